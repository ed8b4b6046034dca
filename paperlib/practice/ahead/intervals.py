"""From the draws' sales to an estimate and its interval: equations (C4) and (C5)."""

import math

import numpy as np
from scipy.special import stdtrit

from paperlib._checks import Floats
from paperlib.practice.ahead.searches import WEEK
from paperlib.practice.results import Range

# Busy spells and long stays link neighbouring dates, so dates are taken in blocks of up to three
# weeks. A shorter calendar gets shorter blocks, so as to have three of them.
_MOST_WEEKS, _FEWEST_BLOCKS = 3, 3
# These two margins were chosen on other logs than those of the study. Blocks miss some dependence,
# and a log whose dates happen to be full understates both the lift and how much it varies.
_DATES_MARGIN = 1.3
# The model may be wrong by this share of the lift, which matters only for millions of searches.
_MODEL_MARGIN = 0.1


def lift(sold: Floats, weights: Floats, alpha: float) -> Range:
    """The long-run lift, from one measure's sales by [draw, policy, date] and the dates' weights.

    The interval allows for three errors: the log leaves the fit unsure, which the draws show; the
    dates on sale during the log are only a sample of the long run; and the model is not exact.
    """
    totals = sold @ weights
    lifts = totals[:, 1] / totals[:, 0] - 1
    estimate = float(lifts.mean())
    of_fit = _reach(lifts.var(ddof=1) * (1 + 1 / lifts.size), lifts.size - 1, alpha)

    control, treated = sold.mean(axis=0) * weights
    residuals = treated / control.sum() - control * treated.sum() / control.sum() ** 2
    of_dates = _reach(*_variance_of_sum(residuals, weights), alpha)
    reach = math.hypot(of_fit, _DATES_MARGIN * of_dates, _MODEL_MARGIN * estimate)
    return Range(estimate, max(estimate - reach, -1), estimate + reach)


def _reach(variance: float, freedom: float, alpha: float) -> float:
    return float(stdtrit(freedom, 1 - alpha / 2) * np.sqrt(variance))


def _variance_of_sum(residuals: Floats, weights: Floats) -> tuple[float, float]:
    """By overlapping blocks of whole weeks; with its degrees of freedom."""
    dates = weights.sum() ** 2 / (weights**2).sum()
    width = WEEK * int(np.clip(dates // (_FEWEST_BLOCKS * WEEK), 1, _MOST_WEEKS))
    blocks = max(dates / width, 2)
    variance = (np.convolve(residuals, np.ones(width)) ** 2).sum() / width
    # Residuals add up to 0, which costs one block. Overlapping blocks are worth 3/2 separate ones.
    return variance * blocks / (blocks - 1), 1.5 * (blocks - 1)
