"""The wanted columns of a log, and how to find them under title rows and among blank rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from paperlib.practice._text import counted, listed, quoted, suggestion

MAX_ROWS = 50_000_000
HEADER_WITHIN = 100
LABELS = pa.dictionary(pa.int32(), pa.string())
PADDING = ' \t\r\n\xa0\u2009\u202f\u3000\u200b\ufeff\x00\x1a"“”'


@dataclass
class Table:
    """Columns by role, with each one's heading, and a way to name the row at a position."""

    columns: dict[str, pa.ChunkedArray]
    headings: dict[str, str]
    place: Callable[[int], str]
    notes: list[str] = field(default_factory=list)
    semicolons: bool = False


def fold(name: str) -> str:
    return " ".join(name.strip(PADDING + "#'").replace("_", " ").casefold().split())


def score(row: Sequence[str], wanted: dict[str, str]) -> int:
    cells = set(map(fold, row))
    return sum(fold(name) in cells for name in wanted.values())


def find(header: Sequence[str], wanted: dict[str, str]) -> dict[str, int]:
    """Each role's position: an exact match, or else one that ignores case and padding."""
    found: dict[str, int] = {}
    for role, name in wanted.items():
        matches = [i for i, cell in enumerate(header) if cell == name]
        matches = matches or [i for i, cell in enumerate(header) if fold(cell) == fold(name)]
        if not matches:
            names = [cell.strip(PADDING) for cell in header if cell.strip(PADDING)]
            raise ValueError(
                f"no column {quoted(name)} for --{role}.{suggestion(name, names)} "
                + (f"The columns are {listed(names)}" if names else "The log is empty")
            )
        if len(matches) > 1:
            raise ValueError(
                f"columns {matches[0] + 1} and {matches[1] + 1} are both called {quoted(name)}; "
                f"rename the one that --{role} does not mean"
            )
        for other in (other for other, i in found.items() if i == matches[0]):
            raise ValueError(f"--{other} and --{role} both name the column {quoted(name)}")
        found[role] = matches[0]
    return found


def header_row(rows: Sequence[Sequence[str]], wanted: dict[str, str]) -> int:
    """The first row with the most wanted names; failing that, the first of the widest."""
    ranks = [(score(row, wanted), sum(bool(cell.strip()) for cell in row)) for row in rows]
    best = max(ranks)
    return next(i for i, rank in enumerate(ranks) if rank == best or rank[0] == len(wanted))


def check_size(rows: int) -> None:
    if rows > MAX_ROWS:
        raise ValueError(f"a log may have at most {MAX_ROWS:,} rows, and this one has more")


class Rows:
    """Gathers the wanted cells of the rows below a header, and counts the blank rows."""

    def __init__(self, top: Sequence[Sequence[str]], wanted: dict[str, str]) -> None:
        self.header, self.width = top[-1], len(top[-1])
        self.found = find(self.header, wanted)
        self.titles = sum(any(cell.strip(PADDING) for cell in row) for row in top[:-1])
        self.first = self.next = len(top) + 1
        self.chunks: dict[str, list[pa.Array]] = {role: [] for role in wanted}
        self.blank = [np.empty(0, np.int64)]
        self.short = 0

    def add(self, wanted: dict[str, Any], whole: Callable[[], list[Any]]) -> None:
        """Take some rows. `whole` gives the text of all their cells, to tell which are blank."""
        size = len(wanted["arm"])
        if any(not label.strip(PADDING) for label in _spellings(wanted["arm"])):
            lengths = (pc.binary_length(pc.utf8_trim(column, PADDING)) for column in whole())
            filled = np.any([length.to_numpy() for length in lengths], axis=0)
            self.blank.append(self.next + np.flatnonzero(~filled))
            wanted = {role: column.filter(filled) for role, column in wanted.items()}
        for role, column in wanted.items():
            self.chunks[role] += column.chunks
        self.next += size
        check_size(self.next - self.first)

    def add_cells(self, rows: list[list[str]]) -> None:
        for number, row in enumerate(rows, self.next):
            if any(cell.strip(PADDING) for cell in row[self.width :]):
                raise ValueError(
                    f"row {number:,} has {len(row)} cells, and the header has {self.width}. "
                    "Put quotes round a cell that holds the separator"
                )
            self.short += len(row) < self.width and any(cell.strip(PADDING) for cell in row)
            row += [""] * (self.width - len(row))
        if rows:
            cells = islice(zip(*rows, strict=False), self.width)
            columns = [pa.chunked_array([column], pa.string()) for column in cells]
            self.add({role: columns[i] for role, i in self.found.items()}, lambda: columns)

    def table(self) -> Table:
        blank, first = np.concatenate(self.blank), self.first
        kept_before = blank - first - np.arange(blank.size)
        notes = [
            note.format(counted(count, "row"))
            for count, note in (
                (self.titles, "Skipped {} above the header."),
                (blank.size, "Skipped {} with nothing in any cell."),
                (self.short, "Took the last cells as empty in {} shorter than the header."),
            )
            if count
        ]
        return Table(
            {
                role: pa.chunked_array(chunks, None if chunks else pa.string())
                for role, chunks in self.chunks.items()
            },
            {role: self.header[i].strip(PADDING) for role, i in self.found.items()},
            lambda i: f"row {first + i + np.searchsorted(kept_before, i, 'right'):,}",
            notes,
        )


def _spellings(column: pa.ChunkedArray) -> list[str]:
    if pa.types.is_dictionary(column.type):
        return [label for chunk in column.chunks for label in chunk.dictionary.to_pylist()]
    return pc.unique(column).to_pylist()
