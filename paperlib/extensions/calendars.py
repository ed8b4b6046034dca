"""A calendar of listings and nights, which given searches fill in order."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtri

from paperlib import _checks, monte_carlo
from paperlib._checks import Floats, Ints
from paperlib.monte_carlo import Report, Seed

MAX_LISTINGS = 100_000
MAX_NIGHTS = 365
MAX_DAYS = 50_000

# Searches between two looks for Ctrl-C.
_BLOCK = 100_000
# The listings in one word share a weight, so unlike listings take at least this many words.
_GRADES = 8


class Filled(NamedTuple):
    """For each search: the listings that it `found` free throughout, and whether it `booked`."""

    found: Ints
    booked: NDArray[np.bool_]


def fill_calendar(
    listings: int,
    check_in: ArrayLike,
    nights: ArrayLike,
    odds: ArrayLike,
    *,
    pooled: bool = False,
    rng: Seed = None,
) -> Filled:
    """Play given searches, in order, through a calendar that starts empty.

    Parameters
    ----------
    listings
        The number of rooms or listings, at most 100,000.
    check_in, nights
        For each search, the first night that it wants, from 0 to 50,000, and how many, to 365.
    odds
        The odds of booking when everything is free: one number, or one for each search.
    pooled
        If True, rooms are interchangeable, and the odds stay the same while each night has a room.
        Otherwise a booking holds one listing, picked at random, and the odds are proportional to
        the share of listings that are free on all of its nights.
    rng
        A seed or a generator. One seed gives each search the same luck, whatever its odds.

    Returns
    -------
    Filled
        The arrays `found` and `booked`, with an entry for each search.

    Notes
    -----
    Ours. In the paper a booking starts at once.

    Examples
    --------
    >>> fill_calendar(1, [0, 0, 1], [2, 1, 1], odds=1e9, rng=1).booked.tolist()
    [True, False, False]
    """
    listings = _checks.whole("listings", listings, 1, MAX_LISTINGS)
    first = whole_numbers("check_in", check_in, 0, MAX_DAYS)
    lengths = one_each("nights", whole_numbers("nights", nights, 1, MAX_NIGHTS), first.size)
    appeal = one_each("odds", amounts("odds", odds), first.size)
    luck = monte_carlo.generator(monte_carlo.new_key(rng), 0).random(first.size)
    return play(listings, flag("pooled", pooled), first, lengths, appeal, luck)


def play(
    listings: int,
    pooled: bool,
    check_in: Ints,
    nights: Ints,
    odds: Floats,
    luck: Floats,
    report: Report | None = None,
    *,
    response: Floats | None = None,
    spread: float = 0,
) -> Filled:
    """`fill_calendar` on checked arrays. A search books if its `luck` is below its chance.

    `response` replaces the model's factor on the odds, for each number of listings found, and must
    start with 0. With a `spread`, guests favour some listings: that is the standard deviation of
    the logarithm of a listing's weight.
    """
    from paperlib.extensions import _calendar_loops as loops

    horizon = check_in.max(initial=0) + nights.max(initial=0)
    if response is None:
        share = np.arange(listings + 1) / listings
        response = np.ceil(share) if pooled else share
    if pooled:
        sell = partial(loops.sell_pooled, np.full(horizon, listings), response)
    else:
        one_night, favour = _free_night(listings, spread, loops.WORD)
        sell = partial(loops.sell_separate, np.tile(one_night, (horizon, 1)), favour, response)
    filled = Filled(np.empty(check_in.size, np.int64), np.empty(check_in.size, bool))
    for start in range(0, check_in.size, _BLOCK):
        at = slice(start, start + _BLOCK)
        sell(check_in[at], nights[at], odds[at], luck[at], filled.found[at], filled.booked[at])
        if report:
            report(luck[at].size)
    return filled


def _free_night(listings: int, spread: float, word: int) -> tuple[NDArray[np.uint64], Floats]:
    """Words with a set bit for each listing, and the weight of the listings in each word."""
    words = max(-(-listings // word), min(listings, _GRADES) if spread else 1)
    sizes = np.diff(np.arange(words + 1) * listings // words)
    bits = np.array([2**size - 1 for size in sizes.tolist()], np.uint64)
    return bits, np.exp(spread * ndtri((np.arange(words) + 0.5) / words))


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        _checks.refuse(name, value, "be True or False")
    return bool(value)


def amounts(name: str, values: ArrayLike) -> Floats:
    """One or more finite numbers, none of them negative, as a flat array."""
    result = np.atleast_1d(_checks.array(name, values))
    if result.ndim != 1 or not result.size:
        _checks.refuse(name, values, "be a number, or a flat sequence that is not empty")
    _checks.every(name, result, result >= 0, "not be negative")
    return result


def whole_numbers(name: str, values: ArrayLike, low: int, high: int) -> Ints:
    result = amounts(name, values)
    whole = result.clip(low, high).astype(np.int64)
    _checks.every(name, result, whole == result, f"be a whole number from {low} to {high:,}")
    return whole


def one_each(name: str, values: NDArray[Any], size: int) -> NDArray[Any]:
    if values.size not in (1, size):
        raise ValueError(f"{name} must have one entry, or {size:,}; got {values.size:,}")
    return np.broadcast_to(values, size).copy()
