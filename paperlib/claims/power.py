"""Checks of Section 5."""

from functools import cache

import numpy as np

from paperlib import asymptotics, steady_state
from paperlib.claims.base import (
    EXACT,
    MONTE_CARLO,
    Claims,
    Finding,
    agrees,
    by_reading,
    direction,
    random_markets,
)
from paperlib.comparison import simulate_all
from paperlib.finite_sample import all_assignments, expected_estimate
from paperlib.mean_field import MeanField
from paperlib.monte_carlo import variance_and_error
from paperlib.notebook import num, pm
from paperlib.scenarios import logit_market, three_listings, two_listings

CLAIMS = Claims()
_POWER = "paper/5-power.ipynb"


def growth(reading: str) -> float:
    """The slope of log σ²_UB in K, between 50,000 and 100,000 listings."""
    low, high = (asymptotics(logit_market(k, reading)) for k in (50_000, 100_000))
    return (high.log_unbiased_bound - low.log_unbiased_bound) / 50_000


def _overstating(seed: int, allocation: float) -> int:
    """How many random markets overstate GTE under every assignment, from this steady state."""
    held, assignments = 0, all_assignments(8)
    for market in random_markets(seed):
        means = expected_estimate(market, assignments, steady_state(market, allocation))
        gte, sign = asymptotics(market).gte, direction(market)
        held += bool((sign * means).min() > sign * gte > 0)
    return held


@CLAIMS.add(
    "Theorem 5.1",
    "Given any assignment, the mean estimate overstates a strictly sign-consistent effect.",
    EXACT,
    f"{_POWER}#51-the-estimate-overstates-the-effect",
)
def finite_bias(seed: int) -> Finding:
    held, tried = _overstating(seed, 0), len(random_markets(seed))
    text = f"True for every assignment of 8 customers in {held} of {tried} random markets."
    return Finding(text, held == tried)


@CLAIMS.add(
    "Section 5.1, other starts",
    "Theorem 5.1 also holds if the market starts anywhere between the two steady states.",
    EXACT,
    "paper/b-proofs.ipynb#every-assignment",
)
def other_starts(seed: int) -> Finding:
    held, tried = [_overstating(seed, a) for a in (0.5, 1)], len(random_markets(seed))
    return Finding(
        rf"True in {held[0]} of {tried} random markets from $\pi_{{1/2}}$, and in {held[1]} from "
        r"$\pi_1$.",
        min(held) == tried,
    )


@CLAIMS.add(
    "Theorem 5.2",
    "For a strictly sign-consistent treatment, ADE has the sign of GTE and is larger in size.",
    EXACT,
    "paper/b-proofs.ipynb#the-sign-of-the-bias",
)
def limit_bias(seed: int) -> Finding:
    limits = [asymptotics(m, a) for m in random_markets(seed) for a in (0.1, 0.5, 0.9)]
    least = min(limit.ade / limit.gte for limit in limits)
    text = f"Over {len(limits)} random markets and allocations, ADE/GTE is at least {num(least)}."
    return Finding(text, least > 1)


@CLAIMS.add(
    "Theorem 5.3",
    r"Along a mean-field sequence, $\sigma^2_{\mathrm{UB}} \ge C\gamma^K$ for some $\gamma > 1$.",
    EXACT,
    f"{_POWER}#how-fast-the-bound-grows",
)
def exponential_growth(seed: int) -> Finding:
    slope, rate = growth("mean_field"), MeanField.logit().log_growth_rate()
    return Finding(
        f"Under `mean_field`, the log of the bound rises by {num(slope, 5)} per listing from "
        rf"$K = 50000$ to $100000$. The mean-field limit gives $\log\gamma$ = {num(rate, 5)}.",
        rate > 0 and abs(slope / rate - 1) < 0.01,
    )


@CLAIMS.add(
    "Section 5.2, variance cap",
    "The naive variance stays at or below $(1/a + 1/(1-a))/4$, whatever $K$ is.",
    EXACT,
    f"{_POWER}#variance-as-the-market-grows",
)
def variance_cap(seed: int) -> Finding:
    markets = [*random_markets(seed), logit_market(10_000, "mean_field")]
    share = max(
        4 * a * (1 - a) * asymptotics(m, a).naive_variance for m in markets for a in (0.2, 0.5)
    )
    return Finding(
        f"The largest of {2 * len(markets)} cases is {num(share, 5)} of the cap.", share <= 1
    )


@cache
def _scaled_variances(seed: int) -> dict[str, tuple[float, float]]:
    runs = simulate_all(three_listings(), 20_000, 1_000, rng=seed, workers=1)
    return {name: variance_and_error(20_000**0.5 * r.estimate[:, 0]) for name, r in runs.items()}


@CLAIMS.add(
    "Section 5.2, the bound for markets",
    "No estimator that is unbiased for all markets has a scaled variance below the bound.",
    MONTE_CARLO,
    f"{_POWER}#two-limits-of-the-claim",
)
def bound_for_markets(seed: int) -> Finding:
    limit, found = asymptotics(three_listings()), _scaled_variances(seed)

    def respects(name: str) -> bool:
        return found[name][0] > limit.unbiased_bound or agrees(found[name], limit.unbiased_bound)

    return Finding(
        "Read “all pairs of chains”, as in Theorem A.4. Markets are a smaller family. With three "
        f"listings their own Cramér-Rao bound is {num(limit.structured_bound)}, and the plug-in "
        f"estimator, whose bias vanishes as $N$ grows, has {pm(*found['plug_in'])} against "
        f"{num(limit.unbiased_bound)}.",
        respects("plug_in") and respects("lstd"),
        respects("lstd"),
    )


@CLAIMS.add(
    "Section 5.2, the bound is tight",
    "LSTD and nonparametric maximum likelihood attain the bound.",
    MONTE_CARLO,
    "beyond/estimators.ipynb#do-they-keep-their-promises",
)
def bound_is_tight(seed: int) -> Finding:
    bound, found = asymptotics(three_listings()).unbiased_bound, _scaled_variances(seed)["lstd"]
    return Finding(
        "In tabular form the two are one estimator. With three listings and $N = 20000$, its "
        f"scaled variance is {pm(*found)}, and the bound is {num(bound)}.",
        agrees(found, bound),
    )


@CLAIMS.add(
    "Section 5.2, growth in Figure 1",
    "In Figure 1 the bound both lies above the naive variance and grows exponentially.",
    EXACT,
    f"{_POWER}#variance-as-the-market-grows",
)
def above_and_growing(seed: int) -> Finding:
    def both(reading: str) -> bool:
        limit = asymptotics(logit_market(200, reading))
        return limit.unbiased_bound > limit.naive_variance and growth(reading) > 1e-5

    printed = asymptotics(logit_market(10_000, "printed")).unbiased_bound
    small = asymptotics(logit_market(300, "mean_field"))
    return by_reading(
        both,
        f"The `printed` bound is still {num(printed)} at $K = 10000$. The `mean_field` bound is "
        f"{num(small.unbiased_bound)} at $K = 300$, against a naive {num(small.naive_variance)}.",
    )


@CLAIMS.add(
    "Section 5.2, higher power",
    "For sign-consistent treatments, the naive test is more powerful than the unbiased test.",
    EXACT,
    f"{_POWER}#two-limits-of-the-claim",
)
def higher_power(seed: int) -> Finding:
    small = asymptotics(two_listings())
    large = [
        asymptotics(logit_market(listings, "mean_field", load=load, effect=effect))
        for listings in (200, 2_000)
        for load in (0.5, 1.5, 4)
        for effect in (0.01, 0.05, 0.25)
    ]
    wins = np.sum([x.naive_sample_size() < x.unbiased_sample_size() for x in large])
    powers = small.naive_power(20_000), small.unbiased_power(20_000)
    return Finding(
        f"Read for markets that grow as in Theorem 5.3: true in {wins} of {len(large)} "
        f"logit markets. With two listings, power is {num(powers[0])} against {num(powers[1])}.",
        wins == len(large) and powers[0] > powers[1],
        wins == len(large),
    )
