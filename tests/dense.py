"""The paper's own matrix formulas, sharing no code with paperlib. A test oracle and a baseline.

They run on floats, or on mpmath numbers for laws that floats cannot hold.
"""

import mpmath
import numpy as np


def limits(market, a, *, digits=None):
    if digits is None:
        return _limits(market, a, np.asarray, np.linalg.solve)
    with mpmath.workdps(digits):
        return _limits(market, mpmath.mpf(a), np.frompyfunc(mpmath.mpf, 1, 1), _precise_solve)


def _precise_solve(matrix, vector):
    solution = mpmath.lu_solve(mpmath.matrix(matrix.tolist()), vector.tolist())
    return np.array(solution.tolist()).ravel()


def _limits(market, a, cast, solve):
    rate, tau = cast(market.arrival_rate), cast(market.release_rates)
    p = [cast(market.control), cast(market.treatment)]
    q, size = (1 - a) * p[0] + a * p[1], tau.size

    # The proof of Lemma A.1: the chance of falling from k to k' before the next arrival.
    fall = np.diag(rate / (rate + tau))
    for k in range(1, size):
        fall[k, :k] = fall[k - 1, :k] * tau[k] / (rate + tau[k])

    def steady(curve):
        weights = np.ones(size, tau.dtype)
        for k in range(1, size):
            weights[k] = weights[k - 1] * rate * curve[k - 1] / tau[k]
            if weights[k] > 1e100:
                weights[: k + 1] /= weights[k]
        return weights / weights.sum()

    def fundamental(matrix, law, reward):
        return solve(np.eye(law.size) - matrix + law, reward - law @ reward)

    # Section 3.3, on the state that a customer finds.
    pi = steady(q)
    means, step_up = [pi @ curve for curve in p], np.roll(fall, -1, axis=0)
    naive = means[0] * (1 - means[0]) / (1 - a) + means[1] * (1 - means[1]) / a
    moves = (1 - q)[:, None] * fall + q[:, None] * step_up
    future = fundamental(moves, pi, p[1] - p[0])
    tied = [
        (pi * curve * (1 - mean)) @ step_up - (pi * (1 - curve) * mean) @ fall
        for curve, mean in zip(p, means, strict=True)
    ]

    # Section A.4, on the states (k, y) that have positive probability.
    k, y = np.divmod(np.arange(2 * size - 1), 2)
    phi_a = pi[k] * np.where(y, q[k], 1 - q[k])
    rho, bound = [], 0
    for curve, share in zip(p, (1 - a, a), strict=True):
        choice = np.where(y, curve[k], 1 - curve[k])
        phi = steady(curve)[k] * choice
        kept = np.flatnonzero((phi > 0) & (phi_a > 0))
        matrix = fall[np.ix_((k + y)[kept], k[kept])] * choice[kept]
        rho.append(phi @ y)
        v = fundamental(matrix, phi[kept], y[kept])
        errors = (v - (v - y[kept] + rho[-1])[:, None]) ** 2
        bound += (phi[kept] ** 2 / phi_a[kept]) @ (matrix * errors).sum(axis=1) / share
    return {
        "rho_control": rho[0],
        "rho_treatment": rho[1],
        "ade": means[1] - means[0],
        "naive_variance": naive,
        "true_variance": naive + 2 * (tied[1] - tied[0]) @ future,
        "unbiased_bound": bound,
    }
