"""Dated inventory: customers book particular future nights, and some book more than others."""

from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from paperlib import _checks, monte_carlo
from paperlib._checks import Floats, Ints
from paperlib.extensions.calendars import (
    MAX_DAYS,
    MAX_LISTINGS,
    MAX_NIGHTS,
    Filled,
    amounts,
    flag,
    one_each,
    play,
    whole_numbers,
)
from paperlib.monte_carlo import Key, Report, Seed, mean_and_error

if TYPE_CHECKING:
    import pandas as pd

MAX_LEAD = 1_000
MAX_SEARCHES = 20_000_000
MEASURES = ("bookings", "nights", "revenue")

# A worker takes runs with about this many searches in all, and no more than so many runs.
_CHUNK_SEARCHES, _CHUNK_RUNS = 1_000_000, 10


@dataclass(frozen=True, eq=False)
class DatedLaunch:
    """Simulated markets with nobody treated and with everybody, on the same searches and luck.

    Attributes
    ----------
    control, treatment
        For "bookings", "nights" and "revenue": the amount sold a day, in each run.
    listings
        The number of rooms or listings.
    """

    control: dict[str, Floats]
    treatment: dict[str, Floats]
    listings: int

    @property
    def occupancy(self) -> float:
        """The share of nights that are sold when nobody is treated."""
        return float(self.control["nights"].mean() / self.listings)

    def lift(self, measure: str = "bookings") -> tuple[float, float]:
        """The long-run relative change that a launch brings.

        Parameters
        ----------
        measure
            "bookings", "nights" or "revenue".

        Returns
        -------
        lift, error
            Such as 0.02 for 2% more, and its Monte Carlo standard error.
        """
        _checks.choice("measure", measure, MEASURES)
        before, after = self.control[measure], self.treatment[measure]
        if not before.any():
            raise ValueError(f"the control market has no {measure}, so there is no lift")
        factor = after.mean() / before.mean()
        # The denominator is simulated too, and this residual carries its share of the error.
        _, error = mean_and_error(after - factor * before)
        return float(factor - 1), float(error / before.mean())


@dataclass(frozen=True, eq=False)
class DatedMarket:
    """A market with steady demand, in which customers book ahead. Times are in days.

    Searches arrive as a Poisson process. Each is of a kind drawn at random, with equal chances,
    and `leads`, `nights`, the odds and `prices` have one entry for each kind, or one for all. So
    the rows of a record of stays can serve as the kinds.

    Parameters
    ----------
    listings, pooled
        The number of listings; and whether they are interchangeable rooms, so that a stay needs
        only some room on each night. Otherwise a booking holds one listing throughout.
    searches_a_day
        The rate of searches. One run or log may have 20 million, its warm-up included.
    leads, nights
        The whole days from a search to its first night, at most 1,000; and the nights, at most 365.
    control, treatment
        Each arm's odds of booking when everything is free.
    prices
        What a night costs, in both arms.

    Examples
    --------
    >>> hotel = DatedMarket(20, 30, [60, 2], [7, 1], control=0.25, treatment=0.5, pooled=True)
    >>> launch = hotel.launch(rng=1)
    >>> launch.lift("bookings")[0] < 0 < launch.lift("nights")[0]
    True
    """

    listings: int
    searches_a_day: float
    leads: Any
    nights: Any
    control: Any
    treatment: Any
    pooled: bool = False
    prices: Any = 1.0

    def __post_init__(self) -> None:
        by_kind = {
            "leads": whole_numbers("leads", self.leads, 0, MAX_LEAD),
            "nights": whole_numbers("nights", self.nights, 1, MAX_NIGHTS),
            "control": amounts("control", self.control),
            "treatment": amounts("treatment", self.treatment),
            "prices": amounts("prices", self.prices),
        }
        kinds = max(values.size for values in by_kind.values())
        vars(self).update(
            {name: one_each(name, values, kinds) for name, values in by_kind.items()},
            listings=_checks.whole("listings", self.listings, 1, MAX_LISTINGS),
            searches_a_day=_checks.positive("searches_a_day", self.searches_a_day),
            pooled=flag("pooled", self.pooled),
        )

    def log(self, days: int, allocation: float = 0.5, *, rng: Seed = None) -> "pd.DataFrame":
        """One experiment, which starts with the calendar already booked ahead under control.

        Parameters
        ----------
        days
            Its length, at most 50,000.
        allocation
            a, the share of searches treated, from 0 to 1.
        rng
            A seed or a generator.

        Returns
        -------
        DataFrame
            A row for each search: its `time`, `arm`, `check_in` and `nights`, the listings
            `available`, whether it `booked`, and the `revenue`. The experiment starts on day 0.
        """
        import pandas as pd

        share = _checks.probabilities("allocation", allocation, ndim=0)
        generator = monte_carlo.generator(monte_carlo.new_key(rng), 0)
        day, kind, luck = self._searches(self._checked_days(days), generator)
        start = np.searchsorted(day, 0)
        treated = (generator.random(day.size) < share) & (day >= 0)
        odds = np.where(treated, self.treatment[kind], self.control[kind])
        filled = self._play(day + self.leads[kind], self.nights[kind], odds, luck)
        found, booked = (column[start:] for column in filled)
        day, kind = day[start:], kind[start:]
        columns = {
            # The days are in order already, so this sorts only the times within each day.
            "time": np.sort(day + generator.random(day.size)),
            "arm": treated[start:].astype(np.int8),
            "check_in": day + self.leads[kind],
            "nights": self.nights[kind],
            "available": found,
            "booked": booked.astype(np.int8),
            "revenue": booked * self.nights[kind] * self.prices[kind],
        }
        return pd.DataFrame(columns)

    def launch(
        self,
        days: int = 1_000,
        runs: int = 20,
        *,
        rng: Seed = None,
        workers: int | None = None,
        executor: Executor | None = None,
    ) -> DatedLaunch:
        """The long run with everybody treated, beside the long run with nobody.

        Parameters
        ----------
        days
            The days of check-in that each run counts, at most 50,000, after a warm-up.
        runs
            The number of independent runs, at least two.
        rng, workers, executor
            As in `simulate`. The result does not depend on the last two.

        Returns
        -------
        DatedLaunch
            Bookings, nights and revenue under each policy, and their lifts.
        """
        days = self._checked_days(days)
        # A run plays each of its searches twice, once for each policy.
        searches = round(2 * (self._warm_up + days) * self.searches_a_day)
        runs = monte_carlo.check_size(_checks.whole("runs", runs, 2), searches)
        work = partial(self._both_policies, days, monte_carlo.new_key(rng))
        chunk = int(np.clip(_CHUNK_SEARCHES / (1 + searches), 1, _CHUNK_RUNS))
        parts = monte_carlo.in_chunks(
            work, runs, searches, chunk=chunk, workers=workers, executor=executor
        )
        control, treatment = np.concatenate(parts, axis=-1) / days
        return DatedLaunch(
            dict(zip(MEASURES, control, strict=True)),
            dict(zip(MEASURES, treatment, strict=True)),
            self.listings,
        )

    @property
    def _warm_up(self) -> int:
        """Days to play before day 0, so that the calendar forgets that it began empty.

        After the longest lead, each night has been on sale for all of its searches. Stays link
        neighbouring nights, so a few of the longest stays are added as a margin.
        """
        return int(self.leads.max() + 3 * self.nights.max())

    def _checked_days(self, days: int) -> int:
        days = _checks.whole("days", days, 1, MAX_DAYS)
        if (searches := (self._warm_up + days) * self.searches_a_day) > MAX_SEARCHES:
            raise ValueError(
                f"{days:,} days and a warm-up of {self._warm_up:,} hold {searches:,.0f} searches, "
                f"and one run may have {MAX_SEARCHES:,}"
            )
        return days

    def _searches(self, days: int, rng: np.random.Generator) -> tuple[Ints, Ints, Floats]:
        """Each search's day, kind and luck. The days of the warm-up are negative."""
        calendar = np.arange(-self._warm_up, days)
        day = np.repeat(calendar, rng.poisson(self.searches_a_day, calendar.size))
        return day, rng.integers(self.leads.size, size=day.size), rng.random(day.size)

    def _play(
        self, check_in: Ints, nights: Ints, odds: Floats, luck: Floats, report: Report | None = None
    ) -> Filled:
        first = self._warm_up + check_in
        return play(self.listings, self.pooled, first, nights, odds, luck, report)

    def _both_policies(self, days: int, key: Key, runs: range, report: Report) -> Floats:
        """What was sold, indexed [policy, measure, run]."""
        sold = np.empty((2, len(MEASURES), len(runs)))
        by_kind = np.array([np.ones(self.nights.size), self.nights, self.nights * self.prices])
        most_odds = max(self.control.max(), self.treatment.max())
        for column, run in enumerate(runs):
            day, kind, luck = self._searches(days, monte_carlo.generator(key, run))
            # Most searches would not book under either policy, even with everything free.
            keen = np.flatnonzero(luck < most_odds / (1 + most_odds))
            report(2 * (luck.size - keen.size))
            day, kind, luck = day[keen], kind[keen], luck[keen]
            check_in, nights = day + self.leads[kind], self.nights[kind]
            # We count by check-in, and not by the day of booking. An early booking and the late
            # ones that it displaces then fall within the same days.
            within = (check_in >= 0) & (check_in < days)
            for policy, odds in enumerate((self.control, self.treatment)):
                booked = self._play(check_in, nights, odds[kind], luck, report).booked
                counts = np.bincount(kind, booked & within, self.nights.size)
                sold[policy, :, column] = (by_kind * counts).sum(axis=1)
        return sold
