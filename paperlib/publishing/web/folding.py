"""How much of a code cell a page shows.

This reads and sets attributes of MyST-NB's nodes that it does not document, so pyproject.toml
bounds its version, and tests/publishing/web/test_myst_nb.py lists them.
"""

import ast
import re
from collections.abc import Iterator

from docutils import nodes
from sphinx.application import Sphinx


def is_code_cell(node: nodes.Node) -> bool:
    return isinstance(node, nodes.container) and node.get("nb_element") == "cell_code"


def without_prose(source: str) -> str:
    """A solution's code without the `say` statements whose words appear just below it.

    A `say` of anything but written words does some of the work, and stays.

    Examples
    --------
    >>> without_prose('x = 1\\nsay(f"It is {x}.")')
    'x = 1'
    """
    try:
        tree = ast.parse(source)
    except SyntaxError:
        # IPython's magics are not Python.
        return source
    written = dict(enumerate(source.split("\n"), 1))
    lines = written.copy()
    for statement, stand_in in _prose_in(tree):
        first, last = statement.lineno, statement.end_lineno or statement.lineno
        # `ast` counts columns in bytes.
        before = written[first].encode()[: statement.col_offset].decode()
        after = written[last].encode()[statement.end_col_offset :].decode().strip()
        shares_a_line = before.strip() or after.startswith(";")
        if not shares_a_line:
            for number in range(first, last + 1):
                del lines[number]
            # A block may not be empty, but an `elif` goes together with its own heading.
            if stand_in and not _is_elif(statement, source):
                lines[first] = f"{before}..."
    kept = "\n".join(lines[number] for number in sorted(lines))
    return re.sub(r"\n{4,}", "\n\n\n", kept).strip("\n")


def _prose_in(parent: ast.AST) -> Iterator[tuple[ast.stmt, bool]]:
    """Each statement of prose, and whether its block needs something in its place."""
    for field in ("body", "orelse", "handlers", "finalbody"):
        block = getattr(parent, field, [])
        emptied = not isinstance(parent, ast.Module) and all(map(_is_prose, block))
        for node in block:
            if _is_prose(node):
                yield node, emptied and node is block[0]
            else:
                yield from _prose_in(node)


def _is_elif(node: ast.AST, source: str) -> bool:
    return (ast.get_source_segment(source, node) or "").startswith("elif")


def _is_prose(node: ast.AST) -> bool:
    """Whether this only says written words, or only chooses between such words."""
    match node:
        case ast.Expr(ast.Call(ast.Name("say"), [words])):
            return _is_words(words)
        case ast.If(_, body, orelse):
            return all(map(_is_prose, body + orelse))
    return False


def _is_words(node: ast.expr) -> bool:
    """Whether this is written text, or joins or chooses between parts of which any is."""
    match node:
        case ast.IfExp(_, left, right) | ast.BinOp(left, _, right):
            return _is_words(left) or _is_words(right)
    return isinstance(node, ast.JoinedStr | ast.Constant)


def _trim(app: Sphinx, doctree: nodes.document) -> None:
    for cell in list(doctree.findall(is_code_cell)):
        tags = cell["cell_metadata"].get("tags", [])
        if "install" in tags:
            cell.parent.remove(cell)
        elif "parameters" in tags and "show-input" not in tags:
            cell["hide_mode"] = "input"
            cell["prompt_show"], cell["prompt_hide"] = "Show the parameters", "Hide the parameters"
        elif "solution" in tags and cell.children and cell[0]["nb_element"] == "cell_code_source":
            code = cell[0].next_node(nodes.literal_block)
            if shown := without_prose(code.astext()):
                # Sphinx highlights a block only if its text and its raw source agree.
                code.rawsource, code[:] = shown, [nodes.Text(shown)]
            else:
                del cell[0]


def setup(app: Sphinx) -> None:
    app.connect("doctree-read", _trim)
