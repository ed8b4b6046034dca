"""What an analysed log supports saying of a launch: an estimate, or else the paper's bound."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from paperlib._checks import Floats
from paperlib.practice import launch
from paperlib.practice._messages import figure, quoted
from paperlib.practice.findings import Finding
from paperlib.practice.launch.evidence import first_overbooking
from paperlib.practice.launch.units import DECADE
from paperlib.practice.results import Launch, LogResult, Range, Replay

if TYPE_CHECKING:
    from paperlib.practice.logs import Log


def estimate(
    result: LogResult[Finding], log: "Log", listings: int | None, shares: Floats | None
) -> Launch:
    """If the treated share changed, `shares` has it for each row."""
    found = _replay(result, log, listings, shares)
    if isinstance(found, Replay):
        effect, answer = found.effect, Launch(method="replay", lift=found.lift, replay=found)
    elif found.code == "uneven-falls" and "plug_in" in result.debiased and not result.unsteady:
        test = result.debiased["plug_in"]
        effect = Range(test.estimate, *map(float, test.interval(result.alpha)))
        # The experiment's booking rate lies between control's and treatment's.
        base = float(
            np.average(np.subtract(result.means, [0, test.estimate]), weights=result.sizes)
        )
        lift = Range(effect.estimate / base, effect.low / base, effect.high / base)
        answer = Launch(method="plug_in", lift=lift)
    else:
        return Launch(obstacle=found)
    assert log.time is not None
    times = _known(log.time)
    rate = float(times.size / (times[-1] - times[0]))
    interval = effect.low, effect.high
    return replace(answer, estimate=effect.estimate, interval=interval, customers_a_day=rate)


def with_bound(answer: Launch, result: LogResult[Finding]) -> Launch:
    """Add what Theorem 5.2 gives, unless the log contradicts its conditions."""
    base = result.baseline
    if not (result.binary and base > 0) or result.sign_changes or result.design.by_period:
        return answer
    if "stays-differ" in answer.findings:
        return answer
    low, high = map(float, result.naive.interval(result.alpha))
    bound = min(low, 0.0), max(high, 0.0)
    low, high = (lift.low, lift.high) if (lift := result.lift) else (low / base, high / base)
    return replace(answer, bound=bound, lift_bound=(min(low, 0.0), max(high, 0.0)))


def usable_listings(log: "Log", listings: int, cause: Finding | None) -> int | None:
    """Refuse a log in which more than `listings` were booked at once, with the likely `cause`.

    If customers book ahead, the stays need not fit the listings, and so that number is of no use.
    """
    if log.occupied is not None and (over := log.occupied > listings).any():
        row = int(over.argmax())
        raise ValueError(
            f"column {quoted(log.headings['occupied'])}, {log.place(row)}: an occupancy of "
            f"{log.occupied[row]:,} is above --listings {listings:,}"
        )
    if log.occupied is None and log.stay is not None and log.time is not None:
        rows = slice(_known(log.time).size)
        first = first_overbooking(log.time[rows], log.outcome[rows], log.stay[rows], listings)
        if first is not None and cause and cause.code == "check-in-column":
            return None
        if first is not None:
            raise ValueError(
                f"{log.place(first)}: by the stays, this booking takes the occupancy above "
                f"--listings {listings:,}. {_why_overbooked(log, cause)}"
            )
    return listings


def _why_overbooked(log: "Log", cause: Finding | None) -> str:
    assert log.stay is not None
    if cause and cause.code == "ends-shifted":
        hours = cause.figures["hours"]
        return f"The ends seem to be in a time zone {hours:g} h ahead of the starts; use one zone"
    mean = f"As read, stays average {figure(float(np.nanmean(log.stay)))} days."
    if cause and cause.figures["unit"]:
        return f"{mean} They seem to be in another unit; give --stay-unit {cause.figures['unit']}"
    reading = "the stays' unit (--stay-unit)"
    if "until" in log.headings:
        reading = "that starts and ends are in one time zone"
    return f"{mean} Check the listings, {reading}, and that a stay begins when it is booked"


def _replay(
    result: LogResult[Finding], log: "Log", listings: int | None, shares: Floats | None
) -> Replay | Finding:
    if not log.binary or log.customers is not None:
        return Finding("totals" if result.design.totals else "not-bookings")
    if log.time is None:
        return Finding("no-time", occupied=log.occupied is not None)
    if log.stay is None and log.occupied is None:
        return Finding("no-stays")
    if result.design.by_period:
        return Finding("by-period")
    time = _known(log.time)
    span = time[-1] - time[0]
    if "stay" in log.headings and not log.dated and span > DECADE and not (time[:1000] % 1).any():
        return Finding("time-unit", days=span)
    rows = slice(time.size)
    return launch.estimate(
        time,
        log.arm[rows],
        log.outcome[rows],
        None if log.stay is None else log.stay[rows],
        None if log.occupied is None else log.occupied[rows],
        listings=listings,
        alpha=result.alpha,
        inflation=max(result.design.variance_ratio, 1.0),
        shares=None if shares is None else shares[rows],
        place=log.place,
    )


def _known(time: Floats) -> Floats:
    """Rows with no time come last."""
    return time[: np.searchsorted(time, np.inf)]
