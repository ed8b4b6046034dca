"""Slips in the paper's text that a computation can show. None changes a conclusion."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from paperlib import asymptotics, simulate, simulate_log, steady_state
from paperlib.chains import Chain, Experiment
from paperlib.claims.base import agrees
from paperlib.finite_sample import dominates, seen_laws
from paperlib.monte_carlo import mean_and_error, variance_and_error
from paperlib.notebook import num, pm
from paperlib.power import critical_value
from paperlib.scenarios import example_6_1, logit_market, three_listings


@dataclass(frozen=True)
class Erratum:
    place: str
    correction: str
    evidence: str
    confirmed: object


def errata(seed: int) -> Iterator[Erratum]:
    yield from _main_text(seed)
    yield from _chains()
    yield from _proofs()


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
        f"With three listings, we simulate a booking rate of {pm(*rate)}. The sum from 0 gives "
        f"{num(rho)}, and the sum from 1 gives {num(short)}.",
        agrees(rate, rho) and not agrees(rate, short),
    )
    aa = simulate(twin, 2_000, 10_000, rng=seed)
    one_tail = mean_and_error(aa.statistic[:, 0] > critical_value(0.05))
    yield Erratum(
        "Sections 3.5 and A.2",
        r"The first expression for FPP needs $\lvert\hat T_N\rvert$.",
        f"Without the absolute value, a 5% A/A test rejects in {pm(*one_tail, percent=True)}.",
        agrees(one_tail, 0.025) and not agrees(one_tail, 0.05),
    )
    limit = asymptotics(example_6_1())
    runs = simulate(example_6_1(), 20_000, 5_000, rng=seed)
    found = variance_and_error(((runs.estimate - limit.ade) / np.sqrt(runs.variance))[:, 0])
    ratio = limit.true_variance / limit.naive_variance
    yield Erratum(
        "After Theorem A.2",
        "The variance of the centred statistic is true over naive; the ratio is upside down.",
        f"In Example 6.1 we simulate {pm(*found)}. True over naive is {num(ratio)}, and the "
        f"printed ratio is {num(1 / ratio)}.",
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
        "With the state $(k, y)$, the reward must be the outcome of the step's own customer, not "
        r"the $y$ of the state left. Section 3's $V$ and $C_j$ are right, and so is the bound.",
        f"Taken literally, the mapping gives ADE = {literal.ade:z.6f} under `quoted`, in place of "
        f"{num(right.limits.ade)}.",
        abs(literal.ade) < 1e-12 < right.limits.ade
        and np.isclose(literal.unbiased_bound, right.limits.unbiased_bound),
    )
    # On the states k alone, keep the moves, but pay each customer her chance of booking.
    pairs = np.arange(len(right.law)) // 2 == np.arange(market.listings + 1)[:, None]
    smoothed = []
    for arm, p in zip(arms, (market.control, market.treatment), strict=True):
        choice = pairs * np.where(last_outcome, p[:, None], 1 - p[:, None])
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
        "For a periodic chain, the sum of covariances and the value function are Cesàro sums.",
        f"On a chain that alternates between two states, $C_{{100}}(1,1)$ = {num(terms[0], 1)} and "
        f"$C_{{101}}(1,1)$ = {num(terms[1], 1)}: the terms never die out.",
        terms[0] * terms[1] < -0.5,
    )


def _proofs() -> Iterator[Erratum]:
    squares = [(steady_state(logit_market(k, "mean_field"), 0) ** 2).sum() for k in (100, 10_000)]
    yield Erratum(
        "Proof of Theorem 5.3",
        r"The sum of $\pi_0(k)^2$ near the peak does not tend to 1. It is at least about $1/K$, by "
        r"Cauchy-Schwarz, and that is enough, with a slightly smaller $\gamma$.",
        f"Over all states it is {num(squares[0], 2)} at $K = 100$ and {num(squares[1], 2)} at "
        "$K = 10000$.",
        1 / 10_000 < squares[1] < squares[0] / 5,
    )
    market = three_listings()
    low, last_only, high = seen_laws(market, [[0, 0, 0], [0, 0, 1], [1, 1, 1]])
    full = seen_laws(market, [[0, 0], [1, 1]], start=market.listings)[:, 1]
    strict = [dominates(high[0], low[0]), dominates(last_only, low).any(), dominates(*full[::-1])]
    yield Erratum(
        "Proposition B.1",
        "The first dominance is an equality at $i = 1$, and at $i = 2$ if the market starts full. "
        "Case (3) never arises if only the last customer's arm differs.",
        f"With three listings, dominance is strict in {sum(strict)} of these three situations.",
        not any(strict),
    )
