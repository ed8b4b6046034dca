"""What the cells of a column mean: labels or numbers. An ambiguous cell is refused."""

import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from paperlib._checks import Floats
from paperlib.practice._messages import quoted
from paperlib.practice.findings import Finding
from paperlib.practice.logs import ceilings
from paperlib.practice.logs.tables import CODED, PADDING, Mask, is_numeric, is_text, where
from paperlib.practice.logs.threads import in_threads

YES = ("true", "t", "yes", "y", "wahr", "vrai", "verdadero", "ja", "oui")
NO = ("false", "f", "no", "n", "falsch", "faux", "falso", "nein", "non")
ABSENT = ["", "-", "–", "—", ".", "?", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none"]
ABSENT += ["\\n", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"]
ABSENT += ["(null)", "[null]", "<null>", "undefined"]
NO_DATE = ["0000-00-00", "0000-00-00 00:00:00"]
_CURRENCY = "$€£¥₹"
# For each decimal mark by name: the mark between thousands, and the decimal mark itself.
_MARKS = {"point": (",", "."), "comma": (".", ",")}
# Each takes some ornament off a number.
_ORNAMENTS = (
    (f" *([{_CURRENCY}]|%$) *", ""),  # $12 and 12%
    (r"\b[ '’](\d\d\d)\b", r"\1"),  # 1 200 and 1'200
    (r"^(?:−(.*)|\((.*)\))$", r"-\1\2"),  # a typeset minus, and an accountant's (12)
)
# No real value is larger, and the square of this one is still a float.
_LARGEST = 1e100

# A cast that fails is slow, so it is tried on so many cells first.
TRIAL_CELLS = 100
# A thread casts so many cells at a time.
_CAST_CELLS = 2**18
# It pays to read each spelling just once if the first so many cells have under so many spellings.
_FIRST_CELLS, _FEW_SPELLINGS = 20_000, 10_000


@dataclass
class Column:
    """A column's cells. Whatever reading them had to assume is added to `notes`.

    `place` and `semicolons` are its table's. `hint` ends the refusal of a cell that is no number.
    """

    heading: str
    cells: pa.ChunkedArray
    place: Callable[[int], str]
    notes: list[Finding]
    semicolons: bool = False
    hint: str = ""

    def refuse(self, position: Any, problem: str) -> NoReturn:
        try:
            cell = self.cells[int(position)].as_py()
        except (OverflowError, ValueError):
            cell = None
        shown = quoted(cell) if cell is not None and str(cell).strip() else "the cell"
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
                f"column {quoted(self.heading)} holds {quoted(self.cells.type)}, not plain values"
            ) from None
        return text.fill_null("") if text.null_count else text


def labels(column: Column, if_too_many: str) -> tuple[list[str], NDArray[np.int16]]:
    """The distinct labels in order of appearance, and each row's index among them, or -1.

    Padding never counts. Letter case counts only if it is all that tells two arms apart.
    """
    names, codes = _labels_as_written(column, if_too_many)
    keys = names if len(set(names) - {""}) == 2 else [fold(name) for name in names]
    # Spellings with one key become the first of them. An empty one becomes -1.
    firsts = [i for i, key in enumerate(keys) if key and keys.index(key) == i]
    if len(firsts) < len(keys):
        merged = [firsts.index(keys.index(key)) if key else -1 for key in keys]
        codes = np.array(merged, np.int16)[codes]
    return [names[i] for i in firsts], codes


def _labels_as_written(column: Column, if_too_many: str) -> tuple[list[str], NDArray[np.int16]]:
    is_coded = column.cells.type == CODED and not column.cells.null_count
    seen: dict[str, int] = {}
    codes, first = np.empty(len(column.cells), np.int16), 0
    for chunk in (column.cells if is_coded else column.text()).chunks:
        chunk = chunk.dictionary_encode()
        spellings = chunk.dictionary[: ceilings.LABELS + 1].to_pylist()
        known = [seen.setdefault(label(text), len(seen)) for text in spellings]
        if max(len(spellings), len(seen)) > ceilings.LABELS:
            raise ValueError(
                f"column {quoted(column.heading)} has over {ceilings.LABELS:,} different values; "
                + if_too_many
            )
        codes[first : first + len(chunk)] = np.array(known, np.int16).take(as_numpy(chunk.indices))
        first += len(chunk)
    # A category that no row has is not an arm.
    return [name if (codes == i).any() else "" for name, i in seen.items()], codes


def label(text: str) -> str:
    return " ".join(unicodedata.normalize("NFC", text).strip(PADDING).split())


def fold(name: str) -> str:
    """A label without its case. Unlike a heading in `tables.fold`, it keeps its underscores."""
    return unicodedata.normalize("NFKC", name).casefold()


def numbers(column: Column, decimal: str | None) -> tuple[NDArray[Any], Mask]:
    """The column as numbers, with yes as 1 and no as 0, and where one is missing (and so 0)."""
    cells = column.cells
    if pa.types.is_boolean(cells.type):
        return unpacked(cells.cast(pa.int8()))
    if pa.types.is_integer(cells.type):
        return unpacked(cells)
    if cells.type == CODED and cells.num_chunks:
        # A refusal has to name its row, so after a fault the cells are read one by one.
        with suppress(ValueError):
            return _coded_numbers(column, decimal)
    if is_numeric(cells.type):
        values = as_numpy(cells.cast(pa.float64(), safe=False).fill_null(np.nan))
        values, absent = np.where(np.isnan(values), 0, values), np.isnan(values)
    elif found := _plain_numbers(column, decimal):
        values, absent = found
    else:
        values = _spelled_numbers(column, decimal)
        absent = np.isnan(values)
        values[absent] = 0
    if values.size and max(values.max(), -values.min()) > _LARGEST:
        column.refuse(np.argmax(np.abs(values) > _LARGEST), "is too large to be a real value")
    return values, absent


def _coded_numbers(column: Column, decimal: str | None) -> tuple[NDArray[Any], Mask]:
    """Read each chunk's few spellings, and not its many cells."""
    cells = column.cells
    spellings = pa.chunked_array([*(c.dictionary for c in cells.chunks), pa.nulls(1, "string")])
    known, unknown = numbers(replace(column, cells=spellings), decimal)
    if (np.abs(known) <= np.iinfo(np.int32).max).all() and (known == np.floor(known)).all():
        known = known.astype(np.int32)
    if cells.null_count or unknown[:-1].any():
        return _by_code(cells, known), _by_code(cells, unknown)
    return _by_code(cells, known), np.zeros(len(cells), bool)


def _by_code(cells: pa.ChunkedArray, known: NDArray[Any]) -> NDArray[Any]:
    """Each cell's entry in `known`, which follows the chunks' dictionaries and ends with null's."""
    values, row, first = np.empty(len(cells), known.dtype), 0, 0
    for chunk in cells.chunks:
        own, codes = known[first:], chunk.indices
        if chunk.null_count:
            codes = codes.fill_null(own.size - 1)
        # No code is out of range, but in any other mode NumPy would copy the result.
        own.take(as_numpy(codes), out=values[row : row + len(chunk)], mode="clip")
        row, first = row + len(chunk), first + len(chunk.dictionary)
    return values


def filled(column: Column) -> Mask:
    """The cells that hold anything. A word for nothing, such as NULL, is nothing."""
    cells = column.cells
    if not is_text(cells.type):
        return ~mask(cells.is_null(nan_is_null=True))
    nothing = [*ABSENT, *NO_DATE]
    return where(cells, lambda text: pc.invert(pc.is_in(cleaned(text), pa.array(nothing))))


def identifiers(column: Column) -> NDArray[np.int32]:
    """A code for each distinct value, or -1 where there is none. Only padding is ignored."""
    cells = column.cells
    if pa.types.is_binary(cells.type) or pa.types.is_fixed_size_binary(cells.type):
        known = mask(cells.is_valid())
    else:
        known = filled(column)
    if is_text(cells.type) or pa.types.is_nested(cells.type):
        cells = pc.utf8_trim(column.text(), PADDING)
    codes = cells.dictionary_encode().combine_chunks().indices.fill_null(0)
    return np.where(known, as_numpy(codes), np.int32(-1))


def unpacked(cells: pa.ChunkedArray) -> tuple[NDArray[Any], Mask]:
    """The numbers with 0 for null, and where the nulls were."""
    if cells.null_count:
        return as_numpy(cells.fill_null(0)), mask(cells.is_null())
    return as_numpy(cells), np.zeros(len(cells), bool)


def as_numpy(cells: Any) -> NDArray[Any]:
    """Like `to_numpy` for numbers with no nulls, but without the time it takes to import pandas."""
    return np.from_dlpack(cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells)


def cast(text: pa.ChunkedArray, kind: pa.DataType) -> tuple[NDArray[Any], Mask] | None:
    """Arrow's reading of the text as floats or as 64-bit integers, and where it is null.

    None if any cell is not of that kind.
    """
    stored = pa.float64() if kind == pa.float64() else pa.int64()
    values = np.empty(len(text), np.float64 if kind == pa.float64() else np.int64)
    absent = np.zeros(len(text), bool)

    def work(first: int) -> None:
        rows = slice(first, first + _CAST_CELLS)
        part = text[rows].cast(kind).cast(stored)
        if part.null_count:
            absent[rows], part = mask(part.is_null().combine_chunks()), part.fill_null(0)
        values[rows] = as_numpy(part)

    try:
        text[:TRIAL_CELLS].cast(kind)
        list(in_threads(work, range(0, len(text), _CAST_CELLS)))
    except pa.ArrowInvalid:
        return None
    return values, absent


def distinct(text: Any) -> tuple[pa.Array, NDArray[np.int32]]:
    """The distinct cells, and each row's index among them."""
    encoded = text.dictionary_encode().combine_chunks()
    return encoded.dictionary, as_numpy(encoded.indices)


def spellings(column: Column) -> tuple[Column, NDArray[np.int32]]:
    """A column with each distinct cell once, and each row's index in it.

    The cells are in order of appearance, and a refusal of one names the first row that has it.
    """
    cells = column.cells
    if pa.types.is_dictionary(cells.type):
        # Its dictionaries differ between chunks, and may hold the cells of rows that were removed.
        known = pa.chunked_array(
            [chunk.dictionary for chunk in cells.chunks], cells.type.value_type
        )
        known = pa.chunked_array([*known.chunks, pa.nulls(1, known.type)])
        values, positions = _encoded(known)
        used, codes = _encoded(pa.chunked_array([_by_code(cells, positions)]))
        values = values.take(used)
    else:
        values, codes = _encoded(column.text() if pa.types.is_nested(cells.type) else cells)

    def place(i: int) -> str:
        return column.place(int(np.argmax(codes == i)))

    return replace(column, cells=pa.chunked_array([values]), place=place), codes


def _encoded(cells: pa.ChunkedArray) -> tuple[pa.Array, NDArray[np.int32]]:
    if pa.types.is_null(cells.type):
        cells = cells.cast(pa.string())
    encoded = cells.dictionary_encode(null_encoding="encode").combine_chunks()
    return encoded.dictionary, as_numpy(encoded.indices)


def cleaned(text: Any) -> Any:
    return pc.utf8_lower(pc.utf8_trim(text.fill_null(""), PADDING + "'"))


def mask(flags: Any) -> Mask:
    return np.asarray(flags, dtype=bool)


def matches(text: Any, pattern: str) -> Mask:
    return mask(pc.match_substring_regex(text, pattern))


def among(text: Any, words: Any) -> Mask:
    return mask(pc.is_in(text, pa.array(words)))


def is_absent(text: Any) -> Mask:
    """The cells of `cleaned` text that are empty, or a word for nothing."""
    return among(text, ABSENT)


def _plain_numbers(column: Column, decimal: str | None) -> tuple[Floats, Mask] | None:
    """The values, if every cell is empty or a number that `_spelled_numbers` would read alike."""
    cells = column.cells
    text = cells if cells.type in (pa.string(), pa.large_string()) else column.text()
    points_may_group = decimal == "comma" or (column.semicolons and not decimal)
    if points_may_group and pc.any(pc.match_substring(text, ".")).as_py():
        return None
    found = cast(text, pa.float64())
    return None if found is None or np.isnan(found[0]).any() else found


def _spelled_numbers(column: Column, decimal: str | None) -> Floats:
    """Numbers as people write them, such as "1.234,50 €", "12%" or "yes". NaN if there is none."""
    text = column.text()
    # Whatever is found for each entry of `text`, indexing it by `rows` gives it for each row.
    rows: Any = slice(None)
    if len(pc.unique(text[:_FIRST_CELLS])) < _FEW_SPELLINGS:
        text, rows = distinct(text)
    text = cleaned(text)
    absent, yes, no = is_absent(text), among(text, YES), among(text, NO)
    text = pc.if_else(absent | no, "0", pc.if_else(yes, "1", text))
    text, is_percent = _without_ornaments(column, text, rows)
    thousands, _ = _MARKS[_decimal_mark(column, text, rows, decimal)]
    text = pc.replace_substring(pc.replace_substring(text, thousands, ""), ",", ".")
    values = np.asarray(text.cast(pa.float64())) / np.where(is_percent, 100, 1)
    return np.where(absent, np.nan, values)[rows]


def _without_ornaments(column: Column, text: Any, rows: Any) -> tuple[Any, Mask]:
    """The text as bare numbers, and which of them were percentages."""
    if not matches(text, r"[^\d.,e+-]").any():
        return text, np.zeros(len(text), bool)
    # Normalising makes wide digits plain. It must not turn 10² into 102.
    text = pc.utf8_normalize(pc.replace_substring_regex(text, "[²³¹]", "?"), "NFKC")
    currencies = [has for sign in _CURRENCY if (has := matches(text, re.escape(sign))).any()]
    if len(currencies) > 1:
        column.require(~currencies[1][rows], "is not in the same currency as other rows")
    is_percent = matches(text, "%$")
    for pattern, replacement in _ORNAMENTS:
        text = pc.replace_substring_regex(text, pattern, replacement)
    return text, is_percent


def _decimal_mark(column: Column, text: Any, rows: Any, decimal: str | None) -> str:
    """The name of the mark that every cell fits: `decimal`, or else the one that the cells show."""
    fits = {name: matches(text, _number_pattern(*marks)) for name, marks in _MARKS.items()}
    is_number = (fits["point"] | fits["comma"])[rows]
    column.require(is_number, f"is not a number, true/false or yes/no{column.hint}")
    if not decimal:
        decimal = "point" if fits["point"].sum() >= fits["comma"].sum() else "comma"
        if fits["point"].all() and fits["comma"].all():
            # A point is taken as decimal, unless semicolons part the cells and so hint otherwise.
            column.require(
                ~matches(text, "[.,]" if column.semicolons else ",")[rows],
                "could hold a decimal mark or a thousands mark; "
                "say which with --decimal point or --decimal comma",
            )
    column.require(fits[decimal][rows], f"does not fit a column with a decimal {decimal}")
    return decimal


def _number_pattern(thousands: str, decimal: str) -> str:
    comma, point = re.escape(thousands), re.escape(decimal)
    grouped = rf"[1-9]\d?\d?({comma}\d\d\d?)*{comma}\d\d\d"  # 1,234,567 or India's 12,34,567
    digits = rf"(\d+|{grouped})({point}\d*)?|{point}\d+"  # 12, 12.5 or .5
    return rf"^[+-]?({digits})(e[+-]?\d+)?$"
