"""Made-up marketplaces with changing demand, each with the true effect of a launch."""

import heapq
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from paperlib._checks import Floats
from paperlib._kernels import kernel
from paperlib.monte_carlo import Seed

CHECKOUT = 11 / 24


@dataclass(frozen=True)
class Tariff:
    """What a booking pays. Without any of these, it pays 1 for each day of its stay.

    Attributes
    ----------
    discount
        The share by which treated customers pay less.
    fee
        The share of the mean payment that does not depend on the length of the stay.
    peak
        The reach of the logarithm of price, which follows the waves of traffic. Holidays add twice
        as much again.
    surge, daily
        The rise in that logarithm from an empty market to a full one; and whether it goes by the
        occupancy at midnight, and not by what the customer finds.
    spread
        The standard deviation of that logarithm between bookings.
    """

    discount: float = 0
    fee: float = 0
    peak: float = 0
    surge: float = 0
    daily: bool = False
    spread: float = 0


@dataclass(frozen=True)
class World:
    """A marketplace and an experiment on it. Times are in days.

    Attributes
    ----------
    conversion, curve
        The chance of booking when every listing is free, and how it falls: "logit" (the odds are
        proportional to the free listings), "level" (not until the last one goes) or "convex".
    lift, lift_when_busy, busy
        The treatment's relative change in that chance; and another, if given, from the share
        `busy` of listings booked.
    stays, treated_stay
        "exponential", "lognormal", "equal" or "nights" (ending at 11:00); and the factor by which
        the treatment lengthens them.
    traffic, interest
        The reach of daily plus weekly waves: in visitors, and in the log-odds of booking.
    growth, holiday
        The rise in visitors through the log; and the rises, for three days, in the logarithm of
        visitors and in the log-odds of booking.
    shock, shock_days
        The standard deviation of unrecorded shocks to the log-odds, and how long each lasts.
    popular
        If given, this share of visitors considers only a quarter of the listings, and the other
        visitors only the rest.
    lead
        If given, each visitor wants one night, up to this many days ahead.
    tariff
        If given, the log has a column of revenue, and the truth has lifts in nights and revenue.
    """

    listings: int = 200
    visitors: float = 1_500
    days: float = 84
    stay: float = 4
    conversion: float = 0.12
    curve: str = "logit"
    lift: float = 0.12
    lift_when_busy: float | None = None
    busy: float = 0.78
    allocation: float = 0.5
    stays: str = "exponential"
    treated_stay: float = 1
    traffic: float = 0
    interest: float = 0
    growth: float = 0
    holiday: tuple[float, float] = (0, 0)
    shock: float = 0
    shock_days: float = 1
    popular: float = 0
    lead: int = 0
    tariff: Tariff | None = None

    def run(self, rng: Seed = None, effort: int = 2_000_000) -> "Outcome":
        """One experiment, after some weeks in which nobody was treated."""
        rng = np.random.default_rng(rng)
        time = self._arrivals(rng)
        shift = self.interest * _waves(time, 1.0) + self.holiday[1] * self._on_holiday(time)
        period = ((time - time[0] // 1) / self.shock_days).astype(int)
        shift += rng.normal(0, self.shock, period[-1] + 1)[period]
        return self.serve(time, np.exp(shift), self._lengths(rng, time.size), rng, effort)

    def serve(
        self, time: Floats, odds: Floats, lengths: Floats, rng: Any, effort: int
    ) -> "Outcome":
        """The experiment for given visitors, who are in it from time 0.

        The truth is the mean over replays of the same visitors, with fresh luck each time: at
        least four, and about `effort` visitors in all.
        """
        start = int(np.searchsorted(time, 0))
        within = np.arange(time.size) >= start
        pools = self._pools(time, rng)
        luck, arm = rng.random(time.size), within & (rng.random(time.size) < self.allocation)

        def policy(treated: NDArray[np.bool_], ends: Floats) -> NDArray[np.bool_]:
            booked = np.empty(time.size, bool)
            for rows, curves in pools:
                columns = (x[rows] for x in (time, odds, treated, luck, ends))
                booked[rows] = _book(*columns, *curves)
            return booked

        ends = self._ends(time, lengths, arm, pools)
        booked = policy(arm, ends)
        occupied = _in_use(time, time[booked], ends[booked], self.lead)
        columns = {"time": time, "arm": arm * 1, "booked": booked * 1, "occupied": occupied}
        columns["stay"] = np.where(booked, ends - time, np.nan)
        log = pd.DataFrame({name: column[start:] for name, column in columns.items()})
        replays = min(max(effort // len(log), 4), 400)
        if self.tariff:
            log["revenue"] = 0.0
            log.loc[booked[start:], "revenue"] = self._sales(time, arm, booked, ends)[1]

        policies, lengths = (np.zeros(time.size, bool), within), lengths.copy()
        # By replay and policy, the bookings a visitor. By policy, the total nights and revenue.
        rates, totals = np.empty((replays, 2)), np.zeros((2, 2))
        for replay in rates:
            rng.random(out=luck[start:])
            lengths[start:] = np.roll(lengths[start:], 1)
            for z, treated in enumerate(policies):
                if z == 0 or self.treated_stay != 1:
                    ends = self._ends(time, lengths, treated, pools)
                booked = policy(treated, ends)
                replay[z] = np.count_nonzero(booked[start:]) / len(log)
                if self.tariff:
                    totals[z] += self._sales(time, treated, booked, ends).sum(axis=1)
        gains = rates[:, 1] - rates[:, 0]
        error = gains.std(ddof=1) / replays**0.5
        lifts = {}
        if self.tariff:
            spread = self.tariff.spread
            log["revenue"] *= rng.lognormal(-(spread**2) / 2, spread, len(log))
            lifts = dict(zip(("nights", "revenue"), totals[1] / totals[0] - 1, strict=True))
        return Outcome(log, gains.mean(), error, rates[:, 0].mean(), self.listings, lifts)

    def curves(self, listings: int) -> tuple[Floats, Floats]:
        """By occupancy: a control visitor's odds of booking, and the treatment's factor."""
        free = 1 - np.arange(listings + 1) / listings
        shape = {"logit": free, "level": np.ceil(free), "convex": free**2}[self.curve]
        late = self.lift if self.lift_when_busy is None else self.lift_when_busy
        lifts = np.where(1 - free < self.busy, self.lift, late)
        return shape * self.conversion / (1 - self.conversion), 1.0 + lifts

    def _sales(self, time: Floats, treated: Any, booked: Any, ends: Floats) -> Floats:
        """The length of each booking made from time 0, and in a second row its mean payment."""
        tariff = self.tariff
        assert tariff
        rows = np.flatnonzero(booked)
        starts, lengths = time[rows], ends[rows] - time[rows]
        in_use = _in_use(starts // 1 if tariff.daily else starts, starts, ends[rows], self.lead)
        peak = _waves(starts, 0.0) + 2 * any(self.holiday) * self._on_holiday(starts)
        price = np.exp(tariff.peak * peak + tariff.surge * (in_use / self.listings - 1))
        price *= 1 - tariff.discount * treated[rows]
        charged = tariff.fee * self.stay + (1 - tariff.fee) * lengths
        return np.array([lengths, price * charged])[:, starts >= 0]

    def _arrivals(self, rng: np.random.Generator) -> Floats:
        before = np.ceil(max(5.25 * self.stay, self.lead + 1))
        edges = np.linspace(-before, self.days, round(96 * (before + self.days)) + 1)
        middle = (edges[1:] + edges[:-1]) / 2
        rate = (1 + self.traffic * _waves(middle, 0.0)) * self.visitors / 96
        rate *= 1 + self.growth * np.maximum(middle, 0) / self.days
        rate *= np.exp(self.holiday[0] * self._on_holiday(middle))
        starts = np.repeat(edges[:-1], rng.poisson(rate))
        return np.sort(starts + rng.random(starts.size) / 96)

    def _on_holiday(self, time: Floats) -> NDArray[np.bool_]:
        return np.abs(time - round(0.6 * self.days) - 0.5) < 1.5

    def _lengths(self, rng: np.random.Generator, size: int) -> Floats:
        match self.stays:
            case "lognormal":
                return self.stay * rng.lognormal(-0.5, 1, size)
            case "equal":
                return np.full(size, float(self.stay))
            case "nights":
                return rng.geometric(1 / self.stay, size).astype(float)
        return rng.exponential(self.stay, size)

    def _pools(self, time: Floats, rng: np.random.Generator) -> list[tuple[Any, Any]]:
        """The visitors who compete for each stock of listings, and that stock's curves."""
        if self.lead:
            night = time // 1 + rng.integers(self.lead + 1, size=time.size)
            rows = pd.Series(night).groupby(night).indices
            return [(each, self.curves(self.listings)) for each in rows.values()]
        if self.popular:
            keen, few = rng.random(time.size) < self.popular, self.listings // 4
            sizes = (keen, few), (~keen, self.listings - few)
            return [(np.flatnonzero(rows), self.curves(size)) for rows, size in sizes]
        return [(slice(None), self.curves(self.listings))]

    def _ends(self, time: Floats, lengths: Floats, treated: Any, pools: list[Any]) -> Floats:
        if self.lead:
            ends = np.empty(time.size)
            for night, (rows, _) in enumerate(pools):
                ends[rows] = time[0] // 1 + night + 1 + CHECKOUT
            return ends
        if self.stays == "nights":
            return np.floor(time) + lengths + CHECKOUT
        if self.treated_stay != 1:
            return time + lengths * np.where(treated, self.treated_stay, 1)
        return time + lengths


@dataclass(frozen=True)
class Outcome:
    """A log; a launch's effect and its Monte Carlo error; control's booking rate; the listings.

    With a tariff, `lifts` has the launch's in "nights" and "revenue".
    """

    log: pd.DataFrame
    effect: float
    error: float
    baseline: float
    listings: int
    lifts: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Case:
    """A world, and what its log records: `occupied` is "exact", "rounded", "stale" or "none".

    If `censored`, a stay that has not ended when the log does has no length.
    """

    world: World
    stays: bool = True
    occupied: str = "exact"
    censored: bool = False

    def recorded(self, log: pd.DataFrame) -> pd.DataFrame:
        if self.occupied == "rounded":
            log = log.assign(occupied=log.occupied.round(-1))
        elif self.occupied == "stale":
            log = log.assign(occupied=log.occupied.groupby(log.time // 1).transform("first"))
        elif self.occupied == "none":
            log = log.drop(columns="occupied")
        if self.censored:
            log = log.assign(stay=log.stay.where(log.time + log.stay <= log.time.max()))
        return log if self.stays else log.drop(columns="stay")


def _waves(time: Floats, offset: float) -> Floats:
    return 0.6 * np.sin(2 * np.pi * time - offset) + 0.4 * np.sin(2 * np.pi * time / 7 + offset)


def _in_use(time: Floats, starts: Floats, ends: Floats, lead: int) -> NDArray[np.int64]:
    """The listings in use. A night that was booked ahead counts only when it comes."""
    if lead:
        starts = np.sort(np.maximum(starts, ends - 1))
    return np.searchsorted(starts, time) - np.searchsorted(np.sort(ends), time, "right")


@kernel
def _book(
    time: Floats, odds: Floats, treated: Any, luck: Floats, ends: Floats, base: Floats, lift: Floats
) -> NDArray[np.bool_]:
    booked, held = np.zeros(time.size, np.bool_), [np.inf]
    # Most visitors change nothing, and these spare them a look at the heap.
    k, next_end = 0, np.inf
    for i in range(time.size):
        while next_end <= time[i]:
            heapq.heappop(held)
            k, next_end = k - 1, held[0]
        appeal = odds[i] * base[k]
        # A choice by arithmetic is quicker than a branch on a random arm.
        factor = lift[k] * treated[i] + (1 - treated[i])
        if luck[i] * (1 + appeal) < appeal * factor:
            booked[i] = True
            heapq.heappush(held, ends[i])
            k, next_end = k + 1, held[0]
    return booked
