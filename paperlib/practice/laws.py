"""Ours: two reference laws for the difference between the arms, for when the normal law fails.

Each is an `Estimate` with its own p-value, and with the interval that agrees with that p-value.
Neither draws random numbers, so a log has one answer.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy.linalg import block_diag
from scipy.special import expit, log_expit, logit, ndtri

from paperlib._checks import Floats
from paperlib.estimators import Estimate
from paperlib.power import critical_value

# A group's largest units are kept apart, and the rest are dealt into as many piles.
_KEPT_APART = 40
# The midpoint rule on this many angles gives a p-value to six digits, unless it is near 1.
_ANGLES = 1_024
# Values are pooled on a grid of this relative step, and log-odds on one of this absolute step.
_VALUE_STEP, _ODDS_STEP = 0.02, 0.25
# At an end of its range the sum has no saddlepoint. A tenth of a step inside gives the mid-p-value.
_INSIDE = 0.1
# Within this many standard errors of the mean, the saddlepoint's correction is 0 / 0.
_AT_THE_MEAN = 0.01
# Odds that are multiplied by exp(128) have gone as far as they can.
_STRONGEST_LEAN = 128.0
_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class Student(Estimate):
    """The exact law of the t statistic, if a few units have independent normal errors.

    With equal units and equal arms it is Student's law. With X standard normal, the estimate's
    error is `error @ X`, and its estimated variance is the squared length of `residuals @ X`.
    """

    error: Floats = field(repr=False)
    residuals: Floats = field(repr=False)

    @classmethod
    def of(cls, test: Estimate, groups: list[tuple[Floats, Floats]]) -> "Student":
        """`groups` has, for each mean in the estimate, its units' sizes and their means' variances.

        `test.variance` must divide each unit's squared residual by one minus its share (CR2).
        """
        errors, blocks = [], []
        for sizes, variances in groups:
            # Piling the small units together keeps the matrices small, however many there are.
            rank = np.argsort(np.argsort(-sizes))
            pile = np.minimum(rank, _KEPT_APART + rank % _KEPT_APART)
            shares = sizes / sizes.sum()
            error = np.sqrt(np.bincount(pile, shares**2 * variances))
            shares = np.bincount(pile, shares)[:, None]
            errors.append(error)
            # A pile's residual is its own error, less its share of the whole group's.
            blocks.append((np.eye(error.size) - shares) * error / np.sqrt(1 - shares))
        return cls(test.estimate, test.variance, np.concatenate(errors), block_diag(*blocks))

    @cached_property
    def pvalue(self) -> float:
        return self._beyond(float(self.statistic))

    def rejects(self, alpha: float = 0.05, *, alternative: str = "two-sided") -> bool:
        return bool(Estimate(self._as_normal(), 1.0).rejects(alpha, alternative=alternative))

    def interval(self, alpha: float = 0.05) -> tuple[float, float]:
        start = math.log(critical_value(alpha))
        cutoff = math.exp(start + _root(lambda x: alpha - self._beyond(math.exp(start + x))))
        half_width = cutoff * math.sqrt(self.variance)
        return self.estimate - half_width, self.estimate + half_width

    def _as_normal(self) -> float:
        return math.copysign(-ndtri(self.pvalue / 2), self.estimate)

    def _beyond(self, t: float) -> float:
        """P(|T| > |t|), which is the chance that a quadratic form in X is positive.

        The form has one positive eigenvalue, so Craig's formula for the normal tail, averaged over
        the other terms, gives the chance as an integral over a quarter turn.
        """
        form = np.outer(self.error, self.error) - t**2 * self.residuals.T @ self.residuals
        eigenvalues = np.linalg.eigvalsh(form)
        if not eigenvalues[-1] > 0:
            return 0.0
        ratios = np.maximum(-eigenvalues[:-1], 0) / eigenvalues[-1]
        angles = (np.arange(_ANGLES) + 0.5) * np.pi / (2 * _ANGLES)
        logs = np.log1p(ratios[:, None] / np.sin(angles) ** 2).sum(axis=0)
        return float(np.exp(-logs / 2).mean())


@dataclass(frozen=True)
class Lots:
    """What was randomised, rows or units: `counts` of them have each value and chance of treatment.

    A value is an outcome less the mean of both arms. So the treated values add up to the
    difference between the arms, times a known weight.
    """

    values: Floats
    chances: Any
    counts: Any = 1.0

    @property
    def skewness(self) -> float:
        """That of the treated values' sum: 0 if the arms are equal, and NaN if it cannot vary."""
        p = self.chances
        variances = self.values**2 * (self.counts * p * (1 - p))
        total = float(variances.sum())
        if not total > 0:
            return math.nan
        return float((variances / total) @ (self.values * (1 - 2 * p))) / math.sqrt(total)

    def pooled(self) -> "Lots":
        """Nearly equal lots taken together, in order of value, without those whose arm is sure."""
        values, chances, counts = np.broadcast_arrays(self.values, self.chances, self.counts)
        used = (chances > 0) & (chances < 1) & (counts > 0)
        values, chances, counts = values[used], chances[used], counts[used]
        typical = np.average(np.abs(values), weights=counts)
        # The arcsinh is linear near 0 and logarithmic far out, so a long tail needs few cells.
        steps = np.arcsinh(values / typical) / _VALUE_STEP, logit(chances) / _ODDS_STEP
        row, column = (np.rint(step - step.min()).astype(np.intp) for step in steps)
        cell = row * (column.max() + 1) + column
        total = np.bincount(cell, counts)
        filled = total > 0
        value, chance = (
            np.bincount(cell, x * counts)[filled] / total[filled] for x in (values, chances)
        )
        order = np.argsort(value)
        return Lots(value[order], chance[order], total[filled][order])


@dataclass(frozen=True, eq=False)
class Permutation(Estimate):
    """The law of the difference when the arms are dealt out again, by Skovgaard's saddlepoint.

    The p-value doubles the tail on the estimate's side, and counts ties as half. For the interval,
    the deal leans: high values get other odds of treatment than low ones. The ends are the mean
    differences under the strongest leans that the test does not reject. For a binary outcome this
    is Fisher's test with mid-p-values, and its interval for the odds ratio.

    The treated `lots` add up to `weight` times the estimate.
    """

    lots: Lots = field(repr=False)
    weight: float = field(repr=False)
    _intervals: dict[float, tuple[float, float]] = field(default_factory=dict, repr=False)

    @cached_property
    def statistic(self) -> float:
        """The normal score that has the same tail. It is 0 if that tail holds over half the law."""
        score = self._score(0.0)
        return score if score * self.estimate > 0 else 0.0

    def interval(self, alpha: float = 0.05) -> tuple[float, float]:
        if alpha not in self._intervals:
            cutoff = critical_value(alpha)
            low, high = self._end(cutoff), self._end(-cutoff)
            self._intervals[alpha] = min(low, self.estimate), max(high, self.estimate)
        return self._intervals[alpha]

    def _end(self, score: float) -> float:
        lean = _root(lambda lean: score - self._score(lean), _STRONGEST_LEAN)
        return (self._mean(self._odds(lean)) - self._mean(self._odds(0.0))) / self.weight

    def _odds(self, lean: float) -> Floats:
        """Log-odds of treatment. All the rare high values gain alike, as when more people buy."""
        lots = self.lots
        typical = np.average(np.abs(lots.values), weights=lots.counts)
        return self._balanced(logit(lots.chances) + lean * np.tanh(lots.values / typical))

    def _balanced(self, odds: Floats) -> Floats:
        """The same log-odds, shifted so that the arms keep their sizes on average."""
        counts, total = self.lots.counts, self.lots.counts.sum()
        wanted = float(logit(counts @ self.lots.chances / total))

        def excess(shift: float) -> float:
            # In log-odds this is nearly a straight line, so its root takes few steps to find.
            share = counts @ expit(odds + shift) / total
            return math.log((share + _TINY) / (abs(1 - share) + _TINY)) - wanted

        return odds + _root(excess)

    def _mean(self, odds: Floats) -> float:
        return float(self.lots.counts * expit(odds) @ self.lots.values)

    @cached_property
    def _observed(self) -> float:
        """The treated values' sum, kept inside the range that it can have."""
        values, counts = self.lots.values, self.lots.counts
        treated, ends = counts @ self.lots.chances, []
        # The sum is least if the lowest values are treated, and greatest if the highest are.
        for way in (1, -1):
            value, count = values[::way], counts[::way]
            taken = np.clip(treated - (count.cumsum() - count), 0, count)
            # The smallest step inwards swaps the last whole lot taken for one of the nearest value.
            gaps = np.abs(value - value[np.flatnonzero(taken.round())[-1]])
            ends.append(taken @ value + way * _INSIDE * gaps[gaps > 0].min())
        observed = self.estimate * self.weight + self._mean(self._odds(0.0))
        return float(np.clip(observed, *ends))

    def _score(self, lean: float) -> float:
        """Barndorff-Nielsen's r*: the normal score of the observed sum, under a lean.

        It is r + log(u / r) / r. Here r is the signed root of the likelihood ratio, and u is Wald's
        statistic for the tilt, adjusted for holding the arms' sizes fixed.
        """
        counts, odds = self.lots.counts, self._odds(lean)
        x = self.lots.values / np.abs(self.lots.values).max()
        # Tilt the deal until its mean is what was observed.
        tilt = _root(lambda t: self._mean(self._balanced(odds + t * x)) - self._observed)
        tilted = self._balanced(odds + tilt * x)
        divergence = expit(tilted) * (tilted - odds) + log_expit(-tilted) - log_expit(-odds)
        r = math.copysign(math.sqrt(max(2 * counts @ divergence, 0)), tilt)
        before, after = (counts * expit(each) * expit(-each) for each in (odds, tilted))
        if abs(r) < _AT_THE_MEAN or not after.sum() > 0:
            return r
        spread = after @ (x - after @ x / after.sum()) ** 2
        u = tilt * math.sqrt(spread * after.sum() / before.sum())
        return r + math.log(u / r) / r if u else r


def _root(rising: Callable[[float], float], farthest: float = 2.0**40) -> float:
    """Where a rising function is 0; or `farthest` on that side of 0, if it is not by then."""
    # Importing this takes a quarter of a second, and most logs need no root.
    from scipy.optimize import brentq

    rising = cache(rising)
    near, far = 0.0, 1.0 if rising(0.0) < 0 else -1.0
    while rising(far) * far < 0:
        if abs(far) >= farthest:
            return far
        near, far = far, 2 * far
    return float(brentq(rising, near, far, xtol=1e-8))
