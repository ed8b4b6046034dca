"""Finding a page: in the contents, at its old address, and by a search."""

import pytest

from . import harness

# Every page of the first release.
RELEASED = """
index trust explorer paper/1-introduction paper/2-related-work paper/3-model
paper/4-false-positives paper/5-power paper/6-sign-inconsistent paper/7-open-directions
paper/a-markov-chains paper/b-proofs paper/c-numerics claims beyond/estimators beyond/choice
practice/plan practice/analyze practice/launch practice/report practice/hotel reference/running
reference/commands reference/formats reference/api reference/glossary reference/notation
reference/methods reference/bibliography reference/launch-study reference/performance
reference/cluster reference/contributing reference/build
"""
WINDOW = {"width": 1366, "height": 900}
MOST_ENTRIES = 30


def test_every_released_page_keeps_its_address(site):
    released = {f"book/{name}.html" for name in RELEASED.split()}
    assert released - set(harness.pages(site.folder)) == set()


@pytest.mark.parametrize("page", ["index", "paper/2-related-work"])
def test_a_laptop_shows_your_experiment_and_the_papers_sections_unscrolled(site, open_tab, page):
    tab = open_tab(site, viewport=WINDOW)
    tab.visit(f"book/{page}.html")
    contents = tab.page.locator(".bd-docs-nav")
    wanted = contents.locator(
        ".caption:has-text('Your experiment'), :has-text('Your experiment') + ul a"
    ).all()
    assert len(wanted) > 4
    for entry in [*wanted, contents.get_by_text("7. Open directions")]:
        box = entry.bounding_box()
        assert 0 <= box["y"] <= WINDOW["height"] - box["height"], entry.inner_text()
    assert contents.locator("a:visible").count() <= MOST_ENTRIES

    folded = contents.locator("a[href$='build.html']")
    assert folded.is_hidden()
    contents.locator("li:has(> a:text('For maintainers')) .toctree-toggle").click()
    assert folded.is_visible()


@pytest.fixture(scope="module")
def search(site, browser):
    """A function from a query to its results, each as its page's name and the title shown."""
    tab = harness.Tab(browser, site.as_files())
    tab.visit("search.html?q=Cramer-Rao")
    assert tab.page.locator("#search-results li a").first.inner_text().startswith("Glossary > ")
    yield lambda query: tab.page.evaluate(
        """(query) => Search._performSearch(...Search._parseQuery(query)).reverse()
            .map(([page, title]) => [page.split("/").pop(), title])""",
        query,
    )
    assert tab.errors == []


@pytest.mark.parametrize(
    ("query", "page", "words"),
    [
        ("Cramer-Rao", "glossary", "unbiased bound"),
        ("rush hour", "plan", "Rush hours"),
        ("rush-hours", "plan", "Rush hours"),
        ("scooter", "trust", ""),
        ("scooter", "plan", ""),
        ("booking ahead", "ahead", "book ahead"),
        ("booking ahead", "glossary", "Booking ahead"),
        ("displacement", "glossary", "Cannibalisation"),
    ],
)
def test_a_useful_page_is_among_the_first_results(search, query, page, words):
    first = search(query)[:4]
    assert any(name == page and words in title for name, title in first), first


def test_accents_and_dashes_make_no_difference(search):
    assert search("Cramer-Rao") == search("Cramér–Rao")
    assert "5-power" in [page for page, _ in search("cramer")]
