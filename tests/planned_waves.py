"""Plans against simulated markets whose demand comes in waves: `python tests/planned_waves.py`.

Each market is simulated visitor by visitor. The planner sees only its dashboard and its peak.
Name `scooters`, `range`, `power` or `size` to run one part.
"""

import itertools
import sys
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from paperlib.power import critical_value
from paperlib.practice import analyze, business_market, plan
from paperlib.practice.forecast import PRECISION
from paperlib.studies.worlds import World

# A range misses if the truth lies outside it by more than this share of the treatment's lift.
MISS = 0.05
SLOTS_AN_HOUR = 4
HOURS = (np.arange(7 * 24 * SLOTS_AN_HOUR) + 0.5) / SLOTS_AN_HOUR


def _bump(hour, width):
    return np.exp(-0.5 * (((HOURS - hour + 12) % 24 - 12) / width) ** 2)


# A week of demand. None has the shape that the planner assumes, and two are its extremes.
SHAPES = {
    "level": np.ones(HOURS.size),
    "sine": 1 + 0.8 * np.sin(2 * np.pi * HOURS / 24),
    "one peak": 0.1 + _bump(18, 2.5),
    "two rush hours": 0.04 + _bump(8, 1) + _bump(17.5, 1.3) + 0.2 * _bump(13, 3),
    "commuters": 0.02 + _bump(8, 1) + _bump(17.5, 1.2),
    "open 12 hours": 1.0 * (HOURS % 24 < 12),
    "one-hour spike": 1 + 4.0 * (HOURS % 24 // 1 == 12),
    "busy weekends": (0.1 + _bump(15, 4)) * np.where(HOURS < 5 * 24, 1, 2.5),
}
STAYS = {"15 minutes": 1 / 96, "2 hours": 1 / 12, "12 hours": 0.5, "4 days": 4}
# For power and size: the shape, stay, curve, occupancy and listings.
MIXED = [
    ("level", "15 minutes", "level", 0.4, 10),
    ("commuters", "15 minutes", "logit", 0.25, 40),
    ("one peak", "15 minutes", "convex", 0.6, 20),
    ("open 12 hours", "2 hours", "level", 0.45, 100),
    ("sine", "2 hours", "logit", 0.5, 100),
    ("two rush hours", "2 hours", "convex", 0.25, 200),
    ("two rush hours", "12 hours", "level", 0.6, 300),
    ("one peak", "12 hours", "logit", 0.75, 150),
    ("open 12 hours", "12 hours", "convex", 0.5, 1_000),
    ("sine", "4 days", "level", 0.6, 1_000),
    ("level", "4 days", "logit", 0.64, 500),
    ("level", "4 days", "logit", 0.5, 2_000),
]
CURVES = {"level": "level", "logit": "logit", "convex": "steep"}


@dataclass(frozen=True)
class Market:
    """A `World`, with its visitors spread over the week in one of the `SHAPES`."""

    world: World
    shape: str

    @classmethod
    def loaded(cls, shape, stay, curve, occupancy, listings=100, conversion=0.15, lift=0.1):
        """The market that would have about this occupancy and conversion if demand were level."""
        kept = {"level": 1, "logit": 1 - occupancy, "convex": (1 - occupancy) ** 2}[curve]
        odds = conversion / (1 - conversion) / kept
        visitors = occupancy * listings / conversion / stay
        figures = {"conversion": odds / (1 + odds), "curve": curve, "lift": lift}
        return cls(World(listings, visitors, stay=stay, stays="lognormal", **figures), shape)

    @property
    def peak(self):
        by_hour = SHAPES[self.shape].reshape(7, 24, SLOTS_AN_HOUR).mean(axis=(0, 2))
        return max(by_hour.max() / by_hour.mean(), 1)

    def run(self, days, rng, effort=0):
        """An experiment of whole days, in a market that has settled without the treatment."""
        world, rates = self.world, SHAPES[self.shape] / SHAPES[self.shape].mean()
        a_day = 24 * SLOTS_AN_HOUR
        slots = np.arange(-a_day * np.ceil(10 * world.stay), a_day * days).astype(int)
        slots = np.repeat(slots, rng.poisson(rates[slots % rates.size] * world.visitors / a_day))
        time = np.sort(slots + rng.random(slots.size)) / a_day
        lengths = world.stay * rng.lognormal(-0.18, 0.6, time.size)  # Their mean is the stay.
        return world.serve(time, np.ones(time.size), lengths, rng, effort)

    def truth(self, rng, effort=1_000_000, days=None):
        """The dashboard's conversion, and a launch's lift with its error, over many stays."""
        days = days or 7 * np.ceil(max(150 * self.world.stay, 50_000 / self.world.visitors) / 7)
        outcome = self.run(days, rng, effort)
        return outcome.baseline, outcome.effect / outcome.baseline, outcome.error / outcome.baseline

    def planned(self, conversion, with_peak=True):
        world = self.world
        terms = {"observed_conversion": conversion, "peak": self.peak if with_peak else None}
        return plan(
            business_market(world.listings, world.visitors, world.stay, lift=world.lift, **terms)
        )


def scooters():
    """The market of `example:scooters`, with a rush in the morning and another in the evening."""
    world = World(400, 46_000, stay=1 / 96, conversion=0.37, lift=0.05)
    return Market(world, "commuters")


def compare(market, rng):
    """A launch's true lift, and how far it lies from each plan, all as shares of the lift."""
    conversion, truth, error = market.truth(rng)
    row = {"truth": truth, "error": error}
    for name, with_peak in (("level", False), ("peak", True)):
        try:
            found = market.planned(conversion, with_peak)
        except ValueError:
            continue
        low, high = np.divide(found.gte_range, conversion)
        own = found.booking_curves[CURVES[market.world.curve]]["gte"] / conversion
        row[f"{name}: outside"] = truth - np.clip(truth, low, high)
        row[f"{name}: own curve"] = own - truth
    return {key: value / market.world.lift for key, value in row.items()}


def ranges(rng):
    rows = []
    waves = list(SHAPES)[1:]
    for shape, stay, curve, full in itertools.product(waves, STAYS, CURVES, (0.25, 0.5, 0.75)):
        row = {"shape": shape, "stay": stay, "curve": curve, "occupancy": full}
        row["listings"], conversion = int(rng.choice([20, 60, 150])), rng.choice([0.1, 0.2, 0.3])
        market = Market.loaded(shape, STAYS[stay], curve, full, row["listings"], conversion)
        rows.append(row | compare(market, rng))
    return pd.DataFrame(rows)


def summarise(rows):
    """For each group: the refusals, the misses, and the worst on each side."""
    summary = {"markets": len(rows), "largest error": rows["error"].max()}
    for name in ("level", "peak"):
        outside = rows[f"{name}: outside"]
        summary[f"{name}: refused"] = outside.isna().sum()
        summary[f"{name}: misses"] = (outside.abs() > MISS).sum()
        summary[f"{name}: lowest"], summary[f"{name}: highest"] = outside.min(), outside.max()
        summary[f"{name}: mean error"] = rows[f"{name}: own curve"].abs().mean()
    return pd.Series(summary)


def power(market, rng, experiments):
    """The naive test's power over the days planned for 80%. The lift is set to make them whole."""
    conversion = market.truth(rng, effort=0)[0]

    def lifted(lift):
        return replace(market, world=replace(market.world, lift=lift))

    days = np.ceil(market.planned(conversion).days["naive"])
    lift = brentq(lambda x: lifted(x).planned(conversion).days["naive"] - days, 0.005, 0.5)
    log = lifted(lift).run(days * experiments, rng).log
    arms = log.groupby([log.time // days, "arm"]).booked.agg(["mean", "sem"]).unstack()
    z = (arms["mean"][1] - arms["mean"][0]) / np.hypot(arms["sem"][0], arms["sem"][1])
    found = (z > critical_value(0.05)).mean()
    return {"power": found, "its error": np.sqrt(found * (1 - found) / experiments)}


def size(market, rng, logs):
    """Replay's interval and error after the days planned for the size, as shares of the truth."""
    conversion, truth, _ = market.truth(rng)
    found = market.planned(conversion)
    days = np.ceil(found.customers_for_size / market.world.visitors)
    # What the plan promises for whole days is a little better than its target.
    promised = PRECISION * np.sqrt(found.customers_for_size / market.world.visitors / days)
    columns = {"arm": "arm", "outcome": "booked", "time": "time", "stay": "stay"}
    lifts = []
    for _ in range(logs):
        log = market.run(days, rng).log
        if lift := analyze(log, **columns, listings=market.world.listings).launch.lift:
            lifts.append([lift.low, lift.estimate, lift.high])
    low, estimate, high = np.reshape(lifts, (-1, 3)).T / truth
    reach = (high - low) / 2
    return {
        "days": days,
        "replayed": len(lifts),
        "promised": promised,
        "reach": reach.mean(),
        "its error": reach.std(ddof=1) / np.sqrt(len(lifts)),
        "within": np.mean(abs(estimate - 1) < PRECISION),
    }


def on_mixed(measure, lift, rng, runs):
    for shape, stay, curve, full, listings in MIXED:
        market = Market.loaded(shape, STAYS[stay], curve, full, listings, lift=lift)
        found = pd.Series(measure(market, rng, runs)).round(3).to_dict()
        print(shape, stay, curve, full, listings, found, flush=True)


if __name__ == "__main__":
    parts = sys.argv[1:] or ["scooters", "range", "power", "size"]
    if "scooters" in parts:
        conversion, truth, error = scooters().truth(np.random.default_rng(0), effort=4_000_000)
        print(f"At {conversion:.1%} conversion, a launch brings {truth:.2%} ± {error:.2%}.")
        for with_peak in (False, True):
            found = scooters().planned(conversion, with_peak)
            low, high = np.divide(found.gte_range, conversion)
            print(f"Peak {found.peak}: {found.gte / conversion:.2%}, from {low:.2%} to {high:.2%}.")
    if "range" in parts:
        table = ranges(np.random.default_rng(4))
        for column in ("shape", "stay", "curve"):
            print(table.groupby(column, sort=False).apply(summarise).round(3).to_string())
        print(summarise(table).round(3).to_string())
        print(table[~(table["peak: outside"].abs() < MISS)].round(3).to_string())
    if "power" in parts:
        on_mixed(power, 0.25, np.random.default_rng(2), runs=300)
    if "size" in parts:
        on_mixed(size, 0.15, np.random.default_rng(5), runs=20)
