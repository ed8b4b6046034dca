"""The stays, the counts and the replay of a known curve, each against a second route."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.integrate import solve_ivp
from strategies import assert_agrees

from paperlib import Market, asymptotics
from paperlib.counts import unpack
from paperlib.monte_carlo import mean_and_error
from paperlib.practice.launch import Range, curve, falls, replay, stays, tallies
from paperlib.practice.launch.evidence import Occupancy
from paperlib.practice.launch.slots import Slots, spread_ties
from paperlib.studies.worlds import World


def even_slots(size, width, customers):
    return Slots(0.0, width, customers * np.arange(size + 1), 1)


def known_curve(levels, control, treatment, slots):
    return curve.Curve(levels, np.array([[control], [treatment]]), np.ones((slots.size, 1)), 0, 0)


def memoryless(slots, stay):
    return (stays.from_hazard(slots, np.array([1 / stay]), stay, 0.0),) * 2


@pytest.mark.parametrize(
    ("listings", "shape", "visitors"),
    [(1, 1, 10), (3, 1, 20), (10, 0, 50), (200, 1, 2_000), (200, 0, 700), (5_000, 0, 20_000)],
)
def test_a_steady_replay_settles_at_the_exact_booking_rates(listings, shape, visitors):
    k = np.arange(listings + 1.0)
    control = 0.3 * (1 - k / listings) ** shape * (k < listings)
    treatment = control * np.where(k < listings / 2, 1.3, 1.1)
    exact = asymptotics(Market(visitors, k, control, treatment))
    slots = even_slots(200, 0.1, visitors // 10)
    levels = tallies.grid(listings // 2, listings, listings)
    fitted = known_curve(levels, *(p[levels.astype(int)] for p in (control, treatment)), slots)
    rates = replay.replay(fitted, slots, memoryless(slots, 1), np.zeros(200)).bookings[-1, :, 0]
    rates /= visitors // 10
    assert rates[0] == pytest.approx(exact.rho_control, rel=1e-3)
    assert rates[1] - rates[0] == pytest.approx(exact.gte, abs=0.002 * exact.ade)


def test_a_large_market_follows_the_fluid_equation_through_a_wave():
    listings, width = 100_000, 0.02
    day = width * (np.arange(300) + 0.5)
    customers = np.round(width * 400_000 * (1 + 0.6 * np.sin(2 * np.pi * day))).astype(int)
    slots = Slots(0.0, width, np.append(0, customers.cumsum()), 1)
    levels = tallies.grid(0, 80_000, listings)
    chance = 0.3 * (1 - levels / listings)
    holdings = memoryless(slots, 1)
    fitted = known_curve(levels, chance, 1.2 * chance, slots)
    found = replay.replay(fitted, slots, holdings, 20_000 * holdings[0].remaining)
    for z, lift in enumerate((1, 1.2)):

        def drift(t, m, lift=lift):
            return 120_000 * lift * (1 + 0.6 * np.sin(2 * np.pi * t)) * (1 - m / listings) - m

        fluid = solve_ivp(drift, (0, 6), [20_000], t_eval=day, rtol=1e-8).y[0]
        assert found.occupancy[:, z, 0] == pytest.approx(fluid, rel=3e-3)


def test_demand_multiplies_the_odds_in_its_own_slots():
    k, slots = np.arange(31.0), even_slots(400, 0.1, 20)
    odds = 0.4 * (1 - k / 30)
    fitted = known_curve(k, odds / (1 + odds), odds / (1 + odds), slots)
    fitted = replace(fitted, demand=np.repeat([[3.0], [0.5]], 200, axis=0))
    found = replay.replay(fitted, slots, memoryless(slots, 1), np.zeros(400)).bookings[:, 0, 0]
    for last_slot, factor in ((199, 3.0), (399, 0.5)):
        chance = factor * odds / (1 + factor * odds)
        exact = asymptotics(Market(200, k, chance, chance)).rho_control
        assert found[last_slot] / 20 == pytest.approx(exact, rel=3e-3)


def test_each_arm_holds_its_listings_for_its_own_stays():
    k, slots = np.arange(21.0), even_slots(300, 0.1, 10)
    chance = 0.3 * (1 - k / 20)
    holdings = memoryless(slots, 1)[0], memoryless(slots, 2)[0]
    found = replay.replay(known_curve(k, chance, chance, slots), slots, holdings, np.zeros(300))
    exact = [asymptotics(Market(100, k / stay, chance, chance)).rho_control for stay in (1, 2)]
    assert found.bookings[-1, :, 0] / 10 == pytest.approx(exact, rel=1e-3)


def test_an_error_in_the_stays_moves_the_occupancy_and_cancels_if_the_arms_share_it():
    # With room to spare, occupancy is proportional to the mean stay.
    k, slots, draws = np.arange(201.0), even_slots(100, 0.1, 10), 256
    fitted = curve.Curve(k, np.tile(0.2 * (k < 200), (2, draws, 1)), np.ones((100, draws)), 0, 0)
    holding = replace(memoryless(slots, 1)[0], error=0.1)
    found = replay.replay(fitted, slots, (holding, holding), np.zeros(100))
    control, treated = np.log(found.occupancy[-1])
    assert_agrees((control.std(), 0.1 / np.sqrt(2 * draws)), 0.1)
    assert treated == pytest.approx(control)


def test_falls_give_the_mean_stay_although_many_stays_end_between_two_customers():
    log = World(20, visitors=100, days=200, stay=0.02, conversion=0.8).run(1, effort=1).log
    _, holding = falls.holding(log.time.values, log.booked.values, log.occupied.values)
    assert_agrees((holding.mean, holding.mean * holding.error), 0.02)


def test_the_cells_are_those_of_a_plain_grouping():
    rng, slots = np.random.default_rng(6), even_slots(100, 1.0, 30)
    row = np.arange(3_000)
    log = pd.DataFrame({"slot": row // 30, "level": rng.integers(6, size=row.size)})
    log["guessed"], log["arm"] = row < 100, rng.integers(-1, 2, row.size)
    log["booked"], log["late"] = (
        rng.random(row.size) < 0.3 * (log.level < 5),
        (row % 30 - 14.5) / 30,
    )
    occupancy = Occupancy(log.level.values, 100, np.zeros(100))
    cells = tallies.count(slots, occupancy, log.arm.values, log.booked.values, None)

    turned_away = (log.level == 5) & ~log.guessed
    assert (cells.levels[-1], cells.turned_away) == (5, (turned_away & (log.arm >= 0)).sum())
    groups = log[~turned_away & (log.arm >= 0)].groupby(["slot", "level", "guessed", "arm"])
    table = groups.agg(n=("late", "size"), booked=("booked", "sum"), late=("late", "mean"))
    # A guess that the market is full is taken to be one too high.
    expected = table.reset_index().replace({"level": {5: 4}}).to_numpy(float)
    found = cells.slot, *unpack(cells.state), cells.customers, cells.bookings, cells.lateness
    assert np.column_stack(found) == pytest.approx(expected)


def test_rows_of_one_date_are_spread_through_that_date_only():
    time, tick = spread_ties(np.repeat([0.0, 1, 2, 5], [2, 4, 1, 2]))
    assert tick == 1
    assert time == pytest.approx([0.25, 0.75, 1.125, 1.375, 1.625, 1.875, 2.5, 5.25, 5.75])


def test_open_stays_count_as_kaplan_and_meier_say():
    rng = np.random.default_rng(1)
    starts, lengths = rng.integers(40, size=500), 1 + rng.geometric(0.08, 500)
    slots, over = even_slots(40, 1.0, 1), starts + lengths <= 40
    holding = stays.from_stays(slots, 1.0 * starts, np.where(over, starts + lengths - 1e-9, np.inf))
    data = stats.CensoredData.right_censored(np.minimum(lengths, 40 - starts), ~over)
    ages = np.arange(holding.held.shape[1])
    assert holding.held[0] == pytest.approx(stats.ecdf(data).sf.evaluate(ages), abs=1e-6)
    assert lengths[over].mean() < 0.8 * lengths.mean() < holding.mean


def test_recorded_exponential_stays_hold_what_the_formula_says():
    rng, slots = np.random.default_rng(2), even_slots(50, 0.5, 1)
    found = []
    for _ in range(30):
        starts = np.sort(rng.uniform(0, 25, 2_000))
        holding = stays.from_stays(slots, starts, starts + rng.exponential(0.8, 2_000))
        found.append([*holding.held[0, :5], *holding.remaining[:1], holding.mean])
    exact = memoryless(slots, 0.8)[0]
    assert_agrees(mean_and_error(found), [*exact.held[0, :5], *exact.remaining[:1], 0.8])


def test_open_bookings_are_counted_one_by_one():
    rng = np.random.default_rng(3)
    time, rows = np.sort(rng.integers(60, size=200)) * 1.0, np.flatnonzero(rng.random(200) < 0.4)
    ends = time[rows] + rng.choice([0, 1, 7, np.inf], rows.size)
    expected = [np.count_nonzero((rows < i) & (ends > time[i])) for i in range(200)]
    assert stays.open_bookings(time, rows, ends).tolist() == expected


@pytest.mark.parametrize("alpha", [0.2, 0.05, 1e-4])
def test_an_interval_of_normal_draws_is_the_normal_interval(alpha):
    found = Range.of(3 + stats.norm.ppf((np.arange(256) + 0.5) / 256), alpha)
    assert (found.low, found.high) == pytest.approx(stats.norm.interval(1 - alpha, 3), abs=0.02)
