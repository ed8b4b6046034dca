"""The `paperlib` command. It parses arguments and prints; each command imports what it needs."""

import argparse
import re
import sys
from collections.abc import Sequence
from pathlib import Path


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit with 0 on success, 2 on bad input, 1 on any other failure and 130 on Ctrl-C."""
    options = _parser().parse_args(arguments)
    try:
        options.command(options)
    except (ValueError, OSError, RuntimeError) as error:
        print(f"paperlib: {error}", file=sys.stderr)
        return 1 if isinstance(error, RuntimeError) else 2
    except KeyboardInterrupt:
        return 130
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="paperlib", description="An independent companion to 'When Does Interference Matter?'"
    )
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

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
    run.add_argument("-o", "--output", type=Path, help="default: CHAPTER-run-N.ipynb")
    # argparse would take a value such as -1e-3 for an option.
    run._negative_number_matcher = re.compile(r"-\.?\d")
    run.set_defaults(command=_run)

    book = commands.add_parser("book", help="execute and build the whole book")
    book.add_argument("folder", type=Path, metavar="DIR", help="the book goes in DIR/_build")
    book.add_argument("--pdf", action="store_true", help="build a PDF in place of the web pages")
    book.add_argument("--repository", metavar="URL", help="adds Binder and Colab buttons")
    book.set_defaults(command=_book)
    return parser


def _run(options: argparse.Namespace) -> None:
    from paperlib.publishing.chapters import run

    print(f"wrote {run(options.chapter, options.parameter, options.output)}")


def _book(options: argparse.Namespace) -> None:
    from paperlib.publishing.build import build

    print(f"wrote {build(options.folder, pdf=options.pdf, repository=options.repository)}")


if __name__ == "__main__":
    sys.exit(main())
