"""The logged arrivals again, with nobody treated and with everybody."""

from dataclasses import dataclass

import numpy as np

from paperlib._checks import Floats
from paperlib.practice.launch.curve import Curve
from paperlib.practice.launch.evidence import Holdings
from paperlib.practice.launch.mean_chance import MeanChance
from paperlib.practice.launch.slots import Slots

# What older bookings hold is summed for so many slots at once, as one product of matrices.
_BLOCK = 32
# A booking is forgotten once it holds less than this share of a slot.
_NEGLIGIBLE_SHARE = 1e-6
# A slot usually takes one step of Newton's method. After this many, the last one stands.
_MOST_STEPS = 30
# The seed for the errors in the stays' lengths is fixed, and is not that of the curve's draws.
_SEED = 1


@dataclass(frozen=True)
class Markets:
    """Each slot's expected `bookings` and mean `occupancy`, by slot, arm and draw."""

    bookings: Floats
    occupancy: Floats


def replay(curve: Curve, slots: Slots, holdings: Holdings, background: Floats) -> Markets:
    """Equation (R13), slot by slot, for both arms and every draw of the curve at once.

    `background` is the occupancy that the log did not book.
    """
    table, draws = MeanChance.of(curve), curve.demand.shape[1]
    held, oldest_age = _held_by_arm(holdings)
    stay_factor = _stay_factors(holdings, draws)
    customers = slots.customers

    bookings, occupancy = np.zeros((2, slots.size, draws)), np.zeros((2, slots.size, draws))
    chance = np.zeros((2, draws))
    for first in range(0, slots.size, _BLOCK):
        block = range(first, min(first + _BLOCK, slots.size))
        older = range(max(first - oldest_age, 0), first)
        from_older = _shares(held, older, block) @ bookings[:, older.start : first]
        within = _shares(held, block, block)
        for i, slot in enumerate(block):
            from_block = (within[:, i, None, :i] @ bookings[:, first:slot])[:, 0]
            mean = background[slot] + stay_factor * (from_older[:, i] + from_block)
            if customers[slot]:
                if_all_book = stay_factor * (customers[slot] * within[:, i, i, None])
                mean, chance = _settle(table, curve.demand[slot], mean, if_all_book, chance)
            bookings[:, slot], occupancy[:, slot] = customers[slot] * chance, mean
    return Markets(bookings.swapaxes(0, 1), occupancy.swapaxes(0, 1))


def _settle(
    table: MeanChance, demand: Floats, carried: Floats, if_all_book: Floats, guess: Floats
) -> tuple[Floats, Floats]:
    """A slot's m and P(m), by Newton's method from a `guess` at P.

    A slot's bookings fill that slot too, so m = carried + if_all_book · P(m).
    """
    start = table.origin + carried
    position = start + if_all_book * guess
    for _ in range(_MOST_STEPS):
        position = table.clip(position)
        chance, slope, reach = table.tangent(position, demand)
        # A rising slope is left out, since it could bring the divisor to 0.
        slope = np.minimum(slope, 0)
        step = (start + if_all_book * chance - position) / (1 - if_all_book * slope)
        position, chance = position + step, np.maximum(chance + slope * step, 0)
        is_unsettled = (np.abs(step) > reach) & (chance > 0)
        if not is_unsettled.any():
            break
    return position - table.origin, chance


def _held_by_arm(holdings: Holdings) -> tuple[Floats, int]:
    """The shares held by arm, phase and age, with zeros at the end; and the ages that matter."""
    phases = len(holdings[0].held)
    ages = max(holding.held.shape[1] for holding in holdings)
    held = np.zeros((2, phases, ages + _BLOCK))
    for arm, holding in enumerate(holdings):
        held[arm, :, : holding.held.shape[1]] = holding.held
    matters = np.flatnonzero(held.max(axis=(0, 1)) > _NEGLIGIBLE_SHARE)
    return held, 1 + int(matters.max(initial=0))


def _shares(held: Floats, made: range, holding: range) -> Floats:
    """h(r, s) by arm, slot s in `holding`, and slot r in `made`.

    A negative age counts back into the zeros at the end of `held`.
    """
    made_in = np.arange(made.start, made.stop)
    age = np.arange(holding.start, holding.stop)[:, None] - made_in
    return held[:, made_in % held.shape[1], age]


def _stay_factors(holdings: Holdings, draws: int) -> Floats:
    """By arm and draw, a factor for the error in the mean stay. Arms that share stays share it."""
    control, treatment = holdings
    normals = np.random.default_rng(_SEED).standard_normal((2, draws))
    if treatment is control:
        normals[1] = normals[0]
    return np.exp(normals * [[control.error], [treatment.error]])
