"""Checks of Sections 3 and 4."""

from itertools import permutations
from math import comb

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from paperlib import asymptotics, simulate
from paperlib._checks import Floats, Ints
from paperlib.estimators import naive
from paperlib.finite_sample import aa_law, all_assignments
from paperlib.monte_carlo import mean_and_error, variance_and_error
from paperlib.publishing.notebook import num, pm
from paperlib.scenarios import example_6_1, three_listings
from paperlib.studies import symbolic
from paperlib.studies.claims import second_route
from paperlib.studies.claims.base import (
    EXACT,
    MONTE_CARLO,
    SYMBOLIC,
    Claims,
    Reproduction,
    agrees,
    close,
    direction,
    random_markets,
)

CLAIMS = Claims()
_MODEL, _FALSE_POSITIVES = "paper/3-model.ipynb", "paper/4-false-positives.ipynb"
_N, _RUNS = 20_000, 10_000


@CLAIMS.add(
    "Theorem 3.1",
    r"The difference in means tends to ADE, with variance $\tilde\sigma_a^2/N$ and a normal law.",
    MONTE_CARLO,
    f"{_MODEL}#33-what-the-estimate-tends-to",
)
def central_limit(seed: int) -> Reproduction:
    market = example_6_1()
    limit, runs = asymptotics(market, 0.3), simulate(market, _N, _RUNS, 0.3, rng=seed)
    errors = np.sqrt(_N) * (runs.estimate[:, 0] - limit.ade)
    mean, variance = mean_and_error(errors), variance_and_error(errors)
    tail = mean_and_error(np.abs(errors) > 1.959964 * np.sqrt(limit.true_variance))
    return Reproduction(
        f"In Example 6.1, $N$ times the variance is {pm(*variance)}, against "
        f"{num(limit.true_variance, 4)} in theory. The mean and tails are checked too.",
        agrees(mean, 0) and agrees(variance, limit.true_variance) and agrees(tail, 0.05),
        routes_agree=all(
            second_route.confirms(m, a, "ade true_variance")
            for m in (market, three_listings())
            for a in (0.3, 0.5)
        )
        # The runs must be enough to notice a missing covariance.
        and not agrees(variance, limit.naive_variance),
    )


@CLAIMS.add(
    "Theorem 3.2",
    "$N$ times the naive variance estimate tends to $V(1)/a + V(0)/(1-a)$.",
    MONTE_CARLO,
    f"{_MODEL}#33-what-the-estimate-tends-to",
)
def variance_limit(seed: int) -> Reproduction:
    # The estimate is off by O(1/N) on average, so use few runs and long ones.
    market, n = three_listings().with_curves([0.5, 0.3, 0.1, 0], [0.95, 0.9, 0.8, 0]), 500_000
    target = asymptotics(market, 0.3).naive_variance
    found = mean_and_error(n * simulate(market, n, 128, 0.3, rng=seed).variance[:, 0])
    text = f"We simulate {pm(*found)}, against {num(target, 5)}."
    checked = second_route.confirms(market, 0.3, "naive_variance")
    return Reproduction(text, agrees(found, target), routes_agree=checked)


@CLAIMS.add(
    "Proposition 3.1",
    "A sign-consistent treatment with GTE = 0 changes no booking probability.",
    EXACT,
    f"{_MODEL}#35-sign-consistent-treatments",
)
def null_is_aa(seed: int) -> Reproduction:
    markets = random_markets(seed)
    held = sum(direction(m) * asymptotics(m).gte > 0 for m in markets)
    # The proof rests on bookings balancing releases.
    steps = [symbolic.balance(listings) for listings in (1, 2, 3)]
    identity = all(sp.cancel(symbolic.LAMBDA * s["rho"] - s["release_rate"]) == 0 for s in steps)
    return Reproduction(
        f"GTE has the treatment's sign in {held} of {len(markets)} random markets.",
        held == len(markets) and identity,
        routes_agree=all(second_route.confirms(m, 0.5, "gte") for m in markets),
    )


def _dependent_outcomes(seed: int) -> tuple[Floats, Floats]:
    """Three possible paths of six outcomes, each trending upward: far from exchangeable."""
    rng = np.random.default_rng(seed)
    return rng.integers(0, 4, (3, 6)).cumsum(axis=1).astype(float), rng.dirichlet(np.ones(3))


def _spread(seed: int) -> float:
    """V - C of Proposition 4.2 for those outcomes, once shuffled."""
    paths, chances = _dependent_outcomes(seed)
    return float(chances @ paths.var(axis=1, ddof=1))


@CLAIMS.add(
    "Theorem 4.1",
    "In any A/A experiment, the estimate has mean 0 and the naive variance is unbiased.",
    EXACT,
    f"{_FALSE_POSITIVES}#41-any-aa-experiment",
)
def aa_is_unbiased(seed: int) -> Reproduction:
    law = aa_law(*_dependent_outcomes(seed), allocation=0.3)
    true, estimated = law.mean(law.values.estimate**2), law.mean(law.values.variance)
    treated = np.arange(2, 5)
    chances = [comb(6, n) * 0.3**n * 0.7 ** (6 - n) for n in treated]
    formula = np.average(1 / treated + 1 / (6 - treated), weights=chances) * _spread(seed)
    return Reproduction(
        f"For six dependent outcomes, the true and mean naive variances are {num(true, 8)} and "
        f"{num(estimated, 8)}.",
        abs(law.mean(law.values.estimate)) < 1e-12 and abs(estimated / true - 1) < 1e-12,
        routes_agree=close(true, formula),
    )


@CLAIMS.add(
    "Proposition 4.1",
    "Shuffling the outcomes leaves the joint law of the estimate and its variance unchanged.",
    EXACT,
    f"{_FALSE_POSITIVES}#why-it-works",
)
def shuffling(seed: int) -> Reproduction:
    plain, mixed = (aa_law(*_dependent_outcomes(seed), 0.3, shuffle=s) for s in (False, True))
    distance = plain.distance(mixed)
    # Any reordering keeps the law, even none at all. Only a fair one makes the outcomes
    # exchangeable, so that Proposition 4.2 holds assignment by assignment.
    treated = all_assignments(6, fewest=2).sum(axis=1)
    estimates, chances = (
        x.reshape(-1, treated.size) for x in (mixed.values.estimate, mixed.chances)
    )
    means, squares = (np.average(estimates**n, axis=0, weights=chances) for n in (1, 2))
    other = aa_law(*_dependent_outcomes(seed), 0.5)
    return Reproduction(
        "Over all 720 orders of six outcomes, the distance between the laws is "
        f"{num(round(distance, 10))}.",
        distance < 1e-10,
        routes_agree=close(means, 0)
        and close(squares, (1 / treated + 1 / (6 - treated)) * _spread(seed))
        and plain.distance(other) > 0.01,
    )


def _formula_by_assignment(seed: int) -> tuple[Ints, NDArray[np.bool_]]:
    """For each assignment that uses both arms: its smaller arm, and if Proposition 4.2 holds."""
    paths, chances = _dependent_outcomes(seed)
    shuffled, arms = paths[:, list(permutations(range(6)))], all_assignments(6)
    tests, treated = naive(arms, shuffled[:, :, None]), arms.sum(axis=1)
    mean, true, estimated = (
        chances @ x.mean(axis=1) for x in (tests.estimate, tests.estimate**2, tests.variance)
    )
    formula = (1 / treated + 1 / (6 - treated)) * _spread(seed)
    holds = np.isclose(mean, 0) & np.isclose(true, formula) & np.isclose(estimated, formula)
    return np.minimum(treated, 6 - treated), holds


@CLAIMS.add(
    "Proposition 4.2",
    "For exchangeable outcomes, the true and the mean naive variance are $(1/N_1 + 1/N_0)(V - C)$.",
    SYMBOLIC,
    f"{_FALSE_POSITIVES}#why-it-works",
)
def exchangeable(seed: int) -> Reproduction:
    steps = symbolic.exchangeable_variances()
    n_0, n_1 = sp.symbols("N_0 N_1", integer=True, positive=True)
    printed = (1 / n_1 + 1 / n_0) * (sp.Symbol("V") - sp.Symbol("C"))
    true, estimated = steps["true_variance"], steps["expected_naive_variance"]
    derived = sp.cancel(true - printed) == 0 and sp.cancel(estimated - printed) == 0
    # The algebra cancels a factor N - 1, so it cannot see what happens in an arm of one.
    smaller_arm, holds = _formula_by_assignment(seed)
    alone = holds[smaller_arm == 1]
    return Reproduction(
        "The formula follows if each arm has at least two customers. With an arm of one, it "
        f"holds in {alone.sum()} of {alone.size} cases.",
        derived and holds.all(),
        derived,
        routes_agree=holds[smaller_arm > 1].all(),
    )


@CLAIMS.add(
    "Theorem 4.2",
    r"With a sign-consistent treatment and GTE = 0, the rejection rate tends to $\alpha$.",
    MONTE_CARLO,
    f"{_FALSE_POSITIVES}#42-back-to-the-market",
)
def level(seed: int) -> Reproduction:
    market = three_listings()
    runs = simulate(market.with_curves(market.control, market.control), 5_000, 40_000, rng=seed)
    rate, spread = mean_and_error(runs.rejects()[:, 0]), variance_and_error(runs.statistic[:, 0])
    return Reproduction(
        f"A 5% test rejects in {pm(*rate, percent=True)} of runs.",
        agrees(rate, 0.05) and agrees(spread, 1),
        # The errors that set every Monte Carlo margin, against those of a coin and a normal law.
        routes_agree=close([rate[1], spread[1]], np.sqrt(np.array([0.05 * 0.95, 2]) / 40_000), 0.1),
    )
