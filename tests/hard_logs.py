"""Experiments on which the paper's test loses its level. Run as a script, it measures the levels.

Each kind takes a generator and a relative lift, and gives a log with `analyze`'s options for it.
"""

import sys
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

from paperlib.practice import analyze

COLUMNS = {"arm": "arm", "outcome": "outcome"}
TOTALS = {"time": "time", "customers": "visitors"}
DAYS = 14


def steps(*shares):
    """The treated share at each point of the test, from 0 to 1, in equal steps."""
    return lambda point: np.array(shares)[(point * len(shares)).astype(int)]


def gradually(first, last):
    return lambda point: first + (last - first) * point


def ramp(rng, lift=0, *, share, size=4_000, spend=False, visits=1, rate=0.1):
    """The booking rate triples during the test. Visitors keep their arm and their taste."""
    point = np.sort(rng.random(size))
    arm, taste = rng.random(size) < share(point), rng.uniform(0.5, 1.5, size)
    who = np.repeat(np.arange(size), rng.geometric(1 / visits, size))
    first = np.diff(who, prepend=-1) > 0
    when = np.where(first, point[who], rng.uniform(point[who], 1))
    booked = rng.random(who.size) < rate * (0.5 + when) * (taste * (1 + lift * arm))[who]
    outcome = booked * rng.lognormal(4, 1, who.size) if spend else 1 * booked
    log = pd.DataFrame({"time": DAYS * when, "arm": 1 * arm[who], "outcome": outcome, "who": who})
    options = {"time": "time"} | ({"unit": "who"} if visits > 1 else {})
    return log.sort_values("time", ignore_index=True), options


def drifting(rng, lift=0, *, share, size=4_000):
    """A measurement whose trend is as large as its noise."""
    point = np.sort(rng.random(size))
    arm = rng.random(size) < share(point)
    outcome = rng.normal(10 + 12**0.5 * point) * (1 + lift * arm)
    return pd.DataFrame({"time": DAYS * point, "arm": 1 * arm, "outcome": outcome}), {
        "time": "time"
    }


def totals(rng, lift=0, *, share=None, days=DAYS, visitors=2_000, nights=1.0, options=TOTALS):
    """Daily totals with a rising booking rate. A booking counts so many `nights` on average."""
    point = np.arange(days) / days
    everyone = rng.poisson(visitors, days)
    treated = rng.binomial(everyone, share(point) if share else 0.5)
    arms = []
    for arm, size in enumerate((everyone - treated, treated)):
        booked = rng.binomial(size, 0.05 * (0.5 + point) * (1 + lift * arm))
        further = rng.negative_binomial(np.maximum(booked, 1), 1 / nights) * (booked > 0)
        columns = {"time": range(days), "arm": arm, "visitors": size, "outcome": booked + further}
        arms.append(pd.DataFrame(columns))
    return pd.concat(arms).sort_values("time", kind="stable", ignore_index=True), options


def rare(rng, lift=0, *, buyers=5, share=0.05, spread=1.0, size=4_000):
    """So many buyers are expected in the treated arm. With no `spread`, the outcome is binary."""
    arm = rng.random(size) < share
    booked = rng.random(size) < buyers / (share * size) * (1 + lift * arm)
    return pd.DataFrame({"arm": 1 * arm, "outcome": booked * rng.lognormal(0, spread, size)}), {}


def cities(rng, lift=0, *, counts=(3, 3), spread=0.0):
    """Whole cities in each arm, which differ in booking rate and, by `spread`, in size."""
    arm = np.repeat([0, 1], counts)
    visitors = 10 + (400 * rng.lognormal(0, spread, arm.size)).astype(int)
    booked = rng.binomial(visitors, expit(rng.normal(-2, 0.3, arm.size)) * (1 + lift * arm))
    log = pd.DataFrame({"arm": arm, "visitors": visitors, "outcome": booked}).reset_index()
    return log, {"unit": "index", "customers": "visitors"}


KINDS = {
    "Share from 30% to 50%": partial(ramp, share=steps(0.3, 0.5)),
    "Share from 46% to 52%": partial(ramp, share=steps(0.46, 0.52)),
    "Share from 48% to 52%; a steep trend": partial(drifting, share=steps(0.48, 0.52)),
    "Share falling gradually from 90% to 10%": partial(ramp, share=gradually(0.9, 0.1)),
    "Share 0%, 50%, 100%; revenue": partial(ramp, share=steps(0, 0.5, 1), spend=True),
    "Share from 2% to 10%; rare revenue": partial(
        ramp, share=steps(0.02, 0.1), spend=True, rate=0.02
    ),
    "Share from 10% to 50%; visitors return": partial(
        ramp, share=steps(0.1, 0.5), size=1_500, visits=3
    ),
    "Totals; share 0%, 10%, 50%": partial(totals, share=steps(0, 0.1, 0.5)),
    "Totals with 5 times the variance, 14 days": partial(totals, nights=3),
    "The same with no --time": partial(totals, nights=3, options={"customers": "visitors"}),
    "The same for 4 days": partial(totals, nights=3, days=4),
    "Totals with twice the variance, 14 days": partial(totals, nights=1.5),
    "Revenue from 5 buyers in a 5% arm": rare,
    "The same, very skewed": partial(rare, spread=2),
    "Revenue from 30 buyers in a 5% arm": partial(rare, buyers=30),
    "5 bookings in a 5% arm": partial(rare, spread=0),
    "3 cities an arm": cities,
    "3 cities against 12, unequal": partial(cities, counts=(12, 3), spread=1),
    "40 cities an arm, very unequal": partial(cities, counts=(40, 40), spread=1.3),
}


def results(kind, runs, lift=0):
    for seed in range(runs):
        log, options = kind(np.random.default_rng(seed), lift)
        yield log, analyze(log, **COLUMNS, **options)


def plain_test_rejects(log, result):
    """The paper's test on separate customers, or with units the normal law."""
    if result.design.units and not result.design.shares:
        return abs(result.naive.estimate) > 1.96 * result.naive.variance**0.5
    if result.binary:
        variances = [mean * (1 - mean) for mean in result.means]
    else:
        variances = log.groupby("arm").outcome.var().to_numpy()
    error = np.sqrt(np.divide(variances, result.sizes).sum())
    return abs(result.means[1] - result.means[0]) > 1.96 * error


if __name__ == "__main__":
    runs = int(sys.argv[1]) if sys.argv[1:] else 1_000
    print(f"Rejections in {runs:,} logs with no effect (±{np.sqrt(0.05 * 0.95 / runs):.1%} at 5%)")
    print("| Experiment | Uncorrected | `analyze` |\n| :-- | --: | --: |")
    for name, kind in KINDS.items():
        rejects = [
            (plain_test_rejects(*run), run[1].naive.rejects()) for run in results(kind, runs)
        ]
        plain, corrected = np.mean(rejects, axis=0)
        print(f"| {name} | {plain:.1%} | {corrected:.1%} |", flush=True)
