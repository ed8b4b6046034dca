"""The compiled loops of `simulation` and `chains`. They share a file as numba caches by file.

Numbered equations are those of the book's methods page. A `row` is 2k + arm, so `row >> 1` is k,
`row & 1` the arm and `row & ~1` is 2k. Unlike // and %, those need no allowance for a sign. An
index made `uint64` is likewise spared the check for counting from the end.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numba import carray, int64, njit, types, uint64
from numba.core.cgutils import alloca_once
from numba.extending import intrinsic

from paperlib._checks import Floats, Ints
from paperlib.monte_carlo import Streams

LANES = 64

# A run's latest counts share one word, its tally, so that one addition records a customer:
#
#     bits   63-48       47-36              35-24     23-12              11-0
#            customers   treated bookings   treated   control bookings   control
#
# The top field starts just short enough of 2¹⁵ to reach it at the next target, or before another
# field could overflow. That makes the word negative, which says that it is due to be emptied.
_FIELD, _FULL = 12, 2**12 - 1
_CONTROL, _TREATED, _CUSTOMER, _AND_BOOKS = 1, 2**24, 2**48, 1 + 2**12

# The rows of `lanes`. The four from COUNTS on are in the order of the tally's fields, from bit 0.
DRAW, ROW, TARGET, COUNTS, TALLY = 0, 1, 2, 3, 7
IN_CONTROL, IN_TREATMENT = COUNTS, COUNTS + 2

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Compile a loop on first use, and keep the result on disk if there is anywhere to write."""
    try:
        return cast(F, njit(nogil=True, error_model="numpy", cache=True)(function))
    except RuntimeError:
        # Neither the install nor the home folder is writable, so each process compiles afresh.
        return cast(F, njit(nogil=True, error_model="numpy")(function))


@kernel
def advance(
    table: Ints,
    treated_from: int,
    targets: Ints,
    streams: Streams,
    lanes: Ints,
    counts: Ints,
    events: int,
) -> bool:
    """Move a few runs on by up to `events` events each; say whether all have finished.

    One 53-bit draw decides an event, by equation (9). It falls in the treated part of the range if
    it is at least `treated_from`. Then, with (low, high) = table[2k + arm], it is a release if
    below low, a booking if at least high, and otherwise a customer who leaves.

    Columns of `streams` (SFC64 states) and of `lanes` are runs, 64 at most. The rows of
    `lanes` are the pending draw, 2k + its arm, the index of the next target, the four running
    counts, and the tally not yet added to those. The counts are copied to
    `counts[run, target]` when the run has seen `targets[target]` customers.
    """
    n = lanes.shape[1]
    if n > LANES:
        raise ValueError("more runs than lanes")
    a, b, c = carray(stack(uint64), n), carray(stack(uint64), n), carray(stack(uint64), n)
    draw, row, tally = carray(stack(int64), n), carray(stack(int64), n), carray(stack(int64), n)
    counter, unfinished, due = streams[3, 0], 0, -1
    for i in range(n):
        a[i], b[i], c[i] = streams[0, i], streams[1, i], streams[2, i]
        draw[i], row[i], tally[i] = lanes[DRAW, i], lanes[ROW, i], lanes[TALLY, i]
        unfinished += lanes[TARGET, i] < targets.size
    # Seen as complex numbers, both thresholds of a row move in one load.
    limits = carray(stack(int64), 2 * n)
    pairs, fetched = table.view(np.complex128).ravel(), limits.view(np.complex128)

    for _ in range(events):
        if due < 0:
            for i in range(n):
                if tally[i] >= 0:
                    continue
                for field in range(4):  # Shift each field to the bottom, and mask off the rest.
                    lanes[COUNTS + field, i] += (tally[i] >> (_FIELD * field)) & _FULL
                target, left = lanes[TARGET, i], _FULL
                seen = lanes[IN_CONTROL, i] + lanes[IN_TREATMENT, i]
                if target < targets.size and targets[target] == seen:
                    for field in range(4):
                        counts[i, target, field] = lanes[COUNTS + field, i]
                    target += 1
                    lanes[TARGET, i] = target
                    unfinished -= target == targets.size
                if target < targets.size:
                    left = min(targets[target] - seen, _FULL)
                tally[i] = (2**15 - left) * _CUSTOMER
            if unfinished == 0:
                break
        due = 0
        for i in range(n):
            fetched[i] = pairs[uint64(row[i])]
        for i in range(n):
            # Equation (9): which event this is.
            released, booked = draw[i] < limits[2 * i], draw[i] >= limits[2 * i + 1]
            treated = draw[i] >= treated_from
            passing = _CUSTOMER + (_TREATED if treated else _CONTROL)
            booking = _CUSTOMER + (_TREATED * _AND_BOOKS if treated else _CONTROL * _AND_BOOKS)
            tally[i] += 0 if released else booking if booked else passing
            due |= tally[i]  # Negative once any tally is.
            # Equation (10): the next state.
            moved = (row[i] & ~1) + (-2 if released else 2 if booked else 0)
            fresh, a[i], b[i], c[i] = _draw(a[i], b[i], c[i], counter)
            draw[i], row[i] = fresh, moved + int64(fresh >= treated_from)
        counter += uint64(1)

    for i in range(n):
        streams[0, i], streams[1, i], streams[2, i], streams[3, i] = a[i], b[i], c[i], counter
        lanes[DRAW, i], lanes[ROW, i], lanes[TALLY, i] = draw[i], row[i], tally[i]
    return unfinished == 0


@kernel
def walk(table: Ints, treated_from: int, stream: Streams, lane: Ints, codes: Ints) -> None:
    """Move one run on as `advance` would, writing each customer as `counts.pack` does."""
    a, b, c, counter = stream
    draw, row = lane[DRAW], lane[ROW]
    seen, limits = 0, table.ravel()
    while seen < codes.size:
        # Equation (9), and at the foot of the loop equation (10).
        released = int64(draw < limits[uint64(2 * row)])
        booked = int64(draw >= limits[uint64(2 * row + 1)])
        # A release writes too, and is then overwritten: that is quicker than a branch.
        codes[uint64(seen)] = 4 * (row >> 1) + 2 * booked + (row & 1)
        seen += 1 - released
        draw, a, b, c = _draw(a, b, c, counter)
        counter += uint64(1)
        row = (row & ~1) + int64(draw >= treated_from) + 2 * (booked - released)
    stream[0], stream[1], stream[2], stream[3] = a, b, c, counter
    lane[DRAW], lane[ROW] = draw, row


@kernel
def follow(
    tables: tuple[Ints, Ints, Floats, Floats], streams: Streams, at: Ints, sums: Floats, steps: int
) -> None:
    """Move each run of a general chain on by `steps` steps, from its state `at[run]`.

    Each row of `moves` is a possible (state, arm, next state), in order of state, and `first` is
    each state's first row. `cdf` adds up their chances within each state. `sums[run, arm]` gains
    the number of steps, their rewards and their squared rewards.
    """
    moves, first, cdf, rewards = tables
    for run in range(at.size):
        stream = streams[0, run], streams[1, run], streams[2, run], streams[3, run]
        for _ in range(steps):
            draw, stream = uniform(stream)
            move = first[at[run]]
            move += np.searchsorted(cdf[move : first[at[run] + 1] - 1], draw, side="right")
            arm, at[run], reward = moves[move, 1], moves[move, 2], rewards[move]
            sums[run, arm, 0] += 1
            sums[run, arm, 1] += reward
            sums[run, arm, 2] += reward * reward
        # Assigning to a slice here would double the time to compile.
        streams[0, run], streams[1, run], streams[2, run], streams[3, run] = stream


# numba supplies the first argument itself, which mypy cannot know.
@cast(Callable[..., Any], intrinsic)
def stack(context: Any, kind: Any) -> Any:
    """Room on the stack for two words a lane.

    Unlike an array's, it starts on a cache line and is known to overlap nothing, so the compiler
    runs the lanes as vectors with no checks.
    """

    def build(context: Any, builder: Any, *_: Any) -> Any:
        room = alloca_once(builder, context.get_value_type(kind.dtype), 2 * LANES)
        room.align = 64
        return room

    return types.CPointer(kind.dtype)(kind), build


@njit(inline="always")
def _draw(a: Any, b: Any, c: Any, counter: Any) -> tuple[int, Any, Any, Any]:
    """One step of the SFC64 generator: 53 random bits, and the next state.

    The shifts are that generator's definition, and a test holds them to numpy's `SFC64`.
    """
    word = a + b + counter
    rotated = (c << uint64(24)) | (c >> uint64(40))
    return int64(word >> uint64(11)), b ^ (b >> uint64(11)), c + (c << uint64(3)), rotated + word


@njit(inline="always")
def uniform(stream: tuple[Any, Any, Any, Any]) -> tuple[float, tuple[Any, Any, Any, Any]]:
    """A draw from [0, 1), and the stream after it."""
    draw, a, b, c = _draw(stream[0], stream[1], stream[2], stream[3])
    return draw * 2.0**-53, (a, b, c, stream[3] + uint64(1))
