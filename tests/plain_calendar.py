"""Dated inventory by two plain routes, against which the compiled calendar is checked."""

from collections import defaultdict

import numpy as np


def with_numpy(listings, check_in, nights, odds, luck, pooled=False):
    """A table of nights by listings, and a loop over the searches."""
    free = np.ones((max(check_in) + max(nights), listings), bool)
    found, booked = np.zeros(len(luck), int), np.zeros(len(luck), bool)
    columns = (np.asarray(column).tolist() for column in (check_in, nights, odds, luck))
    for i, (first, length, appeal, draw) in enumerate(zip(*columns, strict=True)):
        stay = free[first : first + length]
        if pooled:
            found[i] = count = stay.sum(axis=1).min()
            appeal *= count > 0
        else:
            throughout = stay.all(axis=0)
            found[i] = count = np.count_nonzero(throughout)
            appeal = appeal * count / listings
        chance = appeal / (1 + appeal)
        if draw < chance:
            booked[i] = True
            if pooled:
                stay[np.arange(length), stay.argmax(axis=1)] = False
            else:
                stay[:, np.flatnonzero(throughout)[int(count * draw / chance)]] = False
    return found, booked


def by_enumeration(listings, check_in, nights, odds, pooled=False):
    """The exact chance of each pattern of bookings, from every way that the calendar can fill."""
    patterns = defaultdict(float)

    def go(stays, pattern, weight):
        if (i := len(pattern)) == len(check_in):
            patterns[pattern] += weight
            return
        wanted = set(range(check_in[i], check_in[i] + nights[i]))
        if pooled:
            full = any(sum(night in held for _, held in stays) == listings for night in wanted)
            options, appeal = ([], 0) if full else ([None], odds[i])
        else:
            options = set(range(listings)) - {at for at, held in stays if held & wanted}
            appeal = odds[i] * len(options) / listings
        go(stays, (*pattern, False), weight / (1 + appeal))
        for at in options:
            chance = appeal / (1 + appeal) / len(options)
            go([*stays, (at, wanted)], (*pattern, True), weight * chance)

    go([], (), 1.0)
    return dict(patterns)
