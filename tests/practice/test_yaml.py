"""Outsize scenarios are read or refused within a cap on memory, each in a process of its own."""

import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the cap needs Linux")

# It imports the library once, and then forks for each file, so that none inherits a used heap.
CAPPED = """
import os, resource, sys, yaml
from pathlib import Path
from paperlib.practice import scenario_files

if sys.argv[1] == "python":
    vars(yaml).pop("CBaseLoader", None)
for path in map(Path, sys.argv[2:]):
    if os.fork():
        os.wait()
        continue
    with open("/proc/self/statm") as file:
        cap = int(file.read().split()[0]) * resource.getpagesize() + 200 * 2**20
    resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
    try:
        outcome = f"arrival rate {scenario_files.read(path).market.arrival_rate}"
    except ValueError as error:
        outcome = str(error)
    path.with_suffix(".txt").write_text(outcome, encoding="utf-8")
    os._exit(0)
"""


def types(count, listings=1):
    rates, curve = "[0" + ",1" * listings + "]", "[" + "0.5," * listings + "0]"
    first = f"&t {{arrival_rate: 1, control: &c {curve}, treatment: *c}}"
    return f"release_rates: {rates}\ntypes: [{first}{',*t' * (count - 1)}]"


def doubling():
    levels = ", ".join(f"&n{n + 1} [*n{n}, *n{n}]" for n in range(60))
    return f"arrival_rate: 1\nname: [&n0 [0], {levels}]\n" + "".join(
        f"{key}: *n60\n" for key in ("release_rates", "control", "treatment")
    )


NESTED = "nested at most 32 deep"
CASES = {
    "a million aliased types": (lambda: types(10**6), "at most 10,000 customer types"),
    "one type too many": (lambda: types(10_001), "and there are 10,001"),
    "both limits, reached": (lambda: types(10_000, 199), "arrival rate 10000.0"),
    "too many entries": (lambda: types(10_000, 200), "must be at most 2,000,000"),
    "nested lists": (lambda: "name: " + "[" * 10**6 + "]" * 10**6, NESTED),
    "nested mappings": (lambda: "{a: " * 10**6, NESTED),
    "nested blocks": (lambda: "- " * 10**6, NESTED),
    "millions of lists": (lambda: "types: [" + "[]," * 3_000_000 + "]", "at most 100,000 lists"),
    "aliases that double": (doubling, "release_rates[0] must be a single number"),
    "an endless number": (lambda: types(1).replace("0.5", "1" * 10**6 + "x"), "200 characters"),
    "an endless key": (lambda: "? " + "a" * 10**6 + "\n: 1", "a key must be a plain word"),
}


def outcomes(folder, cases, parser):
    """By case, the file that holds its outcome. A process that crashed has written none."""
    paths = {case: folder / f"{number}.yaml" for number, case in enumerate(cases)}
    for case, path in paths.items():
        path.write_text(CASES[case][0]())
    subprocess.run([sys.executable, "-c", CAPPED, parser, *paths.values()], check=True)
    return {case: path.with_suffix(".txt") for case, path in paths.items()}


@pytest.fixture(scope="module")
def with_libyaml(tmp_path_factory):
    return outcomes(tmp_path_factory.mktemp("outsize"), CASES, "libyaml")


@pytest.mark.parametrize("case", CASES)
def test_under_a_cap_on_memory(with_libyaml, case):
    assert CASES[case][1] in with_libyaml[case].read_text(encoding="utf-8")


def test_nesting_is_refused_without_libyaml_too(tmp_path):
    (outcome,) = outcomes(tmp_path, ["nested lists"], "python").values()
    assert NESTED in outcome.read_text(encoding="utf-8")
