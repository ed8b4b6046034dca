"""Exact results for a fixed number of customers (Sections 4 and 5.1, Appendix B)."""

from dataclasses import dataclass
from itertools import permutations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln

from paperlib import _checks
from paperlib._checks import Floats, Ints
from paperlib.chains import MAX_STATES, releases_between_arrivals
from paperlib.estimators import Estimate, naive, naive_from_counts
from paperlib.market import Market
from paperlib.simulation import Start, first_law

MAX_CELLS = 50_000_000

_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class ExactLaw:
    """Every value that the naive estimate and its variance can take, and the chance of each."""

    values: Estimate
    chances: Floats

    def mean(self, quantity: ArrayLike) -> float:
        """The expectation of a quantity given for each value, such as `values.rejects()`."""
        return float((self.chances * np.asarray(quantity)).sum())

    def distance(self, other: "ExactLaw") -> float:
        """The total variation distance between two joint laws of (estimate, variance)."""
        pairs = [np.stack([x.values.estimate, x.values.variance], 1) for x in (self, other)]
        # An irrational scale keeps rational values away from the edges of the rounding cells.
        _, cell = np.unique(
            np.rint(np.concatenate(pairs) * np.pi * 1e7), axis=0, return_inverse=True
        )
        gaps = np.bincount(cell.ravel(), np.concatenate([self.chances, -other.chances]))
        return float(np.abs(gaps).sum() / 2)


def all_assignments(customers: int, fewest: int = 1) -> Ints:
    """Every assignment vector with at least `fewest` customers in each arm, one per row."""
    n = _checks.whole("customers", customers, 1, 20)
    rows = np.arange(2**n)[:, None] >> np.arange(n - 1, -1, -1) & 1
    treated = rows.sum(axis=1)
    return rows[np.minimum(treated, n - treated) >= fewest]


def seen_laws(market: Market, assignment: ArrayLike, start: Start = "control") -> Floats:
    """ν_i^Z, the law of the state that each customer finds, given everyone's arm.

    An `assignment` of shape (..., N) gives shape (..., N, K + 1). `start` is as in `simulate`.

    Examples
    --------
    >>> seen_laws(Market(1.0, [0, 1], [0.5, 0], [1, 0]), [1, 0], start=0).tolist()
    [[1.0, 0.0], [0.5, 0.5]]
    """
    arms = _arms(assignment)
    _limit(arms.size * (market.listings + 1))
    releases, curves = _releases(market), np.stack([market.control, market.treatment])
    laws = np.empty((*arms.shape, market.listings + 1))
    law = first_law(market, 0.5, start)
    for i in range(arms.shape[-1]):
        laws[..., i, :] = law
        books = law * curves[arms[..., i]]
        law = (law - books + np.roll(books, 1, axis=-1)) @ releases
    return laws


def expected_estimate(market: Market, assignment: ArrayLike, start: Start = "control") -> Any:
    """E[difference in means | Z], for one assignment or an array of them."""
    arms = _arms(assignment)
    curves = np.stack([market.control, market.treatment])
    return naive(arms, (seen_laws(market, arms, start) * curves[arms]).sum(axis=-1)).estimate


def dominates(upper: ArrayLike, lower: ArrayLike) -> Any:
    """Definition 5.1, along the last axis: no tail is lighter, and some tail is heavier."""
    gap = np.cumsum(np.subtract(upper, lower)[..., ::-1], axis=-1)
    return (gap.min(axis=-1) > -_ROUNDING) & (gap.max(axis=-1) > _ROUNDING)


def statistic_law(market: Market, customers: int, allocation: float = 0.5) -> ExactLaw:
    """The law of the naive test after `customers` customers, starting from control's steady state.

    An A/A test can have up to about 1,000 customers, and any other up to about 100 in a small
    market. For an A/A test, counts with a chance below 1e-13 are left out.

    Examples
    --------
    >>> from paperlib.scenarios import three_listings
    >>> law = statistic_law(three_listings(), customers=10)
    >>> round(law.mean(law.values.rejects(alpha=0.05)), 4)
    0.1522
    """
    n = _checks.whole("customers", customers, 1, 5_000)
    allocation = _checks.fraction("allocation", allocation)
    counts = _null_counts if market.sign == "null" else _counts
    treated, booked_control, booked_treated, chances = counts(market, n, allocation)
    return ExactLaw(
        naive_from_counts(n - treated, booked_control, treated, booked_treated), chances
    )


def aa_law(
    outcomes: ArrayLike, chances: ArrayLike, allocation: float = 0.5, *, shuffle: bool = False
) -> ExactLaw:
    """The naive test in a general A/A experiment, given two customers in each arm (Section 4.1).

    Row r of `outcomes` is one possible (Y₁, …, Y_N), and has probability `chances[r]`. With
    `shuffle`, the outcomes are first put in a uniformly random order, as in Proposition 4.1.
    The values run through `all_assignments(N, fewest=2)` for each row and order in turn.
    """
    rows = _checks.array("outcomes", outcomes, 2)
    weights = _checks.distribution("chances", chances, len(rows))
    a, n = _checks.fraction("allocation", allocation), rows.shape[1]
    _checks.whole("the number of units", n, 4, 7 if shuffle else 20)
    orders = list(permutations(range(n))) if shuffle else [tuple(range(n))]
    _limit(rows.size * len(orders) * 2**n)
    rows, weights = rows[:, orders].reshape(-1, n), np.repeat(weights, len(orders))
    arms = all_assignments(n, fewest=2)
    joint = np.outer(weights, np.where(arms, a, 1 - a).prod(axis=1)).ravel()
    values = naive(arms, rows[:, None])
    return ExactLaw(Estimate(values.estimate.ravel(), values.variance.ravel()), joint / joint.sum())


def _counts(market: Market, n: int, allocation: float) -> tuple[Any, ...]:
    """The joint law of (treated, control bookings, treated bookings), customer by customer."""
    _limit((n + 1) ** 3 * (market.listings + 1) * 5)
    releases = _releases(market)
    law = first_law(market, allocation, "control").reshape(1, 1, 1, -1)
    for size in range(1, n + 1):
        after = np.zeros((size + 1, size + 1, size + 1, market.listings + 1))
        control, treated = (1 - allocation) * law, allocation * law
        after[:-1, :-1, :-1] += control * (1 - market.control)
        after[1:, :-1, :-1] += treated * (1 - market.treatment)
        after[:-1, 1:, :-1, 1:] += (control * market.control)[..., :-1]
        after[1:, :-1, 1:, 1:] += (treated * market.treatment)[..., :-1]
        law = after @ releases
    chances = law.sum(axis=-1)
    return *np.nonzero(chances), chances[chances > 0]


def _null_counts(market: Market, n: int, allocation: float) -> tuple[Any, ...]:
    """The same in an A/A test, where arms are dealt out independently of the bookings."""
    _limit(n * n * market.listings // 20)
    releases = _releases(market)
    law = np.zeros((n + 1, market.listings + 1))
    law[0] = first_law(market, allocation, "control")
    for _ in range(n):
        books = law * market.control
        law = (law - books + np.roll(books, (1, 1), axis=(0, 1))) @ releases
    totals = law.sum(axis=1)
    parts, cells = [], 0
    for booked in np.flatnonzero(totals > _ROUNDING):
        among_bookers, bookers_chance = _binomial(booked, allocation)
        among_others, others_chance = _binomial(n - booked, allocation)
        chances = totals[booked] * np.outer(bookers_chance, others_chance)
        i, j = np.nonzero(chances > _ROUNDING)
        won = among_bookers[i]
        parts.append((won + among_others[j], booked - won, won, chances[i, j]))
        _limit(cells := cells + 10 * i.size)
    return tuple(map(np.concatenate, zip(*parts, strict=True)))


def _binomial(trials: Any, chance: float) -> tuple[Ints, Floats]:
    k = np.arange(trials + 1)
    ways = gammaln(trials + 1) - gammaln(k + 1) - gammaln(trials - k + 1)
    law = np.exp(ways + k * np.log(chance) + (trials - k) * np.log1p(-chance))
    return k[law > _ROUNDING], law[law > _ROUNDING]


def _arms(assignment: ArrayLike) -> Ints:
    arms = np.atleast_1d(_checks.array("assignment", assignment))
    _checks.every("assignment", arms, (arms == 0) | (arms == 1), "be 0 or 1")
    return arms.astype(np.int64)


def _releases(market: Market) -> Floats:
    _checks.whole("listings", market.listings, 1, MAX_STATES)
    return releases_between_arrivals(market)


def _limit(cells: int) -> None:
    if cells > MAX_CELLS:
        raise ValueError(
            f"the exact law needs over {MAX_CELLS:,} cells; use fewer customers, or simulate"
        )
