"""Which advice a log calls for, and what that advice rests on."""

from collections.abc import Iterator
from typing import Any

from paperlib.practice.findings import Finding
from paperlib.practice.results import Launch, LogResult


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
