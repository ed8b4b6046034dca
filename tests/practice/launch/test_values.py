"""The figures that a user reads, for logs whose right answer is known."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.optimize import brentq
from strategies import assert_agrees

from paperlib import simulate_log
from paperlib.practice import analyze
from paperlib.scenarios import example_6_1
from paperlib.studies.worlds import World

BASIC = {"arm": "arm", "outcome": "booked"}
FULL = BASIC | {"time": "time", "stay": "stay", "occupied": "occupied"}
Z = stats.norm.ppf(0.975)
# With short stays and listings to spare the slope hardly matters, so the interval is narrow.
ROOMY = World(1_000, 20_000, 7, stay=0.02, conversion=0.01, curve="level", lift=1, interest=1.5)


def replayed(world, log):
    return analyze(log, **FULL, listings=world.listings).launch.replay


def with_error(found):
    return found.estimate, (found.high - found.low) / (2 * Z)


def test_the_effect_is_per_customer_and_the_lift_a_share_of_controls_bookings():
    truth = ROOMY.run(1, effort=500_000)
    found = replayed(ROOMY, truth.log)
    assert_agrees(with_error(found.effect), truth.effect)
    assert_agrees(with_error(found.lift), truth.effect / truth.baseline)


def test_with_room_to_spare_the_one_off_share_is_that_of_a_filling_queue():
    # The launch gains g bookings a day, and holds g · stay · (1 - exp(-t / stay)) more listings.
    world = World(100_000, 3_000, days=12, stay=3, curve="level", lift=1)
    fuller = world.stay * -np.expm1(-np.linspace(world.days / 2, world.days) / world.stay)
    found = replayed(world, world.run(1, effort=1).log)
    assert found.one_off == pytest.approx(fuller.mean() / world.days, rel=0.05)


def test_stays_alone_give_the_occupancy_from_the_first_day():
    log = World(2_000, 3_000, days=16, stay=2, lift=0).run(1, effort=1).log
    by_time = analyze(log, **BASIC, time="time", stay="stay").launch.replay.by_time
    true = log.occupied[log.time < 1].mean()
    # The listings held from before the log are a Poisson count, and so is their estimate.
    assert_agrees((by_time["logged"][by_time["day"] < 1].mean(), np.sqrt(2 * true)), true)


@pytest.mark.parametrize(("control", "treated"), [(400, 300), (300, 400), (400, 390)])
def test_the_bound_runs_from_zero_to_the_far_end_of_the_naive_interval(control, treated):
    size = 2_000
    booked = np.concatenate([np.arange(size) < control, np.arange(size) < treated])
    log = pd.DataFrame({"arm": np.repeat([0, 1], size), "booked": booked}).sample(
        frac=1, random_state=1, ignore_index=True
    )
    found = analyze(log, **BASIC).launch
    p, q = control / size, treated / size

    def z_score(lift):
        """Fieller's: the test of q = (1 + lift) · p."""
        variance = (q * (1 - q) + (1 + lift) ** 2 * p * (1 - p)) / (size - 1)
        return (q - (1 + lift) * p) / np.sqrt(variance)

    reach = Z * np.sqrt((p * (1 - p) + q * (1 - q)) / (size - 1))
    assert found.bound == pytest.approx((min(q - p - reach, 0), max(q - p + reach, 0)), rel=1e-3)
    low, high = (brentq(lambda lift, z=z: z_score(lift) - z, -1, 2) for z in (Z, -Z))
    assert found.lift_bound == pytest.approx((min(low, 0), max(high, 0)), rel=1e-3)


def test_the_plug_in_lift_is_a_share_of_controls_rate():
    log = simulate_log(example_6_1(), 100_000, rng=1)
    found = analyze(log, **BASIC, time="time", occupied="occupied").launch
    # The experiment's rate is control's plus the treated share of the effect.
    control = log.booked.mean() - log.arm.mean() * found.estimate
    assert found.method == "plug_in"
    assert (found.lift.low, found.lift.high) == pytest.approx(np.divide(found.interval, control))
    assert found.customers_a_day == pytest.approx(len(log) / np.ptp(log.time))
