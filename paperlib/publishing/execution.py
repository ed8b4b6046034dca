"""Executing notebooks through papermill, side by side, so that one failure or signal stops all."""

import logging
import threading
import time
from collections.abc import Generator
from contextlib import suppress
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from typing import Any

import papermill
from nbformat import NotebookNode

from paperlib.publishing import processes
from paperlib.publishing.jupyter_kernels import Kernels, kernels

_SILENCE = 10.0  # seconds without news, after which a batch says what it is doing


class ChapterFailed(RuntimeError):
    """A cell raised something other than a ValueError, which would mean bad input."""


@dataclass(eq=False)
class Job:
    """A notebook to execute, and how far it has come. At the end it has its outputs."""

    name: str
    notebook: NotebookNode
    values: dict[str, Any] | None = None
    timeout: int | None = None
    cell: int = 0
    seconds: float | None = None

    def __str__(self) -> str:
        return f"{self.name} (cell {self.cell} of {len(self.notebook.cells)})"


def finish(
    jobs: list[Job], workers: int = 1, settings: dict[str, str] | None = None
) -> Generator[Job, None, None]:
    """Start the jobs in order, and yield each as it ends. Close this to stop them.

    With `settings` for their environment they are a batch, which runs in an empty folder and
    reports its progress.
    """
    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    batch = settings is not None
    waiting = jobs[::-1]
    ended: SimpleQueue[Job | Exception] = SimpleQueue()

    def work(source: Kernels) -> None:
        with suppress(IndexError):
            while job := waiting.pop():
                try:
                    _execute(job, source, batch)
                    ended.put(job)
                except Exception as error:
                    waiting.clear()
                    ended.put(error)

    with processes.stoppable(), kernels(settings, many=len(jobs) > 2) as source:
        threads = [
            threading.Thread(target=work, args=[source], daemon=True) for _ in jobs[:workers]
        ]
        try:
            for thread in threads:
                thread.start()
            for done in range(1, len(jobs) + 1):
                job = _next(ended, jobs if batch else [])
                if batch:
                    news = f"[{done}/{len(jobs)}] executed {job.name} in {job.seconds:.1f} s"
                    print(news, flush=True)
                yield job
        finally:
            with processes.uninterrupted():
                waiting.clear()
                source.close()
                # Jupyter looks once a second for a dead kernel, and then closes its sockets.
                deadline = time.monotonic() + 1.5
                for thread in filter(threading.Thread.is_alive, threads):
                    thread.join(max(deadline - time.monotonic(), 0))


def _next(ended: SimpleQueue[Job | Exception], watched: list[Job]) -> Job:
    spoke = time.monotonic()
    while True:
        try:
            # Waking now and then lets Ctrl-C in on Windows too.
            result = ended.get(timeout=0.2)
        except Empty:
            busy = [str(job) for job in watched if job.cell and job.seconds is None]
            if busy and time.monotonic() - spoke > _SILENCE:
                print(f"still executing {', '.join(busy)}", flush=True)
                spoke = time.monotonic()
            continue
        if isinstance(result, Exception):
            raise result
        return result


def _execute(job: Job, source: Kernels, batch: bool) -> None:
    def note(cell: NotebookNode, cell_index: int) -> None:
        job.cell = cell_index + 1

    started = time.perf_counter()
    try:
        job.notebook = papermill.execute_notebook(
            job.notebook,
            None,
            parameters=job.values,
            progress_bar=False,
            request_save_on_cell_execute=False,
            execution_timeout=job.timeout,
            kernel_manager_class=source.manager_class(),
            extra_arguments=["--log-level=CRITICAL"],
            on_cell_start=note,
            # A reader's own notebook may have files to close. The book's chapters have none.
            shutdown_kernel="immediate" if batch else "graceful",
        )
    except papermill.PapermillExecutionError as error:
        if error.ename == "ValueError" and job.values:
            raise ValueError(error.evalue) from None
        raise ChapterFailed(
            f"{job.name} failed with {error.ename}: {error.evalue}\nin this cell:\n{error.source}"
        ) from None
    except (RuntimeError, TimeoutError) as error:
        raise ChapterFailed(f"{job.name} did not finish: {error}") from None
    job.seconds = time.perf_counter() - started
