"""Each doubt is named with its cause and the other reading's result, and is not raised idly."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from paperlib.practice import analyze

COLUMNS = {"arm": "arm", "outcome": "booked"}
FILLED = {"arm": "arm", "outcome": "order", "success_if_filled": True}
SIZE = 4_000


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.fixture
def log(rng):
    time = pd.Timestamp("2026-03-01") + pd.to_timedelta(np.sort(rng.uniform(0, 14, SIZE)), "D")
    arm, booked = 1 * (rng.random((2, SIZE)) < [[0.5], [0.2]])
    return pd.DataFrame({"time": time.floor("s"), "arm": arm, "booked": booked})


def only(code, result):
    """The figures of the one warning, which has this code."""
    assert [found.code for found in result.findings] == [code]
    assert "Do not act on this result yet" in result.verdict[0]
    return result.findings[0].figures


def assert_reads_as(result, expected):
    (other,) = result.to_dict()["other_readings"].values()
    assert other["interval"] == pytest.approx(expected.naive.interval())
    assert other["decision"] == expected.decision


@pytest.mark.parametrize("outcome", ["booked", "spend"])
def test_more_rows_for_each_treated_visitor(log, rng, outcome):
    log = log.assign(who=log.index, spend=log.booked * rng.uniform(20, 80, SIZE))
    views = log.loc[log.index.repeat(1 + rng.poisson(1 + log.arm))]
    views.loc[views.who.duplicated(), ["booked", "spend"]] = 0
    result = analyze(views, arm="arm", outcome=outcome, unit="who")
    assert only("rows-per-unit", result)["means"] == pytest.approx([2, 3], abs=0.15)
    assert_reads_as(result, analyze(log, arm="arm", outcome=outcome))
    alike = log.loc[log.index.repeat(1 + rng.poisson(2, SIZE))]
    assert not analyze(alike, arm="arm", outcome=outcome, unit="who").warnings


def test_rows_that_are_logged_twice_in_one_arm(log):
    twice = log.loc[log.index.repeat(1 + log.arm)].reset_index()
    assert only("rows-per-unit", analyze(twice, **COLUMNS, unit="index"))["means"] == [1, 2]


def test_days_that_have_both_arms_are_no_visitors(log, rng):
    log = log.assign(day=log.time.dt.day, arm=1 * (rng.random(SIZE) < 0.2))
    result = analyze(log, **COLUMNS, unit="day").to_dict()
    assert result["warning_codes"] == ["units-in-both-arms", "few-units"]


def by_market(rng, values=("DE", "FR")):
    second = rng.random(SIZE) < 0.5
    arm, booked = 1 * (rng.random((2, SIZE)) < [0.3 + 0.4 * second, 0.1 + 0.2 * second])
    return pd.DataFrame({"arm": arm, "booked": booked, "x": np.where(second, *values[::-1])})


@pytest.mark.parametrize(
    ("name", "values"),
    [("country", ("DE", "FR")), ("Land", ("DE", "FR")), ("is_mobile", (0, 1)), ("f3", (7, 8))],
)
def test_a_split_that_differs_by_a_column(rng, name, values):
    log = by_market(rng, values).rename(columns={"x": name})
    result = analyze(log, **COLUMNS)
    found = only("split-by-column", result)
    assert (found["column"], found["lowest"][0]) == (name, str(values[0]))
    expected = stats.chi2_contingency(pd.crosstab(log.arm, log[name]), correction=False).pvalue
    assert expected <= found["pvalue"] < 1e-100
    assert (result.decision, found["other"].decision) == ("higher", "inconclusive")


def test_a_file_sorted_by_that_column_is_not_taken_for_a_switchback(rng):
    assert only("split-by-column", analyze(by_market(rng).sort_values("x"), **COLUMNS))


def test_the_split_by_a_column_is_pearsons_test_for_totals():
    sizes = [[5_000, 5_100], [3_000, 3_500]]
    log = pd.DataFrame({"site": [*"aabb"], "arm": [0, 1, 0, 1], "n": np.ravel(sizes)})
    result = analyze(log.assign(booked=log.n // 10), **COLUMNS, customers="n", allocation=0.518)
    expected = stats.chi2_contingency(sizes, correction=False).pvalue
    assert only("split-by-column", result)["pvalue"] == pytest.approx(expected)


def test_the_split_by_a_column_survives_sorting_by_time_and_counts_units(log, rng):
    log = by_market(rng).assign(time=log.time, stay=0.5).sample(frac=1, random_state=1)
    log["time"] = rng.permutation(log.time)
    found = analyze(log, **COLUMNS, time="time", stay="stay").findings[0]
    assert found.figures["lowest"] == ("DE", pytest.approx(0.3, abs=0.04))
    clean = log.assign(x=rng.permutation(log.x), who=log.index)
    assert not analyze(pd.concat([clean] * 30), **COLUMNS, unit="who").warnings


def test_a_ramp_is_noticed_in_a_column_of_times_that_was_not_named(log, rng):
    log["arm"] = 1 * (rng.random(SIZE) < np.where(log.index < SIZE / 2, 0.25, 0.4))
    log = log.sample(frac=1, random_state=1)
    assert only("split-by-column", analyze(log, **COLUMNS))["column"] == "time"
    assert not analyze(log.assign(day=log.time.dt.day), **COLUMNS, time="time").warnings


def test_what_follows_from_the_arm_or_the_outcome_is_no_split(log, rng):
    log["booked"] = 1 * (rng.random(SIZE) < 0.1 + 0.2 * log.arm)
    extra = rng.random(SIZE) < 0.2 + 0.2 * log.arm
    log = log.assign(
        label=np.where(log.arm, rng.choice(["red", "blue"], SIZE), "plain"),
        country=np.where(log.booked, rng.choice(["DE", "FR"], SIZE), None),
        korb=np.where(log.booked | extra, "ja", "nein"),
        clicked=1 * extra,
        subscribed=1 * extra,
        seconds=rng.poisson(30 + 5 * log.arm),
    )
    assert not analyze(log, **COLUMNS).warnings


@pytest.mark.parametrize(("treated", "warns"), [(4_650, 1), (5_300, 1), (4_950, 0), (4_030, 0)])
def test_a_split_that_is_nearly_even(treated, warns):
    log = pd.DataFrame({"arm": [0, 1], "n": [10_000 - treated, treated], "booked": 500})
    result = analyze(log, **COLUMNS, customers="n")
    assert len(result.warnings) == warns
    if warns:
        expected = stats.binomtest(treated, 10_000).pvalue
        assert only("uneven-split", result)["pvalue"] == pytest.approx(expected)
        assert "--allocation" in result.warnings[0]
        assert not analyze(log, **COLUMNS, customers="n", allocation=treated / 10_000).warnings


@pytest.mark.parametrize(("shares", "warnings"), [((45, 52), []), ((50, 46), ["uneven-split"])])
def test_a_changing_share_is_called_uneven_only_if_it_began_even(shares, warnings):
    treated = 100 * np.repeat(shares, 4)
    sizes = np.c_[10_000 - treated, treated].ravel()
    log = pd.DataFrame({"day": np.arange(16) // 2, "arm": [0, 1] * 8, "n": sizes})
    found = analyze(log.assign(booked=log.n // 10), **COLUMNS, customers="n").to_dict()
    assert (found["corrections"], found["warning_codes"]) == (["within-periods"], warnings)


@pytest.mark.parametrize("value", [50_000, -50_000])
def test_one_value_that_decides_the_result(log, rng, value):
    log["booked"] = log.booked * rng.lognormal(4 + 0.3 * log.arm, 0.5)
    assert not analyze(log, **COLUMNS).warnings
    row = log.index[log.arm == 0][7]
    log.loc[row, "booked"] = value
    result = analyze(log, **COLUMNS)
    assert only("decisive-value", result)["place"] == f"the row with index {row}"
    assert_reads_as(result, analyze(log.drop(row), **COLUMNS))


@pytest.mark.parametrize(("lift", "warnings"), [(0.3, ["decisive-value"]), (2, [])])
def test_a_large_value_is_named_only_if_it_changes_the_verdict(log, lift, warnings):
    spend = (log.groupby("arm").cumcount() % 10 == 0) * (1.0 + lift * log.arm)
    spend[log.index[log.arm == 0][1]] = 24
    found = analyze(log.assign(booked=spend), **COLUMNS).to_dict()
    assert found["warning_codes"] == warnings


def test_words_that_were_counted_as_bookings(log, rng):
    words = np.where(log.booked, "Confirmed", np.where(rng.random(SIZE) < 0.1, "cancelled", None))
    result = analyze(log.assign(order=words), **FILLED)
    found = only("filled-with-words", result)
    assert found["words"] == {"confirmed": log.booked.sum(), "cancelled": sum(words == "cancelled")}
    assert_reads_as(result, analyze(log, **COLUMNS))
    foreign = np.where(log.booked, rng.choice(["bezahlt", "offen"], SIZE), None)
    assert only("filled-with-words", analyze(log.assign(order=foreign), **FILLED))["other"] is None
    among_codes = np.where(words == "Confirmed", log.index.map("A{}".format), words)
    assert_reads_as(analyze(log.assign(order=among_codes), **FILLED), analyze(log, **COLUMNS))
    assert not analyze(log.assign(order=np.where(log.booked, "x", None)), **FILLED).warnings


@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M:%S", "%Y-%m-%d", "%d/%m/%Y %H:%M"])
@pytest.mark.parametrize("stays", [{}, {"stay": "stay"}])
def test_bookings_dated_before_the_visit(log, form, stays):
    log = log.assign(order=log.time.dt.strftime(form).where(log.booked == 1), stay=0.5)[::-1]
    options = FILLED | {"time": "time"} | stays
    assert "booked-before" not in analyze(log, **options).to_dict()["warning_codes"]
    early = (log.booked == 0) & (log.arm == 1) & (log.index % 20 == 0)
    log.loc[early, "order"] = (log.time - pd.Timedelta(days=2)).dt.strftime(form)
    result = analyze(log, **options)
    assert (result.findings[0].code, result.findings[0].figures["counts"]) == (
        "booked-before",
        [0, early.sum()],
    )
    assert_reads_as(result, analyze(log, **COLUMNS))


def five_arms(booked=100, control=1_000):
    log = pd.DataFrame({"arm": ["control", *"bcde"], "n": [control, *[1_000] * 4], "booked": 100})
    log.loc[1, "booked"] = booked
    return log, COLUMNS | {"control": "control", "treatment": "b", "customers": "n"}


def test_one_of_several_comparisons():
    log, options = five_arms(booked=130)
    result = analyze(log, **options)
    assert only("several-comparisons", result) == {"count": 4, "pvalue": 4 * result.naive.pvalue}
    for booked in (105, 170):
        result = analyze(five_arms(booked)[0], **options)
        assert "one of 4 comparisons" in result.warnings[0]
        assert "Do not act" not in result.verdict[0]


def test_the_planned_share_may_be_of_two_arms_or_of_all():
    log, options = five_arms()
    for planned, among in ((0.2, "all"), (0.5, "two")):
        found = analyze(log, **options, allocation=planned).to_dict()
        assert (found["sample_ratio"]["among"], found["warning_codes"]) == (
            among,
            ["one-of-several"],
        )
    assert analyze(log, **options, allocation=0.3).findings[0].code == "sample-ratio"
    lost = analyze(five_arms(control=850)[0], **options, allocation=0.2)
    assert lost.findings[0].code == "uneven-split"


def test_the_share_of_all_arms_counts_units_and_complete_rows(log):
    log = log.assign(who=log.index, arm=log.index % 5)
    options = COLUMNS | {"control": 0, "treatment": 1, "allocation": 0.2}
    assert analyze(pd.concat([log] * 3), **options, unit="who").sample_ratio.share == 0.2
    log["booked"] = log.booked.where(log.index % 10 < 5)
    assert analyze(log, **options, missing="drop").sample_ratio.share == 0.2


def test_exposures_and_bookings_are_to_be_joined_first(log, tmp_path):
    log = log[:50].assign(who=range(50))
    tables = {"exposures": log[["who", "arm"]], "bookings": log[log.booked == 1][["who", "booked"]]}
    with pd.ExcelWriter(tmp_path / "both.xlsx") as book:
        for name, table in tables.items():
            table.to_excel(book, sheet_name=name, index=False)
            table.to_csv(tmp_path / f"{name}.csv", index=False)
    for source in (tables, list(tmp_path.glob("*.csv")), tmp_path / "both.xlsx"):
        with pytest.raises(ValueError, match="join them first"):
            analyze(source, **COLUMNS)
