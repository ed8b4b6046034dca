"""Spreading independent runs over threads or an executor, and summarising them."""

import builtins
import math
import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from paperlib import _checks
from paperlib._checks import Floats

MAX_RESULTS = 50_000_000
MAX_CUSTOMERS = 10**13
MOST_CHUNKS = 4096  # Roughly. Each costs a call, and a result to collect.
# A simulated figure differs from its yardstick when they are this many standard errors apart.
MARGIN = 4

T = TypeVar("T")
Seed = int | np.random.Generator | np.random.SeedSequence | None
Key = NDArray[np.uint64]
Streams = NDArray[np.uint64]
Report = Callable[[int], None]


def mean_and_error(samples: ArrayLike) -> tuple[Any, Any]:
    """The mean over runs, and its Monte Carlo standard error.

    Parameters
    ----------
    samples
        Numbers or flags of shape (runs, ...), from at least two independent runs.

    Returns
    -------
    mean, error
        Each of shape (...), in the units of `samples`.

    Notes
    -----
    Ours. It gives the ± of the book's simulated figures.

    Examples
    --------
    >>> [round(float(x), 4) for x in mean_and_error([True, False, False, True])]
    [0.5, 0.2887]
    """
    values = np.asarray(samples, dtype=np.float64)
    if values.ndim == 0 or len(values) < 2:
        raise ValueError("a Monte Carlo error needs at least two runs")
    return values.mean(axis=0), values.std(axis=0, ddof=1) / math.sqrt(len(values))


def variance_and_error(samples: ArrayLike) -> tuple[Any, Any]:
    """The variance over runs, and its Monte Carlo standard error.

    Parameters
    ----------
    samples
        Numbers of shape (runs, ...), from at least two independent runs.

    Returns
    -------
    variance, error
        Each of shape (...), in the squared units of `samples`. The error does not assume normality.

    Notes
    -----
    Ours, to compare a simulation with the variance in Theorem 3.1.

    Examples
    --------
    >>> [round(float(x), 4) for x in variance_and_error([1, 2, 6])]
    [7.0, 3.5]
    """
    values = np.asarray(samples, dtype=np.float64)
    squares, error = mean_and_error(np.square(values - values.mean(axis=0)))
    correction = len(values) / (len(values) - 1)
    return squares * correction, error * correction


def check_size(runs: int, customers: int, results_per_run: int = 1) -> int:
    """Refuse a simulation past the stated limits, and return `runs` as an int."""
    runs = _checks.whole("runs", runs, 1, MAX_RESULTS)
    if runs * results_per_run > MAX_RESULTS:
        raise ValueError(
            f"runs × results per run must be at most {MAX_RESULTS:,}; "
            f"got {runs:,} × {results_per_run:,}"
        )
    if runs * customers > MAX_CUSTOMERS:
        raise ValueError(
            f"runs × customers must be at most {MAX_CUSTOMERS:.0e}; got {runs:,} × {customers:,}"
        )
    return runs


def new_key(rng: Seed) -> Key:
    """The key from which every run of one simulation derives its own random stream."""
    try:
        return np.random.default_rng(rng).integers(2**64, size=2, dtype=np.uint64)
    except (TypeError, ValueError):
        _checks.refuse("rng", rng, "be a non-negative integer, a numpy Generator or None")


def streams(key: Key, runs: range) -> tuple[Streams, Floats]:
    """For each of `runs`, in a column: the state of its own SFC64 generator, and four uniform
    draws to start it with. They depend only on the key and the run's index.
    """
    # Philox can jump straight to any run's eight words, which are two of its blocks.
    words = np.random.Philox(key=key, counter=2 * runs.start).random_raw((len(runs), 8)).T.copy()
    words[3] = 1  # SFC64's counter
    # A float holds the top 53 of a word's 64 bits.
    return words[:4], words[4:] // 2**11 / 2**53


def generator(key: Key, run: int) -> np.random.Generator:
    """A numpy generator for one run, whichever worker makes it."""
    return np.random.default_rng(np.random.SeedSequence(key.tolist(), spawn_key=(run,)))


def in_chunks(
    work: Callable[[range, Report], T],
    runs: int,
    customers: int,
    *,
    chunk: int,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> list[T]:
    """Call `work(some_runs, report)` on consecutive ranges of `chunk` runs; keep their order.

    `work` calls `report(customers_done)` every few milliseconds. That moves the progress bar, and
    raises once the caller has given up, which is how Ctrl-C reaches a thread. For an executor,
    `work` must be picklable, and the bar moves as chunks come back.
    """
    threads = thread_count(workers)
    if executor is not None:
        _checks.instance("executor", executor, Executor, " from concurrent.futures")
    chunks = [range(first, min(first + chunk, runs)) for first in range(0, runs, chunk)]
    stopped, lock = threading.Event(), threading.Lock()
    bar = progress_bar(progress, total=runs * customers, unit=" customers", unit_scale=True)

    def report(done: int) -> None:
        if stopped.is_set():
            raise InterruptedError
        with lock:
            bar.update(done)

    futures: dict[Future[T], range] = {}
    # Ctrl-C inside `concurrent.futures.wait` can leave a future locked, and its worker stuck.
    finished: SimpleQueue[Future[T]] = SimpleQueue()
    with bar, ExitStack() as stack:
        pool = executor or stack.enter_context(ThreadPoolExecutor(threads))
        try:
            for some_runs in chunks:
                future = pool.submit(work, some_runs, _ignore if executor else report)
                futures[future] = some_runs
                future.add_done_callback(finished.put)
            for _ in chunks:
                future = _next(finished)
                future.result()
                if executor:
                    report(len(futures[future]) * customers)
            return [future.result() for future in futures]
        finally:
            stopped.set()
            for future in futures:
                future.cancel()


def progress_bar(shown: bool | None = None, **options: Any) -> Any:
    """A tqdm bar that appears after a second, by default only if someone is watching."""
    from tqdm import tqdm

    shown = someone_watches() if shown is None else shown
    return tqdm(delay=1, leave=False, disable=not shown, **options)


def thread_count(workers: int | None) -> int:
    """`workers`, or else the number of cores this process may use."""
    if workers is not None:
        return _checks.whole("workers", workers, 1, 1024)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _next(finished: SimpleQueue[T]) -> T:
    while True:
        # Waking now and then lets Ctrl-C in on Windows too.
        with suppress(Empty):
            return finished.get(timeout=0.5)


def _ignore(done: int) -> None:
    """The report of a chunk that runs in another process."""


def someone_watches() -> bool:
    """True at a terminal or in a live notebook. Batch runs, which store outputs, take no input."""
    shell = getattr(builtins, "get_ipython", lambda: None)()
    if hasattr(shell, "kernel"):
        request = shell.kernel.get_parent()  # type: ignore[union-attr]
        return bool(request.get("content", {}).get("allow_stdin"))
    return sys.stderr is not None and sys.stderr.isatty()
