"""Comparing what a page says with what paperlib says."""

import re
from decimal import Decimal

import pytest

_NUMBER = re.compile(r"[-+]?\d(?:[\d,]*\d)?(?:\.\d+)?(?:e[-+]?\d+)?")
_PLAIN = str.maketrans("−⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "--0123456789")
# A count in the millions is the square of a ratio whose bottom is a small difference, and so shows
# this much rounding error.
_ROUNDING = 1e-6


def _plain(text):
    return " ".join(text.replace("×10", "e").translate(_PLAIN).split())


def _decimals(text):
    return [Decimal(found.replace(",", "")) for found in _NUMBER.findall(_plain(text))]


def numbers(text):
    return [float(number) for number in _decimals(text)]


def _last_place(number):
    """A unit of the last digit. A short number, such as 17 weeks, must be exact."""
    _, digits, exponent = number.as_tuple()
    return 10.0**exponent if len(digits) >= 3 else 0


def assert_same_words(shown, expected, context=None):
    """The words are equal, and so are the numbers, however they are written.

    The last digit may differ by one, since the two languages round a tie differently.
    """
    assert _NUMBER.sub("#", _plain(shown)) == _NUMBER.sub("#", _plain(expected)), context
    for pair in zip(_decimals(shown), _decimals(expected), strict=True):
        unit = min((place for place in map(_last_place, pair) if place), default=0)
        close = pytest.approx(float(pair[1]), rel=_ROUNDING, abs=unit * (1 + _ROUNDING))
        assert float(pair[0]) == close, (shown, expected, context)
