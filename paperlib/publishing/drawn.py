"""A short record of what a figure draws, read from its own artists, for the tests to compare."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import Collection, QuadMesh
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.text import Annotation, Text
from matplotlib.ticker import FixedLocator

from paperlib._checks import Floats

WORDS = ["panel", "kind", "label", "style", "points"]
NUMBERS = [[f"{axis}_{part}" for part in ("min", "max", "mix")] for axis in "xy"]

# Its multiples never repeat their fractional parts.
_GOLDEN_RATIO = (5**0.5 - 1) / 2
# Enough to notice a change in a collection of many colours.
_MOST_COLOURS = 8


class _Mark(NamedTuple):
    """One thing that a figure draws."""

    kind: str
    label: str
    style: str
    points: Any  # rows of (x, y)


def describe(figure: Figure) -> pd.DataFrame:
    """One row for each panel's frame and legend, and for each run of like artists in it.

    Points are summed up by their least and greatest coordinates, and by a mean with uneven
    weights, which moves if any point does or if two change places. On a log axis they are logs.
    """
    outside = [mark for legend in figure.legends for mark in _legend(legend)]
    outside += [_Mark("text", text.get_text(), "", []) for text in figure.texts]
    panels = {"": outside} | {str(n): list(_panel(axes)) for n, axes in enumerate(figure.axes, 1)}
    rows = []
    for panel, marks in panels.items():
        for (kind, style), group in groupby(marks, lambda mark: (mark.kind, mark.style)):
            run = list(group)
            points = np.concatenate([np.reshape(mark.points, (-1, 2)) for mark in run])
            label = " | ".join(" ".join(mark.label.split()) for mark in run if mark.label)
            count = np.isfinite(points).all(axis=1).sum()
            x, y = points.T
            rows.append([panel, kind, label, style, count, *_sum_up(x), *_sum_up(y)])
    return pd.DataFrame(rows, columns=[*WORDS, *NUMBERS[0], *NUMBERS[1]])


def _sum_up(values: Floats) -> list[float]:
    weights = 0.5 + np.arange(values.size) * _GOLDEN_RATIO % 1
    kept = np.isfinite(values)
    if not kept.any():
        return [np.nan] * 3
    return [values[kept].min(), values[kept].max(), np.average(values[kept], weights=weights[kept])]


def _panel(axes: Axes) -> Iterator[_Mark]:
    titles = [axes.get_title(side) for side in ("left", "center", "right")]
    words = [*titles, axes.get_xlabel(), axes.get_ylabel()]
    for axis in (axes.xaxis, axes.yaxis):
        if isinstance(axis.get_major_locator(), FixedLocator):
            words.append(" ".join(label.get_text() for label in axis.get_ticklabels()))
    corners = axes.transScale.transform(np.transpose([axes.get_xlim(), axes.get_ylim()]))
    scales = f"{axes.get_xscale()} {axes.get_yscale()}"
    yield _Mark("axes", " | ".join(filter(None, words)), scales, corners)

    # Error bars and bar charts keep their label on a container of artists.
    labels = {part: box.get_label() for box in axes.containers for part in box.get_children()[:1]}
    kinds = axes.lines, axes.collections, axes.patches, axes.images, axes.texts
    for artist in (artist for kind in kinds for artist in kind if artist.get_visible()):
        if isinstance(artist, Text):
            label = artist.get_text()
        else:
            label = str(labels.get(artist, artist.get_label()) or "")
        if label.startswith("_"):
            # matplotlib calls an artist that has no label "_child3" or the like.
            label = ""
        yield _Mark(type(artist).__name__, label, _style(artist), _points(artist, axes))
    if legend := axes.get_legend():
        yield from _legend(legend)


def _legend(legend: Any) -> Iterator[_Mark]:
    pairs = zip(legend.get_texts(), legend.legend_handles, strict=True)
    for text, handle in pairs:
        yield _Mark("legend", text.get_text(), _style(handle), [])


def _style(artist: Any) -> str:
    if isinstance(artist, Line2D):
        marker = str(artist.get_marker()).replace("None", "")
        return f"{to_hex(artist.get_color())} {artist.get_linestyle()} {marker}".strip()
    if isinstance(artist, Patch | Collection) and not isinstance(artist, QuadMesh):
        faces, edges = np.ravel(artist.get_facecolor()), np.ravel(artist.get_edgecolor())
        rgba = np.reshape([*faces, *edges], (-1, 4))
        seen = [to_hex((red, green, blue)) for red, green, blue, opacity in rgba if opacity > 0]
        return " ".join(dict.fromkeys(seen[:_MOST_COLOURS]))
    return ""


def _points(artist: Any, axes: Axes) -> Floats:
    if isinstance(artist, QuadMesh | AxesImage):
        # For a grid of colours: each cell's value, and its place on the colour scale.
        cells: Any = np.ma.array(artist.get_array(), float).ravel()
        return np.ma.filled(np.ma.column_stack([cells, artist.norm(cells)]), np.nan)
    if isinstance(artist, Annotation):
        return np.array([artist.xy, artist.xyann], float)
    points: Any
    if isinstance(artist, Text):
        points, transform = [artist.get_unitless_position()], artist.get_transform()
    elif isinstance(artist, Line2D):
        points, transform = artist.get_xydata(), artist.get_transform()
    elif isinstance(artist, Patch):
        points = artist.get_patch_transform().transform(artist.get_path().vertices)
        transform = artist.get_data_transform()
    elif artist.get_offset_transform() == axes.transData:
        points, transform = artist.get_offsets(), axes.transData
    else:
        points = [point for path in artist.get_paths() for point in path.vertices]
        transform = artist.get_transform()
    points = np.ma.array(points, float).filled(np.nan).reshape(-1, 2)
    # A reference line or span gives one coordinate as a share of the panel, which has no scale.
    in_data = [
        transform in (axes.transData, along)
        for along in (axes.get_xaxis_transform(), axes.get_yaxis_transform())
    ]
    with np.errstate(all="ignore"):
        return np.where(in_data, axes.transScale.transform(points), points)
