"""Each of the paper's statements has one box, which its mentions and a search lead to."""

import posixpath
import re

import pytest
from bs4 import BeautifulSoup

from . import harness

# Every numbered statement of the paper, in its order.
NUMBERED = {
    "Assumption": "3.1 3.2 4.1 5.1",
    "Definition": "3.1 5.1",
    "Theorem": "3.1 3.2 4.1 4.2 5.1 5.2 5.3 A.1 A.2 A.3 A.4",
    "Proposition": "3.1 4.1 4.2 B.1",
    "Corollary": "A.1 B.1",
    "Lemma": "A.1",
    "Example": "6.1 6.2",
}
STATEMENTS = [
    f"{kind} {number}" for kind, numbers in NUMBERED.items() for number in numbers.split()
]
MENTION = re.compile(rf"\b({'|'.join(k[:-1] for k in NUMBERED)})\w+\s+(\w\.\d+)(?!\.?\d)")


def anchor(label):
    return re.sub(r"\W", "-", label.lower())


@pytest.fixture(scope="module")
def articles():
    folder = harness.built_site()
    texts = {page: (folder / page).read_text(encoding="utf-8") for page in harness.pages(folder)}
    bodies = {page: re.search("<article.*</article>", text, re.S) for page, text in texts.items()}
    return {page: BeautifulSoup(body[0], "html.parser") for page, body in bodies.items() if body}


@pytest.fixture(scope="module")
def boxes(articles):
    """The pages on which each anchor marks a box."""
    found = {}
    for page, article in articles.items():
        for node in article.select(".callout.paper[id], .callout.paper > span[id]"):
            found.setdefault(node["id"], []).append(page)
    return found


def test_each_statement_has_one_box_in_the_chapter_of_its_section(boxes):
    chapters = {
        name: [page.removeprefix("book/paper/").partition("-")[0] for page in pages]
        for name, pages in boxes.items()
    }
    expected = {anchor(label): [anchor(label).split("-")[1]] for label in STATEMENTS}
    # Dominance is defined beside the proof that uses it.
    assert chapters == expected | {"definition-5-1": ["b"]}


def test_each_mention_links_to_its_statement(articles, boxes):
    wrong, linked = [], 0
    for page, article in articles.items():
        for text in article.find_all(string=MENTION):
            if text.find_parent(["pre", "code", "script"]) or text.find_parent(class_="math"):
                continue
            link = text.find_parent("a")
            if link and not MENTION.fullmatch(link.get_text()):
                # A longer link, such as "the proof of Theorem 5.3", goes where its words say.
                continue
            for stem, number in MENTION.findall(text):
                name = anchor(f"{next(k for k in NUMBERED if k.startswith(stem))} {number}")
                path, _, fragment = (link["href"] if link else "").partition("#")
                target = posixpath.normpath(posixpath.join(page, "..", path)) if path else page
                if ([target], fragment) == (boxes.get(name), name):
                    linked += 1
                else:
                    wrong.append(f"{page}: {name}")
    assert wrong == []
    assert linked > 2 * len(STATEMENTS)


@pytest.mark.parametrize("from_disk", [False, True])
def test_a_search_finds_each_statement_first(site, open_tab, boxes, from_disk):
    tab = open_tab(site.as_files() if from_disk else site)
    tab.visit("search.html?q=Theorem+5.3")
    first = tab.page.locator("#search-results li a").first
    assert first.get_attribute("href") == "book/paper/5-power.html#theorem-5-3"
    assert first.inner_text().endswith("> Theorem 5.3")
    # Loading the page for each of the others would take a minute.
    best = tab.page.evaluate(
        """(queries) => queries.map((query) => {
            const [page, , anchor] = Search._performSearch(...Search._parseQuery(query)).at(-1);
            return `${page}.html${anchor}`;
        })""",
        [*STATEMENTS, *map(str.lower, STATEMENTS)],
    )
    names = map(anchor, STATEMENTS)
    assert best == 2 * [f"{boxes.get(name, ['no box'])[0]}#{name}" for name in names]
    first.click()
    tab.page.wait_for_selector(".callout:target")
    assert tab.errors == []
