"""Ours: checks that each row is one customer, randomised separately, as the paper assumes.

It can fail in three ways: visitors return, rows are totals, or arms were assigned by period.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import bdtr

from paperlib.practice.findings import Finding

if TYPE_CHECKING:
    from paperlib.practice.logs.log import Log, Sample

LEAST_UNITS = 30
# In a log of more rows than the first, the check for periods may take one row in so many.
_LONG, _THINNING = 2_000_000, 9

_IDENTIFIER = re.compile(
    r"\b(ids?|uu?id|guid|key|hash|cookie|token|e ?mail|ip|\w*(user|visitor|client|session)id)\b"
    r"|^(user|visitor|customer|client|member|account|session|guest|person|subject|participant"
    r"|respondent|household|unit|cluster)( ?(name|no|nr|number|code|ref))?$"
)
# Hashing sorts separate customers into buckets, and each bucket into an arm.
_BUCKET = re.compile(r"bucket|slot|shard|partition|segment|\bmod\b")
_MEASURE = re.compile(
    r"price|amount|revenue|spend|cost|fee|value|score|age\b|count|time|date|sec|\bms\b|occup|total"
)
_PEOPLE = re.compile(
    r"((n|num|no|nb|number|count|total|unique|daily|distinct|of|sum) )*(n|count|cnt|size|total|freq"
    r"|sample size|traffic|reach|exposed|trials|visitors|users|customers|participants|subjects"
    r"|uniques|people|recipients|(visitor|user|customer) (count|cnt))"
)
_EVENTS = re.compile(r"sessions|visits|views|impressions|exposures|clicks|sent|searches|requests")
_DATE = r"^\d{4}[-/.]\d\d?|^\d\d?[-/. ]\w+[-/. ]\d\d|^[A-Za-z]{3,9},? .*\d{4}"
# Dates, clock times, decimals and small numbers; but not Google Analytics' 542953941.1723670969.
_MEASURED = rf"{_DATE}|^-?\d{{0,5}}[.,:]\d|^-?\d+[.,:]\d{{1,9}}\b|^\d\d?$"


@dataclass(frozen=True)
class Units:
    """The units that `--unit` names: how many each arm has, and how many are in both."""

    control: int
    treatment: int
    in_both: int
    rows_in_both: int
    dropped: bool


@dataclass(frozen=True)
class Repeats:
    """A column that looks like an identifier: its `values` fill more `rows`, each in one arm."""

    column: str
    rows: int
    values: int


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
    """

    units: Units | None = None
    variance_ratio: float = 1.0
    repeats: Repeats | None = None
    totals: bool = False
    counts_column: str | None = None
    by_period: bool = False
    stretches: int = 0
    grouped: bool = False


def count_units(log: "Log", drop: bool) -> Units:
    """Count the units. If `drop`, first take those seen in both arms out of the comparison."""
    assert log.unit is not None
    size = int(log.unit.max()) + 2
    seen = [np.bincount(log.unit[log.arm == z], minlength=size) for z in (0, 1)]
    both = (seen[0] > 0) & (seen[1] > 0)
    if drop:
        log.arm[both[log.unit]] = -1
    control, treatment = (int(np.count_nonzero(rows[~both] if drop else rows)) for rows in seen)
    return Units(control, treatment, int(both.sum()), int((seen[0] + seen[1])[both].sum()), drop)


def clustered_variance(log: "Log", sizes: tuple[int, int], means: tuple[float, float]) -> float:
    """The delta-method variance of the difference in means, if units are independent.

    Each unit's part in the error is the sum of its rows' residuals, each over its arm's size. With
    the factor G / (G - 1) for an arm's G units, one row to a unit gives Welch's variance.
    """
    assert log.unit is not None
    parts = np.zeros(int(log.unit.max()) + 1)
    for z, sign in ((0, -1), (1, 1)):
        member = log.arm == z
        unit, weight = log.unit[member], 1 if log.customers is None else log.customers[member]
        units = np.count_nonzero(np.bincount(unit))
        sums = np.bincount(unit, log.outcome[member] - means[z] * weight, parts.size)
        parts += sign * math.sqrt(units / (units - 1)) / sizes[z] * sums
    return float(parts @ parts)


def check(log: "Log", units: Units | None, variance_ratio: float) -> Design:
    if log.customers is not None:
        return Design(units, variance_ratio, totals=True, by_period=_totals_by_period(log))
    totals, counts_column = _seem_totals(log.sample) if not log.binary else (False, None)
    if totals:
        return Design(units, variance_ratio, totals=True, counts_column=counts_column)
    repeats = None if units else _repeats(log.sample)
    rows = _in_order(log)
    arm, time = log.arm[rows], None if log.time is None else log.time[rows]
    stretches = 1 + int(np.count_nonzero(arm[1:] != arm[:-1]))
    # With occupancy, the user has said that the rows are in order of arrival.
    is_ordered = time is not None or log.occupied is not None
    alike = _neighbours_alike(arm, time)
    # Coarse times, such as dates, hide short periods that the order of the rows still shows.
    if not alike and time is not None and (in_order := _neighbours_alike(arm, None)):
        alike = 0 if _sorted_by_arm(log.sample) else in_order
    if alike and log.unit is not None:
        # One visitor's rows are neighbours too, so only each unit's first row counts. But long
        # stretches that are each one unit are periods, which the user has given as the units.
        first = np.sort(np.unique(log.unit[rows], return_index=True)[1])
        are_periods = is_ordered and alike > 0.9 and arm.size > 30 * first.size
        by_unit = _neighbours_alike(arm[first], None if time is None else time[first])
        alike = alike if are_periods else by_unit
    elif repeats and alike < 0.9 and not _runs_remain(log.sample, repeats.column):
        alike = 0
    grouped = bool(alike) and not is_ordered and _sorted_by_arm(log.sample)
    by_period = bool(alike) and not grouped
    return Design(units, variance_ratio, repeats, False, None, by_period, stretches, grouped)


def warnings(design: Design, log: "Log") -> Iterator[Finding]:
    """The reasons that the design gives to doubt the test."""
    units = design.units
    if repeats := design.repeats:
        yield Finding("repeating-identifier", **vars(repeats), sampled=log.sample.share != 1)
    if units and units.in_both and not units.dropped:
        yield Finding("units-in-both-arms", count=units.in_both, rows=units.rows_in_both)
    if units and min(units.control, units.treatment) < LEAST_UNITS:
        yield Finding("few-units", least=LEAST_UNITS)
    if design.totals and log.customers is None:
        yield Finding("rows-are-totals", column=design.counts_column)
    if _are_running_totals(log):
        yield Finding("running-totals")
    # The test is right if the periods themselves were given as the units.
    if design.by_period and not (units and units.control + units.treatment <= 3 * design.stretches):
        sign = "totals" if log.customers is not None else "order" if log.time is None else "times"
        yield Finding("arms-by-period", seen_in=sign)


def notes(design: Design) -> Iterator[Finding]:
    if units := design.units:
        if units.in_both and units.dropped:
            yield Finding("units-left-out", count=units.in_both, rows=units.rows_in_both)
        factor = math.sqrt(design.variance_ratio)
        yield Finding("clustered", control=units.control, treatment=units.treatment, factor=factor)
    if design.grouped:
        yield Finding("grouped-by-arm")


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


def _neighbours_alike(arm: NDArray[Any], time: NDArray[Any] | None) -> float:
    """The correlation of neighbours' arms, if it is five standard errors above 0, and else 0.

    Rows that share a time may have been sorted by arm, so we average over all their orders.
    """
    share = np.count_nonzero(arm) / max(arm.size, 1)
    if arm.size * min(share, 1 - share) < 5:
        return 0.0
    switches = float(np.count_nonzero(arm[1:] != arm[:-1]))
    # A handful of ties could not move the result by even a fraction of a standard error.
    if time is not None and arm.size - 1 - np.count_nonzero(
        is_new := time[1:] != time[:-1]
    ) > 0.1 * math.sqrt(arm.size):
        if arm.size > _LONG:
            return _neighbours_alike(arm[::_THINNING], time[::_THINNING])
        starts = np.r_[0, 1 + np.flatnonzero(is_new)]
        size = np.diff(starts, append=arm.size)
        p = np.add.reduceat(arm, starts, dtype=np.float64) / size
        switches = 2 * (size * p) @ (1 - p) + p[1:] @ (1 - p[:-1]) + p[:-1] @ (1 - p[1:])
    correlation = 1 - switches / (arm.size - 1) / (2 * share * (1 - share))
    # Pairs from a small arm are rare, and their count has a longer tail than a normal one.
    pairs = arm.size * min(share, 1 - share) ** 2
    least = 5 / math.sqrt(arm.size) + 4 / (arm.size * min(share, 1 - share)) * (pairs < 100)
    return float(correlation) if correlation > least else 0.0


def _totals_by_period(log: "Log") -> bool:
    """Whether nearly every time has the totals of one arm only."""
    if log.time is None or log.customers is None:
        return False
    used = (log.arm >= 0) & ~np.isnan(log.time)
    first, second = (log.time[used & (log.arm == z)] for z in (0, 1))
    shared, either = np.intersect1d(first, second).size, np.union1d(first, second).size
    return bool(shared < 0.1 * either and log.customers[used].sum() > 10 * either)


def _are_running_totals(log: "Log") -> bool:
    """Whether each arm's customers and bookings only grow, down the rows or up them.

    Seven rows of separate days have one chance in 2,520 of being in such an order, in each arm.
    """
    if log.customers is None:
        return False
    for z in (0, 1):
        steps = np.diff([log.customers[log.arm == z], log.outcome[log.arm == z]])
        if np.count_nonzero(steps[0]) < 6 or steps.min() < 0 < steps.max():
            return False
    return True


def _words(heading: str) -> str:
    return " ".join(re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|[^\W\d_]+", heading)).casefold()


def _share_like(column: Any, pattern: str) -> float:
    from paperlib.practice.logs import cells

    known = column.drop_null()[:1_000]
    return float(cells.matches(known, pattern).mean()) if len(known) else 0.0


def _codes(column: Any) -> NDArray[np.int32]:
    from paperlib.practice.logs import cells

    return cells.identifiers(cells.Column("", column, str, []))


def _by_arm(sample: "Sample", heading: str) -> tuple[NDArray[np.int64], ...]:
    """How many rows of control, and of treatment, have each of a column's values."""
    codes = 1 + _codes(sample.columns[heading])
    size = int(codes.max(initial=0)) + 1
    counts = [np.bincount(codes[sample.arm == z], minlength=size)[1:] for z in (0, 1)]
    return tuple(count[counts[0] + counts[1] > 0] for count in counts)


def _repeats(sample: "Sample") -> Repeats | None:
    """The likeliest identifier whose values repeat, and keep to one arm more than by chance."""
    found = []
    for heading, column in sample.columns.items():
        is_named = bool(_IDENTIFIER.search(words := _words(heading)))
        if _BUCKET.search(words):
            continue
        if not is_named and (_MEASURE.search(words) or _share_like(column, _MEASURED) > 0.5):
            continue
        control, treated = _by_arm(sample, heading)
        size = control + treated
        rows, values, repeated = int(size.sum()), size.size, size > 1
        # A few values that follow the arm are its settings, such as the prices it shows.
        if values < (8 if is_named else max(20, min(rows / 200, 100))):
            continue
        if rows - values < 0.01 * rows * sample.share or rows < 0.2 * sample.arm.size:
            continue
        share, is_mixed = treated.sum() / rows, (control > 0) & (treated > 0)
        by_chance = np.mean(1 - share ** size[repeated] - (1 - share) ** size[repeated])
        in_each = min(np.count_nonzero(repeated & (other == 0)) for other in (control, treated))
        mixed, groups = int(is_mixed.sum()), int(repeated.sum())
        is_pure = mixed <= 0.4 * by_chance * groups and in_each >= 2
        if is_pure and bdtr(mixed, groups, by_chance) < (1e-4 if is_named else 1e-7):
            # Sessions nest within visitors, and the larger unit is the one to give.
            found.append(((not is_named, values), Repeats(heading, rows, values)))
    return min(found, key=lambda pair: pair[0])[1] if found else None


def _runs_remain(sample: "Sample", heading: str) -> bool:
    """Whether neighbours still share an arm among the first rows of each of a column's values."""
    first = np.sort(np.unique(_codes(sample.columns[heading]), return_index=True)[1])
    return bool(_neighbours_alike(sample.arm[first], None))


def _sorted_by_arm(sample: "Sample") -> bool:
    """Whether the export sorted the rows by arm, throughout or within another column's groups."""
    steps = np.diff(sample.arm)
    stretches = 1 + np.count_nonzero(steps)
    # A column of times that is in order, and finer than the stretches, shows that it did not.
    for column in sample.columns.values():
        if _share_like(column, r"^\d{4}-\d\d-\d\d") > 0.9:
            text = column.drop_null().to_numpy()
            is_fine = np.count_nonzero(text[1:] != text[:-1]) > 2 * stretches
            if is_fine and ((text[1:] >= text[:-1]).all() or (text[1:] <= text[:-1]).all()):
                return False
    if stretches == 2:
        return True
    for column in sample.columns.values():
        codes = _codes(column)
        changes = codes[1:] != codes[:-1]
        within = steps[~changes & (steps != 0)]
        # Within each group the arm changes once, and always the same way.
        if within.size > max(1, 0.4 * changes.sum()) and abs(within.mean()) > 0.9:
            return True
    return False


def _seem_totals(sample: "Sample") -> tuple[bool, str | None]:
    """Whether rows look like totals, and the column that would count their customers."""
    outcome = sample.outcome
    if not outcome.size:
        return False, None
    are_keyed = any(_is_key(sample, heading) for heading in sample.columns)
    has_customers = any(
        _IDENTIFIER.search(_words(heading)) and _by_arm(sample, heading)[0].size > outcome.size / 2
        for heading in sample.columns
    )
    is_count = (outcome == np.floor(outcome)).all()
    best: tuple[int, float, str] | None = None
    for heading, counts in _counts(sample):
        words = _words(heading)
        rank = 2 if _PEOPLE.fullmatch(words) else 1 if _EVENTS.search(words) else 0
        is_bound = is_count and (counts >= outcome).all()
        # One customer may well have several sessions, or a party of several people.
        is_crowd = np.median(counts) >= (3 if is_bound else 10) * (1 if rank == 2 else 50)
        if (are_keyed and (is_bound or rank)) or (rank and is_crowd and not has_customers):
            best = max(best or (0, 0.0, ""), (rank, float(counts.sum()), heading))
    return are_keyed or best is not None, best[2] if best else None


def _counts(sample: "Sample") -> Iterator[tuple[str, NDArray[Any]]]:
    from paperlib.practice.logs import cells

    for heading, column in sample.columns.items():
        if _IDENTIFIER.search(_words(heading)) or _share_like(column, r"^[\d,. ]+$") < 0.9:
            continue
        try:
            values, absent = cells.numbers(cells.Column("", column, str, []), "point")
        except ValueError:
            continue
        if (values == np.floor(values)).all() and absent.mean() < 0.1:
            yield heading, np.where(absent, np.maximum(sample.outcome, 0), values)


def _is_key(sample: "Sample", heading: str) -> bool:
    """Whether a column of days or hours has just one row of each arm for each of them."""
    is_named = re.search(r"\b(date|day|week|month|hour|period|dt|ds)\b", _words(heading))
    if not is_named and _share_like(sample.columns[heading], _DATE) < 0.9:
        return False
    control, treated = _by_arm(sample, heading)
    pairs = np.count_nonzero((control == 1) & (treated == 1))
    return bool(pairs >= 3 and 2 * pairs > 0.8 * sample.arm.size)
