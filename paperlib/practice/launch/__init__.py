"""Ours: what a launch would deliver, from a log whose demand need not be steady.

`evidence` finds the occupancy and `stays` how long bookings last. `tallies` counts the log,
`logistic` fits the chance of booking, and `curve` draws from that fit. `replay` runs the logged
arrivals again under each draw, with nobody treated and with everybody. `decision` says which
estimate, if any, an analysed log supports, and `units` notices stays that were misread.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from paperlib._checks import Floats
from paperlib.counts import add_up, unpack
from paperlib.practice.findings import Finding
from paperlib.practice.launch import curve, evidence, replay, tallies
from paperlib.practice.launch.evidence import RARE, Unsupported, decline
from paperlib.practice.results import Range, Replay

LEAST_BOOKINGS = 20
# Hidden demand of this size, in log-odds, is worth a warning.
_LARGE_SHOCK = 0.1


def estimate(
    time: Floats,
    arm: NDArray[Any],
    booked: NDArray[Any],
    stay: Floats | None,
    occupied: NDArray[Any] | None,
    *,
    listings: int | None = None,
    alpha: float = 0.05,
    inflation: float = 1.0,
    shares: Floats | None = None,
    place: Callable[[int], str] = str,
) -> Replay | Finding:
    """Replay a log in order of arrival, or find why it cannot be replayed.

    Times and stays are in days, and an open stay is NaN. An arm or an occupancy of -1 is unknown.
    `inflation` multiplies the variance, and `place` names a row. If the treated share changed,
    `shares` has it for each row.
    """
    findings: list[Finding] = []
    try:
        for z in (0, 1):
            member = arm == z
            books = np.count_nonzero(member & (booked > 0))
            if min(books, np.count_nonzero(member) - books) < LEAST_BOOKINGS:
                decline("few-bookings", least=LEAST_BOOKINGS)
        if not time[-1] > time[0]:
            decline("one-time")
        seen = evidence.gather(time, arm, booked, stay, occupied, listings, place, findings)
        slots, holding = seen.slots, seen.holdings[0][0]
        counts = tallies.count(slots, seen.occupied, arm, booked, seen.guessed, listings)
        by_slot = None if shares is None else slots.mean(shares)
        fitted = curve.fit(counts, slots, holding, inflation, by_slot)
        if fitted.slope > RARE + 1:
            decline("rising-curve")
        accounts = [replay.replay(fitted, slots, pair, seen.background) for pair in seen.holdings]
        markets, totals = accounts[0], np.array([each.bookings.sum(axis=0) for each in accounts])
        _check_total(np.median(totals[0], axis=1), int(np.count_nonzero(booked)))
    except Unsupported as reason:
        return reason.args[0]

    if fitted.shock >= _LARGE_SHOCK:
        findings.append(Finding("hidden-demand", size=fitted.shock))
    occupancy = markets.occupancy.mean(axis=2).T
    gained = (markets.bookings[:, 1] - markets.bookings[:, 0]).cumsum(axis=0)
    by_time: dict[str, Any] = {"day": slots.days, "customers": 1.0 * slots.customers}
    by_time |= {
        "logged": slots.mean(seen.occupied),
        "control": occupancy[0],
        "treatment": occupancy[1],
    }
    ends = [alpha / 2, 0.5, 1 - alpha / 2]
    by_time |= dict(zip(("low", "gained", "high"), np.quantile(gained, ends, axis=1), strict=True))
    fuller = np.quantile(markets.occupancy[:, 1] - markets.occupancy[:, 0], ends, axis=1)
    by_time |= dict(zip(("fuller_low", "fuller", "fuller_high"), fuller, strict=True))
    return Replay(
        effect=Range.of((totals[:, 1] - totals[:, 0]) / time.size, alpha),
        lift=Range.of(totals[:, 1] / totals[:, 0] - 1, alpha),
        one_off=float(
            np.diff(occupancy, axis=0)[0, slots.size // 2 :].mean() / (gained[-1].mean() or 1)
        ),
        source=seen.source,
        days=float(time[-1] - time[0]),
        stay=float(holding.mean),
        findings=findings,
        by_time=by_time,
        by_level=_by_level(counts, fitted),
        occupied=seen.occupied if occupied is None else None,
    )


def _check_total(replayed: Floats, logged: int) -> None:
    """The experiment lies between the two policies, so its bookings should be near theirs."""
    miss = replayed.mean() / logged - 1
    if abs(miss) > 0.08 + np.ptp(replayed) / logged + 2 / np.sqrt(logged):
        decline("misfit", miss=miss)


def _by_level(counts: tallies.Cells, fitted: curve.Curve) -> dict[str, Floats]:
    """The fitted curves beside the counts, with each slot's demand taken out of those."""
    (level, guess, arm), size = unpack(counts.state), counts.levels.size
    sure = guess == 0
    level, arm = level[sure], arm[sure]
    chances = np.median(fitted.chances, axis=1)
    typical, odds = chances[arm, level], np.median(fitted.demand, axis=1)[counts.slot[sure]]
    worth = counts.customers[sure] * odds / (1 + (odds - 1) * typical)
    columns = {"occupied": counts.levels}
    for z, name in enumerate(("control", "treatment")):
        columns[name] = chances[z]
        columns[f"{name}_customers"] = add_up(level, worth * (arm == z), size)
        columns[f"{name}_bookings"] = add_up(level, counts.bookings[sure] * (arm == z), size)
    return {name: column[level.min() : level.max() + 1] for name, column in columns.items()}
