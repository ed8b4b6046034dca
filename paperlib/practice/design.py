"""Ours: how an experiment was run, as far as its log shows.

The paper has a new customer in each row, who is treated with one fixed chance. But visitors may
return, rows may be totals, the chance may change with time, or arms may be assigned by period.
"""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from paperlib._checks import Floats, Ints
from paperlib.practice import other_columns, totals
from paperlib.practice.other_columns import Repeats
from paperlib.practice.periods import Periods, Stretch, cut

if TYPE_CHECKING:
    from paperlib.practice.logs.log import Log

# Below this p-value the treated share has clearly changed.
CLEAR_CHANGE = 0.001
# In a log of more rows than the first, the check for periods may take one row in so many.
_LONG, _THINNING = 2_000_000, 9
# A period with less than this share of one arm belongs to the other.
_LOPSIDED = 0.2
# A step from 4% treated to 96% leaves this share of the information, and a steeper one is a switch.
_LEAST_OVERLAP = 0.15
# Groups with 15% and 85% treated give neighbours this correlation. Switchbacks give more.
_BY_GROUP = 0.5
# Past this share of units in both arms, units were moved between the arms as the share changed.
_MOVED = 0.01
# Above this correlation, runs of one arm average twenty rows or more: too long to be one visit.
_LONG_RUNS = 0.9
# Units that fill such runs, and have more rows than this on average, are periods and not visitors.
_ROWS_OF_A_PERIOD = 30
# Neighbours are alike at this many standard errors, and judged only with so many rows in each arm.
_STANDARD_ERRORS, _LEAST_ROWS = 5, 5
# Fewer than this many times √N ties move the correlation by only a fraction of a standard error.
_FEW_TIES = 0.1
# If the smaller arm expects few neighbouring pairs, their count has a longer tail than a normal
# one, and must pass the limit by some pairs more.
_FEW_PAIRS, _SPARE_PAIRS = 100, 4


@dataclass(frozen=True)
class Units:
    """The units that `--unit` names: how many each arm has, and how many are in both."""

    control: int
    treatment: int
    in_both: int
    rows_in_both: int
    dropped: bool

    @property
    def were_moved(self) -> bool:
        """Whether more than a few have both arms, as when a ramp-up takes them from control."""
        return not self.dropped and self.in_both > _MOVED * (self.control + self.treatment)

    @property
    def are_shared(self) -> bool:
        """Whether most have both arms, as days or cities may. Then customers were assigned."""
        return not self.dropped and 2 * self.in_both > max(self.control, self.treatment)


@dataclass(frozen=True)
class Design:
    """What the log shows of how the experiment was run.

    Attributes
    ----------
    units, variance_ratio
        With `unit`: their numbers, and the test's variance over that of a test of separate rows.
    repeats
        Without `unit`: a column that looks as if it should have been given.
    totals, counts_column
        Whether the rows are totals, as `customers` says or as they seem to be; and if they only
        seem so, the column that seems to count their customers.
    by_period, stretches
        Whether arms were assigned by period; and the unbroken stretches of rows with one arm.
    grouped
        Whether the rows were sorted by arm, so that their order shows nothing.
    running
        Whether the totals seem to be running ones, of which each includes the last.
    shares
        If the treated share changed with time, the stretches in which it was about constant.
    misread
        Whether the rows seem to be totals, but were each read as one customer.
    """

    units: Units | None = None
    variance_ratio: float = 1.0
    repeats: Repeats | None = None
    totals: bool = False
    counts_column: str | None = None
    by_period: bool = False
    stretches: int = 0
    grouped: bool = False
    running: bool = False
    shares: tuple[Stretch, ...] = ()
    misread: bool = False

    @property
    def is_understood(self) -> bool:
        """Whether the test counts what was randomised. If not, finer checks would only mislead."""
        return not (self.repeats or self.by_period or self.running or self.misread)


def count_units(log: "Log", drop: bool) -> Units:
    """Count the units. If `drop`, first take those seen in both arms out of the comparison."""
    assert log.unit is not None
    # A missing unit has the code -1, and so a spare last place.
    size = int(log.unit.max()) + 2
    seen = [np.bincount(log.unit[log.arm == z], minlength=size) for z in (0, 1)]
    both = (seen[0] > 0) & (seen[1] > 0)
    if drop:
        log.arm[both[log.unit]] = -1
    control, treatment = (int(np.count_nonzero(rows[~both] if drop else rows)) for rows in seen)
    return Units(control, treatment, int(both.sum()), int((seen[0] + seen[1])[both].sum()), drop)


@dataclass(frozen=True)
class Timeline:
    """The log's periods, and the time at which each row's arm was drawn."""

    periods: Periods
    assigned: Floats

    def by_row(self) -> Ints:
        return self.periods.of(self.assigned)


def timeline(log: "Log", units: Units | None) -> Timeline | None:
    """None if nothing puts the rows in periods. A unit's arm is drawn when it first appears."""
    time = _clock(log)
    if time is None:
        return None
    if units is None or log.unit is None or units.are_shared:
        periods = cut(time, log.arm, log.customers)
        return Timeline(periods, time) if periods else None
    # A missing unit has the code -1, and so the spare last place.
    first, arm = np.full(int(log.unit.max()) + 2, np.nan), np.full(int(log.unit.max()) + 2, -1)
    np.fmin.at(first, log.unit, time)
    is_first = (time == first[log.unit]) & (log.arm >= 0)
    arm[log.unit[is_first]] = log.arm[is_first]
    periods = cut(first, arm)
    return Timeline(periods, time if units.were_moved else first[log.unit]) if periods else None


def check(log: "Log", units: Units | None, periods: Periods | None) -> Design:
    """The design, but for `shares` and `variance_ratio`, which depend on the test."""
    if log.customers is not None:
        return Design(
            units, totals=True, by_period=totals.are_by_period(log), running=totals.are_running(log)
        )
    seem_totals, counts_column = False, None
    if not log.binary:
        seem_totals, counts_column = other_columns.seem_totals(log.sample)
    if seem_totals:
        return Design(units, totals=True, counts_column=counts_column, misread=True)
    repeats = None if units else other_columns.repeats(log.sample)
    rows = _in_order(log)
    arm = log.arm[rows]
    stretches = 1 + int(np.count_nonzero(arm[1:] != arm[:-1]))
    # A changing share makes neighbours alike too, so they are then judged within each period.
    period = None
    if periods and periods.pvalue < CLEAR_CHANGE:
        if _switches_arms(periods):
            return Design(units, repeats=repeats, by_period=True, stretches=stretches)
        clock = np.arange(log.arm.size, dtype=float) if log.time is None else log.time
        period = periods.of(clock[rows])
    # With occupancy, the user has said that the rows are in order of arrival.
    is_ordered = log.time is not None or log.occupied is not None
    are_alike = _share_arms(log, rows, period, repeats, is_ordered)
    grouped = are_alike and not is_ordered and other_columns.sorted_by_arm(log.sample)
    by_period = are_alike and not grouped
    return Design(units, repeats=repeats, by_period=by_period, stretches=stretches, grouped=grouped)


def _share_arms(
    log: "Log",
    rows: Any,
    period: Ints | None,
    repeats: Repeats | None,
    is_ordered: bool,
) -> bool:
    """Whether neighbouring rows share an arm more than chance, or anything innocent, explains.

    `alike` is their correlation, and becomes 0 once it is explained. The innocent causes are an
    export that was sorted by arm, one visitor's rows, and sorted groups with different shares.
    """
    arm, time = _taken(rows, log.arm, log.time)
    alike = _neighbours_alike(arm, time, period)
    is_from_order = not is_ordered or (not alike and time is not None)
    # Coarse times, such as dates, hide short periods that the order of the rows still shows.
    if not alike and time is not None:
        # The share may also have changed in the middle of a day.
        finer = None if period is None else period + np.arange(arm.size) // math.isqrt(arm.size)
        in_order = _neighbours_alike(arm, None, finer)
        alike = 0 if in_order and other_columns.sorted_by_arm(log.sample) else in_order
    if alike and log.unit is not None:
        # One visitor's rows are neighbours too, so only each unit's first row counts. But long
        # stretches that are each one unit are periods, which the user has given as the units.
        first = np.sort(np.unique(log.unit[rows], return_index=True)[1])
        are_periods = (
            is_ordered and alike > _LONG_RUNS and arm.size > _ROWS_OF_A_PERIOD * first.size
        )
        alike = alike if are_periods else _neighbours_alike(*_taken(first, arm, time, period))
    elif repeats and alike < _LONG_RUNS:
        # Visitors seem to return, though no unit was given. A changing share would leave runs
        # among their first rows too, so those are looked at only if it did not change.
        are_visitors = period is not None or not _runs_remain(log, repeats)
        if are_visitors:
            alike = 0
    if 0 < alike < _BY_GROUP and is_from_order:
        return not _sorted_groups_explain(log)
    return bool(alike)


def _clock(log: "Log") -> Floats | None:
    """The times; or the order of rows with occupancy; or, for totals, dates or pairs of rows."""
    if log.time is not None:
        return log.time
    if log.occupied is not None:
        return np.arange(log.arm.size, dtype=float)
    days = totals.pairing(log, dated=True)
    return None if days is None else days.astype(float)


def _switches_arms(periods: Periods) -> bool:
    """Whether whole periods go to one arm and then to the other, as they do not in a ramp-up."""
    sizes = periods.counts.sum(axis=1)
    shares = periods.counts[:, 1] / sizes
    sides = shares[np.minimum(shares, 1 - shares) < _LOPSIDED].round()
    switches = np.count_nonzero(np.diff(sides))
    if switches != 1:
        return bool(switches > 1)
    # One switch leaves one mixed period. A ramp-up from nobody to everybody leaves more.
    overall = np.average(shares, weights=sizes)
    overlap = np.average(shares * (1 - shares), weights=sizes) / (overall * (1 - overall))
    return bool(shares.size - sides.size <= 1 and overlap < _LEAST_OVERLAP)


def _runs_remain(log: "Log", repeats: Repeats) -> bool:
    """Whether neighbours still share an arm among the first rows of each of a column's values."""
    first = other_columns.first_rows(log.sample, repeats.column)
    return bool(_neighbours_alike(log.sample.arm[first], None, None))


def _sorted_groups_explain(log: "Log") -> bool:
    """Whether the file is sorted by a column, within whose values neighbours are not alike.

    The split then differs by that column, which has a warning of its own.
    """
    for grouping in other_columns.groupings(log.sample, totals=False):
        codes = grouping.codes
        is_sorted = np.count_nonzero(np.diff(codes)) < np.unique(codes).size
        is_named = grouping.heading == log.headings.get("time")
        if is_sorted and not is_named and not _neighbours_alike(log.sample.arm, None, codes):
            return True
    return False


def _taken(rows: Any, *columns: NDArray[Any] | None) -> list[Any]:
    return [None if column is None else column[rows] for column in columns]


def _in_order(log: "Log") -> Any:
    """The compared rows, in order of time if the log has times."""
    used = log.arm >= 0 if log.time is None else (log.arm >= 0) & ~np.isnan(log.time)
    rows: Any = slice(None) if used.all() else used
    if log.time is None or ((time := log.time[rows])[1:] >= time[:-1]).all():
        return rows
    # Sorting a long log would take longer than reading it, and a sample shows periods as well.
    step = _THINNING if time.size > _LONG and log.unit is None else 1
    rows = step * np.flatnonzero(used[::step])
    return rows[np.argsort(log.time[rows], kind="stable")]


def _neighbours_alike(arm: NDArray[Any], time: Floats | None, period: NDArray[Any] | None) -> float:
    """The correlation of neighbours' arms, if it is clearly above 0, and else 0.

    Rows that share a time may have been sorted by arm, so we average over all their orders. With
    `period`, the correlation is that left after allowing for each period's own share.
    """
    treated = np.count_nonzero(arm)
    if min(treated, arm.size - treated) < _LEAST_ROWS:
        return 0.0
    switches = float(np.count_nonzero(arm[1:] != arm[:-1]))
    ties = 0 if time is None else np.count_nonzero(time[1:] == time[:-1])
    if time is not None and ties > _FEW_TIES * math.sqrt(arm.size):
        if arm.size > _LONG:
            return _neighbours_alike(*_taken(slice(None, None, _THINNING), arm, time, period))
        switches = _shuffled_switches(*_runs(arm, time))
    if period is None:
        sizes, shares = np.array([arm.size]), np.array([treated / arm.size])
    else:
        sizes, shares = _runs(arm, period)
    spread, smaller = shares * (1 - shares), np.minimum(shares, 1 - shares)
    if not spread.any():
        return 1.0
    correlation = 1 - switches / _shuffled_switches(sizes, shares)
    # This is the runs test. With one share throughout, the standard error is 1 / √N.
    least = _STANDARD_ERRORS * math.sqrt(sizes @ spread**2) / (sizes @ spread)
    if sizes @ smaller**2 < _FEW_PAIRS:
        least += _SPARE_PAIRS / (sizes @ smaller)
    return float(correlation) if correlation > least else 0.0


def _runs(arm: NDArray[Any], key: NDArray[Any]) -> tuple[Ints, Floats]:
    """The size and the treated share of each run of rows that have the same key."""
    starts = np.r_[0, 1 + np.flatnonzero(key[1:] != key[:-1])]
    sizes = np.diff(starts, append=arm.size)
    return sizes, np.add.reduceat(arm, starts, dtype=np.float64) / sizes


def _shuffled_switches(sizes: Ints, shares: Floats) -> float:
    """How often the arm changes from row to row, on average, if each run's rows are shuffled."""
    between = shares[1:] @ (1 - shares[:-1]) + shares[:-1] @ (1 - shares[1:])
    return float(2 * (sizes * shares) @ (1 - shares) + between)
