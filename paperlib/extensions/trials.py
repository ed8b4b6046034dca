"""Simulated experiments on individual listings, with seasons, any stays and three designs."""

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln, stdtr

from paperlib import _checks, monte_carlo
from paperlib._checks import Floats, Ints
from paperlib.estimators import Estimate, from_moments, naive_from_counts
from paperlib.extensions.listing_types import TwoTypes
from paperlib.extensions.seasons import Seasons, busier
from paperlib.limits import steady_state
from paperlib.market import Market
from paperlib.monte_carlo import Key, Report, Seed
from paperlib.simulation import LANES, sample_sizes

DESIGNS = ("customer", "listing", "switchback")
MAX_LISTINGS = 1_000_000
MAX_RANDOMISED_LISTINGS = 2_000

_CUSTOMERS_PER_CHUNK, _CLOCKED_AT_ONCE = 10_000_000, 100_000


@dataclass(frozen=True, eq=False)
class Trials:
    """The results of many experiments, one entry per run, in bookings per customer.

    Attributes
    ----------
    by_unit
        The difference in means and naive variance over whatever was randomised: customers,
        listings or periods.
    degrees_of_freedom
        Welch's, for listings and periods; infinite for customers, as in the paper.
    by_customer
        The same as if customers had been randomised. It is NaN where customers have no arm.
    booking_rate
        The share of all customers who booked.
    """

    by_unit: Estimate
    degrees_of_freedom: Floats
    by_customer: Estimate
    booking_rate: Floats

    def rejects(self, alpha: float = 0.05) -> Any:
        """Whether the two-sided t-test on the randomised units rejects.

        Parameters
        ----------
        alpha
            The level of the test.

        Returns
        -------
        array
            One flag for each entry of `by_unit`.
        """
        pvalue = 2 * stdtr(self.degrees_of_freedom, -np.abs(self.by_unit.statistic))
        return pvalue < _checks.fraction("alpha", alpha)


def run_trials(
    market: Market | TwoTypes,
    customers: int | Seasons,
    runs: int,
    allocation: float = 0.5,
    *,
    design: str = "customer",
    stays: ArrayLike | Sequence[ArrayLike] | None = None,
    sizes: ArrayLike | None = None,
    rng: Seed = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Trials:
    """Run many independent experiments on individual listings, each from control's steady state.

    Runs are seeded as in `paperlib.simulate`.

    Parameters
    ----------
    market
        A `TwoTypes`, or a `Market` whose listings are released independently: τ(k) = k τ(1).
    customers
        The length of a run: N, or `Seasons`.
    runs, allocation, rng, workers, executor, progress
        As in `paperlib.simulate`.
    design
        "customer" tosses a coin for each customer, and "switchback" one for each period.
        "listing" treats a share `allocation` of at most 2,000 listings. Each free listing then
        adds its part of its arm's odds of booking, which in a logit market is the multinomial
        logit. Bookings per listing are scaled by K/N.
    stays
        Equally likely lengths of stay, in the market's unit of time, to use in place of its
        exponential stays: one sequence, or one for each period.
    sizes
        One number of customers or several, up to N, after which to read each run.

    Returns
    -------
    Trials
        With `sizes`, its arrays have the shape that `simulate` gives, (runs, number of sizes).
        Otherwise each run is read at its end, and they have shape (runs,).

    Notes
    -----
    Ours, for the designs, seasons and listing types that Section 7 leaves open.

    Examples
    --------
    >>> from paperlib.scenarios import three_listings
    >>> days = Seasons([30] * 20)
    >>> trials = run_trials(three_listings(), days, 50, design="switchback", stays=[1], rng=1)
    >>> trials.rejects(alpha=0.05).shape
    (50,)
    """
    seasons = customers if isinstance(customers, Seasons) else Seasons(customers)
    targets = sample_sizes(seasons.total if sizes is None else sizes, "sizes", seasons.total)
    runs = monte_carlo.check_size(runs, int(targets.sum()), targets.size)
    allocation = _checks.fraction("allocation", allocation)
    _checks.choice("design", design, DESIGNS)
    if design == "switchback" and seasons.customers.size < 4:
        raise ValueError("a switchback needs Seasons with at least four periods, two for each arm")
    lengths, pools = _stay_pools(stays, seasons.customers.size)
    mean_stay = _mean_stay(market)
    # The steady state depends on the stays only through their mean.
    stretch = lengths[slice(*pools[0])].mean() / mean_stay if lengths.size else 1
    load = seasons.traffic[0] * seasons.interest[0] * stretch
    choices, law = _layout(market, design, allocation, load)
    setup = _Setup(
        np.ascontiguousarray(choices.cumsum(axis=-1)),
        law.cumsum(),
        seasons,
        1 / (market.arrival_rate * seasons.traffic * mean_stay),
        lengths / mean_stay,
        pools,
        design,
        allocation,
        monte_carlo.new_key(rng),
    )
    work, effort = partial(setup.run, targets), int(targets.sum())
    # A run's counts and listings cost room as its customers cost time.
    cost = effort + 10 * (seasons.customers.size + sum(law.shape))
    # Without a clock, the processor moves eight runs in one instruction.
    step = 1 if lengths.size else 8
    share = math.ceil(runs / monte_carlo.thread_count(workers))
    chunk = min(step * math.ceil(_CUSTOMERS_PER_CHUNK / cost / step), share)
    options: dict[str, Any] = {"workers": workers, "executor": executor, "progress": progress}
    rows = np.concatenate(monte_carlo.in_chunks(work, runs, effort, chunk=chunk, **options), axis=1)
    rows = rows[..., 0] if sizes is None else rows
    return Trials(Estimate(*rows[:2]), rows[2], Estimate(*rows[3:5]), rows[5])


def _mean_stay(market: Market | TwoTypes) -> float:
    if isinstance(market, TwoTypes):
        return 1.0
    _checks.whole("listings", market.listings, 1, MAX_LISTINGS)
    rates = market.release_rates
    independent = np.isclose(rates, rates[1] * np.arange(rates.size), rtol=1e-9, atol=0)
    _checks.every("release_rates", rates, independent, "be k τ(1), so that each stay has a length")
    return float(1 / rates[1])


def _stay_pools(stays: Any, periods: int) -> tuple[Floats, Ints]:
    """All lengths of stay in one array, and the slice of it that each period draws from."""
    if stays is None:
        return np.empty(0), np.zeros((periods, 2), np.int64)
    nested = np.iterable(stays) and np.iterable(next(iter(stays), None))
    samples = [_checks.array("stays", sample, 1) for sample in (stays if nested else [stays])]
    if (nested and len(samples) != periods) or not all(sample.size for sample in samples):
        _checks.refuse("stays", stays, f"be one non-empty sequence, or one for each of {periods}")
    lengths = np.concatenate(samples)
    _checks.every("stays", lengths, (lengths > 0) & (lengths < 1e100), "be a positive length")
    edges = np.cumsum([0, *map(len, samples)])
    return lengths, np.full((periods, 2), np.column_stack([edges[:-1], edges[1:]]))


def _layout(
    market: Market | TwoTypes, design: str, allocation: float, load: float
) -> tuple[Floats, Floats]:
    """The choices between two groups of listings, and the law of each group's opening bookings."""
    if isinstance(market, TwoTypes):
        if design == "listing":
            raise ValueError("the listing design needs a Market, which has one type of listing")
        opening = replace(market, arrival_rate=load * market.arrival_rate)
        return market.choices, opening.steady_state(0)
    law = steady_state(busier(market, load), 0)
    curves = np.column_stack([market.control, market.treatment])
    if design != "listing":
        return np.stack([curves, 0 * curves], axis=-1)[:, None], law[:, None]

    listings = _checks.whole("listings", market.listings, 4, MAX_RANDOMISED_LISTINGS)
    sizes = np.array([listings - round(allocation * listings), round(allocation * listings)])
    if sizes.min() < 2:
        _checks.refuse("allocation", allocation, "leave at least two listings in each arm")
    if (curves == 1).any():
        raise ValueError("the listing design needs booking probabilities below 1")
    booked = np.moveaxis(np.indices(sizes + 1), 0, -1)
    k = booked.sum(axis=-1)
    odds = (curves / (1 - curves))[k] * (sizes - booked) / np.maximum(listings - k, 1)[..., None]
    choices = odds / (1 + odds.sum(axis=-1, keepdims=True))
    # Before the experiment the listings are alike, so the booked ones split hypergeometrically.
    split = np.exp(_log_choose(sizes, booked).sum(axis=-1) - _log_choose(listings, k))
    return np.stack([choices, choices], axis=2), law[k] * split


def _log_choose(n: Any, k: Any) -> Floats:
    return gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)


@dataclass(frozen=True)
class _Setup:
    """All that a worker needs, with the mean stay as the unit of time. See `_trial_loops`."""

    choices: Floats
    start_cdf: Floats
    seasons: Seasons
    gaps: Floats
    stays: Floats
    pools: Ints
    design: str
    allocation: float
    key: Key

    def run(self, targets: Ints, runs: range, report: Report) -> Floats:
        """The fields of `Trials`, by run and target. A shorter run is the start of a longer one."""
        ends, rows = self.seasons.customers.cumsum(), []
        for target in targets.tolist():
            customers = np.diff(np.append(ends[ends < target], target), prepend=0)
            rows.append(self._tests(customers, *self._play(customers, runs)))
            report(len(runs) * target)
        return np.stack(rows, axis=-1)

    def _play(self, customers: Ints, runs: range) -> tuple[Ints, Ints]:
        from paperlib.extensions._trial_loops import play_memoryless, play_timed, uniforms

        streams, draws = monte_carlo.streams(self.key, runs)
        states = np.searchsorted(self.start_cdf / self.start_cdf[-1], draws[0], side="right")
        start = np.column_stack(np.unravel_index(states, self.choices.shape[:2]))
        is_followed = self.design == "listing" or self.stays.size > 0
        listings = sum(levels - 1 for levels in self.choices.shape[:2])
        counts = np.zeros((len(runs), customers.size, 2, 2), np.int64)
        bookings = np.zeros((len(runs), listings if is_followed else 0), np.int64)
        periods = customers, self.gaps, self.seasons.interest
        shared = self.choices, *periods, self.allocation, self.design == "switchback"
        size, arrivals = int(customers.sum()) + 1, monte_carlo.streams(self.key + 1, runs)[0]
        together = math.ceil(_CLOCKED_AT_ONCE / size) if self.stays.size else LANES
        for some in (slice(first, first + together) for first in range(0, len(runs), together)):
            state, results = streams[:, some].copy(), (counts[some], bookings[some])
            if self.stays.size:
                # numpy takes logarithms several at a time, and a compiled loop only one.
                clocks = uniforms(arrivals[:, some].copy(), size)
                np.log(clocks, out=clocks)
                play_timed(state, start[some], *shared, *results, clocks, self.stays, self.pools)
            else:
                play_memoryless(state, start[some], *shared, *results)
        return counts, bookings

    def _tests(self, customers: Ints, counts: Ints, bookings: Ints) -> Floats:
        (runs, listings), booked = bookings.shape, counts[..., 1].sum(axis=2)
        by_customer = naive_from_counts(*counts.sum(axis=1).reshape(runs, 4).T)
        by_unit, degrees = by_customer, np.full(runs, np.inf)
        if self.design == "switchback":
            by_unit, degrees = _welch(counts[:, :, 1, 0] > 0, booked / customers)
        elif self.design == "listing":
            arms = np.broadcast_to(np.arange(listings) >= len(self.choices) - 1, bookings.shape)
            by_unit, degrees = _welch(arms, bookings * listings / customers.sum())
            by_customer = Estimate(*np.full((2, runs), np.nan))
        tests = by_unit.estimate, by_unit.variance, degrees, *vars(by_customer).values()
        return np.array([*tests, booked.sum(axis=1) / customers.sum()])


def _welch(treated: Any, outcomes: Floats) -> tuple[Estimate, Floats]:
    """The difference in means over each row's units, and its degrees of freedom."""
    outcomes = outcomes - outcomes[:, :1]
    moments, spread = [], 0.0
    for member in (~treated, treated):
        size = np.where(member.sum(axis=1) > 1, member.sum(axis=1), np.nan)
        mean = outcomes.sum(axis=1, where=member) / size
        squares = np.square(outcomes - mean[:, None]).sum(axis=1, where=member)
        moments.append((size, mean, squares))
        spread += np.square(squares / size / (size - 1)) / (size - 1)
    result = from_moments(*moments)
    return result, np.square(result.variance) / np.where(spread > 0, spread, np.nan)
