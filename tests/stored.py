"""Stored records of what each figure draws, and of the data that is published beside it.

Run as a script, this refreshes all stored outputs.
"""

import io
import os
import shutil
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from paperlib.publishing import chapters, drawn

EXPECTED = Path(__file__).parent / "book/figures"
DRAWN = Path(__file__).parent / "book/drawn"
PICTURE = Path(__file__).parents[1] / ".github/interference.png"  # the README shows it


def figures(path):
    """The names of the figures that a chapter draws."""
    outputs = (o for cell in chapters.read(path).cells for o in cell.get("outputs", []))
    return [name for output in outputs if (name := output.get("metadata", {}).get("figure"))]


def digest(csv):
    """Up to 40 evenly spaced rows, and each column's total size, to which every row adds."""
    data = pd.read_csv(csv)
    rows = data.iloc[np.unique(np.linspace(0, len(data) - 1, 40).round().astype(int))]
    total = data.select_dtypes("number").replace([np.inf, -np.inf], np.nan).abs().sum()
    both = pd.concat([rows.set_axis(rows.index.astype(str)), total.to_frame("total").T])
    return both.to_csv(index_label="row", float_format="%.9g", lineterminator="\n")


def assert_matches(name, output):
    found = pd.read_csv(io.StringIO(digest(output / "figures" / f"{name}.csv")))
    expected = pd.read_csv(EXPECTED / f"{name}.csv")
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, rtol=1e-7, atol=1e-12)


def drawing(csv):
    """A record from `publishing.drawn`, with its words as words."""
    words = dict.fromkeys(drawn.WORDS, str)
    return pd.read_csv(csv, dtype=words).fillna(dict.fromkeys(words, ""))


def assert_same_drawing(found, expected):
    pd.testing.assert_frame_equal(found[drawn.WORDS], expected[drawn.WORDS])
    for columns in drawn.NUMBERS:
        # A sum can cancel, so rounding is judged against the largest coordinate behind it.
        slack = 1e-6 * expected[columns].abs().max(axis=1).fillna(0).to_numpy()[:, None] + 1e-12
        same = np.isclose(found[columns], expected[columns], rtol=0, atol=slack, equal_nan=True)
        moved = ~same.all(axis=1)
        assert not moved.any(), f"{found[moved].to_string()}\nwas\n{expected[moved].to_string()}"


def assert_drawn(name):
    found = Path(os.environ["PAPERLIB_DRAWN"], f"{name}.csv")
    assert_same_drawing(drawing(found), drawing(DRAWN / f"{name}.csv"))


def shortened(csv):
    return drawing(csv).to_csv(index=False, float_format="%.8g", lineterminator="\n")


def refresh(paths):
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder)
        os.environ["PAPERLIB_DRAWN"] = folder
        chapters.refresh(paths, output)
        for name in (name for path in paths for name in figures(path)):
            file = f"{name}.csv"
            for record, check, text in [
                (
                    EXPECTED,
                    partial(assert_matches, name, output),
                    digest(output / "figures" / file),
                ),
                (DRAWN, partial(assert_drawn, name), shortened(output / file)),
            ]:
                # A record that still matches stays as it is, so that rounding makes no diff.
                try:
                    check()
                except (AssertionError, FileNotFoundError):
                    (record / file).write_text(text, encoding="utf-8")
                    if name == PICTURE.stem:
                        shutil.copyfile(output / "figures" / PICTURE.name, PICTURE)
    names = {name for path in chapters.every() for name in figures(path)}
    for record in (*EXPECTED.glob("*.csv"), *DRAWN.glob("*.csv")):
        if record.stem not in names:
            record.unlink()


if __name__ == "__main__":
    refresh([chapters.find(name) for name in sys.argv[1:]] or chapters.every())
