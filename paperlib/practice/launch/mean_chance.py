"""The chance of booking in a market of which only the mean occupancy m is known.

Chance spreads the true occupancy about m, which matters when listings are few or sell out. So a
customer books with the mean chance under the birth-death law whose mean is m. In a steady market
that law is exact, however stays vary in length.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.special import gammaln

from paperlib._checks import Floats, Ints
from paperlib.practice.launch.curve import Curve
from paperlib.practice.launch.stays import TINY

# The table has at least so many loads whose laws peak between an empty and a full market. More lie
# at these distances beyond, in the logarithm of the load, until it is all but empty or full.
_INNER_LOADS, _OUTER_LOADS = 200, np.geomspace(0.01, 12, 40)
# Far smaller weights change nothing, and would slow the arithmetic by underflowing.
_LEAST_LOG_WEIGHT = -60
# Means that agree to so many decimals are one point of the table.
_DECIMALS = 6
# P is nearly straight over this share of the occupancy's binomial standard deviation.
_STRAIGHT_SHARE = 0.04


class Tangent(NamedTuple):
    """By arm and draw: P(m), its slope in m, and the distance over which it is nearly straight."""

    chance: Floats
    slope: Floats
    reach: Floats


@dataclass(frozen=True)
class MeanChance:
    """A table of P(m) for the arms, laid end to end so that one search serves all.

    Attributes
    ----------
    points, origin
        The table's mean occupancies, each plus its arm's origin; and the origins, by arm and draw.
    highest
        By arm and draw, the last number below a full market's point.
    mean, weighted_mean
        By point and draw, E[p] and E[p²] / E[p].
    widths, reach
        By point, the distance to the next; and the reach, as in `Tangent`.
    corners
        Each draw's place in a flattened row of the table, and in the next row.
    """

    points: Floats
    origin: Floats
    highest: Floats
    mean: Floats
    weighted_mean: Floats
    widths: Floats
    reach: Floats
    corners: Ints

    @classmethod
    def of(cls, curve: Curve) -> Self:
        full, draws = curve.levels[-1], curve.chances.shape[1]
        origins = (full + 1) * np.arange(len(curve.chances))
        occupancies, points, means, mean_squares = [], [], [], []
        for origin, chances in zip(origins, curve.chances, strict=True):
            occupancy, laws = _laws(curve.levels, chances)
            occupancies.append(occupancy)
            points.append(origin + occupancy)
            means.append(laws @ chances.T)
            mean_squares.append(laws @ (chances**2).T)

        m, mean, joined = np.concatenate(occupancies), np.vstack(means), np.concatenate(points)
        deviation = np.sqrt(m * (full - m) / full)
        by_arm_and_draw = np.outer(origins, np.ones(draws))
        return cls(
            points=joined,
            origin=by_arm_and_draw,
            highest=np.nextafter(by_arm_and_draw + full, 0),
            mean=mean,
            weighted_mean=np.vstack(mean_squares) / np.maximum(mean, TINY),
            widths=np.diff(joined),
            reach=np.maximum(np.diff(joined), _STRAIGHT_SHARE * deviation[:-1]),
            corners=np.arange(2 * draws).reshape(2, 1, draws),
        )

    def clip(self, position: Floats) -> Floats:
        """The nearest positions within each arm's part of the table."""
        return np.minimum(np.maximum(position, self.origin), self.highest)

    def tangent(self, position: Floats, demand: Floats) -> Tangent:
        """Equation (R12), interpolated at `position`, which is origin + m by arm and draw."""
        below = self.points.searchsorted(position, "right") - 1
        left, width = self.points.take(below), self.widths.take(below)
        entries = demand.size * below + self.corners
        mean, weighted_mean = self.mean.take(entries), self.weighted_mean.take(entries)
        at_left, at_right = mean * demand / (1 + (demand - 1) * weighted_mean)
        slope = (at_right - at_left) / width
        return Tangent(at_left + slope * (position - left), slope, self.reach.take(below))


def _laws(levels: Floats, chances: Floats) -> tuple[Floats, Floats]:
    """Equation (R11) for many loads: the rising means, and by mean and level the laws.

    The draws of one arm share these laws, which come from the geometric mean of their `chances`.
    """
    log_chance = np.log(chances[:, :-1]).mean(axis=0)
    # The sum of log p(k) from each level up to the next, with log p straight between them.
    gaps, change = np.diff(levels), np.append(np.diff(log_chance), 0)
    log_product = np.append(0, np.cumsum(gaps * log_chance + (gaps - 1) / 2 * change))
    occupancies_a_level = np.gradient(levels)
    log_shape = log_product - gammaln(levels + 1) + np.log(occupancies_a_level)

    # A law peaks at k when load · p(k - 1) = k.
    peaks = np.log(levels[1:]) - log_chance
    between = np.linspace(0, peaks.size - 1, max(peaks.size, _INNER_LOADS))
    inner = np.interp(between, np.arange(peaks.size), peaks)
    log_loads = np.concatenate([peaks.min() - _OUTER_LOADS, inner, peaks.max() + _OUTER_LOADS])

    log_weights = log_shape + np.outer(np.sort(log_loads), levels)
    log_weights -= log_weights.max(axis=1, keepdims=True)
    laws = np.exp(np.maximum(log_weights, _LEAST_LOG_WEIGHT))
    laws /= laws.sum(axis=1, keepdims=True)

    means, distinct = np.unique((laws @ levels).round(_DECIMALS), return_index=True)
    inside = (means > 0) & (means < levels[-1])
    empty, full = np.eye(levels.size)[[0, -1]]
    return np.hstack([0, means[inside], levels[-1]]), np.vstack(
        [empty, laws[distinct[inside]], full]
    )
