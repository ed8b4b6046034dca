"""Jupyter kernels of this interpreter, which can all be ended at once."""

import json
import os
import subprocess
import sys
import tempfile
import threading
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil
from jupyter_client import AsyncKernelManager, LocalProvisioner
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.launcher import launch_kernel

from paperlib.publishing import processes


class Kernels:
    """Starts kernels for any thread, until it is closed."""

    def __init__(
        self, scratch: Path, place: dict[str, Any], server: subprocess.Popen[str] | None
    ) -> None:
        self._scratch, self._place, self._server = scratch, place, server
        self._started: list[psutil.Process] = []
        self._lock, self._closed = threading.Lock(), False

    def manager_class(self) -> type[AsyncKernelManager]:
        """What papermill takes as `kernel_manager_class`."""
        kernels = self

        class Provisioner(LocalProvisioner):
            async def launch_kernel(self, cmd: list[str], **_: Any) -> Any:
                process: Any = kernels._launch(cmd)
                self.process, self.pid, self.pgid = process, process.pid, process.pid
                return self.connection_info

        class Manager(AsyncKernelManager):
            def __init__(self, **options: Any) -> None:
                super().__init__(
                    **options,
                    # With no folders to search, `python3` is this interpreter, even if the user
                    # has registered another under that name.
                    kernel_spec_manager=KernelSpecManager(kernel_dirs=[]),
                    connection_file=str(kernels._scratch / f"{uuid.uuid4()}.json"),
                )
                self.provisioner = Provisioner(kernel_spec=self.kernel_spec, parent=self)

        return Manager

    def close(self) -> None:
        self._closed = True
        if self._server and self._server.poll() is None:
            # First, since a thread may hold the lock while it waits for the server.
            processes.kill_tree(psutil.Process(self._server.pid))
        with self._lock:
            for process in self._started:
                processes.kill_tree(process)

    def _launch(self, command: list[str]) -> Any:
        with self._lock:
            if self._closed:
                raise RuntimeError("the run was stopped")
            if self._server is None:
                process = launch_kernel(command, **self._place)
                self._started.append(psutil.Process(process.pid))
                return process
            try:
                request = json.dumps(command[command.index("-f") :])
                print(request, file=self._server.stdin, flush=True)
                assert self._server.stdout
                self._started.append(psutil.Process(int(self._server.stdout.readline())))
            except (OSError, ValueError, psutil.Error):
                raise RuntimeError("its kernel could not be started") from None
            return _Forked(self._started[-1])


class _Forked:
    """As much of `Popen` as Jupyter uses, for a process that is not our own child."""

    stdin = stdout = stderr = None

    def __init__(self, process: psutil.Process) -> None:
        self.pid, self._process = process.pid, process

    def poll(self) -> int | None:
        with suppress(psutil.NoSuchProcess):
            if self._process.is_running() and self._process.status() != psutil.STATUS_ZOMBIE:
                return None
        return 0

    wait = poll

    def send_signal(self, number: int) -> None:
        with suppress(psutil.NoSuchProcess):
            self._process.send_signal(number)

    def kill(self) -> None:
        processes.kill_tree(self._process)


@contextmanager
def kernels(settings: dict[str, str] | None = None, *, many: bool = False) -> Iterator[Kernels]:
    """Kernels in the current folder or, given `settings` for their environment, in an empty one.

    If there are to be `many`, they are forked where that is safe, which is on Linux.
    """
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)))
        # Without this, older kernels print a warning about their debugger as they start.
        place: dict[str, Any] = {"env": os.environ | {"PYDEVD_DISABLE_FILE_VALIDATION": "1"}}
        if settings is not None:
            place["cwd"] = scratch / "work"
            place["cwd"].mkdir()
            # A kernel that is killed cannot remove its own temporary files, and the user's
            # IPython profile could change the outputs.
            place["env"] |= settings | {"TMPDIR": str(scratch), "IPYTHONDIR": str(scratch)}
        server = None
        if many and sys.platform == "linux":
            program = Path(__file__).with_name("_kernel_server.py")
            command = [sys.executable, "-P", str(program)]
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
            server = stack.enter_context(processes.running(command, **pipes, **place))
        started = Kernels(scratch, place, server)
        stack.callback(started.close)
        yield started
