"""The files and make targets that the README and the book's Markdown pages name all exist."""

import re

from paperlib.publishing import files
from paperlib.publishing.chapters import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "book").rglob("*.md"))]
CODE = re.compile(r"```(?:sh|bash)\n.*?```|`[^`\n]+`", re.DOTALL)
# A path into one of our folders, or the bare name of a source file.
PATH = re.compile(
    r"(?<![\w./-])(?:(?:\.ci|\.github|book|paperlib|tests|extensions|practice|publishing|studies)"
    r"/[\w./-]*\w|[\w-]+\.(?:py|js|toml|txt|yml)\b)"
)


def code_in(page):
    return "\n".join(CODE.findall(page.read_text(encoding="utf-8")))


def test_the_paths_exist():
    folders = [ROOT / name for name in ("book", "paperlib", "tests")]
    names = {path.name for folder in folders for path in files.sources(folder)}

    def exists(path):
        # The library's parts are named from its top, and a module may lack its suffix.
        places = [ROOT / path, ROOT / "paperlib" / path, ROOT / "paperlib" / f"{path}.py"]
        return path in names or any(place.exists() for place in places)

    named = [(page.name, path) for page in PAGES for path in PATH.findall(code_in(page))]
    assert ("contributing.md", "tests/test_layers.py") in named
    assert [(page, path) for page, path in named if not exists(path)] == []


def test_the_make_targets_exist():
    targets = re.findall(r"(?m)^([a-z-]+):", (ROOT / "Makefile").read_text(encoding="utf-8"))
    named = set(re.findall(r"\bmake ([a-z][a-z-]*)", "\n".join(map(code_in, PAGES))))
    assert "book" in named
    assert named - set(targets) == set()
