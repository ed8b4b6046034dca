"""Replay the experiment itself, and compare the listings that searches find with the log's."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from paperlib._checks import Floats
from paperlib.counts import add_up
from paperlib.practice.ahead.demand import TINY
from paperlib.practice.ahead.guests import Guests
from paperlib.practice.ahead.replay import Market
from paperlib.practice.ahead.searches import Column, Grid, Searches, quantile
from paperlib.practice.findings import Finding
from paperlib.practice.launch.refusals import decline

# Searches are compared in groups, which end at these quantiles of lead and of nights.
_LEADS, _NIGHTS = np.array([0.05, 0.15, 0.3, 0.5, 0.7, 0.85]), np.array([0.4, 0.8])
# The spreads that are tried, and the replays that judge each.
_SPREADS, _REPLAYS_A_SPREAD = (0.0, 0.4, 0.8, 1.2, 1.6, 2.0), 1
# The share of listings by which a sound replay may miss, beyond so many of its own deviations. At
# the second share it is not a replay of this market.
_MISS, _GROSS_MISS, _DEVIATIONS = 0.02, 0.12, 4


class Comparison:
    """The mean share of listings found, by group of lead and of nights."""

    def __init__(self, searches: Searches, grid: Grid, listings: int) -> None:
        self._lead_group = _groups(grid.lead, _LEADS)
        self._night_group = _groups(searches.nights, _NIGHTS)
        found = searches.available / listings
        self._logged, self._sizes = self._sums(grid.lead, searches.nights, found, 1.0)
        lead_sums, _ = self._sums(grid.lead, searches.nights, grid.lead, 1.0)
        self.leads = lead_sums.sum(axis=1) / self._sizes.sum(axis=1)
        self.logged = self._logged.sum(axis=1) / self._sizes.sum(axis=1)

    def with_spread(self, market: Market, draws: Sequence[Guests], seed: int) -> Market:
        """The market whose listings are as unlike as the log suggests.

        If guests favour the same listings, the others stay free for long runs of nights. So long
        stays find more, and short ones fewer, than if the listings were alike.
        """
        logged = np.log((self._logged + TINY) / (self._sizes + TINY))
        # By the delta method for a binomial share, with the listings found as its count.
        precision = self._logged
        best, least = market, np.inf
        for spread in _SPREADS:
            tried = replace(market, spread=spread)
            sums, sizes = self._replayed(tried, draws[:_REPLAYS_A_SPREAD], seed).sum(axis=0)
            gap = np.log((sums + 1) / (sizes + 1)) - logged
            # A replay that is too full at some lead is so for all stays. That is not the spread.
            gap -= (precision * gap).sum(axis=1, keepdims=True) / (
                precision.sum(axis=1, keepdims=True) + TINY
            )
            if (loss := (precision * gap**2).sum()) >= least:
                break
            best, least = tried, loss
        return best

    def replayed(self, market: Market, draws: Sequence[Guests], seed: int) -> Floats:
        """By draw and group of lead, the mean share of listings found."""
        sums, sizes = self._replayed(market, draws, seed).sum(axis=-1).swapaxes(0, 1)
        return sums / (sizes + TINY)

    def findings(self, replayed: Floats) -> Iterator[Finding]:
        """Warn, or decline, if the replays miss the log by more than they differ themselves."""
        mean = replayed.mean(axis=0)
        beyond_chance = np.abs(mean - self.logged) - _DEVIATIONS * replayed.std(axis=0, ddof=1)
        worst = beyond_chance.argmax()
        figures = {"lead": self.leads[worst], "logged": self.logged[worst], "replayed": mean[worst]}
        if beyond_chance[worst] > _GROSS_MISS:
            decline("calendar-misfit", **figures)
        if beyond_chance[worst] > _MISS:
            yield Finding("availability-differs", **figures)

    def _replayed(self, market: Market, draws: Sequence[Guests], seed: int) -> Floats:
        rng = np.random.default_rng(seed)
        replays = (market.experiment(guests, rng) for guests in draws)
        return np.array([self._sums(it.lead, it.nights, *rest) for it, *rest in replays])

    def _sums(self, lead: Column, nights: Column, values: Column, weight: Floats | float) -> Floats:
        """The weighted sum of the values, and the sum of the weights, in each group."""
        shape = self._lead_group[-1] + 1, self._night_group[-1] + 1
        group = (self._lead_group * shape[1])[lead] + self._night_group[nights]
        amounts = weight * values, np.broadcast_to(weight, group.shape)
        return np.array([add_up(group, each, np.prod(shape)).reshape(shape) for each in amounts])


def _groups(values: Column, shares: Floats) -> Column:
    """The group of each whole number up to the largest value. No group is empty."""
    counts = np.bincount(values)
    ends = np.unique([*quantile(counts, shares), counts.size - 1])
    return np.searchsorted(ends, np.arange(counts.size))
