"""The compiled loop of `calendar_worlds`. It shares no code with the calendar replay."""

import numpy as np
from numpy.typing import NDArray

from paperlib._checks import Floats, Ints
from paperlib._kernels import kernel

Flags = NDArray[np.uint8]

SKIPPED = -1
# With prices that follow occupancy, the odds of booking go as the price to this power.
_ELASTICITY = -2


def sell(
    appeal: Floats,
    pooled: bool,
    surge: float,
    day: Ints,
    check_in: Ints,
    nights: Ints,
    odds: Floats,
    luck: Floats,
    cancels: Ints,
    retry: Ints,
) -> tuple[Ints, Floats]:
    """The listings that each search found, and its price as a share of the usual; 0 if no booking.

    `appeal` has a weight for each listing, with a sum of 1. The price is `surge` higher when its
    nights are full than when they are empty. A booking is undone at the start of the day in
    `cancels`, if that is after its own. A `retry` is made only if the search before found nothing.
    """
    # These steps stay outside the loop's function, where they would take seconds to compile.
    horizon = (check_in + nights).max()
    calendar = np.ones((horizon, appeal.size), np.uint8), np.zeros(horizon, np.int64)
    found, price = np.full(day.size, SKIPPED), np.zeros(day.size)
    undone = np.flatnonzero(cancels > day)
    undone = undone[np.argsort(cancels[undone], kind="stable")]
    market = appeal, appeal.min() == appeal.max(), pooled, surge
    searches = day, check_in, nights, odds, luck, cancels, retry
    _sell(market, calendar, searches, undone, found, price)
    return found, price


@kernel
def _sell(
    market: tuple[Floats, bool, bool, float],
    calendar: tuple[Flags, Ints],
    searches: tuple[Ints, Ints, Ints, Floats, Floats, Ints, Ints],
    undone: Ints,
    found: Ints,
    price: Floats,
) -> None:
    """Fill in `found` and `price`. `undone` lists the searches that would cancel, soonest first."""
    (appeal, alike, pooled, surge), (free, sold) = market, calendar
    day, check_in, nights, odds, luck, cancels, retry = searches
    listings, done = appeal.size, 0
    held, throughout = np.zeros(day.size, np.int64), np.empty(listings, np.uint8)
    for i in range(day.size):
        while done < undone.size and cancels[undone[done]] <= day[i]:
            j, done = undone[done], done + 1
            if price[j] > 0:
                for night in range(check_in[j], check_in[j] + nights[j]):
                    sold[night] -= 1
                    free[night, held[j]] = 1
        if retry[i] and found[i - 1] != 0:
            continue
        first, end = check_in[i], check_in[i] + nights[i]
        fullest, taken = 0, 0
        for night in range(first, end):
            fullest, taken = max(fullest, sold[night]), taken + sold[night]
        if pooled:
            found[i] = listings - fullest
            on_offer = 1.0 if found[i] else 0.0
        else:
            found[i] = _intersect(free, first, end, throughout)
            # Where even an empty market would not tempt this search, the weights are not needed.
            hopeless = luck[i] >= odds[i] and surge == 0
            on_offer = found[i] / listings if alike or hopeless else _weight(appeal, throughout)
        asked = 1 + surge * (taken / nights[i] / listings - 0.5)
        tempted = odds[i] * on_offer * asked**_ELASTICITY
        chance = tempted / (1 + tempted)
        if luck[i] < chance:
            price[i] = asked
            if not pooled:
                held[i] = _choose(appeal, throughout, on_offer * luck[i] / chance)
            for night in range(first, end):
                sold[night] += 1
                free[night, held[i]] = 0  # A pooled hotel never reads this.


@kernel
def _intersect(free: Flags, first: int, end: int, throughout: Flags) -> int:
    throughout[:] = 1
    for night in range(first, end):
        row = free[night]
        for listing in range(throughout.size):
            throughout[listing] &= row[listing]
    count = 0
    for listing in range(throughout.size):
        count += throughout[listing]
    return count


@kernel
def _weight(appeal: Floats, free: Flags) -> float:
    total = 0.0
    for listing in range(appeal.size):
        total += appeal[listing] * free[listing]
    return total


@kernel
def _choose(appeal: Floats, free: Flags, left: float) -> int:
    chosen = 0
    for listing in range(appeal.size):
        chosen = listing if free[listing] else chosen
        left -= appeal[listing] * free[listing]
        if left < 0:
            break
    return chosen
