"""Differences in Q's without a model of the market, as the paper means it in Section 5.2.

The estimator is due to Farias, Li, Peng and Zheng (arXiv:2206.02371). `debiased.dq` has the same
limit and less variance, because it knows that the market is a birth-death chain.
"""

import math

import numpy as np

from paperlib import _checks, debiased
from paperlib._checks import Floats, Ints
from paperlib.chains import releases_between_arrivals
from paperlib.counts import Counts, add_up, split
from paperlib.estimators import Estimate
from paperlib.limits import steady_state
from paperlib.market import Market
from paperlib.monte_carlo import Seed, check_size
from paperlib.power import NormalTest
from paperlib.simulation import Sampler, sample_sizes
from paperlib.studies.comparison import Theory, batches


def model_free_dq(counts: Counts) -> Estimate:
    """Model-free DQ, on the states (occupied, booked) of Section A.4. It tends to dρ_a/da.

    On-policy LSTD, with one feature per state, gives the value V of each state while the
    experiment runs. A customer's Q is her booking plus V of the state she leaves. The estimate is
    the difference between the arms' mean Q, each Q measured from V of the state before. That
    baseline is the same in both arms on average, so it removes noise and leaves the limit alone.
    The variance includes the error in V. Like `debiased.lstd`, this needs steady demand.
    """
    debiased._require_variety(counts)
    states, origin, target, arm, times = debiased._recurrent_steps(counts)
    seen = counts.customers.sum(axis=-2)
    law = seen / seen.sum(axis=-1, keepdims=True)
    debiased._require_overlap(law, counts.customers.min(axis=-2), counts)
    level, booked = split(states)
    found = _from_steps(level // counts.levels, booked, origin, target, arm, times)
    return debiased._estimate(*found.reshape(2, *counts._shape))


def model_free_theory(market: Market, allocation: float = 0.5) -> Theory:
    """What `model_free_dq` tends to, and N times its variance, for up to 2,000 listings."""
    _checks.whole("listings", market.listings, 1, debiased.MAX_TABULAR_STATES // 2)
    allocation = _checks.fraction("allocation", allocation)
    curves = np.stack([market.control, market.treatment])
    # The chance, by arm and level, that the next customer is in that arm and passes or books.
    choices = np.stack([1 - curves, curves], axis=2) * [[[1 - allocation]], [[allocation]]]
    levels = steady_state(market, allocation)
    # Drop whole levels: a level that kept (k, 0) and lost (k, 1) would trap the chain.
    seen = np.flatnonzero(levels > 1e-14)
    levels[: seen[0]] = levels[seen[-1] + 1 :] = 0
    law = (levels[:, None] * choices.sum(axis=0)).ravel()
    states = np.flatnonzero(law)
    found, booked = split(states)
    moves = releases_between_arrivals(market)[np.ix_(found + booked, found)]
    expected = law[states, None] * moves * choices[:, None, found, booked]
    arm, origin, target = np.nonzero(expected)
    steps = origin, target, arm, expected[arm, origin, target]
    slope, variance = _from_steps(np.zeros_like(states), booked, *steps).ravel().tolist()
    log_variance = math.log(variance) if variance else -math.inf
    return Theory(slope, variance, NormalTest.calibrated(slope, log_variance))


def simulate_model_free(
    market: Market, customers: int, runs: int, allocation: float = 0.5, *, rng: Seed = None
) -> Estimate:
    """`model_free_dq` on each of the runs that `simulate_all` makes; NaN where it declines."""
    target = sample_sizes(_checks.whole("customers", customers, 2))
    runs = check_size(runs, customers)
    sampler = Sampler.of(market, allocation, "control", rng)
    logs = batches(sampler, target, range(runs), lambda _: None)
    return Estimate(*np.concatenate([batch.apply(model_free_dq) for batch, _ in logs], axis=1))


def _from_steps(
    log: Ints, reward: Ints, origin: Ints, target: Ints, arm: Ints, times: Floats
) -> Floats:
    """Each log's estimate and variance, from its steps; `reward` is earned on entering a state."""
    chain, size, logs = debiased.EmpiricalChain(log, origin, target, times), log.size, log[-1] + 1
    group = 2 * log[origin] + arm
    arrivals = add_up(group, times, 2 * logs)
    _, advantage = chain.evaluate(reward[target])
    weight = (2 * arm - 1) / arrivals[group]
    means = add_up(group, times * advantage, 2 * logs) / arrivals
    # An error in V at a state counts by how much more often treatment would visit that state.
    moved = add_up(target, times * weight, size) - add_up(origin, times * weight, size)
    shift = chain.excess_visits(moved)
    _, influence = chain.evaluate(weight * (advantage - means[group]))
    influence += advantage * (shift / chain.visits)[origin]
    return np.array([means[1::2] - means[::2], add_up(log[origin], times * influence**2, logs)])
