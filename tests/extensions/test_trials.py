from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from scipy import stats

from paperlib import Market, asymptotics, simulate
from paperlib.extensions import Seasons, TwoTypes, booking_chances, run_trials
from paperlib.extensions.trials import _welch
from paperlib.monte_carlo import mean_and_error, variance_and_error
from paperlib.scenarios import logit_market, three_listings

SMALL = three_listings()
UNEVEN = [0.1, 0.1, 0.1, 3.7]


def assert_near(measured, expected):
    value, error = measured
    assert abs(value - expected) < 4 * error


def unchanged(market):
    return Market(market.arrival_rate, market.release_rates, market.control, market.control)


def test_the_defaults_are_the_base_model():
    market = logit_market(6, "mean_field", load=4, effect=0.5)
    ours = run_trials(market, 60, 40_000, 0.3, rng=1).by_unit
    core = simulate(market, 60, 40_000, 0.3, rng=2)
    for summary, field in [
        (mean_and_error, "estimate"),
        (variance_and_error, "estimate"),
        (mean_and_error, "variance"),
    ]:
        (a, a_error), (b, b_error) = (summary(getattr(x, field).ravel()) for x in (ours, core))
        assert_near((a, np.hypot(a_error, b_error)), b)


@pytest.mark.parametrize("stays", [None, [1.0], UNEVEN])
@pytest.mark.parametrize("customers", [3, 300])
def test_the_steady_state_depends_only_on_the_mean_stay(stays, customers):
    # With three customers this checks the opening state, and with many the dynamics.
    trials = run_trials(unchanged(SMALL), customers, 600_000 // customers, stays=stays, rng=3)
    assert_near(mean_and_error(trials.booking_rate), asymptotics(SMALL).rho_control)


def test_the_shape_of_the_stays_changes_the_variance():
    # With one listing, bookings renew after a stay and an exponential wait of mean 1/2.
    market, n = Market(2.0, [0, 1], [1, 0], [1, 0]), 1_000
    for stays in ([1.0], UNEVEN):
        # A cycle has C = 1 + Poisson(2 × stay) customers.
        cycle_mean, cycle_variance = 3, 2 + 4 * np.var(stays)
        rates = run_trials(market, n, 2_000, stays=stays, rng=4).booking_rate
        assert_near(variance_and_error(np.sqrt(n) * rates), cycle_variance / cycle_mean**3)


def test_each_period_draws_its_own_stays():
    market = Market(1.0, [0, 1], [1, 0], [1, 0])
    # All five of the first period book, and then one who never leaves.
    trials = run_trials(market, Seasons([5, 15]), 20, stays=[[1e-12], [1e12, 2e12]], rng=5)
    assert (trials.booking_rate == 6 / 20).all()


def test_seasons_match_the_exact_recursion():
    seasons = Seasons([4, 9, 5], traffic=[0.3, 3, 1], interest=[0.6, 1, 0.4])
    trials = run_trials(SMALL, seasons, 100_000, 0.3, rng=6)
    exact = booking_chances(SMALL, seasons, 0.3).mean(axis=0) @ [0.7, 0.3]
    assert_near(mean_and_error(trials.booking_rate), exact)


def test_a_switchback_of_single_customers_is_the_base_model():
    market = logit_market(6, "mean_field", load=4, effect=0.5)
    trials = run_trials(market, Seasons([1] * 100), 10_000, design="switchback", rng=7)
    np.testing.assert_allclose(trials.by_unit.estimate, trials.by_customer.estimate, atol=1e-12)
    np.testing.assert_allclose(trials.by_unit.variance, trials.by_customer.variance)
    ours, error = mean_and_error(trials.by_unit.estimate)
    core, core_error = mean_and_error(simulate(market, 100, 10_000, rng=8).estimate[:, 0])
    assert_near((ours, np.hypot(error, core_error)), core)


def test_long_switchback_periods_measure_the_global_effect():
    market = logit_market(3, "mean_field", load=4, effect=1)
    trials = run_trials(market, Seasons([2_000] * 20), 100, design="switchback", rng=9)
    assert_near(mean_and_error(trials.by_unit.estimate), asymptotics(market).gte)


@pytest.mark.parametrize("stays", [None, UNEVEN])
def test_a_listing_design_without_an_effect_is_the_base_model(stays):
    market = logit_market(10, "printed", effect=0)
    trials = run_trials(market, 50, 20_000, 0.3, design="listing", stays=stays, rng=10)
    assert_near(mean_and_error(trials.booking_rate), asymptotics(market).rho_control)
    assert_near(mean_and_error(trials.by_unit.estimate), 0)
    # Theorem 4.1, with listings as the units.
    assert_near(mean_and_error(trials.by_unit.estimate**2 - trials.by_unit.variance), 0)
    assert np.isnan(trials.by_customer.estimate).all()


def test_a_listing_design_is_a_logit_between_two_types():
    market = logit_market(10, "mean_field", effect=0.5)
    law = TwoTypes((7, 3), 15, 10, (0.5, 1), (0.5, 1)).steady_state(0)
    gap = law.sum(axis=0) @ np.arange(4) / 3 - law.sum(axis=1) @ np.arange(8) / 7
    trials = run_trials(market, 10_000, 300, 0.3, design="listing", rng=11)
    assert_near(mean_and_error(trials.by_unit.estimate), gap * 10 / 15)


@pytest.mark.parametrize("design", ["customer", "listing", "switchback"])
def test_timed_stays_that_are_exponential_give_what_no_clock_gives(design):
    market = logit_market(6, "mean_field", load=4, effect=0.5)
    seasons = Seasons([9, 3] * 12, traffic=[0.5, 2] * 12, interest=[1, 0.7, 0.4] * 8)
    quantiles = stats.expon.ppf((np.arange(50_000) + 0.5) / 50_000)
    both = [
        run_trials(market, seasons, 20_000, 0.4, design=design, stays=stays, rng=seed)
        for seed, stays in enumerate((None, quantiles))
    ]
    for part in (
        lambda t: t.booking_rate,
        lambda t: t.by_unit.estimate,
        lambda t: t.by_unit.estimate**2,
        lambda t: t.by_unit.variance,
    ):
        (a, a_error), (b, b_error) = (mean_and_error(x[np.isfinite(x)]) for x in map(part, both))
        assert_near((a, np.hypot(a_error, b_error)), b)


@pytest.mark.parametrize("stays", [None, UNEVEN])
@pytest.mark.parametrize("design", ["customer", "listing", "switchback"])
def test_a_run_depends_only_on_the_seed_and_its_index(design, stays):
    def estimates(periods, runs, **options):
        market, seasons = logit_market(6, "mean_field"), Seasons(periods)
        trials = run_trials(market, seasons, runs, design=design, stays=stays, rng=1, **options)
        return trials.by_unit.estimate

    many = estimates([500] * 20, 150, sizes=[10_000, 4_700])
    assert many.shape == (150, 2)
    np.testing.assert_array_equal(many[:, 0], estimates([500] * 20, 150, workers=1))
    np.testing.assert_array_equal(many[:7, 1], estimates([500] * 9 + [200], 7))


def test_the_test_on_units_is_welchs():
    trials = run_trials(SMALL, Seasons([30] * 12), 500, design="switchback", rng=12)
    cutoff = stats.t.isf(0.1, trials.degrees_of_freedom)
    assert (trials.rejects(0.2) == (abs(trials.by_unit.statistic) > cutoff)).all()
    outcomes, treated = np.random.default_rng(0).random((1, 9)), np.arange(9)[None] < 3
    result, degrees = _welch(treated, outcomes)
    expected = stats.ttest_ind(outcomes[treated], outcomes[~treated], equal_var=False)
    assert (result.statistic[0], degrees[0]) == pytest.approx((expected.statistic, expected.df))


def test_undefined_runs_do_not_reject():
    trials = run_trials(SMALL, Seasons([1] * 4), 200, design="switchback", rng=13)
    undefined = np.isnan(trials.by_unit.statistic)
    assert undefined.any() and not trials.rejects(0.9)[undefined].any()


def test_results_do_not_depend_on_the_workers():
    def estimates(rng=14, **options):
        return run_trials(SMALL, 100_000, 25, stays=UNEVEN, rng=rng, **options).by_unit.estimate

    alone = estimates(workers=1)
    assert np.unique(alone).size == 25
    assert (alone == estimates(workers=3)).all()
    assert (alone != estimates(rng=15)).all()
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert (alone == estimates(executor=pool)).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"design": "cluster"}, "design must be one of"),
        ({"design": "switchback"}, "at least four periods"),
        ({"design": "listing", "allocation": 0.01}, "two listings in each arm"),
        ({"design": "listing", "market": logit_market(2_001)}, "listings must"),
        ({"design": "listing", "market": TwoTypes((2, 2), 1, 1, (1, 1), (1, 1))}, "one type"),
        (
            {"design": "listing", "market": Market(1, range(5), *[[1, 1, 1, 1, 0]] * 2)},
            "below 1",
        ),
        ({"market": logit_market(5, "quoted")}, r"release_rates\[2\] must be k τ\(1\)"),
        ({"stays": []}, "non-empty"),
        ({"stays": 3}, "flat sequence"),
        ({"stays": [[1], [2]]}, "one for each of 1"),
        ({"stays": [1, 0]}, "positive length"),
        ({"customers": 10**8}, "total at most"),
        ({"runs": 0}, "runs must"),
        ({"sizes": [50, 101]}, r"sizes\[1\] must be a whole number from 1 to 100"),
    ],
)
def test_bad_input_is_refused(change, message):
    with pytest.raises(ValueError, match=message):
        run_trials(**{"market": logit_market(10), "customers": 100, "runs": 5, **change})
