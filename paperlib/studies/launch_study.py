"""Estimates of a launch's effect, tried on many logs of markets whose true effect is known.

Run as a script, this prints `book/_static/replay-tables.md`, a download of the book.
"""

import argparse
import math
import zlib
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from paperlib import debiased
from paperlib._checks import Floats
from paperlib.estimators import naive
from paperlib.monte_carlo import mean_and_error, thread_count
from paperlib.practice import launch
from paperlib.publishing.notebook import pm
from paperlib.studies import launch_revenue, launch_tables
from paperlib.studies.launch_tables import share
from paperlib.studies.model_free import model_free_dq
from paperlib.studies.steady_fit import steady_fit
from paperlib.studies.worlds import Case, Outcome, World

HORIZONS = (0, 1, 3, 10, 30, 100, 300, 1_000, 3_000)
RIVALS = {
    "naive": "Naive",
    "plug_in": "Plug-in",
    "dq": "Model-free DQ",
    "tpg": "TPG",
    "replay": "Replay",
}
# Over some 25 worlds, a gap of two standard errors would often name a winner by chance.
_CLEAR_WIN = 3


def truncated_policy_gradient(arm: ArrayLike, booked: ArrayLike, horizons: Iterable[int]) -> Floats:
    """Johari, Peng and Xing's estimator: credit each arm with the next `horizon` outcomes too.

    We first take the mean from the outcomes. That leaves the estimator's target as it is, and
    removes most of its noise. A horizon of 0 gives the difference in means.

    Examples
    --------
    >>> truncated_policy_gradient([1, 0, 1, 0], [1, 0, 1, 0], [0, 1]).tolist()
    [1.0, 0.25]
    """
    treated, outcome = np.asarray(arm, float), np.asarray(booked, float)
    weights = treated / treated.sum() - (1 - treated) / (1 - treated).sum()
    total, rows = np.append(0, np.cumsum(outcome - outcome.mean())), np.arange(outcome.size)
    return np.array(
        [weights @ (total.take(rows + h + 1, mode="clip") - total[:-1]) for h in horizons]
    )


WAVES = World(traffic=0.6, interest=0.3)
# A large lift leaves little noise to hide behind, so it is the harder test of an interval.
_STRONG = replace(WAVES, lift=0.4)
_GROWTH = World(traffic=0.4, growth=0.5, stays="lognormal")
_SHOCKS = World(traffic=0.3, interest=0.15, shock=0.15)
RIDES = replace(WAVES, listings=30, visitors=8_000, days=14, stay=20 / 1440, conversion=0.6)
_AHEAD = replace(_STRONG, listings=50, lead=30)
_SOLD_OUT = World(80, 1_000, 30, 1, 0.3, "level", lift=0.25, stays="equal", traffic=0.3)


def _strong(**changes: Any) -> Case:
    return Case(replace(_STRONG, **changes))


DEMAND = {
    "Steady": Case(World()),
    "Traffic waves of 15%": Case(World(traffic=0.15)),
    "Traffic waves of 60%": Case(World(traffic=0.6)),
    "Waves of traffic and interest": Case(WAVES),
    "Growth, and lognormal stays": Case(_GROWTH),
    "Daily shocks": Case(_SHOCKS),
    "Waves, and no effect": Case(replace(WAVES, lift=0)),
}
MARKETS = {
    "10 listings": _strong(listings=10, visitors=150, stay=2),
    "5,000 listings": Case(
        replace(WAVES, listings=5_000, visitors=12_000, days=28, conversion=0.3)
    ),
    "Rides of 20 minutes": Case(RIDES),
    "Rush-hour sell-outs": Case(replace(RIDES, curve="level", conversion=0.2, traffic=1)),
    "Stays of three weeks": _strong(stay=21, listings=800),
    "Checkout at 11:00": _strong(stays="nights"),
    "One night, often sold out": _strong(
        stays="nights", stay=1, listings=60, curve="level", conversion=0.05
    ),
    "Level curve": _strong(curve="level", conversion=0.035),
    "Convex curve, equal stays": _strong(curve="convex", conversion=0.2, stays="equal"),
    "3,000 listings, mostly free": _strong(listings=3_000, lift=0.12),
    # Under a level curve only a sell-out interferes, and these visitors fill a sixth of the market.
    "No interference": _strong(curve="level", conversion=0.02, listings=1_000),
    "Harmful treatment": _strong(lift=-0.3),
    "Effect changes sign": _strong(lift=0.3, lift_when_busy=-0.3),
    "Treated stays 30% longer": _strong(treated_stay=1.3),
    "10% treated": _strong(allocation=0.1),
    "90% treated": _strong(allocation=0.9),
    "Two weeks": _strong(days=14),
    "Strong waves of interest": _strong(interest=1),
    "A holiday": _strong(holiday=(0.5, 0.7)),
}
COLUMNS = {
    "Stays alone: waves": Case(WAVES, occupied="none"),
    "Stays alone: growth": Case(_GROWTH, occupied="none"),
    "Stays alone: two weeks": Case(replace(_STRONG, days=14), occupied="none"),
    "Occupancy alone: waves": Case(WAVES, stays=False),
    "Occupancy alone: growth": Case(_GROWTH, stays=False),
}
FAULTS = {
    "Large hidden shocks": _strong(shock=0.5, shock_days=0.5),
    "Nearly always sold out": Case(_SOLD_OUT),
    "Unlike listings": _strong(popular=0.8, visitors=3_000),
    "Treated stays 4% longer": _strong(treated_stay=1.04),
    "Booked ahead": Case(_AHEAD),
    "Booked ahead, stays alone": Case(_AHEAD, occupied="none"),
    "Rounded occupancy": Case(_STRONG, occupied="rounded"),
    "Stale occupancy": Case(_STRONG, occupied="stale"),
    "Stale occupancy, no stays": Case(_STRONG, stays=False, occupied="stale"),
}
CASES = DEMAND | MARKETS | COLUMNS | FAULTS
_GROUPS = {"demand": DEMAND, "markets": MARKETS, "columns": COLUMNS, "faults": FAULTS}


def estimates(outcome: Outcome, log: pd.DataFrame, rivals: bool) -> dict[str, Any]:
    """What each method makes of a log. An estimate that is declined is NaN."""
    arm, booked = (log[name].to_numpy(np.int8) for name in ("arm", "booked"))
    stay, occupied = (
        log[name].to_numpy() if name in log else None for name in ("stay", "occupied")
    )
    found = launch.estimate(log.time.to_numpy(), arm, booked, stay, occupied, brief=True)
    row: dict[str, Any] = {"truth": outcome.effect, "naive": naive(arm, booked).estimate}
    if isinstance(found, launch.Replay):
        row |= {"replay": found.effect.estimate, "low": found.effect.low, "high": found.effect.high}
        row["warned"] = bool(found.findings)
    else:
        row |= {"replay": math.nan, "low": math.nan, "high": math.nan, "warned": True}
    if rivals:
        row["steady_fit"] = steady_fit(log, outcome.listings)
        counts = debiased.Counts.from_log(log.occupied, arm, booked)
        for name, method in (("plug_in", debiased.plug_in), ("dq", model_free_dq)):
            try:
                row[name] = method(counts).estimate
            except debiased.InsufficientData:
                row[name] = math.nan
        row |= zip(
            (f"tpg_{h}" for h in HORIZONS),
            truncated_policy_gradient(arm, booked, HORIZONS),
            strict=True,
        )
    return row


def trials(
    name: str, logs: int, seed: int, *, rivals: bool = False, spread: Callable[..., Any] = map
) -> pd.DataFrame:
    """A row for each of `logs` independent logs of one of the `CASES`."""
    return pd.DataFrame(spread(partial(_trial, name, seed, rivals), range(logs)))


def _trial(name: str, seed: int, rivals: bool, number: int) -> dict[str, Any]:
    case = CASES[name]
    outcome = case.world.run(np.random.SeedSequence([seed, zlib.crc32(name.encode()), number]))
    return estimates(outcome, case.recorded(outcome.log), rivals)


def hotel_trials(
    arrivals: pd.Series, nights: pd.Series, rooms: int, start: str, logs: int, seed: int
) -> pd.DataFrame:
    """A simulated treatment on a real hotel's days of arrival and lengths of stay.

    Each recorded stay stands for 25 visitors that afternoon and evening, who want as many nights.
    """
    world = replace(_STRONG, listings=rooms, conversion=0.3, lift=0.15, stays="nights")
    day = (arrivals - pd.Timestamp(start)).dt.days.to_numpy()
    kept = (day >= -28) & (day < world.days)
    days, lengths = (np.repeat(x[kept], 25) for x in (day, nights.to_numpy(float)))
    rows = []
    for rng in np.random.default_rng(seed).spawn(logs):
        order = np.argsort(time := days + rng.uniform(0.5, 1, days.size))
        outcome = world.serve(time[order], np.ones(days.size), lengths[order], rng, 1_000_000)
        rows.append(estimates(outcome, outcome.log, rivals=True))
    return pd.DataFrame(rows)


def error(found: pd.DataFrame, method: str, beside: str = "naive") -> tuple[float, float]:
    """One method's root mean square error over another's, with its Monte Carlo error.

    Only logs that both methods answered count, and the error allows for their being the same logs.
    """
    given = found.dropna(subset=[method, beside])
    if len(given) < 2:
        return math.nan, math.nan
    ours, theirs = ((given[name] - given.truth) ** 2 for name in (method, beside))
    ratio = math.sqrt(ours.mean() / theirs.mean())
    return ratio, ratio / 2 * mean_and_error(ours / ours.mean() - theirs / theirs.mean())[1]


def best_horizon(found: pd.DataFrame) -> int:
    """The horizon with the least error on these very logs, which no user could know."""
    return min(HORIZONS, key=lambda h: error(found, f"tpg_{h}")[0])


def contest(found: pd.DataFrame) -> dict[str, str]:
    """A table's row: each rival's error beside the naive estimate's."""
    horizon = best_horizon(found)
    row = {RIVALS[name]: pm(*error(found, name)) for name in ("plug_in", "dq")}
    best = f"{pm(*error(found, f'tpg_{horizon}'))} ({horizon})" if horizon else "1 (0)"
    return row | {"TPG (horizon)": best, "Replay": pm(*error(found, "replay"))}


def duel(found: pd.DataFrame) -> dict[str, str]:
    """A table's row: replay against the steady-state fit, on the logs that replay answered."""
    given = found.dropna(subset="replay")
    ratio, spread = error(given, "steady_fit", beside="replay")
    if abs(math.log(ratio)) > _CLEAR_WIN * spread / ratio:
        winner = "Replay" if ratio > 1 else "Fit"
    else:
        winner = "Neither"
    return {
        "Steady-state fit": pm(*error(given, "steady_fit")),
        "Replay": pm(*error(given, "replay")),
        "Fit ÷ replay": pm(ratio, spread),
        "Clearly better": winner,
    }


def scorecard(found: pd.DataFrame) -> dict[str, str]:
    """A table's row on replay. Effects are per 1,000 customers."""
    given = found.dropna(subset="replay")

    def mean(values: pd.Series) -> str:
        return pm(*mean_and_error(1000 * values)) if len(values) > 1 else "—"

    return {
        "True": mean(found.truth),
        "Naive": mean(found.naive),
        "Replay": mean(given.replay),
        "Covers": share((given.low <= given.truth) & (given.truth <= given.high)),
        "Excludes 0": share((given.low > 0) | (given.high < 0)),
        "Error": pm(*error(found, "replay")),
        "Warned": str(int(found.warned.sum()) - (len(found) - len(given))),
        "Declined": str(len(found) - len(given)),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--logs", type=int, default=200)
    parser.add_argument("--seed", type=int, default=3)
    parser.add_argument("only", nargs="*", help="words from the names of the worlds to run")
    options = parser.parse_args()

    def chosen(names: Iterable[str]) -> list[str]:
        return [name for name in names if any(word in name for word in options.only or [""])]

    print(launch_tables.opening(options.logs, options.seed))
    compared: dict[str, pd.DataFrame] = {}
    priced: dict[str, pd.DataFrame] = {}
    with ProcessPoolExecutor(thread_count(None)) as pool:
        for title, group in _GROUPS.items():
            rivals = group in (DEMAND, MARKETS)
            found = {
                name: trials(name, options.logs, options.seed, rivals=rivals, spread=pool.map)
                for name in chosen(group)
            }
            launch_tables.show(title, {name: scorecard(rows) for name, rows in found.items()})
            if rivals:
                compared |= found
        for name in chosen(launch_revenue.CASES):
            priced[name] = launch_revenue.trials(name, options.logs, options.seed, pool.map)
    for title, card, tried in (
        ("duel", lambda rows: duel(rows.head(launch_tables.DUEL_LOGS)), compared),
        ("contest", contest, compared),
        ("coverage", launch_revenue.coverage, priced),
        ("sizes", launch_revenue.sizes, priced),
    ):
        launch_tables.show(title, {name: card(rows) for name, rows in tried.items()})


if __name__ == "__main__":
    main()
