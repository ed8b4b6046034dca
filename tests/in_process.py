"""Executing a chapter in the test's own process, which saves the seconds that a kernel takes."""

import base64

import pytest
from nbformat.v4 import new_output

from paperlib.publishing import chapters, notebook


def execute(path, values):
    """As `chapters.execute`, for the outputs that pass through `notebook`. It saves no files."""
    chapter, names = chapters.read(path), {}

    def display(data, metadata=None, **_):
        if png := data.get("image/png"):
            data = data | {"image/png": base64.b64encode(png).decode()}
        cell.outputs.append(new_output("display_data", data, metadata=metadata or {}))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(notebook, "display", display)
        for variable in ("PAPERLIB_OUTPUT", "PAPERLIB_DRAWN"):
            patch.delenv(variable, raising=False)
        for cell in chapter.cells:
            if cell.cell_type == "code":
                cell.outputs = []
                exec(cell.source, names)
                if "parameters" in cell.metadata.get("tags", ()):
                    names |= values
    return chapter
