"""Regressions whose terms each depend on one factor, with a hidden effect for each check-in date.

A factor has few levels, so the normal equations come from tables of sums, in time linear in the
rows. The hidden effects have the autoregressive law of equation (R4), and `launch.logistic`
integrates them out.
"""

from collections.abc import Callable, Sequence
from itertools import combinations_with_replacement, product
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import expit, logit, softmax

from paperlib._checks import Floats
from paperlib.counts import add_up
from paperlib.practice.ahead.searches import Column
from paperlib.practice.launch import logistic
from paperlib.practice.launch.logistic import Hidden, Posterior, Quadratic
from paperlib.practice.launch.refusals import decline

# The laws of the hidden effects, of which the log picks the likeliest. Memories are in days.
_SIZES, _MEMORIES = (0.003, 0.02, 0.05, 0.1, 0.16, 0.25, 0.4, 0.8), (1, 4, 16, 64)
# Terms that are usually small, but may be large, have a prior that mixes these deviations equally.
_SCALES = (0.015, 0.05, 0.15)
# A longer step of Newton's method can overshoot, so it is cut to this. The method ends when the
# rows' mean step is below the tolerance, which leaves an error of about its square.
_LONGEST_STEP, _TOLERANCE, _MOST_STEPS = 1.5, 0.01, 40
# Two laws that are about as likely could take turns for ever, so the choice is final at this step.
_STEPS_TO_PICK = 6
# Even a price list that the terms fit perfectly is taken to scatter by this share.
_LEAST_SCATTER = 0.02

# From the linear predictor, each row's weight and its part of the score.
Family = Callable[[Floats], tuple[Floats, Floats]]


class Factor(NamedTuple):
    """Each row's level; the `terms` by level and coefficient; and their priors' deviations.

    The last terms have no entry in `prior`. They come in groups, of the sizes in `unsure`, and each
    group has one of the `_SCALES` as its deviation.
    """

    level: Column
    terms: Floats
    prior: Floats
    unsure: tuple[int, ...] = ()


class Fit(NamedTuple):
    """The likelihood about its mode. The first factor is the date, and has the constant term."""

    factors: Sequence[Factor]
    start: float
    quadratic: Quadratic
    hidden: Hidden

    def draws(self, count: int, inflation: float, rng: np.random.Generator) -> list[Floats]:
        """For each factor, its part of the predictor, by draw from the posterior and by level."""
        priors = _priors(self.factors)
        posteriors = logistic.solve(self.quadratic, self.hidden, priors)
        weights = softmax([each.log_evidence for each in posteriors])
        # Each prior gets its share of the draws, by systematic sampling.
        chosen = np.searchsorted(weights.cumsum(), (np.arange(count) + 0.5) / count)
        normals = np.sqrt(inflation) * _standard_normals(priors.shape[1], count, rng)
        coefficients = np.column_stack(
            [
                posteriors[i].coefficients + solve_triangular(posteriors[i].cholesky.T, normal)
                for i, normal in zip(chosen, normals.T, strict=True)
            ]
        )
        # The hidden effects depend on the coefficients in the same way under every prior.
        tables = _tables(self.factors, posteriors[0], coefficients)
        tables[0] += self.start + self._hidden_errors(count, rng)
        return [np.ascontiguousarray(table.T) for table in tables]

    def _hidden_errors(self, count: int, rng: np.random.Generator) -> Floats:
        """Draw effects from their prior, and take away what a log like this would find of them."""
        information = self.quadratic.slot_information[:, None]
        correlation = np.exp(-1 / self.hidden.memory)
        effects = self.hidden.size * rng.standard_normal((information.size, count))
        for date in range(1, len(effects)):
            fresh = np.sqrt(1 - correlation**2) * effects[date]
            effects[date] = correlation * effects[date - 1] + fresh
        evidence = information * effects + np.sqrt(information) * rng.standard_normal(effects.shape)
        errors = effects - logistic.smooth(self.quadratic, self.hidden, evidence)[0]
        return errors - errors.mean(axis=1, keepdims=True)


def fit_chance(factors: Sequence[Factor], happened: Column) -> Fit:
    """Logistic regression."""

    def family(log_odds: Floats) -> tuple[Floats, Floats]:
        chance = expit(log_odds)
        return chance * (1 - chance), happened - chance

    return _newton(factors, family, float(logit(np.mean(happened))))


def fit_amount(factors: Sequence[Factor], amount: Floats) -> Fit:
    """Regression of the logarithm of the mean, with errors in proportion to the mean."""

    def family(log_mean: Floats) -> tuple[Floats, Floats]:
        error = amount / np.exp(log_mean) - 1
        precision = 1 / max(float(np.mean(error**2)), _LEAST_SCATTER**2)
        return np.full(amount.size, precision), precision * error

    return _newton(factors, family, float(np.log(amount.mean())))


def _newton(factors: Sequence[Factor], family: Family, start: float) -> Fit:
    """Newton's method, under the widest prior."""
    prior = _priors(factors)[-1:]
    predictor = np.zeros(factors[0].level.size)
    laws = [Hidden(*law) for law in product(_SIZES, _MEMORIES)]
    for steps in range(_MOST_STEPS):
        weight, working = family(start + predictor)
        working += weight * predictor
        quadratic = _expand(factors, weight, working)
        posteriors = (logistic.solve(quadratic, law, prior)[0] for law in laws)
        posterior = max(posteriors, key=lambda each: each.log_evidence)
        if steps == _STEPS_TO_PICK:
            laws = [posterior.hidden]
        step = -predictor
        tables = _tables(factors, posterior, posterior.coefficients[:, None])
        for factor, table in zip(factors, tables, strict=True):
            step += table[:, 0][factor.level]
        predictor += step.clip(-_LONGEST_STEP, _LONGEST_STEP)
        if np.sqrt(weight @ step**2 / weight.sum()) < _TOLERANCE:
            return Fit(factors, start, quadratic, posterior.hidden)
    decline("no-fit")


def _priors(factors: Sequence[Factor]) -> Floats:
    """A row of standard deviations for each choice of the groups' scales, the widest last."""
    choices = []
    for factor in factors:
        choices.append([factor.prior])
        choices += [[np.full(size, scale) for scale in _SCALES] for size in factor.unsure]
    return np.array([np.concatenate(parts) for parts in product(*choices)])


def _expand(factors: Sequence[Factor], weight: Floats, working: Floats) -> Quadratic:
    """Equation (R5), from the weights summed by each pair of factors."""
    blocks, by_date = {}, []
    for (i, one), (j, other) in combinations_with_replacement(enumerate(factors), 2):
        rows, columns = len(one.terms), len(other.terms)
        if i == j:
            cross = add_up(one.level, weight, rows)[:, None] * one.terms
        else:
            pair = one.level.astype(np.int64) * columns + other.level
            cross = add_up(pair, weight, rows * columns).reshape(rows, columns) @ other.terms
        blocks[i, j] = one.terms.T @ cross
        blocks[j, i] = blocks[i, j].T
        if i == 0:
            by_date.append(cross)
    sums = [add_up(factor.level, working, len(factor.terms)) for factor in factors]
    each = range(len(factors))
    return Quadratic(
        information=np.block([[blocks[i, j] for j in each] for i in each]),
        score=np.concatenate([sums[i] @ factors[i].terms for i in each]),
        slot_information=by_date[0][:, 0],
        by_slot=np.column_stack([*by_date, sums[0]]),
    )


def _tables(factors: Sequence[Factor], posterior: Posterior, coefficients: Floats) -> list[Floats]:
    ends = np.cumsum([factor.terms.shape[1] for factor in factors])
    parts = np.split(coefficients, ends[:-1])
    tables = [factor.terms @ part for factor, part in zip(factors, parts, strict=True)]
    tables[0] += posterior.hidden_demand(coefficients)
    return tables


def _standard_normals(size: int, count: int, rng: np.random.Generator) -> Floats:
    """Normal draws, adjusted to have mean 0, and a covariance as near the identity as can be."""
    normals, rank = rng.standard_normal((size, count)), min(size, count - 1)
    left, _, right = np.linalg.svd(normals - normals.mean(axis=1, keepdims=True))
    # This gives the variances a mean of 1, even if there are too few draws to match them all.
    return np.sqrt(size * (count - 1) / rank) * left[:, :rank] @ right[:rank]
