"""What the values of one column of times show, beside the visits. `check_ins` weighs it up.

All is in days, with NaN for an empty cell. The rows come in random order.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from paperlib._checks import Floats
from paperlib.practice.launch.units import DECADE
from paperlib.practice.options import PER_DAY

NEARLY_ALL = 0.95
# Rounding times to their dates gives a `scatter` of at most a quarter of a day.
ROUNDING_SCATTER = 0.3
# Fewer values than this show no pattern.
_LEAST_ROWS = 12
# Dropping the clock and changing the time zone can move a date so far back.
_SETBACK = 1.6
# In any market, most bookings are made less than the first ahead, and some less than the second.
_LONGEST_LEAD, _SHORTEST_LEAD = 400, 31
# Numbers that have nothing to do with the visits pass this z-score once in 100,000 columns.
_FOLLOWS = -ndtri(1e-5)
# A column outlasts the log if it runs past the last visit by so many times its `noise`.
_BEYOND_NOISE = 3
# Where visits have a clock their order is known, so rounding causes only this share of the falls.
_FALLS_IF_CLOCKED = 0.6
_MINUTE = 1 / PER_DAY["minutes"]
QUARTER_HOURS = 4 * PER_DAY["hours"]
# A value is on a grid if it is within this share of a step, which allows for a few decimals.
_OFF_GRID = 1e-4


@dataclass(frozen=True)
class Timed:
    """A column of times. A `scatter` of its leads up to `noise` could come from rounding."""

    heading: str
    days: Floats
    visit: Floats
    noise: float = ROUNDING_SCATTER

    @cached_property
    def lead(self) -> Floats:
        return self.days - self.visit

    @cached_property
    def is_planned(self) -> bool:
        """People plan for a date or a quarter of an hour. A machine stamps any second."""
        return on_grid(self.days, per_day=QUARTER_HOURS)

    @property
    def is_real(self) -> NDArray[np.bool_]:
        """The cells that are neither empty nor a stand-in, such as 1970-01-01."""
        return (self.lead > -_SETBACK) & (self.lead < DECADE)

    @property
    def outlasts_log(self) -> bool:
        """What has all happened when the log ends may be a record, such as a last update."""
        return bool(np.nanmax(self.days) > np.nanmax(self.visit) + _BEYOND_NOISE * self.noise)

    @property
    def thins_out(self) -> bool:
        """Whether few values are near the last, as with leads. Updates go on up to the export."""
        middle, high, last = np.nanquantile(self.days, [0.5, 0.9, 1])
        return bool(last - high > (high - middle) / 2)

    def lies_ahead(self, rows: NDArray[np.bool_]) -> bool:
        """Whether, in these rows, it comes after the visit by a lead of each customer's own."""
        known = rows & (np.abs(self.lead) < DECADE)
        if known.sum() < max(_LEAST_ROWS, rows.sum() / 3):
            return False
        lead, by_visit = self.lead[known], np.argsort(self.visit[known], kind="stable")
        if np.mean(lead > -_SETBACK) < NEARLY_ALL or np.median(lead) > _LONGEST_LEAD:
            return False
        # A batch's stamp never falls from one visit to the next, and a running count falls little.
        falls = np.maximum(-np.diff(self.days[known][by_visit]), 0)
        least = self.noise if on_grid(self.visit, per_day=1) else _FALLS_IF_CLOCKED * self.noise
        is_often = np.mean(falls > least) > 1 - NEARLY_ALL
        # With visits close together, independent leads fall by their scatter. A third will do.
        return bool(is_often and falls.mean() > max(least, scatter(lead) / 3))

    def follows_visits(self) -> bool:
        """Whether plain numbers move with the visits, day for day, as a price would not."""
        known = np.isfinite(self.lead) & (self.days != 0)
        visit, days = self.visit[known], self.days[known]
        if visit.size < _LEAST_ROWS or not np.ptp(visit) or min(days - visit) > _SHORTEST_LEAD:
            return False
        # Ranks tame the long tail of leads. The column must rise with the visits, and its lead not.
        rises, drifts = (_rank_correlation(visit, x) for x in (days, days - visit))
        if rises * np.sqrt(visit.size) > _FOLLOWS:
            return abs(drifts) < rises
        # With long leads the rise is faint, but many values come before the visits of other rows.
        before_own = np.sum(days < visit - 1)
        before_another = np.sum(days < np.roll(visit, 1) - 1)
        return bool(before_own == 0 and before_another >= _LEAST_ROWS and drifts < rises)

    def ends_after(self, lengths: Floats) -> bool:
        """Whether it is the visit plus these lengths, in any one unit."""
        known = np.isfinite(self.lead + lengths)
        if known.sum() < _LEAST_ROWS:
            return False
        lead, lengths = self.lead[known], lengths[known]
        unexplained = min(scatter(lead - lengths / per_day) for per_day in PER_DAY.values())
        return unexplained < max(self.noise, scatter(lead) / 3)

    def comes_before(self, end: Floats) -> bool:
        """Whether a stay could run from it to `end`, which is in days from the visit."""
        stay = _known(end - self.lead)
        if stay.size < _LEAST_ROWS or np.mean(stay > 0) < NEARLY_ALL:
            return False
        # An end's own date, without its clock, comes before it too, but by less than a day.
        return bool(scatter(stay) > self.noise or np.median(stay) > 1 - _MINUTE)

    def is_tied_to(self, end: Floats) -> bool:
        """Whether it would often come after the `end` of another row."""
        gaps = _known(np.roll(end, 1) - self.lead)
        return bool(np.sum(gaps < 0) > (1 - NEARLY_ALL) * gaps.size)

    def opens(self, other: "Timed", numbers: list[Floats]) -> bool:
        """Whether the two look like check-in and check-out. `numbers` may hold the nights."""
        if other.is_planned != self.is_planned or not self.comes_before(other.lead):
            return False
        stay = other.days - self.days
        misses = (_known(stay - lengths) for lengths in numbers)
        if any(miss.size >= _LEAST_ROWS and np.abs(miss).mean() < self.noise for miss in misses):
            return True
        # An end and a stamp that follows it are a fixed time apart, or else any number of seconds.
        return on_grid(stay, per_day=QUARTER_HOURS) and scatter(stay) > self.noise / 2


def scatter(values: Floats) -> float:
    """Half the mean distance between two of the values. Neighbours serve, as rows are shuffled."""
    values = _known(values)
    return float(np.abs(np.diff(values)).mean() / 2) if values.size > 1 else 0.0


def mean(values: Floats) -> float:
    values = _known(values)
    return float(values.mean()) if values.size else np.nan


def on_grid(days: Floats, per_day: int) -> bool:
    """Whether nearly all values are whole multiples of a day's so many parts."""
    ticks = per_day * _known(days)
    return bool(ticks.size and np.mean(np.abs(ticks - ticks.round()) < _OFF_GRID) > NEARLY_ALL)


def _known(values: Floats) -> Floats:
    return values[np.isfinite(values)]


def _rank_correlation(x: Floats, y: Floats) -> float:
    ranks = np.argsort(np.argsort([x, y], kind="stable"))
    first, second = ranks - (x.size - 1) / 2
    # Ties are broken by position, so both hold the same ranks, and have the same variance.
    return float(first @ second / (first @ first))
