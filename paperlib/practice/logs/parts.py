"""Joining the parts of a log: its files, sheets or frames."""

import re
from bisect import bisect_right
from collections.abc import Sequence
from functools import partial
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from paperlib.practice._messages import listed, quoted
from paperlib.practice.findings import Finding
from paperlib.practice.logs.tables import Table, chained, where

SUFFIXES = re.compile(
    r"(\.(csv|tsv|tab|txt|dat|log|json|jsonl|ndjson|parquet|parq|pq|feather|arrows?|ipc|xls[xmb]?"
    r"|ods|zip|tar|tgz|gz|gzip|bz2|xz|zst|snappy))+$",
    re.IGNORECASE,
)
# Parts are compared over so many rows.
_COMPARED = 200
# Short or monotonous stretches can be alike by chance. To count, a copy must change so often from
# one cell to the next, over all its columns. An overlap must change its arm, and its outcome.
_COPY_CHANGES, _ARM_CHANGES, _OUTCOME_CHANGES = 41, 16, 2
# Of the rows that equal a part's first, so many are tried as the start of an overlap.
_STARTS_TRIED = 3


def constant(text: str, size: int) -> pa.ChunkedArray:
    return pa.chunked_array([pa.DictionaryArray.from_arrays(np.zeros(size, np.int32), [text])])


def joined(tables: list[Table]) -> Table:
    """The parts end to end. A row is then named with its part."""
    first = tables[0]
    if len(tables) == 1:
        if "arm" not in first.columns:
            raise ValueError(
                "give --arm, the column that holds each customer's arm; or else give one file or "
                f"sheet for each arm. The columns are {listed(first.header)}"
            )
        return first
    shared = _shared_steps([table.origin for table in tables])
    names = ["/".join(table.origin[shared:]) for table in tables]
    if "arm" not in first.columns:
        for table in tables:
            # Such as control.csv, or the folder arm=control.
            name = SUFFIXES.sub("", table.origin[shared]).rpartition("=")[2]
            table.columns["arm"] = constant(name, table.size)
    whole = _end_to_end(tables, names)
    if repeated := _copy(tables, names) or _overlap(tables, names):
        whole.warnings.append(repeated)
    return whole


def _shared_steps(paths: list[tuple[str, ...]]) -> int:
    """How many steps the paths take before they divide, or before the shortest takes its last."""
    differ = [len(set(step)) > 1 for step in zip(*paths, strict=False)]
    return differ.index(True) if any(differ) else len(differ) - 1


def _end_to_end(tables: list[Table], names: list[str]) -> Table:
    first = tables[0]
    starts = [0, *accumulate(table.size for table in tables)]
    places = [table.place for table in tables]

    def place(i: int) -> str:
        part = bisect_right(starts, i) - 1
        return f"{places[part](i - starts[part])} of {quoted(names[part])}"

    roles = [role for role in first.columns if all(role in t.columns for t in tables)]
    others = [name for name in first.sample if all(name in t.sample for t in tables)]
    whole = Table(
        starts[-1],
        {role: chained([table.columns[role] for table in tables]) for role in roles},
        {role: heading for role, heading in first.headings.items() if role in roles},
        first.header,
        place,
        {name: chained([table.sample[name] for table in tables]) for name in others},
        np.concatenate([t.sampled + start for t, start in zip(tables, starts, strict=False)]),
        notes=[Finding("several-parts", count=len(tables), names=names)],
        semicolons=any(table.semicolons for table in tables),
    )
    for table, start in zip(tables, starts, strict=False):
        whole.notes += [note for note in table.notes if note not in whole.notes]
        whole.tallies.update(table.tallies)
        for heading, marks in table.marked.items():
            whole.marked.setdefault(heading, {}).update({start + k: v for k, v in marks.items()})
    return whole


def _changes(cells: Sequence[Any]) -> int:
    return sum(a != b for a, b in pairwise(cells))


def _copy(tables: list[Table], names: list[str]) -> Finding | None:
    """The first part that has the size and the opening rows of an earlier one."""
    seen: dict[tuple[int, int], int] = {}
    for i, table in enumerate(tables):
        opening = tuple(tuple(column[:_COMPARED].to_pylist()) for column in table.sample.values())
        twin = seen.setdefault((table.size, hash(opening)), i)
        if twin != i and sum(map(_changes, opening)) >= _COPY_CHANGES:
            return Finding("copied-parts", first=names[twin], second=names[i])
    return None


def _overlap(tables: list[Table], names: list[str]) -> Finding | None:
    for (a, one), (b, other) in pairwise(zip(names, tables, strict=True)):
        if _opens_within(other, one) or _opens_within(one, other):
            return Finding("overlapping-parts", first=a, second=b)
    return None


def _opens_within(part: Table, other: Table) -> bool:
    """Whether a part's first rows are also a stretch of the other's, beyond coincidence."""
    named = [part.headings.get(role) for role in ("arm", "outcome")]
    has_these_and_more = set(named) < part.sample.keys()
    if part.sample.keys() != other.sample.keys() or not has_these_and_more:
        return False
    # Narrow down the other's rows to those that have each filled cell of the part's first row.
    starts = np.arange(other.sampled.size)
    for name, column in part.sample.items():
        if starts.size and any(first := column[:1].to_pylist()):
            is_first = partial(pc.is_in, value_set=pa.array(first, pa.string()))
            starts = starts[where(other.sample[name], is_first)[starts]]
    for start in starts[:_STARTS_TRIED].tolist():
        stretch = slice(start, start + _COMPARED)
        found = {name: text[stretch].to_pylist() for name, text in other.sample.items()}
        arms, outcomes = (_changes(found[str(name)]) for name in named)
        is_varied = arms >= _ARM_CHANGES and outcomes >= _OUTCOME_CHANGES
        if is_varied and all(
            part.sample[name][: len(rows)].to_pylist() == rows for name, rows in found.items()
        ):
            return True
    return False
