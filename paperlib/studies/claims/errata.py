"""Slips in the paper's text that a computation can show. None changes a conclusion."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from paperlib import Market, asymptotics, simulate, simulate_log, steady_state
from paperlib.chains import Chain, Experiment
from paperlib.estimators import naive
from paperlib.finite_sample import dominates, seen_laws
from paperlib.monte_carlo import mean_and_error, variance_and_error
from paperlib.power import critical_value
from paperlib.publishing.notebook import num, pm
from paperlib.scenarios import example_6_1, logit_market, three_listings
from paperlib.simulation import Start
from paperlib.studies.claims.base import agrees


@dataclass(frozen=True)
class Erratum:
    place: str
    correction: str
    evidence: str
    confirmed: object


def errata(seed: int) -> Iterator[Erratum]:
    yield from _main_text(seed)
    yield from _chains()
    yield from _growth_proof()
    yield from _dominance()


def _main_text(seed: int) -> Iterator[Erratum]:
    market = three_listings()
    law, rho = steady_state(market, 0), asymptotics(market).rho_control
    short = float(law[1:] @ market.control[1:])
    twin = market.with_curves(market.control, market.control)
    booked = simulate_log(twin, 200_000, rng=seed).booked.to_numpy()
    rate = mean_and_error(booked.reshape(100, -1).mean(axis=1))
    yield Erratum(
        "Section 3.1",
        r"The sums in $\sum \pi(k) = 1$ and in $\rho$ start at $k = 0$, not 1.",
        f"The sum from 1 gives {num(short)}, and simulation {pm(*rate)}.",
        agrees(rate, rho) and not agrees(rate, short),
    )
    aa = simulate(twin, 2_000, 10_000, rng=seed)
    one_tail = mean_and_error(aa.statistic[:, 0] > critical_value(0.05))
    yield Erratum(
        "Sections 3.5 and A.2",
        r"The first expression for the false positive probability needs $\lvert\hat T_N\rvert$.",
        f"As printed, a 5% test rejects in {pm(*one_tail, percent=True)}.",
        agrees(one_tail, 0.025) and not agrees(one_tail, 0.05),
    )
    alone = naive([0, 0, 0, 1], [0, 1, 1, 0])
    yield Erratum(
        "Proposition 4.2",
        "Each arm needs two customers, not one.",
        "With one, the naive variance is "
        f"{'undefined' if np.isnan(alone.variance) else num(alone.variance)}.",
        np.isfinite(alone.estimate) and np.isnan(alone.variance),
    )
    limit = asymptotics(example_6_1())
    runs = simulate(example_6_1(), 20_000, 5_000, rng=seed)
    found = variance_and_error(((runs.estimate - limit.ade) / np.sqrt(runs.variance))[:, 0])
    ratio = limit.true_variance / limit.naive_variance
    yield Erratum(
        "After Theorem A.2",
        "The ratio of variances is upside down.",
        f"It gives {num(1 / ratio)} in Example 6.1, and simulation {pm(*found)}.",
        agrees(found, ratio) and not agrees(found, 1 / ratio),
    )


def _chains() -> Iterator[Erratum]:
    market = logit_market(200, "quoted")
    right = Experiment.from_market(market)
    arms = right.control, right.treatment
    last_outcome = np.arange(len(right.law)) % 2
    literal = Experiment(
        Chain(arms[0].matrix, last_outcome), Chain(arms[1].matrix, last_outcome)
    ).limits
    yield Erratum(
        "Section A.4",
        "A step's reward must be its own customer's outcome, not the previous one's.",
        f"As printed, ADE would be {num(round(literal.ade, 10))}. The bound is unaffected.",
        abs(literal.ade) < 1e-12 < right.limits.ade
        and np.isclose(literal.unbiased_bound, right.limits.unbiased_bound),
    )
    # On the states k alone, keep the moves, but pay each customer her chance of booking.
    pairs = np.arange(len(right.law)) // 2 == np.arange(market.listings + 1)[:, None]
    smoothed = []
    for arm, p in zip(arms, (market.control, market.treatment), strict=True):
        choice = np.where(pairs, np.where(last_outcome, p[:, None], 1 - p[:, None]), 0.0)
        smoothed.append(Chain(choice @ arm.matrix @ pairs.T, p))
    mean_only = Experiment(smoothed[0], smoothed[1]).limits
    yield Erratum(
        "Section A.1",
        "Replacing a random reward by its mean keeps GTE and ADE, but not the variances.",
        f"Under `quoted`, the bound would fall from {num(right.limits.unbiased_bound)} to "
        f"{num(mean_only.unbiased_bound, 2)}.",
        np.isclose(mean_only.gte, right.limits.gte)
        and mean_only.unbiased_bound < right.limits.unbiased_bound / 100,
    )
    flip = [[0, 1], [1, 0]]
    periodic = Experiment(Chain(flip, [0, 0]), Chain(flip, [0, 2]))
    terms = [periodic.covariances(j)[1, 1] for j in (100, 101)]
    yield Erratum(
        "Theorems A.1 and A.4",
        "For a periodic chain, the infinite sums converge only on average.",
        f"With two alternating states, the 100th and 101st terms are {num(terms[0], 1)} and "
        f"{num(terms[1], 1)}.",
        terms[0] * terms[1] < -0.5,
    )


def _growth_proof() -> Iterator[Erratum]:
    squares = [(steady_state(logit_market(k, "mean_field"), 0) ** 2).sum() for k in (100, 10_000)]
    yield Erratum(
        "Proof of Theorem 5.3",
        r"The sum of $\pi_0(k)^2$ does not tend to 1. It is at least about $1/K$, which is "
        "enough.",
        f"It is {num(squares[1], 2)} at $K = 10000$.",
        1 / 10_000 < squares[1] < squares[0] / 5,
    )
    chain = Experiment.from_market(logit_market(200, "mean_field")).control
    # The paper's values count the state's own booking, and ours start with the next customer's.
    booked = np.arange(len(chain.law)) % 2
    v = chain.values + booked
    state = 2 * chain.law[::2].argmax() + 1
    squares = np.square(v - v[state] + 1 - chain.rate)
    printed, right = chain.matrix[[state - 1, state]] @ squares
    floor = np.square(v - v[state - 1] - chain.rate) @ chain.matrix[state - 1]
    yield Erratum(
        "Proof of Theorem 5.3, last display",
        "It mixes the states $(k, 0)$ and $(k, 1)$, and should keep to the first. Its constant "
        r"contains $\rho_0$, which depends on $K$.",
        f"The printed inner sum is {num(printed)} in one market, and should be {num(floor)}.",
        printed > 1.01 * max(right, floor),
    )


def _dominance() -> Iterator[Erratum]:
    flat = example_6_1()
    fuller, emptier = steady_state(flat, 0), steady_state(flat, 1)
    releases = np.array([fuller, emptier]) @ flat.release_rates
    yield Erratum(
        "Proof of Proposition 3.1",
        r"If $\tau$ is flat, the proof also needs $\pi_1(0) < \pi_0(0)$, which detailed balance "
        "gives.",
        "In Example 6.1 one steady state dominates the other, yet their release rates are "
        f"{num(releases[0])} and {num(releases[1])}.",
        dominates(fuller, emptier) and np.isclose(releases[0], releases[1], rtol=1e-12),
    )
    market = three_listings()
    above, below = (seen_laws(market, [0] * 100, start) for start in ("treatment", "control"))
    gaps = (above - below) @ np.arange(market.listings + 1)
    tails = np.cumsum([steady_state(market, a)[::-1] for a in (0, 0.5, 1)], axis=1)[:, :-1]
    least = np.diff(tails, axis=0).min()
    yield Erratum(
        "Proofs of Corollary B.1 and Theorem 5.2",
        r"A strict inequality need not survive a limit. Detailed balance gives "
        r"$\pi_0 \prec \pi_a \prec \pi_1$ directly.",
        f"Two strictly ordered markets differ in mean occupancy by {gaps[0]:.4f} at first, and "
        f"later by {gaps[-1]:z.4f}.",
        dominates(above[:20], below[:20]).all() and abs(gaps[-1]) < 1e-9 < least,
    )
    late = market.with_curves(market.control, [0.8, 0.6, 0.5, 0])
    certain = Market(1.0, [0, 1], [0.5, 0], [1, 0])
    low, high = [0, 0, 0], [1, 1, 1]

    def ordered(market: Market, start: Start, *assignments: list[int]) -> Any:
        laws = seen_laws(market, assignments, start)
        return dominates(laws[1:], laws[:-1]).all(axis=0)

    strict = [
        ordered(market, "control", low, high)[0],
        ordered(market, "control", low, [0, 0, 1], high).any(),
        ordered(market, market.listings, low, [1, 0, 1], high).any(),
        ordered(late, 0, low, high).any(),
        ordered(certain, "control", low, [0, 1, 1], high).any(),
    ]
    yield Erratum(
        "Proposition B.1",
        "The first customer must be able to find any state, and $K = 1$ needs $p_1(0) < 1$. The "
        "first dominance then holds for $i > 1$, and case (3) when both arms occur before "
        "customer $i$.",
        f"The printed inequalities hold in {sum(strict)} of {len(strict)} cases that break these "
        "conditions.",
        not any(strict) and ordered(market, "control", low, [1, 0, 1], high)[-1],
    )
