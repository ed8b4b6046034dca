"""The book's notebooks: where they are, how they run, and what of a run is stored."""

import logging
import os
import re
import tempfile
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from itertools import count
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbformat import NotebookNode

from paperlib.monte_carlo import thread_count
from paperlib.publishing import files, parameters

_PACKAGED = Path(__file__).parents[1] / "_source"
ROOT = _PACKAGED if _PACKAGED.is_dir() else Path(__file__).parents[2]

_METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python", "pygments_lexer": "ipython3"},
}
_RERUN = (
    "> **This run changed: {}.** Figures, tables and numbers follow the change. The conclusions in "
    "the text and the captions were written for the defaults, and may no longer hold."
)


class ChapterFailed(RuntimeError):
    """A cell raised something other than a ValueError, which would mean bad input."""


def every() -> list[Path]:
    """The book's notebooks, in reading order."""
    names = re.findall(r"file: (\S+)", (ROOT / "_toc.yml").read_text(encoding="utf-8"))
    return [path for name in names if (path := ROOT / f"{name}.ipynb").is_file()]


def find(name: str) -> Path:
    """The notebook at this path, or the chapter with this name, number or title word."""
    if Path(name).is_file():
        return Path(name)
    wanted = Path(name).name.lower().removesuffix(".ipynb")
    for path in every():
        label, _, title = path.stem.partition("-")
        if wanted == path.stem or (len(label) == 1 and wanted in (label, title)):
            return path
    raise ValueError(f"no chapter {name!r}; choose from {', '.join(p.stem for p in every())}")


def read(path: Path) -> NotebookNode:
    try:
        return nbformat.read(path, as_version=4)
    except (ValueError, AttributeError, nbformat.ValidationError):
        raise ValueError(f"{path} is not a Jupyter notebook") from None


class _ThisPython(AsyncKernelManager):
    """Starts this interpreter, even if the user has registered another as `python3`."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options, kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))


def execute(
    path: Path, values: dict[str, Any] | None = None, *, timeout: int | None = None
) -> NotebookNode:
    """Run a notebook through papermill, in the current folder, and return it with its outputs."""
    logging.getLogger("papermill").setLevel(logging.CRITICAL)
    notebook = read(path)
    notebook.metadata.update(_METADATA)
    try:
        notebook = papermill.execute_notebook(
            notebook,
            None,
            parameters=values,
            progress_bar=False,
            request_save_on_cell_execute=False,
            execution_timeout=timeout,
            kernel_manager_class=_ThisPython,
            extra_arguments=["--log-level=CRITICAL"],
        )
    except papermill.PapermillExecutionError as error:
        if error.ename == "ValueError" and values:
            raise ValueError(error.evalue) from None
        raise ChapterFailed(
            f"{path.name} failed with {error.ename}: {error.evalue}\nin this cell:\n{error.source}"
        ) from None
    except (RuntimeError, TimeoutError) as error:
        raise ChapterFailed(f"{path.name} did not finish: {error}") from None
    return _tidy(notebook)


def run(name: str, given: Iterable[tuple[str, str]], output: Path | None = None) -> Path:
    """Execute one chapter with other parameters into a new notebook, and return its path."""
    path = find(name)
    values = parameters.parse(read(path), given)
    if output is None:
        names = (Path(f"{path.stem}-run-{n}.ipynb") for n in count(1))
        output = next(name for name in names if not name.exists())
    if output.suffix != ".ipynb":
        raise ValueError(f"the output must be a file ending in .ipynb; got {output}")
    if output.resolve() in [source.resolve() for source in (path, *every())]:
        raise ValueError(f"the output {output} is a chapter's source; choose another name")
    files.check_writable(output)
    notebook = execute(path, values)
    if values:
        notebook.cells.insert(0, nbformat.v4.new_markdown_cell(_RERUN.format(", ".join(values))))
    write(output, notebook)
    return output


def execute_all(paths: list[Path], output: Path | None) -> Iterator[tuple[Path, NotebookNode]]:
    """Execute notebooks side by side, in an empty folder, saving their files in `output`."""
    # On a new machine this builds a font cache and says so; a chapter would store that message.
    import matplotlib.font_manager  # noqa: F401

    with tempfile.TemporaryDirectory() as folder:
        pool = ProcessPoolExecutor(
            min(thread_count(None), 8), initializer=_prepare, initargs=(folder, output)
        )
        try:
            futures = {pool.submit(_timed, path.resolve()): path for path in paths}
            for future in as_completed(futures):
                notebook, seconds = future.result()
                print(f"executed {futures[future].stem} in {seconds:.1f} s", flush=True)
                yield futures[future], notebook
        finally:
            pool.shutdown(cancel_futures=True)


def refresh(paths: list[Path], output: Path | None = None) -> None:
    """Store fresh text outputs in the notebooks. Images and counters would only bloat diffs."""
    for path, notebook in execute_all(paths, output):
        for cell in notebook.cells:
            for item in cell.get("outputs", []):
                if item.get("data", {}).pop("image/png", None):
                    item.metadata = {}
            for item in (cell, *cell.get("outputs", [])):
                if "execution_count" in item:
                    item.execution_count = 1
        write(path, notebook)


def write(path: Path, notebook: NotebookNode) -> None:
    files.write_whole(path, nbformat.writes(notebook) + "\n")


def _prepare(folder: str, output: Path | None) -> None:
    # Chapters already run one per core; spinning BLAS threads would slow the others.
    os.environ.update(PAPERLIB_OUTPUT=str(output.resolve() if output else ""), OMP_NUM_THREADS="1")
    os.chdir(folder)


def _timed(path: Path) -> tuple[NotebookNode, float]:
    started = time.perf_counter()
    return execute(path, timeout=900), time.perf_counter() - started


def _tidy(notebook: NotebookNode) -> NotebookNode:
    """Drop timings and paths, and fold in Jupyter the cells that the web page folds."""
    notebook.metadata = nbformat.from_dict(_METADATA)
    for cell in notebook.cells:
        tags = set(cell.metadata.get("tags", ()))
        cell.metadata = NotebookNode()
        if "solution" in tags:
            tags.add("hide-cell")
            prompts = {"code_prompt_show": "Show a solution", "code_prompt_hide": "Hide it"}
            cell.metadata.mystnb = prompts
        if tags & {"remove-input", "remove-cell", "hide-input", "hide-cell"}:
            cell.metadata.jupyter = {"source_hidden": True}
        if "solution" in tags:
            cell.metadata.jupyter["outputs_hidden"] = True
        if tags:
            cell.metadata.tags = sorted(tags)
    return notebook
