"""The theorems on random markets, and counterexamples once a hypothesis is dropped."""

import numpy as np
import pytest
from hypothesis import Phase, find, given, settings
from hypothesis import strategies as st
from strategies import allocations, any_markets, regular_markets

from paperlib import asymptotics, steady_state
from paperlib.chains import Experiment
from paperlib.estimators import naive
from paperlib.finite_sample import aa_law, all_assignments, dominates, expected_estimate, seen_laws
from paperlib.studies import open_directions

ARMS = all_assignments(6)
paths = st.lists(st.lists(st.integers(-9, 9), min_size=5, max_size=5), min_size=1, max_size=4)


def sign(market):
    return 1 if market.sign == "positive" else -1


def counterexample(strategy, fails):
    search = settings(derandomize=True, database=None, max_examples=2_000, phases=[Phase.generate])
    return find(strategy, fails, settings=search)


def positive(market):
    curves = market.control, market.treatment
    return market.with_curves(np.minimum(*curves), np.maximum(*curves))


def falling(market):
    return market.with_curves(np.sort(market.control)[::-1], np.sort(market.treatment)[::-1])


@given(regular_markets(), allocations)
def test_proposition_3_1_and_theorem_5_2(market, a):
    limit = asymptotics(market, a)
    assert sign(market) * limit.ade > sign(market) * limit.gte > 0


@given(regular_markets())
def test_theorem_5_1(market):
    assert (sign(market) * (expected_estimate(market, ARMS) - asymptotics(market).gte) > 0).all()


@given(regular_markets())
def test_proposition_b_1_and_corollary_b_1(market):
    market = positive(market)
    low, high = seen_laws(market, [[0] * 6, [1] * 6])[:, -1]
    last = seen_laws(market, ARMS[ARMS[:, :-1].std(axis=1) > 0])[:, -1]
    assert dominates(last, low).all()
    assert dominates(high, last).all()
    assert dominates(steady_state(market, 1), high)


@given(any_markets(), allocations)
def test_theorem_4_2_needs_neither_assumption(market, a):
    limit = asymptotics(market.with_curves(market.control, market.control), a)
    assert (limit.gte, limit.ade, limit.true_variance) == (0, 0, limit.naive_variance)


@given(paths, allocations)
def test_theorem_4_1_and_proposition_4_1(rows, a):
    chances = np.arange(1, len(rows) + 1) / sum(range(len(rows) + 1))
    law = aa_law(rows, chances, a)
    assert law.mean(law.values.estimate) == pytest.approx(0, abs=1e-12)
    assert law.mean(law.values.variance) == pytest.approx(law.mean(law.values.estimate**2))
    assert law.distance(aa_law(rows, chances, a, shuffle=True)) < 1e-10


def test_a_long_switchback_has_each_arms_own_long_run_variance():
    """Each arm has half of the customers, and its bookings' variance sums their covariances."""
    market, expected = open_directions.market("mean_field"), 0
    for curve in (market.control, market.treatment):
        alone = Experiment.from_market(market.with_curves(curve, curve))
        lagged = np.eye(alone.law.size) - alone.control.matrix + alone.law
        booked = np.arange(alone.law.size) % 2 - alone.control.rate
        expected += 2 * (alone.law * booked) @ (2 * np.linalg.solve(lagged, booked) - booked)
    found = open_directions.long_periods([market.listings]).switchback_variance.item()
    assert found == pytest.approx(expected)


def test_theorem_4_1_fails_if_units_are_randomised_in_pairs():
    result = naive(all_assignments(4).repeat(2, axis=1), np.arange(8))
    assert result.estimate.var() > 2 * result.variance.mean()


def test_without_sign_consistency_ade_can_have_the_wrong_sign():
    def wrong_sign(market):
        return market.probabilities_decrease and (x := asymptotics(market)).ade * x.gte < -1e-8

    def rising_rates(market):
        return type(market)(1, np.sort(market.release_rates) / 3, market.control, market.treatment)

    found = counterexample(any_markets(edges=False).map(falling).map(rising_rates), wrong_sign)
    assert found.sign == "sign-inconsistent"


def test_without_assumption_3_1_ade_can_understate():
    def understates(market):
        limit = asymptotics(market)
        return market.release_rates_increase and limit.ade < limit.gte - 1e-4

    assert not counterexample(any_markets().map(positive), understates).probabilities_decrease


def test_without_assumption_5_1_the_estimate_can_understate():
    def understates(market):
        return expected_estimate(market, ARMS, market.listings).min() < asymptotics(market).gte

    found = counterexample(regular_markets().map(positive), understates)
    assert expected_estimate(found, ARMS).min() > asymptotics(found).gte


def test_without_assumption_3_2_a_positive_treatment_can_lower_bookings():
    def harms(market):
        return market.probabilities_decrease and asymptotics(market).gte < -1e-4

    found = counterexample(any_markets(edges=False).map(falling).map(positive), harms)
    assert not found.release_rates_increase
