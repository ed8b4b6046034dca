"""A signal or a failed chapter ends every process, and leaves nothing behind."""

import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

from paperlib.publishing import chapters, ownership, processes

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals")

# It would outlast the tests' patience, ignores polite requests, and has a child of its own.
STUBBORN = """
import pathlib, signal, subprocess, time
signal.signal(signal.SIGINT, signal.SIG_IGN), signal.signal(signal.SIGTERM, signal.SIG_IGN)
child = subprocess.Popen(["sleep", "600"])
pathlib.Path({folder!r}, f"started-{{child.pid}}").touch()
while not pathlib.Path({folder!r}, "fail").exists():
    time.sleep(0.05)
pathlib.Path({folder!r}, "fail").unlink()
1 / 0
"""


@pytest.mark.parametrize(
    ("arguments", "stop", "status"),
    [
        (["book", "."], signal.SIGINT, 130),
        (["book", "."], signal.SIGTERM, 143),
        (["book", "."], None, 1),
        (["run", "a"], signal.SIGTERM, 143),
    ],
    ids=["Ctrl-C", "SIGTERM", "failure", "run"],
)
def test_everything_ends_and_the_old_site_stays(arguments, stop, status, book, tmp_path):
    book.write(**dict.fromkeys("abcdefghi", ("", STUBBORN.format(folder=str(tmp_path)))))
    target, scratch = tmp_path / "_build", tmp_path / "scratch"
    (target / "html").mkdir(parents=True)
    (target / "html/index.html").write_text("old")
    ownership.claim(target, ["html"])
    before = set(target.rglob("*"))
    scratch.mkdir()
    workers = chapters.at_once() if "book" in arguments else 1

    options = {"cwd": tmp_path, "env": os.environ | {"TMPDIR": str(scratch)}}
    with processes.running(book.command(*arguments), stderr=subprocess.PIPE, **options) as run:
        while len(list(tmp_path.glob("started-*"))) < workers:
            assert run.poll() is None, run.stderr.read()
            time.sleep(0.05)
        family = psutil.Process(run.pid).children(recursive=True)
        if stop:
            # As from a terminal, to the whole group, and from an impatient reader.
            os.killpg(run.pid, stop)
            os.killpg(run.pid, stop)
        else:
            (tmp_path / "fail").touch()
        said = run.communicate(timeout=120)[1]
    assert run.returncode == status
    assert "Traceback" not in said
    assert ("paperlib:" in said) == (" failed with " in said) == (stop is None)
    assert len(family) >= 2 * workers
    assert not list(filter(processes.is_alive, family))
    assert len(list(tmp_path.glob("started-*"))) == workers
    assert set(target.rglob("*")) == before
    assert (target / "html/index.html").read_text() == "old"
    assert not list(scratch.iterdir())


def test_a_signal_waits_for_a_step_that_must_be_finished():
    done = []
    with pytest.raises(SystemExit), processes.stoppable(), processes.uninterrupted():
        signal.raise_signal(signal.SIGTERM)
        done.append(True)
    assert done
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
