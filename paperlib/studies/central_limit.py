"""Each quantity in the book's proof of Theorem A.1, for one experiment between two chains."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve

from paperlib import _checks
from paperlib._checks import Floats
from paperlib.chains import Experiment
from paperlib.monte_carlo import Seed, check_size, generator, new_key


class Paths(NamedTuple):
    """Running totals after each step n, with one row per run.

    `error` is n × (estimate - ADE), or NaN while an arm is empty. `scores` is Σ H and
    `martingale` is Σ D.
    """

    error: Floats
    scores: Floats
    martingale: Floats


class Martingale:
    """The scores H of an experiment, and their corrected form D = H + w(next state) - w(state).

    Arrays are indexed by state, arm, next state and reward drawn. `values` is w, which solves
    Poisson's equation for the mean score in the experiment's own chain.
    """

    def __init__(self, experiment: Experiment) -> None:
        arms = experiment.control, experiment.treatment
        shares = np.array([1 - experiment.allocation, experiment.allocation])
        # Arms may draw from different numbers of rewards; the padding has no chance of a draw.
        draws = max(arm._chances.shape[2] for arm in arms)

        def stacked(tables: list[Floats]) -> Floats:
            padded = [np.pad(x, [(0, 0), (0, 0), (0, draws - x.shape[2])]) for x in tables]
            return np.stack(padded, axis=1)

        self.law = experiment.law
        self._chances = stacked([s * arm._chances for s, arm in zip(shares, arms, strict=True)])
        self._rewards = stacked([arm._payoffs for arm in arms])
        means = np.array([self.law @ arm.mean_rewards for arm in arms])
        self._ade = means[1] - means[0]
        self._scores = (self._rewards - means[:, None, None]) * ([-1, 1] / shares)[:, None, None]
        moves = self._chances.sum(axis=(1, 3))
        self.mean_scores = self._by_state(self._scores)
        self.values = w = solve(np.eye(len(moves)) - moves + self.law, self.mean_scores)
        self._steps = self._scores + (w - w[:, None])[:, None, :, None]

    @property
    def mean_steps(self) -> Floats:
        """E[D | state], which the proof says is zero in every state."""
        return self._by_state(self._steps)

    @property
    def variance(self) -> float:
        """E[D²] in the steady state, which the proof says is the true variance."""
        return float(self.law @ self._by_state(self._steps**2))

    def paths(self, steps: int, runs: int, rng: Seed = None) -> Paths:
        """Simulate `runs` experiments, all from state 0."""
        steps = _checks.whole("steps", steps, 1)
        runs = check_size(runs, steps, steps)
        stream, shape = generator(new_key(rng), 0), self._chances.shape
        edges = self._chances.reshape(shape[0], -1).cumsum(axis=1)
        edges /= edges[:, -1:]
        state, moves = np.zeros(runs, np.int64), np.empty((runs, steps), np.int64)
        for step in range(steps):
            move = (edges[state] <= stream.random((runs, 1))).sum(axis=1)
            moves[:, step] = state * edges.shape[1] + move
            _, state, _ = np.unravel_index(move, shape[1:])  # the arm, the next state, the reward
        treated, rewards = np.unravel_index(moves, shape)[1] == 1, self._rewards.take(moves)
        means = []
        for member in (~treated, treated):
            size = member.cumsum(axis=1)
            means.append((member * rewards).cumsum(axis=1) / np.where(size > 0, size, np.nan))
        return Paths(
            np.arange(1, steps + 1) * (means[1] - means[0] - self._ade),
            self._scores.take(moves).cumsum(axis=1),
            self._steps.take(moves).cumsum(axis=1),
        )

    def _by_state(self, quantity: Floats) -> Floats:
        return (self._chances * quantity).sum(axis=(1, 2, 3))


def covariance_series(experiment: Experiment, last: int) -> float:
    """The variance in Theorem A.1, with its sum taken term by term up to j = `last`."""
    shares = np.array([1 - experiment.allocation, experiment.allocation])
    signed = sum(experiment.covariances(j) @ [-1, 1] @ [-1, 1] for j in range(2, last + 1))
    return float((experiment.variances / shares).sum() + 2 * signed)
