"""A program written against commit 8f0de59 keeps working. The surface may grow, and only grow."""

import json
import pkgutil
import subprocess
import sys

import pytest
from released import surface

from paperlib._old_paths import MOVED

RELEASED = json.loads(surface.RECORD.read_text(encoding="utf-8"))


def assert_accepts(new, old):
    """Every call that fitted the arguments `old` fits `new`, and means the same."""
    by_position = [name for name, kind, _ in old if kind.startswith("POSITIONAL")]
    assert [n for n, kind, _ in new if kind.startswith("POSITIONAL")][
        : len(by_position)
    ] == by_position
    defaults = {name: default for name, kind, default in new}
    for name, _, default in old:
        assert name in defaults
        assert default is None or defaults.pop(name) == default, name
    added = [a for a in new if a[0] not in [name for name, *_ in old] and "VAR" not in a[1]]
    assert all(default is not None for *_, default in added)


def assert_holds(new, old):
    """`new` has every key of the JSON value `old`, with the same value. Empty lists are texts."""
    if isinstance(old, dict):
        for key in old:
            assert_holds(new[key], old[key])
    elif isinstance(old, list):
        assert isinstance(new, list)
        for pair in zip(new, old, strict=bool(old)):
            assert_holds(*pair)
    else:
        assert new == (pytest.approx(old, rel=1e-7) if isinstance(old, float) else old)


@pytest.mark.parametrize("name", RELEASED["names"])
def test_a_released_name_takes_the_same_calls(name):
    old, new = RELEASED["names"][name], surface.describe(pkgutil.resolve_name(name))
    if "arguments" in old:
        assert_accepts(new["arguments"], old["arguments"])
    for member, arguments in old.get("members", {}).items():
        assert member in new["members"]
        if arguments is not None:
            assert_accepts(new["members"][member], arguments)


def test_commands_keep_their_flags_and_require_no_more():
    now = surface.flags()
    for command, old in RELEASED["flags"].items():
        assert old.keys() <= now[command].keys()
        assert all(old.get(flag) for flag, required in now[command].items() if required)


def test_chapters_keep_their_parameters():
    now = surface.chapter_parameters()
    for chapter, old in RELEASED["chapters"].items():
        assert {name: type(now[chapter].get(name)) for name in old} == {
            name: type(value) for name, value in old.items()
        }


def test_version_1_scenarios_and_a_log_keep_their_answers():
    assert_holds(surface.answers(), RELEASED["answers"])


def test_a_claim_keeps_its_keys():
    assert set(RELEASED["claims"]["keys"]) <= set(surface.claim_keys())


@pytest.mark.parametrize(("old", "new"), MOVED.items())
def test_an_old_path_gives_the_same_object_as_the_new_one(old, new):
    owner, _, name = old.rpartition(".")
    exec(f"from {owner} import {name} as found", names := {})
    assert names["found"] is pkgutil.resolve_name(new)


def test_old_paths_work_as_a_programs_first_imports():
    program = (
        "import paperlib.claims.errata, paperlib.plotting as plotting, paperlib.practice;"
        "from paperlib.extensions.studies import verdict;"
        "print(paperlib.claims.errata.__name__, plotting.__name__, verdict.__module__);"
        "print(paperlib.practice.scenario.example('surge').name, hasattr(paperlib, 'nothing'))"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).split() == [
        "paperlib.studies.claims.errata",
        "paperlib.publishing.plotting",
        "paperlib.studies.open_directions",
        "surge.yaml",
        "False",
    ]
