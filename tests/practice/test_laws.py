"""The two reference laws, against scipy's tests and against simulation."""

import math

import numpy as np
import pytest
from scipy import stats

from paperlib.estimators import Estimate
from paperlib.monte_carlo import MARGIN
from paperlib.practice.comparison import Rows, compare
from paperlib.practice.laws import Lots, Permutation, Student


def revenue(seed, size=2_000, share=0.05, rate=0.05):
    rng = np.random.default_rng(seed)
    spend = (rng.random(size) < rate) * rng.lognormal(0, 1, size)
    return Rows(1 * (rng.random(size) < share), spend, binary=False)


@pytest.mark.parametrize("count", [2, 3, 12])
def test_equal_units_get_students_test(count):
    values = (
        np.random.default_rng(count).normal(size=(2, count, 5)) + np.array([0, 1])[:, None, None]
    )
    unit = np.arange(values.size) // 5
    test = compare(Rows(unit // count, values.ravel(), False, unit=unit)).test
    expected = stats.ttest_ind(*values.mean(axis=2)[::-1])
    assert (test.statistic, test.pvalue) == pytest.approx(expected, rel=1e-5)
    assert test.interval(0.1) == pytest.approx(expected.confidence_interval(0.9), rel=1e-5)


def test_the_t_law_of_unequal_units_is_that_of_simulated_ones():
    groups = [(np.array([9.0, 2, 1]), np.array([1.0, 2, 3])), (np.arange(1.0, 8), np.ones(7))]
    rng, runs = np.random.default_rng(1), 200_000
    error = variance = 0
    for sizes, variances in groups:
        shares, means = sizes / sizes.sum(), rng.normal(0, variances**0.5, (runs, sizes.size))
        error = error + means @ shares
        variance = variance + (means - (means @ shares)[:, None]) ** 2 @ (shares**2 / (1 - shares))
    for t in (1, 3, 6):
        pvalue = Student.of(Estimate(t, 1.0), groups).pvalue
        seen = np.mean(error**2 > t**2 * variance)
        assert seen == pytest.approx(pvalue, abs=MARGIN * math.sqrt(pvalue / runs))


def test_a_small_arm_beside_a_huge_one_gets_a_one_sample_t_test():
    rng = np.random.default_rng(1)
    small, huge = rng.normal(1, 1, 5), rng.normal(0, 1, 50_000)
    test = compare(Rows(1 * (np.arange(50_005) < 5), np.r_[small, huge], False)).test
    assert test.pvalue == pytest.approx(2 * stats.t.sf(test.statistic, 4), rel=0.01)


@pytest.mark.parametrize("booked", [0, 1, 3, 9])
def test_a_rare_binary_outcome_gets_fishers_mid_p_value(booked):
    sizes, bookings = np.array([3_800, 200]), np.array([80, booked])
    test = compare(Rows(np.arange(2), bookings, True, customers=sizes)).test
    law = stats.hypergeom(4_000, 80 + booked, 200)
    tail = min(law.cdf(booked), law.sf(booked - 1)) - law.pmf(booked) / 2
    assert test.pvalue == pytest.approx(2 * tail, rel=0.15)
    # At the interval's upper end, the same test has the same level under Fisher's noncentral law.
    expected = (80 + booked) / 20 + test.interval()[1] * 190
    odds = expected * (3_720 - booked + expected) / (200 - expected) / (80 + booked - expected)
    law = stats.nchypergeom_fisher(4_000, 80 + booked, 200, odds)
    assert law.cdf(booked) - law.pmf(booked) / 2 == pytest.approx(0.025, rel=0.25)


@pytest.mark.parametrize("seed", range(4))
def test_the_permutation_law_is_that_of_shuffled_arms(seed):
    rows, runs = revenue(seed), 20_000
    test, treated = compare(rows).test, rows.arm.sum()
    spends = rows.outcome[rows.outcome > 0]
    counts = [*[1] * spends.size, rows.arm.size - spends.size]
    dealt = np.random.default_rng(0).multivariate_hypergeometric(counts, treated, runs, "count")
    excess = np.sign(test.estimate) * (dealt[:, :-1] @ spends - rows.outcome @ rows.arm)
    assert isinstance(test, Permutation)
    assert test.pvalue == pytest.approx(min(2 * np.mean(excess > 0), 1), rel=0.15)


def test_the_skewness_is_that_of_the_treated_sum():
    lots = Lots(np.array([-1.0, 9.0]), 0.1, np.array([90, 10]))
    cumulants = [stats.binom(n, 0.1).stats("vs") for n in lots.counts]
    variances = [x**2 * v for x, (v, _) in zip(lots.values, cumulants, strict=True)]
    thirds = [x**3 * s * v**1.5 for x, (v, s) in zip(lots.values, cumulants, strict=True)]
    assert lots.skewness == pytest.approx(sum(thirds) / sum(variances) ** 1.5)


@pytest.mark.parametrize("seed", range(4))
def test_an_interval_reaches_zero_just_at_the_p_value(seed):
    cities = Rows(
        np.arange(40) // 25, revenue(seed, 40, rate=1).outcome, False, unit=np.arange(40) // 5
    )
    for rows in (revenue(seed), cities):
        test = compare(rows).test
        if test.pvalue < 0.9:
            low, high = test.interval(0.98 * test.pvalue)
            assert low < 0 < high
            assert not test.rejects(0.98 * test.pvalue)
            assert np.prod(test.interval(1.02 * test.pvalue)) > 0
            assert test.rejects(1.02 * test.pvalue)


def test_swapping_the_arms_or_the_unit_of_money_changes_no_p_value():
    rows = revenue(1)
    test = compare(rows).test
    swapped = compare(Rows(1 - rows.arm, 1e6 * rows.outcome + 5, False)).test
    assert swapped.pvalue == pytest.approx(test.pvalue, rel=1e-4)
    assert swapped.interval() == pytest.approx(-1e6 * np.array(test.interval())[::-1], rel=1e-4)
