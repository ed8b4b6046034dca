"""What `jupyter_kernels` assumes of jupyter_client, beyond what that library documents."""

import asyncio
import sys

import psutil
import pytest

from paperlib.publishing import jupyter_kernels, processes

ONLY_LINUX = pytest.mark.skipif(sys.platform != "linux", reason="kernels are forked only on Linux")
PATIENCE = 120  # seconds


@pytest.mark.parametrize("fork", [False, pytest.param(True, marks=ONLY_LINUX)])
def test_a_manager_starts_watches_and_ends_the_process_that_we_give_it(fork, monkeypatch):
    async def live_and_die(manager):
        await manager.start_kernel()
        client = manager.client()
        client.start_channels()
        await client.wait_for_ready(PATIENCE)
        client.stop_channels()
        # It kept our provisioner, and gave it the command from which the server takes arguments.
        ((command, pid),) = launched
        assert command[1:4] == ["-m", "ipykernel_launcher", "-f"]
        assert manager.provisioner.pid == pid
        kernel = psutil.Process(pid)
        assert (kernel.ppid() != psutil.Process().pid) == fork
        # All that it asks of that process, `_Forked` can answer.
        assert await manager.is_alive()
        await manager.shutdown_kernel()
        assert not await manager.is_alive()
        assert not processes.is_alive(kernel)

    def launch(command):
        process = really_launch(command)
        launched.append((command, process.pid))
        return process

    launched = []
    with jupyter_kernels.in_an_empty_folder({}, fork=fork) as kernels:
        really_launch = kernels.launch
        monkeypatch.setattr(kernels, "launch", launch)
        asyncio.run(live_and_die(kernels.manager_class()(kernel_name="python3")))
