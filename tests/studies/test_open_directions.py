from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from paperlib.extensions import Seasons, horizon_effects, run_trials
from paperlib.monte_carlo import mean_and_error
from paperlib.scenarios import logit_market
from paperlib.studies import open_directions


@pytest.mark.parametrize(
    "study",
    [
        open_directions.one_sided,
        open_directions.listing_types,
        open_directions.designs,
        open_directions.stays,
    ],
)
def test_simulations_agree_with_the_formulas(study):
    # Fewer runs cannot tell a one-sided level from its double, four standard errors away.
    frame = study(700)
    assert open_directions.verdict(frame, "level") == "held"
    for simulated, formula in [("estimate", "limit"), ("power", "naive_power")]:
        assert not (abs(frame[simulated] - frame[formula]) > 4 * frame[f"{simulated}_error"]).any()
    assert frame.limit.notna().any()


def test_seasons_keep_the_level_and_the_overstatement():
    frame = open_directions.seasons(400)
    assert open_directions.verdict(frame) == "held"
    assert (abs(frame.estimate - frame.limit) < 4 * frame.estimate_error).all()


def test_helping_both_types_can_be_understated():
    sweep = open_directions.type_sweep()
    assert open_directions.verdict(sweep, "same_sign") == "held"
    assert open_directions.verdict(sweep[sweep.popular_lift == sweep.quiet_lift]) == "held"
    worst = sweep.loc[(sweep.ade / sweep.gte).idxmin()]
    assert worst.ade < worst.gte and worst.mean_field_ade < worst.mean_field_gte

    # The same gap by simulation alone: three worlds, with nobody, half and everybody treated.
    types = open_directions.two_types(tuple(worst.iloc[:2]), *worst.iloc[2:5])
    worlds = replace(types, treatment=types.control), types, replace(types, control=types.treatment)
    nobody, half, everybody = (run_trials(w, 50_000, 300, rng=i) for i, w in enumerate(worlds))
    gap, error = mean_and_error(
        everybody.booking_rate - nobody.booking_rate - half.by_unit.estimate
    )
    assert gap > 4 * error and abs(gap - (worst.gte - worst.ade)) < 4 * error


def test_shifting_demand_breaks_both_guarantees():
    no_global, no_direct = open_directions.shifted_types()
    assert (no_global.effects()[0], no_direct.effects()[1]) == pytest.approx((0, 0), abs=1e-10)
    frame = open_directions.demand_shift(2_000)
    assert frame.level.item() == frame.more_powerful.item() == "failed"


def test_a_switchback_must_be_analysed_by_period():
    rates = open_directions.switchback_analyses(600).set_index(["analysis", "case"])
    assert open_directions.verdict(rates.loc["t-test on periods"]) == "held"
    assert rates.false_positive["z-test on customers", "rising interest"] > 0.25


def test_long_periods_keep_the_variance_bounded():
    tiny, medium, huge = open_directions.long_periods([3, 1_000, 100_000]).itertuples()
    assert huge.switchback_variance == pytest.approx(medium.switchback_variance, rel=0.01)
    assert huge.unbiased_bound > 1e9 * medium.unbiased_bound
    market, periods = (
        logit_market(3, "mean_field", effect=open_directions.EFFECT),
        Seasons([500] * 400),
    )
    trials = run_trials(market, periods, 20, design="switchback", rng=1)
    variance, error = mean_and_error(periods.total * trials.by_unit.variance)
    assert abs(variance - tiny.switchback_variance) < 4 * error


def test_a_lopsided_test_is_skewed_with_or_without_interference():
    frame = open_directions.lopsided(5_000)
    assert frame.launch[0] > 0.025 + 4 * frame.launch_error[0]
    errors = np.hypot(frame.launch_error, frame.independent_error)
    assert (abs(frame.launch - frame.independent) < 4 * errors).all()


def test_a_cost_breaks_the_level():
    frame = open_directions.launch_cost(1_000)
    assert open_directions.verdict(frame) == "failed"
    error = np.sqrt(frame.naive_launch * (1 - frame.naive_launch) / 1_000)
    assert (abs(frame.launch - frame.naive_launch) < 4 * error + 1e-3).all()


def test_the_verdict_is_the_worst_outcome():
    frame = pd.DataFrame({"level": ["held", "held"], "overstates": ["", "unresolved"]})
    assert open_directions.verdict(frame, "level") == "held"
    assert open_directions.verdict(frame) == "unresolved"
    assert open_directions.verdict(frame.assign(more_powerful="failed")) == "failed"
    with pytest.raises(ValueError, match="at least one row"):
        open_directions.verdict(frame[:0])


@pytest.mark.parametrize(
    ("alarms", "runs", "outcome"),
    [(2, 2, "unresolved"), (5, 5, "failed"), (150, 3_000, "held"), (90, 3_000, "failed")],
)
def test_a_level_fails_only_on_a_count_that_is_rare_by_its_exact_law(alarms, runs, outcome):
    assert open_directions._level(np.arange(runs) < alarms, 0.05)["level"] == outcome


def test_an_unlucky_assignment_misleads_with_no_interference():
    alone = open_directions.unlimited()
    gte, ade = horizon_effects(alone, open_directions.season_patterns()["rising interest"])
    assert gte == pytest.approx(ade, rel=1e-12)
    for market in (alone, open_directions.market("mean_field")):
        estimate, effect = open_directions.first_half_treated(market)
        assert estimate < 0 < effect
