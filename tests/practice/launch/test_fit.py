"""The fit of the chance of booking, against dense algebra and a textbook logistic regression."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import toeplitz
from scipy.special import expit, logit

from paperlib.monte_carlo import mean_and_error
from paperlib.practice import analyze
from paperlib.practice.launch import averaging, curve, logistic, stays, tallies
from paperlib.practice.launch.evidence import Occupancy
from paperlib.practice.launch.logistic import Hidden, Predictor
from paperlib.practice.launch.refusals import Unsupported
from paperlib.practice.launch.slots import Slots
from paperlib.practice.launch.terms import Terms
from paperlib.studies.worlds import World

SMALL = World(listings=20, visitors=300, days=20, stay=2, shock=0.3)
NO_HIDDEN_DEMAND = Hidden(0.003, 2.0)


def count(slots, occupied, arm, booked):
    occupancy = Occupancy(np.asarray(occupied), 0, np.zeros(slots.size))
    return tallies.count(slots, occupancy, np.asarray(arm), np.asarray(booked), None)


def counted(world, seed):
    log = world.run(seed, 1).log
    slots, rows = Slots.of(log.time.values, world.stay, 0), log[log.booked == 1]
    holding = stays.from_stays(slots, rows.time.values, (rows.time + rows.stay).values)
    return count(slots, log.occupied, log.arm, log.booked), slots, holding


def mode_of(cells, slots):
    return logistic.find_mode(
        cells, Terms.of(cells, slots), NO_HIDDEN_DEMAND, Predictor.flat(cells)
    )


@pytest.fixture(scope="module")
def textbook():
    """A log whose occupancy is drawn at random, and the regression of its true model."""
    rng, slots = np.random.default_rng(7), Slots(0.0, 1 / 48, 500 * np.arange(241), 48)
    size = slots.first[-1]
    occupied, arm = rng.integers(40, 61, size), rng.integers(2, size=size)
    wave = np.sin(2 * np.pi * (np.arange(size) + 0.5) / size * slots.span)
    columns = np.column_stack([np.ones(size), occupied - 50, arm, wave])
    booked = rng.random(size) < expit(columns @ [-1, -0.03, 0.4, 0.6])
    fitted = np.zeros(4)
    for _ in range(6):
        chance = expit(columns @ fitted)
        covariance = np.linalg.inv(columns.T * (chance * (1 - chance)) @ columns)
        fitted += covariance @ columns.T @ (booked - chance)
    # Stays this short leave no bias to correct.
    holding = stays.from_hazard(slots, np.full(48, 1e6), 1e-6, 0.0)
    cells = count(slots, occupied, arm, booked)
    return (cells, slots, holding), fitted, np.sqrt(covariance.diagonal())


@pytest.mark.parametrize("inflation", [1, 4])
def test_the_draws_have_the_textbook_errors_and_the_slopes_is_30_percent_wider(textbook, inflation):
    inputs, (_, slope, gap, _), (_, slope_error, gap_error, _) = textbook
    control, treated = logit(curve.fit(*inputs, inflation).chances[..., 40:61])
    slopes = np.polyfit(np.arange(21), (control + treated).T / 2, 1)[0]
    gaps = (treated - control).mean(axis=1)
    assert slopes.mean() == pytest.approx(slope, abs=slope_error / 4)
    assert gaps.mean() == pytest.approx(gap, abs=gap_error / 4)
    assert slopes.std() == pytest.approx(1.3 * inflation**0.5 * slope_error, rel=0.05)
    assert gaps.std() == pytest.approx(inflation**0.5 * gap_error, rel=0.05)


def test_demand_and_the_curve_together_give_the_textbook_odds(textbook):
    (cells, slots, holding), (level, _, _, wave), _ = textbook
    fitted = curve.fit(cells, slots, holding)
    found = np.median(logit(fitted.chances[0, :, 50]) + np.log(fitted.demand), axis=1)
    # The fit has some twenty calendar terms that the true model lacks, each with an error of 0.01.
    assert np.mean((found - level - wave * np.sin(2 * np.pi * slots.days)) ** 2) < 0.04**2


@pytest.mark.parametrize("hidden", [Hidden(0.1, 3.0), Hidden(0.4, 20.0)])
def test_the_banded_solution_is_the_dense_one(hidden):
    cells, slots, _ = counted(SMALL, 4)
    mode = mode_of(cells, slots)
    terms, about, prior = mode.terms, mode.predictor, mode.terms.priors[0]
    (posterior,) = logistic.solve(logistic.expand(cells, terms, about), hidden, prior[None])

    design = np.hstack(
        [np.eye(slots.size)[cells.slot], terms.calendar[cells.slot], terms.states[cells.state]]
    )
    covariance = np.diag(np.append(np.zeros(slots.size), prior**2))
    lags = np.arange(slots.size)
    covariance[: slots.size, : slots.size] = hidden.size**2 * toeplitz(
        np.exp(-lags / hidden.memory)
    )
    chance = expit(about.log_odds)
    weight = cells.customers * chance * (1 - chance)
    response = about.log_odds - about.drift + (cells.bookings - cells.customers * chance) / weight
    precision = design.T * weight @ design + np.linalg.inv(covariance)
    score = design.T * weight @ response
    mean = np.linalg.solve(precision, score)
    determinants = np.linalg.slogdet(precision)[1] + np.linalg.slogdet(covariance)[1]

    hidden_demand = posterior.hidden_demand(posterior.coefficients[:, None])
    assert np.append(hidden_demand, posterior.coefficients) == pytest.approx(mean, abs=1e-7)
    assert posterior.log_evidence == pytest.approx((score @ mean - determinants) / 2, abs=1e-5)


@pytest.mark.parametrize("part", ["information", "slot_information"])
def test_a_matrix_that_is_not_positive_definite_is_refused(part):
    mode = mode_of(*counted(SMALL, 4)[:2])
    spoilt = replace(mode.quadratic, **{part: -1e6 * getattr(mode.quadratic, part)})
    with pytest.raises(Unsupported) as refusal:
        logistic.solve(spoilt, NO_HIDDEN_DEMAND, mode.terms.priors)
    assert refusal.value.finding.code == "no-fit"


def test_a_fit_that_does_not_converge_gives_a_reason_and_no_estimate(monkeypatch):
    log = SMALL.run(4, 1).log
    columns = {name: name for name in ("arm", "time", "stay", "occupied")}
    assert analyze(log, outcome="booked", **columns).launch.method == "replay"
    monkeypatch.setattr(logistic, "_MOST_STEPS", 1)
    found = analyze(log, outcome="booked", **columns)
    assert (found.to_dict()["launch"]["reason"], found.launch.estimate) == ("no-fit", None)
    assert "did not converge" in " ".join(found.advice)


def test_the_correction_removes_the_bias_that_the_calendar_gives_the_slope():
    # On a level curve with room to spare, the true slope is 0.
    world = World(listings=900, visitors=400, days=14, stay=1, curve="level")
    plain, corrected = [], []
    for seed in range(60):
        cells, slots, holding = counted(world, seed)
        mode = mode_of(cells, slots)
        slope, lower = mode.terms.slope, np.tril(mode.posterior.cholesky)
        variance = slope @ np.linalg.solve(lower @ lower.T, slope)
        alone = averaging.Average(mode.terms, mode.quadratic, [mode.posterior], np.ones(1))
        plain.append(slope @ mode.posterior.coefficients)
        corrected.append(plain[-1] + variance * curve.score_correction(alone, cells, holding))
    bias, error = mean_and_error(plain)
    assert bias < -4 * error
    assert abs(np.mean(corrected)) < abs(bias) / 2


def test_demand_that_moves_within_a_slot_is_not_taken_for_the_slope():
    world = World(4_000, 12_000, days=14, stay=0.5, conversion=0.1, curve="level", interest=1.0)
    log = world.run(1, 1).log
    slots = Slots(0.0, 1 / 8, np.searchsorted(log.time, np.arange(113) / 8), 8)
    cells = count(slots, log.occupied, log.arm, log.booked)
    modes = [mode_of(each, slots) for each in (cells, replace(cells, lateness=0 * cells.lateness))]
    slopes = [mode.terms.slope @ mode.posterior.coefficients for mode in modes]
    # The true slope is 0.
    assert abs(slopes[0]) < abs(slopes[1]) / 2


def test_a_holiday_gets_a_level_of_its_own_and_an_ordinary_month_does_not():
    added = []
    for rise in (0.0, 1.0):
        cells, slots, _ = counted(World(days=28, holiday=(0, rise)), 5)
        terms = averaging.fit(cells, Terms.of(cells, slots)).terms
        added.append(terms.calendar[:, : terms.shifts])
    assert not added[0].size
    days = slots.days[added[1][:, -1] == 1]
    assert [days[0], days[-1]] == pytest.approx([16, 19], abs=0.6)
