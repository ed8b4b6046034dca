"""Simulated markets in which customers book ahead, with the true effect of a launch in each."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import signal, special

from paperlib._checks import Floats, Ints
from paperlib.counts import add_up
from paperlib.extensions.dated import MEASURES
from paperlib.monte_carlo import mean_and_error

_LEAD_SHAPE, _LONGEST_LEAD, _LONGEST_STAY = 1.2, 180, 14
_WEEKEND_SEARCHES, _WEEKEND_PRICE, _PRICE = 1.5, 130, 100
_WEEKEND = 4, 5
_BUSY_MEMORY = 0.7
# Urgency fades by a factor of e over this many days of lead.
_URGENT_DAYS = 14
# A season is a bell with this standard deviation, and peaks so many days after the log ends.
_SEASON_WIDTH, _SEASON_PEAK = 25, 30
# Check-ins start four weeks before the log, so that its first nights meet earlier stays.
_BEFORE = 28
# So many leads stand for their law.
_LEADS = 4_000
# A searcher who finds nothing may try a check-in this many days later.
_RETRY_SHIFT = 3


class _Searches(NamedTuple):
    """In order of arrival. Dates count from `_BEFORE` days before the log."""

    time: Floats
    date: Ints
    nights: Ints
    row: Ints
    odds: Floats
    luck: Floats
    longer: Any
    cancels: Ints
    retry: Ints


@dataclass(frozen=True, eq=False)
class World:
    """A market and a treatment. Fridays and Saturdays are busier and dearer.

    Attributes
    ----------
    listings, pooled, odds
        As in `fill_calendar`.
    searches, lead, nights, days
        Searches a day, their mean lead and mean nights, and the length of a log.
    early_stay_longer
        Whether the nights beyond the first are in proportion to the lead.
    stays
        A record whose rows give the `lead`, `nights` and nightly `price` of searches. If it also
        has a `date`, in days from the log's start, its rows give the check-ins too.
    busy, busy_odds
        The standard deviation of a shock to each date's log searches, and of the same shock to its
        log-odds.
    season
        By this share searches rise, in a season that peaks after the log.
    urgency, unlike
        The extra log-odds of a last-minute search; and the deviation of listings' log appeal.
    effect, effect_by_night, effect_if_late, price, one_more_night
        The treatment: a factor on the odds; log-odds for each night above the mean, and for a
        last-minute search; a factor on prices; and the chance that a search wants another night.
    weekends_only, offered
        Whether only check-ins on Friday and Saturday get the treatment; and the only check-ins that
        do, in days from the log's start.
    cancelled, surge, retries
        The chance that a booking is cancelled; how much dearer a full night is than an empty one;
        and the chance that a searcher who finds nothing tries other dates.
    """

    listings: int = 512
    pooled: bool = False
    odds: float = 0.075
    searches: float = 5_000
    lead: float = 40
    nights: float = 3.5
    days: int = 56
    early_stay_longer: bool = False
    stays: pd.DataFrame | None = None
    busy: float = 0
    busy_odds: float = 0
    season: float = 0
    urgency: float = 0
    unlike: float = 0
    effect: float = 1.2
    effect_by_night: float = 0
    effect_if_late: float = 0
    price: float = 1
    one_more_night: float = 0
    weekends_only: bool = False
    offered: range | None = None
    cancelled: float = 0
    surge: float = 0
    retries: float = 0

    def log(self, rng: Any) -> pd.DataFrame:
        """An even experiment, in a market that is already booked ahead. Day 0 is a Monday."""
        rng = np.random.default_rng(rng)
        searches = self._searches(rng, logged=True)
        treated = (rng.random(searches.time.size) < 0.5) & (searches.time >= 0)
        treated = np.where(searches.retry, np.roll(treated, 1), treated)
        nights, found, revenue = self._play(searches, treated)
        columns = {
            "time": searches.time,
            "arm": treated.astype(np.int8),
            "check_in": searches.date - _BEFORE,
            "nights": nights,
            "available": found,
            "booked": (revenue > 0).astype(np.int8),
            "revenue": revenue,
        }
        logged = (searches.time >= 0) & (found >= 0)
        return pd.DataFrame({name: column[logged] for name, column in columns.items()})

    def truth(self, runs: int, rng: Any) -> dict[str, tuple[float, float]]:
        """Each measure's lift with its Monte Carlo error, and control's "occupancy".

        Each check-in counts by the share of its searches that fall within a log's days. In a steady
        market the weights make no difference.
        """
        rng, weights = np.random.default_rng(rng), self._weights()
        sold = np.empty((2, len(MEASURES), runs))
        for run in range(runs):
            searches = self._searches(rng, logged=False)
            kept = weights[searches.date] * (searches.cancels <= searches.time)
            for arm in (0, 1):
                nights, _, revenue = self._play(searches, np.full(kept.size, bool(arm)))
                counted = kept * (revenue > 0)
                sold[arm, :, run] = counted.sum(), counted @ nights, counted @ revenue
        result = {"occupancy": mean_and_error(sold[0, 1] / weights.sum() / self.listings)}
        for measure, before, after in zip(MEASURES, *sold, strict=True):
            factor = after.mean() / before.mean()
            result[measure] = factor - 1, mean_and_error(after - factor * before)[1] / before.mean()
        return result

    @cached_property
    def _leads(self) -> Floats:
        if self.stays is not None:
            return self.stays.lead.to_numpy() + 0.5
        quantiles = special.gammaincinv(_LEAD_SHAPE, (np.arange(_LEADS) + 0.5) / _LEADS)
        return np.minimum(quantiles * self.lead / _LEAD_SHAPE, _LONGEST_LEAD)

    @property
    def _lateness(self) -> Floats:
        return np.exp(-self._leads / _URGENT_DAYS)

    @property
    def _dates(self) -> int:
        return _BEFORE + self.days + int(self._leads.max()) + _BEFORE

    @property
    def _dated(self) -> bool:
        return self.stays is not None and "date" in self.stays

    def _weights(self) -> Floats:
        lead = self._leads.astype(int)
        if self.stays is not None and self._dated:
            date = self.stays.date.to_numpy()
            logged = (date - lead >= 0) & (date - lead < self.days)
            return add_up(date + _BEFORE, logged, self._dates) / np.maximum(
                np.bincount(date + _BEFORE, minlength=self._dates), 1
            )
        seen = np.convolve(np.ones(self.days), np.bincount(lead) / lead.size)
        return np.pad(seen, (_BEFORE, self._dates - _BEFORE - seen.size + _RETRY_SHIFT))

    def _searches(self, rng: np.random.Generator, logged: bool) -> _Searches:
        """Outside a log, only the searches that are keen enough ever to book are drawn."""
        shock = signal.lfilter([1], [1, -_BUSY_MEMORY], rng.standard_normal(self._dates))
        shock *= np.sqrt(1 - _BUSY_MEMORY**2)
        keen = min(self._highest_odds(shock.max()), 1)
        parts = [self._draw(rng, shock, 0, keen)]
        if logged:
            time, *_ = parts[0]
            parts[0] = [column[time < self.days] for column in parts[0]]
            parts.append(self._draw(rng, shock, keen, 1))
        time, date, row, luck = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(time)
        copies = 1 + (rng.random(order.size) < self.retries)
        order, retry = np.repeat(order, copies), np.ones(copies.sum(), np.int64)
        retry[np.cumsum(copies) - copies] = 0
        time, date, row, luck = time[order], date[order], row[order], luck[order]

        lead = self._leads[row]
        nights = self._nights(row, rng)
        nights = np.where(retry, np.roll(nights, 1), nights)
        odds = self.odds * np.exp(self.busy_odds * shock[date] + self.urgency * self._lateness[row])
        longer = rng.random(time.size) < self.one_more_night
        cancels = np.floor(time).astype(np.int64)
        if self.cancelled:
            waits = (lead * rng.random(time.size)).astype(np.int64)
            cancels += waits * (rng.random(time.size) < self.cancelled)
        date = date + _RETRY_SHIFT * retry
        return _Searches(time, date, nights, row, odds, luck, longer, cancels, retry)

    def _highest_odds(self, shock: float) -> float:
        treatment = max(self.effect, 1) * np.exp(abs(self.effect_by_night) * self.nights)
        cheapest = (1 - self.surge / 2) ** -2
        keenest = self.busy_odds * shock + self.urgency + abs(self.effect_if_late)
        return self.odds * treatment * cheapest * np.exp(keenest)

    def _draw(self, rng: np.random.Generator, shock: Floats, low: float, high: float) -> list[Any]:
        """The time, date, row of `_leads` and luck of the searches with luck in this range. Those
        with luck above 0 only matter within the log."""
        day, leads = np.arange(self._dates) - _BEFORE, self._leads
        if self.stays is not None and self._dated:
            dates = self.stays.date.to_numpy() + _BEFORE
            each = self.searches * (np.ptp(dates) + 1) / dates.size
            row = np.repeat(np.arange(dates.size), rng.poisson(each * (high - low), dates.size))
            date = dates[row]
        else:
            volume = np.where(np.isin(day % 7, _WEEKEND), _WEEKEND_SEARCHES, 1)
            volume = self.searches * volume / volume[:7].mean()
            volume *= np.exp(self.busy * shock - self.busy**2 / 2)
            away = (day - self.days - _SEASON_PEAK) / _SEASON_WIDTH
            volume *= 1 + self.season * np.exp(-(away**2) / 2)
            date = np.repeat(np.arange(day.size), rng.poisson(volume * (high - low)))
            row = rng.integers(leads.size, size=date.size)
        start = date - _BEFORE - leads.astype(int)[row]
        if low:
            logged = np.flatnonzero((start >= 0) & (start < self.days))
            start, date, row = start[logged], date[logged], row[logged]
        return [start + rng.random(row.size), date, row, rng.uniform(low, high, row.size)]

    def _nights(self, row: Ints, rng: np.random.Generator) -> Ints:
        if self.stays is not None:
            return self.stays.nights.to_numpy()[row]
        leads = self._leads
        extra = (self.nights - 1) * (leads[row] / leads.mean() if self.early_stay_longer else 1)
        return np.minimum(1 + rng.poisson(extra, row.size), _LONGEST_STAY)

    def _play(self, searches: _Searches, treated: Any) -> tuple[Ints, Ints, Floats]:
        """Each search's nights, the listings that it found, and what it paid."""
        from paperlib.studies._world_loops import sell

        if self.weekends_only:
            treated = treated & np.isin(searches.date % 7, _WEEKEND)
        if self.offered is not None:
            treated = treated & np.isin(searches.date - _BEFORE, self.offered)
        nights = searches.nights + (searches.longer & treated)
        effect = self.effect * np.exp(self.effect_by_night * (nights - self.nights))
        effect *= np.exp(self.effect_if_late * self._lateness[searches.row])
        odds = searches.odds * np.where(treated, effect, 1)
        appeal = np.exp(
            self.unlike * special.ndtri((np.arange(self.listings) + 0.5) / self.listings)
        )
        day = np.floor(searches.time).astype(np.int64)
        found, price = sell(
            appeal / appeal.sum(),
            self.pooled,
            float(self.surge),
            day,
            searches.date,
            nights,
            odds,
            searches.luck,
            searches.cancels,
            searches.retry,
        )
        weekend = np.isin(np.arange((searches.date + nights).max()) % 7, _WEEKEND)
        running = np.append(0, np.cumsum(np.where(weekend, _WEEKEND_PRICE, _PRICE)))
        listed = running[searches.date + nights] - running[searches.date]
        if self.stays is not None:
            listed = nights * self.stays.price.to_numpy()[searches.row]
        return nights, found, listed * price * np.where(treated, self.price, 1)


_RENTALS = World()
_BUSY = replace(_RENTALS, busy=0.3, busy_odds=0.15, urgency=0.4)
_LIVELY = replace(_RENTALS, busy=0.2, urgency=0.4)
_HOTEL = World(listings=300, pooled=True, odds=0.024, nights=2.5, busy=0.25)
_TIGHT = replace(_HOTEL, searches=4_000, odds=0.025, nights=4, early_stay_longer=True, busy=0.1)

WORLDS = {
    "Rentals": _RENTALS,
    "Rentals, busy nights": _BUSY,
    "Rentals, unlike listings": replace(_LIVELY, unlike=0.8, odds=0.11),
    "Rentals, 10% discount": replace(_LIVELY, price=0.9),
    "Hotel": _HOTEL,
    "Hotel, early guests stay longer": _TIGHT,
    "Hotel, prices up 5%": replace(
        _HOTEL, odds=0.027, nights=3.5, busy=0.1, price=1.05, effect=0.9, effect_by_night=-0.1
    ),
    "Rentals, no effect": replace(_BUSY, effect=1),
    "Rentals, peak season ahead": replace(_LIVELY, season=1),
    "Hotel, peak season ahead": replace(_HOTEL, odds=0.02, season=0.6),
    "Rentals, leads of 3 days": replace(_LIVELY, lead=3),
    "Rentals, leads of 90 days": replace(_LIVELY, lead=90),
    "Hotel, 30 rooms": replace(_HOTEL, listings=30, searches=500, odds=0.028, days=112),
    "Hotel, half empty": replace(_HOTEL, odds=0.012),
    "Hotel, a last-minute offer": replace(_HOTEL, odds=0.02, effect=1, effect_if_late=0.5),
    "Hotel, a weekend discount": replace(_HOTEL, effect=2, price=0.9, weekends_only=True),
    "Rentals, 30% add a night": replace(_LIVELY, one_more_night=0.3),
}
