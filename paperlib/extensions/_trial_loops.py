"""The compiled loops behind `run_trials`, which play runs on listings that form two groups.

A customer in arm z, who finds j and k listings booked in the two groups, books from the first
with chance `choices[j, k, z, 0]` and from either with chance `choices[j, k, z, 1]`. Period t has
`customers[t]` arrivals, a mean of `gaps[t]` apart, and its chances are scaled by `interest[t]`.
A share `allocation` of customers is treated or, in a `switchback`, that share of periods.

Run r draws from `streams[:, r]`, and opens with `start[r, g]` listings booked in group g. Each
loop adds every arm's customers and bookings to `counts[run, period, arm]`, and every listing's
bookings to `bookings[run, listing]`.
"""

import numpy as np
from numba import carray, float64, int32, int64, uint64

from paperlib._checks import Floats, Ints
from paperlib._kernels import LANES, kernel, stack, uniform
from paperlib.monte_carlo import Streams


@kernel
def play_memoryless(
    streams: Streams,
    start: Ints,
    choices: Floats,
    customers: Ints,
    gaps: Floats,
    interest: Floats,
    allocation: float,
    switchback: bool,
    counts: Ints,
    bookings: Ints,
) -> None:
    """Stays are exponential with mean 1, so only the order of events matters and there is no clock.

    Up to 64 runs move together, as in `_kernels.advance`, and each waits for the others at the end
    of a period. Listings are followed one by one only if `bookings` has a column for each.
    """
    n, sizes = len(start), (choices.shape[0] - 1, choices.shape[1] - 1)
    if n > LANES:
        raise ValueError("more runs than lanes")
    a, b = carray(stack(uint64), n), carray(stack(uint64), n)
    c, d = carray(stack(uint64), n), carray(stack(uint64), n)
    first, second = carray(stack(int64), n), carray(stack(int64), n)
    row, move, left = carray(stack(int64), n), carray(stack(int64), n), carray(stack(int64), n)
    treated, booked = carray(stack(int64), n), carray(stack(int64), n)
    booked_treated, share = carray(stack(int64), n), carray(stack(float64), n)
    events, draws = carray(stack(float64), n), carray(stack(float64), n)
    # Seen as complex numbers, both chances of a row move in one load.
    chances = carray(stack(float64), 2 * n)
    pairs, fetched = choices.view(np.complex128).ravel(), chances.view(np.complex128)
    # Each group's listings, with the booked ones at the front of its part.
    order = np.zeros_like(bookings) + np.arange(bookings.shape[1])
    for i in range(n):
        a[i], b[i], c[i], d[i] = streams[0, i], streams[1, i], streams[2, i], streams[3, i]
        first[i], second[i] = start[i, 0], start[i, 1]

    for t in range(customers.size):
        gap, scale, size = gaps[t], 1 / interest[t], customers[t]
        for i in range(n):
            coin, (a[i], b[i], c[i], d[i]) = uniform((a[i], b[i], c[i], d[i]))
            share[i] = (1.0 if coin < allocation else 0.0) if switchback else allocation
            left[i], treated[i], booked[i], booked_treated[i] = size, 0, 0, 0
        # A period opens with an arrival, and ends just before the next period's first.
        opens, playing = True, n
        while playing:
            playing = 0
            for i in range(n):
                before = a[i], b[i], c[i], d[i]
                event, midway = (0.0, before) if opens else uniform(before)
                coin, after = uniform(midway)
                draw, after = uniform(after)
                # Below 1 is an arrival. Above it, each booked listing has a stretch of `gap`.
                event *= 1 + int32(first[i] + second[i]) * gap
                was, now = left[i], left[i] - int(event < 1)
                # A run that waits draws nothing, so that the other runs cannot affect it.
                a[i], b[i], c[i], d[i] = after if now >= 0 else midway if was >= 0 else before
                left[i], playing = now, playing + int(now >= 0)
                events[i], draws[i] = event if now >= 0 else np.nan, draw * scale
                row[i] = 2 * (first[i] * (sizes[1] + 1) + second[i]) + int(coin < share[i])
            for i in range(n):
                fetched[i] = pairs[uint64(row[i])]
            for i in range(n):
                # Flags are added, not tested, and all are false for a run that waits.
                arrives, arm, edge = events[i] < 1, row[i] & 1, 1 + int32(first[i]) * gap
                books = int(arrives & (draws[i] < chances[2 * i + 1]))
                books_first = int(arrives & (draws[i] < chances[2 * i]))
                to_first = books_first - int((events[i] >= 1) & (events[i] < edge))
                to_second = books - books_first - int((events[i] >= edge) & (second[i] > 0))
                first[i], second[i] = first[i] + to_first, second[i] + to_second
                move[i] = to_first + 2 * to_second
                treated[i] += arm & int(arrives)
                booked[i], booked_treated[i] = booked[i] + books, booked_treated[i] + (arm & books)
            for i in range(n if order.size else 0):
                if move[i]:
                    draw, (a[i], b[i], c[i], d[i]) = uniform((a[i], b[i], c[i], d[i]))
                    group, books = abs(move[i]) - 1, int(move[i] > 0)
                    held = (second[i] if group else first[i]) + 1 - 2 * books
                    border = group * sizes[0] + held + books - 1
                    place = border + int(draw * (sizes[group] - held if books else -held))
                    bookings[i, order[i, place]] += books
                    order[i, border], order[i, place] = order[i, place], order[i, border]
            opens = False
        for i in range(n):
            counts[i, t, 0, 0], counts[i, t, 1, 0] = size - treated[i], treated[i]
            counts[i, t, 0, 1], counts[i, t, 1, 1] = (
                booked[i] - booked_treated[i],
                booked_treated[i],
            )


@kernel
def uniforms(streams: Streams, size: int) -> Floats:
    """Each run's next `size` draws, turned round to lie in (0, 1]."""
    draws = np.empty((streams.shape[1], size))
    for run in range(len(draws)):
        stream = streams[0, run], streams[1, run], streams[2, run], streams[3, run]
        for i in range(size):
            draw, stream = uniform(stream)
            draws[run, i] = 1 - draw
    return draws


@kernel
def play_timed(
    streams: Streams,
    start: Ints,
    choices: Floats,
    customers: Ints,
    gaps: Floats,
    interest: Floats,
    allocation: float,
    switchback: bool,
    counts: Ints,
    bookings: Ints,
    clocks: Floats,
    stays: Floats,
    pools: Ints,
) -> None:
    """Period t draws its stays from `stays[pools[t, 0]:pools[t, 1]]`.

    Arrivals do not depend on bookings, so they are drawn first: `clocks[run]` comes as the logs of
    `uniforms`, one more than there are customers, and is overwritten with their times. A booked
    listing then waits in a linked list kept for the first customer to find it free, which is
    quicker than a heap.
    """
    total, sizes = customers.sum(), (choices.shape[0] - 1, choices.shape[1] - 1)
    listings, opening = sizes[0] + sizes[1], stays[: pools[0, 1]].cumsum()
    before = np.empty(total + 2, np.int32)
    due, behind = np.empty(total + 1, np.int32), np.empty(listings, np.int32)
    # Group g's free listings are the first `sizes[g] - booked[g]` of row g.
    free, booked = np.empty((2, listings), np.int32), np.empty(2, np.int64)

    for run in range(len(start)):
        clock, now, i = clocks[run], 0.0, 0
        for t in range(customers.size):
            for _ in range(customers[t]):
                clock[i], now, i = now, now - gaps[t] * clock[i], i + 1
        clock[total] = np.inf
        # before[c] counts the arrivals ahead of cell c of an even grid: a search starts there.
        cells = total / now
        before[:] = 0
        for i in range(total):
            before[int(clock[i] * cells) + 1] += 1
        earlier = 0
        for cell in range(total + 2):
            earlier += before[cell]
            before[cell] = earlier

        stream = streams[0, run], streams[1, run], streams[2, run], streams[3, run]
        due[:] = -1
        for group in range(2):
            booked[group] = start[run, group]
            for place in range(sizes[group]):
                listing = group * sizes[0] + place
                free[group, place] = listing
                if place >= sizes[group] - booked[group]:
                    # With the stays laid end to end, a uniform point meets one in proportion to
                    # its length, as a visitor meets a stay in progress.
                    draw, stream = uniform(stream)
                    point = draw * opening[-1]
                    left = opening[np.searchsorted(opening, point, side="right")] - point
                    finder = np.searchsorted(clock, left, side="right")
                    behind[listing], due[finder] = due[finder], listing

        i = 0
        for t in range(customers.size):
            coin, stream = uniform(stream)
            share = (1.0 if coin < allocation else 0.0) if switchback else allocation
            scale, first, last, treated = 1 / interest[t], pools[t, 0], pools[t, 1], 0
            for _ in range(customers[t]):
                listing = due[i]
                while listing >= 0:
                    group = int(listing >= sizes[0])
                    free[group, sizes[group] - booked[group]] = listing
                    booked[group] -= 1
                    listing = behind[listing]
                coin, stream = uniform(stream)
                draw, stream = uniform(stream)
                arm, draw = int(coin < share), draw * scale
                treated += arm
                if draw < choices[booked[0], booked[1], arm, 1]:
                    group = int(draw >= choices[booked[0], booked[1], arm, 0])
                    vacant = sizes[group] - booked[group]
                    draw, stream = uniform(stream)
                    place = int(draw * vacant)
                    listing, free[group, place] = free[group, place], free[group, vacant - 1]
                    booked[group] += 1
                    bookings[run, listing] += 1
                    counts[run, t, arm, 1] += 1
                    draw, stream = uniform(stream)
                    end = clock[i] + stays[first + int(draw * (last - first))]
                    finder = before[int(min(end * cells, total))]
                    while clock[finder] <= end:
                        finder += 1
                    behind[listing], due[finder] = due[finder], listing
                i += 1
            counts[run, t, 0, 0], counts[run, t, 1, 0] = customers[t] - treated, treated
