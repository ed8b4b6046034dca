"""The cell that installs the library where a notebook finds it missing, as on Colab."""

import json
import re

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell

# Plain Python, with no magics, so that any tool can parse it. The module `address` fills in
# REPOSITORY. Colab tells a kernel nothing of where its notebook came from, so otherwise we ask.
_SOURCE = """\
# Installs paperlib if it is missing, as on Colab. Otherwise does nothing.
import importlib.util

REPOSITORY = {address}
if not importlib.util.find_spec("paperlib"):
    import subprocess
    import sys

    if not REPOSITORY:
        raise ModuleNotFoundError(
            "paperlib is not installed. In this cell, set REPOSITORY to "
            "the book's address, https://github.com/OWNER/NAME, and run it "
            "again. On Colab, OWNER/NAME follows /github/ in the address "
            "of this page."
        )
    print("Installing paperlib.")
    pip = [sys.executable, "-m", "pip", "install", "--quiet"]
    pip.append(f"paperlib[data] @ git+{{REPOSITORY}}")
    pip = subprocess.run(pip, capture_output=True, text=True)
    if pip.returncode:
        raise RuntimeError(pip.stderr)
    importlib.invalidate_caches()"""
_ADDRESS = re.compile(r'(?m)^REPOSITORY = "(.*)"$')


def add(notebook: NotebookNode, address: str = "") -> None:
    """Insert or update the cell, after the parameters and before any other code."""
    cells = [cell for cell in notebook.cells if not _has_tag(cell, "install")]
    code = [n for n, cell in enumerate(cells) if cell.cell_type == "code"]
    if code:
        source = _SOURCE.format(address=json.dumps(address))
        cell = new_code_cell(source, id="install", metadata={"tags": ["install", "remove-cell"]})
        first = code[0]
        cells.insert(first + 1 if _has_tag(cells[first], "parameters") else first, cell)
    notebook.cells = cells


def address_in(notebook: NotebookNode) -> str | None:
    """The address from which the notebook installs, or None if it has no install cell."""
    for cell in notebook.cells:
        if _has_tag(cell, "install") and (line := _ADDRESS.search(cell.source)):
            return line[1]
    return None


def set_address(notebook: NotebookNode, address: str) -> None:
    for cell in notebook.cells:
        if _has_tag(cell, "install"):
            cell.source = _ADDRESS.sub(f"REPOSITORY = {json.dumps(address)}", cell.source)


def _has_tag(cell: NotebookNode, tag: str) -> bool:
    return tag in cell.metadata.get("tags", ())
