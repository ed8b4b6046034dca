"""Ours: a log cut into short periods, and a test that the treated share is the same in all.

A log of N customers gets about √N periods. Comparing the arms within each then costs about one part
in √N of the precision, and a change of share inside one period is too little to matter.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc, entr, logit

from paperlib._checks import Floats, Ints

# Times are first put on an even grid, which takes one pass where sorting would take many.
_GRID, _CHUNK = 2**16, 2**17
# The grid spans all but this share of the times at each end, so that a stray date cannot blur it.
_STRAY = 0.001
# A period expects at least this many of the smaller arm, as the χ² law needs.
_LEAST_EXPECTED = 10
# Coarse enough to show a slow drift, and fine enough to show a weekend.
_COARSE_PARTS = 16
# The level at which a stretch is reported as two.
_SPLIT_LEVEL = 0.001


@dataclass(frozen=True)
class Stretch:
    """Neighbouring periods with one share treated, the size of each arm, and their number."""

    control: int
    treatment: int
    periods: int = field(default=1, compare=False)

    @property
    def share(self) -> float:
        return self.treatment / (self.control + self.treatment)


@dataclass(frozen=True)
class Periods:
    """The periods, in order of time.

    Attributes
    ----------
    counts
        By period and arm, the customers or units who were assigned.
    start, scale, lookup
        A time lies in the period `lookup[(time - start) * scale]`.
    """

    counts: Floats
    start: float
    scale: float
    lookup: Ints = field(repr=False)

    def of(self, time: Floats) -> Ints:
        """Each time's period. Missing times share one more period, after the last."""
        return self.lookup[_on_grid(time, self.start, self.scale)]

    @cached_property
    def pvalue(self) -> float:
        """The test of one share throughout: against a step, a slow drift and quick changes."""
        size = len(self.counts)
        if size < 2 or not self.counts.sum(axis=0).all():
            return 1.0
        starts = np.unique(np.arange(_COARSE_PARTS) * size // _COARSE_PARTS)
        coarse = np.add.reduceat(self.counts, starts)
        pvalues = _best_cut(self.counts)[1], _same_share(coarse), _same_share(self.counts)
        return min(1.0, len(pvalues) * min(pvalues))

    @cached_property
    def stretches(self) -> tuple[Stretch, ...]:
        """Cut at the likeliest step, and again on each side for as long as a step is clear.

        This is for a share that is taken to have changed, so the first cut needs no evidence.
        """
        found, waiting = [], [self.counts]
        while waiting:
            counts = waiting.pop()
            cut, pvalue = _best_cut(counts)
            is_first_cut = counts is self.counts and len(counts) > 1
            if is_first_cut or pvalue < _SPLIT_LEVEL:
                waiting += [counts[cut:], counts[:cut]]
            else:
                control, treatment = map(int, counts.sum(axis=0))
                found.append(Stretch(control, treatment, len(counts)))
        return tuple(found)


def cut(time: Floats, arm: NDArray[Any], customers: NDArray[Any] | None = None) -> Periods | None:
    """Periods of about equal size, or None if the times cannot tell any apart.

    Rows that share a time share a period. Those with an arm of -1 are not counted.
    """
    some = time[:: 1 + time.size // _GRID]
    some = some[np.isfinite(some)]
    if not some.size:
        return None
    start, end = np.quantile(some, [_STRAY, 1 - _STRAY], method="nearest").tolist()
    if not end > start:
        return None
    scale = (_GRID - 1) / (end - start)
    # Count by place on the grid and by arm. The last place, for missing times, is then dropped,
    # and so is the first of the three columns, for an arm of -1.
    fine = np.zeros(3 * (_GRID + 1))
    for first in range(0, time.size, _CHUNK):
        rows = slice(first, first + _CHUNK)
        cell = 3 * _on_grid(time[rows], start, scale) + (arm[rows] + 1)
        fine += np.bincount(cell, None if customers is None else customers[rows], fine.size)
    fine = fine.reshape(-1, 3)[:_GRID, 1:]
    filled = np.flatnonzero(fine[:, 0] + fine[:, 1])
    fine = fine[filled]
    total, smaller_arm = fine.sum(), fine.sum(axis=0).min()
    if not smaller_arm:
        return None
    size = max(math.sqrt(total), _LEAST_EXPECTED * total / smaller_arm)
    firsts = run_starts(fine.sum(axis=1), size)
    # Mark the places at which a period opens, so that their running count is a place's period.
    opens = np.zeros(_GRID + 1, np.int64)
    opens[filled[firsts[1:]]] = opens[_GRID] = 1
    return Periods(np.add.reduceat(fine, firsts), start, scale, opens.cumsum())


def run_starts(amounts: Floats, least: float) -> Ints:
    """Where to start each run of neighbours, so that every run adds up to `least` or more."""
    before = np.append(0, amounts.cumsum())
    starts = [0]
    while True:
        following = int(np.searchsorted(before, before[starts[-1]] + least))
        if following >= amounts.size or before[-1] - before[following] < least:
            return np.array(starts)
        starts.append(following)


def _on_grid(time: Floats, start: float, scale: float) -> Ints:
    place = np.clip((time - start) * scale, 0, _GRID - 1)
    place[np.isnan(place)] = _GRID
    return place.astype(np.int64)


def _same_share(counts: Floats) -> float:
    """Pearson's χ² test on a table of periods by arms."""
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
    return float(chdtrc(len(counts) - 1, ((counts - expected) ** 2 / expected).sum()))


def _best_cut(counts: Floats) -> tuple[int, float]:
    """The number of periods before the likeliest step in the share, and the p-value of that step.

    The likelihood ratio's p-value is multiplied by the number of separate chances that it had. That
    is at most the number of cuts, and for close cuts it is Miller and Siegmund's smaller factor.
    """
    if len(counts) < 2:
        return 0, 1.0
    before, total = counts.cumsum(axis=0)[:-1], counts.sum(axis=0)
    ratios = 2 * (_entropy(total) - _entropy(before) - _entropy(total - before))
    best = max(float(ratios.max()), 0.0)
    reach = float(np.ptp(logit(before.sum(axis=1) / total.sum())))
    chances = min(len(ratios), 2 + best * reach / 2)
    return int(ratios.argmax()) + 1, min(1.0, chances * float(chdtrc(1, best)))


def _entropy(counts: Floats) -> Any:
    """Minus the greatest log-likelihood of one share, for each pair of counts."""
    size = counts.sum(axis=-1, keepdims=True)
    return (size * entr(counts / size)).sum(axis=-1)
