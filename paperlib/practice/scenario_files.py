"""Scenario files: a market as tables, as customer types, or in business terms."""

import functools
import json
import re
from dataclasses import dataclass, field, replace
from decimal import Decimal
from os import PathLike
from pathlib import Path
from typing import Any

from paperlib import _checks
from paperlib.market import Market
from paperlib.practice import _quantities, _yaml
from paperlib.practice._encodings import fallback_encoding, marked_encoding
from paperlib.practice._messages import quoted, suggestion
from paperlib.practice._yaml import Node
from paperlib.practice.business import (
    DEMAND,
    book_ahead_of,
    booking_ahead,
    business_market,
    terms_of,
)
from paperlib.practice.findings import Finding

# An optional key needs no version of its own: a release that does not know it refuses the file.
VERSION = 1
MAX_BYTES = 10_000_000
MAX_TYPES = 10_000
MAX_TYPE_ENTRIES = 2_000_000

_EXAMPLES = Path(__file__).with_name("examples")
_SETTINGS = ("allocation", "alpha", "power")
_CURVES = ("control", "treatment")
_FORMS = {
    "tables": ("arrival_rate", "release_rates", *_CURVES),
    "customer types": ("release_rates", "types"),
    "business terms": ("listings", "visitors_per_day", "mean_stay", "lift", *DEMAND, "peak"),
}


@dataclass(frozen=True)
class Scenario:
    """What a file says. `terms` is empty unless it describes the market in business terms.

    `time_unit` is "day" if the file says that its rates are per day. `book_ahead` is one of
    `business.BOOK_AHEAD` if the file answers that question.
    """

    market: Market
    name: str = ""
    settings: dict[str, float] = field(default_factory=dict)
    terms: dict[str, float] = field(default_factory=dict)
    notes: tuple[Finding, ...] = ()
    time_unit: str | None = None
    book_ahead: str | None = None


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
        notes.append(Finding("scenario-encoding"))
    try:
        return replace(_scenario(_yaml.parse(text)), notes=tuple(notes))
    except ValueError as error:
        raise ValueError(f"{path.name}: {error}") from None


def dumps(market: Market) -> str:
    """A scenario that `read` turns into this market, in business terms if it was made from them."""
    # Written so that no number has two readings, as 1.234 visitors or a lift of 2 would.
    terms = {
        key: f"{Decimal(repr(value)) * 100:e}%" if key in ("lift", *DEMAND) else f"{value:.17e}"
        for key, value in terms_of(market).items()
    }
    if ahead := book_ahead_of(market):
        terms["book_ahead"] = ahead
    tables = {} if terms else {key: getattr(market, key) for key in _FORMS["tables"]}
    return json.dumps({"version": VERSION, **terms, **tables}, default=lambda array: array.tolist())


def _scenario(root: Node) -> Scenario:
    nodes = _entries(root, "a scenario")
    if "version" in nodes and _number("version", nodes["version"][1]) != VERSION:
        raise ValueError(
            f"this release of paperlib reads scenario version {VERSION}, and the file has version "
            f"{nodes['version'][1].value}. A later version needs a later release"
        )
    market_keys = list(dict.fromkeys(key for keys in _FORMS.values() for key in keys))
    values = _known(nodes, ["version", "name", "time_unit", "book_ahead", *market_keys, *_SETTINGS])
    form = max(_FORMS, key=lambda form: len(values.keys() & _FORMS[form]))
    required = [key for key in _FORMS[form] if key not in (*DEMAND, "peak")]
    rule = f"A market given by {form} has the keys {', '.join(required)}"
    if form == "business terms":
        rule += f", and one of {', '.join(DEMAND)}"
    for key in market_keys:
        if key in values and key not in _FORMS[form]:
            raise nodes[key][0].error(f"{key!r} belongs to another form of scenario. {rule}")
    if missing := [key for key in required if key not in values]:
        raise ValueError(f"missing {', '.join(missing)}. {rule}")

    ahead = _book_ahead(values["book_ahead"]) if "book_ahead" in values else None
    if form == "business terms":
        given = {key: _number(key, values[key]) for key in _FORMS[form] if key in values}
        market = business_market(**given, book_ahead=ahead)
    elif form == "tables":
        tables = (_numbers(key, values[key]) for key in _FORMS[form][1:])
        market = Market(_number("arrival_rate", values["arrival_rate"]), *tables)
    else:
        market = _typed_market(values["types"], _numbers("release_rates", values["release_rates"]))
    if "name" in values and not isinstance(values["name"].value, str):
        raise values["name"].error("name must be text; put it in quotes")
    settings = {
        key: _checks.fraction(key, _number(key, values[key])) for key in _SETTINGS if key in values
    }
    name = values["name"].value if "name" in values else ""
    unit = _time_unit(values["time_unit"]) if "time_unit" in values else None
    return Scenario(market, name, settings, terms_of(market), time_unit=unit, book_ahead=ahead)


def _book_ahead(node: Node) -> str:
    try:
        return booking_ahead(node.value if isinstance(node.value, str) else "a list")
    except ValueError as error:
        raise node.error(str(error)) from None


def _time_unit(node: Node) -> str:
    if not isinstance(node.value, str) or node.value.strip().lower() not in ("day", "days"):
        raise node.error(
            "time_unit must be day. If the rates have another unit, convert them to rates per "
            "day, or leave time_unit out and the plan will count customers only"
        )
    return "day"


def _typed_market(types: Node, release_rates: list[float]) -> Market:
    if not (isinstance(types.value, list) and types.value):
        raise types.error("types must be a list, with a `-` before each customer type")
    if len(types.value) > MAX_TYPES:
        raise types.error(
            f"there may be at most {MAX_TYPES:,} customer types, and there are "
            f"{len(types.value):,}. Merge some, since only their average matters"
        )
    if len(types.value) * len(release_rates) > MAX_TYPE_ENTRIES:
        raise types.error(f"types × (K + 1) must be at most {MAX_TYPE_ENTRIES:,}")
    # Through aliases, a small file can use one long list thousands of times.
    numbers = functools.cache(_numbers)
    markets = []
    for node in types.value:
        values = _known(_entries(node, "a customer type"), ["name", "arrival_rate", *_CURVES])
        if missing := [key for key in ("arrival_rate", *_CURVES) if key not in values]:
            raise node.error(f"this customer type lacks {', '.join(missing)}")
        rate = _number("arrival_rate", values["arrival_rate"])
        curves = [numbers(key, values[key]) for key in _CURVES]
        try:
            markets.append(Market(rate, release_rates, *curves))
        except ValueError as error:
            raise node.error(f"for this customer type, {error}") from None
    return Market.from_types(
        [market.arrival_rate for market in markets],
        release_rates,
        [market.control for market in markets],
        [market.treatment for market in markets],
    )


def _entries(node: Node, what: str) -> dict[str, tuple[Node, Node]]:
    if not isinstance(node.value, tuple):
        raise ValueError(
            f"{what} must be lines of `key: value`, with a space after the colon. "
            "`paperlib plan --example dashboard` prints one to start from"
        )
    entries = {}
    for key, value in node.value:
        if not isinstance(key.value, str) or len(key.value) > _quantities.MAX_CHARACTERS:
            raise key.error("a key must be a plain word")
        name = re.sub(r"[\s-]+", "_", key.value.strip().lower())
        if name in entries:
            raise key.error(f"{quoted(name)} is given twice")
        entries[name] = key, value
    return entries


def _known(entries: dict[str, tuple[Node, Node]], keys: list[str]) -> dict[str, Node]:
    for name, (key, _) in entries.items():
        if name not in keys:
            hint = suggestion(name, keys) or f" The keys are {', '.join(keys)}"
            if "conversion'" in hint:
                hint = (
                    " Did you mean 'observed_conversion' (bookings divided by visitors) or "
                    "'conversion' (when every listing is free)?"
                )
            raise key.error(f"unknown key {quoted(key.value)}.{hint}")
    return {name: value for name, (_, value) in entries.items()}


def _numbers(name: str, node: Node) -> list[float]:
    if not isinstance(node.value, list):
        raise node.error(f"{name} must be a list such as [0.8, 0.5, 0], for 0 to K booked listings")
    return [_number(f"{name}[{k}]", item) for k, item in enumerate(node.value)]


def _number(name: str, node: Node) -> Any:
    if not isinstance(node.value, str):
        raise node.error(f"{name} must be a single number")
    try:
        return (_quantities.days if name == "mean_stay" else _quantities.number)(name, node.value)
    except ValueError as error:
        raise node.error(str(error)) from None
