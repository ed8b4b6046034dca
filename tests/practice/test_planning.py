import json
import math
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from paperlib import Market, simulate
from paperlib.practice import _quantities, business_market, plan, scenario_files
from paperlib.practice.words import figures
from paperlib.scenarios import (
    example_6_1,
    example_6_2,
    logit_market,
    step_market,
    three_listings,
    two_listings,
)

_ROOM = np.arange(201) < 200
CASES = {
    "one-night": (business_market(50, 100, 1, 0.1, 0.2, book_ahead="one night"), "between zero"),
    "books-ahead": (business_market(50, 100, 3, 0.1, 0.2, book_ahead="yes"), "either way"),
    "naive": (logit_market(200), "overstates that effect"),
    "unbiased-sooner": (two_listings(), "not the quickest"),
    "unprotected": (step_market(30, 0.7, 0.45), "Do not rely on the naive test alone"),
    "wrong-sign": ("example:surge", "wrong way"),
    "blind": (example_6_2(), "almost the same rate"),
    "false-positive": (example_6_1(), "to within rounding error"),
    # Releases are the bottleneck, so no treatment can add bookings.
    "negligible-gain": (Market(4, _ROOM[::-1], 0.5 * _ROOM, 0.6 * _ROOM), "takes bookings from"),
    "no-effect": (business_market(50, 100, 3, 0.1, lift=0), "nothing to find"),
}


@pytest.mark.parametrize("verdict", CASES)
def test_each_verdict_has_its_advice_and_figure(verdict):
    market, words = CASES[verdict]
    result = plan(market)
    assert result.verdict == verdict
    assert words in " ".join(result.advice)
    assert ("real false positive rate" in str(result)) == bool(result.false_positive_rates)
    assert np.isfinite(figures.power(result)["data"]["naive"]).all()


def test_effects_match_the_independent_table():
    result = plan(logit_market(200, "mean_field"))
    assert (result.gte, result.ade) == pytest.approx((0.0122774, 0.0177481), rel=1e-5)
    assert result.overstatement == pytest.approx(0.0177481 / 0.0122774 - 1, rel=1e-4)
    # The textbook sample size, (z_{0.975} + z_{0.8})² σ² / effect².
    assert result.customers["unbiased"] == pytest.approx(7.8489 * 0.50709 / 0.0122774**2, rel=1e-3)
    assert result.days["unbiased"] == result.customers["unbiased"] / 300


def test_the_planned_sample_gives_the_planned_power():
    result = plan(three_listings(), allocation=0.3, alpha=0.1, power=0.7)
    runs = simulate(three_listings(), result.customers["naive"], 10_000, 0.3, rng=1)
    assert runs.rejects(0.1).mean() == pytest.approx(0.7, abs=4 * math.sqrt(0.21 / 10_000))


def test_real_false_positive_rates():
    assert plan(example_6_1()).false_positive_rates[100_000] == pytest.approx(0.794, abs=1e-3)
    assert list(plan(CASES["no-effect"][0]).false_positive_rates.values()) == pytest.approx(
        [0.05] * 4
    )
    assert not plan(three_listings()).false_positive_rates


def test_a_null_typed_to_four_decimals_is_still_a_false_positive():
    result = plan(step_market(5, round(example_6_1(5).treatment[0], 4), 0.1))
    assert result.gte != 0
    assert result.verdict == "false-positive"


def test_a_tiny_effect_is_called_impractical_and_a_huge_one_rough():
    assert "over a year" in plan(business_market(50, 100, 3, 0.1, lift=1e-7)).advice[-1]
    assert "formulas are rough" in plan(business_market(5000, 1e4, 3, 0.2, lift=2)).advice[-1]


def test_a_market_outside_the_assumptions_is_judged_by_its_numbers():
    herding = plan(Market(3, [0, 1, 2, 3], [0.05, 0.3, 0.9, 0], [0.06, 0.36, 1, 0]))
    assert "understates" in herding.advice[2]
    assert "does not fall strictly" in herding.conditions[-1]
    jam = plan(Market(1, [0, 1, 0.01], [0.5, 0.01, 0], [0.5, 0.2, 0]))
    assert (jam.sign_consistent, jam.verdict) == (True, "wrong-sign")
    assert "release rate sometimes falls" in jam.conditions[-1]


def test_business_terms_state_their_curve():
    market = business_market(500, 4_000, 4, conversion=0.05, lift=0.08)
    assert "0.05 f / (0.95 + 0.05 f)" in plan(market).conditions[1]


@pytest.mark.parametrize("name", ["dashboard", "rentals", "tables", "types"])
def test_shipped_examples(name):
    assert plan(f"example:{name}").market.sign == "positive"
    verdict, conditions, *_ = plan(f"example:{name}").advice
    assert verdict.startswith("If your market fits the paper's model")
    assert " weeks)" in verdict
    assert "Do customers book ahead?" in conditions


@pytest.mark.parametrize("name", ["rentals", "surge", "tables", "types"])
def test_a_released_example_keeps_its_answers(name):
    released = plan(Path(__file__).parents[1] / f"released/version-1/example-{name}.yaml")
    now = plan(f"example:{name}")
    assert (now.gte, now.ade, now.days) == (released.gte, released.ade, released.days)


@pytest.mark.parametrize("market", [example_6_1(), example_6_2(), two_listings()])
def test_days_are_spoken_of_only_where_the_market_has_them(market):
    bare, daily = plan(market), plan(market, time_unit="day")
    assert not re.search(r"\b(days|weeks?)\b|a day|a year", str(bare), re.IGNORECASE)
    assert "set time_unit to day" in bare.conditions[0]
    assert "and 1 customer a day," in daily.markdown()
    assert "| Time |" in daily.markdown()
    for test, needs in bare.to_dict()["tests"].items():
        assert needs == daily.to_dict()["tests"][test] | {"whole_days": None}
    assert (bare.to_dict()["time_unit"], daily.to_dict()["time_unit"]) == (None, "day")


def test_the_only_time_unit_is_a_day(tmp_path):
    text = scenario_files.example("surge").read_text(encoding="utf-8")
    for unit in ("hour", "[day]"):
        (path := tmp_path / "unit.yaml").write_text(text.replace("unit: day", f"unit: {unit}"))
        with pytest.raises(ValueError, match=r"line 5.*time_unit must be day"):
            plan(path)
    with pytest.raises(ValueError, match="time_unit must be one of 'day'"):
        plan(two_listings(), time_unit="hour")


@pytest.mark.parametrize(
    ("days", "whole", "words"),
    [
        (1e-9, 1, "1 day"),
        (0.839, 1, "1 day"),
        (2, 2, "2 days"),
        (2.01, 3, "3 days"),
        (6.2, 7, "1 week"),
        (7, 7, "1 week"),
        (7.1, 14, "2 weeks"),
        (7_001, 7_007, "1,001 weeks"),
    ],
)
def test_an_experiment_is_rounded_up_to_whole_days_or_weeks(days, whole, words):
    assert (_quantities.whole_days(days), _quantities.run_length(days)) == (whole, words)


def test_people_read_whole_days_and_the_json_keeps_the_fraction():
    result = plan(business_market(400, 62_000, "15 min", observed_conversion=0.2, lift=0.05))
    naive = result.to_dict()["tests"]["naive"]
    assert (naive["days"], naive["whole_days"]) == (naive["customers"] / 62_000, 1)
    assert naive["days"] < result.whole_days["naive"] == 1
    assert "customers (1 day)" in result.advice[0]
    assert "days" not in figures.power(result)["data"]
    for each in (result, plan(example_6_1(), time_unit="day")):
        assert not re.search(r"\.\d+ +(day|week)", str(each))


def hotel(**more):
    return plan(business_market(180, 2_000, "4 nights", occupancy=0.9, lift=0.15, **more))


@pytest.mark.parametrize("answer", ["yes", "one night"])
def test_a_market_that_books_ahead_gets_no_figure_for_a_launch(answer):
    result = hotel(book_ahead=answer, peak=3)
    found = result.to_dict()
    withheld = ("gte", "rho_treatment", "overstatement", "gte_range", "overstatement_range")
    assert [found[key] for key in withheld] == [None] * len(withheld)
    assert (found["booking_curves"], found["size"]["customers"]) == ({}, None)
    assert found["tests"]["naive"] == hotel().to_dict()["tests"]["naive"]
    assert not re.search(r"GTE|Ideal|\bnan\b|--stay", str(result))
    assert "test with each market as one unit" in " ".join(result.advice)
    assert "analyze with --check-in" in " ".join(result.advice)
    assert "The peak is not used" in result.conditions[0]
    assert "does not show what your launch would do" in figures.curves(result)["caption"]


def test_saying_that_nobody_books_ahead_only_drops_the_question():
    asked, unasked = hotel(book_ahead=False), hotel()
    assert unasked.advice[1].startswith(asked.advice[1] + " Do customers book ahead?")
    assert asked.to_dict() == unasked.to_dict() | {"book_ahead": "no", "advice": asked.advice}


def test_one_night_bookings_keep_the_sign_only_of_a_sign_consistent_treatment(tmp_path):
    text = scenario_files.example("surge").read_text(encoding="utf-8")
    (path := tmp_path / "s.yaml").write_text(text.replace("ahead: no", "ahead: one night"))
    assert plan(path).verdict == "books-ahead"
    assert "helps at some occupancies" in plan(path).advice[0]


@pytest.mark.parametrize(
    "verdict", sorted(CASES.keys() - {"no-effect", "books-ahead", "one-night"})
)
def test_a_verdict_has_its_conditions_beside_it(verdict):
    conditions = plan(CASES[verdict][0]).advice[1]
    assert "each stay starts when it is booked" in conditions
    assert "give whole markets to each arm" in conditions


def test_without_business_terms_the_size_is_timed_by_the_plug_in_bound():
    result = plan(logit_market(200, "mean_field"), alpha=0.1)
    error = math.sqrt(result.limits.plug_in_bound / result.customers_for_size)
    assert 1.644854 * error == pytest.approx(result.gte / 4, rel=1e-4)


def test_bad_arguments():
    with pytest.raises(ValueError, match="power must be above alpha"):
        plan(three_listings(), power=0.04)
    with pytest.raises(ValueError, match="scenario must be a Market"):
        plan(3)


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(st.lists(st.tuples(*[st.sampled_from([0, 1e-9, 0.1, 0.5, 1])] * 3), min_size=1, max_size=4))
def test_any_market_gets_sound_advice_and_strict_json(rows):
    rates, control, treatment = np.transpose(rows)
    result = plan(Market(1, [0, *(rates + 0.01)], [*control, 0], [*treatment, 0]))
    json.dumps(result.to_dict(), allow_nan=False)
    assert not {"nan", "inf", "nan%"} & set(str(result).split())
    if result.advice[0].startswith("If your market fits"):
        assert result.sign_consistent
        assert result.gte * result.ade > 0
        assert result.customers["naive"] <= result.customers["unbiased"]
