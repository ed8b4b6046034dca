"""A log reduced to counts of customers and bookings, by slot of time, occupancy and arm."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from paperlib._checks import Floats, Ints
from paperlib.counts import unpack
from paperlib.practice.launch.stays import Slots


@dataclass(frozen=True)
class Cells:
    """The counts, in order of slot.

    Attributes
    ----------
    levels
        A grid of occupancies. Nobody books at the last, which is the number of listings if `full`
        and otherwise far above any that was seen.
    state
        The index among `levels`, whether that is only a guess, and the arm: see `counts.pack`.
    lateness
        How far through its slot a cell's customers came on average, from -½ to ½.
    turned_away
        The customers who found every listing booked. They are in no cell.
    """

    levels: Floats
    slot: Ints
    state: Ints
    customers: Floats
    bookings: Floats
    lateness: Floats
    full: bool
    turned_away: float

    @property
    def selling_out(self) -> float:
        """The bookings that the log would lose to a full market, per further booked listing."""
        if not self.turned_away:
            return 0.0
        k = np.append(self.levels[self.state // 4], self.levels[-1])
        customers = np.append(self.customers, self.turned_away)
        k -= k @ customers / customers.sum()
        rate = self.bookings.sum() / self.customers.sum()
        return self.turned_away * rate * k[-1] * customers.sum() / (k**2 @ customers)


def count(
    slots: Slots,
    occupied: NDArray[Any],
    arm: NDArray[Any],
    booked: NDArray[Any],
    guessed: int,
    listings: int | None,
) -> Cells:
    """Count the rows. The first `guessed` have only a guess for their occupancy."""
    low, top = int(occupied[guessed:].min()), int((occupied + booked)[guessed:].max())
    if listings is None:
        # The most that were ever booked is all there are, if many who found that failed to book.
        found, sure = occupied[guessed:], booked[guessed:]
        near = (found < top) & (found >= top - 3)
        if np.count_nonzero(found == top) * np.count_nonzero(near & (sure > 0)) > 8 * near.sum():
            listings = top
    levels = _levels(low, top, listings)
    nearest = np.searchsorted((levels[1:] + levels[:-1]) / 2, np.arange(levels[-1] + 1))
    states, parts = 4 * levels.size, []
    # Slots are taken a few at a time, so that a long log needs no long temporary arrays.
    for first in range(0, slots.size, 64):
        sizes = slots.customers[first : first + 64]
        rows = slice(slots.first[first], slots.first[first] + sizes.sum())
        state = 4 * nearest.take(occupied[rows], mode="clip") + arm[rows]
        state[: max(guessed - rows.start, 0)] += 2
        codes = 2 * (states * np.repeat(np.arange(sizes.size), sizes) + state) + booked[rows]
        through = np.concatenate([(np.arange(size) + 0.5) / size - 0.5 for size in sizes])
        used = slice(None) if arm[rows].min(initial=0) >= 0 else arm[rows] >= 0
        counts = np.bincount(codes[used], minlength=2 * states * sizes.size)
        customers = counts[::2] + counts[1::2]
        seen = np.flatnonzero(customers)
        late = np.bincount(codes[used] // 2, through[used])[seen] / customers[seen]
        where = first + seen // states, seen % states
        parts.append((*where, customers[seen], counts[1::2][seen], late))
    slot, state, customers, bookings, late = map(np.concatenate, zip(*parts, strict=True))
    level, guess, _ = unpack(state)
    at_top = level == levels.size - 1
    state[at_top] -= 4
    kept = ~at_top | (guess == 1)
    columns = slot[kept], state[kept], 1.0 * customers[kept], 1.0 * bookings[kept], late[kept]
    return Cells(levels, *columns, listings is not None, customers[~kept].sum())


def _levels(low: int, top: int, listings: int | None) -> Floats:
    """Every occupancy in a small market; in a large one, a grid that is fine where it matters."""
    ceiling = listings or int(1.5 * top + 10)
    if ceiling <= 400:
        return np.arange(ceiling + 1.0)
    steps = np.append(0, np.geomspace(1, ceiling, 70))
    reach = (top - low) / 2
    near = np.linspace(max(low - reach, 0), min(top + reach, ceiling), 300)
    return np.unique(np.round(np.concatenate([steps, ceiling - steps, near])))
