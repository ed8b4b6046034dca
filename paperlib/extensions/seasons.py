"""Demand that changes during an experiment, and the exact effect within its horizon."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from paperlib import _checks
from paperlib._checks import Floats, Ints
from paperlib.chains import MAX_STATES, releases_between_arrivals
from paperlib.limits import steady_state
from paperlib.market import Market
from paperlib.monte_carlo import Seed, generator, new_key
from paperlib.simulation import Sampler, log_columns

if TYPE_CHECKING:
    import pandas as pd

MAX_CUSTOMERS = 10_000_000
MAX_PERIODS = 100_000


@dataclass(frozen=True, init=False, eq=False)
class Seasons:
    """An experiment's customers, split into consecutive periods with their own conditions.

    As in Section 7, conditions go with a customer's place in the order of arrival, not with the
    clock. The market opens in the steady state of control under the first period's conditions.

    Parameters
    ----------
    customers
        The number in each period, up to ten million in all. One number makes one period.
    traffic
        A factor on the arrival rate: one for all periods, or one for each.
    interest
        Likewise, a factor above 0 and at most 1 on every booking probability.

    Examples
    --------
    >>> Seasons([100, 300], traffic=[0.5, 1.5]).total
    400
    """

    customers: Ints
    traffic: Floats
    interest: Floats

    def __init__(
        self, customers: ArrayLike, traffic: ArrayLike = 1.0, interest: ArrayLike = 1.0
    ) -> None:
        sizes = np.atleast_1d(_checks.array("customers", customers))
        if sizes.ndim != 1 or not 1 <= sizes.size <= MAX_PERIODS:
            _checks.refuse("customers", customers, f"list from 1 to {MAX_PERIODS:,} periods")
        _checks.every("customers", sizes, (sizes >= 1) & (sizes % 1 == 0), "be a count above 0")
        if sizes.sum() > MAX_CUSTOMERS:
            _checks.refuse("customers", sizes.sum(), f"total at most {MAX_CUSTOMERS:,}")
        vars(self).update(customers=sizes.astype(np.int64))
        for name, given, most in (("traffic", traffic, 1e9), ("interest", interest, 1)):
            factors = _checks.array(name, given)
            if factors.shape not in ((), sizes.shape):
                _checks.refuse(name, given, f"be one number, or one for each of {sizes.size}")
            valid = (factors >= 1e-9) & (factors <= most)
            _checks.every(name, factors, valid, f"lie from 1e-09 to {most:g}")
            vars(self)[name] = np.full(sizes.size, factors)

    @property
    def total(self) -> int:
        """N, the number of customers."""
        return int(self.customers.sum())


def booking_chances(market: Market, seasons: Seasons, treated: float | Sequence[float]) -> Floats:
    """Each customer's exact chance of booking in either arm, in time O(NK²).

    Parameters
    ----------
    market
        A `Market` of fewer than 2,000 listings.
    seasons
        The N customers and their conditions.
    treated
        The chance of treatment, for everyone or of shape (N,); zeros and ones give one fixed
        assignment. It decides what the earlier customers did.

    Returns
    -------
    array
        Of shape (N, 2): the chance if this customer is in control, and if she is treated.

    Notes
    -----
    Ours. It extends the recursion of Appendix B to the changing demand of Section 7.

    Examples
    --------
    >>> market = Market(1.0, [0, 1], [0.25, 0], [1, 0])
    >>> booking_chances(market, Seasons(2), treated=1).tolist()
    [[0.2, 0.8], [0.125, 0.5]]
    """
    _checks.instance("seasons", seasons, Seasons)
    _checks.whole("listings", market.listings, 1, MAX_STATES - 1)
    shares = _checks.probabilities("treated", treated)
    if shares.shape not in ((), (seasons.total,)):
        _checks.refuse("treated", treated, f"be one number, or one for each of {seasons.total:,}")
    upcoming = iter(enumerate(np.broadcast_to(shares, seasons.total)))
    law = steady_state(busier(market, seasons.traffic[0] * seasons.interest[0]), 0)
    chances = np.empty((seasons.total, 2))
    periods = seasons.customers, seasons.traffic, seasons.interest
    for size, traffic, interest in zip(*periods, strict=True):
        curves = interest * np.stack([market.control, market.treatment])
        releases = releases_between_arrivals(busier(market, traffic))
        # Row k is what a booking at k changes in the law that the next customer finds.
        change, before = np.roll(releases, -1, axis=0) - releases, None
        for i, share in islice(upcoming, size):
            if share != before:
                booking = (1 - share) * curves[0] + share * curves[1]
                # One product gives both the customer's two chances and the next law.
                step, before = np.vstack([curves, releases.T + booking * change.T]), share
            both = step.dot(law)
            chances[i], law = both[:2], both[2:]
    return chances


def horizon_effects(
    market: Market, seasons: Seasons, allocation: float = 0.5
) -> tuple[float, float]:
    """The global and the direct effect on one experiment's customers, as demand changes.

    Parameters
    ----------
    market, seasons
        As in `booking_chances`.
    allocation
        a, the share of customers treated.

    Returns
    -------
    gte, ade
        Exact means over the N customers, in bookings per customer.

    Notes
    -----
    The first is GTE_N of Section 7, per customer.

    Examples
    --------
    >>> from paperlib.scenarios import three_listings
    >>> gte, ade = horizon_effects(three_listings(), Seasons([50, 150], traffic=[0.5, 1.5]))
    >>> 0 < gte < ade
    True
    """
    shares = 0.0, _checks.fraction("allocation", allocation), 1.0
    nobody, some, everybody = (booking_chances(market, seasons, a).mean(axis=0) for a in shares)
    return float(everybody[1] - nobody[0]), float(some[1] - some[0])


def seasonal_log(market: Market, seasons: Seasons, *, rng: Seed = None) -> "pd.DataFrame":
    """One experiment's log, with an even split and demand that changes.

    Parameters
    ----------
    market
        The `Market` before the seasons' factors.
    seasons
        The N customers and their conditions.
    rng
        As in `paperlib.simulate`.

    Returns
    -------
    DataFrame
        N rows, with the columns of `paperlib.simulate_log`.

    Notes
    -----
    Ours, for the changing demand of Section 7.

    Examples
    --------
    >>> from paperlib.scenarios import three_listings
    >>> seasonal_log(three_listings(), Seasons([50, 150], traffic=[0.5, 1.5]), rng=1).shape
    (200, 4)
    """
    import pandas as pd

    stream, parts, now = generator(new_key(rng), 0), [], 0.0
    start: Any = steady_state(busier(market, seasons.traffic[0] * seasons.interest[0]), 0)
    periods = seasons.customers, seasons.traffic, seasons.interest
    for size, traffic, interest in zip(*periods, strict=True):
        curves = interest * market.control, interest * market.treatment
        # One customer more shows what the next period's first customer finds.
        period = Market(traffic * market.arrival_rate, market.release_rates, *curves)
        part = log_columns(period, Sampler.of(period, 0.5, start, stream), int(size) + 1)
        part["time"] += now
        now, start = part["time"][-1], part["occupied"][-1]
        parts.append(part)
    return pd.DataFrame({name: np.concatenate([x[name][:-1] for x in parts]) for name in part})


def busier(market: Market, factor: float) -> Market:
    """The market with `factor` times its arrival rate."""
    rate = factor * market.arrival_rate
    return Market(rate, market.release_rates, market.control, market.treatment)
