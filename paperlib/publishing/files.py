"""Listing source files, and writing a file so that a failure leaves the old one whole."""

import tempfile
from pathlib import Path


def sources(folder: Path) -> list[Path]:
    """The files under a folder, in order and relative to it, without hidden files or caches."""
    names = [path.relative_to(folder) for path in sorted(folder.rglob("*")) if path.is_file()]
    return [name for name in names if not any(map(_is_hidden, name.parts))]


def _is_hidden(name: str) -> bool:
    return name.startswith(".") or name == "__pycache__"


def check_writable(path: Path) -> None:
    """Refuse a bad output path now, and not after the work."""
    if path.is_dir():
        raise ValueError(f"the output {path} is a folder; give a file name")
    try:
        tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise ValueError(f"cannot write in {path.parent}: {error.strerror}") from None


def write_whole(path: Path, text: str) -> None:
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".paperlib-") as folder:
        draft = Path(folder, path.name)
        draft.write_text(text, encoding="utf-8", newline="\n")
        draft.replace(path)
