"""Checks of what the book adds to the paper. Each compares two routes to the same number."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from paperlib import asymptotics, debiased
from paperlib.counts import Counts
from paperlib.estimators import Estimate
from paperlib.market import Market
from paperlib.mean_field import MeanField
from paperlib.monte_carlo import mean_and_error, variance_and_error
from paperlib.practice import launch
from paperlib.publishing.notebook import num, pm
from paperlib.scenarios import three_listings
from paperlib.studies import launch_study
from paperlib.studies.claims import second_route
from paperlib.studies.claims.base import (
    ADDITION,
    EXACT,
    MONTE_CARLO,
    Claims,
    Reproduction,
    agrees,
    close,
    random_markets,
)
from paperlib.studies.claims.section_5 import CUSTOMERS, RUNS, shared_runs
from paperlib.studies.comparison import Theory, theory
from paperlib.studies.growth import GrowthProof, variance_ratios
from paperlib.studies.model_free import model_free_dq, model_free_theory, simulate_model_free
from paperlib.studies.worlds import Outcome, World

CLAIMS = Claims(ADDITION)
# The width of a 95% interval, in standard errors.
_ERRORS_WIDE = 3.92
_POWER, _ESTIMATORS = "paper/5-power.ipynb", "beyond/estimators.ipynb"

# The treatment changes sign, and ρ_a curves enough to tell DQ's limit from GTE.
_CURVED = Market(2, [0, 0.5, 1, 2], [0.9, 0.2, 0.6, 0], [0.3, 0.9, 0.1, 0])
ENDLESS = 1e14


@CLAIMS.add(
    "Plug-in bound",
    "An estimator that knows the market's model has its own, lower, Cramér-Rao bound.",
    EXACT,
    f"{_POWER}#two-limits-of-the-claim",
)
def plug_in_bound(seed: int) -> Reproduction:
    cases = [(m, a) for m in random_markets(seed)[:20] for a in (0.2, 0.5)]
    limits = [asymptotics(*case) for case in cases]
    bounds = np.array([limit.plug_in_bound for limit in limits])
    shares = bounds / [limit.unbiased_bound for limit in limits]
    fisher = [second_route.plug_in_bound(*case) for case in cases]
    matched = sum(close(*pair, 1e-6) for pair in zip(bounds, fisher, strict=True))
    return Reproduction(
        f"Our formula matches Fisher information in {matched} of {len(cases)} cases, and is at "
        f"most {shares.max():.0%} of the paper's bound.",
        matched == len(cases) and shares.max() < 1,
    )


@CLAIMS.add(
    "Growth rate",
    r"The best $\log\gamma$ in Theorem 5.3 follows from the mean-field limit.",
    EXACT,
    "paper/c-numerics.ipynb#the-rate-of-growth",
)
def growth_rate(seed: int) -> Reproduction:
    # Not a logit market, and with a harmful treatment, unlike the row of Theorem 5.3.
    limit = MeanField(
        2.0, lambda s: s**0.5, lambda s: 0.9 * (1 - s), lambda s: 0.6 * (1 - s * s) * (1 - s)
    )
    logs = []
    for size in (20_000, 40_000):
        curves = limit.release, limit.control, limit.treatment
        rates, *arms = ([curve(k / size) for k in range(size + 1)] for curve in curves)
        logs.append(asymptotics(Market(limit.load, rates, *arms), 0.3).log_unbiased_bound)
    slope, rate = (logs[1] - logs[0]) / 20_000, limit.log_growth_rate(0.3)
    return Reproduction(
        f"Our formula gives {num(rate, 6)}, and the exact bound {num(slope, 6)}.",
        close(slope, rate, 1e-6),
    )


@CLAIMS.add(
    "Explicit bound",
    "Each step of our proof of Theorem 5.3 gives a lower bound that holds for every $K$.",
    EXACT,
    "paper/a-markov-chains.ipynb#proof-of-theorem-53",
)
def explicit_bound(seed: int) -> Reproduction:
    held, tried, checked = 0, 0, True
    for a in (0.2, 0.5):
        proof = GrowthProof(MeanField.logit(effect=0.25), a)
        for size in (1, 10, 100, 10_000):
            held += bool((np.diff(proof.log_bounds(size)) <= 0).all())
            tried += 1
        market = second_route.logit("mean_field", listings=10, effect=0.25)
        checked &= close(
            np.exp(proof.log_bounds(10)[0]), second_route.limits(market, a).unbiased_bound
        )
        checked &= 0 < proof.log_rate < MeanField.logit(effect=0.25).log_growth_rate(a)
    text = f"True in {held} of {tried} cases."
    return Reproduction(text, held == tried, routes_agree=checked)


@CLAIMS.add(
    "Variance factor",
    r"For a small effect, the bound over the naive variance depends only on $K\delta^2$.",
    EXACT,
    "paper/c-numerics.ipynb#when-the-variance-takes-over",
)
def variance_factor(seed: int) -> Reproduction:
    ratios = variance_ratios([0.04, 0.01], [8])
    far, near = np.abs(np.log(ratios.ratio / ratios.small_effect))
    return Reproduction(
        f"Our formula's error in the log ratio falls from {num(far, 2)} to {num(near, 2)} when "
        r"$\delta$ is quartered.",
        close(far / near, 4, 0.1),
    )


def endless_log(market: Market, allocation: float) -> Counts:
    """The counts of a log so long that every step occurs just as often as expected."""
    chances = second_route.step_chances(market, allocation)
    k, y, found, booked, arm = possible = np.nonzero(chances)
    pairs = np.column_stack([4 * k + 2 * y, 4 * found + 2 * booked + arm])
    steps = np.concatenate([Counts.from_codes(pair).steps for pair in pairs])
    return Counts(steps, ENDLESS * chances[possible])


def _keeps_promise(
    estimator: Callable[[Counts], Estimate],
    promise: Callable[[Market, float], Theory],
    runs: Estimate,
    expected: tuple[float, float],
) -> Reproduction:
    """Hold an estimator to its theory: on simulated logs, and exactly on an endless one.

    `expected` is the second route's limit and scaled variance in `_CURVED`, at a = 0.3.
    """
    small, curved = promise(three_listings(), 0.5), promise(_CURVED, 0.3)
    mean = mean_and_error(runs.estimate)
    variance = variance_and_error(CUSTOMERS**0.5 * runs.estimate)
    low, high = runs.interval()
    covers = mean_and_error((low < small.limit) & (small.limit < high))
    endless = estimator(endless_log(_CURVED, 0.3))
    promised = curved.limit, curved.variance
    return Reproduction(
        f"$N$ times its variance is {pm(*variance)}, against {num(small.variance)}. Its 95% "
        f"interval covers the limit in {pm(*covers, percent=True)} of runs.",
        agrees(mean, small.limit) and agrees(variance, small.variance) and agrees(covers, 0.95),
        routes_agree=close([endless.estimate, ENDLESS * endless.variance], promised, 1e-6)
        and close(promised, expected, 1e-6),
    )


def _estimator(name: str, seed: int) -> Reproduction:
    exact = second_route.limits(_CURVED, 0.3)
    expected = {
        "plug_in": (exact.gte, second_route.plug_in_bound(_CURVED, 0.3)),
        "lstd": (exact.gte, exact.unbiased_bound),
        "dq": (second_route.slope(_CURVED, 0.3), second_route.fitted_slope_variance(_CURVED, 0.3)),
    }[name]
    runs = shared_runs(seed)[name]
    return _keeps_promise(getattr(debiased, name), lambda *x: theory(*x)[name], runs, expected)


for _id, _name, _statement in [
    ("Plug-in", "plug_in", "The plug-in estimator tends to GTE, and attains the plug-in bound."),
    ("LSTD", "lstd", "Our LSTD tends to GTE, and attains the paper's bound."),
    (
        "DQ",
        "dq",
        r"Fitted DQ, which fits the market, tends to $d\rho_a/da$ with the variance we give.",
    ),
]:
    CLAIMS.add(_id, _statement, MONTE_CARLO, f"{_ESTIMATORS}#do-they-keep-their-promises")(
        partial(_estimator, _name)
    )


@CLAIMS.add(
    "Model-free DQ",
    r"Model-free DQ has the same limit as fitted DQ, with the larger variance that we give.",
    MONTE_CARLO,
    f"{_ESTIMATORS}#dq-without-a-model",
)
def model_free(seed: int) -> Reproduction:
    runs = simulate_model_free(three_listings(), CUSTOMERS, RUNS, rng=seed)
    expected = second_route.slope(_CURVED, 0.3), second_route.model_free_variance(_CURVED, 0.3)
    return _keeps_promise(model_free_dq, model_free_theory, runs, expected)


@CLAIMS.add(
    "Launch estimate",
    "Replaying a log recovers the effect of a launch although demand comes in waves, if listings "
    "are alike, and stays start at once and vary only by chance.",
    MONTE_CARLO,
    "practice/launch.ipynb",
)
def launch_estimate(seed: int) -> Reproduction:
    world = World(60, 3_000, days=14, stay=1, conversion=0.3, lift=0.5, traffic=0.6, interest=0.3)
    outcomes = [world.run(np.random.SeedSequence([seed, run]), effort=300_000) for run in range(5)]
    found = pd.DataFrame(launch_study.estimates(each, each.log, rivals=False) for each in outcomes)
    # Each interval gives its own standard error, which five logs could not.
    error = np.hypot.reduce((found.high - found.low) / _ERRORS_WIDE) / len(found)
    roomy, truth = _roomy_market(seed)
    lift, true_lift = _with_error(roomy.lift), truth.effect / truth.baseline
    return Reproduction(
        f"Replay gives {pm(found.replay.mean(), error)} bookings per customer, against a true "
        f"{num(found.truth.mean())} and a naive {num(found.naive.mean())}. In a roomy market, "
        f"its lift is {pm(*lift, percent=True)}, against {true_lift:.0%}.",
        agrees((found.replay.mean(), error), found.truth.mean())
        and agrees(lift, true_lift)
        and agrees(_with_error(roomy.effect), truth.effect),
    )


def _with_error(found: launch.Range) -> tuple[float, float]:
    return found.estimate, (found.high - found.low) / _ERRORS_WIDE


def _roomy_market(seed: int) -> tuple[launch.Replay, Outcome]:
    """A replay and the truth, where a large lift is measured well and interest swings widely."""
    # Replay fits a ratio of odds. A world multiplies the chance, which is alike if that is small.
    world = World(1_000, 20_000, 14, stay=0.02, conversion=0.01, curve="level", lift=1, interest=2)
    truth = world.run(seed, effort=1)
    columns = (truth.log[name].to_numpy() for name in ("time", "arm", "booked", "stay", "occupied"))
    found = launch.estimate(*columns, listings=world.listings)
    assert isinstance(found, launch.Replay)
    return found, truth
