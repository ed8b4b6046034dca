"""Executing notebooks through papermill, side by side, so that one failure or signal stops all.

Each notebook is executed by a worker thread, which spends its time waiting for a kernel. The main
thread only waits for the workers, so it is always free to hear a signal and end the kernels.
"""

import logging
import threading
import time
from collections import deque
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, Literal

import papermill
from nbformat import NotebookNode

from paperlib.publishing import jupyter_kernels, processes
from paperlib.publishing.jupyter_kernels import Kernels

# Seconds without news, after which a batch says what it is doing.
_SILENCE = 10.0
# Jupyter looks once a second for a dead kernel, and its worker then closes the sockets.
_SECONDS_TO_CLOSE = 1.5
# The kernel server takes longer to start than one kernel does, so it pays only for several.
_WORTH_FORKING = 3

_Shutdown = Literal["graceful", "immediate"]


class ChapterFailed(RuntimeError):
    """A cell raised an error or ran out of time, or its kernel died."""


class CellFailed(ChapterFailed):
    """A cell raised an error, whose type is named by `kind` and whose message is `said`."""

    def __init__(self, notebook: str, kind: str, said: str, source: str) -> None:
        super().__init__(f"{notebook} failed with {kind}: {said}\nin this cell:\n{source}")
        self.kind, self.said = kind, said


@dataclass(eq=False)
class Job:
    """A notebook to execute, and how far it has come. At the end it has its outputs."""

    name: str
    notebook: NotebookNode
    values: dict[str, Any] | None = None  # for its parameters
    timeout: int | None = None  # seconds, for each cell
    cell: int = 0  # the one that is running, counted from 1
    seconds: float | None = None  # how long it took, once it has ended

    @property
    def running(self) -> bool:
        return self.cell > 0 and self.seconds is None

    def __str__(self) -> str:
        return f"{self.name} (cell {self.cell} of {len(self.notebook.cells)})"


def run_one(job: Job, folder: Path | None = None) -> None:
    """Execute a job quietly, in this folder or else the current one."""
    with (
        processes.stoppable(),
        jupyter_kernels.in_a_users_folder(folder) as kernels,
        # A reader's own notebook may have files to close.
        _working([job], 1, kernels, "graceful") as workers,
    ):
        workers.next_ended(report_on=[])


def run_batch(
    jobs: list[Job], at_once: int, variables: dict[str, str]
) -> Generator[Job, None, None]:
    """Start the jobs in order, and yield each as it ends. Close the generator to stop them.

    They run in an empty folder, with these environment `variables`, and report their progress.
    """
    with (
        processes.stoppable(),
        jupyter_kernels.in_an_empty_folder(variables, fork=len(jobs) >= _WORTH_FORKING) as kernels,
        # The book's chapters leave no file open, so their kernels can simply be killed.
        _working(jobs, at_once, kernels, "immediate") as workers,
    ):
        for done in range(1, len(jobs) + 1):
            job = workers.next_ended(report_on=jobs)
            print(f"[{done}/{len(jobs)}] executed {job.name} in {job.seconds:.1f} s", flush=True)
            yield job


class _Workers:
    """Threads that each take the next waiting job, until there is none or one has failed."""

    def __init__(self, jobs: list[Job], kernels: Kernels, shutdown: _Shutdown) -> None:
        self._kernels = kernels
        self._shutdown = shutdown
        self._waiting = deque(jobs)
        self._lock = threading.Lock()  # guards `_waiting`
        self._ended: SimpleQueue[Job | Exception] = SimpleQueue()
        self._threads: list[threading.Thread] = []

    def add(self) -> None:
        # As a daemon, a thread that is stuck cannot keep the program from exiting.
        thread = threading.Thread(target=self._work, daemon=True)
        thread.start()
        self._threads.append(thread)

    def next_ended(self, report_on: list[Job]) -> Job:
        """Wait for a job to end, and raise its error if it failed."""
        last_news = time.monotonic()
        while (result := self._poll()) is None:
            running = [str(job) for job in report_on if job.running]
            if running and time.monotonic() - last_news > _SILENCE:
                print(f"still executing {', '.join(running)}", flush=True)
                last_news = time.monotonic()
        if isinstance(result, Exception):
            raise result
        return result

    def stop(self) -> None:
        """A thread cannot be killed. So kill its kernel, which makes its job fail and it return."""
        self._drop_waiting()
        self._kernels.close()
        deadline = time.monotonic() + _SECONDS_TO_CLOSE
        for thread in self._threads:
            thread.join(max(deadline - time.monotonic(), 0))

    def _work(self) -> None:
        while (job := self._take()) is not None:
            try:
                _execute(job, self._kernels, self._shutdown)
            except Exception as error:
                self._drop_waiting()
                self._ended.put(error)
            else:
                self._ended.put(job)

    def _take(self) -> Job | None:
        with self._lock:
            return self._waiting.popleft() if self._waiting else None

    def _drop_waiting(self) -> None:
        with self._lock:
            self._waiting.clear()

    def _poll(self) -> Job | Exception | None:
        try:
            return self._ended.get(timeout=processes.WAKE_EVERY)
        except Empty:
            return None


@contextmanager
def _working(
    jobs: list[Job], at_once: int, kernels: Kernels, shutdown: _Shutdown
) -> Iterator[_Workers]:
    """Start the workers, and on leaving stop them, whether or not their jobs are done."""
    # We report each failure ourselves.
    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    workers = _Workers(jobs, kernels, shutdown)
    try:
        for _ in range(min(at_once, len(jobs))):
            workers.add()
        yield workers
    finally:
        with processes.uninterrupted():
            workers.stop()


def _execute(job: Job, kernels: Kernels, shutdown: _Shutdown) -> None:
    def note_progress(cell: NotebookNode, cell_index: int) -> None:
        job.cell = cell_index + 1

    started = time.perf_counter()
    try:
        job.notebook = papermill.execute_notebook(
            job.notebook,
            output_path=None,
            parameters=job.values,
            progress_bar=False,
            request_save_on_cell_execute=False,
            execution_timeout=job.timeout,
            kernel_manager_class=kernels.manager_class(),
            extra_arguments=["--log-level=CRITICAL"],
            on_cell_start=note_progress,
            shutdown_kernel=shutdown,
        )
    except papermill.PapermillExecutionError as error:
        raise CellFailed(job.name, error.ename, error.evalue, error.source) from None
    except (RuntimeError, TimeoutError) as error:
        # The kernel did not start, or died, or a cell ran out of time.
        raise ChapterFailed(f"{job.name} did not finish: {error}") from None
    job.seconds = time.perf_counter() - started
