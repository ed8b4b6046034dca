"""The naive lifts in nights and in revenue, to set beside those of a launch."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from paperlib._checks import Floats
from paperlib.estimators import from_moments
from paperlib.practice import comparison
from paperlib.practice.comparison import Moments, Rows
from paperlib.practice.findings import Finding
from paperlib.practice.results import LogResult, Range

if TYPE_CHECKING:
    from paperlib.practice.logs import Log


def with_naive_lifts(result: LogResult[Finding], log: "Log", rows: Rows) -> LogResult[Finding]:
    """Compare the arms in nights and revenue a customer, as `rows` were compared in bookings."""
    nights = log.stay if log.nights is None else log.nights
    if nights is None and log.revenue is None:
        return result
    bookings = np.flatnonzero((rows.outcome == 1) & (rows.arm >= 0))
    naive_nights, naive_revenue = (
        None if column is None else _lift(result, rows, bookings, column[bookings].astype(float))
        for column in (nights, log.revenue)
    )
    return replace(result, naive_nights=naive_nights, naive_revenue=naive_revenue)


def _lift(
    result: LogResult[Finding], rows: Rows, bookings: NDArray[Any], amounts: Floats
) -> Range | None:
    """The rows at `bookings` have these `amounts`, and the others have none."""
    # A stay that had not ended has no length to count.
    if np.isnan(amounts).any():
        return None
    control, treated = (
        _moments(amounts[rows.arm[bookings] == z], size) for z, size in enumerate(result.sizes)
    )
    test, (size, baseline, squares) = from_moments(control, treated), control
    if not test.variance > 0:
        return None
    control_noise = squares / (size - 1) / size / float(test.variance)
    if rows.unit is not None or rows.period is not None:
        outcome = np.zeros(rows.arm.size)
        outcome[bookings] = amounts
        found = comparison.compare(replace(rows, outcome=outcome, binary=False), (control, treated))
        if found is None:
            return None
        test = found.test
        if found.weighted_control is not None:
            baseline, control_noise = found.weighted_control, result.control_noise
    return Range.of_ratio(test, baseline, control_noise, result.alpha, least=-1.0)


def _moments(amounts: Floats, customers: int) -> Moments:
    """Those of so many customers, of whom some have these amounts and the rest 0."""
    mean = float(amounts.sum()) / customers
    squares = np.square(amounts - mean).sum() + (customers - amounts.size) * mean**2
    return customers, mean, float(squares)
