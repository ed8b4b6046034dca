"""The whole calendar replay on small worlds. `calendar_study` runs the large ones."""

from dataclasses import replace
from functools import cache

import calendar_study
import numpy as np
import pandas as pd
import pytest
from calendar_study import replayed

from paperlib.extensions.dated import MEASURES
from paperlib.monte_carlo import MARGIN
from paperlib.practice import ahead
from paperlib.practice.ahead import availability, checks, targeting
from paperlib.practice.ahead.searches import Grid
from paperlib.practice.launch.refusals import decline
from paperlib.practice.words import sentence
from paperlib.studies.calendar_worlds import World

# High odds give many bookings from few rows.
HOTEL = World(100, pooled=True, odds=0.25, searches=200, lead=10, nights=2.5, days=70, effect=1.5)
RENTALS = replace(HOTEL, pooled=False, odds=0.6, urgency=0.4)
SOUND = {
    "discount": replace(HOTEL, price=0.8),
    "unlike listings": replace(RENTALS, unlike=1.2, odds=1),
    "longer stays wanted": replace(HOTEL, effect=1, one_more_night=0.7),
    "weekend offer": replace(HOTEL, odds=0.22, effect=3, price=0.8, weekends_only=True),
    "short stays favoured": replace(HOTEL, odds=0.3, effect=1, effect_by_night=-0.4),
}


@cache
def log_of(world):
    return world.log(1)


@cache
def replay_of(world):
    return replayed(log_of(world), world.listings, world.pooled)


@pytest.mark.parametrize("name", SOUND)
def test_the_lifts_agree_with_the_truth_where_the_naive_lift_does_not(name):
    world = SOUND[name]
    log, truth = log_of(world), world.truth(10, 2)
    found = replay_of(world)
    amounts = log.assign(bookings=log.booked, nights=log.booked * log.nights).groupby("arm").mean()
    assert found.findings == []
    assert found.occupancy[0] == pytest.approx(truth["occupancy"][0], abs=0.04)
    naive_is_out = []
    for measure in MEASURES:
        lift, (value, error) = getattr(found, measure), truth[measure]
        tolerance = MARGIN * np.hypot((lift.high - lift.estimate) / 2, error)
        assert abs(lift.estimate - value) < tolerance
        naive_is_out.append(abs(amounts[measure][1] / amounts[measure][0] - 1 - value) > tolerance)
    assert any(naive_is_out)


def test_the_curves_rise_to_the_occupancy_and_the_effect_is_for_each_search():
    log, found = log_of(SOUND["discount"]), replay_of(SOUND["discount"])
    for policy, occupancy in zip(["control", "treatment"], found.occupancy, strict=True):
        assert found.by_lead[policy][0] == occupancy
        assert (np.diff(found.by_lead[policy]) <= 0).all()
    rate = 100 * found.occupancy[0] / log.nights[log.booked > 0].mean() / 200
    assert found.effect.estimate == pytest.approx(rate * found.bookings.estimate, rel=0.05)


@pytest.mark.parametrize("name", ["unlike listings", "alike listings"])
def test_unlike_listings_are_replayed_as_the_log_shows_them(name, monkeypatch):
    world, spreads = SOUND.get(name, RENTALS), []

    def stop(_, market, *rest):
        spreads.append(market.spread)
        decline("no-fit")

    monkeypatch.setattr(availability.Comparison, "replayed", stop)
    replayed(log_of(world), world.listings, pooled=False)
    # The spreads that are tried lie 0.4 apart.
    assert spreads == [pytest.approx(world.unlike, abs=0.41)]


def test_a_changed_share_is_not_taken_for_an_effect():
    """The treatment does nothing, but its share rises just when everybody books more readily."""
    world, rng = replace(HOTEL, listings=400, effect=1, lead=30), np.random.default_rng(1)
    log = world.log(rng)
    # With long leads and short periods, each date's own effect cannot stand in for the period's.
    ramped = (log.time % 14 > 7).to_numpy()
    log["arm"] = (rng.random(len(log)) < np.where(ramped, 0.7, 0.1)).astype(int)
    log["booked"] *= ramped | (rng.random(len(log)) < 0.6)
    columns = [log[name].to_numpy() for name in log]
    found = ahead.estimate(ahead.Searches(*columns, period=ramped.astype(int)), 400, pooled=True)
    naive = log.booked[log.arm == 1].mean() / log.booked[log.arm == 0].mean() - 1
    assert found.bookings.low < 0 < found.bookings.high < naive
    assert "effect-by-date" not in [each.code for each in found.findings]


@pytest.mark.parametrize("world", [HOTEL, RENTALS], ids=["pooled", "separate"])
def test_the_counts_show_whether_rooms_are_pooled(world):
    searches = ahead.Searches(*(log_of(world)[name].to_numpy() for name in log_of(world)))
    for pooled in (True, False):
        found = list(checks.pooling(searches, Grid.of(searches), 100, pooled))
        assert len(found) == (pooled != world.pooled)
        assert all(("leave out" in sentence(each)) == pooled for each in found)


@pytest.mark.parametrize("rule", ["nights == 6", "check_in + nights - time // 1 > 200"])
def test_searches_that_a_rule_turns_away_are_left_out(rule):
    log = log_of(SOUND["discount"]).query("nights != 6")
    turned_away = log[::3].assign(available=0, booked=0, revenue=0.0)
    turned_away = (
        turned_away.assign(nights=6)
        if "==" in rule
        else turned_away.eval("check_in = check_in + 200")
    )
    both = pd.concat([log, turned_away.query(rule)]).sort_values("time", kind="stable")
    searches = ahead.Searches(*(both[name].to_numpy() for name in both)).bookable()
    assert searches.time.tolist() == pytest.approx(log.time[log.time.isin(searches.time)].tolist())
    assert searches.time.size > 0.999 * len(log)
    assert both.time.iloc[int(searches.place(500))] == searches.time[500]


def two_markets(_):
    return calendar_study._two_markets(
        replace(HOTEL, searches=2_000, odds=0.02, days=14), np.random.default_rng(1)
    )


@pytest.mark.parametrize(
    ("code", "spoil"),
    [
        ("calendar-span", lambda log: log[log.time < 5]),
        ("few-bookings", lambda log: log[(log.booked == 0) | (log.time < 1)]),
        ("no-revenue", lambda log: log.assign(revenue=0.0)),
        ("capped-counts", lambda log: log.assign(available=log.available.clip(upper=20))),
        ("no-empty-searches", lambda log: log[log.available > 0]),
        ("several-markets", two_markets),
        ("calendar-misfit", lambda log: log[::3]),
    ],
)
def test_a_log_that_cannot_be_replayed_is_told_why(code, spoil):
    refusal = replayed(spoil(log_of(SOUND["discount"])), 100, True)
    assert refusal.code == code
    assert "{" not in sentence(refusal)


@pytest.mark.parametrize(
    ("code", "world"),
    [
        ("counts-disagree", replace(HOTEL, cancelled=0.1)),
        ("availability-rises", replace(HOTEL, searches=1_500, odds=0.03, cancelled=0.2, days=21)),
        ("availability-differs", replace(RENTALS, cancelled=0.3)),
        ("searches-respond", replace(HOTEL, searches=1_500, odds=0.03, busy=0.3, retries=1)),
        ("prices-follow", replace(HOTEL, surge=0.5)),
        ("effect-by-date", replace(HOTEL, effect=1, price=0.9, offered=range(28, 56))),
        ("effect-by-date", replace(RENTALS, effect=4, offered=range(28, 56))),
        ("season", replace(HOTEL, lead=30, odds=0.1, season=3)),
    ],
)
def test_a_broken_assumption_gets_its_warning(code, world):
    found = {each.code: each for each in replayed(world.log(1), 100, world.pooled).findings}
    assert "{" not in sentence(found[code])


@pytest.mark.parametrize("world", [HOTEL, RENTALS], ids=["pooled", "separate"])
def test_the_counts_fall_by_exactly_the_logged_bookings(world, monkeypatch):
    monkeypatch.setattr(checks, "_SLIPS", -1)
    monkeypatch.setattr(checks, "_UNACCOUNTED", 0)
    log = log_of(world)
    for rows, sold_elsewhere in [(log, False), (log[log.nights != 3], True)]:
        searches = ahead.Searches(*(rows[name].to_numpy() for name in rows))
        (found,) = checks.accounts(searches, Grid.of(searches))
        assert found.figures["fall"] >= found.figures["sold"] > 1_000
        assert (found.figures["fall"] > found.figures["sold"]) == sold_elsewhere
        assert ("another channel" in sentence(found)) or not sold_elsewhere


def test_the_study_scores_coverage_and_error():
    table = calendar_study.run("small", calendar_study.Case(replace(HOTEL, days=21)), 2, seed=1)
    table["nights_low"] = table.nights_truth + np.array([-1, 1e-9])
    table["nights_high"] = 1
    table["nights_estimate"] = table.nights_truth + (table.nights_naive - table.nights_truth) / 4
    assert calendar_study.covered(table, "nights").tolist() == [True, False]
    assert calendar_study.error_ratio(table, "nights") == pytest.approx(0.25)


@pytest.mark.parametrize(("offered", "is_warned"), [(None, False), (range(28, 56), True)])
def test_a_long_log_is_judged_by_its_bookings_and_a_sample(offered, is_warned, monkeypatch):
    world = replace(RENTALS, searches=600, odds=0.1, effect=4, offered=offered)
    monkeypatch.setattr(targeting, "_ENOUGH_ROWS", 8_000)
    codes = [each.code for each in replayed(world.log(1), 100, False).findings]
    assert ("effect-by-date" in codes) == is_warned
