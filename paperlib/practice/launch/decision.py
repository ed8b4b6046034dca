"""What an analysed log supports saying of a launch: an estimate, or else the paper's bound."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from paperlib._checks import Floats
from paperlib.practice import launch
from paperlib.practice.findings import Finding
from paperlib.practice.launch import stay_checks
from paperlib.practice.launch.evidence import CERTAIN
from paperlib.practice.launch.units import DECADE
from paperlib.practice.results import Launch, LogResult, Range, Replay

if TYPE_CHECKING:
    from paperlib.practice.logs import Log

# If so many first times are whole numbers, the times are probably counts of some small unit.
_FIRST_TIMES = 1_000
# With these obstacles to a replay, the arms' stays cannot be compared either.
_UNFIT_STAYS = "missing-stays", "time-unit", "one-time", "by-period"


def estimate(
    result: LogResult[Finding], log: "Log", listings: int | None, shares: Floats | None
) -> Launch:
    """If the treated share changed, `shares` has it for each row."""
    found = _replay(result, log, listings, shares)
    if isinstance(found, Replay):
        effect, answer = found.effect, Launch(method="replay", lift=found.lift, replay=found)
        answer = replace(answer, nights=found.nights, revenue=found.revenue)
    elif found.code == "uneven-falls" and "plug_in" in result.debiased and not result.unsteady:
        effect, lift = _plug_in(result)
        answer = Launch(method="plug_in", lift=lift)
    else:
        return Launch(obstacle=found, unequal_stays=_unequal_stays(result, log, found))
    assert log.time is not None
    times = _known(log.time)
    rate = float(times.size / (times[-1] - times[0]))
    interval = effect.low, effect.high
    return replace(answer, estimate=effect.estimate, interval=interval, customers_a_day=rate)


def _unequal_stays(result: LogResult[Finding], log: "Log", obstacle: Finding) -> Finding | None:
    """A log that is too poor to replay can still show that the arms' stays differ."""
    if log.stay is None or log.time is None or obstacle.code in _UNFIT_STAYS:
        return None
    # After a ramp-up one arm's stays have been watched for less long, which would bias this.
    if any(found.code == "within-periods" for found in result.corrections):
        return None
    time = _known(log.time)
    bookings = stay_checks.Bookings.of(time, log.outcome[: time.size], log.stay[: time.size])
    longer = stay_checks.between_arms(bookings, log.arm[bookings.rows])
    if longer.z_score > CERTAIN:
        return Finding("stays-differ", change=longer.change, certain=True)
    return None


def _plug_in(result: LogResult[Finding]) -> tuple[Range, Range]:
    """The plug-in estimate of the effect, and of the lift."""
    test = result.debiased["plug_in"]
    low, high = map(float, test.interval(result.alpha))
    # The experiment's booking rate is control's, plus about the treated share of the effect.
    treated_share = result.sizes[1] / sum(result.sizes)
    base = float(np.average(result.means, weights=result.sizes) - treated_share * test.estimate)
    return Range(test.estimate, low, high), Range(test.estimate / base, low / base, high / base)


def with_bound(answer: Launch, result: LogResult[Finding]) -> Launch:
    """Add what Theorem 5.2 gives, unless the log contradicts its conditions."""
    base = result.baseline
    if not (result.binary and base > 0) or result.sign_changes or result.design.by_period:
        return answer
    if "stays-differ" in answer.findings:
        return answer
    low, high = map(float, result.naive.interval(result.alpha))
    lift = result.lift
    lift_ends = (lift.low, lift.high) if lift else (low / base, high / base)
    return replace(answer, bound=_reaching_zero(low, high), lift_bound=_reaching_zero(*lift_ends))


def _reaching_zero(low: float, high: float) -> tuple[float, float]:
    """The least interval that holds this one and 0."""
    return min(low, 0.0), max(high, 0.0)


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
    are_counts = not log.dated and not (time[:_FIRST_TIMES] % 1).any()
    if "stay" in log.headings and are_counts and span > DECADE:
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
        revenue=None if log.revenue is None else log.revenue[rows],
    )


def _known(time: Floats) -> Floats:
    """Rows with no time come last."""
    return time[: np.searchsorted(time, np.inf)]
