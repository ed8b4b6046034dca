"""The compiled loops of `calendars`. They share a file as numba caches by file.

Each plays searches in order. It writes into `found` the listings that a search found free on all
of its nights, and into `booked` whether it booked, which it does if its `luck` is below its chance.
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
    check_in: Ints,
    nights: Ints,
    odds: Floats,
    luck: Floats,
    found: Ints,
    booked: Flags,
) -> None:
    """`free` counts each night's unsold rooms. A stay needs one on each of its nights."""
    for i in range(check_in.size):
        first, end = check_in[i], check_in[i] + nights[i]
        fewest = free[first]
        for night in range(first + 1, end):
            fewest = min(fewest, free[night])
        found[i] = fewest
        booked[i] = fewest > 0 and luck[i] < odds[i] / (1 + odds[i])
        if booked[i]:
            for night in range(first, end):
                free[night] -= 1


@kernel
def sell_separate(
    free: Words,
    listings: int,
    check_in: Ints,
    nights: Ints,
    odds: Floats,
    luck: Floats,
    found: Ints,
    booked: Flags,
) -> None:
    """Bit b of `free[night, w]` is set if listing 64w + b is free. A stay needs one listing."""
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
        appeal = odds[i] * count / listings
        chance = appeal / (1 + appeal)
        found[i] = count
        booked[i] = luck[i] < chance
        if booked[i]:
            # Given a booking, luck / chance is uniform, so it can pick the listing too.
            w, bit = _nth_set_bit(throughout, min(int(count * luck[i] / chance), count - 1))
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
def _nth_set_bit(words: Words, n: int) -> tuple[int, np.uint64]:
    """The word that holds set bit number `n`, counted from 0, and that bit alone."""
    w = 0
    while n >= _count_bits(words[w]):
        n -= _count_bits(words[w])
        w += 1
    bits = words[w]
    for _ in range(n):
        bits &= bits - uint64(1)
    return w, bits & ~(bits - uint64(1))
