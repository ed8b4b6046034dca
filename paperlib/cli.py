"""The `paperlib` command. It parses arguments and prints; each command imports what it needs."""

import argparse
import json
import math
import os
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit with 0 on success, 2 on bad input, 1 on any other failure and 130 on Ctrl-C."""
    options = _parser().parse_args(arguments)
    try:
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

    run = commands.add_parser("run", help="execute one chapter with your own parameters")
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
    return parser


def _add_test_options(command: argparse.ArgumentParser, *, power: bool) -> None:
    helps = {
        "--allocation": "the share of customers meant to be treated, such as 0.5 or 50%%",
        "--alpha": "the level of the two-sided test; default 0.05",
    }
    if power:
        helps["--power"] = "the power wanted, for a scenario; default 0.8"
    for name, text in helps.items():
        command.add_argument(name, type=_share, metavar="SHARE", help=text)


def _add_log_options(command: argparse.ArgumentParser, *, required: bool) -> None:
    add = command.add_argument_group("columns of a log").add_argument
    add("--arm", metavar="COL", help="each customer's arm; without it, each file or sheet is one")
    add("--outcome", metavar="COL", required=required, help="booked or not, or a number")
    add("--occupied", metavar="COL", help="booked listings that the customer found on arrival")
    add("--time", metavar="COL", help="when each customer arrived; the rows are sorted by it")
    add("--stay", metavar="COL", help="a booking's length; gives the effect of a launch")
    add("--until", metavar="COL", help="a booking's end, in place of --stay")
    add("--unit", metavar="COL", help="identifies a visitor, if visitors can return")
    add("--both-arms", choices=["keep", "drop"], help="units seen in both arms; default keep")
    add("--customers", metavar="COL", help="if each row is a total, its number of customers")
    add("--success", metavar="LABEL", help="the outcome's label for a booking")
    add("--success-if-filled", action="store_true", help="any filled outcome is a booking")
    add = command.add_argument_group("for the effect of a launch").add_argument
    units = ["days", "hours", "minutes", "seconds"]
    add("--stay-unit", choices=units, help="the unit of --stay; default days")
    add("--listings", type=int, metavar="N", help="the number of listings, if you know it")
    add("--break-even", type=_lift, metavar="LIFT", help="the lift that would pay, such as 2%%")
    add = command.add_argument_group("for an ambiguous log").add_argument
    add("--control", metavar="LABEL", help="the control arm's label")
    add("--treatment", metavar="LABEL", help="the treatment arm's label; other arms are left out")
    add("--missing", choices=["drop", "zero"], help="drop such rows, or count the outcome as 0")
    add("--decimal", choices=["point", "comma"], help="the decimal mark")
    add("--date-order", choices=["day", "month"], help="which comes first in 01/02/2025")
    add("--encoding", metavar="NAME", help="the text encoding, such as cp1250")
    add("--sheet", metavar="NAME", help="the workbook's sheet")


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
    for warning in result.warnings if options.json else ():
        print(f"paperlib: warning: {warning}", file=sys.stderr)


def _report(options: argparse.Namespace) -> None:
    from paperlib.practice import report

    print(f"wrote {report(options.source, **_keywords(options))}")


def _run(options: argparse.Namespace) -> None:
    from paperlib.publishing.chapters import run

    print(f"wrote {run(options.chapter, options.parameter, options.output)}")


def _book(options: argparse.Namespace) -> None:
    from paperlib.publishing.build import build

    first = build(
        options.folder, pdf=options.pdf, repository=options.repository, only=options.chapters
    )
    print(f"wrote {first}")


if __name__ == "__main__":
    sys.exit(main())
