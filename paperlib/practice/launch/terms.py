"""The terms of equation (R3), each with the standard deviation of its normal prior.

Priors are in log-odds. They are wide for what every log measures well, and narrow for details.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import expit

from paperlib._checks import Floats
from paperlib.counts import add_up, unpack
from paperlib.practice.launch.slots import Slots
from paperlib.practice.launch.tallies import STATES_A_LEVEL, Cells

# Priors so wide that they say nothing: of the overall level, and of any other term.
_LEVEL_PRIOR, _WIDE_PRIOR = 10.0, 3.0
_TREND_PRIOR, _BEND_PRIOR = 0.5, 0.2
# The daily and weekly cycles: the period in days, the first harmonic's prior, and the harmonics.
_CYCLES = (1, 0.5, 6), (7, 0.3, 3)
# Cycles are smooth, so a harmonic's prior falls as this power of its order.
_HARMONIC_DECAY = 1.5
# A harmonic is fitted if the log nearly repeats its cycle, and a wave takes safely over two slots.
_LEAST_CYCLES, _LEAST_SLOTS_A_WAVE = 1.8, 2.2

# The smooth steps stand at these quantiles of occupancy. Each makes most of its rise within one
# standard deviation of occupancy.
_KNOTS, _STEEPNESS = (0.03, 0.15, 0.38, 0.62, 0.85, 0.97), 5
# Four candidate priors for the steps, in f and in g: each curve is nearly straight, or is not.
_STEP_PRIORS = np.array([0.02, 0.2, 0.02, 0.2])
_GAP_STEP_PRIORS = np.array([0.015, 0.015, 0.2, 0.2])
# For the terms in the free listings. A coefficient of 1 makes the odds proportional to them.
_FREE_PRIOR = 1.0
# For the level of the rows whose occupancy is a guess.
_GUESS_PRIOR = 0.5
# In listings: a floor for the occupancy's standard deviation, which is 0 with one listing.
_LEAST_SPREAD = 0.3
# A pretended ceiling is rounded off over a quarter of a standard deviation.
_CEILING_SHARPNESS = 4

# A column, and its prior: one for all candidates, or one for each.
Term = tuple[Floats, float | Floats]


@dataclass(frozen=True)
class Terms:
    """The model's columns. Coefficients β are in this order: the calendar's, then the states'.

    Attributes
    ----------
    calendar
        By slot and term, the columns of c. The first `shifts` of them jump; the rest are smooth.
    states
        By state and term, the columns of f and g.
    priors
        By candidate and coefficient, the prior standard deviation. The last candidate is widest.
    slope
        The vector a for which a·β is the mean slope of f, in log-odds per booked listing.
    """

    calendar: Floats
    shifts: int
    states: Floats
    priors: Floats
    slope: Floats

    @classmethod
    def of(cls, cells: Cells, slots: Slots, shares: Floats | None = None) -> Self:
        """`shares` has each slot's treated share, if that changed during the log."""
        calendar, calendar_priors = _stack(_calendar(slots))
        by_state, slope = _by_state(cells)
        states, state_priors = _stack(by_state)
        priors = np.hstack([calendar_priors, state_priors])
        terms = cls(calendar, 0, states, priors, np.append(np.zeros(calendar.shape[1]), slope))
        if shares is None:
            return terms
        # Demand that moves with the share gets a term of its own. The arms' difference is then
        # learnt only from customers who came at about the same time.
        return terms.with_shift(shares - shares.mean(), _WIDE_PRIOR)

    @property
    def of_calendar(self) -> slice:
        """Where the calendar's coefficients lie in β."""
        return slice(self.calendar.shape[1])

    @property
    def of_states(self) -> slice:
        """Where the coefficients of f and g lie in β."""
        return slice(self.calendar.shape[1], None)

    def with_shift(self, column: Floats, prior: float) -> Self:
        """These terms, after one more for a jump in demand."""
        return replace(
            self,
            calendar=np.column_stack([column, self.calendar]),
            shifts=self.shifts + 1,
            priors=np.insert(self.priors, 0, prior, axis=1),
            slope=np.append(0, self.slope),
        )

    def trend(self, coefficients: Floats) -> Floats:
        """By slot, how much the calendar's smooth part rises across that slot."""
        smooth = slice(self.shifts, self.calendar.shape[1])
        return np.gradient(self.calendar[:, smooth] @ coefficients[smooth])


def _stack(terms: list[Term]) -> tuple[Floats, Floats]:
    """The columns side by side, and their priors by candidate."""
    columns = np.column_stack([column for column, _ in terms])
    priors = np.empty((_STEP_PRIORS.size, len(terms)))
    for index, (_, prior) in enumerate(terms):
        priors[:, index] = prior
    return columns, priors


def _calendar(slots: Slots) -> list[Term]:
    """The terms of c: a level, a quadratic trend, and daily and weekly harmonics."""
    time = 2 * slots.days / slots.span - 1  # From -1 to 1, so its square has the mean ⅓.
    terms: list[Term] = [
        (np.ones(slots.size), _LEVEL_PRIOR),
        (time, _TREND_PRIOR),
        (time**2 - 1 / 3, _BEND_PRIOR),
    ]
    for period, first_prior, harmonics in _CYCLES:
        for order in range(1, harmonics + 1):
            repeats = slots.span > _LEAST_CYCLES * period
            if repeats and period / order > _LEAST_SLOTS_A_WAVE * slots.width:
                angle = 2 * np.pi * order * slots.days / period
                prior = first_prior / order**_HARMONIC_DECAY
                terms += [(np.cos(angle), prior), (np.sin(angle), prior)]
    return terms


def _by_state(cells: Cells) -> tuple[list[Term], Floats]:
    """The terms of f, of g, and for guessed occupancy; and what each adds to the slope of f."""
    level, guessed, arm = unpack(np.arange(STATES_A_LEVEL * cells.levels.size))
    occupancy, customers = cells.levels[level], add_up(cells.state, cells.customers, level.size)
    treated = arm - customers @ arm / customers.sum()
    # The law of occupancy, among the customers for whom it is sure.
    law = np.where(guessed, 0, customers)
    law /= law.sum()
    centred = occupancy - law @ occupancy
    spread = max(float(law @ centred**2) ** 0.5, _LEAST_SPREAD)
    standard = centred / spread
    knots = np.interp(_KNOTS, law.cumsum(), standard)
    steps = [expit(_STEEPNESS * (standard - knot)) for knot in knots]

    curve: list[Term]
    if cells.knows_listings:
        free = np.maximum(cells.levels[-1] - occupancy, 1)
        # Where many listings are free, one more booking can matter little.
        line_prior = _WIDE_PRIOR * min(spread / (law @ free), 1)
        curve = [(standard, line_prior), (np.log(free), _FREE_PRIOR), (1 / free, _FREE_PRIOR)]
    else:
        # Pretend that the listings run out one standard deviation past the highest occupancy seen.
        room = (occupancy[law > 0].max() + spread - occupancy) / spread
        free = 1 + spread * np.logaddexp(0, _CEILING_SHARPNESS * room) / _CEILING_SHARPNESS
        # 1 / free means nothing here. An empty column keeps each term's place, and so its draws.
        unused = np.zeros(level.size)
        curve = [(standard, _WIDE_PRIOR), (np.log(free), _STEP_PRIORS), (unused, _FREE_PRIOR)]
    curve += [(step, _STEP_PRIORS) for step in steps]
    curve = [(column - law @ column, prior) for column, prior in curve]

    gap: list[Term] = [(treated, _WIDE_PRIOR)]
    gap += [(treated * column, _GAP_STEP_PRIORS) for column in (standard, *steps)]
    # Rows whose occupancy is a guess still show the arms' difference, but not the slope.
    guesses: list[Term] = [(guessed, _GUESS_PRIOR), (guessed * standard, _WIDE_PRIOR)]

    slopes = [law @ (centred * column) / spread**2 for column, _ in curve]
    return curve + gap + guesses, np.pad(slopes, (0, len(gap) + len(guesses)))
