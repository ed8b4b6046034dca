"""The logged arrivals again, with nobody treated and with everybody."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from paperlib._checks import Floats
from paperlib.practice.launch.curve import Curve
from paperlib.practice.launch.evidence import Holdings
from paperlib.practice.launch.mean_chance import MeanChance
from paperlib.practice.launch.slots import Slots
from paperlib.practice.launch.stays import Holding

# What older bookings hold is summed for so many slots at once, as one product of matrices.
_BLOCK = 32
# A booking is forgotten once it holds less than this share of a slot.
_NEGLIGIBLE_SHARE = 1e-6
# A slot usually takes one step of Newton's method. If so many do not settle it, bisection takes
# over, and finds the occupancy to a trillionth of the listings.
_MOST_STEPS, _HALVINGS = 30, 40
# The seed for the errors in the stays' lengths is fixed, and is not that of the curve's draws.
_SEED = 1


@dataclass(frozen=True)
class Markets:
    """Each slot's expected `bookings` and mean `occupancy`, by slot, arm and draw."""

    bookings: Floats
    occupancy: Floats


def replay(curve: Curve, slots: Slots, holdings: Holdings, background: Floats) -> Markets:
    """Both arms' markets. `background` is the occupancy that the log did not book."""
    factors = stay_factors(holdings, curve.demand.shape[1])
    return run(MeanChance.of(curve), curve.demand, slots, holdings, background, factors)


def run(
    table: MeanChance,
    demand: Floats,
    slots: Slots,
    holdings: Sequence[Holding],
    background: Floats,
    stay_factor: Floats,
) -> Markets:
    """Equation (R13), slot by slot, for each of the table's arms and draws at once.

    `demand` is as in `Curve`, and `stay_factor` scales what a booking holds, by arm and draw.
    """
    arms, draws = stay_factor.shape
    held, oldest_age = _held_by_arm(holdings)
    customers = slots.customers.astype(float)

    bookings, occupancy = np.zeros((2, arms, slots.size, draws))
    chance = np.zeros((arms, draws))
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
                mean, chance = _settle(table, demand[slot], mean, if_all_book, chance)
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
        if not np.count_nonzero(is_unsettled):
            return position - table.origin, chance
    return _bisect(table, demand, carried, if_all_book)


def _bisect(
    table: MeanChance, demand: Floats, carried: Floats, if_all_book: Floats
) -> tuple[Floats, Floats]:
    """As `_settle`, slowly but surely. Newton's method can jump to and fro over a bend in P."""
    low, high = table.origin, table.highest
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        chance = table.tangent(middle, demand).chance
        is_too_low = table.origin + carried + if_all_book * chance > middle
        low, high = np.where(is_too_low, middle, low), np.where(is_too_low, high, middle)
    return carried + if_all_book * chance, chance


def _held_by_arm(holdings: Sequence[Holding]) -> tuple[Floats, int]:
    """The shares held by arm, phase and age, with zeros at the end; and the ages that matter."""
    phases = len(holdings[0].held)
    ages = max(holding.held.shape[1] for holding in holdings)
    held = np.zeros((len(holdings), phases, ages + _BLOCK))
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


def stay_factors(holdings: Holdings, draws: int) -> Floats:
    """By arm and draw, a factor for the error in the mean stay. Arms that share stays share it."""
    control, treatment = holdings
    normals = np.random.default_rng(_SEED).standard_normal((2, draws))
    if treatment is control:
        normals[1] = normals[0]
    return np.exp(normals * [[control.error], [treatment.error]])
