"""The cases with which the book's Section 7 tests each of the paper's open directions.

Each study returns one row per case. `runs` counts the experiments behind each simulated figure,
and `options` (`workers`, `executor`) go to the simulator. The shared columns are:

- `false_positive`, `power` and `estimate` (the mean estimate), each with its Monte Carlo `_error`;
- `gte`, `limit` (what the estimate tends to), and the large-sample `naive_power` and
  `unbiased_power` (at σ²_UB, under customer randomisation), or NaN where there is no formula;
- `level`, `overstates` and `more_powerful`, which say whether that guarantee "held" or "failed",
  is "unresolved" by so few runs, or has no yardstick (""). They rest on formulas where there are
  any. A simulated figure must be `MARGIN` standard errors from its yardstick to count as different.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import bdtr, ndtr, ndtri

from paperlib import _checks
from paperlib._checks import Floats
from paperlib.estimators import naive_from_counts
from paperlib.extensions.costs import net_of_cost
from paperlib.extensions.listing_types import TwoTypes
from paperlib.extensions.seasons import Seasons, booking_chances, horizon_effects
from paperlib.extensions.trials import run_trials
from paperlib.limits import Limits, asymptotics
from paperlib.market import Market
from paperlib.monte_carlo import MARGIN, Seed, generator, mean_and_error, new_key
from paperlib.scenarios import READINGS, logit_market
from paperlib.simulation import simulate

LISTINGS, EFFECT, CUSTOMERS, PERIODS = 100, 0.1, 3_000, 20
CHECKS = ("level", "overstates", "more_powerful")
# The third reading has no stays of its own: its listings are released by one shared clock.
_READINGS = ("mean_field", "printed")


def market(reading: str, effect: float = EFFECT) -> Market:
    """The paper's logit market, at half its size and twice its effect so that runs are short."""
    return logit_market(LISTINGS, reading, effect=effect)


def unlimited() -> Market:
    """A market with no interference: everyone books as if the `mean_field` market were empty.

    Its curves are flat, and its demand is far too light ever to fill it.
    """
    base, has_room = market("mean_field"), np.arange(LISTINGS + 1) < LISTINGS
    curves = (np.where(has_room, curve[0], 0) for curve in (base.control, base.treatment))
    return Market(1.0, base.release_rates, *curves)


def season_patterns() -> dict[str, Seasons]:
    """Two ways for demand to change, over twenty periods that each last about one mean stay."""
    traffic = 1 + 0.6 * np.sin(4 * np.pi * (np.arange(PERIODS) + 0.5) / PERIODS)
    sizes = np.full(PERIODS, CUSTOMERS // PERIODS)
    return {
        "traffic in waves": Seasons((sizes * traffic).round(), traffic=traffic),
        "rising interest": Seasons(sizes, interest=np.linspace(0.2, 1, PERIODS)),
    }


def stay_patterns() -> dict[str, Floats]:
    """Stays of mean 1 that are far more regular, and far less regular, than exponential ones."""
    spread = np.exp(1.3 * ndtri((np.arange(2_000) + 0.5) / 2_000))
    return {"fixed stays": np.ones(1), "lognormal stays": spread / spread.mean()}


def two_types(
    lifts: tuple[float, float], load: float = 1.5, ratio: float = 4, outside_option: float = 20
) -> TwoTypes:
    """Ten popular and ten quiet listings, with values in `ratio` that `lifts` raise by a share."""
    popular, quiet = ratio / (ratio + 1), 1 / (ratio + 1)
    treated = popular * (1 + lifts[0]), quiet * (1 + lifts[1])
    return TwoTypes((10, 10), 20 * load, outside_option, (popular, quiet), treated)


def one_sided(runs: int, alpha: float = 0.05, rng: Seed = 0, **options: Any) -> pd.DataFrame:
    """Launch if the two-sided test rejects and the estimate is positive: a level of `alpha`/2.

    `harmful_launch` is the launch rate of a slightly harmful treatment, which `level` also covers.

    Examples
    --------
    >>> verdict(one_sided(runs=2_000))
    'held'
    """
    options, half, rows = _seeded(runs, alpha, rng, options), alpha / 2, []
    for reading in READINGS:
        markets = [market(reading, effect) for effect in (0, -EFFECT / 10, EFFECT)]
        tests = [simulate(each, CUSTOMERS, runs, **options) for each in markets]
        null, harm, gain = (test.rejects(half, alternative="greater")[:, 0] for test in tests)
        known = _known(asymptotics(markets[-1]), half, "greater")
        row = _row(null, gain, tests[-1].estimate[:, 0], half, *known)
        if harm.mean() > half + MARGIN * math.sqrt(half * (1 - half) / runs):
            row["level"] = "failed"
        rows.append({"market": reading, **row, **_mean("harmful_launch", harm)})
    return pd.DataFrame(rows)


def lopsided(runs: int, alpha: float = 0.05, rng: Seed = 0, **options: Any) -> pd.DataFrame:
    """How often an A/A test launches, by N, when only a tenth of the customers are in control.

    `launch` is for the market, and `independent` for customers who book just as often but do not
    interfere.
    """
    options, null = _seeded(runs, alpha, rng, options), market("mean_field", 0)
    sizes, rate = 200 * 2 ** np.arange(7), asymptotics(null).rho_control
    draw = options["rng"].binomial
    held_out = draw(sizes, 0.1, (runs, sizes.size))
    counts = [count for n in (held_out, sizes - held_out) for count in (n, draw(n, rate))]
    columns: dict[str, Any] = {"customers": sizes}
    for name, tests in (
        ("launch", simulate(null, sizes, runs, 0.9, **options)),
        ("independent", naive_from_counts(*counts)),
    ):
        columns |= _mean(name, tests.rejects(alpha / 2, alternative="greater"))
    return pd.DataFrame(columns)


def type_sweep() -> pd.DataFrame:
    """Exact effects in 54 markets of two types, under treatments that raise both values."""
    rows = []
    treatments = (0.2, 0.2), (0.2, 0.02), (0.02, 0.2)
    for case in product(treatments, (0.5, 1.5, 4.5), (1, 4, 16), (1, 20)):
        types = two_types(*case)
        rows.append([*case[0], *case[1:], *types.effects(), *types.mean_field_effects()])
    inputs = ["popular_lift", "quiet_lift", "load", "ratio", "outside_option"]
    frame = pd.DataFrame(rows, columns=[*inputs, "gte", "ade", "mean_field_gte", "mean_field_ade"])
    frame["same_sign"] = np.where((frame.gte > 0) & (frame.ade > 0), "held", "failed")
    return frame.assign(overstates=np.where(frame.ade > frame.gte, "held", "failed"))


def listing_types(runs: int, alpha: float = 0.05, rng: Seed = 0, **options: Any) -> pd.DataFrame:
    """Treatments that help both types: an even one, and the least overstated of `type_sweep`."""
    options, rows = _seeded(runs, alpha, rng, options), []
    sweep = type_sweep()
    worst = sweep.loc[(sweep.ade / sweep.gte).idxmin()].tolist()
    cases = {"even lift": two_types((0.2, 0.2)), "uneven lift": two_types(worst[:2], *worst[2:5])}
    for case, types in cases.items():
        exact = types.experiment().limits
        pair = replace(types, treatment=types.control), types
        row = _trial(pair, CUSTOMERS, runs, alpha, options, *_known(exact, alpha))
        row["naive_customers"] = exact.naive_sample_size(0.8, alpha)
        row["unbiased_customers"] = exact.unbiased_sample_size(0.8, alpha)
        rows.append({"case": case, **row})
    return pd.DataFrame(rows)


def shifted_types() -> tuple[TwoTypes, TwoTypes]:
    """The popular value falls by a quarter, and the quiet one rises until GTE, or ADE, is zero."""

    def effect(lift: float, which: int) -> float:
        return two_types((-0.25, lift)).effects()[which]

    first, second = (two_types((-0.25, brentq(effect, 0, 10, args=(i,)))) for i in (0, 1))
    return first, second


def demand_shift(runs: int, alpha: float = 0.05, rng: Seed = 0, **options: Any) -> pd.DataFrame:
    """The false positive rate of the first of `shifted_types`, and the power of the second."""
    options, pair = _seeded(runs, alpha, rng, options), shifted_types()
    row = _trial(pair, CUSTOMERS, runs, alpha, options, *_known(pair[1].experiment().limits, alpha))
    return pd.DataFrame([{"case": "demand shift", **row}])


def designs(runs: int, alpha: float = 0.05, rng: Seed = 0, **options: Any) -> pd.DataFrame:
    """Randomising customers, listings or periods, with a t-test on whatever was randomised."""
    options, rows = _seeded(runs, alpha, rng, options), []
    periods = Seasons([CUSTOMERS // PERIODS] * PERIODS)
    for reading, design in product(_READINGS, ("customer", "listing", "switchback")):
        exact = asymptotics(market(reading))
        known = _known(exact, alpha)
        if design == "customer":
            row = _shared_trial(market(reading), periods, runs, alpha, options, *known)
        else:
            limit = _listing_limit(reading) if design == "listing" else math.nan
            known = exact.gte, limit, exact.unbiased_power(CUSTOMERS, alpha)
            pair = market(reading, 0), market(reading)
            row = _trial(pair, periods, runs, alpha, options | {"design": design}, *known)
        rows.append({"market": reading, "case": design, **row})
    return pd.DataFrame(rows)


def switchback_analyses(
    runs: int, alpha: float = 0.05, rng: Seed = 0, **options: Any
) -> pd.DataFrame:
    """The false positive rate of a switchback under three analyses, with and without a trend."""
    options, rows = _seeded(runs, alpha, rng, options), []
    rising = season_patterns()["rising interest"]
    for case, periods in (("steady", Seasons(rising.customers)), ("rising interest", rising)):
        null = run_trials(market("mean_field", 0), periods, runs, design="switchback", **options)
        for analysis, test in (
            ("t-test on periods", null),
            ("z-test on periods", null.by_unit),
            ("z-test on customers", null.by_customer),
        ):
            rows.append({"case": case, "analysis": analysis, **_level(test.rejects(alpha), alpha)})
    return pd.DataFrame(rows)


def long_periods(listings: Sequence[int] = (100, 1_000, 10_000, 100_000)) -> pd.DataFrame:
    """N·Var of a switchback whose periods far outlast a stay, beside σ²_UB, as the market grows.

    Each arm then measures its own steady state, with half of the customers. In an A/A test σ²_UB
    is four times the long-run variance of bookings, which gives each arm's part exactly.
    """
    rows = []
    for size in listings:
        both = logit_market(size, "mean_field", effect=EFFECT)
        curves = both.control, both.treatment
        alone = [asymptotics(both.with_curves(p, p)) for p in curves]
        variance = sum(limit.unbiased_bound for limit in alone) / 2
        rows.append([size, variance, asymptotics(both).unbiased_bound])
    return pd.DataFrame(rows, columns=["listings", "switchback_variance", "unbiased_bound"])


def seasons(runs: int, alpha: float = 0.05, rng: Seed = 0, **options: Any) -> pd.DataFrame:
    """Changing demand. Here `gte` is GTE_N, and `limit` the direct effect within the horizon."""
    options, rows = _seeded(runs, alpha, rng, options), []
    for reading, (case, pattern) in product(_READINGS, season_patterns().items()):
        exact = horizon_effects(market(reading), pattern)
        row = _shared_trial(market(reading), pattern, runs, alpha, options, *exact)
        rows.append({"market": reading, "case": case, **row})
    return pd.DataFrame(rows)


def first_half_treated(base: Market) -> tuple[float, float]:
    """The mean estimate if just the first half of a rising season is treated, and GTE_N."""
    rising = season_patterns()["rising interest"]
    early = np.arange(rising.total) < rising.total / 2
    chances = booking_chances(base, rising, early.tolist())
    estimate = chances[early, 1].mean() - chances[~early, 0].mean()
    return float(estimate), horizon_effects(base, rising)[0]


def stays(runs: int, alpha: float = 0.05, rng: Seed = 0, **options: Any) -> pd.DataFrame:
    """Stays that are not exponential. The steady state, and so GTE and ADE, do not change."""
    options, steady, rows = _seeded(runs, alpha, rng, options), Seasons(CUSTOMERS), []
    for reading, (case, lengths) in product(_READINGS, stay_patterns().items()):
        exact = asymptotics(market(reading))
        given = options | {"stays": lengths}
        row = _shared_trial(market(reading), steady, runs, alpha, given, exact.gte, exact.ade)
        row["exponential_power"] = exact.naive_power(CUSTOMERS, alpha)
        rows.append({"market": reading, "case": case, **row})
    return pd.DataFrame(rows)


def launch_cost(runs: int, alpha: float = 0.05, rng: Seed = 0, **options: Any) -> pd.DataFrame:
    """Launch if the effect is significantly above a cost, at one-sided level `alpha`/2.

    One row per cost and sample size. `launch` is the naive rule's rate: a power where the cost is
    below GTE, and otherwise a false positive rate, for which `level` says if it stayed in bounds.
    """
    options, half, rows = _seeded(runs, alpha, rng, options), alpha / 2, []
    sizes = CUSTOMERS * np.array([1, 3, 10, 30])
    exact = asymptotics(market("mean_field"))
    tests = simulate(market("mean_field"), sizes, runs, **options)
    for case, share in (("pays", 0.5), ("breaks even", 1.0), ("loses", 1.2)):
        cost = share * exact.gte
        net = net_of_cost(exact, cost)
        columns = _mean("launch", net_of_cost(tests, cost).rejects(half, alternative="greater"))
        excess = columns["launch"] > half + MARGIN * math.sqrt(half * (1 - half) / runs)
        columns["level"] = np.where(excess, "failed", "held") if share >= 1 else ""
        for name, power in (("naive", net.naive_power), ("unbiased", net.unbiased_power)):
            columns[f"{name}_launch"] = power(sizes, half, alternative="greater")
        rows.append(pd.DataFrame({"case": case, "cost": cost, "customers": sizes, **columns}))
    return pd.concat(rows, ignore_index=True)


def verdict(study: pd.DataFrame, *checks: str) -> str:
    """The worst outcome among a study's rows, for the named `checks` or else for all it has."""
    found = set(study[list(checks) or study.columns.intersection(CHECKS)].to_numpy().ravel())
    for outcome in ("failed", "unresolved", "held"):
        if outcome in found:
            return outcome
    raise ValueError("study must have at least one row with a check to judge")


def _listing_limit(reading: str) -> float:
    """The arms of a listing design are two types, and a listing is booked as often as released."""
    base, half = market(reading), LISTINGS // 2
    odds = [curve[0] / (1 - curve[0]) / LISTINGS for curve in (base.control, base.treatment)]
    values = odds[0], odds[1]
    law = TwoTypes((half, half), base.arrival_rate, 1, values, values).steady_state(0)
    occupancy_gap = np.arange(half + 1) @ (law.sum(axis=0) - law.sum(axis=1)) / half
    return float(occupancy_gap * LISTINGS / base.arrival_rate)


def _seeded(runs: int, alpha: float, rng: Seed, options: dict[str, Any]) -> dict[str, Any]:
    """The simulator's options, with one generator so that every simulation gets fresh numbers."""
    _checks.whole("runs", runs, 2)
    _checks.fraction("alpha", alpha)
    return options | {"rng": generator(new_key(rng), 0)}


def _known(exact: Limits, level: float, alternative: str = "two-sided") -> tuple[float, ...]:
    powers = exact.unbiased_power, exact.naive_power
    return exact.gte, exact.ade, *(f(CUSTOMERS, level, alternative=alternative) for f in powers)


def _trial(
    pair: Any, customers: Any, runs: int, alpha: float, options: dict[str, Any], *exact: float
) -> dict[str, Any]:
    null, real = (run_trials(each, customers, runs, **options) for each in pair)
    return _row(null.rejects(alpha), real.rejects(alpha), real.by_unit.estimate, alpha, *exact)


def _shared_trial(
    base: Market, periods: Seasons, runs: int, alpha: float, options: dict[str, Any], *exact: float
) -> dict[str, Any]:
    """A `_trial` on customers, from one set of runs: fresh coins make each an A/A test too."""
    real = run_trials(base, periods, runs, **options)
    bookers = np.rint(periods.total * real.booking_rate).astype(np.int64)
    booked, passed = (options["rng"].binomial(n, 0.5) for n in (bookers, periods.total - bookers))
    treated = booked + passed
    null = naive_from_counts(periods.total - treated, bookers - booked, treated, booked)
    return _row(null.rejects(alpha), real.rejects(alpha), real.by_unit.estimate, alpha, *exact)


def _row(
    alarms: Any,
    finds: Any,
    estimates: Floats,
    level: float,
    gte: float,
    limit: float,
    unbiased_power: float = math.nan,
    naive_power: float = math.nan,
) -> dict[str, Any]:
    row = _level(alarms, level) | _mean("power", finds)
    row |= _mean("estimate", estimates[np.isfinite(estimates)])
    # The yardstick's own binomial error stays positive even if every run, or none, rejects.
    error = math.sqrt(unbiased_power * (1 - unbiased_power) / len(finds))
    return row | {
        "gte": gte,
        "limit": limit,
        "naive_power": naive_power,
        "unbiased_power": unbiased_power,
        "overstates": _exceeds(gte, limit, row["estimate"], row["estimate_error"]),
        "more_powerful": _exceeds(unbiased_power, naive_power, row["power"], error),
    }


def _level(alarms: Any, level: float) -> dict[str, Any]:
    margin = MARGIN * math.sqrt(level * (1 - level) / len(alarms))
    # With too few runs to tell the level from its double, finding no fault says nothing.
    outcome = "held" if margin < level else "unresolved"
    # In few runs a count is far from normal, so its exact tail must be as rare as the margin's.
    count, runs = int(alarms.sum()), len(alarms)
    tail = min(bdtr(count, runs, level), bdtr(runs - count, runs, 1 - level))
    if abs(alarms.mean() - level) > margin and tail < ndtr(-MARGIN):
        outcome = "failed"
    return _mean("false_positive", alarms) | {"level": outcome}


def _mean(name: str, samples: Any) -> dict[str, Any]:
    return dict(zip((name, f"{name}_error"), mean_and_error(samples), strict=True))


def _exceeds(yardstick: float, formula: float, simulated: float, error: float) -> str:
    if math.isnan(yardstick):
        return ""
    value, error = (simulated, error) if math.isnan(formula) else (formula, 0)
    if abs(value - yardstick) <= MARGIN * error:
        return "unresolved"
    return "held" if value > yardstick else "failed"
