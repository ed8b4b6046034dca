"""Markets in which a treatment raises every customer's value for every listing, and loses bookings.

Section 7 conjectures that such a treatment behaves as a positive one does in Sections 4 and 5. With
two types of customer as well as two types of listing, it need not.
"""

import numpy as np
import pandas as pd

from paperlib import _checks
from paperlib._checks import Floats
from paperlib.extensions.listing_types import TwoTypes, mean_field_free
from paperlib.monte_carlo import Seed, generator, new_key

# The ranges of `open_directions.type_sweep`, whose markets also have ten listings of each type.
LISTINGS, ARRIVAL_RATES, OUTSIDE_OPTIONS, LIFT = (10, 10), (10, 90), (1, 20), 0.2
# Wide enough for a customer to have almost no use for one type of listing.
VALUES = 0.01, 1


def crowding_out() -> TwoTypes:
    """A treatment that steers flexible customers to the only listings that the others will take.

    The flexible customers come first, and so do the scarce listings.
    """
    control = (1, 1), (1, 0.001)
    treatment = (2, 1.02), (1.02, 0.00102)
    return TwoTypes(LISTINGS, 15, 1, control, treatment, customer_shares=(1 / 3, 2 / 3))


def least_rise(market: TwoTypes) -> float:
    """The least that treatment adds to any type's chance of booking, while a listing is free."""
    chances = market.choices_by_customer.sum(axis=-1)
    rises = (chances[:, :, 1] - chances[:, :, 0]).reshape(-1, len(market.customer_shares))
    # The last state is the full market.
    return float(rises[:-1].min())


def bookings(market: TwoTypes, allocation: float, arm: int) -> Floats:
    """Bookings per customer of one arm, indexed [customer's type, listing's type]."""
    chances = np.tensordot(market.steady_state(allocation), market.choices_by_customer[:, :, arm])
    return np.array(market.customer_shares)[:, None] * chances


def random_search(markets: int, customer_types: int, rng: Seed = 0) -> pd.DataFrame:
    """Mean-field effects in random markets, with a row for each market and kind of treatment.

    The arrival rate, the outside option and every value are log-uniform over the ranges above, and
    the customers' shares are uniform. Half of the customers are treated.
    """
    markets = _checks.whole("markets", markets, 1, 1_000_000)
    types = _checks.whole("customer_types", customer_types, 1, 10)
    stream = generator(new_key(rng), 0)

    def log_uniform(ends: tuple[float, float], *shape: int) -> Floats:
        low, high = np.log(ends)
        return np.exp(stream.uniform(low, high, (markets, *shape)))

    rates = log_uniform(ARRIVAL_RATES, 1) * stream.dirichlet(np.ones(types), markets)
    outside_option, control = log_uniform(OUTSIDE_OPTIONS), log_uniform(VALUES, types, 2)
    # The values are drawn alike, so raising the first is as good as raising a random one.
    first_only = np.zeros((types, 2))
    first_only[0, 0] = LIFT
    lifts: dict[str, Floats] = {
        "even": np.full((types, 2), LIFT),
        "random": stream.uniform(0, LIFT, control.shape),
        "single": first_only,
    }
    frames = []
    for name, lift in lifts.items():
        gte, ade = _mean_field_effects(rates, outside_option, control, control * (1 + lift))
        frames.append(pd.DataFrame({"treatment": name, "gte": gte, "ade": ade}))
    return pd.concat(frames, ignore_index=True)


def _mean_field_effects(
    rates: Floats, outside_option: Floats, control: Floats, treatment: Floats
) -> tuple[Floats, Floats]:
    """`TwoTypes.mean_field_effects` for many markets at once, which lie along the first axis."""

    def booking_rate(free: Floats, values: Floats) -> Floats:
        appeal = (free[:, None] * values).sum(axis=-1)
        return np.average(appeal / (outside_option[:, None] + appeal), axis=1, weights=rates)

    def settled(allocation: float) -> Floats:
        by_arm = np.hstack([(1 - allocation) * rates, allocation * rates])
        return mean_field_free(LISTINGS, by_arm, np.hstack([control, treatment]), outside_option)

    nobody, half, everybody = map(settled, (0, 0.5, 1))
    gte = booking_rate(everybody, treatment) - booking_rate(nobody, control)
    return gte, booking_rate(half, treatment) - booking_rate(half, control)
