"""What a column of times or durations means."""

import re
import warnings
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from paperlib._checks import Floats, Ints
from paperlib.practice._messages import quoted
from paperlib.practice.findings import Finding
from paperlib.practice.logs.cells import (
    ABSENT,
    Column,
    among,
    as_numpy,
    cast,
    cleaned,
    distinct,
    filled,
    is_absent,
    mask,
    matches,
    numbers,
    unpacked,
)
from paperlib.practice.logs.tables import Mask, is_numeric, is_text

_PER_DAY = {"s": 86_400, "ms": 86_400 * 10**3, "us": 86_400 * 10**6, "ns": 86_400 * 10**9}
_UNITS = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
_ZONES = {"z": 0, "ut": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2}
_ZONES |= {"eet": 2, "eest": 3, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6}
_ZONES |= {"pst": -8, "pdt": -7, "jst": 9, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13}
_DATE_LIKE = r"\d[:/-]\d|\d.*[a-z]{3}|[a-z]{3}.*\d|\d\. ?\d+\. ?\d|\dt\d"
_UP_TO_HOUR = r"^(?:(?P<date>.*?)(?:[ t,_]| at| -)+)?(?P<hour>[01]?\d|2[0-4])$"
_FROM_MINUTE = (
    r"^(?P<minute>[0-5]\d)(?::(?P<second>[0-6]\d(?:[.,]\d+)?))? ?(?:(?P<half>[ap])\.?m\b\.?)?"
    r" ?(?P<zone>[a-z]{0,5}(?:[+-]\d\d?:?(?:\d\d)?)?|[a-z]+/[a-z_/-]+)$"
)
_DAY_AND_MONTH = re.compile(r"(?:[a-z]+,? )?(\d\d?)([./ -]) ?(\d\d?)\2 ?(\d\d|\d{4})\.?")
# Each brings one family's way of printing a time to the form "date hour:minute:second zone".
_REWRITES = (
    (r"^\s*\[(.*)\]\s*$", r"\1"),  # a web server's brackets
    (r"(/[A-Za-z]{3}/\d{4}):", r"\1 "),  # its 14/Mar/2026:22:19:07
    (r"(\d|Z) ?[(\[][^\d].*[)\]]\s*$", r"\1"),  # JavaScript's and Java's names for the zone
    (r"([+-]\d\d:?\d\d) [A-Z+-].*$", r"\1"),  # Go's
    (r"(\d{4}-\d\d-\d\d)-(\d\d\.)", r"\1 \2"),  # Db2's 2026-03-14-22.19.07
    (r"(\d[.,]? |\dT)(\d\d?)\.(\d\d)\.(\d\d)\b", r"\1\2:\3:\4"),  # Oracle's 10.19.07 PM
    (r"(:\d\d:\d\d):(\d{3})", r"\1.\2"),  # SQL Server's 10:19:07:123PM
    (r"( \d\d?:\d\d.*)( \d{4})( [A-Z]+| [+-]\d+)?\s*$", r"\2\1\3"),  # C's, with the year late
)
_ANY_REWRITE = "|".join(pattern for pattern, _ in _REWRITES)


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
    cells, kind = column.cells, column.cells.type
    if pa.types.is_temporal(kind):
        zoned = bool(getattr(kind, "tz", None))
        cells = pc.local_timestamp(cells) if zoned and local else cells
        per_day = 1 if kind == pa.date32() else _PER_DAY[getattr(kind, "unit", "ms")]
        ticks = cells.cast(pa.int64() if kind.bit_width == 64 else pa.int32())
        return Times(*unpacked(ticks), per_day, zoned)
    if not is_numeric(kind):
        text = cells if kind in (pa.string(), pa.large_string()) else column.text()
        # Arrow would also take 0x10 for an integer. Floats would blur nanoseconds.
        if pc.all(pc.ascii_is_decimal(text[:100]), min_count=0).as_py():
            digits = pc.all(pc.ascii_is_decimal(text), min_count=0).as_py()
            if digits and (whole := cast(text, pa.int64())):
                return _from_numbers(column, *whole)
        for unit in ("us", "ns"):
            for zone in (None,) if local else (None, "UTC"):
                if exact := cast(text, pa.timestamp(unit, zone)):
                    return Times(*exact, _PER_DAY[unit], bool(zone))
        known = (chunk.drop_null() for chunk in text.chunks)
        spread = [chunk[:: 1 + len(chunk) * text.num_chunks // 1_000] for chunk in known]
        sample = cleaned(pa.chunked_array(spread, text.type))
        if 2 * matches(sample, _DATE_LIKE).sum() > (~is_absent(sample)).sum():
            return _spelled(column, date_order, local)
    return _from_numbers(column, *numbers(column, decimal))


def compacted(text: pa.ChunkedArray) -> pa.ChunkedArray:
    """ISO times as `read` would find them, in a quarter of the room. Other text stays as it is."""
    with suppress(pa.ArrowInvalid):
        # A cast that fails is slow, so try a few cells first.
        text[:100].cast(pa.timestamp("us"))
        return text.cast(pa.timestamp("us"))
    return text


def _from_numbers(column: Column, values: NDArray[Any], absent: Mask) -> Times:
    """A number is a date if it reads as one, like 20260314, or is a Unix time from 1989 to 2103."""
    known = (values > 0) & ~absent
    least = values.min(where=known, initial=values.max(initial=0)).item()
    if re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d(\d\d){0,3}(\.0)?", str(least)):
        whole = np.where(known, values, least).astype(np.int64)
        digits = pa.array(whole).cast(pa.string())
        form = "%Y%m%d%H%M%S"[: len(str(int(least))) - 2]
        dates = pc.strptime(digits, form, "s", error_is_null=True)
        if not dates.null_count and (whole == values)[known].all():
            column.notes.append(Finding("year-first", column=column.heading))
            return Times(as_numpy(dates.cast(pa.int64())), ~known, _PER_DAY["s"])
    for unit, per_day in _PER_DAY.items():
        if 7_000 < least / per_day < 48_600:
            # One value may be a mark for "never". More of them mean that this is some other clock.
            if np.unique(values[values > 48_600.0 * per_day]).size > 1:
                break
            column.notes.append(Finding("unix-times", column=column.heading, unit=_UNITS[unit]))
            return Times(values, absent, per_day, numeric=True)
    return Times(values, absent, None, numeric=True)


def stays(column: Column, decimal: str | None) -> tuple[Floats, bool]:
    """Lengths, with NaN for an empty cell; and whether they are plain numbers, or else days."""
    kind = column.cells.type
    if pa.types.is_duration(kind):
        return read(column, None, None).days(), False
    if pa.types.is_temporal(kind):
        raise ValueError(
            f"column {quoted(column.heading)} holds dates or times, not lengths; give it as --until"
        )
    try:
        values, absent = numbers(replace(column, hint=". If it is an end, give --until"), decimal)
    except ValueError as error:
        import pandas as pd

        # Only a duration with its unit, such as "2 days 03:00:00" or "90 min".
        text, codes = distinct(column.text())
        has_unit = matches(cleaned(text), r"^-?[\d. ]+[a-z]|^\d+:\d\d:\d\d|^p\w+$")
        with warnings.catch_warnings(action="ignore"):
            lengths = pd.to_timedelta(text.to_pandas().where(has_unit), errors="coerce")
        days = (lengths.dt.total_seconds() / _PER_DAY["s"]).to_numpy()[codes]
        if np.isnan(days).all():
            raise error from None
        column.require(~np.isnan(days) | ~filled(column), "is not a length such as '2 days'")
        return days, False
    values = values.astype(np.float64, copy=not values.flags.writeable or values.dtype != float)
    values[absent] = np.nan
    return values, True


def stays_until(
    end: Column, start: Column, begun: Times, decimal: str | None, date_order: str | None
) -> Floats:
    """Each end less its start, in days, with NaN for a stay that has not ended."""
    if is_text(end.cells.type):
        text = end.cells.cast(pa.string())
        never = among(text, ["infinity", "Infinity", "inf", "0000-00-00", "0000-00-00 00:00:00"])
        end = replace(end, cells=pc.if_else(never, None, text)) if never.any() else end
    elif pa.types.is_floating(end.cells.type):
        end = replace(end, cells=pc.if_else(pc.equal(end.cells, np.inf), None, end.cells))
    date_order = date_order or begun.date_order
    ended = read(end, decimal, date_order)
    if ended.absent.all():
        return np.full(ended.absent.size, np.nan)
    if (ended.numeric, ended.per_day is None) != (begun.numeric, begun.per_day is None):
        first, second = (
            "dates" if not t.numeric else "Unix times" if t.per_day else "plain numbers"
            for t in (begun, ended)
        )
        raise ValueError(
            f"column {quoted(start.heading)} holds {first} and column {quoted(end.heading)} holds "
            f"{second}; --time and --until must be written in the same way"
        )
    if ended.zoned != begun.zoned:
        end.notes.append(Finding("one-zone", column=(end if ended.zoned else start).heading))
        begun, ended = (read(replace(c, notes=[]), decimal, date_order, True) for c in (start, end))
    starts, ends = begun.days(), ended.days()
    # Databases mark an open stay with a date such as 9999-12-31, or with a row of nines.
    last = float(np.nanmax(starts, initial=-np.inf))
    horizon = 3_650 if begun.per_day else max(3_650, 100 * (last - np.nanmin(starts, initial=last)))
    if count := np.count_nonzero(is_open := ends > last + horizon):
        end.notes.append(Finding("far-ends", count=count))
        ends[is_open] = np.nan
    is_same_day = (ends < starts) & (ends == np.floor(starts)) & (not ended.numeric)
    if count := np.count_nonzero(is_same_day):
        end.notes.append(Finding("same-day-ends", count=count))
    ends -= starts
    # Ticks of different sizes can round one instant to two neighbouring numbers.
    ends[is_same_day | ((ends < 0) & (ends > -1e-11))] = 0
    return ends


def _spelled(column: Column, date_order: str | None, local: bool) -> Times:
    """Split at its first colon, a time has two halves with few distinct values."""
    import pandas as pd

    halves: tuple[list[Any], list[Any]] = [], []
    for text in column.text().chunks:
        if matches(text, _ANY_REWRITE).any():
            for pattern, replacement in _REWRITES:
                text = pc.replace_substring_regex(text, pattern, replacement)
        has_clock = pc.match_substring(text, ":")
        if has_clock.false_count:
            text = pc.if_else(has_clock, text, pc.binary_join_element_wise(text, "0:00", " "))
        parts = pc.split_pattern(text, ":", max_splits=1)
        for i, half in enumerate(halves):
            half.append(pc.list_element(parts, i).dictionary_encode())
    (heads, by_head), (tails, by_tail) = (distinct(pa.chunked_array(half)) for half in halves)
    head, tail = (
        pc.extract_regex(cleaned(pc.replace_substring_regex(text, r"[\s\pZ]+", " ")), pattern)
        for text, pattern in ((heads, _UP_TO_HOUR), (tails, _FROM_MINUTE))
    )
    is_time = mask(head.is_valid())[by_head] & mask(tail.is_valid())[by_tail]
    column.require(is_time, "is not a date or time")

    def number(part: Any) -> Floats:
        return as_numpy(pc.utf8_lpad(pc.replace_substring(part, ",", "."), 1, "0").cast("float64"))

    hour = number(head.field("hour")).astype(np.int8)[by_head]
    morning, afternoon = (among(tail.field("half"), [half])[by_tail] for half in "ap")
    hour = np.where(morning | afternoon, hour % 12 + np.int8(12) * afternoon, hour)
    seconds = 60 * number(tail.field("minute")) + number(tail.field("second"))
    moments = np.rint(1e6 * seconds).astype(np.int64)[by_tail] + hour * np.int64(3_600_000_000)

    spelled, codes = distinct(pa.chunked_array([cleaned(head.field("date"))]))
    codes = codes[by_head]
    missing = is_absent(spelled)[codes]
    if missing.any():
        missing &= ~mask(pc.match_substring(column.text(), ":"))
    midnights, date_order = _midnights(column, spelled.to_pylist(), codes, missing, date_order)
    moments += midnights[codes]
    spelled, codes = distinct(pa.chunked_array([tail.field("zone")]))
    codes = codes[by_tail]
    offsets = np.array([_offset(zone) for zone in spelled.to_pylist()])[codes]
    for code, region in _regions(spelled.to_pylist()):
        clock = pd.DatetimeIndex(moments[codes == code].view("datetime64[us]"))
        # An hour that comes twice, as the clocks go back, is taken for the first.
        summer = np.ones(clock.size, bool)
        utc = clock.tz_localize(region, summer, "shift_forward").tz_convert(None)
        offsets[codes == code] = (clock - utc).to_numpy("timedelta64[us]").view(np.int64)
    if np.count_nonzero(np.bincount(codes[~missing])) > 1:
        column.require(
            missing | ~np.isnan(offsets),
            "has no offset from UTC, and the column mixes time zones; give every time an offset",
        )
    zoned = bool(np.isfinite(offsets).any())
    if zoned and not local:
        moments -= np.nan_to_num(offsets).astype(np.int64)
    return Times(moments, missing, _PER_DAY["us"], zoned, date_order)


def _regions(zones: list[str]) -> list[tuple[int, ZoneInfo]]:
    """The zones that are named like europe/paris, each with its place in the list."""
    if not any("/" in zone for zone in zones):
        return []
    names = {name.lower(): name for name in available_timezones() if "/" in name}
    return [(i, ZoneInfo(names[zone])) for i, zone in enumerate(zones) if zone in names]


def _offset(zone: str) -> float:
    if zone in _ZONES:
        return 3600e6 * _ZONES[zone]
    if match := re.fullmatch(r"(?:utc|gmt)?([+-])(\d\d??):?(\d\d)?", zone):
        return int(f"{match[1]}1") * 60e6 * (60 * int(match[2]) + int(match[3] or 0))
    return np.nan


def _midnights(
    column: Column, dates: list[str], codes: NDArray[np.int32], missing: Mask, order: str | None
) -> tuple[Ints, str | None]:
    """Microseconds for each date, and which of day and month came first if that is known."""
    import pandas as pd

    if set(dates) <= set(ABSENT):
        column.notes.append(Finding("no-dates"))
        return np.zeros(len(dates), np.int64), order
    numeric = {i: m for i, date in enumerate(dates) if (m := _DAY_AND_MONTH.fullmatch(date))}
    known = order
    if not order:
        shown = [
            "day" if int(m[1]) > 12 else "month"
            for m in numeric.values()
            if max(int(m[1]), int(m[3])) > 12
        ]
        unclear = [i for i, m in numeric.items() if int(m[1]) != int(m[3])]
        known = shown[0] if shown else None
        order = known or "day"
        if unclear and not shown:
            if any(m[2] != "." for m in numeric.values()):
                column.refuse(
                    np.argmax(codes == unclear[0]),
                    "could have the day or the month first; "
                    "say which with --date-order day or --date-order month",
                )
            column.notes.append(Finding("dotted-dates"))
    for i, match in numeric.items():
        day, month = match.group(1, 3) if order == "day" else match.group(3, 1)
        dates[i] = f"{match[4] if len(match[4]) == 4 else '20' + match[4]}-{month:0>2}-{day:0>2}"

    # ISO dates get the strict parser, since the lenient one would swap a month of 13 for the day.
    text = pd.Series(dates).str.upper()
    # In 14-MAR-26 the year comes last, which pandas would otherwise have to guess.
    text = text.str.replace(r"^(\d\d?[ /-][A-Z]{3,9}[ /-])([0-6]\d)$", r"\g<1>20\2", regex=True)
    is_iso = text.str.match(r"\d{4}[./-]\d")
    has_year = text.str.contains(r"\d{4}|\d\D+\d")
    with warnings.catch_warnings(action="ignore"):
        iso = pd.to_datetime(text.where(is_iso), format="ISO8601", errors="coerce", utc=True)
        named = text.where(~is_iso & has_year)
        parsed = iso.where(is_iso, pd.to_datetime(named, format="mixed", errors="coerce", utc=True))
    found = parsed.to_numpy("datetime64[us]").copy()
    # Before version 3, pandas cannot hold a date after 2262, such as the 9999 of an open stay.
    for i in np.flatnonzero(np.isnat(found) & is_iso.to_numpy(bool, na_value=False)).tolist():
        with suppress(ValueError):
            found[i] = np.datetime64(text.iloc[i], "us")
    how = f" with the {order} first" if numeric else ""
    column.require(missing | ~np.isnat(found)[codes], f"is not a date or time{how}")
    return np.where(np.isnat(found), 0, found.view(np.int64)), known
