"""Each step in the proof of Theorem A.1, on chains that are lopsided, random or periodic."""

import numpy as np
import pytest

from paperlib.chains import Chain, Experiment
from paperlib.monte_carlo import MARGIN, mean_and_error, variance_and_error
from paperlib.scenarios import example_6_1
from paperlib.studies import proof_algebra
from paperlib.studies.central_limit import Martingale, covariance_series

FLIP = [[0, 1], [1, 0]]


def random_chain(rng, draws):
    chances = rng.dirichlet(np.full(3 * draws, 0.5), 3).reshape(3, 3, draws)
    return Chain(chances, rng.normal(size=chances.shape))


RNG = np.random.default_rng(0)
CASES = {
    "random rewards": Experiment(random_chain(RNG, 2), random_chain(RNG, 3), 0.3),
    "market": Experiment.from_market(example_6_1(4), 0.7),
    "periodic": Experiment(Chain(FLIP, [0, 1]), Chain(FLIP, [0, 3]), 0.4),
}
each_case = pytest.mark.parametrize("experiment", CASES.values(), ids=CASES)


def evaluate(expression, values):
    return float(expression.xreplace({s: values[s.name] for s in expression.free_symbols}))


@each_case
def test_the_corrected_scores_are_a_martingale_with_the_theorems_variance(experiment):
    proof = Martingale(experiment)
    lift = experiment.treatment.mean_rewards - experiment.control.mean_rewards
    assert proof.mean_scores == pytest.approx(lift - experiment.limits.ade)
    assert proof.mean_steps == pytest.approx(0, abs=1e-12)
    assert proof.variance == pytest.approx(experiment.limits.true_variance, rel=1e-10)
    # With period two, the mean of two partial sums in a row is the Cesàro sum.
    series = np.mean([covariance_series(experiment, last) for last in (150, 151)])
    assert proof.variance == pytest.approx(series, rel=1e-8)


@each_case
def test_the_remainders_stay_bounded_while_the_martingale_spreads(experiment):
    proof = Martingale(experiment)
    error, scores, martingale = proof.paths(1_000, 1_500, rng=1)
    assert np.abs(scores - martingale).max() <= np.ptp(proof.values) + 1e-9
    growth, spread = mean_and_error(np.square(error - scores)[:, [249, -1]] @ [-1, 1])
    assert abs(growth) < MARGIN * spread < 0.02 * 750 * proof.variance
    variance, spread = variance_and_error(martingale[:, -1] / np.sqrt(1_000))
    assert abs(variance - proof.variance) < MARGIN * spread


def test_the_algebra_matches_the_matrices():
    experiment = CASES["random rewards"]
    proof, a = Martingale(experiment), experiment.allocation
    arms, law, w = (experiment.control, experiment.treatment), experiment.law, proof.values
    lagged = experiment.covariances(3)
    values = {"a": a} | {f"C_{{j}}({z},{y})": lagged[z, y] for z in (0, 1) for y in (0, 1)}
    for z, arm in enumerate(arms):
        values[f"g(x,{z})"], values[f"m_{z}"] = arm.mean_rewards[1], law @ arm.mean_rewards
        values[f"V({z})"] = experiment.variances[z]
    found = {name: evaluate(x, values) for name, x in proof_algebra.scores().items()}
    assert found["mean"] == pytest.approx(proof.mean_scores[1])
    assert found["square"] == pytest.approx(experiment.limits.naive_variance)
    third = covariance_series(experiment, 3) - covariance_series(experiment, 2)
    assert 2 * found["lagged"] == pytest.approx(third)

    values = {
        r"\mathbb E[H^{2}]": found["square"],
        r"\mathbb E[Hw']": (covariance_series(experiment, 100) - found["square"]) / 2,
        r"\mathbb E[fw]": law @ (proof.mean_scores * w),
    }
    found = {name: evaluate(x, values) for name, x in proof_algebra.martingale_variance().items()}
    moves = (1 - a) * arms[0].matrix + a * arms[1].matrix
    assert found["change"] == pytest.approx(law @ (moves * (w - w[:, None]) ** 2).sum(axis=1))
    assert found["total"] == pytest.approx(proof.variance)
    assert values[r"\mathbb E[H^{2}]"] + found["cross"] + found["change"] == pytest.approx(
        proof.variance
    )
