"""Checks of what the paper conjectures. A status speaks only of the cases tried."""

import numpy as np
import pandas as pd

from paperlib.claims.base import EXACT, MONTE_CARLO, Claims, Finding, agrees
from paperlib.comparison import theory
from paperlib.estimators import naive
from paperlib.extensions import booking_chances, horizon_effects, studies
from paperlib.monte_carlo import mean_and_error
from paperlib.notebook import num, pm
from paperlib.scenarios import READINGS, logit_market, three_listings

CLAIMS = Claims()
_OPEN = "paper/7-open-directions.ipynb"


def _rates(study: pd.DataFrame, column: str = "false_positive") -> str:
    pairs = zip(study[column], study[f"{column}_error"], strict=True)
    return ", ".join(pm(*pair, percent=True) for pair in pairs)


@CLAIMS.add(
    "Conjecture, one-sided rule",
    "The results extend to launching only on a significant, positive estimate (Section 3.4).",
    MONTE_CARLO,
    f"{_OPEN}#the-one-sided-launch-rule",
)
def one_sided(seed: int) -> Finding:
    study = studies.one_sided(5_000, rng=seed)
    return Finding(
        f"At a nominal 2.5%, the three readings launch with no effect in {_rates(study)} of runs. "
        f"The power advantage {studies.verdict(study, 'more_powerful')}.",
        studies.verdict(study) == "held",
    )


@CLAIMS.add(
    "Conjecture, any dependence",
    "A/A tests keep their level wherever the variance estimate is well behaved (Section 4.2).",
    MONTE_CARLO,
    "paper/4-false-positives.ipynb#exercises",
)
def any_dependence(seed: int) -> Finding:
    rng = np.random.default_rng(seed)
    walks = np.sin(0.1 * rng.normal(size=(4_000, 500)).cumsum(axis=1))
    rate = mean_and_error(naive(rng.integers(2, size=walks.shape), walks).rejects())
    text = f"On 500 steps of a slow, bounded random walk, {pm(*rate, percent=True)} reject."
    return Finding(text, agrees(rate, 0.05))


@CLAIMS.add(
    "Conjecture, other designs",
    "No unbiased pairing of design and estimator avoids exponential variance (Section 5.2).",
    EXACT,
    f"{_OPEN}#can-another-design-avoid-the-exponential-variance",
)
def other_designs(seed: int) -> Finding:
    small, large = studies.long_periods((100, 100_000)).switchback_variance
    return Finding(
        "Not settled for exact unbiasedness, and false if a vanishing bias will do: a switchback "
        "with long periods has scaled variance "
        f"{num(small)} at $K = 100$ and {num(large)} at $K = 100000$.",
        large > 10 * small,
    )


@CLAIMS.add(
    "Conjecture, partial debiasing",
    "The naive test also beats partly debiased tests, such as DQ (Section 5.2).",
    EXACT,
    "beyond/choice.ipynb#does-the-naive-test-beat-partial-debiasing",
)
def partial_debiasing(seed: int) -> Finding:
    ratios = []
    for market in [*(logit_market(200, reading) for reading in READINGS), three_listings()]:
        tests = theory(market)
        ratios.append(tests["dq"].sample_size() / tests["naive"].sample_size())
    listed = ", ".join(f"{num(x, 4)} (`{r}`)" for x, r in zip(ratios, READINGS, strict=False))
    return Finding(
        f"Read for large markets. At $K = 200$, our model-based DQ needs {listed} times the "
        f"naive test's customers. With three listings the factor is {num(ratios[-1], 2)}.",
        min(ratios) > 1,
        min(ratios[:-1]) > 1,
    )


@CLAIMS.add(
    "Conjecture, two types",
    "Similar results might hold if every listing type's value rises (Section 7).",
    EXACT,
    f"{_OPEN}#a-treatment-that-helps-both-types",
)
def two_types(seed: int) -> Finding:
    sweep = studies.type_sweep()
    signed, larger = ((sweep[name] == "held").sum() for name in ("same_sign", "overstates"))
    return Finding(
        f"In part only. ADE has the sign of GTE in {signed} of {len(sweep)} markets. "
        f"It is the larger in {larger}, so Theorem 5.2 does not carry over whole.",
        signed == larger == len(sweep),
    )


@CLAIMS.add(
    "Conjecture, shifted demand",
    "A treatment that shifts demand between types might fail as in Section 6 (Section 7).",
    MONTE_CARLO,
    f"{_OPEN}#a-treatment-that-shifts-demand",
)
def shifted_demand(seed: int) -> Finding:
    study = studies.demand_shift(4_000, rng=seed)
    return Finding(
        f"With GTE = 0, a 5% test rejects in {_rates(study)} of runs. With ADE = 0, its power is "
        f"{_rates(study, 'power')}.",
        all(studies.verdict(study, check) == "failed" for check in ("level", "more_powerful")),
    )


@CLAIMS.add(
    "Conjecture, listing designs",
    "Similar results can be expected when listings are randomised (Section 7).",
    MONTE_CARLO,
    f"{_OPEN}#randomising-listings-or-time",
)
def listing_designs(seed: int) -> Finding:
    study = studies.designs(1_000, rng=seed).query("case == 'listing'")
    verdicts = study.set_index("market").more_powerful
    powers = " and ".join(f"{verdict} under `{market}`" for market, verdict in verdicts.items())
    return Finding(
        f"Read for the cases that our runs resolve. False positive rates are {_rates(study)}, and "
        f"the overstatement {studies.verdict(study, 'overstates')}. Higher power: {powers}.",
        studies.verdict(study) == "held",
        studies.verdict(study) != "failed"
        and studies.verdict(study, "level", "overstates") == "held",
    )


@CLAIMS.add(
    "Conjecture, seasons",
    "Proposition 3.1 and Theorems 5.1 and 5.2 extend to changing demand (Section 7).",
    EXACT,
    f"{_OPEN}#seasonal-demand",
)
def seasons(seed: int) -> Finding:
    patterns, markets = studies.season_patterns(), map(studies.market, ("mean_field", "printed"))
    effects = [horizon_effects(m, pattern) for m in markets for pattern in patterns.values()]
    held = sum(direct > overall > 0 for overall, direct in effects)
    market, rising = studies.market("mean_field"), patterns["rising interest"]
    arms = np.arange(studies.CUSTOMERS) < studies.CUSTOMERS // 2
    chances = booking_chances(market, rising, arms.tolist())
    unlucky = chances[arms, 1].mean() - chances[~arms, 0].mean()
    return Finding(
        f"Read on average over the assignment: true in {held} of {len(effects)} cases. For one "
        f"assignment it can fail: treating the first half of a rising season gives {num(unlucky)}.",
        held == len(effects) and unlucky > horizon_effects(market, rising)[0],
        held == len(effects),
    )


@CLAIMS.add(
    "Conjecture, launch cost",
    "If a launch has a cost, debiasing is critical (Section 7).",
    MONTE_CARLO,
    f"{_OPEN}#a-launch-that-has-a-cost",
)
def launch_cost(seed: int) -> Finding:
    study = studies.launch_cost(1_000, rng=seed).query("case == 'breaks even'").tail(1)
    return Finding(
        f"With {study.customers.item():,} customers, the naive rule launches a treatment that only "
        f"breaks even in {_rates(study, 'launch')} of runs, at a nominal 2.5%.",
        studies.verdict(study, "level") == "failed",
    )
