"""A log of searches for particular nights, and the calendar on which it is laid out."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from paperlib._checks import Floats

Column = NDArray[Any]

MAX_DAYS = 1_100
WEEK = 7
# A rare kind of search may find nothing by chance. Under this share, we take no rule to be at work.
_FEW_RULED_OUT = 0.001


@dataclass(frozen=True)
class Searches:
    """The columns of a log, in order of arrival.

    Attributes
    ----------
    time, check_in
        In days, on one clock. A check-in is a whole number.
    arm
        0 for control, 1 for treatment, and -1 for any other arm.
    nights, available
        The nights wanted, and the listings found free on all of them.
    booked, revenue
        Whether the search booked, and what it paid, if the log says.
    place
        Names a row, for a message.
    period
        If the treated share changed, the stretch of the log that each search is in, from 0.
    """

    time: Floats
    arm: Column
    check_in: Column
    nights: Column
    available: Column
    booked: Column
    revenue: Floats | None
    place: Callable[[int], str] = str
    period: Column | None = None

    def bookable(self) -> "Searches":
        """Without the searches that a minimum stay or a booking window rules out.

        Those are for lengths of stay that never found a listing, or for nights further ahead than
        any that did. They could not book under either policy.
        """
        found, reach = self.available > 0, self.check_in + self.nights - np.floor(self.time)
        kept = np.bincount(self.nights, found).astype(bool)[self.nights]
        kept &= reach <= reach.max(initial=0, where=found)
        if kept.mean() > 1 - _FEW_RULED_OUT or not kept.any():
            return self
        rows = np.flatnonzero(kept)
        columns: dict[str, Any] = {
            name: x[rows] for name, x in vars(self).items() if isinstance(x, np.ndarray)
        }
        return replace(self, **columns, place=lambda row: self.place(int(rows[row])))


@dataclass(frozen=True)
class Grid:
    """Each search's day and lead, and its `date`: its check-in, counted from `margin` days before
    the log's first day.

    The calendar has that margin at both ends, since stays that begin there compete for the nights
    that we count.
    """

    day: Column
    lead: Column
    date: Column
    margin: int

    @classmethod
    def of(cls, searches: Searches) -> "Grid":
        first = np.floor(searches.time[0])
        day = (searches.time - first).astype(np.int16)
        # A search after midnight may be for the night that has just begun.
        lead = np.maximum((searches.check_in - first).astype(np.int16) - day, 0)
        long_stay = quantile(np.bincount(searches.nights), 0.99)
        margin = WEEK * (1 + 2 * long_stay // WEEK)
        return cls(day, lead, day + lead + np.int16(margin), margin)

    @property
    def days(self) -> int:
        return int(self.day[-1]) + 1

    @property
    def leads(self) -> int:
        return int(self.lead.max()) + 1

    @property
    def dates(self) -> int:
        return self.days + self.leads + 2 * self.margin


def quantile(counts: Column, share: Any) -> Any:
    """The first position at which the running total of `counts` reaches a share of them all."""
    running = np.cumsum(counts)
    return np.searchsorted(running, share * running[-1])
