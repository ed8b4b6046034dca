"""The launch again, without the assumption that treated customers stay as long as others.

In a nearly full market, stays 1% longer cost nearly 1% of bookings, and a log of a few thousand
bookings cannot rule out a change of several percent.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from paperlib._checks import Floats, Ints
from paperlib.practice.launch import replay as replaying
from paperlib.practice.launch.curve import Curve
from paperlib.practice.launch.evidence import Evidence, Visits
from paperlib.practice.launch.mean_chance import MeanChance
from paperlib.practice.launch.replay import Markets
from paperlib.practice.launch.slots import Slots
from paperlib.practice.launch.stay_checks import Bookings
from paperlib.practice.launch.stays import TINY, Holding
from paperlib.practice.results import Range

# The logarithms of the factors on treated stays at which the cancelling change is sought. They run
# from a half to double, and crowd toward no change.
_LADDER = np.log(2) * np.linspace(-1, 1, 25) * np.abs(np.linspace(-1, 1, 25))
# Newton's steps may be this much longer than in the first replay. That saves up to a third of the
# work, and moves a lift by under a tenth of a point, which is little beside the stays' error.
_LONGER_REACH = 4
# With fewer bookings than this for each time of day, its mean stay would follow their noise.
_BOOKINGS_A_PHASE = 50
# Multiples of these, less their whole parts, fill a cube more evenly than random points do.
_IRRATIONALS = np.sqrt([2, 3, 7])


@dataclass(frozen=True)
class OtherStays:
    """Markets in which each arm has its own stays, if the log shows them.

    Attributes
    ----------
    markets
        Control as before, and treatment with a draw of how much longer its stays are.
    influence
        What each booking in an arm adds to the error in the logarithm of that ratio, or None if
        stays were not logged.
    normals
        Three standard normals for each draw. The first gave that draw's error in the ratio.
    ladder
        The logarithm of treated bookings for each factor of `_LADDER`, under the mean curve.
    """

    markets: Markets
    influence: Floats | None
    normals: Floats
    ladder: Floats

    def lift(self, alike: Range, alpha: float) -> Range | None:
        """The lift in bookings, in an interval that also holds the one for `alike` stays."""
        if self.influence is None:
            return None
        control, treated = self.markets.bookings.sum(axis=0)
        own = Range.of(treated / control - 1, alpha)
        return Range(own.estimate, min(own.low, alike.low), max(own.high, alike.high))

    def cancelling_change(self, lift: float) -> float | None:
        """Equation (R16): the change in treated stays that would bring this `lift` to 0."""
        lost = self.ladder[_LADDER.size // 2] - self.ladder
        # In a market with room to spare, the fitted curve may rise a little.
        lost = np.maximum.accumulate(lost)
        if not lost[0] < np.log1p(lift) < lost[-1] or lost[_LADDER.size // 2] > 0:
            return None
        return float(np.expm1(np.interp(np.log1p(lift), lost, _LADDER)))


def replay(
    seen: Evidence, visits: Visits, curve: Curve, alike: Markets, inflation: float
) -> OtherStays:
    """Replay the treated market again. `alike` is the replay of the first account of the stays."""
    holdings, draws = seen.accounts[0], curve.demand.shape[1]
    control, treated = alike.bookings.sum(axis=0)
    normals = _even_normals(treated / control)
    factors, influence = np.exp(_LADDER), None
    columns = np.full(_LADDER.size, draws)
    if seen.bookings is not None:
        log_ratio, influence = _compare(seen.bookings, visits, seen.slots, holdings[0])
        if holdings[1] is not holdings[0]:
            # The difference is in the holdings already.
            log_ratio = 0.0
        influence *= np.sqrt(inflation)
        # Starting from control's error in the mean stay leaves just the ratio's between the arms.
        shared = replaying.stay_factors(holdings, draws)[0]
        own = shared * np.exp(log_ratio + np.linalg.norm(influence) * normals[0])
        factors, columns = np.append(own, factors), np.append(np.arange(draws), columns)

    chosen = _treated(curve, columns)
    table = MeanChance.of(chosen)
    table = replace(table, reach=_LONGER_REACH * table.reach)
    background = seen.occupancy.background
    again = replaying.run(table, chosen.demand, seen.slots, holdings[1:], background, factors[None])
    markets = alike
    if influence is not None:
        markets = Markets(
            np.concatenate([alike.bookings[:, :1], again.bookings[..., :draws]], axis=1),
            np.concatenate([alike.occupancy[:, :1], again.occupancy[..., :draws]], axis=1),
        )
    ladder = np.log(again.bookings[:, 0, -_LADDER.size :].sum(axis=0) + TINY)
    return OtherStays(markets, influence, normals, ladder)


def _treated(curve: Curve, columns: Ints) -> Curve:
    """These draws of the treated curve. The one past the last is the draws' geometric mean."""
    chances, demand = curve.chances[1], curve.demand
    # Nobody books at the last level.
    mean_chance = np.append(np.exp(np.log(chances[:, :-1]).mean(axis=0)), 0)
    mean_demand = np.exp(np.log(demand).mean(axis=1))
    return replace(
        curve,
        chances=np.vstack([chances, mean_chance])[None, columns],
        demand=np.column_stack([demand, mean_demand]).take(columns, axis=1),
    )


def _compare(
    bookings: Bookings, visits: Visits, slots: Slots, holding: Holding
) -> tuple[float, Floats]:
    """Equation (R15): the log of how much longer treated stays are, and each booking's influence.

    Only the time that a stay holds within the log counts, since only that displaces anybody in it.
    It is measured against what the `holding` leads one to expect of a stay that began then.
    """
    arms = visits.arm[bookings.rows]
    slot, watched = slots.of_rows(bookings.rows)[arms >= 0], bookings.watched[arms >= 0]
    arms = arms[arms >= 0]
    expected = _expected_time(holding, slots, slot)
    log_ratio, influence = 0.0, np.empty(arms.size)
    for arm, sign in enumerate((-1, 1)):
        own = arms == arm
        # A floor keeps the logarithm finite if all of an arm's stays have no length.
        total = max(watched[own].sum(), watched.mean()) + TINY
        ratio = total / (expected[own].sum() + TINY)
        influence[own] = sign * (watched[own] - ratio * expected[own]) / total
        log_ratio += sign * np.log(ratio)
    return log_ratio, influence


def _expected_time(holding: Holding, slots: Slots, slot: Ints) -> Floats:
    """The days within the log that a booking in each `slot` holds on average."""
    held = holding.held
    if slot.size < _BOOKINGS_A_PHASE * len(held):
        held = held.mean(axis=0, keepdims=True)
    last_age = np.minimum(slots.size - 1 - slot, held.shape[1] - 1)
    return slots.width * held.cumsum(axis=1)[slot % len(held), last_age]


def _even_normals(lifts: Floats) -> Floats:
    """Rows of normal quantiles, in orders that are unrelated to each other and to the `lifts`."""
    spread = np.outer(_IRRATIONALS, _ranks(lifts) + 0.5) % 1
    return ndtri((_ranks(spread) + 0.5) / lifts.size)


def _ranks(values: Floats) -> Ints:
    return values.argsort(kind="stable").argsort()
