"""The numbers behind the claims, worked out again by other means.

An inequality survives many errors: an estimate that overstates still overstates when it is 3% too
high. So each check also recomputes its two sides here, with dense matrices and numerical
derivatives. Of the library, these formulas use only the four arrays of a `Market`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_triangular
from scipy.stats import norm

from paperlib._checks import Floats, Ints
from paperlib.limits import asymptotics
from paperlib.market import Market
from paperlib.scenarios import logit_market
from paperlib.studies.claims.base import close


@dataclass(frozen=True)
class Numbers:
    """The fields of `limits.Limits`, and N·Var of the booking rate under each arm alone."""

    rho_control: float
    rho_treatment: float
    gte: float
    ade: float
    naive_variance: float
    true_variance: float
    unbiased_bound: float
    long_run_variances: Floats

    def misses(self, customers: ArrayLike) -> Floats:
        """The chances that the naive and the unbiased test do not reject, at the 5% level."""
        means, edges, spreads = self._tests(customers)
        return (
            norm.cdf(edges, np.abs(means), spreads).T - norm.cdf(-edges, np.abs(means), spreads).T
        )

    def powers(self, customers: ArrayLike) -> Floats:
        return 1 - self.misses(customers)

    def launches(self, customers: ArrayLike) -> Floats:
        """The chances that they reject with a positive estimate."""
        means, edges, spreads = self._tests(customers)
        return norm.sf(edges, means, spreads).T

    def _tests(self, customers: ArrayLike) -> tuple[Floats, Floats, Floats]:
        """For √N times each estimate: its mean, the size at which it rejects, and its spread."""
        return (
            np.multiply.outer(np.sqrt(customers), [self.ade, self.gte]),
            norm.isf(0.025) * np.sqrt([self.naive_variance, self.unbiased_bound]),
            np.sqrt([self.true_variance, self.unbiased_bound]),
        )


def confirms(market: Market, allocation: float, names: str = "") -> bool:
    """Whether `asymptotics` gives this module's value for each of `names`, or else for all."""
    first, second = _library_limits(market, allocation), limits(market, allocation)
    wanted = (names or "gte ade naive_variance true_variance unbiased_bound").split()
    return all(close(getattr(first, name), getattr(second, name)) for name in wanted)


def confirms_logit(reading: str, names: str) -> bool:
    """The same for the paper's main example, which `logit_market` must also build as printed."""
    market = logit(reading)
    return same_market(logit_market(200, reading), market) and confirms(market, 0.5, names)


def same_market(first: Market, second: Market) -> bool:
    return first.listings == second.listings and close(_parameters(first), _parameters(second))


def logit(reading: str, **changes: float) -> Market:
    """The market of Section C.1, state by state, with `changes` named as in `logit_market`."""
    setup = {"listings": 200, "load": 1.5, "effect": 0.05, "outside_option": 1.0} | changes
    return _logit(reading, **setup)


@cache
def limits(market: Market, allocation: float) -> Numbers:
    """Each variance as the mean square of a martingale's steps, from one customer to the next."""
    down, *curves = _parameters(market)
    shares, fall = (1 - allocation, allocation), _fall(down)
    mixed = shares[0] * curves[0] + shares[1] * curves[1]
    law = _law(mixed, down)
    left_behind = law * (1 - mixed) + np.roll(law * mixed, 1)
    means = [law @ p for p in curves]
    ade = means[1] - means[0]
    ahead = _values(mixed, curves[1] - curves[0], law, fall)

    naive, true, bound, rates, long_run = 0.0, 0.0, 0.0, [], []
    for p, mean, share, sign in zip(curves, means, shares, (-1, 1), strict=True):
        naive += mean * (1 - mean) / share
        errors = sign * (np.arange(2) - mean) / share
        true += share * left_behind @ _step_squares(p, errors, ahead, fall)

        alone = _law(p, down)
        rates.append(alone @ p)
        squares = _step_squares(p, np.arange(2) - rates[-1], _values(p, p, alone, fall), fall)
        # Theorem A.4's states (k, y) leave k + y listings booked, and (K, 1) cannot occur.
        passes, books = alone * (1 - p), (alone * p)[:-1]
        long_run.append(passes @ squares + books @ squares[1:])
        bound += (passes / (law * (1 - mixed)) * passes) @ squares / share
        bound += (books / (law * mixed)[:-1] * books) @ squares[1:] / share
    return Numbers(
        rates[0], rates[1], rates[1] - rates[0], ade, naive, true, bound, np.array(long_run)
    )


def found_by_each(market: Market, assignments: Ints, start: float) -> Floats:
    """ν_i^Z by assignment, customer and state, from the steady state of allocation `start`."""
    down, control, treatment = _parameters(market)
    steps = np.array([_arrival(p) @ _fall(down) for p in (control, treatment)])
    laws = [np.tile(_law(control + start * (treatment - control), down), (len(assignments), 1))]
    for arms in assignments.T[:-1]:
        laws.append(np.einsum("zk,zkj->zj", laws[-1], steps[arms]))
    return np.stack(laws, axis=1)


def mean_estimates(market: Market, assignments: Ints, start: float) -> Floats:
    """E[difference in means | Z] for each assignment."""
    laws = found_by_each(market, assignments, start)
    control, treated = (
        np.average(laws @ p, axis=1, weights=assignments == z)
        for z, p in enumerate((market.control, market.treatment))
    )
    return treated - control


def slope(market: Market, allocation: float) -> float:
    """dρ_a/da, which both kinds of DQ tend to."""
    return _slope(_parameters(market), allocation)


def plug_in_bound(market: Market, allocation: float) -> float:
    """N·Var of the maximum likelihood estimate of GTE, by Fisher information."""
    return _fitted_variance(market, allocation, lambda x: _rate(x, 1) - _rate(x, 0))


def fitted_slope_variance(market: Market, allocation: float) -> float:
    """The same for dρ_a/da, with the allocation taken as known."""
    return _fitted_variance(market, allocation, lambda x: _slope(x, allocation))


def model_free_variance(market: Market, allocation: float) -> float:
    """N·Var of model-free DQ, by the delta method: the steps out of a state are multinomial."""
    size = 2 * market.listings + 1
    chances = step_chances(market, allocation).reshape(size + 1, size + 1, 2)[:size, :size]
    visits, booked = chances.sum(axis=(1, 2)), np.arange(size) % 2
    rows = chances / visits[:, None, None]

    def estimate(rows: Floats) -> float:
        moves = rows.sum(axis=2)
        law = np.linalg.solve((np.eye(size) - moves).T + 1, np.ones(size))
        values = np.linalg.solve(np.eye(size) - moves + law, moves @ booked)
        gains = booked + values - values[:, None]
        means = [np.average(gains, weights=law[:, None] * rows[..., z]) for z in (0, 1)]
        return float(means[1] - means[0])

    variance = 0.0
    for x, target, z in zip(*np.nonzero(chances), strict=True):
        step = np.zeros_like(rows)
        step[x] = -1e-5 * rows[x]
        step[x, target, z] += 1e-5
        gradient = (estimate(rows + step) - estimate(rows - step)) / 2e-5
        variance += rows[x, target, z] * gradient**2 / visits[x]
    return float(variance)


def step_chances(market: Market, allocation: float) -> Floats:
    """The long-run chance that a customer (k, y) is followed by (k', y') in arm z, so indexed."""
    down, *curves = _parameters(market)
    choices = np.array([[1 - p, p] for p in curves]).T * [1 - allocation, allocation]
    states = _law(choices[:, 1].sum(axis=1), down)[:, None] * choices.sum(axis=2)
    fall = np.stack([_fall(down), np.roll(_fall(down), -1, axis=0)], axis=1)
    return np.einsum("ky,kyj,jwz->kyjwz", states, fall, choices)


@cache
def _library_limits(market: Market, allocation: float) -> Any:
    return asymptotics(market, allocation)


@cache
def _logit(
    reading: str, listings: int, load: float, effect: float, outside_option: float
) -> Market:
    outside = outside_option * (1 if reading == "printed" else listings)
    states = range(listings + 1)
    rates = [listings if reading == "quoted" and k else k for k in states]
    control, treatment = (
        [1 - outside / (outside + (listings - k) * v) for k in states] for v in (0.5, 0.5 + effect)
    )
    return Market(listings * load, rates, control, treatment)


def _parameters(market: Market) -> Floats:
    """Rows τ/λ, p₀ and p₁."""
    return np.array([market.release_rates / market.arrival_rate, market.control, market.treatment])


def _law(booking: Any, down: Floats) -> Any:
    """Detailed balance. It accepts complex numbers, for `_slope`."""
    logs = np.append(0, np.log(booking[:-1] / down[1:]).cumsum())
    weights = np.exp(logs - logs.real.max())
    return weights / weights.sum()


def _fall(down: Floats) -> Floats:
    """From the state one customer leaves to the state the next finds: Appendix B's λ(λI - D)⁻¹."""
    waits = np.diag(1 + down) - np.diag(down[1:], -1)
    return solve_triangular(waits, np.eye(down.size), lower=True)


def _arrival(booking: Floats) -> Floats:
    return np.diag(1 - booking) + np.diag(booking[:-1], 1)


def _values(booking: Floats, reward: Floats, law: Floats, fall: Floats) -> Floats:
    """The future reward, beyond its long-run rate, from each state that a customer can leave."""
    moves = (1 - booking)[:, None] * fall + booking[:, None] * np.roll(fall, -1, axis=0)
    return fall @ np.linalg.solve(np.eye(law.size) - moves + law, reward - law @ reward)


def _step_squares(booking: Floats, gains: Floats, values: Floats, fall: Floats) -> Floats:
    """By the state left, E(next customer's gain + change in value)²; `gains` is by outcome."""
    squares = sum(
        chance * (gains[y] + np.roll(values, -y) - values[:, None]) ** 2
        for y, chance in enumerate((1 - booking, booking))
    )
    return (fall * squares).sum(axis=1)


def _rate(parameters: Floats, allocation: complex) -> Any:
    down, control, treatment = parameters
    booking = control + allocation * (treatment - control)
    return _law(booking, down) @ booking


def _slope(parameters: Floats, allocation: float) -> float:
    """A step along the imaginary axis gives a derivative with no cancellation."""
    return float(_rate(parameters, allocation + 1e-20j).imag / 1e-20)


def _fitted_variance(market: Market, allocation: float, target: Callable[[Floats], float]) -> float:
    """The delta method. Each p_z(k) is a coin tossed once per customer who finds k in arm z.

    Each τ(k)/λ is a ratio of two counts, releases and arrivals, with variance (τ/λ)(1 + τ/λ).
    """
    parameters = down, control, treatment = _parameters(market)
    law = _law(control + allocation * (treatment - control), down)
    noise = np.array(
        [
            down * (1 + down),
            control * (1 - control) / (1 - allocation),
            treatment * (1 - treatment) / allocation,
        ]
    )
    variance = 0.0
    for row, k in zip(*np.nonzero(noise), strict=True):
        step = np.zeros_like(parameters)
        step[row, k] = 1e-5 * parameters[row, k]
        gradient = (target(parameters + step) - target(parameters - step)) / (2 * step[row, k])
        variance += gradient**2 * noise[row, k] / law[k]
    return float(variance)
