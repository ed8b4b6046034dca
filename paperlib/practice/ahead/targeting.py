"""Whether the treatment acts on particular check-in dates. Equation (C2) has no term for that."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import chdtrc, expit, ndtr

from paperlib._checks import Floats
from paperlib.counts import add_up
from paperlib.practice.ahead.demand import TINY, Scene
from paperlib.practice.ahead.guests import Guests, Predictor, level_of
from paperlib.practice.ahead.searches import Column, Grid, Searches
from paperlib.practice.findings import Finding
from paperlib.practice.launch.refusals import RARE

# The effect is compared between blocks of so many dates. A block needs about 20 bookings.
_BLOCK, _LEAST_INFORMATION = 14, 5
# It may vary between them by this standard deviation, in log price and in the log-odds of booking.
_PRICE_SPREAD, _CHANCE_SPREAD = 0.015, 0.05
# All the bookings and about so many of the other searches say nearly as much as the whole log.
_ENOUGH_ROWS = 500_000


def check(
    searches: Searches, grid: Grid, draws: Sequence[Guests], inflation: float, seed: int
) -> Iterator[Finding]:
    """Look for an effect that varies by date in what the regressions have left unexplained."""
    one_in = max(searches.time.size // _ENOUGH_ROWS, 1)
    sampled = np.random.default_rng(seed).integers(one_in, size=grid.date.size, dtype=np.int16) == 0
    could_book = (searches.arm >= 0) & (searches.available > 0)
    rows = np.flatnonzero(could_book & (sampled | (searches.booked > 0)))
    scene = Scene(grid.date[rows].astype(np.int64), grid.lead[rows], searches.nights[rows])
    arm, level = searches.arm[rows], level_of(searches.available[rows])
    period = np.zeros(rows.size, np.int64) if searches.period is None else searches.period[rows]
    groups, booked = np.stack([scene.date // _BLOCK, period, arm]), searches.booked[rows] > 0

    def fitted(predictors: Sequence[Predictor]) -> Floats:
        mean = Predictor(*(np.mean(tables, axis=0) for tables in zip(*predictors, strict=True)))
        return np.where(arm, mean.at(scene, 1), mean.at(scene, 0)) + mean.found[arm, level]

    if searches.revenue is not None:
        price = np.exp(fitted([guests.pays for guests in draws if guests.pays]))
        error = (searches.revenue[rows] / scene.nights / price - 1)[booked]
        spread = _spread(groups[:, booked], error, np.ones(error.size), inflation)
        if spread > _PRICE_SPREAD:
            yield Finding("effect-by-date", on="price of a night", spread=spread)
            return
    # Sampling only the searches that did not book multiplies the odds.
    chance = expit(fitted([guests.books for guests in draws]) + np.log(one_in))
    spread = _spread(groups, booked - chance, chance * (1 - chance), inflation)
    if spread > _CHANCE_SPREAD:
        yield Finding("effect-by-date", on="odds of booking", spread=spread)


def _spread(groups: Column, residual: Floats, weight: Floats, inflation: float) -> float:
    """The standard deviation of the arm's effect between blocks, or 0 if chance could explain it.

    This is a score test of a term for the arm in each block, with the residuals' own variance.
    The arms are compared within periods, between which the treated share may have changed.
    """
    block, period, arm = groups
    stratum = block + period * (block.max() + 1)
    centred = arm - (add_up(stratum, arm * weight) / (add_up(stratum, weight) + TINY))[stratum]
    score, noise = add_up(block, centred * residual), add_up(block, (centred * residual) ** 2)
    information = add_up(block, centred**2 * weight)
    kept = (information > _LEAST_INFORMATION) & (noise > 0)
    score, noise, information = score[kept], inflation * noise[kept], information[kept]
    if score.size < 2 or chdtrc(score.size, (score**2 / noise).sum()) > 2 * ndtr(-RARE):
        return 0.0
    excess = ((score**2 - noise) / information).sum()
    return float(np.sqrt(max(excess, 0) / information.sum()))
