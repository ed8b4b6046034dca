"""Ours: the naive test and the three debiased tests side by side, in theory and in simulation."""

import math
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from paperlib import debiased, monte_carlo
from paperlib._checks import Floats, Ints
from paperlib.counts import Counts
from paperlib.estimators import Estimate, naive_from_counts
from paperlib.limits import asymptotics, steady_state
from paperlib.market import Market
from paperlib.monte_carlo import Report, Seed, mean_and_error, variance_and_error
from paperlib.power import NormalTest
from paperlib.simulation import Sampler, sample_sizes

ESTIMATORS = ("naive", "plug_in", "lstd", "dq")


@dataclass(frozen=True)
class Theory:
    """What an estimator tends to, N times its variance, and its test's large-sample law."""

    limit: float
    variance: float
    test: NormalTest

    def power(self, n: ArrayLike, alpha: float = 0.05) -> Any:
        return self.test.power(n, alpha, "two-sided")

    def sample_size(self, power: float = 0.8, alpha: float = 0.05) -> float:
        return self.test.sample_size(power, alpha, "two-sided")


def theory(market: Market, allocation: float = 0.5) -> dict[str, Theory]:
    """The large-sample behaviour of each of the four `ESTIMATORS`.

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
        "plug_in": Theory(limit.gte, limit.structured_bound, limit._structured),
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
    """Like `paperlib.simulate`, and on the same runs, but for each of the four `ESTIMATORS`.

    Where a run cannot support an estimate, the estimate is NaN and its test does not reject.
    """
    targets, order = np.unique(sample_sizes(customers), return_inverse=True)
    longest = int(targets[-1])
    runs = monte_carlo.check_size(runs, longest, len(ESTIMATORS) * order.size)
    work = partial(_run, Sampler.of(market, allocation, "control", rng), targets)
    chunk = math.ceil(min(runs / 8, 1e8 / (longest + 2e5 * targets.size)))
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

    The columns `rejects`, `bias` (from GTE), `variance` (times N), `covers_gte` and `covers_limit`
    each come with an `_error` column. All but the first use only the runs that gave an estimate,
    whose share is `answered`. `limit`, `theory_variance` and `theory_rejects` are from `theory`.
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
    """DQ on the expected counts of a very long log, with its variance scaled by N."""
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


def _run(sampler: Sampler, targets: Ints, runs: range, report: Report) -> Floats:
    results = np.full((len(ESTIMATORS), 2, len(runs), targets.size), np.nan)
    cells = np.zeros((len(runs), targets.size, 4))
    for i, run in enumerate(runs):
        counts, column, tally = None, 0, np.zeros(4)
        for seen, codes in sampler.path(run, targets):
            tally += np.bincount((codes if counts is None else codes[1:]) & 3, minlength=4)
            piece = Counts.from_codes(codes)
            counts = piece if counts is None else counts + piece
            report(codes.size - 1)
            if seen < targets[column]:
                continue
            cells[i, column] = tally
            for row, name in enumerate(ESTIMATORS[1:] if seen > 1 else (), 1):
                with suppress(debiased.InsufficientData):
                    found = getattr(debiased, name)(counts)
                    results[row, :, i, column] = found.estimate, found.variance
            column += 1
    passed_0, passed_1, booked_0, booked_1 = np.moveaxis(cells, -1, 0)
    naive = naive_from_counts(passed_0 + booked_0, booked_0, passed_1 + booked_1, booked_1)
    results[0] = naive.estimate, naive.variance
    return results
