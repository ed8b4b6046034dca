"""The columns from which a replay's pictures are drawn."""

from typing import Any

import numpy as np

from paperlib._checks import Floats
from paperlib.counts import add_up, unpack
from paperlib.practice.launch.curve import Curve
from paperlib.practice.launch.evidence import Evidence
from paperlib.practice.launch.replay import Markets
from paperlib.practice.launch.tallies import Cells


def by_time(seen: Evidence, markets: Markets, alpha: float) -> dict[str, Any]:
    """By slot: the occupancies; the bookings `gained` so far; and how much `fuller` a launch is."""
    slots, quantiles = seen.slots, [alpha / 2, 0.5, 1 - alpha / 2]
    control, treatment = markets.occupancy.mean(axis=2).T
    gained = (markets.bookings[:, 1] - markets.bookings[:, 0]).cumsum(axis=0)
    fuller = markets.occupancy[:, 1] - markets.occupancy[:, 0]
    gained_low, gained_median, gained_high = _quantiles(gained, quantiles)
    fuller_low, fuller_median, fuller_high = _quantiles(fuller, quantiles)
    return {
        "day": slots.days,
        "customers": slots.customers.astype(float),
        "logged": slots.mean(seen.occupancy.found),
        "control": control,
        "treatment": treatment,
        "low": gained_low,
        "gained": gained_median,
        "high": gained_high,
        "fuller_low": fuller_low,
        "fuller": fuller_median,
        "fuller_high": fuller_high,
    }


def by_level(cells: Cells, curve: Curve) -> dict[str, Floats]:
    """By occupancy seen: the fitted curves, and the counts with each slot's demand taken out."""
    level, guessed, arm = unpack(cells.state)
    is_sure, size = guessed == 0, cells.levels.size
    chances, demand = np.median(curve.chances, axis=1), _quantiles(curve.demand, 0.5)[cells.slot]
    # The customers who would make as many bookings at a time of typical demand.
    typical_customers = cells.customers * demand / (1 + (demand - 1) * chances[arm, level])
    columns = {"occupied": cells.levels}
    for z, name in enumerate(("control", "treatment")):
        own = is_sure & (arm == z)
        columns[name] = chances[z]
        columns[f"{name}_customers"] = add_up(level[own], typical_customers[own], size)
        columns[f"{name}_bookings"] = add_up(level[own], cells.bookings[own], size)
    seen = slice(level[is_sure].min(), level[is_sure].max() + 1)
    return {name: column[seen] for name, column in columns.items()}


def _quantiles(draws: Floats, shares: float | list[float]) -> Floats:
    """Each row's quantiles. Sorting first is quicker than leaving numpy to partition the rows."""
    return np.quantile(np.sort(draws, axis=1), shares, axis=1, overwrite_input=True)
