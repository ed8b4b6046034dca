"""Reading JSON: one record to a line, or one document. Numbers stay text, as in any text file."""

import json
from collections.abc import Iterator
from itertools import islice
from typing import IO, Any

import pyarrow as pa

from paperlib.practice.logs import ceilings, typed
from paperlib.practice.logs.tables import SAMPLE_COLUMNS, Request, Table, fold

_BLOCK = 2**21
_DECODER = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str)
_TOO_DEEP = f"the JSON is nested more than {ceilings.JSON_DEPTH} levels deep"


def rest_of_line(block: str, text: IO[str], row: int) -> str:
    """What completes the last line of `block`, whose first line is row `row`."""
    rest = text.readline(ceilings.LINE + 1)
    if len(rest) + len(block) - block.rfind("\n") - 1 > ceilings.LINE:
        row += block.count("\n")
        raise ValueError(
            f"row {row:,} is longer than {ceilings.LINE:,} characters, the limit for one line; "
            "a log has a line for each customer"
        )
    return rest


def read(start: str, text: IO[str], request: Request) -> Table:
    start += text.read(_BLOCK)
    start += text.readline(ceilings.LINE)
    first, _, others = start.lstrip().partition("\n")
    try:
        if first.startswith("{") and first.rstrip().endswith("}") and others.strip():
            blanks: list[int] = []
            table = _table(_lines(start, text, blanks), request)
            table.place = lambda i: f"line {_line_of(i, blanks):,}"
            return table
        parts, size = [start], len(start)
        while part := text.read(_BLOCK):
            parts.append(part)
            if (size := size + len(part)) > ceilings.JSON_DOCUMENT:
                raise ValueError(
                    f"a JSON document may hold at most {ceilings.JSON_DOCUMENT / 1e6:,.0f} MB; "
                    "save a longer log as JSON lines, with one record to a line"
                )
        table = _table(iter([_records(_decoded("".join(parts), 1))]), request)
    except RecursionError:
        raise ValueError(_TOO_DEEP) from None
    table.place = lambda i: f"record {i + 1:,}"
    return table


def _line_of(position: int, blanks: list[int]) -> int:
    line = position + 1
    for blank in blanks:
        line += blank <= line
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
    first, size = 1, 0
    while block:
        block += rest_of_line(block, text, first)
        ceilings.check_bytes(size := size + len(block), ceilings.STREAM, "a file")
        lines = block.removesuffix("\n").split("\n")
        found = []
        for number, line in enumerate(lines, first):
            if line := line.strip(" \t\ufeff\x1a"):
                found.append(record := _decoded(line, number))
                if not isinstance(record, dict):
                    raise ValueError(f"line {number:,} is not a record with named values")
            else:
                blanks.append(number)
        ceilings.check_rows(first := first + len(lines))
        yield found
        block = text.read(_BLOCK)


def _records(document: Any) -> list[Any]:
    """The rows of a document in any of pandas' layouts, or of the one list that it wraps."""
    if isinstance(document, list):
        if document and all(isinstance(row, list) for row in document):
            return _records({"columns": document[0], "data": document[1:]})
        for number, _ in ((n, r) for n, r in enumerate(document, 1) if not isinstance(r, dict)):
            raise ValueError(f"item {number:,} of the JSON list is not a record with named values")
        return document
    values = list(document.values())
    names, rows = document.get("columns"), document.get("data", document.get("rows"))
    if isinstance(names, list) and isinstance(rows, list) and rows and isinstance(rows[0], list):
        if any(not isinstance(row, list) or len(row) != len(names) for row in rows):
            raise ValueError("the rows of the JSON do not all have one value for each column")
        return [dict(zip(map(str, names), row, strict=True)) for row in rows]
    if lists := list(_lists_of_records(document)):
        if len(lists) == 1 or "data" in document:
            return _records(document["data"] if len(lists) > 1 else lists[0])
        raise ValueError("the JSON holds several lists of records; save the log's list alone")
    if values and all(isinstance(value, list) for value in values):
        if len(set(map(len, values))) > 1:
            raise ValueError("the columns of the JSON differ in length")
        return [dict(zip(document, row, strict=True)) for row in zip(*values, strict=True)]
    if values and all(isinstance(value, dict) for value in values):
        if len(values) > len(values[0]) and not all(key.isdigit() for key in values[0]):
            return values
        keys = dict.fromkeys(key for value in values for key in value)
        return [{name: value.get(key) for name, value in document.items()} for key in keys]
    return [document]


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
    wanted = set(map(fold, request.wanted.values()))
    chunks: dict[str, list[pa.Array]] = {}
    size = 0
    for block in blocks:
        block = [_flat(r) if dict in map(type, r.values()) else r for r in block]
        keys = dict.fromkeys(key for record in block for key in record)
        named = [key for key in keys if wanted & {fold(key), fold(key.rpartition(".")[2])}]
        for key in [*islice(keys, max(SAMPLE_COLUMNS - len(chunks), 0)), *named]:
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
    if isinstance(value, str):
        return value.encode(errors="replace").decode()
    return None if value is None or value == [] else json.dumps(value)
