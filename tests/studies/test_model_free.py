import numpy as np
import pytest

from paperlib import asymptotics, simulate_log, steady_state
from paperlib.counts import Counts
from paperlib.debiased import InsufficientData
from paperlib.monte_carlo import mean_and_error, variance_and_error
from paperlib.scenarios import example_6_1, logit_market, three_listings
from paperlib.studies.claims import second_route
from paperlib.studies.model_free import model_free_dq, model_free_theory, simulate_model_free


def slope(market, allocation, step=1e-5):
    low, high = (
        steady_state(market, a) @ market.booking(a) for a in (allocation - step, allocation + step)
    )
    return (high - low) / (2 * step)


@pytest.mark.parametrize("allocation", [0.2, 0.5])
@pytest.mark.parametrize("market", [three_listings(), example_6_1(), logit_market(200, "printed")])
def test_the_limit_is_the_slope_of_the_booking_rate(market, allocation):
    limit = model_free_theory(market, allocation).limit
    assert limit == pytest.approx(slope(market, allocation), rel=1e-5, abs=1e-9)


@pytest.mark.parametrize("size", [3, 300, 700, 1_000])
def test_with_no_effect_the_variance_is_the_cramer_rao_bound(size):
    market = logit_market(size, "mean_field")
    null = market.with_curves(market.control, market.control)
    bound = asymptotics(null, 0.3).unbiased_bound
    assert model_free_theory(null, 0.3).variance == pytest.approx(bound, rel=1e-9)


def test_a_small_effect_leaves_the_variance_near_the_bound_in_a_large_market():
    market = logit_market(1_000, "mean_field", effect=0.01)
    bound = asymptotics(market).unbiased_bound
    assert model_free_theory(market).variance == pytest.approx(bound, rel=1e-3)


def test_with_a_large_effect_the_variance_is_the_delta_methods():
    market = three_listings().with_curves([0.5, 0.3, 0.1, 0], [0.95, 0.9, 0.8, 0])
    expected = second_route.model_free_variance(market, 0.3)
    assert model_free_theory(market, 0.3).variance == pytest.approx(expected, rel=1e-6)


def test_the_first_run_is_the_log():
    log = simulate_log(three_listings(), 600_000, rng=2)
    found = model_free_dq(Counts.from_log(log.occupied, log.arm, log.booked))
    assert simulate_model_free(three_listings(), 600_000, 1, rng=2).estimate[0] == found.estimate


def test_it_is_least_squares_temporal_differences_row_by_row():
    log = simulate_log(three_listings(), 2_000, 0.3, rng=1)
    state, arm, reward = (2 * log.occupied + log.booked).values, log.arm.values, log.booked.values
    before, after = np.eye(7)[state[:-1]], np.eye(7)[state[1:]]
    design = np.column_stack([before - after, np.ones(len(before))])
    fit = np.linalg.lstsq(before.T @ design, before.T @ reward[1:])[0]
    advantage = reward[1:] - design @ fit
    expected = advantage[arm[1:] == 1].mean() - advantage[arm[1:] == 0].mean()
    found = model_free_dq(Counts.from_log(log.occupied, log.arm, log.booked))
    assert found.estimate == pytest.approx(expected, rel=1e-9)


def test_mean_and_both_variances_match_simulation_under_a_large_effect():
    base = three_listings()
    market, n = base.with_curves([0.5, 0.3, 0.1, 0], [0.95, 0.9, 0.8, 0]), 10_000
    expected = model_free_theory(market, 0.3)
    found = simulate_model_free(market, n, 1_500, 0.3, rng=1)
    estimates = found.estimate
    for (value, error), truth in [
        (mean_and_error(estimates), expected.limit),
        (variance_and_error(np.sqrt(n) * estimates), expected.variance),
    ]:
        assert abs(value - truth) < 4 * error
    assert n * found.variance.mean() == pytest.approx(expected.variance, rel=0.01)


@pytest.mark.parametrize(
    ("customers", "listings", "cause"), [(12, 3, "bookings"), (300, 200, "rarely visits|steady")]
)
def test_a_short_log_is_refused(customers, listings, cause):
    log = simulate_log(logit_market(listings, "mean_field"), customers, rng=1)
    with pytest.raises(InsufficientData, match=cause):
        model_free_dq(Counts.from_log(log.occupied, log.arm, log.booked))
