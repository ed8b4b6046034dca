"""Stays that were misread: given in another unit than days, or ended in another time zone."""

import re
from typing import TYPE_CHECKING

import numpy as np

from paperlib._checks import Floats
from paperlib.practice._messages import spelled_out
from paperlib.practice.findings import Finding
from paperlib.practice.options import PER_DAY

if TYPE_CHECKING:
    from paperlib.practice.logs import Log

# No experiment runs for so many days, so times that span more are in some other unit.
DECADE = 3_660
# Means over a long log are taken from about so many evenly spaced rows. Few rows have a stay, so
# that takes more.
_ENOUGH_ROWS, _ENOUGH_FOR_STAYS = 200_000, 2_000_000
# A mean stay agrees with Little's law between these multiples of it, give or take half a day.
_AGREEING, _HALF_A_DAY = (0.5, 1.5), 0.5
# The units are at least 24 times apart, so stays this many times too long are in another.
_TOO_LONG = 10
# With nothing else to go by, stays are suspect if they average over this share of the log, which
# is too long for a replay, and over this many days.
_LONG_SHARE, _LONG_DAYS = 1 / 3, 3
# The shape of the stays' law is judged from at least so many, at these quantiles. The first and
# last pass over a few stray values.
_LEAST_STAYS, _QUANTILES = 50, (0.002, 0.5, 0.99)
# In hours. Zones differ by whole or half hours, seldom by less than one, and none is over 14 ahead.
_ZONE_STEP, _ZONE_SHIFTS = 0.5, (1, 14)
# In hours: what rounding may take from a stay, and how near two stays are if they count as equal.
_ROUNDING, _SAME_LENGTH = 5e-7, 1e-4
# Stays have a tail if, less the shift, the longest are this many times the median.
_TAIL = 2.5
# A shortest rental of an hour, say, would leave over this share of stays of exactly that length.
_AT_MINIMUM = 0.1
# A shift is worth a warning if it multiplies the mean stay by more than this.
_LEAST_FACTOR = 2
# In days: a floor for the mean stay that is left without the shift.
_SHORTEST_MEAN = 1e-9
_NAMED = {
    "days": r"\b(days?|nights?)\b",
    "hours": r"\b(hours?|hrs?|stunden|heures|horas)\b| h$",
    "minutes": r"\b(minut[eo][sn]?|mins)\b| min$",
    "seconds": r"\b(seconds?|secs?|sekunden)\b| s$",
}


def named_unit(heading: str) -> str | None:
    """The unit of time that a heading states, if any."""
    return next(
        (unit for unit, name in _NAMED.items() if re.search(name, spelled_out(heading))), None
    )


def stay_from_occupancy(log: "Log") -> float | None:
    """The mean stay by Little's law: the occupancy over the bookings made in a day."""
    if log.occupied is None or log.time is None or not (span := _span(log.time)) > 0:
        return None
    occupied = log.occupied[:: 1 + log.occupied.size // _ENOUGH_ROWS]
    bookings = np.count_nonzero(log.outcome)
    return float(np.maximum(occupied, 0).mean() * span / bookings) if bookings else None


def agree(stay: float, by_occupancy: float) -> bool:
    """Whether two mean stays agree. Dates round one, and rush hours raise the other."""
    least, most = _AGREEING
    return bool(least * by_occupancy - _HALF_A_DAY < stay < most * by_occupancy + _HALF_A_DAY)


def misread(log: "Log") -> Finding | None:
    """The sign, if there is one, that the stays are far shorter than they were read to be."""
    if log.stay is None or log.time is None:
        return None
    stays = log.stay[:: 1 + log.stay.size // _ENOUGH_FOR_STAYS]
    stays = stays[np.isfinite(stays)]
    if not stays.any():
        return None
    if "until" in log.headings:
        return _other_zone(log, stays) if log.dated else None
    return _other_unit(log, float(stays.mean())) if log.days_assumed else None


def notes(log: "Log", warned: Finding | None) -> list[Finding]:
    """Say that stays were taken for days, unless their heading or a warning says so already."""
    if log.days_assumed and not warned and not named_unit(log.headings["stay"]):
        return [Finding("stays-in-days", column=log.headings["stay"])]
    return []


def _other_unit(log: "Log", mean: float) -> Finding | None:
    assert log.time is not None
    column = log.headings["stay"]
    unit = named_unit(column)
    if stay := stay_from_occupancy(log):
        unit = min(PER_DAY, key=lambda name: abs(np.log(mean / PER_DAY[name] / stay)))
        is_suspect = unit != "days" and mean > _TOO_LONG * stay
    elif unit:
        is_suspect = unit != "days"
    else:
        is_suspect = mean > max(_LONG_SHARE * _span(log.time), _LONG_DAYS)
    return Finding("stay-unit", column=column, mean=mean, unit=unit) if is_suspect else None


def _other_zone(log: "Log", stays: Floats) -> Finding | None:
    """Short stays that all start just above a whole number of hours, with a long tail beyond."""
    if stays.size < _LEAST_STAYS:
        return None
    shortest, middle, longest = PER_DAY["hours"] * np.quantile(stays, _QUANTILES)
    hours = _ZONE_STEP * np.floor((shortest + _ROUNDING) / _ZONE_STEP)
    if not _ZONE_SHIFTS[0] <= hours <= _ZONE_SHIFTS[1]:
        return None
    mean = float(stays.mean())
    starts_there = shortest - hours < (middle - hours) / 2
    has_tail = longest - hours > _TAIL * (middle - hours)
    is_minimum = np.mean(np.abs(PER_DAY["hours"] * stays - hours) < _SAME_LENGTH) > _AT_MINIMUM
    factor = mean / max(mean - hours / PER_DAY["hours"], _SHORTEST_MEAN)
    if starts_there and has_tail and not is_minimum and factor > _LEAST_FACTOR:
        return Finding("ends-shifted", column=log.headings["until"], hours=hours, factor=factor)
    return None


def _span(time: Floats) -> float:
    """The days that sorted times cover. Rows with no time come last."""
    known = time[: np.searchsorted(time, np.inf)]
    return float(known[-1] - known[0]) if known.size else 0.0
