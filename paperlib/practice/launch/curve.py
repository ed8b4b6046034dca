"""The chance of booking by arm, occupancy and time, as draws from its posterior."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve, solve_triangular
from scipy.special import expit

from paperlib._checks import Floats
from paperlib.counts import unpack
from paperlib.practice.launch.logistic import Model
from paperlib.practice.launch.stays import Holding, Slots
from paperlib.practice.launch.tallies import Cells

# Draws come in pairs, on opposite sides of the mean.
_PAIRS = 128
# Arms are randomised and occupancy is not, so the slope's error is taken to be this much larger.
_CAUTION = 1.3


@dataclass(frozen=True)
class Curve:
    """The fit.

    Attributes
    ----------
    chances
        By arm, draw and level, the chance of booking at a time of typical demand.
    demand
        By slot and draw, the factor by which the odds then differ from those.
    slope
        The z-score of the slope in occupancy, which the paper assumes to be negative.
    shock
        The least plausible standard deviation of hidden demand, in log-odds.
    """

    levels: Floats
    chances: Floats
    demand: Floats
    slope: float
    shock: float


def fit(
    cells: Cells,
    slots: Slots,
    holding: Holding,
    inflation: float = 1.0,
    shares: Floats | None = None,
) -> Curve:
    """Fit the counts. `inflation` multiplies the variance, for customers who return."""
    model = Model(cells, slots, shares)
    solutions = model.fit()
    best = max(solutions, key=lambda s: s.evidence)
    weights = np.exp([s.evidence - best.evidence for s in solutions])
    weights /= weights.sum()
    chosen = np.searchsorted(weights.cumsum(), (np.arange(_PAIRS) + 0.5) / _PAIRS)
    noise, lean = np.sqrt(inflation) * _noise(model.slope.size), model.lean(best, holding)

    # A fuller market cannot book more (Assumption 3.1), so a draw may slope upward only slightly.
    rise = 0.15 * slots.size * slots.width / holding.mean + cells.selling_out / 2
    rise /= cells.bookings.sum()

    coefficients, demand, slopes = [], [], []
    for index in np.unique(chosen):
        solution, own = solutions[index], noise[:, chosen == index]
        spread = solve_triangular(solution.factor.T, np.hstack([own, -own]), check_finite=False)
        along = cho_solve((solution.factor, True), model.slope)
        draws = (solution.coefficients + lean * along)[:, None] + spread
        slopes.append(model.slope @ draws)
        widened = slopes[-1] + (_CAUTION - 1) * model.slope @ spread
        # With one listing there is no slope, and `along` is zero.
        along /= model.slope @ along + 1e-300
        draws += np.outer(along, np.minimum(widened, rise) - slopes[-1])
        coefficients.append(draws[model.timed :])
        hidden = solution.residual[:, None] - solution.response @ draws
        demand.append(model.calendar @ draws[: model.timed] + hidden)

    shifts, by_slot = np.hstack(demand), np.bincount(cells.slot, cells.bookings, slots.size)
    typical = by_slot @ shifts / by_slot.sum()
    states = model.features.reshape(cells.levels.size, 2, 2, -1)[:, 0]
    odds = (states @ np.hstack(coefficients) + typical).transpose(1, 2, 0)
    # Nor may the curve turn upward outside the range that the log saw.
    level, guess, _ = unpack(cells.state)
    low, high = (int(f(level[guess == 0])) for f in (np.min, np.max))
    odds[..., high:] = np.minimum.accumulate(odds[..., high:], axis=-1)
    odds[..., low::-1] = np.maximum.accumulate(odds[..., low::-1], axis=-1)
    chances = expit(np.clip(odds, -25, 25))
    chances[..., -1] = 0
    slope = np.concatenate(slopes)
    shock = np.quantile([solutions[index].hidden[0] for index in chosen], 0.05)
    factors = np.exp(np.clip(shifts - typical, -25, 25))
    return Curve(
        cells.levels, chances, factors, float(slope.mean() / (slope.std() + 1e-300)), float(shock)
    )


def _noise(size: int) -> Floats:
    """Normal draws with exactly unit covariance. The seed is fixed, so a log has one answer."""
    draws = np.random.default_rng(0).standard_normal((_PAIRS, size))
    left, _, right = np.linalg.svd(draws, full_matrices=False)
    return (left @ right).T * np.sqrt(_PAIRS)
