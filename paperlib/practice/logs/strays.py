"""Rows that are not customers: repeated headers, and totals."""

import re
from dataclasses import dataclass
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
from paperlib.practice.options import Reading

# A cell that opens or ends with "total" itself, and not with a vaguer word such as "all".
_SAYS_TOTAL = re.compile(rf"({TOTAL})([ :(].*)?|.+[ (]({TOTAL})\)?")
# A date, a number or a code: every word of it has a digit.
_CODE = r"^\S*\d\S*( \S*\d\S*)*$"
# A whole number that a float holds exactly.
_WHOLE = r"^\d{1,15}$"

# A column's marked rows are judged together. They are totals if this share of them adds up, and
# the second share does so beyond coincidence. Small groups add up, but seldom beyond coincidence.
_NEARLY_ALL, _SOME = 0.8, 0.3
# A column holds codes if this share of its cells does; the rest may be empty.
_MOSTLY_CODES = 0.95
# A total is shown rounded, and a mean to fewer digits. These are relative errors.
_SUM_ROUNDING, _MEAN_ROUNDING = 1e-4, 5e-3
# The mean or the count of a smaller group could match a customer's value by chance.
_TELLING_GROUP = 10
# Totals by arm are sought in so many arms at most, since each takes a pass through the log.
_ARMS_SEARCHED = 10

# With no word to mark it, a total needs more: so many terms, itself included, and an exact sum.
_UNMARKED_TERMS, _EXACT = 9, 1e-9
# Unmarked subtotals are at least so many, are under this share of the rows, and mostly add up.
_LEAST_SUBTOTALS, _SUBTOTALS_SHARE, _MOST_SUBTOTALS = 4, 0.25, 0.7


def remove_headers(table: Table, request: Request) -> None:
    """Exports that were joined end to end each bring their header."""
    roles = [role for role in table.columns if role not in request.optional]
    if not roles or not all(is_text(table.columns[role].type) for role in roles):
        return
    names = pa.array({name.strip(PADDING).lower() for name in table.header} - {""}, pa.string())

    def is_name(text: Any) -> Any:
        return pc.is_in(pc.utf8_lower(pc.utf8_trim(text, PADDING)), names)

    # A header has a heading in every role. Search one column, and check the others in its finds.
    key = "arm" if "arm" in roles else roles[0]
    rows = np.flatnonzero(where(table.columns[key], is_name))
    if not rows.size:
        return
    for role in roles:
        rows = rows[where(table.columns[role].take(rows), is_name)]
    if not rows.size:
        return
    # A column `booked` may well hold the word "booked". Then the row's other cells decide.
    if len(roles) == 1:
        others = [c for name, c in table.sample.items() if name != table.headings[key]]
        seen = np.isin(table.sampled, rows)
        has_values = any(not where(column.filter(seen), is_name).any() for column in others)
        takes_words = request.reading.success is not None or request.reading.success_if_filled
        if (seen.any() and has_values) or (not others and takes_words):
            return
    for role in roles:
        heading = table.headings[role]
        for row, cell in zip(rows, table.columns[role].take(rows).to_pylist(), strict=True):
            if fold(cell) != fold(heading):
                raise ValueError(
                    f"{table.place(int(row))} repeats the header with its columns in another "
                    "order; give the joined exports as separate files"
                )
    table.remove(rows, "repeated-headers")


@dataclass(frozen=True)
class _Suspects:
    """The rows that one column marks as totals. Each mask has an entry for each of `rows`.

    Attributes
    ----------
    says_total
        The mark is the word "total" itself.
    adds_up, is_telling
        The row holds the sum, mean or count of a group of customers; and does so beyond chance.
    is_large
        It holds more than any customer's row, as do most of these rows.
    arms, usual_arms
        The label in each row's cell for the arm, and the labels that customers have there.
    """

    rows: Positions
    says_total: Mask
    adds_up: Mask
    is_telling: Mask
    is_large: Mask
    arms: list[str]
    usual_arms: set[str]


def remove_totals(table: Table, reading: Reading) -> None:
    """A row marked "Total" goes if it adds up, or if that word cannot be a customer's value.

    A customer can have such a word too, as the name of a plan or a firm.
    """
    marked = _marks(table)
    if not marked:
        return
    totals: set[int] = set()
    doubted: set[int] = set()
    for heading, found in _suspects(table, marked, reading.decimal).items():
        all_add_up = found.adds_up.mean() > _NEARLY_ALL and found.is_telling.mean() > _SOME
        if not any(marked[heading].values()):
            # These marks are the empty cells of a ROLLUP.
            is_total = _totals_among_empty_cells(found)
        elif heading == table.headings.get("arm"):
            is_total = _totals_among_arms(found, reading)
        elif all_add_up or _is_coded(table, heading, found.rows):
            # No customer has such a word in this column, so either sign is enough.
            is_total = found.adds_up | found.says_total
        else:
            # Customers may have the word too, so each row needs a second sign.
            has_no_arm = np.array([not arm for arm in found.arms])
            is_total = (found.says_total & has_no_arm) | (found.is_telling & found.is_large)
            doubted.update(found.rows[found.says_total & found.is_large].tolist())
        totals.update(found.rows[is_total].tolist())
    if kept := doubted - totals:
        table.warnings.append(Finding("doubtful-total", place=table.place(min(kept))))
    if totals:
        first = table.place(min(totals))
        table.remove(np.array(sorted(totals)), "total-rows")
        # A tally cannot name the first row, so a note takes its place.
        count = table.tallies.pop("total-rows")
        table.notes.insert(0, Finding("total-rows", count=count, place=first))


def _marks(table: Table) -> dict[str, dict[int, str]]:
    """By heading, the rows whose cell there could mark a total, each with that cell."""
    marked = {heading: marks for heading, marks in table.marked.items() if marks}
    if "customers" in table.columns:
        # SQL's ROLLUP marks a subtotal by leaving the cells that it sums over empty.
        for heading, text in table.sample.items():
            rows = table.sampled[cells.is_absent(cells.cleaned(text.cast(pa.string())))]
            if 0 < rows.size < table.size / 2:
                marked.setdefault(heading, dict.fromkeys(rows.tolist(), ""))
    return marked


def _suspects(
    table: Table, marked: dict[str, dict[int, str]], decimal: str | None
) -> dict[str, _Suspects]:
    arm_cells = cells.cleaned(table.columns["arm"].cast(pa.string()))
    spellings, arm = cells.distinct(pa.chunked_array([arm_cells.combine_chunks()]))
    labels = spellings.to_pylist()
    values = _summed_values(table, decimal)
    plain_totals = {
        heading: [row for row, cell in marks.items() if _says_total(cell)]
        for heading, marks in marked.items()
    }
    found = {}
    for heading, marks in marked.items():
        rows = np.array(list(marks))
        is_customer = np.ones(table.size, bool)
        is_customer[rows] = False
        for others in plain_totals.values():
            is_customer[others] = False
        adds_up, is_telling = _add_up(rows, values, arm, is_customer)
        is_large = values[rows] > values.max(where=is_customer, initial=0)
        found[heading] = _Suspects(
            rows,
            says_total=np.isin(rows, plain_totals[heading]),
            adds_up=adds_up,
            is_telling=is_telling,
            is_large=is_large & (is_large.mean() > 0.5),
            arms=[labels[code] for code in arm[rows]],
            usual_arms={labels[code] for code in np.unique(arm[is_customer])} - {""},
        )
    return found


def _says_total(cell: str) -> bool:
    return bool(_SAYS_TOTAL.fullmatch(fold(cell).strip("*: ")))


def _summed_values(table: Table, decimal: str | None) -> Floats:
    """The column in which a total would show."""
    role = "customers" if "customers" in table.columns else "outcome"
    column = cells.Column(table.headings[role], table.columns[role], str, [], table.semicolons)
    try:
        return cells.numbers(column, decimal)[0].astype(np.float64)
    except ValueError:
        # Among outcomes that are words or dates, only a total is a number.
        text = cells.cleaned(column.text())
        return np.array(pc.if_else(cells.matches(text, _WHOLE), text, "0").cast(pa.float64()))


def _totals_among_empty_cells(found: _Suspects) -> Mask:
    """A cell is more often just missing, so nearly all such rows must plainly be sums."""
    if found.is_telling.mean() > _NEARLY_ALL and found.is_large.any():
        return found.is_telling
    return np.zeros(found.rows.size, bool)


def _totals_among_arms(found: _Suspects, reading: Reading) -> Mask:
    """Such as "Total" or "control total"; but not an arm that the user named, or one of two."""
    if len(found.usual_arms) < 2:
        return np.zeros(found.rows.size, bool)
    given = {str(arm).lower() for arm in (reading.control, reading.treatment) if arm is not None}
    is_given = np.array([arm in given for arm in found.arms])
    rests = [re.sub(TOTAL, "", arm).strip("*:() -") for arm in found.arms]
    names_no_other = np.array([not rest or rest in found.usual_arms for rest in rests])
    return ((found.says_total & names_no_other) | found.is_telling) & ~is_given


def _is_coded(table: Table, heading: str, rows: Positions) -> bool:
    """Whether the column's other cells are dates, numbers or codes, among which a word is alien."""
    if heading not in table.sample:
        return False
    others = table.sample[heading].filter(~np.isin(table.sampled, rows)).fill_null("")
    return bool(len(others) and cells.matches(others, _CODE).mean() > _MOSTLY_CODES)


def _add_up(
    rows: Positions, values: Floats, arm: NDArray[Any], is_customer: Mask
) -> tuple[Mask, Mask]:
    """Which rows hold the sum, mean or count of a group; and of those, which beyond coincidence.

    A group is the customers just above a row, those just below it, or all; in its arm, or in any.
    """
    adds, is_telling = np.zeros((2, rows.size), bool)
    customers = np.flatnonzero(is_customer)
    # Groups are ranges of `customers`. Each row lies in a gap between two of them, and its groups
    # reach to the gap above and to the gap below.
    gaps = np.searchsorted(customers, rows)
    edges = np.unique(np.r_[0, gaps, customers.size])
    at = np.searchsorted(edges, gaps)
    above, below = edges[np.maximum(at - 1, 0)], edges[np.minimum(at + 1, edges.size - 1)]
    stated, kept = values[rows], values[customers]
    for code in [None, *np.unique(arm[customers])[:_ARMS_SEARCHED]]:
        member = np.ones(kept.size, bool) if code is None else arm[customers] == code
        own = np.where(member, kept, 0)
        running = [_running_sums(x) for x in (member, own, own != 0)]
        for first, last in ((above, gaps), (gaps, below), (0, customers.size)):
            count, total, terms = (sums[last] - sums[first] for sums in running)
            is_sum = np.isclose(stated, total, rtol=_SUM_ROUNDING) & (count > 0)
            mean = total / np.maximum(count, 1)
            is_mean = np.isclose(stated, mean, rtol=_MEAN_ROUNDING) & (stated % 1 != 0)
            is_count = (stated == count) & (count > 1)
            adds |= is_sum | is_mean | is_count
            is_telling |= is_sum & (terms > 1)
            is_telling |= (is_mean | is_count) & (count >= _TELLING_GROUP)
    return adds, is_telling


def _running_sums(values: NDArray[Any]) -> NDArray[Any]:
    """Entry i is the sum of the values before position i."""
    return np.r_[0, np.cumsum(values)]


def warn_of_unmarked_total(table: Table, outcome: NDArray[Any], arm: NDArray[np.int8]) -> None:
    """Name the first row that has no such word, but is plainly the sum of others."""
    row = _grand_total(outcome, arm)
    if row is None:
        row = _first_subtotal(outcome)
    if row is not None:
        table.warnings.append(Finding("unmarked-total", place=table.place(row)))


def _grand_total(outcome: NDArray[Any], arm: NDArray[np.int8]) -> int | None:
    """A row that holds half the sum of its arm, or of both, is the sum of the other rows."""
    for member in (arm == 0, arm == 1, arm >= 0):
        values = np.where(member, outcome, 0)
        top = int(values.argmax())
        is_half = np.isclose(2.0 * values[top], values.sum(), rtol=_EXACT)
        if is_half and np.count_nonzero(values) >= _UNMARKED_TERMS:
            return top
    return None


def _first_subtotal(outcome: NDArray[Any]) -> int | None:
    """Among zeros and ones, subtotals are the few larger values. Each sums the rows before it."""
    large = np.flatnonzero(outcome > 1)
    if not _LEAST_SUBTOTALS <= large.size < _SUBTOTALS_SHARE * outcome.size:
        return None
    ones_since_last = np.diff(_running_sums(outcome == 1)[large], prepend=0)
    # A 2 follows two ones too often by chance.
    adds_up = (ones_since_last == outcome[large]) & (outcome[large] > 2)
    return int(large[0]) if adds_up.mean() > _MOST_SUBTOTALS else None
