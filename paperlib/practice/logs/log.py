"""From a source to a log: its table, the values of each role, and the order of arrival."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from paperlib._checks import Floats
from paperlib.practice.findings import Finding
from paperlib.practice.logs import roles, sources, strays, times
from paperlib.practice.logs.filled import Filled
from paperlib.practice.logs.samples import Sample
from paperlib.practice.logs.tables import Positions, Request, Table
from paperlib.practice.logs.threads import in_threads
from paperlib.practice.options import Columns, Reading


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
    check_in, nights, available
        If customers book ahead, in place of `stay`: the first night wanted, as a whole day on the
        clock of `time`; the nights wanted, or 0 if a date is missing; and the listings found free,
        or -1. A search made after midnight may be for the day before.
    revenue
        What each booking paid, and 0 in the other rows.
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
    check_in: NDArray[np.int32] | None = None
    nights: NDArray[np.int16] | None = None
    available: NDArray[np.int32] | None = None
    revenue: Floats | None = None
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


def read(source: Any, columns: Columns, reading: Reading) -> Log:
    """The named `columns` of whatever `analyze` takes as a log."""
    table = _table_of_customers(source, columns, reading)
    values = roles.read(table, columns, reading)
    if not values.binary and columns.customers is None:
        strays.warn_of_unmarked_total(table, values.by_role["outcome"], values.by_role["arm"])
    sample = Sample.of(table, values.by_role, reading.success_if_filled)
    order = None
    if values.arrivals and columns.in_arrival_order:
        order = _arrival_order(values.arrivals, values.notes)
    return Log(
        **_reordered(values.by_role, order),
        binary=values.binary,
        labels=values.labels,
        headings=table.headings,
        place=table.place if order is None else lambda i: table.place(int(order[i])),
        notes=values.notes,
        warnings=table.warnings,
        sample=sample,
        dated=values.arrivals is not None and values.arrivals.per_day is not None,
        days_assumed=values.days_assumed,
        other_arms=values.other_arms,
        filled=values.filled if order is None else values.filled.reordered(order),
        order=order,
    )


def _table_of_customers(source: Any, columns: Columns, reading: Reading) -> Table:
    # Unless they put the rows in order, the times serve only a check, and may be absent.
    optional = frozenset() if columns.in_arrival_order else frozenset({"time"})
    table = sources.read(source, Request(columns.named, reading, optional))
    strays.remove_totals(table, reading)
    if not table.size:
        raise ValueError("the log has a header and no rows")
    return table


def _reordered(by_role: dict[str, Any], order: Positions | None) -> dict[str, Any]:
    """The columns in that order. Each leaves `by_role` as it is copied, to save memory."""
    if order is None:
        return by_role
    names = list(by_role)
    moved = in_threads(lambda role: by_role.pop(role).take(order), names)
    return dict(zip(names, moved, strict=True))


def _arrival_order(moments: times.Times, notes: list[Finding]) -> Positions | None:
    """The order that sorts the rows by time, or None if they are in it. Untimed rows go last."""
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
    timed = rows if order is None else rows[order]
    return np.concatenate([timed, np.flatnonzero(moments.absent)])
