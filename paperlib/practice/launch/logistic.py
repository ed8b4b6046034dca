"""A logistic model of booking, with a normal approximation to its posterior.

The log-odds are a curve in occupancy for each arm, plus the calendar, plus hidden demand: an
autoregression over the slots, of unknown size and memory. Its precision matrix is tridiagonal, so a
fit takes time linear in the slots, whatever the number of rows.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve, lapack, solve_triangular
from scipy.sparse import csr_array
from scipy.special import expit, logit

from paperlib._checks import Floats
from paperlib.counts import add_up, unpack
from paperlib.practice.launch.stays import Holding, Slots
from paperlib.practice.launch.tallies import Cells

# The sizes of hidden demand, in log-odds, with the prior weight of each.
_SHOCKS = {0.003: 4, 0.012: 1, 0.025: 1, 0.05: 1, 0.1: 1, 0.16: 0.7, 0.25: 0.7, 0.4: 0.5, 0.8: 0.3}
# The sizes of kinks, in log-odds: in the curve that the arms share, and in the gap between them.
_KINKS = [(0.02, 0.015), (0.2, 0.015), (0.02, 0.2), (0.2, 0.2)]
_MOST_EVENTS = 3
# The prior deviation of the log-odds per unit of treated share: so wide that it says nothing.
_WITH_SHARE = 3.0


@dataclass(frozen=True)
class Solution:
    """The normal posterior for one (size, memory) of hidden demand.

    Given the coefficients, hidden demand has the mean `residual - response @ coefficients`.
    The lower triangle of `factor` is the Cholesky factor of the coefficients' precision.
    """

    hidden: tuple[float, float]
    evidence: float
    coefficients: Floats
    factor: Floats
    residual: Floats
    response: Floats


class Model:
    """The log-likelihood, as a quadratic about the current fit."""

    weights: Floats
    cross: Floats

    def __init__(self, cells: Cells, slots: Slots, shares: Floats | None = None) -> None:
        """`shares` has each slot's treated share, if that changed during the log."""
        self.cells, self.slots = cells, slots
        self.calendar, by_time = _calendar(slots)
        self.features, by_state, slope = _features(cells)
        self.events = 0
        if shares is not None:
            # Demand that moves with the share gets a term of its own, as an event does. The arms'
            # difference is then learnt only from customers who came at about the same time.
            self.calendar = np.column_stack([shares - shares.mean(), self.calendar])
            by_time, self.events = np.append(_WITH_SHARE, by_time), 1
        self.timed = by_time.size
        self.priors = np.hstack([np.tile(by_time, (len(by_state), 1)), by_state])
        self.slope = np.concatenate([np.zeros(self.timed), slope])
        rate = cells.bookings.sum() / cells.customers.sum()
        self.odds = np.full(cells.slot.size, logit(rate))
        self.drift = np.zeros(cells.slot.size)
        self.starts = np.searchsorted(cells.slot, np.arange(slots.size + 1))

    def fit(self) -> list[Solution]:
        """Find the posterior's mode, and return the plausible solutions about it."""
        memories = np.geomspace(2, max(self.slots.size / 8, 4), 5)
        self._converge((0.05, memories[2]))
        while True:
            best = max(self._survey(memories[::2], self.priors[-1:]), key=lambda s: s.evidence)
            best = self._converge(best.hidden)
            if self.events == _MOST_EVENTS or not self._add_event(best):
                break
        return self._survey(memories, self.priors)

    def _converge(self, hidden: tuple[float, float]) -> Solution:
        """Newton's method, with steps cut short while they are long."""
        for _ in range(40):
            self._expand()
            (solution,) = self._solve(hidden, self.priors[-1:])
            found = solution.coefficients
            by_slot = self.calendar @ found[: self.timed] + solution.residual
            by_slot -= solution.response @ found
            by_state = self.features @ found[self.timed :]
            # Demand also moves within a slot, and in a large market so does occupancy, in step.
            smooth = slice(self.events, self.timed)
            trend = np.gradient(self.calendar[:, smooth] @ found[smooth])
            self.drift = trend[self.cells.slot] * self.cells.lateness
            step = by_slot[self.cells.slot] + by_state[self.cells.state] + self.drift - self.odds
            self.odds += np.clip(step, -1.5, 1.5)
            if np.abs(step).max() < 0.02:
                break
        return solution

    def _add_event(self, solution: Solution) -> bool:
        """Give a stretch of time its own level, if one stands far out, as a holiday does."""
        cells, size = self.cells, self.slots.size
        steps = (np.arange(size)[:, None] < np.arange(0, size + size // 150, 1 + size // 150)) * 1.0
        surprise = cells.bookings - cells.customers * expit(self.odds)
        score = add_up(cells.slot, surprise, size) @ steps
        weighted = self.weights[:, None] * steps
        explained = (self.cross - self.weights[:, None] * solution.response).T @ steps
        explained = solve_triangular(solution.factor, explained, lower=True)
        left = steps - self._smooth(solution.hidden, weighted)[0]
        covariance = weighted.T @ left - explained.T @ explained
        variance = covariance.diagonal() + covariance.diagonal()[:, None] - 2 * covariance
        scores = np.abs(score - score[:, None]) / np.sqrt(np.maximum(variance, 1))
        first, last = np.unravel_index(scores.argmax(), scores.shape)
        if scores[first, last] < 4:
            return False
        self.calendar = np.column_stack([steps[:, last] - steps[:, first], self.calendar])
        self.priors, self.slope = np.insert(self.priors, 0, 1, axis=1), np.append(0, self.slope)
        self.timed, self.events = self.timed + 1, self.events + 1
        self._converge(solution.hidden)
        return True

    def _survey(self, memories: Floats, priors: Floats) -> list[Solution]:
        """A solution for each plausible size and memory of hidden demand."""
        solutions: list[Solution] = []
        for memory in memories:
            peak = -np.inf
            for size in _SHOCKS:
                solutions += self._solve((size, memory), priors)
                peak = max(peak, solutions[-1].evidence)
                if solutions[-1].evidence < peak - 4:
                    break
        return solutions

    def lean(self, solution: Solution, holding: Holding) -> float:
        """The correction to the slope's score for fitting the calendar (a Nickell bias).

        A lucky run of bookings raises later occupancy. The calendar terms absorb some of that
        luck, which leaves high occupancy paired with bad luck, and the slope too steep.
        """
        timed, size = self.timed, 2 * self.slots.size
        loss = max(-self.slope @ solution.coefficients, 0) * self.weights.mean()
        loss += self.cells.selling_out / self.slots.size
        held = np.fft.rfft(holding.held.mean(axis=0), size)[:, None]
        weighted = self.cross[:, :timed]
        filled = np.fft.irfft(held / (1 + loss * held) * np.fft.rfft(weighted, size, 0), size, 0)
        free = weighted - self.weights[:, None] * solution.response[:, :timed]
        factor = solution.factor[:timed, :timed], True
        return float(np.trace(cho_solve(factor, filled[: self.slots.size].T @ free)))

    def _expand(self) -> None:
        cells, calendar, features = self.cells, self.calendar, self.features
        chance = expit(self.odds)
        weights = cells.customers * chance * (1 - chance)
        working = weights * (self.odds - self.drift) + cells.bookings - cells.customers * chance
        shape = self.slots.size, len(features)
        table = csr_array((weights, cells.state, self.starts), shape)
        self.weights = add_up(cells.slot, weights, shape[0])
        self.cross = np.hstack([self.weights[:, None] * calendar, table @ features])
        upper = calendar.T @ self.cross
        by_state = features.T * add_up(cells.state, weights, shape[1]) @ features
        self.precision = np.vstack([upper, np.hstack([upper[:, self.timed :].T, by_state])])
        self.by_slot = add_up(cells.slot, working, shape[0])
        by_state = add_up(cells.state, working, shape[1])
        self.gradient = np.concatenate([self.by_slot @ calendar, by_state @ features])
        self.sides = np.asfortranarray(np.column_stack([self.cross, self.by_slot]))

    def _smooth(self, hidden: tuple[float, float], sides: Floats) -> tuple[Floats, float]:
        """(Q + W)⁻¹ sides and log |Q| / |Q + W|, for hidden demand's precision Q and weights W."""
        (size, memory), slots = hidden, self.slots.size
        link = np.exp(-1 / memory)
        scale = 1 / (size**2 * (1 - link**2))
        diagonal = np.full(slots, scale * (1 + link**2))
        diagonal[[0, -1]] = scale
        beside = np.full(slots - 1, -scale * link)
        pivots, _, solved, _ = lapack.dptsv(diagonal + self.weights, beside, sides)
        return solved, slots * np.log(scale) + np.log1p(-(link**2)) - np.log(pivots).sum()

    def _solve(self, hidden: tuple[float, float], priors: Floats) -> list[Solution]:
        """Integrate out the hidden demand, then the coefficients."""
        solved, determinant = self._smooth(hidden, self.sides)
        products = self.sides.T @ solved
        precision, gradient = self.precision - products[:-1, :-1], self.gradient - products[:-1, -1]
        common = (determinant + products[-1, -1]) / 2 + np.log(_SHOCKS[hidden[0]])
        solutions = []
        for prior in priors:
            factor, found, _ = lapack.dposv(precision + np.diag(prior**-2.0), gradient, lower=True)
            evidence = common + gradient @ found / 2 - np.log(factor.diagonal() * prior).sum()
            solutions.append(
                Solution(hidden, evidence, found, factor, solved[:, -1], solved[:, :-1])
            )
        return solutions


def _calendar(slots: Slots) -> tuple[Floats, Floats]:
    """A level, a trend, and daily and weekly harmonics; with the prior deviation of each."""
    days, span = slots.days, slots.size * slots.width
    trend = 2 * days / span - 1
    columns = [(np.ones(slots.size), 10.0), (trend, 0.5), (trend**2 - 1 / 3, 0.2)]
    for period, size, harmonics in ((1, 0.5, 6), (7, 0.3, 3)):
        for n in range(1, harmonics + 1):
            if span > 1.8 * period and period / n > 2.2 * slots.width:
                angle = 2 * np.pi * n * days / period
                columns += [(np.cos(angle), size / n**1.5), (np.sin(angle), size / n**1.5)]
    values, deviations = zip(*columns, strict=True)
    return np.column_stack(values), np.array(deviations)


def _features(cells: Cells) -> tuple[Floats, Floats, Floats]:
    """The terms in occupancy and arm, by state; their prior deviations, for each size of
    kinks; and their mean slopes."""
    level, guess, arm = unpack(np.arange(4 * cells.levels.size))
    k, share = cells.levels[level], add_up(cells.state, cells.customers, level.size)
    treated = arm - share @ arm / share.sum()
    share *= 1 - guess
    share /= share.sum()
    spread = max(float(share @ (k - share @ k) ** 2) ** 0.5, 0.3)
    x = (k - share @ k) / spread
    knots = np.interp([0.03, 0.15, 0.38, 0.62, 0.85, 0.97], share.cumsum(), x)
    steps = [expit(5 * (x - knot)) for knot in knots]
    # Unless the number of listings is known, pretend that it is a little past the highest seen.
    ceiling = cells.levels[-1] if cells.full else k[share > 0].max() + spread
    free = (
        np.maximum(ceiling - k, 1)
        if cells.full
        else spread * np.logaddexp(0, 4 * (ceiling - k) / spread) / 4 + 1
    )
    steep = min(3 * spread / (share @ free), 3.0) if cells.full else 3.0
    kink, gap = np.array(_KINKS).T
    columns = [(x, steep), (np.log(free), 1.0 if cells.full else kink), (cells.full / free, 1.0)]
    columns += [(step, kink) for step in steps]
    shared = len(columns)
    columns += [(treated, 3.0), *((treated * term, gap) for term in (x, *steps))]
    # Rows whose occupancy is a guess still show the arms' difference, but not the slope.
    columns += [(guess, 0.5), (guess * x, 3.0)]
    values, deviations = zip(*columns, strict=True)
    features = np.column_stack(values)
    features[:, :shared] -= share @ features[:, :shared]
    slope = share * x @ features / spread
    slope[shared:] = 0
    return features, np.column_stack(np.broadcast_arrays(*deviations)), slope
