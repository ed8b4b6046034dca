"""The build, on a one-chapter book with the real configuration."""

import shutil
import subprocess
import sys
import zipfile

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from paperlib.cli import main
from paperlib.publishing import chapters

ROOT = chapters.ROOT
FIGURE = """
from paperlib import notebook, plotting
figure, _ = plotting.panels()
notebook.show(figure, "demo", {"x": [1, 2]}, alt="Empty axes", caption="**Nothing.**")
"""


@pytest.fixture
def build(tmp_path, monkeypatch):
    source = tmp_path / "source"
    shutil.copytree(ROOT / "book/_static", source / "book/_static")
    shutil.copy(ROOT / "_config.yml", source)
    (source / "_toc.yml").write_text(
        "format: jb-book\nroot: book/index\nchapters:\n- file: book/one"
    )
    (source / "book/index.md").write_text("# Front\n\n% build record\n")
    monkeypatch.setattr(chapters, "ROOT", source)

    def run(text, code, *options):
        cells = [new_markdown_cell(f"# One\n\n{text}"), new_code_cell(code)]
        nbformat.write(new_notebook(cells=cells), source / "book/one.ipynb")
        return main(["book", str(tmp_path), *options])

    return run


def test_a_build_and_the_failures_that_leave_it_whole(build, tmp_path):
    assert build("> **Theorem 1.** So.", FIGURE) == 0
    page = tmp_path / "_build/html/book/one.html"
    html = page.read_text(encoding="utf-8")
    for expected in ('alt="Empty axes"', 'href="../figures/demo.csv"', "callout paper"):
        assert expected in html
    assert "mybinder" not in html
    assert "colab" not in html
    assert (tmp_path / "_build/figures/demo.csv").read_text().split() == ["x", "1", "2"]
    assert "image/png" in (tmp_path / "_build/html/_sources/book/one.ipynb").read_text()

    assert build("[A dead link](nowhere.md)", "1") == 1
    assert build("A failed cell", "1 / 0") == 1
    assert build("A warning", "import warnings; warnings.warn('careful')") == 1
    assert page.read_text(encoding="utf-8") == html
    assert sorted(path.name for path in (tmp_path / "_build").iterdir()) == ["figures", "html"]


def test_launch_buttons_need_a_repository(build, tmp_path):
    assert build("", "1", "--repository", "example.org/book") == 2
    assert build("", "1", "--repository", "https://github.com/owner/name.git") == 0
    html = (tmp_path / "_build/html/book/one.html").read_text(encoding="utf-8")
    assert "https://mybinder.org/v2/gh/owner/name/main?urlpath=lab/tree/book/one.ipynb" in html
    assert "colab.research.google.com/github/owner/name/blob/main/book/one.ipynb" in html
    assert "git+https://github.com/owner/name" in html


def test_without_tex_the_pdf_names_the_packages(build, monkeypatch, capsys):
    monkeypatch.setenv("PATH", "")
    assert build("", "1", "--pdf") == 2
    assert "texlive-xetex" in capsys.readouterr().err


def test_the_wheel_carries_the_whole_book(tmp_path):
    command = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(command, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        packed = set(wheel.namelist())
    sources = [*chapters.every(), *ROOT.glob("book/_static/*"), *ROOT.glob("_*.yml")]
    assert {f"paperlib/_source/{path.relative_to(ROOT).as_posix()}" for path in sources} <= packed
