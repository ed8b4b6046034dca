"""How long each booking lasts, from a column of lengths or of ends. NaN stands for no end."""

import warnings
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from paperlib._checks import Floats
from paperlib.practice._messages import quoted
from paperlib.practice.findings import Finding
from paperlib.practice.logs import cells, times
from paperlib.practice.logs.cells import Column
from paperlib.practice.logs.tables import is_text
from paperlib.practice.options import PER_DAY

_DURATIONS = (
    r"^-?[\d. ]+[a-z]",  # 90 min, or 2 days 03:00:00
    r"^\d+:\d\d:\d\d",  # 03:00:00
    r"^p\w+$",  # ISO's p2dt3h
)
# Databases mark an open stay with one of these, with a date such as 9999-12-31, or with nines.
_NEVER = ["infinity", "Infinity", "inf", *cells.NO_DATE]
# An end is such a mark if it is so many days after the last arrival. Where the unit of time is
# unknown, it must also be so many times the log's span after it.
_FAR_DAYS, _FAR_SPANS = 3_650, 100
# In days. Ticks of different sizes can round one instant to two neighbouring numbers.
_ROUNDING = 1e-11


def lengths(column: Column, decimal: str | None) -> tuple[Floats, bool]:
    """The lengths, and whether they are plain numbers. If they are not, they are in days."""
    kind = column.cells.type
    if pa.types.is_duration(kind):
        return times.read(column, None, None).days(), False
    if pa.types.is_temporal(kind):
        raise ValueError(
            f"column {quoted(column.heading)} holds dates or times, not lengths; give it as --until"
        )
    try:
        hinted = replace(column, hint=". If it is an end, give --until")
        values, absent = cells.numbers(hinted, decimal)
    except ValueError:
        days = _durations(column)
        if np.isnan(days).all():
            raise
        column.require(~np.isnan(days) | ~cells.filled(column), "is not a length such as '2 days'")
        return days, False
    values = np.require(values, np.float64, ["WRITEABLE"])
    values[absent] = np.nan
    return values, True


def _durations(column: Column) -> Floats:
    """The days in each cell that states its unit, and NaN in the others."""
    import pandas as pd

    text, codes = cells.distinct(column.text())
    text = pc.replace_substring_regex(text, r"(?i)nights?", "days")
    has_unit = cells.matches(cells.cleaned(text), "|".join(_DURATIONS))
    with warnings.catch_warnings(action="ignore"):
        found = pd.to_timedelta(text.to_pandas().where(has_unit), errors="coerce")
    return (found.dt.total_seconds() / PER_DAY["seconds"]).to_numpy()[codes]


def until(
    end: Column, start: Column, begun: times.Times, decimal: str | None, date_order: str | None
) -> Floats:
    """Each end less its start, in days. `begun` is what was read from `start`."""
    end = _without_never(end)
    date_order = date_order or begun.date_order
    ended = times.read(end, decimal, date_order)
    if ended.absent.all():
        return np.full(ended.absent.size, np.nan)
    if _kind(begun) != _kind(ended):
        raise ValueError(
            f"column {quoted(start.heading)} holds {_kind(begun)} and column {quoted(end.heading)} "
            f"holds {_kind(ended)}; --time and --until must be written in the same way"
        )
    if ended.zoned != begun.zoned:
        end.notes.append(Finding("one-zone", column=(end if ended.zoned else start).heading))
        begun = times.read(replace(start, notes=[]), decimal, date_order, local=True)
        ended = times.read(replace(end, notes=[]), decimal, date_order, local=True)
    starts, ends = begun.days(), ended.days()
    is_open = ends > _horizon(starts, are_days=begun.per_day is not None)
    if count := np.count_nonzero(is_open):
        end.notes.append(Finding("far-ends", count=count))
        ends[is_open] = np.nan
    # An end that is only a date is read as its midnight, which is before a booking on that day.
    is_same_day = (ends < starts) & (ends == np.floor(starts)) & (not ended.numeric)
    if count := np.count_nonzero(is_same_day):
        end.notes.append(Finding("same-day-ends", count=count))
    ends -= starts
    ends[is_same_day | ((ends < 0) & (ends > -_ROUNDING))] = 0
    return ends


def _without_never(end: Column) -> Column:
    if is_text(end.cells.type):
        text = end.cells.cast(pa.string())
        never = cells.among(text, _NEVER)
        return replace(end, cells=pc.if_else(never, None, text)) if never.any() else end
    if pa.types.is_floating(end.cells.type):
        return replace(end, cells=pc.if_else(pc.equal(end.cells, np.inf), None, end.cells))
    return end


def _kind(read: times.Times) -> str:
    if not read.numeric:
        return "dates"
    return "Unix times" if read.per_day else "plain numbers"


def _horizon(starts: Floats, are_days: bool) -> float:
    """The time after which an end can only be a mark for "never"."""
    last = float(np.nanmax(starts, initial=-np.inf))
    if are_days:
        return last + _FAR_DAYS
    span = last - np.nanmin(starts, initial=last)
    return last + max(_FAR_DAYS, _FAR_SPANS * span)
