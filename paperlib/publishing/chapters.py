"""The book's notebooks: where they are, how they run, and what of a run is stored."""

import re
import sys
from collections.abc import Generator, Iterable
from contextlib import closing
from pathlib import Path
from typing import Any

import nbformat
import yaml
from nbformat import NotebookNode

from paperlib.monte_carlo import thread_count
from paperlib.publishing import files, install_cell, parameters, working_folder

# An installed package carries a copy of the book's sources. In a checkout they lie beside it.
_PACKAGED = Path(__file__).parents[1] / "_source"
ROOT = _PACKAGED if _PACKAGED.is_dir() else Path(__file__).parents[2]

_METADATA = {
    "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
    "language_info": {"name": "python", "pygments_lexer": "ipython3"},
}
_RERUN = (
    "> **This run changed: {}.** The figures, tables and numbers follow the change, and so do the "
    "verdicts drawn from them. The paper's statements, and the examples that fix their own "
    "markets, are as in the book."
)
_RERUN_OWN = "> **This run changed: {}.**"
_NOT_FOUND = {
    "FileNotFoundError": "It ran in the folder {folder}.",
    "ModuleNotFoundError": "It ran in the folder {folder}, with the packages of {python}.",
}
_MEBIBYTE = 2**20
# The environment of chapters that run side by side.
_SIDE_BY_SIDE = {
    # Chapters already fill the cores; spinning BLAS threads would slow the others.
    "OMP_NUM_THREADS": "1",
    # glibc then keeps freed arrays for the next ones, and does not ask the system for fresh pages.
    "MALLOC_MMAP_THRESHOLD_": str(32 * _MEBIBYTE),
    "MALLOC_TRIM_THRESHOLD_": str(256 * _MEBIBYTE),
}
# More kernels would take memory and save little, since the longest chapter then sets the time.
_MOST_AT_ONCE = 8
# Far more than any cell needs on a slow machine. It ends a build that hangs.
_SECONDS_FOR_A_CELL = 900
# Started first, so that no core is left waiting for one of them at the end.
_LONGEST = (
    "claims",
    "launch",
    "ahead",
    "estimators",
    "7-open-directions",
    "choice",
    "hotel",
    "6-sign-inconsistent",
    "analyze",
    "c-numerics",
    "a-markov-chains",
    "5-power",
    "4-false-positives",
    "b-proofs",
)
_TAGS_THAT_HIDE_CODE = {"remove-input", "remove-cell", "hide-input", "hide-cell"}
_SOLUTION_PROMPTS = {"code_prompt_show": "Show a solution", "code_prompt_hide": "Hide it"}


def every() -> list[Path]:
    """The book's notebooks, in reading order."""
    names = re.findall(r"file: (\S+)", (ROOT / "_toc.yml").read_text(encoding="utf-8"))
    paths = [ROOT / f"{name}.ipynb" for name in names]
    return [path for path in paths if path.is_file()]


def find(name: str) -> Path:
    """The notebook at this path, or the chapter with this name, number or title word."""
    if Path(name).is_file():
        return Path(name)
    wanted = Path(name).name.lower().removesuffix(".ipynb")
    for path in every():
        # `5-power` is also `5` and `power`, and likewise for an appendix's letter.
        numbered = re.fullmatch(r"(\w)-(.+)", path.stem)
        if wanted == path.stem or (numbered and wanted in numbered.groups()):
            return path
    what = "file or chapter" if Path(name).suffix else "chapter"
    raise ValueError(f"no {what} {name!r}; choose from {', '.join(p.stem for p in every())}")


def read(path: Path) -> NotebookNode:
    try:
        return nbformat.read(path, as_version=4)
    except (ValueError, AttributeError, nbformat.ValidationError):
        raise ValueError(f"{path} is not a Jupyter notebook") from None


def execute(
    path: Path,
    values: dict[str, Any] | None = None,
    *,
    timeout: int | None = None,
    folder: Path | None = None,
) -> NotebookNode:
    """Run a notebook through papermill, in `folder` or else here, and return it with outputs."""
    # This loads papermill, which is slow, and which finding or reading a chapter does not need.
    from paperlib.publishing import execution

    notebook = _for_our_kernel(read(path))
    job = execution.Job(path.stem, notebook, parameters.put_in(notebook, values or {}), timeout)
    try:
        execution.run_one(job, folder)
    except execution.CellFailed as error:
        # With the reader's own values, a ValueError is a refusal of one of them. The library's
        # message says which; in other code, the reader needs to see the cell.
        if error.kind == "ValueError" and values:
            raise ValueError(error.said if parameters.is_chapter(notebook) else error) from None
        if folder and error.kind in _NOT_FOUND:
            where = _NOT_FOUND[error.kind].format(folder=folder, python=sys.executable)
            raise execution.ChapterFailed(f"{error}\n\n{where}") from None
        raise
    return _tidy(job.notebook)


def run(name: str, given: Iterable[tuple[str, str]], output: Path | None = None) -> Path:
    """Execute a chapter or other notebook into a new notebook or page, and return its path."""
    path = find(name)
    source = read(path)
    _check_language(path, source)
    values = parameters.parse(source, given)
    output = output or _unused_name(path)
    as_page = output.suffix.lower() in (".html", ".htm")
    if as_page:
        from paperlib.publishing import standalone

        standalone.check_tools()
    elif output.suffix != ".ipynb":
        raise ValueError(f"the output must be a file ending in .ipynb or .html; got {output}")
    if output.resolve() in [chapter.resolve() for chapter in every()]:
        raise ValueError(f"the output {output} is a chapter's source; choose another name")
    if output.resolve() == path.resolve():
        raise ValueError(f"the output {output} is the notebook itself; choose another name")
    files.check_writable(output)
    if parameters.is_chapter(source) and path.resolve().is_relative_to(ROOT.resolve() / "book"):
        notebook = execute(path, values)
    else:
        notebook = _execute_own(path, source, values)
    if values:
        notice = _RERUN if parameters.is_chapter(source) else _RERUN_OWN
        notebook.cells.insert(0, nbformat.v4.new_markdown_cell(notice.format(", ".join(values))))
    if as_page:
        files.write_whole(output, standalone.page(notebook, path.stem))
    else:
        write(output, notebook)
    return output


def _check_language(path: Path, notebook: NotebookNode) -> None:
    language = notebook.metadata.get("kernelspec", {}).get("language") or "python"
    if not language.lower().startswith("python"):
        raise ValueError(f"{path} is a notebook in {language}, and only Python can be run")


def _execute_own(path: Path, notebook: NotebookNode, values: dict[str, Any]) -> NotebookNode:
    """A notebook from outside the book may need files and modules that lie beside it."""
    if not parameters.is_chapter(notebook):
        for name in parameters.set_later(notebook, values):
            warning = f"a later cell assigns {name} again, which replaces your value from there on"
            print(f"paperlib: warning: {warning}", file=sys.stderr)
    folder = working_folder.choose(path, notebook)
    values = {name: working_folder.seen_from(folder, value) for name, value in values.items()}
    return execute(path, values, folder=folder)


def _unused_name(chapter: Path) -> Path:
    number = 1
    while Path(f"{chapter.stem}-run-{number}.ipynb").exists():
        number += 1
    return Path(f"{chapter.stem}-run-{number}.ipynb")


def longest_first(paths: Iterable[Path]) -> list[Path]:
    """Beyond the chapters known to be long, a notebook's size is the best guess at its time."""

    def rank(path: Path) -> tuple[int, int]:
        place = _LONGEST.index(path.stem) if path.stem in _LONGEST else len(_LONGEST)
        return place, -path.stat().st_size

    return sorted(paths, key=rank)


def at_once() -> int:
    """How many chapters run side by side. The extra one works while another's kernel starts."""
    return min(thread_count(None) + 1, _MOST_AT_ONCE)


def execute_all(
    paths: list[Path], output: Path | None
) -> Generator[tuple[Path, NotebookNode], None, None]:
    """Execute notebooks side by side, in an empty folder, saving their files in `output`."""
    return _execute_all({path: read(path) for path in paths}, output)


def refresh(paths: list[Path], output: Path | None = None) -> None:
    """Execute the notebooks, and store their text outputs in them."""
    notebooks = {path: read(path) for path in paths}
    for notebook in notebooks.values():
        install_cell.add(notebook, repository())
    with closing(_execute_all(notebooks, output)) as results:
        for path, notebook in results:
            for cell in notebook.cells:
                if cell.cell_type == "code":
                    _drop_images_and_counters(cell)
            write(path, notebook)


def _drop_images_and_counters(cell: NotebookNode) -> None:
    """They would only bloat diffs. nbval takes a cell with no count for one that has never run."""
    cell.execution_count = 1
    for output in cell.outputs:
        if "image/png" in output.get("data", {}):
            del output.data["image/png"]
            output.metadata = {}
        if "execution_count" in output:
            output.execution_count = 1


def repository() -> str:
    """The book's address on GitHub, if `_config.yml` gives it."""
    settings = yaml.safe_load((ROOT / "_config.yml").read_text(encoding="utf-8"))
    return settings["sphinx"]["config"].get("paperlib_repository") or ""


def write(path: Path, notebook: NotebookNode) -> None:
    files.write_whole(path, nbformat.writes(notebook) + "\n")


def _execute_all(
    notebooks: dict[Path, NotebookNode], output: Path | None
) -> Generator[tuple[Path, NotebookNode], None, None]:
    # On a new machine this builds a font cache and says so; a chapter would store that message.
    import matplotlib.font_manager  # noqa: F401

    from paperlib.publishing import execution

    path_of = {}
    for path in longest_first(notebooks):
        notebook = _for_our_kernel(notebooks[path])
        path_of[execution.Job(path.stem, notebook, timeout=_SECONDS_FOR_A_CELL)] = path
    variables = {"PAPERLIB_OUTPUT": str(output.resolve()) if output else "", **_SIDE_BY_SIDE}
    with closing(execution.run_batch(list(path_of), at_once(), variables)) as finished:
        for job in finished:
            yield path_of[job], _tidy(job.notebook)


def _for_our_kernel(notebook: NotebookNode) -> NotebookNode:
    """A notebook names the kernel that it was saved with, which may not exist here."""
    notebook.metadata.update(_METADATA)
    return notebook


def _tidy(notebook: NotebookNode) -> NotebookNode:
    """Drop timings and paths, and fold in Jupyter the cells that the web page folds."""
    notebook.metadata = nbformat.from_dict(_METADATA)
    for cell in notebook.cells:
        tags = set(cell.metadata.get("tags", ()))
        cell.metadata = NotebookNode()
        if tags & _TAGS_THAT_HIDE_CODE:
            cell.metadata.jupyter = {"source_hidden": True}
        if "solution" in tags:
            tags.add("hide-cell")
            cell.metadata.mystnb = dict(_SOLUTION_PROMPTS)
            cell.metadata.jupyter = {"source_hidden": True, "outputs_hidden": True}
        if tags:
            cell.metadata.tags = sorted(tags)
    return notebook
