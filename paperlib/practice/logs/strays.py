"""Rows that are not customers: repeated headers, and totals."""

import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from paperlib._checks import Floats
from paperlib.practice.findings import Finding
from paperlib.practice.logs import cells
from paperlib.practice.logs.tables import (
    PADDING,
    TOTAL,
    Mask,
    Positions,
    Request,
    Table,
    fold,
    is_text,
    where,
)

_SURE = re.compile(rf"({TOTAL})([ :(].*)?|.+[ (]({TOTAL})\)?")


def remove_headers(table: Table, request: Request) -> None:
    """Exports that were joined end to end each bring their header."""
    roles = [role for role in table.columns if role not in request.optional]
    if not roles or not all(is_text(table.columns[role].type) for role in roles):
        return
    names = pa.array({name.strip(PADDING).lower() for name in table.header} - {""}, pa.string())

    def is_name(text: Any) -> Any:
        return pc.is_in(pc.utf8_lower(pc.utf8_trim(text, PADDING)), names)

    key = "arm" if "arm" in roles else roles[0]
    rows = np.flatnonzero(where(table.columns[key], is_name))
    for role in roles if rows.size else ():
        rows = rows[where(table.columns[role].take(rows), is_name)]
    # A column `booked` may well hold the word "booked". Then the row's other cells decide.
    if len(roles) == 1 and rows.size:
        others = [c for name, c in table.sample.items() if name != table.headings[key]]
        seen = np.isin(table.sampled, rows)
        is_word = [not where(column.filter(seen), is_name).any() for column in others]
        if (seen.any() and any(is_word)) or (not others and request.words):
            return
    for role in roles if rows.size else ():
        heading = table.headings[role]
        for row, cell in zip(rows, table.columns[role].take(rows).to_pylist(), strict=True):
            if fold(cell) != fold(heading):
                raise ValueError(
                    f"{table.place(int(row))} repeats the header with its columns in another "
                    "order; give the joined exports as separate files"
                )
    table.remove(rows, "repeated-headers")


def remove_totals(table: Table, decimal: str | None, arms: list[str]) -> None:
    """A row marked "Total" goes if it adds up, or if that word cannot be a customer's value.

    A customer can have such a word too, as the name of a plan or a firm. `arms` are labels that the
    user named, and so are no totals.
    """
    marked = {heading: marks for heading, marks in table.marked.items() if marks}
    if "customers" in table.columns:
        # SQL's ROLLUP marks a subtotal by leaving the cells that it sums over empty.
        for heading, text in table.sample.items():
            rows = table.sampled[
                cells.is_absent(cells.cleaned(text.cast(pa.string()).fill_null("")))
            ]
            if 0 < rows.size < table.size / 2:
                marked.setdefault(heading, dict.fromkeys(rows.tolist(), ""))
    if not marked:
        return
    texts = table.columns["arm"].cast(pa.string()).fill_null("")
    spellings, codes = cells.distinct(pa.chunked_array([cells.cleaned(texts).combine_chunks()]))
    labels = spellings.to_pylist()
    role = "customers" if "customers" in table.columns else "outcome"
    column = cells.Column(table.headings[role], table.columns[role], str, [], table.semicolons)
    try:
        values = cells.numbers(column, decimal)[0].astype(np.float64)
    except ValueError:
        # Among outcomes that are words or dates, only a total is a number.
        text = cells.cleaned(column.text())
        digits = pc.if_else(cells.matches(text, r"^\d{1,15}$"), text, "0")
        values = np.array(digits.cast(pa.float64()))
    sure = {
        heading: np.array([bool(_SURE.fullmatch(fold(c).strip("*: "))) for c in marks.values()])
        for heading, marks in marked.items()
    }
    surely = [np.array(list(marked[heading]))[flags] for heading, flags in sure.items()]
    gone, doubted = [np.empty(0, np.int64)], []
    for heading, marks in marked.items():
        rows, is_sure = np.array(list(marks)), sure[heading]
        is_customer = np.ones(table.size, bool)
        is_customer[np.concatenate([rows, *surely])] = False
        adds, is_telling = _add_up(rows, values, codes, is_customer)
        in_arm = heading == table.headings.get("arm")
        usual = set(np.unique(codes[is_customer]).tolist())
        is_large = values[rows] > values.max(where=is_customer, initial=0)
        is_large &= is_large.mean() > 0.5
        if not any(marks.values()):
            # A cell is more often just missing, so nearly all such rows must plainly be sums.
            is_total = is_telling & (is_telling.mean() > 0.8) & is_large.any()
        elif in_arm:
            others = {labels[code] for code in usual} - {""}
            is_label = [labels[code] in map(str.lower, arms) for code in codes[rows]]
            bare = [re.sub(TOTAL, "", labels[code]).strip("*:() -") for code in codes[rows]]
            is_plain = is_sure & np.array([not rest or rest in others for rest in bare])
            is_total = (is_plain | is_telling) & ~np.array(is_label) & (len(others) > 1)
        elif (adds.mean() > 0.8 and is_telling.mean() > 0.3) or _is_coded(table, heading, rows):
            is_total = adds | is_sure
        else:
            has_no_arm = np.array([not labels[code] for code in codes[rows]])
            is_total = (is_sure & has_no_arm) | (is_telling & is_large)
            doubted += rows[is_sure & is_large & ~is_total].tolist()
        gone.append(rows[is_total])
    rows = np.unique(np.concatenate(gone))
    if doubted := sorted(set(doubted) - set(rows.tolist())):
        table.warnings.append(Finding("doubtful-total", place=table.place(doubted[0])))
    if rows.size:
        first = table.place(int(rows[0]))
        table.remove(rows, "total-rows")
        table.notes.insert(
            0, Finding("total-rows", count=table.tallies.pop("total-rows"), place=first)
        )


def _is_coded(table: Table, heading: str, rows: Positions) -> bool:
    """Whether the column's other cells are dates, numbers or codes, among which a word is alien."""
    if heading not in table.sample:
        return False
    others = table.sample[heading].filter(~np.isin(table.sampled, rows)).fill_null("")
    return bool(len(others) and cells.matches(others, r"^\S*\d\S*( \S*\d\S*)*$").mean() > 0.95)


def _add_up(
    rows: Positions, values: Floats, arm: NDArray[Any], is_customer: Mask
) -> tuple[Mask, Mask]:
    """Which rows hold the sum, mean or count of a group; and of those, which beyond coincidence.

    A group is the customers just above a row, those just below it, or all; in its arm, or in any.
    """
    adds, is_telling = np.zeros((2, rows.size), bool)
    customers = np.flatnonzero(is_customer)
    gaps = np.searchsorted(customers, rows)
    edges = np.unique(np.r_[0, gaps, customers.size])
    at = np.searchsorted(edges, gaps)
    above, below = edges[np.maximum(at - 1, 0)], edges[np.minimum(at + 1, edges.size - 1)]
    kept = values[customers]
    for code in [None, *np.unique(arm[customers])[:10]]:
        member = np.ones(kept.size, bool) if code is None else arm[customers] == code
        running = [np.r_[0, np.cumsum(x)] for x in (member, kept * member, (kept != 0) & member)]
        for first, last in ((above, gaps), (gaps, below), (0, customers.size)):
            count, total, terms = (sums[last] - sums[first] for sums in running)
            is_sum = np.isclose(values[rows], total, rtol=1e-4) & (count > 0)
            mean = total / np.maximum(count, 1)
            is_mean = np.isclose(values[rows], mean, rtol=5e-3) & (values[rows] % 1 != 0)
            is_count = (values[rows] == count) & (count > 1)
            adds |= is_sum | is_mean | is_count
            is_telling |= (is_sum & (terms > 1)) | ((is_mean | is_count) & (count > 9))
    return adds, is_telling


def unmarked_total(outcome: NDArray[Any], arm: NDArray[np.int8]) -> int | None:
    """The first row that has no such word, but is plainly the sum of others, if there is one."""
    for member in (arm == 0, arm == 1, arm >= 0):
        values = np.where(member, outcome, 0)
        top = int(values.argmax())
        if np.count_nonzero(values) > 8 and np.isclose(2.0 * values[top], values.sum(), rtol=1e-9):
            return top
    # Among zeros and ones, subtotals are the few larger values, and each sums the rows before it.
    large = np.flatnonzero(outcome > 1)
    if 3 < large.size < outcome.size / 4:
        ones = np.r_[0, np.cumsum(outcome == 1)][np.r_[0, large]]
        if np.mean((np.diff(ones) == outcome[large]) & (outcome[large] > 2)) > 0.7:
            return int(large[0])
    return None
