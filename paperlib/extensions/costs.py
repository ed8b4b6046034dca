"""A launch that has a cost, so that the size of the effect matters as well as its sign."""

from dataclasses import replace
from typing import TypeVar

from paperlib import _checks
from paperlib.estimators import Estimate
from paperlib.limits import Limits

Result = TypeVar("Result", bound=Estimate | Limits)


def net_of_cost(result: Result, cost: float) -> Result:
    """Take a launch's cost off its effect.

    Parameters
    ----------
    result
        An `Estimate`, or the `Limits` of an experiment.
    cost
        In bookings per customer.

    Returns
    -------
    Estimate or Limits
        Its tests ask whether the effect differs from the cost, and with `alternative="greater"`
        whether it exceeds it.

    Notes
    -----
    Ours, for the costly launch that Section 7 raises.

    Examples
    --------
    >>> round(net_of_cost(Estimate(0.03, 1e-4), cost=0.02).estimate, 12)
    0.01
    """
    cost = _checks.number("cost", cost)
    if isinstance(result, Estimate):
        return replace(result, estimate=result.estimate - cost)
    if not isinstance(result, Limits):
        _checks.refuse("result", result, "be an Estimate or the Limits of an experiment")
    return replace(result, ade=result.ade - cost, rho_treatment=result.rho_treatment - cost)
