"""Large-sample power of a z-test, and of the paper's naive and unbiased tests."""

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


@dataclass(frozen=True, eq=False)
class Limits:
    """What an experiment's estimates tend to as the number of customers N grows.

    Variances are scaled by N. In the methods, `n` is a number or an array, `alpha` the level,
    and `alternative` one of "two-sided", "greater" and "less". Power comes from the central
    limit theorem, so it is approximate at small `n`.

    Attributes
    ----------
    rho_control, rho_treatment
        ρ₀ and ρ₁, the mean outcome if nobody, or everybody, is treated.
    ade
        The average direct effect, which the difference in means tends to (Theorem 3.1).
    naive_variance
        The limit of N times the naive variance estimate (Theorem 3.2).
    true_variance
        N times the variance of the difference in means, with every covariance (Theorem 3.1).
    log_unbiased_bound
        log σ²_UB (Theorem A.4), which stays finite when the bound itself overflows.
    """

    rho_control: float
    rho_treatment: float
    ade: float
    naive_variance: float
    true_variance: float
    log_unbiased_bound: float

    @property
    def gte(self) -> float:
        """The global treatment effect, ρ₁ - ρ₀. It is 0 if they differ only by rounding."""
        if math.isclose(self.rho_treatment, self.rho_control, rel_tol=2e-15):
            return 0.0
        return self.rho_treatment - self.rho_control

    @property
    def unbiased_bound(self) -> float:
        """σ²_UB, the least variance of an unbiased estimator that allows any two chains."""
        return exp(self.log_unbiased_bound)

    def naive_power(
        self, n: ArrayLike, alpha: float = 0.05, *, alternative: str = "two-sided"
    ) -> Any:
        """The chance that the naive test rejects; a false positive probability if GTE = 0."""
        return self._naive.power(n, alpha, alternative)

    def unbiased_power(
        self, n: ArrayLike, alpha: float = 0.05, *, alternative: str = "two-sided"
    ) -> Any:
        """The chance that a test based on an unbiased estimator at the bound rejects."""
        return self._unbiased.power(n, alpha, alternative)

    def naive_log_fnp(
        self, n: ArrayLike, alpha: float = 0.05, *, alternative: str = "two-sided"
    ) -> Any:
        """The natural log of the naive test's false negative probability."""
        return self._naive.log_fnp(n, alpha, alternative)

    def unbiased_log_fnp(
        self, n: ArrayLike, alpha: float = 0.05, *, alternative: str = "two-sided"
    ) -> Any:
        """The natural log of the unbiased test's false negative probability."""
        return self._unbiased.log_fnp(n, alpha, alternative)

    def naive_sample_size(
        self, power: float = 0.8, alpha: float = 0.05, *, alternative: str = "two-sided"
    ) -> float:
        """The fewest customers with which the naive test has `power`; inf if none suffice."""
        return self._naive.sample_size(power, alpha, alternative)

    def unbiased_sample_size(
        self, power: float = 0.8, alpha: float = 0.05, *, alternative: str = "two-sided"
    ) -> float:
        """The fewest customers with which the unbiased test has `power`; inf if none suffice."""
        return self._unbiased.sample_size(power, alpha, alternative)

    @property
    def _naive(self) -> NormalTest:
        if self.naive_variance == 0:
            return NormalTest(0.0, math.nan)
        drift = self.ade / math.sqrt(self.naive_variance)
        return NormalTest(drift, math.sqrt(self.true_variance / self.naive_variance))

    @property
    def _unbiased(self) -> NormalTest:
        return NormalTest.calibrated(self.gte, self.log_unbiased_bound)
