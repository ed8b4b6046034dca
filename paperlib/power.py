"""The large-sample power of a z-test, and the sample size that it needs."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import log_ndtr, ndtri

from paperlib import _checks

ALTERNATIVES = ("two-sided", "greater", "less")


def critical_value(alpha: float, alternative: str = "two-sided") -> float:
    """The normal quantile that a statistic must pass, at level `alpha`."""
    _checks.choice("alternative", alternative, ALTERNATIVES)
    tails = 2 if alternative == "two-sided" else 1
    return float(-ndtri(_checks.fraction("alpha", alpha) / tails))


def exp(exponent: float) -> float:
    """e to the `exponent`, which is inf when it overflows."""
    with np.errstate(over="ignore"):
        return float(np.exp(exponent))


@dataclass(frozen=True)
class NormalTest:
    """A test whose statistic, after N customers, is normal with mean √N·`drift` and sd `spread`.

    A `spread` of NaN stands for a statistic that is never defined, and so never rejects.
    """

    drift: float
    spread: float = 1.0

    @classmethod
    def calibrated(cls, effect: float, log_variance: float) -> "NormalTest":
        """The test that divides an estimate of `effect` by its true standard error."""
        if log_variance == -math.inf:
            return cls(0.0, math.nan)
        return cls(effect * exp(-log_variance / 2))

    def log_fnp(self, n: ArrayLike, alpha: float, alternative: str) -> Any:
        cutoff = critical_value(alpha, alternative)
        customers = _checks.array("n", n)
        _checks.every("n", customers, customers > 0, "be positive")
        if math.isnan(self.spread):
            return np.zeros_like(customers)[()]
        mean = self._toward(alternative) * np.sqrt(customers)
        return self._log_miss(mean, cutoff, alternative)[()]

    def power(self, n: ArrayLike, alpha: float, alternative: str) -> Any:
        return 0.0 - np.expm1(self.log_fnp(n, alpha, alternative))

    def sample_size(self, power: float, alpha: float, alternative: str) -> float:
        from scipy.optimize import brentq

        target = math.log1p(-_checks.fraction("power", power))
        if self.log_fnp(1, alpha, alternative) <= target:
            return 1.0
        drift = self._toward(alternative)
        if drift <= 0 or not math.isfinite(self.spread):
            return math.inf
        cutoff = critical_value(alpha, alternative)
        ample = abs(cutoff) + 10 * self.spread + 1
        mean = brentq(lambda m: self._log_miss(m, cutoff, alternative) - target, 0, ample)
        return float(np.ceil((mean / drift) * (mean / drift)))

    def _toward(self, alternative: str) -> float:
        return {"two-sided": abs(self.drift), "greater": self.drift, "less": -self.drift}[
            alternative
        ]

    def _log_miss(self, mean: Any, cutoff: float, alternative: str) -> Any:
        spread = max(self.spread, 1e-100)
        below = log_ndtr((cutoff - mean) / spread)
        if alternative != "two-sided":
            return below
        beyond = np.exp(log_ndtr((-cutoff - mean) / spread) - below)
        # Far in the tail the two logs agree to the last bit, though the second term is nothing.
        beyond = np.where(below < -1e12, 0.0, beyond)
        with np.errstate(divide="ignore"):
            return below + np.log1p(-beyond)
