"""Ours: the naive test and the three debiased tests side by side, in theory and in simulation."""

import math
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numba import uint64
from numpy.typing import ArrayLike

from paperlib import debiased, monte_carlo
from paperlib._checks import Floats, Ints
from paperlib._kernels import kernel
from paperlib.counts import PER_ORIGIN, Batch, Counts, pack, unpack
from paperlib.estimators import Estimate, naive_from_counts
from paperlib.limits import asymptotics, steady_state
from paperlib.market import Market
from paperlib.monte_carlo import Report, Seed, mean_and_error, variance_and_error
from paperlib.power import NormalTest
from paperlib.simulation import Sampler, sample_sizes

ESTIMATORS = ("naive", "plug_in", "lstd", "dq")

# A batch should spread numpy's overhead over many logs, and still fit the processor's cache.
_BATCH_LOGS, _BATCH_STEPS = 256, 40_000
# The most by which a code can exceed that of a control customer just before: the first books, and
# the second finds one more listing booked, books, and is treated.
_LARGEST_MOVE = pack(1, 1, 1) - pack(0, 1, 0)
_NO_STEPS = Counts(np.empty(0, np.int64), np.empty(0))


@dataclass(frozen=True)
class Theory:
    """What an estimator tends to, N times its variance, and its test's large-sample law.

    Attributes
    ----------
    limit
        In bookings per customer.
    variance
        N times the variance of the estimate.
    test
        The normal law of its statistic.
    """

    limit: float
    variance: float
    test: NormalTest

    def power(self, n: ArrayLike, alpha: float = 0.05) -> Any:
        """The chance that the two-sided test rejects.

        Parameters
        ----------
        n, alpha
            The customers, as a number or an array; and the level of the test.

        Returns
        -------
        float or array
            A probability, in the shape of `n`.
        """
        return self.test.power(n, alpha, "two-sided")

    def sample_size(self, power: float = 0.8, alpha: float = 0.05) -> float:
        """The fewest customers with which the two-sided test has a given power.

        Parameters
        ----------
        power, alpha
            The chance of rejecting that is wanted, and the level of the test.

        Returns
        -------
        float
            A whole number of customers, or inf.
        """
        return self.test.sample_size(power, alpha, "two-sided")


def theory(market: Market, allocation: float = 0.5) -> dict[str, Theory]:
    """The large-sample behaviour of the naive estimator and of the three debiased ones.

    Parameters
    ----------
    market, allocation
        As in `paperlib.asymptotics`.

    Returns
    -------
    dict
        A `Theory` for each of "naive", "plug_in", "lstd" and "dq".

    Notes
    -----
    The naive row is Theorem 3.1, and LSTD's variance the bound of Theorem A.4. The others are ours.

    Examples
    --------
    >>> from paperlib.scenarios import three_listings
    >>> [round(row.limit, 5) for row in theory(three_listings()).values()]
    [0.06048, 0.03345, 0.03345, 0.03344]
    """
    limit = asymptotics(market, allocation)
    slope = _dq_limit(market, allocation)
    log_variance = math.log(slope.variance) if slope.variance else -math.inf
    return {
        "naive": Theory(limit.ade, limit.true_variance, limit._naive),
        "plug_in": Theory(limit.gte, limit.plug_in_bound, limit._plug_in),
        "lstd": Theory(limit.gte, limit.unbiased_bound, limit._unbiased),
        "dq": Theory(
            slope.estimate, slope.variance, NormalTest.calibrated(slope.estimate, log_variance)
        ),
    }


def simulate_all(
    market: Market,
    customers: ArrayLike,
    runs: int,
    allocation: float = 0.5,
    *,
    rng: Seed = None,
    workers: int | None = None,
    executor: Executor | None = None,
) -> dict[str, Estimate]:
    """Apply all four estimators to the very runs that `paperlib.simulate` makes.

    Parameters
    ----------
    market, customers, runs, allocation, rng, workers, executor
        As in `paperlib.simulate`.

    Returns
    -------
    dict
        An `Estimate` of shape (runs, number of sample sizes) for each of "naive", "plug_in", "lstd"
        and "dq". Where a run cannot support an estimate, it is NaN and its test does not reject.

    Notes
    -----
    Ours. Section 5.2 compares the naive test with a bound, and this with real estimators.

    Examples
    --------
    >>> from paperlib.scenarios import three_listings
    >>> simulate_all(three_listings(), [1_000, 4_000], runs=20, rng=1)["lstd"].estimate.shape
    (20, 2)
    """
    targets, order = np.unique(sample_sizes(customers), return_inverse=True)
    longest = int(targets[-1])
    runs = monte_carlo.check_size(runs, longest, len(ESTIMATORS) * order.size)
    work = partial(_run, Sampler.of(market, allocation, "control", rng), targets)
    chunk = math.ceil(min(runs / 8, 1e8 / (longest + 5e4 * targets.size)))
    parts = monte_carlo.in_chunks(
        work, runs, longest, chunk=chunk, workers=workers, executor=executor
    )
    results = np.concatenate(parts, axis=2)[..., order]
    return {name: Estimate(*result) for name, result in zip(ESTIMATORS, results, strict=True)}


def scorecard(
    market: Market,
    customers: ArrayLike,
    runs: int,
    allocation: float = 0.5,
    alpha: float = 0.05,
    *,
    rng: Seed = None,
    workers: int | None = None,
    executor: Executor | None = None,
) -> pd.DataFrame:
    """Simulate all four tests, and summarise each at each sample size.

    Parameters
    ----------
    market, customers, runs, allocation, rng, workers, executor
        As in `paperlib.simulate`.
    alpha
        The level of the two-sided tests, and one minus that of the intervals.

    Returns
    -------
    DataFrame
        A row for each `estimator` and number of `customers`. The columns `rejects`, `bias` (from
        GTE, in bookings per customer), `variance` (times N), `covers_gte` and `covers_limit` each
        come with an `_error` column. All but the first use only the runs that gave an estimate,
        whose share is `answered`. `theory` gives `limit`, `theory_variance` and `theory_rejects`.

    Notes
    -----
    Ours, to test the comparison of Section 5.2 at finite N.

    Examples
    --------
    >>> from paperlib.scenarios import three_listings
    >>> scorecard(three_listings(), 4_000, runs=20, rng=1).estimator.tolist()
    ['naive', 'plug_in', 'lstd', 'dq']
    """
    expected = theory(market, allocation)
    sizes, gte = sample_sizes(customers), expected["plug_in"].limit
    powers = {name: row.power(sizes, alpha) for name, row in expected.items()}
    results = simulate_all(
        market, sizes, runs, allocation, rng=rng, workers=workers, executor=executor
    )
    rows = []
    for name, result in results.items():
        for column, n in enumerate(sizes):
            limit = expected[name].limit
            given = np.isfinite(result.variance[:, column])
            found = Estimate(result.estimate[given, column], result.variance[given, column])
            low, high = found.interval(alpha)
            figures = {"rejects": mean_and_error(result.rejects(alpha)[:, column])}
            for key, summary, samples in [
                ("bias", mean_and_error, found.estimate - gte),
                ("variance", variance_and_error, math.sqrt(n) * found.estimate),
                ("covers_gte", mean_and_error, (low <= gte) & (gte <= high)),
                ("covers_limit", mean_and_error, (low <= limit) & (limit <= high)),
            ]:
                figures[key] = summary(samples) if given.sum() > 1 else (math.nan, math.nan)
            row = {"estimator": name, "customers": n, "answered": given.mean(), "limit": limit}
            row |= {
                "theory_variance": expected[name].variance,
                "theory_rejects": powers[name][column],
            }
            for key, (value, error) in figures.items():
                row |= {key: value, f"{key}_error": error}
            rows.append(row)
    return pd.DataFrame(rows)


def _dq_limit(market: Market, allocation: float) -> Estimate:
    """Fitted DQ on the expected counts of a very long log, with its variance scaled by N."""
    law = steady_state(market, allocation)
    seen = np.flatnonzero(law > 1e-14)
    kept = slice(seen[0], seen[-1] + 2)
    length = 1e20
    customers = length * np.outer([1 - allocation, allocation], law[kept])
    booking = np.stack([market.control, market.treatment])[:, kept]
    if not booking[:, 0].any():
        return Estimate(0.0, 0.0)
    top = int(np.append(booking[:, :-1].any(axis=0), False).argmin()) + 1
    booking[:, top - 1] = 0
    customers, down = customers[:, :top], market.releases_per_arrival[kept][1:top]
    slope = debiased.BirthDeathFit(booking[:, :top], down, customers, customers + 1).slope()
    return Estimate(slope.estimate, length * slope.variance)


def batches(
    sampler: Sampler, targets: Ints, runs: range, report: Report
) -> Iterator[tuple[Batch, Ints]]:
    """Each run's log at each target in turn, and its first customer's code."""
    logs: list[Counts] = []
    firsts: list[int] = []
    counts, steps, ends = _NO_STEPS, 0, set(targets.tolist())
    for seen, codes in sampler.paths(runs, targets):
        if counts is _NO_STEPS:
            first = codes[0]
        counts = Counts(*_add_steps(counts.steps, counts.times, codes))
        report(codes.size - 1)
        if seen not in ends:
            continue
        if steps > _BATCH_STEPS or len(logs) == _BATCH_LOGS:
            yield Batch.of(logs), np.array(firsts)
            logs, firsts, steps = [], [], 0
        logs.append(counts)
        firsts.append(first)
        steps += counts.steps.size
        counts = _NO_STEPS if seen == targets[-1] else counts
    if logs:
        yield Batch.of(logs), np.array(firsts)


@kernel
def _add_steps(steps: Ints, times: Floats, codes: Ints) -> tuple[Ints, Floats]:
    """The fields of `Counts(steps, times) + Counts.from_codes(codes)`, compiled for many logs."""
    low, high, fall = codes[0], codes[0], 0
    for i in range(codes.size - 1):
        code = codes[uint64(i + 1)]
        low, high, fall = min(low, code), max(high, code), max(fall, codes[uint64(i)] - code)
    for step in steps:
        origin, code = divmod(step, PER_ORIGIN)
        left = 2 * origin  # The code of the step's first customer, as if in control.
        low, high, fall = min(low, left), max(high, left), max(fall, left - code)
    # The table has a row for each origin from the lowest, and a column for each move from -fall.
    # As in `Counts.from_codes`, a move is the next code less twice the origin.
    lowest, width = low // 2, fall + _LARGEST_MOVE + 1
    tally = np.zeros((high // 2 - lowest + 1) * width, np.int64)
    for i in range(steps.size):
        origin, code = divmod(steps[i], PER_ORIGIN)
        row, column = origin - lowest, code - 2 * origin + fall
        tally[row * width + column] = times[i]
    for i in range(codes.size - 1):
        origin, code = codes[uint64(i)] // 2, codes[uint64(i + 1)]
        row, column = origin - lowest, code - 2 * origin + fall
        tally[uint64(row * width + column)] += 1
    # Every cell is written out, and overwritten if it is empty: that is quicker than a branch. One
    # more place takes the last of those.
    size = min(tally.size, steps.size + codes.size) + 1
    steps, times, found = np.empty(size, np.int64), np.empty(size), 0
    for row in range(tally.size // width):
        for column in range(width):
            origin, move = lowest + row, column - fall
            steps[found] = PER_ORIGIN * origin + (2 * origin + move)
            times[found] = tally[row * width + column]
            found += times[found] > 0
    return steps[:found], times[:found]


def _run(sampler: Sampler, targets: Ints, runs: range, report: Report) -> Floats:
    results, parts = np.full((len(ESTIMATORS), 2, len(runs), targets.size), np.nan), []
    # One customer makes no step, and gives no estimate.
    for batch, first in batches(sampler, targets[targets > 1], runs, report):
        # The first customer starts the first step, and is in none.
        _, books, arm = unpack(first[:, None])
        in_arm = arm == [0, 1]
        customers = batch.customers.sum(axis=-1) + np.where(in_arm, 1, 0)
        booked = batch.bookings.sum(axis=-1) + np.where(in_arm, books, 0)
        naive = naive_from_counts(customers[:, 0], booked[:, 0], customers[:, 1], booked[:, 1])
        others = (batch.apply(getattr(debiased, name)) for name in ESTIMATORS[1:])
        parts.append(np.array([(naive.estimate, naive.variance), *others]))
    if parts:
        results[..., targets > 1] = np.concatenate(parts, axis=-1).reshape(*results.shape[:3], -1)
    return results
