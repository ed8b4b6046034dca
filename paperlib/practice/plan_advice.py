"""Which advice a plan calls for, and what that advice rests on."""

import math
from collections.abc import Iterator
from typing import Any

from paperlib.practice._messages import percent
from paperlib.practice.findings import Finding
from paperlib.practice.forecast import Forecast


def for_plan(plan: Forecast[Any]) -> Iterator[Finding]:
    """The verdict, what to say of the effect's size, and any cautions."""
    naive, unbiased = _needs(plan, "naive"), _needs(plan, "unbiased")
    yield Finding(plan.verdict, naive=naive, unbiased=unbiased, gte=plan.gte, ade=plan.ade)
    yield from _size_of_effect(plan)
    if not plan.false_positive_rates:
        yield from _cautions(plan)


def conditions_for_plan(plan: Forecast[Any]) -> Iterator[Finding]:
    market = plan.market
    yield Finding("large-sample", timed=bool(plan.time_unit))
    if terms := plan._terms:
        top, lift = market.control[0], terms["lift"]
        capped = "conversion" not in terms and top * max(1 + lift, 1) > 1 - 1e-4
        conversion = terms.get("conversion", top)
        yield Finding("assumed-curve", conversion=conversion, factor=1 + lift, capped=capped)
    elif plan.sign_consistent:
        yield Finding("given-curves")
    holds = {"3.1": market.probabilities_decrease, "3.2": market.release_rates_increase}
    if broken := [number for number in holds if not holds[number]]:
        yield Finding("outside-assumptions", assumptions=broken)


def _needs(plan: Forecast[Any], test: str) -> tuple[float, float | None]:
    """A test's customers, and its days if the market's rates are per day."""
    return plan.customers[test], plan.days[test] if plan.time_unit else None


def _size_of_effect(plan: Forecast[Any]) -> Iterator[Finding]:
    excess, biases = plan.overstatement, plan.overstatement_range
    effects = {"gte": plan.gte, "ade": plan.ade, "excess": excess}
    if plan.false_positive_rates:
        if biases and biases[0] < 99:
            yield Finding("rests-on-curve", launch=plan.gte_range)
    elif math.isnan(excess):
        return
    elif max(map(abs, biases or [excess])) < 0.01:
        yield Finding("hardly-biased")
    # The ends count as one if they would be shown alike.
    elif biases and len({percent(round(end, 3) + 0.0) for end in biases}) > 1:
        yield Finding("biased-by-range", biases=biases, launch=plan.gte_range, **effects)
    else:
        yield Finding("biased", **effects)


def _cautions(plan: Forecast[Any]) -> Iterator[Finding]:
    customers = plan.customers
    if plan.verdict == "naive" and customers["structured"] < customers["naive"]:
        yield Finding("plug-in-sooner", needs=_needs(plan, "structured"))
    test = "naive" if plan.verdict in ("naive", "unbiased-sooner") else "unbiased"
    rate = (plan.limits.rho_control + plan.limits.rho_treatment) / 2
    smaller_arm = customers[test] * min(plan.allocation, 1 - plan.allocation)
    # Listings have turned over a few times once bookings pass a few times the number held.
    settled = customers[test] * rate > 3 * plan.occupancy * plan.market.listings
    if plan.time_unit and plan.days[test] > 365:
        yield Finding("over-a-year", test=test)
    elif smaller_arm * min(rate, 1 - rate) < 20 or not settled:
        yield Finding("very-short")
