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

from paperlib._checks import Floats, Ints
from paperlib._kernels import kernel, uniform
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

    Listings are followed one by one only if `bookings` has a column for each.
    """
    sizes = choices.shape[0] - 1, choices.shape[1] - 1
    for run in range(len(start)):
        stream = streams[0, run], streams[1, run], streams[2, run], streams[3, run]
        first, second = start[run, 0], start[run, 1]
        # Each group's listings, with the booked ones at the front of its part.
        order = np.arange(bookings.shape[1])
        for t in range(customers.size):
            coin, stream = uniform(stream)
            share = 1.0 * (coin < allocation) if switchback else allocation
            gap, scale, size = gaps[t], 1 / interest[t], customers[t]
            seen = treated = booked = booked_treated = 0
            # A period opens with an arrival, and ends just before the next period's first.
            event = 0.0
            while True:
                # Below 1 is an arrival. Above it, each booked listing has a stretch of `gap`.
                event *= 1 + (first + second) * gap
                arrives = event < 1
                # Flags are added, not tested: the processor could not predict a branch on them.
                if seen + int(arrives) > size:
                    break
                coin, stream = uniform(stream)
                draw, stream = uniform(stream)
                arm, draw = int(coin < share), draw * scale
                books = arrives & (draw < choices[first, second, arm, 1])
                books_first = arrives & (draw < choices[first, second, arm, 0])
                frees_first = (event >= 1) & (event < 1 + first * gap)
                frees_second = (event >= 1 + first * gap) & (second > 0)
                if order.size * (int(books) + int(frees_first) + int(frees_second)):
                    draw, stream = uniform(stream)
                    group = int(not (books_first or frees_first))
                    held = second if group else first
                    edge = group * sizes[0] + held
                    if books:
                        place = edge + int(draw * (sizes[group] - held))
                        bookings[run, order[place]] += 1
                    else:
                        edge -= 1
                        place = edge - int(draw * held)
                    order[edge], order[place] = order[place], order[edge]
                first += int(books_first) - int(frees_first)
                second += int(books) - int(books_first) - int(frees_second)
                seen, treated = seen + int(arrives), treated + arm * int(arrives)
                booked, booked_treated = booked + int(books), booked_treated + arm * int(books)
                event, stream = uniform(stream)
            counts[run, t, 0, 0], counts[run, t, 0, 1] = size - treated, booked - booked_treated
            counts[run, t, 1, 0], counts[run, t, 1, 1] = treated, booked_treated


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
    clocks: Streams,
    stays: Floats,
    pools: Ints,
) -> None:
    """Period t draws its stays from `stays[pools[t, 0]:pools[t, 1]]`. `clocks` time the arrivals.

    Arrivals do not depend on bookings, so they are drawn first. A booked listing then waits in a
    linked list kept for the first customer to find it free, which is quicker than a heap.
    """
    total, sizes = customers.sum(), (choices.shape[0] - 1, choices.shape[1] - 1)
    listings, opening = sizes[0] + sizes[1], stays[: pools[0, 1]].cumsum()
    clock, before = np.empty(total + 1), np.empty(total + 2, np.int32)
    due, behind = np.empty(total + 1, np.int32), np.empty(listings, np.int32)
    # Group g's free listings are the first `sizes[g] - booked[g]` of row g.
    free, booked = np.empty((2, listings), np.int32), np.empty(2, np.int64)

    for run in range(len(start)):
        stream = clocks[0, run], clocks[1, run], clocks[2, run], clocks[3, run]
        now, i = 0.0, 0
        for t in range(customers.size):
            for _ in range(customers[t]):
                draw, stream = uniform(stream)
                clock[i], now, i = now, now - gaps[t] * np.log(1 - draw), i + 1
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
                    left = opening[np.searchsorted(opening, point)] - point
                    finder = np.searchsorted(clock, left, side="right")
                    behind[listing], due[finder] = due[finder], listing

        i = 0
        for t in range(customers.size):
            coin, stream = uniform(stream)
            share = 1.0 * (coin < allocation) if switchback else allocation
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
