"""Ours: variations on the paper's model, for Section 7's open directions and dated inventory."""

from paperlib.extensions.calendars import fill_calendar
from paperlib.extensions.costs import net_of_cost
from paperlib.extensions.dated import DatedMarket
from paperlib.extensions.listing_types import TwoTypes
from paperlib.extensions.seasons import Seasons, booking_chances, horizon_effects, seasonal_log
from paperlib.extensions.trials import run_trials

__all__ = [
    "DatedMarket",
    "Seasons",
    "TwoTypes",
    "booking_chances",
    "fill_calendar",
    "horizon_effects",
    "net_of_cost",
    "run_trials",
    "seasonal_log",
]
