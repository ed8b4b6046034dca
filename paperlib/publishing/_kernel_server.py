"""The kernel server: a program that loads the large libraries once, and forks a kernel on request.

Why. A kernel that starts from nothing spends about three seconds on imports, which is more than
some chapters spend on their work. Forking saves about a quarter of a build. It is safe only on
Linux, so elsewhere `jupyter_kernels` starts each kernel in the usual way.

How. The build writes a line to this program's standard input: a JSON list of a kernel's arguments.
The server forks. The child becomes an ordinary IPython kernel with those arguments, and the server
replies with the child's process id. When standard input closes, the server exits.

What a kernel inherits. Only the loaded libraries: no chapter has run in the server, and it never
imports paperlib. The libraries' global random generators would be copied too, so each child seeds
them afresh.
"""

import gc
import io
import json
import os
import signal
import sys
import warnings

# Chapters make many objects and little garbage. Python would look for it after every 700 or so.
_OBJECTS_BETWEEN_COLLECTIONS = 20_000
# What pandas chooses when it is imported inside a kernel, and not at a terminal.
_COLUMNS_SHOWN_IN_A_KERNEL = 20


def _load_libraries() -> None:
    # A kernel sets this as it starts, and matplotlib reads it on import.
    os.environ.setdefault("MPLBACKEND", "module://matplotlib_inline.backend_inline")
    # A kernel would spend most of its start in loading a debugger, and does without if it cannot.
    sys.modules["debugpy"] = None  # type: ignore[assignment]

    import fontTools.subset  # noqa: F401
    import ipykernel.kernelapp  # noqa: F401
    import matplotlib.figure
    import numba
    import pandas
    import pyarrow.compute
    import pyarrow.csv  # noqa: F401
    import scipy.stats  # noqa: F401
    import sympy.physics.units  # noqa: F401  (`simplify` would load it)
    import tqdm  # noqa: F401
    import yaml  # noqa: F401

    pandas.set_option("display.max_columns", _COLUMNS_SHOWN_IN_A_KERNEL)
    # numba loads most of itself at its first compilation, and matplotlib at its first drawing.
    numba.njit(lambda: 0)()
    figure = matplotlib.figure.Figure(figsize=(1, 1))
    figure.text(0, 0, "$x$")
    for kind in ("png", "pdf"):
        figure.savefig(io.BytesIO(), format=kind)


def _reseed() -> None:
    """Python's own `random` and numba's generator do this for themselves after a fork."""
    import numpy
    import sympy.core.random

    numpy.random.seed()  # noqa: NPY002
    sympy.core.random.seed()


def _become_a_kernel(arguments: list[str]) -> None:
    from ipykernel.kernelapp import launch_new_instance

    # Jupyter signals a kernel's whole process group, which must not hold the server.
    os.setsid()
    # Unlike the server, a chapter may want the exit status of a program that it starts.
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    # Standard input and output carry the server's requests and replies.
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, sys.stdin.fileno())
    os.dup2(nowhere, sys.stdout.fileno())
    _reseed()
    sys.argv[1:] = arguments
    launch_new_instance()


def _fork() -> int:
    with warnings.catch_warnings():
        # Python warns if there are threads. These are the libraries' own, which allow for a fork.
        warnings.simplefilter("ignore", DeprecationWarning)
        return os.fork()


def main() -> None:
    # With this set, a kernel exits when the server has gone. ipykernel reads it on import.
    os.environ["JPY_PARENT_PID"] = str(os.getpid())
    # The libraries live to the end, so the garbage collector need never look through them.
    gc.disable()
    _load_libraries()
    gc.freeze()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    gc.enable()
    # The system then clears away each kernel that ends, without our waiting for it.
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)

    for request in sys.stdin:
        child = _fork()
        if child == 0:
            _become_a_kernel(json.loads(request))
            return
        print(child, flush=True)
    # The build has gone. There is nothing to save, so skip the libraries' slow shutdown.
    os._exit(0)


if __name__ == "__main__":
    main()
