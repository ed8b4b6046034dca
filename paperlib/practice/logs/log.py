"""From a table to a log: each column's values, what is missing, and the order of arrival."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from paperlib import _checks
from paperlib._checks import Floats
from paperlib.counts import MAX_OCCUPIED
from paperlib.practice._messages import counted, listed, quoted, suggestion
from paperlib.practice.findings import Finding
from paperlib.practice.logs import arms, cells, sources, strays, times
from paperlib.practice.logs.cells import Column
from paperlib.practice.logs.filled import Bookings, Filled
from paperlib.practice.logs.samples import Sample
from paperlib.practice.logs.tables import Mask, Positions, Request, Table
from paperlib.practice.logs.threads import in_threads


@dataclass(frozen=True)
class Log:
    """Every row of a log: in order of arrival if it has occupancy or stays, and otherwise as given.

    Attributes
    ----------
    arm
        0 for control, 1 for treatment and -1 for a row that is left out of the comparison. Such
        rows stay, since their bookings move the occupancy.
    outcome, customers
        If `customers` is given, a row stands for that many, of whom `outcome` booked.
    occupied, unit
        The listings found booked, and a code for each visitor. Each is -1 where missing.
    time, dated
        Days since 1970 if `dated`, and otherwise the column's own numbers. A missing time is NaN,
        and in order of arrival its row comes last.
    stay, days_assumed
        Days; NaN where there was no booking, or where the stay had not ended. And whether the
        stays were plain numbers, taken for days because no unit was given.
    headings
        The column read for each role. It has no "arm" if the files or sheets name the arms.
    place
        Names the row at a position, as the user would find it.
    other_arms
        The size of each arm that is not compared, in units, customers or rows as the two are.
    order
        If the rows were put in order of arrival, each one's position in the file.
    """

    arm: NDArray[np.int8]
    outcome: NDArray[Any]
    binary: bool
    labels: tuple[str, str]
    headings: dict[str, str]
    place: Callable[[int], str]
    notes: list[Finding]
    warnings: list[Finding]
    sample: Sample
    occupied: NDArray[np.int32] | None = None
    time: Floats | None = None
    dated: bool = False
    stay: Floats | None = None
    days_assumed: bool = False
    unit: NDArray[np.int32] | None = None
    customers: NDArray[np.int64] | None = None
    other_arms: tuple[int, ...] = ()
    filled: Filled = field(default_factory=Filled)
    order: Positions | None = None

    def sampled(self) -> Positions:
        """Where the rows of the `sample` are."""
        if self.order is None:
            return self.sample.rows
        is_sampled = np.zeros(self.arm.size, bool)
        is_sampled[self.sample.rows] = True
        positions = np.flatnonzero(is_sampled[self.order])
        return positions[np.argsort(self.order[positions])]


def read(
    source: Any,
    wanted: dict[str, str],
    *,
    control: object = None,
    treatment: object = None,
    success: object = None,
    success_if_filled: bool = False,
    missing: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    stays_a_day: int | None = None,
) -> Log:
    """Read the columns that `wanted` names for "outcome", and for any of the roles "arm",
    "occupied", "time", "stay", "until", "unit" and "customers". The options are `analyze`'s,
    but for `stays_a_day`: how many of the stays' unit make a day, if the user gave that unit.
    """
    for name, value, options in (
        ("missing", missing, ("drop", "zero")),
        ("decimal", decimal, ("point", "comma")),
        ("date_order", date_order, ("day", "month")),
    ):
        if value is not None:
            _checks.choice(name, value, options)
    if success is not None and success_if_filled:
        raise ValueError("give --success or --success-if-filled, not both")
    needs_order = _check_roles(wanted)
    optional = frozenset(() if needs_order else ["time"])
    words = success is not None or success_if_filled
    table = sources.read(
        source, Request(wanted, optional, encoding, sheet, success_if_filled, words)
    )
    strays.remove_totals(table, decimal, [str(x) for x in (control, treatment) if x is not None])
    if not table.size:
        raise ValueError("the log has a header and no rows")

    reading = _Reading(table, missing, decimal)
    arm, labels = reading.arm(control, treatment)
    customers = reading.customers() if "customers" in wanted else None
    outcome, binary = reading.outcome(success, success_if_filled, needs_order, customers)
    occupied = reading.occupied() if "occupied" in wanted else None
    unit = reading.unit() if "unit" in wanted else None
    moments, stay, days_assumed = None, None, False
    if "time" in wanted and not needs_order:
        moments = reading.time_if_readable(wanted["time"], date_order)
    elif "time" in wanted:
        start = reading.take("time")
        moments = times.read(start, decimal, date_order)
        reading.drop(start, moments.absent, "time")
        if occupied is not None:
            occupied[moments.absent] = -1
        if "until" in wanted:
            end = reading.take("until")
            stay = times.stays_until(end, start, moments, decimal, date_order)
            problem = "is before the booking's own time. Check that both are in one time zone"
            reading.check_stays(end, stay, outcome, problem)
            del end
        del start
        if "stay" in wanted:
            stay, are_plain = times.stays(length := reading.take("stay"), decimal)
            days_assumed = are_plain and stays_a_day is None
            if are_plain and stays_a_day:
                stay /= stays_a_day
            reading.check_stays(length, stay, outcome, "is negative, so it is no length of stay")
            del length
    doubts = Filled()
    if reading.bookings:
        table.warnings += reading.bookings.warnings()
        doubts = reading.bookings.doubts(moments, date_order)
    other_arms = () if reading.others is None else arms.sizes(reading.others, unit, customers)
    pa.default_memory_pool().release_unused()
    arm[reading.dropped] = -1
    if (
        not binary
        and customers is None
        and (row := strays.unmarked_total(outcome, arm)) is not None
    ):
        table.warnings.append(Finding("unmarked-total", place=table.place(row)))

    time = None if moments is None else moments.days()
    sample = Sample.of(table, arm, outcome, time, stay, success_if_filled)
    columns: dict[str, Any] = {"arm": arm, "outcome": outcome, "occupied": occupied}
    columns |= {"time": time, "stay": stay, "unit": unit, "customers": customers}
    del arm, outcome, occupied, time, stay, unit, customers
    place, order = table.place, None
    if moments and needs_order and (order := _arrival_order(moments, reading.notes)) is not None:
        roles = [role for role, values in columns.items() if values is not None]
        moved = list(in_threads(lambda role: columns.pop(role).take(order), roles))
        columns = dict(zip(roles, moved, strict=True))
        place = lambda i: table.place(int(order[i]))  # noqa: E731
        doubts = doubts.reordered(order)
    return Log(
        **columns,
        binary=binary,
        labels=labels,
        headings=table.headings,
        place=place,
        notes=reading.notes,
        warnings=table.warnings,
        sample=sample,
        dated=moments is not None and moments.per_day is not None,
        days_assumed=days_assumed,
        other_arms=other_arms,
        filled=doubts,
        order=order,
    )


def _check_roles(wanted: dict[str, str]) -> str | None:
    """The first role, if any, that needs the rows in order of arrival."""
    ordered = [role for role in ("occupied", "stay", "until") if role in wanted]
    if {"stay", "until"} <= wanted.keys():
        raise ValueError("give --stay or --until, not both")
    for role in ordered:
        if "customers" in wanted:
            raise ValueError(f"--{role} needs a row for each customer, so not with --customers")
        if "time" not in wanted and role != "occupied":
            raise ValueError(f"--{role} needs --time, the column with each customer's arrival")
        if not {"arm", "time"} & wanted.keys():
            raise ValueError(
                "--occupied needs the order of arrival, which a file for each arm does not keep; "
                "give --time, or --arm if a column holds the arms"
            )
    return ordered[0] if ordered else None


class _Reading:
    """Turns a table's columns into values, and keeps track of the rows that are left out."""

    def __init__(self, table: Table, missing: str | None, decimal: str | None) -> None:
        self.table, self.missing, self.decimal = table, missing, decimal
        self.notes, self.dropped = table.told(), np.zeros(table.size, bool)
        # If there are other arms, each row's label, or -1 if it is compared or lacks a value.
        self.others: NDArray[np.int16] | None = None
        self.bookings: Bookings | None = None

    def take(self, role: str) -> Column:
        # The text of a long log outweighs its values, so each column is let go once it is read.
        pa.default_memory_pool().release_unused()
        table = self.table
        text = table.columns.pop(role)
        return Column(table.headings.get(role, ""), text, table.place, self.notes, table.semicolons)

    def drop(self, column: Column, absent: Mask, what: str, otherwise: str = "") -> None:
        if self.others is not None and self.missing == "drop":
            self.others[absent] = -1
        if absent.any() and (count := np.count_nonzero(absent & ~self.dropped)):
            if self.missing != "drop":
                column.refuse(
                    (absent & ~self.dropped).argmax(),
                    f"gives no {what} ({counted(count, 'such row')}). Fill it in, or leave "
                    f"such rows out with --missing drop{otherwise}",
                )
            self.notes.append(Finding("rows-without", count=count, what=what))
            self.dropped[absent] = True

    def arm(self, control: object, treatment: object) -> tuple[NDArray[np.int8], tuple[str, str]]:
        column = self.take("arm")
        meaning = "--arm must name the column that says which arm each customer was in"
        names, codes = cells.labels(column, meaning)
        self.drop(column, codes < 0, "arm")
        if "arm" in self.table.headings:
            zero, one = arms.pair(column, names, codes, control, treatment)
        else:
            zero, one = arms.pair_of_parts(names, control, treatment)
        arm = np.int8(2) * (codes == one) + (codes == zero) - np.int8(1)
        if others := np.count_nonzero((arm < 0) & ~self.dropped):
            self.notes.append(Finding("other-arms", count=others))
            self.dropped |= arm < 0
            self.others = np.where(arm < 0, codes, np.int16(-1))
        return arm, (names[zero], names[one])

    def outcome(
        self, success: object, if_filled: bool, needed_by: str | None, customers: Any
    ) -> tuple[NDArray[Any], bool]:
        column = self.take("outcome")
        values: NDArray[Any]
        if if_filled:
            values, unknown = cells.filled(column), np.zeros(self.dropped.size, bool)
            self.bookings = Bookings.of(column, values & ~self.dropped)
        elif success is not None:
            values, unknown = self._successes(column, str(success))
        else:
            hint = (
                ". If one label marks a booking, give it with --success LABEL; if any filled cell "
                "does, give --success-if-filled"
            )
            values, unknown = cells.numbers(replace(column, hint=hint), self.decimal)
        if self.missing == "zero" and unknown.any():
            self.notes.append(Finding("missing-as-zero", count=int(unknown.sum())))
        else:
            self.drop(column, unknown, "outcome", ", or count them as 0 with --missing zero")
        if customers is not None:
            if values.dtype == bool:
                return values * customers, True
            column.require(
                (_is_count(values, np.inf) & (values <= customers)) | self.dropped,
                "is not a count of bookings, from 0 to the row's number of customers",
            )
            if values.max() == 1 and np.median(customers[values == 1]) >= 30:
                self.table.warnings.append(Finding("one-booking-totals"))
            return np.where(self.dropped, 0, values).astype(np.int64), True
        is_binary = (values == 0) | (values == 1) | self.dropped
        if needed_by:
            problem = f"is not 0 or 1, and --{needed_by} needs a booked-or-not outcome"
            column.require(is_binary, problem)
        if is_binary.all():
            # A customer who is left out for want of an outcome may have booked.
            return ((values != 0) | (unknown & self.dropped)).view(np.int8), True
        return values, False

    def _successes(self, column: Column, success: str) -> tuple[Mask, Mask]:
        names, codes = cells.labels(column, "--success needs a column of a few labels")
        keys, key = [cells.fold(name) for name in names], cells.fold(cells.label(success))
        alike = arms.spellings(key)
        is_success = np.array([k == key if key in keys else k in alike for k in keys] + [False])
        if not is_success.any():
            raise ValueError(
                f"no row of column {quoted(column.heading)} has the label {quoted(success)} given "
                f"for --success.{suggestion(success, names)} The labels are {listed(names)}"
            )
        # Among words, "none" or a dash says that nothing was booked.
        nothing = set(cells.ABSENT) - {"none", "-", "–", "—", key}
        is_unknown = np.array([k in nothing for k in keys] + [True])
        rest = [name for i, name in enumerate(names) if not (is_success[i] or is_unknown[i])]
        if rest:
            self.notes.append(Finding("success-label", success=success, others=rest))
        return is_success[codes], is_unknown[codes]

    def _counts(self, role: str, most: int, of: str, what: str) -> tuple[NDArray[Any], Mask]:
        column = self.take(role)
        values, absent = cells.numbers(column, self.decimal)
        column.require(_is_count(values, most), f"is not a count of {of}, from 0 to {most:,}")
        self.drop(column, absent, what)
        return values, absent

    def customers(self) -> NDArray[np.int64]:
        counts, _ = self._counts("customers", 10**11, "customers", "number of customers")
        return counts.astype(np.int64)

    def occupied(self) -> NDArray[np.int32]:
        values, absent = self._counts("occupied", MAX_OCCUPIED, "booked listings", "occupancy")
        occupied = values.astype(np.int32, copy=not values.flags.writeable)
        occupied[absent] = -1
        return occupied

    def unit(self) -> NDArray[np.int32]:
        codes = cells.identifiers(column := self.take("unit"))
        self.drop(column, codes < 0, "unit")
        return codes

    def time_if_readable(self, name: str, date_order: str | None) -> times.Times | None:
        """Here the times serve only a check, so no fault in them is worth a refusal or a row."""
        reason = f"the log has no separate column {quoted(name)}"
        if "time" in self.table.columns:
            try:
                moments = times.read(self.take("time"), self.decimal, date_order)
                if not moments.absent.all():
                    if count := np.count_nonzero(moments.absent):
                        self.notes.append(Finding("rows-without-time", count=count))
                    return moments
                reason = "the column is empty"
            except (ValueError, pa.ArrowException) as error:
                reason = str(error) if type(error) is ValueError else quoted(error)
            del self.table.headings["time"]
        self.notes.append(Finding("times-unused", reason=reason))
        return None

    def check_stays(self, column: Column, stay: Floats, booked: Any, problem: str) -> None:
        """Refuse a negative stay, and blank in place the stays of those who did not book."""
        column.require(~((stay < 0) & (booked == 1)), problem)
        if count := np.count_nonzero((np.abs(stay) > 0) & (booked == 0)):
            self.notes.append(Finding("stays-without-booking", count=count))
        stay[booked == 0] = np.nan


def _is_count(values: NDArray[Any], most: float) -> Mask:
    is_count = (values >= 0) & (values <= most)
    return is_count & (values == np.floor(values)) if values.dtype.kind == "f" else is_count


def _arrival_order(moments: times.Times, notes: list[Finding]) -> Any:
    """The order that sorts the rows by time, or None if they are in it."""
    rows = np.flatnonzero(~moments.absent) if moments.absent.any() else None
    ticks = moments.ticks if rows is None else moments.ticks[rows]
    order, way = None, "keep"
    if not (ticks[1:] >= ticks[:-1]).all():
        if (ticks[1:] <= ticks[:-1]).all():
            # In a log that runs newest first, so do the rows that share a time.
            order, way = np.arange(ticks.size)[::-1], "reverse"
        else:
            order = np.argsort(ticks, kind="stable")
            ticks = ticks[order]
    if ties := np.count_nonzero(ticks[1:] == ticks[:-1]):
        notes.append(Finding("tied-times", count=ties, way=way))
    if rows is None:
        return order
    return np.r_[rows if order is None else rows[order], np.flatnonzero(moments.absent)]
