"""Dates and times as people and programs write them, in any form but plain ISO.

A long log has too many different times to parse one by one. Split at its first colon, though, a
time has two halves with few distinct values: the date and hour, and the rest. We parse those.
"""

import re
import warnings
from contextlib import suppress
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from paperlib._checks import Floats, Ints
from paperlib.practice.findings import Finding
from paperlib.practice.logs.cells import (
    ABSENT,
    Column,
    among,
    as_numpy,
    cleaned,
    distinct,
    is_absent,
    mask,
    matches,
)
from paperlib.practice.logs.tables import Mask

# In microseconds, which is what every time and offset here counts.
_SECOND, _MINUTE, _HOUR = 10**6, 60 * 10**6, 3_600 * 10**6
_MONTHS = 12

# Hours ahead of UTC.
_ZONES = {"z": 0, "ut": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2}
_ZONES |= {"eet": 2, "eest": 3, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6}
_ZONES |= {"pst": -8, "pdt": -7, "jst": 9, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13}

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

_UP_TO_HOUR = (
    r"^(?:(?P<date>.*?)(?:[ t,_]| at| -)+)?"  # any date, and what parts it from the hour
    r"(?P<hour>[01]?\d|2[0-4])$"
)
_FROM_MINUTE = (
    r"^(?P<minute>[0-5]\d)"
    r"(?::(?P<second>[0-6]\d(?:[.,]\d+)?))?"  # :07 or :07.123
    r" ?(?:(?P<half>[ap])\.?m\b\.?)?"  # pm or p.m.
    r" ?(?P<zone>[a-z]{0,5}(?:[+-]\d\d?:?(?:\d\d)?)?"  # nothing, cet, +01:00 or gmt+1
    r"|[a-z]+/[a-z_/-]+)$"  # europe/paris
)
_OFFSET = re.compile(r"(?:utc|gmt)?(?P<sign>[+-])(?P<hours>\d\d??):?(?P<minutes>\d\d)?")
# Such as 14/03/2026 or 3.14.26, in which the day or the month may come first.
_YEAR_LAST = re.compile(
    r"(?:[a-z]+,? )?"  # a weekday
    r"(?P<first>\d\d?)(?P<mark>[./ -]) ?(?P<second>\d\d?)(?P=mark) ?(?P<year>\d\d|\d{4})\.?"
)
# Such as 14-MAR-26, as all that comes before the year, and the year.
_SHORT_YEAR = r"^(\d\d?[ /-][A-Z]{3,9}[ /-])([0-6]\d)$"
_ISO_START = r"\d{4}[./-]\d"
# A year in full, or else a second number beside the day.
_HAS_YEAR = r"\d{4}|\d\D+\d"


class _Half(NamedTuple):
    """The named `parts` of each distinct half of a time, and each row's index among those."""

    parts: pa.StructArray
    rows: NDArray[np.int32]

    def number(self, name: str) -> Floats:
        """For each distinct half, that part as a number; 0 if it is empty."""
        text = pc.replace_substring(self.parts.field(name), ",", ".")
        return as_numpy(pc.utf8_lpad(text, 1, "0").cast("float64"))

    def spellings(self, text: pa.Array) -> tuple[pa.Array, NDArray[np.int32]]:
        """The distinct values of one part's `text`, and each row's index among them."""
        spelled, codes = distinct(pa.chunked_array([text]))
        return spelled, codes[self.rows]


def read(
    column: Column, date_order: str | None, local: bool
) -> tuple[Ints, Mask, bool, str | None]:
    """Microseconds since 1970; where there is no time; whether the cells state an offset from UTC,
    which is applied unless `local`; and which of day and month came first, if that is known.
    """
    head, tail = _halves(column)
    moments = _since_midnight(head, tail)

    dates, codes = head.spellings(cleaned(head.parts.field("date")))
    missing = is_absent(dates)[codes]
    if missing.any():
        # A clock with no date is a time all the same.
        missing &= ~mask(pc.match_substring(column.text(), ":"))
    midnights, date_order = _midnights(column, dates.to_pylist(), codes, missing, date_order)
    moments += midnights[codes]

    zones, codes = tail.spellings(tail.parts.field("zone"))
    offsets = _offsets(zones.to_pylist(), codes, moments)
    zones_in_use = np.count_nonzero(np.bincount(codes[~missing]))
    if zones_in_use > 1:
        column.require(
            missing | ~np.isnan(offsets),
            "has no offset from UTC, and the column mixes time zones; give every time an offset",
        )
    zoned = bool(np.isfinite(offsets).any())
    if zoned and not local:
        moments -= np.nan_to_num(offsets).astype(np.int64)
    return moments, missing, zoned, date_order


def _halves(column: Column) -> tuple[_Half, _Half]:
    """What comes before each cell's first colon, and after it. A bare date is at 0:00."""
    heads, tails = [], []
    for text in column.text().chunks:
        if matches(text, _ANY_REWRITE).any():
            for pattern, replacement in _REWRITES:
                text = pc.replace_substring_regex(text, pattern, replacement)
        has_clock = pc.match_substring(text, ":")
        if has_clock.false_count:
            text = pc.if_else(has_clock, text, pc.binary_join_element_wise(text, "0:00", " "))
        parts = pc.split_pattern(text, ":", max_splits=1)
        heads.append(pc.list_element(parts, 0).dictionary_encode())
        tails.append(pc.list_element(parts, 1).dictionary_encode())
    head, tail = _parsed(heads, _UP_TO_HOUR), _parsed(tails, _FROM_MINUTE)
    is_time = mask(head.parts.is_valid())[head.rows] & mask(tail.parts.is_valid())[tail.rows]
    column.require(is_time, "is not a date or time")
    return head, tail


def _parsed(chunks: list[pa.Array], pattern: str) -> _Half:
    text, rows = distinct(pa.chunked_array(chunks))
    single_spaced = pc.replace_substring_regex(text, r"[\s\pZ]+", " ")
    return _Half(pc.extract_regex(cleaned(single_spaced), pattern), rows)


def _since_midnight(head: _Half, tail: _Half) -> Ints:
    hour = head.number("hour").astype(np.int8)[head.rows]
    morning = among(tail.parts.field("half"), ["a"])[tail.rows]
    afternoon = among(tail.parts.field("half"), ["p"])[tail.rows]
    hour[morning | afternoon] %= 12
    hour[afternoon] += 12
    seconds = 60 * tail.number("minute") + tail.number("second")
    return np.rint(_SECOND * seconds).astype(np.int64)[tail.rows] + hour * np.int64(_HOUR)


def _offsets(zones: list[str], codes: NDArray[np.int32], moments: Ints) -> Floats:
    """How far each row's clock is ahead of UTC; NaN if it names no zone that we know."""
    import pandas as pd

    offsets = np.array([_fixed_offset(zone) for zone in zones])[codes]
    for code, region in _regions(zones):
        clock = pd.DatetimeIndex(moments[codes == code].view("datetime64[us]"))
        # An hour that comes twice, as the clocks go back, is taken for the first.
        summer = np.ones(clock.size, bool)
        utc = clock.tz_localize(region, summer, "shift_forward").tz_convert(None)
        offsets[codes == code] = (clock - utc).to_numpy("timedelta64[us]").view(np.int64)
    return offsets


def _regions(zones: list[str]) -> list[tuple[int, ZoneInfo]]:
    """The zones that are named like europe/paris, each with its place in the list."""
    if not any("/" in zone for zone in zones):
        return []
    names = {name.lower(): name for name in available_timezones() if "/" in name}
    return [(i, ZoneInfo(names[zone])) for i, zone in enumerate(zones) if zone in names]


def _fixed_offset(zone: str) -> float:
    if zone in _ZONES:
        return float(_HOUR * _ZONES[zone])
    if match := _OFFSET.fullmatch(zone):
        size = float(_HOUR * int(match["hours"]) + _MINUTE * int(match["minutes"] or 0))
        return size if match["sign"] == "+" else -size
    return np.nan


def _midnights(
    column: Column, dates: list[str], codes: NDArray[np.int32], missing: Mask, order: str | None
) -> tuple[Ints, str | None]:
    """Microseconds for each date, and which of day and month came first if that is known."""
    if set(dates) <= set(ABSENT):
        column.notes.append(Finding("no-dates"))
        return np.zeros(len(dates), np.int64), order
    year_last = {i: match for i, date in enumerate(dates) if (match := _YEAR_LAST.fullmatch(date))}
    known = order or _order_shown(column, year_last, codes)
    order = known or "day"
    for i, match in year_last.items():
        dates[i] = _as_iso(match, order)
    found = _parsed_dates(dates)
    how = f" with the {order} first" if year_last else ""
    column.require(missing | ~np.isnat(found)[codes], f"is not a date or time{how}")
    return np.where(np.isnat(found), 0, found.view(np.int64)), known


def _order_shown(
    column: Column, dates: dict[int, re.Match[str]], codes: NDArray[np.int32]
) -> str | None:
    """Whichever comes first, "day" or "month", if some date shows it.

    If none does and the order matters, only dates with dots may pass, as having the day first.
    """
    for date in dates.values():
        if int(date["first"]) > _MONTHS:
            return "day"
        if int(date["second"]) > _MONTHS:
            return "month"
    unclear = [i for i, date in dates.items() if int(date["first"]) != int(date["second"])]
    if unclear:
        if any(date["mark"] != "." for date in dates.values()):
            column.refuse(
                np.argmax(codes == unclear[0]),
                "could have the day or the month first; "
                "say which with --date-order day or --date-order month",
            )
        column.notes.append(Finding("dotted-dates"))
    return None


def _as_iso(date: re.Match[str], order: str) -> str:
    day, month = date.group("first", "second") if order == "day" else date.group("second", "first")
    year = date["year"] if len(date["year"]) == 4 else "20" + date["year"]
    return f"{year}-{month:0>2}-{day:0>2}"


def _parsed_dates(dates: list[str]) -> NDArray[Any]:
    """Each as a datetime64, which is NaT if it is no date."""
    import pandas as pd

    # In 14-MAR-26 the year comes last, which pandas would otherwise have to guess.
    text = pd.Series(dates).str.upper().str.replace(_SHORT_YEAR, r"\g<1>20\2", regex=True)
    # ISO dates get the strict parser, since the lenient one would swap a month of 13 for the day.
    is_iso = text.str.match(_ISO_START)
    has_year = text.str.contains(_HAS_YEAR)
    with warnings.catch_warnings(action="ignore"):
        iso = pd.to_datetime(text.where(is_iso), format="ISO8601", errors="coerce", utc=True)
        named = text.where(~is_iso & has_year)
        parsed = iso.where(is_iso, pd.to_datetime(named, format="mixed", errors="coerce", utc=True))
    found = parsed.to_numpy("datetime64[us]").copy()
    # Before version 3, pandas cannot hold a date after 2262, such as the 9999 of an open stay.
    for i in np.flatnonzero(np.isnat(found) & is_iso.to_numpy(bool, na_value=False)).tolist():
        with suppress(ValueError):
            found[i] = np.datetime64(text.iloc[i], "us")
    return found
