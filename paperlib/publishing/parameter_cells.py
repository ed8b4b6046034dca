"""Finding a cell's assignments without running it, and rewriting their values."""

import ast
import re
from collections.abc import Iterator
from dataclasses import dataclass

from nbformat import NotebookNode

# A line that only IPython understands: a magic or a shell command, which may be assigned to a
# name, or a request for help.
_IPYTHON = re.compile(r"(\s*)(?:(?:[\w, ]+=)?\s*[%!?].*|[\w.]+\?+\s*)")
_SCOPES = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)


@dataclass(frozen=True)
class Assignment:
    """A statement that gives `name` a value which does not depend on its earlier one."""

    name: str
    statement: ast.Assign | ast.AnnAssign
    value: ast.expr | None  # None if the name has no expression to itself, as in `a, b = f()`


def tagged(notebook: NotebookNode, tag: str = "parameters") -> list[NotebookNode]:
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    return [cell for cell in code if tag in cell.metadata.get("tags", ())]


def syntax(source: str) -> ast.Module:
    """Parse a cell. IPython's own lines are replaced in place, so that positions stay true."""
    lines = source.split("\n")
    while True:
        try:
            return ast.parse("\n".join(lines))
        except SyntaxError as error:
            n = min(error.lineno or 1, len(lines)) - 1
            if not (magic := _IPYTHON.fullmatch(lines[n])):
                raise
            lines[n] = magic[1] + "pass"


def assignments(node: ast.AST, tested: frozenset[str] = frozenset()) -> Iterator[Assignment]:
    """Those at any depth outside functions and classes, in order.

    `path = Path(path)` and `if n is None: n = 5` derive a name from its own value, so they are
    left out. `tested` holds the names that the enclosing conditions read.
    """
    if isinstance(node, ast.Assign | ast.AnnAssign):
        targets = node.targets if isinstance(node, ast.Assign) else [node.target]
        # In `a = b = 0`, neither name has the expression to itself.
        own_value = node.value if len(targets) == 1 else None
        for target in targets:
            for name, value in _pairs(target, own_value):
                if name not in tested | _names_read(value or node.value):
                    yield Assignment(name, node, value)
    elif not isinstance(node, _SCOPES):
        if isinstance(node, ast.If | ast.While):
            tested |= _names_read(node.test)
        for child in ast.iter_child_nodes(node):
            yield from assignments(child, tested)


def _pairs(target: ast.expr, value: ast.expr | None) -> Iterator[tuple[str, ast.expr | None]]:
    match target:
        case ast.Name(id=name):
            yield name, _inside_path(value)
        case ast.Starred(value=inner):
            yield from _pairs(inner, None)
        case ast.Tuple(elts=parts) | ast.List(elts=parts):
            values = value.elts if isinstance(value, ast.Tuple | ast.List) else []
            starred = any(isinstance(each, ast.Starred) for each in (*parts, *values))
            one_each = len(values) == len(parts) and not starred
            for n, part in enumerate(parts):
                yield from _pairs(part, values[n] if one_each else None)


def _inside_path(value: ast.expr | None) -> ast.expr | None:
    """In `Path("log.csv")`, the value to change is the text, so that the name stays a path."""
    match value:
        case ast.Call(func=ast.Name(id="Path") | ast.Attribute(attr="Path"), args=[text]):
            return text if isinstance(text, ast.Constant) else value
    return value


def _names_read(node: ast.AST | None) -> frozenset[str]:
    parts = ast.walk(node) if node else ()
    return frozenset(part.id for part in parts if isinstance(part, ast.Name))


def rewritten(source: str, values: dict[str, object]) -> str:
    """The cell with these values in place of its own. Its comments and layout are kept."""
    # Python counts a line's columns in bytes.
    text = source.encode()
    lines = text.splitlines(keepends=True)

    def offset(line: int | None, column: int | None) -> int:
        assert line is not None and column is not None
        return sum(map(len, lines[: line - 1])) + column

    edits = []
    for found in assignments(syntax(source)):
        if found.name in values:
            node = found.value or found.statement
            end = offset(node.end_lineno, node.end_col_offset)
            if found.value:
                edits.append((offset(node.lineno, node.col_offset), end, repr(values[found.name])))
            else:
                edits.append((end, end, f"; {found.name} = {values[found.name]!r}"))
    # From the end, so that no edit moves the place of another.
    for start, end, new in sorted(edits, reverse=True):
        text = text[:start] + new.encode() + text[end:]
    return text.decode()
