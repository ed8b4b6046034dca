"""The two tests' needs for customers, in markets whose bound fits a float and in larger ones."""

import math

import pytest
from scipy.stats import norm

from paperlib import asymptotics
from paperlib.scenarios import logit_market
from paperlib.studies.advantage import Advantage, from_log


def test_the_needs_are_the_librarys_and_their_ratio_is_the_product_of_the_factors():
    limit = asymptotics(logit_market(200, "printed"))
    found = Advantage.of(limit, alpha=0.01)
    assert math.exp(found.naive_customers) == pytest.approx(limit.naive_sample_size(0.8, 0.01))
    needs = limit.unbiased_sample_size(0.8, 0.01)
    assert math.exp(found.unbiased_customers) == pytest.approx(needs)
    assert found.multiple == pytest.approx(found.mean_factor + found.variance_factor, abs=1e-3)


def test_a_need_too_large_for_a_float_follows_the_textbook_formula():
    limit = asymptotics(logit_market(20_000, "mean_field", effect=2))
    assert limit.unbiased_bound == math.inf
    # The formula leaves out rejections on the wrong side, whose chance is about one in a million.
    per_variance = ((norm.ppf(0.975) + norm.ppf(0.8)) / limit.gte) ** 2
    expected = limit.log_unbiased_bound + math.log(per_variance)
    assert Advantage.of(limit).unbiased_customers == pytest.approx(expected, abs=1e-4)


def test_with_no_effect_there_is_no_need_to_print():
    found = Advantage.of(asymptotics(logit_market(effect=0)))
    assert (from_log(found.multiple), found.cause) == ("—", "there is no effect to detect")
