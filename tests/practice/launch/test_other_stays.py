"""The interval for any stays, the cancelling change, and the lifts in nights and revenue."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq
from strategies import assert_agrees

from paperlib import Market, asymptotics
from paperlib.monte_carlo import mean_and_error
from paperlib.practice import analyze, launch
from paperlib.practice.launch import Range, curve, earnings, other_stays, prices, replay, stays
from paperlib.practice.launch.evidence import Evidence, Occupancy
from paperlib.practice.launch.slots import Slots
from paperlib.studies.worlds import Tariff, World

COLUMNS = {"arm": "arm", "outcome": "booked", "time": "time", "occupied": "occupied"}
# Nearly full, with few slots and so quick to replay.
FULL = World(300, 700, 42, stay=3, conversion=0.6, lift=0.2, tariff=Tariff())


def with_error(found):
    return found.estimate, (found.high - found.low) / 3.92


def replayed(log, **changes):
    columns = {name: log[name].to_numpy() for name in log} | changes
    return launch.estimate(**columns)


@pytest.fixture(scope="module")
def outcome():
    return FULL.run(1, effort=1)


@pytest.fixture(scope="module")
def result(outcome):
    return analyze(outcome.log, **COLUMNS, stay="stay")


@pytest.fixture(scope="module")
def plain(outcome):
    return replayed(outcome.log)


def steady_replay(control, treatment, visitors):
    """The replay of known curves, with stays of a day, for so long that its start hardly counts."""
    slots = Slots(0.0, 1.0, visitors * np.arange(401), 1)
    chances = np.array([[control], [treatment]])
    known = curve.Curve(np.arange(control.size * 1.0), chances, np.ones((slots.size, 1)), 0, 0)
    holdings = (stays.from_hazard(slots, np.ones(1), 1, 0.0),) * 2
    seen = Evidence("falls", slots, Occupancy(None, 0, np.zeros(slots.size)), [holdings])
    alike = replay.replay(known, slots, holdings, seen.occupancy.background)
    return other_stays.replay(seen, None, known, alike, 1.0)


@pytest.mark.parametrize(("visitors", "lift"), [(690, 0.2), (690, -0.2), (200, 0.1)])
def test_the_cancelling_change_is_that_of_the_exact_steady_market(visitors, lift):
    k = np.arange(101.0)
    control = 0.6 * (1 - k / 100)
    treatment = (1 + lift) * control

    def rate(chance, stay):
        return asymptotics(Market(visitors, k / stay, chance, chance)).rho_control

    exact = brentq(lambda stay: rate(treatment, stay) - rate(control, 1), 0.5, 2) - 1
    found = steady_replay(control, treatment, visitors)
    true_lift = rate(treatment, 1) / rate(control, 1) - 1
    assert found.cancelling_change(true_lift) == pytest.approx(exact, rel=0.01)


def test_with_room_to_spare_no_change_in_stays_cancels_the_gain():
    control = 0.1 * (np.arange(101) < 100)
    assert steady_replay(control, 1.2 * control, 100).cancelling_change(0.2) is None


def test_where_newtons_method_gives_up_bisection_finds_the_same_market(monkeypatch):
    chance = 0.3 * (np.arange(11) < 10)
    slots = Slots(0.0, 0.5, 20 * np.arange(11), 1)
    known = curve.Curve(np.arange(11.0), np.tile(chance, (2, 1, 1)), np.ones((10, 1)), 0, 0)
    market = known, slots, (stays.from_hazard(slots, np.ones(1), 1, 0.0),) * 2, np.ones(10)
    by_newton = replay.replay(*market)
    monkeypatch.setattr(replay, "_MOST_STEPS", 0)
    assert replay.replay(*market).bookings == pytest.approx(by_newton.bookings, rel=1e-3)


def test_in_a_full_market_the_wider_interval_has_the_error_of_the_mean_stays(outcome, plain):
    lengths = outcome.log.groupby("arm").stay
    error = np.sqrt((lengths.var() / lengths.count() / lengths.mean() ** 2).sum())
    longer = lengths.mean()[1] / lengths.mean()[0] - 1
    assert with_error(plain.stay_change) == pytest.approx((longer, error), rel=0.05)
    # The cancelling change says what each 1% of stay costs.
    cost = plain.lift.estimate / plain.cancelling_change
    assert with_error(plain.any_stays)[1] == pytest.approx(cost * error, rel=0.15)
    assert plain.any_stays.low <= plain.lift.low < plain.lift.high <= plain.any_stays.high


def test_stays_too_little_longer_to_notice_move_only_the_wider_interval(outcome, plain):
    log = outcome.log
    found = replayed(log, stay=(log.stay * np.where(log.arm, 1.02, 0.98)).to_numpy())
    assert not found.findings
    assert found.lift.estimate == pytest.approx(plain.lift.estimate, abs=0.001)
    cost = plain.lift.estimate / plain.cancelling_change
    moved = found.any_stays.estimate - plain.any_stays.estimate
    assert moved == pytest.approx(-0.04 * cost, rel=0.15)


def test_chance_in_the_stays_cancels_out_of_a_full_markets_nights_and_revenue(outcome, plain):
    for measure in ("nights", "revenue"):
        found = with_error(getattr(plain, measure))
        assert_agrees(found, outcome.lifts[measure])
        assert found[1] < with_error(plain.any_stays)[1] / 2


def test_a_discount_comes_off_the_revenue_and_a_fixed_fee_follows_the_bookings(outcome, plain):
    log = outcome.log
    cheaper = replayed(log, revenue=(log.revenue * (1 - 0.1 * log.arm)).to_numpy()).revenue
    assert 1 + cheaper.estimate == pytest.approx(0.9 * (1 + plain.revenue.estimate))
    fee = replayed(log, revenue=7.0 * log.booked.to_numpy())
    assert fee.revenue.estimate == pytest.approx(fee.any_stays.estimate)


@pytest.mark.parametrize(
    "world",
    [
        World(100, 600, 28, 3, 0.2, lift=0.5, stays="equal", tariff=Tariff(surge=2)),
        # Weekends sell out, so a launch gains only cheap bookings.
        World(40, 45, 140, 2.1, 0.3, "level", 0.8, stays="equal", traffic=1, tariff=Tariff(peak=2)),
    ],
    ids=["surge", "peak"],
)
def test_revenue_follows_the_prices_at_which_a_launch_sells(world):
    truth = world.run(2, effort=300_000)
    found = replayed(truth.log)
    # With equal stays, the gap between the two lifts is all a matter of price.
    true_gap = (1 + truth.lifts["revenue"]) / (1 + truth.lifts["nights"]) - 1
    gap = (1 + found.revenue.estimate) / (1 + found.nights.estimate) - 1
    assert abs(true_gap) > 0.02
    assert gap == pytest.approx(true_gap, rel=0.35)


@pytest.mark.parametrize(("cause", "slopes"), [("found", [1, 1]), ("opening", [0, 1]), ("", [0])])
def test_the_slopes_of_price_tell_what_it_follows(cause, slopes):
    rng = np.random.default_rng(3)
    time = np.arange(3_000) / 50
    occupied = np.repeat(rng.integers(50, 90, 60), 50) + rng.integers(-9, 9, time.size)
    followed = {"found": occupied, "opening": np.repeat(occupied[::50], 50), "": 0}[cause]
    arm, lengths = rng.integers(2, size=time.size), rng.exponential(3, time.size)
    price = np.exp(0.01 * followed + 0.3 * (time % 7 >= 5) - 0.1 * arm)
    paid = price * lengths * rng.lognormal(0, 0.02, time.size)
    fitted = prices.fit(paid, time, arm, occupied, lengths, 3)
    assert_agrees(np.transpose(fitted.slopes), 0.01 * np.array(slopes))
    assert np.log(fitted.usual / price)[arm == 0].std() < 0.01


def test_open_stays_are_completed_to_their_true_mean():
    rng, means = np.random.default_rng(4), []
    for _ in range(30):
        lengths, watched = rng.uniform(5, 15, 300), rng.uniform(0, 30, 300)
        means.append(earnings.completed(np.minimum(lengths, watched), lengths < watched).mean())
    assert_agrees(mean_and_error(means), 10)


def test_the_wider_interval_reaches_the_json_the_table_and_the_verdict(result):
    found, written = result.launch.replay, result.to_dict()["launch"]
    wider = found.any_stays
    assert tuple(written["any_stays"]["lift_interval"]) == (wider.low, wider.high)
    assert written["cancelling_stay_change"] == found.cancelling_change
    assert (written["stay_change"], written["revenue"]) == (found.stay_change.estimate, None)
    assert "| Lift if stays may differ |" in result.markdown("launch")
    assert wider.low < 0 < found.lift.low
    cancels = f"not settled: treated stays {found.cancelling_change:.1%} longer would cancel"
    assert cancels in result.markdown("verdict")


@pytest.mark.parametrize(("needed", "is_said"), [(None, False), (0.2, False), (0.09, True)])
def test_the_verdict_names_the_wider_interval_only_if_it_decides(result, needed, is_said):
    narrow, wide = Range(0.05, 0.04, 0.06), Range(0.05, 0.01, 0.1)
    found = replace(result.launch.replay, lift=narrow, any_stays=wide)
    changed = replace(result.launch, lift=narrow, replay=found, break_even=needed)
    verdict = replace(result, launch=changed).markdown("verdict")
    assert ("+1.0% to +10.0%, which does not settle the break-even" in verdict) == is_said
    assert ("alter stays" in verdict) == is_said


def test_occupancy_alone_gives_revenue_and_the_cancelling_change_but_no_more(outcome, plain):
    found = analyze(outcome.log, **COLUMNS, revenue="revenue")
    written = found.to_dict()["launch"]
    assert [written[key] for key in ("any_stays", "nights", "stay_change")] == [None] * 3
    assert written["cancelling_stay_change"] == pytest.approx(plain.cancelling_change, rel=0.1)
    assert_agrees(with_error(found.launch.revenue), outcome.lifts["revenue"])
    assert "no interval can allow for such a change" in found.markdown("launch")
