"""Joining the parts of a log: its files, sheets or frames."""

import re
from bisect import bisect_right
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
    # A part is named from the point at which the paths divide.
    steps = [len(set(step)) > 1 for step in zip(*(table.origin for table in tables), strict=False)]
    shared = steps.index(True) if any(steps) else len(steps) - 1
    names = ["/".join(table.origin[shared:]) for table in tables]
    if "arm" not in first.columns:
        for table in tables:
            name = SUFFIXES.sub("", table.origin[shared]).rpartition("=")[2]
            table.columns["arm"] = constant(name, table.size)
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
    seen: dict[Any, int] = {}
    for i, (table, start) in enumerate(zip(tables, starts, strict=False)):
        whole.notes += [note for note in table.notes if note not in whole.notes]
        whole.tallies.update(table.tallies)
        for heading, marks in table.marked.items():
            whole.marked.setdefault(heading, {}).update({start + k: v for k, v in marks.items()})
        opening = [tuple(column[:200].to_pylist()) for column in table.sample.values()]
        # Short or monotonous parts can be alike by chance.
        is_varied = sum(a != b for cells in opening for a, b in pairwise(cells)) > 40
        twin = seen.setdefault((table.size, hash(tuple(opening))), i)
        if is_varied and twin != i and not whole.warnings:
            whole.warnings.append(Finding("copied-parts", first=names[twin], second=names[i]))
    for (a, one), (b, other) in pairwise(zip(names, tables, strict=True)):
        if not whole.warnings and (_opens_within(other, one) or _opens_within(one, other)):
            whole.warnings.append(Finding("overlapping-parts", first=a, second=b))
    return whole


def _opens_within(part: Table, other: Table) -> bool:
    """Whether a part's first rows are also a stretch of the other's, beyond coincidence."""
    named = [part.headings.get(role) for role in ("arm", "outcome")]
    if part.sample.keys() != other.sample.keys() or not {*named} < part.sample.keys():
        return False
    starts = np.arange(other.sampled.size)
    for name, column in part.sample.items():
        if starts.size and any(first := column[:1].to_pylist()):
            is_first = partial(pc.is_in, value_set=pa.array(first, pa.string()))
            starts = starts[where(other.sample[name], is_first)[starts]]
    for start in starts[:3].tolist():
        found = {name: text[start : start + 200].to_pylist() for name, text in other.sample.items()}
        arms, outcomes = (sum(a != b for a, b in pairwise(found[str(name)])) for name in named)
        are_alike = (
            part.sample[name][: len(rows)].to_pylist() == rows for name, rows in found.items()
        )
        if arms > 15 and outcomes > 1 and all(are_alike):
            return True
    return False
