"""Reading JSON: one record to a line, or one document. Numbers stay text, as in any text file."""

import json
from collections.abc import Iterator
from itertools import islice
from typing import IO, Any

import pyarrow as pa

from paperlib.practice.logs import ceilings, typed
from paperlib.practice.logs.tables import SAMPLE_COLUMNS, Request, Table, fold

# Characters that are read at a time.
_BLOCK = 2**21
_DECODER = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str)
_TOO_DEEP = f"the JSON is nested more than {ceilings.JSON_DEPTH} levels deep"


def rest_of_line(block: str, text: IO[str], row: int) -> str:
    """What completes the last line of `block`, whose first line is row `row`."""
    rest = text.readline(ceilings.LINE + 1)
    begun = block.rpartition("\n")[2]
    if len(begun) + len(rest) > ceilings.LINE:
        row += block.count("\n")
        raise ValueError(
            f"row {row:,} is longer than {ceilings.LINE:,} characters, the limit for one line; "
            "a log has a line for each customer"
        )
    return rest


def read(start: str, text: IO[str], request: Request) -> Table:
    """The table in JSON that opens with `start`, and goes on in `text`."""
    start += text.read(_BLOCK)
    start += text.readline(ceilings.LINE)
    first, _, others = start.lstrip().partition("\n")
    is_record_a_line = first.startswith("{") and first.rstrip().endswith("}") and others.strip()
    try:
        if is_record_a_line:
            blanks: list[int] = []
            table = _table(_lines(start, text, blanks), request)
            table.place = lambda i: f"line {_line_of(i, blanks):,}"
            return table
        table = _table(iter([_records(_document(start, text))]), request)
    except RecursionError:
        raise ValueError(_TOO_DEEP) from None
    table.place = lambda i: f"record {i + 1:,}"
    return table


def _document(start: str, text: IO[str]) -> Any:
    parts, size = [start], len(start)
    while part := text.read(_BLOCK):
        parts.append(part)
        size += len(part)
        if size > ceilings.JSON_DOCUMENT:
            raise ValueError(
                f"a JSON document may hold at most {ceilings.JSON_DOCUMENT / 1e6:,.0f} MB; "
                "save a longer log as JSON lines, with one record to a line"
            )
    return _decoded("".join(parts), 1)


def _line_of(position: int, blanks: list[int]) -> int:
    """The line of the record at a position, which each blank line above it pushes down."""
    line = position + 1
    for blank in blanks:
        if blank <= line:
            line += 1
    return line


def _decoded(text: str, line: int) -> Any:
    try:
        return _DECODER.decode(text)
    except json.JSONDecodeError as error:
        raise ValueError(
            f"line {line + error.lineno - 1:,} is not valid JSON at character {error.colno:,}: "
            f"{error.msg.removesuffix(' at').lower()}"
        ) from None


def _lines(block: str, text: IO[str], blanks: list[int]) -> Iterator[list[Any]]:
    """The records, a block at a time. The numbers of the empty lines are added to `blanks`."""
    first, size = 1, 0
    while block:
        block += rest_of_line(block, text, first)
        size += len(block)
        ceilings.check_bytes(size, ceilings.STREAM, "a file")
        lines = block.removesuffix("\n").split("\n")
        found = []
        for number, line in enumerate(lines, first):
            if line := line.strip(" \t\ufeff\x1a"):
                record = _decoded(line, number)
                if not isinstance(record, dict):
                    raise ValueError(f"line {number:,} is not a record with named values")
                found.append(record)
            else:
                blanks.append(number)
        first += len(lines)
        ceilings.check_rows(first)
        yield found
        block = text.read(_BLOCK)


def _records(document: Any) -> list[Any]:
    """The rows of a document in any of pandas' layouts, or of the one list that it wraps."""
    if isinstance(document, list):
        return _records_of_list(document)
    values = list(document.values())
    # {"columns": ["arm", ...], "data": [["control", ...], ...]}
    names, rows = document.get("columns"), document.get("data", document.get("rows"))
    if isinstance(names, list) and isinstance(rows, list) and rows and isinstance(rows[0], list):
        if any(not isinstance(row, list) or len(row) != len(names) for row in rows):
            raise ValueError("the rows of the JSON do not all have one value for each column")
        return [dict(zip(map(str, names), row, strict=True)) for row in rows]
    # {"result": [{"arm": "control", ...}, ...]}
    if lists := list(_lists_of_records(document)):
        if len(lists) == 1 or isinstance(document.get("data"), list | dict):
            return _records(document["data"] if len(lists) > 1 else lists[0])
        raise ValueError("the JSON holds several lists of records; save the log's list alone")
    # {"arm": ["control", ...], ...}
    if values and all(isinstance(value, list) for value in values):
        if len(set(map(len, values))) > 1:
            raise ValueError("the columns of the JSON differ in length")
        return [dict(zip(document, row, strict=True)) for row in zip(*values, strict=True)]
    # {"0": {"arm": "control", ...}, ...}, or else {"arm": {"0": "control", ...}, ...}
    if values and all(isinstance(value, dict) for value in values):
        # A log has more rows than columns, and its columns are not all named by numbers.
        if len(values) > len(values[0]) and not all(key.isdigit() for key in values[0]):
            return values
        keys = dict.fromkeys(key for value in values for key in value)
        return [{name: value.get(key) for name, value in document.items()} for key in keys]
    return [document]


def _records_of_list(items: list[Any]) -> list[Any]:
    """The items are records, or else rows of which the first is the header."""
    if items and all(isinstance(item, list) for item in items):
        return _records({"columns": items[0], "data": items[1:]})
    for number, item in enumerate(items, 1):
        if not isinstance(item, dict):
            raise ValueError(f"item {number:,} of the JSON list is not a record with named values")
    return items


def _lists_of_records(document: dict[str, Any]) -> Iterator[list[Any]]:
    for value in document.values():
        if isinstance(value, list) and value and isinstance(value[0], dict):
            yield value
        elif isinstance(value, dict):
            yield from _lists_of_records(value)


def _flat(record: dict[str, Any], prefix: str = "", depth: int = 1) -> dict[str, Any]:
    """A nested value is named by its path, as in `user.id`."""
    if depth > ceilings.JSON_DEPTH:
        raise ValueError(_TOO_DEEP)
    flat: dict[str, Any] = {}
    for key, value in record.items():
        # MongoDB wraps a value in its type, as in {"$date": ...}.
        while type(value) is dict and len(value) == 1 and next(iter(value)).startswith("$"):
            (value,) = value.values()
        if type(value) is dict:
            flat |= _flat(value, f"{prefix}{key}.", depth + 1)
        else:
            flat[prefix + key] = value
    return flat


def _table(blocks: Iterator[list[Any]], request: Request) -> Table:
    """A column for each wanted key, and for the first others. It is null until its key appears."""
    wanted = set(map(fold, request.wanted.values()))
    chunks: dict[str, list[pa.Array]] = {}
    size = 0
    for block in blocks:
        block = [_flat(r) if dict in map(type, r.values()) else r for r in block]
        keys = dict.fromkeys(key for record in block for key in record)
        named = [key for key in keys if wanted & {fold(key), fold(key.rpartition(".")[2])}]
        room = max(SAMPLE_COLUMNS - len(chunks), 0)
        for key in [*islice(keys, room), *named]:
            if key not in chunks:
                chunks[key] = [pa.nulls(size, pa.string())]
        for key, column in chunks.items():
            values = [record.get(key) for record in block]
            try:
                column.append(pa.array(values, pa.string()))
            except (pa.ArrowException, UnicodeError):
                column.append(pa.array(map(_text, values), pa.string()))
        size += len(block)
    return typed.from_arrow(pa.table({k: pa.chunked_array(c) for k, c in chunks.items()}), request)


def _text(value: Any) -> str | None:
    """What Arrow would not take as text: a list, a boolean, or half of a surrogate pair."""
    if isinstance(value, str):
        return value.encode(errors="replace").decode()
    return None if value is None or value == [] else json.dumps(value)
