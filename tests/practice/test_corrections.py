"""A changing share, totals that scatter, and little data: the level and the power are kept."""

import math
from dataclasses import replace
from functools import partial

import hard_logs
import numpy as np
import pandas as pd
import pytest
from hard_logs import COLUMNS, KINDS, TOTALS, gradually, ramp, steps, totals
from scipy import stats

from paperlib.estimators import naive
from paperlib.monte_carlo import MARGIN
from paperlib.practice import analyze, periods
from paperlib.practice.comparison import Rows, compare
from paperlib.studies.worlds import World


def analysed(kind, seed=1, lift=0, more=None, **shape):
    log, options = kind(np.random.default_rng(seed), lift, **shape)
    return analyze(log, **COLUMNS, **options | (more or {}))


def codes(result):
    return result.to_dict()["corrections"], result.to_dict()["warning_codes"]


@pytest.mark.parametrize(
    "name",
    [
        "Share from 48% to 52%; a steep trend",
        "Totals; share 0%, 10%, 50%",
        "Totals with 5 times the variance, 14 days",
        "The same with no --time",
        "The same, very skewed",
        "3 cities against 12, unequal",
    ],
)
def test_the_level_is_kept_where_the_plain_test_loses_it(name):
    runs = 100
    found = list(hard_logs.results(KINDS[name], runs))
    plain = np.mean([hard_logs.plain_test_rejects(*run) for run in found])
    rate = np.mean([result.naive.rejects() for _, result in found])
    assert rate < min(0.05 + MARGIN * math.sqrt(0.05 * 0.95 / runs), plain)


@pytest.mark.parametrize("clustered", [False, True])
def test_comparing_within_periods_is_the_regression_with_its_sandwich(clustered):
    log, _ = ramp(np.random.default_rng(1), share=steps(0.2, 0.6), size=400, visits=3, rate=0.3)
    period = (log.groupby("who").time.transform("min") // 2).astype(int)
    x = np.c_[log.arm, pd.get_dummies(period)].astype(float)
    hat = np.linalg.pinv(x)
    parts = hat[0] * (log.outcome - x @ hat @ log.outcome)
    parts = parts.groupby(log.who).sum() if clustered else parts
    unit = log.who.to_numpy() if clustered else None
    rows = Rows(log.arm.to_numpy(), log.outcome.to_numpy(), True, None, unit, period.to_numpy())
    test = compare(rows).test
    assert test.estimate == pytest.approx(hat[0] @ log.outcome)
    assert test.variance == pytest.approx(parts @ parts * len(parts) / (len(parts) - x.shape[1]))


@pytest.mark.parametrize("options", [TOTALS, {"customers": "visitors"}])
def test_a_ramp_up_does_not_turn_harm_into_help(options):
    result = analysed(totals, lift=-0.07, share=steps(0.1, 0.5), visitors=500_000, options=options)
    assert result.means[1] > result.means[0]
    assert (result.decision, codes(result)) == ("lower", (["within-periods"], []))
    assert result.lift.estimate == pytest.approx(-0.07, abs=result.lift.high - result.lift.low)
    assert result.baseline == pytest.approx(0.05 * (0.09 * 5 + 0.25 * 8.5) / (7 * 0.34), rel=0.01)
    assert result.to_dict()["design"]["shares"] == pytest.approx([0.1, 0.5], abs=0.002)
    assert "from 10.0% to 50.0%" in str(result).replace("\n", " ")


def test_totals_give_the_same_corrected_test_as_their_rows():
    log, _ = ramp(np.random.default_rng(1), share=steps(0.2, 0.5))
    log["time"] //= 1
    daily = log.groupby(["time", "arm"]).outcome.agg(visitors="size", outcome="sum").reset_index()
    by_row, by_day = analyze(log, **COLUMNS, time="time"), analyze(daily, **COLUMNS, **TOTALS)
    assert by_row.naive.statistic == pytest.approx(by_day.naive.statistic)


@pytest.mark.parametrize("share", [steps(0.1, 0.9), steps(0, 0.5), steps(0, 0.5, 1), steps(0.5, 0)])
@pytest.mark.parametrize("shape", [{}, {"spend": True}, {"visits": 3}])
def test_a_ramp_is_corrected_and_is_not_taken_for_a_switchback(share, shape):
    log, options = ramp(np.random.default_rng(1), share=share, **shape)
    for table in (log.sample(frac=1, random_state=1), log.assign(time=log.time // 1)):
        corrections, warnings = codes(analyze(table, **COLUMNS, **options))
        assert (corrections[0], warnings) == ("within-periods", [])


def test_a_faint_change_of_share_counts_if_it_follows_the_outcome():
    row = np.arange(4_000)
    # 48 in each 100 are treated, and then 52. The outcome has a trend and no effect.
    arm = 1 * (row * 37 % 100 < np.where(row < 2_000, 48, 52))
    log = pd.DataFrame({"time": row, "arm": arm, "outcome": row / 400 + row // 100 % 2})
    assert naive(log.arm, log.outcome).rejects()
    assert "may have changed" in analyze(log, **COLUMNS, time="time").notes[-1]


def test_visitors_belong_to_the_period_of_their_first_row():
    """Late in a ramp-up, control has more old visitors, who here book the most."""
    log, options = ramp(np.random.default_rng(1), share=steps(0.1, 0.6), visits=4)
    is_old = log.groupby("who").time.transform("min") < 7
    log["outcome"] = np.random.default_rng(2).random(len(log)) < 0.1 + 0.3 * is_old
    assert abs(analyze(log, **COLUMNS, **options).naive.statistic) < MARGIN


def test_short_periods_cost_next_to_no_precision():
    log, options = ramp(np.random.default_rng(1), share=steps(0.1, 0.5), size=20_000)
    halves = Rows(
        log.arm.to_numpy(), log.outcome.to_numpy(), True, period=1 * (log.time > 7).to_numpy()
    )
    variance = analyze(log, **COLUMNS, **options).naive.variance
    assert variance == pytest.approx(compare(halves).test.variance, rel=0.03)


@pytest.mark.parametrize(
    "share", [steps(0, 1), steps(0.01, 0.99), steps(*[0, 1] * 7), steps(*[0.08, 0.92] * 7)]
)
def test_a_switchback_keeps_its_warning(share):
    log, options = ramp(np.random.default_rng(1), share=share)
    for table in (log, log.assign(time=log.time // 1).sample(frac=1, random_state=1)):
        assert codes(analyze(table, **COLUMNS, **options)) == ([], ["arms-by-period"])


def test_short_switches_are_noticed_within_a_ramp():
    log, options = ramp(np.random.default_rng(1), share=steps(0.3, 0.6))
    log["arm"] = log.arm.to_numpy()[log.index // 4 * 4]
    assert codes(analyze(log, **COLUMNS, **options)) == ([], ["arms-by-period"])


def test_a_stray_date_and_missing_times_hide_no_ramp():
    log, options = ramp(np.random.default_rng(1), share=steps(0.3, 0.5))
    log.loc[5, "time"], log.loc[::50, "time"] = 1e9, np.nan
    assert analyze(log, **COLUMNS, **options).design.shares[0].share < 0.35


def test_the_test_of_one_share_keeps_its_level():
    rng, time, runs = np.random.default_rng(1), np.arange(2_000.0), 400
    pvalues = [periods.cut(time, 1 * (rng.random(2_000) < 0.3)).pvalue for _ in range(runs)]
    assert np.mean(np.less(pvalues, 0.1)) < 0.1 + MARGIN * math.sqrt(0.09 / runs)


def test_a_clean_log_keeps_the_papers_test_exactly():
    log, options = ramp(np.random.default_rng(1), share=steps(0.5), spend=True)
    result, expected = analyze(log, **COLUMNS, **options), naive(log.arm, log.outcome)
    assert codes(result) == ([], [])
    assert result.naive.interval() == pytest.approx(expected.interval(), rel=1e-12)


def test_a_planned_share_is_held_against_the_last_stretch():
    planned = {"allocation": 0.5}
    for share in (steps(0.1, 0.5), steps(0, 0.5, 1), gradually(0.05, 0.5)):
        assert not analysed(ramp, share=share, more=planned).warnings
    losing = analysed(ramp, share=steps(0.5, 0.5, 0.5, 0.4), more=planned)
    assert codes(losing) == (["within-periods"], ["sample-ratio"])
    assert losing.to_dict()["sample_ratio"]["among"] == "last"


def market_log(seed):
    """No effect, and listings to spare; but demand rises by 40% just as the share does."""
    world, rng = World(2_000, days=28, stay=2, conversion=0.05, lift=0), np.random.default_rng(seed)
    time = np.sort(rng.uniform(-7, 28, 40_000))
    late = time > 11
    ramped = replace(world, allocation=np.where(late, 0.95, 0.05))
    return ramped.serve(time, np.where(late, 1.4, 1.0), rng.exponential(2, time.size), rng, 0).log


def test_what_rests_on_occupancy_allows_for_a_ramp():
    result = analyze(market_log(1), arm="arm", outcome="booked", occupied="occupied")
    assert codes(result)[0] == ["within-periods"]
    assert not result.debiased
    assert "share changed" in result.unavailable["lstd"]


def test_replay_learns_the_effect_within_periods():
    """So it agrees with the test, and takes less than a tenth of the rise for an effect."""
    gaps = []
    for seed in range(5):
        result = analyze(market_log(seed), arm="arm", outcome="booked", time="time", stay="stay")
        gaps.append(result.launch.lift.estimate - result.lift.estimate)
    assert abs(np.mean(gaps)) < 0.04


def test_the_bins_allow_for_a_ramp():
    log, options = ramp(np.random.default_rng(1), share=steps(0.1, 0.9), size=60_000)
    log["occupied"] = log.index % 3
    bins = analyze(log, **COLUMNS, **options, occupied="occupied").bins
    assert max(abs(part.score) for part in bins) < MARGIN
    assert min(replace(part, within=None).score for part in bins) > MARGIN


def test_totals_that_scatter_get_the_paired_t_test():
    log, _ = totals(np.random.default_rng(1), nights=4)
    log["visitors"] = 1_000
    rates = log.pivot(index="time", columns="arm", values="outcome") / 1_000
    expected = stats.ttest_rel(rates[1], rates[0])
    dated = log.rename(columns={"time": "day"}).sample(frac=1, random_state=1)
    for table, options in ((log, {"time": "time"}), (dated, {}), (log.drop(columns="time"), {})):
        result = analyze(table, **COLUMNS, customers="visitors", **options)
        assert codes(result) == (["error-from-scatter"], [])
        assert result.naive.pvalue == pytest.approx(expected.pvalue, rel=1e-5)
        assert result.naive.interval() == pytest.approx(expected.confidence_interval(), rel=1e-5)


@pytest.mark.parametrize("options", [TOTALS, {"customers": "visitors"}])
def test_a_steady_lift_on_a_moving_rate_is_no_scatter(options):
    assert codes(analysed(totals, lift=0.3, visitors=10**6, options=options)) == ([], [])


def test_totals_by_store_are_paired_by_that_column():
    log, options = totals(
        np.random.default_rng(1), visitors=50_000, options={"customers": "visitors"}
    )
    stores = log.assign(store=log.pop("time").map("s{}".format)).sample(frac=1, random_state=1)
    assert codes(analyze(stores, **COLUMNS, **options)) == ([], [])


def test_some_evidence_of_scatter_counts_only_against_a_significant_result():
    def with_gap(gap):
        swing = 20 * (-1) ** np.arange(14)
        booked = np.c_[np.full(14, 100), 100 + gap + swing].ravel()
        log = pd.DataFrame({"time": np.arange(28) // 2, "arm": [0, 1] * 14, "outcome": booked})
        return analyze(log.assign(visitors=10**5), **COLUMNS, **TOTALS)

    assert [codes(with_gap(gap))[0] for gap in (2, 9, 30)] == [[], ["error-from-scatter"], []]


@pytest.mark.parametrize("days", [7, 14, 28])
def test_a_ramp_up_is_not_taken_for_running_totals_and_those_still_are(days):
    made = partial(totals, days=days, visitors=20_000)
    ramped = running = growing = 0
    for seed in range(10):
        rng = np.random.default_rng(seed)
        log, _ = made(rng, share=gradually(0.05, 0.6))
        ramped += analyze(log, **COLUMNS, **TOTALS).design.running
        log[["visitors", "outcome"]] = log.groupby("arm")[["visitors", "outcome"]].cumsum()
        running += analyze(log, **COLUMNS, **TOTALS).design.running
        # The same sizes, but of separate days on which ever more customers are let in.
        log["outcome"] = rng.binomial(log.visitors, 0.05)
        growing += analyze(log, **COLUMNS, **TOTALS).design.running
    assert (ramped, running) == (0, 10)
    assert growing <= 2


@pytest.mark.parametrize(
    "traffic",
    [2 ** np.arange(8), np.array([1, 2, 5, 10, 20, 35, 50, 100]), 1.1 ** np.arange(10)],
    ids=["doubling", "steps", "growth"],
)
def test_letting_in_more_customers_each_day_does_not_make_running_totals(traffic):
    rng, arm = np.random.default_rng(1), np.repeat([0, 1], traffic.size)
    separate = cumulated = 0
    for _ in range(50):
        visitors = rng.poisson(2_000 * np.tile(traffic, 2))
        log = pd.DataFrame({"visitors": visitors, "outcome": rng.binomial(visitors, 0.1)})
        options = COLUMNS | {"customers": "visitors"}
        separate += analyze(log.assign(arm=arm), **options).design.running
        cumulated += analyze(log.groupby(arm).cumsum().assign(arm=arm), **options).design.running
    assert separate <= 4
    assert cumulated > 25


def test_few_units_and_a_rare_outcome_are_said_to_be_corrected():
    assert codes(analysed(hard_logs.cities)) == (["t-law"], ["few-units"])
    assert codes(analysed(hard_logs.rare)) == (["permutation-law"], [])
    assert codes(analysed(hard_logs.rare, spread=0)) == (["permutation-law"], ["rare-outcome"])
    assert codes(analysed(hard_logs.cities, counts=(40, 40), spread=1.5))[0]
    assert "Correction:" in analysed(hard_logs.rare).notes[0]


def test_visitors_are_what_is_dealt_out_again():
    log, _ = hard_logs.rare(np.random.default_rng(1))
    twice = analyze(pd.concat([log, log]).reset_index(), **COLUMNS, unit="index")
    assert twice.naive.pvalue == pytest.approx(analyze(log, **COLUMNS).naive.pvalue)


def test_few_unequal_units_within_periods_get_an_unbiased_variance():
    """The variance is quadratic in the units' errors, so its mean is a sum over one at a time."""
    sizes, arm = np.array([90, 3, 40, 8, 2, 60, 25, 5, 11, 70]), np.array([0, 0, 1, 0, 1] * 2)
    unit = np.repeat(np.arange(sizes.size), sizes)
    tests = [
        compare(Rows(arm[unit], error[unit], False, None, unit, period=unit // 5)).test
        for error in np.diag(sizes**-0.5)
    ]
    true_variance = sum(test.estimate**2 for test in tests)
    assert sum(test.variance for test in tests) == pytest.approx(true_variance)
