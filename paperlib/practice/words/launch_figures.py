"""The figures of a replay. Each returns the arguments of `notebook.show`."""

from typing import Any

import numpy as np
from matplotlib.ticker import PercentFormatter

from paperlib._checks import Floats
from paperlib.practice._messages import figure as rounded
from paperlib.practice.results import LogResult
from paperlib.practice.words.templates import level
from paperlib.publishing import plotting

_DAYS = "Days from the start of the log"
# In a longer log than this, daily waves would blur into a block of ink.
_MANY_DAYS = 20
# The log's own rates are shown for so many ranges of occupancy, of about equally many customers.
_RANGES = 8


def log(result: LogResult[str]) -> dict[str, Any]:
    """The arrivals and the occupancy, through the log."""
    replay = result.launch.replay
    assert replay
    day, occupied = replay.by_time["day"], replay.by_time["logged"]
    rate = replay.by_time["customers"] / _slot_width(day)
    figure, (top, bottom) = plotting.panels(2, 1, height=3.9, sharex=True)
    # The first and last slots may be only partly in the log.
    top.plot(day[1:-1], rate[1:-1], color=plotting.BLUE, lw=1)
    bottom.plot(day, occupied, color=plotting.ORANGE, lw=1)
    top.set(title="Customers arriving, as a daily rate", ylim=(0, None))
    derived = ", worked out from the stays" if replay.source == "stays" else ""
    bottom.set(title=f"Booked listings{derived}", xlabel=_DAYS)
    low, high = np.quantile(occupied, [0.05, 0.95])
    return {
        "figure": figure,
        "data": {"day": day, "customers_a_day": rate, "occupied": occupied},
        "alt": "Two curves against time: the rate at which customers arrive, and below it the "
        "number of booked listings.",
        "caption": f"**Customers mostly found between {low:,.0f} and {high:,.0f} listings "
        "booked.** Those ups and downs show how occupancy changes the chance of booking.",
    }


def booking_curve(result: LogResult[str]) -> dict[str, Any]:
    """Each arm's fitted chance of booking, beside the log's own rates."""
    replay = result.launch.replay
    assert replay
    data, k = replay.by_level, replay.by_level["occupied"]
    seen = data["control_customers"] + data["treatment_customers"]
    # Each occupancy goes to the range of its middle customer. A range that gets none is dropped.
    middle = seen.cumsum() - seen / 2
    _, group = np.unique((_RANGES * middle / seen.sum()).astype(int), return_inverse=True)
    figure, (axes,) = plotting.panels(height=3.2)
    for role in ("control", "treatment"):
        customers, bookings = (data[f"{role}_{name}"] for name in ("customers", "bookings"))
        size, total, booked = (np.bincount(group, x) for x in (customers, k * customers, bookings))
        size[size == 0] = np.nan
        rate = np.minimum(booked / size, 1)
        plotting.line(axes, k, data[role], role, f"{role.title()}, fitted")
        error = np.sqrt(rate * (1 - rate) / size)
        plotting.points(axes, total / size, rate, error, role, f"{role.title()}, in the log")
    axes.set(xlabel="Booked listings on arrival", ylabel="Chance of booking", ylim=(0, None))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.locator_params(axis="x", integer=True)
    plotting.legend(figure)
    ends = np.interp([0.05, 0.95], seen.cumsum() / seen.sum(), k)
    quiet, busy = np.interp(ends, k, data["control"])
    return {
        "figure": figure,
        "data": data,
        "alt": "Each arm's fitted chance of booking against the number of booked listings, with "
        "the rates in the log as points.",
        "caption": f"**A control customer books {quiet:.1%} of the time with {ends[0]:,.0f} "
        f"listings booked, and {busy:.1%} with {ends[1]:,.0f}.** The steeper the curves, the more "
        "an extra booking costs later customers. Points are the log's own rates, adjusted to a "
        "time of typical demand. Their bars reach two standard errors either side.",
    }


def markets(result: LogResult[str]) -> dict[str, Any]:
    """How much fuller the treated replay is than the other, and the bookings that it gains."""
    replay = result.launch.replay
    assert replay
    data = dict(replay.by_time)
    data["naive"] = result.naive.estimate * data["customers"].cumsum()
    day, colour = data["day"], plotting.ROLES["unbiased"][0]
    figure, (top, bottom) = plotting.panels(2, 1, height=5, sharex=True)
    window = round(1 / _slot_width(day)) if replay.days > _MANY_DAYS else 1
    days, low, fuller, high = (
        _averaged(data[name], window) for name in ("day", "fuller_low", "fuller", "fuller_high")
    )
    plotting.line(top, days, fuller, "unbiased", lw=1.4)
    top.fill_between(days, low, high, color=colour, alpha=0.25, lw=0)
    top.axhline(0, color=plotting.INK, lw=1)
    averaged = ", averaged over a day" if window > 1 else ""
    top.set(title=f"Extra listings booked by treating everybody{averaged}")
    plotting.line(bottom, day, data["naive"], "naive", "Naive estimate")
    plotting.line(bottom, day, data["gained"], "unbiased", "Replay")
    bottom.fill_between(day, data["low"], data["high"], color=colour, alpha=0.25, lw=0)
    bottom.set(title="Bookings gained by treating everybody", xlabel=_DAYS)
    plotting.legend(figure)
    mean = float(data["fuller"].mean())
    return {
        "figure": figure,
        "data": data,
        "alt": "Top: the listings booked with everybody treated, less those with nobody, over "
        "time. Bottom: the bookings gained so far, by replay and by the naive estimate.",
        "caption": "**If stays start at once, a launch changes bookings by "
        f"{rounded(data['gained'][-1], '+')}, where the naive estimate says "
        f"{rounded(data['naive'][-1], '+')}.** With everybody treated, {rounded(abs(mean))} "
        f"{'more' if mean > 0 else 'fewer'} listings are booked on average than with nobody, and "
        f"later customers feel that. The bands are {level(result.alpha)}s.",
    }


def _slot_width(day: Floats) -> float:
    """In days. `day` has the middle of each slot, and the first slot starts at 0."""
    return 2 * day[0]


def _averaged(values: Floats, window: int) -> Floats:
    return np.convolve(values, np.ones(max(window, 1)) / max(window, 1), "valid")
