"""Time and memory of `paperlib analyze --check-in`, as whole processes."""

import tempfile
from pathlib import Path

import logs
import numpy as np

_COMMAND = (
    *("-m", "paperlib.cli", "analyze", "--arm", "arm", "--outcome", "booked", "--time", "time"),
    *("--check-in", "check_in", "--stay", "nights", "--available", "available"),
    *("--revenue", "revenue"),
)
# The rows and the listings of each log. All have eight weeks, and end about 70% full.
SIZES = {"small": (300_000, 512), "middle": (2_500_000, 2_500), "large": (10_000_000, 10_000)}


def write_log(path, rows, listings):
    """A rental site's searches, with text labels, and ISO times and dates."""
    import pyarrow as pa
    import pyarrow.csv

    from paperlib.studies.calendar_worlds import World

    searches = rows / 56
    log = World(listings, odds=0.75 * listings / searches, searches=searches, urgency=0.4).log(1)
    start = np.datetime64("2025-01-06")
    columns = {name: log[name] for name in log} | {
        "time": start + (log.time.to_numpy() * 86_400e6).astype("timedelta64[us]"),
        "arm": pa.array(["control", "treatment"]).take(log.arm.to_numpy()),
        "check_in": start + log.check_in.to_numpy(),
    }
    pyarrow.csv.write_csv(pa.table(columns), path, pyarrow.csv.WriteOptions(quoting_style="none"))


def measure(repeats=3):
    """By size: the seconds of `read_csv`, our seconds, and our peak gigabytes."""
    results = {}
    with tempfile.TemporaryDirectory() as folder:
        for name, (rows, listings) in SIZES.items():
            path = Path(folder, "searches.csv")
            write_log(path, rows, listings)
            ours = *_COMMAND, "--listings", listings
            runs = [[logs.cost(*c, path) for c in (logs.READ, ours)] for _ in range(repeats)]
            (baseline, _), (seconds, _) = np.min(runs, axis=0)
            results[name] = baseline, seconds, np.max(runs, axis=0)[1, 1]
    return results
