"""What a link leads to is shown beside it, for a mouse, a keyboard and a finger."""

import json
import posixpath
import re

import pytest
from playwright.sync_api import expect

from . import audit, harness

# It links to a theorem on another page, and has no mathematics of its own.
PLAIN_PAGE = "book/reference/bibliography.html"
THEOREM = "book/paper/4-false-positives.html#theorem-4-1"
TOUCH = {"viewport": harness.PHONE, "has_touch": True, "is_mobile": True}


@pytest.fixture(scope="module")
def cards(site):
    script = (site.folder / "_static/preview-cards.js").read_text(encoding="utf-8")
    return json.loads(script[script.index("{") : script.rindex(";")])


def at_the_theorems_link(tab):
    tab.visit(PLAIN_PAGE)
    assert tab.page.evaluate("window.MathJax") is None
    return tab.page.locator("article p a[href$='#theorem-4-1']").first, tab.page.locator("#preview")


def assert_shows_the_theorem(tab, link, box):
    expect(box).to_contain_text("Theorem 4.1")
    tab.settle()
    assert box.locator("mjx-container").count() == box.locator(".math").count() > 0
    card, words, window = box.bounding_box(), link.bounding_box(), tab.page.viewport_size
    assert 0 <= card["x"] <= window["width"] - card["width"]
    assert 0 <= card["y"] <= window["height"] - card["height"]
    gap = max(card["y"] - words["y"] - words["height"], words["y"] - card["y"] - card["height"])
    assert 0 <= gap < 10
    assert (tab.errors, tab.outside) == ([], [])


def test_pointing_shows_a_card_that_can_be_entered_and_followed_from_disk(site, open_tab):
    tab = open_tab(site.as_files(), color_scheme="dark")
    link, box = at_the_theorems_link(tab)
    link.hover()
    assert_shows_the_theorem(tab, link, box)
    ground, ink = box.evaluate(
        """(box) => ["backgroundColor", "color"].map(
            (name) => getComputedStyle(box)[name].match(/\\d+/g).map(Number))"""
    )
    assert max(ground) < 50
    assert audit.in_page(tab)("contrast", ground, ink) > 7
    tab.page.mouse.move(0, 0)
    expect(box).to_be_hidden()
    link.hover()
    box.hover()
    tab.page.wait_for_timeout(400)  # longer than a card outlasts the pointer
    box.locator(".preview-source").click()
    tab.page.wait_for_url(tab.site.url + THEOREM, wait_until="commit")


def test_the_keyboard_opens_scrolls_closes_and_follows(site, open_tab):
    tab = open_tab(site, viewport={"width": 800, "height": 300})
    link, box = at_the_theorems_link(tab)
    press = tab.page.keyboard.press
    link.focus()
    assert_shows_the_theorem(tab, link, box)
    expect(link).to_have_accessible_description(re.compile("^Theorem 4.1"))
    press("ArrowDown")
    assert box.locator(".preview-text").evaluate("text => text.scrollTop") > 0
    press("Escape")
    expect(box).to_be_hidden()
    expect(link).to_be_focused()
    press("Shift+Tab")
    press("Tab")
    expect(box).to_be_visible()
    press("Enter")
    tab.page.wait_for_url(site.url + THEOREM, wait_until="commit")


def test_a_first_tap_shows_the_card_and_a_second_follows_the_link(site, open_tab):
    tab = open_tab(site, **TOUCH)
    link, box = at_the_theorems_link(tab)
    link.tap()
    assert_shows_the_theorem(tab, link, box)
    tab.page.touchscreen.tap(2, 60)
    expect(box).to_be_hidden()
    link.tap()
    expect(box).to_be_visible()
    assert tab.page.url == site.url + PLAIN_PAGE
    link.tap()
    tab.page.wait_for_url(site.url + THEOREM, wait_until="commit")


def test_every_card_with_mathematics_is_typeset_and_fits_a_phone(site, open_tab, cards):
    tab = open_tab(site, **TOUCH)
    link, _ = at_the_theorems_link(tab)
    places = [place for place, card in cards.items() if 'class="math' in card["html"]]
    assert {"theorem", "assumption", "equation"} <= {
        re.split("[#-]", p.split(".html")[1])[1] for p in places
    }
    faults = link.evaluate(
        """async (link, [site, places, checks]) => {
            const box = document.getElementById("preview");
            const faults = {};
            for (const place of places) {
                link.href = site + place;
                link.blur();
                dispatchEvent(new KeyboardEvent("keydown", { key: "Escape" }));
                link.focus();
                while (box.hasAttribute("aria-busy")) await new Promise((go) => setTimeout(go));
                const found = [...checks.rawTex(), ...checks.mathErrors(), ...checks.clipped()];
                if (!box.querySelector("mjx-container")) found.push("not shown");
                if (found.length) faults[place] = found;
            }
            return faults;
        }""",
        [site.url, places, audit.checks_in(tab)],
    )
    assert (faults, tab.errors, tab.outside) == ({}, [], [])


def test_each_link_to_a_statement_term_name_or_cited_work_has_a_card(site, cards):
    kinds = dict.fromkeys(("statement", "term", "api", "cited"), 0)
    missing = []
    for page in harness.pages(site.folder):
        html = (site.folder / page).read_text(encoding="utf-8")
        for kind, address in re.findall(
            r'<a class="(statement|term|api)\b[^>]*?href="([^"]+)', html
        ):
            path, _, anchor = address.partition("#")
            target = posixpath.normpath(posixpath.join(page, "..", path)) if path else page
            kinds[kind] += 1
            if f"{target}#{anchor}" not in cards:
                missing.append(f"{page}: {address}")
        for address in re.findall(r'href="(http[^"]+)">[^<]*\(\d{4}\)</a>', html):
            kinds["cited"] += 1
            if address not in cards:
                missing.append(f"{page}: {address} is not in the bibliography")
    assert missing == []
    assert min(kinds.values()) > 10


def test_a_name_in_a_cell_leads_to_its_entry_and_a_statements_own_label_has_no_card(site, open_tab):
    tab = open_tab(site.as_files())
    tab.visit("book/paper/3-model.html")
    box = tab.page.locator("#preview")
    tab.page.locator("#theorem-3-1 a.statement").first.focus()
    assert box.is_hidden()
    name = tab.page.locator(".cell_input a.api:visible", has_text=re.compile("^Market$")).first
    name.hover()
    expect(box).to_contain_text("paperlib.Market(arrival_rate")
    name.click()
    tab.page.wait_for_url("**/reference/api.html#paperlib.Market", wait_until="commit")
