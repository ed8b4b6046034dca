"""Each step of the calendar replay, against a route that does not share its code."""

import re

import numpy as np
import pytest
from scipy import linalg, signal
from scipy.special import expit, softmax

from paperlib.extensions import DatedMarket
from paperlib.extensions.calendars import play
from paperlib.monte_carlo import MARGIN, mean_and_error
from paperlib.practice.ahead import demand, guests, intervals, regression
from paperlib.practice.ahead.guests import Guests, Predictor
from paperlib.practice.ahead.regression import Factor
from paperlib.practice.ahead.replay import Market
from paperlib.practice.ahead.searches import Grid, Searches
from paperlib.publishing.chapters import ROOT
from paperlib.studies.calendar_worlds import World


def searches_of(log):
    return Searches(*(log[name].to_numpy() for name in log))


def toy_factors(rng, rows, prior):
    dates, levels = rng.integers(12, size=rows), rng.integers(5, size=rows)
    terms = np.column_stack([np.ones(12), np.arange(12) % 2]), rng.normal(size=(5, 2))
    return [Factor(dates, terms[0], np.array([2, 0.5])), Factor(levels, terms[1], np.array(prior))]


def dense_model(fit, prior):
    """The design with a column for each date's hidden effect, and the prior's covariance."""
    first, second = fit.factors
    design = np.hstack(
        [first.terms[first.level], second.terms[second.level], np.eye(12)[first.level]]
    )
    hidden = fit.hidden.size**2 * linalg.toeplitz(np.exp(-np.arange(12) / fit.hidden.memory))
    return design, linalg.block_diag(np.diag(np.square([*first.prior, *prior])), hidden)


def drawn(fit, count, rng):
    tables = fit.draws(count, 1, rng)
    return sum(table[:, factor.level] for factor, table in zip(fit.factors, tables, strict=True))


def test_the_logistic_posterior_matches_dense_algebra():
    rng = np.random.default_rng(1)
    factors = toy_factors(rng, 3_000, [1, 1])
    truth = rng.normal(-1, 0.4, 12)[factors[0].level] + 0.2 * factors[1].level
    happened = rng.random(3_000) < expit(truth)
    fit = regression.fit_chance(factors, happened)
    design, prior = dense_model(fit, [1, 1])
    mode = np.zeros(len(prior))
    for _ in range(20):
        chance = expit(fit.start + design @ mode)
        precision = design.T * (chance * (1 - chance)) @ design + np.linalg.inv(prior)
        score = design.T @ (happened - chance) - np.linalg.solve(prior, mode)
        mode += np.linalg.solve(precision, score)

    draws, rows = drawn(fit, 1_000, rng)[:, :40], design[:40]
    assert fit.hidden.size > 0.1
    assert draws.mean(axis=0) == pytest.approx(fit.start + rows @ mode, abs=1e-3)
    variance = np.diag(rows @ np.linalg.solve(precision, rows.T))
    assert draws.var(axis=0) == pytest.approx(variance, rel=MARGIN * np.sqrt(2 / 1_000))


def test_an_unsure_term_averages_its_priors_by_their_evidence():
    rng = np.random.default_rng(2)
    factors = toy_factors(rng, 300, [1])
    factors[1] = factors[1]._replace(unsure=(1,))
    amount = rng.gamma(10, 8, 300) * np.exp(0.12 * factors[1].terms[factors[1].level, 1])
    fit = regression.fit_amount(factors, amount)
    # About its mode, the model is a linear one for these working values.
    predictor = drawn(fit, 400, rng).mean(axis=0)
    error = amount / np.exp(predictor) - 1
    working, noise = predictor - fit.start + error, np.mean(error**2) * np.eye(300)
    means, evidence = [], []
    for scale in regression._SCALES:
        design, prior = dense_model(fit, [1, scale])
        signal_part = design @ prior @ design.T
        solved = np.linalg.solve(signal_part + noise, working)
        means.append(signal_part @ solved)
        evidence.append(-(working @ solved + np.linalg.slogdet(signal_part + noise)[1]) / 2)
    # The evidence must matter here, or equal weights would pass too.
    assert np.abs(softmax(evidence) @ means - np.mean(means, axis=0)).max() > 0.01
    assert predictor - fit.start == pytest.approx(softmax(evidence) @ means, abs=0.003)


def test_demand_recovers_the_searches_that_the_log_did_not_see():
    world = World(listings=30, pooled=True, odds=0.001, searches=1_500, lead=20, season=1, days=42)
    log = world.log(1).query("0.6 < time < 41.5")
    grid = Grid.of(searches_of(log))
    fitted = demand.fit(grid, log.nights.to_numpy())
    day = np.arange(70)
    truth = 1_500 * np.where(np.isin(day % 7, (4, 5)), 1.5, 1) * 7 / 8
    truth *= 1 + np.exp(-(((day - 72) / 25) ** 2) / 2)
    volume = fitted.volume[grid.margin :][:70]
    assert fitted.seen.max() < 0.95
    assert fitted.seen.sum() == pytest.approx(40.9, abs=0.2)
    assert volume.reshape(-1, 7).sum(axis=1) == pytest.approx(
        truth.reshape(-1, 7).sum(axis=1), 0.06
    )


def test_drawn_searches_come_in_order_and_keep_the_link_between_lead_and_nights():
    log = DatedMarket(50, 400, [30, 2], [6, 1], 0.01, 0.01, pooled=True).log(21, rng=1)
    grid = Grid.of(searches_of(log))
    fitted = demand.fit(grid, log.nights.to_numpy())
    scene = fitted.draw(np.full((grid.dates, grid.leads), 0.25), np.random.default_rng(1))
    assert set(zip(scene.lead, scene.nights, strict=True)) == {(30, 6), (2, 1)}
    assert (np.diff(scene.date - scene.lead) >= 0).all()
    # No date was on sale at both leads, and some at neither. They get the usual volume.
    assert scene.date.size / grid.dates == pytest.approx(100, rel=0.06)


@pytest.mark.parametrize("pooled", [True, False])
def test_the_true_model_replays_to_the_simulators_launch(pooled):
    odds = 0.2 if pooled else 0.6
    market = DatedMarket(40, 70, [9, 1], [4, 1], odds, 1.5 * odds, pooled, prices=[80, 100])
    log = market.log(700, rng=1)
    grid = Grid.of(searches_of(log))
    levels = guests.level_of(np.array(40)) + 1
    nothing = Predictor(
        np.zeros(grid.dates), np.zeros((2, 10)), np.zeros((2, 7, 5)), np.zeros((2, levels))
    )
    found = np.zeros(levels) if pooled else np.arange(levels) / 32 - np.log(40)
    books = nothing._replace(
        lead=np.log([[odds], [1.5 * odds]]) + nothing.lead, found=found + nothing.found
    )
    pays = nothing._replace(lead=np.log(np.where(np.arange(10) == 9, 80, 100)) + nothing.lead)
    replay = Market(demand.fit(grid, log.nights.to_numpy()), grid.margin, 40, pooled)
    rng = np.random.default_rng(2)
    draws = [replay.launch(Guests(books, pays, nothing, 0.5), rng) for _ in range(8)]
    totals, launch = (
        np.array([each.by_date for each in draws]) @ replay.weights,
        market.launch(rng=3),
    )
    for i, measure in enumerate(["bookings", "nights", "revenue"]):
        lift, error = mean_and_error(totals[:, 1, i] / totals[:, 0, i] - 1)
        truth, truth_error = launch.lift(measure)
        # The log's own 49,000 searches leave demand unsure by about 0.5%, and the lift by less.
        assert abs(lift - truth) < MARGIN * np.linalg.norm([error, truth_error, 0.003])
    nights_by_lead = np.array([each.by_lead for each in draws]).sum(axis=-1)
    assert nights_by_lead == pytest.approx(totals[:, :, 1])


def test_with_a_spread_guests_pick_listings_by_weight():
    """After one booking on each of two nights, they are on the same listing with chance Σw²."""
    pairs, rng = 20_000, np.random.default_rng(1)
    check_in = (2 * np.arange(pairs)[:, None] + [0, 1, 0]).ravel()
    nights, odds = np.tile([1, 1, 2], pairs), np.tile([1e9, 1e9, 0], pairs)
    found, _ = play(8, False, check_in, nights, odds, rng.random(odds.size), spread=1.0)
    # The eight quantiles of a standard normal law.
    weights = softmax([-1.534, -0.887, -0.489, -0.157, 0.157, 0.489, 0.887, 1.534])
    share, error = mean_and_error(found[2::3] == 7)
    assert abs(share - weights @ weights) < MARGIN * error < weights @ weights - 1 / 8


def test_the_interval_allows_for_busy_spells_among_the_dates():
    rng, weights = np.random.default_rng(1), np.convolve(np.ones(56), np.full(60, 1 / 60))
    covered = []
    for _ in range(400):
        gain = 0.05 + 0.05 * signal.lfilter([1], [1, -0.7], rng.normal(size=135))[20:]
        sold = np.broadcast_to([np.ones(115), 1 + gain], (10, 2, 115))
        found = intervals.lift(sold, weights, 0.05)
        covered.append(found.low < 0.05 < found.high)
    assert 0.95 - MARGIN * np.sqrt(0.05 * 0.95 / 400) < np.mean(covered) < 1


def test_the_code_cites_every_equation_of_the_method_and_no_other():
    page = (ROOT / "book/reference/calendar-study.md").read_text(encoding="utf-8")
    files = ROOT.glob("paperlib/practice/ahead/[!_]*.py")
    code = " ".join(path.read_text(encoding="utf-8") for path in files)
    assert set(re.findall(r"\(C\d\)", code)) == set(re.findall(r"\(C\d\)", page)) != set()
