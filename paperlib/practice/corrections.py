"""Ours: whether a log calls for comparing the arms within periods, or for an error from scatter.

A clean log should keep the paper's test, so a correction needs evidence: clear evidence, or else
some evidence and a verdict that hangs on it.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc

from paperlib._checks import Floats, Ints
from paperlib.estimators import Estimate
from paperlib.practice.comparison import Comparison, Rows, Table, compare, differ, paired_group
from paperlib.practice.design import CLEAR_CHANGE, Timeline
from paperlib.practice.findings import Finding
from paperlib.practice.laws import Student
from paperlib.practice.periods import run_starts

_SOME_EVIDENCE = 0.05
# Totals have few periods, so their scatter is hard to show, and a stricter level would miss much.
_CLEAR_SCATTER = 0.005
# A change of share that is too small to be clear cannot explain a statistic beyond this.
_BEYOND_DOUBT = 6
# The scatter of totals is judged on periods that expect this many of the rarer outcome in an arm.
_LEAST_EXPECTED = 5


@dataclass(frozen=True)
class _Scatter:
    """The paired t-test of totals, with each of so many `periods` as one unit.

    Their differences have `factor` times the variance that single bookings allow, and `pvalue` is
    that of Cochran's test that the factor is 1.
    """

    test: Estimate
    weighted_control: float
    periods: int
    factor: float
    pvalue: float


def for_changing_share(found: Comparison, timeline: Timeline) -> Comparison:
    """Compare the arms within periods, if the treated share changed with time."""
    pvalue = timeline.periods.pvalue
    is_clear = pvalue < CLEAR_CHANGE
    is_at_stake = found.test.rejects() and abs(found.test.statistic) < _BEYOND_DOUBT
    if not (is_clear or is_at_stake):
        return found
    rows = replace(found.rows, period=timeline.by_row())
    if not is_clear:
        # The test against any change is weak, so look for just the one that would bias the result.
        pvalue = _share_follows_outcome(rows, timeline.periods.counts, found.test.estimate)
    within = compare(rows) if pvalue < _SOME_EVIDENCE else None
    if not within or not _is_warranted(found, within, is_clear):
        return found
    shares = [part.share for part in timeline.periods.stretches]
    note = Finding(
        "within-periods",
        shares=shares,
        pvalue=pvalue,
        is_clear=is_clear,
        pooled=float(found.test.estimate),
    )
    return replace(within, corrections=(note, *within.corrections))


def for_scatter(found: Comparison, timeline: Timeline | None, key: Ints | None) -> Comparison:
    """Take the error of totals from their periods, if those differ by more than bookings can.

    With no periods, the arms' rows are paired by a `key`, such as the store, or else in order.
    """
    rows = found.rows
    if timeline and len(timeline.periods.counts) > 1:
        paired, by = replace(rows, period=timeline.by_row()).compared, "time"
    elif ((rows.outcome == 0) | (rows.outcome == rows.customers)).all():
        # Each row counts those who booked or those who did not, and is no period.
        return found
    elif key is not None:
        paired, by = replace(rows, period=key).compared, "column"
    else:
        paired, by = _in_turn(rows.compared), "order"
    scatter = _scatter(Table.of(paired))
    if scatter is None or scatter.pvalue >= _SOME_EVIDENCE:
        return found
    wider = replace(found, test=scatter.test, weighted_control=scatter.weighted_control)
    if not _is_warranted(found, wider, scatter.pvalue < _CLEAR_SCATTER):
        return found
    note = Finding(
        "error-from-scatter",
        periods=scatter.periods,
        factor=scatter.factor,
        pvalue=scatter.pvalue,
        by=by,
    )
    kept = [each for each in found.corrections if each.code == "within-periods"]
    return replace(wider, corrections=(*kept, note))


def _scatter(table: Table) -> _Scatter | None:
    """None if the totals of bookings do not have two periods with both arms."""
    shared = table.weights > 0
    table = Table(table.sizes[shared], table.sums[shared])
    spread = table.means * (1 - table.means)
    starts = run_starts(table.sizes.min(axis=1) * spread, _LEAST_EXPECTED)
    if starts.size < 2:
        return None
    weights = np.add.reduceat(table.weights, starts)
    differences, rates, spreads = (
        np.add.reduceat(table.weights * x, starts) / weights
        for x in (table.differences, table.means, spread)
    )
    # An effect may be the same in every period as a difference, or as a share of the rate.
    precisions, cochran = weights / spreads, math.inf
    for shape in (np.ones(starts.size), rates):
        fitted = shape * (precisions @ (shape * differences)) / (precisions @ shape**2)
        cochran = min(cochran, float(precisions @ (differences - fitted) ** 2))
    estimate, shares = table.average(table.differences), weights / weights.sum()
    # CR2, as `Student` needs: each squared residual is divided by one minus its period's share.
    variance = (shares * (differences - estimate)) ** 2 @ (1 / (1 - shares))
    test = Student.of(Estimate(estimate, float(variance)), [paired_group(weights)])
    freedom, weighted_control = starts.size - 1, table.average(table.by_arm[:, 0])
    if not variance > 0:
        return None
    return _Scatter(
        test, weighted_control, starts.size, cochran / freedom, float(chdtrc(freedom, cochran))
    )


def _share_follows_outcome(rows: Rows, assigned: Floats, effect: float) -> float:
    """The p-value of the one change that biases the test: more are treated in good or bad spells.

    It is the score test of a constant share, against one that moves with each period's outcomes.
    """
    table = Table.of(rows.compared)
    untreated = table.sums.sum(axis=1) - effect * table.sizes[:, 1]
    excess = untreated - table.sizes.sum(axis=1) * untreated.sum() / table.sizes.sum()
    assigned = assigned[: excess.size]
    sizes, share = assigned.sum(axis=1), assigned[:, 1].sum() / assigned.sum()
    scores = excess[: sizes.size] / sizes
    variance = share * (1 - share) * sizes @ scores**2
    return float(Estimate(scores @ (assigned[:, 1] - share * sizes), variance).pvalue)


def _is_warranted(found: Comparison, corrected: Comparison, is_clear: bool) -> bool:
    """Without clear evidence, a correction may take a verdict away, but not bring one."""
    return is_clear or bool(found.test.rejects() and differ(found.test, corrected.test))


def _in_turn(rows: Rows) -> Rows:
    """Pair the arms' rows in the order of the file. If they are no real pairs, the test is only
    the more cautious. An arm with more rows puts several in a pair."""
    counts = np.bincount(rows.arm)
    period = np.empty(rows.arm.size, np.int64)
    for z, count in enumerate(counts):
        period[rows.arm == z] = np.arange(count) * counts.min() // count
    return replace(rows, period=period)
