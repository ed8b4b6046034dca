"""The explorer's formulas and verdicts against paperlib. They need no built site."""

import itertools
import json
import math
import re
from urllib.parse import urlencode

import numpy as np
import pytest
import yaml
from released import surface
from scipy.special import ndtr

from paperlib import asymptotics, scenarios, steady_state
from paperlib.practice.planning import plan

from . import markets
from .wording import assert_same_words

TOLERANCE = 1e-8
# GTE is a difference of two rates, so its error is that of numbers near 1.
ROUNDING = 1e-13
TABLES = ("arrivalRate", "releaseRates", "control", "treatment")
TESTS = ("naive", "unbiased", "plug_in")

COMPUTE = """settings => {
    const { asymptotics, bookingRates, buildMarket, tests, treatmentSign } = Explorer.formulas;
    const market = buildMarket(settings);
    const limit = asymptotics(market, settings.allocation);
    const each = (f) => Object.values(tests(limit, 0.05)).map(f);
    // As text, since long arrays are slow to hand over one number at a time.
    return JSON.stringify({
        ...market, ...limit, sign: treatmentSign(market),
        rates: bookingRates(market, settings.allocation),
        power: each((test) => test.power(settings.customers)),
        logSampleSize: each((test) => test.logSampleSize(0.8)),
    }, (_, value) => (value instanceof Float64Array ? [...value] : value));
}"""

SAY = """query => {
    const { study, verdict, captions, table } = Explorer.findings;
    const view = study(Explorer.settings.fromQuery(query).settings);
    return { ...verdict(view), captions: captions(view), table: table(view),
             remarks: Explorer.advice.remarks(view) };
}"""


@pytest.fixture(scope="module")
def page(browser, bare_site):
    page = browser.new_page()
    page.add_script_tag(path=bare_site.folder / "_static/plan-sentences.js")
    for name in ("formulas", "numbers", "advice", "sharing", "settings", "findings"):
        page.add_script_tag(path=bare_site.folder / f"_static/explorer-{name}.js")
    return page


def check_against_paperlib(page, settings):
    found = json.loads(page.evaluate(COMPUTE, settings))
    market, allocation = markets.build(**settings), settings["allocation"]
    limit = asymptotics(market, allocation)

    def agree(name, value, expected, floor=0.0):
        np.testing.assert_allclose(value, expected, TOLERANCE, floor, err_msg=f"{name}: {settings}")

    for name in TABLES:
        agree(name, found[name], getattr(market, snake_case(name)))
    for name, share in {"control": 0, "experiment": allocation, "treatment": 1}.items():
        agree(name, found["laws"][name], steady_state(market, share), floor=1e-300)
    for name, rate in found["rates"].items():
        agree(name, rate, steady_state(market, allocation) @ getattr(market, name))
    for name in ("rhoControl", "rhoTreatment", "gte", "ade", "naiveVariance", "trueVariance"):
        agree(name, found[name], getattr(limit, snake_case(name)), floor=ROUNDING)
    bounds = {"Unbiased": limit.log_unbiased_bound, "PlugIn": limit.log_structured_bound}
    for name, log_bound in bounds.items():
        # An absolute error in the logarithm is a relative error in the bound.
        assert abs(found[f"log{name}Bound"] - log_bound) < TOLERANCE, (name, settings)
    for name, power, log_size in zip(TESTS, found["power"], found["logSampleSize"], strict=True):
        agree(name, power, getattr(limit, f"{name}_power")(settings["customers"]))
        size = getattr(limit, f"{name}_sample_size")()
        if size < math.inf and abs(limit.gte) > ROUNDING / TOLERANCE:
            agree(name, math.exp(log_size), size, floor=1)  # paperlib rounds up
    assert found["sign"] == market.sign, settings


def snake_case(name):
    return re.sub("[A-Z]", lambda capital: f"_{capital[0].lower()}", name)


@pytest.mark.parametrize("seed", range(4))
def test_formulas_agree_with_paperlib_on_random_settings(page, seed):
    rng = np.random.default_rng(seed)
    for _ in range(50):
        check_against_paperlib(page, markets.random_settings(rng))


@pytest.mark.parametrize("market", markets.NAMES)
def test_formulas_agree_with_paperlib_at_the_start_and_the_ends_of_the_ranges(page, market):
    start = page.evaluate("market => Explorer.settings.defaults(market)", market)
    check_against_paperlib(page, start)
    extremes = [(-0.2, -0.25, 0.05), (0.4, 0.25, 0.95)]
    for listings, load, rest in itertools.product([2, 10_000], [0.1, 4], extremes):
        ends = dict(zip(("effect", "tilt", "allocation"), rest, strict=True))
        check_against_paperlib(page, {**start, "listings": listings, "load": load, **ends})


def test_the_normal_law_agrees_with_scipy(page):
    x = np.linspace(-12, 12, 481)
    found = page.evaluate("x => x.map(Explorer.formulas.normalCdf)", x.tolist())
    np.testing.assert_allclose(found, ndtr(x), rtol=0, atol=1e-14)


@pytest.mark.parametrize(
    ("query", "kind", "tone", "words"),
    [
        ("", "naive", "good", "With 1,000 customers, the naive test finds the gain"),
        ("market=printed", "naive", "good", r"needs 22,7\d\d customers,.* 17.4 times the truth"),
        ("effect=-0.05", "naive", "good", "finds the loss"),
        ("effect=0", "no-effect", "even", "rejects 5.0% of the time"),
        ("effect=1e-14", "no-effect", "even", "to within rounding error"),
        ("market=quoted&listings=2000&load=4", "negligible-gain", "bad", "takes bookings from"),
        ("effect=0.05&tilt=0.06", "unprotected", "bad", "gains and losses offset each other"),
        ("effect=0&tilt=0.2", "wrong-sign", "bad", "gain in <0.1% .* a loss in 33.0%"),
        ("market=example_6_1&customers=100000", "false-positive", "bad", "rejects 79.4% of the"),
        ("market=example_6_2&customers=100000", "blind", "bad", "almost the same rate"),
        ("market=example_6_2&allocation=0.6", "unprotected", "bad", "0.248 times the truth"),
        ("market=example_6_1&listings=10000&load=3", "unprotected", "bad", "than can be counted"),
    ],
)
def test_each_case_gets_its_own_verdict(page, query, kind, tone, words):
    said = check_wording(page, query)
    assert (said["kind"], said["tone"]) == (kind, tone)
    assert re.search(words, f"{said['detail']} {said['outcome']}")


def check_wording(page, query):
    """The explorer's verdict is that of `paperlib plan`, in the same words."""
    said = page.evaluate(SAY, query)
    settings = page.evaluate("query => Explorer.settings.fromQuery(query).settings", query)
    planned = plan(markets.build(**settings), allocation=settings["allocation"])
    assert said["kind"] == planned.verdict, settings
    paragraphs = [f"{said['headline']} {said['detail']}", *said["remarks"]]
    for paragraph, expected in zip(paragraphs, planned.advice, strict=True):
        assert_same_words(paragraph, expected.replace("book_ahead", "the menu above"), settings)
    assert not re.search("NaN|Infinity|undefined|[Ss]tructured", str(said)), settings
    return said


def test_a_tilt_no_larger_than_the_effect_is_sign_consistent(page):
    for market, tilt in itertools.product(markets.NAMES[:3], [-0.05, 0.05]):
        settings = page.evaluate("market => Explorer.settings.defaults(market)", market)
        assert json.loads(page.evaluate(COMPUTE, {**settings, "tilt": tilt}))["sign"] == "positive"


def test_verdicts_are_those_of_paperlib_plan_word_for_word(page):
    rng = np.random.default_rng(4)
    queries = (urlencode(markets.random_settings(rng)) for _ in range(200))
    seen = {check_wording(page, query)["kind"] for query in queries}
    assert seen >= {"naive", "unprotected", "wrong-sign", "negligible-gain"}


def test_a_verdict_that_the_controls_seldom_reach_has_the_same_words_too(page):
    market = scenarios.two_listings()
    tables = {name: getattr(market, snake_case(name)) for name in TABLES}
    said = page.evaluate(
        "market => Explorer.advice.headline(Explorer.advice.plan(market)).join(' ')",
        {name: np.asarray(table).tolist() for name, table in tables.items()},
    )
    assert plan(market).verdict == "unbiased-sooner"
    assert_same_words(said, plan(market).advice[0])


def test_an_address_with_settings_and_no_market_means_the_printed_one(page):
    read = "query => Explorer.settings.fromQuery(query).settings"
    assert page.evaluate(read, "load=2") == page.evaluate(read, "market=printed&load=2")
    assert page.evaluate(read, "highlight=tilt")["market"] == "chapter_1"


def test_the_explorer_opens_on_chapter_1s_market(page):
    opening = page.evaluate("Explorer.settings.defaults()")
    chapter = surface.chapter_parameters()["1-introduction"]
    for name in ("listings", "load", "effect", "allocation"):
        assert opening[name] == chapter[name]


def test_tiny_numbers_in_a_scenario_stay_numbers(page):
    market = {"arrivalRate": 1, "releaseRates": [0, 1], "control": [1e-7, 0], "treatment": [1, 0]}
    text = page.evaluate("m => Explorer.settings.scenario(Explorer.settings.defaults(), m)", market)
    assert yaml.safe_load(text)["control"] == [1e-7, 0]
