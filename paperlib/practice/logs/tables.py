"""The wanted columns of a log, and how to find them under title rows and among blank rows."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from paperlib.practice._messages import listed, quoted, suggestion
from paperlib.practice.findings import Finding
from paperlib.practice.logs import ceilings
from paperlib.practice.options import Reading, as_typed

Mask = NDArray[np.bool_]
Positions = NDArray[np.int64]

CODED = pa.dictionary(pa.int32(), pa.string())
# What is trimmed from a cell: spaces of every width, invisible marks, and quotation marks.
PADDING = ' \t\r\n\xa0\u2009\u202f\u3000\u200b\ufeff\x00\x1a"“”'
# The checks of the design see this many of the columns, in about this many of the rows.
SAMPLE_COLUMNS, SAMPLE_ROWS = 100, 100_000
# A block after the first gives fewer, since several such blocks are sampled.
_LATER_SAMPLE_ROWS = SAMPLE_ROWS // 5

# What spreadsheets call a total, in several languages; and the other words for a summary.
TOTAL = r"(grand|sub|overall)?[ -]?totals?|totale|totaal|(zwischen|gesamt)?summe|gesamt(ergebnis)?"
TOTAL += r"|total g[eé]n[eé]ral|sous-total|итого|合计|合計|总计|小计|小計"
_SUMMARY = rf"({TOTAL}|sum|average|avg|mean|count|all|overall|ergebnis)"
_SUMMARY_FIRST = rf"{_SUMMARY}([ :(].{{0,40}})?"  # Sum of March
_SUMMARY_LAST = rf".{{1,40}}[ (]{_SUMMARY}"  # control total
_SUMMARY_CELL = rf"(?i)^[\s*(]*({_SUMMARY_FIRST}|{_SUMMARY_LAST})[\s*:)]*$"
# Every cell that `summary_rows` finds holds one of these.
SUMMARY_STEMS = "tota|sum|gesamt|ergebnis|average|avg|mean|count|all|итого|计|計"
JOIN_FIRST = (
    "Parts are read end to end, so each needs all the named columns. If one table says who was in "
    "each arm and another who booked, join them first: keep every row of the first, and give an "
    "outcome of 0 to those who did not book"
)
# The pairs of roles that one column may play.
_SHARED = [{"outcome", "stay"}, {"outcome", "until"}, {"outcome", "revenue"}, {"time", "unit"}]


class SomeColumnsError(ValueError):
    """A table has some of the named columns, but not all."""


@dataclass(frozen=True)
class Request:
    """What to read: a column's name for each role, of which the `optional` may be absent."""

    wanted: dict[str, str]
    reading: Reading
    optional: frozenset[str]

    @cached_property
    def required(self) -> set[str]:
        return {fold(name) for role, name in self.wanted.items() if role not in self.optional}

    def score(self, row: Iterable[str]) -> int:
        """How many of the required names the row has."""
        return len(self.required.intersection(map(fold, set(row))))

    def fits(self, row: Iterable[str]) -> bool:
        return self.score(row) == len(self.required)

    def find(self, header: Sequence[str]) -> dict[str, int]:
        """Each role's position: an exact match, or else one that ignores case and padding."""
        found: dict[str, int] = {}
        # A required role has the first claim on a column.
        for role in sorted(self.wanted, key=lambda role: role in self.optional):
            try:
                found[role] = _position(header, role, self.wanted[role], found)
            except ValueError as error:
                if role in self.optional:
                    continue
                if self.score(header) and not self.fits(header):
                    raise SomeColumnsError(error) from None
                raise
        return found

    def header_row(self, rows: Iterable[Sequence[str]]) -> tuple[int, Sequence[str]]:
        """The first row with the most wanted names; failing that, the first of the widest."""
        best: tuple[int, Sequence[str]] = 0, []
        best_rank = 0, 0
        for i, row in enumerate(rows):
            if not row:
                continue
            names, width = self.score(row), sum(bool(cell.strip()) for cell in row)
            if names == len(self.required):
                return i, row
            if (names, width) > best_rank:
                best, best_rank = (i, row), (names, width)
        return best

    def check_header(self, header: Sequence[str], rows_searched: int) -> None:
        """If the search stopped short and found no name, say that the header may be lower."""
        if rows_searched >= ceilings.HEADER_WITHIN and not self.score(header):
            try:
                self.find(header)
            except ValueError as error:
                raise ValueError(
                    f"{error}. If the header is further down, remove the rows above it: it must "
                    f"be within the first {ceilings.HEADER_WITHIN:,} rows"
                ) from None


def _position(header: Sequence[str], role: str, name: str, taken: dict[str, int]) -> int:
    matches = [i for i, cell in enumerate(header) if cell == name]
    matches = matches or [i for i, cell in enumerate(header) if fold(cell) == fold(name)]
    if not matches:
        names = [cell.strip(PADDING) for cell in header if cell.strip(PADDING)]
        raise ValueError(
            f"no column {quoted(name)} for {as_typed(role)}.{suggestion(name, names)} "
            + (f"The columns are {listed(names)}" if names else "The log is empty")
        )
    if len(matches) > 1:
        raise ValueError(
            f"columns {matches[0] + 1} and {matches[1] + 1} are both called {quoted(name)}; "
            f"rename the one that {as_typed(role)} does not mean"
        )
    for other, i in taken.items():
        if i == matches[0] and {other, role} not in _SHARED:
            raise ValueError(
                f"{as_typed(other)} and {as_typed(role)} both name the column {quoted(name)}"
            )
    return matches[0]


@dataclass
class Table:
    """Columns by role, with each one's heading, and a way to name the row at a position.

    `sample` has the text of the other columns too, in the rows at `sampled`. `marked` has, for each
    heading, the rows whose cell there is a word such as "Total", with that cell. `tallies` counts
    rows, under the code of the finding that will report them. `semicolons` is set if they parted
    the cells, which hints at decimal commas. `origin` is the table's folders, file and sheet.
    """

    size: int
    columns: dict[str, pa.ChunkedArray]
    headings: dict[str, str]
    header: Sequence[str]
    place: Callable[[int], str]
    sample: dict[str, pa.ChunkedArray]
    sampled: Positions
    marked: dict[str, dict[int, str]] = field(default_factory=dict)
    tallies: Counter[str] = field(default_factory=Counter)
    notes: list[Finding] = field(default_factory=list)
    warnings: list[Finding] = field(default_factory=list)
    semicolons: bool = False
    origin: tuple[str, ...] = ()

    def remove(self, rows: Positions, tally: str) -> None:
        """Take out the rows at these increasing positions. The others keep their names."""
        if not rows.size:
            return
        keep = np.ones(self.size, bool)
        keep[rows] = False
        self.size -= rows.size
        self.tallies[tally] += rows.size
        for role, column in self.columns.items():
            self.columns[role] = column.filter(keep)
        self.thin(keep[self.sampled])
        self.sampled = self.sampled - np.searchsorted(rows, self.sampled)
        self.marked = {
            name: {i - int(np.searchsorted(rows, i)): cell for i, cell in marks.items() if keep[i]}
            for name, marks in self.marked.items()
        }
        # A row was further down by the number of removed rows that had at most i kept before them.
        place, kept_before = self.place, rows - np.arange(rows.size)
        self.place = lambda i: place(i + int(np.searchsorted(kept_before, i, "right")))

    def thin(self, keep: Mask) -> None:
        """Keep only these rows of the sample."""
        self.sample = {name: column.filter(keep) for name, column in self.sample.items()}
        self.sampled = self.sampled[keep]

    def told(self) -> list[Finding]:
        """The tallies and the notes, as the user is told of them."""
        return [Finding(code, count=n) for code, n in self.tallies.items() if n] + self.notes


def fold(name: str) -> str:
    """A heading without what may differ when it is typed: case, padding and underscores."""
    return " ".join(name.strip(PADDING + "#'").replace("_", " ").casefold().split())


def is_text(kind: pa.DataType) -> bool:
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    return kind in (pa.string(), pa.large_string())


def is_numeric(kind: pa.DataType) -> bool:
    tests = pa.types.is_integer, pa.types.is_floating, pa.types.is_boolean, pa.types.is_decimal
    return any(test(kind) for test in tests)


def where(column: pa.ChunkedArray, test: Callable[[Any], Any]) -> Mask:
    """The cells of text that pass an Arrow `test`. A coded column's labels are each tested once."""
    masks = [np.empty(0, bool)]
    for chunk in column.chunks:
        is_coded = pa.types.is_dictionary(chunk.type)
        passed = test(chunk.dictionary if is_coded else chunk)
        if not chunk.null_count and passed.true_count in (0, len(passed)):
            masks.append(np.full(len(chunk), passed.true_count > 0))
        else:
            passed = passed.take(chunk.indices) if is_coded else passed
            masks.append(np.asarray(passed.fill_null(False)))
    return np.concatenate(masks)


def summary_rows(column: pa.ChunkedArray, first: int = 0) -> dict[int, str]:
    """The cells such as "Total", "Sum of March" and "control total", by position."""
    rows = np.flatnonzero(where(column, lambda text: pc.match_substring_regex(text, _SUMMARY_CELL)))
    # A label that most rows have is a value like any other.
    if not rows.size or rows.size > max(len(column) / 2, 2):
        return {}
    return dict(zip((first + rows).tolist(), column.take(rows).to_pylist(), strict=True))


def _is_filled(text: Any) -> Any:
    return pc.greater(pc.binary_length(pc.utf8_trim(text, PADDING)), 0)


class Rows:
    """Gathers the rows below a header, a block at a time. `top` ends with that header.

    Attributes
    ----------
    found, seen
        Each role's position in a row; and the positions of all the columns that are sampled.
    key
        The role that every customer's row fills, so that a gap in it hints at a blank row.
    first, next
        The numbers, as a spreadsheet shows them, of the first row and of the next to be added.
    samples
        For each block that is sampled, its first position and a way to get its text.
    """

    def __init__(self, top: Sequence[Sequence[str]], request: Request) -> None:
        self.header, self.width = [cell.strip(PADDING) for cell in top[-1]], len(top[-1])
        self.found = request.find(top[-1])
        self.key = "arm" if "arm" in self.found else "outcome"
        self.seen = sorted({*range(min(self.width, SAMPLE_COLUMNS)), *self.found.values()})
        # With one column, an empty row is all that a customer who did not book leaves.
        self.skips_blanks = not (request.reading.success_if_filled and self.width == 1)
        self.titles = sum(any(cell.strip(PADDING) for cell in row) for row in top[:-1])
        self.first = self.next = len(top) + 1
        self.chunks: dict[str, list[pa.ChunkedArray]] = {role: [] for role in self.found}
        self.blank = [np.empty(0, np.int64)]
        self.marked: dict[str, dict[int, str]] = {}
        self.samples: list[tuple[int, Callable[[], dict[int, Any]]]] = []
        self.short = self.blocks = 0

    def name(self, i: int) -> str:
        is_clear = self.header[i] and self.header.index(self.header[i]) == i
        return self.header[i] if is_clear else f"column {i + 1}"

    def kind(self, i: int) -> pa.DataType:
        """How a column's text is held: as codes, if its role has few different values."""
        roles = {role for role, position in self.found.items() if position == i}
        few = {"arm", "outcome", "occupied"}
        if "check_in" in self.found:
            few |= {"check_in", "stay", "until", "available"}
        return CODED if roles <= few else pa.string()

    def add(
        self, wanted: dict[str, Any], whole: Callable[[], dict[int, Any]], may_sum: bool = True
    ) -> None:
        """Take some rows. `whole` gives the text of the columns in `seen`, which costs more.

        `may_sum` is False if the caller knows that no cell has a word such as "Total".
        """
        start, size = self.next - self.first, len(wanted["outcome"])
        cells = whole() if may_sum else {}
        for i, column in cells.items():
            if marks := summary_rows(column, start):
                self.marked.setdefault(self.name(i), {}).update(marks)
        if self.skips_blanks and not where(wanted[self.key], _is_filled).all():
            filled = np.any([where(c, _is_filled) for c in (cells or whole()).values()], axis=0)
            self.blank.append(start + np.flatnonzero(~filled))
        for role, column in wanted.items():
            self.chunks[role].append(column)
        # The sample comes from blocks 1, 2, 4, 8 and so on, and the last, so it spans a sorted log.
        keeps_previous = self.blocks.bit_count() <= 1  # a power of two, or no block yet
        if not keeps_previous:
            self.samples.pop()
        self.samples.append((start, whole))
        self.blocks += 1
        self.next += size
        ceilings.check_rows(self.next - self.first)

    def add_cells(self, rows: list[list[str]]) -> None:
        for number, row in enumerate(rows, self.next):
            if len(row) > self.width and any(cell.strip(PADDING) for cell in row[self.width :]):
                raise ValueError(
                    f"row {number:,} has {len(row):,} cells, and the header has {self.width:,}. "
                    "Put quotes round a cell that holds the separator"
                )
            if len(row) < self.width and any(cell.strip(PADDING) for cell in row):
                self.short += 1
        longest = max(map(len, rows), default=0)
        empty = pa.chunked_array([pa.nulls(len(rows), pa.string())])
        columns = {i: _column_of(rows, i) if i < longest else empty for i in self.seen}
        wanted = {role: columns[i].cast(self.kind(i)) for role, i in self.found.items()}
        self.add(wanted, partial(dict, columns))

    def table(self) -> Table:
        first, sampled = self.first, [np.empty(0, np.int64)]
        sample: dict[str, list[pa.ChunkedArray]] = {self.name(i): [] for i in self.seen}
        for start, whole in self.samples:
            size, columns = _LATER_SAMPLE_ROWS if start else SAMPLE_ROWS, whole()
            for i, column in columns.items():
                sample[self.name(i)].append(column[:size])
            sampled.append(start + np.arange(min(size, len(columns[self.seen[0]]))))
        table = Table(
            self.next - first,
            {role: chained(chunks) for role, chunks in self.chunks.items()},
            {role: self.header[i] for role, i in self.found.items()},
            self.header,
            lambda i: f"row {first + i:,}",
            {name: chained(chunks) for name, chunks in sample.items()},
            np.concatenate(sampled),
            self.marked,
            Counter({"title-rows": self.titles}),
        )
        self.chunks, self.samples = {}, []
        table.remove(np.concatenate(self.blank), "blank-rows")
        table.tallies["short-rows"] = self.short
        return table


def _column_of(rows: list[list[str]], i: int) -> pa.ChunkedArray:
    """Cell i of each row; null where it is empty, or the row stops short of it."""
    cells = [row[i] if i < len(row) and row[i] else None for row in rows]
    return pa.chunked_array([cells], pa.string())


def chained(columns: list[pa.ChunkedArray]) -> pa.ChunkedArray:
    """Pieces of one column end to end. If they differ in type, they become numbers or text."""
    kinds = {column.type for column in columns if column.null_count < len(column)}
    kind = next(iter(kinds)) if len(kinds) == 1 else pa.string()
    if len(kinds) > 1 and all(map(is_numeric, kinds)):
        kind = pa.float64() if any(map(pa.types.is_floating, kinds)) else pa.int64()
    chunks: list[pa.Array] = []
    for column in columns:
        is_void = column.null_count == len(column)
        chunks += [pa.nulls(len(column), kind)] if is_void else column.cast(kind).chunks
    return pa.chunked_array(chunks, kind)
