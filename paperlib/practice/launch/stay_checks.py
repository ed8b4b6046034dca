"""Whether a log's stays are as replay assumes: recorded, begun at once, and alike."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtr

from paperlib._checks import Floats, Ints
from paperlib.practice.findings import Finding
from paperlib.practice.launch.refusals import RARE, decline
from paperlib.practice.launch.slots import Slots
from paperlib.practice.launch.stays import TINY, survival, tail_sums

# An open stay is suspect once it is this many times as long as any that ended. Suspect stays may
# make up this share of all the time held.
_SUSPECT_LENGTH, _TOLERATED_SUSPECTS = 2, 0.1
# The test for booking ahead needs enough days, and its work grows as their square.
_FEWEST_DAYS, _MOST_DAYS = 10, 5_000
# It cannot work if two stays last the same number of days with a greater chance than this.
_MOST_ALIKE = 0.45
# A day's count is near enough to normal above this variance.
_LEAST_VARIANCE = 3
# The degrees of freedom allowed for fitting the stays' law; and the test's level.
_FITTED, _LEVEL = 3, 0.001
# Two groups' stays are compared only if this many ended in each.
_LEAST_ENDED = 20
# As a share of the mean stay. Stays that are all equal then do not differ by their rounding.
_ROUNDING = 1e-6
# Stays that begin in a busy market may be longer or shorter by this share without a warning.
_TOLERATED_CHANGE = 0.15


@dataclass(frozen=True)
class Bookings:
    """The `rows` that booked, and their stays in days. An open stay has an infinite length.

    `watched` is as much of each stay as had passed at the log's `last` time.
    """

    rows: Ints
    starts: Floats
    lengths: Floats
    ends: Floats
    watched: Floats
    last: float

    @classmethod
    def of(cls, time: Floats, booked: NDArray[Any], stay: Floats) -> Self:
        rows = np.flatnonzero(booked)
        starts, lengths = time[rows], np.nan_to_num(stay[rows], nan=np.inf, posinf=np.inf)
        watched = np.minimum(lengths, time[-1] - starts)
        return cls(rows, starts, lengths, starts + lengths, watched, time[-1])


@dataclass(frozen=True)
class Difference:
    """The share by which one group's stays are longer than another's, and its absolute z-score."""

    change: float
    z_score: float


def long_open_stays(bookings: Bookings, place: Callable[[int], str]) -> Finding | None:
    """A stay that has been open far longer than any other lasted is more likely a missing value."""
    is_known, watched = np.isfinite(bookings.lengths), bookings.watched
    longest = bookings.lengths.max(where=is_known, initial=0)
    suspect = ~is_known & (watched > _SUSPECT_LENGTH * longest)
    if not suspect.any():
        return None
    count, first = int(suspect.sum()), place(int(bookings.rows[suspect.argmax()]))
    if watched[suspect].sum() > _TOLERATED_SUSPECTS * watched.sum():
        decline("missing-stays", count=count, place=first)
    return Finding("long-open-stays", count=count, place=first)


def check_independent_ends(bookings: Bookings) -> None:
    """If customers compete for dates, each date gets about as many bookings as it can take.

    The number of stays that end each day is then steadier than independent stays could make it,
    which the lower tail of a chi-squared statistic shows.
    """
    first_day = np.floor(bookings.starts[0])
    days = int(np.floor(bookings.last) - first_day)
    if not _FEWEST_DAYS <= days <= _MOST_DAYS:
        return
    # Only whole days are used, so the number `days` stands for any later one.
    begin = np.minimum(np.floor(bookings.starts) - first_day, days).astype(int)
    end = np.minimum(np.floor(bookings.ends) - first_day, days).astype(int)
    lasts = _law_of_days(begin, end, days)
    made = np.bincount(begin, minlength=days)[:days]
    ended = np.bincount(end, minlength=days)[:days]
    expected = np.convolve(made, lasts)[:days]
    variance = np.convolve(made, lasts * (1 - lasts))[:days]
    used = variance > _LEAST_VARIANCE
    if lasts @ lasts < _MOST_ALIKE and used.sum() >= _FEWEST_DAYS:
        chi_squared = ((ended - expected)[used] ** 2 / variance[used]).sum()
        if chdtr(used.sum() - _FITTED, chi_squared) < _LEVEL:
            decline("booked-ahead")


def _law_of_days(begin: Ints, end: Ints, days: int) -> Floats:
    """Kaplan and Meier's chance that a stay ends 0, 1, 2, … days after the day it began."""
    last_age = (np.minimum(end, days - 1) - begin)[begin < days]
    at_risk = tail_sums(np.bincount(last_age, minlength=days))
    ended = np.bincount((end - begin)[end < days], minlength=days)
    hazard = ended / np.maximum(at_risk, 1)
    return hazard * survival(hazard)


def between_arms(bookings: Bookings, arms: NDArray[Any]) -> Difference:
    """How much longer treated stays are. `arms` has each booking's arm."""
    return _difference(arms, bookings.watched, bookings.ends <= bookings.last)


def follow_occupancy(
    bookings: Bookings, found: NDArray[Any], slots: Slots, span: float
) -> Finding | None:
    """Whether stays differ with the occupancy that each booking `found`, in a log of `span` days.

    Occupancy drifts with time, so only stays that were watched for a third of the log are compared,
    and only that much of them. Each is measured against the mean for its time of day.
    """
    horizon = span / 3
    early = bookings.starts < bookings.last - horizon
    lengths = np.minimum(bookings.lengths[early], horizon)
    phase = slots.position(bookings.starts[early]).astype(int) % slots.phases
    usual = np.bincount(phase, lengths)[phase] / np.bincount(phase)[phase]
    is_busy = found[early] > np.median(found)
    busy = _difference(is_busy, lengths / np.maximum(usual, TINY), np.ones(lengths.size))
    if busy.z_score > RARE and abs(busy.change) > _TOLERATED_CHANGE:
        return Finding("stays-follow-occupancy", change=busy.change)
    return None


def _difference(group: NDArray[Any], watched: Floats, has_ended: NDArray[Any]) -> Difference:
    """Group 1's stays against group 0's. A group's mean stay is its time watched per ending."""
    members = group == 0, group == 1
    ended = [float(has_ended[member].sum()) for member in members]
    lasted = [float(watched[member].sum()) for member in members]
    if min(ended) < _LEAST_ENDED or min(lasted) == 0:
        return Difference(0.0, 0.0)
    change = (lasted[1] / ended[1]) / (lasted[0] / ended[0]) - 1
    # The time held beyond what its ending accounts for, compared as in a permutation test.
    residual = watched - has_ended * sum(lasted) / sum(ended)
    zero, one = residual[members[0]], residual[members[1]]
    deviation = residual.std() + _ROUNDING * watched.mean()
    error = deviation * np.sqrt(1 / zero.size + 1 / one.size)
    return Difference(change, float(abs(one.mean() - zero.mean()) / error))
