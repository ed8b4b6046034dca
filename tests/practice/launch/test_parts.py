"""Each step of the replay, against a second route."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.linalg import toeplitz
from strategies import assert_agrees

from paperlib import Market, asymptotics
from paperlib.monte_carlo import mean_and_error
from paperlib.practice.launch import Range, curve, replay, stays, tallies
from paperlib.practice.launch.logistic import _SHOCKS, Model
from paperlib.practice.launch.stays import Slots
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
    levels = tallies._levels(listings // 2, listings, listings)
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
    levels = tallies._levels(0, 80_000, listings)
    chance = 0.3 * (1 - levels / listings)
    holdings = memoryless(slots, 1)
    fitted = known_curve(levels, chance, 1.2 * chance, slots)
    found = replay.replay(fitted, slots, holdings, 20_000 * holdings[0].remaining)
    for z, lift in enumerate((1, 1.2)):

        def drift(t, m, lift=lift):
            return 120_000 * lift * (1 + 0.6 * np.sin(2 * np.pi * t)) * (1 - m / listings) - m

        fluid = solve_ivp(drift, (0, 6), [20_000], t_eval=day, rtol=1e-8).y[0]
        assert found.occupancy[:, z, 0] == pytest.approx(fluid, rel=3e-3)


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


def fitted_model(world, seed):
    log = world.run(seed, 1).log
    slots, rows = Slots.of(log.time.values, world.stay, 0), log[log.booked == 1]
    holding = stays.from_stays(slots, rows.time.values, (rows.time + rows.stay).values)
    counts = tallies.count(slots, log.occupied.values, log.arm.values, log.booked.values, 0, None)
    return Model(counts, slots), holding


def test_the_banded_solution_is_the_dense_one():
    model, _ = fitted_model(World(listings=20, visitors=300, days=20, stay=2, shock=0.3), 4)
    model.fit()
    size, prior, found, expected = model.slots.size, model.priors[0], [], []
    for hidden in ((0.1, 3.0), (0.4, 20.0)):
        (solution,) = model._solve(hidden, prior[None])
        covariance = hidden[0] ** 2 * toeplitz(np.exp(-np.arange(size) / hidden[1]))
        inner = np.linalg.inv(covariance) + np.diag(model.weights)
        outer = model.precision + np.diag(prior**-2.0)
        precision = np.block([[inner, model.cross], [model.cross.T, outer]])
        gradient = np.concatenate([model.by_slot, model.gradient])
        mode = np.linalg.solve(precision, gradient)
        assert solution.coefficients == pytest.approx(mode[size:], abs=1e-7)
        logs = np.linalg.slogdet(precision)[1] + np.linalg.slogdet(covariance)[1]
        expected.append((gradient @ mode - logs) / 2 - np.log(prior).sum())
        found.append(solution.evidence - np.log(_SHOCKS[hidden[0]]))
    assert found == pytest.approx(expected, abs=1e-5)


def test_the_correction_removes_the_bias_that_the_calendar_gives_the_slope():
    # On a level curve with room to spare, the true slope is 0.
    world = World(listings=900, visitors=400, days=14, stay=1, curve="level")
    plain, corrected = [], []
    for seed in range(60):
        model, holding = fitted_model(world, seed)
        solution = model._converge((0.003, 2.0))
        lower = np.tril(solution.factor)
        variance = model.slope @ np.linalg.solve(lower @ lower.T, model.slope)
        plain.append(model.slope @ solution.coefficients)
        corrected.append(plain[-1] + variance * model.lean(solution, holding))
    bias, error = mean_and_error(plain)
    assert bias < -4 * error
    assert abs(np.mean(corrected)) < abs(bias) / 2


def test_demand_that_moves_within_a_slot_is_not_taken_for_the_slope():
    world = World(4_000, 12_000, days=14, stay=0.5, conversion=0.1, curve="level", interest=1.0)
    log = world.run(1, 1).log
    slots = Slots(0.0, 1 / 8, np.searchsorted(log.time, np.arange(113) / 8), 8)
    counts = tallies.count(slots, log.occupied.values, log.arm.values, log.booked.values, 0, None)
    slopes = []
    for each in (counts, replace(counts, lateness=0 * counts.lateness)):
        model = Model(each, slots)
        slopes.append(model.slope @ model._converge((0.003, 2.0)).coefficients)
    # The true slope is 0.
    assert abs(slopes[0]) < abs(slopes[1]) / 2


def test_a_holiday_gets_a_level_of_its_own_and_an_ordinary_month_does_not():
    added = []
    for rise in (0.0, 1.0):
        model, _ = fitted_model(World(days=28, holiday=(0, rise)), 5)
        before = model.timed
        model.fit()
        added.append(model.calendar[:, : model.timed - before])
    assert not added[0].size
    days = model.slots.days[added[1][:, -1] != 0]
    assert [days[0], days[-1]] == pytest.approx([16, 19], abs=0.6)


@pytest.mark.parametrize("alpha", [0.2, 0.05, 1e-4])
def test_an_interval_of_normal_draws_is_the_normal_interval(alpha):
    found = Range.of(3 + stats.norm.ppf((np.arange(256) + 0.5) / 256), alpha)
    assert (found.low, found.high) == pytest.approx(stats.norm.interval(1 - alpha, 3), abs=0.02)
