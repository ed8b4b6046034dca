"""How a user's text and figures are written, in refusals and in `words` alike."""

import difflib
import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

_LONGEST_QUOTE = 60


def quoted(text: object) -> str:
    """A user's text for a message: short, on one line, and with no control characters."""
    text = str(text)
    if len(text) > _LONGEST_QUOTE:
        text = text[: _LONGEST_QUOTE - len("...")] + "..."
    return repr(text)


def listed(names: Sequence[str], most: int = 12) -> str:
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(quoted, names[:most])) + rest


def suggestion(word: str, known: Iterable[str]) -> str:
    folded = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(word.casefold(), folded, n=1)
    return f" Did you mean {quoted(folded[close[0]])}?" if close else ""


def counted(count: Any, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def figure(value: float, sign: str = "") -> str:
    """Three significant digits, or the whole number if that has more."""
    if value == 0 or not math.isfinite(value):
        return "0" if value == 0 else "-"
    return f"{value:{sign},.0f}" if 99.95 <= abs(value) < 1e12 else f"{value:{sign}#.3g}"


def percent(share: float, sign: str = "") -> str:
    return f"{100 * share:{sign}.3g}%" if abs(share) < 9.99 else f"{figure(100 * share, sign)}%"


def p_value(p: float) -> str:
    return "p < 0.0001" if p < 1e-4 else f"p = {figure(p)}"


def spelled_out(heading: str) -> str:
    """A heading such as "checkIn_date" as "check in date"."""
    return " ".join(re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|[^\W\d_]+", heading)).casefold()
