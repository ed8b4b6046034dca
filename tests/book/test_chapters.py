import re

import pytest
import stored

from paperlib.practice import reporting
from paperlib.publishing import chapters, install_cell, parameters
from paperlib.publishing.notebook import output_folder

CHAPTERS = chapters.every()
FIGURES = [(name, path) for path in CHAPTERS for name in stored.figures(path)]
each_chapter = pytest.mark.parametrize("path", CHAPTERS, ids=lambda path: path.stem)


@pytest.mark.parametrize(
    ("name", "path"),
    [pytest.param(n, path, id=n, marks=pytest.mark.xdist_group(path.name)) for n, path in FIGURES],
)
def test_a_figure_and_its_data_match_their_records(name, path):
    # nbval has usually just run the chapter.
    if not (output_folder() / "figures" / f"{name}.csv").exists():
        chapters.execute(path)
    stored.assert_drawn(name)
    stored.assert_matches(name, output_folder())


def test_the_papers_nine_figures_are_drawn_and_no_name_is_used_twice():
    names = [name for name, _ in FIGURES]
    assert {f"figure-{n}" for n in range(1, 10)} <= set(names)
    assert len(set(names)) == len(names)


def test_every_notebook_is_in_the_table_of_contents():
    assert set(CHAPTERS) == set((chapters.ROOT / "book").glob("**/[!.]*/*.ipynb")) | set(
        (chapters.ROOT / "book").glob("*.ipynb")
    )


@each_chapter
def test_a_computing_chapter_starts_with_its_parameters(path):
    notebook = chapters.read(path)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not code or "parameters" in code[0].metadata.tags
    later = "\n".join(cell.source for cell in code[1:])
    defaults = parameters.defaults(notebook)
    unused = {name for name in defaults if not re.search(rf"\b{name}\b", later)}
    if "chapter_options(globals())" in later:
        unused -= reporting.chapter_options(dict.fromkeys(defaults, "1")).keys()
    assert unused == set()


@each_chapter
def test_a_chapter_has_the_current_install_cell(path):
    stored_cells, wanted = chapters.read(path).cells, chapters.read(path)
    install_cell.add(wanted, chapters.repository())
    assert [c.source for c in stored_cells] == [c.source for c in wanted.cells], "run make refresh"


@each_chapter
def test_a_stored_notebook_is_plain_small_and_strictly_checked(path):
    text = path.read_text(encoding="utf-8")
    assert not re.search(
        r'image/png|"stderr"|nbval|NBVAL|/tmp/|```\{|\{(ref|doc|glue|eval)\}`', text
    )
