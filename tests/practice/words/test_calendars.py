"""Where customers book ahead, the verdict follows the estimate of a launch and not the test."""

import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from paperlib.cli import main
from paperlib.extensions.dated import DatedMarket
from paperlib.practice import Finding, advice, ahead, analyze, report
from paperlib.practice.results import CalendarReplay, Range
from paperlib.practice.words import calendar_figures

OPTIONS = {name: name for name in ("arm", "time", "check_in", "available", "revenue")}
OPTIONS |= {"outcome": "booked", "stay": "nights", "listings": 80}
MARKET = DatedMarket(80, 700, np.arange(30), 1 + np.arange(30) % 4, 0.08, 0.12, prices=100)
LOG = MARKET.log(21, rng=1)
UP, DOWN, UNCLEAR = Range(0.05, 0.03, 0.07), Range(-0.06, -0.08, -0.04), Range(0.01, -0.02, 0.04)
LEAD = np.arange(4.0)
REPLAY = CalendarReplay(
    effect=Range(0.002, 0.001, 0.003),
    bookings=UP,
    nights=UNCLEAR,
    revenue=DOWN,
    occupancy=(0.8, 0.85),
    findings=[],
    by_lead={"lead": LEAD, "control": 0.8 - LEAD / 5, "treatment": 0.85 - LEAD / 5},
    check={"lead": LEAD, "logged": LEAD / 5, "replayed": LEAD / 4},
)


@pytest.fixture
def given(monkeypatch):
    """Analyse a log as if the replay found what we say. `given.searches` is what it was shown."""

    def run(found, log=LOG, **options):
        def estimate(searches, listings, **keywords):
            run.searches, run.keywords = searches, keywords
            return found

        monkeypatch.setattr(ahead, "estimate", estimate)
        return analyze(log, **OPTIONS | options)

    return run


def test_the_verdict_follows_each_estimate_and_says_where_the_test_disagrees(given):
    result = given(REPLAY)
    assert [advice.direction(measure.naive) for measure in result.measures] == 3 * ["higher"]
    said = " ".join(result.verdict)
    assert said.startswith("A launch should raise bookings, but lower revenue. It is not clear")
    assert re.search(r"disagrees, and points the wrong way: it measured \S+ in revenue \(", said)
    assert re.search(r"disagrees on nights: it measured \S+, which the estimate", said)
    assert re.search(r"in bookings, which overstates the change at launch", said)
    assert "wrong sign for revenue" in calendar_figures.lifts(result)["caption"]


def test_the_verdict_follows_the_estimate_even_if_the_test_finds_nothing(given):
    shuffled = LOG.assign(arm=np.arange(len(LOG)) % 2)
    result = given(replace(REPLAY, bookings=DOWN), shuffled)
    assert result.decision == "inconclusive"
    assert result.verdict[0].startswith("A launch should lower bookings and revenue.")
    assert "shows no change in bookings and revenue" in result.verdict[1]


def test_the_naive_lifts_count_only_the_nights_that_were_booked(given):
    sold = (LOG.nights * LOG.booked).groupby(LOG.arm).mean()
    assert given(REPLAY).naive_nights.estimate == pytest.approx(sold[1] / sold[0] - 1)


def test_a_break_even_is_judged_on_revenue_if_the_log_has_it(given):
    on_revenue = given(REPLAY, break_even=0.01)
    on_bookings = given(replace(REPLAY, revenue=None), break_even=0.01, revenue=None)
    for result, on, pays in ((on_revenue, "revenue", "no"), (on_bookings, "bookings", "yes")):
        launch = result.to_dict()["launch"]
        assert (launch["break_even_on"], launch["pays"]) == (on, pays)
        assert f"break-even of +1% in {on}" in result.verdict[0]
        assert f"break-even lift in {on}" in " ".join(result.advice)


@pytest.mark.parametrize("found", [REPLAY, Finding("few-bookings", least=50)])
def test_nothing_is_said_that_needs_stays_to_start_at_once(given, found):
    log = LOG.assign(check_out=LOG.check_in + LOG.nights, lead_time=LOG.check_in - LOG.time // 1)
    result = given(found, log)
    assert result.launch.bound is None
    assert result.findings == []
    assert not re.search("at once|sign-consist|bound|no more", str(result), re.IGNORECASE)


def test_a_refusal_gives_its_cause_and_no_verdict(given):
    result = given(Finding("few-bookings", least=50), break_even=0.0)
    assert result.decision == "higher"
    assert result.verdict[0].startswith("This log cannot say whether a launch would help. Each arm")
    assert (result.launch.lift, result.launch.pays) == (None, "unsettled")
    assert not re.search("launch (should|may|would) (raise|lower)", str(result))


def test_a_fault_in_the_log_is_a_warning_too(given):
    result = given(Finding("capped-counts", cap=20, share=0.6, listings=80))
    assert [found.code for found in result.findings] == ["capped-counts"]
    assert result.verdict[0].startswith("This log cannot say")
    assert result.verdict[1].startswith("The count of listings found seems to stop at 20.")


def test_a_doubt_about_the_replay_or_the_test_weakens_the_verdict(given):
    doubted = given(replace(REPLAY, findings=[Finding("prices-follow", rise=0.2)]))
    assert doubted.verdict[0].startswith("A launch may raise bookings")
    halted = given(REPLAY, allocation=0.4)
    assert halted.verdict[0].startswith("Do not act")
    assert "A launch may raise bookings, but lower revenue" in halted.verdict[1]


def test_the_replay_sees_other_arms_but_no_row_without_its_dates(given):
    log = LOG.assign(arm=LOG.arm.mask(LOG.index == 1, 2), nights=LOG.nights.mask(LOG.index == 0))
    given(REPLAY, log, control=0, treatment=1, missing="drop", pooled=True)
    searches = given.searches
    assert list(searches.check_in) == list(LOG.check_in[1:])
    assert (searches.arm[0], searches.place(0)) == (-1, "the row with index 1")
    assert given.keywords["pooled"]


def test_a_search_after_midnight_keeps_its_nights_and_its_place(given):
    given(REPLAY, LOG.assign(time=LOG.time + 0.25))
    searches = given.searches
    assert list(searches.check_in) == list(LOG.check_in)
    assert (np.diff(searches.time) >= 0).all()
    assert (searches.check_in - searches.time // 1)[LOG.check_in == LOG.time // 1].max() == 0
    assert (searches.check_in - searches.time // 1).min() == 0


def test_the_replay_is_told_when_the_treated_share_changed(given):
    chance = np.where(LOG.time < 7, 0.1, 0.5)
    given(REPLAY, LOG.assign(arm=np.random.default_rng(2).random(len(LOG)) < chance))
    assert np.mean(given.searches.period == (LOG.time >= 7)) > 0.97


def test_arms_that_take_turns_get_no_estimate(given):
    result = given(REPLAY, LOG.assign(arm=LOG.time // 1 % 2))
    assert result.to_dict()["launch"]["reason"] == "by-period"


def test_a_count_above_the_listings_is_refused_with_its_row():
    log = LOG.assign(available=LOG.available.mask(LOG.index == 7, 81))
    with pytest.raises(ValueError, match=r"index 7: 81 listings available is above --listings 80"):
        analyze(log, **OPTIONS)


def test_a_log_with_check_ins_is_told_of_the_options():
    result = analyze(LOG, arm="arm", outcome="booked", time="time")
    assert result.launch.withheld == "check-in-column"
    assert "give --check-in, --available and --listings" in " ".join(result.advice)


def test_an_export_with_dates_gives_the_estimate_of_its_numbers(tmp_path, capsys):
    def dated(days):
        return pd.Timestamp("2026-03-02") + pd.to_timedelta(days, "D")

    dates = {"time": LOG.time, "check_in": LOG.check_in, "out": LOG.check_in + LOG.nights}
    export = LOG.drop(columns="nights").assign(**{k: dated(days) for k, days in dates.items()})
    export.to_csv(path := tmp_path / "log.csv", index=False)
    options = "--arm arm --outcome booked --time time --check-in check_in --until out --json"
    options += " --available available --revenue revenue --listings 80"
    assert main(["analyze", str(path), *options.split()]) == 0
    printed, direct = json.loads(capsys.readouterr().out)["launch"], analyze(LOG, **OPTIONS).launch
    assert (printed["method"], printed["lift"]) == ("calendar", direct.calendar.bookings.estimate)
    assert printed["nights"]["lift"] == direct.calendar.nights.estimate
    assert printed["revenue"]["lift_interval"][1] == direct.calendar.revenue.high


@pytest.mark.usefixtures("no_kernel")
def test_the_report_draws_the_lifts_the_booking_curves_and_the_check(monkeypatch, tmp_path):
    monkeypatch.setattr(ahead, "estimate", lambda *_, **__: REPLAY)
    page = report(LOG, tmp_path / "page.html", **OPTIONS).read_text(encoding="utf-8")
    assert page.count("<img") == page.count("<source") == 3
    assert "ends 85.0% sold after a launch, and 80.0% without one" in page
    assert "by at most 15.0 points" in page


def test_an_arm_that_searches_more_gets_no_estimate():
    visitor = np.arange(len(LOG)) // np.where(LOG.arm, 1, 6) * 2 + LOG.arm
    result = analyze(LOG.assign(visitor=visitor), unit="visitor", **OPTIONS)
    assert result.to_dict()["launch"]["reason"] == "searches-by-arm"
    assert result.launch.lift is None
