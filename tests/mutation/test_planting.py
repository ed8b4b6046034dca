"""The list of planted errors stays usable. `make mutate` runs it."""

import ast
from dataclasses import replace

import pytest
from mutation import planting

from paperlib.studies.claims import GROUPS

ERRORS = planting.read()


@pytest.mark.parametrize("error", ERRORS, ids=lambda error: error.name)
def test_an_entry_is_not_stale(error):
    ast.parse(error.planted(planting.ROOT))
    file, _, test = error.test.partition("::")
    source = (planting.ROOT / "tests" / file).read_text(encoding="utf-8")
    assert f"def {test.partition('[')[0]}(" in source
    assert set(error.claims) <= {claim.id for group in GROUPS.values() for claim in group}


def test_the_list_is_long_and_its_tests_do_not_lean_on_the_claims():
    assert sum(bool(error.claims) for error in ERRORS) >= 40
    assert [error.name for error in ERRORS if "test_claims" in error.test] == []


@pytest.mark.parametrize("old", ["no such text", "import "])
def test_missing_or_ambiguous_text_is_stale(old):
    with pytest.raises(LookupError, match="stale"):
        replace(ERRORS[0], old=old).planted(planting.ROOT)


@pytest.mark.parametrize(
    ("code", "status", "expected"),
    [
        (1, "differs", []),
        (0, "differs", ["its test passed"]),
        (2, "differs", ["its test did not run"]),
        (1, "reproduced", ["'A' is still reproduced"]),
        (1, None, ["'A' did not run"]),
    ],
)
def test_only_a_failed_test_and_a_new_status_count(code, status, expected):
    error = replace(ERRORS[0], claims=["A"])
    assert planting.faults(error, code, {"A": "reproduced"}, {"A": status}) == expected
