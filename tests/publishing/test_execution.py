"""Chapters executed side by side, and by a plain `jupyter-book build`."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import paperlib
from paperlib.publishing import chapters, execution, ownership

SURROUNDINGS = """
import builtins, os, sys
print(hasattr(builtins, "left"), "paperlib" in sys.modules, os.listdir())
builtins.left = "behind"
import matplotlib.pyplot as plt, pandas as pd
print(plt.get_backend(), sys.executable)
print(pd.DataFrame([range(30)]))
"""


def test_a_forked_kernel_is_as_fresh_as_a_new_one(book):
    book.write(**dict.fromkeys("abc", ("", SURROUNDINGS)))

    def said(paths):
        done = (notebook for _, notebook in chapters.execute_all(paths, None))
        return ["".join(output.text for output in one.cells[1].outputs) for one in done]

    (new,) = said(chapters.every()[:1])
    assert new.startswith("False False []")
    assert said(chapters.every()) == [new] * 3


DRAWS = """
import random, numba, numpy, scipy.stats, sympy.core.random
compiled = numba.njit(lambda: numpy.random.random())
print(numpy.random.random(), scipy.stats.norm.rvs(), random.random(), end=" ")
print(sympy.core.random.random(), compiled())
"""


def test_forked_kernels_draw_different_numbers_from_every_global_generator(book):
    book.write(**dict.fromkeys("abc", ("", DRAWS)))
    done = (notebook for _, notebook in chapters.execute_all(chapters.every(), None))
    draws = ["".join(output.text for output in one.cells[1].outputs).split() for one in done]
    assert [len(set(column)) for column in zip(*draws, strict=True)] == [3] * 5


def test_a_kernel_that_dies_is_reported(book):
    book.write(a=("", "import os; os._exit(1)"), b=("", "1"), c=("", "1"))
    with pytest.raises(execution.ChapterFailed, match="a did not finish"):
        list(chapters.execute_all(chapters.every(), None))


def test_a_long_chapter_reports_its_progress(book, monkeypatch, capsys):
    book.write(slow=("", "import time; time.sleep(1)"))
    monkeypatch.setattr(execution, "_SILENCE", 0)
    list(chapters.execute_all(chapters.every(), None))
    assert "still executing slow (cell 2 of 2)" in capsys.readouterr().out


def test_a_plain_build_executes_again_after_an_edit_to_the_library(book, tmp_path):
    library = tmp_path / "library/paperlib"
    shutil.copytree(Path(paperlib.__file__).parent, library)
    runs = tmp_path / "runs"
    code = f"from paperlib.answer import X\nopen({str(runs)!r}, 'a').write('.')\nprint('is', X)"
    book.write(one=("", code))
    (book.root / "book/index.md").write_text("# Front\n")
    # The user's own `python3` kernel is some other program, which must not be started.
    kernel = tmp_path / "jupyter/kernels/python3/kernel.json"
    kernel.parent.mkdir(parents=True)
    kernel.write_text(json.dumps({"argv": ["missing"], "display_name": "", "language": "python"}))
    settings = {"PYTHONPATH": str(library.parent), "JUPYTER_PATH": str(tmp_path / "jupyter")}

    def page(answer):
        (library / "answer.py").write_text(f"X = {answer}")
        program = "from jupyter_book.cli.main import main; main()"
        command = [sys.executable, "-c", program, "build", "-W", "-q", "."]
        subprocess.run(command, cwd=book.root, env=os.environ | settings, check=True)
        return (book.root / "_build/html/book/one.html").read_text(encoding="utf-8")

    assert "is 41" in page("41")
    assert "is 41" in page("41")
    assert runs.read_text() == "."
    (book.root / "_build/html/CNAME").write_text("mine")
    assert "is 42" in page("41 + 1")
    assert "is 42" in (book.root / "_build/html/_sources/book/one.ipynb").read_text()
    assert ownership.foreign(book.root / "_build", ownership.SITE) == {"html/CNAME"}
