"""Time and memory of `paperlib analyze` on a long log.

Each time is that of a whole process, over that of a process that only calls `pandas.read_csv`.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

# A process starts with its parent's peak memory, so a small parent does the measuring.
_WATCH = """
import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
peak = used.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
print(time.perf_counter() - started, peak)
"""


def write_logs(folder, rows):
    """One simulated log with text labels and ISO times, in arrival order and shuffled."""
    import pyarrow as pa
    import pyarrow.csv

    from paperlib import simulate_log
    from paperlib.practice import business_market

    log = simulate_log(business_market(200, 20_000, 0.2, 0.05, 0.05), rows, rng=1)
    elapsed = (log.time.to_numpy() * 86_400e6).astype("timedelta64[us]")
    table = pa.table(
        {
            "time": np.datetime64("2025-01-01") + elapsed,
            "occupied": log.occupied,
            "arm": pa.array(["control", "treatment"]).take(log.arm.to_numpy()),
            "booked": log.booked,
        }
    )
    ordered, shuffled = folder / "ordered.csv", folder / "shuffled.csv"
    options = pyarrow.csv.WriteOptions(quoting_style="none")
    pyarrow.csv.write_csv(table, ordered, options)
    pyarrow.csv.write_csv(table.take(np.random.default_rng(1).permutation(rows)), shuffled, options)
    return ordered, shuffled


def _cost(*arguments):
    command = [sys.executable, "-c", _WATCH, sys.executable, *map(str, arguments)]
    return [float(word) for word in subprocess.check_output(command, text=True).split()]


def measure(rows=10_000_000, repeats=5):
    """`{case}_ratio`, `_gb` and `_seconds`, for "plain", "occupied" and "time".

    The last case also parses the dates of a shuffled log and sorts it, which `read_csv` does not.
    Each time is the least of `repeats` alternating runs.
    """
    results = {"rows": rows}
    with tempfile.TemporaryDirectory() as folder:
        ordered, shuffled = write_logs(Path(folder), rows)
        for case, path, options in (
            ("plain", ordered, []),
            ("occupied", ordered, ["--occupied", "occupied"]),
            ("time", shuffled, ["--occupied", "occupied", "--time", "time"]),
        ):
            read = "-c", "import pandas, sys; pandas.read_csv(sys.argv[1])", path
            analyze = "-m", "paperlib.cli", "analyze", path, "--arm", "arm", "--outcome", "booked"
            runs = np.array([[_cost(*read), _cost(*analyze, *options)] for _ in range(repeats)])
            baseline, ours = runs.min(axis=0).tolist()
            results[f"{case}_seconds"] = ours[0]
            results[f"{case}_ratio"] = ours[0] / baseline[0]
            results[f"{case}_gb"] = float(runs[:, 1, 1].max())
    return results
