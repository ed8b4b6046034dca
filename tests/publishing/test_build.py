"""The build, on a one-chapter book with the real configuration."""

import stat
import subprocess
import sys
import zipfile
from importlib import metadata

import pytest

from paperlib.cli import main
from paperlib.publishing import chapters
from paperlib.publishing.build import copy_sources

ROOT = chapters.ROOT
FIGURE = """
from paperlib.publishing import notebook, plotting
figure, _ = plotting.panels()
notebook.show(figure, "demo", {"x": [1, 2]}, alt="Empty axes", caption="**Nothing.**")
"""


@pytest.fixture
def build(book, tmp_path):
    def run(text, code, *options):
        book.write(one=(text, code))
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
    assert sorted(path.name for path in (tmp_path / "_build").iterdir()) == [
        ".paperlib-files.json",
        "figures",
        "html",
    ]


def test_launch_buttons_need_a_repository(build, tmp_path):
    assert build("", "1", "--repository", "example.org/book") == 2
    assert build("", "1", "--repository", "https://github.com/owner/name.git") == 0
    html = (tmp_path / "_build/html/book/one.html").read_text(encoding="utf-8")
    assert "https://mybinder.org/v2/gh/owner/name/main?urlpath=lab/tree/book/one.ipynb" in html
    assert "colab.research.google.com/github/owner/name/blob/main/book/one.ipynb" in html


def test_a_preview_runs_one_chapter_and_leaves_the_site_alone(book, tmp_path, capsys):
    book.write(one=("See [the other](two.ipynb#two).", FIGURE), two=("", "1 / 0"))
    page = tmp_path / "_build/html/index.html"
    page.parent.mkdir(parents=True)
    page.write_text("the full site")
    assert main(["book", str(tmp_path), "--chapters", "one"]) == 0
    preview = tmp_path / "_build/preview/html/book/one.html"
    said = capsys.readouterr().out
    assert "[1/1] executed one in" in said
    assert said.endswith(f"wrote {preview}\n")
    assert 'href="../../../html/book/two.html#two"' in preview.read_text(encoding="utf-8")
    assert (preview.parents[1] / "figures/demo.csv").is_file()
    assert list(page.parent.iterdir()) == [page]
    assert page.read_text() == "the full site"


def test_jupyter_book_2_is_named_before_any_chapter_runs(build, monkeypatch, capsys, tmp_path):
    monkeypatch.setattr(metadata, "version", lambda name: "2.1.0")
    assert build("", "1 / 0") == 2
    assert "Jupyter Book 2.1.0 is installed" in capsys.readouterr().err
    assert not (tmp_path / "_build").exists()


def test_the_copy_of_a_read_only_install_can_be_written_to(book, tmp_path):
    book.write(one=("", "1"))
    for path in book.root.rglob("*"):
        path.chmod(0o555)
    copy_sources(tmp_path / "copy")
    copied = list((tmp_path / "copy").rglob("*"))
    assert tmp_path / "copy/book/one.ipynb" in copied
    assert all(path.stat().st_mode & stat.S_IWUSR for path in copied)


def test_without_tex_the_pdf_names_the_packages(build, monkeypatch, capsys):
    monkeypatch.setenv("PATH", "")
    assert build("", "1", "--pdf") == 2
    assert "texlive-xetex" in capsys.readouterr().err


@pytest.mark.skipif(sys.platform == "win32", reason="a shell script stands in for TeX")
def test_the_pdf_is_what_tex_makes_of_the_executed_chapters(build, tmp_path, monkeypatch):
    for name in ("latexmk", "xelatex"):
        (tmp_path / name).write_text("#!/bin/sh\ncp book.tex book.pdf; touch book.log\n")
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    install = '```text\npip install "paperlib @ git+https://github.com/OWNER/NAME"\n```'
    address = "https://github.com/someone/something"
    assert build(install, "print(1234 * 1000)", "--pdf", "--repository", address) == 0
    typeset = (tmp_path / "_build/book.pdf").read_text(encoding="utf-8")
    assert "1234000" in typeset
    assert address in typeset


def test_the_wheel_carries_the_whole_book(tmp_path):
    command = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(command, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        packed = set(wheel.namelist())
    sources = [*chapters.every(), *ROOT.glob("book/_static/*"), *ROOT.glob("_*.yml")]
    assert {f"paperlib/_source/{path.relative_to(ROOT).as_posix()}" for path in sources} <= packed
