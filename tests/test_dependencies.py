"""pyproject.toml declares what we import, and constraints.txt pins what it declares."""

import ast
import sys
import tomllib
from functools import cache
from importlib import metadata
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from paperlib.publishing import chapters

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
EXTRAS = PROJECT["optional-dependencies"]
PINS = [
    Requirement(line)
    for line in (ROOT / "constraints.txt").read_text(encoding="utf-8").splitlines()
    if not line.startswith("#")
]
providers = cache(metadata.packages_distributions)

LIBRARY = set(ROOT.glob("paperlib/**/*.py"))
FOR_THE_SITE = {
    path
    for pattern in ("web/*.py", "sphinx_*.py", "rendering.py", "standalone.py")
    for path in ROOT.glob(f"paperlib/publishing/{pattern}")
}
TESTS = {ROOT / "conftest.py", *ROOT.glob("tests/**/*.py")}


def declared(*extras):
    lines = PROJECT["dependencies"] + [line for extra in extras for line in EXTRAS[extra]]
    return [Requirement(line) for line in lines]


def names(requirements):
    return {canonicalize_name(requirement.name) for requirement in requirements}


def code_of(path):
    if path.suffix == ".ipynb":
        return "\n".join(c.source for c in chapters.read(path).cells if c.cell_type == "code")
    return path.read_text(encoding="utf-8")


def imported_by(paths):
    """The distributions that these files import, also inside functions."""
    modules = set()
    for path in paths:
        for node in ast.walk(ast.parse(code_of(path))):
            if isinstance(node, ast.Import):
                modules |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                modules.add(node.module)
    own = {"paperlib"} | {name for path in TESTS for name in (path.stem, path.parent.name)}
    others = {module.partition(".")[0] for module in modules} - own - sys.stdlib_module_names
    return {canonicalize_name(providers().get(module, [module])[0]) for module in others}


@pytest.mark.parametrize(
    ("paths", "extras"),
    [
        pytest.param(LIBRARY - FOR_THE_SITE, [], id="library"),
        pytest.param(FOR_THE_SITE, ["book"], id="site"),
        pytest.param(chapters.every(), ["data"], id="chapters"),
        pytest.param(TESTS, ["book", "dask", "test"], id="tests"),
    ],
)
def test_what_is_imported_is_declared(paths, extras):
    imported = imported_by(paths)
    assert imported
    assert imported - names(declared(*extras)) == set()


def test_what_every_user_must_install_is_imported():
    assert names(declared()) - imported_by(LIBRARY) == set()


def applying(requirements, platform, machine, python):
    environment = {
        "sys_platform": platform,
        "platform_machine": machine,
        "python_full_version": python,
        "python_version": python.rpartition(".")[0],
    }
    return [one for one in requirements if not one.marker or one.marker.evaluate(environment)]


def versions(pins):
    return {canonicalize_name(pin.name): str(pin.specifier).removeprefix("==") for pin in pins}


@pytest.mark.parametrize(
    ("computer", "replaced"),
    [
        (("win32", "AMD64", "3.11.9"), set()),
        (("darwin", "arm64", "3.14.0"), set()),
        (("linux", "x86_64", "3.11.2"), {"soupsieve"}),
        (("linux", "x86_64", "3.15.0"), {"contourpy", "numpy", "scipy"}),
        (
            ("darwin", "x86_64", "3.12.0"),
            {"argon2-cffi-bindings", "llvmlite", "nbconvert", "numba", "numpy"},
        ),
    ],
)
def test_each_computer_gets_one_pin_for_each_package_within_its_range(computer, replaced):
    usual = versions(applying(PINS, "linux", "x86_64", "3.11.7"))
    pins = applying(PINS, *computer)
    pinned = versions(pins)
    assert len(pins) == len(names(PINS))
    assert {name for name in usual if pinned[name] != usual[name]} == replaced
    for requirement in applying(declared(*EXTRAS), *computer):
        assert pinned[canonicalize_name(requirement.name)] in requirement.specifier, requirement


def test_the_citation_gives_the_librarys_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))
    assert citation["version"] == PROJECT["version"]
