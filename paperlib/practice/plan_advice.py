"""Which advice a plan calls for, and what that advice rests on."""

import math
from collections.abc import Iterator
from typing import Any

from paperlib.practice._messages import percent
from paperlib.practice.business import rush_curve
from paperlib.practice.findings import Finding
from paperlib.practice.forecast import NEGLIGIBLE, Forecast

# Stays of this many days or more outlast a rush hour, which then hardly matters.
_LONG_STAY = 1
# An overstatement under this share is not worth a warning.
_SLIGHT_BIAS = 0.01
# Listings have turned over a few times once bookings pass this multiple of the number held.
_TURNOVERS = 3
# The normal law is rough for an arm with fewer bookings than this, or fewer who do not book.
_FEW_BOOKINGS = 20
# A fitted chance of booking above this has met its ceiling.
_NEARLY_CERTAIN = 1 - 1e-4
_YEAR = 365


def for_plan(plan: Forecast[Any]) -> Iterator[Finding]:
    """The verdict and its conditions, what to say of the effect's size, and any cautions."""
    naive, unbiased = _needs(plan, "naive"), _needs(plan, "unbiased")
    if plan.verdict == "books-ahead":
        yield Finding("books-ahead", naive=naive, several=plan.book_ahead == "yes")
        yield Finding("log-searches")
        yield Finding("markets-if-not")
        return
    if plan.verdict == "one-night":
        yield Finding("one-night", naive=naive)
        yield Finding("one-night-conditions")
        yield Finding("log-searches")
        return
    yield Finding(plan.verdict, naive=naive, unbiased=unbiased, gte=plan.gte, ade=plan.ade)
    if plan.verdict != "no-effect":
        asked = plan.book_ahead is not None
        yield Finding("papers-model", consistent=plan.sign_consistent, asked=asked)
    yield from _size_of_effect(plan)
    if plan.booking_curves and plan.peak is None and plan._terms["mean_stay"] < _LONG_STAY:
        yield Finding("level-demand")
    if not plan.false_positive_rates:
        yield from _cautions(plan)


def conditions_for_plan(plan: Forecast[Any]) -> Iterator[Finding]:
    market = plan.market
    if math.isnan(plan.gte):
        yield Finding("no-calendar", peaked=plan.peak is not None)
        return
    yield Finding("large-sample", timed=bool(plan.time_unit), level=not rush_curve(market))
    if curve := rush_curve(market):
        yield Finding("assumed-rush", days=curve.rush, peak=curve.peak, lull=curve.lull)
    if terms := plan._terms:
        top, lift = market.control[0], terms["lift"]
        capped = "conversion" not in terms and top * max(1 + lift, 1) > _NEARLY_CERTAIN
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
    if plan.false_positive_rates:
        # On some plausible curve, GTE may be more than a negligible share of ADE.
        if biases and biases[0] < 1 / NEGLIGIBLE - 1:
            yield Finding("rests-on-curve", launch=_launch_lifts(plan))
        return
    if math.isnan(excess):
        return
    if max(map(abs, biases or [excess])) < _SLIGHT_BIAS:
        yield Finding("hardly-biased")
    # The ends count as one if they would be shown alike.
    elif biases and len({percent(round(end, 3) + 0.0) for end in biases}) > 1:
        base, rush = plan.limits.rho_control, bool(rush_curve(plan.market))
        lifts = {"measured": plan.ade / base, "assumed": plan.gte / base}
        yield Finding("biased-by-range", launch=_launch_lifts(plan), rush=rush, **lifts)
    else:
        yield Finding("biased", gte=plan.gte, ade=plan.ade, excess=excess)
    if plan._terms:
        customers = plan.customers_for_size
        yield Finding("measure-size", needs=(customers, customers / plan.market.arrival_rate))


def _launch_lifts(plan: Forecast[Any]) -> list[float]:
    """The ends of the range of GTE, as shares of today's bookings."""
    return [end / plan.limits.rho_control for end in plan.gte_range or ()]


def _cautions(plan: Forecast[Any]) -> Iterator[Finding]:
    customers = plan.customers
    if plan.verdict == "naive" and customers["structured"] < customers["naive"]:
        yield Finding("plug-in-sooner", needs=_needs(plan, "structured"))
    test = "naive" if plan.verdict in ("naive", "unbiased-sooner") else "unbiased"
    rate = (plan.limits.rho_control + plan.limits.rho_treatment) / 2
    smaller_arm = customers[test] * min(plan.allocation, 1 - plan.allocation)
    settled = customers[test] * rate > _TURNOVERS * plan.occupancy * plan.market.listings
    if plan.time_unit and plan.days[test] > _YEAR:
        yield Finding("over-a-year", test=test)
    elif smaller_arm * min(rate, 1 - rate) < _FEW_BOOKINGS or not settled:
        yield Finding("very-short")
