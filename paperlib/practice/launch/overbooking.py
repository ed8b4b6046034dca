"""A log in which more listings were booked at once than the market is said to have."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from paperlib._checks import Floats
from paperlib.practice._messages import figure, quoted
from paperlib.practice.findings import Finding
from paperlib.practice.launch.slots import spread_ties
from paperlib.practice.launch.stays import open_bookings

if TYPE_CHECKING:
    from paperlib.practice.logs import Log

# In days: the units to which stays may have been rounded, coarsest first.
_ROUNDINGS = 1, 0.1, 0.01, 1e-3, 1e-4, 1e-5, 1e-6


def usable_listings(log: "Log", listings: int, cause: Finding | None) -> int | None:
    """Refuse a log in which more than `listings` were booked at once, with the likely `cause`.

    If customers book ahead, the stays need not fit the listings, and so that number is of no use.
    """
    if log.occupied is not None and (over := log.occupied > listings).any():
        row = int(over.argmax())
        raise ValueError(
            f"column {quoted(log.headings['occupied'])}, {log.place(row)}: an occupancy of "
            f"{log.occupied[row]:,} is above --listings {listings:,}"
        )
    if log.occupied is None and log.stay is not None and log.time is not None:
        rows = slice(np.searchsorted(log.time, np.inf))  # Rows with no time come last.
        first = _first_overbooking(log.time[rows], log.outcome[rows], log.stay[rows], listings)
        if first is not None and cause and cause.code == "check-in-column":
            return None
        if first is not None:
            raise ValueError(
                f"{log.place(first)}: by the stays, this booking takes the occupancy above "
                f"--listings {listings:,}. {_why_overbooked(log, cause)}"
            )
    return listings


def _why_overbooked(log: "Log", cause: Finding | None) -> str:
    assert log.stay is not None
    if cause and cause.code == "ends-shifted":
        hours = cause.figures["hours"]
        return f"The ends seem to be in a time zone {hours:g} h ahead of the starts; use one zone"
    mean = f"As read, stays average {figure(float(np.nanmean(log.stay)))} days."
    if cause and cause.figures["unit"]:
        return f"{mean} They seem to be in another unit; give --stay-unit {cause.figures['unit']}"
    reading = "the stays' unit (--stay-unit)"
    if "until" in log.headings:
        reading = "that starts and ends are in one time zone"
    return f"{mean} Check the listings, {reading}, and that a stay begins when it is booked"


def _first_overbooking(
    time: Floats, booked: NDArray[Any], stay: Floats, listings: int
) -> int | None:
    """The first row whose booking would be one too many, even allowing for rounded figures."""
    rows = np.flatnonzero(booked & np.isfinite(stay))
    lengths = stay[rows]
    _, tick = spread_ties(time)
    # Rounding may have lengthened a stay, but is taken at most to have doubled it.
    shortest = np.maximum(lengths - (_rounding(lengths) + tick), lengths / 2)
    over = open_bookings(time, rows, time[rows] + shortest)[rows] >= listings
    return int(rows[over.argmax()]) if over.any() else None


def _rounding(lengths: Floats) -> float:
    """The coarsest unit of which every length is a whole number."""
    for unit in _ROUNDINGS:
        if np.allclose(lengths / unit, (lengths / unit).round(), rtol=0):
            return unit
    return _ROUNDINGS[-1]
