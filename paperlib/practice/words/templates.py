"""Filling a finding's figures into its sentence."""

import math
import string
from collections.abc import Callable
from typing import Any

from paperlib.practice._messages import counted, figure, listed, p_value, percent, quoted
from paperlib.practice.options import PER_DAY
from paperlib.practice.results import Range

Wordings = dict[str, str | Callable[..., str]]


def lift(share: float) -> str:
    return percent(share, "+") if share else "0"


def level(alpha: float) -> str:
    return f"{100 * (1 - alpha):.10g}% interval"


def with_interval(found: Range, alpha: float) -> str:
    """A relative lift and its interval, to the decimals that the interval's width warrants.

    Examples
    --------
    >>> with_interval(Range(0.0571, 0.0412, 0.0733), 0.05)
    '+5.7% (95% interval +4.1% to +7.3%)'
    """
    width = max(100 * (found.high - found.low), 1e-6)
    decimals = max(1 - math.floor(math.log10(width)), 0)
    estimate, low, high = (
        # An end that is near 0 keeps a digit, since its sign decides.
        f"{100 * x:+,.{decimals}f}%" if round(100 * x, decimals) or not x else f"{100 * x:+.1g}%"
        for x in (found.estimate, found.low, found.high)
    )
    return f"{estimate} ({level(alpha)} {low} to {high})"


def length(days: float) -> str:
    """In days from about one day, in hours from about two hours, and otherwise in minutes."""
    if days > 0.99:
        size, unit = days, "day"
    elif days > 0.08:
        size, unit = days * PER_DAY["hours"], "hour"
    else:
        size, unit = days * PER_DAY["minutes"], "minute"
    # A decimal is shown only below 10.
    amount = f"{size:,.0f}" if size > 9.95 else f"{size:.1f}".removesuffix(".0")
    return f"{amount} {unit}{'' if amount == '1' else 's'}"


_FORMS: dict[str, Callable[..., str]] = {
    "counted": counted,
    "figure": figure,
    "length": length,
    "listed": lambda names, most: listed(names, int(most)),
    "p": p_value,
    "quoted": quoted,
}


class _Formatter(string.Formatter):
    def format_field(self, value: Any, format_spec: str) -> str:
        name, *options = format_spec.split(" ", 1)
        return _FORMS[name](value, *options) if name in _FORMS else format(value, format_spec)


def fill(wording: str | Callable[..., str], /, **figures: Any) -> str:
    """Call a function with the figures, or put them in a template as `str.format` would.

    A template may also name one of `_FORMS`, with an argument after a space.

    Examples
    --------
    >>> fill("Skipped {count:counted row} of {name:quoted}.", count=1200, name="log.csv")
    "Skipped 1,200 rows of 'log.csv'."
    """
    return wording(**figures) if callable(wording) else _Formatter().format(wording, **figures)
