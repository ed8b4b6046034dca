"""Ours: what the rows of a log of totals are, as far as the log shows."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from paperlib._checks import Ints
from paperlib.practice import other_columns

if TYPE_CHECKING:
    from paperlib.practice.logs.log import Log

# Seven rows of separate days have one chance in 2,520 of being in order, in each arm.
_LEAST_RISES = 6
# Traffic counts as level if its busiest day has at most this many times its quietest.
_LEVEL_TRAFFIC = 4
# The log-likelihood ratio that makes running totals. Increments that show level traffic are what
# running totals usually look like and a ramp-up seldom does, so they get the benefit of the doubt.
_EVIDENCE_IF_LEVEL, _EVIDENCE_OTHERWISE = -2, 2


def pairing(log: "Log", dated: bool) -> Ints | None:
    """For totals, a number that the arms' rows share if they belong together."""
    sample = log.sample
    if log.customers is None or sample.share < 1:
        return None
    codes = other_columns.shared_column(sample, dated) if sample.columns else _pairs(sample.arm)
    if codes is None:
        return None
    numbers = np.zeros(log.arm.size, np.int64)
    numbers[sample.rows] = codes - codes.min()
    return numbers


def _pairs(arm: NDArray[Any]) -> NDArray[Any] | None:
    """A number for each pair of rows, if the arms take turns or come in two equal blocks."""
    half, rows = arm.size // 2, np.arange(arm.size)
    if 2 * np.count_nonzero(arm) != arm.size:
        return None
    if (arm[::2] != arm[1::2]).all():
        return rows // 2
    return rows % half if (arm[:half] == arm[0]).all() else None


def are_running(log: "Log") -> bool:
    """Whether both arms' totals only grow, down the rows or up them, and as running totals do.

    Separate days grow too in a ramp-up. So we ask which are likelier to be separate days: the rows
    themselves, or the increments from each row to the next.
    """
    arms = [np.array([log.customers, log.outcome])[:, log.arm == z] for z in (0, 1)]
    steps = [np.diff(each) for each in arms]
    if min(np.count_nonzero(customers) for customers, _ in steps) < _LEAST_RISES:
        return False
    if np.hstack(steps).min() < 0 < np.hstack(steps).max():
        return False
    if np.hstack(steps).min() < 0:
        arms = [each[:, ::-1] for each in arms]

    # Both are indexed [arm, customers or bookings, row]. An arm that began later lacks early rows.
    shared = min(each.shape[1] for each in arms)
    rows = np.array([each[:, -shared:] for each in arms])
    increments = np.array([np.diff(each, prepend=0)[:, -shared:] for each in arms])
    has_customers = (increments[:, 0] > 0).all(axis=0)
    rows, increments = rows[..., has_customers], increments[..., has_customers]
    customers, bookings = increments.sum(axis=(0, 2))
    if not 0 < bookings < customers:
        return False
    traffic = increments[:, 0].sum(axis=0)
    is_level = traffic.max() <= _LEVEL_TRAFFIC * traffic.min()
    evidence = _log_likelihood(increments) - _log_likelihood(rows)
    return evidence > (_EVIDENCE_IF_LEVEL if is_level else _EVIDENCE_OTHERWISE)


def _log_likelihood(days: Ints) -> float:
    """That of the bookings, by the normal law, if each row of the two arms is a separate day.

    What moves both arms' rates may have a trend. It and the gap between the arms may each scatter
    more than single bookings would, but not less. Terms that do not depend on the data are dropped.
    """
    customers, bookings = days[:, 0], days[:, 1]
    rates = bookings.sum(axis=1, keepdims=True) / customers.sum(axis=1, keepdims=True)
    overall = bookings.sum() / customers.sum()
    variances = customers * overall * (1 - overall)
    control, treated = (bookings - customers * rates) / np.sqrt(variances)
    # Rotate each day's two standard scores into their common part and their gap.
    control_weight, treated_weight = np.sqrt(customers / customers.sum(axis=0))
    common = control_weight * control + treated_weight * treated
    gap = control_weight * treated - treated_weight * control
    trend = np.sqrt(customers.sum(axis=0))[:, None] * np.vander(np.arange(common.size), 2)
    common -= trend @ np.linalg.lstsq(trend, common)[0]

    scatter = np.mean(np.square([common, gap]), axis=1)
    dispersion = np.maximum(scatter, 1)
    misfit = common.size * (np.log(dispersion) + scatter / dispersion).sum()
    return float(-(np.log(customers).sum() + misfit) / 2)


def are_by_period(log: "Log") -> bool:
    """Whether nearly every time has the totals of one arm only, and each arm has such times."""
    if log.time is None or log.customers is None:
        return False
    used = (log.arm >= 0) & ~np.isnan(log.time) & (log.customers > 0)
    first, second = (np.unique(log.time[used & (log.arm == z)]) for z in (0, 1))
    shared, either = np.intersect1d(first, second).size, np.union1d(first, second).size
    are_apart = shared < 0.1 * either and shared < min(first.size, second.size)
    return bool(are_apart and log.customers[used].sum() > 10 * either)
