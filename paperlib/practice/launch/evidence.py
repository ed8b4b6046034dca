"""What a log shows of occupancy and stays, and whether that can support a replay."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtr

from paperlib._checks import Floats, Ints
from paperlib.practice.findings import Finding
from paperlib.practice.launch import stays
from paperlib.practice.launch.stays import Holding, Slots
from paperlib.practice.occupancy import TOLERATED_RISES, unexplained_rises

# A z-score that chance passes once in a thousand logs.
RARE = 3.29
_CERTAIN = 4.3


class Unsupported(Exception):
    """The log cannot support an estimate. The argument is a `Finding`."""


def decline(code: str, **figures: Any) -> NoReturn:
    raise Unsupported(Finding(code, **figures))


@dataclass(frozen=True)
class Evidence:
    """The replay's inputs.

    Attributes
    ----------
    source
        "logged" occupancy with stays, occupancy derived from "stays", or stays from its "falls".
    holdings
        What a booking holds in each arm; then a second account of that, if the log allows two.
    occupied, guessed
        The occupancy that each customer found, and the first rows in which it is only a guess.
    background
        By slot, the listings held by bookings that are not in the log.
    """

    source: str
    slots: Slots
    holdings: list[tuple[Holding, Holding]]
    occupied: NDArray[Any]
    guessed: int
    background: Floats


def gather(
    time: Floats,
    arm: NDArray[Any],
    booked: NDArray[Any],
    stay: Floats | None,
    occupied: NDArray[Any] | None,
    listings: int | None,
    place: Callable[[int], str],
    findings: list[Finding],
) -> Evidence:
    """Raise `Unsupported`, or else add any cautions to `findings`."""
    rows = np.flatnonzero(booked)
    time, tick = _spread(time)
    exact = occupied is not None and _is_exact(occupied, booked, rows.size)
    if stay is None:
        if occupied is None or not exact:
            decline("inexact-occupancy")
        return _from_falls(time, booked, occupied)

    starts, lengths = time[rows], np.nan_to_num(stay[rows], nan=np.inf, posinf=np.inf)
    ends, watched = starts + lengths, np.minimum(lengths, time[-1] - starts)
    if not watched.any():
        decline("no-lengths")
    _check_open_stays(lengths, watched, rows, place, findings)
    _check_independent_ends(starts, ends, time[-1])
    slots = Slots.of(time, watched.mean(), rows.size)
    pooled, own = stays.from_stays(slots, starts, ends), stays.open_bookings(time, rows, ends)
    if exact:
        assert occupied is not None
        found, guessed, background = occupied, 0, slots.mean(occupied - own)
        _check_agreement(slots, pooled, occupied, background)
    else:
        if tick > pooled.mean / 2:
            decline("coarse-times", tick=tick, stay=pooled.mean)
        background, guessed = _unknown_start(slots, pooled, booked, occupied)
        found = own + np.repeat(background.round().astype(np.int32), slots.customers)
        if occupied is not None:
            _check_tracks(occupied[guessed:], found[guessed:])
            findings.append(Finding("occupancy-rebuilt"))
        if listings is not None:
            np.minimum(found, listings - booked.astype(np.int32), out=found)

    arms, over = arm[rows], ends <= time[-1]
    holdings = [(pooled, pooled)]
    change, score = _longer(arms, watched, over)
    if score > RARE:
        control, treated = (
            stays.from_stays(slots, starts[z], ends[z]) for z in (arms == 0, arms == 1)
        )
        # Estimating two lengths adds much noise, so only very strong evidence rules out one.
        holdings = [(control, treated)] if score > _CERTAIN else [*holdings, (control, treated)]
        findings.append(Finding("stays-differ", change=change, certain=score > _CERTAIN))
    # Occupancy drifts with time, so here we compare only stays that were watched equally long.
    cap = (time[-1] - time[0]) / 3
    early = starts < time[-1] - cap
    capped, level = np.minimum(lengths[early], cap), found[rows[early]]
    phase = ((starts[early] - slots.start) / slots.width).astype(int) % slots.phases
    usual = np.bincount(phase, capped)[phase] / np.bincount(phase)[phase]
    busy = level > np.median(found[rows])
    change, score = _longer(busy, capped / np.maximum(usual, 1e-300), np.ones(capped.size))
    if score > RARE and abs(change) > 0.15:
        findings.append(Finding("stays-follow-occupancy", change=change))
    return Evidence("logged" if exact else "stays", slots, holdings, found, guessed, background)


def _is_exact(occupied: NDArray[Any], booked: NDArray[Any], bookings: int) -> bool:
    """Whether the occupancy follows each booking. A stale count rises seldom, but by a lot."""
    if occupied.min() < 0:
        return False
    rows = unexplained_rises(occupied, booked)
    unexplained = (occupied[rows] - occupied[rows - 1] - booked[rows - 1]).sum()
    is_frozen = rows.size and np.count_nonzero(occupied[1:] != occupied[:-1]) < bookings / 20
    return bool(unexplained <= TOLERATED_RISES * bookings and not is_frozen)


def first_overbooking(
    time: Floats, booked: NDArray[Any], stay: Floats, listings: int
) -> int | None:
    """The first row whose booking would be one too many, even allowing for rounded figures."""
    rows = np.flatnonzero(booked & np.isfinite(stay))
    lengths = stay[rows]
    units = (
        unit
        for unit in 10.0 ** -np.arange(7)
        if np.allclose(lengths / unit, (lengths / unit).round(), 0)
    )
    slack = next(units, 1e-6) + _spread(time)[1]
    ends = time[rows] + np.maximum(lengths - slack, lengths / 2)
    over = stays.open_bookings(time, rows, ends)[rows] >= listings
    return int(rows[over.argmax()]) if over.any() else None


def _spread(time: Floats) -> tuple[Floats, float]:
    """Rows that share a rounded time, such as a date, spread evenly through it; and that unit."""
    changes = np.flatnonzero(time[1:] != time[:-1]) + 1 if _mostly_tied(time) else None
    if changes is None or not changes.size:
        return time, 0.0
    tick = float(np.median(time[changes] - time[changes - 1]))
    first = np.append(0, changes)
    sizes = np.diff(first, append=time.size)
    steps = np.minimum(np.diff(time[first], append=np.inf), tick) / sizes
    rank = np.arange(time.size) - np.repeat(first, sizes)
    return time + (rank + 0.5) * np.repeat(steps, sizes), tick


def _mostly_tied(time: Floats) -> bool:
    return int(np.count_nonzero(time[1:] != time[:-1])) < min(time.size / 2, 100_000)


def _from_falls(time: Floats, booked: NDArray[Any], occupied: NDArray[Any]) -> Evidence:
    held = np.append(np.int32(0), (occupied + booked)[:-1])
    falls, gaps = np.maximum(held - occupied, 0), np.diff(time, prepend=time[0])
    if (ended := falls.sum()) < 20:
        decline("few-falls", falls=int(ended))
    # A listing that is released during a gap was not booked for all of it.
    some = slice(None, None, 1 + time.size // 200_000)
    rate = usual = ended / (held @ gaps)
    for _ in range(30 if usual * gaps[some].mean() > 0.003 else 0):
        rate = min(
            usual * rate * (held[some] @ gaps[some]) / (held[some] @ -np.expm1(-rate * gaps[some])),
            50 * usual,
        )
    exposure = np.expm1(np.multiply(gaps, -rate, out=gaps), out=gaps)
    exposure *= held / -rate
    slots = Slots.of(time, 1 / rate, int(ended))
    phase = np.arange(slots.size) % slots.phases
    ended, exposed = (np.bincount(phase, slots.total(x)) for x in (falls, exposure))
    hazard = (ended + 1) / (exposed + 1 / rate)
    # At a fixed hour of checkout, the falls do not say whose stays ended, and that matters.
    if ended[hazard > 3 * rate].sum() > ended.sum() / 3:
        decline("sudden-falls")
    holding = stays.from_hazard(slots, hazard, 1 / rate, ended.sum() ** -0.5)

    # If each stay ends independently, twice as many bookings bring twice as many falls.
    exposure *= np.repeat((ended / np.maximum(exposed, 1e-300))[phase], slots.customers)
    seen, expected = np.bincount(held, falls)[1:], np.bincount(held, exposure)[1:]
    x = np.log1p(np.arange(seen.size))
    x -= expected @ x / max(expected.sum(), 1e-300)
    if (information := expected @ x**2) > 1e-6:
        excess = (seen - expected) @ x / information
        if abs(excess) > 0.25 + RARE / np.sqrt(information):
            decline("uneven-falls")
    return Evidence(
        "falls", slots, [(holding, holding)], occupied, 0, occupied[0] * holding.remaining
    )


def _check_open_stays(
    lengths: Floats,
    watched: Floats,
    rows: Ints,
    place: Callable[[int], str],
    findings: list[Finding],
) -> None:
    """A stay that has been open far longer than any other lasted is more likely a missing value."""
    known = np.isfinite(lengths)
    stale = ~known & (watched > 2 * lengths.max(where=known, initial=0))
    if stale.any():
        figures = {"count": int(stale.sum()), "place": place(int(rows[stale.argmax()]))}
        if watched[stale].sum() > 0.1 * watched.sum():
            decline("missing-stays", **figures)
        findings.append(Finding("long-open-stays", **figures))


def _check_independent_ends(starts: Floats, ends: Floats, last: float) -> None:
    """If customers compete for dates, each date gets about as many bookings as it can take.

    The number of stays that end each day is then steadier than independent stays could make it.
    """
    days = int(last // 1 - starts[0] // 1)
    if not 10 <= days <= 5_000:
        return
    begin, end = (
        np.minimum(np.floor(x) - np.floor(starts[0]), days).astype(int) for x in (starts, ends)
    )
    watched = np.bincount(np.minimum(end, days - 1) - begin + 1, minlength=days + 1)[
        :0:-1
    ].cumsum()[::-1]
    hazard = np.bincount((end - begin)[end < days], minlength=days) / np.maximum(watched, 1)
    lasting = hazard * np.append(1, np.cumprod(1 - hazard[:-1]))
    made, ended = (np.bincount(x, minlength=days)[:days] for x in (begin, end))
    expected, variance = (np.convolve(made, x)[:days] for x in (lasting, lasting * (1 - lasting)))
    if lasting @ lasting < 0.45 and (used := variance > 3).sum() >= 10:
        scatter = ((ended - expected)[used] ** 2 / variance[used]).sum()
        if chdtr(used.sum() - 3, scatter) < 0.001:
            decline("booked-ahead")


def _unknown_start(
    slots: Slots, holding: Holding, booked: NDArray[Any], logged: NDArray[Any] | None
) -> tuple[Floats, int]:
    """The bookings likely still open from before the log, and the rows which that leaves unsure."""
    third, span = slots.size // 3, slots.size * slots.width
    if holding.remaining[third] > 0.35:
        decline("short-log", days=span)
    if logged is not None and logged[0] >= 0:
        start = float(logged[0])
    else:
        opening = slots.days < max(2 * holding.mean, span / 20)
        start = slots.total(booked)[opening].mean() / slots.width * holding.mean
    background = start * holding.remaining
    return background, int(slots.first[min(int((background > 0.5).sum()), third)])


def _check_agreement(slots: Slots, holding: Holding, occupied: Any, background: Floats) -> None:
    """Late in the log, its own stays and the leftovers from before must explain the occupancy."""
    late = slice(slots.size // 2, None)
    level, unexplained = slots.mean(occupied)[late].mean(), background[late].mean()
    leftovers = occupied[0] * min(2 * holding.remaining[late].mean(), 1)
    if not -0.15 * level - 1 < unexplained < leftovers + 0.15 * level + 1:
        decline("stays-contradict", logged=level, implied=level - unexplained)


def _check_tracks(logged: NDArray[Any], derived: NDArray[Any]) -> None:
    """A rounded or stale count still agrees with the stays whenever it has just changed."""
    fresh = 1 + np.flatnonzero((logged[1:] != logged[:-1]) & (logged[1:] >= 0))
    if fresh.size:
        miss = np.sqrt(np.mean(np.square(logged[fresh] - derived[fresh], dtype=np.float64)))
        unit = np.gcd.reduce(logged[fresh])
        if miss > 1 + 0.6 * unit + 0.5 * derived.std():
            decline("other-occupancy", logged=logged[fresh].mean(), implied=derived[fresh].mean())


def _longer(group: NDArray[Any], watched: Floats, over: NDArray[Any]) -> tuple[float, float]:
    """How much longer group 1's stays are than group 0's, and the size of that gap's z-score."""
    ended, lasted = ([float(x[group == z].sum()) for z in (0, 1)] for x in (over, watched))
    if min(ended) < 20 or not min(lasted):
        return 0.0, 0.0
    # The time held beyond what its ending accounts for, compared as in a permutation test.
    excess = watched - over * sum(lasted) / sum(ended)
    zero, one = excess[group == 0], excess[group == 1]
    error = (excess.std() + 1e-6 * watched.mean()) * np.sqrt(1 / zero.size + 1 / one.size)
    change = lasted[1] / ended[1] / (lasted[0] / ended[0]) - 1
    return change, float(abs(one.mean() - zero.mean()) / error)
