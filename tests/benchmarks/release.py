"""`make bench-release`: executing, building and testing, beside the released commit, in one run.

Both versions are copied to a temporary folder and use this environment, so only the project
differs. It takes about 40 minutes, and needs a quiet machine.
"""

import io
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

RELEASED = "8f0de59"
ROOT = Path(__file__).parents[2]
EXECUTE = """
import pathlib, sys
from paperlib.publishing import chapters
list(chapters.execute_all([chapters.find(name) for name in sys.argv[1:]], pathlib.Path("saved")))
"""
BOOK = [sys.executable, "-m", "paperlib.cli", "book", "."]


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


def seconds(folder, command):
    """The time on the clock. A command that fails has no time worth reporting."""
    # Each version chooses its own threads, and `make` here must not obey the `make` above it.
    unset = ("OMP_NUM_THREADS", "MAKEFLAGS", "PAPERLIB_SITE")
    settings = {k: v for k, v in os.environ.items() if k not in unset} | {"PYTHONPATH": str(folder)}
    started = time.perf_counter()
    done = subprocess.run(command, cwd=folder, env=settings, capture_output=True, text=True)
    if done.returncode:
        sys.exit(
            f"{done.stdout[-3000:]}{done.stderr[-3000:]}\nThis failed in the {folder.name} copy."
        )
    return time.perf_counter() - started


def least(*works):
    """The lesser of two times for each (folder, command). They take turns, to share any slow spell.

    The first turn also fills the caches of numba and Python, so that the lesser is a warm time.
    """
    turns = [[seconds(*work) for work in works] for _ in range(2)]
    return map(min, *turns)


def chapters(old, new):
    names = sorted(path.stem for path in old.glob("book/**/*.ipynb"))
    command = [sys.executable, "-c", EXECUTE, *names]
    yield "Executing the released chapters", RELEASED, *least((new, command), (old, command)), 0.5


def book(old, new):
    whole, preview, before = least((new, BOOK), (new, [*BOOK, "--chapters", "5"]), (old, BOOK))
    yield "`make book`, new chapters included", RELEASED, whole, before, 0.75
    yield "`make book CHAPTERS=5`", "`make book`", preview, whole, 0.2


def test(old, new):
    # Each version's own recipe, on this environment. Without a built site, as in .ci/run.
    installed = [f"--old-file=.venv/.{extra}" for extra in ("book", "test", "dask")]
    command = ["make", "test", f"BIN={Path(sys.executable).parent}", *installed]
    for folder in (old, new):
        shutil.rmtree(folder / "_build", ignore_errors=True)
    yield "`make test`", RELEASED, seconds(new, command), seconds(old, command), 1


def main(names):
    groups = {group.__name__: group for group in (chapters, book, test)}
    if unknown := set(names) - set(groups):
        return f"no part {unknown.pop()!r}; choose from {', '.join(groups)}"
    missed = []
    with tempfile.TemporaryDirectory() as folder:
        old, new = Path(folder, "released"), Path(folder, "current")
        copy_released(old)
        copy_current(new)
        print("| Work | Beside | Ratio | Must be | Detail |\n|:--|:--|--:|--:|:--|")
        for name in names or groups:
            for work, beside, ours, theirs, most in groups[name](old, new):
                detail = f"{ours:.0f} s against {theirs:.0f} s"
                print(
                    f"| {work} | {beside} | {ours / theirs:.2f} | ≤ {most} | {detail} |", flush=True
                )
                if ours > most * theirs:
                    missed.append(work)
    return f"\nMissed: {'; '.join(missed)}" if missed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
