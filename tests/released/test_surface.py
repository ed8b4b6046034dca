"""A program written against any release keeps working. The surface may grow, and only grow."""

import json
import pkgutil

import pytest
from released import surface

from paperlib.practice.words import SENTENCES

RELEASES = {path.stem: json.loads(path.read_text(encoding="utf-8")) for path in surface.RECORDS}
NAMES = [(commit, name) for commit, record in RELEASES.items() for name in record["names"]]


@pytest.fixture(params=RELEASES)
def released(request):
    return RELEASES[request.param]


@pytest.fixture(scope="module")
def answers():
    return surface.answers()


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


@pytest.mark.parametrize(("commit", "name"), NAMES)
def test_a_released_name_takes_the_same_calls(commit, name):
    old, new = RELEASES[commit]["names"][name], surface.describe(pkgutil.resolve_name(name))
    if "arguments" in old:
        assert_accepts(new["arguments"], old["arguments"])
    for member, arguments in old.get("members", {}).items():
        assert member in new["members"]
        if arguments is not None:
            assert_accepts(new["members"][member], arguments)


def test_commands_keep_their_flags_and_require_no_more(released):
    now = surface.flags()
    for command, old in released["flags"].items():
        assert old.keys() <= now[command].keys()
        assert all(old.get(flag) for flag, required in now[command].items() if required)


def test_chapters_keep_their_parameters(released):
    now = surface.chapter_parameters()
    for chapter, old in released["chapters"].items():
        assert {name: type(now[chapter].get(name)) for name in old} == {
            name: type(value) for name, value in old.items()
        }


def test_version_1_scenarios_and_clean_logs_keep_their_answers(released, answers):
    assert_holds(answers, released["answers"])


def test_claims_keep_their_keys_and_ids(released):
    assert set(released["claims"]["keys"]) <= set(surface.claim_keys())
    assert set(released["claims"].get("ids", [])) <= set(surface.claim_ids())


def test_warnings_and_reasons_keep_their_codes():
    now = surface.codes()
    for kind, old in RELEASES["d710088"]["codes"].items():
        assert old
        assert set(old) <= set(now[kind]) & set(SENTENCES)
