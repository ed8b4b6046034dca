"""Replay's intervals for any stays, for nights and for revenue, tried on many logs."""

import math
import zlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from paperlib.monte_carlo import mean_and_error
from paperlib.practice import launch
from paperlib.publishing.notebook import pm
from paperlib.studies.launch_tables import share
from paperlib.studies.worlds import Case, Tariff, World

# So many visitors are replayed for each log's truth, whose error is then small beside replay's.
_EFFORT = 500_000
_NIGHTLY, _DISCOUNT = Tariff(spread=0.3), Tariff(discount=0.1, spread=0.3)
# About 90% of the listings are booked, and the treatment is like a rise of 20% in the odds.
_FULL = World(100, 690, 28, stay=1, conversion=0.6, lift=0.17, tariff=_NIGHTLY)
_LONGER = replace(_FULL, treated_stay=1.04)
_WAVES = World(lift=0.4, traffic=0.6, interest=0.3, tariff=_DISCOUNT)
_RIDES = World(30, 8_000, 4, 20 / 1440, 0.2, "level", lift=0.25, traffic=1, interest=0.3)
_ONE_NIGHT = replace(_WAVES, listings=60, days=28, stay=1, conversion=0.05, curve="level")
_SURGE = Tariff(peak=0.2, surge=2, spread=0.1)

CASES = {
    "90% full, stays alike": Case(_FULL),
    "90% full, stays 4% longer": Case(_LONGER),
    "90% full, stays 4% shorter": Case(replace(_FULL, treated_stay=0.96)),
    "90% full, lognormal stays 4% longer": Case(replace(_LONGER, stays="lognormal")),
    "90% full, fixed stays 4% longer": Case(replace(_LONGER, stays="equal")),
    "90% full, stays 4% longer, occupancy alone": Case(_LONGER, stays=False),
    "Waves, stays 4% longer, stays alone": Case(
        replace(_WAVES, treated_stay=1.04, tariff=_NIGHTLY), occupied="none", censored=True
    ),
    "Stays of three weeks, 4% longer, a quarter open": Case(
        replace(_WAVES, listings=800, stay=21, treated_stay=1.04, tariff=_NIGHTLY), censored=True
    ),
    "Discount of 10%": Case(_WAVES),
    "Discount, one night, often sold out": Case(replace(_ONE_NIGHT, stays="nights")),
    "Dear rush hours that sell out": Case(replace(_RIDES, tariff=Tariff(fee=0.3, peak=0.6))),
    "Prices follow occupancy, and a holiday": Case(
        replace(_WAVES, holiday=(0.5, 0.7), tariff=_SURGE)
    ),
    "Prices follow occupancy, reset daily": Case(
        replace(_WAVES, tariff=replace(_SURGE, daily=True))
    ),
}
# The conclusion on stays rests on these two. To save time, the others get half as many logs.
_MAIN = "90% full, stays alike", "90% full, stays 4% longer"
# Each interval's heading, and the truth that it should hold.
_INTERVALS = {
    "lift": ("Bookings", "bookings"),
    "any_stays": ("Any stays", "bookings"),
    "nights": ("Nights", "nights"),
    "revenue": ("Revenue", "revenue"),
}


def trials(name: str, logs: int, seed: int, spread: Callable[..., Any] = map) -> pd.DataFrame:
    """A row for each independent log of one of the `CASES`, less any that replay declined."""
    numbers = range(logs if name in _MAIN else math.ceil(logs / 2))
    return pd.DataFrame(filter(None, spread(partial(_trial, name, seed), numbers)))


def _trial(name: str, seed: int, number: int) -> dict[str, float]:
    case = CASES[name]
    stream = np.random.SeedSequence([seed, zlib.crc32(name.encode()), number])
    outcome = case.world.run(stream, _EFFORT)
    log = case.recorded(outcome.log)
    arm, booked = (log[name].to_numpy(np.int8) for name in ("arm", "booked"))
    time, revenue = log.time.to_numpy(), log.revenue.to_numpy()
    stay, occupied = (
        log[name].to_numpy() if name in log else None for name in ("stay", "occupied")
    )
    found = launch.estimate(time, arm, booked, stay, occupied, revenue=revenue)
    if not isinstance(found, launch.Replay):
        return {}
    truths = outcome.lifts | {"bookings": outcome.effect / outcome.baseline}
    row = {f"true_{measure}": truth for measure, truth in truths.items()}
    row["naive_revenue"] = revenue[arm == 1].mean() / revenue[arm == 0].mean() - 1
    for key in _INTERVALS:
        lift = getattr(found, key) or launch.Range(math.nan, math.nan, math.nan)
        row |= {key: lift.estimate, f"{key}_low": lift.low, f"{key}_high": lift.high}
    return row


def coverage(found: pd.DataFrame) -> dict[str, str]:
    """A table's row: how often each interval holds the truth."""
    row = {}
    for key, (heading, measure) in _INTERVALS.items():
        given = found.dropna(subset=key)
        truth = given[f"true_{measure}"]
        row[heading] = share(truth.between(given[f"{key}_low"], given[f"{key}_high"]))
    return row | {"Logs": str(len(found))}


def sizes(found: pd.DataFrame) -> dict[str, str]:
    """A table's row, in percent: mean lifts, and then the mean width of each interval."""
    means = {
        "True bookings": found.true_bookings,
        "Replay": found.lift,
        "With own stays": found.any_stays,
        "True revenue": found.true_revenue,
        "Naive revenue": found.naive_revenue,
        "Replay's revenue": found.revenue,
    }
    for key, (heading, _) in _INTERVALS.items():
        means[f"Width, {heading.lower()}"] = found[f"{key}_high"] - found[f"{key}_low"]
    return {
        heading: pm(*mean_and_error(100 * values.dropna())) if values.count() > 1 else "—"
        for heading, values in means.items()
    }
