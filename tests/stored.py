"""The stored record of each figure's data. Run as a script, it refreshes all stored outputs."""

import io
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from paperlib.publishing import chapters

EXPECTED = Path(__file__).parent / "book/figures"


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


def refresh(paths):
    with tempfile.TemporaryDirectory() as folder:
        chapters.refresh(paths, Path(folder))
        for name in (name for path in paths for name in figures(path)):
            # A record that still matches stays as it is, so that rounding makes no diff.
            try:
                assert_matches(name, Path(folder))
            except (AssertionError, FileNotFoundError):
                (EXPECTED / f"{name}.csv").write_text(
                    digest(Path(folder, "figures", f"{name}.csv")), encoding="utf-8"
                )
    drawn = {name for path in chapters.every() for name in figures(path)}
    for record in EXPECTED.glob("*.csv"):
        if record.stem not in drawn:
            record.unlink()


if __name__ == "__main__":
    refresh([chapters.find(name) for name in sys.argv[1:]] or chapters.every())
