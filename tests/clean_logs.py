"""Logs with nothing wrong, in many shapes. Run as a script, it counts their false alarms."""

import sys
from collections import Counter

import numpy as np
import pandas as pd

from paperlib.practice import analyze

# These say that there is little data, or skewed data in a small arm. That is so, and no alarm.
OF_SIZE = {"few-units", "small-arm", "rare-outcome", "t-law", "permutation-law"}
ORDERS = ["arrival", "newest first", "shuffled", "by arm", "by day and arm", "by country and arm"]
OUTCOMES = ["booked", "spend", "clicks", "nights"]


def customers(rng):
    """A new customer in each row, randomised separately, and the share meant to be treated."""
    size = int(10 ** rng.uniform(1.8, 4.3))
    share = rng.choice([0.5, 0.5, 0.1, 0.9, 0.3, 0.02 if size > 2_000 else 0.5])
    arm = rng.random(size) < share
    arm[:4], days = [False, True, True, False], rng.choice([2, 14, 90, 365])
    time = pd.Timestamp("2026-01-01") + pd.to_timedelta(np.sort(rng.uniform(0, days, size)), "D")
    trend = np.linspace(1, rng.choice([1, 1.5, 0.5]), size)
    lift = rng.choice([0, 0.2])
    booked = rng.random(size) < rng.choice([0.02, 0.1, 0.5]) * trend * (1 + lift * arm)
    booked[:4] = [True, True, False, False]
    views = 1 + rng.poisson(rng.choice([1, 8, 40]), size)

    def among(values):
        return rng.choice(values, size)

    log = pd.DataFrame(
        {
            "arm": np.where(arm, "treatment", "control"),
            "time": time.floor(rng.choice(["us", "s", "min", "h", "D"])),
            "day": time.strftime("%Y-%m-%d"),
            "country": among(["US", "DE", "FR", "JP", "BR"]),
            "booked": booked.astype(int),
            "spend": (booked * rng.lognormal(4, 1, size)).round(2),
            "clicks": np.maximum(rng.binomial(views, 0.2), booked),
            "nights": booked * (1 + rng.poisson(rng.choice([0.2, 3]), size)),
        }
    )
    extras = {
        "user_id": rng.permutation(size) + 10_000,
        "session": [f"s{i:x}" for i in rng.integers(2**40, size=size)],
        "listing_id": rng.integers(max(size // 10, 5), size=size),
        "host": [f"h{i}" for i in rng.zipf(1.5, size) % 500],
        "variant_id": 100 + arm,
        "creative_id": 3 * arm + rng.integers(3, size=size),
        "bucket": np.where(arm, rng.integers(50, size=size), rng.integers(50, 100, size=size)),
        "coupon": np.where(arm, among([f"SAVE{i}" for i in range(40)]), None),
        "price_shown": np.where(arm, 99, 49) + 100 * rng.integers(40, size=size),
        "page_views": views,
        "sessions": 1 + rng.poisson(2, size),
        "guests": 1 + rng.poisson(1.5, size),
        "age": rng.integers(18, 80, size),
        "zip": rng.integers(10_000, 10_400, size),
        "device": among(["phone", "desktop", "tablet"]),
        "is_member": rng.integers(2, size=size),
        "basket": 1 * (booked | (rng.random(size) < 0.2 + 0.1 * arm)),
        "method": np.where(booked, among(["card", "bank"]), None),
        "layout": np.where(arm, among(["wide", "narrow"]), "plain"),
        "plan": among(["Basic", "Plus", "Total", "All"]),
        "note": among(["", "", "", "total refund", "late", "count me in", "average"]),
    }
    log = log.assign(**{name: cells for name, cells in extras.items() if rng.random() < 0.5})
    return log, float(share)


def by_row(rng):
    log, share = customers(rng)
    return log, share, {"outcome": str(rng.choice(OUTCOMES))}


def by_filled_cell(rng):
    log, share = customers(rng)
    later = log.time + pd.to_timedelta(rng.exponential(0.1, len(log)), "D")
    kinds = [later.dt.floor(step) for step in ("s", "min", "D")]
    kinds += [log.index.map("A{}".format), log.index + 1_700_000_000, ["booked"] * len(log)]
    cells = pd.Series(kinds[rng.integers(len(kinds))]).astype(str).where(log.booked == 1)
    return log.assign(order=cells), share, {"outcome": "order", "success_if_filled": True}


def by_visitor(rng):
    """Each visitor returns within a few days, in the same arm."""
    log, share = customers(rng)
    log = log.assign(visitor=log.index).loc[log.index.repeat(rng.geometric(0.5, len(log)))]
    waits = log.visitor.duplicated() * rng.exponential(1, len(log))
    log["time"] += pd.to_timedelta(waits, "D")
    log = log.sort_values("time", kind="stable").reset_index(drop=True)
    return log, share, {"outcome": str(rng.choice(OUTCOMES)), "unit": "visitor"}


def by_total(rng):
    """Each day's totals, perhaps for each country, with weekly waves and perhaps steady growth."""
    days, share = rng.choice([3, 7, 14, 28, 90]), float(rng.choice([0.5, 0.5, 0.1, 0.3]))
    countries = ["US", "DE", "FR"][: rng.choice([1, 3])]
    day = np.repeat(np.arange(days), len(countries))
    wave = 1 + rng.choice([0, 0.3]) * np.sin(2 * np.pi * day / 7)
    visitors = rng.poisson(10 ** rng.uniform(2, 4.5) * wave * (1 + rng.choice([0, 0.05]) * day))
    treated, rate = rng.binomial(visitors, share), rng.choice([0.02, 0.1, 0.4]) * wave
    time = pd.Timestamp("2026-01-01") + pd.to_timedelta(day, "D")
    keys = pd.DataFrame({"time": time, "day": day, "country": np.tile(countries, days)})
    arms = [
        keys.assign(arm=arm, visitors=size, booked=rng.binomial(size, rate * (1 + lift)))
        for arm, size, lift in (
            ("control", visitors - treated, 0),
            ("treatment", treated, rng.choice([0, 0.05])),
        )
    ]
    log = pd.concat(arms).sort_index(kind="stable").reset_index(drop=True)
    return log, share, {"outcome": "booked", "customers": "visitors"}


KINDS = [by_row, by_row, by_filled_cell, by_visitor, by_total]


def clean_log(seed):
    """A log of one of the `KINDS`, in one of the `ORDERS`; with `analyze`'s options for it."""
    rng = np.random.default_rng(seed)
    log, share, options = KINDS[seed % len(KINDS)](rng)
    order = str(rng.choice(ORDERS))
    if order.startswith("by"):
        log = log.sort_values(order.removeprefix("by ").split(" and "), kind="stable")
    elif order != "arrival":
        log = log[::-1] if order == "newest first" else log.sample(frac=1, random_state=rng)
    given = {"time": "time", "allocation": share}
    return log, {"arm": "arm", **options, **{k: v for k, v in given.items() if rng.random() < 0.5}}


def found_in(seed):
    """The codes of one clean log's warnings and corrections."""
    log, options = clean_log(seed)
    result = analyze(log, **options)
    codes = {found.code for found in (*result.findings, *result.corrections)}
    size = log.visitors.sum() if "customers" in options else len(log)
    return codes if sum(result.sizes) == size else codes | {"a row taken for a total"}


def alarms(seed):
    return found_in(seed) - OF_SIZE


if __name__ == "__main__":
    logs = int(sys.argv[1]) if sys.argv[1:] else 2_000
    found = [found_in(seed) for seed in range(1_000, 1_000 + logs)]
    for name, codes in (
        ("a false alarm or a needless correction", [each - OF_SIZE for each in found]),
        ("little or skewed data", [each & OF_SIZE for each in found]),
    ):
        share = np.mean([bool(each) for each in codes])
        error = np.sqrt(share * (1 - share) / logs)
        counts = dict(Counter(code for each in codes for code in each).most_common())
        print(f"{share:.1%} ± {error:.1%} of {logs:,} clean logs had {name}: {counts}")
