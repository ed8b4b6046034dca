"""Ours: whether a log has a column that could be a check-in date, so that customers book ahead.

A check-in lies after the visit, by a lead that differs from one customer to the next. That rules
out past dates, a booking's own time and the stamps of exports. The end of a stay lies ahead in the
same way, so the stays, the occupancy or a second date must tell the two apart. A heading counts
only where the values cannot decide.
"""

import re
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from paperlib._checks import Floats
from paperlib.practice._messages import spelled_out
from paperlib.practice.findings import Finding
from paperlib.practice.launch import units
from paperlib.practice.leads import (
    NEARLY_ALL,
    QUARTER_HOURS,
    ROUNDING_SCATTER,
    Timed,
    mean,
    on_grid,
    scatter,
)
from paperlib.practice.options import PER_DAY

if TYPE_CHECKING:
    from paperlib.practice.logs import Log
    from paperlib.practice.logs.samples import Unnamed

# In days. Few markets have a longer mean stay.
_LONG_STAY = 8
_HALF_HOUR = 1 / 48
# A check-in at a fixed hour has a time of day for each zone and season. Slots have more.
_FIXED_HOURS = 6
# Dates are spread about as widely as the narrowest if within this factor of them.
_AS_NARROW = 1.25

_CHECK_IN = re.compile(r"check ?in\b|anreise|\b(stay|travel|trip) (date|start)|first night")
_START = re.compile(rf"{_CHECK_IN.pattern}|arriv|start|begin|pick ?up|llegada|entrada|aankomst")
_NO_START = re.compile(
    r"check ?out|\bend|until|return|expir|updat|modif|load|export|sync|cancel|paid|abreise|salida"
)
_LEAD = re.compile(
    r"^lead$|\blead ?(time|days)|booking window|vorlauf|antelaci|\badvance days"
    r"|days (ahead|in advance|(to|until|before) (check ?in|arrival|stay|travel|trip))"
)


def find(log: "Log") -> Finding | None:
    """A "check-in-column"; or a "later-column", which was given the benefit of the doubt."""
    from paperlib.practice.logs import samples

    unnamed = samples.unnamed(log.sample)
    visit = unnamed.time if unnamed.time is not None else _likely_visit(unnamed)
    later = [] if visit is None else _later_columns(log, unnamed, visit)
    for column in later:
        if _is_check_in(column, later, log, unnamed):
            return Finding("check-in-column", column=column.heading, lead=mean(column.lead))
    # Days of lead look like any other count, and a date with no visit beside it like a visit.
    headed = [
        heading
        for heading, values in unnamed.numbers.items()
        if _says(_LEAD, heading) and scatter(values) > ROUNDING_SCATTER
    ]
    for heading, days in unnamed.dates.items():
        has_no_other_visit = unnamed.time is None and (visit is None or days is visit)
        if has_no_other_visit and _says(_CHECK_IN, heading):
            headed.append(heading)
    if headed:
        return Finding("check-in-column", column=headed[0], lead=None)
    for column in later:
        if not _says(_NO_START, column.heading) and _known_end(later, log, unnamed) is None:
            return Finding("later-column", column=column.heading, lead=mean(column.lead))
    return None


def _says(pattern: re.Pattern[str], heading: str) -> bool:
    return bool(pattern.search(spelled_out(heading)))


def _has_plain_times(log: "Log", unnamed: "Unnamed") -> bool:
    """Whether the visits are timed by numbers of their own, such as 3.5, and not by dates."""
    return unnamed.time is not None and not log.dated


def _likely_visit(unnamed: "Unnamed") -> Floats | None:
    """Visits keep to the experiment's days, so earlier and later dates are spread more widely."""
    full = [
        days
        for days in unnamed.dates.values()
        if np.isfinite(days).mean() > NEARLY_ALL and np.unique(days[np.isfinite(days)]).size > 2
    ]
    if not full:
        return None
    # A stamp that follows each visit is spread about as widely, but comes later.
    narrow = _AS_NARROW * min(np.nanstd(days) for days in full)
    return min((days for days in full if np.nanstd(days) <= narrow), key=np.nanmean)


def _later_columns(log: "Log", unnamed: "Unnamed", visit: Floats) -> list[Timed]:
    """The columns that could be the start or the end of a stay, earliest first."""
    is_plain = _has_plain_times(log, unnamed)
    # Numbers that span so much are not days, and their unit is unknown.
    if is_plain and np.nanmax(visit, initial=0) - np.nanmin(visit, initial=np.inf) > units.DECADE:
        return []
    found = []
    for heading, days in (unnamed.numbers if is_plain else unnamed.dates).items():
        column = Timed(heading, days, visit, _noise(days, visit, unnamed.stay))
        if not (column.lies_ahead(unnamed.booked) or column.lies_ahead(~unnamed.booked)):
            continue
        if is_plain and not (column.follows_visits() or _says(_CHECK_IN, heading)):
            continue
        # If a recent sign-up was taken for the visit, this may be the visit itself.
        if unnamed.time is None and np.nanstd(days) < np.nanstd(visit[np.isfinite(days)]):
            continue
        found.append(replace(column, days=np.where(column.is_real, days, np.nan)))
    return sorted(found, key=lambda column: mean(column.lead))


def _noise(days: Floats, visit: Floats, stay: Floats | None) -> float:
    """Leads of hours count where stays last hours too, as at a restaurant, and clocks show them."""
    times_of_day = np.unique(np.round(QUARTER_HOURS * days) % QUARTER_HOURS)
    has_slots = on_grid(days, QUARTER_HOURS) and times_of_day.size > _FIXED_HOURS
    if stay is None or not has_slots or on_grid(visit, PER_DAY["hours"]):
        return ROUNDING_SCATTER
    return float(np.clip(mean(stay) / 2, _HALF_HOUR, ROUNDING_SCATTER))


def _known_end(later: list[Timed], log: "Log", unnamed: "Unnamed") -> Floats | None:
    """Each stay's end in days from the visit, if it was given or a column confirms it."""
    if unnamed.stay is None or "until" in log.headings:
        return unnamed.stay
    return next((column.lead for column in later if column.ends_after(unnamed.stay)), None)


def _is_check_in(column: Timed, later: list[Timed], log: "Log", unnamed: "Unnamed") -> bool:
    """Whether it starts the stays: by a known end, a second date, its own shape, or its heading."""
    if (end := _known_end(later, log, unnamed)) is not None:
        if not column.comes_before(end):
            return False
        if column.is_tied_to(end):
            return True
    lengths = [*unnamed.numbers.values(), *([] if unnamed.stay is None else [unnamed.stay])]
    if any(column.opens(other, lengths) for other in later):
        return True

    could_be_end = unnamed.stay is None and _could_be_end(column, log, unnamed)
    is_chosen = column.is_planned or (_has_plain_times(log, unnamed) and column.thins_out)
    is_likely = column.outlasts_log and is_chosen and not could_be_end
    if is_likely and column.thins_out:
        return True

    # The values leave a doubt, so the heading may settle it.
    if _says(_NO_START, column.heading):
        return False
    if is_likely or _says(_START, column.heading):
        return True
    if could_be_end:
        if log.occupied is not None or not is_chosen or _has_lengths(column, unnamed):
            return False
        if _has_other_nights(column, unnamed):
            return True
    return column.outlasts_log and column.thins_out and mean(column.lead) > _LONG_STAY


def _could_be_end(column: Timed, log: "Log", unnamed: "Unnamed") -> bool:
    """For a log with no stays: whether the rest of it allows the column to be their ends."""
    if log.occupied is not None and (by_occupancy := units.stay_from_occupancy(log)):
        held = column.lead
        # In a market that starts empty, no earlier stays make up for those that outlast the log.
        if log.occupied[0] == 0:
            held = np.minimum(held, np.nanmax(column.visit) - column.visit)
        if not units.agree(mean(held[unnamed.booked]), by_occupancy):
            return False
    # A customer who did not book may have asked for dates, but has no stay to end.
    return _has_lengths(column, unnamed) or not column.lies_ahead(~unnamed.booked)


def _has_lengths(column: Timed, unnamed: "Unnamed") -> bool:
    """Whether some numbers give the time from the visit to it. Whole days from 0 up are leads."""
    return any(
        column.ends_after(values) and not (on_grid(values, 1) and 0 in values[unnamed.booked])
        for heading, values in unnamed.numbers.items()
        if heading != column.heading
    )


def _has_other_nights(column: Timed, unnamed: "Unnamed") -> bool:
    """Whether bookings have a count of nights, which does not lead to this column."""
    # A stay of a night or more cannot end on the day of its visit.
    is_same_day = bool(np.any(np.floor(column.days) == np.floor(column.visit)))
    for heading, values in unnamed.numbers.items():
        nights, others = values[unnamed.booked], values[~unnamed.booked]
        is_count = on_grid(nights, 1) and 0 not in nights and mean(nights) < _LONG_STAY
        are_nights = (is_same_day and scatter(nights) > 0) or units.named_unit(heading) == "days"
        if is_count and are_nights and not np.any(others > 0):
            return True
    return False
