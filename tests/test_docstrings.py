"""What the API page shows is enough to work from."""

import inspect
import pkgutil
import re

import pytest

from paperlib.publishing.chapters import ROOT

PAGE = (ROOT / "book/reference/api.md").read_text(encoding="utf-8")
FUNCTIONS = re.findall(r"autofunction:: (\S+)", PAGE)
METHODS = [
    f"{owner}.{name}"
    for owner, only in re.findall(r"autoclass:: (\S+)\n +:members: ?(.*)", PAGE)
    for name, member in inspect.getmembers(pkgutil.resolve_name(owner), callable)
    if name in (only or name).split() and not name.startswith("_")
    if set(inspect.signature(member).parameters) - {"self"}
]


def sections(thing):
    parts = re.split(r"(?m)^(\w+)\n-{4,}\n", inspect.getdoc(thing))
    return dict(zip(parts[1::2], parts[2::2], strict=True))


@pytest.mark.parametrize("name", FUNCTIONS + METHODS)
def test_each_parameter_and_the_result_are_described(name):
    function = pkgutil.resolve_name(name)
    found = sections(function)
    heads = re.findall(r"(?m)^\S.*", found.get("Parameters", ""))
    described = re.findall(r"\w+", " ".join(heads))
    assert sorted(described) == sorted(set(inspect.signature(function).parameters) - {"self"})
    assert "Returns" in found


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_has_its_place_in_the_paper_and_an_example(name):
    found = sections(pkgutil.resolve_name(name))
    assert re.search(r"Section|Theorem|Example|Proposition|Definition|Ours", found["Notes"])
    assert f"{name.rpartition('.')[2]}(" in found["Examples"]


def test_the_code_cites_every_equation_of_the_methods_page_and_no_other():
    page = (ROOT / "book/reference/methods.md").read_text(encoding="utf-8")
    numbered = len(re.findall(r"\$\$ \([a-z-]+\)", page))
    code = " ".join(path.read_text(encoding="utf-8") for path in ROOT.glob("paperlib/*.py"))
    assert set(map(int, re.findall(r"[Ee]quation \((\d+)\)", code))) == set(range(1, numbered + 1))
