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

    Attributes
    ----------
    estimate
        The effect, in the outcome's units per customer.
    variance
        The variance of that estimate, not multiplied by N.

    Examples
    --------
    >>> round(float(Estimate(estimate=0.02, variance=0.0001).pvalue), 4)
    0.0455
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
        """Whether the test rejects the hypothesis of no effect (Section 3.4).

        Parameters
        ----------
        alpha
            The level of the test.
        alternative
            "two-sided", "greater" or "less".

        Returns
        -------
        bool or array
            In the shape of `estimate`.
        """
        cutoff = critical_value(alpha, alternative)
        if alternative == "two-sided":
            return np.abs(self.statistic) > cutoff
        return (self.statistic if alternative == "greater" else -self.statistic) > cutoff

    def interval(self, alpha: float = 0.05) -> tuple[Any, Any]:
        """The normal confidence interval.

        Parameters
        ----------
        alpha
            One minus its level: 0.05 gives a 95% interval.

        Returns
        -------
        low, high
            Each in the shape and the units of `estimate`.
        """
        half_width = critical_value(alpha) * np.sqrt(self.variance)
        return self.estimate - half_width, self.estimate + half_width


def naive(arm: ArrayLike, outcome: ArrayLike) -> Estimate:
    """The difference in means and its naive variance, from each customer's arm and outcome.

    Parameters
    ----------
    arm
        0 for control and 1 for treatment, of shape (..., N).
    outcome
        Any numbers, of shape (..., N). Earlier axes, broadcast together, are separate experiments.

    Returns
    -------
    Estimate
        Treatment minus control, of shape (...). The variance needs two customers in each arm.

    Notes
    -----
    Sections 3.2 and 3.4. The statistic is Welch's, read against the normal law.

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
    """The same as `naive` for a booked-or-not outcome, from each arm's totals.

    Parameters
    ----------
    n_control, n_treatment
        Each arm's customers: numbers, or arrays that broadcast together.
    booked_control, booked_treatment
        How many of those customers booked.

    Returns
    -------
    Estimate
        In bookings per customer, in the shape of the counts.

    Notes
    -----
    Sections 3.2 and 3.4.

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
