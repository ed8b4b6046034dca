"""The figures of a calendar replay. Each returns the arguments of `notebook.show`."""

from typing import Any

import numpy as np
from matplotlib.ticker import FuncFormatter, PercentFormatter

from paperlib.practice import advice
from paperlib.practice.results import LogResult
from paperlib.practice.words.measures import joined
from paperlib.practice.words.templates import level
from paperlib.publishing import plotting

# A measure's two rows lie this far above and below its label.
_APART = 0.16


def lifts(result: LogResult[str]) -> dict[str, Any]:
    """The naive lift of each measure, beside that of a launch."""
    measures = [measure for measure in result.measures if measure.launch]
    figure, (axes,) = plotting.panels(height=1.2 + 0.55 * len(measures))
    data = []
    for row, measure in enumerate(measures):
        for label, role, found, y in (
            ("Naive test", "naive", measure.naive, row - _APART),
            ("Launch", "unbiased", measure.launch, row + _APART),
        ):
            if found:
                colour, _, marker = plotting.ROLES[role]
                axes.plot([found.low, found.high], [y, y], color=colour)
                axes.plot(found.estimate, y, marker, color=colour, markersize=6, label=label)
                data.append({"measure": measure.name, "method": label, **vars(found)})
    axes.axvline(0, color=plotting.INK, lw=1)
    axes.set_yticks(range(len(measures)), [measure.name.title() for measure in measures])
    axes.set(xlabel="Lift", ylim=(len(measures) - 0.5, -0.5))
    axes.xaxis.set_major_formatter(FuncFormatter(_signed))
    axes.locator_params(axis="x", nbins=6, steps=[1, 2, 5, 10])
    axes.grid(False, axis="y")
    plotting.legend(figure)
    finding = _finding(result)
    return {
        "figure": figure,
        "data": data,
        "alt": f"The naive lift and the lift of a launch, with their intervals. {finding}",
        "caption": f"**{finding}** The naive test compares the arms, which share the listings. A "
        f"launch compares treating all with treating none. Bars are {level(result.alpha)}s.",
    }


def _signed(share: float, _: int) -> str:
    size = round(100 * share, 6)
    return f"{size:+g}%".replace("-", "−") if size else "0"


def _finding(result: LogResult[str]) -> str:
    kinds = {
        measure.name: advice.agreement(measure.naive, measure.launch)
        for measure in result.measures
        if measure.naive and measure.launch
    }
    for wanted, wording in (
        ("opposite", "The naive test has the wrong sign for {}."),
        ("missed", "The naive test misses the change in {}."),
        ("unconfirmed", "The estimate of a launch does not bear out the naive lift in {}."),
        ("overstates", "The naive test overstates the change in {}."),
    ):
        if names := [name for name, kind in kinds.items() if kind == wanted]:
            return wording.format(joined(names))
    return "The naive test does not contradict the estimate of a launch."


def booking_curves(result: LogResult[str]) -> dict[str, Any]:
    """How a night fills as it draws near, with nobody treated and with everybody."""
    calendar = result.launch.calendar
    assert calendar
    data = calendar.by_lead
    lead, gap = data["lead"], data["treatment"] - data["control"]
    figure, (left, right) = plotting.panels(1, 2)
    plotting.line(left, lead, data["control"], "control", "Nobody treated")
    plotting.line(left, lead, data["treatment"], "treatment", "Everybody treated")
    left.set(title="Listings already sold", ylim=(0, 1.02))
    left.yaxis.set_major_formatter(PercentFormatter(1))
    plotting.line(right, lead, 100 * gap, "unbiased", linestyle="-")
    right.axhline(0, color=plotting.INK, lw=1)
    right.set(title="The gap, in percentage points")
    for axes in (left, right):
        axes.set(xlabel="Days before the night")
        axes.invert_xaxis()
    plotting.legend(figure)
    before, after = calendar.occupancy
    finding = f"A night ends {after:.1%} sold after a launch, and {before:.1%} without one."
    return {
        "figure": figure,
        "data": data,
        "alt": "Left: the share of listings sold as a night draws near, under each policy. Right: "
        f"the gap between the two. {finding}",
        "caption": f"**{finding}** These are the replay's booking curves for an average night. "
        "Where the gap narrows, more early bookings are leaving less for late customers.",
    }


def availability(result: LogResult[str]) -> dict[str, Any]:
    """What searches found free in the log, beside what they find when it is replayed."""
    calendar = result.launch.calendar
    assert calendar
    data = calendar.check
    figure, (axes,) = plotting.panels(height=3)
    plotting.line(axes, data["lead"], data["replayed"], "unbiased", "Replayed")
    axes.plot(data["lead"], data["logged"], "o", color=plotting.INK, mfc="white", label="Logged")
    axes.set(xlabel="Days from the search to its check-in", ylabel="Listings found free")
    axes.set_ylim(0, 1.02)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.invert_xaxis()
    plotting.legend(figure)
    miss = 100 * np.nanmax(np.abs(data["replayed"] - data["logged"]))
    finding = f"The replayed availability differs from the log's by at most {miss:.1f} points."
    return {
        "figure": figure,
        "data": data,
        "alt": "The share of listings that searches found free against their lead, in the log and "
        f"in the replay. {finding}",
        "caption": f"**{finding}** Each point is the mean for searches with similar leads. The "
        "line replays the experiment itself, so a wide gap would mean that the model does not "
        "describe this market.",
    }
