"""Numbers and lengths of time, as people type them into a scenario and read them in a plan."""

import math
import re
from decimal import Decimal

from paperlib.practice._messages import quoted, suggestion

MAX_CHARACTERS = 200

_NUMBER = re.compile(r"([+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d{1,3})?)(%?)")
_PLAIN = re.compile(r"\d{1,30}(?:\.\d{1,30})?")
_SHARES = ("conversion", "observed_conversion", "occupancy", "lift", "allocation", "alpha", "power")
_DAY = 86_400
_WEEK = 7
_SECONDS = {
    word: seconds
    for seconds, words in {
        1: "s sec secs second seconds",
        60: "min mins minute minutes",
        3_600: "h hr hrs hour hours",
        _DAY: "d day days night nights",
        7 * _DAY: "w wk wks week weeks",
        365.25 * _DAY / 12: "mo month months",
        365.25 * _DAY: "y yr yrs year years",
    }.items()
    for word in words.split()
}
# A number and its unit, such as "1.5e2 min". A length of time is one or more of these.
_PART = re.compile(r"([+-]?[\d.][\d.,_' ]*(?:e[+-]?\d+)?) *([^\W\d_]+)\.?,? *(?:and +)?")


def number(name: str, typed: str) -> float:
    """The number in `typed`. Where it has two readings, for the key `name`, it is refused."""
    # A table can have millions of entries, and nearly all are plain.
    if name.endswith("]") and _PLAIN.fullmatch(typed):
        return float(typed)
    text = re.sub(r"(?<=\d)(?:[ _'](?=\d{3}(?!\d))| (?=%))", "", _trimmed(name, typed))
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}%?", text):
        readings = f"{text.replace(',', '')} or {text.replace(',', '.')}"
        raise ValueError(f"{name} is {text}, which could mean {readings}; write one of those")
    grouped = re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+(\.\d*)?", text)
    if not (match := _NUMBER.fullmatch(text.replace(",", "" if grouped else "."))):
        rule = "be a number such as 120, 0.05, 5% or 1e5, with no unit"
        if name == "mean_stay":
            rule = "be a number of days, or a length of time such as 90 minutes or 2 weeks"
        elif name == "peak":
            rule = "be a ratio such as 2.5: the busiest hour's visitors over the average hour's"
        raise ValueError(f"{name} must {rule}; got {quoted(typed)}")
    value = float(Decimal(match[1]) / 100 if match[2] else match[1])
    if name in _SHARES and abs(value) >= 1 and not match[2]:
        fix = f"write {text}% for a percentage"
        if name == "lift":
            fix += f", or {100 * value:g}% if you mean that"
        elif name == "occupancy":
            divide = "divide a number of booked listings by listings"
            fix = f"{fix}, or {divide}" if value < 100 else divide
        raise ValueError(f"{name} is a share, and got {text}; {fix}")
    if match[2] and name in ("listings", "visitors_per_day", "mean_stay", "arrival_rate", "peak"):
        raise ValueError(f"{name} cannot be a percentage; got {text}")
    if name in ("listings", "visitors_per_day") and re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text):
        readings = f"{text.replace('.', '')} or {text}0"
        raise ValueError(f"{name} is {text}, which could mean {readings}; write one of those")
    return value


def days(name: str, typed: str) -> float:
    """The days in a length of time such as "90 minutes" or "1h 30m". A bare number is days."""
    text = _trimmed(name, typed).lower()
    parts = _PART.findall(text)
    if _NUMBER.fullmatch(text.replace(",", ".")) or not parts or _PART.sub("", text):
        return number(name, typed)
    units: list[float] = []
    for amount, word in parts:
        if word == "m" and 3_600 not in units:
            raise ValueError(
                f"{name} is {quoted(typed)}, which could mean minutes or months; write "
                f"{amount.strip()} min or {amount.strip()} months"
            )
        if word not in ("m", *_SECONDS):
            hint = suggestion(word, (known for known in _SECONDS if len(known) > 3))
            known = " The units are seconds, minutes, hours, days, nights, weeks, months and years"
            raise ValueError(f"{name} has the unknown unit {quoted(word)}.{hint or known}")
        units.append(_SECONDS.get(word, 60))
    # "4 days 3 nights" and "1 h - 2 h" are not sums.
    if units != sorted(set(units), reverse=True) or any(a[0] in "+-" for a, _ in parts[1:]):
        raise ValueError(f"{name} must be one length of time, the mean; got {quoted(typed)}")
    return sum(number(name, a) * unit for (a, _), unit in zip(parts, units, strict=True)) / _DAY


def duration(length: float) -> str:
    """A number of days in words, in a unit that suits it."""
    seconds = length * _DAY
    fitting = (u for u in ("day", "hour", "minute") if seconds >= 2 * _SECONDS[u])
    unit = "day" if length == 1 else next(fitting, "second")
    amount = f"{seconds / _SECONDS[unit]:,.4g}" if length < 1e3 else count(length)
    return f"1 {unit}" if amount == "1" else f"{amount} {unit}s"


def whole_days(length: float) -> float:
    """An experiment's length in days, rounded up to whole days or, beyond a week, whole weeks."""
    if not math.isfinite(length):
        return length
    step = _WEEK if length > _WEEK else 1
    return float(step * math.ceil(length / step))


def run_length(length: float) -> str:
    """The `whole_days` in words."""
    whole = whole_days(length)
    amount, unit = (whole / _WEEK, "week") if whole >= _WEEK else (whole, "day")
    return f"1 {unit}" if amount == 1 else f"{count(amount)} {unit}s"


def count(amount: float) -> str:
    """A whole number, in full unless it is vast."""
    return f"{amount:,.0f}" if amount < 1e12 else f"{amount:.2g}"


def _trimmed(name: str, typed: str) -> str:
    if len(typed) > MAX_CHARACTERS:
        raise ValueError(f"{name} may have at most {MAX_CHARACTERS} characters")
    return typed.strip("“”‘’ \n").replace("−", "-")
