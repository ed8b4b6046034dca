"""Where released names now live. Programs may keep using the old paths; the project does not.

`_Importer` answers `import paperlib.sweeps`. `serve` answers `paperlib.sweeps` after a plain
`import paperlib`, and names such as `paperlib.power.Limits` that are not modules.
"""

import pkgutil
import sys
from functools import partial
from importlib import abc, machinery, util
from types import ModuleType
from typing import Any

# A module of a moved package follows it, so it needs an entry only if its own name has changed.
MOVED = {
    "paperlib.claims": "paperlib.studies.claims",
    "paperlib.claims.figures": "paperlib.studies.claims.examples_and_figures",
    "paperlib.claims.model": "paperlib.studies.claims.sections_3_and_4",
    "paperlib.claims.power": "paperlib.studies.claims.section_5",
    "paperlib.comparison": "paperlib.studies.comparison",
    "paperlib.extensions.studies": "paperlib.studies.open_directions",
    "paperlib.notebook": "paperlib.publishing.notebook",
    "paperlib.plotting": "paperlib.publishing.plotting",
    "paperlib.power.Limits": "paperlib.limits.Limits",
    "paperlib.practice.figures": "paperlib.practice.words.figures",
    "paperlib.practice.page": "paperlib.practice.reporting",
    "paperlib.practice.records": "paperlib.studies.hotel",
    "paperlib.practice.scenario": "paperlib.practice.scenario_files",
    "paperlib.scenarios.random_market": "paperlib.studies.claims.base.random_market",
    "paperlib.sweeps": "paperlib.studies.sweeps",
    "paperlib.symbolic": "paperlib.studies.symbolic",
}


def serve(*owners: str) -> None:
    """Let each of these modules give what has moved out of it, as attributes."""
    for owner in owners:
        vars(sys.modules[owner])["__getattr__"] = partial(_moved_attribute, owner)


def _moved_attribute(owner: str, name: str) -> Any:
    old = f"{owner}.{name}"
    new = _new_path(old)
    if new is None:
        raise AttributeError(f"module {owner!r} has no attribute {name!r}")
    return _load(new, old=old)


def _load(new: str, *, old: str) -> Any:
    """What is at the new path. A package is made to answer to its modules' old names too."""
    found = pkgutil.resolve_name(new)
    if hasattr(found, "__path__"):
        # `paperlib.claims` gives the moved package, so it is that one which is asked for `.model`.
        vars(found)["__getattr__"] = partial(_moved_attribute, old)
    return found


def _new_path(old: str) -> str | None:
    if old in MOVED:
        return MOVED[old]
    package, _, module = old.rpartition(".")
    if package in MOVED and util.find_spec(f"{MOVED[package]}.{module}"):
        return f"{MOVED[package]}.{module}"
    return None


class _Importer(abc.MetaPathFinder, abc.Loader):
    """Makes an import of an old path give the very module that the new path gives."""

    def find_spec(self, name: str, *_: Any, **__: Any) -> machinery.ModuleSpec | None:
        new = _new_path(name)
        return machinery.ModuleSpec(name, self, origin=new) if new else None

    def exec_module(self, module: ModuleType) -> None:
        # An import returns whatever stands in sys.modules once its module has been executed.
        assert module.__spec__ and module.__spec__.origin
        sys.modules[module.__name__] = _load(module.__spec__.origin, old=module.__name__)


# First, since Python's own finder would load a moved package's files again under their old names.
sys.meta_path.insert(0, _Importer())
