"""Like `second_route`, for `TwoTypes`: a generator built state by state, and the fluid equations.

Of the library, these use only the fields of a `TwoTypes`.
"""

from itertools import product

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import null_space

from paperlib._checks import Floats
from paperlib.extensions import TwoTypes

# In mean stays. Far longer than any market in the checks takes to settle.
_HORIZON = 1_000


def effects(market: TwoTypes, allocation: float = 0.5) -> tuple[float, float]:
    """GTE and ADE, from the null space of the dense generator on the numbers of free listings."""
    states = list(product(*(range(size + 1) for size in market.listings)))
    place = {state: i for i, state in enumerate(states)}
    chances = np.array([_chances(market, np.array(state)) for state in states])

    def booking_rates(share: float) -> Floats:
        rates = np.zeros((len(states), len(states)))
        for (i, free), (kind, step) in product(enumerate(states), enumerate(np.eye(2, dtype=int))):
            if free[kind] > 0:
                chance = (1 - share) * chances[i, 0, kind] + share * chances[i, 1, kind]
                rates[i, place[tuple(free - step)]] = market.arrival_rate * chance
            if free[kind] < market.listings[kind]:
                rates[i, place[tuple(free + step)]] = market.listings[kind] - free[kind]
        law = null_space((rates - np.diag(rates.sum(axis=1))).T)[:, 0]
        return law @ chances.sum(axis=-1) / law.sum()

    nobody, some, everybody = map(booking_rates, (0, allocation, 1))
    return everybody[1] - nobody[0], some[1] - some[0]


def mean_field_effects(market: TwoTypes, allocation: float = 0.5) -> tuple[float, float]:
    """The same in the limit, by letting a full market run until its flows balance."""

    def booking_rates(share: float) -> Floats:
        def drift(time: float, free: Floats) -> Floats:
            control, treated = market.arrival_rate * _chances(market, free)
            return market.listings - free - (1 - share) * control - share * treated

        path = solve_ivp(drift, (0, _HORIZON), np.zeros(2), "LSODA", rtol=1e-11, atol=1e-13)
        return _chances(market, path.y[:, -1]).sum(axis=-1)

    nobody, some, everybody = map(booking_rates, (0, allocation, 1))
    return everybody[1] - nobody[0], some[1] - some[0]


def _chances(market: TwoTypes, free: Floats) -> Floats:
    """The chance that the next customer books, indexed [her arm, listing's type]."""
    chances = np.zeros((2, 2))
    for arm, values in enumerate((market.control, market.treatment)):
        for share, own in zip(market.customer_shares, np.atleast_2d(values), strict=True):
            chances[arm] += share * free * own / (market.outside_option + free @ own)
    return chances
