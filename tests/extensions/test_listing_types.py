from dataclasses import asdict, replace

import numpy as np
import pytest

from paperlib import asymptotics
from paperlib.extensions import TwoTypes, run_trials
from paperlib.monte_carlo import mean_and_error, variance_and_error
from paperlib.scenarios import logit_market
from paperlib.studies.claims import second_route_types

MIXED = TwoTypes((2, 4), 6.0, 1.0, control=(2.0, 0.1), treatment=(0.5, 0.9))
TASTES = replace(
    MIXED,
    control=[(2.0, 0.1), (0.3, 0.6), (0.01, 1.0)],
    treatment=[(0.5, 0.9), (0.9, 0.2), (0.02, 3.0)],
    customer_shares=(0.2, 0.3, 0.5),
)
BOTH = pytest.mark.parametrize("market", [MIXED, TASTES], ids=["one taste", "three tastes"])


def test_equal_types_are_the_base_model():
    types = TwoTypes((3, 5), 12.0, 8.0, control=(0.5, 0.5), treatment=(0.7, 0.7))
    base = asymptotics(logit_market(8, "mean_field", effect=0.2), 0.3)
    for name, value in asdict(types.experiment(0.3).limits).items():
        assert value == pytest.approx(getattr(base, name)), name


def test_customer_types_with_the_same_values_are_one_type():
    split = replace(
        MIXED,
        control=[MIXED.control] * 2,
        treatment=[MIXED.treatment] * 2,
        customer_shares=(0.1, 0.9),
    )
    assert split.effects(0.3) == pytest.approx(MIXED.effects(0.3))
    assert split.mean_field_effects(0.3) == pytest.approx(MIXED.mean_field_effects(0.3))


@BOTH
def test_the_chains_agree_with_the_generator(market):
    limits = market.experiment(0.3).limits
    assert market.effects(0.3) == pytest.approx((limits.gte, limits.ade))
    assert market.effects(0.3) == pytest.approx(second_route_types.effects(market, 0.3))


def test_the_mean_field_iteration_finds_where_the_fluid_equations_settle():
    # The iteration starts from an empty market, and the equations from a full one.
    rng = np.random.default_rng(0)
    for types in rng.integers(1, 6, 15):
        rate, outside_option = np.exp(rng.uniform([0, -3], [5, 3]))
        values = np.exp(rng.normal(0, 2, (2, types, 2)))
        shares = rng.dirichlet(np.ones(types))
        market = TwoTypes(rng.integers(1, 30, 2), rate, outside_option, *values, shares)
        expected = second_route_types.mean_field_effects(market, 0.3)
        assert market.mean_field_effects(0.3) == pytest.approx(expected, abs=1e-9)


@BOTH
def test_simulation_confirms_the_chains(market):
    n, limits = 2_000, market.experiment(0.3).limits
    result = run_trials(market, n, 2_000, 0.3, rng=1).by_unit
    for (value, error), exact in [
        (mean_and_error(result.estimate), limits.ade),
        (variance_and_error(np.sqrt(n) * result.estimate), limits.true_variance),
    ]:
        assert abs(value - exact) < 4 * error


def test_large_markets_approach_the_mean_field_limit():
    def gap(scale):
        large = TwoTypes((2 * scale, 4 * scale), 6.0 * scale, scale, MIXED.control, MIXED.treatment)
        return np.subtract(large.effects(0.3), MIXED.mean_field_effects(0.3))

    # The gap is a series in 1/K. These weights cancel its first two terms.
    small, medium, large = gap(5), gap(10), gap(20)
    assert (abs(small - 6 * medium + 8 * large) / 3 < abs(large) / 10).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"listings": (2, 2, 2)}, "two types"),
        ({"listings": (2, 0)}, "listings must"),
        ({"listings": (2, 201)}, "listings must"),
        ({"listings": (26, 26)}, "chains of at most"),
        ({"treatment": (1, 0)}, "treatment must be positive"),
        ({"outside_option": -1}, "outside_option must be positive"),
        ({"control": (1, 2, 3)}, "control must have one entry for each of the two types"),
        ({"control": [[(1, 2)]]}, "control must have one entry for each of the two types"),
        ({"control": [(1, 2), (3,)]}, "control must hold only numbers"),
        ({"control": [(1, 2), (3, 4)]}, "as many pairs of values as there are customer_shares, 1"),
        ({"customer_shares": (0.5, 0.5)}, "control must have as many pairs"),
        ({"customer_shares": (0.5, 0.6)}, "customer_shares must be 2 probabilities that sum to 1"),
        ({"customer_shares": (1.5, -0.5)}, r"customer_shares\[0\] must be a probability"),
        ({"customer_shares": 1}, "customer_shares must be a flat sequence"),
        ({"customer_shares": ()}, "number of customer_shares must"),
        ({"customer_shares": [1 / 101] * 101}, "number of customer_shares must"),
    ],
)
def test_bad_input_is_refused(change, message):
    with pytest.raises(ValueError, match=message):
        replace(MIXED, **change).experiment()
