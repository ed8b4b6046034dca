"""From a launch's bookings to its nights and its revenue.

An arm whose stays are longer by chance also seems to earn more a booking, and its replay makes
fewer bookings. In a full market the two errors cancel, so each draw must carry both.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from paperlib._checks import Floats, Ints
from paperlib.counts import add_up
from paperlib.practice.launch import prices
from paperlib.practice.launch.evidence import Evidence, Visits
from paperlib.practice.launch.other_stays import OtherStays
from paperlib.practice.launch.prices import Prices
from paperlib.practice.launch.stays import TINY, survival
from paperlib.practice.results import Range

# An arm's mean length of stay, or mean revenue, needs this many bookings that show some.
_LEAST_KNOWN = 20


@dataclass(frozen=True)
class _Sales:
    """The arm and the slot of each booking in an arm, and the factor on their variance."""

    arm: NDArray[Any]
    slot: Ints
    inflation: float

    def are_enough(self, is_known: NDArray[np.bool_]) -> bool:
        return bool(np.bincount(self.arm[is_known], minlength=2).min() >= _LEAST_KNOWN)


def lifts(
    seen: Evidence, visits: Visits, other: OtherStays, inflation: float, alpha: float
) -> dict[str, Any]:
    """The `stay_change`, `nights` and `revenue` of a `Replay`, or those that the log supports."""
    rows = np.flatnonzero((visits.booked > 0) & (visits.arm >= 0))
    sales = _Sales(visits.arm[rows], seen.slots.of_rows(rows), inflation)
    control, treated = other.markets.bookings.sum(axis=0)
    found, lengths = {}, None
    if (bookings := seen.bookings) is not None:
        in_an_arm = visits.arm[bookings.rows] >= 0
        logged, watched = bookings.lengths[in_an_arm], bookings.watched[in_an_arm]
        is_known = np.isfinite(logged)
        if sales.are_enough(is_known & (logged > 0)):
            lengths = _filled_in(np.where(is_known, logged, watched), is_known, sales.arm)
            # Filled-in lengths are only as sure as the known ones from which they come.
            unsure = replace(sales, inflation=inflation / is_known.mean() ** 2)
            found["stay_change"] = _change(lengths, sales.arm, unsure.inflation, alpha)
            longer = _ratio_a_booking(lengths, Prices.flat(rows.size), unsure, other)
            found["nights"] = Range.of(longer * treated / control - 1, alpha)
    if visits.revenue is not None and sales.are_enough(visits.revenue[rows] > 0):
        paid, occupied = visits.revenue[rows], seen.occupancy.found[rows]
        fitted = prices.fit(
            paid, visits.time[rows], sales.arm, occupied, lengths, seen.accounts[0][0].mean
        )
        dearer = _ratio_a_booking(paid, fitted, sales, other)
        found["revenue"] = Range.of(dearer * treated / control - 1, alpha)
    return found


def _filled_in(lengths: Floats, is_known: NDArray[np.bool_], arm: NDArray[Any]) -> Floats:
    """Complete the open stays by one law, which each arm stretches by its time held per ending.

    A law for each arm would rest on its few longest stays, and add their noise to the ratio.
    """
    stretch = (np.bincount(arm, lengths) / np.bincount(arm, is_known))[arm]
    return lengths if is_known.all() else stretch * completed(lengths / stretch, is_known)


def completed(lengths: Floats, is_known: NDArray[np.bool_]) -> Floats:
    """These lengths of stay, with each open one raised to its mean given that it lasted so long.

    The law is Kaplan and Meier's. Past the longest stay seen, it is exponential.
    """
    # Among equal lengths, the stays that ended come first.
    order = np.lexsort((~is_known, lengths))
    ordered, hazard = lengths[order], is_known[order] / np.arange(lengths.size, 0, -1)
    reached = survival(hazard)
    tail = reached[-1] * (1 - hazard[-1]) * lengths.sum() / is_known.sum()
    # The area under the survival curve, from each length onward.
    areas = np.append(reached[1:] * np.diff(ordered), tail)[::-1].cumsum()[::-1]
    filled = np.empty(lengths.size)
    filled[order] = ordered + np.where(is_known[order], 0, areas / reached)
    return filled


def _change(lengths: Floats, arm: NDArray[Any], inflation: float, alpha: float) -> Range:
    """How much longer the treated arm's mean is, with a normal interval for the log ratio."""
    control, treated = lengths[arm == 0], lengths[arm == 1]
    variance = sum(each.var(ddof=1) / each.size / each.mean() ** 2 for each in (control, treated))
    reach = -ndtri(alpha / 2) * np.sqrt(inflation * variance)
    ends = treated.mean() / control.mean() * np.exp([0, -reach, reach]) - 1
    return Range(*ends.tolist())


def _ratio_a_booking(amounts: Floats, fitted: Prices, sales: _Sales, other: OtherStays) -> Floats:
    """Equation (R18): by slope and draw, a booking's mean amount with a launch over without one."""
    bookings, occupancy = other.markets.bookings, other.markets.occupancy
    # The experiment lies between the two policies, so these weights turn its bookings into theirs.
    weights = bookings / (bookings.mean(axis=(1, 2), keepdims=True) + TINY)
    half_fuller = (occupancy[:, 1] - occupancy[:, 0]) / 2
    errors = np.sqrt(sales.inflation) * other.normals[2]
    slopes = [slope.estimate + slope.error * errors for slope in fitted.slopes]

    def by_slot(values: Floats, rows: Any = slice(None)) -> Floats:
        return add_up(sales.slot[rows], values[rows], len(bookings))

    means, influence = [], np.empty(amounts.size)
    made, usual = by_slot(np.ones(amounts.size)), by_slot(fitted.usual)
    for arm, sign in enumerate((-1, 1)):
        own, weight = sales.arm == arm, weights[:, arm]
        own_total, own_usual = by_slot(amounts, own), by_slot(fitted.usual, own)
        level = (own_total @ weight) / (own_usual @ weight)
        repriced = [usual @ (weight * np.exp(sign * slope * half_fuller)) for slope in slopes]
        means.append(level * np.array(repriced) / (made @ weight))
        residual = amounts[own] - own_total.sum() / own_usual.sum() * fitted.usual[own]
        influence[own] = sign * residual / own_total.sum()
    influence *= np.sqrt(sales.inflation)
    return means[1] / means[0] * np.exp(_errors(influence, fitted.overfit, other))


def _errors(influence: Floats, overfit: float, other: OtherStays) -> Floats:
    """By draw, the error in a log ratio: the part that goes with the stays' error, and the rest."""
    with_stays = 0.0
    if other.influence is not None:
        with_stays = influence @ other.influence / (np.linalg.norm(other.influence) + TINY)
    rest = np.sqrt(overfit * np.maximum(influence @ influence - with_stays**2, 0))
    return with_stays * other.normals[0] + rest * other.normals[1]
