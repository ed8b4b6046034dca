"""The library's layout, as the contributing page describes it."""

import ast
import graphlib
import re
import subprocess
import sys
from pathlib import Path

import pytest

import paperlib
from paperlib._old_paths import MOVED
from paperlib.publishing import chapters

PACKAGE = Path(paperlib.__file__).parent
ROOT = PACKAGE.parent
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}
# From the last part to the first. A module is in the first that fits its name.
PARTS = [
    "cli",
    "studies",
    r"practice$|practice\.(analysis|planning|reporting)",
    r"practice\.words",
    r"practice\.(?!logs|options|findings|_messages|_encodings)",
    "practice",
    "publishing",
    "extensions",
    "",
]


def height(module):
    name = module.removeprefix("paperlib").lstrip(".")
    return -next(i for i, pattern in enumerate(PARTS) if re.match(pattern, name))


def imported(source):
    """Every dotted name that the code imports, also inside functions and for annotations."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


@pytest.fixture(scope="module")
def imports():
    return {name: set(imported(path.read_text(encoding="utf-8"))) for name, path in MODULES.items()}


@pytest.fixture(scope="module")
def uses(imports):
    return {
        module: {n if n in MODULES else n.rpartition(".")[0] for n in names} & MODULES.keys()
        for module, names in imports.items()
    }


PAPER = [name for name in MODULES if height(name) == height("paperlib")]


def test_a_part_imports_only_from_those_before_it(uses):
    assert {(a, b) for a in uses for b in uses[a] if height(b) > height(a)} == set()


def test_no_modules_import_each_other_in_a_circle(uses):
    assert set(graphlib.TopologicalSorter(uses).static_order()) == set(MODULES)


def test_estimators_know_nothing_of_markets(uses):
    used = set().union(*(uses[f"paperlib.{name}"] for name in ("estimators", "counts", "debiased")))
    assert not used & {"paperlib.market", "paperlib.limits", "paperlib.scenarios"}


def test_the_top_level_is_small_and_draws_nothing(imports):
    lines = 0
    for name in PAPER:
        source = MODULES[name].read_text(encoding="utf-8")
        code = re.sub(r'(?ms)^ *""".*?"""$', "", source).splitlines()
        lines += sum(bool(line.strip()) and not line.lstrip().startswith("#") for line in code)
        assert not {n.split(".")[0] for n in imports[name]} & {"matplotlib", "sympy", "IPython"}
    assert 1_000 < lines <= 1_700


def test_importing_the_package_loads_only_numpy_and_scipy():
    code = "import sys, paperlib; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"pandas", "numba", "matplotlib", "sympy", "IPython", "pyarrow"} & set(loaded)


def test_the_map_names_every_module_and_folder():
    names = {name.split(".")[1] for name in MODULES if "." in name}
    assert {n for n in names if not n.startswith("_") and f"`{n}`" not in paperlib.__doc__} == set()


def test_the_project_uses_no_old_path():
    files = [*MODULES.values(), *ROOT.glob("tests/**/*.py"), *ROOT.glob("book/**/*.md")]
    texts = {path: path.read_text(encoding="utf-8") for path in [*files, ROOT / "README.md"]}
    for path in chapters.every():
        cells = chapters.read(path).cells
        texts[path] = "\n".join(cell.source for cell in cells if cell.cell_type == "code")
    old = re.compile(rf"({'|'.join(map(re.escape, MOVED))})\b")
    for path, text in texts.items():
        if path.stem != "_old_paths" and path.parent.name != "released":
            names = "" if path.suffix == ".md" else " ".join(imported(text))
            assert not old.findall(f"{text} {names}"), path


def test_the_tests_mirror_the_folders():
    folders = {path.parent.relative_to(PACKAGE) for path in PACKAGE.rglob("__init__.py")}
    assert [f for f in folders if not list((ROOT / "tests" / f).glob("test_*.py"))] == []
