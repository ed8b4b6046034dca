import os
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml

from paperlib.cli import main
from paperlib.publishing import address, build, chapters, install_cell

ADDRESS = "https://github.com/owner/name"
WORKFLOW = chapters.ROOT / ".github/workflows/book.yml"


@pytest.fixture
def chapter(book):
    """The book's one chapter, which holds another repository's address, as in a fork."""
    book.write(one=("", "print(1)"))
    notebook = chapters.read(path := chapters.find("one"))
    install_cell.add(notebook)
    chapters.write(path, notebook)
    address.store("https://github.com/upstream/name")
    return path


def test_storing_the_address_changes_one_line_of_each_file(book, chapter):
    paths = [chapter, book.root / "_config.yml"]
    before = [path.read_text(encoding="utf-8") for path in paths]
    address.store(f"{ADDRESS}.git")
    for path, text in zip(paths, before, strict=True):
        assert text.count("upstream/") == 1
        assert path.read_text(encoding="utf-8") == text.replace("upstream/", "owner/")
    assert chapters.repository() == install_cell.address_in(chapters.read(chapter)) == ADDRESS


def test_an_address_that_colab_cannot_open_is_refused(chapter):
    with pytest.raises(ValueError, match="must look like"):
        address.store("git@github.com:owner/name.git")
    assert "upstream" in chapters.repository()


def test_a_build_says_when_the_stored_notebooks_lack_its_address(chapter, monkeypatch, capsys):
    monkeypatch.setattr(build, "build", lambda *_, **__: Path("index.html"))
    assert main(["book", "out", "--repository", ADDRESS]) == 0
    assert f"make address REPOSITORY={ADDRESS}" in capsys.readouterr().err
    address.store(ADDRESS)
    assert main(["book", "out", "--repository", f"{ADDRESS}/"]) == 0
    assert capsys.readouterr().err == ""


@pytest.mark.skipif(not shutil.which("bash"), reason="the workflow's steps need bash")
def test_the_workflow_deploys_only_a_book_that_holds_its_address(book, chapter):
    jobs = yaml.safe_load(WORKFLOW.read_text(encoding="utf-8"))["jobs"]
    assert "address" in jobs["deploy"]["needs"]

    def status():
        command = ["bash", "-e", "-c", jobs["address"]["steps"][-1]["run"]]
        environment = os.environ | {"REPOSITORY": ADDRESS}
        return subprocess.run(command, cwd=book.root, env=environment).returncode

    assert status() == 1
    address.store(ADDRESS)
    assert status() == 0
