"""The `paperlib` command. It parses arguments and prints; each command imports what it needs."""

import argparse
import json
import math
import os
import re
import sys
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any, NoReturn

# The options that `plan` and `analyze` share.
_FOR_ANY_TEST = ("allocation", "alpha")


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit with 0 on success, 2 on bad input, 1 on any other failure and 130 on Ctrl-C."""
    try:
        options = _parser().parse_args(arguments)
        options.command(options)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader, such as `head`, has all it wants. Python's last flush must not complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (ValueError, OSError, RuntimeError) as error:
        print(f"paperlib: {error}", file=sys.stderr)
        return 1 if isinstance(error, RuntimeError) else 2
    except KeyboardInterrupt:
        return 130
    return 0


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        if sys.version_info < (3, 14):
            # These versions would take a value such as -2% or -1e-3 for an option. They have no
            # public setting, so give them the rule that later versions follow.
            self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}\nSee `{self.prog} --help`.\n")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="paperlib", description="An independent companion to 'When Does Interference Matter?'"
    )
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    _add_practice_commands(commands)
    _add_book_commands(commands)
    return parser


def _add_practice_commands(commands: Any) -> None:
    plan = commands.add_parser("plan", help="bias, sample size and advice for a market")
    source = plan.add_mutually_exclusive_group(required=True)
    source.add_argument("source", nargs="?", metavar="SCENARIO", help="a YAML file or example:NAME")
    source.add_argument(
        "--example",
        metavar="NAME",
        help="print a scenario to start from: dashboard, rentals, scooters, tables, types or surge",
    )
    _add_test_options(plan, power=True)
    plan.set_defaults(command=_plan)

    analyze = commands.add_parser(
        "analyze", aliases=["analyse"], help="the test, diagnostics and advice for a log"
    )
    analyze.add_argument(
        "source",
        nargs="+",
        metavar="LOG",
        help="text, JSON, Parquet, Feather or Excel files; or folders or archives of them",
    )
    _add_test_options(analyze, power=False)
    _add_log_options(analyze, required=True)
    analyze.set_defaults(command=_analyze)
    for command in (plan, analyze):
        command.add_argument("--json", action="store_true", help="print JSON in place of text")

    report = commands.add_parser("report", help="a web page to share, for a scenario or a log")
    report.add_argument(
        "source", nargs="+", metavar="SCENARIO-or-LOG", help="a log needs --outcome"
    )
    report.add_argument("-o", "--output", required=True, metavar="FILE.html")
    report.add_argument("--title", help="default: the name of the source file")
    _add_test_options(report, power=True)
    _add_log_options(report, required=False)
    report.set_defaults(command=_report)


def _add_book_commands(commands: Any) -> None:
    run = commands.add_parser("run", help="execute a chapter or notebook with other parameters")
    run.add_argument("chapter", help="a name such as 5-power, a number such as 5, or a path")
    run.add_argument(
        "-p",
        "--parameter",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="set a name from the chapter's parameters cell; may be repeated",
    )
    run.add_argument(
        "-o",
        "--output",
        type=Path,
        help="a notebook, or a web page if it ends in .html; default: CHAPTER-run-N.ipynb",
    )
    run.set_defaults(command=_run)

    book = commands.add_parser("book", help="execute and build the whole book")
    book.add_argument("folder", type=Path, metavar="DIR", help="the book goes in DIR/_build")
    book.add_argument("--pdf", action="store_true", help="build a PDF in place of the web pages")
    book.add_argument("--repository", metavar="URL", help="adds Binder and Colab buttons")
    book.add_argument(
        "--chapters",
        nargs="+",
        default=[],
        metavar="CHAPTER",
        help="preview only these, in DIR/_build/preview",
    )
    book.set_defaults(command=_book)


def _add_test_options(command: argparse.ArgumentParser, *, power: bool) -> None:
    for name in _FOR_ANY_TEST:
        _add_option(command, name)
    if power:
        text = "the power wanted, for a scenario; default 0.8"
        command.add_argument("--power", type=_share, metavar="SHARE", help=text)


def _add_log_options(command: argparse.ArgumentParser, *, required: bool) -> None:
    from paperlib.practice.options import Columns, Questions, Reading

    titles = {
        Columns: "columns of a log",
        Reading: "how to read it",
        Questions: "what to ask of it",
    }
    for options, title in titles.items():
        group = command.add_argument_group(title)
        for option in fields(options):
            if option.name not in _FOR_ANY_TEST:
                _add_option(group, option.name, required=required and option.name == "outcome")


def _add_option(group: Any, name: str, *, required: bool = False) -> None:
    """One of the keywords of `analyze`, as `practice.options` declares it."""
    from paperlib.practice.options import OPTIONS, as_typed

    arguments = dict(OPTIONS[name].metadata)
    parsers = {"N": int, "LIFT": _lift, "SHARE": _share}
    if arguments.get("metavar") in parsers:
        arguments["type"] = parsers[arguments["metavar"]]
    group.add_argument(as_typed(name), required=required, **arguments)


def _number(text: str) -> float:
    try:
        return float(text.removesuffix("%").replace(",", ".")) / (100 if "%" in text else 1)
    except ValueError:
        return math.nan


def _lift(text: str) -> float:
    # A bare 2 is more likely 2% than 200%.
    if -1 < (lift := _number(text)) < (math.inf if "%" in text else 1):
        return lift
    raise argparse.ArgumentTypeError(f"must be a relative lift, like 0.02 or 2%; got {text!r}")


def _share(text: str) -> float:
    if 0 < (share := _number(text)) < 1:
        return share
    raise argparse.ArgumentTypeError(f"must lie between 0 and 1, like 0.05 or 5%; got {text!r}")


def _keywords(options: argparse.Namespace) -> dict[str, Any]:
    others = ("command", "source", "json", "example")
    return {k: v for k, v in vars(options).items() if k not in others and v is not None}


def _print(result: Any, as_json: bool) -> None:
    text = json.dumps(result.to_dict(), indent=2, allow_nan=False) if as_json else str(result)
    # A label that the terminal cannot show should not cost the user the result.
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding))


def _plan(options: argparse.Namespace) -> None:
    from paperlib.practice import plan, scenario_files

    if options.example is not None:
        print(scenario_files.example(options.example).read_text(encoding="utf-8"), end="")
    else:
        _print(plan(options.source, **_keywords(options)), options.json)


def _analyze(options: argparse.Namespace) -> None:
    from paperlib.practice import analyze

    result = analyze(options.source, **_keywords(options))
    _print(result, options.json)
    # A script that reads only the numbers would otherwise hide these from its user.
    if options.json:
        for warning in result.warnings:
            print(f"paperlib: warning: {warning}", file=sys.stderr)


def _report(options: argparse.Namespace) -> None:
    from paperlib.practice import report

    print(f"wrote {report(options.source, **_keywords(options))}")


def _run(options: argparse.Namespace) -> None:
    from paperlib.publishing.chapters import run

    print(f"wrote {run(options.chapter, options.parameter, options.output)}")


def _book(options: argparse.Namespace) -> None:
    from paperlib.publishing import address, chapters
    from paperlib.publishing.build import build

    first = build(
        options.folder, pdf=options.pdf, repository=options.repository, only=options.chapters
    )
    print(f"wrote {first}")
    repository = options.repository or chapters.repository()
    if repository and not options.pdf and (reminder := address.reminder(repository)):
        print(f"paperlib: warning: {reminder}", file=sys.stderr)


if __name__ == "__main__":
    sys.exit(main())
