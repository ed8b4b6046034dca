"""The naive test on a log, with the checks and corrections that the log allows."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import betainc

from paperlib.estimators import Estimate, from_moments
from paperlib.practice import check_ins, design, occupancy
from paperlib.practice._messages import counted, quoted
from paperlib.practice.design import Units
from paperlib.practice.findings import Finding
from paperlib.practice.launch import decision
from paperlib.practice.launch import units as stay_units
from paperlib.practice.results import CHECK_LEVEL, STEADY_ESTIMATORS, LogResult

if TYPE_CHECKING:
    from paperlib.practice.logs import Log

Result = LogResult[Finding]

# Obstacles to a replay that point to a fault in the log, and not to a column that was not given.
_FAULTS = ("missing-stays", "stays-contradict", "other-occupancy", "booked-ahead", "rising-curve")


def infer(
    log: "Log",
    *,
    alpha: float,
    allocation: float | None,
    drop_in_both: bool,
    listings: int | None,
    break_even: float | None,
) -> Result:
    """All that `analyze` decides, from a log that has been read."""
    later, misread = check_ins.find(log), stay_units.misread(log)
    check_in = later if later and later.code == "check-in-column" else None
    if listings is not None:
        listings = decision.usable_listings(log, listings, misread or check_in)
    units = None if log.unit is None else design.count_units(log, drop_in_both)
    result = _compare(log, units, alpha, allocation)
    if log.occupied is not None:
        result = _by_occupancy(result, log)
    result = _with_launch(result, log, listings, break_even)
    notes = [*result.notes, *stay_units.notes(log, misread)]
    if later and not check_in:
        notes.append(later)
    return _withholding(replace(result, notes=notes), check_in, misread)


def _moments(log: "Log", z: int) -> tuple[int, float, float]:
    """An arm's size, mean and sum of squared deviations."""
    member = log.arm == z
    size = int(np.count_nonzero(member) if log.customers is None else log.customers[member].sum())
    if size < 2:
        held = counted(size, "usable row" if log.customers is None else "customer")
        hint = ". If a row is a total, give --customers COL" if size and not log.binary else ""
        raise ValueError(
            f"the arm {quoted(log.labels[z])} has {held}, "
            f"and a test needs at least two in each arm{hint}"
        )
    if log.binary:
        mean = int((log.outcome * member).sum(dtype=np.int64)) / size
        return size, mean, size * mean * (1 - mean)
    values = log.outcome.compress(member).astype(np.float64, copy=False)
    # Measured from one of its own values, a constant outcome has exactly no variance.
    values -= (origin := float(values[0]))
    values -= (mean := float(values.mean()))
    return size, origin + mean, float(np.square(values, out=values).sum())


def _compare(log: "Log", units: Units | None, alpha: float, allocation: float | None) -> Result:
    moments = _moments(log, 0), _moments(log, 1)
    (n0, mean0, _), (n1, mean1, _) = moments
    naive = from_moments(*moments)
    if not naive.variance > 0:
        raise ValueError(
            f"column {quoted(log.headings['outcome'])} is constant: {mean0:g} throughout control "
            f"and {mean1:g} throughout treatment. With no variance there is no test; "
            "check that --outcome names the right column"
        )

    variance, assigned = float(naive.variance), (n0, n1)
    if units:
        assigned = units.control, units.treatment
        has_two = min(assigned) > 1
        variance = design.clustered_variance(log, (n0, n1), (mean0, mean1)) if has_two else 0
        if not variance > 1e-12 * naive.variance:
            raise ValueError(
                f"column {quoted(log.headings['unit'])} gives {counted(assigned[0], 'unit')} in "
                f"control and {assigned[1]:,} in treatment. A test needs at least two in each arm, "
                "with different outcomes; check that --unit names the right column"
            )
    found = design.check(log, units, variance / float(naive.variance))

    warnings, ratio = [*log.warnings, *design.warnings(found, log)], math.nan
    if allocation is not None:
        total = sum(assigned)
        # The binomial law's two tails, in a form that takes totals of any size.
        tails = (
            betainc(assigned[0], assigned[1] + 1, 1 - allocation),
            betainc(assigned[1], assigned[0] + 1, allocation),
        )
        ratio = min(1.0, 2 * float(min(tails)))
        if ratio < CHECK_LEVEL:
            figures = {"share": assigned[1] / total, "planned": allocation, "pvalue": ratio}
            of = "units" if units else "customers"
            warnings.append(Finding("sample-ratio", of=of, **figures))
    if log.binary and min(n * min(mean, 1 - mean) for n, mean, _ in moments) < 9.5:
        warnings.append(Finding("rare-outcome"))
    elif not log.binary and (min(n0, n1) < 30 or not all(m[2] for m in moments)):
        warnings.append(Finding("small-arm"))
    return LogResult(
        labels=log.labels,
        sizes=(n0, n1),
        means=(mean0, mean1),
        columns=log.headings,
        binary=log.binary,
        naive=Estimate(float(naive.estimate), variance),
        alpha=alpha,
        allocation=allocation,
        sample_ratio_pvalue=ratio,
        warnings=warnings,
        notes=[*log.notes, *design.notes(found)],
        design=found,
        control_noise=moments[0][2] / (n0 - 1) / n0 / float(naive.variance),
    )


def _by_occupancy(result: Result, log: "Log") -> Result:
    from paperlib import debiased

    assert log.occupied is not None
    booked, warnings = log.outcome, list(result.warnings)
    rises = occupancy.unexplained_rises(log.occupied, booked)
    if rises.size:
        cause, place = (
            occupancy.likely_cause(log.occupied, booked, rises.size),
            log.place(int(rises[0])),
        )
        warnings.append(
            Finding("occupancy-rises", count=rises.size, rows=booked.size, cause=cause, place=place)
        )
    complete = log.arm.min() >= 0
    used = slice(None) if complete else log.arm >= 0
    columns = log.occupied[used], log.arm[used], booked[used]

    # A slip in logging would also fail this test, and it has a better warning above.
    fits = complete and rises.size <= occupancy.TOLERATED_RISES * np.count_nonzero(booked)
    steady = occupancy.steadiness_pvalue(columns[0], columns[2]) if fits else math.nan
    # Times show growth and slow waves that the order of the rows can hide.
    if (
        fits
        and log.time is not None
        and (even := occupancy.traffic_pvalue(log.time)) < CHECK_LEVEL / 10
    ):
        steady = min(even, steady)
    if steady < CHECK_LEVEL:
        warnings.append(Finding("unsteady", pvalue=steady))

    # Returning visitors are taken to widen every interval as they widen the naive one.
    widen = max(result.design.variance_ratio, 1.0)
    estimates, unavailable = {}, {}
    if complete:
        counts = debiased.Counts.from_log(*columns)
        for name in STEADY_ESTIMATORS:
            try:
                test = getattr(debiased, name)(counts)
                estimates[name] = replace(test, variance=test.variance * widen)
            except debiased.InsufficientData as error:
                unavailable[name] = Finding("insufficient-data", reason=str(error))
    else:
        unavailable = dict.fromkeys(STEADY_ESTIMATORS, Finding("rows-left-out"))
    return replace(
        _with_bins(result, *columns),
        warnings=warnings,
        debiased=estimates,
        unavailable=unavailable,
        unexplained_rises=rises.size,
        steadiness_pvalue=steady,
    )


def _with_bins(result: Result, occupied: Any, arm: Any, booked: Any) -> Result:
    widen = max(result.design.variance_ratio, 1.0)
    bins = [replace(part, variance_ratio=widen) for part in occupancy.bins(occupied, arm, booked)]
    return replace(result, bins=bins, sign_test=occupancy.gail_simon([b.score for b in bins]))


def _with_launch(
    result: Result, log: "Log", listings: int | None, break_even: float | None
) -> Result:
    launch = decision.estimate(result, log, listings)
    if launch.replay and (found := launch.replay.occupied) is not None:
        used = np.flatnonzero(log.arm[: found.size] >= 0)
        result = _with_bins(result, found[used], log.arm[used], log.outcome[used])
        launch = replace(launch, replay=replace(launch.replay, occupied=None))
    launch = replace(decision.with_bound(launch, result), break_even=break_even)
    faults = [launch.obstacle] if launch.obstacle and launch.obstacle.code in _FAULTS else []
    warnings = [*result.warnings, *launch.findings.values(), *faults]
    return replace(result, launch=launch, warnings=warnings)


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
