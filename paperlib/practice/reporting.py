"""`report`: run the report chapter on a scenario or a log, and save its outputs as a page."""

import inspect
import pickle
import tempfile
from os import PathLike
from pathlib import Path
from typing import Any

from paperlib import _checks
from paperlib.market import Market
from paperlib.practice.analysis import Analysis, analyze
from paperlib.practice.planning import plan
from paperlib.practice.scenario_files import dumps, locate
from paperlib.practice.words import page

_LOG_SUFFIXES = (".csv", ".tsv", ".gz", ".parquet", ".xlsx", ".jsonl", ".feather", ".zip")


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
    names = [path.absolute().name for path in paths]
    title = title or ", ".join(names[:3]) + f" and {len(names) - 3:,} more" * (len(names) > 3)
    title = title or ("A log" if "outcome" in values else "A market")
    with tempfile.TemporaryDirectory() as folder:
        if "outcome" in values:
            # The chapter runs in another process, which could not see a frame or read a pipe.
            saved = Path(folder, "analysis")
            saved.write_bytes(pickle.dumps(analyze(source, **values)))
            values = {"analysis": str(saved)}
        else:
            values["source"] = str(_scenario_file(parts, Path(folder)).absolute())
        values["title"] = str(title)
        notebook = chapters.execute(chapters.ROOT / "book/practice/report.ipynb", values)
    files.write_whole(output, page.render(notebook, str(title)))
    return output


def saved_analysis(path: str) -> Analysis:
    """The analysis that `report` has just made. It is a pickle, so trust no other file."""
    return pickle.loads(Path(path).read_bytes())


def subtitle(source: str, title: str, *, is_log: bool) -> str:
    """The page's opening lines, in Markdown."""
    return page.subtitle(title or locate(source).name, is_log)


def checked_options(source: Any, options: dict[str, Any]) -> dict[str, Any]:
    """The options as plain text, numbers and flags, which is all that papermill can pass on."""
    given = {name: value for name, value in options.items() if value is not None and value != ""}
    flags = {"success_if_filled": True} if given.pop("success_if_filled", False) else {}
    for_plan, for_log = (list(inspect.signature(f).parameters)[1:] for f in (plan, analyze))
    for_plan.remove("time_unit")  # A scenario file states its own.
    for name in given:
        _checks.choice("an option", name, dict.fromkeys(for_plan + for_log))
    if isinstance(source, list | tuple) and len(source) == 1:
        source = source[0]
    if isinstance(source, str | PathLike):
        suffix = Path(source).suffix.lower()
        is_log = suffix in _LOG_SUFFIXES
    else:
        is_log = not isinstance(source, Market)
    if is_log or flags or given.keys() - for_plan:
        if "outcome" not in given:
            raise ValueError("a log needs --arm and --outcome; a scenario takes no column options")
        if "power" in given:
            raise ValueError("--power is for a scenario, not for a log")
    numbers = {name: given.pop(name) for name in ("listings", "break_even") if name in given}
    return (
        flags
        | numbers
        | {
            name: _checks.fraction(name, value) if name in for_plan else str(value)
            for name, value in given.items()
        }
    )


def _scenario_file(parts: list[Any], folder: Path) -> Path:
    """The scenario's path. A market is saved first, since the chapter runs in another process."""
    (source,) = parts
    if isinstance(source, Market):
        (path := folder / "market.yaml").write_text(dumps(source), encoding="utf-8")
        return path
    if not (path := locate(source)).is_file():
        reason = "it is not a regular file" if path.exists() else "there is no such file"
        raise ValueError(f"cannot read {path}: {reason}")
    return path
