"""The library behind an independent companion to *When Does Interference Matter?*

Statement numbers in the docstrings refer to that paper (arXiv:2410.06580).
"""

from paperlib.limits import asymptotics, steady_state
from paperlib.market import Market
from paperlib.simulation import simulate, simulate_log

__all__ = ["Market", "asymptotics", "simulate", "simulate_log", "steady_state"]
