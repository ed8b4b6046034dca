"""Checks of the examples, the nine figures and the numbers that the paper quotes."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import product

import numpy as np
import sympy as sp

from paperlib import asymptotics, simulate
from paperlib.market import Market
from paperlib.monte_carlo import mean_and_error
from paperlib.power import critical_value
from paperlib.publishing.notebook import num, pm
from paperlib.scenarios import READINGS, example_6_1, example_6_2, logit_market, step_market
from paperlib.studies import sweeps, symbolic
from paperlib.studies.claims import second_route
from paperlib.studies.claims.base import (
    EXACT,
    MONTE_CARLO,
    SYMBOLIC,
    Claims,
    Reproduction,
    agrees,
    by_reading,
    close,
)

CLAIMS = Claims()
_POWER, _NUMERICS = "paper/5-power.ipynb", "paper/c-numerics.ipynb"
_FALSE_ALARM = "paper/6-sign-inconsistent.ipynb#a-false-alarm-that-grows-with-the-sample"
_UNSEEN = "paper/6-sign-inconsistent.ipynb#a-real-effect-that-goes-unseen"

# The captions' grids, typed here a second time so that a slip in `sweeps` shows.
_RANGES = {
    "listings": (100, 300),
    "load": (1.5, 2.5),
    "effect": (0.01, 0.1),
    "outside_option": (0.5, 1.5),
}
_PANELS: dict[int, tuple[str, list[float]]] = {
    6: ("listings", [100, 200, 300, 400]),
    7: ("load", [1.5, 1.8, 2.2, 2.5]),
    8: ("outside_option", [0.5, 0.8, 1.2, 1.5]),
    9: ("effect", [0.01, 0.02, 0.03, 0.04]),
}


def _is_example(market: Market, listings: int, quiet: float, busy: float) -> bool:
    """Whether `market` is as Section 6 prints it, and the second route confirms its limits."""
    treatment = [quiet] * 2 + [busy] * (listings - 2) + [0]
    printed = Market(1, [0] + [1] * listings, [0.5] * listings + [0], treatment)
    return second_route.same_market(market, printed) and second_route.confirms(market, 0.5)


@cache
def _is_first_example() -> bool:
    # At the paper's K = 100, the terms of the root that depend on K are lost in rounding.
    root = symbolic.example_6_1()["root"]
    cases = (example_6_1(), 100), (example_6_1(4), 4)
    return all(_is_example(market, k, float(root.subs(symbolic.K, k)), 0.1) for market, k in cases)


def _is_second_example() -> bool:
    return _is_example(example_6_2(), 30, 0.62, 0.0745)


@CLAIMS.add(
    "Example 6.1", r"The given $\bar p$ makes GTE = 0, while ADE < 0.", SYMBOLIC, _FALSE_ALARM
)
def first_example(seed: int) -> Reproduction:
    steps, k, p = symbolic.example_6_1(), symbolic.K, symbolic.P_BAR
    a = (1 - sp.Rational(1, 10) ** (k - 1)) / sp.Rational(9, 10)
    b = (1 - symbolic.HALF ** (k + 1)) / symbolic.HALF
    same_quadratic = sp.expand(steps["quadratic"] - (a * p**2 + p - (b - 1))) == 0
    gte = sp.numer(sp.together(steps["rho_treatment"] - steps["rho_control"]))
    no_effect = sp.cancel(gte / sp.numer(sp.together(steps["quadratic"]))).free_symbols <= {k}
    ade = steps["ade"].subs(p, steps["root"]).subs(k, 100)
    return Reproduction(
        f"We derive the formula for any $K$. As $K$ grows, ADE tends to ${steps['ade_limit']}$.",
        same_quadratic and no_effect and ade < 0,
        routes_agree=_is_first_example() and close(asymptotics(example_6_1()).ade, float(ade)),
    )


@CLAIMS.add("Example 6.2", "GTE > 0, while ADE is close to 0.", SYMBOLIC, _UNSEEN)
def second_example(seed: int) -> Reproduction:
    steps = symbolic.example_6_2()
    gte, ade = steps["gte"], steps["ade"]
    text = f"GTE is {num(float(gte / abs(ade)), 4)} times the size of ADE."
    limit = asymptotics(example_6_2())
    checked = _is_second_example() and close([limit.gte, limit.ade], [float(gte), float(ade)])
    return Reproduction(text, gte > 1000 * abs(ade), routes_agree=checked)


@CLAIMS.add(
    "Section 6, power bounded",
    "The naive test's power can stay away from 1, however large $N$ is.",
    EXACT,
    _UNSEEN,
)
def bounded_power(seed: int) -> Reproduction:
    quiet = float(symbolic.example_6_2()["quiet_for_zero_ade"])
    market = step_market(30, quiet, 0.0745)
    limit = asymptotics(market)
    power = limit.naive_power(1e18)
    return Reproduction(
        f"With Example 6.2 tuned to make ADE zero, it is {num(power)} at $N = 10^{{18}}$.",
        limit.gte > 1e-3 and power < 0.1,
        routes_agree=_is_example(market, 30, quiet, 0.0745)
        and close(power, second_route.limits(market, 0.5).powers(1)[0], 1e-6),
    )


@CLAIMS.add(
    "Section 6, strictly decreasing",
    "Both examples can be rebuilt with strictly decreasing probabilities.",
    SYMBOLIC,
    "paper/6-sign-inconsistent.ipynb#with-strictly-decreasing-probabilities",
)
def strict_examples(seed: int) -> Reproduction:
    markets = [symbolic.strictly_decreasing(name)["market"] for name in ("6.1", "6.2")]
    first, second = map(asymptotics, markets)
    return Reproduction(
        f"The first then has only an ADE, {num(first.ade)}, and the second only a GTE, "
        f"{num(second.gte)}.",
        all(market.probabilities_decrease for market in markets)
        and max(abs(first.gte), abs(second.ade)) < 1e-14
        and min(-first.ade, second.gte) > 1e-3,
        routes_agree=all(second_route.confirms(market, 0.5, "gte ade") for market in markets),
    )


def _bound_is_higher(parameters: Sequence[str], seed: int) -> Reproduction:
    least, checked = dict.fromkeys(READINGS, np.inf), True
    names = ["naive_variance", "true_variance", "unbiased_bound"]
    for reading, parameter in product(READINGS, parameters):
        data = sweeps.variances(parameter, sweeps.RANGES[parameter][::4], reading=reading)
        ratios = data.unbiased_bound / np.maximum(data.naive_variance, data.true_variance)
        least[reading] = min(least[reading], ratios.min())
        for row, value in zip((0, -1), _RANGES[parameter], strict=True):
            again = second_route.limits(second_route.logit(reading, **{parameter: value}), 0.5)
            checked &= close(data[names].iloc[row], [getattr(again, name) for name in names])
    detail = f"The smallest ratio under any reading is {num(min(least.values()))}."
    return by_reading(lambda reading: least[reading] > 1, checked, detail)


def _naive_misses_less(parameter: str, values: Sequence[float], seed: int) -> Reproduction:
    holds, checked = dict.fromkeys(READINGS, True), True
    for reading, value in product(READINGS, values):
        data = sweeps.false_negatives(sweeps.CUSTOMERS, reading=reading, **{parameter: value})
        lead = (data.unbiased_log_fnp - data.naive_log_fnp).to_numpy()
        holds[reading] &= bool(lead[0] > 0 and (np.diff(lead) > 0).all())
        again = second_route.limits(second_route.logit(reading, **{parameter: value}), 0.5)
        ends = data[["naive_log_fnp", "unbiased_log_fnp"]].iloc[[0, -1]].T
        checked &= close(ends, np.log(again.misses([1e3, 1e5])))
    return by_reading(holds.get, checked)


def _panels(number: int, seed: int) -> Reproduction:
    finding = _naive_misses_less(*_PANELS[number], seed)
    as_captioned = sweeps.PANELS[number] == _PANELS[number]
    return replace(finding, routes_agree=finding.routes_agree and as_captioned)


CLAIMS.add(
    "Figure 1",
    "The bound lies above the naive variance for $K$ from 100 to 300.",
    EXACT,
    f"{_POWER}#variance-as-the-market-grows",
)(partial(_bound_is_higher, ["listings"]))

CLAIMS.add(
    "Figure 2",
    "The naive test's log false negative probability falls faster than the unbiased test's.",
    EXACT,
    f"{_POWER}#false-negatives",
)(partial(_naive_misses_less, "listings", [200]))


@CLAIMS.add(
    "Figure 3",
    "In Example 6.1, the false positive probability grows toward 1.",
    MONTE_CARLO,
    _FALSE_ALARM,
)
def false_alarms(seed: int) -> Reproduction:
    market, sizes, runs = example_6_1(), [5_000, 100_000], 2_000
    rate, error = mean_and_error(simulate(market, sizes, runs, rng=seed).rejects())
    theory = asymptotics(market).naive_power([*sizes, 400_000])
    found = list(zip(rate, error, strict=True))
    return Reproduction(
        f"It is {pm(*found[0], percent=True)} at $N = 5000$, and {pm(*found[1], percent=True)} at "
        "$10^5$.",
        all(map(agrees, found, theory)) and theory[-1] > 0.99,
        routes_agree=_is_first_example()
        and close(theory[:-1], second_route.limits(market, 0.5).powers(sizes)[0]),
    )


@CLAIMS.add(
    "Figure 4",
    "In Example 6.2, the unbiased test's power grows to 1, and the naive test's is much lower.",
    EXACT,
    _UNSEEN,
)
def lost_power(seed: int) -> Reproduction:
    limit = asymptotics(example_6_2())
    naive, unbiased = limit.naive_power([1e5, 1e6]), limit.unbiased_power([1e5, 1e6])
    return Reproduction(
        f"At $N = 10^6$ they are {num(unbiased[1])} and {num(naive[1])}.",
        unbiased[1] > 0.99 and (naive < unbiased / 2).all(),
        routes_agree=_is_second_example()
        and close([naive, unbiased], second_route.limits(example_6_2(), 0.5).powers([1e5, 1e6])),
    )


CLAIMS.add(
    "Figure 5",
    "The bound lies above the naive and true variances as each of four parameters varies.",
    EXACT,
    f"{_NUMERICS}#c2-variances",
)(partial(_bound_is_higher, list(_RANGES)))

for _number, (_parameter, _values) in _PANELS.items():
    CLAIMS.add(
        f"Figure {_number}",
        f"Figure 2 holds as `{_parameter}` varies.",
        EXACT,
        f"{_NUMERICS}#c3-false-negatives",
    )(partial(_panels, _number))


def _quoted_rate(name: str, quoted: float, seed: int) -> Reproduction:
    found = {r: getattr(asymptotics(logit_market(200, r)), name) for r in READINGS}
    detail = f"Under `printed` it is {found['printed']:.3f}."
    checked = all(second_route.confirms_logit(reading, name) for reading in READINGS)
    return by_reading(lambda r: round(found[r], 3) == quoted, checked, detail)


for _id, _symbol, _name, _quoted in [
    ("Section 5.2, control rate", r"$\rho_0$", "rho_control", 0.332),
    ("Section 5.2, treatment rate", r"$\rho_1$", "rho_treatment", 0.354),
]:
    CLAIMS.add(_id, f"{_symbol} = {_quoted}.", EXACT, f"{_POWER}#three-readings-of-one-setup")(
        partial(_quoted_rate, _name, _quoted)
    )


@CLAIMS.add(
    "Section 5.2, GTE",
    "GTE = 0.022.",
    EXACT,
    f"{_POWER}#three-readings-of-one-setup",
)
def quoted_gte(seed: int) -> Reproduction:
    limit = asymptotics(logit_market(200, "quoted"))
    rounded = round(limit.rho_treatment, 3) - round(limit.rho_control, 3)
    return Reproduction(
        f"Under `quoted` it is {limit.gte:.4f}. The two rounded rates differ by {rounded:.3f}.",
        round(asymptotics(logit_market(200, "printed")).gte, 3) == 0.022,
        round(rounded, 3) == 0.022,
        all(second_route.confirms_logit(reading, "gte") for reading in READINGS),
    )


def _rounds_to(found: float, quoted: float, decimals: int) -> Reproduction:
    return Reproduction(f"{num(found, 6)}.", round(float(found), decimals) == quoted)


CLAIMS.add("Example 6.1, probability", r"$\bar p \approx 0.6$.", EXACT, _FALSE_ALARM)(
    lambda seed: _rounds_to(example_6_1().treatment[0], 0.6, 1)
)
CLAIMS.add("Example 6.1, ADE", "ADE = −0.009.", EXACT, _FALSE_ALARM)(
    lambda seed: _rounds_to(asymptotics(example_6_1()).ade, -0.009, 3)
)
CLAIMS.add("Example 6.2, GTE", "GTE = 0.0087.", EXACT, _UNSEEN)(
    lambda seed: _rounds_to(asymptotics(example_6_2()).gte, 0.0087, 4)
)
CLAIMS.add("Example 6.2, ADE", "ADE = −7.0 × 10⁻⁶.", EXACT, _UNSEEN)(
    lambda seed: _rounds_to(asymptotics(example_6_2()).ade, -7.0e-6, 7)
)
CLAIMS.add("Section 1, cutoff", "The 5% cutoff is 1.96.", EXACT, "paper/3-model.ipynb#34-the-test")(
    lambda seed: _rounds_to(critical_value(0.05), 1.96, 2)
)
