"""The nights that each search asked for, in a market where customers book ahead.

A calendar has few dates, so each spelling is read once, however many rows have it.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from paperlib._checks import Floats
from paperlib.practice._messages import quoted
from paperlib.practice.findings import Finding
from paperlib.practice.logs import cells, stays, times
from paperlib.practice.logs.cells import Column
from paperlib.practice.logs.tables import Mask
from paperlib.practice.options import MAX_LEAD, MAX_NIGHTS, PER_DAY, Reading

_HOUR = 1 / PER_DAY["hours"]
# Until noon, a search may still be for the night that began on the day before.
_NIGHT_ENDS = 1 + 12 * _HOUR
# A fixed hour moves by one when the clocks change. The rest allows for rounding.
_CLOCK_CHANGE = 1.01 * _HOUR
# A column's offset from UTC is taken from about so many of its cells.
_OFFSET_CELLS = 1_000
# Nights that were given in another unit may miss a whole number by this much.
_ROUNDING = 1e-6
# A day's number has to fit 32 bits, with room for the nights that follow it.
_LAST_DAY = 2**30


@dataclass(frozen=True)
class Dates:
    """A column of dates.

    Attributes
    ----------
    days, absent
        Each row's date as a whole number of days, and the rows that have none.
    dated, date_order
        Whether the days count from 1970; and which of day and month came first, if that is known.
    offset
        The days to add to a time in UTC to bring it to this calendar, if the cells show that.
    """

    column: Column
    days: NDArray[np.int32]
    absent: Mask
    dated: bool
    date_order: str | None
    offset: float | None


def dates(column: Column, decimal: str | None, date_order: str | None) -> Dates:
    """The date in each cell, as it is written. A clock time such as 15:00 is left aside."""
    spellings, codes = cells.spellings(column)
    found = times.read(spellings, decimal, date_order, local=True)
    days = np.nan_to_num(found.days())
    spellings.require(np.abs(days) < _LAST_DAY, "is not a date or a number of days")
    offset = typical_offset(spellings, found, decimal)
    if offset == 0 and (hour := _fixed_hour(days[~found.absent])):
        # This may be midnight at the hotel, so that the date in UTC is a day early. No date is
        # early or late on a calendar whose days begin at this hour.
        days, offset = np.rint(days - hour), -hour
    whole = np.floor(days).astype(np.int32)
    dated = found.per_day is not None
    return Dates(column, whole[codes], found.absent[codes], dated, found.date_order, offset)


def typical_offset(column: Column, found: times.Times, decimal: str | None) -> float | None:
    """The days by which the column's clock is mostly ahead of UTC; None if it does not say."""
    if found.numeric:
        # Unix times are in UTC.
        return None if found.per_day is None else 0.0
    if not found.zoned or found.absent.all():
        return None
    known = np.flatnonzero(~found.absent)
    rows = known[:: 1 + known.size // _OFFSET_CELLS]
    some = replace(column, cells=column.cells.take(rows), notes=[])
    order = found.date_order
    local, utc = (times.read(some, decimal, order, local).days() for local in (True, False))
    minutes = np.quantile(local - utc, 0.5, method="lower") * PER_DAY["minutes"]
    return float(np.rint(minutes) / PER_DAY["minutes"])


def _fixed_hour(days: Floats) -> float | None:
    """The time of day, if all have the same one but for summer time."""
    if not days.size:
        return None
    hour = float(days[0] % 1)
    gaps = np.abs(days - hour - np.rint(days - hour))
    return hour if (gaps < _CLOCK_CHANGE).all() else None


def search_times(
    heading: str, arrivals: times.Times, offset: float | None, check_ins: Dates
) -> Floats:
    """When each search was made, in days on the calendar of the check-ins.

    `offset` is the searches' own. One offset for all keeps them in order when the clocks change.
    """
    _check_alike(heading, arrivals.per_day is not None, check_ins, "--time and --check-in")
    days = arrivals.days()
    if offset is not None:
        days += check_ins.offset or offset
    return days


def _check_alike(heading: str, dated: bool, check_ins: Dates, options: str) -> None:
    if dated != check_ins.dated:
        kinds = {True: "dates", False: "plain numbers"}
        raise ValueError(
            f"column {quoted(heading)} holds {kinds[dated]} and column "
            f"{quoted(check_ins.column.heading)} holds {kinds[check_ins.dated]}; {options} must "
            "both be dates, or both be numbers of days from the same start"
        )


def check_leads(check_ins: Dates, time: Floats) -> None:
    """Refuse a first night that had passed at its search, or that lies too far ahead."""
    column, hint = check_ins.column, ""
    if not check_ins.dated:
        hint = ". Both must count days from the same start"
    # The days since the check-in began. This is NaN if either is missing, and so passes each test.
    since = time - check_ins.days
    since[check_ins.absent] = np.nan
    column.require(
        ~(since >= _NIGHT_ENDS),
        f"is before the time of its search. --check-in is the first night wanted{hint}",
    )
    column.require(
        ~(since < -MAX_LEAD),
        f"is over {MAX_LEAD} days after its search, which is the longest lead allowed{hint}",
    )
    if count := np.count_nonzero(since >= 1):
        column.notes.append(Finding("night-begun", count=count))


def nights_from_lengths(column: Column, reading: Reading) -> tuple[NDArray[Any], Mask]:
    """The nights that each search wanted, and the searches that do not say."""
    spellings, codes = cells.spellings(column)
    lengths, are_plain = stays.lengths(spellings, reading.decimal)
    if are_plain and reading.stay_unit:
        lengths = lengths / PER_DAY[reading.stay_unit]
    absent = np.isnan(lengths)
    whole = np.rint(np.nan_to_num(lengths))
    spellings.require(
        absent | (np.abs(lengths - whole) < _ROUNDING), "is not a whole number of nights"
    )
    # Whatever is out of range stays so, for `check_nights` to refuse.
    return np.clip(whole, -1, MAX_NIGHTS + 1).astype(np.int16)[codes], absent[codes]


def nights_from_ends(
    column: Column, check_ins: Dates, reading: Reading
) -> tuple[NDArray[Any], Mask]:
    """The nights from each check-in to its check-out, and the searches that lack either."""
    ends = dates(column, reading.decimal, reading.date_order or check_ins.date_order)
    if not ends.absent.all():
        _check_alike(column.heading, ends.dated, check_ins, "--until and --check-in")
    nights = np.clip(ends.days - check_ins.days, -1, MAX_NIGHTS + 1).astype(np.int16)
    return nights, ends.absent | check_ins.absent


def check_nights(column: Column, nights: NDArray[Any], absent: Mask, *, are_ends: bool) -> None:
    too_few = "is not after its check-in" if are_ends else "is less than one night"
    column.require(absent | (nights >= 1), f"{too_few}; every search must want a night or more")
    column.require(
        absent | (nights <= MAX_NIGHTS),
        f"gives a stay of over {MAX_NIGHTS} nights, which is the longest allowed",
    )


def check_on_every_search(column: Column, absent: Mask, booked: Mask, what: str) -> None:
    """Refuse a column that only bookings fill. Leaving out the rest would leave nothing to test."""
    if not booked.all() and (absent | booked).all():
        column.refuse(
            booked.argmin(),
            f"gives no {what}, and nor does any other search that did not book. The replay needs "
            "it for every search, to tell which of them a launch would turn away",
        )
