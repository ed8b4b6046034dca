"""Each derivation, evaluated against the numerics."""

import numpy as np
import pytest
import sympy as sp

from paperlib import asymptotics, steady_state
from paperlib.chains import Experiment
from paperlib.finite_sample import aa_law
from paperlib.scenarios import example_6_1, example_6_2, step_market
from paperlib.studies import symbolic
from paperlib.studies.claims.base import random_market


def evaluate(expression, values):
    return float(expression.xreplace({s: values[s.name] for s in expression.free_symbols}))


def case(listings, a=0.3):
    market = random_market(np.random.default_rng(listings), listings)
    values = {"lambda": 1, "a": a, "b": 1 - a}
    for k in range(listings + 1):
        values[rf"\tau({k})"] = market.releases_per_arrival[k]
        values[f"p({k})"] = market.control[k]
        values[rf"\Delta({k})"] = market.treatment[k] - market.control[k]
    return market, values


@pytest.mark.parametrize("listings", [1, 2, 4])
def test_detailed_balance(listings):
    (market, values), steps = case(listings), symbolic.balance(listings)
    assert [evaluate(x, values) for x in steps["law"]] == pytest.approx(steady_state(market, 0))
    for name in ("rho", "release_rate"):
        assert evaluate(steps[name], values) == pytest.approx(asymptotics(market).rho_control)
    assert steps["pi_times_generator"] == [0] * (listings + 1)


@pytest.mark.parametrize("listings", [2, 3, 7, 100])
def test_example_6_1(listings):
    steps, market = symbolic.example_6_1(), example_6_1(listings)
    root, limit = evaluate(steps["root"], {"K": listings}), asymptotics(market)
    assert root == pytest.approx(market.treatment[0])
    values = {"K": listings, symbolic.P_BAR.name: root}
    for name in ("rho_control", "rho_treatment", "ade"):
        assert evaluate(steps[name], values) == pytest.approx(getattr(limit, name), abs=1e-14)
    assert (steps["root_limit"], steps["ade_limit"]) == (sp.Rational(3, 5), sp.Rational(-1, 111))


def test_example_6_2():
    steps, limit = symbolic.example_6_2(), asymptotics(example_6_2())
    assert steps["ade"].is_Rational
    assert (float(steps["gte"]), float(steps["ade"])) == pytest.approx(
        (limit.gte, limit.ade), rel=1e-9
    )
    tuned = asymptotics(step_market(30, float(steps["quiet_for_zero_ade"]), 0.0745))
    assert (tuned.ade, tuned.gte) == pytest.approx((0, float(steps["gte_at_zero_ade"])), abs=1e-15)


@pytest.mark.parametrize(
    ("example", "zero", "other"), [("6.1", "gte", "ade"), ("6.2", "ade", "gte")]
)
def test_strictly_decreasing_examples(example, zero, other):
    steps = symbolic.strictly_decreasing(example)
    limit = asymptotics(steps["market"])
    assert steps["market"].probabilities_decrease
    assert getattr(limit, zero) == pytest.approx(0, abs=1e-15)
    assert getattr(limit, other) == pytest.approx(float(steps[other]))
    assert abs(steps[other]) > 0.005


def test_proposition_4_2():
    """Five shuffled numbers are exchangeable with C = -V/4, and split only as 2 + 3 or 3 + 2."""
    outcomes = np.array([0, 1, 3, 7, 8])
    law, steps = aa_law([outcomes], [1], shuffle=True), symbolic.exchangeable_variances()
    values = {"N_0": 2, "N_1": 3, "V": outcomes.var(), "C": -outcomes.var() / 4}
    assert evaluate(steps["true_variance"], values) == pytest.approx(
        law.mean(law.values.estimate**2)
    )
    assert evaluate(steps["expected_naive_variance"], values) == pytest.approx(
        law.mean(law.values.variance)
    )


def test_lemma_a_1():
    market, values = case(3)
    chain = Experiment.from_market(market).control
    # The chain's steps pay the next customer's booking, so its values lack the state's own y.
    v = chain.values - chain.values[0] + np.arange(7) % 2
    solved = symbolic.value_function(3)["values"].values()
    assert [evaluate(x, values) for x in solved] == pytest.approx(v)
    steps, d = symbolic.value_steps(), np.diff(v[::2])
    for k, form, expected in [(0, "empty", d[0]), (1, "inside", d[1]), (3, "full", d[2])]:
        here = {r"\tau(k)": values[rf"\tau({k})"], "p(k)": market.control[k], "d(k-1)": d[k - 1]}
        assert evaluate(steps[form], values | here | {"rho": chain.rate}) == pytest.approx(expected)


@pytest.mark.parametrize("listings", [1, 2, 3])
def test_the_sign_of_the_bias(listings):
    (market, values), terms = case(listings), symbolic.overstatement(listings)["terms"]
    limit = asymptotics(market, 0.3)
    assert sum(evaluate(fall * gap, values) for fall, gap in terms) == pytest.approx(
        limit.ade - limit.gte
    )
    assert all(symbolic.has_positive_coefficients(gap) for _, gap in terms)
    assert not symbolic.has_positive_coefficients(sp.together(terms[0][1] - 2 * terms[-1][1]))
