"""`report`: run the report chapter on a scenario or a log, and save its outputs as a page."""

import pickle
import tempfile
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from paperlib import _checks
from paperlib.market import Market
from paperlib.practice.analysis import Analysis, analyze
from paperlib.practice.options import OPTIONS, is_flag, is_number
from paperlib.practice.scenario_files import dumps, locate
from paperlib.practice.words import page

_LOG_SUFFIXES = (".csv", ".tsv", ".gz", ".parquet", ".xlsx", ".jsonl", ".feather", ".zip")
# Those keywords of `plan` that a report takes. All are shares.
_FOR_PLAN = ("allocation", "alpha", "power")
# A page that is named after its files lists so many of them.
_NAMES_SHOWN = 3


def report(
    source: Any,
    output: str | PathLike[str],
    *,
    title: str | None = None,
    **options: Any,
) -> Path:
    """Write a page with the advice, tables and plots for a scenario or a log.

    The page needs no other file and no network. If anything fails, an existing page is kept.

    Parameters
    ----------
    source
        What `plan` takes or, if `outcome` is among the options, what `analyze` takes.
    output
        The page's path, ending in .html.
    title
        What the page is about; by default, the name of the source file.
    **options
        The keywords of `plan` or `analyze`.

    Returns
    -------
    Path
        The page that was written.

    Notes
    -----
    Ours. It shows what `plan` or `analyze` found.

    Examples
    --------
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     text = report("example:surge", Path(folder, "surge.html")).read_text(encoding="utf-8")
    >>> "it points the wrong way" in text
    True
    """
    from paperlib.publishing import chapters, files

    output = Path(output).expanduser()
    if output.suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"the output must be a file ending in .html; got {output}")
    files.check_writable(output)
    values = checked_options(source, options)
    parts = list(source) if isinstance(source, list | tuple) else [source]
    paths = [locate(part) for part in parts if isinstance(part, str | PathLike)]
    if any(path.exists() and output.exists() and output.samefile(path) for path in paths):
        raise ValueError(f"the output {output} is also the input; choose another name")
    title = title or _names(paths) or ("A log" if "outcome" in values else "A market")
    with tempfile.TemporaryDirectory() as folder:
        if "outcome" in values:
            # The chapter runs in another process, which could not see a frame or read a pipe.
            saved = Path(folder, "analysis")
            saved.write_bytes(pickle.dumps(analyze(source, **values)))
            values = {"analysis": str(saved)}
        else:
            values["source"] = str(_scenario_file(parts, Path(folder)).absolute())
        values |= {"title": str(title), "for_phones": True}
        notebook = chapters.execute(chapters.ROOT / "book/practice/report.ipynb", values)
    files.write_whole(output, page.render(notebook, str(title)))
    return output


def _names(paths: list[Path]) -> str:
    names = ", ".join(path.absolute().name for path in paths[:_NAMES_SHOWN])
    others = len(paths) - _NAMES_SHOWN
    return f"{names} and {others:,} more" if others > 0 else names


def saved_analysis(path: str) -> Analysis:
    """The analysis that `report` has just made. It is a pickle, so trust no other file."""
    return pickle.loads(Path(path).read_bytes())


def subtitle(source: str, title: str, *, is_log: bool) -> str:
    """The page's opening lines, in Markdown."""
    return page.subtitle(title or locate(source).name, is_log)


def chapter_options(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The options among the report chapter's parameters, where zero or empty means not given."""
    # A reader's copy of the chapter may be from a release that had fewer options.
    options = {name: parameters.get(name, "") for name in (*_FOR_PLAN, *OPTIONS)}
    for name in (*_FOR_PLAN, "listings"):
        options[name] = options[name] or None
    # Zero is a break-even like any other, so this one comes as text.
    if options["break_even"] != "":
        options["break_even"] = float(options["break_even"])
    return options


def checked_options(source: Any, options: dict[str, Any]) -> dict[str, Any]:
    """The options that were given, as plain text, numbers and flags, for papermill to pass on."""
    given = {name: value for name, value in options.items() if _is_given(name, value)}
    for name in given:
        _checks.choice("an option", name, dict.fromkeys([*_FOR_PLAN, *OPTIONS]))
    if _is_log(source) or given.keys() - _FOR_PLAN:
        if "outcome" not in given:
            raise ValueError("a log needs --arm and --outcome; a scenario takes no column options")
        if "power" in given:
            raise ValueError("--power is for a scenario, not for a log")
    return {name: _plain(name, value) for name, value in given.items()}


def _is_given(name: str, value: Any) -> bool:
    if name in OPTIONS and is_flag(OPTIONS[name]):
        return bool(value)
    return value is not None and value != ""


def _is_log(source: Any) -> bool:
    if isinstance(source, list | tuple) and len(source) == 1:
        source = source[0]
    if isinstance(source, str | PathLike):
        return Path(source).suffix.lower() in _LOG_SUFFIXES
    return not isinstance(source, Market)


def _plain(name: str, value: Any) -> Any:
    if name in _FOR_PLAN:
        return _checks.fraction(name, value)
    if is_flag(OPTIONS[name]):
        return True
    return value if is_number(OPTIONS[name]) else str(value)


def _scenario_file(parts: list[Any], folder: Path) -> Path:
    """The scenario's path. A market is saved first, since the chapter runs in another process."""
    (source,) = parts
    if isinstance(source, Market):
        path = folder / "market.yaml"
        path.write_text(dumps(source), encoding="utf-8")
        return path
    if not (path := locate(source)).is_file():
        reason = "it is not a regular file" if path.exists() else "there is no such file"
        raise ValueError(f"cannot read {path}: {reason}")
    return path
