"""Replay's simplest rival, against dense algebra and the true market."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import null_space
from strategies import assert_agrees

from paperlib.monte_carlo import mean_and_error
from paperlib.studies.steady_fit import booking_curves, mean_stays, steady_fit
from paperlib.studies.worlds import World

# With 3, 2 and 1 listings free, control's odds are 1/4 of the square of that. Treatment's are twice
# as high. Each pair is (customers who booked, customers who did not).
CONTROL, TREATED = [(9, 4), (4, 4), (1, 4), (0, 5)], [(9, 2), (4, 2), (1, 2), (0, 5)]
DAYS, STAY = 10, 0.7


def tidy_log(control, treated):
    rows = [
        (arm, occupied, booked)
        for arm, counts in enumerate((control, treated))
        for occupied, (yes, no) in enumerate(counts)
        for booked in [1] * yes + [0] * no
    ]
    log = pd.DataFrame(rows, columns=["arm", "occupied", "booked"])
    return log.assign(time=np.linspace(0, DAYS, len(log)), stay=np.where(log.booked, STAY, np.nan))


def test_a_log_that_lies_on_a_curve_gets_the_effect_from_that_markets_generator():
    log = tidy_log(CONTROL, TREATED)
    rates = []
    for counts in (CONTROL, TREATED):
        chances = np.array([yes / (yes + no) for yes, no in counts])
        moves = np.diag(len(log) / DAYS * chances[:-1], 1) + np.diag([1, 2, 3], -1) / STAY
        law = null_space((moves - np.diag(moves.sum(axis=1))).T)[:, 0]
        rates.append(law @ chances / law.sum())
    assert steady_fit(log, 3) == pytest.approx(rates[1] - rates[0], rel=1e-6)


def test_a_curve_that_seems_to_rise_is_taken_to_be_level():
    rising = [(1, 4), (4, 4), (9, 4)]
    curves = booking_curves(tidy_log(rising, rising), 3)
    assert curves == pytest.approx(np.tile([14 / 26, 14 / 26, 14 / 26, 0], (2, 1)), rel=1e-6)


@pytest.mark.parametrize("changes", [{}, {"curve": "level"}, {"treated_stay": 1.5}])
def test_the_fit_finds_the_effect_in_a_steady_market(changes):
    world = replace(World(8, 100, days=200, stay=0.5, conversion=0.2, lift=0.4), **changes)
    outcomes = [world.run(seed, effort=1) for seed in range(20)]
    assert_agrees(mean_and_error([steady_fit(o.log, 8) - o.effect for o in outcomes]), 0)


def test_the_arms_share_a_mean_stay_when_theirs_differ_only_by_chance():
    log = World(8, 100, days=50).run(0, effort=1).log
    assert mean_stays(log) == (log.stay.mean(), log.stay.mean())
