"""The paper's algebra, derived in sympy from the model's definitions.

Each function returns the steps of one derivation by name, for the chapters to show and for the
tests to evaluate against the numerics.
"""

from collections.abc import Sequence
from functools import cache
from itertools import accumulate
from operator import mul
from typing import Any

import sympy as sp
from sympy import Rational

from paperlib import _checks
from paperlib.market import Market

Steps = dict[str, Any]

HALF = Rational(1, 2)
LAMBDA = sp.Symbol("lambda", positive=True)
K = sp.Symbol("K", integer=True, positive=True)
P_BAR = sp.Symbol(r"\bar{p}", positive=True)


def model_symbols(listings: int) -> tuple[list[Any], list[Any]]:
    """τ(0..K) and p(0..K) as symbols, with τ(0) = p(K) = 0."""
    listings = _checks.whole("listings", listings, 1, 4)
    tau = [sp.Symbol(rf"\tau({k})", positive=True) for k in range(1, listings + 1)]
    p = [sp.Symbol(f"p({k})", positive=True) for k in range(listings)]
    return [sp.S.Zero, *tau], [*p, sp.S.Zero]


@cache
def balance(listings: int) -> Steps:
    """Solve detailed balance for π, and derive ρ and the release rate Σ τ(k)π(k) from it."""
    tau, p = model_symbols(listings)
    pi = [sp.Symbol(rf"\pi({k})") for k in range(listings + 1)]
    flows = [(LAMBDA * p[k] * pi[k], tau[k + 1] * pi[k + 1]) for k in range(listings)]
    (solution,) = sp.linsolve([*(up - down for up, down in flows), sum(pi) - 1], pi)
    law = [sp.factor(share) for share in solution]
    generator = sp.zeros(listings + 1)
    for k in range(listings):
        generator[k, k + 1], generator[k + 1, k] = LAMBDA * p[k], tau[k + 1]
    generator -= sp.diag(*(generator * sp.ones(listings + 1, 1)))
    return {
        "law": law,
        "rho": sp.factor(_dot(law, p)),
        "release_rate": sp.factor(_dot(law, tau)),
        "pi_times_generator": [sp.cancel(entry) for entry in sp.Matrix([law]) * generator],
    }


@cache
def example_6_1() -> Steps:
    """Example 6.1 for a symbolic number of listings, and its limit as that number grows."""
    busy = Rational(1, 10)
    control, treatment = _step_sums(HALF, HALF), _step_sums(P_BAR, busy)
    rho_0, rho_1 = _step_mean(control, HALF, HALF), _step_mean(treatment, P_BAR, busy)
    # With λ = τ = 1, flow balance gives ρ = 1 - π(0): the rates agree when the normalisers do.
    quadratic = sp.collect(sp.expand(sum(treatment) - sum(control)), P_BAR)
    a, b, c = coefficients = sp.symbols("a b c")
    roots = sp.solve(a * P_BAR**2 + b * P_BAR + c, P_BAR)
    values = dict(zip(coefficients, sp.Poly(quadratic, P_BAR).all_coeffs(), strict=True))
    (root,) = (r.subs(values) for r in roots if r.subs(values).subs(K, 2) > 0)
    experiment = _step_sums((P_BAR + HALF) / 2, (busy + HALF) / 2)
    ade = _step_mean(experiment, P_BAR - HALF, busy - HALF)
    root_limit = _as_listings_grow(root)
    return {
        "control_weight": sum(control),
        "treatment_weight": sp.collect(sp.expand(sum(treatment)), P_BAR),
        "rho_control": rho_0,
        "rho_treatment": rho_1,
        "quadratic": quadratic,
        "root": root,
        "root_limit": root_limit,
        "ade": ade,
        "ade_large_market": sp.factor(_as_listings_grow(ade)),
        "ade_limit": _as_listings_grow(ade).subs(P_BAR, root_limit),
    }


@cache
def example_6_2() -> Steps:
    """Example 6.2 in exact rationals, and the quiet-state probability that makes ADE exactly 0."""
    gte, ade = _effects(*_step_curves(30, Rational(745, 10_000), slope=0))
    quiet, exact = Rational(62, 100), _root(ade)
    return {
        "gte": gte.subs(P_BAR, quiet),
        "ade": ade.subs(P_BAR, quiet),
        "quiet_for_zero_ade": exact,
        "gte_at_zero_ade": gte.subs(P_BAR, exact),
    }


@cache
def strictly_decreasing(example: str) -> Steps:
    """Ours: Example "6.1" or "6.2" with both booking curves scaled by 1 - k/(2K).

    The quiet-state probability is solved for again, to make GTE or ADE exactly 0.
    """
    _checks.choice("example", example, ("6.1", "6.2"))
    listings, busy = (100, Rational(1, 10)) if example == "6.1" else (30, Rational(745, 10_000))
    control, treatment = _step_curves(listings, busy, slope=HALF)
    gte, ade = _effects(control, treatment)
    quiet = _root(gte if example == "6.1" else ade)
    close = quiet.evalf(40)
    curves = ([float(p.subs(P_BAR, close)) for p in curve] for curve in (control, treatment))
    return {
        "quiet": quiet,
        "gte": gte.subs(P_BAR, close),
        "ade": ade.subs(P_BAR, close),
        "market": Market(1.0, [0] + [1] * listings, *curves),
    }


@cache
def exchangeable_variances() -> Steps:
    """Proposition 4.2, from the second moments of exchangeable outcomes."""
    n_0, n_1, i, j = sp.symbols("N_0 N_1 i j", integer=True, positive=True)
    mu, v, c = sp.symbols("mu V C")
    square, product = mu**2 + v, mu**2 + c

    def mean_squared(n: Any) -> Any:
        pairs = sp.summation(product, (j, 1, i - 1), (i, 1, n))
        return sp.expand((sp.summation(square, (i, 1, n)) + 2 * pairs) / n**2)

    def naive_term(n: Any) -> Any:
        return sp.factor((sp.summation(square, (i, 1, n)) - n * mean_squared(n)) / (n * (n - 1)))

    across = sp.summation(product, (j, 1, n_0), (i, 1, n_1)) / (n_0 * n_1)
    return {
        "mean_squared": mean_squared(n_1),
        "across": sp.expand(across),
        "true_variance": sp.factor(mean_squared(n_1) + mean_squared(n_0) - 2 * across),
        "naive_term": naive_term(n_1),
        "expected_naive_variance": sp.factor(naive_term(n_1) + naive_term(n_0)),
    }


@cache
def value_steps() -> Steps:
    """Lemma A.1 for any K: d(k) = v(k + 1, 0) - v(k, 0), by conditioning on the next event."""
    tau, p, rho, here, below, above = sp.symbols(r"\tau(k) p(k) rho v(k\,0) d(k-1) d(k)")
    after_release = here - below
    after_arrival = -rho + (1 - p) * here + p * (1 + here + above)
    first_step = (tau * after_release + LAMBDA * after_arrival) / (tau + LAMBDA)
    poisson = sp.numer(sp.cancel(first_step - here))
    return {
        "poisson": sp.collect(poisson, [above, below]),
        "inside": sp.expand(sp.solve(poisson, above)[0]),
        "empty": sp.expand(sp.solve(poisson.subs(tau, 0), above)[0]),
        "full": sp.solve(poisson.subs(p, 0), below)[0],
    }


@cache
def value_function(listings: int) -> Steps:
    """Solve Poisson's equation on all states (k, y) of Section A.4, without using the lemma."""
    tau, p = model_symbols(listings)
    states = [(k, y) for k in range(listings + 1) for y in (0, 1) if k + y <= listings]
    v, rho = {state: sp.Dummy() for state in states}, sp.Dummy()
    equations = [v[0, 0]]
    for k, y in states:
        ahead, reach = sp.S.Zero, sp.S.One
        for found in range(k + y, -1, -1):
            choice = (1 - p[found]) * v[found, 0] + p[found] * v.get((found, 1), 0)
            ahead += reach * LAMBDA / (LAMBDA + tau[found]) * choice
            reach *= tau[found] / (LAMBDA + tau[found])
        equations.append(y - rho + ahead - v[k, y])
    ((*values, rate),) = sp.linsolve(equations, [*v.values(), rho])
    return {"values": dict(zip(states, values, strict=True)), "rho": rate}


@cache
def overstatement(listings: int) -> Steps:
    """ADE - GTE as a sum of (fall in a booking curve) × (gap between two tails of occupancy).

    Time is scaled so that λ = 1. The treatment adds Δ(k) to p(k), and b stands for 1 - a, so a
    polynomial with only positive coefficients is positive for every positive treatment.
    """
    tau, p = model_symbols(_checks.whole("listings", listings, 1, 3))
    a, b = sp.symbols("a b", positive=True)
    lift = [*(sp.Symbol(rf"\Delta({k})", positive=True) for k in range(listings)), 0]
    curves = [[x + share * dx for x, dx in zip(p, lift, strict=True)] for share in (0, a, a + b)]
    laws = [_law(curve, tau) for curve in curves]
    terms = []
    for curve, low, high in ((curves[0], *laws[:2]), (curves[2], *laws[1:])):
        for k in range(1, listings + 1):
            terms.append((curve[k - 1] - curve[k], sp.factor(sum(high[k:]) - sum(low[k:]))))
    return {"terms": terms}


def has_positive_coefficients(fraction: Any) -> bool:
    """Whether a ratio of polynomials is positive on sight, whenever its symbols are."""
    symbols = sorted(fraction.free_symbols, key=str)
    return all(c > 0 for part in sp.fraction(fraction) for c in sp.Poly(part, *symbols).coeffs())


def _dot(left: Sequence[Any], right: Sequence[Any]) -> Any:
    return sp.Add(*(x * y for x, y in zip(left, right, strict=True)))


def _weights(up: Sequence[Any], down: Sequence[Any]) -> list[Any]:
    ratios = (u / d for u, d in zip(up[:-1], down[1:], strict=True))
    return list(accumulate(ratios, mul, initial=sp.S.One))


def _law(up: Sequence[Any], down: Sequence[Any]) -> list[Any]:
    weights = _weights(up, down)
    return [weight / sum(weights) for weight in weights]


def _step_sums(quiet: Any, busy: Any) -> tuple[Any, Any, Any]:
    """The detailed-balance weight of the quiet states, the busy states and the full state."""
    j = sp.Symbol("j", integer=True)
    # State 2 + j has this weight.
    weight = quiet**2 * busy**j
    between = quiet**2 * sp.summation(busy**j, (j, 0, K - 3))
    return 1 + quiet, sp.expand(between), sp.expand(weight.subs(j, K - 2))


def _step_mean(sums: tuple[Any, Any, Any], quiet: Any, busy: Any) -> Any:
    top, bottom = (sp.expand(x) for x in (sums[0] * quiet + sums[1] * busy, sum(sums)))
    return sp.collect(top, P_BAR) / sp.collect(bottom, P_BAR)


def _as_listings_grow(expression: Any) -> Any:
    """The limit in K of an expression that is continuous in its geometric terms."""
    expression = sp.powsimp(expression)
    geometric = (x for x in expression.atoms(sp.Pow) if x.exp.has(K))
    return expression.subs({x: sp.limit(x, K, sp.oo) for x in geometric})


def _step_curves(listings: int, busy: Any, slope: Any) -> tuple[list[Any], list[Any]]:
    scale = [*(1 - slope * Rational(k, listings) for k in range(listings)), sp.S.Zero]
    return [HALF * s for s in scale], [(P_BAR if k < 2 else busy) * s for k, s in enumerate(scale)]


def _effects(control: Sequence[Any], treatment: Sequence[Any]) -> tuple[Any, Any]:
    """GTE and ADE as rational functions of p̄, when λ = τ = 1 and a = 1/2."""
    field = sp.QQ.frac_field(P_BAR)
    # Polynomials spare us the cancelling that fractions would do at every step.
    ring = field.get_ring()
    p_0, p_1 = ([ring.from_sympy(x) for x in curve] for curve in (control, treatment))

    def mean(up: Sequence[Any], reward: Sequence[Any]) -> Any:
        weights = list(accumulate(up[:-1], mul, initial=ring.one))
        return field.convert(sum(map(mul, weights, reward))) / field.convert(sum(weights))

    pairs = list(zip(p_0, p_1, strict=True))
    ade = mean([(x + y) / 2 for x, y in pairs], [y - x for x, y in pairs])
    return field.to_sympy(mean(p_1, p_1) - mean(p_0, p_0)), field.to_sympy(ade)


def _root(fraction: Any) -> Any:
    """The one value of p̄ between 0 and 1 at which a rational function is zero."""
    roots = sp.Poly(sp.numer(fraction), P_BAR).real_roots(radicals=False)
    (root,) = (r for r in roots if 0 < r < 1)
    return root
