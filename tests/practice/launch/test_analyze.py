"""The effect of a launch, as users ask for it."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import assert_agrees

from paperlib import asymptotics, simulate_log
from paperlib.cli import main
from paperlib.monte_carlo import mean_and_error
from paperlib.practice import analyze, report
from paperlib.practice.words import launch_figures
from paperlib.scenarios import example_6_1, three_listings
from paperlib.studies.launch_study import Case
from paperlib.studies.worlds import World

WORLD = World(listings=100, visitors=1_500, days=28, stay=2, lift=0.4, traffic=0.6, interest=0.3)
BASIC = {"arm": "arm", "outcome": "booked"}
TIMED = BASIC | {"time": "time"}
FULL = TIMED | {"stay": "stay", "occupied": "occupied"}


@pytest.fixture(scope="module")
def log():
    return WORLD.run(1, effort=1).log


@pytest.fixture(scope="module")
def result(log):
    return analyze(log, **FULL)


def recorded(log):
    return TIMED | {name: name for name in ("stay", "occupied") if name in log}


@pytest.mark.parametrize("columns", [{}, {"occupied": "none"}, {"stays": False}], ids=str)
def test_over_many_logs_the_estimate_is_near_the_truth(columns):
    scores = []
    for seed in range(8):
        outcome = WORLD.run(seed, effort=300_000)
        found = analyze(kept := Case(WORLD, **columns).recorded(outcome.log), **recorded(kept))
        low, high = found.launch.interval
        assert found.launch.estimate < found.naive.estimate / 2
        scores.append((found.launch.estimate - outcome.effect) / ((high - low) / 3.92))
    assert_agrees((np.mean(scores), 8**-0.5), 0)


def test_the_papers_own_market_gets_its_exact_effect():
    logs = (simulate_log(three_listings(), 10_000, rng=seed) for seed in range(5))
    found = [analyze(log, **recorded(log)).launch for log in logs]
    assert {launch.method for launch in found} == {"replay"}
    assert_agrees(mean_and_error([x.estimate for x in found]), asymptotics(three_listings()).gte)


def test_a_steady_queue_gets_the_plug_in_estimate_and_a_wavy_one_gets_none():
    log = simulate_log(example_6_1(), 100_000, rng=1)
    found = analyze(log, **recorded(log))
    assert (found.launch.method, found.launch.bound) == ("plug_in", None)
    assert found.launch.estimate == found.debiased["plug_in"].estimate
    assert found.advice[1].startswith("Decide on the estimate of a launch")
    assert analyze(log.assign(time=log.time**1.1), **recorded(log)).launch.estimate is None


def test_the_command_reads_dates_and_ends_and_shuffled_rows(log, result, tmp_path, capsys):
    time = pd.Timestamp("2025-03-01") + pd.to_timedelta(log.time, unit="D")
    end = time + pd.to_timedelta(log.stay, unit="D")
    dated = log.assign(time=time, end=end.where(end <= time.max())).drop(columns="stay")
    dated.sample(frac=1, random_state=1).to_csv(path := tmp_path / "log.csv", index=False)
    options = "--arm arm --outcome booked --time time --until end --occupied occupied --json"
    assert main(["analyze", str(path), *options.split(), "--break-even", "-2%"]) == 0
    found = json.loads(capsys.readouterr().out)["launch"]
    assert (found["method"], found["unavailable"], found["pays"]) == ("replay", None, "yes")
    # The slots are the same, and a stay that ends after the log counts as an open one does.
    assert found["estimate"] == pytest.approx(result.launch.estimate, rel=0.01)
    assert found["interval"] == pytest.approx(result.launch.interval, rel=0.01)
    assert found["bookings_a_day"] == pytest.approx(found["estimate"] * len(log) / 28, rel=0.01)


def test_a_log_always_gets_the_same_answer(log, result):
    np.random.seed(5)  # noqa: NPY002
    assert analyze(log, **FULL).to_dict() == result.to_dict()


def test_swapping_the_arms_turns_the_estimate_round(log, result):
    swapped = analyze(log, **FULL, control=1).launch
    assert swapped.estimate == pytest.approx(-result.launch.estimate, rel=0.05)


def test_break_even_is_held_against_the_whole_interval(log, result):
    lift = result.launch.lift
    assert lift.high < result.naive.estimate / result.means[0] / 2
    for needed, pays, words in [
        (lift.low - 0.001, "yes", "would pay"),
        (lift.estimate, "unsettled", "does not settle"),
        (lift.high + 0.001, "no", "would not pay"),
    ]:
        found = replace(result, launch=replace(result.launch, break_even=needed))
        assert (found.launch.pays, words in found.advice[-1]) == (pays, True)
    # With no estimate, the paper's bound can still rule a launch out.
    assert [analyze(log, **BASIC, break_even=x).launch.pays for x in (0.1, 0.9)] == [
        "unsettled",
        "no",
    ]


def test_without_times_the_advice_asks_for_them_and_offers_only_the_bound(log):
    found = analyze(log, **BASIC, occupied="occupied")
    advice = " ".join(found.advice)
    assert "Give --time" in advice
    assert "plug-in" not in advice.lower()
    assert found.launch.bound == (0, found.naive.interval()[1])
    assert found.to_dict()["launch"]["estimate"] is None


def test_growth_is_noticed_from_the_times():
    log = replace(WORLD, traffic=0, interest=0, growth=0.2).run(1, effort=1).log
    assert analyze(log, **FULL).unsteady
    assert not analyze(replace(WORLD, traffic=0, interest=0).run(1, 1).log, **FULL).warnings


def test_returning_visitors_widen_the_interval(log, result):
    # Each visitor's rows share an arm and an outcome, so four rows say no more than one.
    visitor = log.groupby(["arm", "booked"]).cumcount() // 4 * 4 + 2 * log.booked + log.arm
    found = analyze(log.assign(visitor=visitor), **FULL, unit="visitor")
    assert np.ptp(found.launch.interval) > 1.7 * np.ptp(result.launch.interval)


def test_rows_in_other_arms_still_take_listings(log, result):
    three = log.assign(arm=np.where(log.index % 5, log.arm, 2))
    low, high = analyze(three, **FULL, control=0, treatment=1).launch.interval
    assert low < result.launch.estimate < high


def test_dates_without_a_clock_will_do_for_long_stays(log, result):
    low, high = analyze(log.assign(time=log.time // 1), **FULL).launch.interval
    assert low < result.launch.estimate < high


def test_longer_treated_stays_overrule_the_naive_test():
    outcome = replace(WORLD, treated_stay=1.6).run(1, effort=300_000)
    found = analyze(outcome.log, **FULL)
    assert (found.decision, found.launch.bound) == ("higher", None)
    assert found.launch.interval[1] < 0 > outcome.effect
    assert "A launch would lower bookings" in " ".join(found.advice)


def test_a_sign_change_is_found_from_stays_alone():
    log = replace(WORLD, lift=0.5, lift_when_busy=-0.5).run(1, effort=1).log
    assert analyze(log, **TIMED, stay="stay").sign_changes


def test_a_short_log_says_that_the_early_gain_fades(result):
    assert "comes only once" not in " ".join(result.advice)
    log = replace(WORLD, listings=500, days=14, stay=12, lift=0.8).run(1, effort=1).log
    assert "comes only once" in " ".join(analyze(log, **FULL).advice)


@pytest.mark.parametrize(
    ("code", "spoil"),
    [
        ("few-bookings", lambda log: log[:300]),
        ("one-time", lambda log: log.assign(time=5)),
        ("no-stays", lambda log: log.drop(columns=["stay", "occupied"])),
        ("no-lengths", lambda log: log.assign(stay=0 * log.stay)),
        ("by-period", lambda log: log.assign(arm=(log.time // 1 % 2).astype(int))),
        ("time-unit", lambda log: log.assign(time=(86_400 * log.time).round())),
        ("stays-contradict", lambda log: log.assign(stay=24 * log.stay)),
        ("stays-contradict", lambda log: log.assign(stay=log.stay / 2)),
        ("other-occupancy", lambda log: log.assign(occupied=log.occupied.values[::-1] // 2)),
        (
            "missing-stays",
            lambda log: log.assign(stay=log.stay.clip(0, 5).where(log.index % 4 > 0)),
        ),
        ("short-log", lambda log: log[log.time < 3].drop(columns="occupied")),
        (
            "coarse-times",
            lambda log: log.assign(time=log.time // 1, stay=log.stay / 9).drop(columns="occupied"),
        ),
        ("inexact-occupancy", lambda log: Case(WORLD, False, "stale").recorded(log)),
        (
            "inexact-occupancy",
            lambda log: log.assign(
                occupied=log.occupied.groupby(log.time // 7).transform("first")
            ).drop(columns="stay"),
        ),
        (
            "sudden-falls",
            lambda _: replace(WORLD, stays="nights").run(1, 1).log.drop(columns="stay"),
        ),
        (
            "booked-ahead",
            lambda _: World(20, 1_500, lead=14).run(1, 1).log.drop(columns="occupied"),
        ),
    ],
)
def test_a_log_that_cannot_support_an_estimate_says_why(log, code, spoil):
    found = analyze(spoilt := spoil(log), **recorded(spoilt))
    launch = found.to_dict()["launch"]
    assert (launch["reason"], launch["estimate"], launch["method"]) == (code, None, None)
    assert launch["unavailable"] in " ".join(found.advice + found.warnings)


@pytest.mark.parametrize(
    ("words", "spoil"),
    [
        ("that the stays imply", lambda log: Case(WORLD, occupied="rounded").recorded(log)),
        ("that the stays imply", lambda log: Case(WORLD, occupied="stale").recorded(log)),
        ("that the stays imply", lambda log: log.assign(occupied=log.occupied + log.booked)),
        ("swing by", lambda _: replace(WORLD, shock=0.4).run(1, 1).log),
        (
            "with no end",
            lambda log: log.assign(stay=log.stay.clip(0, 9).mask(log.index == log.booked.idxmax())),
        ),
    ],
)
def test_a_fault_that_can_be_worked_round_gets_a_warning(log, words, spoil):
    found = analyze(spoil(log), **FULL)
    assert words in " ".join(found.warnings)
    assert found.launch.interval[0] < WORLD.run(1).effect < found.launch.interval[1]


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"stay": [1, -2, 1, 1]}, {"stay": "stay"}, "index 1.*negative"),
        ({"stay": [1, 0.5, 9, 9]}, {"until": "stay"}, "index 1.*before"),
        ({}, {"occupied": "occupied", "listings": 2}, "index 3.*above --listings 2"),
        ({}, {"stay": "stay", "listings": 2}, "index 2.*above --listings 2"),
        ({}, {"stay": "stay", "listings": 0}, "listings must be"),
        ({}, {"stay": "stay", "break_even": -1}, "break_even must be"),
    ],
)
def test_impossible_figures_are_refused_with_the_row(change, options, message):
    rows = {"time": range(5), "arm": [0, 1, 0, 1, 0], "booked": [1, 1, 1, 1, 0]}
    log = pd.DataFrame(rows | {"stay": [9, 9, 9, 9, None], "occupied": [0, 1, 2, 3, 4]})
    with pytest.raises(ValueError, match=message):
        analyze(log.assign(**{k: [*v, None] for k, v in change.items()}), **TIMED, **options)


def test_rounded_stays_do_not_overbook_a_market_that_sells_out():
    log = replace(WORLD, curve="level", listings=20, conversion=0.02).run(1, effort=1).log
    assert analyze(log.round({"stay": 1}), **TIMED, stay="stay", listings=20).launch.method


@settings(max_examples=25)
@given(
    st.builds(
        World,
        listings=st.sampled_from([1, 2, 7, 60, 900]),
        days=st.sampled_from([0.1, 2, 15]),
        stay=st.sampled_from([0.001, 0.05, 1, 30]),
        conversion=st.sampled_from([0.05, 0.9]),
        curve=st.sampled_from(["logit", "level"]),
        lift=st.sampled_from([-0.8, 0, 0.1]),
        stays=st.sampled_from(["exponential", "equal"]),
    ),
    st.sampled_from([[], ["stay"], ["occupied"]]),
)
def test_any_market_gets_a_finite_answer_or_a_reason(world, dropped):
    world = replace(world, visitors=4_000 / world.days, stay=min(world.stay, 3 * world.days))
    log = world.run(0, effort=1).log.drop(columns=dropped)
    if log.groupby("arm").booked.std().max() > 0:
        launch = analyze(log, **recorded(log)).launch
        assert (
            launch.unavailable
            or -1 <= launch.interval[0] <= launch.estimate <= launch.interval[1] <= 1
        )


def test_the_pictures_draw_the_estimate(log, result):
    gained = launch_figures.markets(result)["figure"].axes[1].lines[1].get_ydata()
    assert gained[-1] == pytest.approx(result.launch.estimate * len(log))
    data = launch_figures.booking_curve(result)["data"]
    for role in ("control", "treatment"):
        fitted = data[role] @ data[f"{role}_customers"]
        assert fitted == pytest.approx(data[f"{role}_bookings"].sum(), rel=0.03)


@pytest.mark.usefixtures("no_kernel")
def test_the_report_has_the_estimate_and_its_pictures(log, tmp_path):
    page = report(log, tmp_path / "page.html", **FULL, listings=100, break_even=0.5)
    text = page.read_text(encoding="utf-8")
    assert "What a launch would deliver" in text
    assert "would not pay" in text
    assert text.count("<figure>") == 5


@pytest.mark.parametrize("longer", [1, 2])
def test_a_log_too_short_to_replay_gives_no_bound_if_the_arms_stays_differ(longer):
    rng, size = np.random.default_rng(1), 40_000
    arm = rng.integers(2, size=size)
    booked = rng.random(size) < 0.1 * (1 + 0.2 * arm)
    days = np.where(booked, rng.exponential(4 * longer**arm), np.nan)
    time = np.sort(rng.uniform(0, 9, size))
    log = pd.DataFrame({"arm": arm, "booked": booked, "time": time, "days": days})
    result = analyze(log, arm="arm", outcome="booked", time="time", stay="days")
    found = result.to_dict()
    assert found["launch"]["reason"] == "short-log"
    assert found["warning_codes"] == ([] if longer == 1 else ["stays-differ"])
    assert (found["launch"]["bound"] is None) == (longer == 2)
    assert ("cannot say whether a launch would help" in found["verdict"][0]) == (longer == 2)
