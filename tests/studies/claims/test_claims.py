import json
from dataclasses import replace

import numpy as np
import pytest

from paperlib import asymptotics, simulate
from paperlib.publishing import chapters, parameters
from paperlib.publishing.notebook import output_folder
from paperlib.studies import symbolic
from paperlib.studies.claims import (
    GROUPS,
    Claim,
    Reproduction,
    Verdict,
    base,
    section_5,
    sections_3_and_4,
)
from paperlib.studies.claims.base import (
    CONFIRMED,
    COUNTEREXAMPLE,
    DIFFERS,
    EXACT,
    FAILED,
    MONTE_CARLO,
    OPEN,
    READING,
    REPRODUCED,
    SUPPORTED,
    SYMBOLIC,
)
from paperlib.studies.claims.errata import errata

CLAIMS = {claim.id: claim for group in GROUPS.values() for claim in group}
SEED = parameters.defaults(chapters.read(chapters.find("claims")))["seed"]

USUAL = {base.STATEMENT: REPRODUCED, base.CONJECTURE: SUPPORTED, base.ADDITION: CONFIRMED}
EXCEPTIONS = {
    "Section 5.2, growth in Figure 1": DIFFERS,
    "Section 5.2, the bound for markets": READING,
    "Section 5.2, higher power": READING,
    "Section 5.2, control rate": READING,
    "Section 5.2, treatment rate": READING,
    "Section 5.2, GTE": READING,
    "Figure 1": READING,
    "Figure 5": READING,
    "Proposition 4.2": READING,
    "Theorem A.1": READING,
    "Theorem A.3": READING,
    "Corollary A.1": READING,
    "Theorem A.4": READING,
    "Proposition B.1": READING,
    "Corollary B.1": READING,
    "Conjecture, other designs": OPEN,
    "Conjecture, two types": COUNTEREXAMPLE,
    "Conjecture, two types and the sign": COUNTEREXAMPLE,
    "Conjecture, listing designs": OPEN,
    "Conjecture, seasons and any assignment": COUNTEREXAMPLE,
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
    assert numbered | set(EXCEPTIONS) <= set(CLAIMS)
    assert len(CLAIMS) == sum(map(len, GROUPS.values()))


def row_of(name):
    """nbval has usually just run the claims chapter, which saves its rows."""
    saved = output_folder() / "claims.json"
    if not saved.exists():
        return CLAIMS[name].run(SEED)
    (row,) = (row for row in json.loads(saved.read_text(encoding="utf-8")) if row["id"] == name)
    return row


@pytest.mark.xdist_group("claims.ipynb")
@pytest.mark.parametrize("name", CLAIMS)
def test_no_status_has_changed(name):
    assert row_of(name)["status"] == EXCEPTIONS.get(name, USUAL[CLAIMS[name].kind])


@pytest.mark.parametrize(
    ("kind", "found", "status"),
    [
        (base.STATEMENT, Reproduction("", False), DIFFERS),
        (base.STATEMENT, Reproduction("", False, True), READING),
        (base.STATEMENT, Reproduction("", True, routes_agree=False), FAILED),
        (base.CONJECTURE, Verdict("", supported=False, refuted=False), OPEN),
        (base.CONJECTURE, Verdict("", supported=True, refuted=True), COUNTEREXAMPLE),
        (base.CONJECTURE, Verdict("", False, True, routes_agree=False), FAILED),
        (base.ADDITION, Reproduction("", True), CONFIRMED),
        (base.ADDITION, Reproduction("", False, True), FAILED),
    ],
)
def test_the_status_follows_from_the_kind_and_the_finding(kind, found, status):
    row = Claim("", "", EXACT, "", lambda seed: found, kind).run(SEED)
    assert (row["kind"], row["status"]) == (kind, status)


def test_the_margin_is_four_standard_errors():
    assert base.agrees((1.39, 0.1), 1)
    assert not base.agrees((0.59, 0.1), 1)


def test_the_random_markets_meet_the_hypotheses_and_reach_their_edges():
    markets = base.random_markets(SEED)
    assert all(m.probabilities_decrease and m.release_rates_increase for m in markets)
    assert [m.sign for m in markets] == ["positive", "negative"] * 50
    for sign in ("positive", "negative"):
        shapes = {
            (np.ptp(m.release_rates[1:]) == 0, "one" if moved == 1 else moved == m.listings)
            for m in markets
            if m.listings > 2 and m.sign == sign
            for moved in [np.count_nonzero(m.control != m.treatment)]
        }
        assert shapes >= {
            (False, True),
            (True, True),
            (False, False),
            (False, "one"),
            (True, "one"),
        }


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
    ("name", "evidence", "module", "attribute", "planted", "status"),
    [
        ("Proposition 4.2", SYMBOLIC, symbolic, "exchangeable_variances", wrong_algebra, DIFFERS),
        ("Theorem 5.2", EXACT, section_5, "asymptotics", ade_is_gte, DIFFERS),
        ("Theorem 3.1", MONTE_CARLO, sections_3_and_4, "asymptotics", no_covariances, DIFFERS),
        ("Theorem 3.2", MONTE_CARLO, sections_3_and_4, "simulate", variance_too_small, DIFFERS),
    ],
)
def test_each_kind_of_check_can_fail(
    name, evidence, module, attribute, planted, status, monkeypatch
):
    monkeypatch.setattr(module, attribute, planted)
    row = CLAIMS[name].run(SEED)
    assert (row["evidence"], row["status"]) == (evidence, status)
