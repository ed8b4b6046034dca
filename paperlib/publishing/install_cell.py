"""The cell that installs the library where a notebook finds it missing, as on Colab."""

import json

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell

# Plain Python, with no magics, so that any tool can parse it. The site fills in REPOSITORY for
# downloads. Colab tells a kernel nothing of where its notebook came from, so otherwise we must ask.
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


def _has_tag(cell: NotebookNode, tag: str) -> bool:
    return tag in cell.metadata.get("tags", ())
