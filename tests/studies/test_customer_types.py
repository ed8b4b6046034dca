from dataclasses import replace

import numpy as np
import pytest

from paperlib.extensions import TwoTypes, run_trials
from paperlib.monte_carlo import MARGIN, mean_and_error
from paperlib.studies import customer_types
from paperlib.studies.claims import second_route_types

MARKET = customer_types.crowding_out()


def test_a_treatment_that_helps_everyone_loses_bookings():
    assert customer_types.least_rise(MARKET) > 0
    assert MARKET.effects() == pytest.approx(second_route_types.effects(MARKET))
    assert MARKET.effects() == pytest.approx((-0.0094081, 0.0082094), abs=5e-8)


def test_the_least_rise_notices_a_loss_to_one_type_in_one_kind_of_state():
    # Picky customers lose only when nothing but the second type of listing is free.
    harmed = replace(MARKET, treatment=(MARKET.treatment[0], (1.02, 0.00099)))
    assert customer_types.least_rise(harmed) == pytest.approx(0.0099 / 1.0099 - 0.01 / 1.01)


def test_simulation_finds_both_signs():
    control, treatment = MARKET.control, MARKET.treatment
    worlds = replace(MARKET, treatment=control), MARKET, replace(MARKET, control=treatment)
    nobody, half, everybody = (run_trials(w, 20_000, 200, rng=i) for i, w in enumerate(worlds))
    found = everybody.booking_rate - nobody.booking_rate, half.by_unit.estimate
    for (value, error), exact in zip(map(mean_and_error, found), MARKET.effects(), strict=True):
        assert abs(value - exact) < MARGIN * error < abs(value)


def test_larger_markets_keep_the_wrong_sign_and_approach_the_limit():
    def effects(scale):
        sizes = {"listings": (10 * scale,) * 2, "arrival_rate": 15 * scale, "outside_option": scale}
        return replace(MARKET, **sizes).effects()

    found = np.array([effects(scale) for scale in (2, 4, 8)])
    assert (np.sign(found) == [-1, 1]).all()
    # The gap is a series in 1/K. These weights cancel its first two terms.
    small, medium, large = found - MARKET.mean_field_effects()
    assert (abs(small - 6 * medium + 8 * large) / 3 < abs(large) / 5).all()


def test_the_loss_falls_on_the_picky_customers_and_the_experiment_misses_it():
    launch = customer_types.bookings(MARKET, 1, 1) - customer_types.bookings(MARKET, 0, 0)
    measured = customer_types.bookings(MARKET, 0.5, 1) - customer_types.bookings(MARKET, 0.5, 0)
    assert (launch.sum(), measured.sum()) == pytest.approx(MARKET.effects())
    assert launch[1].sum() < 0 < measured[1].sum()
    assert launch[0, 0] > -launch[0, 1] > launch[0, 0] / 2


def test_many_markets_at_once_give_what_each_gives_alone():
    rng = np.random.default_rng(0)
    rates, outside_options = rng.uniform(1, 30, (5, 3)), rng.uniform(1, 20, 5)
    control, treatment = rng.uniform(0.01, 1, (2, 5, 3, 2))
    together = customer_types._mean_field_effects(rates, outside_options, control, treatment)
    for i, rate in enumerate(rates.sum(axis=1)):
        alone = TwoTypes(
            (10, 10), rate, outside_options[i], control[i], treatment[i], rates[i] / rate
        )
        assert np.array(together)[:, i] == pytest.approx(alone.mean_field_effects())


def test_a_random_search_finds_wrong_signs_only_with_several_types_of_customer():
    alike, unlike = (customer_types.random_search(2_000, types) for types in (1, 2))
    assert (alike.ade > 0).all() and (unlike.ade > 0).all()
    assert (alike.gte > 0).all()
    assert 0 < (unlike.gte < 0).mean() < 0.01
    assert (unlike.query("treatment == 'even'").gte > 0).all()
