"""Jupyter kernels of this interpreter, which can all be ended at once."""

import json
import os
import subprocess
import sys
import tempfile
import threading
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil
from jupyter_client import AsyncKernelManager, LocalProvisioner
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.launcher import launch_kernel

from paperlib.publishing import processes

# With -P, the modules beside this file cannot hide others of the same name from a chapter.
_SERVER = [sys.executable, "-P", str(Path(__file__).with_name("_kernel_server.py"))]
# Without this, older kernels print a warning about their debugger as they start.
_QUIET = {"PYDEVD_DISABLE_FILE_VALIDATION": "1"}


class Kernels:
    """Starts kernels for any thread, until it is closed.

    Their connection files go in `scratch`. They run in `folder`, or else in the current one. Given
    a `server`, which runs `_kernel_server`, it has that fork them.
    """

    def __init__(
        self,
        scratch: Path,
        environment: dict[str, str],
        folder: Path | None = None,
        server: subprocess.Popen[str] | None = None,
    ) -> None:
        self._scratch = scratch
        self._environment = environment
        self._folder = folder
        self._server = server
        self._started: list[psutil.Process] = []
        self._lock = threading.Lock()
        self._closed = False

    def manager_class(self) -> type[AsyncKernelManager]:
        """What papermill takes as `kernel_manager_class`: a manager that calls on `launch`.

        In Jupyter, a manager talks to a kernel, and its provisioner starts and kills the process.
        papermill makes the manager itself, so the classes are defined here, where they see `self`.
        """
        launch, scratch = self.launch, self._scratch

        class Provisioner(LocalProvisioner):
            async def launch_kernel(self, cmd: list[str], **_: Any) -> Any:
                # Jupyter's options give an environment and a folder, and `launch` has its own.
                process: Any = launch(cmd)
                self.process = process
                # Each kernel leads a process group of its own.
                self.pid = self.pgid = process.pid
                return self.connection_info

        class Manager(AsyncKernelManager):
            def __init__(self, **options: Any) -> None:
                super().__init__(
                    **options,
                    # With no folders to search, `python3` is this interpreter, even if the user
                    # has registered another under that name.
                    kernel_spec_manager=KernelSpecManager(kernel_dirs=[]),
                    connection_file=str(scratch / f"{uuid.uuid4()}.json"),
                )
                # A manager that already has a provisioner does not make the usual one.
                self.provisioner = Provisioner(kernel_spec=self.kernel_spec, parent=self)

        return Manager

    def launch(self, command: list[str]) -> "subprocess.Popen[Any] | _Forked":
        with self._lock:
            if self._closed:
                raise RuntimeError("the run was stopped")
            if self._server is None:
                folder = str(self._folder) if self._folder else None
                process = launch_kernel(command, env=self._environment, cwd=folder)
                self._started.append(psutil.Process(process.pid))
                return process
            forked = _ask_for_a_kernel(self._server, command)
            self._started.append(forked)
            return _Forked(forked)

    def close(self) -> None:
        """End every kernel, with all that it started. A second call does no harm."""
        # A `launch` that has already passed this flag holds the lock until its kernel is listed.
        self._closed = True
        if self._server and self._server.poll() is None:
            # First, since a thread may hold the lock while it waits for the server.
            processes.kill_tree(psutil.Process(self._server.pid))
        with self._lock:
            for process in self._started:
                processes.kill_tree(process)


def _ask_for_a_kernel(server: subprocess.Popen[str], command: list[str]) -> psutil.Process:
    assert server.stdout
    # The command reads `python -m ipykernel_launcher -f FILE ...`, and the server is that Python.
    arguments = command[command.index("-f") :]
    try:
        print(json.dumps(arguments), file=server.stdin, flush=True)
        return psutil.Process(int(server.stdout.readline()))
    except (OSError, ValueError, psutil.Error):
        raise RuntimeError("its kernel could not be started") from None


class _Forked:
    """As much of `Popen` as `LocalProvisioner` uses, for a process that is not our own child."""

    stdin = stdout = stderr = None

    def __init__(self, process: psutil.Process) -> None:
        self.pid = process.pid
        self._process = process

    def poll(self) -> int | None:
        """None while it runs, and then 0, since only its parent could learn its exit status."""
        return None if processes.is_alive(self._process) else 0

    def wait(self) -> int | None:
        """Jupyter calls this only once `poll` has shown that the process has ended."""
        return self.poll()

    def send_signal(self, number: int) -> None:
        with suppress(psutil.NoSuchProcess):
            self._process.send_signal(number)

    def kill(self) -> None:
        processes.kill_tree(self._process)

    terminate = kill


@contextmanager
def in_a_users_folder(folder: Path | None) -> Iterator[Kernels]:
    """Kernels that see the user's files and settings, as they would in Jupyter."""
    environment = os.environ | _QUIET
    if output := environment.get("PAPERLIB_OUTPUT"):
        # The user named it from the current folder, which need not be the kernel's.
        environment["PAPERLIB_OUTPUT"] = str(Path(output).absolute())
    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch,
        closing(Kernels(Path(scratch), environment, folder)) as kernels,
    ):
        yield kernels


@contextmanager
def in_an_empty_folder(variables: dict[str, str], *, fork: bool) -> Iterator[Kernels]:
    """Kernels with these `variables` in their environment. They can be forked only on Linux."""
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)))
        folder = scratch / "work"
        folder.mkdir()
        # A kernel that is killed cannot remove its own temporary files, and the user's IPython
        # profile could change the outputs.
        private = {"TMPDIR": str(scratch), "IPYTHONDIR": str(scratch)}
        environment = os.environ | _QUIET | variables | private
        server = None
        if fork and sys.platform == "linux":
            server = stack.enter_context(
                processes.running(
                    _SERVER,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=environment,
                    cwd=folder,
                )
            )
        yield stack.enter_context(closing(Kernels(scratch, environment, folder, server)))
