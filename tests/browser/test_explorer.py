"""The explorer in the built site, used as a reader would use it."""

import json
import re
from urllib.parse import parse_qsl, urlencode, urlsplit

import numpy as np
import pytest
from matplotlib.colors import to_hex

from paperlib import asymptotics, cli, steady_state
from paperlib.publishing import plotting

from . import audit, harness, markets
from .wording import assert_same_words

PAGE = "book/explorer.html"
START = {
    "market": "chapter_1",
    "listings": 200,
    "load": 1.5,
    "effect": 0.25,
    "tilt": 0,
    "allocation": 0.5,
    "customers": 1_000,
}
PRINTED = START | {"market": "printed", "effect": 0.05, "customers": 20_000}
SLIDERS = list(START)[1:]
LABELS = {"load": "Demand", "tilt": "Off-peak boost", "allocation": "Share treated"}
WIDEST = "listings=10000&effect=-0.195&tilt=-0.245&allocation=0.55&customers=100000000"
PLOTS = ["booking", "occupancy", "effects", "estimates", "rejection"]


@pytest.fixture(scope="module")
def laptop(site, browser):
    tab = harness.Tab(browser, site, permissions=["clipboard-read", "clipboard-write"])
    tab.visit(f"{PAGE}#explorer-app")
    return tab


@pytest.fixture
def tab(laptop):
    """The explorer at its start. Tests share one tab, since plotly is slow to load."""
    go_to(laptop, "")
    laptop.page.evaluate("document.getElementById('explorer-app').scrollIntoView()")
    laptop.errors.clear()
    yield laptop
    assert laptop.errors == []


def go_to(tab, query):
    """Arrive at an address as the Back button does, with no new load of the page."""
    tab.page.evaluate(
        """query => {
            history.replaceState(null, "", `?${query}`);
            dispatchEvent(new PopStateEvent("popstate"));
        }""",
        query,
    )
    tab.settle()


def enter(tab, name, value):
    tab.page.fill(f"#explorer-{name}-text", str(value))
    tab.page.keyboard.press("Enter")
    tab.settle()


def shown(tab):
    """The settings, as the controls display them."""
    texts = {name: tab.page.input_value(f"#explorer-{name}-text") for name in SLIDERS}
    numbers = {name: float(text.replace(",", "")) for name, text in texts.items()}
    return {"market": tab.page.input_value("#explorer-market"), **numbers}


def curves(tab, plot):
    """The x and y of each named curve in a plot."""
    traces = tab.page.locator(f"#explorer-{plot}").evaluate(
        "plot => JSON.stringify(plot.data.filter(trace => trace.name))"
    )
    return {t["name"]: (np.array(t["x"]), np.array(t["y"])) for t in json.loads(traces)}


def row(tab, name):
    cells = tab.page.locator(f"[data-row={name}] td").all_inner_texts()
    return [float(re.sub("[,%]", "", cell).replace("−", "-")) for cell in cells]


def kind(tab):
    return tab.page.get_attribute("#explorer-verdict", "data-kind")


def in_sight(tab, selector):
    """Whether the element is wholly in the window, with nothing laid over its middle."""
    return tab.page.locator(selector).evaluate(
        """element => {
            const { left, top, right, bottom } = element.getBoundingClientRect();
            const front = document.elementFromPoint((left + right) / 2, (top + bottom) / 2);
            return left >= 0 && top >= 0 && right <= innerWidth && bottom <= innerHeight
                && element.contains(front);
        }"""
    )


@pytest.mark.parametrize("seed", range(5))
def test_the_plots_draw_paperlibs_numbers(tab, seed):
    settings = markets.random_settings(np.random.default_rng(seed))
    go_to(tab, urlencode(settings))
    market, allocation = markets.build(**settings), settings["allocation"]
    limit = asymptotics(market, allocation)
    booking, occupancy, effects, estimates, rejection = (curves(tab, plot) for plot in PLOTS)

    for arm in ("control", "treatment"):
        k, chance = booking[arm]
        np.testing.assert_allclose(chance, getattr(market, arm)[k], rtol=1e-8)
        shares, rates = effects[arm]
        expected = [steady_state(market, share) @ getattr(market, arm) for share in shares]
        np.testing.assert_allclose(rates, expected, rtol=1e-8)
    for role, share in {"control": 0, "experiment": allocation, "treatment": 1}.items():
        (k, drawn), law = occupancy[role], steady_state(market, share)
        np.testing.assert_allclose(drawn, law[k], rtol=1e-8, atol=1e-300)
        assert drawn.max() > 0.98 * law.max()
    for test in ("naive", "unbiased", "plug_in"):
        n, power = rejection[test.replace("_", "-")]
        np.testing.assert_allclose(power, getattr(limit, f"{test}_power")(n), rtol=1e-8)
    x, height = estimates["naive"]
    z = (x - limit.ade) / np.sqrt(limit.true_variance / settings["customers"])
    np.testing.assert_allclose(height / height.max(), np.exp(-(z**2) / 2), atol=1e-8)


def test_the_table_gives_the_true_and_the_reported_standard_error(tab):
    limit = asymptotics(markets.build(**START))
    errors = np.sqrt(np.array([limit.true_variance, limit.naive_variance]) / START["customers"])
    assert [row(tab, "error")[0], row(tab, "reported")[0]] == pytest.approx(errors, rel=5e-3)


def test_the_longest_values_fit_their_fields_on_a_laptop(tab):
    go_to(tab, WIDEST)
    for name in SLIDERS:
        field = tab.page.locator(f"#explorer-{name}-text")
        assert field.evaluate("field => field.scrollWidth <= field.clientWidth"), name


def test_the_help_describes_the_chosen_market(tab):
    tab.page.select_option("#explorer-market", "example_6_2")
    assert "Example 6.2" in tab.page.text_content("#explorer-market-help")


def test_controls_verdict_and_plots_fit_a_laptop_together(tab):
    for name in ["controls", "verdict", *PLOTS, "download"]:
        assert in_sight(tab, f"#explorer-{name}"), name


def test_the_page_follows_a_slider_before_it_is_let_go(tab):
    box = tab.page.locator("#explorer-effect").bounding_box()
    y = box["y"] + box["height"] / 2
    tab.page.mouse.move(box["x"] + 0.6 * box["width"], y)
    tab.page.mouse.down()
    tab.page.mouse.move(box["x"] + 0.2 * box["width"], y, steps=3)
    tab.settle()
    outcome, (_, lift) = tab.page.inner_text("#explorer-outcome"), curves(tab, "booking")["lift"]
    tab.page.mouse.up()
    assert "finds the loss" in outcome
    assert lift.max() < 0


@pytest.mark.parametrize("from_files", [False, True])
def test_a_view_survives_the_trip_through_its_address(site, open_tab, from_files):
    tab = open_tab(site.as_files() if from_files else site)
    tab.visit(PAGE)
    assert shown(tab) == START
    wanted = dict(zip(START, ["mean_field", 1234, 2.125, -0.0123, 0.2, 0.3, 54_321], strict=True))
    tab.page.select_option("#explorer-market", wanted["market"])
    for name in SLIDERS:
        enter(tab, name, wanted[name])
    tab.page.wait_for_function("location.search.includes('54321')")
    before = tab.page.inner_text("#explorer-app")

    tab.visit(f"{PAGE}?{urlsplit(tab.page.url).query}")
    assert shown(tab) == wanted
    assert tab.page.inner_text("#explorer-app") == before
    assert (tab.errors, tab.outside) == ([], [])


def test_copy_link_gives_the_view_at_once(tab):
    enter(tab, "tilt", 0.1)
    tab.page.click("#explorer-copy")
    tab.page.get_by_text("Link copied.").wait_for()
    copied = tab.page.evaluate("navigator.clipboard.readText()")
    assert copied == f"{tab.site.url}{PAGE}?market=chapter_1&tilt=0.1#explorer-app"


@pytest.mark.parametrize(
    ("query", "notice"),
    [
        ("listings=1", "Listings must be a whole number from 2 to 10,000; got “1”. Using 200."),
        ("listings=2.5", "Listings must be a whole number"),
        ("listings=1e400", "Listings must be a whole number"),
        ("effect=", "Effect must be a number from -0.2 to 0.4"),
        ("allocation=1", "Share treated must be a number from 0.05 to 0.95"),
        ("customers=0x100", "Customers must be a whole number"),
        ("tilt=NaN", "Off-peak boost must be a number"),
        ("tilt=<b>1</b>", "got “<b>1</b>”"),
        ("market=constructor", "Market must be one of chapter_1, printed, mean_field"),
        ("listing=50", "There is no setting called “listing”."),
    ],
)
def test_a_bad_value_falls_back_with_a_notice_and_spares_the_rest(tab, query, notice):
    go_to(tab, f"market=chapter_1&{query}&load=2")
    assert notice in tab.page.inner_text("#explorer-notice")
    assert shown(tab) == {**START, "load": 2}


def test_a_mistyped_value_keeps_the_last_good_one(tab):
    enter(tab, "load", "2,5")
    enter(tab, "load", "lots")
    assert shown(tab)["load"] == 2.5
    assert tab.page.inner_text("#explorer-notice").endswith("got “lots”. Using 2.5.")
    tab.page.click("#explorer-reset")
    assert (shown(tab), tab.page.inner_text("#explorer-notice")) == (START, "")


def test_readings_share_their_settings_and_examples_bring_their_own(tab):
    tab.page.select_option("#explorer-market", "printed")
    enter(tab, "load", 2)
    tab.page.select_option("#explorer-market", "quoted")
    assert shown(tab) == {**PRINTED, "market": "quoted", "load": 2}
    tab.page.select_option("#explorer-market", "example_6_1")
    example = {"market": "example_6_1", "listings": 100, "load": 1, "effect": 0}
    assert shown(tab) == PRINTED | example


def test_each_control_has_help_beside_it(tab):
    texts = set()
    for name in START:
        button = tab.page.get_by_role("button", name=f"Help on {LABELS.get(name, name)}")
        described = tab.page.get_attribute(f"#explorer-{name}", "aria-describedby")
        assert not tab.page.is_visible(f"#{described}")
        button.click()
        assert in_sight(tab, f"#{described}"), name
        assert tab.page.locator(".explorer-help:visible").count() == 1
        texts.add(tab.page.inner_text(f"#{described}"))
    assert len(texts) == len(START)
    tab.page.keyboard.press("Escape")
    assert tab.page.locator(".explorer-help:visible").count() == 0


def test_each_suggested_view_shows_its_lesson_and_back_undoes_it(tab):
    kinds = []
    for link in tab.page.locator("a.explorer-try").all():
        link.click()
        tab.settle()
        kinds.append(kind(tab))
        assert tab.page.inner_text("#explorer-notice") == ""
        assert in_sight(tab, "#explorer-verdict")
    assert kinds == ["no-effect", "naive", "naive", "wrong-sign", "false-positive", "blind"]
    tab.page.go_back()
    tab.settle()
    assert kind(tab) == "false-positive"


def test_the_keyboard_reaches_and_works_every_control(tab):
    keyboard = tab.page.keyboard
    tab.page.focus("#explorer-market")
    keyboard.press("ArrowDown")
    keyboard.press("Tab")
    for _ in SLIDERS:
        # Each slider is followed by its exact value and its help.
        for key in ("Tab", "ArrowRight", "Tab", "Tab"):
            keyboard.press(key)
    moved = ["printed", 250, 1.55, 0.055, 0.005, 0.51, 25_000]
    assert shown(tab) == dict(zip(START, moved, strict=True))
    keyboard.press("Tab")
    assert tab.page.evaluate("document.activeElement.textContent") == "the paper's model"
    for name in ("copy", "download", "reset"):
        keyboard.press("Tab")
        assert tab.page.evaluate("document.activeElement.id") == f"explorer-{name}"
    keyboard.press("Enter")
    assert shown(tab) == PRINTED


def test_a_screen_reader_gets_values_plots_and_the_verdict_in_words(tab):
    go_to(tab, "market=printed")
    app = tab.page.get_by_role("region", name="Explorer")
    for name in SLIDERS:
        assert app.get_by_role("slider", name=LABELS.get(name, name)).count() == 1
        assert app.get_by_role("textbox", name=LABELS.get(name, name)).count() == 1
    assert app.get_by_role("slider", name="Customers").get_attribute("aria-valuetext") == "20,000"
    assert app.get_by_role("img", name=re.compile(r"\d")).count() == len(PLOTS)
    assert app.get_by_role("img", name=re.compile(r"ADE, is \+0.0177.*GTE, is \+0.00102")).count()
    enter(tab, "effect", 0)
    tab.page.get_by_role("status").filter(has_text="nothing to find").wait_for(state="attached")


def test_curves_have_the_books_colours_and_dashes(tab):
    lines = tab.page.evaluate(
        """[...document.querySelectorAll(".explorer-plot")].flatMap(plot => plot.data)
            .filter(trace => trace.name && trace.name !== "lift")
            .map(({ name, line }) => [name, line.color, line.dash])"""
    )
    lines = [(name.replace("plug-in", "structured"), *style) for name, *style in lines]
    assert {name for name, _, _ in lines} == set(plotting.ROLES) - {"dq", "truth"}
    for name, colour, dash in lines:
        pattern = {1: "-", 2: "--", 4: "-."}[len(dash.split(","))]
        assert (to_hex(colour), pattern) == (
            to_hex(plotting.ROLES[name][0]),
            plotting.ROLES[name][1],
        )


def test_plots_follow_the_theme_switch(tab):
    check, themes = audit.in_page(tab), set()
    for _ in range(3):  # The switch goes round automatic, dark and light.
        tab.page.locator(".theme-switch-button:visible").click()
        tab.settle()
        themes.add(tab.page.get_attribute("html", "data-theme"))
        ground, *inks = tab.page.evaluate(
            """[getComputedStyle(document.body).backgroundColor,
                ...[...document.querySelectorAll(".explorer-plot text")].map(t => t.style.fill)
            ].map(colour => colour.match(/\\d+/g).map(Number))"""
        )
        assert min(check("contrast", ground, list(ink)) for ink in set(map(tuple, inks))) >= 4.5
    assert themes == {"light", "dark"}


def test_on_a_phone_each_plot_can_be_seen_with_the_controls(site, open_tab):
    tab = open_tab(site, viewport=harness.PHONE, is_mobile=True, has_touch=True)
    tab.visit(f"{PAGE}?{WIDEST}")
    for name in SLIDERS:
        field = tab.page.locator(f"#explorer-{name}-text")
        assert field.evaluate("field => field.scrollWidth <= field.clientWidth"), name
    for plot in PLOTS:
        tab.page.locator(f"#explorer-{plot}").evaluate(
            "plot => scrollBy(0, plot.getBoundingClientRect().bottom - innerHeight + 10)"
        )
        tab.settle()
        for name in (plot, f"{plot}-heading", "market", *SLIDERS):
            assert in_sight(tab, f"#explorer-{name}"), (plot, name)
    tab.page.tap("#explorer-effect")
    assert abs(shown(tab)["effect"] - 0.1) < 0.03
    # The first plot is out of sight by now, and must catch up all the same.
    tab.page.wait_for_function("!location.search.includes('-0.195')")
    tab.settle()
    k, chance = curves(tab, "booking")["treatment"]
    market = markets.build(**{**shown(tab), "listings": 10_000})
    np.testing.assert_allclose(chance, market.treatment[k], rtol=1e-8)
    assert audit.in_page(tab)("sidewaysScroll") == []
    assert tab.errors == []


def test_the_verdict_works_without_plotly(site, open_tab):
    tab = open_tab(site)
    tab.page.route("**/plotly.min.js", lambda route: route.abort())
    tab.page.goto(site.url + PAGE)
    tab.page.get_by_role("alert").filter(has_text="plots could not be loaded").wait_for()
    enter(tab, "effect", 0)
    assert kind(tab) == "no-effect"


@pytest.mark.parametrize(
    "query",
    [
        "market=mean_field&listings=1500&effect=-0.1&allocation=0.3",
        "market=quoted&listings=10000&tilt=0.2&effect=0.1",
        "market=example_6_2&listings=5&allocation=0.8",
    ],
)
def test_a_downloaded_scenario_gives_the_pages_numbers(tab, tmp_path, capsys, query):
    go_to(tab, query)
    with tab.page.expect_download() as download:
        tab.page.click("#explorer-download")
    path = tmp_path / download.value.suggested_filename
    download.value.save_as(path)

    assert cli.main(["plan", str(path), "--json"]) == 0
    planned = json.loads(capsys.readouterr().out)
    assert planned["allocation"] == float(dict(parse_qsl(query)).get("allocation", 0.5))
    verdict = tab.page.locator("#explorer-headline, #explorer-detail").all_inner_texts()
    assert_same_words(" ".join(verdict), planned["advice"][0])
    assert cli.main(["plan", str(path)]) == 0
    assert not re.search(r"\bdays\b|a day|a year", capsys.readouterr().out, re.IGNORECASE)
    # The table has three digits, and the plots have them all.
    assert row(tab, "effect")[:2] == pytest.approx([planned["ade"], planned["gte"]], rel=5e-3)
    sizes = [test["customers"] for test in planned["tests"].values()]
    assert row(tab, "needs") == pytest.approx(sizes, rel=5e-3)
    rates = curves(tab, "effects")
    ends = [rates["control"][1][0], rates["treatment"][1][-1]]
    assert ends == pytest.approx([planned["rho_control"], planned["rho_treatment"]], rel=1e-8)
