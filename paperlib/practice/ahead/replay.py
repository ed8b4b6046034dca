"""Step 3: play whole booking seasons through a calendar, with nobody treated and with everybody."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from paperlib._checks import Floats
from paperlib.counts import add_up
from paperlib.extensions.calendars import Filled, play
from paperlib.practice.ahead.demand import Demand, Scene
from paperlib.practice.ahead.guests import Guests, level_of
from paperlib.practice.ahead.searches import Column, quantile

# A large market is played at a smaller size, with its searches scaled to match. Pooled rooms sell
# out by chance, so their number matters until chance moves a night's sales by only a percent or so.
_MOST_POOLED = 8_192
# Separate listings reach their large-market limit sooner, and cost more to play. A quarter of them
# keeps the noise of playing well below the log's own.
_FEWEST_SEPARATE, _MOST_SEPARATE, _PART = 256, 1_024, 4
# One play is enough for this many listings.
_ENOUGH, _MOST_PLAYS = 100, 4
# The most distant check-ins, which hold this share of what the log saw, are not counted.
_DISTANT = 0.02


class Sold(NamedTuple):
    """What one draw sold under each policy, by [policy, measure, date of check-in]; and the nights
    that it sold, by [policy, days before the night], weighted as the dates are."""

    by_date: Floats
    by_lead: Floats


class _Offers(NamedTuple):
    """The searches that might book, each with its luck, and the rate at which its kind was kept."""

    scene: Scene
    luck: Floats
    kept: Floats


@dataclass(frozen=True)
class Market:
    """The calendar to fill. `spread` says how unlike its listings are, as in `calendars.play`."""

    demand: Demand
    margin: int
    listings: int
    pooled: bool
    spread: float = 0

    @cached_property
    def size(self) -> int:
        separate = np.clip(self.listings // _PART, _FEWEST_SEPARATE, _MOST_SEPARATE)
        return min(self.listings, _MOST_POOLED if self.pooled else int(separate))

    @cached_property
    def weights(self) -> Floats:
        """How much each played date counts: the share of its searches that the log saw."""
        last = quantile(self.demand.seen, 1 - _DISTANT)
        return np.append(self.demand.seen[: last + 1], np.zeros(self.margin))

    @cached_property
    def _levels(self) -> Column:
        """For each number of listings found here, its level in the market at full size."""
        return level_of(np.arange(self.size + 1) * self.listings / self.size)

    def booking_rate(self, bookings: Floats) -> float:
        """Bookings a search, from the bookings by date of the market as it is played."""
        weights = self.weights
        searches = weights @ self.demand.volume[: weights.size] * self.size / self.listings
        return float(weights @ bookings / searches)

    def launch(self, guests: Guests, rng: np.random.Generator) -> Sold:
        """What one draw sells. A small market is played several times, to lessen the noise."""
        plays = min(-(-_ENOUGH // self.size), _MOST_PLAYS)
        by_date, by_lead = zip(*(self._launch(guests, rng) for _ in range(plays)), strict=True)
        return Sold(np.mean(by_date, axis=0), np.mean(by_lead, axis=0))

    def _launch(self, guests: Guests, rng: np.random.Generator) -> Sold:
        """Both policies meet the same searches with the same luck."""
        offers, weights = self._offers(guests, rng), self.weights
        by_date, by_lead = [], []
        for arm in (0, 1):
            odds, luck = _chances(guests, offers, arm)
            found, booked = self._play(offers.scene, odds, luck, guests.books.found[arm])
            rows = np.flatnonzero(booked)
            stays = Scene(*(column[rows] for column in offers.scene))
            amounts = [np.ones(rows.size), stays.nights.astype(float)]
            if pays := guests.pays:
                by_found = self._by_count(pays.found[arm])[found[rows]]
                amounts.append(stays.nights * np.exp(pays.at(stays, arm) + by_found))
            by_date.append([add_up(stays.date, each, weights.size) for each in amounts])
            by_lead.append(self._nights_by_lead(stays, weights[stays.date]))
        return Sold(np.array(by_date), np.array(by_lead))

    def experiment(self, guests: Guests, rng: np.random.Generator) -> tuple[Scene, Floats, Floats]:
        """The experiment itself, which starts in a market that was booked ahead under control.

        The result is the searches within the log's days, the share of listings that each found, and
        how many searches each stands for.
        """
        offers = self._offers(guests, rng)
        day = offers.scene.date - offers.scene.lead - self.margin
        treated = (day >= 0) & (rng.random(day.size) < guests.share)
        odds, luck = np.where(treated, _chances(guests, offers, 1), _chances(guests, offers, 0))
        found, _ = self._play(offers.scene, odds, luck, guests.books.found.mean(axis=0))
        logged = (day >= 0) & (day < len(self.demand.counts))
        scene = Scene(*(column[logged] for column in offers.scene))
        return scene, found[logged] / self.size, 1 / offers.kept[logged]

    def _offers(self, guests: Guests, rng: np.random.Generator) -> _Offers:
        """Most searches would book under neither policy, whatever they found. We never draw those,
        so the luck of the rest is uniform up to a bound on the chance of booking."""
        dates = self.weights.size
        bounds = [
            expit(guests.books.extreme(dates, arm))
            * guests.frequency(guests.is_treated.extreme(dates, sign=sign), arm)
            for arm, sign in ((0, -1), (1, 1))
        ]
        bound = np.maximum(*bounds)
        scene = self.demand.draw(bound * self.size / self.listings, rng)
        kept = bound[scene.date, scene.lead]
        return _Offers(scene, kept * rng.random(kept.size), kept)

    def _play(self, scene: Scene, odds: Floats, luck: Floats, by_level: Floats) -> Filled:
        response = np.exp(self._by_count(by_level))
        response[0] = 0
        searches = scene.date, scene.nights, odds, luck
        return play(self.size, self.pooled, *searches, response=response, spread=self.spread)

    def _by_count(self, by_level: Floats) -> Floats:
        return by_level[self._levels]

    def _nights_by_lead(self, stays: Scene, weight: Column) -> Floats:
        """A stay's nights are sold `lead`, `lead` + 1, ... days ahead. The last entry has those
        beyond the longest lead."""
        leads = self.demand.profile.shape[1]
        ends = np.minimum(stays.lead + stays.nights, leads)
        sold = np.cumsum(add_up(stays.lead, weight, leads + 1) - add_up(ends, weight, leads + 1))
        sold[-1] = weight @ (stays.lead + stays.nights - ends)
        return sold.clip(0)


def _chances(guests: Guests, offers: _Offers, arm: int) -> tuple[Floats, Floats]:
    """Each search's odds and luck in one arm.

    A search that is twice as common books twice as often, which halving its luck brings about.
    """
    frequency = guests.frequency(guests.is_treated.at(offers.scene), arm)
    return np.exp(guests.books.at(offers.scene, arm)), offers.luck / frequency
