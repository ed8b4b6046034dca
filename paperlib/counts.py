"""A log reduced to what the debiased estimators need: how often each step occurred."""

from dataclasses import dataclass
from functools import cached_property, reduce
from operator import add
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from paperlib import _checks
from paperlib._checks import Floats, Ints

MAX_OCCUPIED = 10_000_000

# A customer is coded as 4·occupied + 2·booked + arm. A step joins two such codes in one integer.
_BITS = 26
_ROWS_AT_ONCE = 2**20


@dataclass(frozen=True, eq=False)
class Counts:
    """How often each step occurred, from one customer's (occupied, booked) to the next one's.

    A step belongs to the arm of the customer who arrives. The first customer only starts the
    first step. Counts of two stretches of a log can be added with `+`.

    Examples
    --------
    >>> counts = Counts.from_log(occupied=[0, 1, 1, 0], arm=[0, 1, 0, 1], booked=[1, 0, 0, 1])
    >>> counts.customers.tolist()  # by arm, then by occupancy
    [[0.0, 1.0, 0.0], [1.0, 1.0, 0.0]]
    """

    steps: Ints
    times: Floats

    @classmethod
    def from_log(cls, occupied: ArrayLike, arm: ArrayLike, booked: ArrayLike) -> Self:
        """Count a log in arrival order: booked listings found, arm (0 or 1), booked (0 or 1)."""
        columns = {"occupied": occupied, "arm": arm, "booked": booked}
        k, z, y = (_column(name, values) for name, values in columns.items())
        if not len(k) == len(z) == len(y) >= 2:
            raise ValueError(
                "occupied, arm and booked must have one entry for each of at least two customers; "
                f"got {len(k)}, {len(z)} and {len(y)}"
            )
        parts = (slice(i, i + _ROWS_AT_ONCE + 1) for i in range(0, len(k) - 1, _ROWS_AT_ONCE))
        return reduce(add, (cls.from_codes(4 * k[i].astype(int) + 2 * y[i] + z[i]) for i in parts))

    @classmethod
    def from_codes(cls, codes: Ints) -> Self:
        steps, times = np.unique((codes[:-1] >> 1 << _BITS) | codes[1:], return_counts=True)
        return cls(steps, times.astype(np.float64))

    def __add__(self, other: Self) -> Self:
        steps, index = np.unique(np.concatenate([self.steps, other.steps]), return_inverse=True)
        return type(self)(steps, add_up(index, np.concatenate([self.times, other.times])))

    @cached_property
    def columns(self) -> tuple[Ints, Ints, Ints]:
        """Each step's origin and target, as 2·(occupied - the lowest seen) + booked, and arm."""
        origin, target = self.steps >> _BITS, (self.steps & (2**_BITS - 1)) >> 1
        lowest = min(origin.min(), target.min()) & ~1
        return origin - lowest, target - lowest, self.steps & 1

    @property
    def levels(self) -> int:
        """The occupancy levels covered, from the lowest seen to one above the highest."""
        return self.customers.shape[1]

    @cached_property
    def customers(self) -> Floats:
        """Arrivals, by arm and level."""
        return self._by_arm_and_level(self.times)

    @cached_property
    def bookings(self) -> Floats:
        """Bookings, by arm and level."""
        return self._by_arm_and_level(self.times * (self.columns[1] & 1))

    @cached_property
    def drops(self) -> Ints:
        """For each step, the listings released. It is negative where occupancy rose unexplained."""
        origin, target, _ = self.columns
        return ((origin + 1) >> 1) - (target >> 1)

    @cached_property
    def releases(self) -> Floats:
        """How often occupancy fell from each level to the one below."""
        found, times = self.columns[1] >> 1, self.times * (self.drops > 0)
        left = found + np.maximum(self.drops, 0)
        change = add_up(found, times, self.levels) - add_up(left, times, self.levels)
        return np.concatenate([[0], change.cumsum()[:-1]])

    def _by_arm_and_level(self, weights: Floats) -> Floats:
        origin, target, arm = self.columns
        levels = (max(origin.max(), target.max()) >> 1) + 2
        return add_up(arm * levels + (target >> 1), weights, 2 * levels).reshape(2, -1)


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
