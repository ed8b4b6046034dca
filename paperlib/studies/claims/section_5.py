"""Checks of Section 5."""

from functools import cache

import numpy as np

from paperlib import asymptotics, steady_state
from paperlib.estimators import Estimate
from paperlib.finite_sample import all_assignments, expected_estimate
from paperlib.mean_field import MeanField
from paperlib.monte_carlo import variance_and_error
from paperlib.publishing.notebook import num, pm
from paperlib.scenarios import READINGS, logit_market, three_listings, two_listings
from paperlib.studies.claims import second_route
from paperlib.studies.claims.base import (
    EXACT,
    MONTE_CARLO,
    Claims,
    Reproduction,
    agrees,
    by_reading,
    close,
    direction,
    random_markets,
)
from paperlib.studies.comparison import simulate_all

CLAIMS = Claims()
_POWER = "paper/5-power.ipynb"
CUSTOMERS, RUNS = 20_000, 1_000


@cache
def growth(reading: str, allocation: float = 0.5, effect: float = 0.05) -> float:
    """The slope of log σ²_UB in K, between 25,000 and 50,000 listings."""
    markets = (logit_market(k, reading, effect=effect) for k in (25_000, 50_000))
    low, high = (asymptotics(market, allocation).log_unbiased_bound for market in markets)
    return (high - low) / 25_000


def _overstating(seed: int, allocation: float) -> tuple[int, bool]:
    """How many random markets overstate GTE under every assignment, from this steady state, and
    whether the second route finds the same means and GTE."""
    held, checked, assignments = 0, True, all_assignments(8)
    for market in random_markets(seed):
        means = expected_estimate(market, assignments, steady_state(market, allocation))
        gte, sign = asymptotics(market).gte, direction(market)
        held += bool((sign * means).min() > sign * gte > 0)
        again = second_route.mean_estimates(market, assignments, allocation)
        checked &= close(means, again) and second_route.confirms(market, 0.5, "gte")
    return held, checked and len(np.unique(assignments, axis=0)) == 2**8 - 2


@CLAIMS.add(
    "Theorem 5.1",
    "Given any assignment, the mean estimate overstates a strictly sign-consistent effect.",
    EXACT,
    f"{_POWER}#51-the-estimate-overstates-the-effect",
)
def finite_bias(seed: int) -> Reproduction:
    (held, checked), tried = _overstating(seed, 0), len(random_markets(seed))
    text = f"True for every assignment of 8 customers in {held} of {tried} random markets."
    return Reproduction(text, held == tried, routes_agree=checked)


@CLAIMS.add(
    "Section 5.1, other starts",
    "Theorem 5.1 also holds if the market starts anywhere between the two steady states.",
    EXACT,
    "paper/b-proofs.ipynb#every-assignment",
)
def other_starts(seed: int) -> Reproduction:
    held, checked = zip(*(_overstating(seed, a) for a in (0.3, 1)), strict=True)
    tried = len(random_markets(seed))
    return Reproduction(
        f"From two other starts, it holds in {held[0]} and {held[1]} of {tried} random markets.",
        min(held) == tried,
        routes_agree=all(checked),
    )


@CLAIMS.add(
    "Theorem 5.2",
    "For a strictly sign-consistent treatment, ADE has the sign of GTE and is larger in size.",
    EXACT,
    "paper/b-proofs.ipynb#the-sign-of-the-bias",
)
def limit_bias(seed: int) -> Reproduction:
    cases = [(m, a) for m in random_markets(seed) for a in (0.1, 0.5, 0.9)]
    least = min(limit.ade / limit.gte for limit in (asymptotics(*case) for case in cases))
    return Reproduction(
        f"In {len(random_markets(seed))} random markets, ADE/GTE is at least {num(least, 4)}.",
        least > 1,
        routes_agree=all(second_route.confirms(*case, "gte ade") for case in cases),
    )


@CLAIMS.add(
    "Theorem 5.3",
    r"Along a mean-field sequence, $\sigma^2_{\mathrm{UB}} \ge C\gamma^K$ for some $\gamma > 1$.",
    EXACT,
    f"{_POWER}#how-fast-the-bound-grows",
)
def exponential_growth(seed: int) -> Reproduction:
    # With a = 1/2 and δ = 0.05 the two arms' terms grow at nearly the same rate, and it takes a
    # million listings for the faster to stand out. Each of these cases settles by 25,000.
    cases = [(0.2, 0.05), (0.8, 0.05), (0.5, 0.5)]
    slopes = np.array([growth("mean_field", *case) for case in cases])
    rates = np.array([MeanField.logit(effect=d).log_growth_rate(a) for a, d in cases])
    market = logit_market(100, "mean_field")
    return Reproduction(
        f"Under `mean_field`, its logarithm rises by at least {num(slopes.min())} per listing in "
        f"{len(cases)} cases, each checked against the mean-field limit.",
        slopes.min() > 0,
        routes_agree=close(slopes, rates, 1e-6)
        and all(second_route.confirms(market, a, "unbiased_bound") for a, _ in cases),
    )


@CLAIMS.add(
    "Section 5.2, variance cap",
    "The naive variance stays at or below $(1/a + 1/(1-a))/4$, whatever $K$ is.",
    EXACT,
    f"{_POWER}#variance-as-the-market-grows",
)
def variance_cap(seed: int) -> Reproduction:
    small = [(m, a) for m in random_markets(seed) for a in (0.1, 0.5)]
    cases = [*small, *((logit_market(10_000, "mean_field"), a) for a in (0.1, 0.5))]
    share = max(4 * a * (1 - a) * asymptotics(m, a).naive_variance for m, a in cases)
    return Reproduction(
        f"The largest of {len(cases)} cases is {num(share, 5)} of the cap.",
        share <= 1,
        routes_agree=all(second_route.confirms(*case, "naive_variance") for case in small),
    )


@cache
def shared_runs(seed: int) -> dict[str, Estimate]:
    """The four estimators on `RUNS` experiments of `CUSTOMERS` each, with three listings."""
    runs = simulate_all(three_listings(), CUSTOMERS, RUNS, rng=seed, workers=1)
    return {name: Estimate(r.estimate[:, 0], r.variance[:, 0]) for name, r in runs.items()}


def _scaled_variances(seed: int) -> dict[str, tuple[float, float]]:
    runs = shared_runs(seed)
    return {name: variance_and_error(CUSTOMERS**0.5 * r.estimate) for name, r in runs.items()}


@CLAIMS.add(
    "Section 5.2, the bound for markets",
    "No estimator that is unbiased for all markets beats the bound.",
    MONTE_CARLO,
    f"{_POWER}#two-limits-of-the-claim",
)
def bound_for_markets(seed: int) -> Reproduction:
    limit, found = asymptotics(three_listings()), _scaled_variances(seed)

    def respects(name: str) -> bool:
        return found[name][0] > limit.unbiased_bound or agrees(found[name], limit.unbiased_bound)

    return Reproduction(
        "It must be unbiased for all pairs of chains, as in Theorem A.4. The plug-in estimator "
        "fits the market, and its bias vanishes as $N$ grows. With three listings, $N$ times "
        f"its variance is {pm(*found['plug_in'])}, against a bound of "
        f"{num(limit.unbiased_bound)}.",
        respects("plug_in") and respects("lstd"),
        respects("lstd"),
        second_route.confirms(three_listings(), 0.5, "unbiased_bound")
        and close(limit.plug_in_bound, second_route.plug_in_bound(three_listings(), 0.5), 1e-6),
    )


@CLAIMS.add(
    "Section 5.2, the bound is tight",
    "LSTD and nonparametric maximum likelihood attain the bound.",
    MONTE_CARLO,
    "beyond/estimators.ipynb#do-they-keep-their-promises",
)
def bound_is_tight(seed: int) -> Reproduction:
    bound, found = asymptotics(three_listings()).unbiased_bound, _scaled_variances(seed)["lstd"]
    return Reproduction(
        f"Here they are one estimator. $N$ times its variance is {pm(*found)}, against "
        f"{num(bound)}.",
        agrees(found, bound),
        routes_agree=second_route.confirms(three_listings(), 0.5, "unbiased_bound"),
    )


@CLAIMS.add(
    "Section 5.2, growth in Figure 1",
    "In Figure 1 the bound both lies above the naive variance and grows exponentially.",
    EXACT,
    f"{_POWER}#variance-as-the-market-grows",
)
def above_and_growing(seed: int) -> Reproduction:
    def both(reading: str) -> bool:
        limit = asymptotics(logit_market(200, reading))
        return limit.unbiased_bound > limit.naive_variance and growth(reading) > 1e-5

    printed = asymptotics(logit_market(10_000, "printed")).unbiased_bound
    small = asymptotics(logit_market(300, "mean_field"))
    return by_reading(
        both,
        all(second_route.confirms_logit(r, "unbiased_bound naive_variance") for r in READINGS),
        f"The `printed` bound is only {num(printed)} at $K = 10000$. At $K = 300$, the "
        f"`mean_field` bound is {num(small.unbiased_bound / small.naive_variance, 2)} times the "
        "naive variance.",
    )


@CLAIMS.add(
    "Section 5.2, higher power",
    "For sign-consistent treatments, the naive test is more powerful than the unbiased test.",
    EXACT,
    f"{_POWER}#two-limits-of-the-claim",
)
def higher_power(seed: int) -> Reproduction:
    small = asymptotics(two_listings())
    markets = [
        logit_market(listings, "mean_field", load=load, effect=effect)
        for listings in (200, 2_000)
        for load in (0.5, 1.5, 4)
        for effect in (0.01, 0.05, 0.25)
    ]
    large = [asymptotics(market) for market in markets]
    wins = np.sum([x.naive_sample_size() < x.unbiased_sample_size() for x in large])
    powers = small.naive_power(20_000), small.unbiased_power(20_000)
    again = second_route.limits(two_listings(), 0.5).powers(20_000)
    # At the sample size that the library gives for 80% power, the second route should find it.
    reached = [
        second_route.limits(market, 0.5).powers(n)[test]
        for market, x in zip(markets, large, strict=True)
        if market.listings == 200
        for test, n in enumerate([x.naive_sample_size(), x.unbiased_sample_size()])
    ]
    return Reproduction(
        f"True in {wins} of {len(large)} markets that grow as in Theorem 5.3. With two listings, "
        f"the naive test's power is {num(powers[0])}, against {num(powers[1])}.",
        wins == len(large) and powers[0] > powers[1],
        wins == len(large),
        close(powers, again) and close(reached, 0.8, 1e-3),
    )
