"""The planner's rush hours, and its time to measure a launch, against routes that share no code."""

import json

import numpy as np
import planned_waves
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

from paperlib.monte_carlo import MARGIN
from paperlib.practice import business_market, plan
from paperlib.practice._messages import percent
from paperlib.practice.booking_curves import Curve
from paperlib.practice.business import plausible_curves
from paperlib.practice.launch import curve as replayed_curve
from paperlib.practice.words import figures

SCOOTERS = {"listings": 400, "visitors_per_day": 46_000, "mean_stay": "15 min", "lift": 0.05}


def exact_day(curve, allocation=0.0):
    """The day's mean booked listings, from the matrix exponentials of the whole chain."""
    k = np.arange(curve.listings + 1)
    moves, totals = [], []
    for rate, days in ((curve.peak, curve.rush), (curve.lull, 1 - curve.rush)):
        flows = np.diag(rate * curve.load * curve.chance(k, allocation)[:-1], 1) + np.diag(
            k[1:], -1
        )
        # A last column adds up the booked listings over time.
        generator = np.zeros((k.size + 1, k.size + 1))
        generator[:-1, :-1] = (flows - np.diag(flows.sum(axis=1))) / curve.stay
        generator[:-1, -1] = k
        after = expm(days * generator)
        moves.append(after[:-1, :-1])
        totals.append(after[:-1, -1])
    law = np.linalg.matrix_power(moves[0] @ moves[1], 2**16)[0]
    return law @ (totals[0] + moves[0] @ totals[1]) / law.sum()


def peaked(listings, stay, steepness, full=0.3):
    """A curve with a peak of 2.5, fitted to an occupancy and a conversion of 10%."""
    curve = Curve(listings, 10 * full * listings, 0.1, steepness, stay=stay, peak=2.5, lull=0.4)
    return curve.fitted(full * listings, (1 - full) * listings)


@pytest.mark.parametrize("stay", [0.001, 0.05, 0.3, 2, 50])
@pytest.mark.parametrize("day", ["assumed", "brief", "long"])
def test_one_listing_is_exact_at_every_stay(stay, day):
    curve = peaked(1, stay, 1)
    curve = {"assumed": curve, "brief": curve.with_brief_rush(), "long": curve.with_long_rush()}[
        day
    ]
    assert curve.rush * curve.peak + (1 - curve.rush) * curve.lull == pytest.approx(1)
    assert curve.counts(0.5)[0] == pytest.approx(exact_day(curve, 0.5), rel=1e-8)


def test_the_briefest_rush_is_an_hour_and_the_longest_holds_every_visitor():
    curve = peaked(1, 1, 1)
    assert (curve.with_brief_rush().rush, curve.with_long_rush().rush) == pytest.approx(
        (1 / 24, 0.4)
    )


@pytest.mark.parametrize("stay", [1e-4, 0.01, 0.1, 0.5, 4, 100])
@pytest.mark.parametrize("steepness", [0, 1, 2])
@pytest.mark.parametrize("full", [0.3, 0.6])
def test_a_launch_is_near_that_of_the_exact_chain(stay, steepness, full):
    curve = peaked(30, stay, steepness, full)
    exact = [exact_day(curve, allocation) for allocation in (0, 1)]
    approximate = [curve.counts(allocation)[0] for allocation in (0, 1)]
    # The method is exact for very short and very long stays. Between them, it takes a level curve
    # to fill the market gradually, when in truth that runs into a wall.
    meets_a_wall = steepness == 0 and 1e-4 < stay < 100
    in_total, in_lift = (0.03, 0.12) if meets_a_wall else (0.002, 0.002)
    assert approximate[0] == pytest.approx(exact[0], rel=in_total)
    lifts = [launch / control - 1 for control, launch in (approximate, exact)]
    assert lifts[0] == pytest.approx(lifts[1], abs=in_lift * curve.lift)


def test_scooters_with_two_rush_hours_fall_short_of_a_plan_for_level_demand():
    market = planned_waves.scooters()
    conversion, truth, error = market.truth(np.random.default_rng(1), 500_000, days=1)
    level, peaked = (market.planned(conversion, with_peak) for with_peak in (False, True))
    assert truth + MARGIN * error < level.gte_range[0] / conversion
    assert peaked.gte_range[0] / conversion < truth - MARGIN * error
    assert abs(peaked.gte / conversion - truth) < abs(level.gte / conversion - truth) / 2


def test_the_range_ends_at_a_steep_market_that_shuts_at_night():
    shut = Curve(30, 100, 0.3, steepness=2, log_odds=-1, stay=1 / 12, peak=2, lull=0)
    control, launch = exact_day(shut, 0), exact_day(shut, 1)
    market = business_market(30, 1_200, "2 hours", occupancy=control / 30, lift=0.3, peak=2)
    assert plan(market).gte_range[0] == pytest.approx((launch - control) / 100, rel=0.01)


def test_the_naive_test_has_its_planned_power_under_waves():
    market = planned_waves.Market.loaded("two rush hours", 1 / 12, "logit", 0.4, 30, lift=0.4)
    experiments = 1_000
    power = planned_waves.power(market, np.random.default_rng(2), experiments)["power"]
    assert power == pytest.approx(0.8, abs=MARGIN * np.sqrt(0.8 * 0.2 / experiments))


def test_the_time_for_the_size_is_that_of_a_fitted_slope_and_gap():
    # The delta method for a logistic fit of arm and slope, in the limit of a large market.
    # Replay widens the error of the slope, which here counts for more than the gap.
    listings, lift, full, rate = 40_000, 0.02, 0.5, 0.1
    result = plan(business_market(listings, full * listings / rate, 1, occupancy=full, lift=lift))
    booked = full * listings
    slope = 1 / (listings - booked)

    def launch(slope):
        return 1 / (1 + slope * booked * (1 - rate))

    information = rate * (1 - rate) * booked * launch(slope)
    derivative = np.log(launch(1.0001 * slope) / launch(slope)) / (0.0001 * slope)
    variance = (
        4 * (1 - rate) / (rate * lift**2)
        + (replayed_curve._CAUTION * derivative) ** 2 / information
    )
    assert result.customers_for_size == pytest.approx(variance * (4 * 1.95996) ** 2, rel=0.01)


def test_the_variance_is_that_of_the_two_arms_rates():
    market = business_market(**SCOOTERS, observed_conversion=0.2, peak=1 + 1e-9)
    level = plan(business_market(**SCOOTERS, observed_conversion=0.2), allocation=0.2)
    nearly = plan(market, allocation=0.2)
    for name in ("gte", "ade", "naive_variance", "true_variance"):
        assert getattr(nearly.limits, name) == pytest.approx(getattr(level.limits, name), rel=1e-7)


def test_a_peak_of_one_is_level_demand_and_ends_the_reminder():
    unsaid, said = (
        plan(business_market(**SCOOTERS, observed_conversion=0.2, peak=peak)) for peak in (None, 1)
    )
    assert "Give peak" in unsaid.advice[-1]
    assert said.to_dict() == unsaid.to_dict() | {"peak": 1, "advice": unsaid.advice[:-1]}
    assert "Give peak" not in str(plan("example:dashboard"))


def test_rush_hours_hardly_matter_to_long_stays():
    level, peaked = (
        plan(business_market(500, 4_000, 4, occupancy=0.64, lift=0.08, peak=peak))
        for peak in (None, 3)
    )
    assert peaked.gte_range == pytest.approx(level.gte_range, abs=0.01 * level.ade)


def test_a_dashboard_too_full_for_the_assumed_rush_gets_a_brief_one_or_the_arithmetic():
    bikes = {"listings": 100, "visitors_per_day": 3_000, "mean_stay": "1 hour", "lift": 0.05}
    assert "assume 1 in every 24 hours" in str(
        plan(business_market(**bikes, occupancy=0.7, peak=3))
    )
    with pytest.raises(ValueError, match=r"arrive in the rush.*Check listings and peak"):
        business_market(**bikes, occupancy=0.7, peak=20)


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(
    st.sampled_from([1, 3, 40, 2_000]),
    st.sampled_from([1e-4, 0.01, 0.1, 1, 30]),
    st.floats(0.01, 0.95),
    st.sampled_from([1.001, 1.5, 3, 10, 24]),
    st.sampled_from([-1, -0.2, 0.01, 0.5]),
)
def test_every_curve_shows_the_dashboard_and_keeps_the_sign(listings, stay, full, peak, lift):
    visitors = full * listings / stay / 0.05
    try:
        market = business_market(listings, visitors, stay, occupancy=full, lift=lift, peak=peak)
    except ValueError:
        keenest = Curve(listings, visitors * stay, lift, stay=stay, peak=peak).with_brief_rush()
        assert keenest.counts()[0] < full * listings
        return
    result = plan(market)
    assert (result.limits.rho_control, result.occupancy_control) == pytest.approx((0.05, full))
    for name, curve in plausible_curves(market).items():
        assert curve.counts()[0] == pytest.approx(full * listings)
        assert 0 <= result.booking_curves[name]["gte"] / (0.05 * lift) < 1 + 1e-6
    json.dumps(result.to_dict(), allow_nan=False)
    assert not {"nan", "inf", "nan%", "Ideal"} & set(str(result).split())


def test_the_figures_leave_out_what_needs_level_demand():
    result = plan("example:scooters")
    assert list(figures.power(result)["data"]) == ["customers", "naive"]
    assert "average demand" in figures.curves(result)["caption"]
    least = percent(result.booking_curves["steep_long_rush"]["gte"] / 0.2, "+")
    assert f"by {least} to" in figures.booking_curves(result)["caption"]
