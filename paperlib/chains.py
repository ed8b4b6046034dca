"""Experiments between any two finite Markov chains (Appendix A), by dense linear algebra."""

from concurrent.futures import Executor
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve
from scipy.sparse.csgraph import connected_components

from paperlib import _checks, monte_carlo
from paperlib._checks import Floats, Ints
from paperlib.birth_death import log, log_sum
from paperlib.estimators import Estimate, from_sums
from paperlib.limits import Limits
from paperlib.market import Market
from paperlib.monte_carlo import Key, Report, Seed
from paperlib.power import exp
from paperlib.simulation import Start, sample_sizes, start_law

MAX_STATES = 2_000

_STEPS_PER_CALL = 1_000_000


class Chain:
    """A finite irreducible Markov chain, periodic or not, that earns a reward at each step.

    Parameters
    ----------
    transitions
        P(x, x'), of shape (S, S). For random rewards use shape (S, S, R): the chance of moving
        from x to x' and drawing the r-th of R rewards.
    rewards
        With (S, S) transitions: one reward per state left, (S,), or per transition, (S, S).
        With (S, S, R) transitions: the R possible rewards, or an (S, S, R) array.

    Notes
    -----
    This is one arm of the experiment in Section A.1.

    Examples
    --------
    >>> coin = Chain([[0.5, 0.5], [0.25, 0.75]], rewards=[0, 3])
    >>> coin.law.round(6).tolist(), round(coin.rate, 12)
    ([0.333333, 0.666667], 2.0)
    """

    def __init__(self, transitions: ArrayLike, rewards: ArrayLike) -> None:
        chances = _checks.probabilities("transitions", transitions)
        payoffs = _checks.array("rewards", rewards)
        shape = chances.shape
        if chances.ndim not in (2, 3) or shape[0] != shape[1] or not 1 <= shape[0] <= MAX_STATES:
            rule = f"have shape (S, S) or (S, S, R), with S from 1 to {MAX_STATES:,}"
            _checks.refuse("transitions", shape, rule)
        if payoffs.shape not in (shape, shape[-1:]):
            _checks.refuse("rewards", payoffs.shape, f"have shape {shape[-1:]} or {shape}")
        if chances.ndim == 2:
            chances, payoffs = chances[..., None], payoffs.reshape(shape[0], -1, 1)
        totals = chances.sum(axis=(1, 2))
        _checks.every("transitions", totals, np.abs(totals - 1) <= 1e-9, "sum to 1")
        self._chances = chances / totals[:, None, None]
        self._payoffs = np.broadcast_to(payoffs, chances.shape)
        classes, label = connected_components(self.matrix > 0, connection="strong")
        if classes > 1:
            raise ValueError(
                f"transitions must be irreducible; states 0 and {np.argmax(label != label[0])} "
                "cannot both reach each other"
            )

    @cached_property
    def matrix(self) -> Floats:
        """P(x, x'), whatever the reward."""
        return self._chances.sum(axis=2)

    @cached_property
    def mean_rewards(self) -> Floats:
        """g(x), the expected reward of a step from each state."""
        return self._moment(self._payoffs)

    @cached_property
    def law(self) -> Floats:
        """φ, the stationary law."""
        return _stationary(self.matrix)

    @property
    def rate(self) -> float:
        """ρ, the long-run reward per step."""
        return float(self.law @ self.mean_rewards)

    @cached_property
    def values(self) -> Floats:
        """v, the solution of Poisson's equation that has mean zero under the stationary law."""
        return _poisson(self.matrix, self.law, self.mean_rewards)

    def _moment(self, quantity: Floats) -> Floats:
        return (self._chances * quantity).sum(axis=(1, 2))


class Experiment:
    """An experiment between two chains, in which a coin chooses the arm of each step.

    Parameters
    ----------
    control, treatment
        Two `Chain` objects on the same S states.
    allocation
        a, the chance that a step follows `treatment`.

    Notes
    -----
    Section A.1. `limits` gives Theorems A.1, A.2 and A.4.

    Examples
    --------
    >>> from paperlib.scenarios import three_listings
    >>> round(Experiment.from_market(three_listings()).limits.unbiased_bound, 6)
    0.917227
    """

    def __init__(self, control: Chain, treatment: Chain, allocation: float = 0.5) -> None:
        _checks.instance("control", control, Chain)
        _checks.instance("treatment", treatment, Chain)
        if len(control.matrix) != len(treatment.matrix):
            raise ValueError(
                "control and treatment must have the same states; "
                f"got {len(control.matrix)} and {len(treatment.matrix)}"
            )
        self.control, self.treatment = control, treatment
        self.allocation = _checks.fraction("allocation", allocation)
        self._arms = control, treatment
        self._shares = np.array([1 - self.allocation, self.allocation])
        self._matrix = self._shares[0] * control.matrix + self._shares[1] * treatment.matrix

    @classmethod
    def from_market(cls, market: Market, allocation: float = 0.5) -> "Experiment":
        """A market as two chains on the states (k, y) of Section A.4.

        The state is what the last customer found and did. A step is the next customer, in her
        own arm, and its reward is her booking.

        Parameters
        ----------
        market
            A `Market` of at most 999 listings. Below K, no chance of booking may be 0 or 1.
        allocation
            a, the share of customers treated.

        Returns
        -------
        Experiment
            On 2K + 1 states, numbered 2k + y.
        """
        states = _checks.whole("listings", market.listings, 1, (MAX_STATES - 1) // 2) + 1
        curves = np.stack([market.control, market.treatment])
        inside = (curves[:, :-1] > 0) & (curves[:, :-1] < 1)
        if not inside.all():
            raise ValueError(
                "booking probabilities below K must lie strictly between 0 and 1, or the chains "
                "on (k, y) are reducible; paperlib.asymptotics handles such markets"
            )
        found, booked = np.divmod(np.arange(2 * states - 1), 2)
        moves = releases_between_arrivals(market)[found + booked][:, found]
        rewards = np.broadcast_to(booked, moves.shape)
        control, treatment = (
            Chain(moves * np.where(booked, p[found], 1 - p[found]), rewards) for p in curves
        )
        return cls(control, treatment, allocation)

    @cached_property
    def law(self) -> Floats:
        """φ_a, the stationary law during the experiment."""
        return _stationary(self._matrix)

    @cached_property
    def variances(self) -> Floats:
        """V(0) and V(1), the variance of one reward in each arm."""
        return np.array(
            [
                self.law @ arm._moment(np.square(arm._payoffs - mean))
                for arm, mean in zip(self._arms, self._means, strict=True)
            ]
        )

    def covariances(self, j: int) -> Floats:
        """C_j(z, z') of Theorem A.1, the covariance of rewards 1 and j, given their arms.

        Parameters
        ----------
        j
            The later step, at least 2.

        Returns
        -------
        array
            Of shape (2, 2), by the arm of step 1 and then that of step j.
        """
        between = np.linalg.matrix_power(self._matrix, _checks.whole("j", j, 2) - 2)
        return self._aftermath @ between @ self._mean_rewards.T

    @cached_property
    def limits(self) -> Limits:
        """GTE, ADE, both variances and the Cramér-Rao bound (Theorems A.1, A.2 and A.4).

        For a periodic chain the covariances need not die out, and their sum is a Cesàro sum.
        """
        naive = float((self.variances / self._shares).sum())
        # Rounding leaves constant rewards a trace of variance, which would pass for certainty.
        noise = (1e-14 * np.abs(self._mean_rewards).max()) ** 2 / self._shares.min()
        lift = self._mean_rewards[1] - self._mean_rewards[0]
        summed = (self._aftermath[1] - self._aftermath[0]) @ _poisson(self._matrix, self.law, lift)
        seen = self.law > np.finfo(float).tiny
        log_terms = []
        for arm, share in zip(self._arms, self._shares, strict=True):
            v = arm.values
            errors = arm._moment(np.square(arm._payoffs - arm.rate + (v - v[:, None])[..., None]))
            log_terms.append(
                2 * log(arm.law[seen]) + log(errors[seen]) - log(self.law[seen]) - np.log(share)
            )
        true, log_bound = naive + 2 * float(summed), log_sum(np.concatenate(log_terms))
        return Limits(
            rho_control=self.control.rate,
            rho_treatment=self.treatment.rate,
            ade=float(self.law @ lift),
            naive_variance=naive if naive > noise else 0.0,
            true_variance=true if true > noise else 0.0,
            log_unbiased_bound=log_bound if exp(log_bound) > noise else -np.inf,
        )

    def simulate(
        self,
        customers: ArrayLike,
        runs: int,
        *,
        start: Start | None = None,
        rng: Seed = None,
        workers: int | None = None,
        executor: Executor | None = None,
        progress: bool | None = None,
    ) -> Estimate:
        """Run many independent experiments and apply the naive test to each.

        Runs are seeded as in `paperlib.simulate`.

        Parameters
        ----------
        customers, runs, rng, workers, executor, progress
            As in `paperlib.simulate`, with a step of the chain for each customer.
        start
            The first state: from the stationary law of "control" (the default), "treatment" or the
            "experiment"; a state's number; or a law of shape (S,).

        Returns
        -------
        Estimate
            In rewards per step, as arrays of shape (runs, number of sample sizes).
        """
        targets, order = np.unique(sample_sizes(customers), return_inverse=True)
        longest = int(targets[-1])
        runs = monte_carlo.check_size(runs, longest, order.size)
        laws = {0.0: self.control.law, 1.0: self.treatment.law, self.allocation: self.law}
        start = "control" if start is None else start
        law = start_law(start, self.law.size, laws.__getitem__, self.allocation)
        work = partial(_follow, self._moves(), targets, law.cumsum(), monte_carlo.new_key(rng))
        options: dict[str, Any] = {"workers": workers, "executor": executor, "progress": progress}
        chunk = max(_STEPS_PER_CALL // longest, runs // monte_carlo.MOST_CHUNKS, 1)
        sums = np.concatenate(monte_carlo.in_chunks(work, runs, longest, chunk=chunk, **options))
        return from_sums(*np.moveaxis(sums[:, order], (2, 3), (0, 1)))

    def _moves(self) -> tuple[Ints, Ints, Floats, Floats]:
        """Every possible step, as `_kernels.follow` takes them."""
        weights = np.concatenate(
            [s * arm._chances for arm, s in zip(self._arms, self._shares, strict=True)], axis=2
        )
        origin, target, kind = possible = np.nonzero(weights)
        rewards = np.concatenate([arm._payoffs for arm in self._arms], axis=2)[possible]
        moves = np.column_stack([origin, kind >= self.control._chances.shape[2], target])
        cdf = weights.reshape(len(weights), -1).cumsum(axis=1).reshape(weights.shape)
        first = np.searchsorted(origin, np.arange(len(weights) + 1))
        # Measured from one of their own values, constant rewards have exactly no variance.
        return moves, first, cdf[possible], rewards - rewards[0]

    @property
    def _mean_rewards(self) -> Floats:
        return np.stack([arm.mean_rewards for arm in self._arms])

    @property
    def _means(self) -> Floats:
        return self._mean_rewards @ self.law

    @cached_property
    def _aftermath(self) -> Floats:
        """E[(Y₁ - its mean) · 1{X₂ = x'} | Z₁ = z]: how a reward is tied to the next state."""
        return np.stack(
            [
                self.law @ (arm._chances * (arm._payoffs - mean)).sum(axis=2)
                for arm, mean in zip(self._arms, self._means, strict=True)
            ]
        )


def _follow(
    moves: tuple[Ints, Ints, Floats, Floats],
    targets: Ints,
    start_cdf: Floats,
    key: Key,
    runs: range,
    report: Report,
) -> Floats:
    """Each arm's steps, rewards and squared rewards, by run and target."""
    from paperlib._kernels import follow

    streams, draws = monte_carlo.streams(key, runs)
    states = np.searchsorted(start_cdf / start_cdf[-1], draws[0], side="right")
    sums, kept, done = np.zeros((len(runs), 2, 3)), [], 0
    for target in targets.tolist():
        while steps := min(target - done, _STEPS_PER_CALL // len(runs) + 1):
            follow(moves, streams, states, sums, steps)
            done += steps
            report(steps * len(runs))
        kept.append(sums.copy())
    return np.stack(kept, axis=1)


def releases_between_arrivals(market: Market) -> Floats:
    """The chance that the next customer finds k' booked listings, if the last one left k."""
    down = market.releases_per_arrival
    moves = np.diag(1 / (1 + down))
    for k in range(1, down.size):
        moves[k, :k] = moves[k - 1, :k] * down[k] / (1 + down[k])
    return moves


def _stationary(matrix: Floats) -> Floats:
    """State reduction, which never subtracts: the bound divides by the tiniest probabilities."""
    reduced = matrix.copy()
    for n in range(len(reduced) - 1, 0, -1):
        reduced[:n, n] /= reduced[n, :n].sum()
        into = np.flatnonzero(reduced[:n, n])
        reduced[into, :n] += np.outer(reduced[into, n], reduced[n, :n])
    law = np.zeros(len(reduced))
    law[0] = 1
    for n in range(1, len(reduced)):
        law[n] = law[:n] @ reduced[:n, n]
        law /= law.sum()
    return law


def _poisson(matrix: Floats, law: Floats, reward: Floats) -> Floats:
    return solve(np.eye(len(law)) - matrix + law, reward - law @ reward)
