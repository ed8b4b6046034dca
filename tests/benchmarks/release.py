"""`make bench-release`: time `make book` and `make test` beside those of the released commit.

Each version is copied to a temporary folder, and runs its own recipe in this environment, so only
the project differs. Both start as a fresh clone would, with nothing compiled by numba, and neither
runs its browser tests. It takes about 15 minutes on two cores, and needs a quiet machine.
"""

import argparse
import io
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

RELEASED = "d710088"
ROOT = Path(__file__).parents[2]
# The most that each target may take, as a multiple of the release's time.
MOST = {"book": 0.85, "test": 1.0}
# Each version chooses its own threads and caches, and does not obey a `make` above this one.
UNSET = ("OMP_NUM_THREADS", "NUMBA_CACHE_DIR", "MAKE", "PAPERLIB_", "PYTEST_")
# Enough of a failed run's output to show the cause.
CHARACTERS_SHOWN = 3_000


def git(*arguments):
    return subprocess.check_output(["git", *arguments], cwd=ROOT)


def copy_released(folder):
    with tarfile.open(fileobj=io.BytesIO(git("archive", RELEASED))) as archive:
        archive.extractall(folder, filter="data")


def copy_current(folder):
    for name in git("ls-files", "-z", "--cached", "--others", "--exclude-standard").split(b"\0"):
        if (path := Path(os.fsdecode(name))).name and (ROOT / path).is_file():
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / path, folder / path)


def environment(folder):
    kept = {name: value for name, value in os.environ.items() if not name.startswith(UNSET)}
    # The browser tests skip themselves if they cannot find the browser that they are given.
    return kept | {"PYTHONPATH": str(folder), "PAPERLIB_CHROMIUM": str(folder / "no-browser")}


def make(target, folder):
    """Make a target in this environment. Return the time on the clock, and whether it succeeded."""
    installed = [f"--old-file=.venv/.{extra}" for extra in ("book", "test", "dask")]
    command = ["make", target, f"BIN={Path(sys.executable).parent}", *installed]
    started = time.perf_counter()
    done = subprocess.run(
        command, cwd=folder, env=environment(folder), capture_output=True, text=True
    )
    seconds = time.perf_counter() - started
    if done.returncode:
        said = done.stdout[-CHARACTERS_SHOWN:] + done.stderr[-CHARACTERS_SHOWN:]
        print(f"{said}\n`make {target}` failed in the {folder.name} copy.", file=sys.stderr)
    return seconds, done.returncode == 0


def compare(target, runs):
    """Print a row for each run, and return whether every run succeeded and was quick enough."""
    verdicts = []
    with tempfile.TemporaryDirectory() as folder:
        old, new = Path(folder, "released"), Path(folder, "current")
        copy_released(old)
        copy_current(new)
        for run in range(runs):
            (ours, ours_ran), (theirs, theirs_ran) = make(target, new), make(target, old)
            if ours_ran and theirs_ran:
                verdicts.append("met" if ours <= MOST[target] * theirs else "missed")
            else:
                verdicts.append("a run failed")
            cells = [f"`make {target}`", "warm" if run else "empty", f"{ours:.0f} s"]
            cells += [f"{theirs:.0f} s", f"{ours / theirs:.2f}", f"{MOST[target]}: {verdicts[-1]}"]
            print(f"| {' | '.join(cells)} |", flush=True)
    return set(verdicts) == {"met"}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("targets", nargs="*", default=list(MOST), help="book, test or both")
    parser.add_argument("--runs", type=int, default=1, help="after the first, caches are warm")
    options = parser.parse_args()
    if unknown := set(options.targets) - set(MOST):
        parser.error(f"no target {unknown.pop()!r}; choose from {', '.join(MOST)}")
    if options.runs < 1:
        parser.error("--runs must be at least 1")
    print(f"| Work | Caches | Current | {RELEASED} | Ratio | At most |")
    print("|:--|:--|--:|--:|--:|:--|", flush=True)
    met = [compare(target, options.runs) for target in options.targets]
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
