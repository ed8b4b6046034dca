"""Ours: variations on the paper's model, for the directions that its Section 7 leaves open."""

from paperlib.extensions.costs import net_of_cost
from paperlib.extensions.listing_types import TwoTypes
from paperlib.extensions.seasons import Seasons, booking_chances, horizon_effects, seasonal_log
from paperlib.extensions.trials import run_trials

__all__ = [
    "Seasons",
    "TwoTypes",
    "booking_chances",
    "horizon_effects",
    "net_of_cost",
    "run_trials",
    "seasonal_log",
]
