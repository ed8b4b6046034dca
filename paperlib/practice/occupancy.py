"""Ours: the effect by occupancy, a test for a change of its sign, and checks of the model."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import binom, chdtrc

from paperlib import _checks
from paperlib.estimators import Estimate, naive_from_counts

MOST_BINS = 5
LEAST_PER_ARM = 50
# Unexplained rises in occupancy, per booking, up to which the model is taken to fit.
TOLERATED_RISES = 0.01
_BLOCK = 64


@dataclass(frozen=True)
class Bin:
    """The customers who found from `low` to `high` listings booked.

    Where visitors return, `variance_ratio` scales the variances as it does the whole log's. If the
    treated share changed, `within` compares the arms within periods, and is then the effect.
    """

    low: int
    high: int
    n_control: int
    booked_control: int
    n_treatment: int
    booked_treatment: int
    variance_ratio: float = 1.0
    within: Estimate | None = None

    @property
    def counts(self) -> dict[str, float]:
        return {name: value for name, value in vars(self).items() if name != "within"}

    @property
    def effect(self) -> Estimate:
        """The difference in booking rates within the bin."""
        test = self.within or naive_from_counts(
            self.n_control, self.booked_control, self.n_treatment, self.booked_treatment
        )
        return Estimate(test.estimate, test.variance * self.variance_ratio)

    @property
    def score(self) -> float:
        """The effect over its pooled standard error, which is the steadier with few bookings."""
        if self.within:
            return float(self.effect.statistic)
        rate = (self.booked_control + self.booked_treatment) / (self.n_control + self.n_treatment)
        if not (0 < rate < 1 and self.n_control and self.n_treatment):
            return math.nan
        effect = self.booked_treatment / self.n_treatment - self.booked_control / self.n_control
        variance = rate * (1 - rate) * (1 / self.n_control + 1 / self.n_treatment)
        return effect / math.sqrt(variance * self.variance_ratio)


@dataclass(frozen=True)
class SignTest:
    """The Gail-Simon test on `bins` usable bins. With fewer than two, both numbers are NaN."""

    statistic: float
    pvalue: float
    bins: int


def bins(occupied: NDArray[Any], arm: NDArray[Any], booked: NDArray[Any]) -> list[Bin]:
    """Up to five ranges of occupancy with about equal numbers of customers.

    The edges depend on `occupied` and on the size of the smaller arm, never on `booked`.
    """
    lowest = int(occupied.min())
    counts = np.zeros((int(occupied.max()) - lowest + 1, 2, 2), np.int64)
    step = max(2**17, counts.size)
    for part in (slice(first, first + step) for first in range(0, len(arm), step)):
        codes = 4 * (occupied[part] - lowest) + (2 * arm[part] + booked[part])
        counts += np.bincount(codes, minlength=counts.size).reshape(counts.shape)
    levels = np.flatnonzero(counts.any(axis=(1, 2)))
    counts = counts[levels]
    smaller_arm = counts.sum(axis=(0, 2)).min()
    below = np.concatenate([[0], counts.sum(axis=(1, 2)).cumsum()])
    least = LEAST_PER_ARM * below[-1] / max(smaller_arm, 1)

    # One level can hold most of the customers, so each cut shares out only those who remain.
    cuts = [0]
    for remaining in range(min(MOST_BINS, smaller_arm // LEAST_PER_ARM), 1, -1):
        taken = below - below[cuts[-1]]
        allowed = np.flatnonzero((taken >= least) & (taken[-1] - taken >= least))
        if allowed.size:
            cuts.append(int(allowed[np.abs(taken[allowed] - taken[-1] / remaining).argmin()]))
    found = []
    for first, last in pairwise([*cuts, levels.size]):
        (passed_0, booked_0), (passed_1, booked_1) = counts[first:last].sum(axis=0).tolist()
        low, high = (lowest + int(levels[i]) for i in (first, last - 1))
        found.append(Bin(low, high, passed_0 + booked_0, booked_0, passed_1 + booked_1, booked_1))
    return found


def gail_simon(scores: ArrayLike) -> SignTest:
    """Test that independent effects all have one sign, from their z-scores; NaN scores are unused.

    The statistic Q is the smaller of two sums of squares: of the positive scores, and of the
    negative ones. It is largest under the null when one effect is huge and the others are zero.
    Each of those then falls on the wrong side with chance ½, so Q is a binomial mixture of χ².
    """
    z = np.asarray(scores, dtype=np.float64)
    z = _checks.array("scores", z[~np.isnan(z)])
    if z.size < 2:
        return SignTest(math.nan, math.nan, z.size)
    statistic = float(min(np.square(z[z > 0]).sum(), np.square(z[z < 0]).sum()))
    wrong = np.arange(1, z.size)
    tail = binom(z.size - 1, wrong) @ chdtrc(wrong, statistic) / 2 ** (z.size - 1)
    return SignTest(statistic, float(tail) if statistic else 1.0, z.size)


def unexplained_rises(occupied: NDArray[Any], booked: NDArray[Any]) -> NDArray[np.intp]:
    """The rows whose occupancy exceeds the previous row's plus its booking. -1 is unknown."""
    return 1 + np.flatnonzero((occupied[:-1] >= 0) & (np.diff(occupied) > booked[:-1]))


def steadiness_pvalue(occupied: NDArray[Any], booked: NDArray[Any]) -> float:
    """Test that bookings and releases depend on occupancy alone, and not on the time as well.

    In a steady market, each one's surprises, given the occupancy, are uncorrelated. So their sum
    over a stretch of rows has the sum of their variances. Waves of demand inflate it. We try
    stretches of several lengths, and correct for that. A long log is sampled in even blocks.
    """
    blocks = (occupied.size - 1) // _BLOCK
    if blocks < 8:
        return math.nan
    rows = _BLOCK * np.arange(0, blocks, math.ceil(blocks / 8192))[:, None] + np.arange(_BLOCK)
    found, books = occupied[rows].astype(np.int64), booked[rows]
    pvalues = []
    for state, event in ((found, books), (found + books, found + books - occupied[rows + 1])):
        level = state - state.min()
        seen = np.bincount(level.ravel())[level]
        surprise = event - np.bincount(level.ravel(), event.ravel())[level] / seen
        variance = np.bincount(level.ravel(), surprise.ravel() ** 2)[level] / seen
        by_block = surprise.sum(axis=1), variance.sum(axis=1)
        for length in 4 ** np.arange(int(math.log(len(rows) / 2, 4)) + 1):
            sums, spread = (np.add.reduceat(x, np.arange(0, len(x), length)) for x in by_block)
            # A stretch with few events is far from normal, so it is given less weight.
            pvalues.append(chdtrc(sums.size, (sums**2 / np.maximum(spread, 10)).sum()))
    return min(1.0, len(pvalues) * float(min(pvalues)))


def traffic_pvalue(time: NDArray[Any]) -> float:
    """Test that sorted times of arrival are even, on four scales. NaN if they are too coarse."""
    time = time[: np.searchsorted(time, np.inf)]
    if time.size < 1_000 or np.count_nonzero(time[1:] != time[:-1]) < min(time.size / 2, 500_000):
        return math.nan
    pvalues = []
    for parts in (4, 32, 256, 2_048):
        counts = np.diff(np.searchsorted(time, np.linspace(time[0], time[-1], parts + 1)))
        if counts.mean() >= 10:
            pvalues.append(chdtrc(parts - 1, parts * counts.var() / counts.mean()))
    return min(1.0, len(pvalues) * float(min(pvalues)))


def likely_cause(occupied: NDArray[Any], booked: NDArray[Any], rises: int) -> str:
    """The slip in logging, if any, whose correction would explain nearly all of many `rises`."""
    before = np.where(occupied < 0, -1, occupied - booked)
    corrected = {"after": (before, booked), "reversed": (occupied[::-1], booked[::-1])}
    left = {cause: unexplained_rises(*columns).size for cause, columns in corrected.items()}
    # Subtracting a booking from an empty market proves that it was not counted.
    if ((occupied == 0) & (booked == 1)).any():
        del left["after"]
    causes = [cause for cause in left if rises >= 10 and left[cause] <= rises / 50]
    return causes[0] if causes else ""
