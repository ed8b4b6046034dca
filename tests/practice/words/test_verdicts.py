"""The opening verdict, and the conditions beside each figure for a launch."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from strategies import assert_agrees

from paperlib.monte_carlo import mean_and_error
from paperlib.practice import Finding, analyze, report
from paperlib.practice.results import Range
from paperlib.practice.words import figures, launch_figures
from paperlib.practice.words.doubts import DOUBTS, Undermines
from paperlib.practice.words.templates import with_interval
from paperlib.studies.worlds import World

BASIC = {"arm": "arm", "outcome": "booked"}
FULL = BASIC | {"time": "time", "stay": "stay", "occupied": "occupied"}
WORLD = World(listings=60, visitors=1_000, days=21, stay=1, lift=0.4, traffic=0.8)


@pytest.fixture(scope="module")
def log():
    return WORLD.run(1, effort=1).log


@pytest.fixture(scope="module")
def result(log):
    return analyze(log, **FULL, break_even=0.01)


def with_warnings(result, *codes, sentence="A full stop in 'a. b' is not the end. This is."):
    findings = [Finding(code, column="c") for code in codes]
    return replace(result, findings=findings, warnings=[sentence] * len(codes))


def test_the_lift_is_what_inverting_the_test_gives(log):
    found = analyze(log, **BASIC)
    control, treated = (log.booked[log.arm == z] for z in (0, 1))
    assert found.lift.estimate == pytest.approx(treated.mean() / control.mean() - 1)
    for end, score in ((found.lift.low, 1.959964), (found.lift.high, -1.959964)):
        scaled = (1 + end) * control
        error = np.hypot(treated.sem(), scaled.sem())
        assert (treated.mean() - scaled.mean()) / error == pytest.approx(score)


def test_the_lifts_interval_covers_a_large_lift(result):
    # With a lift of 200%, the error in control's mean is most of the error in the ratio.
    rng, size, covered = np.random.default_rng(1), 2_000, []
    for rates in rng.binomial(size, [0.05, 0.15], (2_000, 2)) / size:
        noise = rates * (1 - rates) / (size - 1)
        naive = replace(result.naive, estimate=rates[1] - rates[0], variance=noise.sum())
        changes = {"sizes": (size, size), "means": tuple(rates), "naive": naive}
        lift = replace(result, **changes, control_noise=noise[0] / noise.sum()).lift
        covered.append(lift.low < 2 < lift.high)
    assert_agrees(mean_and_error(covered), 0.95)


def test_an_outcome_near_zero_gets_no_percentage():
    rng = np.random.default_rng(1)
    log = pd.DataFrame({"arm": np.arange(400) % 2, "gain": rng.normal(size=400)})
    found = analyze(log.assign(gain=log.gain - log.gain.mean()), arm="arm", outcome="gain")
    assert found.to_dict()["lift"] is None
    assert " a customer (95% interval" in found.verdict[0]


def test_it_comes_first_with_the_launch_and_the_test(result):
    assert str(result).startswith("Verdict\n  A launch should raise bookings")
    assert result.to_dict()["verdict"] == result.verdict
    for lift in (result.launch.lift, result.lift):
        assert with_interval(lift, 0.05) in result.verdict[0]
    assert "book ahead" in result.verdict[1]


@pytest.mark.parametrize("code", [*DOUBTS, "unlisted"])
def test_no_warning_leaves_it_confident(result, code):
    undermines = DOUBTS[code].undermines if code in DOUBTS else Undermines.RESULT
    plain = replace(result, findings=[], warnings=[])
    finding = Finding(code, **dict.fromkeys(re.findall(r"{(\w+)", str(DOUBTS.get(code))), 1))
    verdict = replace(result, findings=[finding], warnings=["A doubt."]).verdict
    if undermines == Undermines.NOTHING:
        assert verdict == plain.verdict
    else:
        opening = "Do not act" if undermines == Undermines.RESULT else "A launch may"
        assert verdict[0].startswith(opening)


def test_the_two_gravest_warnings_are_named(result):
    said = with_warnings(result, "hidden-demand", "unlisted", "sample-ratio").verdict[0]
    assert said == (
        f"Do not act on this result yet. {DOUBTS['sample-ratio'].short} A full stop in 'a. b' is "
        "not the end. The warnings say more, and name other doubts."
    )


def test_booking_ahead_is_never_crowded_out(result):
    ahead = replace(result, launch=replace(result.launch, withheld="check-in-column"))
    said = with_warnings(ahead, "check-in-column", "unlisted", "sample-ratio").verdict[0]
    assert "customers book ahead" in said


def test_an_end_near_zero_keeps_its_sign():
    assert with_interval(Range(0.1, 0.0004, 0.2), 0.05) == "+10% (95% interval +0.04% to +20%)"


def test_every_figure_for_a_launch_says_that_stays_start_at_once(log, result):
    bounded = analyze(log, **BASIC, occupied="occupied", break_even=0.9)
    for found in (result, bounded):
        texts = [*found.verdict, *found.advice, figures.estimates(found)["caption"]]
        quoted = [text for text in texts if re.search(r"\d%", text.replace("95%", ""))]
        assert len(quoted) >= 3
        assert [text for text in quoted if "start at once" not in text] == []
    assert "start at once" in launch_figures.markets(result)["caption"]
    for part in ("launch", "debiased"):
        assert "start at once" in result.markdown(part).splitlines()[0]


@pytest.mark.usefixtures("no_kernel")
def test_after_a_replay_the_steady_state_is_left_out_and_folded(log, result, tmp_path):
    assert result.to_dict()["warning_codes"] == ["unsteady"]
    assert result.to_dict()["debiased"]["dq"]["estimate"]
    assert "teady" not in str(result) + result.markdown()
    assert "not steady" in str(analyze(log, **BASIC, occupied="occupied"))
    page = report(log, tmp_path / "page.html", **FULL).read_text(encoding="utf-8")
    shown, _, folded = re.sub(r'src=".*?"', "", page).partition("<details>")
    assert ("teady" in shown, "LSTD" in folded) == (False, True)
    assert re.findall("<h2>(.*?)<", shown)[:2] == ["Verdict", "Advice"]


@pytest.mark.usefixtures("no_kernel")
def test_a_report_shows_no_launch_where_customers_book_ahead(log, tmp_path):
    log = log.assign(hours=24 * log.stay, x=log.time // 1 + log.index % 9)
    options = FULL | {"stay": "hours", "stay_unit": "hours", "break_even": 0.01}
    page = report(log, tmp_path / "page.html", **options).read_text(encoding="utf-8")
    assert "could be a check-in date" in page
    for words in ("deliver", "raise bookings", "changes bookings by", "LSTD", "break-even"):
        assert words not in page


def test_an_interval_past_the_bound_is_explained(result):
    assert "past the paper's bound" not in result.markdown("launch")
    (low, high), most = result.launch.interval, result.launch.bound[1]
    for interval in ((-high, high), (low, 1.2 * most)):
        wide = replace(result, launch=replace(result.launch, interval=interval))
        assert "past the paper's bound" in wide.markdown("launch")


def test_the_picture_draws_the_difference_between_the_occupancies(result):
    drawn = launch_figures.markets(result)["figure"].axes[0].lines[0].get_ydata()
    by_time = result.launch.replay.by_time
    assert drawn.mean() == pytest.approx(
        (by_time["treatment"] - by_time["control"]).mean(), rel=0.1
    )


def test_a_comparison_within_periods_is_named():
    # The treatment is worse on every day, but most of it falls on the better days.
    days = pd.DataFrame({"day": np.repeat(range(8), 2), "arm": [0, 1] * 8})
    is_late = days.day >= 4
    days["size"] = np.where(is_late, 50_000, np.where(days.arm, 10_000, 90_000))
    days["booked"] = (days["size"] * (0.02 + 0.03 * is_late) * (1 - 0.1 * days.arm)).round()
    found = analyze(days, **BASIC, customers="size", time="day")
    assert found.means[1] > found.means[0]
    assert re.match(r"A launch should lower .* -\d.* within periods\.$", found.verdict[0])
