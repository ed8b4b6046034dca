"""A log reduced to what the debiased estimators need: how often each step occurred."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import add
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from paperlib import _checks
from paperlib._checks import Floats, Ints
from paperlib.estimators import Estimate

MAX_OCCUPIED = 10_000_000

# A step is one integer, so that steps can be sorted and counted as numbers are:
#     _PER_LOG · (its log in a `Batch`) + PER_ORIGIN · (state left) + (next customer's code).
# A state is 2·occupied + booked, which is a customer's code without the arm: code // 2.
PER_ORIGIN, _PER_LOG = 2**26, 2**51
_ROWS_AT_ONCE = 2**20


def pack(occupied: Any, booked: Any, arm: Any) -> Any:
    """A customer's code: three small numbers in one, for the sake of a long log's memory."""
    return 4 * occupied + 2 * booked + arm


def unpack(codes: Any) -> tuple[Any, Any, Any]:
    """The inverse of `pack`."""
    state, occupied = codes // 2, codes // 4
    return occupied, state - 2 * occupied, codes - 2 * state


def split(states: Any) -> tuple[Any, Any]:
    """The occupancy that each state's customer found, and whether she booked."""
    return np.divmod(states, 2)


class InsufficientData(ValueError):
    """The log cannot support this estimate. The message says why."""


@dataclass(frozen=True, eq=False)
class Counts:
    """A log in the compact form that the debiased estimators take. Make one with `from_log`.

    It counts each kind of step: what one customer found and did, and then the next one's arm and
    what she found and did. Counts of two stretches of a log can be added with `+`.

    Examples
    --------
    >>> counts = Counts.from_log(occupied=[0, 1, 1, 0], arm=[0, 1, 0, 1], booked=[1, 0, 0, 1])
    >>> counts.customers.tolist()  # all but the first, by arm and by 0, 1 or 2 booked listings
    [[0.0, 1.0, 0.0], [1.0, 1.0, 0.0]]
    """

    steps: Ints
    times: Floats

    @classmethod
    def from_log(cls, occupied: ArrayLike, arm: ArrayLike, booked: ArrayLike) -> Self:
        """Count the steps of a log.

        Parameters
        ----------
        occupied
            The booked listings that each customer found, of shape (N,) and in order of arrival.
        arm, booked
            Each customer's arm and outcome, as 0 or 1, of the same shape.

        Returns
        -------
        Counts
            The N - 1 steps, which are those of the chains in Section A.4.
        """
        columns = {"occupied": occupied, "arm": arm, "booked": booked}
        k, z, y = (_column(name, values) for name, values in columns.items())
        if not len(k) == len(z) == len(y) >= 2:
            raise ValueError(
                "occupied, arm and booked must have one entry for each of at least two customers; "
                f"got {len(k)}, {len(z)} and {len(y)}"
            )
        parts = (slice(i, i + _ROWS_AT_ONCE + 1) for i in range(0, len(k) - 1, _ROWS_AT_ONCE))
        return reduce(add, (cls.from_codes(pack(k[i].astype(int), y[i], z[i])) for i in parts))

    @classmethod
    def from_codes(cls, codes: Ints) -> Self:
        origin = codes[:-1] // 2
        move = codes[1:] - 2 * origin  # The change in the code, leaving out the first one's arm.
        low, least = origin.min(initial=PER_ORIGIN), move.min(initial=0)
        width = move.max(initial=0) - least + 1
        if 0 < (origin.max(initial=0) - low + 1) * width <= codes.size:
            # Occupancy moves little in a step, so a table of moves is quicker than a sort.
            times = np.bincount((origin - low) * width + (move - least))
            seen = np.flatnonzero(times)
            row, column = np.divmod(seen, width)
            origin, move = row + low, column + least
            return cls(PER_ORIGIN * origin + (2 * origin + move), times[seen].astype(np.float64))
        steps, times = np.unique(PER_ORIGIN * origin + codes[1:], return_counts=True)
        return cls(steps, times.astype(np.float64))

    def __add__(self, other: Self) -> Self:
        steps, index = np.unique(np.concatenate([self.steps, other.steps]), return_inverse=True)
        return type(self)(steps, add_up(index, np.concatenate([self.times, other.times])))

    @cached_property
    def columns(self) -> tuple[Ints, Ints, Ints]:
        """Each step's origin and target, as 2·(occupied - the lowest seen) + booked, and arm."""
        origin, code = np.divmod(self.steps % _PER_LOG, PER_ORIGIN)
        target = code // 2
        lowest = 2 * (min(origin.min(), target.min()) // 2)
        return origin - lowest, target - lowest, code - 2 * target

    @cached_property
    def levels(self) -> int:
        """The occupancy levels covered, from the lowest seen to one above the highest."""
        origin, target, _ = self.columns
        highest, _ = split(max(origin.max(), target.max()))
        return int(highest) + 2

    @cached_property
    def _next(self) -> tuple[Ints, Ints]:
        """Each step's target: the level that its second customer found, and whether she booked."""
        return split(self.columns[1])

    @cached_property
    def customers(self) -> Floats:
        """Arrivals, by arm and level."""
        return self._by_arm_and_level(self.times)

    @cached_property
    def bookings(self) -> Floats:
        """Bookings, by arm and level."""
        _, booked = self._next
        return self._by_arm_and_level(self.times * booked)

    @cached_property
    def drops(self) -> Ints:
        """For each step, the listings released. It is negative where occupancy rose unexplained."""
        (origin, _, _), (found, _) = self.columns, self._next
        found_before, booked_before = split(origin)
        return found_before + booked_before - found

    @cached_property
    def releases(self) -> Floats:
        """How often occupancy fell from each level to the one below."""
        found, _ = self._next
        times = np.where(self.drops > 0, self.times, 0.0)
        left = found + np.maximum(self.drops, 0)
        change = self._add_up(found, times, self.levels) - self._add_up(left, times, self.levels)
        return change.cumsum(axis=-1) - change

    @property
    def _shape(self) -> tuple[int, ...]:
        return ()

    def _index(self, index: Any, size: int) -> Ints:
        """Each step's `index`, which is below `size`, moved clear of the other logs' indices."""
        return self.steps // _PER_LOG * size + index

    def _add_up(self, index: Any, weights: Floats, size: int) -> Floats:
        sums = add_up(self._index(index, size), weights, math.prod(self._shape) * size)
        return sums.reshape(*self._shape, size)

    def _by_arm_and_level(self, weights: Floats) -> Floats:
        (_, _, arm), (found, _) = self.columns, self._next
        sums = self._add_up(arm * self.levels + found, weights, 2 * self.levels)
        return sums.reshape(*self._shape, 2, -1)

    def _decline(self, where: Any, reason: str, value: Any = None) -> None:
        if where:
            raise InsufficientData(reason.format(value))


@dataclass(frozen=True, eq=False)
class Batch(Counts):
    """Up to 4,096 logs, for an estimator to take at once: a small log's cost is all overhead.

    Tables gain a first axis, for the log. A log that supports no estimate raises no error, and is
    marked in `declined`.
    """

    declined: NDArray[np.bool_]

    @classmethod
    def of(cls, logs: list[Counts]) -> Self:
        steps = np.concatenate([log.steps + i * _PER_LOG for i, log in enumerate(logs)])
        return cls(steps, np.concatenate([log.times for log in logs]), np.zeros(len(logs), bool))

    def apply(self, estimator: Callable[[Counts], Estimate]) -> Floats:
        """The estimate and the variance of each log, or NaN where the estimator declines it."""
        self.declined[:] = False
        # A declined log stays in the arithmetic, where it may divide by zero.
        with np.errstate(all="ignore"):
            found = estimator(self)
        return np.where(self.declined, np.nan, [found.estimate, found.variance])

    @property
    def _shape(self) -> tuple[int, ...]:
        return self.declined.shape

    def _decline(self, where: Any, reason: str, value: Any = None) -> None:
        self.declined[where] = True


def add_up(index: Ints, weights: Floats, size: int = 0) -> Floats:
    """The sum of `weights` at each value of `index`."""
    return np.bincount(index, weights, size).astype(np.float64, copy=False)


def _column(name: str, values: ArrayLike) -> np.ndarray:
    """Checked whole numbers in a narrow type, since a log can have tens of millions of rows."""
    column = np.asarray(values)
    if column.dtype.kind not in "biu" or column.ndim != 1:
        column = _checks.array(name, values, 1)
        _checks.every(name, column, column == np.floor(column), "be a whole number")
    high, kind = (MAX_OCCUPIED, np.int32) if name == "occupied" else (1, np.int8)
    _checks.every(name, column, (column >= 0) & (column <= high), f"lie from 0 to {high:,}")
    return column.astype(kind, copy=False)
