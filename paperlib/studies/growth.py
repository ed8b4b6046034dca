"""Why the variance bound grows: the book's proof of Theorem 5.3, and the role of K δ²."""

import math
from collections.abc import Sequence
from itertools import product

import numpy as np
import pandas as pd

from paperlib import _checks
from paperlib.birth_death import BirthDeath, log_sum
from paperlib.limits import asymptotics
from paperlib.market import Market
from paperlib.mean_field import MeanField
from paperlib.scenarios import logit_market
from paperlib.studies import proof_algebra


class GrowthProof:
    """The constants in the proof of Theorem 5.3, for curves that meet its hypotheses.

    Attributes
    ----------
    control_share, experiment_share, midpoint
        s₀ and s_a, the booked shares at which bookings and releases balance, and s_m between them.
    climb
        θ, the least factor by which π_a rises from one state to the next, below the midpoint.
    floor
        c, for which σ²_UB ≥ c Σ π₀²/π_a whatever K is.
    """

    def __init__(self, field: MeanField, allocation: float = 0.5) -> None:
        self._field, self._allocation = field, _checks.fraction("allocation", allocation)
        self.control_share, self.experiment_share = map(field.equilibrium, (0, allocation))
        if self.experiment_share <= self.control_share:
            raise ValueError("the proof needs a positive treatment, which fills the market")
        self.midpoint = m = (self.control_share + self.experiment_share) / 2
        booking = (1 - allocation) * field.control(m) + allocation * field.treatment(m)
        self.climb = field.load * booking / field.release(m)
        least_rate = field.control(self.control_share) / 2
        stays_put = (1 - field.control(0)) ** 3 / (1 + field.release(1) / field.load)
        self.floor = least_rate**2 * stays_put / (1 - allocation)

    @property
    def log_rate(self) -> float:
        """The proof gives the theorem for every log γ below this."""
        return (self.midpoint - self.control_share) * math.log(self.climb)

    def market(self, listings: int) -> Market:
        """The theorem's K-th market."""
        field, shares = self._field, np.linspace(0, 1, listings + 1).tolist()
        release, control, treatment = (
            np.array([curve(s) for s in shares])
            for curve in (field.release, field.control, field.treatment)
        )
        return Market(listings * field.load, listings * release, control, treatment)

    def log_bounds(self, listings: int) -> list[float]:
        """The logs of σ²_UB and of what remains of it after each of the proof's four parts."""
        market, a = self.market(listings), self._allocation
        p, q, t = market.control, market.booking(a), market.releases_per_arrival
        control, experiment = BirthDeath(p, t), BirthDeath(q, t)
        log_weights = 2 * control.log_law - experiment.log_law
        stays_put = control.mean(p) ** 2 * (1 - p) ** 3 / ((1 - a) * (1 - q) * (1 + t))
        log_floor = math.log(self.floor)
        log_climb = listings * self.log_rate - 2 * math.log(self.climb)
        return [
            asymptotics(market, a).log_unbiased_bound,
            log_sum(log_weights + np.log(stays_put)),
            log_floor + log_sum(log_weights),
            log_floor + float(log_weights[control.log_law.argmax()]),
            log_floor + log_climb - 2 * math.log(listings + 1),
        ]


def variance_ratios(
    effects: Sequence[float], scales: Sequence[float], allocation: float = 0.5, **setup: float
) -> pd.DataFrame:
    """σ²_UB over the naive variance under "mean_field", for each δ and each `scale` K δ².

    `small_effect` is our approximation to the ratio, for δ → 0 with K δ² fixed. `setup` holds
    the logit market's load, value and outside option.
    """

    def ratio(listings: int, effect: float) -> float:
        market = logit_market(listings, "mean_field", effect=effect, **setup)
        limit = asymptotics(market, allocation)
        return limit.unbiased_bound / limit.naive_variance

    field = MeanField.logit(**setup)
    share = field.equilibrium(0)
    point = {"s": share, "p": field.control(share), "v_0": setup.get("value", 0.5)}
    formula = proof_algebra.peak_distance()
    squared_distance = float(formula.subs({x: point[x.name] for x in formula.free_symbols}))
    no_effect, rows = ratio(10_000, 0), []
    for effect, wanted in product(effects, scales):
        listings = max(round(wanted / effect**2), 1)
        scale = listings * effect**2
        # An arm's weight, and the way from its peak to the experiment's, both go with the
        # other arm's share of the customers.
        others = np.array([allocation, 1 - allocation])
        approximate = no_effect * others @ np.exp(others**2 * squared_distance * scale)
        rows.append([effect, listings, scale, ratio(listings, effect), approximate])
    return pd.DataFrame(rows, columns=["effect", "listings", "scale", "ratio", "small_effect"])
