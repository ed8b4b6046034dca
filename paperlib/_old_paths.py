"""Where released names now live. Programs may keep using the old paths; the project does not."""

import pkgutil
import sys
from functools import partial
from importlib import abc, import_module, machinery
from types import ModuleType
from typing import Any

MOVED = {
    "paperlib.claims": "paperlib.studies.claims",
    "paperlib.claims.base": "paperlib.studies.claims.base",
    "paperlib.claims.errata": "paperlib.studies.claims.errata",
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
        vars(sys.modules[owner])["__getattr__"] = partial(_moved, owner)


def _moved(owner: str, name: str) -> Any:
    if f"{owner}.{name}" not in MOVED:
        raise AttributeError(f"module {owner!r} has no attribute {name!r}")
    return pkgutil.resolve_name(MOVED[f"{owner}.{name}"])


class _Importer(abc.MetaPathFinder, abc.Loader):
    """Makes an import of an old path give the very module that the new path gives."""

    def find_spec(self, name: str, *_: Any, **__: Any) -> machinery.ModuleSpec | None:
        return machinery.ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])


sys.meta_path.insert(0, _Importer())
