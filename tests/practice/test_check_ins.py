"""Columns that could be a check-in date, and those that only look like one."""

import numpy as np
import pandas as pd
import pytest
from dated_logs import FORMS, GIVEN, HARMLESS, check_in, dated_log, written

from paperlib.practice import Finding, analyze, launch

BASIC = {"arm": "arm", "outcome": "booked"}
TIMED = BASIC | {"time": "t"}


@pytest.fixture
def no_replay(monkeypatch):
    """The search for a check-in does not use the replay, which takes most of an analysis's time."""
    monkeypatch.setattr(launch, "estimate", lambda *_, **__: Finding("no-stays"))


def made(ahead, given="stay", form="iso", others=(), seed=1, **traits):
    rng = np.random.default_rng(seed)
    return dated_log(rng, ahead=ahead, given=given, form=form, others=others, **traits)[:2]


def visits(size=3_000, days=28):
    """A generator, and a log with its visits also in days since 1970."""
    rng = np.random.default_rng(2)
    visit = 20_500 + np.sort(rng.uniform(0, days, size))
    booked = rng.random(size) < 0.2
    log = pd.DataFrame({"arm": rng.integers(2, size=size), "booked": booked * 1})
    return rng, log.assign(t=written(visit, "typed")), visit, booked


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.usefixtures("no_replay")
def test_a_check_in_is_found_however_it_is_written(form):
    assert check_in(*made(True, form=form, lead=5, everyone=False, check_out=False)) == "x"


@pytest.mark.parametrize("given", GIVEN)
@pytest.mark.parametrize("lead", [1.5, 40])
def test_a_check_in_is_found_whatever_was_given(given, lead):
    assert check_in(*made(True, given, lead=lead, everyone=True, check_out=True)) == "x"


@pytest.mark.parametrize("given", GIVEN)
@pytest.mark.usefixtures("no_replay")
def test_other_dates_are_not_taken_for_one(given):
    for seed in range(3):
        assert check_in(*made(False, given, others=HARMLESS, seed=seed)) is None


@pytest.mark.parametrize("suffix", ["csv", "parquet", "xlsx"])
@pytest.mark.usefixtures("no_replay")
def test_typed_dates_are_found_in_a_file(suffix, tmp_path):
    log, options = made(True, form="typed", lead=15)
    path = tmp_path / f"log.{suffix}"
    getattr(log[:1_000], f"to_{suffix.replace('xlsx', 'excel')}")(path, index=False)
    assert check_in(path, options) == "x"


def test_dates_asked_for_by_those_who_did_not_book_are_no_ends():
    log, options = made(True, "time", lead=1.5, everyone=True, check_out=False)
    assert check_in(log, options) == "x"


def test_where_the_values_cannot_tell_a_start_from_an_end_the_heading_does():
    rng, log, visit, booked = visits()
    later = written(
        np.where(booked, np.floor(visit + rng.exponential(3, visit.size)), np.nan), "iso"
    )
    assert check_in(log.assign(checkIn=later), TIMED) == "checkIn"
    assert check_in(log.assign(checkout=later), TIMED) is None
    unsure = analyze(log.assign(x=later), **TIMED)
    assert not unsure.warnings
    assert "'x' lies" in unsure.notes[-1]
    assert "not taken for a check-in" in unsure.notes[-1]


def test_nights_that_do_not_lead_to_it_show_that_it_is_no_end():
    log, _ = made(True, lead=1.5, everyone=False, check_out=False)
    assert check_in(log, TIMED) == "x"
    assert check_in(log.drop(columns="n"), TIMED) is None


def test_an_end_with_its_last_update_is_no_check_in_with_its_check_out():
    rng, log, visit, booked = visits()
    end = np.where(booked, visit + rng.integers(1, 30, visit.size), np.nan)
    updated = end + rng.exponential(2, visit.size)
    assert check_in(log.assign(x=written(end, "iso"), y=written(updated, "iso")), TIMED) is None


def test_a_heading_does_not_overrule_the_values():
    log, options = made(False, others=["end"])
    assert check_in(log.rename(columns={"z0": "check_in"}), options) is None
    log, options = made(True, lead=15, check_out=False)
    assert check_in(log.rename(columns={"x": "updated_at"}), options) == "updated_at"


def test_the_occupancy_tells_long_stays_from_long_leads():
    rng, log, visit, booked = visits()
    log["x"] = written(
        np.where(booked, visit + rng.exponential(20, visit.size), np.nan) // 1, "iso"
    )
    a_day = booked.sum() / 28
    found = [
        check_in(log.assign(k=int(a_day * stay)), TIMED | {"occupied": "k"}) for stay in (20, 3)
    ]
    assert found == [None, "x"]


def test_the_outcome_itself_may_be_the_check_in():
    log, options = made(True, lead=15, everyone=False, check_out=False)
    assert check_in(log, options | {"outcome": "x", "success_if_filled": True}) == "x"


def test_stand_ins_and_stray_words_do_not_hide_it():
    log, options = made(True, lead=15, everyone=False, check_out=False)
    log["x"] = log.x.fillna("1970-01-01").mask(log.index % 20 == 0, "flexible")
    assert check_in(log, options) == "x"


def test_dates_that_read_both_ways_are_read_the_nearer_way():
    rng, log, visit, booked = visits(days=3)
    visit, stay = visit + 14, rng.uniform(1, 6, visit.size)  # From 2 March 2026.
    log = log.assign(t=written(visit, "typed"), n=np.where(booked, stay, np.nan))
    for form in ("day first", "month first"):
        log["x"] = written(np.floor(visit + stay), form)
        assert check_in(log, TIMED | {"stay": "n"}) is None


def test_a_table_booked_hours_ahead_counts():
    rng, log, visit, booked = visits()
    log["x"] = written(np.ceil(48 * (visit + rng.exponential(0.2, visit.size))) / 48, "iso")
    log["n"] = np.where(booked, rng.uniform(60, 150, visit.size), np.nan)
    assert check_in(log, TIMED | {"stay": "n", "stay_unit": "minutes"}) == "x"


def test_days_of_lead_are_known_only_by_their_heading():
    rng, log, visit, _ = visits()
    days = rng.geometric(0.05, visit.size)
    found = [check_in(log.assign(**{name: days}), BASIC) for name in ("lead_time", "lead_score")]
    assert found == ["lead_time", None]


def test_nothing_is_said_of_a_launch_but_the_json_keeps_its_numbers():
    log, options = made(True, lead=15, everyone=True, check_out=False, seed=4)
    log["booked"] |= (log.arm == 1) & (log.index % 10 == 0)
    log["n"] = 1 + log.index % 3
    for given in (options, BASIC):
        warned, plain = (
            analyze(each, **given, break_even=0.01) for each in (log, log.drop(columns="x"))
        )
        assert plain.launch.bound
        assert "would raise bookings" in str(plain)
        assert warned.to_dict()["launch"] == plain.to_dict()["launch"] | {
            "withheld": "check-in-column"
        }
        text = " ".join(str(warned).split())
        assert "cannot say whether a launch would help" in warned.verdict[0]
        for words in ("raise bookings", "report +", "lies between", "break-even", "would deliver"):
            assert words not in text


def test_stays_that_start_later_need_not_fit_the_listings():
    log, options = made(True, "until", lead=40)
    assert check_in(log, options | {"listings": 5}) == "x"
    with pytest.raises(ValueError, match="above --listings 5"):
        analyze(log.drop(columns="x"), **options, listings=5)


def test_plain_numbers_must_follow_the_visits():
    rng, log, visit, booked = visits()
    log = log.assign(t=visit - 20_500, n=np.where(booked, 2, np.nan))
    amounts = rng.gamma(1.2, 20, visit.size).round()
    assert check_in(log.assign(x=28 + amounts), TIMED | {"stay": "n"}) is None
    assert check_in(log.assign(x=log.t // 1 + amounts), TIMED | {"stay": "n"}) == "x"
