"""The hotels of the chapter on booking ahead, and the experiments that it runs on them."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from scipy.optimize import brentq

from paperlib import _checks
from paperlib.estimators import Estimate, from_sums
from paperlib.extensions.calendars import fill_calendar
from paperlib.extensions.dated import MEASURES, DatedMarket
from paperlib.monte_carlo import mean_and_error
from paperlib.studies.hotel import aa_tests

MEAN_LEAD, MEAN_NIGHTS = 40, 4.5
# The middles of the earliest and the latest quarter of guests are this share of guests apart.
_BETWEEN_QUARTERS = 0.75
# So many leads, and lengths of stay for each, stand for their laws.
_LEADS, _LENGTHS = 40, 25
# With pooled rooms, only those who would book matter to a launch. So we simulate few others.
_LAUNCH_CHANCE = 0.9
# Random splits of one log into two arms.
_SPLITS = 100
_EXPORT_START = "2017-03-06"


def made_up_stays(growth: float, discount: float = 0) -> pd.DataFrame:
    """A record of stays, with the `lead`, `nights` and nightly `price` of each.

    Leads are exponential, and a stay is one night and a Poisson number more. The earliest quarter
    of guests stay about `growth` times as long as the latest, and pay less a night by `discount`.
    """
    earliness, length_rank = np.meshgrid(_middles(_LEADS), _middles(_LENGTHS), indexing="ij")
    # This rises by 1 from the latest quarter of guests to the earliest.
    steps = earliness / _BETWEEN_QUARTERS
    mean_nights = MEAN_NIGHTS * growth**steps / np.mean(growth**steps)
    if not mean_nights.min() > 1:
        _checks.refuse("growth", growth, "leave every guest a mean stay of over one night")
    columns = {
        "lead": stats.expon.ppf(earliness, scale=MEAN_LEAD).astype(int),
        "nights": 1 + stats.poisson.ppf(length_rank, mean_nights - 1).astype(int),
        "price": (1 - discount) ** steps,
    }
    return pd.DataFrame({name: column.ravel() for name, column in columns.items()})


def _middles(count: int) -> Any:
    return (np.arange(count) + 0.5) / count


def by_quarter(stays: pd.DataFrame) -> pd.DataFrame:
    """The mean `nights` and nightly `price` of the "late" and the "early" quarter of bookers."""
    ordered, quarter = stays.sort_values("lead", kind="stable"), len(stays) // 4
    parts = {"late": ordered.head(quarter), "early": ordered.tail(quarter)}
    means = {
        name: {"nights": part.nights.mean(), "price": np.average(part.price, weights=part.nights)}
        for name, part in parts.items()
    }
    return pd.DataFrame(means).T


def hotel(
    stays: pd.DataFrame, rooms: int, demand: float, lift: float, conversion: float | None = None
) -> DatedMarket:
    """Pooled rooms, and a treatment that multiplies every chance of booking by 1 + `lift`.

    Each search wants one of the `stays`. If nobody were turned away, control's bookings would fill
    `demand` times the rooms. `conversion` is their chance of booking, which matters only to logs.
    """
    if _checks.number("lift", lift) <= -1:
        _checks.refuse("lift", lift, "be above -1")
    # By default, the arm that books more readily has the `_LAUNCH_CHANCE`.
    chance = _LAUNCH_CHANCE / max(1 + lift, 1) if conversion is None else conversion
    chances = np.array([chance, (1 + lift) * chance])
    if not ((chances > 0) & (chances < 1)).all():
        _checks.refuse("conversion", conversion, "be between 0 and 1, with the lift and without")
    searches = demand * rooms / stays.nights.mean() / chance
    control, treatment = chances / (1 - chances)
    return DatedMarket(
        rooms,
        searches,
        stays.lead,
        stays.nights,
        control,
        treatment,
        pooled=True,
        prices=stays.price,
    )


def demand_for(stays: pd.DataFrame, rooms: int, occupancy: float, seed: int) -> float:
    """The demand at which the hotel is about as full as `occupancy`, with nobody treated."""

    def excess(demand: float) -> float:
        launch = hotel(stays, rooms, demand, lift=0).launch(days=2_000, runs=2, rng=seed)
        return launch.occupancy - occupancy

    # Some guests are turned away, so the demand is at least the occupancy. The bracket is generous.
    return brentq(excess, occupancy / 2, 4 * occupancy, xtol=1e-3)


def export(market: DatedMarket, days: int, discount: float, seed: Any) -> pd.DataFrame:
    """An experiment as a booking site might export it. Treated guests get the `discount`."""
    log = market.log(days, rng=seed)

    def dates(day: pd.Series) -> pd.Series:
        return pd.Timestamp(_EXPORT_START) + pd.to_timedelta(day, unit="D")

    columns = {
        "searched": dates(log.time).dt.floor("s"),
        "group": np.where(log.arm, "discount", "control"),
        "arrival": dates(log.check_in),
        "departure": dates(log.check_in + log.nights),
        "rooms_left": log.available,
        "booked": log.booked,
        "paid": (log.revenue * (1 - discount * log.arm)).round(2),
    }
    return pd.DataFrame(columns)


def sign_map(
    demands: Sequence[float],
    growths: Iterable[float],
    rooms: int,
    lift: float,
    discount: float,
    *,
    runs: int,
    seed: int,
) -> pd.DataFrame:
    """For each growth and demand: the occupancy, and each measure's lift with its `_error`."""
    rows, rng = [], np.random.default_rng(seed)
    for growth in growths:
        stays = made_up_stays(growth, discount)
        for demand in demands:
            launch = hotel(stays, rooms, demand, lift).launch(days=500, runs=runs, rng=rng)
            row = {"growth": growth, "demand": demand, "occupancy": launch.occupancy}
            for measure in MEASURES:
                row[measure], row[f"{measure}_error"] = launch.lift(measure)
            rows.append(row)
    return pd.DataFrame(rows)


def naive_tests(market: DatedMarket, days: int, logs: int, seed: Any) -> tuple[Estimate, Any]:
    """The naive test of bookings, and the naive relative lift, in each of several experiments."""
    rng = np.random.default_rng(seed)
    # For each arm and log: the searches, the sum of their outcomes, and the sum of the squares.
    sums = np.empty((2, 3, logs))
    for run in range(logs):
        log = market.log(days, rng=rng)
        sizes, bookings = np.bincount(log.arm, minlength=2), np.bincount(log.arm, log.booked, 2)
        # The outcome is 0 or 1, so its squares have the same sum.
        sums[..., run] = np.column_stack([sizes, bookings, bookings])
    control_rate, treated_rate = sums[:, 1] / sums[:, 0]
    return from_sums(*sums), treated_rate / control_rate - 1


def false_positive_rate(
    market: DatedMarket, days: int, logs: int, seed: Any, alpha: float = 0.05
) -> tuple[float, float]:
    """How often the naive test rejects if the change does nothing, with its Monte Carlo error.

    The bookings then do not depend on the arms, so each log can be split at random many times.
    """
    rng, unchanged = np.random.default_rng(seed), replace(market, treatment=market.control)
    rates = [
        aa_tests(unchanged.log(days, rng=rng).booked, _SPLITS, rng=rng).rejects(alpha).mean()
        for _ in range(logs)
    ]
    return mean_and_error(rates)


def bookings_in_view(market: DatedMarket, odds: float, nights: int, seed: int) -> pd.DataFrame:
    """The bookings that touch a stretch of nights, if every search has these odds.

    Each has its `check_in`, counted from the first of those nights, its `nights`, its `lead`, and
    a `room` to be drawn in. One seed gives the same searches and the same luck, whatever the odds.
    """
    # The log begins early enough to hold every search for a stay that reaches these nights. We take
    # only its searches, and play them again at the given odds.
    start = int(market.leads.max() + market.nights.max())
    searches = market.log(start + nights, rng=seed)
    _, booked = fill_calendar(
        market.listings, searches.check_in, searches.nights, odds, pooled=True, rng=seed + 1
    )
    stays = searches.assign(lead=searches.check_in - searches.time // 1)[booked]
    stays = stays.assign(check_in=stays.check_in - start).sort_values("check_in", kind="stable")
    stays = stays[(stays.check_in < nights) & (stays.check_in + stays.nights > 0)]
    rooms = rooms_for(stays.check_in, stays.nights)
    return stays[["check_in", "nights", "lead"]].assign(room=rooms)


def rooms_for(check_in: Iterable[int], nights: Iterable[int]) -> list[int]:
    """A room for each pooled booking, given in order of check-in, using as few as can be.

    Examples
    --------
    >>> rooms_for([0, 1, 2], [2, 3, 1])
    [0, 1, 0]
    """
    free_from: dict[int, int] = {}
    rooms = []
    for first, length in zip(check_in, nights, strict=True):
        room = next((room for room, night in free_from.items() if night <= first), len(free_from))
        free_from[room] = first + length
        rooms.append(room)
    return rooms
