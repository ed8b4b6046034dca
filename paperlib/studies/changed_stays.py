"""Two lengths of stay, with no booking ahead: the paper's market with one assumption dropped."""

import heapq
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse import coo_array, diags_array
from scipy.sparse.linalg import spsolve

from paperlib._checks import Floats

# Of customers who find a tenth of the listings free, about one in eight books.
ODDS_WHEN_EMPTY = 1.5
WEEK = 7


@dataclass(frozen=True)
class TwoStays:
    """Alike listings, and exponential stays of two kinds that start when they are booked.

    Attributes
    ----------
    mean_stays
        Of each kind, in days.
    rates
        Bookings a day if every customer were in one arm, indexed [arm, kind, listings booked].
        Nobody books when every listing is booked.
    """

    mean_stays: tuple[float, float]
    rates: Floats

    def lifts(self, allocation: float = 0.5) -> dict[str, float]:
        """The "naive" and the "launch" lift in bookings, and control's "occupancy", exactly."""
        nobody, mixed, everybody = (self.steady_state(share) for share in (0, allocation, 1))
        control, treatment = self.rates.sum(axis=1)
        return {
            "naive": (mixed @ treatment) / (mixed @ control) - 1,
            "launch": (everybody @ treatment) / (nobody @ control) - 1,
            "occupancy": nobody @ np.linspace(0, 1, nobody.size),
        }

    def log(self, days: float, rng: np.random.Generator) -> pd.DataFrame:
        """An even experiment in a market that starts empty, as `analyze` takes it."""
        # The fewest customers who could make these bookings. Any more would never book.
        customers_a_day = self.rates.sum(axis=1).max()
        # By arm and listings booked: the chances of booking the first kind of stay, and either.
        chances = np.moveaxis(self.rates.cumsum(axis=1), 1, -1) / customers_a_day
        time = np.sort(rng.uniform(0, days, rng.poisson(customers_a_day * days)))
        arm = rng.integers(2, size=time.size)
        occupied, stay = np.zeros(time.size, int), np.full(time.size, np.nan)
        # A heap of the times at which current stays end. Infinity keeps it from ever being empty.
        ends = [np.inf]
        for i, luck in enumerate(rng.random(time.size)):
            while ends[0] <= time[i]:
                heapq.heappop(ends)
            occupied[i] = len(ends) - 1
            first, either = chances[arm[i], occupied[i]]
            if luck < either:
                stay[i] = rng.exponential(self.mean_stays[0 if luck < first else 1])
                heapq.heappush(ends, time[i] + stay[i])
        columns = {"time": time, "arm": arm, "occupied": occupied, "stay": stay}
        return pd.DataFrame(columns).assign(booked=np.isfinite(stay))

    def steady_state(self, allocation: float) -> Floats:
        """The long-run law of the listings booked, from the chain that counts each kind."""
        listings = self.rates.shape[-1] - 1
        rates = (1 - allocation) * self.rates[0] + allocation * self.rates[1]
        # A state is how many listings each kind holds. `held` lists them, and `number` is the
        # reverse: held[number[i, j]] is (i, j).
        is_state = np.indices((listings + 1, listings + 1)).sum(axis=0) <= listings
        held = np.argwhere(is_state)
        booked, size = held.sum(axis=1), len(held)
        number = np.cumsum(is_state).reshape(is_state.shape) - 1

        # A booking leads from a state with room to a fuller one, and a stay's end leads back.
        with_room = np.flatnonzero(booked < listings)
        flows = coo_array((size, size))  # indexed [to, from]
        for kind, one_more in enumerate(np.eye(2, dtype=int)):
            fuller = number[tuple((held[with_room] + one_more).T)]
            up, down = rates[kind, booked[with_room]], held[fuller, kind] / self.mean_stays[kind]
            flows += coo_array((up, (fuller, with_room)), shape=flows.shape)
            flows += coo_array((down, (with_room, fuller)), shape=flows.shape)
        balance = (flows - diags_array(flows.sum(axis=0))).tolil()
        # One balance equation is redundant, and makes way for the law's total.
        balance[-1, :] = 1
        total = np.zeros(size)
        total[-1] = 1
        law = spsolve(balance.tocsc(), total, permc_spec="MMD_AT_PLUS_A")
        return np.bincount(booked, law).astype(np.float64)


def longer_stays(listings: int, occupancy: float, lift: float, longer: float) -> TwoStays:
    """Treated customers have odds higher by `lift`, and stay longer by the share `longer`."""
    control, treatment = (_demand(listings, occupancy, occupancy, 1, x) for x in (0, lift))
    none = np.zeros(listings + 1)
    return TwoStays((1, 1 + longer), np.array([[control, none], [none, treatment]]))


def changed_mix(listings: int, occupancy: float, lift: float, weekly_choosy: bool) -> TwoStays:
    """Stays of a day and of a week, each holding half of the booked listings.

    If the weekly guests are choosy, they book less as listings fill, as daily guests do, and the
    treatment works on them alone. Otherwise they take any free listing, and it works on everybody.
    """
    half = occupancy / 2
    daily, daily_treated = (_demand(listings, occupancy, half, 1, x) for x in (0, lift))
    if weekly_choosy:
        weekly, weekly_treated = (_demand(listings, occupancy, half, WEEK, x) for x in (0, lift))
        daily_treated = daily
    else:
        weekly = np.append(np.full(listings, half * listings / WEEK), 0)
        weekly_treated = (1 + lift) * weekly
    return TwoStays((1, WEEK), np.array([[daily, weekly], [daily_treated, weekly_treated]]))


def _demand(listings: int, occupancy: float, share: float, stay: float, lift: float) -> Floats:
    """Bookings a day by listings booked, on the paper's logit curve with its odds raised by `lift`.

    With no lift, and at `occupancy`, these customers hold the `share` of all listings.
    """
    odds = (1 + lift) * ODDS_WHEN_EMPTY * np.linspace(1, 0, listings + 1)
    usual_odds = ODDS_WHEN_EMPTY * (1 - occupancy)
    customers = share * listings / stay * (1 + usual_odds) / usual_odds
    return customers * odds / (1 + odds)
