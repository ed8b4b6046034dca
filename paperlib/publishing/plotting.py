"""One colour-blind-safe style, and the kinds of plot that the chapters share."""

import copy
import pickle
import textwrap
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.gridspec import GridSpec
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FuncFormatter, NullFormatter
from numpy.typing import ArrayLike

from paperlib.limits import steady_state
from paperlib.market import Market

# The Okabe-Ito palette. Each role has its own dash and marker too, so none rests on colour alone.
VERMILION, BLUE, GREEN, PURPLE = "#D55E00", "#0072B2", "#009E73", "#CC79A7"
ORANGE, SKY, INK, GREY = "#E69F00", "#56B4E9", "#222222", "#777777"

ROLES: dict[str, tuple[str, Any, str]] = {
    "naive": (VERMILION, "-", "o"),
    "unbiased": (BLUE, "--", "s"),
    "structured": (GREEN, "-.", "^"),
    "dq": (PURPLE, (0, (5, 1.5, 1, 1.5, 1, 1.5)), "D"),
    "truth": (INK, ":", "x"),
    "control": (GREY, "--", "s"),
    "experiment": (ORANGE, "-", "o"),
    "treatment": (PURPLE, "-.", "^"),
}

ESTIMATOR_NAMES = {"naive": "Naive", "plug_in": "Plug-in", "lstd": "LSTD", "dq": "Fitted DQ"}
ESTIMATOR_ROLES = {"naive": "naive", "plug_in": "structured", "lstd": "unbiased", "dq": "dq"}

_STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=[VERMILION, BLUE, GREEN, PURPLE, ORANGE, SKY]),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlelocation": "left",
    "axes.titlesize": 10.5,
    "axes.formatter.useoffset": False,
    "grid.color": "#e8e8e8",
    "font.size": 10,
    "legend.frameon": False,
    "legend.fontsize": 9.5,
    "lines.linewidth": 1.8,
    "lines.markersize": 4.5,
    "pdf.fonttype": 42,
    "text.hinting": "none",
}

# Sizes in inches.
_PAGE_WIDTH = 7.6
_SINGLE_ROW_HEIGHT = 3.3
_ROW_HEIGHT, _LEGEND_HEIGHT = 2.6, 0.4

# The same for `for_phones`. Words inside a panel were placed for the full width, and need more room
# not to collide.
_PHONE_WIDTH, _PHONE_WIDTH_WITH_NOTES = 3.9, 4.8
_LEGEND_LINE_HEIGHT = 0.2
_TALLEST_PANEL = 0.6  # as a share of its width
_LARGEST_NOTE = 9.5  # points
# How many characters fit on a phone. A text inside a panel is a note if it is longer than a tag.
_TITLE_LENGTH, _LINE_LENGTH, _Y_LABEL_LENGTH, _HALF_LINE_LENGTH, _TAG_LENGTH = 38, 42, 30, 18, 8

# `market_figure` leaves out occupancies with less than this share of a law's peak. It thins long
# curves to about so many points, and marks each point only on short ones.
_VISIBLE_SHARE = 1e-3
_MOST_POINTS = 2_000
_MOST_MARKERS = 16


def panels(rows: int = 1, columns: int = 1, *, height: float = 0, **options: Any) -> Any:
    """A figure as wide as the page, and its axes as a flat array. Options go to `subplots`."""
    mpl.rcParams.update(_STYLE)
    height = height or (_SINGLE_ROW_HEIGHT if rows == 1 else _LEGEND_HEIGHT + _ROW_HEIGHT * rows)
    figure = Figure(figsize=(_PAGE_WIDTH, height), layout="constrained")
    grid = figure.subplots(rows, columns, squeeze=False, **options).ravel()
    for axes in grid:
        # Measuring a spine works out every tick again, and the padding already has room for them.
        axes.spines[:].set_in_layout(False)
    return figure, grid


def line(axes: Axes, x: ArrayLike, y: ArrayLike, role: str, label: str = "", **style: Any) -> None:
    """An exact or asymptotic curve, in the style of one of the `ROLES`."""
    colour, dash, _ = ROLES[role]
    axes.plot(x, y, **{"color": colour, "linestyle": dash, "label": label, **style})


def points(
    axes: Axes, x: ArrayLike, mean: ArrayLike, error: ArrayLike, role: str, label: str = ""
) -> None:
    """Monte Carlo values, with bars of two standard errors."""
    colour, _, marker = ROLES[role]
    bars = 2 * np.asarray(error)
    axes.errorbar(x, mean, bars, fmt=marker, color=colour, mfc="white", lw=1, label=label)


def band(
    axes: Axes, x: ArrayLike, mean: ArrayLike, error: ArrayLike, role: str, label: str = ""
) -> None:
    """A Monte Carlo curve, with a band of two standard errors."""
    centre, half = np.asarray(mean), 2 * np.asarray(error)
    colour, _, _ = ROLES[role]
    axes.fill_between(x, centre - half, centre + half, color=colour, alpha=0.3, lw=0)
    line(axes, x, centre, role, label, lw=1)


def level(axes: Axes, y: float, label: str = "") -> None:
    """A horizontal reference line."""
    axes.axhline(y, color=GREY, lw=1, ls=(0, (2, 2)), label=label)


def count_axis(axes: Axes, label: str = "Customers, N", *, log: bool = True) -> None:
    """Make the x axis a count, with ticks such as 500, 20k and 1M."""
    axes.set(xscale="log" if log else "linear", xlabel=label)
    axes.xaxis.set_major_formatter(FuncFormatter(_short))
    axes.xaxis.set_minor_formatter(NullFormatter())


def _short(value: float, _: int) -> str:
    for size, suffix in ((1e6, "M"), (1e3, "k")):
        if value >= size:
            return f"{value / size:g}{suffix}"
    return f"{value:g}"


def legend(figure: Figure, columns: int = 4) -> None:
    """One legend above all panels, naming each label once."""
    entries = _entries(figure)
    figure.legend(entries.values(), entries, loc="outside upper center", ncols=columns)


def _entries(figure: Figure) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    return entries


def for_phones(figure: Figure) -> Figure:
    """A copy about half as wide, with its panels in one column, so that its text can be read."""
    try:
        narrow = pickle.loads(pickle.dumps(figure))
    except (pickle.PicklingError, AttributeError):
        # Slower, but it can share a function that has no name to be found by.
        narrow = copy.deepcopy(figure)
    # Twin axes share a place. A colour bar has none, and follows its panel.
    places = {axes: spec for axes in narrow.axes if (spec := axes.get_subplotspec())}
    order = list(dict.fromkeys(places.values()))
    if not order:
        return narrow
    _label_each(places)
    grid = order[0].get_gridspec()
    stacked = grid.ncols == 1 and grid.nrows == len(order)
    column = GridSpec(
        len(order), 1, narrow, height_ratios=grid.get_height_ratios() if stacked else None
    )
    for axes, place in places.items():
        axes.set_subplotspec(column[order.index(place)])
        # Placing a title clear of the axis's "1e-6" is slow, and needless where there is none.
        title_y = None if axes.yaxis.get_offset_text().get_text() else 1
        axes.set_title(_wrap(axes.get_title("left"), _TITLE_LENGTH), loc="left", y=title_y)
        axes.set_xlabel(_wrap(axes.get_xlabel(), _LINE_LENGTH))
        axes.set_ylabel(_wrap(axes.get_ylabel(), _Y_LABEL_LENGTH))

    notes = [text for axes in places for text in axes.texts if len(text.get_text()) > _TAG_LENGTH]
    for text in notes:
        text.set_fontsize(min(float(text.get_fontsize()), _LARGEST_NOTE))
    width = _PHONE_WIDTH_WITH_NOTES if notes else _PHONE_WIDTH
    panel = figure.get_figheight() / grid.nrows
    height = len(order) * (panel if stacked else min(panel, _TALLEST_PANEL * width))
    above = _narrow_legend(narrow)
    narrow.set_size_inches(width, height + above)
    narrow.set_layout_engine("constrained")
    return narrow


def _narrow_legend(figure: Figure) -> float:
    """Set the figure's legend in one or two columns, and return about its height in inches."""
    if not figure.legends:
        return 0
    old = figure.legends.pop()
    labels = [text.get_text() for text in old.get_texts()]
    # A legend's own handle for error bars has lost their marker.
    handles = dict(zip(labels, old.legend_handles, strict=True)) | _entries(figure)
    columns = 2 if max(map(len, labels), default=0) <= _HALF_LINE_LENGTH else 1
    words = [_wrap(label, _LINE_LENGTH) for label in labels]
    marks: list[Any] = [handles[label] for label in labels]
    figure.legend(marks, words, loc="outside upper center", ncols=columns)
    return _LEGEND_LINE_HEIGHT * len(labels) / columns


def _label_each(places: dict[Axes, Any]) -> None:
    """In a grid, a panel may rely on the labels of its row and column. In a stack it cannot."""
    for axes, place in places.items():
        row = [other for other, spec in places.items() if spec.rowspan == place.rowspan]
        column = [other for other, spec in places.items() if spec.colspan == place.colspan]
        axes.set_ylabel(axes.get_ylabel() or row[0].get_ylabel())
        axes.set_xlabel(axes.get_xlabel() or column[-1].get_xlabel())
        axes.set_title(axes.get_title("left") or column[0].get_title("left"), loc="left")
        if axes is not column[-1] and axes.get_shared_x_axes().joined(axes, column[-1]):
            axes.tick_params(labelbottom=True)
        if axes is not row[0] and axes.get_shared_y_axes().joined(axes, row[0]):
            axes.tick_params(labelleft=True)
            axes.yaxis.offsetText.set_visible(True)


def _wrap(text: str, width: int) -> str:
    # A break inside mathematics would spoil it.
    if "$" in text:
        return text
    return "\n".join(textwrap.fill(line, width) for line in text.splitlines())


def market_figure(market: Market, allocation: float = 0.5) -> tuple[Figure, dict[str, Any]]:
    """A market's booking curves beside its three occupancy laws, and the data drawn."""
    shares = {"control": 0.0, "experiment": allocation, "treatment": 1.0}
    laws = {role: steady_state(market, share) for role, share in shares.items()}
    k = np.arange(market.listings + 1)
    visible = np.flatnonzero(sum(law / law.max() for law in laws.values()) > _VISIBLE_SHARE)
    # With one more occupancy on each side, so that the curves come down to zero.
    near = k[max(visible[0] - 1, 0) : visible[-1] + 2]

    figure, (left, right) = panels(1, 2)
    for role, law in laws.items():
        _, _, symbol = ROLES[role]
        if role != "experiment":
            shown = k[:: 1 + k.size // _MOST_POINTS]
            marker = symbol if k.size <= _MOST_MARKERS else ""
            line(left, shown, getattr(market, role)[shown], role, marker=marker)
        marker = symbol if near.size <= _MOST_MARKERS else ""
        name = "Experiment" if role == "experiment" else f"All in {role}"
        line(right, near, law[near], role, name, marker=marker)
    left.set(title="What a customer does", ylabel="Chance of booking")
    right.set(title="What customers find", ylabel="Share of arrivals")
    for axes in (left, right):
        axes.set(xlabel="Booked listings, k", ylim=(0, None))
        axes.locator_params(axis="x", integer=True, nbins=5)
    legend(figure)
    curves = {"p_control": market.control, "p_treatment": market.treatment}
    return figure, {"k": k, **curves, **{f"law_{role}": law for role, law in laws.items()}}
