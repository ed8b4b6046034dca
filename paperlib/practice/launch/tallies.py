"""A log reduced to counts of customers and bookings, by slot of time, occupancy and arm."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from paperlib._checks import Floats, Ints
from paperlib.counts import pack, unpack
from paperlib.practice.launch.evidence import Occupancy
from paperlib.practice.launch.slots import Slots

# Each level of occupancy is sure or guessed, and in either arm.
STATES_A_LEVEL = 4
# Slots are counted so many at a time, so that a long log needs no long temporary arrays.
_SLOTS_AT_ONCE = 64
# The highest occupancy is a full market if those who found it should have made more than this many
# bookings, at the rate of the few occupancies just below it. They made none: a chance of e⁻⁸.
_MISSING_BOOKINGS, _JUST_BELOW = 8, 3
# With no known number of listings, the grid ends at this multiple of the most booked, plus a few.
_HEADROOM, _SPARE_LISTINGS = 1.5, 10
# Up to this many listings, every occupancy is a level. A larger market gets so many levels around
# the occupancies seen, and so many more that crowd toward each of an empty and a full market.
_MOST_EXACT, _LEVELS_NEAR, _LEVELS_AT_ENDS = 400, 300, 70


@dataclass(frozen=True)
class Cells:
    """The counts, in order of slot.

    Attributes
    ----------
    levels
        A grid of occupancies. Nobody books at the last, which is the number of listings if
        `knows_listings`, and otherwise far above any that was seen.
    state
        `pack(level, guessed, arm)`: the index among `levels`, whether that is a guess, and the arm.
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
    knows_listings: bool
    turned_away: float

    @property
    def lost_to_selling_out(self) -> float:
        """The bookings that the log would lose to a full market, per further booked listing.

        It is the slope of "found the market full" on occupancy, times the bookings at stake.
        """
        if not self.turned_away:
            return 0.0
        level, _, _ = unpack(self.state)
        occupancy = np.append(self.levels[level], self.levels[-1])
        customers = np.append(self.customers, self.turned_away)
        centred = occupancy - np.average(occupancy, weights=customers)
        slope = self.turned_away * centred[-1] / (centred**2 @ customers)
        rate = self.bookings.sum() / self.customers.sum()
        return slope * rate * customers.sum()


class _Tally(NamedTuple):
    """The columns of `Cells`, for some of the slots."""

    slot: Ints
    state: Ints
    customers: Floats
    bookings: Floats
    lateness: Floats


def count(
    slots: Slots,
    occupancy: Occupancy,
    arm: NDArray[Any],
    booked: NDArray[Any],
    listings: int | None,
) -> Cells:
    """Count the rows that are in either arm."""
    sure = slice(occupancy.guessed, None)
    found = occupancy.found[sure]
    lowest, highest = int(found.min()), int((found + booked[sure]).max())
    if listings is None and _is_full_at(highest, found, booked[sure]):
        listings = highest
    levels = grid(lowest, highest, listings)
    midpoints = (levels[1:] + levels[:-1]) / 2
    nearest_level = np.searchsorted(midpoints, np.arange(levels[-1] + 1))

    parts = []
    for first in range(0, slots.size, _SLOTS_AT_ONCE):
        sizes = slots.customers[first : first + _SLOTS_AT_ONCE]
        rows = slice(slots.first[first], slots.first[first] + sizes.sum())
        level = nearest_level.take(occupancy.found[rows], mode="clip")
        state = pack(level, 0, arm[rows])
        # Mark the log's first rows as guessed. Packing is linear, so adding does that.
        state[: max(occupancy.guessed - rows.start, 0)] += pack(0, 1, 0)
        part = _tally(sizes, state, booked[rows], arm[rows] >= 0, STATES_A_LEVEL * levels.size)
        parts.append(part._replace(slot=first + part.slot))
    whole = _Tally(*map(np.concatenate, zip(*parts, strict=True)))

    # A customer at the last level was turned away, unless that is a guess, and so one too high.
    level, guessed, cell_arm = unpack(whole.state)
    is_turned_away = (level == levels.size - 1) & (guessed == 0)
    whole = whole._replace(state=pack(np.minimum(level, levels.size - 2), guessed, cell_arm))
    kept = _Tally(*(column[~is_turned_away] for column in whole))
    return Cells(levels, *kept, listings is not None, whole.customers[is_turned_away].sum())


def _tally(
    sizes: Ints, state: Ints, booked: NDArray[Any], in_an_arm: NDArray[Any], states: int
) -> _Tally:
    """The cells of consecutive slots with `sizes` rows each, numbering those slots from 0."""
    cell = states * np.repeat(np.arange(sizes.size), sizes) + state
    lateness = np.concatenate([(np.arange(size) + 0.5) / size - 0.5 for size in sizes])
    if not in_an_arm.all():
        cell, booked, lateness = cell[in_an_arm], booked[in_an_arm], lateness[in_an_arm]
    customers = np.bincount(cell)
    seen = np.flatnonzero(customers)
    bookings = np.bincount(cell[booked > 0], minlength=customers.size)[seen].astype(float)
    mean_lateness = np.bincount(cell, lateness)[seen] / customers[seen]
    slot, state = np.divmod(seen, states)
    return _Tally(slot, state, customers[seen].astype(float), bookings, mean_lateness)


def _is_full_at(highest: int, found: NDArray[Any], booked: NDArray[Any]) -> bool:
    """The most that were ever booked is all there are, if many who found that failed to book."""
    just_below = (found < highest) & (found >= highest - _JUST_BELOW)
    rate = np.count_nonzero(just_below & (booked > 0)) / max(int(np.count_nonzero(just_below)), 1)
    return bool(rate * np.count_nonzero(found == highest) > _MISSING_BOOKINGS)


def grid(lowest: int, highest: int, listings: int | None) -> Floats:
    """The levels of occupancy, for a log that saw those from `lowest` to `highest`."""
    ceiling = listings or int(_HEADROOM * highest + _SPARE_LISTINGS)
    if ceiling <= _MOST_EXACT:
        return np.arange(ceiling + 1.0)
    from_end = np.append(0, np.geomspace(1, ceiling, _LEVELS_AT_ENDS))
    margin = (highest - lowest) / 2
    near = np.linspace(max(lowest - margin, 0), min(highest + margin, ceiling), _LEVELS_NEAR)
    return np.unique(np.round(np.concatenate([from_end, ceiling - from_end, near])))
