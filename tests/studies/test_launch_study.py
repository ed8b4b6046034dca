"""The made-up markets, and the rival that only the study uses."""

import numpy as np
import pandas as pd
import pytest
from strategies import assert_agrees

from paperlib import asymptotics
from paperlib.monte_carlo import mean_and_error
from paperlib.practice import business_market
from paperlib.studies import launch_study
from paperlib.studies.worlds import World


@pytest.mark.parametrize("stays", ["exponential", "lognormal", "equal"])
def test_a_steady_world_has_the_exact_effect_however_stays_vary(stays):
    world = World(8, 100, days=400, stay=0.5, conversion=0.3, lift=0.4, stays=stays)
    exact = asymptotics(business_market(8, 100, 0.5, 0.3, 0.4))
    outcomes = [world.run(seed, effort=1) for seed in range(20)]
    found = [(each.effect, each.baseline) for each in outcomes]
    assert_agrees(mean_and_error(found), [exact.gte, exact.rho_control])


def test_the_truncated_policy_gradient_is_its_defining_sum():
    rng = np.random.default_rng(1)
    arm, booked = rng.permutation([0, 1] * 20), rng.integers(2, size=40)
    centred = booked - booked.mean()
    sums = [
        np.mean([(4 * arm[u] - 2) * centred[u : u + k + 1].sum() for u in range(40)])
        for k in (0, 3, 99)
    ]
    assert launch_study.truncated_policy_gradient(arm, booked, (0, 3, 99)) == pytest.approx(sums)


def test_a_scorecard_counts_what_was_declined_apart():
    rows = {"truth": 1.0, "naive": 3.0, "replay": [1.2, 0.6, np.nan], "warned": [False, True, True]}
    card = launch_study.scorecard(
        pd.DataFrame(rows | {"low": [1.1, -1, np.nan], "high": [2, 2, np.nan]})
    )
    assert (card["Covers"][:2], card["Warned"], card["Declined"]) == ("50", "1", "1")
    assert float(card["Error"].split()[0]) == pytest.approx((0.1 / 4) ** 0.5, abs=0.01)
