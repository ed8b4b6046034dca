"""Trials of what the paper conjectures. One case can refute a conjecture, and none can prove it."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from paperlib.estimators import naive
from paperlib.extensions import Seasons, TwoTypes, booking_chances, horizon_effects
from paperlib.market import Market
from paperlib.monte_carlo import mean_and_error
from paperlib.publishing.notebook import num, pm
from paperlib.scenarios import READINGS, logit_market, three_listings, two_listings
from paperlib.studies import customer_types, open_directions, prices
from paperlib.studies.claims import second_route, second_route_types
from paperlib.studies.claims.base import (
    CONJECTURE,
    EXACT,
    MONTE_CARLO,
    Claims,
    Verdict,
    agrees,
    close,
)
from paperlib.studies.comparison import theory
from paperlib.studies.model_free import model_free_theory
from paperlib.studies.phrases import series

CLAIMS = Claims(CONJECTURE)
_OPEN = "paper/7-open-directions.ipynb"


def _judged(text: str, outcome: str, routes_agree: bool = True) -> Verdict:
    """The verdict of a study whose outcome is "held", "failed" or "unresolved"."""
    return Verdict(text, outcome == "held", outcome == "failed", routes_agree)


def _means_match(study: pd.DataFrame) -> bool:
    """Whether each case's simulated mean estimate agrees with its exact limit."""
    return all(agrees((x.estimate, x.estimate_error), x.limit) for x in study.itertuples())


def _rates(study: pd.DataFrame, column: str = "false_positive") -> str:
    pairs = zip(study[column], study[f"{column}_error"], strict=True)
    return series(pm(*pair, percent=True) for pair in pairs)


@CLAIMS.add(
    "Conjecture, one-sided rule",
    "The results extend to launching only on a significant gain (Section 3.4).",
    MONTE_CARLO,
    f"{_OPEN}#the-one-sided-launch-rule",
)
def one_sided(seed: int) -> Verdict:
    study = open_directions.one_sided(5_000, rng=seed)
    limits = [second_route.limits(open_directions.market(reading), 0.5) for reading in READINGS]
    powers = [limit.launches(open_directions.CUSTOMERS) for limit in limits]
    return _judged(
        f"At a nominal 2.5%, the readings give false launch rates of {_rates(study)}. The power "
        f"advantage {open_directions.verdict(study, 'more_powerful')}.",
        open_directions.verdict(study),
        close(study[["naive_power", "unbiased_power"]], powers),
    )


@CLAIMS.add(
    "Conjecture, any dependence",
    "A/A tests keep their level wherever the variance estimate is well behaved (Section 4.2).",
    MONTE_CARLO,
    "paper/4-false-positives.ipynb#exercises",
)
def any_dependence(seed: int) -> Verdict:
    rng = np.random.default_rng(seed)
    walks = np.sin(0.1 * rng.normal(size=(4_000, 500)).cumsum(axis=1))
    rate = mean_and_error(naive(rng.integers(2, size=walks.shape), walks).rejects())
    text = f"On a slow random walk, {pm(*rate, percent=True)} reject."
    return Verdict(text, agrees(rate, 0.05), not agrees(rate, 0.05))


@CLAIMS.add(
    "Conjecture, other designs",
    "No unbiased pairing of design and estimator avoids exponential variance (Section 5.2).",
    EXACT,
    f"{_OPEN}#can-another-design-avoid-the-exponential-variance",
)
def other_designs(seed: int) -> Verdict:
    small, large = open_directions.long_periods((100, 100_000)).switchback_variance
    alone = second_route.limits(open_directions.market("mean_field"), 0.5).long_run_variances
    return Verdict(
        "Open for exactly unbiased estimators. With long switchback periods, the bias vanishes "
        f"as $N$ grows, and $N$ times the variance is only {num(large)} at $K = 100000$.",
        supported=False,
        refuted=False,
        routes_agree=close(small, 2 * alone.sum()) and close(large, small, 0.01),
    )


@CLAIMS.add(
    "Conjecture, partial debiasing",
    "The naive test keeps its advantage over partly debiased tests, such as DQ (Section 5.2).",
    EXACT,
    "beyond/choice.ipynb#does-the-naive-test-beat-partial-debiasing",
)
def partial_debiasing(seed: int) -> Verdict:
    def multiples(market: Market) -> tuple[float, float, float]:
        tests = theory(market)
        rivals = model_free_theory(market), tests["dq"], tests["lstd"]
        free, fitted, unbiased = (x.sample_size() / tests["naive"].sample_size() for x in rivals)
        return free, fitted, unbiased

    small = three_listings()
    markets = [*(logit_market(200, reading) for reading in READINGS), small, two_listings()]
    free, fitted, unbiased = np.array([multiples(market) for market in markets]).T
    held = (free > 1)[unbiased > 1]
    variances = model_free_theory(small).variance, theory(small)["dq"].variance
    again = (
        second_route.model_free_variance(small, 0.5),
        second_route.fitted_slope_variance(small, 0.5),
    )
    return Verdict(
        f"We try {held.size} markets in which the naive test beats the unbiased one. It beats "
        f"model-free DQ, which the paper means, in {held.sum()}, and our fitted DQ in "
        f"{(fitted > 1)[unbiased > 1].sum()}.",
        held.size and held.all(),
        not held.all(),
        close(variances, again, 1e-6)
        and all(close(model_free_theory(m).limit, second_route.slope(m, 0.5)) for m in markets),
    )


@CLAIMS.add(
    "Conjecture, two types",
    "If every listing type's value rises, the estimate might still overstate.",
    EXACT,
    f"{_OPEN}#a-treatment-that-helps-both-types",
)
def two_types(seed: int) -> Verdict:
    sweep = open_directions.type_sweep()
    larger = (sweep.overstates == "held").sum()
    in_the_limit = (sweep.mean_field_ade > sweep.mean_field_gte).sum()
    # Two types of equal value are one logit market.
    alike = TwoTypes((4, 6), 15, 10, (0.5, 0.5), (0.55, 0.55))
    one_type = second_route.limits(second_route.logit("mean_field", listings=10), 0.3)
    row = sweep.loc[(sweep.ade / sweep.gte).idxmin()]
    worst = open_directions.two_types(
        (row.popular_lift, row.quiet_lift), row.load, row.ratio, row.outside_option
    )
    chains = worst.experiment().limits
    held = larger == len(sweep)
    return Verdict(
        f"It overstates in {larger} of {len(sweep)} markets, and in {in_the_limit} of their "
        "mean-field limits.",
        held,
        not held,
        close(alike.effects(0.3), [one_type.gte, one_type.ade])
        and close([row.gte, row.ade], [chains.gte, chains.ade]),
    )


@CLAIMS.add(
    "Conjecture, two types and the sign",
    "If every value rises, the estimate might keep its sign, at least in the mean-field limit.",
    EXACT,
    f"{_OPEN}#when-customers-differ-too-the-sign-can-be-wrong",
)
def two_types_and_the_sign(seed: int) -> Verdict:
    market = customer_types.crowding_out()
    (gte, ade), (limit_gte, limit_ade) = market.effects(), market.mean_field_effects()
    rise = customer_types.least_rise(market)
    return Verdict(
        f"With two types of customer, ADE is {num(ade)} and GTE is {num(gte)}. In the limit they "
        f"are {num(limit_ade)} and {num(limit_gte)}.",
        supported=False,
        refuted=rise > 0 and gte < 0 < ade and limit_gte < 0 < limit_ade,
        routes_agree=close([gte, ade], second_route_types.effects(market))
        and close([limit_gte, limit_ade], second_route_types.mean_field_effects(market)),
    )


@CLAIMS.add(
    "Conjecture, shifted demand",
    "Shifting demand between types might break the test.",
    MONTE_CARLO,
    f"{_OPEN}#when-a-ranking-change-breaks-the-test",
)
def shifted_demand(seed: int) -> Verdict:
    study = open_directions.demand_shift(4_000, rng=seed)
    # The conjecture says only that this can happen, so no case could refute it.
    return Verdict(
        f"With GTE = 0, a 5% test rejects in {_rates(study)} of runs. With ADE = 0, its power is "
        f"{_rates(study, 'power')}.",
        all(
            open_directions.verdict(study, check) == "failed"
            for check in ("level", "more_powerful")
        ),
        refuted=False,
        routes_agree=_means_match(study),
    )


@CLAIMS.add(
    "Conjecture, listing designs",
    "Similar results hold when listings are randomised.",
    MONTE_CARLO,
    f"{_OPEN}#randomising-listings-or-time",
)
def listing_designs(seed: int) -> Verdict:
    study = open_directions.designs(1_000, rng=seed).query("case == 'listing'")
    wins = (study.more_powerful == "held").sum()
    return _judged(
        f"False positive rates are {_rates(study)}. The overstatement "
        f"{open_directions.verdict(study, 'overstates')}. The naive test is clearly the more "
        f"powerful in {wins} of {len(study)} markets.",
        open_directions.verdict(study),
    )


def _steady_seasons_match() -> bool:
    """Whether the recursion for seasons gives the second route's chances when nothing changes."""
    market, arms = three_listings(), np.array([1, 0, 0, 1, 1, 0])
    laws = second_route.found_by_each(market, arms[None], 0)[0]
    curves = np.array([market.control, market.treatment])
    busier = Market(1.5 * market.arrival_rate, market.release_rates, *(0.8 * curves))
    scaled = second_route.found_by_each(busier, arms[None], 0)[0] @ (0.8 * curves.T)
    return close(booking_chances(market, Seasons(6), arms.tolist()), laws @ curves.T) and close(
        booking_chances(market, Seasons([2, 4], 1.5, 0.8), arms.tolist()), scaled
    )


@CLAIMS.add(
    "Conjecture, seasons",
    "Under changing demand, the estimate still overstates on average.",
    EXACT,
    f"{_OPEN}#seasonal-demand",
)
def seasons(seed: int) -> Verdict:
    patterns, markets = (
        open_directions.season_patterns(),
        map(open_directions.market, ("mean_field", "printed")),
    )
    effects = [horizon_effects(m, pattern) for m in markets for pattern in patterns.values()]
    held = sum(direct > overall > 0 for overall, direct in effects)
    # Over all 16 equally likely assignments of four customers, with no seasons.
    market, arms = three_listings(), np.array(list(product((0, 1), repeat=4)))
    laws = second_route.found_by_each(market, arms, 0).mean(axis=1)
    overall = laws[-1] @ market.treatment - laws[0] @ market.control
    direct = laws.mean(axis=0) @ (market.treatment - market.control)
    return Verdict(
        f"True in {held} of {len(effects)} cases.",
        held == len(effects),
        held < len(effects),
        _steady_seasons_match() and close(horizon_effects(market, Seasons(4)), [overall, direct]),
    )


@CLAIMS.add(
    "Conjecture, seasons and any assignment",
    "Under changing demand, it overstates for every assignment.",
    EXACT,
    f"{_OPEN}#seasonal-demand",
)
def seasons_and_any_assignment(seed: int) -> Verdict:
    market, alone = open_directions.market("mean_field"), open_directions.unlimited()
    estimate, effect = open_directions.first_half_treated(market)
    estimate_alone, effect_alone = open_directions.first_half_treated(alone)
    # With no interference, a customer books with her arm's chance times her period's interest.
    early, late = open_directions.season_patterns()["rising interest"].interest.reshape(2, -1)
    by_hand = early.mean() * alone.treatment[0] - late.mean() * alone.control[0]
    return Verdict(
        "If just the first half of a rising season is treated, the mean estimate is "
        f"{num(estimate)} and the effect {num(effect)}. With no interference, they are "
        f"{num(estimate_alone)} and {num(effect_alone)}.",
        supported=False,
        refuted=estimate < effect,
        routes_agree=_steady_seasons_match() and close(estimate_alone, by_hand),
    )


@CLAIMS.add(
    "Conjecture, launch cost",
    "If a launch has a cost, debiasing is critical.",
    MONTE_CARLO,
    f"{_OPEN}#a-launch-that-has-a-cost",
)
def launch_cost(seed: int) -> Verdict:
    study = open_directions.launch_cost(1_000, rng=seed).query("case == 'breaks even'").tail(1)
    limit, n = (
        second_route.limits(open_directions.market("mean_field"), 0.5),
        study.customers.item(),
    )
    launches = replace(limit, ade=limit.ade - limit.gte).launches(n)[0]
    return Verdict(
        f"The naive rule launches a treatment that only breaks even in {_rates(study, 'launch')} "
        "of long runs.",
        open_directions.verdict(study, "level") == "failed",
        refuted=False,
        routes_agree=close(study.naive_launch.item(), launches)
        and agrees((study.launch.item(), study.launch_error.item()), launches),
    )


@CLAIMS.add(
    "Conjecture, several metrics",
    "Debiasing matters when a decision weighs several metrics.",
    MONTE_CARLO,
    f"{_OPEN}#several-metrics-and-revenue",
)
def several_metrics(seed: int) -> Verdict:
    study = prices.launches(0.8, [1.7], 500, rng=seed)
    row, exact = study.iloc[0], second_route.limits(prices.market(0.8, 1.7), 0.5)
    launches = row.launch, row.launch_error
    return Verdict(
        "A price cut that loses revenue shows significant gains in both bookings and revenue in "
        f"{_rates(study, 'launch')} of runs.",
        row.revenue_gte < 0 and row.launch > 0.025 and not agrees(launches, 0.025),
        refuted=False,
        routes_agree=close(row.revenue_gte, 0.8 * exact.rho_treatment - exact.rho_control)
        and agrees(launches, row.naive_power),
    )
