"""The logistic model of equation (R3), with a normal approximation to its posterior.

Hidden demand has one value for each slot. Its precision matrix is tridiagonal, so it is integrated
out in time linear in the slots, whatever the number of rows.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csr_array
from scipy.special import expit, logit

from paperlib._checks import Floats
from paperlib.counts import add_up
from paperlib.practice.launch.refusals import decline
from paperlib.practice.launch.tallies import Cells
from paperlib.practice.launch.terms import Terms

# In log-odds. A longer step of Newton's method can overshoot, so it is cut to this. The method
# ends with a step below the tolerance, which leaves an error of about its square.
_LONGEST_STEP, _TOLERANCE = 1.5, 0.02
# Most fits take under ten steps.
_MOST_STEPS = 40


class Hidden(NamedTuple):
    """The law of hidden demand: σ in log-odds, and the memory τ in slots."""

    size: float
    memory: float


@dataclass(frozen=True)
class Predictor:
    """Each cell's fitted log-odds, and the part that is the calendar's drift within its slot."""

    log_odds: Floats
    drift: Floats

    @classmethod
    def flat(cls, cells: Cells) -> "Predictor":
        """The log's overall rate in every cell."""
        rate = cells.bookings.sum() / cells.customers.sum()
        return cls(np.full(cells.slot.size, logit(rate)), np.zeros(cells.slot.size))


@dataclass(frozen=True)
class Quadratic:
    """The log-likelihood to second order: equation (R5).

    Attributes
    ----------
    information, score
        XᵀWX and Xᵀy, for the coefficients.
    slot_information
        The diagonal of D = ZᵀWZ, for hidden demand.
    by_slot
        C = ZᵀWX, and then Zᵀy as a last column. One array lets one solve serve both.
    """

    information: Floats
    score: Floats
    slot_information: Floats
    by_slot: Floats

    @property
    def cross(self) -> Floats:
        """C, by slot and coefficient."""
        return self.by_slot[:, :-1]


@dataclass(frozen=True)
class Posterior:
    """The normal posterior for one law of hidden demand and one prior of the coefficients.

    Attributes
    ----------
    coefficients, cholesky
        Their mean, and in its lower triangle the Cholesky factor of their precision A.
    residual, absorbed
        (Q + D)⁻¹ times Zᵀy and C: hidden demand if every coefficient were 0, and how much of each
        term it can stand in for.
    log_evidence
        The logarithm of the marginal likelihood, up to a constant that one quadratic's posteriors
        share.
    """

    hidden: Hidden
    coefficients: Floats
    cholesky: Floats
    residual: Floats
    absorbed: Floats
    log_evidence: float

    def hidden_demand(self, coefficients: Floats) -> Floats:
        """By slot and draw, the mean of u given coefficients that have one column for each draw."""
        return self.residual[:, None] - self.absorbed @ coefficients


@dataclass(frozen=True)
class Mode:
    """Where Newton's method ended, with its last quadratic and that quadratic's posterior."""

    terms: Terms
    predictor: Predictor
    quadratic: Quadratic
    posterior: Posterior


def find_mode(cells: Cells, terms: Terms, hidden: Hidden, start: Predictor) -> Mode:
    """Newton's method under the widest prior. Declines if it does not converge."""
    predictor = start
    for _ in range(_MOST_STEPS):
        quadratic = expand(cells, terms, predictor)
        (posterior,) = solve(quadratic, hidden, terms.priors[-1:])
        target = _predict(cells, terms, posterior)
        step = target.log_odds - predictor.log_odds
        log_odds = predictor.log_odds + np.clip(step, -_LONGEST_STEP, _LONGEST_STEP)
        predictor = Predictor(log_odds, target.drift)
        if np.abs(step).max() < _TOLERANCE:
            return Mode(terms, predictor, quadratic, posterior)
    decline("no-fit")


def _predict(cells: Cells, terms: Terms, posterior: Posterior) -> Predictor:
    """Equation (R3) at the posterior's mean."""
    coefficients = posterior.coefficients
    by_state = terms.states @ coefficients[terms.of_states]
    by_slot = terms.calendar @ coefficients[terms.of_calendar]
    by_slot += posterior.hidden_demand(coefficients[:, None])[:, 0]
    # Demand also moves within a slot, and in a large market so does occupancy, in step.
    drift = terms.trend(coefficients)[cells.slot] * cells.lateness
    return Predictor(by_state[cells.state] + by_slot[cells.slot] + drift, drift)


def expand(cells: Cells, terms: Terms, about: Predictor) -> Quadratic:
    """Equation (R5). A cell's row of X is its slot's calendar beside its state's terms."""
    calendar, states = terms.calendar, terms.states
    chance = expit(about.log_odds)
    weight = cells.customers * chance * (1 - chance)
    working = weight * (about.log_odds - about.drift) + cells.bookings - cells.customers * chance

    slot_weight = add_up(cells.slot, weight, len(calendar))
    slot_working = add_up(cells.slot, working, len(calendar))
    state_weight = add_up(cells.state, weight, len(states))
    state_working = add_up(cells.state, working, len(states))
    first_cells = np.searchsorted(cells.slot, np.arange(len(calendar) + 1))
    weight_table = csr_array((weight, cells.state, first_cells), (len(calendar), len(states)))

    cross = np.hstack([slot_weight[:, None] * calendar, weight_table @ states])
    calendar_rows = calendar.T @ cross
    state_rows = np.hstack([calendar_rows[:, terms.of_states].T, states.T * state_weight @ states])
    return Quadratic(
        information=np.vstack([calendar_rows, state_rows]),
        score=np.concatenate([slot_working @ calendar, state_working @ states]),
        slot_information=slot_weight,
        by_slot=np.asfortranarray(np.column_stack([cross, slot_working])),
    )


def solve(quadratic: Quadratic, hidden: Hidden, priors: Floats) -> list[Posterior]:
    """Equations (R6) and (R7), for each row of prior standard deviations."""
    smoothed, log_determinants = smooth(quadratic, hidden, quadratic.by_slot)
    absorbed, residual = smoothed[:, :-1], smoothed[:, -1]
    # What hidden demand explains: of the information, of the score, and of the sum of squares.
    explained = quadratic.by_slot.T @ smoothed
    information = quadratic.information - explained[:-1, :-1]
    score = quadratic.score - explained[:-1, -1]
    from_hidden = (explained[-1, -1] + log_determinants) / 2

    posteriors = []
    for prior in priors:
        precision = information + np.diag(prior**-2.0)
        cholesky, mean, status = lapack.dposv(precision, score, lower=True)
        _check(status)
        log_evidence = from_hidden + score @ mean / 2 - np.log(cholesky.diagonal() * prior).sum()
        posteriors.append(Posterior(hidden, mean, cholesky, residual, absorbed, log_evidence))
    return posteriors


def smooth(quadratic: Quadratic, hidden: Hidden, columns: Floats) -> tuple[Floats, float]:
    """(Q + D)⁻¹ times `columns`, and log |Q| - log |Q + D|. Q is the inverse of equation (R4)."""
    slots = quadratic.slot_information.size
    correlation = np.exp(-1 / hidden.memory)
    innovation_precision = 1 / (hidden.size**2 * (1 - correlation**2))
    diagonal = np.full(slots, innovation_precision * (1 + correlation**2))
    diagonal[[0, -1]] = innovation_precision
    off_diagonal = np.full(slots - 1, -innovation_precision * correlation)
    log_determinant = slots * np.log(innovation_precision) + np.log1p(-(correlation**2))

    diagonal += quadratic.slot_information
    pivots, _, solved, status = lapack.dptsv(diagonal, off_diagonal, columns)
    _check(status)
    return solved, log_determinant - np.log(pivots).sum()


def _check(status: int) -> None:
    """LAPACK's status is not 0 if a matrix was not positive definite, and its answer is void."""
    if status != 0:
        decline("no-fit")
