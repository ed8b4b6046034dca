"""The algebra in the book's proofs of Theorems A.1 and 5.3, derived in sympy."""

from functools import cache
from itertools import product
from typing import Any

import sympy as sp

from paperlib.studies.symbolic import LAMBDA, Steps

_A = sp.Symbol("a", positive=True)
_SHARES = 1 - _A, _A


@cache
def scores() -> Steps:
    """Moments of the score H = ±(Y - m_z)/a_z, each averaged over the coins that it involves."""
    weights = -1 / _SHARES[0], 1 / _SHARES[1]
    mean = square = lagged = sp.S.Zero
    for z in (0, 1):
        g, m, v = (sp.Symbol(name) for name in (f"g(x,{z})", f"m_{z}", f"V({z})"))
        mean += sp.cancel(_SHARES[z] * weights[z]) * (g - m)
        square += _SHARES[z] * weights[z] ** 2 * v
    for z, later in product((0, 1), repeat=2):
        factor = sp.cancel(_SHARES[z] * weights[z] * _SHARES[later] * weights[later])
        lagged += factor * sp.Symbol(f"C_{{j}}({z},{later})")
    return {"mean": mean, "square": square, "lagged": lagged}


@cache
def martingale_variance() -> Steps:
    """E[D²] for D = H + w' - w, where w and w' are the values of this state and the next."""
    h, here, there = sp.Dummy(), sp.Dummy(), sp.Dummy()
    hh, ahead, ww, fw = (sp.Symbol(rf"\mathbb E[{x}]") for x in ("H^{2}", "Hw'", "w^2", "fw"))
    # The steady state gives w and w' one law. Given the state, H has mean f and w' has w - f.
    moments = {
        h**2: hh,
        h * there: ahead,
        h * here: fw,
        here**2: ww,
        there**2: ww,
        here * there: ww - fw,
    }

    def mean(quadratic: Any) -> Any:
        terms = sp.expand(quadratic).as_coefficients_dict().items()
        return sp.Add(*(coefficient * moments[term] for term, coefficient in terms))

    change = there - here
    return {
        "change": mean(change**2),
        "cross": mean(2 * h * change),
        "total": mean((h + change) ** 2),
    }


@cache
def staying_put() -> Steps:
    """Control's term in σ²_UB for the move from state (k, 0) to itself, and its three factors."""
    pi_0, pi_a, p, q, tau, rho, v = sp.symbols(r"pi_0 pi_a p_0 q_a tau rho_0 v", positive=True)
    wait = sp.Dummy(positive=True)
    arrival_first = sp.integrate(LAMBDA * sp.exp(-(LAMBDA + tau) * wait), (wait, 0, sp.oo))
    factors = {
        "weight": (pi_0 * (1 - p)) ** 2 / (_SHARES[0] * pi_a * (1 - q)),
        "chance": arrival_first * (1 - p),
        "surprise": (0 + v - v - rho) ** 2,
    }
    return factors | {"term": sp.Mul(*factors.values())}


@cache
def peak_distance() -> Any:
    """The squared distance from π₀'s peak to π₁'s, in standard deviations, per unit of K δ².

    This is for the logit market under "mean_field" and a small δ, in terms of the booked share s
    and the chance of booking p at control's peak.
    """
    s, p, v, outside = sp.symbols("s p v_0 epsilon", positive=True)
    booking = (1 - s) * v / (outside + (1 - s) * v)
    imbalance = sp.log(s / (LAMBDA * booking))
    # The peak is where the imbalance is zero, and its variance is 1/(K × the imbalance's slope).
    slope = imbalance.diff(s)
    shift = -imbalance.diff(v) / slope
    (known,) = sp.solve(booking - p, outside)
    return sp.factor((shift**2 * slope).subs(outside, known))
