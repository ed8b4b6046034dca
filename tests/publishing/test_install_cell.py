import importlib.util
import subprocess

import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from paperlib.publishing import address, chapters, install_cell

ADDRESS = "https://github.com/owner/name"


def source(repository):
    notebook = new_notebook(cells=[new_code_cell("1")])
    install_cell.add(notebook, repository)
    return notebook.cells[0].source


@pytest.fixture
def pip(monkeypatch):
    """The commands that were run. One that names `broken` fails."""
    commands = []

    def run(command, **_):
        commands.append(command)
        return subprocess.CompletedProcess(command, "broken" in command[-1], "", "not found")

    monkeypatch.setattr(subprocess, "run", run)
    return commands


def test_the_cell_follows_the_parameters_and_is_updated_in_place():
    parameters = new_code_cell("n = 1", metadata={"tags": ["parameters"]})
    notebook = new_notebook(cells=[new_markdown_cell("#"), parameters, new_code_cell("import os")])
    install_cell.add(notebook)
    assert '\nREPOSITORY = ""\n' in notebook.cells[2].source
    install_cell.add(notebook, ADDRESS)
    assert [cell.source for cell in notebook.cells] == ["#", "n = 1", source(ADDRESS), "import os"]

    prose = new_notebook(cells=[new_markdown_cell("#")])
    install_cell.add(prose)
    assert len(prose.cells) == 1


def test_it_does_nothing_where_the_library_is_installed(pip, capsys):
    exec(source(ADDRESS), {})
    assert not pip
    assert capsys.readouterr().out == ""


def test_elsewhere_it_installs_or_says_what_to_type(pip, monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(ModuleNotFoundError, match="set REPOSITORY to"):
        exec(source(""), {})
    exec(source(ADDRESS), {})
    assert [command[-1] for command in pip] == [f"paperlib[data] @ git+{ADDRESS}"]
    with pytest.raises(RuntimeError, match="not found"):
        exec(source(f"{ADDRESS}-broken"), {})


def test_a_refresh_stores_the_cell_with_the_books_address(book):
    book.write(one=("", "print(1)"))
    address.store(ADDRESS)
    chapters.refresh(chapters.every())
    _, install, code = chapters.read(chapters.find("one")).cells
    assert (install.source, install.outputs) == (source(ADDRESS), [])
    assert "install" in install.metadata.tags
    assert code.outputs[0].text == "1\n"
