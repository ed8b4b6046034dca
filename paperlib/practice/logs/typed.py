"""Reading tables whose columns have types: DataFrames, Arrow tables, Parquet and Feather."""

from collections.abc import Callable, Sequence
from typing import IO, Any

import numpy as np
import pyarrow as pa

from paperlib.practice.logs import ceilings
from paperlib.practice.logs.tables import (
    SAMPLE_COLUMNS,
    SAMPLE_ROWS,
    Request,
    Table,
    fold,
    is_text,
    summary_rows,
)

# The column at a position: all of it, or its first and last so many rows.
Getter = Callable[[int, int | None], pa.ChunkedArray]


def is_table(source: Any) -> bool:
    """Whether it is pandas', or gives Arrow data, or is a lazy frame; without importing any."""
    return hasattr(source, "iloc") or any(
        hasattr(source, name) for name in ("__arrow_c_stream__", "collect_schema")
    )


def read(source: Any, request: Request) -> Table:
    if hasattr(source, "iloc") and hasattr(source, "columns"):
        return _from_pandas(source, request)
    if not hasattr(source, "__arrow_c_stream__"):
        source = source.collect()
    try:
        table = pa.table(source)
    except (pa.ArrowException, TypeError):
        raise ValueError(f"a {type(source).__name__} is not a table with named columns") from None
    table = from_arrow(table, request)
    table.place = lambda i: f"the row at position {i}"
    return table


def from_arrow(table: pa.Table, request: Request) -> Table:
    while any(pa.types.is_struct(kind) for kind in table.schema.types):
        table = table.flatten()

    def get(i: int, ends: int | None) -> pa.ChunkedArray:
        column = table.column(i)
        return pa.chunked_array(column[:ends].chunks + column[-ends:].chunks) if ends else column

    return _table(table.column_names, len(table), get, request)


def from_feather(file: IO[bytes], request: Request) -> Table:
    from pyarrow import feather

    return from_arrow(feather.read_table(file), request)


def from_parquet(file: IO[bytes], request: Request) -> Table:
    from pyarrow.parquet import ParquetFile

    parquet = ParquetFile(file)
    size, schema = parquet.metadata.num_rows, parquet.schema_arrow
    ceilings.check_rows(size)
    if any(pa.types.is_struct(kind) for kind in schema.types) or len({*schema.names}) < len(schema):
        return from_arrow(parquet.read(), request)

    def get(i: int, ends: int | None) -> pa.ChunkedArray:
        name = schema.names[i]
        if not ends:
            return parquet.read([name], use_threads=False).column(0)
        return pa.chunked_array(_head(parquet, name, ends) + _tail(parquet, name, ends))

    return _table(schema.names, size, get, request)


def _head(parquet: Any, name: str, rows: int) -> list[pa.Array]:
    """A Parquet column's first rows, without reading the rest."""
    chunks: list[pa.Array] = []
    for batch in parquet.iter_batches(rows, columns=[name], use_threads=False):
        chunks.append(batch.column(0))
        if sum(map(len, chunks)) >= rows:
            break
    return pa.chunked_array(chunks)[:rows].chunks


def _tail(parquet: Any, name: str, rows: int) -> list[pa.Array]:
    """Its last rows, from only the row groups that hold them."""
    first, held = parquet.num_row_groups, 0
    while first > 0 and held < rows:
        first -= 1
        held += parquet.metadata.row_group(first).num_rows
    groups = list(range(first, parquet.num_row_groups))
    return parquet.read_row_groups(groups, [name], use_threads=False).column(0)[-rows:].chunks


def _from_pandas(frame: Any, request: Request) -> Table:
    header = [str(name) for name in frame.columns]
    series = [frame.iloc[:, i] for i in range(len(header))]
    for level, name in enumerate(frame.index.names):
        if name is not None and str(name) not in header:
            header.append(str(name))
            series.append(frame.index.get_level_values(level))

    def get(i: int, ends: int | None) -> pa.ChunkedArray:
        cells = series[i].take(np.r_[:ends, -ends:0]) if ends else series[i]
        try:
            values = pa.array(cells, from_pandas=True)
        except (pa.ArrowException, OverflowError, TypeError):
            values = pa.array(cells.astype("string"))
        return values if isinstance(values, pa.ChunkedArray) else pa.chunked_array([values])

    table = _table(header, len(frame), get, request)
    if frame.index.dtype.kind in "iu" and frame.index.is_unique:
        table.place = lambda i: f"the row with index {frame.index[i]}"
    else:
        table.place = lambda i: f"the row at position {i}"
    return table


def _table(header: Sequence[str], size: int, get: Getter, request: Request) -> Table:
    ceilings.check_rows(size)
    found = request.find(_with_leaves(header, request))
    ends = SAMPLE_ROWS // 2 if size > SAMPLE_ROWS else None
    sample, marked = {}, {}
    for i in sorted({*range(min(len(header), SAMPLE_COLUMNS)), *found.values()}):
        try:
            column = _plain(get(i, ends))
            sample[header[i]] = column.cast(pa.string())
        except (pa.ArrowException, UnicodeError):
            continue
        # A long column is searched whole for totals only if its ends show some.
        if is_text(column.type) and (marks := summary_rows(column)):
            marked[header[i]] = summary_rows(_plain(get(i, None))) if ends else marks
    return Table(
        size,
        {role: _plain(get(i, None)) for role, i in found.items()},
        {role: header[i] for role, i in found.items()},
        header,
        lambda i: f"row {i + 1:,}",
        sample,
        np.r_[:ends, size - ends : size] if ends else np.arange(size),
        marked,
    )


def _with_leaves(header: Sequence[str], request: Request) -> list[str]:
    """A nested value such as `user.id` answers to `id`, if that is wanted and nothing else does."""
    names = list(header)
    for name in {fold(name) for name in request.wanted.values()} - set(map(fold, header)):
        leaves = [i for i, path in enumerate(header) if fold(path.rpartition(".")[2]) == name]
        if len(leaves) == 1:
            names[leaves[0]] = name
    return names


def _plain(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Without the views and extension types, for which Arrow has few functions."""
    kind = column.type
    if isinstance(kind, pa.BaseExtensionType):
        if kind.extension_name == "arrow.uuid":
            return pa.chunked_array([[v and v.hex for v in column.to_pylist()]], pa.string())
        return _plain(pa.chunked_array([c.storage for c in column.chunks], kind.storage_type))
    if pa.types.is_dictionary(kind) and not is_text(kind):
        chunks = [
            _plain(pa.chunked_array([c.dictionary])).combine_chunks().take(c.indices)
            for c in column.chunks
        ]
        return pa.chunked_array(chunks, None if chunks else pa.string())
    return column.cast(pa.large_string()) if kind == pa.string_view() else column
