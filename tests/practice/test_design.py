"""Returning visitors, totals and periods: the tests that allow for them, and the warnings."""

import clean_logs
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from paperlib import simulate_log
from paperlib.practice import analyze
from paperlib.scenarios import three_listings

COLUMNS = {"arm": "arm", "outcome": "booked"}


def returning(seed, visitors=300, visits=4, share=0.5):
    """An A/A test in which each visitor has an own arm and an own chance of booking."""
    rng = np.random.default_rng(seed)
    who = rng.permutation(np.repeat(np.arange(visitors), rng.geometric(1 / visits, visitors)))
    arm, chance = rng.random(visitors) < share, rng.beta(0.5, 1, visitors)
    booked = rng.random(who.size) < chance[who]
    return pd.DataFrame({"visitor_id": who, "arm": 1 * arm[who], "booked": 1 * booked})


@pytest.fixture(scope="module")
def log():
    log = simulate_log(three_listings(), 4_000, rng=1)
    return log.assign(time=pd.date_range("2026-03-01", periods=len(log), freq="5min"))


@pytest.fixture(scope="module")
def daily(log):
    groups = log.groupby([log.time.dt.strftime("%Y-%m-%d").rename("day"), "arm"])
    return groups.booked.agg(visitors="size", booked="sum").reset_index()


@pytest.mark.parametrize("crossing", [0, 40])
def test_the_clustered_variance_is_the_regressions_sandwich(crossing):
    log = returning(1)
    log.loc[: crossing - 1, "arm"] ^= 1
    x = np.c_[np.ones(len(log)), log.arm]
    bread = np.linalg.inv(x.T @ x)
    residuals = log.booked - x @ bread @ x.T @ log.booked
    units = log.groupby("arm").visitor_id.transform("nunique")
    scores = pd.get_dummies(log.visitor_id).to_numpy(float).T @ (
        x * (residuals * np.sqrt(units / (units - 1))).to_numpy()[:, None]
    )
    result, plain = analyze(log, **COLUMNS, unit="visitor_id"), analyze(log, **COLUMNS)
    assert result.naive.variance == pytest.approx((bread @ scores.T @ scores @ bread)[1, 1])
    assert result.design.variance_ratio == result.naive.variance / plain.naive.variance


def test_a_unit_for_each_row_changes_nothing(log):
    result = analyze(log.assign(who=log.index), **COLUMNS, unit="who")
    assert result.design.variance_ratio == pytest.approx(1)
    assert not result.warnings


def test_units_restore_the_level_of_an_aa_test():
    logs = [returning(seed) for seed in range(300)]
    plain = [analyze(log, **COLUMNS) for log in logs]
    robust = [analyze(log, **COLUMNS, unit="visitor_id").naive.rejects() for log in logs]
    margin = 4 * (0.05 * 0.95 / len(logs)) ** 0.5
    assert np.mean([result.naive.rejects() for result in plain]) > 0.05 + margin
    assert np.mean(robust) < 0.05 + margin
    assert all("'visitor_id'" in result.warnings[0] for result in plain)


@pytest.mark.parametrize("name", ["userId", "cookie", "Kunde", "e-mail"])
@pytest.mark.parametrize("order", ["index", "arm", "visitor_id"])
@pytest.mark.parametrize("share", [0.5, 0.1])
def test_an_identifier_is_noticed_under_any_name(name, order, share):
    log = returning(2, 600, 2, share).reset_index().sort_values(order, kind="stable")
    log[name] = log.pop("visitor_id").map("c{:x}".format)
    result = analyze(log, **COLUMNS)
    assert (result.design.repeats.column, result.design.by_period) == (name, False)


def test_an_identifier_is_noticed_if_it_looks_like_a_decimal():
    log = returning(2, 600, 2, 0.5)
    log["cid"] = log.pop("visitor_id").map(lambda n: f"{542_953_941 + n}.1723670969")
    assert analyze(log, **COLUMNS).design.repeats.column == "cid"


def test_an_identifier_is_noticed_in_a_long_file(tmp_path):
    log = returning(3, 300_000, 2)
    log.to_csv(tmp_path / "log.csv", index=False)
    log.to_parquet(tmp_path / "log.parquet", row_group_size=30_000)
    for source in (log, *tmp_path.iterdir()):
        assert analyze(source, **COLUMNS).design.repeats.column == "visitor_id"


def test_units_in_both_arms_are_counted_and_can_be_left_out():
    log = returning(4)
    crossed = log[log.visitor_id < 30].drop_duplicates("visitor_id")
    log = pd.concat([log, crossed.assign(arm=1 - crossed.arm)])
    kept = analyze(log, **COLUMNS, unit="visitor_id")
    assert "30 units in both arms" in kept.warnings[0]
    assert kept.to_dict()["units"]["rows_in_both"] == (log.visitor_id < 30).sum()
    dropped = analyze(log, **COLUMNS, unit="visitor_id", both_arms="drop")
    clean = analyze(log[log.visitor_id >= 30], **COLUMNS, unit="visitor_id")
    assert dropped.naive.statistic == pytest.approx(clean.naive.statistic)
    assert not dropped.warnings
    assert "Left out 30 units" in dropped.notes[0]


def test_the_sample_ratio_counts_units():
    log = returning(5, visits=20)
    arms = log.groupby("visitor_id").arm.first()
    result = analyze(log, **COLUMNS, unit="visitor_id", allocation=0.5)
    assert result.sample_ratio_pvalue == pytest.approx(stats.binomtest(arms.sum(), 300).pvalue)


def test_units_widen_the_other_intervals_too(log):
    log = log.assign(who=log.arm + 2 * log.booked + 4 * (log.index % 200))
    plain, wide = (analyze(log, **COLUMNS, occupied="occupied", unit=u) for u in (None, "who"))
    ratio = wide.design.variance_ratio
    assert ratio > 2
    assert wide.debiased["lstd"].variance == pytest.approx(ratio * plain.debiased["lstd"].variance)
    assert wide.bins[0].score == pytest.approx(plain.bins[0].score / ratio**0.5)


def test_totals_give_the_test_of_their_customers(log, daily):
    expected = analyze(log, **COLUMNS, allocation=0.5).to_dict()
    frequencies = log.groupby(["arm", "booked"]).size().rename("visitors").reset_index()
    for table, options in (
        (daily, {"time": "day"}),
        (daily.groupby("arm")[["visitors", "booked"]].sum(), {}),
        (frequencies, {"success": 1}),
    ):
        result = analyze(table, **COLUMNS, customers="visitors", allocation=0.5, **options)
        found = result.to_dict()
        assert (result.design.totals, result.warnings) == (True, [])
        for key in ("statistic", "n_control", "sample_ratio"):
            assert found[key] == expected[key]
    assert "--success 1" in analyze(frequencies, **COLUMNS, customers="visitors").warnings[0]


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (lambda t: t, "visitors"),
        (lambda t: t.rename(columns={"visitors": "Besucher"}), "Besucher"),
        (lambda t: t.rename(columns={"visitors": "n_users"}).drop(columns="day"), "n_users"),
        (lambda t: pd.concat([t.assign(device=device) for device in "abc"]), "visitors"),
        (lambda t: t.assign(booked=t.booked / t.visitors), "visitors"),
        (lambda t: t.drop(columns="visitors"), None),
    ],
)
def test_totals_are_noticed(daily, change, named):
    result = analyze(change(daily), **COLUMNS)
    assert (result.design.totals, result.design.counts_column) == (True, named)
    assert "--customers" in result.warnings[0]


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"booked": 0.5}, {"customers": "visitors"}, "index 0: '0.5' is not a count of bookings"),
        ({"booked": 999}, {"customers": "visitors"}, "is not a count of bookings"),
        ({"visitors": -1}, {"customers": "visitors"}, "is not a count of customers"),
        ({"k": 1}, {"customers": "visitors", "occupied": "k"}, "a row for each customer"),
        ({"k": 1}, {"unit": "k"}, "gives 1 unit in control"),
        ({"k": None}, {"unit": "k"}, "gives no unit"),
        ({}, {"both_arms": "drop"}, "needs --unit"),
    ],
)
def test_bad_counts_and_units_are_refused(daily, change, options, message):
    with pytest.raises(ValueError, match=message):
        analyze(daily.assign(**change), **COLUMNS, **options)


@pytest.mark.parametrize("length", [4, 12, 288, 2_000])
def test_periods_are_noticed_from_the_time_or_the_order(log, length):
    log = log.assign(arm=log.index // length % 2)
    for table, options in (
        (log, {}),
        (log.sample(frac=1, random_state=1), {"time": "time"}),
        (log.assign(who=log.index), {"time": "time", "unit": "who"}),
        (log.drop(columns="time"), {"occupied": "occupied"}),
    ):
        result = analyze(table, **COLUMNS, **options)
        assert result.design.by_period
        assert "by period" in result.warnings[0]


@pytest.mark.parametrize("length", [1, 6, 5_000])
def test_a_long_shuffled_log_is_checked_for_periods_on_a_sample(length):
    rng = np.random.default_rng(length)
    time = rng.permutation(2_100_000)
    arm, booked = rng.integers(2, size=(2, time.size))
    table = pd.DataFrame({"time": time, "arm": arm[time // length], "booked": booked})
    found = analyze(table, arm="arm", outcome="booked", time="time").design
    assert found.by_period == (length > 1)


def test_periods_are_noticed_from_dates_alone_and_in_totals(log, daily):
    log = log.assign(arm=log.time.dt.day % 2, time=log.time.dt.date)
    assert analyze(log.sort_values("arm"), **COLUMNS, time="time").design.by_period
    alternate = daily[daily.arm == daily.index // 2 % 2]
    assert analyze(alternate, **COLUMNS, time="day", customers="visitors").design.by_period


def test_periods_are_noticed_despite_coarse_or_unnamed_dates(log):
    log = log.assign(time=log.time.dt.date)
    assert analyze(log.assign(arm=log.index // 12 % 2), **COLUMNS, time="time").design.by_period
    assert analyze(log.assign(arm=log.index // 2_000), **COLUMNS).design.by_period


def test_periods_given_as_units_need_no_warning(log):
    period = log.index // 50
    log = log.assign(period=period, arm=np.random.default_rng(1).integers(2, size=80)[period])
    result = analyze(log, **COLUMNS, time="time", unit="period")
    assert (result.design.by_period, result.warnings) == (True, [])


def test_a_log_sorted_by_arm_gets_a_note_and_no_warning(log):
    result = analyze(log.sort_values("arm", kind="stable"), **COLUMNS)
    assert not result.warnings
    assert "grouped by arm" in result.notes[0]


def test_clean_logs_seldom_raise_an_alarm():
    assert sum(bool(clean_logs.alarms(seed)) for seed in range(40)) <= 2
