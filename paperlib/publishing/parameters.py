"""Checking `-p NAME VALUE` against a chapter's parameters cell, which papermill does not do."""

import ast
import difflib
import math
from collections.abc import Iterable
from typing import Any

from nbformat import NotebookNode

_KINDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}
_TRUTH = {"true": True, "false": False}


def defaults(notebook: NotebookNode) -> dict[str, Any]:
    """The names and literal values in the cell tagged `parameters`."""
    found = {}
    for cell in notebook.cells:
        if "parameters" in cell.metadata.get("tags", ()):
            for statement in ast.parse(cell.source).body:
                match statement:
                    case ast.Assign(targets=[ast.Name(id=name)], value=value):
                        found[name] = ast.literal_eval(value)
    return found


def parse(notebook: NotebookNode, given: Iterable[tuple[str, str]]) -> dict[str, Any]:
    """Convert each value to the type of its default."""
    known = defaults(notebook)
    parsed = {}
    for name, text in given:
        if name not in known:
            close = difflib.get_close_matches(name, known, n=1)
            hint = f" Did you mean {close[0]!r}?" if close else ""
            offered = ", ".join(known) or "none"
            raise ValueError(f"unknown parameter {name!r}.{hint} This chapter takes: {offered}")
        if name in parsed:
            raise ValueError(f"parameter {name!r} is given twice")
        default = known[name]
        try:
            parsed[name] = _convert(text, default)
        except ValueError:
            kind = _KINDS.get(type(default), "a list")
            raise ValueError(f"{name} must be {kind}, like {default!r}; got {text!r}") from None
    return parsed


def _convert(text: str, like: Any) -> Any:
    if isinstance(like, str):
        return text
    if isinstance(like, list):
        items = text.strip().removeprefix("[").removesuffix("]").split(",")
        return [_convert(item.strip().strip("'\""), like[0]) for item in items]
    if isinstance(like, bool):
        word = text.strip().lower()
        if word not in _TRUTH:
            raise ValueError
        return _TRUTH[word]
    value = float(text)
    if not math.isfinite(value) or (isinstance(like, int) and not value.is_integer()):
        raise ValueError
    if isinstance(like, int):
        # A float would lose the last digits of a long seed.
        return int(text) if text.isdecimal() else int(value)
    return value
