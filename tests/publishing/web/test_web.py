"""The Sphinx extension, on a small book whose notebooks need no executing."""

import json
import shutil

import nbformat
import pytest
from bs4 import BeautifulSoup
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

from paperlib.publishing import chapters, rendering
from paperlib.publishing.web.folding import without_prose
from paperlib.publishing.web.statements import mentions
from paperlib.publishing.web.terms import GLOSSARY

ADDRESS = "https://github.com/owner/name"
FRONT = """# Front

Corollaries 1.1 and
1.2, [Corollary 1.2](practice/one.ipynb), [all of Corollary 1.1](practice/one.ipynb),
`Corollary 1.1` and Theorem 9.9.

The ADE in equation (1.3) is an average direct effect.

## Later

*ADE* has a bias, and `ADE` and SHADE are no Average
direct effects.

```sh
pip install "paperlib[book] @ git+https://github.com/OWNER/NAME"
```
"""
TERMS = """# Glossary

## Effects

### Average direct effect (ADE)

What is *measured*.

### Bias

A miss.
"""
CLAIMS = f"""| Statement | Status | Says | We find |
|--|--|--|--|
| First | Holds, with --time | | {"It does. " * 10} |"""


def rendered(folder, address, builder="html"):
    def cell(source, tag, said=""):
        outputs = [new_output("display_data", {"text/markdown": said})] if said else []
        return new_code_cell(source, metadata={"tags": [tag]}, outputs=outputs)

    source = folder / "source"
    shutil.copytree(chapters.ROOT / "book/_static", source / "book/_static")
    shutil.copy(chapters.ROOT / "_config.yml", source)
    contents = "format: jb-book\nroot: book/index\nchapters:\n- file: book/practice/one\n"
    contents += f"- file: {GLOSSARY}"
    (source / "_toc.yml").write_text(contents)
    (source / "book/index.md").write_text(FRONT)
    (source / "book/practice").mkdir()
    (source / "book/reference").mkdir()
    (source / f"{GLOSSARY}.md").write_text(TERMS)
    cells = [
        new_markdown_cell("# One\n\nWhy?\n\n> **Corollaries 1.1 and 1.2.** So."),
        new_markdown_cell(r"$$x = 1 \tag{1.3}$$"),
        new_markdown_cell(CLAIMS),
        cell('REPOSITORY = ""', "install"),
        cell("seed = 1", "parameters"),
        cell('x = 2\nsay(f"The answer is {x}.")', "solution", "The answer is 2."),
        cell("table(rows)", "remove-input", "| Name |\n| -- |\n| Corollary 1.2 |"),
    ]
    notebook = new_notebook(cells=cells, metadata={"language_info": {"name": "python"}})
    nbformat.write(notebook, source / "book/practice/one.ipynb")
    rendering.render(source, folder / builder, builder, {"paperlib_repository": address})
    return folder / builder


def article(path):
    return BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser").article


@pytest.fixture(scope="module", params=["", ADDRESS])
def address(request):
    return request.param


@pytest.fixture(scope="module")
def site(tmp_path_factory, address):
    return rendered(tmp_path_factory.mktemp("book"), address)


def test_mentions_in_prose_and_outputs_link_to_their_box(site):
    links = article(site / "book/index.html").p.find_all("a")
    assert [(link.text, link["href"].removeprefix("practice/one.html")) for link in links] == [
        ("Corollaries 1.1", "#corollary-1-1"),
        ("1.2", "#corollary-1-2"),
        ("Corollary 1.2", "#corollary-1-2"),
        ("all of Corollary 1.1", ""),
    ]
    page = article(site / "book/practice/one.html")
    assert page.select_one("td a")["href"] == "#corollary-1-2"
    assert page.select_one("#corollary-1-1.callout #corollary-1-2")


def test_a_term_links_to_the_glossary_once_in_each_section(site):
    links = article(site / "book/index.html").select("a.term")
    assert [link.text.split() for link in links] == [["ADE"], ["Average", "direct", "effects"]]
    assert {link["href"] for link in links} == {"reference/glossary.html#average-direct-effect-ade"}


def test_a_tagged_equation_has_its_number_and_its_mention_links_to_it(site):
    link = article(site / "book/index.html").find("a", string="equation (1.3)")
    assert link["href"] == "practice/one.html#equation-1-3"
    equation = article(site / "book/practice/one.html").select_one("#equation-1-3")
    assert equation.text.strip() == r"(1.3)#\[x = 1\]"


def test_statements_equations_and_terms_have_cards(site):
    script = (site / "_static/preview-cards.js").read_text(encoding="utf-8")
    cards = json.loads(script[script.index("{") : script.rindex(";")])
    words = {
        place.removeprefix("book/"): " ".join(
            BeautifulSoup(card["html"], "html.parser").text.split()
        )
        for place, card in cards.items()
    }
    assert words == {
        "practice/one.html#corollary-1-1": "Corollaries 1.1 and 1.2. So.",
        "practice/one.html#corollary-1-2": "Corollaries 1.1 and 1.2. So.",
        "practice/one.html#equation-1-3": r"(1.3)\[x = 1\]",
        "reference/glossary.html#average-direct-effect-ade": (
            "Average direct effect (ADE) What is measured."
        ),
        "reference/glossary.html#bias": "Bias A miss.",
    }


def test_an_option_in_prose_keeps_its_hyphens_and_stays_whole(site):
    assert article(site / "book/practice/one.html").select_one("td [style]").text == "--time"


def test_a_page_folds_parameters_and_shows_an_answer_once(site):
    page = article(site / "book/practice/one.html")
    assert "seed = 1" in page.select_one(".tag_parameters details:not([open])").text
    assert page.select_one(".tag_solution pre").text.strip() == "x = 2"
    assert page.text.count("The answer is") == 1
    assert "REPOSITORY" not in page.text


def test_install_lines_and_downloads_have_the_address_if_it_is_known(site, address):
    for page, extra in (("index", "book"), ("practice/one", "data")):
        wanted = f'"paperlib[{extra}] @ git+{address}"' if address else f'".[{extra}]"'
        assert f"pip install {wanted}" in article(site / f"book/{page}.html").text
    download = (site / "_sources/book/practice/one.ipynb").read_text(encoding="utf-8")
    cells = nbformat.reads(download, as_version=4).cells
    assert cells[3].source == f'REPOSITORY = "{address}"'
    assert "say(" in cells[5].source
    assert json.dumps(download) in (site / "_sources/book/practice/one.ipynb.js").read_text()


def test_the_pdf_source_has_the_boxes_and_solutions_but_no_install_cell(tmp_path):
    tex = (rendered(tmp_path, "", "latex") / "book.tex").read_text(encoding="utf-8")
    assert "{callout}" in tex
    assert tex.count("answer is") == 1
    assert "REPOSITORY" not in tex
    assert r"\begin{equation*}x = 1\tag{1.3}\end{equation*}" in tex
    # The wordy table is a list, without its empty cell.
    assert r"\sphinxstyleemphasis{We find: }It does." in tex
    assert "Says" not in tex


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("Theorem 5.3, 0.5 of it, and Lemma\nA.1.", ["Theorem 5.3", "Lemma A.1"]),
        ("Theorems 3.1, 3.2, and A.1", ["Theorem 3.1", "Theorem 3.2", "Theorem A.1"]),
        ("Theorems 5.1–5.3", ["Theorem 5.1", "Theorem 5.3"]),
        ("Theorem 2, Theorem 1.7.1 and Section 5.3", []),
    ],
)
def test_what_counts_as_a_mention(text, labels):
    assert [label for _, _, label in mentions(text)] == labels


@pytest.mark.parametrize(
    ("source", "shown"),
    [
        ('x = 1\nsay(f"""\nδ is {x}.\n""")\ny = 2', "x = 1\ny = 2"),
        ('for x in y:\n    z = x\n    say("So.")', "for x in y:\n    z = x"),
        ('for x in y:\n    say("So.")', "for x in y:\n    ..."),
        ('x = 1\nif x:\n    say("Yes.")\nelse:\n    say("No" + end)', "x = 1"),
        ('if x:\n    y = 1\nelif z:\n    say("No.")', "if x:\n    y = 1"),
        ('say("Yes." if x else "No.")', ""),
        ("say(analyze(log).markdown())", None),
        ('x = "δδδδ"; say("So.")', None),
        ('say("So."); x = 1', None),
        ('say("So."); say("And so.")', None),
        ('%time x = 1\nsay("So.")', None),
    ],
)
def test_only_written_words_are_left_out_of_a_solution(source, shown):
    assert without_prose(source) == (source if shown is None else shown)
