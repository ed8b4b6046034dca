"""Links from the names in a page's Python code to their entries on the API page.

We follow imports, assignments and type annotations from one block to the next, and run no code of
the page's. sphinx-codeautolink does much the same, but nearly doubles Sphinx's time, and cannot
match the solutions that `folding` has trimmed.
"""

import ast
import inspect
import pkgutil
import re
import sys
import typing
from collections import defaultdict
from dataclasses import dataclass
from functools import cache, cached_property
from html import unescape
from types import NoneType, UnionType
from typing import Any

from sphinx.application import Sphinx

_BLOCK = re.compile(
    r'(<div class="highlight-i?python3? [^>]*><div[^>]*><pre>)(.*?)(?=</pre>)', re.S
)
_NAME = re.compile(r'<span class="n">(\w+)</span>')
_TAG = re.compile(r"<[^>]+>")


@dataclass(frozen=True)
class _Known:
    """What an expression stands for: a dotted path in the library, or an instance of that class."""

    path: str
    is_instance: bool = False


class Api:
    """The dotted names that have an entry."""

    def __init__(self, entries: set[str]) -> None:
        self.entries = entries
        self._by_last_part = defaultdict(list)
        for entry in sorted(entries):
            self._by_last_part[entry.rpartition(".")[2]].append(entry)

    def usual_path(self, path: str) -> str:
        """The path under which this object has its entry, if it has one under another."""
        home, _, name = path.rpartition(".")
        if path in self.entries:
            return path
        namesakes = {entry: _look_up(entry) for entry in self._by_last_part[name]}
        # A module that no entry has needed is not worth the time that it takes to import.
        owner = _look_up(home) if home in self.entries else sys.modules.get(home)
        wanted = getattr(owner, name, None)
        same = (entry for entry, target in namesakes.items() if target is wanted)
        return path if wanted is None else next(same, path)

    def attribute(self, owner: _Known, name: str) -> tuple[str, _Known | None]:
        """The path of an attribute, and what it stands for."""
        path = f"{owner.path}.{name}"
        if not owner.is_instance:
            path = self.usual_path(path)
            return path, _Known(path)
        member = _look_up(path)
        if inspect.isroutine(member) and not isinstance(member, cached_property):
            return self.usual_path(path), _Known(path)
        getter = getattr(member, "fget", None) or getattr(member, "func", None)
        hint = _hints(getter).get("return") if getter else _hints(_look_up(owner.path)).get(name)
        return self.usual_path(path), self._instance(hint)

    def result(self, called: _Known) -> _Known | None:
        """What a call returns, if it is an instance of one of the library's classes."""
        if called.is_instance or called.path not in self.entries:
            return None
        target = _look_up(called.path)
        hint = target if inspect.isclass(target) else _hints(target).get("return")
        if hint is typing.Self:
            return _Known(called.path.rpartition(".")[0], is_instance=True)
        return self._instance(hint)

    def _instance(self, hint: Any) -> _Known | None:
        if isinstance(hint, UnionType):
            hint, *others = (kind for kind in typing.get_args(hint) if kind is not NoneType)
            if others:
                return None
        if not (inspect.isclass(hint) and hint.__module__.startswith("paperlib.")):
            return None
        return _Known(self.usual_path(f"{hint.__module__}.{hint.__name__}"), is_instance=True)


@cache
def _look_up(path: str) -> Any:
    try:
        return pkgutil.resolve_name(path)
    except (AttributeError, ImportError, ValueError):
        return None


@cache
def _hints(target: Any) -> dict[str, Any]:
    try:
        return typing.get_type_hints(target)
    except (NameError, TypeError):
        # An annotation may name something that is imported only for the type checker.
        return {}


class Reader(ast.NodeVisitor):
    """Reads a page's blocks in order. Visiting an expression returns what it stands for, if known.

    Examples
    --------
    >>> reader = Reader(Api({"paperlib.Market"}))
    >>> reader.read("from paperlib.market import Market as M\\nM()")
    {(1, 34): 'paperlib.Market', (2, 1): 'paperlib.Market'}
    """

    def __init__(self, api: Api) -> None:
        self._api = api
        self._scope: dict[str, _Known | None] = {}
        self._found: dict[tuple[int, int], str] = {}

    def read(self, source: str) -> dict[tuple[int, int], str]:
        """The entry for each name that has one, by its line and the byte at which it ends."""
        self._found = {}
        try:
            self.visit(ast.parse(source))
        except SyntaxError:
            # IPython's magics are not Python.
            return {}
        return self._found

    def _note(self, path: str, line: int | None, end: int | None) -> None:
        if path in self._api.entries and line and end:
            self._found[line, end] = path

    def visit_Import(self, node: ast.Import) -> None:
        for alias in node.names:
            package, _, _ = alias.name.partition(".")
            path = alias.name if alias.asname else package
            self._scope[alias.asname or package] = _Known(path) if package == "paperlib" else None

    def visit_ImportFrom(self, node: ast.ImportFrom) -> None:
        ours = (node.module or "").partition(".")[0] == "paperlib"
        for alias in node.names:
            known = _Known(self._api.usual_path(f"{node.module}.{alias.name}")) if ours else None
            self._scope[alias.asname or alias.name] = known
            if known:
                self._note(known.path, alias.lineno, alias.col_offset + len(alias.name))

    def visit_Name(self, node: ast.Name) -> _Known | None:
        if not isinstance(node.ctx, ast.Load):
            self._scope[node.id] = None
        known = self._scope.get(node.id)
        if known and not known.is_instance:
            self._note(known.path, node.end_lineno, node.end_col_offset)
        return known

    def visit_Attribute(self, node: ast.Attribute) -> _Known | None:
        if not (owner := self.visit(node.value)):
            return None
        path, known = self._api.attribute(owner, node.attr)
        self._note(path, node.end_lineno, node.end_col_offset)
        return known

    def visit_Call(self, node: ast.Call) -> _Known | None:
        called = self.visit(node.func)
        for argument in (*node.args, *node.keywords):
            self.visit(argument)
        return self._api.result(called) if called else None

    def visit_Assign(self, node: ast.Assign) -> None:
        value = self.visit(node.value)
        for target in node.targets:
            self.visit(target)
            if isinstance(target, ast.Name):
                self._scope[target.id] = value

    def visit_arg(self, node: ast.arg) -> None:
        self._scope[node.arg] = None

    def _visit_own_scope(self, node: ast.AST) -> None:
        outer = self._scope.copy()
        # A comprehension names its variables after it uses them.
        for loop in getattr(node, "generators", ()):
            self.visit(loop.target)
        self.generic_visit(node)
        self._scope = outer
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            self._scope[node.name] = None

    visit_FunctionDef = visit_ClassDef = visit_Lambda = _visit_own_scope
    visit_ListComp = visit_SetComp = visit_DictComp = visit_GeneratorExp = _visit_own_scope


def _text(html: str) -> str:
    return unescape(_TAG.sub("", html))


def _with_links(line: str, addresses: dict[int, str]) -> str:
    """A highlighted line, with a link around the name that ends at each of these bytes."""

    def link(name: re.Match[str]) -> str:
        address = addresses.get(len(_text(line[: name.end()]).encode()))
        # Tabbing through a chapter should not stop at every name in its code.
        return (
            f'<a class="api" href="{address}" tabindex="-1">{name[0]}</a>' if address else name[0]
        )

    return _NAME.sub(link, line)


def _link_names(app: Sphinx, page: str, template: str, context: dict[str, Any], _: Any) -> None:
    objects = app.env.domaindata["py"]["objects"]
    entries = {name: entry for name, entry in objects.items() if not entry.aliased}
    if not (entries and "body" in context):
        return
    reader = Reader(Api(set(entries)))

    def link_block(block: re.Match[str]) -> str:
        opening, code = block.groups()
        addresses: dict[int, dict[int, str]] = defaultdict(dict)
        for (line, end), name in reader.read(_text(code)).items():
            target = app.builder.get_relative_uri(page, entries[name].docname)
            addresses[line][end] = f"{target}#{entries[name].node_id}"
        lines = dict(enumerate(code.split("\n"), 1))
        lines |= {line: _with_links(lines[line], ends) for line, ends in addresses.items()}
        return opening + "\n".join(lines.values())

    context["body"] = _BLOCK.sub(link_block, context["body"])


def setup(app: Sphinx) -> None:
    app.connect("html-page-context", _link_names)
