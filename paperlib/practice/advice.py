"""Which advice a log calls for, and what that advice rests on."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from paperlib.practice.findings import Finding
from paperlib.practice.results import Launch, LogResult, Range

_AHEAD = ("check-in-column", "booked-ahead")
# Early in a launch, extra bookings take listings that were free. That gain does not last, which is
# worth saying if it is this share of the effect, and a stay is this share of the log.
_LARGE_ONE_OFF, _LONG_STAY = 0.25, 0.1


def direction(lift: Range) -> str | None:
    """Whether the whole interval is "higher" or "lower" than 0."""
    if lift.low > 0:
        return "higher"
    return "lower" if lift.high < 0 else None


def agreement(naive: Range, launch: Range) -> str:
    """How a naive lift stands to that of a launch.

    Its clear sign is "opposite" to the launch's, or "unconfirmed" by it. Or it has "missed" a clear
    sign, "overstates" the size, or else "agrees".
    """
    tested, launched = direction(naive), direction(launch)
    if tested and launched and tested != launched:
        return "opposite"
    if tested and not launched:
        return "unconfirmed"
    if launched and not tested:
        return "missed"
    is_larger = abs(naive.estimate) > max(abs(launch.low), abs(launch.high))
    return "overstates" if tested and is_larger else "agrees"


def naive_misleads(result: LogResult[Any]) -> bool:
    """Whether the log shows that the naive test need not have the sign of a launch."""
    return _stays_differ(result.launch) or result.sign_changes


def unsettled_by_stays(result: LogResult[Any]) -> str | None:
    """The "sign" or the "break-even", if only the assumption of alike stays settles it."""
    launch = result.launch
    wider = launch.replay.any_stays if launch.replay else None
    if wider is None or launch.lift is None or _stays_differ(launch):
        return None
    gives_sign = result.decision != "inconclusive" or result.sign_changes
    if gives_sign and direction(launch.lift) != direction(wider):
        return "sign"
    return "break-even" if replace(launch, lift=wider).pays != launch.pays else None


def shows_steady_state(result: LogResult[Any]) -> bool:
    """Whether the steady-state estimates are the best that this log offers of a launch."""
    return not (result.launch.replay or result.launch.withheld)


def relevant_warnings(result: LogResult[Any], warnings: list[Finding]) -> list[int]:
    """The positions of the warnings, less those that concern only estimates which are not shown."""
    idle = set() if shows_steady_state(result) else {"unsteady"}
    if result.launch.withheld:
        idle |= result.launch.findings.keys() - {"stays-differ"}
    return [i for i, found in enumerate(warnings) if found.code not in idle]


def for_log(result: LogResult[Any], warnings: list[Finding]) -> Iterator[Finding]:
    """Whether the naive test can decide, what to report of a launch, and whether that pays."""
    launch = result.launch
    if launch.withheld:
        yield Finding("withheld", priced=launch.break_even is not None)
        yield Finding("ahead-remedy" if launch.withheld in _AHEAD else "reread-stays")
        return
    if result.books_ahead:
        yield from _booking_ahead(result, warnings)
        return
    # Changing demand is ordinary, and nothing in the advice rests on its being steady.
    if any(found.code != "unsteady" for found in warnings):
        yield Finding("see-warnings")
    if _stays_differ(launch):
        yield Finding("stays-mislead")
    elif result.sign_changes:
        yield Finding("sign-changes")
    elif result.decision == "inconclusive":
        yield Finding("inconclusive", binary=result.binary)
    elif result.binary:
        yield Finding("bookings-differ", decision=result.decision)
    else:
        yield Finding("means-differ")
    if result.binary:
        yield from _launch(result)
    if launch.revenue:
        yield Finding("decide-on-revenue")
    if result.binary or result.decision != "inconclusive":
        yield Finding("remedy", conditional=bool(launch.method or launch.lift_bound))
    if launch.break_even is not None and launch.break_even_on == "revenue":
        yield _payback(launch)
    elif launch.break_even is not None:
        estimated = launch.lift is not None
        yield Finding("payback", pays=launch.pays, needed=launch.break_even, estimated=estimated)


def conditions_for_log(result: LogResult[Any]) -> Iterator[Finding]:
    design, launch = result.design, result.launch
    if design.units:
        yield Finding("independent-units")
    else:
        yield Finding("counted-once" if "customers" in result.columns else "independent-rows")
    if launch.calendar:
        yield Finding("calendar-assumes", pooled=result.pooled)
        yield Finding("calendar-demand")
        yield Finding("calendar-long-run")
    if result.binary and not (launch.withheld or result.books_ahead):
        if result.sign_test is None:
            yield Finding("sign-unchecked", checkable=not design.totals)
        elif not result.sign_changes:
            yield Finding("sign-unproved")
        if launch.replay:
            yield Finding("replay-assumes")
        if result.decision != "inconclusive":
            yield Finding("shifted-demand")
    if result.allocation is None:
        yield Finding("ratio-unchecked")


def _booking_ahead(result: LogResult[Any], warnings: list[Finding]) -> Iterator[Finding]:
    """The advice where customers book ahead. None of it rests on the naive test's sign."""
    launch = result.launch
    if launch.lift and launch.estimate is not None:
        # A season says only which nights the estimate is for.
        if any(found.code != "season" for found in warnings):
            yield Finding("doubt-calendar")
        yield Finding("decide-on-calendar", significant=result.decision != "inconclusive")
        yield Finding(
            "report-calendar",
            lift=launch.lift,
            alpha=result.alpha,
            daily=launch.estimate * launch.customers_a_day,
            has_revenue=launch.revenue is not None,
        )
    else:
        yield Finding("test-no-guide")
    if launch.break_even is not None:
        yield _payback(launch)
    yield Finding("calendar-remedy", estimated=launch.lift is not None)


def _payback(launch: Launch) -> Finding:
    on = launch.break_even_on
    estimated = (launch.revenue if on == "revenue" else launch.lift) is not None
    return Finding(
        "payback-on", pays=launch.pays, needed=launch.break_even, on=on, estimated=estimated
    )


def _stays_differ(launch: Launch) -> bool:
    found = launch.findings.get("stays-differ")
    return bool(found and found.figures["certain"])


def _launch(result: LogResult[Any]) -> Iterator[Finding]:
    launch = result.launch
    if (lift := launch.lift) is None or launch.estimate is None:
        if launch.lift_bound:
            yield Finding("bound", lift_bound=launch.lift_bound)
        yield Finding("no-estimate", obstacle=launch.obstacle)
        return
    size = {"lift": lift, "alpha": result.alpha, "daily": launch.estimate * launch.customers_a_day}
    way = direction(lift)
    if naive_misleads(result):
        yield Finding("decide-on-launch", way=way, **size)
    else:
        differs = way not in (None, result.decision)
        yield Finding("report-launch", against=result.decision if differs else None, **size)
    replay = launch.replay
    if replay and replay.one_off >= _LARGE_ONE_OFF and replay.stay >= _LONG_STAY * replay.days:
        yield Finding("fading", days=replay.days, share=min(replay.one_off, 1))
