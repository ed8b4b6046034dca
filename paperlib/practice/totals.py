"""Ours: what the rows of a log of totals are, as far as the log shows."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from paperlib._checks import Ints
from paperlib.practice import other_columns

if TYPE_CHECKING:
    from paperlib.practice.logs.log import Log

# Seven rows of separate days have one chance in 2,520 of being in order, in each arm.
_LEAST_RISES = 6
# Days scatter less than this many times what single bookings would, even if they count nights.
_LUMPIEST = 12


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

    Separate days can grow too. But their booking rates move by chance from row to row, while those
    of running totals barely move, and it is their increments that behave like separate days.
    """
    totals = [np.array([log.customers, log.outcome])[:, log.arm == z] for z in (0, 1)]
    steps = [np.diff(each) for each in totals]
    if min(np.count_nonzero(sizes) for sizes, _ in steps) < _LEAST_RISES:
        return False
    if np.hstack(steps).min() < 0 < np.hstack(steps).max():
        return False
    # Running totals give their rows this scatter, and separate days give 1.
    nested = np.mean(np.hstack([np.abs(np.diff(n)) / (n[1:] + n[:-1] + 1) for n, _ in totals]))
    increments = [np.abs(each) for each in steps]
    return _scatter(totals) < math.sqrt(nested) or _scatter(increments) < _LUMPIEST


def _scatter(totals: list[Ints]) -> float:
    """The mean squared step of each arm's booking rate, over what separate customers would give.

    A trend moves both rates and leaves their difference alone, so that is used if it moves less.
    """
    totals = [each[:, each[0] > 0] for each in totals]
    customers, bookings = np.hstack(totals).sum(axis=1)
    spread = bookings / customers * (1 - bookings / customers)
    if not spread > 0:
        return math.inf
    moves = [np.diff(booked / sizes) for sizes, booked in totals]
    variances = [spread * (1 / sizes[1:] + 1 / sizes[:-1]) for sizes, _ in totals]
    scatter = np.mean(np.hstack(moves) ** 2 / np.hstack(variances))
    if moves[0].size == moves[1].size:
        scatter = min(scatter, np.mean((moves[1] - moves[0]) ** 2 / sum(variances)))
    return float(scatter)


def are_by_period(log: "Log") -> bool:
    """Whether nearly every time has the totals of one arm only, and each arm has such times."""
    if log.time is None or log.customers is None:
        return False
    used = (log.arm >= 0) & ~np.isnan(log.time) & (log.customers > 0)
    first, second = (np.unique(log.time[used & (log.arm == z)]) for z in (0, 1))
    shared, either = np.intersect1d(first, second).size, np.union1d(first, second).size
    are_apart = shared < 0.1 * either and shared < min(first.size, second.size)
    return bool(are_apart and log.customers[used].sum() > 10 * either)
