"""From a log of searches to the effect of a launch, by the calendar replay in `ahead`."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from paperlib._checks import Ints
from paperlib.practice import ahead
from paperlib.practice._messages import quoted
from paperlib.practice.findings import Finding
from paperlib.practice.options import PER_DAY
from paperlib.practice.results import Launch, LogResult

if TYPE_CHECKING:
    from paperlib.practice.logs import Log

# In days: a second before midnight.
_END_OF_DAY = 1 - 1 / PER_DAY["seconds"]


def check_counts(log: "Log", listings: int) -> None:
    """Refuse a search that found more listings than the market has."""
    assert log.available is not None
    if (over := log.available > listings).any():
        row = int(over.argmax())
        raise ValueError(
            f"column {quoted(log.headings['available'])}, {log.place(row)}: "
            f"{log.available[row]:,} listings available is above --listings {listings:,}"
        )


def estimate(result: LogResult[Finding], log: "Log", listings: int, period: Ints | None) -> Launch:
    """If the treated share changed, `period` has each row's, as the arms were compared."""
    if result.design.by_period:
        return Launch(obstacle=Finding("by-period"))
    if any(found.code == "rows-per-unit" for found in result.warnings):
        return Launch(obstacle=Finding("searches-by-arm"))
    stretch = None
    if period is not None:
        lengths = [part.periods for part in result.design.shares]
        stretch = np.repeat(np.arange(len(lengths), dtype=np.int16), lengths)
        stretch = stretch.take(period, mode="clip")
    searches = _searches(log, stretch)
    inflation = max(result.design.variance_ratio, 1.0)
    found = ahead.estimate(
        searches, listings, pooled=result.pooled, alpha=result.alpha, inflation=inflation
    )
    if isinstance(found, Finding):
        return Launch(obstacle=found)
    return Launch(
        estimate=found.effect.estimate,
        interval=(found.effect.low, found.effect.high),
        method="calendar",
        lift=found.bookings,
        nights=found.nights,
        revenue=found.revenue,
        customers_a_day=float(searches.time.size / (searches.time[-1] - searches.time[0])),
        calendar=found,
    )


def _searches(log: "Log", stretch: Any) -> ahead.Searches:
    """The rows that have their dates and their count. Those of other arms take nights too."""
    assert log.nights is not None and log.available is not None
    columns: dict[str, Any] = {
        "time": log.time,
        "arm": log.arm,
        "check_in": log.check_in,
        "nights": log.nights,
        "available": log.available,
        "booked": log.outcome,
        "revenue": log.revenue,
        "period": stretch,
    }
    is_whole = (log.nights > 0) & (log.available >= 0)
    if is_whole.all():
        return _by_late_days(ahead.Searches(**columns, place=log.place))
    rows = np.flatnonzero(is_whole)
    kept: dict[str, Any] = {
        name: None if values is None else values[rows] for name, values in columns.items()
    }
    return _by_late_days(ahead.Searches(**kept, place=lambda i: log.place(int(rows[i]))))


def _by_late_days(searches: ahead.Searches) -> ahead.Searches:
    """Let each day last until the last search for its night, which may come after midnight.

    No lead is then negative, and every search keeps its nights and its place in the order.
    """
    if not (searches.time >= searches.check_in + 1).any():
        return searches
    latest = np.minimum(searches.time, searches.check_in + _END_OF_DAY)
    return replace(searches, time=np.minimum.accumulate(latest[::-1])[::-1])
