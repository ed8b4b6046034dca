"""Replay's simplest rival: fit one booking curve, and solve the paper's steady market with it.

It ignores the time of day and the order of the log. Unlike `debiased.plug_in`, it takes the rate
at which listings come free from the logged stays, so it counts time in days and not in customers.
"""

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import expit, logit
from scipy.stats import ttest_ind

from paperlib._checks import Floats
from paperlib.limits import steady_state
from paperlib.market import Market

# The arms share one mean stay unless theirs differ by this many standard errors, as in replay.
# Two separate means would add more noise than there is in all the rest of the estimate.
_CLEARLY_DIFFERENT = 4.3


def steady_fit(log: pd.DataFrame, listings: int) -> float:
    """The effect of a launch, in bookings a customer, if demand were steady at the log's mean.

    The log has the columns of `worlds.Outcome.log`: time, arm, booked, occupied and stay.
    """
    curves = booking_curves(log, listings)
    arrival_rate = len(log) / np.ptp(log.time)
    booking_rates = []
    for curve, stay in zip(curves, mean_stays(log), strict=True):
        # Everybody is in this arm, so both curves are its own, and the allocation does not matter.
        market = Market(arrival_rate, np.arange(listings + 1) / stay, curve, curve)
        booking_rates.append(steady_state(market, 0) @ curve)
    return float(booking_rates[1] - booking_rates[0])


def booking_curves(log: pd.DataFrame, listings: int) -> Floats:
    """The chance of booking, by arm and occupancy, of shape (2, `listings` + 1).

    The log-odds are level + gap · arm + slope · log(free listings), fitted by maximum likelihood.
    A slope of 1 is the paper's logit curve, and 0 is a curve that stays level until a sell-out.
    """
    cells = log[log.occupied < listings].groupby(["arm", "occupied"]).booked.agg(["size", "sum"])
    arm, occupied, customers, bookings = cells.reset_index().to_numpy().T
    # Standardising the logarithm changes no curve, and lets the optimiser converge quickly.
    room = np.log(listings - np.arange(listings))
    room = (room - room[occupied].mean()) / (room[occupied].std() or 1)
    terms = np.column_stack([np.ones(arm.size), arm, room[occupied]])

    def loss(coefficients: Floats) -> tuple[float, Floats]:
        """Minus the log-likelihood, and its gradient."""
        log_odds = terms @ coefficients
        value = customers @ np.logaddexp(0, log_odds) - bookings @ log_odds
        return value, (customers * expit(log_odds) - bookings) @ terms

    start = [logit(bookings.sum() / customers.sum()), 0, 0]
    # The curve may not rise as listings fill.
    bounds = [(None, None), (None, None), (0, None)]
    level, gap, slope = minimize(loss, start, jac=True, bounds=bounds, tol=1e-12).x
    return np.array([np.append(expit(level + gap * z + slope * room), 0) for z in (0, 1)])


def mean_stays(log: pd.DataFrame) -> tuple[float, float]:
    """The mean stay under control and under treatment."""
    control, treated = (log.stay[log.arm == z].dropna() for z in (0, 1))
    vary = not np.allclose(log.stay.dropna(), log.stay.mean())
    if vary and abs(ttest_ind(control, treated, equal_var=False).statistic) > _CLEARLY_DIFFERENT:
        return control.mean(), treated.mean()
    return log.stay.mean(), log.stay.mean()
