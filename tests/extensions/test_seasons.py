import numpy as np
import pytest

from paperlib import Market, asymptotics
from paperlib.extensions import Seasons, booking_chances, horizon_effects
from paperlib.scenarios import three_listings

SMALL = three_listings()


def test_one_season_is_the_base_model():
    limit = asymptotics(SMALL, 0.3)
    assert booking_chances(SMALL, Seasons(20), 0)[:, 0] == pytest.approx(limit.rho_control)
    assert booking_chances(SMALL, Seasons(200), 1)[-1, 1] == pytest.approx(limit.rho_treatment)
    # The start from control leaves an excess of order 1/N, which two horizons cancel.
    short, long = (np.array(horizon_effects(SMALL, Seasons(n), 0.3)) for n in (200, 400))
    assert 2 * long - short == pytest.approx([limit.gte, limit.ade])


def test_constant_factors_give_another_base_market():
    scaled = Market(6.0, SMALL.release_rates, 0.4 * SMALL.control, 0.4 * SMALL.treatment)
    seasonal = horizon_effects(SMALL, Seasons([7, 13], traffic=2, interest=0.4))
    assert seasonal == pytest.approx(horizon_effects(scaled, Seasons(20)))


def test_a_fixed_assignment_by_hand():
    # The listing is booked with chance 1/5 at first, and released before the next arrival with 1/2.
    market = Market(1.0, [0, 1], [0.25, 0], [1, 0])
    chances = booking_chances(market, Seasons([2, 1], interest=[1, 0.5]), [0, 1, 0])
    assert chances[:, 1] == pytest.approx([0.8, 0.8, 0.25])


@pytest.mark.parametrize("seed", range(20))
def test_positive_treatments_are_overstated_in_any_seasons(seed):
    rng = np.random.default_rng(seed)
    low, high = np.sort(np.sort(rng.random((2, 4)))[:, ::-1], axis=0)
    market = Market(rng.uniform(0.5, 9), range(5), [*low, 0], [*high, 0])
    seasons = Seasons(rng.integers(1, 9, 5), rng.uniform(0.1, 5, 5), rng.uniform(0.1, 1, 5))
    gte, ade = horizon_effects(market, seasons, rng.uniform(0.1, 0.9))
    assert 0 < gte < ade


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Seasons([]), "periods"),
        (lambda: Seasons([10, 2.5]), r"customers\[1\]"),
        (lambda: Seasons([10, 10], traffic=[1, 2, 3]), "one for each of 2"),
        (lambda: Seasons(10, traffic=0), "traffic must"),
        (lambda: Seasons(10, interest=1.1), "interest must"),
        (lambda: booking_chances(SMALL, Seasons(3), [0, 1]), "one for each of 3"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
