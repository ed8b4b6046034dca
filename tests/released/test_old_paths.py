"""An old path gives the very object that the new path gives, however and whenever it is asked."""

import importlib
import json
import pkgutil
import subprocess
import sys

import pytest

from paperlib._old_paths import MOVED
from paperlib.studies import claims

# The modules of the first release's `claims` that kept their names, and all that it has today.
CLAIMS = {"appendices", "base", "conjectures", "errata"}
CLAIMS |= {module.name for module in pkgutil.iter_modules(claims.__path__)}
PATHS = MOVED | {f"paperlib.claims.{name}": f"{claims.__name__}.{name}" for name in sorted(CLAIMS)}
NOT_MODULES = ("paperlib.power.Limits", "paperlib.scenarios.random_market")
AS_ATTRIBUTES = ("paperlib.claims.power", "paperlib.claims.errata", "paperlib.plotting")

# For each case, this forgets the library, so that the case's statements are its first imports.
PROGRAM = """
import functools, json, pkgutil, sys
from importlib.machinery import SourceFileLoader

# Each file is executed afresh for each case, but need be compiled only once.
SourceFileLoader.get_code = functools.cache(SourceFileLoader.get_code)

def ours():
    return {name: m for name, m in sys.modules.items() if name.split(".")[0] == "paperlib"}

for case in json.load(sys.stdin):
    for name in ours():
        del sys.modules[name]
    for statement, new in case:
        exec(statement, names := {})
        assert names["found"] is pkgutil.resolve_name(new), statement
    modules = set(ours().values())
    assert len({module.__file__ for module in modules}) == len(modules), case
    for module in modules:
        package, _, name = module.__name__.rpartition(".")
        assert sys.modules[module.__name__] is module, case
        assert not package or getattr(sys.modules[package], name) is module, case
"""
FORMS = {
    "import as": "import {old} as found",
    "import": "import {old}; found = {old}",
    "from": "from {owner} import {name} as found",
    "import_module": "import importlib; found = importlib.import_module('{old}')",
    "after the new path": "import {new}; import {old} as found",
}


def statement(form, old):
    owner, _, name = old.rpartition(".")
    template = FORMS["from" if old in NOT_MODULES else form]
    return template.format(old=old, new=PATHS[old], owner=owner, name=name)


def test_every_old_path_in_every_form_of_import_and_in_either_order():
    forwards, backwards = sorted(PATHS), sorted(PATHS, reverse=True)
    orders = [(form, forwards) for form in FORMS] + [("from", backwards), ("import", backwards)]
    orders += [("import", ["paperlib.claims.appendices"]), ("from", ["paperlib.claims.power"])]
    cases = [[(statement(form, old), PATHS[old]) for old in order] for form, order in orders]
    # As attributes alone, with no import of the old path.
    cases.append([(f"import paperlib; found = {old}", PATHS[old]) for old in AS_ATTRIBUTES])
    subprocess.run([sys.executable, "-c", PROGRAM], input=json.dumps(cases), text=True, check=True)


@pytest.mark.parametrize("owner", ["paperlib", "paperlib.claims"])
def test_a_name_that_never_existed_is_still_missing(owner):
    assert not hasattr(importlib.import_module(owner), "nothing")
    with pytest.raises(ModuleNotFoundError, match=f"{owner}.nothing"):
        importlib.import_module(f"{owner}.nothing")
