import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from strategies import regular_markets

from paperlib import Market, asymptotics
from paperlib.power import ALTERNATIVES
from paperlib.scenarios import example_6_1, example_6_2, logit_market, two_listings


def test_reference_powers():
    first, second, small = map(asymptotics, (example_6_1(), example_6_2(), two_listings()))
    assert first.naive_power([5_000, 100_000]).round(3).tolist() == [0.120, 0.794]
    assert first.unbiased_power(100_000) == pytest.approx(0.05)
    assert round(second.naive_power(100_000), 4) == 0.0742
    assert round(second.unbiased_power(100_000), 3) == 0.668
    assert [round(f(20_000), 3) for f in (small.naive_power, small.unbiased_power)] == [
        0.468,
        0.486,
    ]


@pytest.mark.parametrize("n", [1, 1e3, 1e5, 1e8, 1e12, 1e20])
@pytest.mark.parametrize("alternative", ALTERNATIVES)
def test_log_fnp_is_accurate_far_into_the_tail(n, alternative):
    limit = asymptotics(example_6_1())
    with mpmath.workdps(60):
        mean = mpmath.sqrt(n / limit.naive_variance) * limit.ade
        spread = mpmath.sqrt(limit.true_variance / limit.naive_variance)
        cutoff = mpmath.sqrt(2) * mpmath.erfinv(0.99 if alternative == "two-sided" else 0.98)
        above_lower, above_upper = (mpmath.ncdf((mean - x) / spread) for x in (-cutoff, cutoff))
        expected = {
            "two-sided": mpmath.log(above_lower - above_upper),
            "greater": mpmath.log1p(-above_upper),
            "less": mpmath.log(above_lower),
        }[alternative]
    assert limit.naive_log_fnp(n, 0.01, alternative=alternative) == pytest.approx(
        float(expected), rel=1e-9, abs=1e-300
    )


@given(regular_markets(), st.floats(0.2, 0.999), st.sampled_from(ALTERNATIVES))
def test_sample_size_is_the_first_to_reach_the_power(market, target, alternative):
    limit = asymptotics(market)
    wrong_side = {"positive": "less", "negative": "greater"}[market.sign]
    for test in ("naive", "unbiased", "plug_in"):
        n = getattr(limit, f"{test}_sample_size")(target, alternative=alternative)
        if alternative == wrong_side:
            assert n == np.inf
        else:
            before, at = getattr(limit, f"{test}_power")(
                [n - 1 or 1e-9, n], alternative=alternative
            )
            assert before - 1e-10 < target <= at + 1e-10


def test_no_effect_gives_the_level_and_no_sample_size():
    limit = asymptotics(logit_market(effect=0))
    assert limit.true_variance == limit.naive_variance
    assert limit.naive_power([10, 1e9], alpha=0.1) == pytest.approx(0.1)
    assert limit.naive_sample_size() == asymptotics(example_6_1()).unbiased_sample_size() == np.inf


def test_a_market_in_which_nobody_books_never_rejects():
    limit = asymptotics(Market(1, [0, 1], [0, 0], [0, 0]))
    assert limit.naive_power(100) == limit.unbiased_power(100) == 0
    assert limit.naive_sample_size() == np.inf


def test_results_have_the_shape_of_n():
    limit = asymptotics(example_6_2())
    assert isinstance(limit.naive_power(100), float)
    sizes = [[10, 200, 3_000], [40, 500, 6_000]]
    one_by_one = [[limit.unbiased_log_fnp(n) for n in row] for row in sizes]
    assert limit.unbiased_log_fnp(sizes) == pytest.approx(np.array(one_by_one))


@pytest.mark.parametrize(
    "bad", [{"n": 0}, {"n": [5, np.nan]}, {"alpha": 5}, {"alternative": "both"}]
)
def test_bad_arguments_are_named(bad):
    with pytest.raises(ValueError, match=f"^{next(iter(bad))}"):
        asymptotics(example_6_2()).naive_power(**{"n": 10} | bad)
