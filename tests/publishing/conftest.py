"""A tiny book with the real configuration."""

import re
import shutil
import sys

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from paperlib.publishing import chapters

ROOT = chapters.ROOT


class TinyBook:
    def __init__(self, root):
        self.root = root
        shutil.copytree(ROOT / "book/_static", root / "book/_static")
        # A published copy of the book holds its address, and the tests start from none.
        config = (ROOT / "_config.yml").read_text(encoding="utf-8")
        config = re.sub("paperlib_repository:.*", 'paperlib_repository: ""', config)
        (root / "_config.yml").write_text(config, encoding="utf-8")
        (root / "book/index.md").write_text("# Front\n\n% build record\n")

    def write(self, **cells):
        """Make these the chapters, each given as its text and its code."""
        entries = "".join(f"- file: book/{name}\n" for name in cells)
        (self.root / "_toc.yml").write_text(
            f"format: jb-book\nroot: book/index\nchapters:\n{entries}"
        )
        for name, (text, code) in cells.items():
            made = [new_markdown_cell(f"# {name.title()}\n\n{text}"), new_code_cell(code)]
            nbformat.write(new_notebook(cells=made), self.root / f"book/{name}.ipynb")

    def command(self, *arguments):
        """`paperlib` on this book, for a process of its own."""
        program = (
            "import pathlib, signal, sys; from paperlib import cli;"
            "from paperlib.publishing import chapters;"
            # A test run that was started in the background passes on an ignored SIGINT.
            "signal.signal(signal.SIGINT, signal.default_int_handler);"
            "chapters.ROOT = pathlib.Path(sys.argv[1]); sys.exit(cli.main(sys.argv[2:]))"
        )
        return [sys.executable, "-c", program, self.root, *arguments]


@pytest.fixture
def book(tmp_path, monkeypatch):
    made = TinyBook(tmp_path / "source")
    monkeypatch.setattr(chapters, "ROOT", made.root)
    # Its figures are saved in every version, as in a real build.
    monkeypatch.delenv("PAPERLIB_DRAWN")
    return made
