"""What a log shows of occupancy and stays: the three cases of the method's first table."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from paperlib._checks import Floats
from paperlib.practice.findings import Finding
from paperlib.practice.launch import falls, stay_checks, stays
from paperlib.practice.launch.refusals import RARE, decline
from paperlib.practice.launch.slots import Slots, spread_ties
from paperlib.practice.launch.stay_checks import Bookings
from paperlib.practice.launch.stays import Holding
from paperlib.practice.occupancy import TOLERATED_RISES, unexplained_rises

# What a booking holds in control, and in treatment.
Holdings = tuple[Holding, Holding]

# Estimating each arm's stays apart adds much noise, so it takes this z-score to insist on it.
CERTAIN = 4.3
# A count that changes less than once in so many bookings is not being kept up.
_BOOKINGS_A_CHANGE = 20
# A log is too short if, a third of the way in, this share of the stays from before it is open.
_MOST_REMAINING = 0.35
# The rate of booking before the log is taken from its first two mean stays, or this share of it.
_OPENING_STAYS, _OPENING_SHARE = 2, 1 / 20
# The occupancy is only a guess while more listings than this are held from before the log.
_NEGLIGIBLE_LISTINGS = 0.5
# The stays may miss the mean logged occupancy by this share of it, plus one listing. Stays from
# before the log may outlast their estimate by this factor.
_TOLERATED_MISS, _LEFTOVER_FACTOR = 0.15, 2
# An inexact count may miss by one listing, plus these shares of the unit that it is rounded to
# and of the occupancy's standard deviation.
_MISS_BY_ROUNDING, _MISS_BY_SPREAD = 0.6, 0.5


@dataclass(frozen=True)
class Visits:
    """A log's columns in order of arrival, and a function that names a row for a message.

    Times and stays are in days, and an open stay is NaN. An arm or an occupancy of -1 is unknown.
    `revenue` is what each booking paid.
    """

    time: Floats
    arm: NDArray[Any]
    booked: NDArray[Any]
    stay: Floats | None
    occupied: NDArray[Any] | None
    place: Callable[[int], str]
    revenue: Floats | None = None


@dataclass(frozen=True)
class Occupancy:
    """The listings that were booked.

    Attributes
    ----------
    found
        What each customer found.
    guessed
        The number of first rows in which that is only a guess.
    background
        By slot, the listings held by bookings that are not in the log: e in equation (R13).
    """

    found: NDArray[Any]
    guessed: int
    background: Floats


@dataclass(frozen=True)
class Evidence:
    """The replay's inputs.

    Attributes
    ----------
    source
        "logged" occupancy with stays, occupancy derived from "stays", or stays from its "falls".
    accounts
        The account of stays that gives the estimate; then another, if the interval must allow it.
    findings
        Reasons for caution.
    bookings
        The logged stays, if there are any.
    """

    source: str
    slots: Slots
    occupancy: Occupancy
    accounts: list[Holdings]
    findings: list[Finding] = field(default_factory=list)
    bookings: Bookings | None = None


def gather(visits: Visits, listings: int | None) -> Evidence:
    """The evidence in a log. Raises `Unsupported` if it is not enough."""
    time, tick = spread_ties(visits.time)
    if visits.stay is not None:
        bookings = Bookings.of(time, visits.booked, visits.stay)
        return _with_stays(replace(visits, time=time), bookings, tick, listings)
    if visits.occupied is None or not _is_exact(visits.occupied, visits.booked):
        decline("inexact-occupancy")
    slots, holding = falls.holding(time, visits.booked, visits.occupied)
    occupancy = Occupancy(visits.occupied, 0, visits.occupied[0] * holding.remaining)
    return Evidence("falls", slots, occupancy, [(holding, holding)])


def _with_stays(visits: Visits, bookings: Bookings, tick: float, listings: int | None) -> Evidence:
    """`tick` is the unit to which the times were rounded, or 0."""
    if not bookings.watched.any():
        decline("no-lengths")
    findings = []
    if long_open := stay_checks.long_open_stays(bookings, visits.place):
        findings.append(long_open)
    stay_checks.check_independent_ends(bookings)
    slots = Slots.of(visits.time, bookings.watched.mean(), bookings.rows.size)
    pooled = stays.from_stays(slots, bookings.starts, bookings.ends)
    own = stays.open_bookings(visits.time, bookings.rows, bookings.ends)

    if visits.occupied is not None and _is_exact(visits.occupied, visits.booked):
        source, occupancy = "logged", _as_logged(visits.occupied, own, slots, pooled)
    else:
        # Rebuilding needs the order of starts and ends, which times as coarse as a stay lose.
        if tick > pooled.mean / 2:
            decline("coarse-times", tick=tick, stay=pooled.mean)
        source, occupancy = "stays", _rebuilt(visits, own, slots, pooled, listings)
        if visits.occupied is not None:
            findings.append(Finding("occupancy-rebuilt"))

    accounts, arms = [(pooled, pooled)], visits.arm[bookings.rows]
    longer = stay_checks.between_arms(bookings, arms)
    if longer.z_score > RARE:
        control = stays.from_stays(slots, bookings.starts[arms == 0], bookings.ends[arms == 0])
        treated = stays.from_stays(slots, bookings.starts[arms == 1], bookings.ends[arms == 1])
        certain = longer.z_score > CERTAIN
        accounts = [(control, treated)] if certain else [(pooled, pooled), (control, treated)]
        findings.append(Finding("stays-differ", change=longer.change, certain=certain))
    span = visits.time[-1] - visits.time[0]
    if follows := stay_checks.follow_occupancy(
        bookings, occupancy.found[bookings.rows], slots, span
    ):
        findings.append(follows)
    return Evidence(source, slots, occupancy, accounts, findings, bookings)


def _is_exact(occupied: NDArray[Any], booked: NDArray[Any]) -> bool:
    """Whether the occupancy follows each booking. A stale count rises seldom, but by a lot."""
    if occupied.min() < 0:
        return False
    rows, bookings = unexplained_rises(occupied, booked), np.count_nonzero(booked)
    if not rows.size:
        return True
    unexplained = (occupied[rows] - occupied[rows - 1] - booked[rows - 1]).sum()
    is_frozen = np.count_nonzero(occupied[1:] != occupied[:-1]) < bookings / _BOOKINGS_A_CHANGE
    return bool(unexplained <= TOLERATED_RISES * bookings and not is_frozen)


def _as_logged(
    occupied: NDArray[Any], own: NDArray[Any], slots: Slots, holding: Holding
) -> Occupancy:
    """In the log's second half, its `own` open stays and those from before must explain it."""
    background = slots.mean(occupied - own)
    late = slice(slots.size // 2, None)
    logged, unexplained = slots.mean(occupied)[late].mean(), background[late].mean()
    leftovers = occupied[0] * min(_LEFTOVER_FACTOR * holding.remaining[late].mean(), 1)
    tolerance = _TOLERATED_MISS * logged + 1
    if not -tolerance < unexplained < leftovers + tolerance:
        decline("stays-contradict", logged=logged, implied=logged - unexplained)
    return Occupancy(occupied, 0, background)


def _rebuilt(
    visits: Visits, own: NDArray[Any], slots: Slots, holding: Holding, listings: int | None
) -> Occupancy:
    """The log's `own` open stays, plus those expected to remain from before it."""
    third = slots.size // 3
    if holding.remaining[third] > _MOST_REMAINING:
        decline("short-log", days=slots.span)
    background = _open_at_start(visits, slots, holding) * holding.remaining
    unsure_slots = min(int(np.count_nonzero(background > _NEGLIGIBLE_LISTINGS)), third)
    guessed = int(slots.first[unsure_slots])
    found = own + np.repeat(background.round().astype(np.int32), slots.customers)
    if visits.occupied is not None:
        _check_tracks(visits.occupied[guessed:], found[guessed:])
    if listings is not None:
        # Whoever booked found a listing free.
        np.minimum(found, listings - visits.booked.astype(np.int32), out=found)
    return Occupancy(found, guessed, background)


def _open_at_start(visits: Visits, slots: Slots, holding: Holding) -> float:
    """The first logged occupancy; or else, by Little's law, bookings a day times the mean stay."""
    if visits.occupied is not None and visits.occupied[0] >= 0:
        return float(visits.occupied[0])
    opening = slots.days < max(_OPENING_STAYS * holding.mean, _OPENING_SHARE * slots.span)
    return slots.total(visits.booked)[opening].mean() / slots.width * holding.mean


def _check_tracks(logged: NDArray[Any], derived: NDArray[Any]) -> None:
    """A rounded or stale count still agrees with the stays whenever it has just changed."""
    fresh = 1 + np.flatnonzero((logged[1:] != logged[:-1]) & (logged[1:] >= 0))
    if not fresh.size:
        return
    miss = np.sqrt(np.mean(np.square(logged[fresh] - derived[fresh], dtype=np.float64)))
    unit = np.gcd.reduce(logged[fresh])
    if miss > 1 + _MISS_BY_ROUNDING * unit + _MISS_BY_SPREAD * derived.std():
        decline("other-occupancy", logged=logged[fresh].mean(), implied=derived[fresh].mean())
