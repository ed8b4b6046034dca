"""The compiled loops of `calendars`. They share a file as numba caches by file.

Each plays searches in order. It writes into `found` the listings that a search found free on all
of its nights, and into `booked` whether it booked, which it does if its `luck` is below its chance.
Its odds of booking are its `odds` times `response[found]`, and `response[0]` is 0.
"""

import numpy as np
from numba import uint64
from numpy.typing import NDArray

from paperlib._checks import Floats, Ints
from paperlib._kernels import kernel

WORD = 64
Words = NDArray[np.uint64]
Flags = NDArray[np.bool_]


@kernel
def sell_pooled(
    free: Ints,
    response: Floats,
    check_in: Ints,
    nights: Ints,
    odds: Floats,
    luck: Floats,
    found: Ints,
    booked: Flags,
) -> None:
    """`free` counts each night's unsold rooms. A stay needs one on each of its nights."""
    for i in range(check_in.size):
        # Unsigned indices are spared the check for counting from the end.
        first, end = uint64(check_in[i]), uint64(check_in[i] + nights[i])
        fewest = free[first]
        for night in range(first, end):
            fewest = min(fewest, free[night])
        appeal = odds[i] * response[fewest]
        found[i] = fewest
        booked[i] = luck[i] < appeal / (1 + appeal)
        for night in range(first, end):
            free[night] -= booked[i]


@kernel
def sell_separate(
    free: Words,
    favour: Floats,
    response: Floats,
    check_in: Ints,
    nights: Ints,
    odds: Floats,
    luck: Floats,
    found: Ints,
    booked: Flags,
) -> None:
    """A set bit in `free[night, w]` is a free listing. A stay needs one listing throughout.

    A guest picks among the free listings, with weight `favour[w]` for each of those in word w.
    """
    words = free.shape[1]
    throughout = np.empty(words, np.uint64)
    for i in range(check_in.size):
        first, end = check_in[i], check_in[i] + nights[i]
        count = 0
        for w in range(words):
            bits = free[first, w]
            for night in range(first + 1, end):
                bits &= free[night, w]
            throughout[w] = bits
            count += _count_bits(bits)
        appeal = odds[i] * response[count]
        chance = appeal / (1 + appeal)
        found[i] = count
        booked[i] = luck[i] < chance
        if booked[i]:
            # Given a booking, luck / chance is uniform, so it can pick the listing too.
            w, bit = _pick(throughout, favour, luck[i] / chance)
            for night in range(first, end):
                free[night, w] ^= bit


@kernel
def _count_bits(bits: np.uint64) -> int:
    # The compiler knows this loop, and replaces it by one instruction.
    count = 0
    while bits:
        bits &= bits - uint64(1)  # Clears the lowest set bit.
        count += 1
    return count


@kernel
def _pick(words: Words, favour: Floats, uniform: float) -> tuple[int, np.uint64]:
    """The word that holds the set bit which a uniform number picks, and that bit alone."""
    total, last = 0.0, 0
    for w in range(words.size):
        total += favour[w] * _count_bits(words[w])
        if words[w]:
            last = w
    left, w = uniform * total, 0
    while w < last and left >= favour[w] * _count_bits(words[w]):
        left -= favour[w] * _count_bits(words[w])
        w += 1
    bits = words[w]
    for _ in range(min(int(left / favour[w]), _count_bits(bits) - 1)):
        bits &= bits - uint64(1)
    return w, bits & ~(bits - uint64(1))
