"""The values of the column in each role, and the rows that are left out for want of one."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from paperlib._checks import Floats
from paperlib.counts import MAX_OCCUPIED
from paperlib.practice._messages import counted, listed, quoted, suggestion
from paperlib.practice.findings import Finding
from paperlib.practice.logs import arms, ceilings, cells, payments, searches, stays, times
from paperlib.practice.logs.cells import Column
from paperlib.practice.logs.filled import Bookings, Filled
from paperlib.practice.logs.tables import Mask, Table
from paperlib.practice.options import PER_DAY, Columns, Reading, as_typed

# If totals of so many customers never hold two bookings, the outcome may not be a count.
_MANY_CUSTOMERS = 30


@dataclass(frozen=True)
class Values:
    """What was read, in the file's order. `Log` has a field for each array of `by_role`."""

    by_role: dict[str, Any]
    labels: tuple[str, str]
    binary: bool
    arrivals: times.Times | None
    days_assumed: bool
    filled: Filled
    other_arms: tuple[int, ...]
    notes: list[Finding]


def read(table: Table, columns: Columns, reading: Reading) -> Values:
    """Take each column out of the table, and read it. The first fault found is refused."""
    reader = _Reader(table, reading)
    ordered = columns.in_arrival_order
    found: dict[str, Any] = {}
    arrivals, days_assumed = None, False

    found["arm"], labels = reader.arm()
    if columns.customers is not None:
        found["customers"] = reader.customers()
        found["outcome"], binary = reader.bookings_among(found["customers"]), True
    else:
        found["outcome"], binary = reader.outcome(must_be_binary_for=columns.of_bookings)
    if columns.occupied is not None:
        found["occupied"] = reader.occupied()
    if columns.unit is not None:
        found["unit"] = reader.unit()
    if columns.check_in is not None:
        arrivals = reader.dated_searches(found)
    elif columns.until is not None:
        arrivals, found["stay"] = reader.times_and_ends(found["outcome"])
    elif columns.time is not None and ordered:
        arrivals = reader.time(reader.take("time"))
    elif columns.time is not None:
        arrivals = reader.time_if_readable(columns.named["time"])
    if columns.stay is not None and columns.check_in is None:
        found["stay"], days_assumed = reader.stay(found["outcome"])
    if columns.revenue is not None:
        found["revenue"] = reader.revenue(found["outcome"])

    filled = reader.doubts_about_filled(arrivals)
    other_arms = reader.other_arms(found.get("unit"), found.get("customers"))
    pa.default_memory_pool().release_unused()
    found["arm"][reader.dropped] = -1
    if arrivals and "time" not in found:
        found["time"] = arrivals.days()
        if "occupied" in found:
            found["occupied"][arrivals.absent] = -1
    return Values(found, labels, binary, arrivals, days_assumed, filled, other_arms, reader.notes)


class _Reader:
    """Turns a table's columns into values, and keeps track of the rows that are left out."""

    def __init__(self, table: Table, reading: Reading) -> None:
        self.table, self.reading = table, reading
        self.notes, self.dropped = table.told(), np.zeros(table.size, bool)
        # If there are other arms, each row's label, or -1 if it is compared or lacks a value.
        self.others: NDArray[np.int16] | None = None
        # The filled cells, if they are what counts as a booking.
        self.bookings: Bookings | None = None
        # The rows that are left out for want of an outcome.
        self.undecided = np.zeros(table.size, bool)

    def take(self, role: str) -> Column:
        # The text of a long log outweighs its values, so each column is let go once it is read.
        pa.default_memory_pool().release_unused()
        table = self.table
        text = table.columns.pop(role)
        return Column(table.headings.get(role, ""), text, table.place, self.notes, table.semicolons)

    def drop(self, column: Column, absent: Mask, what: str, otherwise: str = "") -> None:
        """Leave out the rows that give no `what` if the user allows it, and else refuse them."""
        if not absent.any():
            return
        may_drop = self.reading.missing == "drop"
        if may_drop and self.others is not None:
            self.others[absent] = -1
        fresh = absent & ~self.dropped
        if count := np.count_nonzero(fresh):
            if not may_drop:
                column.refuse(
                    fresh.argmax(),
                    f"gives no {what} ({counted(count, 'such row')}). Fill it in, or leave "
                    f"such rows out with --missing drop{otherwise}",
                )
            self.notes.append(Finding("rows-without", count=count, what=what))
            self.dropped |= fresh

    def arm(self) -> tuple[NDArray[np.int8], tuple[str, str]]:
        control, treatment = self.reading.control, self.reading.treatment
        column = self.take("arm")
        meaning = "--arm must name the column that says which arm each customer was in"
        names, codes = cells.labels(column, meaning)
        self.drop(column, codes < 0, "arm")
        if "arm" in self.table.headings:
            zero, one = arms.pair(column, names, codes, control, treatment)
        else:
            zero, one = arms.pair_of_parts(names, control, treatment)
        arm = np.full(codes.size, -1, np.int8)
        arm[codes == zero] = 0
        arm[codes == one] = 1
        if others := np.count_nonzero((arm < 0) & ~self.dropped):
            self.notes.append(Finding("other-arms", count=others))
            self.dropped |= arm < 0
            self.others = np.where(arm < 0, codes, np.int16(-1))
        return arm, (names[zero], names[one])

    def other_arms(self, unit: Any, customers: Any) -> tuple[int, ...]:
        return () if self.others is None else arms.sizes(self.others, unit, customers)

    def outcome(self, must_be_binary_for: list[str]) -> tuple[NDArray[Any], bool]:
        """Each customer's outcome, and whether all are 0 or 1, as the given roles require."""
        column = self.take("outcome")
        values, unknown = self._outcome_cells(column)
        is_binary = (values == 0) | (values == 1) | self.dropped
        if must_be_binary_for:
            option = as_typed(must_be_binary_for[0])
            problem = f"is not 0 or 1, and {option} needs a booked-or-not outcome"
            if {"check_in", "revenue"} & set(must_be_binary_for):
                problem += ". Give what a booking paid as --revenue"
            column.require(is_binary, problem)
        if is_binary.all():
            # A customer who is left out for want of an outcome may have booked.
            self.undecided = unknown & self.dropped
            return ((values != 0) | self.undecided).view(np.int8), True
        return values, False

    def bookings_among(self, customers: NDArray[np.int64]) -> NDArray[np.int64]:
        """The outcome of a log of totals: how many of each row's customers booked."""
        column = self.take("outcome")
        values, _ = self._outcome_cells(column)
        if values.dtype == bool:
            # A label speaks for all of its row's customers.
            return np.where(values, customers, 0)
        column.require(
            (_is_count(values, np.inf) & (values <= customers)) | self.dropped,
            "is not a count of bookings, from 0 to the row's number of customers",
        )
        if values.max() == 1 and np.median(customers[values == 1]) >= _MANY_CUSTOMERS:
            self.table.warnings.append(Finding("one-booking-totals"))
        return np.where(self.dropped, 0, values).astype(np.int64)

    def _outcome_cells(self, column: Column) -> tuple[NDArray[Any], Mask]:
        """Numbers, or else whether each cell marks a booking; and which cells say nothing."""
        values: NDArray[Any]
        if self.reading.success_if_filled:
            values, unknown = cells.filled(column), np.zeros(self.dropped.size, bool)
            self.bookings = Bookings.of(column, values & ~self.dropped)
        elif self.reading.success is not None:
            values, unknown = self._successes(column, str(self.reading.success))
        else:
            hint = (
                ". If one label marks a booking, give it with --success LABEL; if any filled cell "
                "does, give --success-if-filled"
            )
            values, unknown = cells.numbers(replace(column, hint=hint), self.reading.decimal)
        if self.reading.missing == "zero" and unknown.any():
            self.notes.append(Finding("missing-as-zero", count=int(unknown.sum())))
        else:
            self.drop(column, unknown, "outcome", ", or count them as 0 with --missing zero")
        return values, unknown

    def doubts_about_filled(self, arrivals: times.Times | None) -> Filled:
        if not self.bookings:
            return Filled()
        self.table.warnings += self.bookings.warnings()
        return self.bookings.doubts(arrivals, self.reading.date_order)

    def _successes(self, column: Column, success: str) -> tuple[Mask, Mask]:
        names, codes = cells.labels(column, "--success needs a column of a few labels")
        keys, key = [cells.fold(name) for name in names], cells.fold(cells.label(success))
        accepted = {key} if key in keys else arms.spellings(key)
        # An empty cell has the code -1, and so takes the last entry of these arrays.
        is_success = np.array([k in accepted for k in keys] + [False])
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
        values, absent = cells.numbers(column, self.reading.decimal)
        column.require(_is_count(values, most), f"is not a count of {of}, from 0 to {most:,}")
        self.drop(column, absent, what)
        return values, absent

    def customers(self) -> NDArray[np.int64]:
        counts, _ = self._counts(
            "customers", ceilings.CUSTOMERS, "customers", "number of customers"
        )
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

    def time(self, column: Column) -> times.Times:
        arrivals = times.read(column, self.reading.decimal, self.reading.date_order)
        self.drop(column, arrivals.absent, "time")
        return arrivals

    def time_if_readable(self, name: str) -> times.Times | None:
        """Here the times serve only a check, so no fault in them is worth a refusal or a row."""
        reason = f"the log has no separate column {quoted(name)}"
        if "time" in self.table.columns:
            try:
                column = self.take("time")
                moments = times.read(column, self.reading.decimal, self.reading.date_order)
                if not moments.absent.all():
                    if count := np.count_nonzero(moments.absent):
                        self.notes.append(Finding("rows-without-time", count=count))
                    return moments
                reason = "the column is empty"
            except (ValueError, pa.ArrowException) as error:
                # Arrow's errors can be ValueErrors too, but only ours have quoted the user's text.
                reason = str(error) if type(error) is ValueError else quoted(error)
            del self.table.headings["time"]
        self.notes.append(Finding("times-unused", reason=reason))
        return None

    def times_and_ends(self, booked: NDArray[Any]) -> tuple[times.Times, Floats]:
        """The arrivals, and the days from each to its booking's end."""
        start = self.take("time")
        arrivals = self.time(start)
        end = self.take("until")
        days = stays.until(end, start, arrivals, self.reading.decimal, self.reading.date_order)
        problem = "is before the booking's own time. Check that both are in one time zone"
        self._check_stays(end, days, booked, problem)
        return arrivals, days

    def stay(self, booked: NDArray[Any]) -> tuple[Floats, bool]:
        """Each booking's length in days, and whether plain numbers were just taken for days."""
        column, unit = self.take("stay"), self.reading.stay_unit
        lengths, are_plain = stays.lengths(column, self.reading.decimal)
        if are_plain and unit:
            lengths /= PER_DAY[unit]
        self._check_stays(column, lengths, booked, "is negative, so it is no length of stay")
        return lengths, are_plain and unit is None

    def dated_searches(self, found: dict[str, Any]) -> times.Times:
        """Add each search's time, check-in, nights and listings available to `found`."""
        reading = self.reading
        # A calendar is better off short of a few bookings than with many that were never made.
        found["outcome"][self.undecided] = 0
        booked = found["outcome"] == 1
        start = self.take("time")
        arrivals = self.time(start)
        heading, offset = start.heading, searches.typical_offset(start, arrivals, reading.decimal)
        del start
        order = reading.date_order or arrivals.date_order
        check_ins = searches.dates(self.take("check_in"), reading.decimal, order)
        self._on_every_search(check_ins.column, check_ins.absent, booked, "check-in")
        found["time"] = searches.search_times(heading, arrivals, offset, check_ins)
        searches.check_leads(check_ins, found["time"])
        found["check_in"], found["nights"] = check_ins.days, self._nights(check_ins, booked)
        found["nights"][check_ins.absent | arrivals.absent] = 0
        found["available"] = self._available(booked)
        return arrivals

    def _on_every_search(self, column: Column, absent: Mask, booked: Mask, what: str) -> None:
        searches.check_on_every_search(column, absent, booked, what)
        self.drop(column, absent, what)

    def _nights(self, check_ins: searches.Dates, booked: Mask) -> NDArray[np.int16]:
        are_ends = "until" in self.table.columns
        column = self.take("until" if are_ends else "stay")
        if are_ends:
            nights, absent = searches.nights_from_ends(column, check_ins, self.reading)
        else:
            nights, absent = searches.nights_from_lengths(column, self.reading)
        what = "check-out" if are_ends else "number of nights"
        searches.check_on_every_search(column, absent | (nights == 0), booked, what)
        searches.check_nights(column, nights, absent, are_ends=are_ends)
        self.drop(column, absent, what)
        nights[absent] = 0
        return nights

    def _available(self, booked: Mask) -> NDArray[np.int32]:
        column = self.take("available")
        values, absent = cells.numbers(column, self.reading.decimal)
        column.require(_is_count(values, MAX_OCCUPIED), "is not a count of listings")
        self._on_every_search(column, absent, booked, "number of listings available")
        column.require(
            ~booked | absent | (values > 0),
            "means that nothing was free, yet the search booked. --available must count the "
            "listings before the booking took one",
        )
        available = values.astype(np.int32, copy=not values.flags.writeable)
        available[absent] = -1
        return available

    def revenue(self, outcome: NDArray[Any]) -> Floats:
        column, booked = self.take("revenue"), (outcome == 1) & ~self.undecided
        revenue, absent = payments.read(column, booked, self.reading.decimal)
        if self.reading.missing == "zero" and absent.any():
            self.notes.append(Finding("revenue-as-zero", count=int(absent.sum())))
        else:
            otherwise = ", or count them as 0 with --missing zero"
            self.drop(column, absent, "revenue for its booking", otherwise)
        return revenue

    def _check_stays(self, column: Column, stay: Floats, booked: Any, problem: str) -> None:
        """Refuse a negative stay, and blank in place the stays of those who did not book."""
        column.require(~((stay < 0) & (booked == 1)), problem)
        if count := np.count_nonzero((np.abs(stay) > 0) & (booked == 0)):
            self.notes.append(Finding("stays-without-booking", count=count))
        stay[booked == 0] = np.nan


def _is_count(values: NDArray[Any], most: float) -> Mask:
    is_count = (values >= 0) & (values <= most)
    return is_count & (values == np.floor(values)) if values.dtype.kind == "f" else is_count
