"""What an experiment on a market would find, how long it would take, and which test to use."""

import math
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import Any

import numpy as np

from paperlib import _checks
from paperlib.limits import Asymptotics, asymptotics, steady_state
from paperlib.market import Market
from paperlib.practice import scenario as scenarios
from paperlib.practice._text import Section, Summary, figure, percent, strict

# GTE is a difference of two booking rates. Below this share of them it is rounding error.
_ROUNDING = 1e-11
# One effect is as good as zero if it is under this share of the other, as when a curve is typed
# to a few decimals.
_NEGLIGIBLE = 0.01
_SIZES = (1_000, 10_000, 100_000, 1_000_000)
_TESTS = {
    "naive": "Naive (the usual A/B test)",
    "unbiased": "Ideal unbiased",
    "structured": "Ideal unbiased, model known",
}
_SIGNS = {
    "positive": "is sign-consistent: it raises the chance of booking and never lowers it",
    "negative": "is sign-consistent: it lowers the chance of booking and never raises it",
    "null": "is sign-consistent, trivially: it changes nothing, so this is an A/A test",
    "sign-inconsistent": "is not sign-consistent: it helps at some occupancies and hurts at others",
}


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Summary):
    """The answer of `plan`. It prints as a summary, whose parts are "advice", "market",
    "effects", "sizes", "false_positives" and "conditions".

    Attributes
    ----------
    limits
        The market's `asymptotics`, with an effect that is only rounding error set to zero.
    customers
        The customers that the "naive", "unbiased" and "structured" tests need to find the sign
        of GTE with probability `power`; inf if no number is enough.
    occupancy
        The mean share of listings booked during the experiment.
    """

    market: Market
    allocation: float
    alpha: float
    power: float
    limits: Asymptotics
    customers: dict[str, float]
    occupancy: float
    name: str = ""
    notes: tuple[str, ...] = ()
    _terms: dict[str, float] = field(default_factory=dict)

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
        return self.ade / self.gte - 1 if np.sign(self.ade) * self.gte > 0 else math.nan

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

    @property
    def advice(self) -> list[str]:
        """What to do, in plain words. It holds under the `conditions`."""
        return [_headline(self), *_cautions(self)]

    @property
    def conditions(self) -> list[str]:
        """What the figures and the advice rest on."""
        return _conditions(self)

    def to_dict(self) -> dict[str, Any]:
        """What `paperlib plan --json` prints."""
        tests = {t: {"customers": self.customers[t], "days": self.days[t]} for t in _TESTS}
        rates = [{"customers": n, "rate": rate} for n, rate in self.false_positive_rates.items()]
        return strict(
            _pick(self, "name allocation alpha power sign_consistent")
            | _pick(self.market, "sign listings probabilities_decrease release_rates_increase")
            | _pick(self.limits, "rho_control rho_treatment")
            | _pick(self, "occupancy gte ade overstatement")
            | {"tests": tests, "false_positive_rates": rates}
            | _pick(self, "verdict notes advice conditions")
        )

    def _sections(self) -> dict[str, Section]:
        return _sections(self)


def plan(
    scenario: Market | str | PathLike[str],
    *,
    allocation: float | None = None,
    alpha: float | None = None,
    power: float | None = None,
) -> Plan:
    """The bias, the sample sizes and the advice for an experiment on a market.

    Parameters
    ----------
    scenario
        A `Market`, the path of a scenario file, or "example:NAME" for one that ships with paperlib.
    allocation, alpha, power
        The share of customers treated, the level of the two-sided test, and the power wanted.
        Each defaults to the file's value, or else to 0.5, 0.05 and 0.8.

    Examples
    --------
    >>> from paperlib.practice import business_market
    >>> result = plan(business_market(200, 1_000, mean_stay=4, conversion=0.05, lift=0.05))
    >>> result.verdict, result.overstatement
    ('naive', 1.0)
    >>> result.days["naive"] < result.days["unbiased"]
    True
    """
    if not isinstance(scenario, Market | str | PathLike):
        _checks.refuse("scenario", scenario, "be a Market or the path of a scenario file")
    read = (
        scenarios.Scenario(scenario) if isinstance(scenario, Market) else scenarios.read(scenario)
    )

    def setting(name: str, given: float | None, default: float) -> float:
        return _checks.fraction(name, read.settings.get(name, default) if given is None else given)

    allocation = setting("allocation", allocation, 0.5)
    alpha, power = setting("alpha", alpha, 0.05), setting("power", power, 0.8)
    if power <= alpha:
        _checks.refuse("power", power, f"be above alpha = {alpha}")
    market = read.market
    limits = asymptotics(market, allocation)
    rounding = _ROUNDING * max(limits.rho_control, limits.rho_treatment)
    if abs(limits.gte) <= rounding:
        limits = replace(limits, rho_treatment=limits.rho_control)
    if abs(limits.ade) <= rounding:
        limits = replace(limits, ade=0.0)

    customers = dict.fromkeys(_TESTS, math.inf)
    if limits.gte:
        customers["unbiased"] = limits.unbiased_sample_size(power, alpha)
        customers["structured"] = limits.structured_sample_size(power, alpha)
    if np.sign(limits.ade) * limits.gte > 0:
        customers["naive"] = limits.naive_sample_size(power, alpha)
    occupancy = float(steady_state(market, allocation) @ np.linspace(0, 1, market.listings + 1))
    return Plan(
        market,
        allocation,
        alpha,
        power,
        limits,
        customers,
        occupancy,
        read.name,
        read.notes,
        read.terms,
    )


def _pick(source: Any, names: str) -> dict[str, Any]:
    return {name: getattr(source, name) for name in names.split()}


def _count(customers: float) -> str:
    return f"{customers:,.0f}" if customers < 1e12 else f"{customers:.2g}"


def _needs(plan: Plan, test: str) -> str:
    if math.isinf(plan.customers[test]):
        return "more customers than can be counted"
    days = figure(plan.days[test])
    return f"{_count(plan.customers[test])} customers ({days} day{'' if days == '1' else 's'})"


def _headline(plan: Plan) -> str:
    naive, unbiased = _needs(plan, "naive"), _needs(plan, "unbiased")
    debias = f"Use a debiased estimate, for which an ideal test needs {unbiased}."
    idle = "leave bookings unchanged, to within rounding error"
    if plan.gte:
        idle = (
            f"change bookings by only {figure(plan.gte, '+')} per customer, under 1% of the "
            "difference between the arms"
        )
    match plan.verdict:
        case "naive":
            return (
                f"Use the naive test to decide whether to launch. It points the right way and "
                f"needs {naive}, where an ideal unbiased test needs {unbiased}."
            )
        case "unbiased-sooner":
            return (
                f"The naive test is a valid way to decide, but not the quickest here. It needs "
                f"{naive}, and an ideal unbiased test {unbiased}. A real debiased estimator may "
                "need more than the ideal, so simulate one before you switch."
            )
        case "unprotected":
            return (
                f"Do not rely on the naive test alone. With exactly these figures it points the "
                f"right way and needs {naive}. But the treatment's gains and losses offset each "
                f"other, and other figures could turn the test the wrong way. Check it against a "
                f"debiased estimate, for which an ideal test needs {unbiased}."
            )
        case "wrong-sign":
            return (
                "Do not use the naive test: it points the wrong way. A launch would "
                f"{'raise' if plan.gte > 0 else 'lower'} bookings, yet the longer the experiment "
                f"runs, the more surely it says the opposite. {debias}"
            )
        case "blind":
            return (
                "Do not use the naive test: a launch would change bookings, but the two arms book "
                f"at {'almost ' if plan.ade else ''}the same rate, so the test misses it. {debias}"
            )
        case "false-positive":
            return (
                f"Do not use the naive test. A launch would {idle}. Yet the arms differ, so the "
                "test's false positive rate climbs to 100% as the experiment grows. Use a debiased "
                "estimate, whose test is aimed at the effect of a launch."
            )
        case "negligible-gain":
            return (
                f"Do not expect more or fewer bookings from this treatment. A launch would {idle}. "
                "A long enough naive test will be significant, but only because one arm takes "
                "bookings from the other."
            )
    return (
        "There is nothing to find: to within rounding error, the arms book at the same rate and "
        "a launch would change nothing. Any significant result would be a false positive."
    )


def _cautions(plan: Plan) -> list[str]:
    if plan.false_positive_rates:
        return []
    cautions = []
    excess, customers = plan.overstatement, plan.customers
    if abs(excess) < 0.01:
        cautions.append("Interference hardly biases the estimate: it is within 1% of the truth.")
    elif not math.isnan(excess):
        cautions.append(
            f"Do not quote the naive estimate as the effect of a launch: it "
            f"{'over' if excess > 0 else 'under'}states that effect by {percent(abs(excess))}. "
            f"It tends to {figure(plan.ade, '+')} bookings per customer, and a launch would bring "
            f"{figure(plan.gte, '+')}. Weigh any cost of launching against the second figure."
        )
    if plan.verdict == "naive" and customers["structured"] < customers["naive"]:
        cautions.append(
            "An unbiased estimator that relies on this model's form could be quicker than the "
            f"naive test, with {_needs(plan, 'structured')} at best."
        )
    test = "naive" if plan.verdict in ("naive", "unbiased-sooner") else "unbiased"
    if plan.days[test] > 365:
        cautions.append(
            f"The {test} test would take over a year, so the experiment may not be practical. "
            "Half the effect takes about four times as long to find."
        )
    else:
        rate = (plan.limits.rho_control + plan.limits.rho_treatment) / 2
        smaller_arm = customers[test] * min(plan.allocation, 1 - plan.allocation)
        # Listings have turned over a few times once bookings pass a few times the number held.
        settled = customers[test] * rate > 3 * plan.occupancy * plan.market.listings
        if smaller_arm * min(rate, 1 - rate) < 20 or not settled:
            cautions.append(
                "This experiment is so short that long-run formulas are rough. Run it for at "
                "least a few mean stays, and until each arm has some dozens of bookings."
            )
    return cautions


def _conditions(plan: Plan) -> list[str]:
    conditions = [
        "The figures hold for the paper's model: alike listings, steady demand, each customer "
        "randomised separately, and one test at the end. They are large-sample approximations, "
        "and 'days' assumes that the rates are per day."
    ]
    if terms := plan._terms:
        c = terms["conversion"]
        conditions.append(
            f"The business terms imply a booking curve. With a share f of listings free, a control "
            f"visitor books with chance {c:g} f / ({1 - c:g} + {c:g} f), and a treated visitor "
            f"with {1 + terms['lift']:g} times that. So sign-consistency is assumed here, not "
            "found. If your conversion holds up until the market is nearly full, the bias can be "
            "very different: give the curves as tables."
        )
    elif plan.sign_consistent:
        conditions.append(
            "Sign-consistency comes from the curves you gave. Doubt it if the treatment reacts to "
            "occupancy, as pricing and ranking may."
        )
    broken = []
    if not plan.market.probabilities_decrease:
        broken.append("the chance of booking does not fall strictly as listings fill (3.1)")
    if not plan.market.release_rates_increase:
        broken.append("the release rate sometimes falls as listings fill (3.2)")
    if broken:
        conditions.append(
            f"This market is outside the paper's assumptions: {' and '.join(broken)}. The figures "
            "are computed for it directly, but the paper's theorems do not vouch for similar ones."
        )
    return conditions


def _sections(plan: Plan) -> dict[str, Section]:
    market, base = plan.market, plan.limits.rho_control
    about = (
        f"{market.listings:,} listing{'s' * (market.listings > 1)} and "
        f"{market.arrival_rate:,.10g} customers a day, of whom {percent(plan.allocation)} are "
        f"treated. Without the treatment {percent(base)} of customers book. During the experiment "
        f"{percent(plan.occupancy)} of listings are booked, on average. "
        f"The treatment {_SIGNS[market.sign]}."
    )
    if terms := plan._terms:
        about += (
            f" A stay lasts {terms['mean_stay']:g} days on average, conversion when empty is "
            f"{percent(terms['conversion'])}, and the lift is {percent(terms['lift'], '+')}."
        )
    effects = [["Effect", "Bookings per customer", "Relative"]]
    for label, effect in (("Of a launch (GTE)", plan.gte), ("Between the arms (ADE)", plan.ade)):
        relative = percent(effect / base, "+") if base and effect else "-"
        effects.append([label, figure(effect, "+"), relative])
    if not math.isnan(plan.overstatement):
        bias = figure(plan.ade - plan.gte, "+")
        effects.append(["Overstatement (ADE / GTE - 1)", bias, percent(plan.overstatement, "+")])
    given = [("Scenario", plan.name)] if plan.name else []
    sections = {
        "advice": Section("Advice", plan.advice),
        "market": Section("The market", [about, *plan.notes], given=given),
        "effects": Section("The effects", table=effects),
    }
    level = f"at the {percent(plan.alpha)} level"
    if plan.gte:
        sizes = [["Test", "Customers", "Days"]]
        for test, label in _TESTS.items():
            n, days = plan.customers[test], plan.days[test]
            sizes.append([label, *([_count(n), figure(days)] if n < math.inf else ["never", "-"])])
        bounds = (
            "The ideal tests are bounds, which a real estimator may not reach. The first is the "
            "paper's; the second is our addition, for an estimator that knows the model's form."
        )
        title = f"To find the sign of GTE with {percent(plan.power)} power, {level}"
        sections["sizes"] = Section(title, [bounds], sizes)
    if plan.false_positive_rates:
        rates = [["Customers", "Days", "Naive test rejects"]] + [
            [f"{n:,}", figure(n / market.arrival_rate), percent(rate)]
            for n, rate in plan.false_positive_rates.items()
        ]
        title = f"The real false positive rate, {level}" + ", if GTE counts as 0" * bool(plan.gte)
        sections["false_positives"] = Section(title, table=rates)
    return sections | {"conditions": Section("Conditions", plan.conditions)}
