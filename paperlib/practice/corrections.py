"""Ours: whether a log calls for comparing the arms within periods, or for an error from scatter.

A clean log should keep the paper's test, so a correction needs evidence: clear evidence, or else
some evidence and a verdict that hangs on it.
"""

from dataclasses import replace

import numpy as np

from paperlib._checks import Floats, Ints
from paperlib.estimators import Estimate
from paperlib.practice.comparison import Comparison, Rows, Table, compare, differ, from_scatter
from paperlib.practice.design import CLEAR_CHANGE, Timeline
from paperlib.practice.findings import Finding

_SOME_EVIDENCE = 0.05
# Totals have few periods, so their scatter is hard to show, and a stricter level would miss much.
_CLEAR_SCATTER = 0.005
# A change of share that is too small to be clear cannot explain a statistic beyond this.
_BEYOND_DOUBT = 6


def for_changing_share(found: Comparison, timeline: Timeline) -> Comparison:
    """Compare the arms within periods, if the treated share changed with time."""
    pvalue, is_clear = timeline.periods.pvalue, timeline.periods.pvalue < CLEAR_CHANGE
    if not (is_clear or (found.test.rejects() and abs(found.test.statistic) < _BEYOND_DOUBT)):
        return found
    rows = replace(found.rows, period=timeline.by_row())
    if not is_clear:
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
    scatter = from_scatter(Table.of(paired))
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
