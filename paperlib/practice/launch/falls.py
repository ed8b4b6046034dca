"""How long stays last, from the falls in occupancy, for a log that does not record them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from paperlib._checks import Floats
from paperlib.practice.launch.refusals import RARE, decline
from paperlib.practice.launch.slots import Slots
from paperlib.practice.launch.stays import TINY, Holding, from_hazard

# Fewer falls than this leave the mean stay uncertain by more than a fifth.
_LEAST_FALLS = 20
# If a smaller share of stays than this ends between two customers, the crude rate needs no change.
_NEGLIGIBLE_SHARE = 0.003
# The rate is refined on about so many evenly spaced rows, this many times. If nearly every stay
# ends before the next customer comes, it would grow without end, so its growth is capped.
_ENOUGH_ROWS, _REFINEMENTS, _MOST_GROWTH = 200_000, 30, 50
# There is an hour of checkout if this share of stays ends at over this multiple of the mean rate.
_CHECKOUT_SHARE, _CHECKOUT_RATE = 1 / 3, 3
# Falls should be proportional to occupancy. The power may differ from 1 by this much, plus noise.
_TOLERATED_POWER = 0.25
# With less information than this, occupancy never varied, and the power cannot be measured.
_LEAST_INFORMATION = 1e-6


def holding(time: Floats, booked: NDArray[Any], occupied: NDArray[Any]) -> tuple[Slots, Holding]:
    """The slots, and stays that end at a rate which depends only on the time of day."""
    # In the gap before each customer, `at_risk` bookings were open and `falls` of them ended.
    at_risk = np.append(np.int32(0), (occupied + booked)[:-1])
    falls, gaps = np.maximum(at_risk - occupied, 0), np.diff(time, prepend=time[0])
    total = int(falls.sum())
    if total < _LEAST_FALLS:
        decline("few-falls", falls=total)
    rate = _rate(at_risk, gaps, total)
    slots = Slots.of(time, 1 / rate, total)

    # The expected days at risk, at_risk · (1 - exp(-rate · gap)) / rate, in the gaps' own memory.
    exposure = np.expm1(np.multiply(gaps, -rate, out=gaps), out=gaps)
    exposure *= at_risk / -rate
    phase = np.arange(slots.size) % slots.phases
    ended = np.bincount(phase, slots.total(falls))
    exposed = np.bincount(phase, slots.total(exposure))
    # Each time of day borrows one stay of the mean length.
    hazard = (ended + 1) / (exposed + 1 / rate)
    # At a fixed hour of checkout, the falls do not say whose stays ended, and that matters.
    if ended[hazard > _CHECKOUT_RATE * rate].sum() > _CHECKOUT_SHARE * total:
        decline("sudden-falls")

    expected = np.repeat((ended / np.maximum(exposed, TINY))[phase], slots.customers)
    expected *= exposure
    _check_proportional(np.bincount(at_risk, falls)[1:], np.bincount(at_risk, expected)[1:])
    return slots, from_hazard(slots, hazard, 1 / rate, total**-0.5)


def _rate(at_risk: NDArray[Any], gaps: Floats, falls: int) -> float:
    """Solve equation (R2) for the rate at which a stay ends, by iteration.

    The crude rate is too low, since a listing that is released in a gap was not held for all of it.
    """
    crude = falls / (at_risk @ gaps)
    stride = 1 + gaps.size // _ENOUGH_ROWS
    at_risk, gaps = at_risk[::stride], gaps[::stride]
    if crude * gaps.mean() <= _NEGLIGIBLE_SHARE:
        return crude
    # `seen` is the share of the falls that belongs to the rows kept, by their time at risk.
    rate, seen = crude, crude * (at_risk @ gaps)
    for _ in range(_REFINEMENTS):
        expected = at_risk @ -np.expm1(-rate * gaps)
        rate = min(rate * seen / expected, _MOST_GROWTH * crude)
    return rate


def _check_proportional(seen: NDArray[Any], expected: NDArray[Any]) -> None:
    """If each stay ends independently, twice as many bookings bring twice as many falls.

    The arguments are the falls from an occupancy of 1, 2, and so on. This is one scoring step of a
    Poisson regression on the logarithm of occupancy.
    """
    log_occupancy = np.log(np.arange(1, seen.size + 1))
    log_occupancy -= expected @ log_occupancy / max(expected.sum(), TINY)
    information = expected @ log_occupancy**2
    if information > _LEAST_INFORMATION:
        excess_power = (seen - expected) @ log_occupancy / information
        if abs(excess_power) > _TOLERATED_POWER + RARE / np.sqrt(information):
            decline("uneven-falls")
