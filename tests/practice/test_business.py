import heapq
import json
import pickle
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from paperlib import Market, asymptotics, steady_state
from paperlib.practice import business_market, plan
from paperlib.practice.business import plausible_curves
from paperlib.practice.words import figures

RENTALS = {"listings": 500, "visitors_per_day": 4_000, "mean_stay": 4, "lift": 0.08}


def rentals(**figures):
    return business_market(**RENTALS | figures)


def dashboard(chances, visitors, stay, rng):
    """Conversion and occupancy, with their errors, from a diary of stays of one fixed length.

    It shares no code with the library. The long-run law depends only on the mean stay.
    """
    batches, size = 40, 5_000
    times = rng.exponential(1 / visitors, (batches + 1) * size).cumsum()
    chances, ends, rows = list(chances), [], []
    for time, draw in zip(times.tolist(), rng.random(times.size).tolist(), strict=True):
        while ends and ends[0] <= time:
            heapq.heappop(ends)
        rows.append((booked := draw < chances[len(ends)], len(ends) / (len(chances) - 1)))
        if booked:
            heapq.heappush(ends, time + stay)
    means = np.reshape(rows, (-1, size, 2))[1:].mean(axis=1)
    return means.mean(axis=0), means.std(axis=0, ddof=1) / np.sqrt(batches)


@pytest.mark.parametrize(
    ("listings", "visitors", "figure", "expected"),
    [
        (30, 1_000, {"observed_conversion": 0.24}, (0.24, 0.5)),
        (3, 200, {"occupancy": 0.8}, (0.192, 0.8)),
        (1, 100, {"occupancy": 0.5}, (0.08, 0.5)),
    ],
)
def test_a_simulated_market_shows_the_figures_given(listings, visitors, figure, expected):
    market = business_market(listings, visitors, "90 minutes", lift=0.1, **figure)
    mean, error = dashboard(market.control, visitors, 1 / 16, np.random.default_rng(1))
    assert (abs(mean - expected) < 4 * error).all()


@pytest.mark.parametrize("name", ["level", "gentle", "logit", "steep"])
def test_each_curve_shows_the_same_dashboard_and_its_own_launch_in_simulation(name):
    market = business_market(20, 50, 1, observed_conversion=0.24, lift=0.3)
    curve, rng = plausible_curves(market)[name], np.random.default_rng(2)
    for allocation, rate in ((0, 0.24), (1, 0.24 + plan(market).booking_curves[name]["gte"])):
        mean, error = dashboard(curve.chance(np.arange(21), allocation), 50, 1, rng)
        assert (abs(mean - (rate, rate * 50 / 20)) < 4 * error).all()


def test_an_observed_figure_leads_back_to_the_conversion_that_gave_it():
    result = plan(rentals(conversion=0.05))
    shown = {
        "observed_conversion": result.limits.rho_control,
        "occupancy": result.occupancy_control,
    }
    for name, value in shown.items():
        assert rentals(**{name: value}).control == pytest.approx(result.market.control, rel=1e-9)


def test_a_large_market_has_the_overstatement_of_its_fluid_limit():
    # With a share x booked, x = load·p(x)/K. Differentiating in the lift, ADE/GTE - 1 is the
    # elasticity -x p'(x)/p(x), which is steepness × (1 - p) x/(1 - x) for these curves.
    result = plan(business_market(10**5, 10**6, 3, observed_conversion=0.02, lift=1e-4))
    for row in result.booking_curves.values():
        fluid = row["steepness"] * 0.98 * 0.6 / 0.4
        assert row["overstatement"] == pytest.approx(fluid, abs=1e-3)


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    st.sampled_from([1, 2, 7, 60, 3_000]),
    st.floats(0.01, 0.995),
    st.floats(1e-4, 0.9),
    st.sampled_from([-1, -0.3, 0.001, 0.08, 2]),
)
def test_figures_are_explained_or_matched_by_every_curve(listings, occupancy, observed, lift):
    visitors = occupancy * listings / observed
    # Erlang's loss formula, for visitors who book as readily as the lift allows.
    offered, lost = visitors / max(1 + lift, 1), 1.0
    for k in range(1, listings + 1):
        lost = offered * lost / (k + offered * lost)
    if occupancy * listings > offered * (1 - lost) * (1 + 1e-12):
        with pytest.raises(ValueError, match="cannot all be true"):
            business_market(listings, visitors, 1, occupancy=occupancy, lift=lift)
        return
    market = business_market(listings, visitors, 1, occupancy=occupancy, lift=lift)
    result, booked = plan(market, allocation=0.3), np.arange(listings + 1)
    for name, curve in plausible_curves(market).items():
        control = curve.chance(booked)
        tables = Market(visitors, booked, control, np.minimum((1 + lift) * control, 1))
        assert steady_state(tables, 0) @ booked == pytest.approx(occupancy * listings, rel=1e-9)
        limits, row = asymptotics(tables, 0.3), result.booking_curves[name]
        assert (row["gte"], row["ade"]) == pytest.approx((limits.gte, limits.ade), rel=1e-5)
    json.dumps(result.to_dict(), allow_nan=False)
    assert not {"nan", "inf", "nan%", "-0%"} & set(str(result).split())


def test_curves_between_the_four_lie_in_the_range():
    market = business_market(12, 40, 2, occupancy=0.7, lift=0.1)
    low, high = plan(market).overstatement_range
    for steepness in np.linspace(0.1, 1.9, 10):
        curve = replace(plausible_curves(market)["logit"], steepness=steepness).fitted(8.4, 3.6)
        gte, ade = curve.effects(0.5)
        assert low < ade / gte - 1 < high


@pytest.mark.parametrize(
    ("figures", "message"),
    [
        (
            {"observed_conversion": 0.05},
            "4,000 visitors a day × 5% observed_conversion is 200 bookings a day, which at 4 days "
            "each keep 800 listings booked.*fewer than 125 bookings a day.*under 3.12%",
        ),
        ({"observed_conversion": 0.03125}, "keep 500 listings booked"),
        (
            {"observed_conversion": 0.02, "occupancy": 0.8},
            "64% of 500 listings, but occupancy is 80%.*mean_stay of 5 days, or with 5,000 visi",
        ),
        (
            {"occupancy": 0.5, "mean_stay": "1 hour"},
            "250 booked on average, which at 60 minutes each takes 6,000 bookings a day. But there "
            "are only 4,000",
        ),
        # One listing at load 4 is booked at most 4/5 of the time.
        ({"listings": 1, "visitors_per_day": 1, "occupancy": 0.9}, "20% of visitors, and 80% occ"),
        ({"observed_conversion": 0.6, "mean_stay": 0.01, "lift": 1}, "at most 50%.*smaller lift"),
        ({"occupancy": 1}, "must be under 100%"),
        ({"occupancy": 64}, "occupancy must lie strictly between 0 and 1"),
        ({"observed_conversion": 0}, "observed_conversion must lie strictly between"),
        ({"occupancy": 0.5, "lift": -2}, "lift must be at least -100%"),
        ({"occupancy": 0.5, "lift": None}, "missing lift"),
        ({"occupancy": 0.5, "conversion": 0.05}, "conversion cannot be given with occupancy"),
        ({}, "missing observed_conversion"),
    ],
)
def test_impossible_figures_are_explained(figures, message):
    with pytest.raises(ValueError, match=message):
        rentals(**figures)


def test_two_figures_that_differ_by_rounding_follow_the_occupancy():
    result = plan(rentals(observed_conversion=0.02, occupancy=0.62))
    assert result.occupancy_control == pytest.approx(0.62)
    assert "The plan follows the occupancy" in result.markdown()
    assert "follows" not in plan(rentals(observed_conversion=0.02, occupancy=0.64)).markdown()


def test_an_observed_figure_typed_as_conversion_can_be_noticed():
    text = plan(rentals(conversion=0.02)).markdown("market")
    # In the fluid limit x = 32 p(x), a quadratic whose root is x = 0.3921.
    assert "should show 1.23% conversion, 49.0 bookings a day and 39.2% occupancy" in text
    assert "give it as observed_conversion" in text
    assert "Check this" not in plan("example:dashboard").markdown()


def test_the_advice_and_the_json_give_the_range():
    result = plan(rentals(conversion=0.05))
    found = result.to_dict()
    level, steep = found["booking_curves"]["level"], found["booking_curves"]["steep"]
    assert found["overstatement_range"] == [level["overstatement"], steep["overstatement"]]
    assert found["gte_range"] == [steep["gte"], level["gte"]]
    assert found["conversion_when_free"] == pytest.approx(0.05)
    assert found["occupancy_control"] == pytest.approx(found["rho_control"] * 32)
    least = 100 * steep["gte"] / found["rho_control"]
    assert f"by {least:+.3g}% to +8%, depending" in result.advice[2]
    assert result.advice[2].endswith("booking curve gives +2.91%.")


def test_a_market_that_looks_saturated_is_told_what_other_curves_give():
    result = plan(business_market(5_000, 10**5, 4, occupancy=0.993, lift=0.01))
    assert result.verdict == "negligible-gain"
    assert "That rests on the booking curve" in result.advice[2]


@pytest.mark.parametrize("visitors", [1e-40, 1e-3, 1e9, 1e40])
@pytest.mark.parametrize("conversion", [1e-200, 0.05, 0.999])
def test_extreme_version_1_figures_still_get_a_plan(visitors, conversion):
    found = plan(business_market(50, visitors, 1, conversion, -0.1)).to_dict()
    assert found["conversion_when_free"] == pytest.approx(conversion)


def test_only_an_assumed_curve_has_a_range():
    market = rentals(occupancy=0.64)
    assert plan(pickle.loads(pickle.dumps(market))).to_dict() == plan(market).to_dict()
    for tables in (market.with_curves(market.control, market.treatment), Market(**vars(market))):
        assert plan(tables).to_dict()["overstatement_range"] is None
        assert "overstates that effect by 181%" in plan(tables).advice[2]


def test_a_stay_may_be_a_timedelta():
    assert rentals(occupancy=0.5, mean_stay=timedelta(hours=12)).release_rates[1] == 2


def test_the_figures_curves_cross_at_the_observed_figures():
    data = figures.booking_curves(plan("example:dashboard"))["data"]
    for name in ("level", "gentle", "logit", "steep"):
        assert np.interp(0.64, data["occupancy"], data[name]) == pytest.approx(0.02, rel=0.01)
