"""For how long a booking made in each slot holds its listing."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from paperlib._checks import Floats, Ints
from paperlib.practice.launch.slots import Slots

# A floor for a divisor that may be 0, where the numerator is then 0 too.
TINY = 1e-300
# The same, where the numerator is not 0 and the ratio must stay far from overflow.
_SMALL = 1e-9
# A time of day at which few bookings were made borrows this many from the rest of the day.
_BORROWED = 0.05
# A stay that is cut off by the log's end must end inside the last slot, not on its far edge.
_JUST_INSIDE = 1 - 1e-12
# Only six in a million exponential stays last longer than this many means.
_MEANS_FOLLOWED = 12


@dataclass(frozen=True)
class Holding:
    """What a booking holds, on average.

    Attributes
    ----------
    held
        `held[s % phases, age]` is h(s, s + age): the share of slot s + age that a booking made in
        slot s holds.
    remaining
        The share of the bookings already open at the start that is still open, in each slot.
    mean, error
        The mean stay in days, and its relative standard error.
    """

    held: Floats
    remaining: Floats
    mean: float
    error: float


def from_stays(slots: Slots, starts: Floats, ends: Floats) -> Holding:
    """Equation (R1): the Kaplan-Meier curve of stays, for each time of day at which they begin.

    A stay that is open (inf) or ends after the log counts for as long as the log watched it.
    """
    begin, end = slots.position(starts), slots.position(ends)
    has_ended = end < slots.size
    end = np.minimum(end, slots.size * _JUST_INSIDE)
    first_slot = np.minimum(begin.astype(np.int64), slots.size - 1)
    last_age = end.astype(np.int64) - first_slot
    phase, shape = first_slot % slots.phases, (slots.phases, int(last_age.max()) + 1)

    def by_phase_and_age(age: Any, weights: Any = None) -> NDArray[Any]:
        cell = np.ravel_multi_index((phase, age), shape)
        return np.bincount(cell, weights, shape[0] * shape[1]).reshape(shape)

    at_risk = tail_sums(by_phase_and_age(last_age))
    ended = by_phase_and_age(last_age, has_ended)
    # A stay holds all of each slot that it reaches, but for parts of its first and its last.
    before_start = by_phase_and_age(0, begin - first_slot)
    after_end = by_phase_and_age(last_age, 1 - end % 1)
    time_held = at_risk - before_start - after_end

    pooled_hazard = ended.sum(axis=0) / at_risk.sum(axis=0)
    pooled_share = time_held.sum(axis=0) / at_risk.sum(axis=0)
    hazard = (ended + _BORROWED * pooled_hazard) / (at_risk + _BORROWED)
    share = (time_held + _BORROWED * pooled_share) / (at_risk + _BORROWED)

    watched, endings = end - begin, has_ended.sum()
    crude_mean = watched.sum() / max(endings, _SMALL)
    remaining, mean = _residual_life(pooled_hazard, pooled_share, crude_mean, slots.size)
    error = watched.std() / (watched.mean() + TINY) / np.sqrt(max(endings, 1))
    return Holding(survival(hazard) * share, remaining, mean * slots.width, float(error))


def _residual_life(
    hazard: Floats, share: Floats, crude_mean: float, size: int
) -> tuple[Floats, float]:
    """The share of a steady market's open stays left in each of `size` slots; and the mean stay.

    Past the oldest age that the log saw, stays are exponential with `crude_mean`. All is in slots.
    """
    held = survival(hazard) * share
    unseen = np.prod(1 - hazard) * crude_mean
    mean = held.sum() + unseen
    within = tail_sums(held)[1:] + unseen
    beyond = unseen * np.exp(-np.arange(size) / max(crude_mean, _SMALL))
    return np.append(within, beyond)[:size] / max(mean, TINY), mean


def from_hazard(slots: Slots, hazard: Floats, mean: float, error: float) -> Holding:
    """Equation (R1) for stays that end at the rate `hazard[phase]` a day, whatever their age."""
    # The ages reach at least into the next day, with a slot to spare at each end.
    ages = int(min(slots.size, slots.phases + 2 + _MEANS_FOLLOWED * mean / slots.width))
    phase_at_age = np.add.outer(np.arange(slots.phases), np.arange(ages)) % slots.phases
    rate = slots.width * hazard[phase_at_age]
    ending = -np.expm1(-rate)
    share = ending / rate
    remaining = np.pad(survival(ending[0]) * share[0], (0, slots.size - ages))
    # A booking begins at a uniformly random time in its first slot.
    ending[:, 0] = 1 - share[:, 0]
    share[:, 0] = ending[:, 0] / rate[:, 0]
    return Holding(survival(ending) * share, remaining, mean, error)


def survival(hazard: Floats) -> Floats:
    """The chance of reaching each age, along the last axis."""
    reached = np.ones_like(hazard)
    np.cumprod(1 - hazard[..., :-1], axis=-1, out=reached[..., 1:])
    return reached


def tail_sums(values: NDArray[Any]) -> NDArray[Any]:
    """The sum from each age onward, along the last axis."""
    return values[..., ::-1].cumsum(axis=-1)[..., ::-1]


def open_bookings(time: Floats, rows: Ints, ends: Floats) -> NDArray[np.int32]:
    """How many of the bookings made at `rows` each customer found still open."""
    first_to_see = rows + 1
    first_to_miss = np.maximum(np.searchsorted(time, ends), first_to_see)
    change = np.zeros(time.size + 1, np.int32)
    change[first_to_see] = 1
    np.subtract.at(change, first_to_miss, np.int32(1))
    return np.cumsum(change[:-1], out=change[:-1])
