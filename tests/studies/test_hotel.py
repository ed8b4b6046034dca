import numpy as np
import pandas as pd
import pytest

from paperlib import asymptotics, steady_state
from paperlib.estimators import naive
from paperlib.monte_carlo import mean_and_error
from paperlib.studies.hotel import Stays, aa_tests

# Two guests a day for three nights, and one coach party that sets the peak.
DATES = pd.date_range("2023-01-01", "2023-12-31").repeat(2)
STEADY = Stays(DATES.append(DATES[[20] * 4]), [3] * (len(DATES) + 4))


def test_every_split_gets_the_naive_test():
    outcomes, units = np.array([3.0, 1, 4, 1, 5, 9, 2, 6]), list("aabbccdd")
    arms = (np.arange(1, 15)[:, None] >> np.arange(4) & 1).repeat(2, axis=1)
    expected = np.unique(naive(arms, outcomes).statistic.round(9))
    found = aa_tests(outcomes, 500, units=units, rng=1).statistic
    assert np.unique(found[np.isfinite(found)].round(9)) == pytest.approx(expected)


def test_a_trend_misleads_only_when_units_share_a_coin():
    trend = np.arange(1_000.0)
    rate, error = mean_and_error(aa_tests(trend, 4_000, rng=2, workers=1).rejects())
    assert abs(rate - 0.05) < 4 * error
    assert aa_tests(trend, 4_000, rng=2, workers=3).rejects().mean() == rate
    assert aa_tests(trend, 400, units=trend // 50, rng=3).rejects().mean() > 0.5


def test_the_calibrated_market_matches_the_record():
    assert STEADY.rooms == 10
    market = STEADY.market(0.2, 0.1)
    assert market.arrival_rate * asymptotics(market).rho_control == pytest.approx(734 / 365)
    assert steady_state(STEADY.market(0.2, 0.1, "2023-06"), 0) @ np.arange(11) == pytest.approx(6)


def test_replaying_a_steady_record_is_the_base_model():
    market = STEADY.market(0.3, 0.3, "2023-06")
    limit = asymptotics(market)
    result = STEADY.replay("2023-02-10", 300, 0.3, 0.3, runs=500, rng=4)
    for name, exact in {
        "false_positive": 0.05,
        "power": limit.naive_power(300 * market.arrival_rate),
        "bookings": 2,
        "estimate": limit.ade / limit.rho_control,
        "gte": limit.gte / limit.rho_control,
    }.items():
        value, error = result[name]
        assert abs(value - exact) < 4 * error, name


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: aa_tests([1, 2], 5), "four values"),
        (lambda: aa_tests([1, 2, 3, 4], 5, units=[1, 2, None, 2]), "label for each"),
        (lambda: Stays(["2023-01-01"], [1, 2]), "a date for each"),
        (lambda: Stays(["2023-01-01"], [0]), r"nights\[0\]"),
        (lambda: Stays(["2023-01-01"], [1]).market(0.1, 0), "every room full"),
        (lambda: STEADY.market(0.1, 0, "2024-01"), "at least one arrival"),
        (lambda: STEADY.replay("2023-12-01", 40, 0.1, 0, 5), "within the record"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
