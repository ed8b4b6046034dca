"""Checks of Appendices A and B."""

from itertools import product

import numpy as np
import sympy as sp

from paperlib import Market, steady_state
from paperlib._checks import Floats
from paperlib.chains import Chain, Experiment
from paperlib.estimators import Estimate
from paperlib.finite_sample import all_assignments, dominates, seen_laws
from paperlib.monte_carlo import mean_and_error, variance_and_error
from paperlib.publishing.notebook import num, pm
from paperlib.scenarios import example_6_2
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
    random_markets,
)

CLAIMS = Claims()
_CHAINS, _PROOFS = "paper/a-markov-chains.ipynb", "paper/b-proofs.ipynb"
_N, _RUNS = 2_000, 4_000

# Two sticky chains that pull toward opposite ends, so that the covariance terms are large.
_MATRICES = np.array(
    [
        [[0.9, 0.1, 0.0], [0.3, 0.6, 0.1], [0.0, 0.4, 0.6]],
        [[0.6, 0.4, 0.0], [0.1, 0.6, 0.3], [0.0, 0.1, 0.9]],
    ]
)
_REWARDS = np.array([[2.0, 1.0, 0.0], [0.5, 1.5, 2.0]])


# Two chains that alternate between the first state and the other two, and so have period 2.
_PERIODIC = np.array([[[0, p, 1 - p], [1, 0, 0], [1, 0, 0]] for p in (0.3, 0.8)])


def _experiment(matrices: Floats = _MATRICES, rewards: Floats = _REWARDS) -> Experiment:
    return Experiment(Chain(matrices[0], rewards[0]), Chain(matrices[1], rewards[1]), 0.4)


def _matches_markets(seed: int, names: str) -> bool:
    """Whether the formulas for any two chains give the second route's numbers, on markets."""
    return all(
        close(
            getattr(Experiment.from_market(market, 0.3).limits, name),
            getattr(second_route.limits(market, 0.3), name),
        )
        for market in random_markets(seed)[:10]
        for name in names.split()
    )


@CLAIMS.add(
    "Theorem A.1",
    r"Theorem 3.1 holds for any two irreducible chains, with $\tilde\sigma_a^2 > 0$.",
    MONTE_CARLO,
    f"{_CHAINS}#a1-two-chains-and-a-coin",
)
def central_limit(seed: int) -> Reproduction:
    experiment = _experiment()
    limit = experiment.limits
    early, late = experiment.simulate([200, _N], _RUNS, rng=seed).estimate.T
    # The mean is off by a multiple of 1/N, which this combination of two sample sizes removes.
    mean = mean_and_error((_N * late - 200 * early) / (_N - 200))
    variance = variance_and_error(np.sqrt(_N) * late)
    flat = _experiment(rewards=np.array([[0.0] * 3, [1.0] * 3])).limits.true_variance
    held = agrees(mean, limit.ade) and agrees(variance, limit.true_variance)
    return Reproduction(
        f"$N$ times the variance is {pm(*variance)}, against {num(limit.true_variance)}. "
        f"Constant rewards make it {num(round(flat, 10))}, so we read “≥ 0”.",
        held and flat > 1e-12,
        held,
        _matches_markets(seed, "ade true_variance"),
    )


@CLAIMS.add(
    "Theorem A.2",
    "Theorem 3.2 holds for any two irreducible chains.",
    MONTE_CARLO,
    f"{_CHAINS}#a1-two-chains-and-a-coin",
)
def variance_limit(seed: int) -> Reproduction:
    experiment, n = _experiment(), 20_000
    found = mean_and_error(n * experiment.simulate(n, 100, rng=seed).variance[:, 0])
    target = experiment.limits.naive_variance
    text, checked = (
        f"{pm(*found)}, against {num(target, 4)}.",
        _matches_markets(seed, "naive_variance"),
    )
    return Reproduction(text, agrees(found, target), routes_agree=checked)


def _aa() -> Experiment:
    return _experiment(_MATRICES[[0, 0]], _REWARDS[[0, 0]])


def _constant_reward(seed: int) -> Estimate:
    """A/A runs with V = 0, which the printed statements allow."""
    return _experiment(_MATRICES[[0, 0]], np.ones((2, 3))).simulate(200, 1_000, rng=seed)


@CLAIMS.add(
    "Theorem A.3",
    "In an A/A experiment the covariances cancel, and the statistic tends to a standard normal.",
    MONTE_CARLO,
    f"{_CHAINS}#a2-aa-experiments",
)
def aa_limit(seed: int) -> Reproduction:
    limit, statistic = _aa().limits, _aa().simulate(_N, _RUNS, rng=seed).statistic[:, 0]
    mean, variance = mean_and_error(statistic), variance_and_error(statistic)
    held = (
        np.isclose(limit.true_variance, limit.naive_variance)
        and agrees(mean, 0)
        and agrees(variance, 1)
    )
    undefined = np.isnan(_constant_reward(seed).statistic).mean()
    return Reproduction(
        f"The statistic's variance is {pm(*variance)}. The reward must vary: with a constant "
        f"one, the statistic is undefined in {undefined:.0%} of runs.",
        held and undefined == 0,
        held,
    )


@CLAIMS.add(
    "Corollary A.1",
    r"In an A/A experiment on a chain, the false positive probability tends to $\alpha$.",
    MONTE_CARLO,
    f"{_CHAINS}#a2-aa-experiments",
)
def aa_level(seed: int) -> Reproduction:
    rate = mean_and_error(_aa().simulate(_N, _RUNS, rng=seed).rejects()[:, 0])
    constant = mean_and_error(_constant_reward(seed).rejects()[:, 0])
    return Reproduction(
        f"A 5% test rejects in {pm(*rate, percent=True)} of runs, but in {constant[0]:.0%} if "
        "the reward is constant.",
        agrees(rate, 0.05) and agrees(constant, 0.05),
        agrees(rate, 0.05),
    )


def _fisher_bound(matrices: Floats) -> float:
    """The Cramér-Rao bound, from Fisher information and a numerical gradient of GTE."""
    experiment, step, bound = _experiment(matrices), 1e-6, 0.0
    # Each row is a multinomial sample, so its inverse information is diag(P) - P Pᵀ over visits.
    for z, x in product(range(2), range(3)):
        row, rate, slopes = matrices[z, x], Chain(matrices[z], _REWARDS[z]).rate, []
        for corner in np.eye(3):
            nudged = matrices[z].copy()
            nudged[x] += step * (corner - row)
            slopes.append((Chain(nudged, _REWARDS[z]).rate - rate) / step)
        share = experiment.allocation if z else 1 - experiment.allocation
        bound += row @ np.square(slopes) / (share * experiment.law[x])
    return bound


@CLAIMS.add(
    "Theorem A.4",
    r"The Cramér-Rao bound for GTE is the stated $\sigma^2_{\mathrm{UB}}$.",
    EXACT,
    f"{_CHAINS}#a3-the-variance-bound",
)
def cramer_rao(seed: int) -> Reproduction:
    pairs = _MATRICES, _PERIODIC
    formula = [_experiment(matrices).limits.unbiased_bound for matrices in pairs]
    fisher = [_fisher_bound(matrices) for matrices in pairs]
    held = close(formula, fisher, 1e-4)
    # The printed value function is a series, which can converge only if its terms die out.
    chain = _experiment(_PERIODIC).control
    late_terms = np.linalg.matrix_power(chain.matrix, 1_000) @ chain.mean_rewards - chain.rate
    return Reproduction(
        f"The formula gives {num(formula[0], 5)}, and Fisher information {num(fisher[0], 5)}. "
        "For periodic chains, $v$ must be defined by Poisson's equation, since its printed "
        "series does not converge.",
        held and close(late_terms, 0),
        held,
        _matches_markets(seed, "gte unbiased_bound"),
    )


@CLAIMS.add(
    "Lemma A.1",
    "The steps of the value function obey the four stated identities.",
    SYMBOLIC,
    f"{_CHAINS}#steps-of-the-value-function",
)
def value_steps(seed: int) -> Reproduction:
    gaps, rate = [], symbolic.LAMBDA
    for top in (1, 2, 3):
        tau, p = symbolic.model_symbols(top)
        v, rho = symbolic.value_function(top)["values"], symbolic.value_function(top)["rho"]
        d = [v[k + 1, 0] - v[k, 0] for k in range(top)]
        gaps += [d[-1] + rate * rho / tau[top], d[0] - (rho - p[0]) / p[0]]
        gaps += [d[k] - (rho - p[k] + tau[k] * d[k - 1] / rate) / p[k] for k in range(1, top)]
        gaps += [v[k, 1] - 1 - v[k + 1, 0] for k in range(top)]
    fractions = sp.QQ.frac_field(rate, *tau[1:], *p[:-1])
    zero = sum(fractions.from_sympy(gap) == 0 for gap in gaps)
    return Reproduction(
        rf"For $K \le 3$, {zero} of {len(gaps)} instances hold.",
        zero == len(gaps),
    )


def _dominance_is_partial() -> bool:
    """Whether `dominates` can say no: to a law and itself, and to two laws whose tails cross.

    Treatment in Example 6.2 raises the chance that k ≥ 1, and lowers the chance that k ≥ 2.
    """
    laws = [steady_state(example_6_2(), a) for a in (0, 1)]
    return not any(dominates(*pair) for pair in product(laws, repeat=2))


@CLAIMS.add(
    "Proposition B.1",
    "What a customer sees lies between what she would see in global control and treatment.",
    EXACT,
    f"{_PROOFS}#every-assignment",
)
def sandwich(seed: int) -> Reproduction:
    arms = all_assignments(6)
    mixed_before = (arms.cumsum(axis=1) - arms) % np.maximum(np.arange(6), 1) > 0
    markets, held, as_printed = random_markets(seed)[::2], 0, True
    checked = _dominance_is_partial()
    for market in markets:
        low, high = seen_laws(market, [[0] * 6, [1] * 6])
        laws = seen_laws(market, arms)
        checked &= close(laws, second_route.found_by_each(market, arms, 0))
        between = dominates(laws, low) & dominates(high, laws)
        equal = np.isclose(laws, low).all(axis=-1) | np.isclose(laws, high).all(axis=-1)
        ordered = dominates(high, low)
        held += bool(ordered[1:].all() and np.where(mixed_before, between, equal).all())
        as_printed &= bool(ordered[0] and between[:, -1].all())
    return Reproduction(
        f"True in {held} of {len(markets)} random markets, with the conditions in the errata.",
        held == len(markets) and as_printed,
        held == len(markets),
        checked,
    )


def _stays_between(market: Market) -> tuple[bool, bool]:
    """Whether Corollary B.1 holds for six customers, and the second route finds the same laws."""
    ends, holds, checked = (steady_state(market, 0), steady_state(market, 1)), True, True
    for z in (0, 1):
        kept, switched = seen_laws(market, [[z] * 6, [1 - z] * 6], ends[z])
        checked &= close(switched, second_route.found_by_each(market, np.full((1, 6), 1 - z), z))
        inside = dominates(switched[1:], ends[0]) & dominates(ends[1], switched[1:])
        holds &= bool(np.allclose(kept, ends[z], rtol=0, atol=1e-13) and inside.all())
    return holds, checked


def _certain_when_empty(market: Market) -> Market:
    """The market with p₁(0) = 1, which the paper's assumptions allow."""
    return market.with_curves(market.control, np.append(1, market.treatment[1:]))


@CLAIMS.add(
    "Corollary B.1",
    "Switched from one steady state to the other arm, the market stays strictly between the two.",
    EXACT,
    f"{_PROOFS}#what-each-customer-sees",
)
def between_steady_states(seed: int) -> Reproduction:
    positive = random_markets(seed)[::2]
    markets = [*positive, *map(_certain_when_empty, positive)]
    holds, checked = np.array([_stays_between(market) for market in markets]).T
    excepted = np.array([m.listings == 1 and m.treatment[0] == 1 for m in markets])
    return Reproduction(
        f"True in {holds[~excepted].sum()} of {(~excepted).sum()} random markets, but in "
        f"{holds[excepted].sum()} of {excepted.sum()} others with $K = 1$ and $p_1(0) = 1$.",
        holds.all(),
        holds[~excepted].all(),
        checked.all() and _dominance_is_partial(),
    )
