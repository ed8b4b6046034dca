import math

import numpy as np
import pytest
from scipy import stats

from paperlib import Market, simulate_log
from paperlib.practice import occupancy
from paperlib.scenarios import example_6_1, example_6_2, step_market, three_listings


def rejection_rate(market, customers, runs, allocation=0.5):
    log = simulate_log(market, customers * runs, allocation, rng=1)
    parts = (log[name].to_numpy().reshape(runs, -1) for name in ("occupied", "arm", "booked"))
    tests = (
        occupancy.gail_simon([part.score for part in occupancy.bins(*experiment)])
        for experiment in zip(*parts, strict=True)
    )
    return np.mean([test.pvalue < 0.05 for test in tests])


@pytest.mark.parametrize("size", [2, 3, 5])
def test_the_p_value_is_exact_in_the_worst_case(size):
    z = np.random.default_rng(size).standard_normal((400_000, size - 1))
    tail = (np.square(np.minimum(z, 0)).sum(axis=1) >= 4).mean()
    p = occupancy.gail_simon([30, -2] + [0] * (size - 2)).pvalue
    assert p == pytest.approx(tail, abs=4 * math.sqrt(tail / len(z)))


def test_one_sign_is_no_evidence_and_one_bin_is_no_test():
    assert occupancy.gail_simon([9, 1, 3]).pvalue == 1
    assert math.isnan(occupancy.gail_simon([9, math.nan]).pvalue)


def test_the_score_is_the_root_of_pearsons_chi_squared():
    chi_squared = stats.chi2_contingency([[70, 30], [160, 40]], correction=False).statistic
    assert occupancy.Bin(0, 0, 100, 30, 200, 40).score == pytest.approx(-math.sqrt(chi_squared))


@pytest.mark.parametrize(("rate", "allocation"), [(0.5, 0.5), (0.5, 0.1), (0.02, 0.5), (0.02, 0.9)])
def test_the_level_holds_in_the_worst_case(rate, allocation):
    flat = step_market(30, 0.5, 0.5)
    control = 2 * rate * flat.control
    market = Market(0.5 / rate, flat.release_rates, control, np.r_[min(3 * rate, 1), control[1:]])
    limit = 0.05 + 3 * math.sqrt(0.05 * 0.95 / 2_000)
    assert rejection_rate(market, 4_000, 2_000, allocation) < limit


@pytest.mark.parametrize("market", [example_6_1(), example_6_2()])
def test_the_papers_examples_are_caught(market):
    assert rejection_rate(market, 5_000, 200) > 0.97


def test_bins_cover_every_customer_and_ignore_outcomes():
    log = simulate_log(three_listings(), 5_000, rng=1)
    k, z, y = (log[name].to_numpy() for name in ("occupied", "arm", "booked"))
    found = occupancy.bins(k, z, y)
    assert [(b.low, b.high) for b in found] == [(b.low, b.high) for b in occupancy.bins(k, z, z)]
    assert sum(b.n_control + b.n_treatment for b in found) == 5_000
    for b in found:
        inside = log[log.occupied.between(b.low, b.high) & (log.arm == 1)]
        assert (b.n_treatment, b.booked_treatment) == (len(inside), inside.booked.sum())
