"""Checking `-p NAME VALUE` against a notebook's parameters cell, and setting the values there.

papermill checks neither names nor types. It also sets values in a cell of its own, after the
parameters cell, which is too late for anything that cell derives from them.
"""

import ast
import difflib
import json
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from nbformat import NotebookNode

from paperlib.publishing import parameter_cells as cells
from paperlib.publishing import parameter_values

_NO_TAG = (
    "no code cell of this notebook is tagged `parameters`, so {name!r} cannot be set. Tag the "
    "cell that assigns it. In JupyterLab, select the cell and choose Property Inspector, Common "
    "Tools, Add Tag; in VS Code, right-click it and choose Mark Cell as Parameters"
)


def defaults(notebook: NotebookNode) -> dict[str, Any]:
    """The names that have literal values in the cell tagged `parameters`, with those values."""
    found = {}
    for assignment in _assignments(notebook):
        if assignment.value and _is_literal(assignment.value):
            found[assignment.name] = ast.literal_eval(assignment.value)
    return found


def parse(notebook: NotebookNode, given: Iterable[tuple[str, str]]) -> dict[str, Any]:
    """Convert each value to the type of its annotation, or else of its default."""
    parsed = {}
    for name, text in given:
        if name in parsed:
            raise ValueError(f"parameter {name!r} is given twice")
        parsed[name] = _value(notebook, name, text)
    return parsed


def _value(notebook: NotebookNode, name: str, text: str) -> Any:
    found = [each for each in _assignments(notebook) if each.name == name]
    if not found:
        raise ValueError(_why_unknown(notebook, name))
    annotated = [each.statement for each in found if isinstance(each.statement, ast.AnnAssign)]
    annotation = annotated[0].annotation if annotated else None
    if parameter_values.allows_none(annotation) and text.lower() == "none":
        return None
    like = parameter_values.example_of(annotation)
    default = defaults(notebook).get(name)
    # A default shows more than a bare `list` does, and is the better example in a message.
    if like is None or (type(default) is type(like) and not (like and isinstance(like, list))):
        like = default
    if like is None and isinstance(found[0].value, ast.JoinedStr):
        return text
    try:
        return parameter_values.convert(text, like)
    except ValueError:
        message = f"{name} must be {parameter_values.kind_of(like)}, like {like!r}; got {text!r}"
        if type(like) is int and not annotation and not is_chapter(notebook):
            message += f". To allow fractions, write its default as {like}.0"
        raise ValueError(message) from None


def is_chapter(notebook: NotebookNode) -> bool:
    """Whether this is one of the book's notebooks, or a copy of one."""
    return bool(cells.tagged(notebook, "install"))


def _why_unknown(notebook: NotebookNode, name: str) -> str:
    has_code = any(cell.cell_type == "code" for cell in notebook.cells)
    if has_code and not cells.tagged(notebook):
        return _NO_TAG.format(name=name)
    known = list(dict.fromkeys(each.name for each in _assignments(notebook)))
    close = difflib.get_close_matches(name, known, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    if not is_chapter(notebook) and set_later(notebook, [name]):
        hint = " To set it, move its assignment to the cell tagged `parameters`."
    noun = "notebook" if has_code and not is_chapter(notebook) else "chapter"
    return f"unknown parameter {name!r}.{hint} This {noun} takes: {', '.join(known) or 'none'}"


def put_in(notebook: NotebookNode, values: dict[str, Any]) -> dict[str, Any]:
    """Write the values into the parameters cell, or else return them for papermill to set."""
    if not values or (_has_only_literals(notebook) and _papermill_can_write(values)):
        return values
    for cell in cells.tagged(notebook):
        cell.source = cells.rewritten(cell.source, values)
    # An earlier run's values would override these. papermill too would replace them.
    for cell in cells.tagged(notebook, "injected-parameters"):
        notebook.cells.remove(cell)
    return {}


def set_later(notebook: NotebookNode, names: Iterable[str]) -> list[str]:
    """Those of the names to which a cell after the parameters gives a value of its own."""
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    last = max(map(code.index, cells.tagged(notebook)), default=-1)
    assigned = set()
    for cell in code[last + 1 :]:
        if "injected-parameters" not in cell.metadata.get("tags", ()):
            # A cell in another language, such as one under `%%bash`, assigns nothing.
            with suppress(SyntaxError):
                assigned |= {each.name for each in cells.assignments(cells.syntax(cell.source))}
    return [name for name in names if name in assigned]


def _assignments(notebook: NotebookNode) -> list[cells.Assignment]:
    try:
        trees = [cells.syntax(cell.source) for cell in cells.tagged(notebook)]
    except SyntaxError as error:
        raise ValueError(
            f"line {error.lineno} of the cell tagged `parameters` is not Python: {error.msg}"
        ) from None
    return [assignment for tree in trees for assignment in cells.assignments(tree)]


def _has_only_literals(notebook: NotebookNode) -> bool:
    """papermill heeds only the first tagged cell, so several do not qualify."""
    tagged = cells.tagged(notebook)
    statements = [each for cell in tagged for each in cells.syntax(cell.source).body]
    return len(tagged) <= 1 and all(
        isinstance(each, ast.Assign) and _is_literal(each.value) for each in statements
    )


def _is_literal(node: ast.expr) -> bool:
    try:
        ast.literal_eval(node)
    except (ValueError, TypeError):
        return False
    return True


def _papermill_can_write(values: dict[str, Any]) -> bool:
    """It knows JSON's types, and would turn a tuple, or a number used as a key, into text."""
    try:
        return json.loads(json.dumps(values)) == values
    except TypeError:
        return False
