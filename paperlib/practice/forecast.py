"""What an experiment on a market would find, how long it would take, and which test to use."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Generic

import numpy as np

from paperlib.limits import Asymptotics, asymptotics, steady_state
from paperlib.market import Market
from paperlib.power import critical_value
from paperlib.practice import _quantities, business
from paperlib.practice.booking_curves import Curve
from paperlib.practice.findings import Finding, Text
from paperlib.practice.scenario_files import Scenario

TESTS = ("naive", "unbiased", "structured")
# A launch's size counts as measured once its interval reaches this share of it either side.
PRECISION = 0.25

# GTE is a difference of two booking rates. Below this share of them it is rounding error.
_ROUNDING = 1e-11
# One effect is as good as zero if it is under this share of the other, as when a curve is typed
# to a few decimals.
NEGLIGIBLE = 0.01
# Replay widens the error of the booking curve's slope by this factor.
_SLOPE_CAUTION = 1.3
_SIZES = (1_000, 10_000, 100_000, 1_000_000)
_NO_BOUNDS = {"log_unbiased_bound": math.nan, "log_structured_bound": math.nan}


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
    book_ahead: str | None = None

    @property
    def peak(self) -> float | None:
        """The busiest hour's visitors over the average hour's, if that was given."""
        return self._terms.get("peak")

    @property
    def sign_consistent(self) -> bool:
        """Whether the treatment never helps at one occupancy and hurts at another."""
        return self.market.sign != "sign-inconsistent"

    @property
    def gte(self) -> float:
        """The change in the booking rate if everyone is treated; NaN if customers book ahead."""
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
        and the rest of the plan assumes the logit. With a `peak`, two more try the extremes of how
        long the rush lasts. Empty if the market's curves were given, or if GTE is 0 or unknown.
        """
        if not self.gte or math.isnan(self.gte):
            return {}
        rows = {}
        for name, curve in business.plausible_curves(self.market).items():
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
    def whole_days(self) -> dict[str, float]:
        """The `days` to run: rounded up to whole days or, beyond a week, to whole weeks."""
        return {test: _quantities.whole_days(days) for test, days in self.days.items()}

    @property
    def customers_for_size(self) -> float:
        """The customers with which an interval for GTE reaches a quarter of it either side.

        For business terms this is our approximation for replay, and otherwise the plug-in bound.
        It is NaN if customers book ahead, or if a launch would change next to nothing.
        """
        if math.isnan(self.gte) or self.false_positive_rates:
            return math.nan
        limits = self.limits
        if self._terms:
            # Replay must learn the gap between the arms, and the slope of the booking curve.
            load = self._terms["visitors_per_day"] * self._terms["mean_stay"]
            for_gap = limits.naive_variance / self.ade / self.ade
            for_slope = self.gte / self.ade * load * (1 - limits.rho_control)
            relative_variance = for_gap + _SLOPE_CAUTION**2 * for_slope
        else:
            relative_variance = limits.plug_in_bound / self.gte / self.gte
        return float(np.ceil(relative_variance * (critical_value(self.alpha) / PRECISION) ** 2))

    @property
    def false_positive_rates(self) -> dict[int, float]:
        """Where GTE is 0 or under 1% of ADE, the naive test's chance of rejecting, by customers."""
        if math.isnan(self.gte) or abs(self.gte) > NEGLIGIBLE * abs(self.ade):
            return {}
        return {n: float(self.limits.naive_power(n, self.alpha)) for n in _SIZES}

    @property
    def verdict(self) -> str:
        """One word for the advice. The book's page on JSON lists them."""
        if math.isnan(self.gte):
            keeps_sign = self.book_ahead == "one night" and self.sign_consistent
            return "one-night" if keeps_sign else "books-ahead"
        if not self.gte and not self.ade:
            return "no-effect"
        if abs(self.gte) <= NEGLIGIBLE * abs(self.ade):
            return "negligible-gain" if self.sign_consistent else "false-positive"
        if abs(self.ade) <= NEGLIGIBLE * abs(self.gte):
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
    if curve := business.rush_curve(market):
        limits = _with_rush_hours(limits, curve, allocation)
    rounding = _ROUNDING * max(limits.rho_control, limits.rho_treatment)
    if abs(limits.gte) <= rounding:
        limits = replace(limits, rho_treatment=limits.rho_control)
    if abs(limits.ade) <= rounding:
        limits = replace(limits, ade=0.0)

    customers = dict.fromkeys(TESTS, math.inf)
    ahead = read.book_ahead or business.book_ahead_of(market)
    if ahead not in (None, "no") and market.sign != "null":
        # The model has no calendar, so of its figures only the gap between the arms carries over.
        limits = replace(limits, rho_treatment=math.nan, **_NO_BOUNDS)
    if math.isnan(limits.log_unbiased_bound):
        customers["unbiased"] = customers["structured"] = math.nan
    elif limits.gte:
        customers["unbiased"] = limits.unbiased_sample_size(power, alpha)
        customers["structured"] = limits.plug_in_sample_size(power, alpha)
    if np.sign(limits.ade) * limits.gte > 0 or math.isnan(limits.gte):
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
        ahead,
    )


def _with_rush_hours(steady: Asymptotics, curve: Curve, allocation: float) -> Asymptotics:
    """The limits over whole days. The bounds of the ideal tests need level demand."""
    control, experiment, launch = (curve.counts(a)[0] / curve.load for a in (0, allocation, 1))
    untreated = experiment / (1 + allocation * curve.lift)
    treated = untreated * (1 + curve.lift)
    variance = treated * (1 - treated) / allocation + untreated * (1 - untreated) / (1 - allocation)
    return Asymptotics(
        rho_control=control,
        rho_treatment=launch,
        ade=curve.lift * untreated,
        naive_variance=variance,
        # Covariances between customers are a small correction, taken from level demand.
        true_variance=variance * (steady.true_variance / steady.naive_variance),
        **_NO_BOUNDS,
    )


def _occupancy(market: Market, allocation: float) -> float:
    if curve := business.rush_curve(market):
        return curve.counts(allocation)[0] / market.listings
    return float(steady_state(market, allocation) @ np.linspace(0, 1, market.listings + 1))


def _overstatement(gte: float, ade: float) -> float:
    return ade / gte - 1 if np.sign(ade) * gte > 0 else math.nan
