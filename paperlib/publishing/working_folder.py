"""The folder in which a reader's own notebook runs, and the paths that are handed to it."""

import ast
import glob
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from nbformat import NotebookNode

from paperlib.publishing import parameter_cells


def choose(path: Path, notebook: NotebookNode) -> Path:
    """The notebook's own folder, as in Jupyter, unless it was written to run from the current one.

    It was if its code names a file or module that is found only from here, and none that is found
    only beside it.
    """
    here, beside = Path.cwd(), path.parent.resolve()
    names = set(_names_of_files(notebook))
    found_here = {name for name in names if _exists(name, here)}
    found_beside = {name for name in names if _exists(name, beside)}
    return here if found_here > found_beside else beside


def seen_from(folder: Path, value: Any) -> Any:
    """A parameter that names a file from the current folder must still name it from `folder`."""
    if isinstance(value, list):
        return [seen_from(folder, item) for item in value]
    moved = folder != Path.cwd()
    if moved and isinstance(value, str) and _looks_like_a_path(value) and _exists(value, Path()):
        return str(Path.cwd() / value)
    return value


def _names_of_files(notebook: NotebookNode) -> Iterator[str]:
    for cell in notebook.cells:
        if cell.cell_type == "code":
            with suppress(SyntaxError):
                for node in ast.walk(parameter_cells.syntax(cell.source)):
                    yield from _named_by(node)


def _named_by(node: ast.AST) -> list[str]:
    match node:
        case ast.Constant(value=str(text)) if _looks_like_a_path(text):
            return [text]
        case ast.alias(name=module) | ast.ImportFrom(module=str(module)):
            top = module.partition(".")[0]
            return [f"{top}.py", f"{top}/*.py"] if top.isidentifier() else []
    return []


def _looks_like_a_path(text: str) -> bool:
    """A plain word is more likely a label, even if a folder has that name."""
    return "/" in text or bool(Path(text).suffix)


def _exists(name: str, folder: Path) -> bool:
    """Whether a relative path, or a pattern such as `logs/*.csv`, leads to anything."""
    # Text may be too long for a path, or hold a character that no path can.
    with suppress(OSError, ValueError):
        if not Path(name).is_absolute():
            # Unlike `Path.glob`, this never walks a whole tree for a `**`.
            matches = glob.iglob(name, root_dir=folder)  # noqa: PTH207
            return (folder / name).exists() or any(matches)
    return False
