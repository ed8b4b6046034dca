"""Ours: what a launch would deliver, from a log whose demand need not be steady.

Numbered equations are those of `book/_static/replay-method.md`. In its order:

- `evidence` finds the occupancy and the stays, with `slots`, `stays`, `falls` and `stay_checks`.
- `tallies` counts the log.
- `terms`, `logistic` and `averaging` fit the chance of booking, and `curve` draws from that fit.
- `replay` runs the logged arrivals again under each draw, with the table in `mean_chance`.
- `other_stays` replays the launch with longer and shorter stays.
- `earnings` turns its bookings into nights and revenue, at the prices that `prices` fits.
- `estimate`, below, joins these steps, and `pictures` tabulates them. Any step may decline to go
  on, through `refusals`.

`decision` says which estimate, if any, an analysed log supports. `overbooking` and `units` notice
figures that were misread.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from paperlib._checks import Floats
from paperlib.practice.findings import Finding
from paperlib.practice.launch import (
    curve,
    earnings,
    evidence,
    other_stays,
    pictures,
    replay,
    tallies,
)
from paperlib.practice.launch.evidence import Visits
from paperlib.practice.launch.refusals import RARE, Unsupported, decline
from paperlib.practice.results import Range, Replay

# The normal approximation needs this many in each arm who booked, and as many who did not.
_LEAST_BOOKINGS = 20
# A rising curve is refused at this z-score. It is 1 above rare, as occupancy is not randomised.
_RISING = RARE + 1
# The share by which a sound model may miss the log's bookings; and the standard errors of counting.
_MODEL_MISS, _COUNTING_ERRORS = 0.08, 2
# Hidden demand of this size, in log-odds, is worth a warning.
_LARGE_HIDDEN_DEMAND = 0.1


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
    revenue: Floats | None = None,
    brief: bool = False,
) -> Replay | Finding:
    """Replay a log, or find why it cannot be replayed.

    The columns and `place` are as in `Visits`. `inflation` multiplies the variance. If the treated
    share changed, `shares` has it for each row. A `brief` replay stops at the effect on bookings,
    which saves a study of many logs about half of its time.
    """
    visits = Visits(time, arm, booked, stay, occupied, place, revenue)
    try:
        return _estimate(visits, listings, alpha, inflation, shares, brief)
    except Unsupported as refusal:
        return refusal.finding


def _estimate(
    visits: Visits,
    listings: int | None,
    alpha: float,
    inflation: float,
    shares: Floats | None,
    brief: bool,
) -> Replay:
    _check_size(visits)
    seen = evidence.gather(visits, listings)
    slots, occupancy = seen.slots, seen.occupancy
    control_stays, _ = seen.accounts[0]
    cells = tallies.count(slots, occupancy, visits.arm, visits.booked, listings)
    slot_shares = None if shares is None else slots.mean(shares)
    fitted = curve.fit(cells, slots, control_stays, inflation, slot_shares)
    if fitted.slope_z_score > _RISING:
        decline("rising-curve")
    replays = [replay.replay(fitted, slots, each, occupancy.background) for each in seen.accounts]

    # Total bookings, by account of the stays and by draw.
    control = np.array([markets.bookings[:, 0].sum(axis=0) for markets in replays])
    treated = np.array([markets.bookings[:, 1].sum(axis=0) for markets in replays])
    _check_total(np.median(control[0]), np.median(treated[0]), int(np.count_nonzero(visits.booked)))
    findings = list(seen.findings)
    if fitted.hidden_size >= _LARGE_HIDDEN_DEMAND:
        findings.append(Finding("hidden-demand", size=fitted.hidden_size))
    found = Replay(
        # Equation (R14).
        effect=Range.of((treated - control) / visits.time.size, alpha),
        lift=Range.of(treated / control - 1, alpha),
        one_off=_one_off_share(replays[0]),
        source=seen.source,
        days=float(visits.time[-1] - visits.time[0]),
        stay=float(control_stays.mean),
        findings=findings,
        occupied=occupancy.found if visits.occupied is None else None,
    )
    if brief:
        return found
    other = other_stays.replay(seen, visits, fitted, replays[0], inflation)
    return replace(
        found,
        any_stays=other.lift(found.lift, alpha),
        cancelling_change=other.cancelling_change(found.lift.estimate),
        **earnings.lifts(seen, visits, other, inflation, alpha),
        by_time=pictures.by_time(seen, replays[0], alpha),
        by_level=pictures.by_level(cells, fitted),
    )


def _check_size(visits: Visits) -> None:
    for arm in (0, 1):
        member = visits.arm == arm
        bookings = np.count_nonzero(member & (visits.booked > 0))
        if min(bookings, np.count_nonzero(member) - bookings) < _LEAST_BOOKINGS:
            decline("few-bookings", least=_LEAST_BOOKINGS)
    if not visits.time[-1] > visits.time[0]:
        decline("one-time")


def _check_total(control: float, treated: float, logged: int) -> None:
    """The experiment lies between the two policies, so its bookings should be near theirs."""
    miss = (control + treated) / 2 / logged - 1
    between_policies = abs(treated - control) / logged
    counting_noise = _COUNTING_ERRORS / np.sqrt(logged)
    if abs(miss) > _MODEL_MISS + between_policies + counting_noise:
        decline("misfit", miss=miss)


def _one_off_share(markets: replay.Markets) -> float:
    """The further listings that a launch holds in the log's second half, per booking gained."""
    late = markets.occupancy[len(markets.occupancy) // 2 :]
    fuller = (late[:, 1] - late[:, 0]).mean()
    gained = (markets.bookings[:, 1] - markets.bookings[:, 0]).sum(axis=0).mean()
    return float(fuller / gained) if gained else 0.0
