"""From a record of real stays to A/A tests, a calibrated market and a replay of its seasons."""

from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from paperlib import _checks, monte_carlo
from paperlib._checks import Floats
from paperlib.estimators import Estimate, from_sums
from paperlib.extensions.seasons import Seasons
from paperlib.extensions.trials import Trials, run_trials
from paperlib.limits import steady_state
from paperlib.market import Market
from paperlib.monte_carlo import Key, Report, Seed, mean_and_error
from paperlib.practice.business import business_market


def aa_tests(
    outcomes: ArrayLike,
    runs: int,
    *,
    units: ArrayLike | None = None,
    rng: Seed = None,
    workers: int | None = None,
    executor: Executor | None = None,
) -> Estimate:
    """Split fixed outcomes into two arms by fair coins, `runs` times, and apply the naive test.

    Outcomes with the same label in `units` share one coin, though the variance still treats them
    as separate. By default each has its own.

    Examples
    --------
    >>> aa_tests([3.0, 1.0, 4.0, 1.0, 5.0, 9.0], runs=10, rng=1).statistic.shape
    (10,)
    """
    values = _checks.array("outcomes", outcomes, 1)
    if values.size < 4:
        _checks.refuse("outcomes", outcomes, "hold at least four values")
    labels = np.arange(values.size) if units is None else np.asarray(units)
    if labels.shape != values.shape or pd.isna(labels).any():
        _checks.refuse("units", units, "have a label for each outcome")
    unit, centred = pd.factorize(labels)[0], values - np.median(values)
    sums = np.array([np.bincount(unit, centred**power) for power in range(3)], np.float64)
    runs, size = monte_carlo.check_size(runs, values.size), sums.shape[1]
    work = partial(_split, sums, monte_carlo.new_key(rng))
    parts = monte_carlo.in_chunks(
        work, runs, size, chunk=max(1_000_000 // size, 1), workers=workers, executor=executor
    )
    treated = np.concatenate(parts, axis=1)
    return from_sums(sums.sum(axis=1, keepdims=True) - treated, treated)


def _split(sums: Floats, key: Key, runs: range, report: Report) -> Floats:
    coins = monte_carlo.generator(key, runs.start).integers(2, size=(sums.shape[1], len(runs)))
    report(coins.size)
    return sums @ coins.astype(np.float64)


class Stays:
    """A property's completed stays, from each one's date of arrival and number of nights.

    Attributes
    ----------
    nights
        The length of each stay, indexed by its date of arrival.
    occupancy
        The rooms in use each night, from the first arrival to the last. It misses guests who
        arrived before the record begins.
    rooms
        The peak of `occupancy`, which stands in for the capacity.

    Examples
    --------
    >>> Stays(["2024-05-01", "2024-05-01", "2024-05-03"], [1, 3, 2]).occupancy.tolist()
    [2, 1, 2]
    """

    def __init__(self, arrivals: Any, nights: ArrayLike) -> None:
        dates = pd.DatetimeIndex(pd.to_datetime(arrivals, format="ISO8601")).normalize()
        lengths = _checks.array("nights", nights, 1)
        valid = (lengths >= 1) & (lengths <= 10_000) & (lengths % 1 == 0)
        _checks.every("nights", lengths, valid, "be a whole number from 1 to 10,000")
        if not 0 < len(dates) == lengths.size or dates.hasnans:
            raise ValueError("arrivals must give a date for each entry of nights, and not be empty")
        self.nights = pd.Series(lengths.astype(np.int64), dates)
        calendar = pd.date_range(dates.min(), dates.max())
        first = calendar.get_indexer(dates)
        came, went = (
            np.bincount(day, minlength=len(calendar))[: len(calendar)]
            for day in (first, first + self.nights.to_numpy())
        )
        self.occupancy = pd.Series(np.cumsum(came - went), calendar)
        self.rooms = int(self.occupancy.max())

    def market(self, conversion: float, lift: float, month: str | None = None) -> Market:
        """The `business_market` whose visitors fill as many rooms as the record shows.

        By default it matches the whole record's bookings per day and mean stay. For a `month`,
        such as "2017-03", it matches that month's mean occupancy and mean stay.
        """
        if month is None:
            stay = self.nights.mean()
            filled = self.nights.sum() / len(self.occupancy)
        else:
            stay = self._nights_in(month).mean()
            filled = self.occupancy[self.occupancy.index.to_period("M") == month].mean()
        if filled >= self.rooms:
            raise ValueError("no number of visitors keeps every room full, as this record does")

        def build(log_visitors: float) -> Market:
            return business_market(self.rooms, np.exp(log_visitors), stay, conversion, lift)

        def excess(log_visitors: float) -> float:
            return steady_state(build(log_visitors), 0) @ np.arange(self.rooms + 1) - filled

        return build(brentq(excess, -40, 60))

    def replay(
        self,
        start: str,
        days: int,
        conversion: float,
        lift: float,
        runs: int,
        *,
        alpha: float = 0.05,
        rng: Seed = None,
        **options: Any,
    ) -> dict[str, tuple[float, float]]:
        """Simulate an experiment from the date `start`, with each month's own demand and stays.

        The result holds (mean, Monte Carlo error) for "false_positive", "power", "bookings" (per
        day, with nobody treated), and "estimate" and "gte" as shares of control's booking rate.
        `options` (`workers`, `executor`) go to `run_trials`.
        """
        window = pd.date_range(start, periods=_checks.whole("days", days, 1, len(self.occupancy)))
        if not window.isin(self.occupancy.index).all():
            span = " to ".join(self.occupancy.index[[0, -1]].strftime("%Y-%m-%d"))
            _checks.refuse("start", start, f"keep all {days} days within the record, {span}")
        months, lengths = np.unique(window.strftime("%Y-%m"), return_counts=True)
        markets = [self.market(conversion, lift, month) for month in months]
        visitors, base = np.array([market.arrival_rate for market in markets]), markets[0]
        seasons = Seasons(np.ceil(visitors * lengths), traffic=visitors / base.arrival_rate)
        options["stays"] = [self._nights_in(month).to_numpy() for month in months]
        options["rng"] = monte_carlo.generator(monte_carlo.new_key(rng), 0)

        def world(*curves: Floats) -> Trials:
            market = Market(base.arrival_rate, base.release_rates, *curves)
            return run_trials(market, seasons, runs, **options)

        nobody, half = world(base.control, base.control), world(base.control, base.treatment)
        everybody = world(base.treatment, base.treatment)
        rate = nobody.booking_rate.mean()

        def relative(gain: Floats) -> tuple[float, float]:
            # The denominator is simulated too, and this residual carries its share of the error.
            share = gain.mean() / rate
            return share, mean_and_error(gain - share * nobody.booking_rate)[1] / rate

        return {
            "false_positive": mean_and_error(nobody.rejects(alpha)),
            "power": mean_and_error(half.rejects(alpha)),
            "bookings": mean_and_error(nobody.booking_rate * seasons.total / days),
            "estimate": relative(half.by_unit.estimate),
            "gte": relative(everybody.booking_rate - nobody.booking_rate),
        }

    def _nights_in(self, month: str) -> pd.Series:
        nights = self.nights[self.nights.index.to_period("M") == month]
        if nights.empty:
            _checks.refuse("month", month, "have at least one arrival in the record")
        return nights
