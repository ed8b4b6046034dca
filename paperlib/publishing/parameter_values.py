"""Reading the text of `-p NAME VALUE` as a value of the type that the notebook expects."""

import ast
import json
import math
from contextlib import suppress
from typing import Any

_KINDS = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    list: "a list",
    tuple: "a list",
    set: "a list",
    dict: "a dictionary",
}
_WORDS = {"true": True, "false": False, "none": None, "null": None}
_COLLECTIONS = (list, tuple, set)
# A value of each type that an annotation may name.
_EXAMPLES = {"bool": True, "int": 1, "float": 0.5, "str": "a", "dict": {"a": 1}}


def example_of(annotation: ast.expr | None) -> Any:
    """A value of the annotated type, or None if that is not one type that we can read."""
    match annotation:
        case ast.BinOp(left=kind, right=ast.Constant(value=None)):
            return example_of(kind)
        case ast.Subscript(value=outer, slice=inner) if _name(outer) in ("optional", "final"):
            return example_of(inner)
        case ast.Subscript(value=outer, slice=inner) if _name(outer) in ("list", "sequence"):
            return [] if example_of(inner) is None else [example_of(inner)]
        case ast.Subscript(value=outer):
            return example_of(outer)
        case ast.Name() | ast.Attribute():
            return (_EXAMPLES | {"list": [], "tuple": (), "set": set()}).get(_name(annotation))
    return None


def allows_none(annotation: ast.expr | None) -> bool:
    words = ast.unparse(annotation) if annotation else ""
    return words.endswith("| None") or "Optional[" in words


def _name(annotation: ast.expr) -> str:
    """`typing.List` and `list` are alike."""
    return ast.unparse(annotation).rpartition(".")[2].lower()


def kind_of(like: Any) -> str:
    return _KINDS.get(type(like), "a Python literal")


def convert(text: str, like: Any) -> Any:
    """A value of the same type as `like`. If that is None, the text itself shows its type."""
    if isinstance(like, str):
        return text
    if like is None:
        return _guess(text)
    if isinstance(like, _COLLECTIONS):
        return type(like)(_items(text, list(like)))
    if type(like) in (int, float):
        return _number(text, whole=isinstance(like, int))
    if type(value := _literal(text)) is not type(like):
        raise ValueError
    return value


def _number(text: str, *, whole: bool) -> float:
    value = float(text)
    if not math.isfinite(value) or (whole and not value.is_integer()):
        raise ValueError
    if whole:
        # A float would lose the last digits of a long seed.
        return int(text) if text.isdecimal() else int(value)
    return value


def _items(text: str, like: list[Any]) -> list[Any]:
    kinds = {type(item) for item in like}
    if kinds == {int, float}:
        like, kinds = [0.0], {float}
    # Items of several types, or of none that we know, are read as they look.
    example = like[0] if len(kinds) == 1 else None
    with suppress(ValueError):
        items = _literal(text)
        # Quoted text may hold commas, and so may nested lists.
        if isinstance(items, _COLLECTIONS):
            if example is None or all(type(item) is type(example) for item in items):
                return list(items)
            if isinstance(example, (*_COLLECTIONS, dict)):
                return [convert(repr(item), example) for item in items]
    if isinstance(example, (*_COLLECTIONS, dict)):
        raise ValueError
    text = text.strip()
    if text[:1] + text[-1:] in ("[]", "()"):
        text = text[1:-1]
    return [convert(item.strip().strip("'\""), example) for item in text.split(",")]


def _guess(text: str) -> Any:
    try:
        value = _literal(text)
    except ValueError:
        return text
    # `1,2,3` is how a list is written on the command line.
    return list(value) if isinstance(value, tuple) and not text.startswith("(") else value


def _literal(text: str) -> Any:
    """The value that the text spells in Python or in JSON."""
    text = text.strip()
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    try:
        value = ast.literal_eval(text)
    except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
        value = json.loads(text)
    # The value reaches the notebook as source code, in which an infinity has no literal.
    ast.literal_eval(repr(value))
    return value
