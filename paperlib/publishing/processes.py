"""Child processes that end with their parent's work, however that ends.

`stoppable` turns a signal into an exception. The exception leaves each `with running(...)` block,
which kills its program. `uninterrupted` keeps a second signal from cutting that short.
"""

import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

# Seconds. On Windows, Ctrl-C does not break into a wait, so every wait is made of short ones.
WAKE_EVERY = 0.2
# A shell reports a program that a signal ended as this plus the signal's number.
_ENDED_BY_SIGNAL = 128
# Windows has no SIGHUP, which says that the terminal has closed.
_STOPS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]


@contextmanager
def stoppable() -> Iterator[None]:
    """Make a request to stop an exception, so that `finally` blocks run. Ignore its repeats."""
    stopping = False

    def stop(number: int, _: Any) -> None:
        nonlocal stopping
        if stopping:
            return
        stopping = True
        if number == signal.SIGINT:
            raise KeyboardInterrupt
        raise SystemExit(_ENDED_BY_SIGNAL + number)

    # A signal that the caller ignores, as under nohup, or handles is left to the caller. So of
    # nested `stoppable` blocks, only the outermost does anything.
    usual = (signal.SIG_DFL, signal.default_int_handler)
    unclaimed = [number for number in _STOPS if signal.getsignal(number) in usual]
    with _handled(unclaimed, stop):
        yield


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Put off a request to stop until the end of a short step that must not be left half done."""
    asked: list[int] = []
    try:
        with _handled(_STOPS, lambda number, _: asked.append(number)):
            yield
    finally:
        if asked:
            signal.raise_signal(asked[0])


@contextmanager
def _handled(numbers: list[Any], handler: Callable[[int, Any], None]) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        # Only the main thread hears signals, or may set their handlers.
        yield
        return
    before = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, old in before.items():
            signal.signal(number, old)


@contextmanager
def running(command: Sequence[str | Path], **options: Any) -> Iterator[subprocess.Popen[str]]:
    """Start a program, and on leaving end it with all that it started. Options go to `Popen`."""
    # In a session of its own it does not hear Ctrl-C, and so prints no traceback.
    if sys.platform == "win32":
        options["creationflags"] = subprocess.CREATE_NEW_PROCESS_GROUP
    else:
        options["start_new_session"] = True
    process = subprocess.Popen(command, encoding="utf-8", errors="replace", **options)
    try:
        yield process
    finally:
        # Leaving `with process` closes its pipes, which may be broken by then, and waits for it.
        with uninterrupted(), suppress(BrokenPipeError), process:
            if process.poll() is None:
                kill_tree(psutil.Process(process.pid))


def kill_tree(process: psutil.Process) -> None:
    with suppress(psutil.NoSuchProcess):
        for member in [process, *process.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                member.kill()


def is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def wait(process: subprocess.Popen[str]) -> int:
    """Wait for a program to end, and return its exit status."""
    while process.poll() is None:
        with suppress(subprocess.TimeoutExpired):
            process.wait(WAKE_EVERY)
    return process.returncode
