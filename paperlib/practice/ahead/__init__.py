"""Ours: the calendar replay, which estimates a launch where customers book ahead.

Equations (C1) to (C5) are those of the book's page "Calendar replay: method and evidence".

1. `demand` fits the searches that each check-in date gets in all.
2. `guests` fits what they want, whether they book and what they pay, with `regression`.
3. `replay` plays draws of both through a calendar, with nobody treated and with everybody, and
   `intervals` sums up the draws.

`checks`, `availability` and `targeting` look for signs that the model does not suit the market.
"""

import numpy as np

from paperlib._checks import Floats
from paperlib.monte_carlo import progress_bar
from paperlib.practice.ahead import availability, checks, demand, guests, intervals, targeting
from paperlib.practice.ahead.replay import Market
from paperlib.practice.ahead.searches import Grid, Searches
from paperlib.practice.findings import Finding
from paperlib.practice.launch.refusals import Unsupported
from paperlib.practice.results import CalendarReplay, Range

__all__ = ["Searches", "estimate"]

# There are about as many draws as terms, so that the draws can match the fit's covariance.
_DRAWS = 48
# So many of them also replay the experiment, to be compared with the log.
_CHECKED_DRAWS = 8
# One log always gives one answer.
_SEED = 0


def estimate(
    searches: Searches, listings: int, *, pooled: bool, alpha: float = 0.05, inflation: float = 1.0
) -> CalendarReplay | Finding:
    """Estimate a launch's long-run lifts, or find why this log cannot give them.

    `inflation` multiplies the variance of the fit, for visitors who search more than once.
    """
    try:
        return _estimate(searches, listings, pooled, alpha, inflation)
    except Unsupported as refusal:
        return refusal.finding


def _estimate(
    searches: Searches, listings: int, pooled: bool, alpha: float, inflation: float
) -> CalendarReplay:
    rows, searches = searches.time.size, searches.bookable()
    checks.require_support(searches, listings)
    grid, rng = Grid.of(searches), np.random.default_rng(_SEED)
    findings = [*checks.rises(searches, grid), *checks.accounts(searches, grid)]
    findings += checks.pooling(searches, grid, listings, pooled)
    with progress_bar(total=_DRAWS, unit=" draws", desc="Fitting") as bar:
        wanted = demand.fit(grid, searches.nights)
        findings += checks.response(searches, grid, wanted, listings, pooled)
        findings += checks.season(grid, wanted)
        draws = guests.fit(
            searches, grid, wanted, listings, pooled, draws=_DRAWS, inflation=inflation, rng=rng
        )
        findings += checks.pricing(searches, draws)
        findings += targeting.check(searches, grid, draws, inflation, _SEED)
        market = Market(wanted, grid.margin, listings, pooled)
        comparison = availability.Comparison(searches, grid, listings)
        if not pooled:
            market = comparison.with_spread(market, draws, _SEED)
        replayed = comparison.replayed(market, draws[:: _DRAWS // _CHECKED_DRAWS], _SEED)
        findings += comparison.findings(replayed)
        bar.set_description("Replaying the calendar", refresh=False)
        launches = []
        for draw in draws:
            launches.append(market.launch(draw, rng))
            bar.update()

    sold = np.array([launch.by_date for launch in launches])
    bookings, nights, *revenue = (
        intervals.lift(measure, market.weights, alpha) for measure in np.moveaxis(sold, 2, 0)
    )
    curves = _booking_curves(market, np.mean([launch.by_lead for launch in launches], axis=0))
    rate = market.booking_rate(sold[:, 0, 0].mean(axis=0)) * searches.time.size / rows
    return CalendarReplay(
        effect=Range(rate * bookings.estimate, rate * bookings.low, rate * bookings.high),
        bookings=bookings,
        nights=nights,
        revenue=revenue[0] if revenue else None,
        occupancy=(float(curves["control"][0]), float(curves["treatment"][0])),
        findings=findings,
        by_lead=curves,
        check={
            "lead": comparison.leads,
            "logged": comparison.logged,
            "replayed": replayed.mean(axis=0),
        },
    )


def _booking_curves(market: Market, by_lead: Floats) -> dict[str, Floats]:
    """The share of listings that are sold so many days before the night, under each policy."""
    control, treatment = np.cumsum(by_lead[:, ::-1], axis=1)[:, ::-1] / (
        market.size * market.weights.sum()
    )
    # Dates are weighted by check-in and not by night, so a full hotel can pass 1 by a hair.
    columns = {"control": control.clip(0, 1), "treatment": treatment.clip(0, 1)}
    return {"lead": np.arange(control.size, dtype=float), **columns}
