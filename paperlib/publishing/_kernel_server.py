"""A program that imports the large libraries once, and then forks a kernel for each request.

Starting Python and importing them takes about three seconds, more than some chapters do. Each
kernel is still a process of its own, in which no chapter has run and paperlib is not yet imported.
A request is a line of JSON on standard input, and the reply is the kernel's process id.
"""

import gc
import importlib
import io
import json
import os
import signal
import sys
import warnings

_LIBRARIES = """
ipykernel.kernelapp matplotlib.figure fontTools.subset pyarrow.compute pyarrow.csv scipy.stats
sympy tqdm yaml
"""


def _warm_up() -> None:
    # Two settings that these libraries choose on import, as they would inside a kernel.
    os.environ.setdefault("MPLBACKEND", "module://matplotlib_inline.backend_inline")
    importlib.import_module("pandas").set_option("display.max_columns", 20)
    for name in _LIBRARIES.split():
        importlib.import_module(name)
    # numba loads most of itself at its first compilation.
    importlib.import_module("numba").njit(lambda: 0)()
    # So does matplotlib at its first drawing.
    figure = importlib.import_module("matplotlib.figure").Figure((1, 1))
    figure.text(0, 0, "$x$")
    for kind in ("png", "pdf"):
        figure.savefig(io.BytesIO(), format=kind)


def _serve() -> list[str]:
    """Return only in a forked child, with the arguments of its kernel."""
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    for request in sys.stdin:
        with warnings.catch_warnings():
            # The only other threads are the libraries' own, which allow for a fork.
            warnings.simplefilter("ignore", DeprecationWarning)
            pid = os.fork()
        if not pid:
            os.setsid()
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            nowhere = os.open(os.devnull, os.O_RDWR)
            os.dup2(nowhere, 0)
            os.dup2(nowhere, 1)
            return json.loads(request)
        print(pid, flush=True)
    # The build has gone. Any kernels left see that their parent has too, and exit.
    os._exit(0)


if __name__ == "__main__":
    os.environ["JPY_PARENT_PID"] = str(os.getpid())
    gc.disable()
    _warm_up()
    gc.freeze()
    gc.set_threshold(20_000)
    gc.enable()
    sys.argv[1:] = _serve()
    importlib.import_module("ipykernel.kernelapp").launch_new_instance()
