"""`paperlib run` on a notebook from outside the book."""

from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook

from paperlib.cli import main
from paperlib.publishing import chapters, execution, parameters, working_folder


def cell(source, tag="parameters"):
    return new_code_cell(source, metadata={"tags": [tag]})


def notebook(first, *others):
    return new_notebook(cells=[cell(first), *map(new_code_cell, others)])


def names_after(made, **given):
    """What the cells assign, followed by whatever is left for papermill to set."""
    left = parameters.put_in(made, parameters.parse(made, given.items()))
    names = {}
    for each in made.cells:
        exec(each.source, names)
    return names | left


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("study").mkdir()


@pytest.mark.parametrize(
    "source",
    [
        "n = 5\ntwice = 2 * n",
        "n: int = 5  # runs\ntwice = n + n",
        "n: int\ntwice = 2 * n",
        "import math\nn = math.isqrt(25); twice = 2 * n",
        "é, n = 'é', 5\ntwice = 2 * n",
        "m, (k, n) = 1, (2, 5)\ntwice = k * n",
        "n, m = divmod(11, 2); twice = 2 * n",
        "*m, n = 1, 2, 5\ntwice = 2 * n",
        "m = n = 2\ntwice = m * n",
        "n = (\n  2 +\n  3\n)\r\ntwice = 2 * n",
        "n = 5\nif True: n = 1\ntwice = 2 * n",
        "n = None\nif n is None:\n    n = 5\ntwice = 2 * n",
        "n = 5\ndef double(x):\n    n = 2\n    return n * x\ntwice = double(n)",
    ],
)
def test_a_derived_value_follows(source):
    names = names_after(notebook(source), n="7")
    assert (names["n"], names["twice"]) == (7, 14)


@pytest.mark.parametrize(
    ("source", "text", "value"),
    [
        ("x: float = 1", "0.5", 0.5),
        ("x: str | None = None", "12", "12"),
        ("x: int | None = 3", "None", None),
        ("import typing\nx: typing.Optional[typing.List[float]] = None", "1,2", [1.0, 2.0]),
        ("x: list[float] = [1]", "0.5", [0.5]),
        ("x: list = ['a']", "1,2", ["1", "2"]),
        ("x = None", "3", 3),
        ("x = None", "2025-10-10", "2025-10-10"),
        ("x = None", "1,2", [1, 2]),
        ("x = None", "__import__('os')", "__import__('os')"),
        ("x = []", "1, 2.5, a", [1, 2.5, "a"]),
        ("x = [1, 2.5]", "0.5", [0.5]),
        ("x = ['a']", "['b, c', 'd']", ["b, c", "d"]),
        ("x = ['a']", "[]", []),
        ("x = [[1, 2]]", "[[3], [4, 5]]", [[3], [4, 5]]),
        ("x = 4, 3", "8,6", (8, 6)),
        ("x = {1: 'a'}", "{2: 'b'}", {2: "b"}),
        ("x = {}", '{"on": true}', {"on": True}),
        ("x = 1 / 3", "0.25", 0.25),
        ("n = 1\nx = f'run {n}'", "2", "2"),
        ("x = 'a'\ny = x", "'); 1 / 0 #\\\n", "'); 1 / 0 #\\\n"),
        ("from pathlib import Path\nx = Path('a.csv')", "b.csv", Path("b.csv")),
        ("x = 'a'\nx = x.upper()", "b", "B"),
        ("x = 1\nif x > 10:\n    x = 10", "50", 10),
    ],
)
def test_a_value_takes_the_type_that_the_cell_implies(source, text, value):
    assert repr(names_after(notebook(source), x=text)["x"]) == repr(value)


def test_values_that_papermill_would_turn_into_text_are_not_left_to_it():
    assert parameters.put_in(notebook("x = 4, 3"), {"x": (8, 6)}) == {}
    assert parameters.put_in(notebook("x = [4, 3]"), {"x": [8, 6]}) == {"x": [8, 6]}


def test_a_second_tagged_cell_or_an_earlier_run_does_not_undo_a_value():
    made = new_notebook(cells=[cell("a = 1"), cell("b = 2"), cell("b = 3", "injected-parameters")])
    assert parameters.put_in(made, {"b": 7}) == {}
    assert [each.source for each in made.cells] == ["a = 1", "b = 7"]


def test_magics_stay_as_they_are():
    source = "%%time\n%matplotlib inline\nfiles = !ls\nif files:\n    !echo\nn = {}\nm = (n\n  % 2)"
    made = notebook(source.format(5))
    parameters.put_in(made, parameters.parse(made, [("n", "7")]))
    assert made.cells[0].source == source.format(7)


@pytest.mark.parametrize(
    ("made", "message"),
    [
        (new_notebook(cells=[new_code_cell("n = 1")]), "no code cell of this notebook is tagged"),
        (notebook("m = 1", "n = 2"), "move its assignment to the cell tagged"),
        (notebook("m = 1\nn = = 2"), "line 2 of the cell tagged `parameters` is not Python"),
        (notebook("n = 1"), "write its default as 1.0"),
        (notebook("n = {}"), "n must be a dictionary"),
        (notebook("n = [[1]]"), "n must be a list, like [[1]]"),
        (
            new_notebook(
                metadata={"kernelspec": {"name": "ir", "display_name": "R", "language": "R"}}
            ),
            "a notebook in R",
        ),
    ],
)
def test_a_refusal_says_what_to_change(made, message, capsys, monkeypatch):
    monkeypatch.delattr(chapters, "execute")
    nbformat.write(made, "own.ipynb")
    assert main(["run", "own.ipynb", "-p", "n", "0.5"]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("code", "files", "folder"),
    [
        ("print('study')", [], "study"),
        ("open('a.csv')", ["a.csv", "study/a.csv"], "study"),
        ("open('a.csv')", ["a.csv"], "."),
        ("glob('study/*.csv')", ["study/a.csv"], "."),
        ("from helpers import f", ["helpers.py"], "."),
        ("import helpers; open('out.csv', 'w')", ["out.csv", "study/helpers.py"], "study"),
        (f"print('{'long.' * 100}', 'a\\0.b')", [], "study"),
    ],
)
def test_it_runs_beside_its_files(code, files, folder):
    for name in files:
        Path(name).touch()
    assert working_folder.choose(Path("study/own.ipynb"), notebook(code)) == Path(folder).resolve()


def test_a_run_finds_what_lies_beside_it_and_what_the_command_names(capsys):
    Path("study/helpers.py").write_text("def read(name):\n    return open(name).read()")
    Path("study/beside.txt").write_text("beside")
    Path("here.txt").write_text("here")
    made = notebook(
        "%time pass\nfrom helpers import read\nname: str = 'absent.txt'\ntext = read(name)\n"
        "label, n = '', 1",
        "print(text, read('beside.txt'), label, n)\nn = 3",
    )
    nbformat.write(made, "study/own.ipynb")
    given = ["-p", "name", "here.txt", "-p", "label", "study", "-p", "n", "2"]
    assert main(["run", "study/own.ipynb", *given]) == 0
    notice, _, last = chapters.read(Path("own-run-1.ipynb")).cells
    assert notice.source == "> **This run changed: name, label, n.**"
    assert last.outputs[0].text == "here beside study 2\n"
    assert "a later cell assigns n again" in capsys.readouterr().err
    assert chapters.read(Path("study/own.ipynb")) == made


@pytest.mark.parametrize(("kind", "status"), [("FileNotFoundError", 1), ("ValueError", 2)])
def test_a_failure_names_the_cell_and_for_a_missing_file_the_folder(
    kind, status, monkeypatch, capsys
):
    def fail(job, folder):
        raise execution.CellFailed(job.name, kind, "a.csv", "load()")

    monkeypatch.setattr(execution, "run_one", fail)
    nbformat.write(notebook("n = 1"), "study/own.ipynb")
    assert main(["run", "study/own.ipynb", "-p", "n", "2"]) == status
    said = capsys.readouterr().err
    assert "in this cell:\nload()" in said
    assert (str(Path("study").resolve()) in said) == (kind == "FileNotFoundError")
