"""Step 2: what each arm's searches want, how likely they are to book, and what they pay."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from paperlib._checks import Floats
from paperlib.practice.ahead import regression
from paperlib.practice.ahead.demand import TINY, Demand, Scene
from paperlib.practice.ahead.regression import Factor
from paperlib.practice.ahead.searches import WEEK, Column, Grid, Searches, quantile

# Prior standard deviations, in log-odds or log price: of a term that the log alone should settle,
# and of a curve's bend.
_FREE, _BEND = 2.0, 0.3
# An offer for some weekdays is all or nothing, so those terms may be larger than a trend's.
_WEEKDAY_SCALE = 2
# The number of listings found is rounded to this many levels for each factor of e.
_LEVELS = 32
# The curve in lead is straight between these quantiles of lead.
_KNOTS = np.array([0, 0.03, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99])
# Stays beyond this quantile of nights behave as those at it.
_LONG_STAY = 0.999


class Predictor(NamedTuple):
    """One draw of a regression, as tables to add up: equation (C2). Each of the last three is
    indexed by arm first, and `stay` then by weekday of check-in and by nights."""

    date: Floats
    lead: Floats
    stay: Floats
    found: Floats

    def at(self, scene: Scene, arm: int = 0) -> Floats:
        """The sum for each search, leaving out the part of the listings that it finds."""
        nights = np.minimum(scene.nights, self.stay.shape[-1] - 1)
        stay = self.stay[arm].ravel()[scene.date % WEEK * self.stay.shape[-1] + nights]
        return self.date[scene.date] + self.lead[arm][scene.lead] + stay

    def extreme(self, dates: int, arm: int = 0, sign: int = 1) -> Floats:
        """By date and lead, the highest sum that any search can have; or the lowest, for -1."""
        rest = sign * ((sign * self.stay[arm]).max() + (sign * self.found[arm]).max())
        return self.date[:dates, None] + self.lead[arm] + rest


@dataclass(frozen=True)
class Guests:
    """One draw of all three regressions.

    Attributes
    ----------
    books, pays
        The log-odds of booking, and the logarithm of a booking's mean price a night.
    is_treated, share
        The log-odds that a search like this one came from the treated arm, and the mean chance of
        that. They differ if the treatment changes the dates or the nights that people ask for.
    """

    books: Predictor
    pays: Predictor | None
    is_treated: Predictor
    share: float

    def frequency(self, log_odds: Floats, arm: int) -> Floats:
        """How much commoner such a search is in this arm than in the log, by Bayes' rule: (C3)."""
        if arm:
            return expit(log_odds) / self.share
        return expit(-log_odds) / (1 - self.share)


def level_of(found: Column) -> Column:
    """The level of each number of listings found. Finding none is put with finding one."""
    return np.rint(_LEVELS * np.log(np.maximum(found, 1, dtype=np.float32))).astype(np.int16)


def fit(
    searches: Searches,
    grid: Grid,
    demand: Demand,
    listings: int,
    pooled: bool,
    *,
    draws: int,
    inflation: float,
    rng: np.random.Generator,
) -> list[Guests]:
    """Draws from the posterior."""
    date = _date(grid, demand)
    lead, lead_trend = _lead(grid)
    stay, stay_trend, weekdays = _stay(searches.nights, grid)
    found, found_trend = _found(searches.available, listings, pooled)
    periods = _periods(searches.period)
    compared = searches.arm >= 0
    arm = np.maximum(searches.arm, 0).astype(np.int16)
    factors = [
        date,
        _by_arm(lead, arm, [lead_trend], own_term=True),
        _by_arm(stay, arm, [stay_trend, weekdays]),
        _by_arm(found, arm, [found_trend]),
        *periods,
    ]

    def predictors(fitted: regression.Fit) -> list[Predictor]:
        dates, leads, stays, founds, *_ = fitted.draws(draws, inflation, rng)
        shapes = (2, -1), (2, WEEK, -1), (2, -1)
        return [
            Predictor(row, *map(np.reshape, rest, shapes))
            for row, *rest in zip(dates, leads, stays, founds, strict=True)
        ]

    could_book = compared & (searches.available > 0)
    booked = compared & (searches.booked > 0)
    books = predictors(regression.fit_chance(_rows(factors, could_book), booked[could_book]))
    pays: list[Predictor] | list[None] = [None] * len(books)
    if searches.revenue is not None:
        nightly = searches.revenue[booked] / searches.nights[booked]
        pays = predictors(regression.fit_amount(_rows(factors, booked), nightly))
    wishes = _rows([date, lead, stay, *periods], compared)
    is_treated, share = _who_is_treated(wishes, arm[compared], draws, inflation, rng)
    return [Guests(*draw, share) for draw in zip(books, pays, is_treated, strict=True)]


def _who_is_treated(
    factors: list[Factor], arm: Column, draws: int, inflation: float, rng: np.random.Generator
) -> tuple[list[Predictor], float]:
    dates, leads, stays, *_ = regression.fit_chance(factors, arm).draws(draws, inflation, rng)
    at_mean, overall = np.zeros(arm.size), np.zeros(len(dates))
    for factor, table in zip(factors, (dates, leads, stays), strict=False):
        at_mean += table.mean(axis=0)[factor.level]
        overall += table @ np.bincount(factor.level, minlength=table.shape[1]) / arm.size
    # A launch brings no more searches, so the draws differ in their mix and not in their number.
    dates -= (overall - overall.mean())[:, None]
    predictors = [
        Predictor(date, lead[None], stay.reshape(1, WEEK, -1), np.zeros((1, 1)))
        for date, lead, stay in zip(dates, leads, stays, strict=True)
    ]
    return predictors, float(expit(at_mean).mean())


def _date(grid: Grid, demand: Demand) -> Factor:
    """A constant, the weekday, and how busy the date is, since busy dates may also book better."""
    weekday = np.arange(grid.dates) % WEEK
    busy = np.log(demand.volume)
    for day in range(WEEK):
        same = weekday == day
        busy[same] -= np.average(busy[same], weights=demand.seen[same] + TINY)
    terms = np.column_stack([np.ones(grid.dates), np.eye(WEEK)[weekday], busy])
    return Factor(grid.date, terms, np.array([_FREE, *[_BEND] * WEEK, _BEND]))


def _lead(grid: Grid) -> tuple[Factor, Floats]:
    """A broken line, with a coefficient for each piece's rise; and the trend for an interaction."""
    counts, lead = np.bincount(grid.lead), np.arange(grid.leads)
    knots = np.unique(quantile(counts, _KNOTS))
    terms = ((lead[:, None] - knots[:-1]) / np.diff(knots)).clip(0, 1)
    rank = np.cumsum(counts) - counts / 2
    factor = Factor(grid.lead, terms, np.full(knots.size - 1, _BEND))
    return factor, _standardised(rank, counts)


def _stay(nights: Column, grid: Grid) -> tuple[Factor, Floats, Floats]:
    """Terms in the nights, and the share of them that fall on each weekday. For interactions, the
    trend in nights; and the weekdays of the check-in and of the nights, as for a weekend offer."""
    longest = int(quantile(np.bincount(nights), _LONG_STAY))
    level = grid.date % WEEK * np.int16(longest + 1) + np.minimum(nights, longest).astype(np.int16)
    weekday, length = np.divmod(np.arange(WEEK * (longest + 1)), longest + 1)
    length = np.maximum(length, 1)
    counts = np.bincount(level, minlength=length.size)
    first_such_night = (np.arange(WEEK) - weekday[:, None]) % WEEK
    on_weekdays = np.ceil((length[:, None] - first_such_night) / WEEK) / length[:, None]
    trend = _standardised(length, counts)
    terms = np.column_stack([trend, np.log(length), length == 1, on_weekdays])
    weekdays = np.hstack([np.eye(WEEK)[weekday], on_weekdays])
    weekdays = _WEEKDAY_SCALE * (weekdays - np.average(weekdays, axis=0, weights=counts))
    return Factor(level, terms, np.array([_FREE, _FREE, _BEND, *[_BEND] * WEEK])), trend, weekdays


def _found(available: Column, listings: int, pooled: bool) -> tuple[Factor, Floats]:
    """Terms in the share of listings found. A hotel's guest needs only one room, so there the prior
    is that the number matters little."""
    level = level_of(available)
    share = np.exp(np.arange(int(level_of(np.array(listings))) + 1) / _LEVELS) / listings
    terms = np.column_stack([np.log(share), share, share**2])
    prior = np.array([_BEND if pooled else _FREE, _BEND, _BEND])
    counts = np.bincount(level, minlength=share.size)
    return Factor(level, terms, prior), _standardised(share, counts)


def _periods(period: Column | None) -> list[Factor]:
    """If the treated share changed, a level for each stretch. They average 0 over the log."""
    if period is None:
        return []
    share = np.bincount(period) / period.size
    return [Factor(period, np.eye(share.size) - share, np.full(share.size, _FREE))]


def _by_arm(factor: Factor, arm: Column, groups: list[Floats], own_term: bool = False) -> Factor:
    """Add the arm times each group of terms, and with `own_term` the arm itself."""
    levels, prior = len(factor.terms), factor.prior
    sizes = tuple(group.size // levels for group in groups)
    if own_term:
        groups, prior = [np.ones(levels), *groups], np.append(prior, _FREE)
    added = np.column_stack(groups)
    terms = np.block([[factor.terms, -added / 2], [factor.terms, added / 2]])
    return Factor(arm * np.int16(levels) + factor.level, terms, prior, sizes)


def _standardised(values: Column, counts: Column) -> Floats:
    centred = values - np.average(values, weights=counts)
    deviation = np.sqrt(np.average(centred**2, weights=counts))
    return centred / deviation if deviation > TINY else np.zeros(values.size)


def _rows(factors: list[Factor], chosen: Column) -> list[Factor]:
    return [factor._replace(level=factor.level[chosen]) for factor in factors]
