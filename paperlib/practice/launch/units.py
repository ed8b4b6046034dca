"""Stays that were misread: given in another unit than days, or ended in another time zone."""

import re
from typing import TYPE_CHECKING

import numpy as np

from paperlib._checks import Floats
from paperlib.practice.findings import Finding

if TYPE_CHECKING:
    from paperlib.practice.logs import Log

PER_DAY = {"days": 1, "hours": 24, "minutes": 1_440, "seconds": 86_400}
# No experiment runs for so many days, so times that span more are in some other unit.
DECADE = 3_660
# Means over a long log are taken from about so many evenly spaced rows.
_ENOUGH = 200_000
_LEAST_STAYS = 50
_NAMED = {
    "days": r"\b(days?|nights?)\b",
    "hours": r"\b(hours?|hrs?|stunden|heures|horas)\b| h$",
    "minutes": r"\b(minut[eo][sn]?|mins)\b| min$",
    "seconds": r"\b(seconds?|secs?|sekunden)\b| s$",
}


def words(heading: str) -> str:
    """A heading such as "checkIn_date" as "check in date"."""
    return " ".join(re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|[^\W\d_]+", heading)).casefold()


def named_unit(heading: str) -> str | None:
    """The unit of time that a heading states, if any."""
    return next((unit for unit, name in _NAMED.items() if re.search(name, words(heading))), None)


def stay_from_occupancy(log: "Log") -> float | None:
    """The mean stay by Little's law: the occupancy over the bookings made in a day."""
    if log.occupied is None or log.time is None or not (span := _span(log.time)) > 0:
        return None
    occupied = log.occupied[:: 1 + log.occupied.size // _ENOUGH]
    bookings = np.count_nonzero(log.outcome)
    return float(np.maximum(occupied, 0).mean() * span / bookings) if bookings else None


def agree(stay: float, by_occupancy: float) -> bool:
    """Whether two mean stays agree. Dates round one, and rush hours raise the other."""
    return bool(by_occupancy / 2 - 0.5 < stay < 1.5 * by_occupancy + 0.5)


def misread(log: "Log") -> Finding | None:
    """The sign, if there is one, that the stays are far shorter than they were read to be."""
    if log.stay is None or log.time is None:
        return None
    stays = log.stay[:: 1 + log.stay.size // (10 * _ENOUGH)]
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
        # The units are at least 24 times apart, so the nearest is beyond doubt.
        unit = min(PER_DAY, key=lambda name: abs(np.log(mean / PER_DAY[name] / stay)))
        is_suspect = unit != "days" and mean > 10 * stay
    elif unit:
        is_suspect = unit != "days"
    else:
        # Stays of a third of the log are also too long for a replay without the occupancy.
        is_suspect = mean > max(_span(log.time) / 3, 3)
    return Finding("stay-unit", column=column, mean=mean, unit=unit) if is_suspect else None


def _other_zone(log: "Log", stays: Floats) -> Finding | None:
    """Short stays that all start just above a whole number of hours, with a long tail beyond."""
    if stays.size < _LEAST_STAYS:
        return None
    shortest, middle, longest = 24 * np.quantile(stays, [0.002, 0.5, 0.99])
    # Zones differ by whole or half hours, and seldom by less than one.
    hours = np.floor(2 * shortest + 1e-6) / 2
    if not 1 <= hours <= 14:
        return None
    mean = float(stays.mean())
    starts_there = shortest - hours < (middle - hours) / 2
    has_tail = longest - hours > 2.5 * (middle - hours)
    # A shortest rental of one hour would leave many stays of exactly that length.
    is_minimum = np.mean(np.abs(24 * stays - hours) < 1e-4) > 0.1
    factor = mean / max(mean - hours / 24, 1e-9)
    if starts_there and has_tail and not is_minimum and factor > 2:
        return Finding("ends-shifted", column=log.headings["until"], hours=hours, factor=factor)
    return None


def _span(time: Floats) -> float:
    """The days that sorted times cover. Rows with no time come last."""
    known = time[: np.searchsorted(time, np.inf)]
    return float(known[-1] - known[0]) if known.size else 0.0
