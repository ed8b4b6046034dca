"""A result's sections as text for a terminal and as Markdown, and its figures as strict JSON."""

import math
import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

# What `quoted` writes. An apostrophe follows a letter, and so opens nothing.
QUOTED = r"""(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""


def strict(value: Any) -> Any:
    """`value` as JSON allows it: a number that is not finite becomes None."""
    if isinstance(value, dict):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def literal(text: str) -> str:
    """A user's text as a Markdown code span, inside which no markup or maths is read."""
    text = "".join(c if c.isprintable() else " " for c in text).strip()
    fence = "`" * (1 + max(map(len, re.findall("`+", text)), default=0))
    return f"{fence} {text} {fence}" if text else ""


def _code(match: re.Match[str]) -> str:
    """An option such as --time, or a user's text less its quotation marks, as a code span."""
    return f"`{match[0]}`" if match[0].startswith("--") else literal(match[0][1:-1])


@dataclass(frozen=True)
class Section:
    """One part of a summary. A user's text may be in the values of `given`, or, if `quotes` is
    set, in the paragraphs as `quoted` writes it. An `aside` is shown only if asked for by name.
    """

    title: str
    paragraphs: Sequence[str] = ()
    table: Sequence[Sequence[str]] = ()
    given: Sequence[tuple[str, str]] = ()
    quotes: bool = False
    aside: bool = False

    def text(self) -> str:
        blocks = ["\n".join(f"  {name}: {value!r}" for name, value in self.given)]
        widths = [max(map(len, column)) for column in zip(*self.table, strict=True)]
        lines = [
            "   ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])]).rstrip()
            for first, *rest in self.table
        ]
        blocks.append(textwrap.indent("\n".join(lines), "  "))
        for paragraph in self.paragraphs:
            lines = textwrap.wrap(paragraph, 78, break_on_hyphens=False)
            blocks.append(textwrap.indent("\n".join(lines), "  "))
        return f"{self.title}\n" + "\n\n".join(filter(None, blocks))

    def markdown(self) -> str:
        rows = [f"| {' | '.join(row)} |" for row in self.table]
        if rows:
            rows.insert(1, "| :-- |" + " --: |" * (len(self.table[0]) - 1))
        given = "\n".join(f"- {name}: {literal(value)}" for name, value in self.given)
        code = r"(?<!\S)--[a-z-]*[a-z]" + (f"|{QUOTED}" if self.quotes else "")
        prose = [re.sub(code, _code, text) for text in self.paragraphs]
        return "\n\n".join(filter(None, [f"**{self.title}**", given, "\n".join(rows), *prose]))


class Summary:
    """A result that prints as text, and shows as Markdown in a notebook."""

    def _sections(self) -> dict[str, Section]:
        raise NotImplementedError

    def markdown(self, *parts: str) -> str:
        """The summary as Markdown.

        Parameters
        ----------
        *parts
            The names of the parts to show; by default, those that it prints. Any that it lacks are
            left out.

        Returns
        -------
        str
            Markdown in which a user's text stays text.
        """
        sections = self._sections()
        names = parts or [name for name, section in sections.items() if not section.aside]
        return "\n\n".join(sections[name].markdown() for name in names if name in sections)

    def __repr__(self) -> str:
        sections = self._sections().values()
        return "\n\n".join(section.text() for section in sections if not section.aside)

    def _repr_markdown_(self) -> str:
        return self.markdown()
