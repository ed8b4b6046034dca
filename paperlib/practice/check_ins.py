"""Ours: whether a log has a column that could be a check-in date, so that customers book ahead.

A check-in lies after the visit, by a lead that differs from one customer to the next. That rules
out past dates, a booking's own time and the stamps of exports. The end of a stay lies ahead in the
same way, so the stays, the occupancy or a second date must tell the two apart. A heading counts
only where the values cannot decide.
"""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from paperlib._checks import Floats
from paperlib.practice.findings import Finding
from paperlib.practice.launch import units

if TYPE_CHECKING:
    from paperlib.practice.logs import Log
    from paperlib.practice.logs.samples import Unnamed

_LEAST_ROWS = 12
_NEARLY_ALL = 0.95
# These four are in days. Dropping the clock and changing the time zone can move a date so far back.
_ROUNDING = 1.6
# Rounding to dates gives a `_scatter` of at most 0.25.
_LEAST_SCATTER = 0.3
# Few markets have a mean stay above the first, or take most bookings further ahead than the second.
_LONG_STAY, _LONGEST_LEAD = 8, 400
_MINUTE = 1 / 1_440
# Plain numbers that follow the visits by chance pass this z-score once in 100,000 columns.
_FOLLOWS = -ndtri(1e-5)

_CHECK_IN = re.compile(r"check ?in\b|anreise|\b(stay|travel|trip) (date|start)|first night")
_START = re.compile(rf"{_CHECK_IN.pattern}|arriv|start|begin|pick ?up|llegada|entrada|aankomst")
_NO_START = re.compile(
    r"check ?out|\bend|until|return|expir|updat|modif|load|export|sync|cancel|paid|abreise|salida"
)
_LEAD = re.compile(
    r"^lead$|\blead ?(time|days)|booking window|vorlauf|antelaci|\badvance days"
    r"|days (ahead|in advance|(to|until|before) (check ?in|arrival|stay|travel|trip))"
)


@dataclass(frozen=True)
class _Later:
    """A column of times beside the visits, both in days."""

    heading: str
    days: Floats
    visit: Floats

    @cached_property
    def lead(self) -> Floats:
        return self.days - self.visit

    @cached_property
    def is_planned(self) -> bool:
        """People plan for a date or a quarter of an hour. A machine stamps any second."""
        return _on_grid(self.days, per_day=96)

    def lies_ahead(self, rows: NDArray[np.bool_], least_scatter: float) -> bool:
        """Whether, in these rows, it comes after the visit by a lead of each customer's own."""
        known = rows & (np.abs(self.lead) < 10 * _LONGEST_LEAD)
        if known.sum() < max(_LEAST_ROWS, rows.sum() / 3):
            return False
        lead, by_visit = self.lead[known], np.argsort(self.visit[known], kind="stable")
        if np.mean(lead > -_ROUNDING) < _NEARLY_ALL or np.median(lead) > _LONGEST_LEAD:
            return False
        # A batch's stamp never falls from one visit to the next, and a running count falls little.
        falls = np.maximum(-np.diff(self.days[known][by_visit]), 0)
        often = np.mean(falls > least_scatter) > 1 - _NEARLY_ALL
        return bool(often and falls.mean() > max(least_scatter, _scatter(lead) / 3))

    def follows_visits(self) -> bool:
        """Whether plain numbers move with the visits, day for day, as a price would not."""
        known = np.isfinite(self.lead) & (self.days != 0)
        visit, lead = self.visit[known], self.lead[known]
        if known.sum() < _LEAST_ROWS or not np.ptp(visit) or lead.min() > 4 * _LONG_STAY:
            return False
        # Ranks tame the long tail of leads. The column must rise with the visits, and its lead not.
        rises, drifts = (_rank_correlation(visit, x) for x in (visit + lead, lead))
        is_clear = rises * np.sqrt(visit.size) > _FOLLOWS and abs(drifts) < rises
        # With long leads the rise is faint, but chance would put many values before their visit.
        early, by_chance = (np.sum(visit + lead < x - 1) for x in (visit, np.roll(visit, 1)))
        return bool(is_clear or (early == 0 and by_chance >= _LEAST_ROWS and drifts < rises))

    def ends_after(self, lengths: Floats, least_scatter: float) -> bool:
        """Whether it is the visit plus these lengths, in any one unit."""
        known = np.isfinite(self.lead + lengths)
        if known.sum() < _LEAST_ROWS:
            return False
        lead, lengths = self.lead[known], lengths[known]
        left = min(_scatter(lead - lengths / per_day) for per_day in units.PER_DAY.values())
        return left < max(least_scatter, _scatter(lead) / 3)

    def comes_before(self, end: Floats, least_scatter: float) -> bool:
        """Whether a stay could run from it to `end`, which is in days from the visit."""
        stay = (end - self.lead)[np.isfinite(end - self.lead)]
        if stay.size < _LEAST_ROWS or np.mean(stay > 0) < _NEARLY_ALL:
            return False
        # An end's own date, without its clock, comes before it too, but by less than a day.
        return bool(_scatter(stay) > least_scatter or np.median(stay) > 1 - _MINUTE)

    def is_tied_to(self, end: Floats) -> bool:
        """Whether it would often come after the `end` of another row."""
        gaps = np.roll(end, 1) - self.lead
        return bool(np.sum(gaps < 0) > (1 - _NEARLY_ALL) * np.isfinite(gaps).sum())

    def opens(self, other: "_Later") -> bool:
        """Whether the two look like check-in and check-out, with stays of differing lengths."""
        if other.is_planned != self.is_planned or not self.comes_before(other.lead, _LEAST_SCATTER):
            return False
        # An end with a stamp at a fixed time after it is no such pair.
        varies = _scatter(other.lead - self.lead) > _LEAST_SCATTER / 2
        return varies and (self.is_planned or self.is_tied_to(other.lead))


def find(log: "Log") -> Finding | None:
    """A "check-in-column"; or a "later-column", which was given the benefit of the doubt."""
    from paperlib.practice.logs import samples

    unnamed = samples.unnamed(log.sample)
    visit = unnamed.time if unnamed.time is not None else _likely_visit(unnamed)
    later = [] if visit is None else _later_columns(log, unnamed, visit)
    for column in later:
        if _is_check_in(column, later, log, unnamed):
            return Finding("check-in-column", column=column.heading, lead=_mean(column.lead))
    for heading, values in unnamed.numbers.items():
        is_lead = np.nanmin(values) >= -1 and _scatter(values) > _LEAST_SCATTER
        if is_lead and _LEAD.search(units.words(heading)):
            return Finding("check-in-column", column=heading, lead=None)
    if unnamed.time is None:
        # With no visit to hold a date against, only its heading can speak.
        for heading, days in unnamed.dates.items():
            is_alone = visit is None or days is visit
            if is_alone and _CHECK_IN.search(units.words(heading)):
                return Finding("check-in-column", column=heading, lead=None)
    for column in later:
        is_explained = _NO_START.search(units.words(column.heading))
        if not is_explained and _known_end(column, later, log, unnamed) is None:
            return Finding("later-column", column=column.heading, lead=_mean(column.lead))
    return None


def _likely_visit(unnamed: "Unnamed") -> Floats | None:
    """Visits keep to the experiment's days, so earlier and later dates are spread more widely."""
    full = [
        days
        for days in unnamed.dates.values()
        if np.isfinite(days).mean() > _NEARLY_ALL and np.unique(days[np.isfinite(days)]).size > 2
    ]
    if not full:
        return None
    # A stamp that follows each visit is spread about as widely, but comes later.
    narrow = 1.25 * min(np.nanstd(days) for days in full)
    return min((days for days in full if np.nanstd(days) <= narrow), key=np.nanmean)


def _later_columns(log: "Log", unnamed: "Unnamed", visit: Floats) -> list[_Later]:
    """The columns that could be the start or the end of a stay, earliest first."""
    is_plain = unnamed.time is not None and not log.dated
    if is_plain and np.nanmax(visit, initial=0) - np.nanmin(visit, initial=np.inf) > units.DECADE:
        return []
    found = []
    for heading, days in (unnamed.numbers if is_plain else unnamed.dates).items():
        column = _Later(heading, days, visit)
        least = _least_scatter(column, unnamed)
        if not any(column.lies_ahead(rows, least) for rows in (unnamed.booked, ~unnamed.booked)):
            continue
        if is_plain and not (column.follows_visits() or _CHECK_IN.search(units.words(heading))):
            continue
        # If a recent sign-up was taken for the visit, this may be the visit itself.
        if unnamed.time is None and np.nanstd(days) < np.nanstd(visit[np.isfinite(days)]):
            continue
        # Rows with no booking may hold a stand-in, such as 1970-01-01.
        is_real = (column.lead > -_ROUNDING) & (column.lead < 10 * _LONGEST_LEAD)
        found.append(_Later(heading, np.where(is_real, days, np.nan), visit))
    return sorted(found, key=lambda column: _mean(column.lead))


def _least_scatter(column: _Later, unnamed: "Unnamed") -> float:
    """Leads of hours count where stays last hours too, as at a restaurant, and clocks show them."""
    has_slots = column.is_planned and np.unique(np.round(96 * column.days) % 96).size > 6
    if unnamed.stay is None or not has_slots or _on_grid(column.visit, per_day=24):
        return _LEAST_SCATTER
    return float(np.clip(_mean(unnamed.stay) / 2, 1 / 48, _LEAST_SCATTER))


def _known_end(
    column: _Later, later: list[_Later], log: "Log", unnamed: "Unnamed"
) -> Floats | None:
    """Each stay's end in days from the visit, if it was given or a column confirms it."""
    stay, least = unnamed.stay, _least_scatter(column, unnamed)
    if stay is None or "until" in log.headings:
        return stay
    return next((other.lead for other in later if other.ends_after(stay, least)), None)


def _is_check_in(column: _Later, later: list[_Later], log: "Log", unnamed: "Unnamed") -> bool:
    least, stay = _least_scatter(column, unnamed), unnamed.stay
    if (end := _known_end(column, later, log, unnamed)) is not None:
        if not column.comes_before(end, least):
            return False
        if column.is_tied_to(end):
            return True
    if any(column.opens(other) for other in later):
        return True

    # What has already happened when the log ends may be a record, such as a last update.
    looks_ahead = np.nanmax(column.days) > np.nanmax(column.visit) + 3 * least
    is_plain = unnamed.time is not None and not log.dated
    is_chosen = column.is_planned or (is_plain and _thins_out(column.days))
    if looks_ahead and is_chosen and (stay is not None or not _could_be_end(column, log, unnamed)):
        return True

    # The values leave it open. If the heading does too, only a long lead is taken for one.
    heading = units.words(column.heading)
    if _NO_START.search(heading) or _START.search(heading):
        return not _NO_START.search(heading)
    if stay is None and (log.occupied is not None or _has_lengths(column, unnamed)):
        return False
    return bool(looks_ahead and _mean(column.lead) > _LONG_STAY and _thins_out(column.days))


def _could_be_end(column: _Later, log: "Log", unnamed: "Unnamed") -> bool:
    """For a log with no stays: whether the rest of it allows the column to be their ends."""
    by_occupancy = units.stay_from_occupancy(log)
    if by_occupancy and not units.agree(_mean(column.lead[unnamed.booked]), by_occupancy):
        return False
    # A customer who did not book may have asked for dates, but has no stay to end.
    return _has_lengths(column, unnamed) or not column.lies_ahead(~unnamed.booked, _LEAST_SCATTER)


def _has_lengths(column: _Later, unnamed: "Unnamed") -> bool:
    """Whether some column of numbers gives the time from the visit to this one."""
    others = (values for heading, values in unnamed.numbers.items() if heading != column.heading)
    return any(column.ends_after(values, _LEAST_SCATTER) for values in others)


def _thins_out(days: Floats) -> bool:
    """Whether few values are near the last, as with leads. Updates go on up to the export."""
    middle, high, last = np.nanquantile(days, [0.5, 0.9, 1])
    return bool(last - high > (high - middle) / 2)


def _scatter(values: Floats) -> float:
    """Half the mean distance between two of these values, which come in random order."""
    values = values[np.isfinite(values)]
    return float(np.abs(np.diff(values)).mean() / 2) if values.size > 1 else 0.0


def _mean(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(known.mean()) if known.size else np.nan


def _on_grid(days: Floats, per_day: int) -> bool:
    ticks = per_day * days[np.isfinite(days)]
    return bool(ticks.size and np.mean(np.abs(ticks - ticks.round()) < 1e-4) > _NEARLY_ALL)


def _rank_correlation(x: Floats, y: Floats) -> float:
    first, second = np.argsort(np.argsort([x, y], kind="stable")) - (x.size - 1) / 2
    return float(first @ second / (first @ first))
