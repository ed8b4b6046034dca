"""The times and stays of a `Log`, in days and in order of arrival."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from paperlib.practice import Finding, analyze, logs
from paperlib.practice.options import Columns, Reading

DAY = pd.Timedelta(days=1)
START = pd.Series(pd.date_range("2026-03-11 09:00", periods=6, freq="30h"))
DAYS = ((START - pd.Timestamp(0)) / DAY).to_numpy()
STAY = np.array([2, np.nan, 0.25, np.nan, np.nan, 30])
END = START + pd.to_timedelta(STAY, "D")
LOG = pd.DataFrame({"arm": [0, 1] * 3, "booked": [1, 0, 1, 0, 1, 1], "time": START})


@pytest.fixture(params=["frame", "csv"])
def read(request, tmp_path):
    def read(options=None, **columns):
        table = LOG.assign(**columns).iloc[[3, 0, 5, 1, 4, 2]]
        wanted = {"outcome": "booked"} | {name: name for name in table if name != "booked"}
        if request.param == "csv":
            table.to_csv(tmp_path / "log.csv", index=False)
            table = tmp_path / "log.csv"
        return logs.read(table, Columns(**wanted), Reading(**options or {}))

    return read


def unix(times, unit):
    return ((times - pd.Timestamp(0)) // pd.Timedelta(1, unit)).astype("Int64")


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
def test_unix_times(read, unit):
    log = read(time=unix(START, unit), until=unix(END, unit))
    assert log.dated
    assert log.notes[0].code == "unix-times"
    assert_allclose(log.time, DAYS, rtol=1e-14)
    assert_allclose(log.stay, STAY)


def test_other_numbers_stay_as_they_are(read):
    log = read(time=np.arange(6) / 2, until=np.arange(6) / 2 + STAY, unit=list("abcabc"))
    assert (log.dated, log.time.tolist()) == (False, [0, 0.5, 1, 1.5, 2, 2.5])
    assert_allclose(log.stay, STAY)
    assert log.unit[:3].tolist() == log.unit[3:].tolist()
    assert log.place(0) in ("row 3", "the row with index 0")


def test_a_clock_that_only_passes_through_the_range_of_unix_times(read):
    assert not read(time=10**9 * np.arange(1, 60, 10)).dated


def zoned(times, zone):
    return times.dt.tz_localize("Asia/Tokyo").dt.tz_convert(zone)


@pytest.mark.parametrize(
    "columns",
    [
        {"stay": STAY},
        {"stay": END - START},
        {"stay": [2, 0, 0.25, 0, None, 30]},
        {"until": END},
        {"time": unix(START, "s"), "until": unix(END, "s").fillna(253_402_300_799)},
        {"time": DAYS, "until": np.nan_to_num(DAYS + STAY, nan=np.inf)},
        {"until": END.astype(str).fillna("9999-12-31 23:59:59")},
        {"until": END.astype(str).fillna("infinity")},
        {"until": END.dt.strftime("%d/%m/%Y %H:%M").fillna("31/12/9999")},
        {"time": zoned(START, "UTC"), "until": zoned(END, "America/Lima")},
        {"time": zoned(START, "Asia/Tokyo"), "until": END},
        {"until": zoned(END, "Asia/Tokyo")},
    ],
)
def test_stays_however_they_are_written(read, columns):
    log = read(**columns)
    assert_allclose(log.stay, STAY)
    assert log.arm.tolist() == [0, 1] * 3
    assert not any(note.code == "stays-without-booking" for note in log.notes)


def test_an_end_with_no_time_of_day(read):
    assert_allclose(read(until=END.dt.date).stay[[0, 2]], [2 - 9 / 24, 3 / 24])
    assert read(until=START.dt.date).stay[[0, 2]].tolist() == [0, 0]


def test_ends_share_the_starts_order_of_day_and_month(read):
    log = read(time=START.dt.strftime("%m/%d/%Y"), until=["04/05/2026", *[None] * 5])
    assert log.stay[0] == 25


def test_every_stay_may_be_open_and_a_stay_needs_a_booking(read):
    assert np.isnan(read(until=None).stay).all()
    log = read(stay=[1, 5, 1, -1, 1, 1])
    assert np.isnan(log.stay).tolist() == (LOG.booked == 0).tolist()
    assert log.notes == [Finding("stays-without-booking", count=2)]


def test_one_column_may_be_both_the_outcome_and_the_stay(tmp_path):
    LOG.assign(nights=STAY).to_csv(path := tmp_path / "log.csv")
    wanted = {"arm": "arm", "outcome": "nights", "time": "time", "stay": "nights"}
    log = logs.read(path, Columns(**wanted), Reading(success_if_filled=True))
    assert log.outcome.tolist() == [1, 0, 1, 0, 0, 1]
    assert_allclose(log.stay, STAY)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"stay": -STAY}, r"'stay', (row 3|the row with index 0): '-2(.0)?' is negative"),
        ({"until": START - DAY}, r"'until', (row 3|the row with index 0): .* is before"),
        ({"until": STAY}, "holds dates and column 'until' holds plain numbers"),
        ({"until": unix(END, "s")}, "written in the same way"),
        ({"stay": END}, "--until"),
        ({"stay": STAY, "until": END}, "not both"),
        ({"stay": STAY, "booked": range(6)}, "--stay needs a booked-or-not outcome"),
        ({"stay": STAY, "time": "soon"}, "'soon' is not a number"),
        ({"stay": STAY, "time": START[1:]}, "gives no time"),
    ],
)
def test_what_cannot_be_a_stay_is_refused(read, columns, message):
    with pytest.raises(ValueError, match=message):
        read(**columns)


def test_a_stay_needs_a_time():
    with pytest.raises(ValueError, match="--until needs --time"):
        analyze(LOG, arm="arm", outcome="booked", until="time")


@pytest.mark.parametrize("time", ["soon", "01/02/2026", None])
def test_times_that_nothing_needs_are_never_refused(read, time):
    log = read(time=time)
    assert (log.time, log.dated, log.arm.min()) == (None, False, 0)
    assert log.notes[0].code == "times-unused"
    for name in ("absent", "arm"):
        assert analyze(LOG, arm="arm", outcome="booked", time=name).sizes == (3, 3)


def test_a_missing_time_that_nothing_needs_drops_no_row(read):
    log = read({"missing": "drop"}, time=START[1:])
    order = np.argsort(log.time)
    assert_allclose(log.time[order], [*DAYS[1:], np.nan])
    assert log.arm[order].tolist() == [1, 0, 1, 0, 1, 0]
