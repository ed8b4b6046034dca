"""The naive test on a log, with the checks and corrections that the log allows."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from paperlib.estimators import Estimate, from_moments
from paperlib.practice import (
    check_ins,
    checks,
    comparison,
    corrections,
    design,
    measures,
    occupancy,
    several_markets,
    splits,
    totals,
)
from paperlib.practice._messages import counted, quoted
from paperlib.practice.comparison import Comparison, Moments, Rows
from paperlib.practice.design import Units
from paperlib.practice.findings import Finding
from paperlib.practice.launch import decision, overbooking
from paperlib.practice.launch import units as stay_units
from paperlib.practice.laws import Permutation
from paperlib.practice.options import Questions
from paperlib.practice.results import CHECK_LEVEL, STEADY_ESTIMATORS, Launch, LogResult

if TYPE_CHECKING:
    from paperlib.practice.logs import Log

Result = LogResult[Finding]

# Obstacles to a replay that point to a fault in the log, and not to a column that was not given.
_FAULTS = (
    *("missing-stays", "stays-contradict", "other-occupancy", "booked-ahead", "rising-curve"),
    *("capped-counts", "no-empty-searches", "several-markets", "calendar-misfit"),
)
# This is a second test of steadiness, so a stricter level keeps it from adding many false alarms.
_TRAFFIC_LEVEL = CHECK_LEVEL / 10


def infer(log: "Log", questions: Questions) -> Result:
    """All that `analyze` decides, from a log that has been read."""
    if log.check_in is not None:
        return _booking_ahead(log, questions)
    later, misread = check_ins.find(log), stay_units.misread(log)
    check_in = later if later and later.code == "check-in-column" else None
    listings = questions.listings
    if listings is not None:
        listings = overbooking.usable_listings(log, listings, misread or check_in)
    result, rows = _compare(log, questions)
    if log.occupied is not None:
        result = _by_occupancy(result, log, rows)
    result = _priced(_with_launch(result, log, rows, listings), questions)
    notes = [*result.notes, *stay_units.notes(log, misread)]
    if later and not check_in:
        notes.append(later)
    return _withholding(replace(result, notes=notes), check_in, misread)


def _booking_ahead(log: "Log", questions: Questions) -> Result:
    """The same for a log of searches. The paper's bound does not hold there, so none is given."""
    from paperlib.practice import calendar_launch

    assert questions.listings is not None
    calendar_launch.check_counts(log, questions.listings)
    result, rows = _compare(log, questions)
    result = replace(result, pooled=bool(questions.pooled))
    launch = calendar_launch.estimate(result, log, questions.listings, rows.period)
    markets = several_markets.find(log)
    warnings = [*result.warnings, *([markets] if markets else []), *_warnings_of(launch)]
    return _priced(replace(result, launch=launch, warnings=warnings), questions)


def _priced(result: Result, questions: Questions) -> Result:
    on = "revenue" if "revenue" in result.columns else "bookings"
    launch = replace(result.launch, break_even=questions.break_even, break_even_on=on)
    return replace(result, launch=launch)


def _compare(log: "Log", questions: Questions) -> tuple[Result, Rows]:
    """The test and its warnings, with the rows as they were compared."""
    alpha, allocation = questions.alpha, questions.allocation
    units = None if log.unit is None else design.count_units(log, questions.both_arms == "drop")
    rows = Rows(log.arm, log.outcome, log.binary, log.customers, log.unit)
    arms = comparison.moments(rows, 0), comparison.moments(rows, 1)
    found = _first_test(log, rows, arms, units)
    timeline = design.timeline(log, units)
    seen = design.check(log, units, timeline.periods if timeline else None)
    if seen.is_understood and timeline:
        found = corrections.for_changing_share(found, timeline)
        if found.rows.period is not None:
            seen = replace(seen, shares=timeline.periods.stretches)
    if seen.is_understood and seen.totals and not units:
        found = corrections.for_scatter(found, timeline, totals.pairing(log, dated=False))
    seen = replace(seen, variance_ratio=found.variance_ratio)

    (n0, mean0, squares0), (n1, mean1, _) = arms
    case, ratio = checks.Case(log, found.rows, arms, seen, found.test, alpha), None
    if allocation is not None:
        ratio = splits.sample_ratio(allocation, case.assigned, log.other_arms, seen.shares)
    warnings = [*log.warnings, *checks.warnings(replace(case, ratio=ratio))]
    variance_of_control = squares0 / (n0 - 1) / n0
    result = LogResult(
        labels=log.labels,
        sizes=(n0, n1),
        means=(mean0, mean1),
        columns=log.headings,
        binary=log.binary,
        never_negative=log.binary or not np.any((log.outcome < 0) & (log.arm >= 0)),
        naive=found.test,
        alpha=alpha,
        allocation=allocation,
        sample_ratio_pvalue=ratio.pvalue if ratio else math.nan,
        warnings=warnings,
        notes=[*log.notes, *checks.notes(case), *found.corrections],
        design=seen,
        control_noise=variance_of_control / float(from_moments(*arms).variance),
        weighted_control=found.weighted_control,
        sample_ratio=ratio,
        corrections=found.corrections,
    )
    if found.rows.period is not None or isinstance(found.test, Permutation):
        # If outcomes vary alike in both arms, control's share of the variance is the share treated.
        table = comparison.Table.of(found.rows.compared)
        result = replace(result, control_noise=table.average(table.shares))
    return measures.with_naive_lifts(result, log, found.rows), found.rows


def _first_test(
    log: "Log", rows: Rows, arms: tuple[Moments, Moments], units: Units | None
) -> Comparison:
    """The test of the whole log at once; or a refusal that says why there can be none."""
    for label, (size, _, _) in zip(log.labels, arms, strict=True):
        if size < 2:
            held = counted(size, "usable row" if log.customers is None else "customer")
            hint = ". If a row is a total, give --customers COL" if size and not log.binary else ""
            raise ValueError(
                f"the arm {quoted(label)} has {held}, "
                f"and a test needs at least two in each arm{hint}"
            )
    if found := comparison.compare(rows, arms):
        return found
    if units and from_moments(*arms).variance > 0:
        raise ValueError(
            f"column {quoted(log.headings['unit'])} gives {counted(units.control, 'unit')} in "
            f"control and {units.treatment:,} in treatment. A test needs at least two in each arm, "
            "with different outcomes; check that --unit names the right column"
        )
    raise ValueError(
        f"column {quoted(log.headings['outcome'])} is constant: {arms[0][1]:g} throughout control "
        f"and {arms[1][1]:g} throughout treatment. With no variance there is no test; "
        "check that --outcome names the right column"
    )


def _by_occupancy(result: Result, log: "Log", rows: Rows) -> Result:
    assert log.occupied is not None
    booked, warnings = log.outcome, list(result.warnings)
    rises = occupancy.unexplained_rises(log.occupied, booked)
    if rises.size:
        cause = occupancy.likely_cause(log.occupied, booked, rises.size)
        place = log.place(int(rises[0]))
        warnings.append(
            Finding("occupancy-rises", count=rises.size, rows=booked.size, cause=cause, place=place)
        )
    complete = log.arm.min() >= 0
    used = slice(None) if complete else log.arm >= 0

    # A slip in logging would also fail this test, and it has a better warning above.
    fits = complete and rises.size <= occupancy.TOLERATED_RISES * np.count_nonzero(booked)
    steady = _steadiness_pvalue(log) if fits else math.nan
    if steady < CHECK_LEVEL:
        warnings.append(Finding("unsteady", pvalue=steady))

    estimates, unavailable = _debiased(result, log, complete)
    return replace(
        _with_bins(result, log.occupied[used], rows.where(used)),
        warnings=warnings,
        debiased=estimates,
        unavailable=unavailable,
        unexplained_rises=rises.size,
        steadiness_pvalue=steady,
    )


def _steadiness_pvalue(log: "Log") -> float:
    assert log.occupied is not None
    steady = occupancy.steadiness_pvalue(log.occupied, log.outcome)
    # Times show growth and slow waves that the order of the rows can hide.
    if log.time is not None and (even := occupancy.traffic_pvalue(log.time)) < _TRAFFIC_LEVEL:
        return min(even, steady)
    return steady


def _debiased(
    result: Result, log: "Log", complete: bool
) -> tuple[dict[str, Estimate], dict[str, Finding]]:
    """The steady-state estimates that the log allows, and the reason for each that it does not."""
    from paperlib import debiased

    assert log.occupied is not None
    if result.design.shares:
        return {}, dict.fromkeys(STEADY_ESTIMATORS, Finding("share-changed"))
    if not complete:
        return {}, dict.fromkeys(STEADY_ESTIMATORS, Finding("rows-left-out"))
    # Returning visitors are taken to widen every interval as they widen the naive one.
    widen = max(result.design.variance_ratio, 1.0)
    counts = debiased.Counts.from_log(log.occupied, log.arm, log.outcome)
    estimates, unavailable = {}, {}
    for name in STEADY_ESTIMATORS:
        try:
            test = getattr(debiased, name)(counts)
            estimates[name] = replace(test, variance=test.variance * widen)
        except debiased.InsufficientData as error:
            unavailable[name] = Finding("insufficient-data", reason=str(error))
    return estimates, unavailable


def _with_bins(result: Result, occupied: Any, rows: Rows) -> Result:
    widen, bins = max(result.design.variance_ratio, 1.0), []
    for part in occupancy.bins(occupied, rows.arm, rows.outcome):
        within = None
        if rows.period is not None:
            inside = replace(rows, unit=None).where(
                (occupied >= part.low) & (occupied <= part.high)
            )
            found = comparison.within_periods(inside)
            within = found.test if found else Estimate(math.nan, math.nan)
        bins.append(replace(part, variance_ratio=widen, within=within))
    return replace(result, bins=bins, sign_test=occupancy.gail_simon([b.score for b in bins]))


def _with_launch(result: Result, log: "Log", rows: Rows, listings: int | None) -> Result:
    shares = None
    if rows.period is not None:
        shares = comparison.Table.of(rows.compared).shares.take(rows.period, mode="clip")
    launch = decision.estimate(result, log, listings, shares)
    if launch.replay and (found := launch.replay.occupied) is not None:
        # The replay has only the rows with a time, and those come first.
        used = np.flatnonzero(log.arm[: found.size] >= 0)
        result = _with_bins(result, found[used], rows.where(used))
        launch = replace(launch, replay=replace(launch.replay, occupied=None))
    launch = decision.with_bound(launch, result)
    return replace(result, launch=launch, warnings=[*result.warnings, *_warnings_of(launch)])


def _warnings_of(launch: Launch) -> list[Finding]:
    faults = [launch.obstacle] if launch.obstacle and launch.obstacle.code in _FAULTS else []
    return [*launch.findings.values(), *faults]


def _withholding(result: Result, check_in: Finding | None, misread: Finding | None) -> Result:
    """Add these warnings, and mark what is said of a launch as not to be used if they undo it."""
    launch, reason = result.launch, check_in
    if not reason and launch.obstacle and launch.obstacle.code == "booked-ahead":
        reason = launch.obstacle
    # Misread stays spoil an estimate, but not the paper's bound.
    if not reason and launch.method:
        reason = misread
    warnings = [*result.warnings, *(found for found in (check_in, misread) if found)]
    launch = replace(launch, withheld=reason.code if reason else None)
    return replace(result, launch=launch, warnings=warnings)
