"""Scenario files: a market as tables, as customer types, or in business terms."""

import re
from dataclasses import dataclass, field, replace
from decimal import Decimal
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from paperlib import _checks
from paperlib.market import MAX_LISTINGS, Market
from paperlib.practice._text import fallback_encoding, marked_encoding, quoted, suggestion

VERSION = 1
MAX_BYTES = 10_000_000
MAX_TYPE_ENTRIES = 2_000_000

_EXAMPLES = Path(__file__).with_name("examples")
_SETTINGS = ("allocation", "alpha", "power")
_CURVES = ("control", "treatment")
_FORMS = {
    "tables": ("arrival_rate", "release_rates", *_CURVES),
    "customer types": ("release_rates", "types"),
    "business terms": ("listings", "visitors_per_day", "mean_stay", "conversion", "lift"),
}
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,3})?)(%?)")


@dataclass(frozen=True)
class Scenario:
    """What a file says. `terms` is empty unless it describes the market in business terms."""

    market: Market
    name: str = ""
    settings: dict[str, float] = field(default_factory=dict)
    terms: dict[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


def business_market(
    listings: int, visitors_per_day: float, mean_stay: float, conversion: float, lift: float
) -> Market:
    """A market from five business figures, with one day as the unit of time.

    The figures do not say how conversion falls as listings fill, so we assume the paper's logit
    curve. With c the `conversion` and f = 1 - k/K the share of listings that are free,

        p₀(k) = c·f / (1 - c + c·f),   p₁(k) = (1 + `lift`)·p₀(k),   τ(k) = k / `mean_stay`.

    For a small c, conversion is then about proportional to the share of free listings.

    Parameters
    ----------
    listings
        K, the number of listings, each of which holds one booking at a time.
    visitors_per_day
        λ, counting those who do not book.
    mean_stay
        The mean number of days for which a booking holds its listing.
    conversion
        The chance that a control visitor books when every listing is free.
    lift
        The treatment's relative change in that chance, at every occupancy: 0.05 is 5% more.

    Examples
    --------
    >>> market = business_market(2, visitors_per_day=10, mean_stay=4, conversion=0.2, lift=0.05)
    >>> market.control.tolist(), market.treatment.tolist()
    ([0.2, 0.1111, 0.0], [0.21, 0.1167, 0.0])
    """
    listings = _checks.whole("listings", listings, 1, MAX_LISTINGS)
    visitors = _checks.positive("visitors_per_day", visitors_per_day)
    if not 1e-50 < visitors * _checks.positive("mean_stay", mean_stay) < 1e50:
        _checks.refuse("visitors_per_day × mean_stay", visitors * mean_stay, "be 1e-50 to 1e50")
    conversion = _checks.fraction("conversion", conversion)
    if not 0 <= conversion * (1 + _checks.number("lift", lift)) <= 1:
        _checks.refuse("lift", lift, "keep conversion × (1 + lift) between 0 and 1")
    booked = np.arange(listings + 1.0)
    appeal = conversion * (listings - booked) / listings
    control = appeal / (1 - conversion + appeal)
    return Market(visitors, booked / mean_stay, control, np.minimum((1 + lift) * control, 1))


def example(name: str) -> Path:
    """The file of a scenario that ships with the package."""
    paths = {path.stem: path for path in sorted(_EXAMPLES.glob("*.yaml"))}
    _checks.choice("the example", name, paths)
    return paths[name]


def locate(source: str | PathLike[str]) -> Path:
    """The path of a file, or of the shipped scenario that `example:NAME` stands for."""
    if isinstance(source, str) and source.startswith("example:"):
        return example(source.removeprefix("example:"))
    return Path(source).expanduser()


def read(source: str | PathLike[str]) -> Scenario:
    path = locate(source)
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise ValueError(f"{path.name}: a scenario file may hold at most {MAX_BYTES // 10**6} MB")
    notes = []
    try:
        text = data.decode(marked_encoding(data) or "utf-8")
    except UnicodeDecodeError:
        text = data.decode(fallback_encoding(data), errors="replace")
        notes.append("The file is not valid UTF-8. If the name looks wrong, save it as UTF-8.")
    try:
        return replace(_scenario(_compose(text)), notes=tuple(notes))
    except ValueError as error:
        raise ValueError(f"{path.name}: {error}") from None


def _compose(text: str) -> Any:
    """The file's nodes. They keep line numbers, and YAML has not yet guessed at their types."""
    text = re.sub("[\xa0\u202f]", " ", text).expandtabs(2).rstrip("\x1a")
    try:
        return yaml.compose(text, getattr(yaml, "CBaseLoader", yaml.BaseLoader))
    except yaml.MarkedYAMLError as error:
        mark = error.context_mark or error.problem_mark
        where = f" near line {mark.line + 1}" if mark else ""
        raise ValueError(
            f"not valid YAML{where}: {error.problem}. Write one `key: value` to a line, close "
            "each [list], and put a name in quotes if it has punctuation"
        ) from None
    except yaml.YAMLError:
        raise ValueError("not a text file; a scenario is written in YAML") from None


def _scenario(root: Any) -> Scenario:
    nodes = _entries(root, "a scenario")
    if "version" in nodes and _number("version", nodes["version"][1]) != VERSION:
        raise ValueError(
            f"this release of paperlib reads scenario version {VERSION}, and the file has version "
            f"{nodes['version'][1].value}. A later version needs a later release"
        )
    market_keys = list(dict.fromkeys(key for keys in _FORMS.values() for key in keys))
    values = _known(nodes, ["version", "name", *market_keys, *_SETTINGS])
    form = max(_FORMS, key=lambda form: len(values.keys() & _FORMS[form]))
    rule = f"A market given by {form} has the keys {', '.join(_FORMS[form])}"
    for key in market_keys:
        if key in values and key not in _FORMS[form]:
            raise _at(nodes[key][0], f"{key!r} belongs to another form of scenario. {rule}")
    if missing := [key for key in _FORMS[form] if key not in values]:
        raise ValueError(f"missing {', '.join(missing)}. {rule}")

    terms = {}
    if form == "business terms":
        terms = {key: _number(key, values[key]) for key in _FORMS[form]}
        market = business_market(**terms)
    elif form == "tables":
        tables = (_numbers(key, values[key]) for key in _FORMS[form][1:])
        market = Market(_number("arrival_rate", values["arrival_rate"]), *tables)
    else:
        market = _typed_market(values["types"], _numbers("release_rates", values["release_rates"]))
    if "name" in values and not isinstance(values["name"], yaml.ScalarNode):
        raise _at(values["name"], "name must be text; put it in quotes")
    settings = {
        key: _checks.fraction(key, _number(key, values[key])) for key in _SETTINGS if key in values
    }
    return Scenario(market, values["name"].value if "name" in values else "", settings, terms)


def _typed_market(types: Any, release_rates: list[float]) -> Market:
    if not (isinstance(types, yaml.SequenceNode) and types.value):
        raise _at(types, "types must be a list, with a `-` before each customer type")
    if len(types.value) * len(release_rates) > MAX_TYPE_ENTRIES:
        raise _at(types, f"types × (K + 1) must be at most {MAX_TYPE_ENTRIES:,}")
    markets = []
    for node in types.value:
        values = _known(_entries(node, "a customer type"), ["name", "arrival_rate", *_CURVES])
        if missing := [key for key in ("arrival_rate", *_CURVES) if key not in values]:
            raise _at(node, f"this customer type lacks {', '.join(missing)}")
        rate = _number("arrival_rate", values["arrival_rate"])
        curves = [_numbers(key, values[key]) for key in _CURVES]
        try:
            markets.append(Market(rate, release_rates, *curves))
        except ValueError as error:
            raise _at(node, f"for this customer type, {error}") from None
    return Market.from_types(
        [market.arrival_rate for market in markets],
        release_rates,
        [market.control for market in markets],
        [market.treatment for market in markets],
    )


def _entries(node: Any, what: str) -> dict[str, tuple[Any, Any]]:
    if not isinstance(node, yaml.MappingNode):
        raise ValueError(
            f"{what} must be lines of `key: value`, with a space after the colon. "
            "`paperlib plan --example rentals` prints one to start from"
        )
    entries = {}
    for key, value in node.value:
        if not isinstance(key, yaml.ScalarNode):
            raise _at(key, "a key must be a plain word")
        name = re.sub(r"[\s-]+", "_", key.value.strip().lower())
        if name in entries:
            raise _at(key, f"{quoted(name)} is given twice")
        entries[name] = key, value
    return entries


def _known(entries: dict[str, tuple[Any, Any]], keys: list[str]) -> dict[str, Any]:
    for name, (key, _) in entries.items():
        if name not in keys:
            hint = suggestion(name, keys) or f" The keys are {', '.join(keys)}"
            raise _at(key, f"unknown key {quoted(key.value)}.{hint}")
    return {name: value for name, (_, value) in entries.items()}


def _numbers(name: str, node: Any) -> list[float]:
    if not isinstance(node, yaml.SequenceNode):
        raise _at(node, f"{name} must be a list such as [0.8, 0.5, 0], for 0 to K booked listings")
    return [_number(f"{name}[{k}]", item) for k, item in enumerate(node.value)]


def _number(name: str, node: Any) -> Any:
    if not isinstance(node, yaml.ScalarNode):
        raise _at(node, f"{name} must be a single number")
    text = node.value.strip("“”‘’ \n").replace("−", "-")
    text = re.sub(r"(?<=\d)(?:[ _'](?=\d{3}(?!\d))| (?=%))", "", text)
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}%?", text):
        readings = f"{text.replace(',', '')} or {text.replace(',', '.')}"
        raise _at(node, f"{name} is {text}, which could mean {readings}; write one of those")
    grouped = re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+(\.\d*)?", text)
    if not (match := _NUMBER.fullmatch(text.replace(",", "" if grouped else "."))):
        rule = "be a number such as 120, 0.05, 5% or 1e5, with no unit"
        raise _at(node, f"{name} must {rule}; got {quoted(node.value)}")
    value = float(Decimal(match[1]) / 100 if match[2] else match[1])
    is_share = name in ("conversion", "lift", *_SETTINGS)
    if is_share and abs(value) >= 1 and not match[2]:
        other = f", or {100 * value:g}% if you mean that" if name == "lift" else ""
        raise _at(node, f"{name} is a share, and got {text}; write {text}% for a percentage{other}")
    if match[2] and name in ("listings", "visitors_per_day", "mean_stay", "arrival_rate"):
        raise _at(node, f"{name} cannot be a percentage; got {text}")
    if name in ("listings", "visitors_per_day") and re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text):
        readings = f"{text.replace('.', '')} or {text}0"
        raise _at(node, f"{name} is {text}, which could mean {readings}; write one of those")
    return value


def _at(node: Any, message: str) -> ValueError:
    return ValueError(f"line {node.start_mark.line + 1}: {message}")
