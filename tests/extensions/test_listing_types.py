from dataclasses import asdict, replace

import numpy as np
import pytest

from paperlib import asymptotics
from paperlib.extensions import TwoTypes, run_trials
from paperlib.monte_carlo import mean_and_error, variance_and_error
from paperlib.scenarios import logit_market

MIXED = TwoTypes((2, 4), 6.0, 1.0, control=(2.0, 0.1), treatment=(0.5, 0.9))


def test_equal_types_are_the_base_model():
    types = TwoTypes((3, 5), 12.0, 8.0, control=(0.5, 0.5), treatment=(0.7, 0.7))
    base = asymptotics(logit_market(8, "mean_field", effect=0.2), 0.3)
    for name, value in asdict(types.experiment(0.3).limits).items():
        assert value == pytest.approx(getattr(base, name)), name


def test_the_chains_agree_with_the_generator():
    limits = MIXED.experiment(0.3).limits
    assert MIXED.effects(0.3) == pytest.approx((limits.gte, limits.ade))


def test_simulation_confirms_the_chains():
    n, limits = 2_000, MIXED.experiment(0.3).limits
    result = run_trials(MIXED, n, 2_000, 0.3, rng=1).by_unit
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
    ],
)
def test_bad_input_is_refused(change, message):
    with pytest.raises(ValueError, match=message):
        replace(MIXED, **change).experiment()
