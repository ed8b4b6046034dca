"""What the cells of a column mean: labels, numbers or times. An ambiguous cell is refused."""

import re
import unicodedata
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from paperlib._checks import Floats, Ints
from paperlib.practice._text import quoted
from paperlib.practice.tables import LABELS, PADDING

Mask = NDArray[np.bool_]

MAX_LABELS = 1_000

YES = ("true", "t", "yes", "y", "wahr", "vrai", "verdadero", "ja", "oui")
NO = ("false", "f", "no", "n", "falsch", "faux", "falso", "nein", "non")
_ABSENT = ["", "-", "–", "—", ".", "?", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none"]
_ABSENT += ["\\n", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"]
_CURRENCY = "$€£¥₹"
# {0} is the mark between thousands, and {1} the decimal mark.
_NUMBER = r"^[+-]?((\d+|[1-9]\d?\d?({0}\d\d\d?)*{0}\d\d\d)({1}\d*)?|{1}\d+)(e[+-]?\d+)?$"
_MARKS = {"point": (",", "."), "comma": (".", ",")}
_DATE_LIKE = r"\d[:/-]\d|\d.*[a-z]{3}|[a-z]{3}.*\d|\d\. ?\d+\. ?\d|\dt\d"
_UP_TO_HOUR = r"^(?:(?P<date>.*?)(?:[ t,_]| at| -)+)?(?P<hour>[01]?\d|2[0-4])$"
_FROM_MINUTE = (
    r"^(?P<minute>[0-5]\d)(?::(?P<second>[0-6]\d(?:[.,]\d+)?))? ?(?:(?P<half>[ap])\.?m\.?)?"
    r" ?(?P<zone>[a-z]{0,5}(?:[+-]\d\d?:?(?:\d\d)?)?)$"
)
_DAY_AND_MONTH = re.compile(r"(?:[a-z]+,? )?(\d\d?)([./ -]) ?(\d\d?)\2 ?(\d\d|\d{4})\.?")


@dataclass
class Column:
    """A column's cells. Whatever reading them had to assume is added to `notes`."""

    heading: str
    cells: pa.ChunkedArray
    place: Callable[[int], str]
    notes: list[str]
    semicolons: bool = False

    def refuse(self, position: Any, problem: str) -> NoReturn:
        cell = self.cells[int(position)].as_py()
        shown = "the cell" if cell is None else quoted(cell) if str(cell).strip() else "the cell"
        where = f"column {quoted(self.heading)}, {self.place(int(position))}"
        raise ValueError(f"{where}: {shown} {problem}") from None

    def require(self, holds: Mask, problem: str) -> None:
        if not holds.all():
            self.refuse(holds.argmin(), problem)

    def text(self) -> pa.ChunkedArray:
        try:
            text = self.cells.cast(pa.string())
        except pa.ArrowException:
            raise ValueError(
                f"column {quoted(self.heading)} holds {self.cells.type}, not plain values"
            ) from None
        return text.fill_null("") if text.null_count else text


def labels(column: Column) -> tuple[list[str], NDArray[np.int16]]:
    """The distinct labels in order of appearance, and each row's index among them, or -1.

    Padding never counts. Letter case counts only if it is all that tells two arms apart.
    """
    is_coded = column.cells.type == LABELS and not column.cells.null_count
    seen: dict[str, int] = {}
    codes, first = np.empty(len(column.cells), np.int16), 0
    for chunk in (column.cells if is_coded else column.text()).chunks:
        chunk = chunk.dictionary_encode()
        spellings = chunk.dictionary[: MAX_LABELS + 1].to_pylist()
        known = [seen.setdefault(label(text), len(seen)) for text in spellings]
        if max(len(spellings), len(seen)) > MAX_LABELS:
            raise ValueError(
                f"column {quoted(column.heading)} has over {MAX_LABELS:,} different values; --arm "
                "must name the column that says which arm each customer was in"
            )
        codes[first : first + len(chunk)] = np.array(known, np.int16).take(_numpy(chunk.indices))
        first += len(chunk)
    # A category that no row has is not an arm.
    names = [name if (codes == i).any() else "" for name, i in seen.items()]
    keys = names if len(set(names) - {""}) == 2 else [fold(name) for name in names]
    firsts = [i for i, key in enumerate(keys) if key and keys.index(key) == i]
    if len(firsts) < len(keys):
        index = [firsts.index(keys.index(key)) if key else -1 for key in keys]
        codes = np.array(index, np.int16)[codes]
    return [names[i] for i in firsts], codes


def label(text: str) -> str:
    return " ".join(unicodedata.normalize("NFC", text).strip(PADDING).split())


def fold(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def numbers(column: Column, decimal: str | None) -> tuple[NDArray[Any], Mask]:
    """The column as numbers, with yes as 1 and no as 0, and where one is missing (and so 0)."""
    cells = column.cells
    if pa.types.is_boolean(cells.type):
        return _unpacked(cells.cast(pa.int8()))
    if pa.types.is_integer(cells.type):
        return _unpacked(cells)
    values = _plain_numbers(column, decimal)
    if values is None:
        values = _spelled_numbers(column, decimal)
    column.require(~((values > 1e100) | (values < -1e100)), "is too large to be a real value")
    absent = np.isnan(values)
    return np.where(absent, 0, values) if absent.any() else values, absent


def times(column: Column, decimal: str | None, date_order: str | None) -> tuple[NDArray[Any], Mask]:
    """Numbers that sort as the column's times do, and where a time is missing."""
    kind = column.cells.type
    if pa.types.is_temporal(kind):
        return _unpacked(column.cells.cast(pa.int64() if kind.bit_width == 64 else pa.int32()))
    if not _is_numeric(kind):
        text = column.text()
        for exact in (pa.int64(), pa.timestamp("ns"), pa.timestamp("ns", "UTC")):
            if (cast := _cast(text, exact)) is not None:
                return _unpacked(cast.cast(pa.int64()))
        sample = _cleaned(text[:: 1 + len(text) // 1_000])
        is_date = _matches(sample, _DATE_LIKE)
        if 2 * is_date.sum() > (~_absent(sample)).sum():
            return _spelled_times(column, date_order)
    return numbers(column, decimal)


def _unpacked(cells: pa.ChunkedArray) -> tuple[NDArray[Any], Mask]:
    if cells.null_count:
        return _numpy(cells.fill_null(0)), _mask(cells.is_null())
    return _numpy(cells), np.zeros(len(cells), bool)


def _numpy(cells: Any) -> NDArray[Any]:
    """Like `to_numpy` for numbers with no nulls, but without the time it takes to import pandas."""
    return np.from_dlpack(cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells)


def _is_numeric(kind: pa.DataType) -> bool:
    tests = pa.types.is_integer, pa.types.is_floating, pa.types.is_boolean, pa.types.is_decimal
    return any(test(kind) for test in tests)


def _cast(text: Any, kind: pa.DataType) -> Any:
    try:
        # A cast that fails is slow, so try a few cells first.
        text[:100].cast(kind)
        return text.cast(kind)
    except pa.ArrowInvalid:
        return None


def _distinct(text: Any) -> tuple[pa.Array, NDArray[np.int32]]:
    encoded = text.dictionary_encode().combine_chunks()
    return encoded.dictionary, _numpy(encoded.indices)


def _cleaned(text: Any) -> Any:
    return pc.utf8_lower(pc.utf8_trim(text.fill_null(""), PADDING + "'"))


def _mask(flags: Any) -> Mask:
    return np.asarray(flags, dtype=bool)


def _matches(text: Any, pattern: str) -> Mask:
    return _mask(pc.match_substring_regex(text, pattern))


def _among(text: Any, words: Any) -> Mask:
    return _mask(pc.is_in(text, pa.array(words)))


def _absent(text: Any) -> Mask:
    return _among(text, _ABSENT)


def _plain_numbers(column: Column, decimal: str | None) -> Floats | None:
    if _is_numeric(column.cells.type):
        values = column.cells.cast(pa.float64(), safe=False)
        return _numpy(values.fill_null(np.nan) if values.null_count else values)
    text = column.text()
    points_may_group = decimal == "comma" or (column.semicolons and not decimal)
    if points_may_group and pc.any(pc.match_substring(text, ".")).as_py():
        return None
    values = _cast(text, pa.float64())
    return None if values is None else _numpy(values)


def _spelled_numbers(column: Column, decimal: str | None) -> Floats:
    text = column.text()
    codes: Any = slice(None)
    if len(pc.unique(text[:20_000])) < 10_000:
        text, codes = _distinct(text)
    text = _cleaned(text)
    absent, yes, no = _absent(text), _among(text, YES), _among(text, NO)
    text = pc.if_else(absent | no, "0", pc.if_else(yes, "1", text))

    percent = np.zeros(len(text), bool)
    if _matches(text, r"[^\d.,e+-]").any():
        text = pc.utf8_normalize(pc.replace_substring_regex(text, "[²³¹]", "?"), "NFKC")
        used = [has for sign in _CURRENCY if (has := _matches(text, re.escape(sign))).any()]
        if len(used) > 1:
            column.require(~used[1][codes], "is not in the same currency as other rows")
        percent = _matches(text, "%$")
        for pattern, replacement in (
            (f" *([{_CURRENCY}]|%$) *", ""),
            (r"\b[ '’](\d\d\d)\b", r"\1"),
            (r"^(?:−(.*)|\((.*)\))$", r"-\1\2"),
        ):
            text = pc.replace_substring_regex(text, pattern, replacement)

    fits = {
        name: _matches(text, _NUMBER.format(*map(re.escape, marks)))
        for name, marks in _MARKS.items()
    }
    column.require((fits["point"] | fits["comma"])[codes], "is not a number, true/false or yes/no")
    if not decimal:
        decimal = "point" if fits["point"].sum() >= fits["comma"].sum() else "comma"
        if fits["point"].all() and fits["comma"].all():
            # A point is taken as decimal, unless semicolons part the cells and so hint otherwise.
            column.require(
                ~_matches(text, "[.,]" if column.semicolons else ",")[codes],
                "could hold a decimal mark or a thousands mark; "
                "say which with --decimal point or --decimal comma",
            )
    column.require(fits[decimal][codes], f"does not fit a column with a decimal {decimal}")
    text = pc.replace_substring(pc.replace_substring(text, _MARKS[decimal][0], ""), ",", ".")
    values = np.asarray(text.cast(pa.float64())) / np.where(percent, 100, 1)
    return np.where(absent, np.nan, values)[codes]


def _spelled_times(column: Column, date_order: str | None) -> tuple[Ints, Mask]:
    """Microseconds. Split at its first colon, a time has two halves with few distinct values."""
    halves: tuple[list[Any], list[Any]] = [], []
    for text in column.text().chunks:
        if _matches(text[:100], r":\d\d.* \d{4}\s*$").any():
            text = pc.replace_substring_regex(text, r"( \d\d?:.*)( \d{4})\s*$", r"\2\1")
        has_clock = pc.match_substring(text, ":")
        if has_clock.false_count:
            text = pc.if_else(has_clock, text, pc.binary_join_element_wise(text, "0:00", " "))
        parts = pc.split_pattern(text, ":", max_splits=1)
        for i, half in enumerate(halves):
            half.append(pc.list_element(parts, i).dictionary_encode())
    (heads, by_head), (tails, by_tail) = (_distinct(pa.chunked_array(half)) for half in halves)
    head, tail = (
        pc.extract_regex(_cleaned(pc.replace_substring_regex(text, r"[\s\pZ]+", " ")), pattern)
        for text, pattern in ((heads, _UP_TO_HOUR), (tails, _FROM_MINUTE))
    )
    is_time = _mask(head.is_valid())[by_head] & _mask(tail.is_valid())[by_tail]
    column.require(is_time, "is not a date or time")

    def number(part: Any) -> Floats:
        return _numpy(pc.utf8_lpad(pc.replace_substring(part, ",", "."), 1, "0").cast("float64"))

    hour = number(head.field("hour")).astype(np.int8)[by_head]
    morning, afternoon = (_among(tail.field("half"), [half])[by_tail] for half in "ap")
    hour = np.where(morning | afternoon, hour % 12 + np.int8(12) * afternoon, hour)
    seconds = 60 * number(tail.field("minute")) + number(tail.field("second"))
    moments = np.rint(1e6 * seconds).astype(np.int64)[by_tail] + hour * np.int64(3_600_000_000)

    spelled, codes = _distinct(pa.chunked_array([_cleaned(head.field("date"))]))
    codes = codes[by_head]
    missing = _absent(spelled)[codes]
    if missing.any():
        missing &= ~_mask(pc.match_substring(column.text(), ":"))
    moments += _midnights(column, spelled.to_pylist(), codes, missing, date_order)[codes]
    spelled, codes = _distinct(pa.chunked_array([tail.field("zone")]))
    codes = codes[by_tail]
    offsets = np.array([_offset(zone) for zone in spelled.to_pylist()])
    if np.count_nonzero(np.bincount(codes[~missing])) > 1:
        column.require(
            missing | ~np.isnan(offsets)[codes],
            "has no offset from UTC, and the column mixes time zones; give every time an offset",
        )
        moments -= np.nan_to_num(offsets).astype(np.int64)[codes]
    return moments, missing


def _offset(zone: str) -> float:
    if zone in ("z", "utc", "gmt"):
        return 0
    if match := re.fullmatch(r"(?:utc|gmt)?([+-])(\d\d??):?(\d\d)?", zone):
        return int(f"{match[1]}1") * 60e6 * (60 * int(match[2]) + int(match[3] or 0))
    return np.nan


def _midnights(
    column: Column, dates: list[str], codes: NDArray[np.int32], missing: Mask, order: str | None
) -> Ints:
    import pandas as pd

    if set(dates) <= set(_ABSENT):
        column.notes.append("The times have no date, so they were taken to fall on one day.")
        return np.zeros(len(dates), np.int64)
    matches = {i: m for i, date in enumerate(dates) if (m := _DAY_AND_MONTH.fullmatch(date))}
    if not order:
        shown = [
            "day" if int(m[1]) > 12 else "month"
            for m in matches.values()
            if max(int(m[1]), int(m[3])) > 12
        ]
        unclear = [i for i, m in matches.items() if int(m[1]) != int(m[3])]
        order = shown[0] if shown else "day"
        if unclear and not shown:
            if any(m[2] != "." for m in matches.values()):
                column.refuse(
                    np.argmax(codes == unclear[0]),
                    "could have the day or the month first; "
                    "say which with --date-order day or --date-order month",
                )
            column.notes.append("Dates with dots were read day first; --date-order changes that.")
    for i, match in matches.items():
        day, month = match.group(1, 3) if order == "day" else match.group(3, 1)
        dates[i] = f"{match[4] if len(match[4]) == 4 else '20' + match[4]}-{month:0>2}-{day:0>2}"

    # ISO dates get the strict parser, since the lenient one would swap a month of 13 for the day.
    text = pd.Series(dates).str.upper()
    is_iso = text.str.match(r"\d{4}[./-]\d")
    has_year = text.str.contains(r"\d{4}|\d\D+\d")
    with warnings.catch_warnings(action="ignore"):
        iso = pd.to_datetime(text.where(is_iso), format="ISO8601", errors="coerce", utc=True)
        named = text.where(~is_iso & has_year)
        parsed = iso.where(is_iso, pd.to_datetime(named, format="mixed", errors="coerce", utc=True))
    how = f" with the {order} first" if matches else ""
    column.require(missing | parsed.notna().to_numpy()[codes], f"is not a date or time{how}")
    return np.where(parsed.isna(), 0, parsed.to_numpy("datetime64[us]").view(np.int64))
