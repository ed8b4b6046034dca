"""Reading a log from delimited text, a block of lines at a time.

Cells stay text, for `cells` to interpret. A long file is first tried with the types that its
opening rows suggest, which is several times quicker; one cell that does not fit ends that try.
"""

import csv
import io
import re
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import chain
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from paperlib import _checks
from paperlib.monte_carlo import thread_count
from paperlib.practice._text import fallback_encoding
from paperlib.practice.cells import NO, YES
from paperlib.practice.tables import HEADER_WITHIN, LABELS, Rows, Table, header_row, score

_DELIMITERS = ",;\t|"
_BLOCK = 2**21


class _Irregular(Exception):
    """A block does not fit the types of the opening rows."""


def read(
    file: IO[bytes], wanted: dict[str, str], encoding: str | None, decimal: str | None
) -> Table:
    def attempt(encoding: str, errors: str, typed: bool = True) -> Table:
        file.seek(0)
        try:
            text = io.TextIOWrapper(file, encoding, errors)
        except LookupError:
            _checks.refuse("--encoding", encoding, "name a text encoding, such as cp1250")
        try:
            return _from_lines(text, wanted, decimal, typed)
        except _Irregular:
            pass
        finally:
            text.detach()
        return attempt(encoding, errors, typed=False)

    try:
        return attempt(encoding or "utf-8", "strict")
    except UnicodeError:
        if encoding:
            raise ValueError(f"the file is not valid {encoding}; save it again as UTF-8") from None
    file.seek(0)
    guess = fallback_encoding(file.read(_BLOCK))
    note = (
        f"The file is not valid UTF-8, and was read as {guess} where possible. If a label looks "
        "wrong, give --encoding."
    )
    try:
        table = attempt(guess, "backslashreplace")
    except ValueError as error:
        if str(error).isascii():
            raise
        raise ValueError(f"{error}. {note}") from None
    table.notes.append(note)
    return table


def _from_lines(
    text: io.TextIOWrapper, wanted: dict[str, str], decimal: str | None, typed: bool
) -> Table:
    lines = [line for _ in range(HEADER_WITHIN) if (line := text.readline(2**20))]
    delimiter, top = _header(lines, wanted)
    rows = Rows(top, wanted)
    is_comma = decimal == "comma" if decimal else delimiter == ";"
    parser = _Parser(delimiter, "," if is_comma else ".", rows)
    blocks = _blocks("".join(lines[len(top) :]), text)
    opening = next(blocks, b"")
    if typed and len(opening) > _BLOCK:
        parser.learn_types(opening[: opening.find(b"\n", _BLOCK // 8) + 1 or None])
        for data, parsed in _in_threads(parser, chain([opening], _undecoded(text) or blocks)):
            if parsed is None:
                raise _Irregular
            parser.add(data, parsed)
    elif opening:
        for data in chain([opening], blocks):
            if (parsed := parser.parse(data)) is None:
                rows.add_cells(_ragged_rows(data.decode(), text, delimiter, rows.next))
            else:
                parser.add(data, parsed)
    table = rows.table()
    table.semicolons = delimiter == ";"
    return table


def _blocks(start: str, text: IO[str]) -> Iterator[bytes]:
    while block := start + text.read(_BLOCK) + text.readline():
        yield block.encode()
        start = ""


def _undecoded(text: io.TextIOWrapper) -> Iterator[bytes] | None:
    """The remaining blocks straight from the file, if decoding them would change nothing."""
    if text.encoding != "utf-8" or text.newlines != "\n":
        return None
    file: Any = text.buffer
    file.seek(text.tell())

    def blocks() -> Iterator[bytes]:
        while block := file.read(_BLOCK) + file.readline():
            if b"\r" in block:
                raise _Irregular
            yield block if block.isascii() else block.decode().encode()

    return blocks()


def _in_threads(parser: "_Parser", blocks: Iterable[bytes]) -> Iterator[tuple[bytes, Any]]:
    """Each block with its parsed form, in order, reading only a few blocks ahead."""
    threads = min(thread_count(None), 8)
    waiting: deque[Any] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for data in blocks:
            waiting.append(pool.submit(lambda data: (data, parser.parse(data)), data))
            if len(waiting) > 2 * threads:
                yield waiting.popleft().result()
        yield from (future.result() for future in waiting)


def _header(lines: list[str], wanted: dict[str, str]) -> tuple[str, list[list[str]]]:
    """The delimiter that best brings out the wanted names, and the rows down to the header."""
    choices = []
    for delimiter in _DELIMITERS:
        # Each line is split alone, so that a stray quote in a title cannot swallow the header.
        rows = [_split(line, delimiter) for line in lines] or [[]]
        at = header_row(rows, wanted)
        choices.append((score(rows[at], wanted), len(rows[at]), delimiter, rows[: at + 1]))
    found, _, delimiter, top = max(choices, key=lambda choice: choice[:2])
    if not found and any("\0" in line for line in lines):
        raise ValueError("the file is not CSV, TSV, gzip, Parquet or xlsx; unpack or convert it")
    return delimiter, top


def _split(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []


class _Parser:
    """Arrow's parser, for blocks in which every line is one whole row."""

    def __init__(self, delimiter: str, decimal_mark: str, rows: Rows) -> None:
        self.delimiter, self.decimal_mark, self.rows = delimiter, decimal_mark, rows
        self.names = [str(i) for i in range(rows.width)]
        self.roles = {role: str(i) for role, i in rows.found.items()}
        self.types = dict.fromkeys(self.roles.values(), pa.string())

    def learn_types(self, sample: bytes) -> None:
        try:
            seen = self._parse(sample, dict.fromkeys(self.types))
            text = self._parse(sample, self.types)
        except pa.ArrowInvalid:
            raise _Irregular from None
        for role, name in self.roles.items():
            kind = seen[name].type
            if role == "arm":
                kind = LABELS
            elif role == "time" and pa.types.is_timestamp(kind):
                kind = pa.timestamp("ns", kind.tz)
            elif role != "time" and kind == pa.int64():
                kind = pa.int32()
            elif kind not in (pa.int64(), pa.float64(), pa.bool_()) or self._may_group(
                kind, text[name]
            ):
                kind = pa.string()
            self.types[name] = kind

    def _may_group(self, kind: pa.DataType, cells: pa.ChunkedArray) -> bool:
        """Whether every comma among these numbers could just as well part thousands."""
        if kind != pa.float64() or self.decimal_mark != ",":
            return False
        return not any(re.search(r",(?!\d{3}$)", cell) for cell in cells.to_pylist())

    def parse(self, data: bytes) -> pa.Table | None:
        try:
            table = self._parse(data, self.types)
        except pa.ArrowInvalid:
            return None
        # An open quotation mark would swallow the rows after it, with no error.
        if b'"' in data:
            lines = np.count_nonzero(np.frombuffer(data, np.uint8)[:-1] == ord("\n")) + 1
            if table.num_rows != lines or data.count(b'"', data.rfind(b"\n", 0, -1) + 1) % 2:
                return None
        return table

    def add(self, data: bytes, table: pa.Table) -> None:
        self.rows.add(
            {role: table[name] for role, name in self.roles.items()},
            lambda: self._parse(data, dict.fromkeys(self.names, pa.string())).columns,
        )

    def _parse(self, data: bytes, types: dict[str, Any]) -> pa.Table:
        return pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(
                column_names=self.names, use_threads=False, block_size=len(data) + 1
            ),
            pyarrow.csv.ParseOptions(
                delimiter=self.delimiter,
                quote_char=b'"' in data and '"',
                ignore_empty_lines=False,
            ),
            pyarrow.csv.ConvertOptions(
                include_columns=list(types),
                column_types={name: kind for name, kind in types.items() if kind is not None},
                null_values=["", "NA", "NULL"],
                true_values=_cased(YES),
                false_values=_cased(NO),
                decimal_point=self.decimal_mark,
                check_utf8=False,
            ),
        )


def _cased(words: Iterable[str]) -> list[str]:
    return [form for word in words for form in (word, word.upper(), word.title())]


def _ragged_rows(block: str, rest: IO[str], delimiter: str, first: int) -> list[list[str]]:
    """Rows of any length, whose quoted cells may run over lines, even past the block's end."""
    lines = io.StringIO(block).readlines()
    unpadded = (line.rstrip(" \n") + "\n" for line in chain(lines, rest))
    reader = csv.reader(unpadded, delimiter=delimiter, skipinitialspace=True, strict=True)
    rows: list[list[str]] = []
    try:
        while reader.line_num < len(lines):
            rows.append(next(reader))
    except csv.Error:
        raise ValueError(
            f"row {first + len(rows):,} has a quotation mark that is not closed at the end of its "
            'cell. Inside a quoted cell, write a quotation mark twice: ""'
        ) from None
    return rows
