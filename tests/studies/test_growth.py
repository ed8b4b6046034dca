"""Each inequality in the proof of Theorem 5.3, on curves at the edge of its hypotheses too."""

import math

import numpy as np
import pytest

from paperlib import asymptotics, steady_state
from paperlib.chains import Experiment
from paperlib.mean_field import MeanField
from paperlib.scenarios import logit_market
from paperlib.studies import proof_algebra
from paperlib.studies.growth import GrowthProof, variance_ratios

FIELDS = {
    "logit": MeanField.logit(effect=0.25),
    "crowded": MeanField.logit(load=20, value=5, effect=20),
    "flat releases": MeanField(
        1, lambda s: min(4 * s, 0.3), lambda s: 0.5 * (1 - s), lambda s: 0.9 * (1 - s)
    ),
    "steep": MeanField(3, math.sqrt, lambda s: 0.2 * (1 - s) ** 3, lambda s: 0.99 * (1 - s * s)),
}
each_field = pytest.mark.parametrize("field", FIELDS.values(), ids=FIELDS)


@each_field
@pytest.mark.parametrize("allocation", [0.1, 0.5, 0.9])
def test_each_step_only_lowers_the_bound(field, allocation):
    proof = GrowthProof(field, allocation)
    for listings in (1, 2, 3, 10, 57, 3_000):
        assert (np.diff(proof.log_bounds(listings)) <= 0).all()
    assert 0 < proof.log_rate < field.log_growth_rate(allocation)


@each_field
@pytest.mark.parametrize("listings", [1, 2, 7, 60])
def test_the_facts_that_the_steps_use(field, listings):
    proof = GrowthProof(field, 0.3)
    market = proof.market(listings)
    control, experiment = steady_state(market, 0), steady_state(market, 0.3)
    assert control @ market.control >= field.control(proof.control_share) / 2
    assert control.argmax() <= math.ceil(listings * proof.control_share)
    below = experiment[: math.floor(listings * proof.midpoint) + 1]
    assert (below[1:] >= proof.climb * below[:-1]).all() and proof.climb > 1


def test_the_bounds_are_the_ones_that_the_book_prints():
    """Against dense matrices, and constants by hand for curves that are straight lines."""
    field = MeanField(2, lambda s: s, lambda s: 0.25 * (1 - s), lambda s: (1 - s) * 0.875)
    proof, a = GrowthProof(field, 0.4), 0.4
    midpoint, climb, floor = 5 / 12, 7 / 5, (1 / 12) ** 2 * 0.75**3 / (0.6 * 1.5)
    assert (proof.midpoint, proof.climb, proof.floor) == pytest.approx((midpoint, climb, floor))

    market = proof.market(6)
    dense = Experiment.from_market(market, a)
    control, laws = dense.control, (steady_state(market, 0), steady_state(market, a))
    terms = (control.law**2 / dense.law * control.matrix.diagonal())[::2] * control.rate**2 / 0.6
    weights = laws[0] ** 2 / laws[1]
    assert np.exp(proof.log_bounds(6)) == pytest.approx(
        [
            dense.limits.unbiased_bound,
            terms.sum(),
            floor * weights.sum(),
            floor * weights[laws[0].argmax()],
            floor * climb ** (6 / 12 - 2) / 7**2,
        ]
    )
    values = {"a": a, "lambda": 12, "tau": 2, "rho_0": control.rate}
    values |= {"pi_0": laws[0][2], "pi_a": laws[1][2]}
    values |= {"p_0": market.control[2], "q_a": market.booking(a)[2]}
    term = proof_algebra.staying_put()["term"]
    assert float(term.subs({x: values[x.name] for x in term.free_symbols})) == pytest.approx(
        terms[2]
    )


def test_the_proof_refuses_a_treatment_that_is_not_positive():
    with pytest.raises(ValueError, match="positive treatment"):
        GrowthProof(MeanField.logit(effect=-0.1))


@pytest.mark.parametrize(
    ("allocation", "setup"), [(0.5, {}), (0.2, {"load": 3, "value": 2, "outside_option": 4})]
)
def test_for_a_small_effect_the_ratio_depends_on_k_delta_squared(allocation, setup):
    coarse, fine = variance_ratios([0.04, 0.01], [8], allocation, **setup).itertuples()
    limit = asymptotics(logit_market(5_000, "mean_field", effect=0.04, **setup), allocation)
    assert coarse.ratio == pytest.approx(limit.unbiased_bound / limit.naive_variance)
    # The approximation is of first order, so a quarter of the effect leaves a quarter of its error.
    errors = [math.log(row.ratio / row.small_effect) for row in (coarse, fine)]
    assert errors[1] / errors[0] == pytest.approx(1 / 4, rel=0.1)
