"""Logs with other dates beside the visit. As a script, it counts the check-ins found in them."""

import sys
from collections import Counter

import numpy as np
import pandas as pd

from paperlib.practice import analyze

FORMS = ["iso", "day first", "month first", "dotted", "named", "digits", "unix", "typed", "zoned"]
# What the user gives beside the arm and the outcome. With "plain", times are numbers of days.
GIVEN = ["nothing", "time", "stay", "until", "occupied", "plain"]
HARMLESS = ["end", "booked at", "booked on", "export", "nightly", "weekly", "updated", "sign-up"]
HARMLESS += ["birth", "expiry", "numbers"]
FIRST_DAY = 20_500
HOUR = 1 / 24


def written(days, form):
    """Days since 1970 as a column in one of the `FORMS`, with a clock if they have one."""
    if form == "plain":
        return pd.Series(days - FIRST_DAY)
    moments = pd.Series(pd.to_datetime(np.round(86_400 * days), unit="s"))
    has_clock = np.nanmax(days % 1) > 0
    if form == "typed":
        return moments if has_clock else moments.dt.date
    if form == "zoned":
        return moments.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo")
    if form == "unix":
        return pd.Series(np.round(86_400 * days)).astype("Int64")
    if form == "digits":
        return moments.dt.strftime("%Y%m%d%H%M%S" if has_clock else "%Y%m%d")
    patterns = {"iso": "%Y-%m-%d", "day first": "%d/%m/%Y", "month first": "%m/%d/%Y"}
    patterns |= {"dotted": "%d.%m.%Y", "named": "%d %b %Y"}
    return moments.dt.strftime(patterns[form] + (" %H:%M:%S" if has_clock else ""))


def harmless(kind, rng, visit, booked, end):
    """A column that says nothing of booking ahead, in days since 1970."""
    size, export = visit.size, visit[-1] + rng.choice([0.1, 1, 10])
    paid = np.where(booked, visit + rng.exponential(0.005, size), np.nan)
    paid += rng.choice([0, -8, 2, 10]) * HOUR
    updates = [
        visit + rng.exponential(0.01, size),
        np.minimum(visit + rng.exponential(3, size), export),
        rng.uniform(visit, export),
        np.where(booked, end + rng.exponential(0.01, size), visit),
    ]
    columns = {
        "end": end if rng.random() < 0.5 else np.floor(end),
        "booked at": paid,
        "booked on": np.floor(paid),
        "export": np.full(size, export),
        "nightly": np.floor(visit) + 1 + 2 * HOUR + (rng.random(size) < 0.03),
        "weekly": np.ceil(visit / 7) * 7,
        "updated": updates[rng.integers(len(updates))],
        "sign-up": np.floor(visit - rng.exponential(rng.choice([3, 300]), size)),
        "birth": np.floor(rng.uniform(-5_000, 13_000, size)),
        "expiry": visit + 30,
    }
    return columns[kind]


def dated_log(rng, *, ahead, given=None, form=None, others=None, **fixed):
    """A log, `analyze`'s options for it, and its traits. No heading says what a column means."""
    size, span = int(10 ** rng.uniform(3.1, 4)), rng.choice([7, 14, 28, 56])
    given, form = given or rng.choice(GIVEN), form or rng.choice(FORMS)
    form = "plain" if given == "plain" else form
    traits = {
        "lead": rng.choice([1.5, 5, 15, 40]),
        "everyone": rng.random() < 0.5,
        "check_out": rng.random() < 0.5 or given == "until",
    } | fixed
    visit = FIRST_DAY + np.sort(rng.uniform(0, span, size))
    booked = rng.random(size) < rng.choice([0.04, 0.1, 0.3])
    nights = 1 + rng.poisson(rng.choice([0.5, 2, 5]), size)
    start, columns = visit, {}
    if ahead:
        lead = rng.gamma(1.2, traits["lead"] / 1.2, size)
        start = np.floor(visit + lead) + rng.choice([0, 15 * HOUR])
        shown = booked | traits["everyone"]
        columns["x"] = np.where(shown, start, np.nan)
        if traits["check_out"]:
            columns["y"] = np.where(shown, start + nights, np.nan)
    elif rng.random() < 0.5:
        nights = rng.exponential(nights.mean(), size)
    end = np.where(booked, start + nights, np.nan)
    if given == "until":
        columns["y"] = columns.get("y", end)
    if others is None:
        others = [kind for kind in HARMLESS if rng.random() < 0.3]
        others = [kind for kind in others if not (ahead and kind in ("end", "updated"))]
    for i, kind in enumerate(others):
        if kind != "numbers":
            columns[f"z{i}"] = harmless(kind, rng, visit, booked, end)

    log = pd.DataFrame({"arm": rng.integers(2, size=size), "booked": booked.astype(int)})
    visit_form = form if given in ("until", "plain") else "iso"
    log["t"] = written(visit, visit_form)
    for name, days in columns.items():
        log[name] = written(days, form)
    opened, closed = (np.searchsorted(np.sort(x[booked]), visit) for x in (start, end))
    log["k"] = np.maximum(opened - closed, 0)
    if given in ("stay", "plain") or rng.random() < 0.5:
        log["n"] = np.where(booked, nights, np.nan)
    if "numbers" in others:
        log["price"] = rng.lognormal(4.5, 0.5, size).round(2)
        log["age"], log["id"] = rng.integers(18, 80, size), np.arange(size)
    options = {"arm": "arm", "outcome": "booked"} | ({} if given == "nothing" else {"time": "t"})
    options |= {"stay": {"stay": "n"}, "plain": {"stay": "n"}}.get(given, {})
    options |= {"until": {"until": "y"}, "occupied": {"occupied": "k"}}.get(given, {})
    if visit_form in ("day first", "month first"):
        options["date_order"] = visit_form.split()[0]
    return log, options, traits | {"given": given, "form": form, "others": others}


def check_in(log, options):
    """The column that `analyze` warns of, if any."""
    found = [each for each in analyze(log, **options).findings if each.code == "check-in-column"]
    return found[0].figures["column"] if found else None


def is_ambiguous(traits):
    """Whether the check-in is one date, on bookings only, with no stays to hold it against."""
    is_bare = traits["given"] in ("nothing", "time", "occupied")
    return is_bare and not (traits["everyone"] or traits["check_out"])


if __name__ == "__main__":
    logs = int(sys.argv[1]) if sys.argv[1:] else 600
    warned, made = Counter(), Counter()
    for seed in range(1_000, 1_000 + logs):
        for ahead in (False, True):
            log, options, traits = dated_log(np.random.default_rng(seed), ahead=ahead)
            kind = "a check-in" if ahead else "no check-in"
            if ahead and is_ambiguous(traits):
                kind = "a check-in that could be the end of a stay"
            made[kind] += 1
            warned[kind] += check_in(log, options) is not None
    for kind, count in made.items():
        print(f"Logs with {kind}: {warned[kind]:,} of {count:,} get the warning")
