from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context

import numpy as np
import plain_calendar
import pytest
from scipy import stats

from paperlib import monte_carlo
from paperlib.extensions import DatedMarket, fill_calendar
from paperlib.monte_carlo import mean_and_error

either_kind = pytest.mark.parametrize("pooled", [False, True], ids=["separate", "pooled"])
SMALL = DatedMarket(5, 6, [9, 0, 2], [4, 1, 2], [0.5, 1, 2], [1, 1.5, 2], prices=[10, 30, 20])


@either_kind
@pytest.mark.parametrize("seed", range(4))
def test_a_tiny_calendar_fills_by_its_exact_law(pooled, seed):
    rng, copies, apart = np.random.default_rng(seed), 40_000, 6
    listings, odds = 1 + seed % 3, rng.uniform(1, 5, 6)
    check_in, nights = rng.integers(3, size=6), rng.integers(1, 4, size=6)
    exact = plain_calendar.by_enumeration(listings, check_in, nights, odds, pooled)
    seen = dict.fromkeys(exact, 0)
    for _ in range(5):
        first = np.add.outer(apart * np.arange(copies // 5), check_in).ravel()
        repeated = (np.resize(column, first.size) for column in (nights, odds))
        _, booked = fill_calendar(listings, first, *repeated, pooled=pooled, rng=rng)
        patterns, counts = np.unique(booked.reshape(-1, 6), axis=0, return_counts=True)
        for pattern, count in zip(patterns.tolist(), counts, strict=True):
            seen[tuple(pattern)] += count
    expected = copies * np.array(list(exact.values()))
    assert stats.chisquare(list(seen.values()), expected).pvalue > 1e-4


@either_kind
@pytest.mark.parametrize("listings", [1, 63, 64, 65, 200])
def test_the_compiled_calendar_makes_the_bookings_of_a_plain_one(pooled, listings):
    rng, size = np.random.default_rng(listings), 3_000
    searches = rng.integers(12, size=size), rng.integers(1, 6, size), rng.uniform(0, 2, size)
    luck = monte_carlo.generator(monte_carlo.new_key(7), 0).random(size)
    filled = fill_calendar(listings, *searches, pooled=pooled, rng=7)
    np.testing.assert_array_equal(
        filled, plain_calendar.with_numpy(listings, *searches, luck, pooled)
    )
    assert filled.found.min() <= listings // 20  # It gets crowded.


def test_a_long_list_of_searches_keeps_one_calendar():
    filled = fill_calendar(70_000, np.zeros(250_000), 1, 1.0, pooled=True, rng=0)
    assert filled.booked.sum() == 70_000


def test_a_launch_with_one_night_stays_sells_the_lesser_of_demand_and_rooms():
    market = DatedMarket(6, 20, [0, 5, 30], 1, 0.25, 1.0, pooled=True, prices=7)
    launch = market.launch(400, 30, rng=1)
    wanted = np.arange(100)
    exact = [
        stats.poisson.pmf(wanted, 20 * chance) @ np.minimum(wanted, 6) for chance in (0.2, 0.5)
    ]
    for sold, expected in zip((launch.control, launch.treatment), exact, strict=True):
        mean, error = mean_and_error(sold["bookings"])
        assert abs(mean - expected) < 4 * error
        assert sold["revenue"] == pytest.approx(7 * sold["nights"])
    lift, error = launch.lift()
    assert abs(lift - (exact[1] / exact[0] - 1)) < 4 * error
    assert launch.occupancy == pytest.approx(launch.control["nights"].mean() / 6)


def test_a_launch_counts_from_a_calendar_that_is_already_in_its_long_run():
    short, long = SMALL.launch(2, 3_000, rng=1), SMALL.launch(2_000, 10, rng=2)
    for measure in ("bookings", "nights", "revenue"):
        (a, a_error), (b, b_error) = (mean_and_error(x.treatment[measure]) for x in (short, long))
        assert abs(a - b) < 4 * np.hypot(a_error, b_error)


def test_a_lifts_error_is_its_scatter():
    lifts, errors = np.transpose([SMALL.launch(60, 10, rng=seed).lift() for seed in range(200)])
    # A standard deviation from 200 values has a relative error of 5%.
    assert lifts.std() == pytest.approx(np.sqrt(np.mean(errors**2)), rel=0.2)


def test_a_launch_is_the_same_on_any_workers():
    market = replace(SMALL, searches_a_day=2_000)
    alone = market.launch(100, 5, rng=3, workers=1)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        for options in ({"workers": 3}, {"executor": pool}):
            np.testing.assert_equal(
                market.launch(100, 5, rng=3, **options).treatment, alone.treatment
            )


@either_kind
def test_a_log_follows_the_market(pooled):
    log = replace(SMALL, pooled=pooled).log(8_000, 0.3, rng=1)
    assert log.time.is_monotonic_increasing
    assert 0 <= log.time.min() < log.time.max() < 8_000
    kinds = set(zip(log.check_in - log.time // 1, log.nights, strict=True))
    assert kinds == {(9, 4), (0, 1), (2, 2)}
    assert stats.binomtest(int(log.arm.sum()), len(log), 0.3).pvalue > 1e-4
    assert (log.revenue == log.booked * log.nights.map({4: 40, 1: 30, 2: 40})).all()
    kind = log.nights.map({4: 0, 1: 1, 2: 2})
    odds = np.where(log.arm, SMALL.treatment[kind], SMALL.control[kind])
    odds *= log.available > 0 if pooled else log.available / 5
    for _, surprise in (log.booked - odds / (1 + odds)).groupby([log.arm, kind]):
        mean, error = mean_and_error(surprise)
        assert abs(mean) < 4 * error


def test_a_log_starts_booked_ahead_under_control():
    market = DatedMarket(10, 100, [0, 20], 1, [0, 100], [100, 0], pooled=True)
    log = market.log(30, allocation=1, rng=1)
    tonight = log[log.check_in == log.time // 1]
    assert (tonight.available[tonight.time < 20] == 0).all()
    assert tonight.booked.sum() == 10 * 10


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: replace(SMALL, listings=0), "listings must be a whole number"),
        (lambda: replace(SMALL, leads=[1, -1, 0]), r"leads\[1\] must not be negative"),
        (lambda: replace(SMALL, leads=[1, 2.5, 0]), r"leads\[1\] must be a whole number"),
        (lambda: replace(SMALL, nights=[1, 0, 1]), r"nights\[1\] must be .* from 1 to 365"),
        (lambda: replace(SMALL, nights=[1, 2]), "nights must have one entry, or 3; got 2"),
        (lambda: replace(SMALL, control=[]), "control must be a number, or a flat"),
        (lambda: replace(SMALL, treatment=np.nan), "treatment must be a finite"),
        (lambda: replace(SMALL, pooled="no"), "pooled must be True or False"),
        (lambda: replace(SMALL, searches_a_day=1e9).log(10), "one run may have 20,000,000"),
        (lambda: SMALL.log(0), "days must be"),
        (lambda: SMALL.log(5, allocation=2), "allocation must be a probability"),
        (lambda: SMALL.launch(runs=1), "runs must be"),
        (lambda: SMALL.launch(5, 2).lift("profit"), "measure must be one of"),
        (lambda: replace(SMALL, control=0).launch(5, 2).lift(), "control market has no bookings"),
        (lambda: fill_calendar(3, [0, 1e30], 1, 1), r"check_in\[1\] must be a whole number"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()
