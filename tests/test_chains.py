import numpy as np
import pytest
from hypothesis import given
from strategies import allocations, any_markets, assert_agrees

from paperlib import Market, asymptotics
from paperlib.chains import Chain, Experiment
from paperlib.limits import Limits
from paperlib.monte_carlo import mean_and_error, variance_and_error
from paperlib.scenarios import example_6_1, logit_market

FLIP = [[0, 1], [1, 0]]


def random_experiment(seed):
    rng = np.random.default_rng(seed)
    control, treatment = (
        Chain(rng.dirichlet(np.full(3 * r, 0.3), 3).reshape(3, 3, r), rng.normal(size=(3, 3, r)))
        for r in (2, 3)
    )
    return Experiment(control, treatment, 0.3)


def assert_same_limits(market, a):
    found, expected = Experiment.from_market(market, a).limits, asymptotics(market, a)
    for name in Limits.__dataclass_fields__:
        assert getattr(found, name) == pytest.approx(getattr(expected, name), rel=1e-8, abs=1e-12)


@given(any_markets(edges=False), allocations)
def test_a_market_gives_the_numbers_of_the_quick_route(market, a):
    assert_same_limits(market, a)


@pytest.mark.parametrize(
    "market", [logit_market(400, load=20), logit_market(150, "quoted"), example_6_1()]
)
def test_so_do_markets_with_vanishing_probabilities(market):
    assert_same_limits(market, 0.5)


@pytest.mark.parametrize("seed", range(3))
def test_true_variance_is_the_literal_sum_of_covariances(seed):
    experiment = random_experiment(seed)
    signed = sum((experiment.covariances(j) * [[1, -1], [-1, 1]]).sum() for j in range(2, 400))
    naive = experiment.variances @ [1 / 0.7, 1 / 0.3]
    assert experiment.limits.true_variance == pytest.approx(naive + 2 * signed)


def test_covariances_by_enumerating_paths():
    rng = np.random.default_rng(0)
    matrices, rewards = rng.dirichlet(np.ones(3), (2, 3)), rng.normal(size=(2, 3, 3))
    experiment = Experiment(*map(Chain, matrices, rewards), 0.25)
    law, paid = experiment.law, matrices * rewards
    products = np.einsum(
        "a,zab,bc,wcd->zw", law, paid, 0.75 * matrices[0] + 0.25 * matrices[1], paid
    )
    means = np.einsum("a,zab->z", law, paid)
    later = np.einsum(
        "a,zab,bc,wcd->zw", law, matrices, 0.75 * matrices[0] + 0.25 * matrices[1], paid
    )
    np.testing.assert_allclose(experiment.covariances(3), products - means[:, None] * later)


def test_values_are_the_sum_that_defines_them():
    chain = random_experiment(0).control
    terms = (
        np.linalg.matrix_power(chain.matrix, t) @ chain.mean_rewards - chain.rate
        for t in range(400)
    )
    np.testing.assert_allclose(chain.values, sum(terms), atol=1e-10)


@pytest.mark.parametrize(
    "experiment",
    [random_experiment(1), Experiment(Chain(FLIP, [0, 1]), Chain(FLIP, [[0, 3], [-1, 0]]))],
    ids=["random rewards", "periodic"],
)
def test_simulation_follows_the_central_limit_theorem(experiment):
    n, limit = 3_000, experiment.limits
    runs = experiment.simulate([n, 10], 3_000, rng=0)
    assert_agrees(mean_and_error(runs.estimate[:, 0]), limit.ade)
    assert_agrees(variance_and_error(n**0.5 * runs.estimate[:, 0]), limit.true_variance)
    assert_agrees(mean_and_error(n * runs.variance[:100, 0]), limit.naive_variance)


def test_a_run_depends_only_on_the_seed_and_its_index():
    experiment = random_experiment(2)
    many = experiment.simulate([30_000, 20, 20], 70, rng=1)
    few = experiment.simulate(20, 3, start="control", rng=np.random.default_rng(1), workers=1)
    assert many.estimate.shape == (70, 3)
    np.testing.assert_array_equal(many.variance[:3, 2:], few.variance)
    assert np.unique(many.estimate[:, 0]).size == 70


@pytest.mark.parametrize(
    ("start", "first"),
    [(None, 0.1), ("treatment", 0.7), ("experiment", 0.4), (1, 1), ([0.8, 0.2], 0.2)],
)
def test_where_a_run_starts(start, first):
    # Only treatment pays, in state 1, so two steps' estimate is the state at the treated step.
    control, treatment = Chain([[0.9, 0.1]] * 2, [0, 0]), Chain([[0.3, 0.7]] * 2, [0, 1])
    found = Experiment(control, treatment).simulate(2, 40_000, start=start, rng=2).estimate
    assert_agrees(mean_and_error(found[np.isfinite(found)]), (first + 0.1) / 2)


def test_constant_rewards_never_reject():
    limit = Experiment(
        Chain([[0.3, 0.7], [0.6, 0.4]], [0.1] * 2), Chain([[0.9, 0.1], [0.2, 0.8]], [0.1] * 2)
    ).limits
    assert limit.naive_power(100) == limit.unbiased_power(100) == 0


def test_a_random_reward_is_not_its_mean():
    coin, mean = Chain([[[0.5, 0.5]]], [0, 2]), Chain([[1]], [1])
    assert coin.rate == mean.rate
    assert Experiment(coin, coin).limits.unbiased_bound == pytest.approx(4)
    assert Experiment(mean, mean).limits.unbiased_bound == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Chain([[1, 0], [0.5, 0.5]], [0, 1]), "irreducible; states 0 and 1"),
        (
            lambda: Chain([[0.5, 0.5], [0.5, 0.4]], [0, 1]),
            r"transitions\[1\] must sum to 1; got 0.9",
        ),
        (lambda: Chain([[1.5, -0.5], [1, 0]], [0, 1]), "probability"),
        (lambda: Chain([[0.5, 0.5]], [0]), "shape"),
        (lambda: Chain(FLIP, [0, 1, 2]), "rewards must have shape"),
        (lambda: Experiment(Chain(FLIP, [0, 1]), Chain([[1]], [0])), "same states"),
        (lambda: Experiment(logit_market(), logit_market()), "control must be a Chain"),
        (lambda: Experiment.from_market(logit_market(5_000)), "listings"),
        (lambda: Experiment.from_market(Market(1, [0, 1], [1, 0], [0.5, 0])), "strictly between"),
    ],
)
def test_bad_chains_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
