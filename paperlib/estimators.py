"""The difference in means, its naive variance and the z-test (Sections 3.2 and 3.4)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from paperlib import _checks
from paperlib.power import critical_value


@dataclass(frozen=True, eq=False)
class Estimate:
    """An estimate of the effect and of its variance: two numbers, or two arrays of one shape.

    A value that the data do not define is NaN. The statistic is NaN where the variance is NaN
    or zero, and such a test does not reject.
    """

    estimate: Any
    variance: Any

    @property
    def statistic(self) -> Any:
        """The estimate over its standard error."""
        return self.estimate / np.sqrt(np.where(self.variance > 0, self.variance, np.nan))

    @property
    def pvalue(self) -> Any:
        """The two-sided p-value, from the standard normal law."""
        return 2 * ndtr(-np.abs(self.statistic))

    def rejects(self, alpha: float = 0.05, *, alternative: str = "two-sided") -> Any:
        """Whether the test rejects; `alternative` is "two-sided", "greater" or "less"."""
        cutoff = critical_value(alpha, alternative)
        if alternative == "two-sided":
            return np.abs(self.statistic) > cutoff
        return (self.statistic if alternative == "greater" else -self.statistic) > cutoff

    def interval(self, alpha: float = 0.05) -> tuple[Any, Any]:
        """The ends of the normal confidence interval at level 1 - `alpha`."""
        half_width = critical_value(alpha) * np.sqrt(self.variance)
        return self.estimate - half_width, self.estimate + half_width


def naive(arm: ArrayLike, outcome: ArrayLike) -> Estimate:
    """The difference in means, from each customer's arm (0 or 1) and numeric outcome.

    Customers run along the last axis. Earlier axes, broadcast together, are separate experiments.

    Examples
    --------
    >>> result = naive(arm=[0, 0, 0, 1, 1, 1], outcome=[0, 0, 1, 1, 1, 0])
    >>> print(f"{result.estimate:.6f}, {result.variance:.6f}")
    0.333333, 0.222222
    """
    arms, outcomes = _checks.array("arm", arm), _checks.array("outcome", outcome)
    _checks.every("arm", arms, (arms == 0) | (arms == 1), "be 0 (control) or 1 (treatment)")
    if not arms.ndim or arms.shape[-1:] != outcomes.shape[-1:]:
        raise ValueError(
            "arm and outcome must have one entry per customer; "
            f"got shapes {arms.shape} and {outcomes.shape}"
        )
    arms, outcomes = np.broadcast_arrays(arms, outcomes)
    moments = []
    for member in (arms == 0, arms == 1):
        size = member.sum(axis=-1)
        # Measured from one of its own values, a constant outcome has a variance of exactly zero.
        origin = outcomes.min(axis=-1, where=member, initial=np.finfo(float).max)
        excess = np.where(member, outcomes - origin[..., None], 0)
        mean = _ratio(excess.sum(axis=-1), size)
        squares = np.square(excess - mean[..., None]).sum(axis=-1, where=member)
        moments.append((size, origin + mean, squares))
    return from_moments(*moments)


def naive_from_counts(
    n_control: ArrayLike,
    booked_control: ArrayLike,
    n_treatment: ArrayLike,
    booked_treatment: ArrayLike,
) -> Estimate:
    """The difference in means of a binary outcome, from each arm's customers and bookings.

    Examples
    --------
    >>> round(float(naive_from_counts(1000, 100, 1000, 130).statistic), 3)
    2.104
    """
    moments = []
    for arm, counts in (
        ("control", (n_control, booked_control)),
        ("treatment", (n_treatment, booked_treatment)),
    ):
        names = f"n_{arm}", f"booked_{arm}"
        size, booked = np.broadcast_arrays(*map(_checks.array, names, counts))
        for name, count in zip(names, (size, booked), strict=True):
            _checks.every(name, count, (count >= 0) & (count == np.floor(count)), "be a count")
        _checks.every(names[1], booked, booked <= size, f"be at most {names[0]}")
        mean = _ratio(booked, size)
        moments.append((size, mean, booked * (1 - mean)))
    return from_moments(*moments)


def from_moments(control: tuple[Any, Any, Any], treatment: tuple[Any, Any, Any]) -> Estimate:
    """The difference in means, from each arm's (size, mean, sum of squared deviations)."""
    variance = sum(_ratio(squares, n * (n - 1.0)) for n, _, squares in (control, treatment))
    return Estimate(treatment[1] - control[1], variance)


def from_sums(control: Any, treatment: Any) -> Estimate:
    """The same from each arm's (size, sum, sum of squares), for outcomes that are near zero."""
    moments = []
    for size, total, squares in (control, treatment):
        mean = _ratio(total, size)
        moments.append((size, mean, np.maximum(squares - total * mean, 0)))
    return from_moments(*moments)


def _ratio(top: Any, bottom: Any) -> Any:
    return top / np.where(bottom > 0, bottom, np.nan)
