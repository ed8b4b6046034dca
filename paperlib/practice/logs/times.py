"""What a column of times means, whether it holds timestamps, numbers or text."""

import re
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from paperlib._checks import Floats, Ints
from paperlib.practice.findings import Finding
from paperlib.practice.logs import spelled_times
from paperlib.practice.logs.cells import (
    TRIAL_CELLS,
    Column,
    as_numpy,
    cast,
    cleaned,
    is_absent,
    matches,
    numbers,
    unpacked,
)
from paperlib.practice.logs.tables import Mask, is_numeric

_PER_DAY = {"s": 86_400, "ms": 86_400 * 10**3, "us": 86_400 * 10**6, "ns": 86_400 * 10**9}
_UNITS = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
# A cell with any of these is a date or a time, and no number.
_DATE_SIGNS = (
    r"\d[:/-]\d",  # 22:19 or 14/03
    r"\d.*[a-z]{3}|[a-z]{3}.*\d",  # the name of a month or a day, and a number
    r"\d\. ?\d+\. ?\d",  # 14.03.2026
    r"\dt\d",  # 20260314t2219
)
# So many cells, spread through the column, decide whether it holds dates or numbers.
_SAMPLE = 1_000
# A number such as 20260314, which may go on to the hour, the minute and the second.
_YEAR_FIRST = re.compile(r"(19|20)\d\d[01]\d[0-3]\d(\d\d){0,3}(\.0)?")
_YEAR_FIRST_FORMS = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
# If fewer of such numbers are real dates, they count something else.
_NEARLY_ALL = 0.75
# In days since 1970, the years 1989 and 2103. No two units of Unix time overlap in that range.
_EARLIEST_UNIX, _LATEST_UNIX = 7_000, 48_600


@dataclass(frozen=True)
class Times:
    """Exact `ticks`, which sort as the times do, with `per_day` of them in a day if that is known.

    `zoned` says that the cells state their offset from UTC, and `numeric` that they are numbers.
    """

    ticks: NDArray[Any]
    absent: Mask
    per_day: int | None
    zoned: bool = False
    date_order: str | None = None
    numeric: bool = False

    def days(self) -> Floats:
        days = self.ticks / float(self.per_day or 1)
        days[self.absent] = np.nan
        return days


def read(column: Column, decimal: str | None, date_order: str | None, local: bool = False) -> Times:
    """The times in UTC where they have offsets; or, if `local`, as the clock showed them."""
    kind = column.cells.type
    if pa.types.is_temporal(kind):
        return _from_timestamps(column.cells, local)
    if not is_numeric(kind):
        text = column.cells if kind in (pa.string(), pa.large_string()) else column.text()
        # Floats would blur nanoseconds.
        if _all_digits(text) and (whole := cast(text, pa.int64())):
            return _from_numbers(column, *whole)
        if iso := _from_iso(text, local):
            return iso
        if _mostly_dates(text):
            ticks, absent, zoned, date_order = spelled_times.read(column, date_order, local)
            return Times(ticks, absent, _PER_DAY["us"], zoned, date_order)
    return _from_numbers(column, *numbers(column, decimal))


def _from_timestamps(cells: pa.ChunkedArray, local: bool) -> Times:
    kind = cells.type
    zoned = bool(getattr(kind, "tz", None))
    if zoned and local:
        cells = pc.local_timestamp(cells)
    # Only dates have no unit: date32 counts days, and date64 milliseconds.
    per_day = 1 if kind == pa.date32() else _PER_DAY[getattr(kind, "unit", "ms")]
    ticks = cells.cast(pa.int64() if kind.bit_width == 64 else pa.int32())
    return Times(*unpacked(ticks), per_day, zoned)


def _all_digits(text: pa.ChunkedArray) -> bool:
    """Arrow's cast is no test of this, since it would also take 0x10 for an integer."""
    parts = text[:TRIAL_CELLS], text
    return all(pc.all(pc.ascii_is_decimal(part), min_count=0).as_py() for part in parts)


def _from_iso(text: pa.ChunkedArray, local: bool) -> Times | None:
    # Arrow forgets an offset once it has applied it, so it cannot give the local time.
    zones = [None] if local else [None, "UTC"]
    for unit in ("us", "ns"):
        for zone in zones:
            if exact := cast(text, pa.timestamp(unit, zone)):
                return Times(*exact, _PER_DAY[unit], bool(zone))
    return None


def _mostly_dates(text: pa.ChunkedArray) -> bool:
    known = (chunk.drop_null() for chunk in text.chunks)
    # Each chunk gives an equal share of the sample, at even steps.
    spread = [chunk[:: 1 + len(chunk) * text.num_chunks // _SAMPLE] for chunk in known]
    sample = cleaned(pa.chunked_array(spread, text.type))
    return bool(matches(sample, "|".join(_DATE_SIGNS)).sum() > (~is_absent(sample)).sum() / 2)


def compacted(text: pa.ChunkedArray) -> pa.ChunkedArray:
    """ISO times as `read` would find them, in a quarter of the room. Other text stays as it is."""
    with suppress(pa.ArrowInvalid):
        text[:TRIAL_CELLS].cast(pa.timestamp("us"))
        return text.cast(pa.timestamp("us"))
    return text


def _from_numbers(column: Column, values: NDArray[Any], absent: Mask) -> Times:
    """A number is a date if it reads as one, like 20260314, or is a Unix time from 1989 to 2103."""
    # Only positive values tell the form, since 0 or -1 may stand for no date.
    known = (values > 0) & ~absent
    if (seconds := _year_first(column, values, known)) is not None:
        column.notes.append(Finding("year-first", column=column.heading))
        return Times(seconds, ~known, _PER_DAY["s"])
    least = values.min(where=known, initial=values.max(initial=0)).item()
    for unit, per_day in _PER_DAY.items():
        if _EARLIEST_UNIX < least / per_day < _LATEST_UNIX:
            # One value may be a mark for "never". More of them mean that this is some other clock.
            if np.unique(values[values > float(_LATEST_UNIX) * per_day]).size > 1:
                break
            column.notes.append(Finding("unix-times", column=column.heading, unit=_UNITS[unit]))
            return Times(values, absent, per_day, numeric=True)
    return Times(values, absent, None, numeric=True)


def _year_first(column: Column, values: NDArray[Any], known: Mask) -> Ints | None:
    """Seconds since 1970, if nearly all the `known` numbers are dates. The others are refused."""
    step = 1 + values.size // _SAMPLE
    some = values[::step][known[::step]]
    if not (some := some if some.size else values[known]).size:
        return None
    typical = np.quantile(some, 0.5, method="lower").item()
    if not _YEAR_FIRST.fullmatch(str(typical)):
        return None
    length = len(str(int(typical)))
    fits = known & (values >= 10 ** (length - 1)) & (values < 10**length)
    whole = np.where(fits, values, typical).astype(np.int64)
    digits = pa.array(whole).cast(pa.string())
    dates = pc.strptime(digits, _YEAR_FIRST_FORMS[length], "s", error_is_null=True)
    # Arrow would take 30 February for a day in March.
    day = whole // 10 ** (length - len("20260314")) % 100
    is_date = (whole == values) & (as_numpy(pc.day(dates).fill_null(-1)) == day)
    if is_date[known].mean() < _NEARLY_ALL:
        return None
    column.require(
        is_date | ~known, "is not a date, though the other rows have dates like 20260314"
    )
    return as_numpy(dates.cast(pa.int64()))
