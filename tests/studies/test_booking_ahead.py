import numpy as np
import pytest
import sympy as sp
from scipy import stats

from paperlib import Market, asymptotics
from paperlib.extensions import fill_calendar
from paperlib.monte_carlo import mean_and_error
from paperlib.studies import booking_ahead, changed_stays, dated_algebra
from paperlib.studies.dated_algebra import DELTA, P, Q, X
from paperlib.studies.worlds import World


@pytest.mark.parametrize(
    ("customers", "measure", "total", "values"),
    [
        (dated_algebra.LONG_STAY_FIRST, "bookings", P + 2 * Q * (1 - P), "1.12 1.08 0.13 3/4"),
        (dated_algebra.SHORT_STAY_FIRST, "nights", P + 3 * Q * (1 - P), "1.28 1.17 0.145 2/3"),
    ],
)
def test_one_room(customers, measure, total, values):
    steps = dated_algebra.one_room(customers, measure, sp.Rational("0.8"), sp.Rational("0.9"))
    assert sp.expand(steps["total"] - total) == 0
    found = [steps[name] for name in ("before", "after", "naive", "turns")]
    assert found == [sp.Rational(value) for value in values.split()]


def sold(chances, searches):
    """The mean of a pure birth chain, exactly."""
    law = np.eye(chances.size)[0]
    for _ in range(searches):
        law += np.roll(law * chances, 1) - law * chances
    return law @ np.arange(chances.size)


@pytest.mark.parametrize("curve", [lambda u: 0.6 * (1 - u), lambda u: 0.7 * (1 - u**3)])
def test_the_one_night_share_is_that_of_a_long_birth_chain(curve):
    listings, searches, lift = 2_000, 4_000, 1e-6
    chances = curve(np.linspace(0, 1, listings + 1))
    before, after = sold(chances, searches), sold((1 + lift) * chances, searches)
    share = dated_algebra.one_night_share()["share"].replace(dated_algebra.CURVE, curve)
    (mean_chance,) = share.free_symbols - {X}
    derived = share.subs({X: before / listings, mean_chance: before / searches})
    assert (after / before - 1) / lift == pytest.approx(float(derived), rel=2e-3)


def test_the_one_night_share_for_a_proportional_curve():
    share = dated_algebra.one_night_share()["proportional"].subs(X, 0.9)
    assert float(share) == pytest.approx(0.1 * np.log(10) / 0.9)


@pytest.mark.parametrize(("occupancy", "lift"), [(0.9, 0.2), (0.4, -0.1)])
def test_the_derived_lengthening_cancels_the_lift(occupancy, lift):
    longer = dated_algebra.cancelling_stays()["proportional"].subs({X: occupancy, DELTA: lift})
    left, whole = (
        changed_stays.longer_stays(60, occupancy, lift, by).lifts()["launch"]
        for by in (float(longer), 0)
    )
    assert abs(left) < abs(whole) / 60


def test_with_equal_stays_two_kinds_are_the_papers_market():
    market = changed_stays.longer_stays(12, 0.7, 0.3, 0)
    control, treatment = market.rates.sum(axis=1) / 100
    limit = asymptotics(Market(100, np.arange(13), control, treatment), 0.3)
    assert market.lifts(0.3)["launch"] == pytest.approx(limit.gte / limit.rho_control)
    assert market.steady_state(0.3) @ (treatment - control) == pytest.approx(limit.ade)


@pytest.mark.parametrize("weekly_choosy", [True, False])
def test_two_stays_follow_their_dense_generator(weekly_choosy):
    market = changed_stays.changed_mix(5, 0.8, 0.4, weekly_choosy)
    states = [(i, j) for i in range(6) for j in range(6 - i)]
    rates, flows = 0.7 * market.rates[0] + 0.3 * market.rates[1], np.zeros((21, 21))
    for row, (i, j) in enumerate(states):
        moves = {(i + 1, j): rates[0, i + j], (i, j + 1): rates[1, i + j]}
        for to, rate in (moves | {(i - 1, j): i, (i, j - 1): j / 7}).items():
            if rate:
                flows[row, states.index(to)] = rate
    system = np.vstack([(flows - np.diag(flows.sum(axis=1))).T, np.ones(21)])
    law = np.linalg.lstsq(system, np.eye(22)[-1])[0]
    assert market.steady_state(0.3) == pytest.approx(np.bincount(np.sum(states, axis=1), law))


def test_a_log_of_two_stays_finds_the_market_as_its_chain_says():
    market, rng = changed_stays.changed_mix(8, 0.7, 0.5, False), np.random.default_rng(1)
    means = [market.log(400, rng).query("time > 50").occupied.mean() for _ in range(20)]
    mean, error = mean_and_error(means)
    assert abs(mean - market.steady_state(0.5) @ np.arange(9)) < 4 * error


def test_longer_stays_match_a_market_simulated_stay_by_stay():
    # World multiplies the chance by 1 + lift, and `longer_stays` the odds, so the lift is 0.
    market, visitors = changed_stays.longer_stays(20, 0.8, 0, 0.3), 16 * 1.3 / 0.3
    world = World(20, visitors, days=3_000, stay=1, conversion=0.6, lift=0, treated_stay=1.3)
    outcome = world.run(1)
    miss = outcome.effect / outcome.baseline - market.lifts()["launch"]
    assert abs(miss) < 4 * outcome.error / outcome.baseline


@pytest.mark.parametrize("growth", [1, 2, 4])
def test_made_up_stays_have_the_growth_and_the_discount_asked_for(growth):
    stays = booking_ahead.made_up_stays(growth, discount=0.25)
    late, early = booking_ahead.by_quarter(stays).to_numpy()
    assert early / late == pytest.approx([growth, 0.75], rel=0.02)
    assert (stays.lead.mean(), stays.nights.mean()) == pytest.approx((39.5, 4.5), rel=0.02)


def test_a_slack_hotel_sells_its_demand_and_gains_the_whole_lift():
    stays = booking_ahead.made_up_stays(3)
    for conversion in (None, 0.3):
        launch = booking_ahead.hotel(stays, 200, 0.4, 0.15, conversion).launch(rng=1)
        occupancy, error = mean_and_error(launch.control["nights"] / 200)
        assert abs(occupancy - 0.4) < 4 * error
        lift, error = launch.lift("nights")
        assert abs(lift - 0.15) < 4 * error


@pytest.mark.parametrize("conversion", [0, 0.9])
def test_a_hotel_refuses_a_conversion_that_is_no_chance_in_some_arm(conversion):
    with pytest.raises(ValueError, match="conversion must"):
        booking_ahead.hotel(booking_ahead.made_up_stays(2), 20, 1, 0.2, conversion)


def test_the_demand_for_an_occupancy_gives_that_occupancy():
    stays = booking_ahead.made_up_stays(3)
    demand = booking_ahead.demand_for(stays, 100, 0.95, seed=1)
    launch = booking_ahead.hotel(stays, 100, demand, 0).launch(rng=2)
    assert launch.occupancy == pytest.approx(0.95, abs=0.005)


def test_the_naive_tests_are_welchs_on_each_log():
    market = booking_ahead.hotel(booking_ahead.made_up_stays(2), 20, 1, 0.3, 0.2)
    tests, lifts = booking_ahead.naive_tests(market, 50, 2, seed=5)
    log = market.log(50, rng=np.random.default_rng(5))
    control, treated = (log.booked[log.arm == arm] for arm in (0, 1))
    welch = stats.ttest_ind(treated, control, equal_var=False)
    assert tests.statistic[0] == pytest.approx(welch.statistic)
    assert lifts[0] == pytest.approx(treated.mean() / control.mean() - 1)


def test_the_false_positive_rate_ignores_the_markets_treatment():
    market = booking_ahead.hotel(booking_ahead.made_up_stays(2), 20, 1.2, 1.0, 0.2)
    rate, error = booking_ahead.false_positive_rate(market, 100, 40, seed=1, alpha=0.1)
    assert abs(rate - 0.1) < 4 * error < 0.03


def test_the_picture_puts_no_two_guests_in_one_room():
    market = booking_ahead.hotel(booking_ahead.made_up_stays(4), 12, 1.3, 0.5)
    stays = booking_ahead.bookings_in_view(market, 4.0, 35, seed=1)
    held = [(s.room, s.check_in + night) for s in stays.itertuples() for night in range(s.nights)]
    assert len(set(held)) == len(held) > 0.9 * 12 * 35
    assert set(stays.room) == set(range(12))


@pytest.mark.parametrize(
    ("pooled", "listings", "searches", "odds", "extra_nights", "noise", "truth"),
    [
        (False, 512, 5_000, 0.075, lambda lead: 2.5, 0, 0.057),
        (True, 300, 4_000, 0.025, lambda lead: 3 * lead / lead.mean(), 0.1, -0.129),
    ],
    ids=["rentals", "hotel"],
)
def test_markets_with_weekends(pooled, listings, searches, odds, extra_nights, noise, truth):
    """The truths come from another simulator, and are good to about 0.2 points."""
    rng, lifts = np.random.default_rng(1), []
    for _ in range(6):
        nights = np.arange(7 * 26)
        busy = np.zeros(nights.size)
        for night in nights:
            busy[night] = 0.7 * busy[night - 1] + noise * 0.51**0.5 * rng.normal()
        volume = np.where(nights % 7 >= 5, 1.5, 1) * np.exp(busy)
        check_in = np.repeat(nights, rng.poisson(searches * volume / volume.mean()))
        lead = np.minimum(rng.gamma(1.2, 40 / 1.2, check_in.size), 180)
        order = np.argsort(check_in - lead)
        check_in, lead = check_in[order], lead[order]
        lengths = np.minimum(1 + rng.poisson(extra_nights(lead), lead.size), 14)
        seed, counted = rng.integers(2**32), (check_in >= 21) & (check_in < 7 * 23)
        before, after = (
            fill_calendar(listings, check_in, lengths, x, pooled=pooled, rng=seed).booked[counted]
            for x in (odds, 1.2 * odds)
        )
        lifts.append(after.sum() / before.sum() - 1)
    lift, error = mean_and_error(lifts)
    assert abs(lift - truth) < 4 * np.hypot(error, 0.002)
