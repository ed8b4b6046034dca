"""Which advice a plan or a log calls for, and what that advice rests on."""

import math
from collections.abc import Iterator
from typing import Any

from paperlib.practice._messages import percent
from paperlib.practice.findings import Finding
from paperlib.practice.forecast import Forecast
from paperlib.practice.results import Launch, LogResult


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


def for_log(result: LogResult[Any]) -> Iterator[Finding]:
    """Whether the naive test can decide, what to report of a launch, and whether that pays."""
    launch, naive = result.launch, result.naive
    # Changing demand is ordinary, and nothing in the advice rests on its being steady.
    if len(result.warnings) > bool(result.unsteady and launch.method):
        yield Finding("see-warnings")
    stays = launch.findings.get("stays-differ")
    stays_differ = bool(stays and stays.figures["certain"])
    if stays_differ:
        yield Finding("stays-mislead")
    elif result.sign_changes:
        yield Finding("sign-changes")
    elif result.decision == "inconclusive":
        yield Finding("inconclusive", interval=naive.interval(result.alpha), binary=result.binary)
    elif result.binary:
        yield Finding("bookings-differ", decision=result.decision, estimate=naive.estimate)
    else:
        yield Finding("means-differ", decision=result.decision)
    yield from _launch(result, decides=stays_differ or result.sign_changes)
    yield from _payback(launch)


def conditions_for_log(result: LogResult[Any]) -> Iterator[Finding]:
    design = result.design
    if design.units:
        yield Finding("independent-units")
    else:
        yield Finding("counted-once" if "customers" in result.columns else "independent-rows")
    if result.sign_test is None:
        yield Finding("sign-unchecked", checkable=result.binary and not design.totals)
    elif not result.sign_changes:
        yield Finding("sign-unproved")
    if not result.binary:
        yield Finding("other-outcome")
    else:
        if result.launch.replay:
            yield Finding("replay-assumes", same_stays="stays-differ" not in result.launch.findings)
        else:
            yield Finding("model-assumed")
        yield Finding("shifted-demand")
    if result.allocation is None:
        yield Finding("ratio-unchecked")


def _launch(result: LogResult[Any], decides: bool) -> Iterator[Finding]:
    """If the estimate of a launch `decides`, the naive test could not be trusted."""
    launch = result.launch
    if (lift := launch.lift) is None or launch.estimate is None:
        if result.binary:
            bounds = {"bound": launch.bound, "lift_bound": launch.lift_bound}
            yield Finding("no-estimate", obstacle=launch.obstacle, decides=decides, **bounds)
        return
    size = {"lift": lift, "alpha": result.alpha, "daily": launch.estimate * launch.customers_a_day}
    way = "higher" if lift.low > 0 else "lower" if lift.high < 0 else None
    if decides:
        yield Finding("decide-on-launch", way=way, **size)
    else:
        differs = way not in (None, result.decision)
        yield Finding("report-launch", against=result.decision if differs else None, **size)
    # Early in a launch, extra bookings take listings that were free. That gain does not last.
    if (replay := launch.replay) and replay.one_off >= 0.25 and replay.stay >= 0.1 * replay.days:
        yield Finding("fading", days=replay.days, share=min(replay.one_off, 1))


def _payback(launch: Launch) -> Iterator[Finding]:
    if launch.break_even is not None:
        estimated = launch.lift is not None
        yield Finding("payback", pays=launch.pays, needed=launch.break_even, estimated=estimated)
