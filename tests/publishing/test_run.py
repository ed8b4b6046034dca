import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook

from paperlib import asymptotics
from paperlib.cli import main
from paperlib.publishing import chapters, parameters
from paperlib.publishing.notebook import num
from paperlib.scenarios import logit_market

DEFAULTS = 'n = 5\nx = 0.5\nflag = False\nword = "a"\nsizes = [1, 2]\ncurve = [0.5, 0.0]'


def notebook(*sources):
    first = new_code_cell(DEFAULTS, metadata={"tags": ["parameters"]})
    return new_notebook(cells=[first, *map(new_code_cell, sources)])


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PAPERLIB_OUTPUT")
    monkeypatch.delenv("PAPERLIB_DRAWN")


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("n", "1e5", 100_000),
        ("n", "50_000", 50_000),
        ("n", str(2**63 + 1), 2**63 + 1),
        ("x", "1e-3", 0.001),
        ("x", "2", 2.0),
        ("flag", "true", True),
        ("word", "007", "007"),
        ("sizes", "[3, 1e3]", [3, 1_000]),
        ("curve", "0.2,0", [0.2, 0.0]),
    ],
)
def test_values_take_the_type_of_the_default(name, text, value):
    assert repr(parameters.parse(notebook(), [(name, text)])[name]) == repr(value)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["5", "-p", "listing", "3"], "Did you mean 'listings'"),
        (["5", "-p", "listings", "2.5"], "listings must be a whole number"),
        (["5", "-p", "effect", "nan"], "effect must be a number"),
        (["model", "-p", "control", "[a]"], "control must be a list"),
        (["5", "-p", "effect", "1", "-p", "effect", "2"], "twice"),
        (["2", "-p", "seed", "1"], "takes: none"),
        (["9"], "no chapter '9'; choose from plan, analyze"),
        (["5", "-o", "out.pdf"], ".ipynb or .html"),
        (["5", "-o", "missing/out.ipynb"], "cannot write"),
        (["5", "-o", str(chapters.find("6"))], "a chapter's source"),
    ],
)
def test_bad_input_is_refused_before_anything_runs(
    arguments, message, capsys, monkeypatch, tmp_path
):
    monkeypatch.delattr(chapters, "execute")
    assert main(["run", *arguments]) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_a_chapter_runs_into_a_new_file_and_its_prose_follows(tmp_path):
    (tmp_path / "1-introduction-run-1.ipynb").write_text("earlier")
    assert main(["run", "1", "-p", "effect", "-5e-2", "-p", "listings", "50"]) == 0
    assert (tmp_path / "1-introduction-run-1.ipynb").read_text() == "earlier"
    text = (tmp_path / "1-introduction-run-2.ipynb").read_text(encoding="utf-8")
    assert f"{num(asymptotics(logit_market(50, 'mean_field', effect=-0.05)).gte)}, is the" in text
    assert "image/png" in text
    assert "This run changed: effect, listings." in text


def test_text_stays_text(tmp_path):
    nbformat.write(notebook("print(word)"), "own.ipynb")
    word = '"); raise SystemExit #\\ é'
    done = chapters.read(chapters.run("own.ipynb", [("word", word)]))
    assert done.cells[-1].outputs[0].text == word + "\n"


@pytest.mark.parametrize(("source", "code"), [("raise ValueError('n is odd')", 2), ("1 / 0", 1)])
def test_a_failure_leaves_the_output_alone(source, code, tmp_path, capsys):
    nbformat.write(notebook(source), "own.ipynb")
    (tmp_path / "out.ipynb").write_text("earlier")
    assert main(["run", "own.ipynb", "-p", "n", "3", "-o", "out.ipynb"]) == code
    assert (tmp_path / "out.ipynb").read_text() == "earlier"
    assert "Traceback" not in capsys.readouterr().err


def test_a_long_simulation_stores_no_progress_bar():
    slow = (
        "import time\nfrom paperlib.monte_carlo import in_chunks\n"
        "_ = in_chunks(lambda runs, report: (time.sleep(0.7), report(1)), 3, 1, chunk=1, workers=1)"
    )
    nbformat.write(notebook(slow, slow.replace("chunk=1", "chunk=1, progress=True")), "own.ipynb")
    _, quiet, forced = chapters.read(chapters.run("own.ipynb", [])).cells
    assert not quiet.outputs
    assert forced.outputs
