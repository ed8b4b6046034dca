"""Does interference matter for your experiment? Plan one, analyse its log, and share the answer."""

from paperlib.practice.planning import Plan, plan
from paperlib.practice.scenario import business_market

__all__ = ["Plan", "business_market", "plan"]
