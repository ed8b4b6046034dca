from collections import Counter
from contextlib import suppress
from dataclasses import astuple
from itertools import pairwise

import numpy as np
import pytest
from strategies import assert_agrees

from paperlib import Market, asymptotics, simulate, simulate_log
from paperlib.counts import Batch
from paperlib.debiased import Counts, InsufficientData, dq, lstd, plug_in
from paperlib.scenarios import example_6_1, logit_market, three_listings
from paperlib.studies.claims import second_route
from paperlib.studies.claims.additions import ENDLESS, endless_log
from paperlib.studies.comparison import scorecard, simulate_all, theory
from paperlib.studies.model_free import model_free_dq

DEBIASED = [plug_in, lstd, dq]
# The treatment changes sign, and ρ_a curves enough to tell DQ's limit from GTE.
CURVED = Market(2, [0, 0.5, 1, 2], [0.9, 0.2, 0.6, 0], [0.3, 0.9, 0.1, 0])


def counted(log):
    return Counts.from_log(log.occupied, log.arm, log.booked)


@pytest.mark.parametrize(
    ("market", "a", "n", "runs"),
    [
        (three_listings(), 0.5, 20_000, 3_000),
        (CURVED, 0.3, 50_000, 2_000),
        (logit_market(200, "mean_field"), 0.5, 400_000, 1_200),
    ],
    ids=["three listings", "curved", "mean_field"],
)
def test_each_estimator_meets_its_theory(market, a, n, runs):
    gte = asymptotics(market).gte
    for row in scorecard(market, n, runs, a, rng=0).itertuples():
        assert row.answered == 1
        assert_agrees((row.bias, row.bias_error), row.limit - gte)
        assert_agrees((row.variance, row.variance_error), row.theory_variance)
        assert_agrees((row.rejects, max(row.rejects_error, 1 / runs)), row.theory_rejects)
        if row.estimator != "naive":
            assert 0.93 <= row.covers_limit <= 0.97


@pytest.mark.parametrize("estimator", DEBIASED)
def test_on_an_endless_log_each_estimator_gives_its_theory(estimator):
    """Simulation pins a variance to about a tenth. Exact counts pin it to a millionth."""
    exact = second_route.limits(CURVED, 0.3)
    expected = {
        plug_in: (exact.gte, second_route.plug_in_bound(CURVED, 0.3)),
        lstd: (exact.gte, exact.unbiased_bound),
        dq: (second_route.slope(CURVED, 0.3), second_route.fitted_slope_variance(CURVED, 0.3)),
    }[estimator]
    found = estimator(endless_log(CURVED, 0.3))
    promised = theory(CURVED, 0.3)[estimator.__name__]
    assert (found.estimate, ENDLESS * found.variance) == pytest.approx(expected, rel=1e-6)
    assert (promised.limit, promised.variance) == pytest.approx(expected, rel=1e-6)


def test_the_tests_hold_their_level():
    market = logit_market(20, "mean_field", effect=0)
    for row in scorecard(market, 50_000, 2_000, rng=1).itertuples():
        assert_agrees((row.rejects, row.rejects_error), 0.05)


@pytest.mark.parametrize(
    "market", [CURVED, example_6_1(), logit_market(), logit_market(300, "quoted")]
)
def test_dq_tends_to_the_slope_in_the_allocation(market):
    ends = asymptotics(market.with_curves(market.booking(0.299), market.booking(0.301)))
    assert theory(market, 0.3)["dq"].limit == pytest.approx(ends.gte / 0.002, rel=1e-4)


@pytest.mark.parametrize("a", [1e-12, 1 - 1e-12])
def test_dq_has_a_limit_at_extreme_allocations(a):
    near = min(max(a, 1e-4), 1 - 1e-4)
    assert theory(CURVED, a)["dq"].limit == pytest.approx(
        theory(CURVED, near)["dq"].limit, rel=1e-2
    )


def test_lstd_solves_the_temporal_difference_equations():
    """Textbook average-reward LSTD with one-hot features; smoothing moves it by O(1/N)."""
    log = simulate_log(three_listings(), 200_000, rng=2)
    features = np.eye(7)[2 * log.occupied + log.booked]
    rates = []
    for z in (0, 1):
        step = np.flatnonzero(log.arm[1:] == z)
        here, there = features[step], features[step + 1]
        design = np.column_stack([np.ones(step.size), (here - there)[:, 1:]])
        rates.append(np.linalg.solve(here.T @ design, here.T @ log.booked.to_numpy()[step + 1])[0])
    assert lstd(counted(log)).estimate == pytest.approx(rates[1] - rates[0], abs=1e-5)


def test_studies_use_the_runs_of_simulate_and_the_estimators_of_a_log():
    market, sizes = three_listings(), [600_000, 1, 3_000]
    results = simulate_all(market, sizes, 3, rng=3)
    np.testing.assert_array_equal(
        results["naive"].variance, simulate(market, sizes, 3, rng=3).variance
    )
    counts = counted(simulate_log(market, 600_000, rng=3))
    for estimator in DEBIASED:
        found = results[estimator.__name__].estimate[0, 0]
        assert found == pytest.approx(estimator(counts).estimate, rel=1e-9)


@pytest.mark.parametrize("estimator", [*DEBIASED, model_free_dq])
def test_a_batch_answers_and_declines_as_each_log_would_alone(estimator):
    """The logs differ in range and length, and the hopeless ones must not spoil the others."""
    markets = [CURVED, logit_market(30, "mean_field"), logit_market(60, "mean_field", effect=2)]
    logs = [
        counted(simulate_log(market, n, start=start, rng=n))
        for market in markets
        for n, start in [(2, 0), (40, 0), (300, "control"), (5_000, market.listings), (20_000, 0)]
    ]
    alone = np.full((2, len(logs)), np.nan)
    for i, log in enumerate(logs):
        with suppress(InsufficientData):
            alone[:, i] = astuple(estimator(log))
    assert 3 < np.isnan(alone[0]).sum() < len(logs) - 3
    np.testing.assert_allclose(Batch.of(logs).apply(estimator), alone, 1e-7)


def test_counts_of_a_short_log():
    counts = Counts.from_log([5, 6, 7, 4, 5], [0, 1, 0, 1, 1], [1, 1, 0, 1, 0])
    assert counts.customers.tolist() == [[0, 0, 0, 1, 0], [1, 1, 1, 0, 0]]
    assert counts.bookings.tolist() == [[0, 0, 0, 0, 0], [1, 0, 1, 0, 0]]
    assert counts.releases.tolist() == [0, 1, 1, 1, 0]


@pytest.mark.parametrize("estimator", DEBIASED)
def test_symmetries(estimator):
    log = simulate_log(CURVED, 1_100_000, 0.3, rng=4)
    plain = estimator(counted(log))
    moved = estimator(Counts.from_log(log.occupied + 9_000_000, 1 - log.arm, log.booked == 1))
    assert (-moved.estimate, moved.variance) == pytest.approx((plain.estimate, plain.variance))


@pytest.mark.parametrize("estimator", DEBIASED)
def test_a_start_far_from_the_steady_state_is_no_obstacle(estimator):
    market = logit_market(1_000, "mean_field")
    found = estimator(counted(simulate_log(market, 500_000, start=0, rng=5)))
    assert_agrees((found.estimate, found.variance**0.5), asymptotics(market).gte)


def test_rarely_seen_states_never_give_wild_numbers():
    market, sizes = logit_market(200, "mean_field"), np.array([50, 1_000, 3_000, 10_000])
    for name, result in simulate_all(market, sizes, 400, rng=6).items():
        # Six standard deviations of a statistic whose scaled variance is at most 1.
        assert not (np.abs(result.estimate - 0.0123) > 6 / np.sqrt(sizes)).any(), name
        assert np.isfinite(result.estimate[:, -1]).mean() > 0.9


@pytest.mark.parametrize("estimator", DEBIASED)
@pytest.mark.parametrize(
    ("occupied", "arm", "booked", "reason"),
    [
        (np.zeros(400), np.arange(400) % 2, np.zeros(400), "0 bookings"),
        (np.arange(400) % 2, np.zeros(400), 1 - np.arange(400) % 2, "treatment arm"),
        (np.arange(400), np.arange(400) % 2, np.ones(400), "steady range"),
        (np.zeros(400), np.arange(400) % 2, np.ones(400), "same occupancy"),
    ],
)
def test_logs_that_support_no_estimate(estimator, occupied, arm, booked, reason):
    with pytest.raises(InsufficientData, match=reason):
        estimator(Counts.from_log(occupied, arm, booked))


@pytest.mark.parametrize("estimator", [plug_in, lstd])
def test_steady_states_that_the_experiment_never_visits(estimator):
    log = simulate_log(
        logit_market(20_000, "mean_field", effect=0.5), 2_000_000, start="experiment", rng=7
    )
    with pytest.raises(InsufficientData, match="rarely visits"):
        estimator(counted(log))


def test_only_lstd_accepts_occupancy_that_jumps():
    log = simulate_log(three_listings(), 50_000, rng=8)
    counts = Counts.from_log(3 * log.occupied, log.arm, log.booked)
    assert lstd(counts).estimate == pytest.approx(lstd(counted(log)).estimate)
    with pytest.raises(InsufficientData, match="does not fit"):
        plug_in(counts)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (([0, -1], [0, 1], [0, 1]), r"occupied\[1\]"),
        (([0, 1.5], [0, 1], [0, 1]), "whole number"),
        (([0, 1], [0, 2], [0, 1]), r"arm\[1\]"),
        (([0, 1], [0, 1], [0, np.nan]), r"booked\[1\]"),
        (([0, 1], [0, 1], [0]), "one entry"),
    ],
)
def test_bad_logs_are_refused(columns, message):
    with pytest.raises(ValueError, match=message):
        Counts.from_log(*columns)


@pytest.mark.parametrize("size", [30, 5_000])
def test_steps_are_counted_one_by_one(size):
    log = simulate_log(logit_market(40, "mean_field"), size, rng=1)
    codes = (4 * log.occupied + 2 * log.booked + log.arm).tolist()
    expected = Counter(before // 2 * 2**26 + after for before, after in pairwise(codes))
    counts = Counts.from_log(log.occupied, log.arm, log.booked)
    assert list(zip(counts.steps, counts.times, strict=True)) == sorted(expected.items())
