"""Running Sphinx on executed notebooks. A build runs this module as a program of its own."""

import gc
import json
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from paperlib.publishing import processes


class BuildFailed(RuntimeError):
    """Sphinx or TeX stopped, and has printed why."""


_FAILED = "Sphinx reported the problems above"
# Pages are trees of many small objects that stay alive. At its usual pace, Python would spend a
# third of Sphinx's time in looking through them for garbage.
_OBJECTS_BETWEEN_COLLECTIONS = 200_000


def render(source: Path, output: Path, builder: str, settings: dict[str, Any]) -> None:
    """Run Sphinx on notebooks that are already executed. Any warning is a failure."""
    from jupyter_book.sphinx import build_sphinx

    status = build_sphinx(
        source,
        output,
        noconfig=True,
        path_config=source / "_config.yml",
        confoverrides={
            "external_toc_path": (source / "_toc.yml").as_posix(),
            "latex_individualpages": False,
            "nb_execution_mode": "off",
            **settings,
        },
        doctreedir=source.parent / "doctrees",
        builder=builder,
        quiet=True,
        warningiserror=True,
        keep_going=True,
    )
    # MyST-NB leaves its own copy of every notebook here.
    shutil.rmtree(output.parent / "jupyter_execute", ignore_errors=True)
    if status:
        raise BuildFailed(_FAILED)


def render_apart(source: Path, output: Path, builder: str, settings: dict[str, Any]) -> None:
    """`render` in a process of its own, which a signal ends without a traceback."""
    with processes.running(_command(source, output, builder, settings)) as sphinx:
        _wait_for_success(sphinx)


@contextmanager
def render_alongside(
    source: Path, output: Path, settings: dict[str, Any], awaited: list[str]
) -> Iterator[Callable[[str], None]]:
    """Start to `render` the site before the `awaited` pages are ready, and on leaving finish it.

    This yields a function to call with each page's name once it is written. The name goes to
    Sphinx's standard input, where `sphinx_execution` waits for it.
    """
    command = _command(source, output, "html", settings | {"paperlib_awaited": awaited})
    with processes.running(command, stdin=subprocess.PIPE) as sphinx:

        def announce(page: str) -> None:
            if sphinx.poll() not in (None, 0):
                raise BuildFailed(_FAILED)
            # If Sphinx has stopped just now, the next check finds that out.
            with suppress(OSError):
                print(page, file=sphinx.stdin, flush=True)

        yield announce
        _wait_for_success(sphinx)


def _wait_for_success(sphinx: subprocess.Popen[str]) -> None:
    if processes.wait(sphinx) != 0:
        raise BuildFailed(_FAILED)


def _command(source: Path, output: Path, builder: str, settings: dict[str, Any]) -> list[str]:
    # With -P, no file in the reader's current folder can stand in for a module.
    program = [sys.executable, "-P", "-m", __name__]
    return [*program, str(source), str(output), builder, json.dumps(settings)]


def _main(source: str, output: str, builder: str, settings: str) -> None:
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        render(Path(source), Path(output), builder, json.loads(settings))
    except BuildFailed:
        sys.exit(1)
    # Or Python would spend a second on those trees as it exits.
    gc.freeze()


if __name__ == "__main__":
    _main(*sys.argv[1:])
