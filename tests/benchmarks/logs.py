"""Time and memory of `paperlib analyze` on a long log.

Each time is that of a whole process, over that of a process that only calls `pandas.read_csv`.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

READ = "-c", "import pandas, sys; pandas.read_csv(sys.argv[1])"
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
    """Twelve weeks of a market with waves, with text labels and ISO times.

    "ordered" and "shuffled" have four columns, and "stays" and its first tenth, "short", add stays.
    """
    import pyarrow as pa
    import pyarrow.csv

    from paperlib.studies.worlds import World

    world = World(2_000, rows / 84, stay=1, conversion=0.05, traffic=0.6, interest=0.3)
    log = world.run(1, effort=1).log
    elapsed = (log.time.to_numpy() * 86_400e6).astype("timedelta64[us]")
    table = pa.table(
        {
            "time": np.datetime64("2025-01-01") + elapsed,
            "occupied": log.occupied,
            "arm": pa.array(["control", "treatment"]).take(log.arm.to_numpy()),
            "booked": log.booked,
        }
    )
    stays = table.append_column("stay", pa.array(log.stay.round(5), from_pandas=True))
    shuffled = table.take(np.random.default_rng(1).permutation(len(log)))
    tables = {"ordered": table, "shuffled": shuffled, "stays": stays, "short": stays[: rows // 10]}
    options = pyarrow.csv.WriteOptions(quoting_style="none")
    for name, content in tables.items():
        pyarrow.csv.write_csv(content, folder / f"{name}.csv", options)
    return {name: folder / f"{name}.csv" for name in tables}


def cost(*arguments):
    command = [sys.executable, "-c", _WATCH, sys.executable, *map(str, arguments)]
    return [float(word) for word in subprocess.check_output(command, text=True).split()]


def measure(rows=10_000_000, repeats=3):
    """`{case}_ratio`, `_gb` and `_seconds`. Each time is the least of `repeats` alternating runs.

    "shuffled" also parses and orders dates, which `read_csv` does not. The cases after it estimate
    the effect of a launch.
    """
    results = {"rows": rows}
    analyze = "-m", "paperlib.cli", "analyze", "--arm", "arm", "--outcome", "booked"
    timed = *analyze, "--time", "time"
    with tempfile.TemporaryDirectory() as folder:
        paths = write_logs(Path(folder), rows)
        for case, name, command in (
            ("plain", "ordered", analyze),
            ("occupied", "ordered", [*analyze, "--occupied", "occupied"]),
            ("shuffled", "shuffled", timed),
            ("falls", "ordered", [*timed, "--occupied", "occupied"]),
            ("stays", "stays", [*timed, "--stay", "stay"]),
            ("both", "stays", [*timed, "--stay", "stay", "--occupied", "occupied"]),
            ("short", "short", [*timed, "--stay", "stay", "--occupied", "occupied"]),
        ):
            pairs = ([cost(*c, paths[name]) for c in (READ, command)] for _ in range(repeats))
            runs = np.array(list(pairs))
            baseline, ours = runs.min(axis=0).tolist()
            results[f"{case}_seconds"] = ours[0]
            results[f"{case}_ratio"] = ours[0] / baseline[0]
            results[f"{case}_gb"] = float(runs[:, 1, 1].max())
    return results
