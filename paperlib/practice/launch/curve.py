"""The chance of booking by arm, occupancy and time, as draws from its posterior."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve, solve_triangular
from scipy.special import expit

from paperlib._checks import Floats
from paperlib.counts import add_up, pack, unpack
from paperlib.practice.launch import averaging
from paperlib.practice.launch.averaging import Average
from paperlib.practice.launch.logistic import Posterior
from paperlib.practice.launch.slots import Slots
from paperlib.practice.launch.stays import TINY, Holding
from paperlib.practice.launch.tallies import Cells
from paperlib.practice.launch.terms import Terms

# Draws come in pairs, on opposite sides of the mean. The seed is fixed, so a log has one answer.
_PAIRS, _SEED = 128, 0
# Arms are randomised and occupancy is not, so the slope's error is taken to be this much larger.
_CAUTION = 1.3
# A fuller market cannot book more (Assumption 3.1). So in a draw, one more booked listing may bring
# only this many more bookings during a stay, and undo this share of what selling out loses.
_MOST_FEEDBACK, _MOST_UNDONE = 0.15, 0.5
# Log-odds are kept within this, so that no chance rounds to 0 or 1.
_MOST_LOG_ODDS = 25
# The least plausible size of hidden demand is this quantile of its posterior.
_LEAST_PLAUSIBLE = 0.05


@dataclass(frozen=True)
class Curve:
    """The fit.

    Attributes
    ----------
    chances
        By arm, draw and level, the chance of booking at a time of typical demand.
    demand
        By slot and draw, the factor by which the odds then differ from those.
    slope_z_score
        The z-score of the slope in occupancy, which the paper assumes to be negative.
    hidden_size
        The least plausible standard deviation of hidden demand, in log-odds.
    """

    levels: Floats
    chances: Floats
    demand: Floats
    slope_z_score: float
    hidden_size: float


def fit(
    cells: Cells,
    slots: Slots,
    holding: Holding,
    inflation: float = 1.0,
    shares: Floats | None = None,
) -> Curve:
    """Fit the counts. `inflation` multiplies the variance, for customers who return.

    `shares` has each slot's treated share, if that changed during the log.
    """
    average = averaging.fit(cells, Terms.of(cells, slots, shares))
    terms = average.terms
    # Each model gets its share of the pairs, by systematic sampling.
    model_of_pair = np.searchsorted(average.weights.cumsum(), (np.arange(_PAIRS) + 0.5) / _PAIRS)
    normals = np.sqrt(inflation) * _standard_normals(terms.slope.size)
    correction = score_correction(average, cells, holding)
    steepest = _steepest_rise(cells, slots, holding)

    by_state, by_slot, slopes = [], [], []
    for model in np.unique(model_of_pair):
        posterior, own = average.posteriors[model], normals[:, model_of_pair == model]
        draws, plain_slopes = _draw(posterior, terms.slope, own, correction, steepest)
        by_state.append(draws[terms.of_states])
        by_slot.append(terms.calendar @ draws[terms.of_calendar] + posterior.hidden_demand(draws))
        slopes.append(plain_slopes)

    # Typical demand is the mean of c + u over the log's bookings.
    log_demand, bookings = np.hstack(by_slot), add_up(cells.slot, cells.bookings, slots.size)
    typical = bookings @ log_demand / bookings.sum()
    slope = np.concatenate(slopes)
    sizes = [average.posteriors[model].hidden.size for model in model_of_pair]
    return Curve(
        levels=cells.levels,
        chances=_chances(cells, terms, np.hstack(by_state), typical),
        demand=np.exp(np.clip(log_demand - typical, -_MOST_LOG_ODDS, _MOST_LOG_ODDS)),
        slope_z_score=float(slope.mean() / (slope.std() + TINY)),
        hidden_size=float(np.quantile(sizes, _LEAST_PLAUSIBLE)),
    )


def score_correction(average: Average, cells: Cells, holding: Holding) -> float:
    """Equation (R9): what fitting the calendar takes from the slope's score (a Nickell bias).

    A chance run of bookings raises later occupancy. The calendar absorbs some of that run, which
    leaves high occupancy paired with negative residuals, and the slope too steep.
    """
    quadratic, posterior, calendar = average.quadratic, average.best, average.terms.of_calendar
    slots = quadratic.slot_information.size
    # The bookings that a slot loses for each further booked listing: ℓ.
    decline_in_odds = max(-average.terms.slope @ posterior.coefficients, 0)
    loss = decline_in_odds * quadratic.slot_information.mean() + cells.lost_to_selling_out / slots

    # H is a convolution, so it acts by Fourier transform. The padding stops it wrapping round.
    padded = 2 * slots
    held = np.fft.rfft(holding.held.mean(axis=0), padded)[:, None]
    cross = quadratic.cross[:, calendar]
    transform = held / (1 + loss * held) * np.fft.rfft(cross, padded, axis=0)
    occupancy = np.fft.irfft(transform, padded, axis=0)[:slots]

    unabsorbed = cross - quadratic.slot_information[:, None] * posterior.absorbed[:, calendar]
    # The calendar comes first in β, so this corner of A's factor is the factor of its part of A.
    cholesky = posterior.cholesky[calendar, calendar]
    return float(np.trace(cho_solve((cholesky, True), occupancy.T @ unabsorbed)))


def _steepest_rise(cells: Cells, slots: Slots, holding: Holding) -> float:
    """The highest slope that a draw may have, in log-odds per booked listing.

    A slope times the log's bookings is about the bookings gained if one more listing were booked
    throughout. That gain is what the limits apply to.
    """
    stays_in_log = slots.span / holding.mean
    gained = _MOST_FEEDBACK * stays_in_log + _MOST_UNDONE * cells.lost_to_selling_out
    return gained / cells.bookings.sum()


def _draw(
    posterior: Posterior, slope: Floats, normals: Floats, correction: float, steepest: float
) -> tuple[Floats, Floats]:
    """Equation (R10): two draws of β for each column of `normals`; and their plain slopes."""
    errors = solve_triangular(
        posterior.cholesky.T, np.hstack([normals, -normals]), check_finite=False
    )
    covariance_with_slope = cho_solve((posterior.cholesky, True), slope)
    mean = posterior.coefficients + correction * covariance_with_slope
    draws = mean[:, None] + errors
    plain = slope @ draws
    cautious = np.minimum(slope @ mean + _CAUTION * slope @ errors, steepest)
    # Each coefficient follows the slope by its regression on it. One listing gives no slope.
    regression = covariance_with_slope / (slope @ covariance_with_slope + TINY)
    return draws + np.outer(regression, cautious - plain), plain


def _chances(cells: Cells, terms: Terms, coefficients: Floats, typical: Floats) -> Floats:
    """By arm, draw and level, the chance of booking when c + u is `typical`."""
    every_level = np.arange(cells.levels.size)
    by_arm = [terms.states[pack(every_level, 0, arm)] @ coefficients + typical for arm in (0, 1)]
    log_odds = np.stack(by_arm).swapaxes(1, 2)

    # Outside the occupancies that the log saw, the curve may not slope upward at all.
    level, guessed, _ = unpack(cells.state)
    seen = level[guessed == 0]
    upward, downward = slice(seen.max(), None), slice(seen.min(), None, -1)
    log_odds[..., upward] = np.minimum.accumulate(log_odds[..., upward], axis=-1)
    log_odds[..., downward] = np.maximum.accumulate(log_odds[..., downward], axis=-1)
    chances = expit(np.clip(log_odds, -_MOST_LOG_ODDS, _MOST_LOG_ODDS))
    chances[..., -1] = 0
    return chances


def _standard_normals(size: int) -> Floats:
    """By coefficient and pair, normal draws adjusted to have exactly unit second moments."""
    draws = np.random.default_rng(_SEED).standard_normal((_PAIRS, size))
    left, _, right = np.linalg.svd(draws, full_matrices=False)
    return (left @ right).T * np.sqrt(_PAIRS)
