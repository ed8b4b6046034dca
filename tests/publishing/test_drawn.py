"""The record of a figure changes when the picture does, and only then."""

import io

import numpy as np
import pytest
import stored

from paperlib.publishing import notebook, pictures, plotting

X = np.linspace(1, 9, 200)
USUAL = {
    "curve": np.sqrt(X),
    "small": np.exp(-5 * X),
    "role": "naive",
    "label": "Naive",
    "panel": 0,
    "error": 0.1,
    "band": 0.2,
    "level": 0.5,
    "bars": [3, 1, 2],
    "dots": [1, 2, 4],
    "steps": [1, 3, 2],
    "cells": [[1, 2], [3, 4]],
    "note": "here",
    "names": ["a", "b", "c"],
    "ylabel": "Power",
    "ylim": (0, 4),
    "scale": "log",
}
CHANGES = {
    "curve": np.sqrt(X)[::-1],
    "small": np.exp(-5 * X) * np.where(np.arange(200) == 190, 2, 1),
    "role": "unbiased",
    "label": "Unbiased",
    "panel": 1,
    "error": 0.11,
    "band": 0.21,
    "level": 0.55,
    "bars": [1, 3, 2],
    "dots": [2, 1, 4],
    "steps": [1, 2, 3],
    "cells": [[1, 3], [2, 4]],
    "note": "there",
    "names": ["b", "a", "c"],
    "ylabel": "Level",
    "ylim": (4, 0),
    "scale": "linear",
}


@pytest.fixture(scope="module")
def record(tmp_path_factory):
    """Draw a figure through `notebook.show`, always with the same data beside it."""
    folder = tmp_path_factory.mktemp("drawn")

    def draw(**changes):
        s = USUAL | changes
        figure, axes = plotting.panels(2, 2)
        plotting.line(axes[s["panel"]], X, s["curve"], s["role"], s["label"])
        plotting.points(axes[0], [2, 3], [1, np.nan], s["error"], "dq", "DQ")
        plotting.band(axes[0], X, X / 4, s["band"], "truth")
        plotting.level(axes[0], s["level"])
        axes[0].set(ylabel=s["ylabel"], ylim=s["ylim"])
        axes[0].annotate(s["note"], (2, 2))
        axes[1].plot(X, s["small"])
        axes[1].set_yscale(s["scale"])
        axes[2].bar(range(3), s["bars"], tick_label=s["names"])
        axes[2].scatter(range(3), s["dots"])
        axes[2].stairs(s["steps"])
        axes[3].pcolormesh(s["cells"])
        plotting.legend(figure)
        notebook.show(figure, "test", {"x": [1]}, alt="", caption="")
        return stored.drawing(io.StringIO(stored.shortened(folder / "test.csv")))

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PAPERLIB_DRAWN", str(folder))
        patch.delenv("PAPERLIB_OUTPUT")
        # The record is read from the artists, and needs no pixels.
        patch.setattr(pictures, "png", lambda *_, **__: b"")
        yield draw


@pytest.fixture(scope="module")
def usual(record):
    return record()


@pytest.mark.parametrize("name", CHANGES)
def test_a_change_in_the_picture_shows(record, usual, name):
    after = record(**{name: CHANGES[name]})
    with pytest.raises(AssertionError):
        stored.assert_same_drawing(after, usual)


def test_rounding_does_not(record, usual):
    noise = 1 + 1e-10 * np.random.default_rng(0).normal(size=200)
    noisy = record(curve=USUAL["curve"] * noise, small=USUAL["small"] * noise, level=0.5 + 1e-12)
    stored.assert_same_drawing(noisy, usual)
