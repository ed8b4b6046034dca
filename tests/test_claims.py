from dataclasses import replace

import pytest

from paperlib import asymptotics, simulate, symbolic
from paperlib.claims import GROUPS, model, power
from paperlib.claims.base import DIFFERS, EXACT, MONTE_CARLO, READING, REPRODUCED, SYMBOLIC
from paperlib.claims.errata import errata
from paperlib.publishing import chapters, parameters

CLAIMS = {claim.id: claim for group in GROUPS.values() for claim in group}
SEED = parameters.defaults(chapters.read(chapters.find("claims")))["seed"]

NOT_AS_PRINTED = {
    "Section 5.2, growth in Figure 1": DIFFERS,
    "Section 5.2, the bound for markets": READING,
    "Section 5.2, higher power": READING,
    "Section 5.2, control rate": READING,
    "Section 5.2, treatment rate": READING,
    "Section 5.2, GTE": READING,
    "Figure 1": READING,
    "Figure 5": READING,
    "Theorem A.1": READING,
    "Proposition B.1": READING,
    "Conjecture, other designs": DIFFERS,
    "Conjecture, partial debiasing": READING,
    "Conjecture, two types": DIFFERS,
    "Conjecture, listing designs": READING,
    "Conjecture, seasons": READING,
}
NUMBERED = {
    "Theorem": "3.1 3.2 4.1 4.2 5.1 5.2 5.3 A.1 A.2 A.3 A.4",
    "Proposition": "3.1 4.1 4.2 B.1",
    "Corollary": "A.1 B.1",
    "Lemma": "A.1",
    "Example": "6.1 6.2",
    "Figure": "1 2 3 4 5 6 7 8 9",
}


def test_every_numbered_statement_has_one_row():
    numbered = {f"{kind} {n}" for kind, numbers in NUMBERED.items() for n in numbers.split()}
    assert numbered | set(NOT_AS_PRINTED) <= set(CLAIMS)
    assert len(CLAIMS) == sum(map(len, GROUPS.values()))


@pytest.mark.parametrize("name", CLAIMS)
def test_no_status_has_changed(name):
    assert CLAIMS[name].run(SEED)["status"] == NOT_AS_PRINTED.get(name, REPRODUCED)


def test_every_erratum_is_confirmed():
    assert [item.place for item in errata(SEED) if not item.confirmed] == []


def wrong_algebra(real=symbolic.exchangeable_variances):
    steps = real()
    return steps | {"true_variance": steps["true_variance"].subs("C", 0)}


def ade_is_gte(market, allocation=0.5):
    limit = asymptotics(market, allocation)
    return replace(limit, ade=limit.gte)


def no_covariances(market, allocation=0.5):
    limit = asymptotics(market, allocation)
    return replace(limit, true_variance=limit.naive_variance)


def variance_too_small(*arguments, **options):
    runs = simulate(*arguments, **options)
    return replace(runs, variance=0.9 * runs.variance)


@pytest.mark.parametrize(
    ("name", "evidence", "module", "attribute", "planted"),
    [
        ("Proposition 4.2", SYMBOLIC, symbolic, "exchangeable_variances", wrong_algebra),
        ("Theorem 5.2", EXACT, power, "asymptotics", ade_is_gte),
        ("Theorem 3.1", MONTE_CARLO, model, "asymptotics", no_covariances),
        ("Theorem 4.2", MONTE_CARLO, model, "simulate", variance_too_small),
    ],
)
def test_each_kind_of_check_can_fail(name, evidence, module, attribute, planted, monkeypatch):
    monkeypatch.setattr(module, attribute, planted)
    row = CLAIMS[name].run(SEED)
    assert (row["evidence"], row["status"]) == (evidence, DIFFERS)
