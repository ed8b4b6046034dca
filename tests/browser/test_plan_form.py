"""The planning form against `paperlib plan`, and used as a reader would use it."""

import json
import re
from collections import Counter
from urllib.parse import urlencode, urlsplit

import numpy as np
import pytest

from paperlib import cli
from paperlib.practice import _quantities, business_market, plan

from . import audit, harness
from .wording import assert_same_words, numbers

PAGE = "pages/plan.html"
DAYS = {"minutes": 1 / 1440, "hours": 1 / 24, "days": 1, "weeks": 7, "months": 365.25 / 12}

# The form's answer and its scenario.
READ = """query => {
    const part = (name) => document.getElementById(`plan-${name}`);
    const texts = (selector) => [...document.querySelectorAll(selector)].map((e) => e.textContent);
    const { fields } = Explorer;
    const { values } = fields.read(fields.fromQuery(query).texts);
    return {
        problem: part("problem").textContent,
        answered: !part("answer").hidden,
        verdict: part("verdict").dataset.kind,
        advice: texts("#plan-verdict, #plan-remarks p"),
        tiles: texts("#plan-tiles b"),
        check: part("check").textContent,
        curves: texts("#plan-curves td"),
        tests: texts("#plan-tests td"),
        scenario: values && fields.scenario(values),
    };
}"""
# Arrive at an address as the Back button does, and read.
ANSWER = f"""query => {{
    history.replaceState(null, "", `?${{query}}`);
    dispatchEvent(new PopStateEvent("popstate"));
    return ({READ})(query);
}}"""
# Fill in every field, and read. Over many markets, this is quicker than changing the address.
FILL_IN = f"""query => {{
    for (const [name, text] of new URLSearchParams(query)) {{
        document.getElementById(`plan-${{name}}`).value = text;
    }}
    document.getElementById("plan-form").dispatchEvent(new Event("input"));
    return ({READ})(query);
}}"""


@pytest.fixture(scope="module")
def form(bare_site, browser):
    tab = harness.Tab(browser, bare_site, permissions=["clipboard-read", "clipboard-write"])
    tab.visit(PAGE)
    return tab


@pytest.fixture
def tab(form):
    form.page.evaluate(ANSWER, "")
    yield form
    assert form.errors == []


def random_figures(rng):
    """What a reader might type, from a near-empty market to one that is impossibly full."""

    def spread(low, high):
        return float(f"{np.exp(rng.uniform(np.log(low), np.log(high))):.3g}")

    listings, unit = round(spread(1, 3000)), str(rng.choice(list(DAYS)))
    stay, conversion = spread(0.5, 90), rng.choice([spread(0.1, 30), spread(30, 95)])
    occupancy = rng.choice([rng.uniform(0.01, 1.15), 1 - spread(0.001, 0.1)], p=[0.75, 0.25])
    visitors = occupancy * listings / (stay * DAYS[unit] * conversion / 100)
    return {
        "listings": listings,
        "visitors": max(float(f"{visitors:.5g}"), 0.01),
        "stay": stay,
        "unit": unit,
        "conversion": conversion,
        "lift": rng.choice([spread(0.2, 150), -spread(0.2, 90), 0], p=[0.62, 0.35, 0.03]),
        "allocation": rng.choice([50, spread(2, 95)]),
        "alpha": rng.choice([5, spread(0.1, 20)]),
        "power": rng.choice([80, spread(50, 99)]),
        "peak": spread(1, 24) if rng.random() < 0.4 else "",
        "ahead": str(rng.choice(["", "no", "one night", "yes"], p=[0.5, 0.3, 0.1, 0.1])),
    }


def in_form_words(error):
    """A message of paperlib's. The form has labels in place of keys, and a menu for the unit."""
    text = str(error).partition(": ")[2].replace(" (a bare number is days)", "").replace("_", " ")
    return f"{text[0].upper()}{text[1:]}."


def naming_the_menu(advice):
    return advice.replace("book_ahead", "the menu above")


def check_against_paperlib(tab, figures, path, enter=ANSWER):
    """Compare all that the form shows with the plan of its scenario, and say which case this is."""
    typed = {name: f"{v:.10e}" if isinstance(v, float) else v for name, v in figures.items()}
    shown = tab.page.evaluate(enter, urlencode(typed))
    path.write_text(shown["scenario"], encoding="utf-8")
    try:
        planned = plan(path)
    except ValueError as error:
        assert not shown["answered"], figures
        assert_same_words(shown["problem"], in_form_words(error), figures)
        return re.search("room for fewer|needs room|find the market full", str(error))[0]

    terms = planned._terms
    assert (terms["listings"], terms["visitors_per_day"]) == (
        figures["listings"],
        figures["visitors"],
    )
    assert terms["mean_stay"] == pytest.approx(figures["stay"] * DAYS[figures["unit"]])
    shares = (terms["observed_conversion"], terms["lift"], planned.allocation, planned.alpha)
    assert [100 * share for share in (*shares, planned.power)] == pytest.approx(
        [figures[name] for name in ("conversion", "lift", "allocation", "alpha", "power")]
    )

    assert planned.peak == (figures.get("peak") or None)
    assert planned.book_ahead == (figures.get("ahead") or None)

    assert (shown["problem"], shown["verdict"]) == ("", planned.verdict), figures
    for said, expected in zip(shown["advice"], planned.advice, strict=True):
        assert_same_words(said, naming_the_menu(expected), figures)

    def agree(texts, expected, floor=0.0):
        found = [number for text in texts for number in numbers(text)]
        assert found == pytest.approx(expected, rel=5.1e-3, abs=floor), figures

    scale = 100 / planned.limits.rho_control
    agree(shown["tiles"][1:2], [scale * planned.ade])
    if not planned.false_positive_rates:
        assert_same_words(shown["tiles"][0], _quantities.run_length(planned.days["naive"]), figures)
    ends = sorted(planned.gte_range or (0, 0), key=abs)
    launch = numbers(shown["tiles"][2])
    if np.isnan(planned.gte):
        assert launch == []
    else:
        assert [launch[0], launch[-1]] == pytest.approx([scale * end for end in ends], rel=5.1e-3)
    bookings = figures["visitors"] * planned.limits.rho_control
    agree([shown["check"].partition("show")[2]], [bookings, 100 * planned.occupancy_control])
    rows = planned.booking_curves.values()
    agree(shown["curves"][0::3], [scale * row["ade"] for row in rows])
    agree(shown["curves"][1::3], [scale * row["gte"] for row in rows])
    sections = planned._sections()
    for cells, part, columns in [
        (shown["curves"][2::3], "curves", 4),
        (shown["tests"], "sizes", 1),
    ]:
        if part in sections:
            expected = [cell for row in sections[part].table[1:] for cell in row[columns:]]
            assert_same_words(" ".join(cells), " ".join(expected), figures)
    return planned.verdict


def test_the_form_says_what_paperlib_plan_says_on_many_markets(tab, tmp_path):
    rng = np.random.default_rng(0)
    cases = Counter(
        check_against_paperlib(tab, random_figures(rng), tmp_path / "form.yaml", FILL_IN)
        for _ in range(250)
    )
    assert cases["naive"] > 80
    assert cases.keys() >= {"no-effect", "negligible-gain", "room for fewer", "needs room"}
    assert cases.keys() >= {"find the market full", "one-night", "books-ahead"}


@pytest.mark.parametrize(
    "changed",
    [
        {"listings": 1, "visitors": 1.234, "stay": 1, "conversion": 10},
        {"listings": 50_000, "visitors": 400_000},
        {"visitors": 0.001, "stay": 0.001, "unit": "minutes", "conversion": 0.0001, "lift": 1000},
        {"visitors": 1, "conversion": 99.99, "lift": -99, "alpha": 40, "power": 50},
        {"allocation": 0.1, "alpha": 0.01, "power": 99.9},
        {"peak": 1},
        {"peak": 1.0000001},
        {"peak": 24, "visitors": 9_000, "stay": 5, "unit": "minutes"},
        {
            "peak": 3,
            "listings": 100,
            "visitors": 3_000,
            "stay": 1,
            "unit": "hours",
            "conversion": 50,
        },
    ],
)
def test_the_form_agrees_at_the_ends_of_its_ranges(tab, tmp_path, changed):
    start = {"listings": 500, "visitors": 4000, "stay": 4, "unit": "days", "conversion": 2}
    start |= {"lift": 8, "allocation": 50, "alpha": 5, "power": 80}
    assert check_against_paperlib(tab, start | changed, tmp_path / "form.yaml") in (
        "naive",
        "unbiased-sooner",
    )


@pytest.mark.parametrize(
    ("call", "text"),
    [
        ("figure(0.5, '+')", "+0.500"),
        ("figure(-1234.6)", "-1,235"),
        ("figure(1.234e-9)", "1.23×10⁻⁹"),
        ("percent(-0)", "0%"),
        ("percent(0, '+')", "0%"),
        ("percent(0.07, '+')", "+7%"),
        ("percent(16.384)", "1,638%"),
        ("count(3.14e15)", "3.1×10¹⁵"),
        ("duration(1)", "1 day"),
        ("duration(1 / 16)", "90 minutes"),
        ("runLength(5.2)", "6 days"),
        ("runLength(7)", "1 week"),
        ("runLength(7.5)", "2 weeks"),
    ],
)
def test_numbers_are_written_for_a_reader(tab, call, text):
    assert tab.page.evaluate(f"Explorer.numbers.{call}") == text


def test_the_form_opens_on_the_dashboard_example(tab):
    shown = tab.page.evaluate(ANSWER, "")
    expected = naming_the_menu(" ".join(plan("example:dashboard").advice))
    assert_same_words(" ".join(shown["advice"]), expected)


def test_a_link_without_a_peak_or_an_answer_keeps_neither_from_the_last_view(tab):
    link = "listings=12&visitors=900&stay=90&conversion=10&lift=5&unit=minutes"
    assert tab.page.evaluate(ANSWER, f"{link}&peak=2&ahead=yes")["verdict"] == "books-ahead"
    shown = tab.page.evaluate(ANSWER, link)
    assert (shown["problem"], shown["verdict"]) == ("", "naive")
    assert "This plan assumes level demand" in " ".join(shown["advice"])
    assert not re.search("peak|book_ahead", shown["scenario"])


def test_each_key_is_answered_at_once_and_no_old_answer_stays(tab):
    page = tab.page
    page.fill("#plan-lift", "")
    assert not page.is_visible("#plan-answer")
    assert page.is_disabled("#plan-download")
    page.keyboard.type("-12")
    expected = plan(business_market(500, 4_000, 4, observed_conversion=0.02, lift=-0.12))
    assert_same_words(page.inner_text("#plan-verdict"), expected.advice[0])
    page.select_option("#plan-unit", "weeks")
    assert not page.is_visible("#plan-answer")
    page.get_by_role("status").filter(has_text="at 28 days each").wait_for(state="attached")


def test_a_large_market_is_answered_once_the_typing_rests(tab):
    tab.page.fill("#plan-listings", "40,000")
    tab.settle()
    assert "0.8% occupancy" in tab.page.inner_text("#plan-check")


@pytest.mark.parametrize(
    ("name", "text", "problem"),
    [
        ("listings", "2.5", "Listings must be a whole number from 1 to 1,000,000; got “2.5”."),
        ("listings", "2000000", "For more, use paperlib plan."),
        ("visitors", "4.000", "could mean 4000 or 4.0000"),
        ("stay", "1,500", "could mean 1500 or 1.5000"),
        ("stay", "<b>4</b>", "got “<b>4</b>”"),
        ("conversion", "0", "Observed conversion must be a number from 0.0001% to 99.99%"),
        ("lift", "1e999", "Lift must be a number"),
        ("power", "0.8", "Power must be a number from 50% to 99.9%"),
        ("peak", "0.5", "Peak must be a number from 1 to 24; got “0.5”."),
        ("peak", "150%", "Peak must be a number from 1 to 24"),
        ("ahead", "maybe", "Choose whether customers book ahead."),
        ("unit", "constructor", "Choose the unit of the mean stay."),
    ],
)
def test_a_bad_figure_is_named_and_marked(tab, name, text, problem):
    shown = tab.page.evaluate(ANSWER, urlencode({name: text}))
    assert problem in shown["problem"]
    assert not shown["answered"]
    marked = tab.page.locator("[aria-invalid=true]")
    assert (marked.get_attribute("id"), marked.is_visible()) == (f"plan-{name}", True)


def test_figures_may_be_typed_in_other_ways(tab):
    typed = {"visitors": "4,000", "stay": "96,0", "unit": "hours", "lift": "+8 %", "fbclid": "x"}
    assert (
        tab.page.evaluate(ANSWER, urlencode(typed))["advice"]
        == (tab.page.evaluate(ANSWER, "")["advice"])
    )
    assert "“vistors” is not a field" in tab.page.evaluate(ANSWER, "vistors=9")["problem"]


def test_copy_link_gives_the_figures_at_once(tab):
    tab.page.fill("#plan-lift", "3")
    tab.page.click("#plan-copy")
    tab.page.get_by_text("Link copied.").wait_for()
    link = urlsplit(tab.page.evaluate("navigator.clipboard.readText()"))
    assert ("lift=3" in link.query.split("&"), link.fragment) == (True, "plan-form")


def test_from_disk_a_link_and_a_download_carry_the_plan(bare_site, open_tab, tmp_path, capsys):
    tab = open_tab(bare_site.as_files(), viewport=harness.PHONE)
    tab.visit(PAGE)
    page = tab.page
    page.click("#plan-options summary")
    for name, text in {"listings": 12, "visitors": 900, "stay": 90, "peak": 2, "power": 90}.items():
        page.fill(f"#plan-{name}", str(text))
    page.select_option("#plan-ahead", "no")
    page.select_option("#plan-unit", "minutes")
    page.wait_for_function("location.search.includes('minutes')")
    before = page.inner_text("#plan-answer")
    tab.visit(f"{PAGE}?{urlsplit(page.url).query}")
    assert page.inner_text("#plan-answer") == before
    assert page.is_visible("#plan-power")

    with page.expect_download() as download:
        page.click("#plan-download")
    download.value.save_as(path := tmp_path / download.value.suggested_filename)
    assert cli.main(["plan", str(path), "--json"]) == 0
    planned = json.loads(capsys.readouterr().out)
    assert (planned["listings"], planned["power"]) == (12, 0.9)
    assert (planned["peak"], planned["book_ahead"]) == (2, "no")
    assert_same_words(page.inner_text("#plan-verdict"), planned["advice"][0])

    page.click("#plan-tables summary")
    assert audit.in_page(tab)("sidewaysScroll") == []
    page.click("#plan-reset")
    page.wait_for_function("location.search === ''")
    assert page.input_value("#plan-listings") == "500"
    assert (tab.errors, tab.outside) == ([], [])


def test_the_tutorial_opens_with_the_form(site, open_tab):
    tab = open_tab(site.as_files())
    tab.visit("book/practice/plan.html")
    verdict = tab.page.locator("#plan-headline").bounding_box()
    assert verdict["y"] + verdict["height"] < harness.LAPTOP["height"]
    assert tab.errors == []
