"""A price experiment judged on two metrics, bookings and revenue, for the book's Section 7.

Control's price is 1. A treated customer pays `price`, and her value of a listing is multiplied by
`price` to the power -`sensitivity`. All effects are per customer.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from paperlib import _checks
from paperlib.chains import Chain, Experiment
from paperlib.estimators import Estimate, from_moments
from paperlib.limits import Limits, steady_state
from paperlib.market import Market
from paperlib.monte_carlo import Seed, check_size, generator, mean_and_error, new_key
from paperlib.simulation import Sampler, arm_counts
from paperlib.studies import open_directions

CUSTOMERS = 40_000
_VALUE = 0.5


def market(price: float, sensitivity: float) -> Market:
    """Section 7's `mean_field` market, with a change of price as its treatment."""
    lift = _checks.positive("price", price) ** -_checks.number("sensitivity", sensitivity) - 1
    return open_directions.market("mean_field", _VALUE * lift)


def effects(price: float, sensitivities: Sequence[float]) -> pd.DataFrame:
    """Exact global and direct effects on both metrics, and revenue's least lift in any state."""
    rows = []
    for sensitivity in sensitivities:
        priced = market(price, sensitivity)
        nobody, half, everybody = (steady_state(priced, a) for a in (0, 0.5, 1))
        row: dict[str, Any] = {"price": price, "sensitivity": sensitivity}
        for metric, worth in (("bookings", 1), ("revenue", price)):
            treated = worth * priced.treatment
            row[f"{metric}_gte"] = everybody @ treated - nobody @ priced.control
            row[f"{metric}_ade"] = half @ (treated - priced.control)
        row["least_lift"] = (price * priced.treatment - priced.control)[:-1].min()
        rows.append(row)
    return pd.DataFrame(rows)


def revenue_limits(price: float, sensitivity: float) -> Limits:
    """Appendix A's limits, with the price paid as each step's reward."""
    bookings = Experiment.from_market(market(price, sensitivity))
    moves = bookings.treatment.matrix
    paid = np.broadcast_to(price * (np.arange(len(moves)) % 2), moves.shape)
    return Experiment(bookings.control, Chain(moves, paid)).limits


def naive_tests(
    price: float, sensitivity: float, runs: int, rng: Seed
) -> tuple[Estimate, Estimate]:
    """The naive tests of bookings and of revenue, on the same simulated experiments."""
    sampler = Sampler.of(market(price, sensitivity), 0.5, "control", rng)
    every = range(check_size(runs, CUSTOMERS))
    counts = arm_counts(sampler, np.array([CUSTOMERS]), every, lambda _: None)[:, 0].T
    sizes, booked = counts[::2], counts[1::2]
    passed = sizes - booked
    rates, squares = booked / sizes, booked * passed / sizes

    def test(worth: float) -> Estimate:
        treated = sizes[1], worth * rates[1], worth**2 * squares[1]
        return from_moments((sizes[0], rates[0], squares[0]), treated)

    return test(1), test(price)


def launches(
    price: float, sensitivities: Sequence[float], runs: int, alpha: float = 0.05, rng: Seed = 0
) -> pd.DataFrame:
    """`effects`, and how often both metrics rise significantly, each at one-sided level `alpha`/2.

    `naive_power` and `unbiased_power` are the large-sample chances that revenue does.
    """
    stream, half, rows = generator(new_key(rng), 0), alpha / 2, []
    for sensitivity in sensitivities:
        bookings, revenue = naive_tests(price, sensitivity, runs, stream)
        wins = [test.rejects(half, alternative="greater") for test in (bookings, revenue)]
        limit = revenue_limits(price, sensitivity)
        powers = (
            power(CUSTOMERS, half, alternative="greater")
            for power in (limit.naive_power, limit.unbiased_power)
        )
        rows.append([*mean_and_error(wins[0] & wins[1]), *powers])
    names = ["launch", "launch_error", "naive_power", "unbiased_power"]
    return effects(price, sensitivities).join(pd.DataFrame(rows, columns=names))
