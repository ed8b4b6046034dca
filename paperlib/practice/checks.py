"""Ours: the reasons to doubt a test, as one list of checks.

A check takes the `Case` and returns a warning, or None. Where the log can be read in another way,
the warning carries the result of that reading as `other`. A check that rests on a statistical test
warns below `CHECK_LEVEL`. The tests' laws come from `scipy.special`, since importing `scipy.stats`
would take longer than analysing most logs.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from paperlib.estimators import Estimate
from paperlib.practice import splits
from paperlib.practice.comparison import LEAST_UNITS, Moments, Rows, compare, is_rare
from paperlib.practice.design import Design
from paperlib.practice.findings import Finding
from paperlib.practice.results import CHECK_LEVEL, Reading, SampleRatio

if TYPE_CHECKING:
    from paperlib.practice.logs import Log

# Weaker evidence is enough where the other reading has another verdict.
_LEVEL_IF_DECISIVE = 0.01
# A value stands apart at this many times the distance of any other from the mean, and is
# outlandish at the second. It needs this many other values beside it, not counting zeros.
_APART, _OUTLANDISH, _LEAST_VALUES = 3, 20, 10
# A value that holds less than this share of its arm's variance is not examined.
_LEAST_OF_VARIANCE = 1 / 3
# Neighbouring periods may get the same arm, so a stretch of one arm holds two on average.
_MOST_PERIODS_A_STRETCH = 3


@dataclass(frozen=True)
class Case:
    """A log, what it shows of its design, and its test. `arms` has each arm's `Moments`."""

    log: "Log"
    rows: Rows
    arms: tuple[Moments, Moments]
    design: Design
    test: Estimate
    alpha: float
    ratio: SampleRatio | None = None

    @property
    def assigned(self) -> tuple[int, int]:
        """How many were assigned to each arm: units, or else customers."""
        units = self.design.units
        return (units.control, units.treatment) if units else (self.arms[0][0], self.arms[1][0])

    @property
    def of(self) -> str:
        """The word for what `assigned` counts."""
        return "units" if self.design.units else "customers"

    def reading(self, rows: Rows) -> Reading | None:
        """The result if the log were these rows."""
        found = compare(rows)
        return Reading.of(found.test, self.alpha) if found else None

    def is_overturned_by(self, other: Reading | None) -> bool:
        return other is not None and other.decision != Reading.of(self.test, self.alpha).decision


def repeating_identifier(case: Case) -> Finding | None:
    if repeats := case.design.repeats:
        return Finding("repeating-identifier", **vars(repeats), sampled=case.log.sample.share != 1)
    return None


def units_in_both_arms(case: Case) -> Finding | None:
    units = case.design.units
    if units and units.in_both and not units.dropped:
        return Finding("units-in-both-arms", count=units.in_both, rows=units.rows_in_both)
    return None


def rows_are_totals(case: Case) -> Finding | None:
    if case.design.misread:
        return Finding("rows-are-totals", column=case.design.counts_column)
    return None


def running_totals(case: Case) -> Finding | None:
    return Finding("running-totals") if case.design.running else None


def arms_by_period(case: Case) -> Finding | None:
    design, log = case.design, case.log
    # The test is right if the periods themselves were given as the units.
    most_periods = _MOST_PERIODS_A_STRETCH * design.stretches
    if not design.by_period or (design.units and sum(case.assigned) <= most_periods):
        return None
    if log.customers is not None:
        seen_in = "totals"
    elif log.time is not None:
        seen_in = "times"
    else:
        seen_in = "order"
    return Finding("arms-by-period", seen_in=seen_in)


def sample_ratio(case: Case) -> Finding | None:
    ratio = case.ratio
    if ratio and ratio.pvalue < CHECK_LEVEL:
        return Finding("sample-ratio", of=case.of, **vars(ratio))
    return None


def uneven_split(case: Case) -> Finding | None:
    """The two arms are nearly equal, but not by chance, and no planned share says why."""
    # A planned share that fits among all the arms says nothing of how these two compare.
    is_checked = case.ratio and (case.ratio.among != "all" or case.ratio.pvalue < CHECK_LEVEL)
    if is_checked or not case.design.is_understood:
        return None
    share, pvalue = splits.near_half(case.assigned, case.design.shares)
    if pvalue < CHECK_LEVEL:
        is_late = bool(case.design.shares)
        return Finding("uneven-split", share=share, of=case.of, is_late=is_late, pvalue=pvalue)
    return None


def split_by_column(case: Case) -> Finding | None:
    """The treated share differs between the values of a column that the user did not name."""
    design = case.design
    if design.repeats or design.running or design.misread:
        return None
    found = splits.by_column(case.log, case.rows, design)
    if not found or found.pvalue >= CHECK_LEVEL:
        return None
    return Finding(
        "split-by-column",
        column=found.column,
        lowest=found.lowest,
        highest=found.highest,
        pvalue=found.pvalue,
        sampled=case.log.sample.share != 1,
        other=case.reading(found.within),
    )


def rows_per_unit(case: Case) -> Finding | None:
    """One arm's units have more rows, so a mean per row divides by something that the arm moves."""
    units, binary = case.design.units, case.rows.binary
    if not units or units.were_moved or case.design.totals:
        return None
    counts, outcomes = _by_unit(case.rows.compared)
    by_arm = [counts.outcome[counts.arm == z] for z in (0, 1)]
    means, found = [float(each.mean()) for each in by_arm], compare(counts)
    pvalue = float(found.test.pvalue) if found else 1.0
    # With no variance there is no test, and none is needed.
    if means[0] != means[1] and not any(map(np.ptp, by_arm)) and min(case.assigned) >= LEAST_UNITS:
        pvalue = 0.0
    if pvalue >= _LEVEL_IF_DECISIVE:
        return None
    other = case.reading(outcomes)
    if pvalue >= CHECK_LEVEL and not case.is_overturned_by(other):
        return None
    return Finding("rows-per-unit", means=means, pvalue=pvalue, binary=binary, other=other)


def decisive_value(case: Case) -> Finding | None:
    """One value stands far apart, and it is outlandish or the verdict changes without it."""
    rows, arms = case.rows, case.arms
    if rows.binary or case.design.totals:
        return None
    mean = np.average([mean for _, mean, _ in arms], weights=[size for size, _, _ in arms])
    values = rows.outcome if rows.arm.min() >= 0 else np.where(rows.arm >= 0, rows.outcome, mean)
    row = max(int(values.argmax()), int(values.argmin()), key=lambda i: abs(values[i] - mean))
    # Most logs stop here, which saves the passes below.
    _, own_mean, squares = arms[rows.arm[row]]
    if (values[row] - own_mean) ** 2 < _LEAST_OF_VARIANCE * squares:
        return None
    kept = np.arange(values.size) != row
    rest = rows.outcome[kept & (rows.arm >= 0)]
    distance, others = abs(values[row] - rest.mean()), np.abs(rest - rest.mean()).max()
    if distance < _APART * others or np.count_nonzero(rest) < _LEAST_VALUES:
        return None
    other = case.reading(rows.where(kept))
    if not other or (distance < _OUTLANDISH * others and not case.is_overturned_by(other)):
        return None
    value, place = float(values[row]), case.log.place(row)
    return Finding("decisive-value", value=value, place=place, other=other)


def words_counted(case: Case) -> Finding | None:
    """With `success_if_filled`, the filled cells hold words, which need not all mean a booking."""
    if not (words := case.log.filled.words):
        return None
    failures = case.log.filled.failures
    other = _without(case, case.log.filled.failed) if failures else None
    return Finding("filled-with-words", words=words, failures=failures, other=other)


def booked_before(case: Case) -> Finding | None:
    """With `success_if_filled`, the filled cells are times, and some come before the visit."""
    early = case.log.filled.early
    if early is None or not (early := early & (case.rows.arm >= 0)).any():
        return None
    counts = [int(np.count_nonzero(early & (case.rows.arm == z))) for z in (0, 1)]
    place = case.log.place(int(early.argmax()))
    return Finding("booked-before", counts=counts, place=place, other=_without(case, early))


def several_comparisons(case: Case) -> Finding | None:
    """The log has other arms. That is grave if the result is significant only on its own."""
    if not case.log.other_arms:
        return None
    count = 1 + len(case.log.other_arms)
    holds = bool(case.test.rejects(case.alpha / count))
    if holds or not case.test.rejects(case.alpha):
        return Finding("one-of-several", count=count, holds=holds)
    return Finding("several-comparisons", count=count, pvalue=min(1.0, count * case.test.pvalue))


def few_units(case: Case) -> Finding | None:
    if case.design.units and min(case.assigned) < LEAST_UNITS:
        return Finding("few-units", least=LEAST_UNITS)
    return None


def little_data(case: Case) -> Finding | None:
    if case.rows.binary:
        return Finding("rare-outcome") if is_rare(case.rows, case.arms) else None
    is_small = any(size < LEAST_UNITS or not squares for size, _, squares in case.arms)
    return Finding("small-arm") if is_small else None


def _by_unit(rows: Rows) -> tuple[Rows, Rows]:
    """A row for each unit: with its number of rows, and with its total or whether it booked.

    A unit that is in both arms counts once in each.
    """
    key = 2 * np.asarray(rows.unit, np.int64) + rows.arm
    counts, period = np.bincount(key), None
    seen = np.flatnonzero(counts)
    if rows.period is not None:
        first = np.full(counts.size, rows.period.max())
        np.minimum.at(first, key, rows.period)
        period = first[seen]
    sums = np.bincount(key, rows.outcome)[seen]
    outcomes = Rows(seen % 2, sums > 0 if rows.binary else sums, rows.binary, period=period)
    return replace(outcomes, outcome=counts[seen], binary=False), outcomes


def _without(case: Case, doubted: Any) -> Reading | None:
    """The result if these rows are not bookings."""
    return case.reading(replace(case.rows, outcome=np.where(doubted, 0, case.rows.outcome)))


CHECKS: tuple[Callable[[Case], Finding | None], ...] = (
    repeating_identifier,
    units_in_both_arms,
    rows_are_totals,
    running_totals,
    arms_by_period,
    words_counted,
    booked_before,
    sample_ratio,
    uneven_split,
    split_by_column,
    rows_per_unit,
    decisive_value,
    several_comparisons,
    few_units,
    little_data,
)


def warnings(case: Case) -> list[Finding]:
    return [found for check in CHECKS if (found := check(case))]


def notes(case: Case) -> Iterator[Finding]:
    """What is worth knowing of the design, and is no reason for doubt."""
    design = case.design
    if units := design.units:
        if units.in_both and units.dropped:
            yield Finding("units-left-out", count=units.in_both, rows=units.rows_in_both)
        factor = math.sqrt(design.variance_ratio)
        yield Finding("clustered", control=units.control, treatment=units.treatment, factor=factor)
    if design.grouped:
        yield Finding("grouped-by-arm")
