"""A log's time, cut into equal slots."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from paperlib._checks import Floats, Ints

# The work of a replay grows with the slots, so their number is kept roughly within these.
_FEWEST_SLOTS, _MOST_SLOTS = 200, 2_100
# Slots are short enough for occupancy to change little in one, and for each to have few bookings.
_SLOTS_A_STAY, _BOOKINGS_A_SLOT = 24, 25
# Stays of under two days feel the rush hours, so slots last at most an hour, if the log is short
# enough for that to be affordable. All three are in days.
_SHORT_STAY, _HOUR, _LONGEST_HOURLY_LOG = 2, 1 / 24, 400
# A width in this range, in days, is rounded so that one of these numbers of slots makes a day.
_ROUNDED_WIDTHS = 1 / 400, 1.5
_SLOTS_A_DAY = np.array([1, 2, 4, 6, 8, 12, 24, 48, 96, 144, 288])
# It takes this many days to tell the time of day from the passage of time.
_DAYS_FOR_PHASES = 3
# With more distinct times than this, ties are too fine to matter.
_MOST_TICKS = 100_000


@dataclass(frozen=True)
class Slots:
    """Equal slots of time. `first[s]` is slot s's first row.

    Slot s has the phase `s % phases`, which is its time of day. If `phases` is 1, times of day are
    not told apart.
    """

    start: float
    width: float
    first: Ints
    phases: int

    @classmethod
    def of(cls, time: Floats, stay: float, bookings: int) -> Self:
        """The slots for sorted times, given the mean stay and the number of bookings."""
        span = time[-1] - time[0]
        wanted = max(_FEWEST_SLOTS, bookings / _BOOKINGS_A_SLOT)
        width = max(span / _MOST_SLOTS, min(stay / _SLOTS_A_STAY, span / wanted))
        if stay < _SHORT_STAY and span < _LONGEST_HOURLY_LOG:
            width = min(width, _HOUR)
        phases = 1
        if _ROUNDED_WIDTHS[0] < width < _ROUNDED_WIDTHS[1]:
            a_day = int(_SLOTS_A_DAY[np.abs(np.log(_SLOTS_A_DAY * width)).argmin()])
            width = 1 / a_day
            if span >= _DAYS_FOR_PHASES:
                phases = a_day
        # Rounding must not put the start after the first row.
        start = min(time[0] // width * width, time[0])
        edges = start + width * np.arange(int((time[-1] - start) / width) + 1)
        return cls(start, width, np.append(np.searchsorted(time, edges), time.size), phases)

    @property
    def size(self) -> int:
        return self.first.size - 1

    @property
    def span(self) -> float:
        """The days that the slots cover."""
        return self.size * self.width

    @property
    def customers(self) -> Ints:
        return np.diff(self.first)

    @property
    def days(self) -> Floats:
        """The middle of each slot, from the start of the first."""
        return self.width * (np.arange(self.size) + 0.5)

    def position(self, time: Floats) -> Floats:
        """Times in units of slots: 2.5 is the middle of slot 2."""
        return (time - self.start) / self.width

    def of_rows(self, rows: Ints) -> Ints:
        """The slot in which each of these rows lies."""
        return np.searchsorted(self.first, rows, "right") - 1

    def total(self, values: NDArray[Any]) -> Floats:
        """The sum of a column over each slot's rows."""
        sums, seen = np.zeros(self.size), self.customers > 0
        sums[seen] = np.add.reduceat(values, self.first[:-1][seen], dtype=np.float64)
        return sums

    def mean(self, values: NDArray[Any]) -> Floats:
        """The mean of a column in each slot, interpolated where nobody came."""
        seen = self.customers > 0
        means = self.total(values)[seen] / self.customers[seen]
        return np.interp(self.days, self.days[seen], means)


def spread_ties(time: Floats) -> tuple[Floats, float]:
    """Rows that share a rounded time, such as a date, spread evenly through it; and that unit.

    Times that are mostly distinct come back as they are, with a unit of 0.
    """
    moves_on = time[1:] != time[:-1]
    if not 0 < np.count_nonzero(moves_on) < min(time.size / 2, _MOST_TICKS):
        return time, 0.0
    first_rows = np.append(0, np.flatnonzero(moves_on) + 1)
    gaps = np.diff(time[first_rows])
    tick = float(np.median(gaps))
    sizes = np.diff(first_rows, append=time.size)
    spacing = np.minimum(np.append(gaps, tick), tick) / sizes
    rank = np.arange(time.size) - np.repeat(first_rows, sizes)
    return time + (rank + 0.5) * np.repeat(spacing, sizes), tick
