"""Gives nbval the kernels that a build uses, which are forked with the libraries already loaded.

A kernel of nbval's own would spend about three seconds on imports, for every chapter.
"""

from contextlib import ExitStack
from functools import cache

import pytest
from jupyter_client import KernelManager, LocalProvisioner

from paperlib.publishing import jupyter_kernels


def lend_to_nbval(config):
    stack = ExitStack()
    config.add_cleanup(stack.close)

    @cache
    def kernels():
        """Started on first use, since most runs of a few tests execute no chapter."""
        return stack.enter_context(jupyter_kernels.in_an_empty_folder({}, fork=True))

    # nbval needs a blocking manager, and `Kernels.manager_class` gives an asynchronous one.
    class Provisioner(LocalProvisioner):
        async def launch_kernel(self, cmd, **_):
            self.process = kernels().launch(cmd)
            self.pid = self.pgid = self.process.pid
            return self.connection_info

    class Manager(KernelManager):
        def __init__(self, **options):
            super().__init__(**options)
            self.provisioner = Provisioner(kernel_spec=self.kernel_spec, parent=self)

    stack.enter_context(pytest.MonkeyPatch.context()).setattr("nbval.kernel.KernelManager", Manager)
