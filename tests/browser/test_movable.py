"""The chapters' movable figures against paperlib, and used as a reader would use them."""

import itertools
import json
import re

import numpy as np
import pytest

from paperlib import asymptotics, finite_sample, scenarios, steady_state
from paperlib.practice import plan
from paperlib.studies import booking_ahead

from . import audit, harness
from .wording import numbers

CHAPTERS = {
    "launch-gap": "paper/1-introduction",
    "aa-test": "paper/4-false-positives",
    "pulling-apart": "paper/5-power",
    "sign-change": "paper/6-sign-inconsistent",
    "booking-ahead": "beyond/ahead",
}

VIEW = """([name, values]) => JSON.stringify(
    Explorer.figures[name].view(values),
    (_, value) => (value instanceof Float64Array ? [...value] : value),
)"""


@pytest.fixture(scope="module")
def page(bare_site, browser):
    tab = harness.Tab(browser, bare_site)
    tab.visit("pages/launch-gap.html")
    return tab.page


def view(page, name, **values):
    """A figure's finding, its detail, and the x and y of each named mark."""
    found = json.loads(page.evaluate(VIEW, [name, values]))
    marks = (mark for chart in found["charts"] for mark in chart["marks"] if mark.get("name"))
    named = {mark["name"]: (np.array(mark["x"]), np.array(mark.get("y"))) for mark in marks}
    return found["finding"], found["detail"], named


def three_digits(*values):
    return pytest.approx(values, rel=5.1e-3, abs=1e-12)


def logit(listings, load, lift):
    return scenarios.logit_market(listings, "mean_field", load=load, effect=0.5 * lift)


@pytest.mark.parametrize(("load", "lift"), [(1.5, 0.5), (0.25, 1), (10, -0.5), (4, 0.05)])
def test_launch_gap_shows_paperlibs_effects(page, load, lift):
    finding, detail, marks = view(page, "launch-gap", load=load, lift=lift)
    market = logit(200, load, lift)
    limit = asymptotics(market)
    full = [steady_state(market, a) @ np.linspace(0, 1, 201) for a in (0, 0.5, 1)]
    assert numbers(finding) == three_digits(limit.ade / limit.gte)
    assert ("gain" if lift > 0 else "loss") in finding
    assert numbers(detail) == three_digits(limit.ade, limit.gte, 100 * full[0], 100 * full[2])
    assert marks["Treated"][1] == pytest.approx(market.treatment)
    assert marks["Control"][1] == pytest.approx(market.control)
    for name, at, gap in [("Measured", full[1], limit.ade), ("Delivered", full[2], limit.gte)]:
        assert (marks[name][0][0], *np.diff(marks[name][1])) == pytest.approx((at, gap))
    limits = [asymptotics(logit(200, each, lift)) for each in marks["A launch delivers"][0]]
    assert marks["A launch delivers"][1] == pytest.approx([each.gte for each in limits])
    assert marks["The experiment measures"][1] == pytest.approx([each.ade for each in limits])


@pytest.mark.parametrize(("load", "listings"), [(1.5, 10), (8, 2), (0.25, 5)])
def test_the_simulated_aa_tests_follow_paperlibs_exact_law(page, load, listings):
    market, customers, runs = scenarios.logit_market(listings, load=load, effect=0), 40, 100_000
    found = page.evaluate(
        """([settings, customers, runs]) => {
            const market = Explorer.formulas.buildMarket(settings);
            const { statistics, bookingRate } = Explorer.simulateAA(market, customers, runs, 1);
            const beyond = (t) => statistics.filter((x) => Math.abs(x) > t).length / runs;
            return { bookingRate, tails: [0.49, 0.98, 1.96, 2.94].map(beyond) };
        }""",
        [
            {"market": "printed", "listings": listings, "load": load, "effect": 0, "tilt": 0},
            customers,
            runs,
        ],
    )
    # With so few customers the law is far from normal, so agreement is no mere central limit.
    law = finite_sample.statistic_law(market, customers)
    for cutoff, share in zip([0.49, 0.98, 1.96, 2.94], found["tails"], strict=True):
        exact = law.mean(np.abs(law.values.statistic) > cutoff)
        assert share == pytest.approx(exact, abs=4 * np.sqrt(exact * (1 - exact) / runs))
    # Bookings crowd each other out, so the binomial error is an upper bound.
    error = 0.5 / np.sqrt(runs * customers)
    assert found["bookingRate"] == pytest.approx(asymptotics(market).rho_control, abs=4 * error)


@pytest.mark.parametrize(("load", "listings"), [(1.5, 10), (8, 2), (0.25, 200), (8, 200)])
def test_aa_test_counts_the_false_alarms_that_it_draws(page, load, listings):
    finding, detail, marks = view(page, "aa-test", load=load, listings=listings)
    rate, runs, level = numbers(finding)
    error = 100 * np.sqrt(0.05 * 0.95 / runs)
    assert rate == pytest.approx(level, abs=4 * error)
    assert "in line with" in finding
    # The bars stop at ±3.92, beyond which about one test in ten thousand falls.
    assert 100 * marks["False alarms"][1].sum() / runs == pytest.approx(rate, abs=0.15)
    market = scenarios.logit_market(listings, load=load, effect=0)
    full = steady_state(market, 0) @ np.linspace(0, 100, listings + 1)
    assert numbers(detail)[0] == pytest.approx(full, rel=5.1e-3)
    assert numbers(detail)[-1] == pytest.approx(error, abs=0.005)


@pytest.mark.parametrize(("listings", "lift"), [(200, 0.1), (50, 0.5), (2000, 0.1), (500, 0.4)])
def test_pulling_apart_shows_paperlibs_laws_and_bounds(page, listings, lift):
    finding, detail, marks = view(page, "pulling-apart", listings=listings, lift=lift)
    market = logit(listings, 1.5, lift)
    limit = asymptotics(market)
    laws = [steady_state(market, allocation) for allocation in (0, 0.5, 1)]
    for name, law in zip(["Nobody treated", "Experiment", "Everybody treated"], laws, strict=True):
        shares, heights = marks[name]
        assert heights == pytest.approx(law[np.rint(shares * listings).astype(int)])
        assert heights.max() == pytest.approx(law.max())
    bound, naive = limit.unbiased_bound, limit.true_variance
    assert numbers(finding) == three_digits(listings, bound / naive)
    assert numbers(detail) == three_digits(100 * np.minimum(laws[0], laws[2]).sum(), bound, naive)
    limits = [asymptotics(logit(int(size), 1.5, lift)) for size in marks["Unbiased bound"][0]]
    assert marks["Unbiased bound"][1] == pytest.approx([each.unbiased_bound for each in limits])
    assert marks["Naive estimate"][1] == pytest.approx([each.true_variance for each in limits])


@pytest.mark.parametrize(
    ("quiet", "busy", "verdict", "words"),
    [
        (0.108, -0.4, "wrong-sign", "measures a loss, but a launch delivers a gain"),
        (0.1, -0.4, "false-positive", "measures a loss, but a launch changes next to nothing"),
        (0.12, -0.4255, "blind", "delivers a gain, but the experiment measures next to nothing"),
        (0.16, -0.4, "unprotected", "agree on a gain"),
        (-0.02, -0.1, "naive", "agree on a loss"),
        (0, 0, "no-effect", "no effect"),
    ],
)
def test_sign_change_shows_paperlibs_effects_and_verdict(page, quiet, busy, verdict, words):
    finding, detail, marks = view(page, "sign-change", quiet=quiet, busy=busy)

    def planned(lift):
        return plan(scenarios.step_market(100, 0.5 + lift, 0.5 + busy))

    assert planned(quiet).verdict == verdict
    assert words in finding
    assert numbers(detail) == three_digits(planned(quiet).ade, planned(quiet).gte)
    plans = [planned(lift) for lift in marks["ADE"][0][::10]]
    assert marks["ADE"][1][::10] == pytest.approx([each.ade for each in plans], abs=1e-12)
    assert marks["GTE"][1][::10] == pytest.approx([each.gte for each in plans], abs=1e-12)
    no_ade, no_gte = marks["Opposite signs"][0]
    assert (planned(no_ade).ade, planned(no_gte).gte) == (0, 0)


@pytest.mark.parametrize(("demand", "growth"), [(1, 3), (0.6, 1), (1.1, 4), (0.9, 1.5)])
def test_the_browsers_hotel_is_paperlibs(bare_site, open_tab, demand, growth):
    tab = open_tab(bare_site)
    tab.visit("pages/booking-ahead.html")
    finding, detail, marks = view(tab.page, "booking-ahead", demand=demand, growth=growth)
    hotel = booking_ahead.hotel(booking_ahead.made_up_stays(growth), 183, demand, 0.15)
    launch = hotel.launch(runs=24, rng=1)
    (lift, error), (measured, size, own_error) = launch.lift(), numbers(finding)
    shown = 0.01 * size * (1 if "raises" in finding else -1)
    assert measured == 15
    assert abs(shown - lift) < 4 * np.hypot(error, own_error / 100)
    # The browser has a tenth of these days.
    assert own_error / 100 == pytest.approx(error * 10**0.5, rel=0.7)
    assert np.interp(demand, *marks["A launch delivers"]) == pytest.approx(shown, abs=5e-4)
    extra = marks["With everybody treated, against nobody"][1]
    assert extra[0] == pytest.approx(shown * launch.control["bookings"].mean(), rel=0.02, abs=0.03)
    expected = 100 * launch.occupancy, 100 * launch.lift("nights")[0]
    assert numbers(detail) == pytest.approx(expected, abs=1.5)


@pytest.mark.parametrize("name", CHAPTERS)
def test_a_figure_works_from_disk_on_a_phone_by_keyboard(bare_site, open_tab, name):
    tab = open_tab(bare_site.as_files(), viewport=harness.PHONE)
    tab.visit(f"pages/{name}.html")
    page, figure = tab.page, tab.page.locator(".movable")
    loaded = [bare_site.folder / "_static" / url.split("/")[-1] for url in tab.requests[1:]]
    assert sum(path.stat().st_size for path in loaded) < 80_000
    start = page.inner_text(".movable-caption")
    seen = {start}
    for slider in page.get_by_role("slider").all():
        page.keyboard.press("Tab")
        before = slider.get_attribute("aria-valuetext")
        page.keyboard.press("ArrowRight")
        tab.settle()
        assert slider.get_attribute("aria-valuetext") != before
        seen.add(page.inner_text(".movable-caption"))
    assert len(seen) == 3
    finding = page.inner_text(".movable-caption strong")
    page.get_by_role("status").filter(has_text=finding).wait_for(state="attached")

    for keys in itertools.product(["Home", "End"], repeat=2):
        for slider, key in zip(page.get_by_role("slider").all(), keys, strict=True):
            slider.press(key)
        tab.settle()
        assert not re.search("NaN|Infinity|undefined", figure.inner_html()), keys
        assert figure.evaluate(
            """figure => [...figure.querySelectorAll("text")].filter((text) => {
                const inner = text.getBoundingClientRect();
                const outer = text.parentNode.getBoundingClientRect();
                return inner.left < outer.left || inner.right > outer.right;
            }).map((text) => text.textContent)"""
        ) == [], keys  # fmt: skip
    page.get_by_role("button", name="Reset").press("Enter")
    tab.settle()
    assert page.inner_text(".movable-caption") == start
    assert audit.in_page(tab)("sidewaysScroll") == []
    assert (tab.errors, tab.outside) == ([], [])


def test_buttons_rerun_the_tests_and_set_the_papers_examples(bare_site, open_tab):
    tab = open_tab(bare_site)
    tab.visit("pages/aa-test.html")
    before = tab.page.locator("path.bars").last.get_attribute("d")
    tab.page.get_by_role("button", name="again").click()
    tab.settle()
    assert tab.page.locator("path.bars").last.get_attribute("d") != before
    tab.visit("pages/sign-change.html")
    for name, market in {"6.1": scenarios.example_6_1(), "6.2": scenarios.example_6_2()}.items():
        tab.page.get_by_role("button", name=name).click()
        tab.settle()
        said = numbers(tab.page.inner_text(".movable-caption"))
        assert said == three_digits(plan(market).ade, plan(market).gte)


def test_a_mark_is_drawn_where_the_axes_say(page):
    """Read the two dots off the picture by its own tick labels, as a reader would."""
    chart = page.get_by_role("img").last
    ticks, dots = chart.evaluate(
        """chart => [
            [...chart.querySelectorAll("text[text-anchor=end]")].map((t) => +t.textContent),
            [".grid", ".dots.naive", ".dots.unbiased"].map((name) => {
                const { y, height } = chart.querySelector(name).getBBox();
                return [y + height, y];
            }),
        ]"""
    )
    slope, intercept = np.polyfit(dots[0], [ticks[0], ticks[-1]], 1)
    limit = asymptotics(logit(200, 1.5, 0.5))
    read = [slope * y + intercept for y, _ in dots[1:]]
    assert read == pytest.approx([limit.ade, limit.gte], abs=1e-4)


def test_a_page_with_no_figure_loads_nothing_more(bare_site, open_tab):
    tab = open_tab(bare_site)
    tab.visit("pages/none.html")
    assert [url.split("/")[-1] for url in tab.requests] == ["none.html", "movable.js"]
    assert tab.page.evaluate("typeof Explorer") == "undefined"


def test_a_figure_that_cannot_be_shown_says_why(bare_site, open_tab):
    tab = open_tab(bare_site)
    tab.visit("pages/unknown.html")
    assert "no movable figure called unknown" in tab.page.inner_text(".movable")
    assert tab.errors
    tab.page.route("**/movable-chart.js", lambda route: route.abort())
    tab.visit("pages/aa-test.html")
    assert "movable-chart.js could not be loaded" in tab.page.inner_text(".movable")


@pytest.mark.parametrize(("name", "chapter"), CHAPTERS.items())
def test_in_its_chapter_a_figure_is_legible_in_both_themes(site, open_tab, name, chapter):
    tab = open_tab(site)
    tab.visit(f"book/{chapter}.html")
    figure, check = tab.page.locator(f"[data-figure={name}]"), audit.in_page(tab)
    for theme in ("light", "dark"):
        check("setTheme", theme)
        ground, ink, *strokes = figure.evaluate(
            """figure => [
                getComputedStyle(document.body).backgroundColor,
                getComputedStyle(figure.querySelector("text")).fill,
                ...[...figure.querySelectorAll("path.line")].map((p) => getComputedStyle(p).stroke),
            ].map((colour) => colour.match(/\\d+/g).map(Number))"""
        )
        assert check("contrast", ground, ink) >= 4.5
        # The book's orange is its faintest colour, at 2.25 on white.
        assert min(check("contrast", ground, stroke) for stroke in strokes) >= 2.2
    # The theme turns the page at an arrow key, unless the figure keeps the key to itself.
    figure.get_by_role("slider").first.press("ArrowRight")
    tab.settle()
    assert tab.page.url.endswith(f"{chapter}.html")
    assert tab.errors == []
