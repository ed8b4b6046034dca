"""Which models of booking the log supports, and the weight of each.

They differ in the size and memory of hidden demand, and in the priors of the curves' steps. All
share the same events: stretches of time, such as a holiday, with a level of demand of their own.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import expit, softmax

from paperlib._checks import Floats
from paperlib.counts import add_up
from paperlib.practice.launch import logistic
from paperlib.practice.launch.logistic import Hidden, Mode, Posterior, Predictor, Quadratic
from paperlib.practice.launch.tallies import Cells
from paperlib.practice.launch.terms import Terms

# The sizes of hidden demand, in log-odds, with the prior weight of each. The first stands for none.
_SIZES = {0.003: 4, 0.012: 1, 0.025: 1, 0.05: 1, 0.1: 1, 0.16: 0.7, 0.25: 0.7, 0.4: 0.5, 0.8: 0.3}
# The search starts from a middling size.
_FIRST_SIZE = 0.05
# Memories run from two slots to an eighth of the log. Anything slower is the calendar's trend.
_MEMORIES, _SHORTEST_MEMORY, _LONGEST_SHARE = 5, 2, 1 / 8
# Larger sizes are not tried once the log weight is this far below its peak: under 2% of it.
_HOPELESS = 4
# An event begins and ends at two of about so many edges. That makes some ten thousand stretches,
# so it takes a high z-score to pick one.
_CANDIDATE_EDGES, _EVENT_Z_SCORE = 150, 4
# An event's prior, in log-odds; and the most events, of which a changing treated share is one.
_EVENT_PRIOR, _MOST_SHIFTS = 1.0, 3


@dataclass(frozen=True)
class Average:
    """Posteriors for the same `terms` and `quadratic`, with `weights` that add up to 1."""

    terms: Terms
    quadratic: Quadratic
    posteriors: list[Posterior]
    weights: Floats

    @property
    def best(self) -> Posterior:
        return self.posteriors[self.weights.argmax()]


def fit(cells: Cells, terms: Terms) -> Average:
    """Fit the counts, adding events one at a time, and weigh the models about the last mode."""
    longest = max(_LONGEST_SHARE * len(terms.calendar), 2 * _SHORTEST_MEMORY)
    memories = np.geomspace(_SHORTEST_MEMORY, longest, _MEMORIES)
    hidden = Hidden(_FIRST_SIZE, memories[_MEMORIES // 2])
    mode = _mode(cells, terms, hidden, Predictor.flat(cells), memories)
    while mode.terms.shifts < _MOST_SHIFTS:
        event = _event(cells, mode)
        if event is None:
            break
        terms = mode.terms.with_shift(event, _EVENT_PRIOR)
        mode = _mode(cells, terms, mode.posterior.hidden, mode.predictor, memories)
    return _weigh(mode, memories, mode.terms.priors)


def _mode(cells: Cells, terms: Terms, hidden: Hidden, start: Predictor, memories: Floats) -> Mode:
    """The mode under the best law of hidden demand, which is picked roughly at a first mode."""
    first = logistic.find_mode(cells, terms, hidden, start)
    rough = _weigh(first, memories[::2], terms.priors[-1:])
    return logistic.find_mode(cells, terms, rough.best.hidden, first.predictor)


def _weigh(mode: Mode, memories: Floats, priors: Floats) -> Average:
    """Each plausible model, weighted by its evidence times the prior weight of its size."""
    posteriors, log_weights = [], []
    for memory in memories:
        peak = -np.inf
        for size, prior_weight in _SIZES.items():
            for posterior in logistic.solve(mode.quadratic, Hidden(size, memory), priors):
                posteriors.append(posterior)
                log_weights.append(posterior.log_evidence + np.log(prior_weight))
            under_widest_prior = log_weights[-1]
            peak = max(peak, under_widest_prior)
            if under_widest_prior < peak - _HOPELESS:
                break
    return Average(mode.terms, mode.quadratic, posteriors, softmax(log_weights))


def _event(cells: Cells, mode: Mode) -> Floats | None:
    """The column for the stretch of slots that stands out most by equation (R8), if any does."""
    quadratic, posterior = mode.quadratic, mode.posterior
    slots = quadratic.slot_information.size
    steps = _step_columns(slots)
    surplus = cells.bookings - cells.customers * expit(mode.predictor.log_odds)
    score = add_up(cells.slot, surplus, slots) @ steps

    # The scores' covariance, less what hidden demand and then the coefficients would absorb.
    weighted = quadratic.slot_information[:, None] * steps
    absorbed, _ = logistic.smooth(quadratic, posterior.hidden, weighted)
    cross = quadratic.cross - quadratic.slot_information[:, None] * posterior.absorbed
    whitened = solve_triangular(posterior.cholesky, cross.T @ steps, lower=True)
    covariance = weighted.T @ (steps - absorbed) - whitened.T @ whitened

    # A stretch is the difference of two steps. Its variance counts as at least one booking's.
    variance = np.add.outer(covariance.diagonal(), covariance.diagonal()) - 2 * covariance
    z_scores = np.abs(np.subtract.outer(score, score)) / np.sqrt(np.maximum(variance, 1))
    # Each stretch appears twice. Sorting keeps rounding from deciding the column's sign.
    begin, end = sorted(np.unravel_index(z_scores.argmax(), z_scores.shape))
    if z_scores[begin, end] < _EVENT_Z_SCORE:
        return None
    return steps[:, end] - steps[:, begin]


def _step_columns(slots: int) -> Floats:
    """By slot and edge, 1 if the slot is before the edge. The edges are evenly spaced."""
    spacing = 1 + slots // _CANDIDATE_EDGES
    edges = np.arange(0, slots + spacing - 1, spacing)
    return np.less.outer(np.arange(slots), edges).astype(float)
