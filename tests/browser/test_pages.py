"""Every page of the built site, as a reader's browser sees it."""

import colorsys
import re

import pytest
import yaml
from PIL import ImageColor

from paperlib.publishing import plotting

from . import audit, harness

# With no site there is still one case, to skip or fail with the reason.
PAGES = harness.pages(harness.site_folder()) or ["book/index.html"]
EXPLORER = "book/explorer.html"


@pytest.fixture(scope="module")
def tab(site, browser):
    return harness.Tab(browser, site)


@pytest.fixture(params=["server", "files"])
def any_site(request, site):
    return site if request.param == "server" else site.as_files()


def listed(entry):
    """The pages that a part of _toc.yml names, at any depth."""
    if isinstance(entry, dict):
        yield from (entry[key] for key in ("root", "file") if key in entry)
        entry = list(entry.values())
    for inner in entry if isinstance(entry, list) else ():
        yield from listed(inner)


def test_the_site_has_every_page_of_the_contents(site):
    contents = yaml.safe_load((harness.ROOT / "_toc.yml").read_text(encoding="utf-8"))
    names = {name.removesuffix(".md").removesuffix(".ipynb") for name in listed(contents)}
    assert len(names) > 1
    assert {f"{name}.html" for name in names} - set(harness.pages(site.folder)) == set()


@pytest.mark.parametrize("page", PAGES)
def test_page_has_no_faults(tab, page):
    assert audit.faults(tab, page) == {}
    assert any("plotly" in url for url in tab.requests) == (page == EXPLORER)


def test_the_top_address_leads_to_the_landing_page_and_that_to_the_explorer(any_site, open_tab):
    page = open_tab(any_site).page
    page.goto(f"{any_site.url}index.html")
    page.wait_for_url(f"{any_site.url}book/index.html")
    assert page.locator("article a[href*='explorer.html']").count() > 0


@pytest.mark.parametrize("page", [EXPLORER, "book/paper/6-sign-inconsistent.html"])
def test_maths_and_figures_work_from_files(site, open_tab, page):
    tab = open_tab(site.as_files())
    assert audit.faults(tab, page) == {}
    assert tab.page.locator("article mjx-container").count() > 0
    assert tab.page.evaluate(
        "[...document.fonts].some(font => /MJX/.test(font.family) && font.status === 'loaded')"
    )
    assert tab.page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")


def test_dark_mode_keeps_the_hue_of_each_colour_in_a_figure(site, open_tab):
    tab = open_tab(site, color_scheme="dark")
    tab.visit("book/index.html")
    check, image = audit.in_page(tab), tab.page.locator("article img").first.element_handle()
    ground = check("shown", image, [255, 255, 255])
    assert max(ground) < 30
    for name in ("VERMILION", "BLUE", "GREEN", "PURPLE", "ORANGE", "SKY"):
        colour = ImageColor.getrgb(getattr(plotting, name))
        shown = check("shown", image, list(colour))
        (hue, _, value), (new_hue, _, new_value) = (
            colorsys.rgb_to_hsv(*c) for c in (colour, shown)
        )
        assert new_hue == pytest.approx(hue, abs=3 / 360), name
        assert check("contrast", ground, shown) >= 3, name
        # Darkened, orange would be brown.
        assert name != "ORANGE" or new_value >= value


def test_search_finds_a_page_and_opens_it(any_site, open_tab):
    tab = open_tab(any_site)
    tab.visit("book/index.html")
    tab.page.keyboard.press("Control+k")
    tab.page.locator("#pst-search-dialog input").fill("tilt")
    tab.page.keyboard.press("Enter")
    tab.page.locator("#search-results a[href*='explorer.html']").first.click()
    tab.page.wait_for_selector("#explorer-verdict[data-kind]")
    assert tab.page.inner_text("#explorer-notice") == ""
    assert (tab.errors, tab.outside) == ([], [])


@pytest.mark.parametrize("source", ["book/paper/5-power.ipynb", "book/reference/methods.md"])
def test_the_download_button_saves_the_source(any_site, open_tab, source):
    tab = open_tab(any_site)
    tab.visit(f"{source.rpartition('.')[0]}.html")
    tab.page.click(".dropdown-download-buttons > button")
    with tab.page.expect_download() as saving:
        tab.page.click(".btn-download-source-button")
    assert saving.value.suggested_filename == source.rpartition("/")[2]
    assert saving.value.path().read_bytes() == (any_site.folder / "_sources" / source).read_bytes()
    assert tab.errors == []


def test_practice_pages_say_how_to_install_and_no_command_has_a_placeholder(site):
    for page in PAGES:
        html = (site.folder / page).read_text(encoding="utf-8")
        commands = re.findall("pip install.*", re.sub("<[^>]+>", "", html))
        assert commands or not page.startswith("book/practice/"), page
        assert not any("OWNER" in command for command in commands), page
