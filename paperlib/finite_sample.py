"""Exact results for a fixed number of customers (Sections 4 and 5.1, Appendix B)."""

from dataclasses import dataclass
from itertools import permutations
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaln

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
    """Every value that the naive estimate and its variance can take, and the chance of each.

    Attributes
    ----------
    values
        An `Estimate` of shape (values,).
    chances
        Their probabilities, of the same shape.
    """

    values: Estimate
    chances: Floats

    def mean(self, quantity: ArrayLike) -> float:
        """The expectation of a quantity.

        Parameters
        ----------
        quantity
            One number or flag for each value, such as `values.rejects()`.

        Returns
        -------
        float
            Its mean under `chances`.
        """
        return float((self.chances * np.asarray(quantity)).sum())

    def distance(self, other: "ExactLaw") -> float:
        """The total variation distance between two joint laws of (estimate, variance).

        Parameters
        ----------
        other
            Another `ExactLaw`.

        Returns
        -------
        float
            From 0, for equal laws, to 1.
        """
        pairs = [np.stack([x.values.estimate, x.values.variance], 1) for x in (self, other)]
        # An irrational scale keeps rational values away from the edges of the rounding cells.
        _, cell = np.unique(
            np.rint(np.concatenate(pairs) * np.pi * 1e7), axis=0, return_inverse=True
        )
        gaps = np.bincount(cell.ravel(), np.concatenate([self.chances, -other.chances]))
        return float(np.abs(gaps).sum() / 2)


def all_assignments(customers: int, fewest: int = 1) -> Ints:
    """Every way to put customers into two arms.

    Parameters
    ----------
    customers
        N, at most 20.
    fewest
        The fewest customers that either arm may have.

    Returns
    -------
    array
        One assignment of zeros and ones in each row, of shape (assignments, N).

    Notes
    -----
    Theorem 5.1 holds for each assignment with a customer in each arm. Section 4.1 asks for two.

    Examples
    --------
    >>> all_assignments(2).tolist()
    [[0, 1], [1, 0]]
    """
    n = _checks.whole("customers", customers, 1, 20)
    rows = np.indices((2,) * n).reshape(n, -1).T
    treated = rows.sum(axis=1)
    return rows[np.minimum(treated, n - treated) >= fewest]


def seen_laws(market: Market, assignment: ArrayLike, start: Start = "control") -> Floats:
    """ν_i^Z, the law of the state that each customer finds, given everyone's arm.

    Parameters
    ----------
    market
        A `Market` of at most 2,000 listings.
    assignment
        Z, each customer's arm as 0 or 1, of shape (..., N).
    start
        What the first customer sees, as in `simulate`.

    Returns
    -------
    array
        The chance of each number of booked listings, of shape (..., N, K + 1).

    Notes
    -----
    Proposition B.1 puts these laws between those of all control and all treatment.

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
    """The exact mean of the difference in means, given everyone's arm.

    Parameters
    ----------
    market, assignment, start
        As in `seen_laws`.

    Returns
    -------
    float or array
        In bookings per customer, of shape (...). It is NaN if an arm is empty.

    Notes
    -----
    By Theorem 5.1, it overstates GTE for a sign-consistent treatment, from control's steady state.

    Examples
    --------
    >>> float(expected_estimate(Market(1.0, [0, 1], [0.5, 0], [1, 0]), [1, 0], start=0))
    0.75
    """
    arms = _arms(assignment)
    curves = np.stack([market.control, market.treatment])
    return naive(arms, (seen_laws(market, arms, start) * curves[arms]).sum(axis=-1)).estimate


def dominates(upper: ArrayLike, lower: ArrayLike) -> Any:
    """Whether one law has no lighter upper tail than another, and some heavier one.

    Parameters
    ----------
    upper, lower
        Laws on the same ordered states, of shape (..., K + 1).

    Returns
    -------
    bool or array
        Of shape (...). Differences below 1e-13 count as rounding.

    Notes
    -----
    This is the strict stochastic dominance of Definition 5.1.

    Examples
    --------
    >>> bool(dominates([0.2, 0.8], [0.5, 0.5])), bool(dominates([0.5, 0.5], [0.5, 0.5]))
    (True, False)
    """
    gap = np.cumsum(np.subtract(upper, lower)[..., ::-1], axis=-1)
    return (gap.min(axis=-1) > -_ROUNDING) & (gap.max(axis=-1) > _ROUNDING)


def statistic_law(market: Market, customers: int, allocation: float = 0.5) -> ExactLaw:
    """The exact law of the naive test, starting from control's steady state.

    Parameters
    ----------
    market
        The `Market`. If its arms are alike, counts with a chance below 1e-13 are left out.
    customers
        N: up to about 1,000 if the arms are alike, and otherwise about 100 in a small market.
    allocation
        a, each customer's chance of being treated.

    Returns
    -------
    ExactLaw
        Each possible estimate and variance, with its chance.

    Notes
    -----
    Ours. It shows how large N must be for the limit in Theorem 4.2 to apply.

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
    """The exact law of the naive test in an A/A experiment with any dependence between outcomes.

    Parameters
    ----------
    outcomes
        Of shape (rows, N), with N from 4 to 20. Each row is one possible (Y₁, …, Y_N).
    chances
        Each row's probability, of shape (rows,).
    allocation
        a, each customer's chance of being treated.
    shuffle
        Whether the outcomes are first put in a uniformly random order. N is then at most 7.

    Returns
    -------
    ExactLaw
        The law given two customers in each arm. Its values run through
        `all_assignments(N, fewest=2)` for each row and order in turn.

    Notes
    -----
    By Theorem 4.1 the naive variance is unbiased here, and by Proposition 4.1 a shuffle changes
    nothing.

    Examples
    --------
    >>> law = aa_law([[0, 0, 1, 3]], chances=[1])
    >>> round(law.mean(law.values.variance), 6), round(law.mean(law.values.estimate**2), 6)
    (2.0, 2.0)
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


def _binomial(n: Any, a: float) -> tuple[Ints, Floats]:
    """The likely counts of n trials of chance a. scipy.stats would spend longer on its checks."""
    k = np.arange(n + 1)
    law = np.exp(k * np.log(a) + (n - k) * np.log1p(-a) - betaln(k + 1, n - k + 1)) / (n + 1)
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
