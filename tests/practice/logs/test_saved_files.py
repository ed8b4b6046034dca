"""Files as people save them, through `analyze`, which covers every module that reads."""

import gzip
import io

import numpy as np
import pandas as pd
import pytest

from paperlib import simulate_log
from paperlib.practice import analyze, launch
from paperlib.practice.logs import ceilings, delimited
from paperlib.scenarios import three_listings

COLUMNS = {"arm": "arm", "outcome": "booked"}
FULL = COLUMNS | {"occupied": "occupied", "time": "time"}
SMALL = "arm,booked\ncontrol,0\nnew,1\ncontrol,1\nnew,1\ncontrol,0\nnew,0\n"


@pytest.fixture(scope="module", autouse=True)
def replay_each_log_once():
    """The many spellings of a log should give the same columns, whose replay is the slow part."""
    estimate, replays = launch.estimate, {}

    def remembered(*columns, place, **options):
        key = repr([None if each is None else each.tolist() for each in columns] + [options])
        if key not in replays:
            replays[key] = estimate(*columns, place=place, **options)
        return replays[key]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(launch, "estimate", remembered)
        yield


@pytest.fixture(scope="module")
def frame():
    """A shuffled log, whose times cross noon, midnight, the 13th and the end of a month."""
    log = simulate_log(three_listings(), 600, rng=1)
    log["time"] = pd.date_range("2025-01-30", periods=600, freq="47min")
    log["arm"] = np.where(log.arm, "café", "control")
    log["spend"] = (log.booked * np.linspace(0.25, 2500, 600)).round(2)
    return log.sample(frac=1, random_state=1)


@pytest.fixture(scope="module")
def clean(frame):
    return numbers(analyze(frame, **FULL))


@pytest.fixture(scope="module")
def untimed(frame):
    return numbers(analyze(frame.sort_index(), **COLUMNS, occupied="occupied"))


@pytest.fixture(params=["one block", "many blocks"])
def run(request, tmp_path, monkeypatch):
    if request.param == "many blocks":
        monkeypatch.setattr(delimited, "_BLOCK", 1024)

    def run(content, **options):
        path = tmp_path / "log"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return analyze(path, **COLUMNS | options)

    return run


def numbers(result):
    found = result.to_dict()
    return {k: v for k, v in found.items() if k != "notes" and not k.startswith("label")}


def saved(write, **options):
    write(buffer := io.BytesIO(), index=False, **options)
    return buffer.getvalue()


def csv(frame, **options):
    return frame.to_csv(index=False, lineterminator="\n", **options)


def spelled(frame, no, yes):
    return csv(frame.assign(booked=np.where(frame.booked, yes, no)))


FILES = {
    "csv": csv,
    "tsv": lambda f: csv(f, sep="\t"),
    "pipes": lambda f: csv(f, sep="|"),
    "gzip": lambda f: gzip.compress(csv(f).encode()),
    "parquet": lambda f: saved(f.to_parquet),
    "xlsx": lambda f: saved(f.to_excel, startrow=2, startcol=1),
    "bom": lambda f: csv(f).encode("utf-8-sig"),
    "utf-16": lambda f: csv(f, sep="\t").encode("utf-16"),
    "utf-16, no mark": lambda f: csv(f).encode("utf-16-le"),
    "cp1252": lambda f: csv(f).encode("cp1252"),
    "stray byte": lambda f: b"Caf\xe9\n" + csv(f).encode(),
    "decimal commas": lambda f: "sep=;\n" + csv(f, sep=";", decimal=","),
    "quoted decimal commas": lambda f: csv(f, decimal=","),
    "all quoted": lambda f: csv(f, quoting=1),
    "titles": lambda f: 'The "March test\n\nExported today, by arm\n' + csv(f),
    "blank rows": lambda f: csv(f).replace("\n2025-02-01", "\n\n,,,,\n2025-02-01") + "\n\n",
    "spaces for a row": lambda f: csv(f) + "  \n",
    "padding": lambda f: csv(f).replace(",", " , "),
    "case": lambda f: csv(f).upper().replace("CONTROL", "Control", 5),
    "CRLF": lambda f: csv(f).replace("\n", "\r\n"),
    "CR": lambda f: csv(f).replace("\n", "\r"),
    "trailing commas": lambda f: csv(f).replace("\n", ",\n").replace(",\n", "\n", 1),
    "short rows": lambda f: csv(f).replace("\n", ",comment\n", 1),
    "line breaks in cells": lambda f: csv(f.assign(comment='a,b\n"c",d\n')),
    "TRUE": lambda f: spelled(f, "FALSE", "TRUE"),
    "yes": lambda f: spelled(f, "no", "Yes"),
    "1.0": lambda f: spelled(f, "0.0", "1.0"),
    "mixed words": lambda f: spelled(f, "0", "yes"),
    "currency": lambda f: csv(f.assign(spend=f.spend.map("${:,.2f}".format))),
}


@pytest.mark.parametrize("form", FILES)
def test_a_saved_file_gives_the_clean_result(frame, untimed, run, form):
    content = FILES[form](frame)
    result = run(content, **FULL)
    # The reference has no times, so that it checks the sorting. It then has no launch estimate.
    timed = dict.fromkeys(("launch", "verdict", "advice", "conditions"))
    assert numbers(result) | timed == untimed | timed
    assert result.launch.replay.days == pytest.approx(599 * 47 / 1440)
    assert result.labels[1].lower() == "café"
    means = frame.groupby("arm").spend.mean()
    assert run(content, outcome="spend").means == pytest.approx((means["control"], means["café"]))


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%S.%fZ",
        "%Y-%m-%d %H:%M:%S UTC",
        "%Y/%m/%d %H:%M",
        "%d/%m/%Y %H:%M",
        "%m/%d/%y %I:%M:%S %p",
        "%d.%m.%Y, %H:%M",
        "%d-%b-%y %H:%M",
        "%B %d, %Y at %I:%M %p",
        "%a, %d %b %Y %H:%M:%S GMT",
        "%a %b %d %H:%M:%S %Y",
        "%Y%m%dT%H%M%S",
        "%Y%m%d%H%M%S",
    ],
)
def test_date_spellings(frame, clean, run, spelling):
    result = run(csv(frame, date_format=spelling), **FULL)
    assert numbers(result) == clean
    assert not result.unexplained_rises


@pytest.mark.parametrize("spelling", ["%Y-%m-%dT%H:%M%z", "%d/%m/%Y %H:%M %z"])
def test_offsets_decide_the_order(frame, clean, run, spelling):
    zones = np.resize(["Etc/GMT+5", "Asia/Kolkata"], len(frame))
    utc = frame.time.dt.tz_localize("UTC")
    times = [t.tz_convert(zone).strftime(spelling) for t, zone in zip(utc, zones, strict=True)]
    assert numbers(run(csv(frame.assign(time=times)), **FULL)) == clean


def test_day_or_month_first(frame, run):
    early = frame[frame.time.between("2025-02-01", "2025-02-12")]
    text = csv(early, date_format="%d/%m/%Y %H:%M")
    with pytest.raises(ValueError, match=r"column 'time', row \d+: .*--date-order day"):
        run(text, **FULL)
    assert not run(text, **FULL, date_order="day").unexplained_rises
    with pytest.raises(ValueError, match="is not a date or time with the month first"):
        run(csv(frame, date_format="%d/%m/%Y %H:%M"), **FULL, date_order="month")


def test_rows_that_share_a_time_follow_the_direction_of_the_log(frame, run):
    for log in (frame.sort_index(), frame.sort_index()[::-1]):
        result = run(csv(log, date_format="%d %b %Y"), **FULL)
        assert not result.unexplained_rises
        assert "share a time" in result.notes[0]


@pytest.mark.parametrize(
    "labels",
    [("NA", "None"), ("01", "1"), ("1.1", "1.10"), ("a", "A"), ("null", "1e5"), ("1", "0")],
)
def test_labels_are_text(run, labels):
    body = (
        SMALL.replace("control", labels[0]).replace("new", labels[1]).removeprefix("arm,booked\n")
    )
    result = run("arm,booked\n" + 50 * body, control=labels[0])
    assert result.labels == labels
    assert result.naive.estimate == pytest.approx(1 / 3)


@pytest.mark.parametrize("labels", [("0", "1"), ("FALSE", "TRUE"), ("old", "Treatment")])
def test_usual_labels_need_no_option(run, labels):
    assert run(SMALL.replace("control", labels[0]).replace("new", labels[1])).labels == labels


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (SMALL.replace("control", "old"), {}, r"'arm' has .*'old' \(row 2\).*--control LABEL"),
        ("is_control,booked\n0,0\n1,1\n0,1\n1,0\n", {"arm": "is_control"}, "which is control"),
        (SMALL, {"control": "contrl"}, "Did you mean 'control'"),
        (SMALL + "other,1\n", {}, "column 'arm', row 8: 'other' makes a third arm.*--treatment"),
        ("Title\n\n" + SMALL + "\nnew,\n", {}, "column 'booked', row 11: .*--missing drop"),
        (SMALL + "new,#N/A\n", {}, "row 8: '#N/A' gives no outcome"),
        (SMALL + 300 * "new,1\n\n" + "new,\n", {}, "row 608: .*no outcome"),
        (SMALL + 300 * "new,1\n" + "new,maybe\n", {}, "row 308: 'maybe' is not a number"),
        ("arm,booked,id\n" + 200 * "0,1,a\n1,0,b\n" + ",,c\n", {}, "row 402: .*no arm"),
        (SMALL + "new,inf\n", {}, "row 8: 'inf' is too large"),
        (SMALL + 'new,"1,234"\n', {}, "row 8: '1,234' could .*--decimal"),
        (SMALL.replace(",", ";") + "new;1.234\n", {}, "row 8: '1.234' could .*--decimal"),
        (SMALL + 'new,"1,5"\nnew,2.5\n', {}, "row 8: '1,5' does not fit"),
        (SMALL + "new,$5\nnew,€5\n", {}, "row 9: .*same currency"),
        (SMALL + "new,1,5\n", {}, "row 8 has 3 cells"),
        ('arm,booked,c\n0,1,"a\n1,0,b\n0,0,"c\n1,1,d\n', {}, "row 2 has a quotation mark"),
        ('arm,booked,c\n0,1,a\n1,0,b\n0,0,"c\n1,1,d\n', {}, "row 4 has a quotation mark"),
        (SMALL, {"outcome": "boked"}, "no column 'boked' for --outcome. Did you mean 'booked'"),
        (SMALL, {"outcome": "ARM"}, "--arm and --outcome both name"),
        ("arm,booked,booked\n0,1,0\n", {}, "columns 2 and 3 are both called"),
        ("arm,booked\ncontrol,0\ncontrol,1\n", {}, "only 'control', so an arm is empty"),
        ("arm,booked\n0,0\n0,1\n1,1\n", {}, "the arm '1' has 1 usable row"),
        (SMALL.replace("1", "0"), {}, "'booked' is constant"),
        ("arm,booked\n" + 7 * "0,0.1\n1,0.3\n", {}, "'booked' is constant"),
        ("arm,booked,k\n0,0,1\n1,2,1\n", {"occupied": "k"}, "row 3: '2' is not 0 or 1"),
        ("arm,booked,k\n0,0,85%\n1,1,1\n", {"occupied": "k"}, "row 2: '85%' is not a count"),
        ("arm,booked,k\n0,0,1\n1,1,-1\n", {"occupied": "k"}, "row 3: '-1' is not a count"),
        ("arm,booked\n" + "".join(f"{i},1\n" for i in range(1_001)), {}, "over 1,000 different"),
        ("arm,booked\n\n\n", {}, "no rows"),
        ("", {}, "The log is empty"),
        ('// exported\n[{"arm": 1}]', {}, "remark above it"),
        ('{"arm": 0}\n\n{"arm": 1,}\n', {}, "line 3 is not valid JSON"),
        ('{"arm":0,"booked":1}\n\n{"arm":1}\n', {}, "line 3: the cell gives no outcome"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + 60 * b"\xfe", {}, "not CSV, TSV"),
        (b"PK\x03\x04 cut short", {}, "damaged or cut short"),
        (b"PAR1 cut short", {}, "damaged or cut short"),
        (gzip.compress(SMALL.encode())[:-9], {}, "damaged or cut short"),
        (SMALL, {"encoding": "klingon"}, "--encoding must name"),
    ],
    ids=lambda value: str(value)[-40:],
)
def test_what_is_unclear_is_named(run, text, options, message):
    with pytest.raises(ValueError, match=message):
        run(text, **options)


@pytest.mark.parametrize(
    ("time", "message"),
    [
        ("2025-13-01 10:00", "is not a date"),
        ("2025-02-30 10:00", "is not a date"),
        ("2025-02-01 25:00", "is not a date"),
        ("10:00", "is not a date"),
        ("today", "is not a date"),
        ("", "gives no time"),
    ],
)
def test_a_bad_time_is_named(frame, run, time, message):
    with pytest.raises(ValueError, match=f"column 'time', row 602: .*{message}"):
        run(csv(frame) + f"{time},1,control,0,0\n", **FULL)


def test_a_bad_cell_among_numeric_times_is_the_one_named(frame, run):
    text = csv(frame.assign(time=frame.index / 7)) + "about 3,1,control,0,0\n"
    with pytest.raises(ValueError, match="row 602: 'about 3' is not a number"):
        run(text, **FULL)


def test_options_settle_it_and_every_row_is_accounted_for(run):
    text = "Title\n" + SMALL + "\nnew,\nother,1\nother,\n"
    arms = {"control": "control", "treatment": "new"}
    dropped, zeroed = run(text, **arms, missing="drop"), run(text, **arms, missing="zero")
    assert (dropped.sizes, zeroed.sizes, zeroed.means[1]) == ((3, 3), (3, 4), 0.5)
    *about_rows, correction = dropped.notes
    assert correction.startswith("Correction: the outcome is rare")
    assert about_rows == [
        "Skipped 1 row above the header.",
        "Skipped 1 row with nothing in any cell.",
        "Left out 2 rows in other arms.",
        "Left out 1 row with no outcome.",
    ]
    assert run(SMALL + 'new,"1,234"\n', decimal="point").means[1] == 1236 / 4
    assert run(SMALL + 'new,"1,234"\n', decimal="comma").means[1] == pytest.approx(3.234 / 4)
    assert (
        run(SMALL.replace("new", "новый").encode("cp1251"), encoding="cp1251").labels[1] == "новый"
    )


def test_a_workbook_with_several_sheets(frame, tmp_path):
    with pd.ExcelWriter(path := tmp_path / "log.xlsx") as book:
        pd.DataFrame().to_excel(book, sheet_name="Empty")
        frame[:100].to_excel(book, sheet_name="Pilot")
        frame[:200].to_excel(book, sheet_name="Main")
    with pytest.raises(ValueError, match=r"'Pilot', 'Main' all have the columns.*--sheet"):
        analyze(path, **COLUMNS)
    assert sum(analyze(path, **COLUMNS, sheet="main").sizes) == 200


def test_dataframes_of_any_dtype_are_read_and_left_alone(frame):
    expected = numbers(analyze(frame, **FULL))
    for other in (
        frame.convert_dtypes(),
        frame.astype(object),
        frame.astype(str),
        frame.set_index("time"),
        frame.astype({"booked": bool, "occupied": float}),
        frame.astype({"booked": "category", "occupied": np.uint8}),
        frame.assign(arm=frame.arm == "café", time=frame.time.dt.tz_localize("UTC")),
        frame.assign(arm=pd.Categorical(frame.arm, ["unused", "control", "café"])),
        frame.assign(booked=[1 if booked else "no" for booked in frame.booked]),
    ):
        before = other.copy()
        assert numbers(analyze(other, **FULL)) == expected
        pd.testing.assert_frame_equal(other, before)
    with pytest.raises(ValueError, match=r"the row with index 7: .*no outcome"):
        analyze(frame.assign(booked=frame.booked.drop(7)), **COLUMNS)


def test_a_log_past_the_limit_is_refused(run, monkeypatch):
    monkeypatch.setattr(ceilings, "ROWS", 5)
    with pytest.raises(ValueError, match="at most 5 rows"):
        run(SMALL)


@pytest.mark.parametrize("ending", [b"caf\xe9,1\n", b"caf\xc3\xa9,1\r\n"])
def test_a_long_file_that_changes_its_encoding_or_line_ends_late(run, ending):
    result = run(b"arm,booked\n" + b"control,0\ncontrol,1\n" * 400 + ending * 3)
    assert (result.labels, result.sizes) == (("control", "café"), (800, 3))


def test_commas_that_could_part_thousands_are_refused_beside_semicolons(run):
    text = "arm;booked\n" + "control;1,250\ncontrol;900\nnew;950\nnew;2,400\n" * 100
    with pytest.raises(ValueError, match="--decimal"):
        run(text)
    assert run(text, decimal="point").means == (1_075, 1_675)
    assert run(text, decimal="comma").means == pytest.approx((450.625, 476.2))
