"""Two markets moved by the same luck, as in Appendix B's proof that both moves keep dominance."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from paperlib._checks import Floats
from paperlib.market import Market
from paperlib.publishing import plotting
from paperlib.scenarios import three_listings

# How the picture draws each market. The shift keeps both lines visible where they coincide.
_MARKETS = {"Upper market": ("treatment", 0.04), "Lower market": ("control", -0.04)}

Row = tuple[str, str, float, int]


def after_customer(state: int, curve: Floats, draw: float) -> int:
    """The state that a customer leaves behind, given a uniform `draw` from 0 to 1."""
    return state + 1 if draw < curve[state] else state


def stop_chances(market: Market) -> Floats:
    """For each state, the chance that the next customer comes before the next release."""
    return market.arrival_rate / (market.arrival_rate + market.release_rates)


def after_releases(state: int, stops: Sequence[bool]) -> int:
    """The state that the next customer finds, given whether each state's coin says "stop"."""
    while not stops[state]:
        state -= 1
    return state


def picture() -> tuple[Figure, pd.DataFrame]:
    """Both moves in the three-listing market, and the points drawn."""
    market = three_listings()
    figure, (level, apart, releases) = plotting.panels(1, 3, height=3, sharey=True)
    rows = [
        *_draw_customer(level, market, "(a) A customer: both start at 1", starts=(1, 1)),
        *_draw_customer(apart, market, "(b) A customer: from 2 and 1", starts=(2, 1)),
        *_draw_releases(releases, "(c) Releases: from 3 and 2", (3, 2), [True, True, False, False]),
    ]
    level.set(ylabel="Booked listings", yticks=range(market.listings + 1), ylim=(-0.3, 3.3))
    plotting.legend(figure)
    return figure, pd.DataFrame(rows, columns=["panel", "market", "x", "booked"])


def _draw_customer(axes: Axes, market: Market, title: str, starts: tuple[int, int]) -> list[Row]:
    rows = []
    for (name, (role, shift)), start in zip(_MARKETS.items(), starts, strict=True):
        curve = getattr(market, role)
        draws = [0, curve[start], 1]
        states = [after_customer(start, curve, draw) for draw in draws]
        plotting.line(axes, draws, [k + shift for k in states], role, name, drawstyle="steps-post")
        rows += [(title, name, x, k) for x, k in zip(draws, states, strict=True)]
    axes.set(title=title, xlabel="The shared draw, U", xlim=(0, 1))
    return rows


def _draw_releases(axes: Axes, title: str, starts: tuple[int, int], stops: list[bool]) -> list[Row]:
    rows: list[Row] = []
    for (name, (role, shift)), start in zip(_MARKETS.items(), starts, strict=True):
        end = after_releases(start, stops)
        steps = range(max(starts) + 1)
        states = [max(start - step, end) for step in steps]
        _, _, marker = plotting.ROLES[role]
        plotting.line(axes, steps, [k + shift for k in states], role, name, marker=marker)
        rows += [(title, name, x, k) for x, k in zip(steps, states, strict=True)]
    for state, stop in enumerate(stops):
        axes.text(len(stops) - 0.7, state, "stop" if stop else "go on", va="center", weight="bold")
    axes.set(
        title=title, xlabel="Steps down, and the coins", xticks=[], xlim=(-0.3, len(stops) + 0.5)
    )
    return rows
