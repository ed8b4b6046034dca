import dense
import mpmath
import numpy as np
import pytest
from hypothesis import given
from strategies import allocations, any_markets

from paperlib import Market, asymptotics, steady_state
from paperlib.mean_field import MeanField
from paperlib.scenarios import example_6_1, example_6_2, logit_market, three_listings

# Computed outside this project, by dense matrices and by 60-digit recurrences.
NAMES = "rho_control gte ade naive_variance true_variance unbiased_bound plug_in_bound"
REFERENCE = {
    "printed": (0.648642, 0.00102017, 0.0177331, 0.910693, 0.910975, 3.72850, 0.00997091),
    "mean_field": (0.241598, 0.0122774, 0.0177481, 0.745243, 0.745087, 0.507090, 0.388685),
    "quoted": (0.332231, 0.0213175, 0.0214695, 0.900809, 0.900807, 0.890483, 0.889852),
    example_6_1: (0.5, 0, -0.00900901, 0.999838, 1.17791, 1.19141),
    example_6_2: (0.5, 0.00868233, -7.01513e-6, 1.00000, 1.20548, 1.31459),
}


@pytest.mark.parametrize("case", REFERENCE)
def test_reference_values_to_six_digits(case):
    limit = asymptotics(case() if callable(case) else logit_market(200, case))
    for name, expected in zip(NAMES.split(), REFERENCE[case], strict=False):
        assert float(f"{getattr(limit, name):.6g}") == expected, name


def test_reference_values_of_large_markets():
    assert asymptotics(logit_market(100_000, "mean_field")).log_unbiased_bound == pytest.approx(
        32.373039457, abs=1e-8
    )
    below, above = (asymptotics(logit_market(k, "mean_field")) for k in (1_365, 1_366))
    assert below.unbiased_bound < below.naive_variance
    assert above.unbiased_bound > above.naive_variance


@given(any_markets(), allocations)
def test_matches_the_papers_matrix_formulas(market, a):
    limit = asymptotics(market, a)
    for name, expected in dense.limits(market, a).items():
        assert getattr(limit, name) == pytest.approx(expected, rel=1e-8, abs=1e-13), name


@pytest.mark.parametrize("seed", range(5))
def test_matches_the_matrix_formulas_in_larger_markets(seed):
    rng = np.random.default_rng(seed)
    size = int(rng.integers(50, 300))
    control = np.append(np.sort(rng.random(size))[::-1], 0)
    treatment = (control * rng.uniform(0.9, 1.15, size + 1)).clip(0, 1)
    market = Market(size * rng.uniform(0.3, 3), np.arange(size + 1), control, treatment)
    limit = asymptotics(market, 0.3)
    for name, expected in dense.limits(market, 0.3).items():
        assert getattr(limit, name) == pytest.approx(expected, rel=1e-8), name


@pytest.mark.parametrize(("depth", "tilt"), [(1e-3, 1), (1e-60, 1), (1e-60, 1e-20), (1e-60, 1e20)])
def test_two_peaks_with_a_valley_too_deep_for_floats(depth, tilt):
    rates = [0, *[0.5 / depth] * 6, *[0.5 * depth] * 6, 0.5 * tilt]
    market = Market(1, rates, [0.5] * 13 + [0], [0.55] * 6 + [0.48] * 7 + [0])
    limit, expected = asymptotics(market), dense.limits(market, 0.5, digits=900)
    assert limit.log_unbiased_bound == pytest.approx(
        float(mpmath.log(expected.pop("unbiased_bound"))), abs=1e-8
    )
    for name, value in expected.items():
        assert getattr(limit, name) == pytest.approx(float(value), rel=1e-8, abs=0), name


@given(any_markets(), allocations)
def test_steady_state_solves_the_generator(market, a):
    up = market.arrival_rate * ((1 - a) * market.control + a * market.treatment)
    generator = np.diag(up[:-1], 1) + np.diag(market.release_rates[1:], -1)
    law = steady_state(market, a)
    assert law.sum() == pytest.approx(1)
    np.testing.assert_allclose(law @ generator, law * generator.sum(axis=1), atol=1e-13)


@given(any_markets(edges=False), allocations)
def test_plug_in_bound_is_the_inverse_fisher_information(market, a):
    """Differentiate GTE numerically; every parameter governs its own Bernoulli trials."""
    size, law = market.listings, steady_state(market, a)
    release = (market.release_rates / (market.release_rates + market.arrival_rate))[1:]
    theta = np.concatenate([market.control[:-1], market.treatment[:-1], release])
    trials = np.concatenate([(1 - a) * law[:-1], a * law[:-1], law[1:] / (1 - release)])

    def gte(values):
        p0, p1, r = values.reshape(3, size)
        limit = asymptotics(Market(1, [0, *r / (1 - r)], [*p0, 0], [*p1, 0]))
        return limit.rho_treatment - limit.rho_control

    slopes = np.array([gte(theta + h) - gte(theta - h) for h in 1e-5 * np.eye(3 * size)]) / 2e-5
    limit = asymptotics(market, a)
    assert limit.plug_in_bound == pytest.approx(
        slopes**2 @ (theta * (1 - theta) / trials), rel=1e-5
    )
    assert limit.plug_in_bound <= limit.unbiased_bound


def test_a_million_listings_follow_the_mean_field_limit():
    mean_field, size = MeanField.logit(), 1_000_000
    limit = asymptotics(logit_market(size, "mean_field"))
    assert limit.rho_control == pytest.approx(mean_field.equilibrium(0) / 1.5, abs=1 / size)
    # The bound is γ^K times a factor that is at most polynomial.
    assert limit.log_unbiased_bound == pytest.approx(
        size * mean_field.log_growth_rate(), abs=np.log(size)
    )
    assert limit.true_variance == pytest.approx(limit.naive_variance, rel=1e-3)


def test_the_log_bound_stays_finite_when_the_bound_overflows():
    limit = asymptotics(logit_market(50_000, "mean_field", effect=0.5))
    assert limit.unbiased_bound == np.inf
    assert 710 < limit.log_structured_bound < limit.log_unbiased_bound < np.inf
    assert limit.unbiased_power(1e9) == pytest.approx(0.05)
    assert limit.unbiased_sample_size() == np.inf


def test_growth_rate_of_the_bound():
    assert MeanField.logit().log_growth_rate() == pytest.approx(3.3473e-4, abs=5e-9)
    setup = {"load": 3.0, "effect": -0.2}
    low, high = (asymptotics(logit_market(k, "mean_field", **setup), 0.2) for k in (20_000, 40_000))
    slope = (high.log_unbiased_bound - low.log_unbiased_bound) / 20_000
    assert slope == pytest.approx(
        MeanField.logit(**setup).log_growth_rate(0.2), abs=np.log(2) / 20_000
    )


def test_time_has_no_unit():
    market = three_listings()
    scaled = Market(3e-9, 1e-9 * market.release_rates, market.control, market.treatment)
    assert vars(asymptotics(scaled)) == pytest.approx(vars(asymptotics(market)))


def test_the_plug_in_bound_answers_to_its_released_names():
    limit = asymptotics(three_listings())
    assert limit.structured_bound == limit.plug_in_bound
    assert limit.structured_power(500) == limit.plug_in_power(500)
    assert limit.structured_sample_size(0.9) == limit.plug_in_sample_size(0.9)
