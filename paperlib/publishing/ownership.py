"""Which files in a `_build` folder a build made, and so may replace."""

import hashlib
import json
from collections.abc import Iterable, Iterator
from pathlib import Path

# For each part of the folder, such as "html", this file holds a digest of each file that we wrote.
LIST = ".paperlib-files.json"
SITE = ("html", "figures", "claims.json")

# A refusal names so many files, and counts the rest.
_NAMED = 3
# Of a hash. They tell a changed file from ours, and keep the list short.
_DIGITS = 16
# File managers leave these in any folder that is looked at.
_LITTER = {".DS_Store", "Thumbs.db", "desktop.ini"}
# What the first release's Sphinx put at the top of `html`.
_SPHINX_FILES = {".buildinfo", "index.html", "search.html", "searchindex.js", "objects.inv"}
_SPHINX_FOLDERS = {"_images", "_sources", "_sphinx_design_static", "_static", "book", "reports"}


def check(target: Path, names: Iterable[str]) -> None:
    """Refuse to replace these parts of `target` if they hold anything that we did not write."""
    if found := sorted(foreign(target, names)):
        named = ", ".join(found[:_NAMED])
        if len(found) > _NAMED:
            named += f" and {len(found) - _NAMED} more"
        raise ValueError(
            f"building in {target} would delete files that no build of this book wrote, or that "
            f"have changed since: {named}. Move them, or choose another folder"
        )


def foreign(target: Path, names: Iterable[str]) -> set[str]:
    """The files in these parts of `target` that no build wrote, or that have changed since."""
    listed = _listed(target)
    found = set()
    for name in names:
        files = _files(target, name)
        if name in listed:
            found |= {file for file in files if listed[name].get(file) != _digest(target / file)}
        else:
            found |= {file for file in files if not _from_the_first_release(target, file)}
    return found


def claim(target: Path, names: Iterable[str], *, but: Iterable[str] = ()) -> None:
    """Record that a build has just written these parts of `target`."""
    listed, others = _listed(target), set(but)
    for name in names:
        listed[name] = {f: _digest(target / f) for f in _files(target, name) if f not in others}
    (target / LIST).write_text(json.dumps(listed, indent=0), encoding="utf-8")


def _listed(target: Path) -> dict[str, dict[str, str]]:
    match _json(target / LIST):
        case dict(listed) if all(isinstance(part, dict) for part in listed.values()):
            return listed
    return {}


def _files(target: Path, name: str) -> Iterator[str]:
    path = target / name
    if path.is_dir() and not path.is_symlink():
        for child in path.iterdir():
            yield from _files(target, f"{name}/{child.name}")
    elif (path.is_symlink() or path.exists()) and path.name not in _LITTER:
        yield name


def _digest(path: Path) -> str:
    plain = path.is_file() and not path.is_symlink()
    return hashlib.sha256(path.read_bytes()).hexdigest()[:_DIGITS] if plain else ""


def _from_the_first_release(target: Path, file: str) -> bool:
    """The first release kept no list, so its builds are known by their shape."""
    if (target / file).is_symlink():
        return False
    match file.split("/"):
        case ["claims.json" | "book.pdf"] | ["html", "claims.json"]:
            return _has_our_claims(target) or (file.startswith("html") and _has_our_site(target))
        case ["figures", _] | ["html", "figures", _]:
            # Each figure was saved as three files.
            trio = [(target / file).with_suffix(kind) for kind in (".csv", ".pdf", ".png")]
            is_a_figure = target / file in trio and all(path.is_file() for path in trio)
            return is_a_figure and (_has_our_site(target) or _has_our_claims(target))
        case ["html", name]:
            return name in _SPHINX_FILES and _has_our_site(target)
        case ["html", "book", *_]:
            source = target / "html/_sources" / file.removeprefix("html/")
            has_source = any(source.with_suffix(kind).is_file() for kind in (".md", ".ipynb"))
            return file.endswith(".html") and has_source and _has_our_site(target)
        case ["html", folder, *_]:
            return folder in _SPHINX_FOLDERS and _has_our_site(target)
    return False


def _has_our_site(target: Path) -> bool:
    marks = (".buildinfo", "_static/book.css", "_static/explorer-formulas.js", "book/index.html")
    return all((target / "html" / mark).is_file() for mark in marks)


def _has_our_claims(target: Path) -> bool:
    match _json(target / "claims.json"):
        case [{"id": _, "claim": _, "evidence": _, "link": _, "status": _}, *_]:
            return True
    return False


def _json(path: Path) -> object:
    try:
        return json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None
