import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from paperlib import debiased, simulate_log
from paperlib.practice import analyze
from paperlib.practice.words import figures
from paperlib.scenarios import example_6_1, three_listings

COLUMNS = {"arm": "arm", "outcome": "booked"}
FULL = COLUMNS | {"occupied": "occupied"}


@pytest.fixture(scope="module")
def log():
    return simulate_log(three_listings(), 20_000, rng=1)


@pytest.mark.parametrize("outcome", ["booked", "spend"])
def test_the_statistic_is_welchs(log, outcome):
    log = log.assign(spend=1e9 + log.booked * log.time)
    welch = stats.ttest_ind(*(log[outcome][log.arm == z] for z in (1, 0)), equal_var=False)
    found = analyze(log, arm="arm", outcome=outcome).to_dict()
    assert found["statistic"] == pytest.approx(welch.statistic, rel=1e-6)
    assert found["p_value"] == pytest.approx(2 * stats.norm.sf(abs(welch.statistic)), rel=1e-4)
    assert found["interval"] == pytest.approx(welch.confidence_interval(), rel=1e-3)
    assert (found["n_treatment"], found["decision"]) == (log.arm.sum(), "higher")


def test_swapping_the_arms_swaps_the_advice(log):
    assert "would lower bookings" in analyze(log, **COLUMNS, control=1).advice[0]


def test_sample_ratio(log):
    fair, unfair = (analyze(log, **COLUMNS, allocation=share) for share in (0.5, 0.45))
    assert fair.sample_ratio_pvalue == pytest.approx(
        stats.binomtest(log.arm.sum(), len(log)).pvalue
    )
    assert not fair.warnings
    assert "mismatch" in unfair.warnings[0]
    assert "warnings before you act" in unfair.advice[0]


def test_without_occupancy_it_says_what_it_cannot_check(log):
    result = analyze(log, **COLUMNS)
    assert "Sign-consistency was not checked" in result.conditions[1]
    assert not {"sign_test", "debiased"} & result.to_dict().keys()


def test_a_quiet_sign_test_is_not_called_proof(log):
    result = analyze(log, **FULL)
    assert not result.sign_changes
    assert "not proof of sign-consistency" in result.markdown()
    assert "the treatment is sign-consistent" in result.advice[0]


def test_a_change_of_sign_overrules_a_significant_naive_test():
    result = analyze(simulate_log(example_6_1(), 500_000, rng=1), **FULL)
    assert (result.decision, result.sign_changes) == ("lower", True)
    assert result.advice[0].startswith("Do not decide on the naive test")


def test_debiased_estimates_are_the_librarys(log):
    counts = debiased.Counts.from_log(log.occupied, log.arm, log.booked)
    found = analyze(log.sample(frac=1, random_state=1), **FULL, time="time").to_dict()["debiased"]
    for name in ("plug_in", "lstd", "dq"):
        expected = getattr(debiased, name)(counts)
        assert (found[name]["estimate"], found[name]["variance"]) == (
            expected.estimate,
            expected.variance,
        )


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda log: log.assign(occupied=log.occupied + log.booked), "after each customer's own"),
        (lambda log: log[::-1], "newest first"),
        (lambda log: log.sample(frac=1, random_state=1), "out of order"),
        (lambda log: log[::2], "bookings may be missing"),
    ],
)
def test_a_misfit_is_warned_of_and_no_debiased_estimate_is_advised(log, spoil, cause):
    result = analyze(spoil(log), **FULL)
    assert cause in result.warnings[0]
    assert "LSTD" not in " ".join(result.advice)


def test_one_unexplained_rise_is_placed():
    log = pd.DataFrame({"arm": [0, 1, 0, 1], "booked": [1, 0, 0, 1], "occupied": [0, 1, 2, 0]})
    result = analyze(log.assign(time=range(4))[::-1], **FULL, time="time")
    assert result.unexplained_rises == 1
    assert "The first is the row with index 2" in result.warnings[-1]


def test_rows_left_out_still_explain_occupancy(log):
    three = log.assign(arm=np.where(log.index % 3, log.arm, 2), booked=log.booked.drop(range(90)))
    result = analyze(three, **FULL, control=0, treatment=1, missing="drop")
    assert result.to_dict()["warning_codes"] == ["one-of-several"]
    assert result.sign_test.bins > 1
    assert "rows were left out" in result.unavailable["plug_in"]


def test_arms_assigned_by_period_are_warned_of(log):
    assert "by period" in analyze(log.assign(arm=log.index // 500 % 2), **FULL).warnings[0]


@pytest.mark.parametrize("size", [6, 12, 40])
def test_a_tiny_log_is_reported_with_strict_json(log, size):
    result = analyze(log[:size].assign(arm=np.arange(size) % 2, occupied=0), **FULL)
    found = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert found["sign_test"]["p_value"] is found["debiased"]["dq"]["estimate"] is None
    assert "A change of sign cannot be tested" in str(result)
    assert figures.by_occupancy(result)["data"]["estimate"] == pytest.approx(
        [result.naive.estimate]
    )


def test_a_lift_stops_at_minus_100_percent_unless_the_outcome_can_be_negative():
    revenue = np.r_[np.tile([0.0, 10.0], 200), np.tile([0.0, 1.0], 199), 0, 900]
    log = pd.DataFrame({"arm": np.repeat([0, 1], 400), "revenue": revenue})
    result = analyze(log, arm="arm", outcome="revenue")
    assert result.naive.interval(0.05)[0] < -result.baseline
    assert result.lift.low == -1
    log.loc[0, "revenue"] = -0.01
    assert analyze(log, arm="arm", outcome="revenue").lift.low < -1
