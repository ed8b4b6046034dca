"""Booking curves that match what a dashboard shows, and the effects that each would give.

With a share f of listings free, the odds that a control visitor books are proportional to
f^steepness. A steepness of 1 is the paper's logit. The rest of the family is our addition, and so
are rush hours, which the book's methods page derives.
"""

import bisect
import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.special import expit

from paperlib._checks import Floats
from paperlib.birth_death import BirthDeath

# From visitors who take any free listing, to visitors whose favourites are the first to go.
STEEPNESS = {"level": 0.0, "gentle": 0.5, "logit": 1.0, "steep": 2.0}
# At these log odds the chance of booking rounds to 1, even with one listing free in ten million.
CERTAIN = 80.0
HOURS = 24
# Two counts of booked listings that differ by this share differ only by rounding.
ROUNDING = 1e-12
# The law's tails are no heavier than a Poisson law's, so nothing lies farther from its mode than so
# many standard deviations and so many more states.
_TAIL_DEVIATIONS, _TAIL_STATES = 12, 40
# A market that settles within this share of a stay does so at once. It keeps 0 out of a divisor.
_INSTANT = 1e-100


@dataclass(frozen=True)
class Curve:
    """One of the family, in a market where `load` visitors arrive during a mean stay.

    A mean `stay` is in days. Once a day visitors come at `peak` times their average rate, and
    otherwise at `lull` times it.

    Each method takes time of order √K, so that fitting is quick beside the rest of a plan.
    """

    listings: int
    load: float
    lift: float
    steepness: float = 1.0
    log_odds: float = CERTAIN
    stay: float = 1.0
    peak: float = 1.0
    lull: float = 1.0

    @property
    def rush(self) -> float:
        """The share of the day that is at the peak, if there is one."""
        return (1 - self.lull) / (self.peak - self.lull)

    def with_brief_rush(self) -> Self:
        """The most even day that has this peak, with a rush of one hour."""
        return replace(self, lull=(HOURS - self.peak) / (HOURS - 1))

    def with_long_rush(self) -> Self:
        """The least even day that has this peak, with no visitors outside the rush."""
        return replace(self, lull=0.0)

    def can_book(self, booked: float) -> bool:
        """Whether keen enough visitors would keep this many listings booked, on average."""
        return booked <= replace(self, log_odds=CERTAIN).counts()[0] * (1 + ROUNDING)

    def chance(self, booked: Any, allocation: float = 0.0) -> Floats:
        """The chance of booking, by booked listings, when a share `allocation` is treated."""
        free = self.listings - booked
        log_share = np.log(np.maximum(free, 1) / self.listings)
        control = np.where(free > 0, expit(self.log_odds + self.steepness * log_share), 0.0)
        # The ceiling leaves room for the whole lift at every occupancy.
        return np.minimum(control, 1 / max(1 + self.lift, 1)) * (1 + allocation * self.lift)

    def counts(self, allocation: float = 0.0) -> tuple[float, float]:
        """The day's mean numbers of booked and of free listings. Either may be tiny beside K."""
        booked, free = self._steady_counts(allocation)
        if self.lull == 1 or booked == 0:
            return booked, free

        def spell(rate: float, days: float) -> tuple[float, float, float]:
            """With visitors at `rate` times the average: how many more listings would come to be
            booked, the stays that this takes, and the share of the way that is gone in `days`.
            """
            then_booked, then_free = replace(self, load=rate * self.load)._steady_counts(allocation)
            gap = then_booked - booked if booked < free else free - then_free
            lag = max(gap / booked / (rate - 1), _INSTANT)
            return gap, lag, -math.expm1(-days / self.stay / lag)

        rush = self.rush
        rise, rise_lag, risen = spell(self.peak, rush)
        fall, fall_lag, fallen = spell(self.lull, 1 - rush)
        swing = (rise - fall) / (1 / risen + 1 / fallen - 1)
        change = rush * rise + (1 - rush) * fall + self.stay * swing * (fall_lag - rise_lag)
        return booked + change, free - change

    def _steady_counts(self, allocation: float) -> tuple[float, float]:
        if self.load == 0:
            return 0.0, self.listings

        def past_mode(k: int) -> bool:
            return bool(self.load * self.chance(k, allocation) < k + 1)

        mode = bisect.bisect(range(self.listings), False, key=past_mode)
        reach = _TAIL_STATES + _TAIL_DEVIATIONS * math.isqrt(mode)
        booked = np.arange(max(mode - reach, 0), min(mode + reach, self.listings) + 1, dtype=float)
        up = np.append(self.chance(booked[:-1], allocation), 0)
        chain = BirthDeath(up, booked / self.load)
        return chain.mean(booked), chain.mean(self.listings - booked)

    def fitted(self, booked: float, free: float) -> Self:
        """The curve of this steepness whose `counts` under control are these, or else nearest."""

        def excess(log_odds: float) -> float:
            now_booked, now_free = replace(self, log_odds=log_odds).counts()
            return (now_booked * free - booked * now_free) / (now_booked * free + booked * now_free)

        if excess(CERTAIN) <= 0:
            return replace(self, log_odds=CERTAIN)
        # No visitor's chance exceeds these odds, so they give too few bookings.
        too_low = math.log(booked) - math.log(self.load) - 1
        # Imported here, since `analyze` should not wait for it.
        from scipy.optimize import brentq

        return replace(self, log_odds=brentq(excess, too_low, CERTAIN, xtol=1e-13, maxiter=500))

    def effects(self, allocation: float) -> tuple[float, float]:
        """GTE and ADE. By Little's law, a booking rate is the mean booked listings over `load`."""
        control, experiment, launch = (self.counts(a)[0] / self.load for a in (0, allocation, 1))
        return launch - control, self.lift * experiment / (1 + allocation * self.lift)
