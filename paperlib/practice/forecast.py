"""What an experiment on a market would find, how long it would take, and which test to use."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Generic

import numpy as np

from paperlib.limits import Asymptotics, asymptotics, steady_state
from paperlib.market import Market
from paperlib.practice import business
from paperlib.practice.findings import Finding, Text
from paperlib.practice.scenario_files import Scenario

TESTS = ("naive", "unbiased", "structured")

# GTE is a difference of two booking rates. Below this share of them it is rounding error.
_ROUNDING = 1e-11
# One effect is as good as zero if it is under this share of the other, as when a curve is typed
# to a few decimals.
_NEGLIGIBLE = 0.01
_SIZES = (1_000, 10_000, 100_000, 1_000_000)


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Generic[Text]):
    """What an experiment would find. `Plan` adds the words, and describes the attributes."""

    market: Market
    allocation: float
    alpha: float
    power: float
    limits: Asymptotics
    customers: dict[str, float]
    occupancy: float
    name: str = ""
    notes: tuple[Text, ...] = ()
    _terms: dict[str, float] = field(default_factory=dict)
    time_unit: str | None = None

    @property
    def sign_consistent(self) -> bool:
        """Whether the treatment never helps at one occupancy and hurts at another."""
        return self.market.sign != "sign-inconsistent"

    @property
    def gte(self) -> float:
        """The change in the booking rate if everyone is treated."""
        return self.limits.gte

    @property
    def ade(self) -> float:
        """The difference between the arms that the experiment measures."""
        return self.limits.ade

    @property
    def overstatement(self) -> float:
        """ADE / GTE - 1, so 0.5 is half as much again; NaN unless the two have the same sign."""
        return _overstatement(self.gte, self.ade)

    @cached_property
    def occupancy_control(self) -> float:
        """The mean share of listings booked without the treatment."""
        return _occupancy(self.market, 0)

    @cached_property
    def booking_curves(self) -> dict[str, dict[str, float]]:
        """The "steepness", "gte", "ade" and "overstatement" of each plausible booking curve.

        Business terms do not say how fast conversion falls as listings fill. The "level",
        "gentle", "logit" and "steep" curves all give the same observed conversion and occupancy,
        and the rest of the plan assumes the logit. Empty if the market's curves were given, or if
        GTE is 0.
        """
        rows = {}
        for name, curve in business.plausible_curves(self.market).items() if self.gte else ():
            gte, ade = (self.gte, self.ade) if name == "logit" else curve.effects(self.allocation)
            if name != "logit" and abs(gte) <= _ROUNDING * self.limits.rho_control:
                gte = 0.0
            effects = {"gte": gte, "ade": ade, "overstatement": _overstatement(gte, ade)}
            rows[name] = {"steepness": curve.steepness, **effects}
        return rows

    @property
    def gte_range(self) -> tuple[float, float] | None:
        """The least and greatest GTE over the `booking_curves`, if there are any."""
        return self._range("gte")

    @property
    def overstatement_range(self) -> tuple[float, float] | None:
        """The least and greatest `overstatement` over the `booking_curves`, if each has one."""
        return self._range("overstatement")

    def _range(self, key: str) -> tuple[float, float] | None:
        values = [row[key] for row in self.booking_curves.values()]
        return (min(values), max(values)) if values and np.isfinite(values).all() else None

    @property
    def days(self) -> dict[str, float]:
        """How long each test's `customers` take to arrive, if the market's rates are per day."""
        return {test: n / self.market.arrival_rate for test, n in self.customers.items()}

    @property
    def false_positive_rates(self) -> dict[int, float]:
        """Where GTE is 0 or under 1% of ADE, the naive test's chance of rejecting, by customers."""
        if abs(self.gte) > _NEGLIGIBLE * abs(self.ade):
            return {}
        return {n: float(self.limits.naive_power(n, self.alpha)) for n in _SIZES}

    @property
    def verdict(self) -> str:
        """One word for the advice. The book's page on formats lists them."""
        if not self.gte and not self.ade:
            return "no-effect"
        if abs(self.gte) <= _NEGLIGIBLE * abs(self.ade):
            return "negligible-gain" if self.sign_consistent else "false-positive"
        if abs(self.ade) <= _NEGLIGIBLE * abs(self.gte):
            return "blind"
        if math.isnan(self.overstatement):
            return "wrong-sign"
        if not self.sign_consistent:
            return "unprotected"
        sooner = self.customers["unbiased"] < self.customers["naive"]
        return "unbiased-sooner" if sooner else "naive"


def forecast(
    read: Scenario, allocation: float, alpha: float, power: float, time_unit: str | None
) -> Forecast[Finding]:
    """All that `plan` decides, from a scenario that has been read."""
    market = read.market
    terms = business.terms_of(market)
    limits = asymptotics(market, allocation)
    rounding = _ROUNDING * max(limits.rho_control, limits.rho_treatment)
    if abs(limits.gte) <= rounding:
        limits = replace(limits, rho_treatment=limits.rho_control)
    if abs(limits.ade) <= rounding:
        limits = replace(limits, ade=0.0)

    customers = dict.fromkeys(TESTS, math.inf)
    if limits.gte:
        customers["unbiased"] = limits.unbiased_sample_size(power, alpha)
        customers["structured"] = limits.structured_sample_size(power, alpha)
    if np.sign(limits.ade) * limits.gte > 0:
        customers["naive"] = limits.naive_sample_size(power, alpha)
    return Forecast(
        market,
        allocation,
        alpha,
        power,
        limits,
        customers,
        _occupancy(market, allocation),
        read.name,
        read.notes,
        terms,
        "day" if terms else time_unit or read.time_unit,
    )


def _occupancy(market: Market, allocation: float) -> float:
    return float(steady_state(market, allocation) @ np.linspace(0, 1, market.listings + 1))


def _overstatement(gte: float, ade: float) -> float:
    return ade / gte - 1 if np.sign(ade) * gte > 0 else math.nan
