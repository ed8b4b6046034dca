"""Finding named columns in a DataFrame, or in a file of any kind that a log is saved as."""

import gzip
import io
import zlib
from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from paperlib import _checks
from paperlib.practice import delimited
from paperlib.practice._text import listed, marked_encoding, quoted
from paperlib.practice.tables import (
    HEADER_WITHIN,
    Rows,
    Table,
    check_size,
    find,
    fold,
    header_row,
    score,
)


def read(
    source: Any,
    wanted: dict[str, str],
    encoding: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
) -> Table:
    """The columns that `wanted` names for each role."""
    if hasattr(source, "columns") and hasattr(source, "iloc"):
        return _from_frame(source, wanted)
    if not isinstance(source, str | PathLike):
        _checks.refuse("log", source, "be a pandas DataFrame or the path of a file")
    path = Path(source).expanduser()
    try:
        with path.open("rb") as opened:
            file: Any = opened if opened.seekable() else io.BytesIO(opened.read())
            if _head(file).startswith(b"\x1f\x8b"):
                file = gzip.GzipFile(fileobj=file)
            head = _head(file)
            if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
                return _from_workbook(file, wanted, sheet)
            if head.startswith(b"PAR1"):
                return _from_parquet(file, wanted)
            return delimited.read(file, wanted, marked_encoding(head) or encoding, decimal)
    except (OSError, EOFError, zlib.error, pa.ArrowException) as error:
        reason = getattr(error, "strerror", None) or f"it is damaged or cut short ({error})"
        raise ValueError(f"cannot read {path}: {reason}") from None


def _head(file: IO[bytes]) -> bytes:
    head = file.read(64)
    file.seek(0)
    return head


def _from_frame(frame: Any, wanted: dict[str, str]) -> Table:
    check_size(len(frame))
    header = [str(name) for name in frame.columns]
    series = [frame.iloc[:, i] for i in range(len(header))]
    for level, name in enumerate(frame.index.names):
        if name is not None and str(name) not in header:
            header.append(str(name))
            series.append(frame.index.get_level_values(level))
    found, columns = find(header, wanted), {}
    for role, i in found.items():
        try:
            values = pa.array(series[i], from_pandas=True)
        except (pa.ArrowException, OverflowError):
            values = pa.array(series[i].astype("string"))
        columns[role] = (
            values if isinstance(values, pa.ChunkedArray) else pa.chunked_array([values])
        )
    headings = {role: header[i] for role, i in found.items()}
    if frame.index.dtype.kind in "iu" and frame.index.is_unique:
        return Table(columns, headings, lambda i: f"the row with index {frame.index[i]}")
    return Table(columns, headings, lambda i: f"the row at position {i}")


def _from_parquet(file: IO[bytes], wanted: dict[str, str]) -> Table:
    from pyarrow.parquet import ParquetFile

    parquet = ParquetFile(file)
    check_size(parquet.metadata.num_rows)
    header = parquet.schema_arrow.names
    headings = {role: header[i] for role, i in find(header, wanted).items()}
    table = parquet.read(list(headings.values()), use_threads=False)
    columns = {role: table[name] for role, name in headings.items()}
    return Table(columns, headings, lambda i: f"row {i + 1:,}")


def _from_workbook(file: IO[bytes], wanted: dict[str, str], sheet: str | None) -> Table:
    from python_calamine import CalamineError, CalamineWorkbook

    def text(row: Iterable[Any]) -> list[str]:
        return [str(c).removesuffix(".0") if isinstance(c, float) else str(c) for c in row]

    try:
        book = CalamineWorkbook.from_filelike(file)
        names = [name for name in book.sheet_names if sheet is None or fold(name) == fold(sheet)]
        if not names:
            raise ValueError(f"no sheet {quoted(sheet)}; the sheets are {listed(book.sheet_names)}")
        sheets = {name: book.get_sheet_by_name(name) for name in names}
    except CalamineError:
        raise ValueError(
            "the file is not a workbook that can be read; unpack it if it is a zip archive, and "
            "remove its password if it has one"
        ) from None
    tops = {
        name: [text(row) for row in cells.to_python(False, nrows=HEADER_WITHIN)] or [[]]
        for name, cells in sheets.items()
    }
    scores = {name: max(score(row, wanted) for row in top) for name, top in tops.items()}
    if len(fitting := [name for name in names if scores[name] == len(wanted)]) > 1:
        raise ValueError(f"the sheets {listed(fitting)} all have the columns; choose with --sheet")
    name = max(names, key=scores.__getitem__)
    at = header_row(tops[name], wanted)
    rows = Rows(tops[name][: at + 1], wanted)
    rows.add_cells([text(row) for row in sheets[name].to_python(False)[at + 1 :]])
    return rows.table()
