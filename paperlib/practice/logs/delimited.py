"""Reading delimited text, a block of lines at a time. Cells stay text, for `cells` to interpret."""

import csv
import io
import re
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from typing import IO, Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv

from paperlib import _checks
from paperlib.practice._encodings import fallback_encoding, marked_encoding
from paperlib.practice.findings import Finding
from paperlib.practice.logs import ceilings, json_text, progress, times
from paperlib.practice.logs.tables import (
    PADDING,
    SAMPLE_ROWS,
    SUMMARY_STEMS,
    Request,
    Rows,
    Table,
    fold,
)
from paperlib.practice.logs.threads import in_threads

_DELIMITERS = ",;\t|"
# Characters that are parsed at a time, and those that show whether the text is JSON.
_BLOCK, _OPENING = 2**21, 256
# So many lines below the header show whether the rows have names.
_TRIAL_LINES = 100
# A list of records or of lists, or else a record. A title such as "[Export]" is neither.
_JSON = re.compile(r'\s*(\[\s*[{\[\]]|\{\s*["}])')
# Lines of comment, or Markdown's fence, after any byte-order mark.
_REMARKS = re.compile(r"^\W?((//|#|```).*\n)+")
# An honest long cell can have so many lines that look like rows: one by their arm, as when it is
# the row's first or last cell, and a few more by their outcome, for which any number passes.
_ROWS_BY_ARM, _ROWS_BY_OUTCOME = 1, 3


class _Header(NamedTuple):
    """A line as a header: its wanted names and its cells by that delimiter, and its position."""

    names: int
    width: int
    delimiter: str
    at: int


def read(opener: Callable[[], IO[bytes]], request: Request) -> Table:
    """The table in a text file, which may be JSON."""
    with opener() as file:
        head = file.read(_BLOCK)
    encoding = marked_encoding(head) or request.reading.encoding
    try:
        return _read_as(opener, request, encoding or "utf-8", "strict")
    except UnicodeError:
        if encoding:
            raise ValueError(f"the file is not valid {encoding}; save it again as UTF-8") from None
    guess = fallback_encoding(head)
    try:
        table = _read_as(opener, request, guess, "backslashreplace")
    except ValueError as error:
        # Only a refusal that quotes other characters is likely to come from a wrong guess.
        if str(error).isascii():
            raise
        raise ValueError(
            f"{error}. The file is not valid UTF-8, and was read as {guess} where possible. If a "
            "label looks wrong, give --encoding."
        ) from None
    table.notes.append(Finding("guessed-encoding", encoding=guess))
    return table


def _read_as(
    opener: Callable[[], IO[bytes]], request: Request, encoding: str, errors: str
) -> Table:
    with opener() as file, _long_cells():
        try:
            text = io.TextIOWrapper(file, encoding, errors)
        except LookupError:
            _checks.refuse("--encoding", encoding, "name a text encoding, such as cp1250")
        start = text.read(_OPENING)
        if _JSON.match(start.lstrip("\ufeff")):
            return json_text.read(start.lstrip("\ufeff"), text, request)
        if _JSON.match(_REMARKS.sub("", start)):
            raise ValueError("the JSON has a remark above it, which JSON forbids; remove it")
        return _from_lines(start, text, request)


@contextmanager
def _long_cells() -> Iterator[None]:
    before = csv.field_size_limit(ceilings.LINE)
    try:
        yield
    finally:
        csv.field_size_limit(before)


def _first_lines(start: str, text: IO[str]) -> list[str]:
    """Enough whole lines to hold the header and some rows below it."""
    lines = io.StringIO(start + json_text.rest_of_line(start, text, 1)).readlines()
    size = sum(map(len, lines))
    while len(lines) < ceilings.HEADER_WITHIN + _TRIAL_LINES and size < ceilings.LINE:
        if not (line := json_text.rest_of_line("", text, len(lines) + 1)):
            break
        lines.append(line)
        size += len(line)
    return lines


def _from_lines(start: str, text: IO[str], request: Request) -> Table:
    lines = _first_lines(start, text)
    delimiter, top = _header(lines[: ceilings.HEADER_WITHIN], request)
    below = lines[len(top) :]
    has_names = _has_row_names([_split(line, delimiter) for line in below[:_TRIAL_LINES]], top[-1])
    if has_names:
        top[-1].insert(0, "")
    rows = Rows(top, request)
    with closing(progress.counted(_blocks("".join(below), text, rows.first))) as blocks:
        _add_blocks(blocks, delimiter, rows)
    table = rows.table()
    table.semicolons = delimiter == ";"
    if has_names:
        table.notes.append(Finding("row-names"))
    return table


def _add_blocks(blocks: Iterator[tuple[bytes, int]], delimiter: str, rows: Rows) -> None:
    """Arrow parses the regular blocks, in threads. The others go to Python's slower parser."""
    wanted = {i: rows.kind(i) for i in rows.found.values()}
    every = dict.fromkeys(rows.seen, pa.string())

    def work(block: tuple[bytes, int]) -> tuple[bytes, dict[str, Any], bool]:
        data, lines = block
        columns = _regular(data, lines, delimiter, rows.width, wanted)
        by_role = {role: columns[i] for role, i in rows.found.items()} if columns else {}
        if "time" in by_role:
            by_role["time"] = times.compacted(by_role["time"])
        return data, by_role, _may_sum(data)

    parsed = in_threads(work, blocks)
    for data, columns, may_sum in parsed:
        if columns:
            rows.add(columns, partial(_parse, data, delimiter, rows.width, every), may_sum)
        else:
            # Any blocks that it takes, to finish a quoted cell, are gone from this loop.
            _add_ragged(data, (later for later, *_ in parsed), delimiter, rows)


def _blocks(start: str, text: IO[str], line: int) -> Iterator[tuple[bytes, int]]:
    """Whole lines, in UTF-8, and the number of them."""
    size = 0
    while block := start + text.read(_BLOCK):
        start = ""
        data = (block + json_text.rest_of_line(block, text, line)).encode()
        size += len(data)
        ceilings.check_bytes(size, ceilings.STREAM, "a file")
        # The last line counts whether or not it is ended. NumPy counts faster than bytes.count.
        lines = int(np.count_nonzero(np.frombuffer(data, np.uint8)[:-1] == ord("\n"))) + 1
        line += lines
        yield data, lines


def _header(lines: list[str], request: Request) -> tuple[str, list[list[str]]]:
    """The delimiter that best brings out the wanted names, and the rows down to the header."""
    likely = _likely_headers(lines, request)
    choices = [_best_header(likely, delimiter, request) for delimiter in _DELIMITERS]
    # Spaces part the cells only if nothing else does, and they bring out every name.
    if max(choice.names for choice in choices) < len(request.required):
        spaced = _best_header(likely, " ", request)
        if spaced.names == len(request.required):
            choices.append(spaced)
    found, _, delimiter, at = max(choices, key=lambda choice: (choice.names, choice.width))
    if not found and any("\0" in line for line in lines):
        raise ValueError(
            "the file is not CSV, TSV, JSON, Parquet, Feather, a workbook or an archive of those; "
            "convert it to one"
        )
    if found < len(request.required):
        for number, line in enumerate(lines, 1):
            _check_width(line, _DELIMITERS, number)
    top = [_split(line, delimiter) for line in lines[: at + 1]] or [[]]
    request.check_header(top[-1], len(lines))
    return delimiter, top


def _likely_headers(lines: list[str], request: Request) -> list[str]:
    """Splitting is slow, so if some line has a wanted name, blank those that cannot have one."""
    words = {max(name.split(), key=len, default="") for name in request.required}
    has_word = re.compile("|".join(map(re.escape, words))).search
    likely = [line if has_word(line.casefold()) else "" for line in lines]
    if any(request.score(_split(line, d)) for line in likely if line for d in _DELIMITERS):
        return likely
    return lines


def _best_header(lines: list[str], delimiter: str, request: Request) -> _Header:
    # Each line is split alone, so that a stray quote in a title cannot swallow the header.
    at, row = request.header_row(_split(line, delimiter) if line else () for line in lines)
    return _Header(request.score(row), len(row), delimiter, at)


def _check_width(line: str, delimiters: str, number: int) -> None:
    # A quoted cell may hold any number of delimiters.
    if len(line) <= ceilings.COLUMNS or '"' in line[: 2 * ceilings.COLUMNS]:
        return
    if any(line.count(delimiter) >= ceilings.COLUMNS for delimiter in delimiters):
        raise ValueError(f"row {number:,} has over {ceilings.COLUMNS:,} cells, which is too many")


def _split(line: str, delimiter: str) -> list[str]:
    if line.count(delimiter) >= ceilings.COLUMNS:
        return []
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []


def _has_row_names(rows: list[list[str]], header: list[str]) -> bool:
    """R names each row in a first column that has no heading. A last comma is another matter."""
    rows = [row for row in rows if row and row != header]
    mostly_differ = len({row[0] for row in rows}) > len(rows) / 2 + 1
    return (
        len(rows) > 1
        and all(len(row) == len(header) + 1 for row in rows)
        and any(row[-1].strip(PADDING) for row in rows)
        and mostly_differ
    )


def _parse(data: bytes, delimiter: str, width: int, types: dict[int, Any]) -> dict[int, Any]:
    table = pyarrow.csv.read_csv(
        pa.BufferReader(data),
        pyarrow.csv.ReadOptions(
            column_names=[str(i) for i in range(width)],
            use_threads=False,
            block_size=len(data) + 1,
        ),
        pyarrow.csv.ParseOptions(
            delimiter=delimiter, quote_char='"' if b'"' in data else False, ignore_empty_lines=False
        ),
        pyarrow.csv.ConvertOptions(
            include_columns=[str(i) for i in types],
            column_types={str(i): kind for i, kind in types.items()},
            null_values=[""],
            strings_can_be_null=True,
            check_utf8=False,
        ),
    )
    return dict(zip(types, table.columns, strict=True))


def _regular(
    data: bytes, lines: int, delimiter: str, width: int, types: dict[int, Any]
) -> dict[int, Any]:
    """The columns by Arrow's parser if every line is one whole row, and otherwise nothing."""
    # Arrow sets room aside for every cell, which is a waste if the lines are too short to be rows.
    if lines * width > 2 * len(data):
        return {}
    try:
        columns = _parse(data, delimiter, width, types)
    except pa.ArrowInvalid:
        return {}
    # An open quotation mark would swallow the rows after it, with no error.
    last_line = data[data.rfind(b"\n", 0, -1) + 1 :]
    is_open = last_line.count(b'"') % 2 == 1
    return {} if is_open or any(len(column) != lines for column in columns.values()) else columns


def _may_sum(data: bytes) -> bool:
    """Whether the block has a word such as "Total". Letters alone are quicker to search."""
    letters = data.translate(None, b"0123456789,.:- \n")
    text = pa.array([letters], pa.binary()).view(pa.string())
    return bool(pa.compute.match_substring_regex(text, f"(?i){SUMMARY_STEMS}")[0].as_py())


def _add_ragged(data: bytes, later: Iterator[bytes], delimiter: str, into: Rows) -> None:
    """Rows of any length, whose quoted cells may run over lines, even into `later` blocks."""
    lines = deque(io.StringIO(data.decode()))
    rows: list[list[str]] = []
    # Each row that took several lines, as its number and those lines; and the row being read.
    spans: list[tuple[int, list[str]]] = []
    current: list[str] = []

    def hand_over() -> None:
        if spans:
            _check_swallowed(spans, rows, delimiter, into)
        if rows:
            into.add_cells(rows)
        rows.clear()
        spans.clear()

    def unpadded() -> Iterator[str]:
        while True:
            if not lines:
                lines.extend(io.StringIO(next(later, b"").decode()))
            if not lines:
                return
            line = lines.popleft()
            if len(line) > ceilings.COLUMNS and not current:
                _check_width(line, delimiter, into.next + len(rows))
            current.append(line)
            yield line.rstrip(" \n") + "\n"

    reader = csv.reader(unpadded(), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        while lines:
            rows.append(next(reader))
            if len(current) > 1:
                spans.append((into.next + len(rows) - 1, current[:]))
            current.clear()
            if len(rows) == SAMPLE_ROWS:
                hand_over()
    except csv.Error as error:
        problem = "a quotation mark that is not closed at the end of its cell"
        if "limit" in str(error):
            problem = f"a quotation mark that is not closed within {ceilings.LINE:,} characters"
        raise ValueError(
            f"row {into.next + len(rows):,} has {problem}. Inside a quoted cell, write a "
            'quotation mark twice: ""'
        ) from None
    hand_over()


def _check_swallowed(
    spans: list[tuple[int, list[str]]], rows: list[list[str]], delimiter: str, into: Rows
) -> None:
    """Two stray quotes make one valid cell of the rows between them. Its lines give it away."""
    roles = {role: into.found[role] for role in (into.key, "outcome")}
    known = {role: {fold(r[i]) for r in rows if i < len(r)} for role, i in roles.items()}

    def is_usual(row: list[str], role: str) -> bool:
        cell = fold(row[roles[role]])
        return cell in known[role] or (role == "outcome" and cell[-1:].isdigit())

    def is_row(line: str, role: str) -> bool:
        # Quotes are heeded, and then ignored, since the line may hold one of the stray ones.
        ways = _split(line, delimiter), line.split(delimiter)
        return any(len(row) == into.width and is_usual(row, role) for row in ways)

    for number, lines in spans:
        by_arm = sum(is_row(line, into.key) for line in lines)
        by_outcome = sum(is_row(line, "outcome") for line in lines)
        if by_arm > _ROWS_BY_ARM or by_outcome > _ROWS_BY_OUTCOME:
            raise ValueError(
                f"row {number:,} opens a quotation mark that makes one cell of {len(lines):,} "
                "lines. They look like rows, which would be lost. Remove it and its partner, "
                'or quote each of those cells and write its mark twice: ""'
            )
