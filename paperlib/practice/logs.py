"""From a table to a log: which arm is which, what is missing, and the order of arrival."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from paperlib import _checks
from paperlib.counts import MAX_OCCUPIED
from paperlib.practice import cells, sources
from paperlib.practice._text import counted, listed, quoted, suggestion
from paperlib.practice.cells import Column, Mask

_STEP = 2**15
_OFF, _ON = {"0", "0.0", "0,0", "off", *cells.NO}, {"1", "1.0", "1,0", "on", *cells.YES}
_CONTROL = re.compile(r"(control|ctrl|ctl|baseline|holdout|untreated)([ _-]?(group|arm))?")
_TREATMENT = re.compile(r"(treatment|treated|treat|test|variant)([ _-]?(group|arm))?")


@dataclass(frozen=True)
class Log:
    """Every row of a log, in order of arrival if it has `occupied`.

    `arm` is 0 for control, 1 for treatment and -1 for a row that is left out of the comparison.
    Such rows stay, since their bookings move the occupancy. A missing `occupied` is -1.
    """

    arm: NDArray[np.int8]
    outcome: NDArray[Any]
    occupied: NDArray[np.int32] | None
    binary: bool
    labels: tuple[str, str]
    headings: dict[str, str]
    place: Callable[[int], str]
    notes: list[str]


def read(
    source: Any,
    wanted: dict[str, str],
    *,
    control: object,
    treatment: object,
    missing: str | None,
    decimal: str | None,
    date_order: str | None,
    encoding: str | None,
    sheet: str | None,
) -> Log:
    for name, value, options in (
        ("missing", missing, ("drop", "zero")),
        ("decimal", decimal, ("point", "comma")),
        ("date_order", date_order, ("day", "month")),
    ):
        if value is not None:
            _checks.choice(name, value, options)
    table = sources.read(source, wanted, encoding, sheet, decimal)
    size, notes, place = len(table.columns["arm"]), table.notes, table.place
    if not size:
        raise ValueError("the log has a header and no rows")

    def take(role: str) -> Column:
        # The text of a long log outweighs its values, so each column is let go once it is read.
        return Column(table.headings[role], table.columns.pop(role), place, notes, table.semicolons)

    dropped = np.zeros(size, bool)

    def drop(column: Column, absent: Mask, what: str, otherwise: str = "") -> None:
        if absent.any() and (count := np.count_nonzero(absent & ~dropped)):
            if missing != "drop":
                column.refuse(
                    (absent & ~dropped).argmax(),
                    f"gives no {what} ({counted(count, 'such row')}). Fill it in, or leave "
                    f"such rows out with --missing drop{otherwise}",
                )
            notes.append(f"Left out {counted(count, 'row')} with no {what}.")
            dropped[absent] = True

    column = take("arm")
    names, codes = cells.labels(column)
    drop(column, codes < 0, "arm")
    pair = _arms(column, names, codes, control, treatment)
    arm = (codes == pair[1]).view(np.int8)
    arm[(codes != pair[0]) & (codes != pair[1])] = -1
    del codes
    if others := np.count_nonzero((arm < 0) & ~dropped):
        notes.append(f"Left out {counted(others, 'row')} in other arms.")
        dropped |= arm < 0

    column = take("outcome")
    outcome, unknown = cells.numbers(column, decimal)
    if missing == "zero" and unknown.any():
        notes.append(f"Counted {counted(int(unknown.sum()), 'missing outcome')} as 0.")
    else:
        drop(column, unknown, "outcome", ", or count them as 0 with --missing zero")
    is_binary = (outcome == 0) | (outcome == 1) | dropped
    if binary := bool(is_binary.all()):
        # A customer who is left out for want of an outcome may have booked.
        outcome = ((outcome != 0) | (unknown & dropped)).view(np.int8)

    occupied, order = None, None
    if "occupied" in wanted:
        column.require(is_binary, "is not 0 or 1, and --occupied needs a booked-or-not outcome")
        column = take("occupied")
        occupied, absent = cells.numbers(column, decimal)
        is_count = (occupied >= 0) & (occupied <= MAX_OCCUPIED)
        if occupied.dtype.kind == "f":
            is_count &= occupied == np.floor(occupied)
        column.require(is_count, f"is not a count of booked listings, from 0 to {MAX_OCCUPIED:,}")
        drop(column, absent, "occupancy")
        occupied = _unknown_where(absent, occupied.astype(np.int32, copy=False))
        if "time" in wanted:
            column = take("time")
            moments, absent = cells.times(column, decimal, date_order)
            drop(column, absent, "time")
            del column
            occupied = _unknown_where(absent, occupied)
            order = _arrival_order(moments, notes)
            del moments
    arm[dropped] = -1
    labels = names[pair[0]], names[pair[1]]
    if order is None or occupied is None:
        return Log(arm, outcome, occupied, binary, labels, table.headings, place, notes)
    # One pass in random order costs a third of three.
    packed = np.left_shift(occupied, 3, out=_reused(size, np.int32))
    packed |= (arm + 1) << 1 | outcome
    occupied = packed.take(order, out=_reused(size, np.int32), mode="clip")
    low_bits = occupied.astype(np.int8)
    occupied >>= 3
    columns = (low_bits >> 1 & 3) - 1, low_bits & 1, occupied
    return Log(*columns, binary, labels, table.headings, lambda i: place(int(order[i])), notes)


def _unknown_where(absent: Mask, occupied: NDArray[np.int32]) -> NDArray[np.int32]:
    return np.where(absent, -1, occupied) if absent.any() else occupied


def _reused(size: int, kind: type) -> NDArray[Any]:
    """An empty array in memory that Arrow has finished with, which is quicker than new pages."""
    return np.frombuffer(pa.allocate_buffer(size * np.dtype(kind).itemsize), kind)


def _arms(
    column: Column, names: list[str], codes: NDArray[np.int16], control: object, treatment: object
) -> tuple[int, int]:
    """The positions in `names` of the control and the treatment."""
    heading = quoted(column.heading)
    if len(names) < 2:
        held = f"only {listed(names)}" if names else "no labels"
        raise ValueError(f"column {heading} has {held}, so an arm is empty; a test needs two arms")
    zero = None if control is None else _position(column, names, control, "--control")
    one = None if treatment is None else _position(column, names, treatment, "--treatment")
    if zero is not None and one is not None:
        if zero == one:
            raise ValueError(f"--control and --treatment both name {quoted(names[one])}")
        return zero, one
    if len(names) > 2:
        rarest = np.bincount(codes[codes >= 0])[::-1].argmin()
        column.refuse(
            np.argmax(codes == len(names) - 1 - rarest),
            f"makes a third arm; the labels are {listed(names)}. Correct it, or choose two arms "
            "with --control LABEL --treatment LABEL, which leaves the others out",
        )
    if zero is None:
        zero = _usual_control(column.heading, names) if one is None else 1 - one
    if zero is None:
        first, second = (
            f"{quoted(names[i])} ({column.place(int(np.argmax(codes == i)))})" for i in (0, 1)
        )
        raise ValueError(
            f"column {heading} has the arms {first} and {second}; "
            "say which is control with --control LABEL"
        )
    return zero, 1 - zero


def _position(column: Column, names: list[str], given: object, option: str) -> int:
    text = cells.label(str(given))
    key = cells.fold(text)
    # A spreadsheet may turn the labels 0 and 1 into 0.0 and 1.0, or into FALSE and TRUE.
    alike = next((words for words in (_OFF, _ON) if key in words), set())
    for matches in (
        [i for i, name in enumerate(names) if name == text],
        [i for i, name in enumerate(names) if cells.fold(name) == key],
        [i for i, name in enumerate(names) if cells.fold(name) in alike],
    ):
        if len(matches) == 1:
            return matches[0]
    raise ValueError(
        f"no row of column {quoted(column.heading)} has the label {quoted(text)} given for "
        f"{option}.{suggestion(text, names)} The labels are {listed(names)}"
    )


def _usual_control(heading: str, names: list[str]) -> int | None:
    """The control, if the labels leave no doubt. In a column `is_control`, 0 and 1 do leave it."""
    keys = [cells.fold(name) for name in names]
    is_inverted = re.search("control|ctrl|hold.?out|baseline|untreated", heading.casefold())
    guesses = {
        i
        for i, (this, other) in enumerate((keys, keys[::-1]))
        if _CONTROL.fullmatch(this)
        or _TREATMENT.fullmatch(other)
        or (this in _OFF and other in _ON and not is_inverted)
    }
    return guesses.pop() if len(guesses) == 1 else None


def _arrival_order(moments: NDArray[Any], notes: list[str]) -> Any:
    """The order that sorts the rows by time, or None if they are in it."""
    order, way = None, "keep"
    if not (moments[1:] >= moments[:-1]).all():
        if (moments[1:] <= moments[:-1]).all():
            # In a log that runs newest first, so do the rows that share a time.
            order, way = np.arange(moments.size)[::-1], "reverse"
        else:
            order, moments = _stable_order(moments)
    if ties := np.count_nonzero(moments[1:] == moments[:-1]):
        notes.append(
            f"The time repeats in {counted(ties, 'row')}. Rows that share a time {way} their "
            "order in the log."
        )
    return order


def _stable_order(moments: NDArray[Any]) -> tuple[NDArray[np.int64], NDArray[Any]]:
    """A stable argsort, and in sorted order the moments that might be tied.

    NumPy sorts values ten times faster than indices. So each row's number rides in the low bits
    of its rounded time, and only rows that round alike are then sorted by their exact times.
    """
    bits = moments.size.bit_length()
    low, high = float(moments.min()), float(moments.max())
    keys = _reused(moments.size, np.int64)
    starts = range(0, keys.size, _STEP)
    for first in starts:
        share = (moments[first : first + _STEP] - low) / ((high - low) or 1)
        rounded = (share * 2.0 ** (62 - bits)).astype(np.int64)
        keys[first : first + _STEP] = rounded << bits | np.arange(first, first + share.size)
    keys.sort()
    steps = [np.diff(keys[first : first + _STEP + 1] >> bits) == 0 for first in starts]
    alike = np.concatenate([[False], *steps, [False]])
    close = np.flatnonzero(alike[1:] | alike[:-1])
    keys &= 2**bits - 1
    exact = moments[rows := keys[close]]
    finer = np.argsort(exact, kind="stable")
    keys[close] = rows[finer]
    return keys, exact[finer]
