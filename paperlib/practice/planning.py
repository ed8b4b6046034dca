"""`plan`: read a scenario, decide what an experiment on it would find, and put that in words."""

import math
from dataclasses import dataclass
from os import PathLike
from typing import Any

from paperlib import _checks
from paperlib.market import Market
from paperlib.practice import _quantities, plan_advice, scenario_files
from paperlib.practice.forecast import PRECISION, TESTS, Forecast, forecast
from paperlib.practice.scenario_files import Scenario
from paperlib.practice.words import plan_tables, sentence
from paperlib.practice.words.summary import Section, Summary, strict


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Forecast[str], Summary):
    """The answer of `plan`. It prints as a summary, whose parts are "advice", "market",
    "effects", "curves", "sizes", "false_positives" and "conditions".

    Attributes
    ----------
    limits
        The market's `asymptotics`, with an effect that is only rounding error set to zero.
    customers
        The customers needed to find the sign of GTE with probability `power`, or inf if no number
        is enough: by the "naive" test, the ideal "unbiased" one, and a test at the plug-in bound,
        whose key is "structured". The last two need level demand and stays that start at once, and
        are NaN otherwise.
    occupancy
        The mean share of listings booked during the experiment.
    time_unit
        "day" if the market's rates are known to be per day. Otherwise it is None, and the summary
        counts customers and not days.
    book_ahead
        "no", "one night" or "yes", if the scenario says whether customers book ahead.
    """

    @property
    def advice(self) -> list[str]:
        """What to do, in plain words. It holds under the `conditions`."""
        return [sentence(found) for found in plan_advice.for_plan(self)]

    @property
    def conditions(self) -> list[str]:
        """What the figures and the advice rest on."""
        return [sentence(found) for found in plan_advice.conditions_for_plan(self)]

    def to_dict(self) -> dict[str, Any]:
        """What `paperlib plan --json` prints."""
        tests = {test: self._length(self.customers[test]) for test in TESTS}
        size = {"precision": PRECISION} | self._length(self.customers_for_size)
        rates = [{"customers": n, "rate": rate} for n, rate in self.false_positive_rates.items()]
        return strict(
            _pick(self, "name allocation alpha power time_unit peak book_ahead sign_consistent")
            | _pick(self.market, "sign listings probabilities_decrease release_rates_increase")
            | _pick(self.limits, "rho_control rho_treatment")
            | {"conversion_when_free": self.market.control[0]}
            | _pick(self, "occupancy occupancy_control gte ade overstatement")
            | _pick(self, "gte_range overstatement_range booking_curves")
            | {"tests": tests, "size": size, "false_positive_rates": rates}
            | _pick(self, "verdict notes advice conditions")
        )

    def _length(self, customers: float) -> dict[str, float]:
        days = customers / self.market.arrival_rate
        whole = _quantities.whole_days(days) if self.time_unit else math.nan
        return {"customers": customers, "days": days, "whole_days": whole}

    def _sections(self) -> dict[str, Section]:
        return plan_tables.sections(self, self.advice, self.conditions)


def plan(
    scenario: Market | str | PathLike[str],
    *,
    allocation: float | None = None,
    alpha: float | None = None,
    power: float | None = None,
    time_unit: str | None = None,
) -> Plan:
    """The bias, the sample sizes and the advice for an experiment on a market.

    Parameters
    ----------
    scenario
        A `Market`, the path of a scenario file, or "example:NAME" for one that ships with paperlib.
    allocation, alpha, power
        The share of customers treated, the level of the two-sided test, and the power wanted.
        Each defaults to the file's value, or else to 0.5, 0.05 and 0.8.
    time_unit
        "day" says that the market's rates are per day, so that the summary gives days as well as
        customers. Business terms are always per day, and a file can say so itself.

    Returns
    -------
    Plan
        Both effects in bookings per customer, each test's customers and days, and the advice.

    Notes
    -----
    The advice follows Theorem 5.2 and Section 6, and the sample sizes Theorems 3.1 and A.4.

    Examples
    --------
    >>> from paperlib.practice import business_market
    >>> result = plan(business_market(200, 1_000, "4 nights", occupancy=0.5, lift=0.05))
    >>> result.verdict, round(result.overstatement, 2)
    ('naive', 1.0)
    """
    if not isinstance(scenario, Market | str | PathLike):
        _checks.refuse("scenario", scenario, "be a Market or the path of a scenario file")
    read = Scenario(scenario) if isinstance(scenario, Market) else scenario_files.read(scenario)

    def setting(name: str, given: float | None, default: float) -> float:
        return _checks.fraction(name, read.settings.get(name, default) if given is None else given)

    allocation = setting("allocation", allocation, 0.5)
    alpha, power = setting("alpha", alpha, 0.05), setting("power", power, 0.8)
    if power <= alpha:
        _checks.refuse("power", power, f"be above alpha = {alpha}")
    if time_unit is not None:
        _checks.choice("time_unit", time_unit, ["day"])
    found = forecast(read, allocation, alpha, power, time_unit)
    worded: dict[str, Any] = {"notes": tuple(map(sentence, found.notes))}
    return Plan(**vars(found) | worded)


def _pick(source: Any, names: str) -> dict[str, Any]:
    return {name: getattr(source, name) for name in names.split()}
