"""How what a booking pays moves with the time of sale and with the occupancy.

A launch makes the market fuller, so it raises prices that follow occupancy. But a holiday is both
dear and full, and a launch does not raise that price. So the slope is fitted twice: between
bookings of the same day, which misses prices that are reset daily; and across days, which credits
occupancy with the holidays. Both fits take out the usual hours of the week.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_factor, cho_solve
from scipy.sparse import csr_array

from paperlib._checks import Floats, Ints
from paperlib.practice.launch.refusals import RARE

# In days. Each hour, day or week has a price level of its own: the shortest that the log affords.
_HOUR, _DAY, _WEEK = 1 / 24, 1.0, 7.0
# Occupancy moves little within an hour, unless stays are shorter than this many days.
_SHORT_STAY = 0.25
# A log affords a level for so many bookings, and at most so many levels, which bounds the work.
_BOOKINGS_A_LEVEL, _MOST_LEVELS = 10, 400
# A log that cannot afford every hour of the week gets the weekdays, and parts of a day this long.
_PART_OF_DAY = 1 / 8
# As a share of the mean stay. A fixed fee weighs as a stay of about this length would.
_FEE = 0.25
# Levels overlap, as days and weekdays do. This ridge picks one of the fits, which all agree.
_RIDGE = 1e-6
# In squared listings. With less variation than this left in occupancy, the log shows no slope.
_LEAST_VARIATION = 1.0
# Below this z-score across days, there is too little slope for holidays to have distorted it.
_NO_SLOPE = 2


class Slope(NamedTuple):
    """The rise in the logarithm of price for each booked listing, and its standard error."""

    estimate: float
    error: float

    def exceeds(self, z_score: float) -> bool:
        return abs(self.estimate) > z_score * self.error


@dataclass(frozen=True)
class Prices:
    """The fit.

    Attributes
    ----------
    usual
        For each booking, in proportion to the price at its time and occupancy. It leaves out the
        booking's arm and its length of stay.
    slopes
        The slope that gives the estimate; then another, if the interval must allow it.
    overfit
        The factor by which the residuals understate a variance.
    """

    usual: Floats
    slopes: list[Slope]
    overfit: float

    @classmethod
    def flat(cls, bookings: int) -> Self:
        """One price at every time and occupancy."""
        return cls(np.ones(bookings), [Slope(0.0, 0.0)], 1.0)


def fit(
    paid: Floats,
    time: Floats,
    arm: NDArray[Any],
    occupied: NDArray[Any],
    lengths: Floats | None,
    stay: float,
) -> Prices:
    """Equation (R17), for bookings in order of time, whose mean `stay` is so many days."""
    occupied = occupied.astype(float)
    # A free booking has no logarithm. It says nothing of the price, but still counts in the means.
    used = np.flatnonzero(paid > 0 if lengths is None else (paid > 0) & (lengths > 0))
    if used.size < 2 * _BOOKINGS_A_LEVEL:
        return Prices.flat(paid.size)
    columns = [np.log(paid[used]), occupied[used], arm[used]]
    if lengths is not None:
        relative = lengths[used] / stay
        columns += [np.log(relative), np.log(relative + _FEE), relative]
    stretch, *cycles = _groupings(time, stay, used.size)
    levels = _indicators([stretch, *cycles])
    within, calendar, shrinkage = _regress(columns, levels[used])
    elapsed = (time[used] - time[0]) / (np.ptp(time) + _HOUR)
    # A launch raises the occupancy at which each day opened too. With this column, the slope is
    # that of both together.
    opening = occupied[np.searchsorted(stretch, stretch)]
    columns += [(opening - occupied)[used], elapsed, elapsed**2]
    across, _, _ = _regress(columns, _indicators(cycles)[used])

    # The slope across days is much the more precise.
    has_slope = across.exceeds(_NO_SLOPE) or within.exceeds(RARE)
    usual = np.exp(levels @ calendar + within.estimate * (occupied - occupied.mean()))
    # The fit both shrinks the residuals, and uses up some of what compares the arms.
    return Prices(usual, [within, across] if has_slope else [across], shrinkage**2)


def _regress(columns: list[NDArray[Any]], levels: csr_array) -> tuple[Slope, Floats, float]:
    """Least squares of the first column on the others and the `levels`, by Frisch and Waugh's way.

    Returns the second column's slope, the levels' coefficients, and the factor by which the fit
    has shrunk the residuals' variance.
    """
    data = np.column_stack(columns)
    data -= data.mean(axis=0)
    by_level = _solve((levels.T @ levels).toarray(), levels.T @ data)
    data -= levels @ by_level
    pair, others = data[:, :2], data[:, 2:]
    by_others = _solve(others.T @ others, others.T @ pair)
    price, fullness = (pair - others @ by_others).T

    size, variation = price.size, fullness @ fullness
    shrinkage = size / max(size - len(by_level) - len(columns), size / _BOOKINGS_A_LEVEL)
    slope = Slope(0.0, 0.0)
    if variation > _LEAST_VARIATION:
        estimate = fullness @ price / variation
        scores = fullness * (price - estimate * fullness)
        slope = Slope(float(estimate), float(np.sqrt(shrinkage * scores @ scores) / variation))
    # The price, less each other column times its coefficient, leaves what the levels explain.
    of_others = by_others[:, 0] - slope.estimate * by_others[:, 1]
    return slope, by_level @ np.concatenate([[1, -slope.estimate], -of_others]), shrinkage


def _solve(gram: Floats, right: Floats) -> Floats:
    return cho_solve(cho_factor(gram + _RIDGE * np.eye(len(gram))), right)


def _groupings(time: Floats, stay: float, bookings: int) -> list[Floats]:
    """Ways to group the bookings, each group with a price level: a stretch of time, then cycles."""
    affordable, span = min(bookings / _BOOKINGS_A_LEVEL, _MOST_LEVELS), np.ptp(time)
    widths = (_HOUR, _DAY, _WEEK) if stay < _SHORT_STAY else (_DAY, _WEEK)
    width = next((each for each in widths if span / each <= affordable), span / affordable)
    if min(span, _WEEK) / _HOUR <= affordable:
        return [time // width, time % _WEEK // _HOUR]
    return [time // width, time % _WEEK // _DAY, time % _DAY // _PART_OF_DAY]


def _indicators(groupings: list[Floats]) -> csr_array:
    """By booking and group, 1 if it is in that group."""
    columns: list[Ints] = []
    groups = 0
    for grouping in groupings:
        names, group = np.unique(grouping, return_inverse=True)
        columns.append(groups + group)
        groups += names.size
    indices = np.column_stack(columns).ravel()
    starts = np.arange(0, indices.size + 1, len(groupings))
    return csr_array((np.ones(indices.size), indices, starts), shape=(starts.size - 1, groups))
