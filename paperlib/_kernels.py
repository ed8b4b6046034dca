"""The compiled loops behind `simulation`. They share a file because numba caches by file."""

import numpy as np
from numba import int64, njit, uint64
from numpy.typing import NDArray

from paperlib._checks import Floats, Ints

# A burst's four counts share one word, 16 bits each.
_LONGEST_BURST = 2**15 - 1
_NEVER = 2**62


@njit(nogil=True, cache=True)
def advance(
    table: Ints,
    treated_from: int,
    targets: Ints,
    streams: NDArray[np.uint64],
    lanes: Ints,
    counts: Ints,
    events: int,
) -> bool:
    """Move a few runs on by up to `events` events each; say whether all have finished.

    One 53-bit draw decides an event. It falls in the treated part of the range if it is at least
    `treated_from`; then, with (low, high) = table[2k + arm], it is a release if below low, a
    booking if at least high, and otherwise a customer who leaves.

    Columns of `streams` (SFC64 states) and of `lanes` are runs. The rows of `lanes` are the
    pending draw, 2k + its arm, the index of the next target, and the four running counts, which
    are copied to `counts[run, target]` when the run has seen `targets[target]` customers.
    """
    n = lanes.shape[1]
    # Fresh arrays cannot overlap, which lets the compiler run the lanes as vectors.
    a, b, c = streams[0].copy(), streams[1].copy(), streams[2].copy()
    counter = streams[3, 0]
    draw, row = lanes[0].copy(), lanes[1].copy()
    tally, left = np.zeros(n, np.int64), np.zeros(n, np.int64)
    # Seen as complex numbers, both thresholds of a row move in one load.
    pairs, fetched = table.view(np.complex128).ravel(), np.zeros(n, np.complex128)
    limits = fetched.view(np.int64)

    burst = 0
    while True:
        if burst == 0:
            for i in range(n):
                if left[i] == 0:
                    left[i] = _record(targets, lanes, counts, i)
        # An event is at most one customer, so no run can overshoot its target in this burst.
        burst = left.min()
        if burst > _NEVER // 2 or events == 0:
            break
        steps = min(burst, events, _LONGEST_BURST)
        events -= steps
        for _ in range(steps):
            for i in range(n):
                fetched[i] = pairs[uint64(row[i])]
            for i in range(n):
                released, booked = draw[i] < limits[2 * i], int64(draw[i] >= limits[2 * i + 1])
                tally[i] += 0 if released else (1 + (booked << 16)) << ((row[i] & 1) << 5)
                occupied = (row[i] >> 1) + booked - int64(released)
                word = a[i] + b[i] + counter
                a[i] = b[i] ^ (b[i] >> uint64(11))
                b[i] = c[i] + (c[i] << uint64(3))
                c[i] = ((c[i] << uint64(24)) | (c[i] >> uint64(40))) + word
                fresh = int64(word >> uint64(11))
                draw[i], row[i] = fresh, 2 * occupied + int64(fresh >= treated_from)
            counter += uint64(1)
        for field in range(4):
            totals = lanes[3 + field]
            for i in range(n):
                totals[i] += (tally[i] >> (16 * field)) & 0xFFFF
        for i in range(n):
            left[i] -= (tally[i] + (tally[i] >> 32)) & 0xFFFF
            tally[i] = 0
            burst = min(burst, left[i])

    for i in range(n):
        streams[0, i], streams[1, i], streams[2, i], streams[3, i] = a[i], b[i], c[i], counter
        lanes[0, i], lanes[1, i] = draw[i], row[i]
    return burst > _NEVER // 2


@njit(nogil=True, cache=True)
def _record(targets: Ints, lanes: Ints, counts: Ints, i: int) -> int:
    """Store run i's counts if it stands at a target; return the customers to its next one."""
    target, seen = lanes[2, i], lanes[3, i] + lanes[5, i]
    if target < targets.size and targets[target] == seen:
        for field in range(4):
            counts[i, target, field] = lanes[3 + field, i]
        target += 1
        lanes[2, i] = target
    return targets[target] - seen if target < targets.size else _NEVER


@njit(nogil=True, cache=True)
def extend_log(
    arrival_rate: float,
    release_rates: Floats,
    booking: Floats,
    allocation: float,
    rng: np.random.Generator,
    now: float,
    k: int,
    time: Floats,
    occupied: Ints,
    arm: NDArray[np.int8],
    booked: NDArray[np.int8],
) -> tuple[float, int]:
    """Fill the four columns, from an arrival at `now` in state `k`; return the next arrival."""
    for i in range(time.size):
        time[i], occupied[i] = now, k
        arm[i] = rng.random() < allocation
        booked[i] = rng.random() < booking[arm[i], k]
        k += booked[i]
        while True:
            rate = arrival_rate + release_rates[k]
            now += rng.standard_exponential() / rate
            if rng.random() * rate >= release_rates[k]:
                break
            k -= 1
    return now, k
