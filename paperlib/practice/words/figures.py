"""The figures of a plan and of an analysis. Each returns the arguments of `notebook.show`."""

from typing import Any

import numpy as np
from matplotlib.ticker import PercentFormatter

from paperlib.estimators import Estimate
from paperlib.practice._messages import percent
from paperlib.practice._plan_sentences import CURVE_NAMES, TEST_NAMES
from paperlib.practice.business import plausible_curves, rush_curve
from paperlib.practice.forecast import Forecast
from paperlib.practice.results import LogResult
from paperlib.practice.words.analyses import ESTIMATORS, span
from paperlib.practice.words.templates import level
from paperlib.publishing import plotting

_STYLES = {
    "level": (plotting.SKY, "--"),
    "gentle": (plotting.GREEN, "-."),
    "logit": (plotting.BLUE, "-"),
    "steep": (plotting.PURPLE, (0, (1, 1))),
}
# A test that needs more customers than this has no say in the axis of the power curves.
_COUNTLESS = 1e15
# That axis starts so many times below the least need, and ends so many times above the greatest,
# but spans at most this ratio. With no need to show, it is drawn for the usual ones.
_BELOW, _ABOVE, _WIDEST_RATIO = 30, 5, 3e4
_USUAL_NEEDS = [1e4, 1e6]
# Estimates within this factor of each other look the same.
_HARDLY_MOVES = 1.1


def curves(plan: Forecast[str]) -> dict[str, Any]:
    """The market's booking curves and occupancy laws."""
    figure, data = plotting.market_figure(plan.market, plan.allocation)
    caption = (
        f"**The experiment runs with {percent(plan.occupancy)} of listings booked.** "
        "It compares both arms at the experiment's occupancy, while a launch would move the "
        "market from the control curve on the right to the treatment curve."
    )
    if np.isnan(plan.gte):
        caption = (
            "**This is the paper's market, in which stays start at once.** Your customers book "
            "ahead, so it does not show what your launch would do."
        )
    elif rush_curve(plan.market):
        caption += " Those are drawn for average demand. The rush is fuller, and the rest emptier."
    return {
        "figure": figure,
        "data": data,
        "alt": "Left: each arm's chance of booking against the number of booked listings. "
        "Right: how many listings customers find booked, under each policy.",
        "caption": caption,
    }


def power(plan: Forecast[str]) -> dict[str, Any]:
    """Each test's chance of rejecting, against the length of the experiment."""
    # A plan has these rates only if a launch would change next to nothing.
    idle = bool(plan.false_positive_rates)
    needed = [n for n in plan.customers.values() if n < _COUNTLESS]
    if idle or not needed:
        needed = _USUAL_NEEDS
    low = max(min(needed) / _BELOW, 1)
    customers = np.geomspace(low, min(_ABOVE * max(needed), _WIDEST_RATIO * low), 120)
    days, limits = customers / plan.market.arrival_rate, plan.limits
    # Nobody runs an experiment for a fraction of a day.
    in_days = plan.time_unit and days[0] >= 1
    unit, length = ("days", days) if in_days else ("customers", customers)
    data = {
        unit: length,
        "naive": limits.naive_power(customers, plan.alpha),
        "unbiased": limits.unbiased_power(customers, plan.alpha),
        "structured": limits.plug_in_power(customers, plan.alpha),
    }
    naive = "Naive, toward the wrong sign" if plan.verdict == "wrong-sign" else "Naive"
    labels = {
        "naive": naive,
        "unbiased": TEST_NAMES["unbiased"],
        "structured": TEST_NAMES["structured"],
    }
    if np.isnan(plan.customers["unbiased"]):
        del data["unbiased"], data["structured"], labels["unbiased"], labels["structured"]
    figure, (axes,) = plotting.panels(height=3)
    for role, label in labels.items():
        plotting.line(axes, length, data[role], role, label)
    if idle:
        plotting.level(axes, plan.alpha, "Nominal level")
    else:
        plotting.level(axes, plan.power, "Target")
    plotting.count_axis(axes, f"Length of the experiment, {unit}")
    axes.set(ylabel="Chance of a significant result", ylim=(0, 1.02))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    plotting.legend(figure)
    finding = {
        "naive": "The naive test reaches the target before the ideal unbiased test.",
        "unbiased-sooner": "The ideal unbiased test reaches the target before the naive test.",
        "unprotected": "The naive test points the right way, but only for these very curves.",
        "wrong-sign": "The naive test grows ever surer of the wrong sign.",
        "blind": "The naive test gains next to nothing from more customers.",
    }.get(plan.verdict, "A launch would change next to nothing, so a significant result misleads.")
    if len(labels) == 1 and not idle:
        finding = "Only the naive test is drawn, since the ideal tests are for the paper's model."
    tests = ", for three tests" if len(labels) > 1 else ""
    return {
        "figure": figure,
        "data": data,
        "alt": f"The chance of a significant result against {unit}{tests}. {finding}",
        "caption": f"**{finding}** The curves are large-sample approximations.",
    }


def booking_curves(plan: Forecast[str]) -> dict[str, Any]:
    """The curves that fit a plan's business terms, for a plan that has `booking_curves`."""
    listings, observed = plan.market.listings, plan.limits.rho_control
    booked = np.unique(np.linspace(0, listings, 501).round())
    data = {"occupancy": booked / listings}
    figure, (left, right) = plotting.panels(1, 2)
    lifts = [row["gte"] / observed for row in plan.booking_curves.values()]
    for row, (name, curve) in enumerate(plausible_curves(plan.market).items()):
        colour, dash = _STYLES[name.partition("_")[0]]
        right.barh(row, lifts[row], 0.55, color=colour)
        if name in _STYLES:
            data[name] = curve.chance(booked)
            left.plot(data["occupancy"], data[name], color=colour, ls=dash, label=CURVE_NAMES[name])
    left.plot(plan.occupancy_control, observed, "o", color=plotting.INK, ms=7, label="Observed")
    left.set(title="Curves that fit the dashboard", xlim=(0, 1), ylim=(0, min(3.5 * observed, 1)))
    left.set(xlabel="Share of listings booked", ylabel="Chance of booking")
    naive = [row["ade"] / observed for row in plan.booking_curves.values()]
    right.plot(
        naive, range(len(naive)), "D", color=plotting.VERMILION, ms=7, label="Naive estimate"
    )
    right.set(title="What a launch brings on each", xlabel="Change in bookings", ylabel="Curve")
    names = (name.replace("_", ", ", 1).replace("_", " ") for name in plan.booking_curves)
    labels = zip(names, lifts, strict=True)
    right.set_yticks(range(len(lifts)), [f"{n.capitalize()}\n{percent(x, '+')}" for n, x in labels])
    right.locator_params(axis="x", nbins=5)
    right.invert_yaxis()
    right.grid(False, axis="y")
    for axis in (left.xaxis, left.yaxis, right.xaxis):
        axis.set_major_formatter(lambda share, _: percent(share))
    plotting.legend(figure, columns=3)
    least, most = (percent(pick(lifts, key=abs), "+") for pick in (min, max))
    finding = f"The same figures allow a launch to change bookings by {least} to {most}."
    if max(map(abs, naive)) < _HARDLY_MOVES * min(map(abs, naive)):
        measured = "The naive estimate hardly moves, so it cannot tell the curves apart."
    else:
        low, high = (percent(pick(naive, key=abs), "+") for pick in (min, max))
        measured = f"The naive estimate runs from {low} to {high}."
    reading = "The steeper the curve, the more each booking costs in later ones."
    if rush_curve(plan.market):
        reading = "The dot is the day's average, but most visitors find a fuller market."
    return {
        "figure": figure,
        "data": data,
        "alt": "Left: four booking curves, from level to steep, that fit the observed occupancy "
        f"and conversion. Right: the effect of a launch on each. {finding}",
        "caption": f"**{finding}** {reading} {measured}",
    }


def estimates(result: LogResult[str]) -> dict[str, Any]:
    """The naive estimate beside that of a launch, or else beside any for a steady market."""
    tests, launch = {"Naive": result.naive}, result.launch
    if not (launch.method or launch.withheld or result.unsteady):
        tests |= {ESTIMATORS[name]: test for name, test in result.debiased.items()}
    roles = {"Naive": "naive", "Plug-in": "structured", "LSTD": "unbiased", "Fitted DQ": "dq"}
    data = _intervals(tests, result.alpha)
    if launch.interval and not launch.withheld:
        for column, value in zip(
            data.values(), ("Launch", launch.estimate, *launch.interval), strict=True
        ):
            column.append(value)
    names = data["name"]
    figure, (axes,) = plotting.panels(height=1 + 0.35 * len(names))
    for row, (name, value, *ends) in enumerate(zip(*data.values(), strict=True)):
        colour, _, marker = plotting.ROLES[roles.get(name, "unbiased")]
        axes.plot(ends, [row, row], color=colour)
        axes.plot(value, row, marker, color=colour, markersize=6)
    axes.axvline(0, color=plotting.INK, lw=1)
    axes.set_yticks(range(len(names)), names)
    axes.set(xlabel="Estimated effect on the mean outcome", ylim=(len(names) - 0.4, -0.6))
    axes.grid(False, axis="y")
    verb = "includes" if result.decision == "inconclusive" else "excludes"
    finding = f"The naive interval {verb} zero."
    first, others = "The top row" if len(names) > 1 else "The point", ""
    if len(tests) > 1:
        others = " The others are for a launch, if demand is steady and stays start at once."
    if launch.estimate is not None and not launch.withheld:
        others = " The other is the effect of a launch, if stays start at once."
        if result.decision != "inconclusive" and launch.estimate * result.naive.estimate > 0:
            share = launch.estimate / result.naive.estimate
            finding = f"A launch delivers about {share:.0%} of what the test measures."
    return {
        "figure": figure,
        "data": data,
        "alt": f"Estimates with their intervals, beside a line at zero. {finding}",
        "caption": f"**{finding}** {first} is the difference between the arms.{others} "
        f"Bars are {level(result.alpha)}s.",
    }


def by_occupancy(result: LogResult[str]) -> dict[str, Any]:
    """The effect within each range of occupancy, with its interval."""
    data = _intervals({span(part): part.effect for part in result.bins}, result.alpha)
    figure, (axes,) = plotting.panels(height=2.8)
    bars = np.subtract(data["high"], data["estimate"])
    positions = range(len(result.bins))
    axes.errorbar(positions, data["estimate"], bars, fmt="o", color=plotting.VERMILION, capsize=3)
    axes.axhline(0, color=plotting.INK, lw=1)
    axes.set_xticks(positions, data["name"])
    axes.set(xlabel="Booked listings on arrival", ylabel="Treatment minus control")
    axes.set_xlim(-0.5, len(positions) - 0.5)
    axes.grid(False, axis="x")
    finding = "These bins do not show a change of sign, nor rule one out."
    if result.sign_changes:
        finding = "The treatment helps at some occupancies and hurts at others."
    return {
        "figure": figure,
        "data": data,
        "alt": f"The effect in each range of occupancy, beside a line at zero. {finding}",
        "caption": f"**{finding}** Bars are {level(result.alpha)}s for the "
        "difference in booking rates, each taken on its own.",
    }


def _intervals(tests: dict[str, Estimate], alpha: float) -> dict[str, list[Any]]:
    rows = [(name, test.estimate, *test.interval(alpha)) for name, test in tests.items()]
    columns = map(list, zip(*rows, strict=True))
    return dict(zip(("name", "estimate", "low", "high"), columns, strict=True))
