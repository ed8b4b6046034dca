"""Argument checks. Each raises a ValueError naming the argument, the value and the rule."""

import math
import reprlib
from collections.abc import Collection
from numbers import Real
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]


def refuse(name: str, value: object, rule: str) -> NoReturn:
    shown = value.item() if isinstance(value, np.generic) else value
    raise ValueError(f"{name} must {rule}; got {reprlib.repr(shown)}") from None


def number(name: str, value: Any) -> float:
    is_real = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_real and abs(value) < 1e308):
        refuse(name, value, "be a finite number")
    return float(value)


def positive(name: str, value: Any) -> float:
    if number(name, value) <= 0:
        refuse(name, value, "be positive")
    return float(value)


def fraction(name: str, value: Any) -> float:
    if not 0 < number(name, value) < 1:
        refuse(name, value, "lie strictly between 0 and 1")
    return float(value)


def whole(name: str, value: Any, low: int = 1, high: float = math.inf) -> int:
    if number(name, value) != int(value) or not low <= value <= high:
        span = f"of at least {low:,}" if high == math.inf else f"from {low:,} to {high:,.0f}"
        refuse(name, value, f"be a whole number {span}")
    return int(value)


def choice(name: str, value: Any, options: Collection[str]) -> None:
    if not isinstance(value, str) or value not in options:
        refuse(name, value, f"be one of {', '.join(map(repr, options))}")


def instance(name: str, value: Any, kind: type, hint: str = "") -> None:
    if not isinstance(value, kind):
        raise ValueError(f"{name} must be a {kind.__name__}{hint}; got a {type(value).__name__}")


def every(name: str, values: NDArray[Any], holds: NDArray[np.bool_], rule: str) -> None:
    """Refuse the first entry of `values` at which `holds` is false."""
    if not holds.all():
        at = np.unravel_index(np.argmin(holds), holds.shape)
        refuse(f"{name}[{', '.join(map(str, at))}]" if at else name, values[at], rule)


def array(name: str, values: ArrayLike, ndim: int | None = None) -> Floats:
    """A read-only copy of `values`, all finite, with `ndim` dimensions if that is given."""
    try:
        if np.asarray(values).dtype.kind not in "biufO":
            raise TypeError
        result = np.array(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        refuse(name, values, "hold only numbers, in rows of equal length")
    if ndim is not None and result.ndim != ndim:
        refuse(name, values, "be a flat sequence" if ndim == 1 else f"have {ndim} dimensions")
    every(name, result, np.isfinite(result), "be a finite number")
    result.flags.writeable = False
    return result


def probabilities(name: str, values: ArrayLike, ndim: int | None = None) -> Floats:
    result = array(name, values, ndim)
    every(name, result, (result >= 0) & (result <= 1), "be a probability, from 0 to 1")
    return result


def distribution(name: str, values: ArrayLike, size: int) -> Floats:
    result = probabilities(name, values, 1)
    if result.size != size or abs(result.sum() - 1) > 1e-9:
        refuse(name, values, f"be {size} probabilities that sum to 1")
    return result
