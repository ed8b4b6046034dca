"""Logs of searches for future nights: every export reads alike, and a fault names its row."""

import numpy as np
import pandas as pd
import pytest

from paperlib.practice import logs, options

NAMES = ("arm", "time", "check_in", "available", "revenue")
KEYWORDS = {name: option.default for name, option in options.OPTIONS.items()}
KEYWORDS |= {name: name for name in NAMES} | {"outcome": "booked", "stay": "nights", "listings": 50}
UNTIL = {"stay": None, "until": "check_out"}
# The log and its check-ins span the day on which Europe's clocks go forward.
START = pd.Timestamp("2026-03-10")


def searches(size=200):
    rng = np.random.default_rng(1)
    day = np.sort(rng.integers(30, size=size))
    nights, booked = rng.integers(1, 6, size), np.arange(size) % 4 == 1
    columns = {
        "time": day + np.sort(rng.integers(6 * 60, 22 * 60, size)) / (24 * 60),
        "arm": rng.integers(2, size=size),
        "check_in": day + rng.integers(25, size=size) * (np.arange(size) % 3 > 0),
        "nights": nights,
        "available": rng.integers(50, size=size) + booked,
        "booked": booked.astype(int),
        "revenue": 410.5 * nights * booked,
    }
    return pd.DataFrame(columns).assign(check_out=lambda log: log.check_in + log.nights)


LOG = searches()
DATED = LOG.assign(
    **{
        name: (START + pd.to_timedelta(LOG[name], "D")).dt.round("s")
        for name in ("time", "check_in", "check_out")
    }
)


def read(source, **keywords):
    columns, reading, _ = options.grouped(KEYWORDS | keywords)
    return logs.read(source, columns, reading)


def saved(log, folder):
    log.to_csv(path := folder / "log.csv", index=False)
    return path


def written(form, *names):
    return DATED.assign(**{name: DATED[name].dt.strftime(form) for name in names})


def zoned(zone, *names):
    return DATED.assign(**{name: DATED[name].dt.tz_localize(zone) for name in names})


def unix(name):
    return (DATED[name] - pd.Timestamp(0)) // pd.Timedelta(1, "s")


EXPORTS = {
    "numbers": LOG,
    "dates": DATED,
    "newest first": DATED[::-1],
    "clock times": DATED.assign(
        check_in=DATED.check_in + pd.Timedelta(15, "h"),
        check_out=DATED.check_out + pd.Timedelta(11, "h"),
    ),
    "day first": written("%d/%m/%Y", "check_in", "check_out"),
    "month names": written("%a %d %b %Y", "check_in", "check_out"),
    "digits": written("%Y%m%d", "check_in", "check_out"),
    "unix searches": DATED.assign(time=unix("time")),
    "unix dates": DATED.assign(check_in=unix("check_in"), check_out=unix("check_out")),
    "zoned searches": zoned("America/Los_Angeles", "time"),
    "all zoned": zoned("Europe/Lisbon", "time", "check_in", "check_out"),
    "searches in UTC": zoned("Asia/Tokyo", "time", "check_in", "check_out").assign(
        time=lambda log: log.time.dt.tz_convert("UTC")
    ),
    "midnight in UTC": zoned("Europe/Paris", "time", "check_in", "check_out").apply(
        lambda cells: cells.dt.tz_convert("UTC") if cells.dtype.kind == "M" else cells
    ),
    "nights in words": DATED.assign(nights=DATED.nights.map("{} nights".format)),
    "durations": DATED.assign(nights=DATED.check_out - DATED.check_in),
    "currency": DATED.assign(revenue=DATED.revenue.map("${:,.2f}".format)),
    "blank revenue": DATED.assign(revenue=DATED.revenue.where(DATED.booked == 1)),
    "quoted prices": DATED.assign(
        revenue=np.select([LOG.booked == 1, LOG.arm == 1], [LOG.revenue.map(str), "99"], "sold out")
    ),
    "categories": written("%Y-%m-%d", "check_in").astype({"check_in": "category"}),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_every_export_gives_the_same_searches(name, tmp_path):
    for source, keywords in ((EXPORTS[name], {}), (saved(EXPORTS[name], tmp_path), UNTIL)):
        log = read(source, **keywords)
        assert list(log.check_in - np.floor(log.time)) == list(LOG.check_in - np.floor(LOG.time))
        assert list(log.check_in - log.check_in[0]) == list(LOG.check_in - LOG.check_in[0])
        for column in ("nights", "available", "revenue"):
            assert list(getattr(log, column)) == list(LOG[column])


def changed(log, row, **cells):
    log = log.astype(dict.fromkeys(cells, object))
    log.loc[row, list(cells)] = list(cells.values())
    return log


@pytest.mark.parametrize(
    ("log", "cells", "keywords", "problem"),
    [
        (written("%Y-%m-%d", "check_in"), {"check_in": "2026-02-30"}, {}, "is not a date"),
        (written("%Y-%m-%d", "check_in"), {"check_in": "soon"}, {}, "is not a date"),
        (written("%Y%m%d", "check_in"), {"check_in": "20260431"}, {}, "is not a date"),
        (written("%Y%m%d", "check_in"), {"check_in": "2026041"}, {}, "is not a date"),
        (written("%Y%m%d", "time"), {"time": "20260230"}, {}, "is not a date"),
        (written("%Y-%m-%d", "check_in"), {"check_in": "9999-12-31"}, {}, "over 730 days"),
        (LOG, {"check_in": LOG.time[101] // 1 - 2}, {}, "before the time of its search"),
        (LOG, {"check_in": LOG.time[101] // 1 + 731}, {}, "over 730 days"),
        (LOG, {"check_in": 1e30}, {}, "is not a date or a number of days"),
        (LOG, {"check_in": None}, {}, "gives no check-in .*--missing drop"),
        (LOG, {"nights": 0}, {}, "less than one night"),
        (LOG, {"nights": 2.5}, {}, "not a whole number of nights"),
        (LOG, {"nights": 65_537}, {}, "over 366 nights"),
        (LOG, {"nights": None}, {}, "gives no number of nights"),
        (LOG, {"check_out": LOG.check_in[101]}, UNTIL, "not after its check-in"),
        (LOG, {"check_out": LOG.check_in[101] + 367}, UNTIL, "over 366 nights"),
        (LOG, {"available": -1}, {}, "not a count of listings"),
        (LOG, {"available": 2.5}, {}, "not a count of listings"),
        (LOG, {"available": 0}, {}, "nothing was free, yet the search booked"),
        (LOG, {"revenue": -5}, {}, "is negative"),
        (LOG, {"revenue": "free"}, {}, "is not a number"),
        (LOG, {"revenue": None}, {}, "gives no revenue for its booking"),
        (LOG, {"booked": 2}, {}, "--check-in needs a booked-or-not outcome"),
    ],
)
def test_a_fault_is_refused_with_its_column_and_row(log, cells, keywords, problem, tmp_path):
    with pytest.raises(ValueError, match=f"column '{next(iter(cells))}', row 103: .*{problem}"):
        read(saved(changed(log, 101, **cells), tmp_path), **keywords)


def test_the_limits_themselves_are_allowed():
    log = read(changed(LOG, 101, check_in=LOG.time[101] // 1 + 730, nights=366))
    assert (log.check_in[101] - log.time[101] // 1, log.nights[101]) == (730, 366)


@pytest.mark.parametrize(
    ("column", "blank"), [("check_in", None), ("nights", None), ("nights", 0), ("available", None)]
)
def test_a_column_that_only_bookings_fill_is_refused_even_if_rows_may_be_dropped(column, blank):
    log = LOG.assign(**{column: LOG[column].where(LOG.booked == 1, blank)})
    with pytest.raises(ValueError, match=f"'{column}'.* nor does any other search that did not"):
        read(log, missing="drop")


def test_missing_values_are_dropped_or_zero_if_the_user_says_so():
    log = changed(changed(changed(LOG, 0, check_in=None), 2, available=None), 1, revenue=None)
    found = read(changed(log, 3, booked=None), missing="drop")
    assert list(np.flatnonzero(found.arm < 0)) == [0, 1, 2, 3]
    assert (found.nights[0], found.available[2], found.outcome[3]) == (0, -1, 0)
    found = read(changed(LOG, 1, revenue=None), missing="zero")
    assert (found.arm.min(), found.revenue[1], found.notes[0].code) == (0, 0, "revenue-as-zero")


def test_a_search_may_be_for_the_night_before_only_until_noon():
    found = read(changed(LOG, 199, time=30.1, check_in=29))
    assert (found.notes[0].code, found.notes[0].figures) == ("night-begun", {"count": 1})
    with pytest.raises(ValueError, match=r"index 199: .* before the time of its search"):
        read(changed(LOG, 199, time=30.6, check_in=29))


def test_rows_that_were_removed_leave_no_spelling_behind(tmp_path):
    text = DATED.to_csv(index=False)
    (path := tmp_path / "log.csv").write_text(text + text)
    assert read(path).nights.sum() == 2 * LOG.nights.sum()


def test_times_and_check_ins_must_be_on_one_clock():
    with pytest.raises(ValueError, match="'time' holds dates and column 'check_in' holds plain"):
        read(DATED.assign(check_in=LOG.check_in))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"time": None}, "--check-in needs --time, .*how far ahead"),
        ({"stay": None}, "--check-in needs --stay or --until, .*which nights"),
        ({"available": None, "listings": None}, "needs --available, .* also needs --listings N"),
        ({"check_in": None}, "--available needs --check-in"),
        ({"check_in": None, "available": None, "pooled": True}, "--pooled needs --check-in"),
        ({"occupied": "x"}, "--occupied is for stays that start when they are booked"),
        ({"customers": "x"}, "--check-in needs a row for each search"),
        ({"listings": 100_001}, "at most 100,000 with --check-in"),
        ({"pooled": "no"}, "pooled must be True or False"),
        ({"check_in": "arrival"}, "no column 'arrival' for --check-in"),
    ],
)
def test_an_option_that_is_lacking_is_named_with_its_reason(keywords, message):
    with pytest.raises(ValueError, match=message):
        read(LOG, **keywords)
