"""Plant each error of the lists in `planted` in a copy of the project, and see that it is caught.

`old` must occur exactly once in `file`, which is under paperlib/, and becomes `new`. The error is
caught if `test`, under tests/, then fails, and each of `claims` changes its status. Leave `claims`
out only if no row of the claims page rests on the changed code.
"""

import argparse
import contextlib
import io
import multiprocessing
import os
import shutil
import sys
import tempfile
import tomllib
import warnings
from dataclasses import dataclass, field
from pathlib import Path

ROOT = Path(__file__).parents[2]
LISTS = sorted(Path(__file__).with_name("planted").glob("*.toml"))
COPIED = ["paperlib", "tests", "book", "README.md"]
COPIED += ["conftest.py", "pyproject.toml", "_config.yml", "_toc.yml"]
# Loaded once and shared by every trial. Nothing here may import paperlib.
PRELOADED = "hypothesis matplotlib.figure numba pandas pytest scipy.stats sympy IPython.display"
PATIENCE = 1_800


@dataclass(frozen=True)
class Error:
    name: str
    file: str
    old: str
    new: str
    test: str
    claims: list[str] = field(default_factory=list)

    def planted(self, root):
        """The file's text with the error in it."""
        path = root / "paperlib" / self.file
        text = path.read_text(encoding="utf-8") if path.is_file() else ""
        if text.count(self.old) != 1 or self.old == self.new:
            raise LookupError(f"stale: its text occurs {text.count(self.old)} times in {self.file}")
        return text.replace(self.old, self.new)


def read(paths=LISTS):
    lists = (tomllib.loads(path.read_text(encoding="utf-8")) for path in paths)
    return [Error(name, **entry) for entries in lists for name, entry in entries.items()]


def observe(copy, cache, tests, claims, pipe):
    """In a fresh process: send pytest's exit code and output, and each claim's status."""
    os.chdir(copy)
    sys.path.insert(0, str(copy))
    # Python trusts a compiled file of the same size and second, so it must never write one.
    sys.dont_write_bytecode = True
    os.environ.update(PYTHONPATH=str(copy), PYTHONDONTWRITEBYTECODE="1", NUMBA_CACHE_DIR=str(cache))
    import hypothesis
    import numba
    import pytest

    import paperlib

    assert Path(paperlib.__file__).is_relative_to(copy)
    numba.config.reload_config()

    class NoShrinking:
        def pytest_sessionstart(self):
            hypothesis.settings.register_profile(
                "once", hypothesis.settings.default, phases=["explicit", "generate"]
            )
            hypothesis.settings.load_profile("once")

    options = ["-xq", "--tb=short", "--assert=plain", "-p", "no:cacheprovider"]
    with contextlib.redirect_stdout(io.StringIO()) as output:
        code = pytest.main([*options, *tests], plugins=[NoShrinking()])
    statuses = {}
    # A wrong formula can warn thousands of times.
    warnings.simplefilter("ignore")
    if claims:
        from paperlib.studies.claims import GROUPS

        for claim in (claim for group in GROUPS.values() for claim in group):
            if "*" in claims or claim.id in claims:
                try:
                    statuses[claim.id] = claim.run(seed(copy))["status"]
                except Exception:
                    statuses[claim.id] = None
    pipe.send((int(code), output.getvalue(), statuses))


def seed(copy):
    """The claims page's own seed."""
    text = (copy / "book/claims.ipynb").read_text(encoding="utf-8")
    return int(text.partition('"seed = ')[2].partition('"')[0])


def trial(*arguments):
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(PRELOADED.split())
    ours, theirs = context.Pipe(duplex=False)
    child = context.Process(target=observe, args=(*arguments, theirs))
    child.start()
    theirs.close()
    try:
        result = ours.recv() if ours.poll(PATIENCE) else (None, "it did not finish", {})
        child.join(10)
        return result
    except EOFError:
        return None, "it crashed", {}
    finally:
        child.kill()
        child.join()


def faults(error, code, before, after):
    """What is wrong with how an error was caught. A crash is not a catch."""
    found = []
    if code != 1:
        found.append("its test passed" if code == 0 else "its test did not run")
    for claim in error.claims:
        if after.get(claim) is None:
            found.append(f"{claim!r} did not run")
        elif after[claim] == before[claim]:
            found.append(f"{claim!r} is still {before[claim]}")
    return found


def run(errors, *, every_claim=False):
    """Print a line for each error, and return how many were not caught."""
    with tempfile.TemporaryDirectory() as folder:
        copy, missed = Path(folder).resolve(), 0
        for name in COPIED:
            if (ROOT / name).is_dir():
                shutil.copytree(
                    ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__")
                )
            else:
                shutil.copy(ROOT / name, copy)
        tests = sorted({f"tests/{error.test}" for error in errors})
        claims = ["*"] if every_claim else [claim for error in errors for claim in error.claims]
        code, output, before = trial(copy, copy / "numba", tests, claims)
        if code != 0 or {None, "check failed"} & set(before.values()):
            sys.exit(f"The checks must pass before any error is planted.\n{output}\n{before}")

        for number, error in enumerate(errors):
            try:
                text = error.planted(copy)
            except LookupError as stale:
                missed += 1
                print(f"MISSED  {error.name}: {stale}", flush=True)
                continue
            path = copy / "paperlib" / error.file
            original = path.rename(path.with_suffix(".original"))
            path.write_text(text, encoding="utf-8")
            # A changed kernel compiles into a cache of its own, and so spoils no later trial.
            cache = copy / (f"numba-{number}" if "@kernel" in text else "numba")
            claims = ["*"] if every_claim else error.claims
            code, _, after = trial(copy, cache, [f"tests/{error.test}"], claims)
            original.replace(path)
            problems = faults(error, code, before, after)
            missed += bool(problems)
            changed = [
                claim if status else f"{claim} (crashed)"
                for claim, status in after.items()
                if status != before[claim]
            ]
            detail = "; ".join(problems + changed) or "no row changed"
            print(f"{'MISSED' if problems else 'caught'}  {error.name}: {detail}", flush=True)
    print(f"{len(errors) - missed} of {len(errors)} planted errors were caught")
    return missed


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", help="plant only errors whose name has one of these")
    parser.add_argument("--list", type=Path, nargs=1, default=LISTS, help="one file of errors")
    parser.add_argument("--every-claim", action="store_true", help="show every row that changes")
    options = parser.parse_args()
    errors = [e for e in read(options.list) if any(w in e.name for w in options.words or [""])]
    if not errors:
        parser.error("no planted error has such a name")
    os.environ["OMP_NUM_THREADS"] = "1"
    sys.exit(bool(run(errors, every_claim=options.every_claim)))


if __name__ == "__main__":
    main()
