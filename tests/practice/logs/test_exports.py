"""Logs as people export them. Each gives Welch's statistic on the clean rows, or says why not."""

import bz2
import gzip
import io
import json
import lzma
import re
import tarfile
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import polars
import pyarrow as pa
import pytest
from scipy import stats

from paperlib.cli import main
from paperlib.practice import analyze, logs
from paperlib.practice.logs import delimited
from paperlib.practice.options import Columns, Reading

COLUMNS = {"arm": "arm", "outcome": "booked"}
_rng = np.random.default_rng(1)
TIMES = pd.Series(pd.date_range("2026-03-11 08:00:07", periods=240, freq="23min"))
LOG = pd.DataFrame(
    {
        "day": TIMES.dt.strftime("%Y-%m-%d"),
        "arm": _rng.choice(["control", "treatment"], 240),
        "booked": _rng.binomial(1, 0.4, 240),
    }
)
ARMS = dict(list(LOG.groupby("arm")[["day", "booked"]]))
ARMS = {name: part[["day", "booked"]] for name, part in ARMS.items()}
WELCH = stats.ttest_ind(ARMS["treatment"].booked, ARMS["control"].booked, equal_var=False).statistic
SORTED = LOG.sort_values("arm", kind="stable")


def check(source, says="", **options):
    result = analyze(source, **COLUMNS | options)
    assert (result.naive.statistic, sum(result.sizes)) == (pytest.approx(WELCH), 240)
    assert not result.warnings
    assert re.search(says, " ".join(result.notes))
    return result


def csv(frame=LOG, **options):
    return frame.to_csv(index=False, lineterminator="\n", **options).encode()


def saved(write, **options):
    write(buffer := io.BytesIO(), **options)
    return buffer.getvalue()


def zipped(files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def tarred(content):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w:gz") as archive:
        (member := tarfile.TarInfo("./export/log.csv")).size = len(content)
        archive.addfile(member, io.BytesIO(content))
    return buffer.getvalue()


def workbook(change=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, frame in (sheets or {"log": SORTED}).items():
        sheet = book.create_sheet(name)
        for row in [list(frame), *frame.to_numpy().tolist()]:
            sheet.append(row)
    if change:
        change(sheet)
    return saved(book.save)


def lines(records):
    return "".join(json.dumps(record) + "\n" for record in records).encode()


@pytest.fixture(params=[2**21, 512])
def write(request, tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "_BLOCK", request.param)

    def write(content, name="log"):
        (path := tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
        return path

    return write


RECORDS = LOG.to_dict("records")
NESTED = [{"test": {"arm": r["arm"]}, "booked": bool(r["booked"]), "tags": [1]} for r in RECORDS]
KINDS = {
    "bz2": lambda: bz2.compress(csv()),
    "xz": lambda: lzma.compress(csv()),
    "zstd": lambda: pa.compress(csv(), "zstd", asbytes=True),
    "zip": lambda: zipped({"log.csv": csv(), "__MACOSX/._log.csv": b"\0", "README.txt": "Hello"}),
    "zip of parts": lambda: zipped({"a.csv": csv(LOG[:99]), "b.gz": gzip.compress(csv(LOG[99:]))}),
    "zip of a workbook": lambda: zipped({"log.xlsx": workbook()}),
    "zip of Parquet": lambda: zipped({"log.parquet": saved(LOG.to_parquet)}),
    "tar": lambda: tarred(csv()),
    "Feather": lambda: saved(LOG.to_feather),
    "JSON lines": lambda: lines(RECORDS),
    "JSON lines, packed": lambda: gzip.compress(b"\xef\xbb\xbf" + lines(RECORDS) + b"\r\n"),
    "JSON lines, nested": lambda: lines(NESTED),
    "JSON of mixed types": lambda: lines(
        r | {"booked": [r["booked"], str(r["booked"]), r["booked"] > 0][i % 3]}
        for i, r in enumerate(RECORDS)
    ),
    "JSON, wrapped": lambda: json.dumps({"ok": 1, "result": {"rows": RECORDS}}, indent=1).encode(),
    "JSON of lists": lambda: json.dumps(LOG.to_dict("list")).encode(),
    **{
        f"JSON {orient}": lambda orient=orient: LOG.to_json(orient=orient).encode()
        for orient in ("records", "columns", "index", "split", "table")
    },
    "nested Parquet": lambda: saved(pd.DataFrame(NESTED).to_parquet),
    "R": lambda: LOG.to_csv(index_label=False).encode(),
    "R's spaces": lambda: LOG.to_csv(index_label=False, sep=" ", quoting=2).encode(),
    "a long cell": lambda: csv(LOG.assign(note=["a, \n" * 50_000] + [""] * 239)),
    "a long line": lambda: csv(LOG.assign(note=["a, " * 60_000] + [""] * 239)),
    "honest line breaks": lambda: csv(LOG.assign(note="Flat 2, 1, 0, High St\nx,y,1,z")),
    "a late header": lambda: b"# a remark\n" * 500 + csv(),
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_file(write, kind):
    check(write(KINDS[kind]()))


def test_several_files_a_folder_and_a_pattern(write):
    parts = [
        write(csv(LOG[:80]), "log/part-2.csv"),
        write(saved(LOG[80:160].astype({"booked": bool}).to_parquet), "log/part-10.parquet"),
        write(csv(LOG[160:][["booked", "arm"]], sep=";"), "log/part-11.csv"),
    ]
    write(b"", "log/_SUCCESS"), write(b"\0", "log/.part.crc"), write(b"\0", "log/chart.png")
    check(parts, "Read 3 parts")
    check(parts[0].parent, "'part-2.csv', 'part-10.parquet'.*Skipped 1 other file: 'chart.png'")
    check(parts[0].parent / "part-*")
    with pytest.raises(ValueError, match="given twice"):
        check([parts[0].parent, parts[1]])
    with pytest.raises(ValueError, match=r"row 3 of 'bad.csv': 'x' is not a number"):
        check([*parts, write(b"arm,booked\ncontrol,1\ncontrol,x\n", "log/bad.csv")])
    with pytest.raises(ValueError, match=r"bad.csv: no column 'booked'"):
        check([*parts, write(b"arm,x\ncontrol,1\n", "log/bad.csv")])
    copies = write(csv(), "copy/log.csv"), write(gzip.compress(csv()), "copy/log.csv.gz")
    assert "copies of each other" in analyze(copies, **COLUMNS).warnings[0]


@pytest.mark.parametrize("keys", [["arm"], ["day"], ["day", "arm"], ["booked"]])
def test_partitioned_parquet(tmp_path, keys):
    LOG.to_parquet(tmp_path / "log", partition_cols=keys)
    check(tmp_path / "log")
    check(tmp_path / "log", time="day")


def test_a_file_sheet_folder_or_frame_for_each_arm(write, capsys):
    files = [write(csv(part), f"march_{name}.csv") for name, part in ARMS.items()]
    halves = [
        write(csv(part[i::2]), f"arms/{name}/{i}.csv")
        for name, part in ARMS.items()
        for i in (0, 1)
    ]
    book = write(workbook(about=pd.DataFrame({"notes": ["x"]}), **ARMS))
    for source in (files, files[::-1], halves[0].parents[1], book, ARMS):
        check(source, arm=None)
    assert main(["analyze", *map(str, files), "--outcome", "booked", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["label_control"] == "march_control"
    lettered = [write(csv(part), f"{n}.csv") for n, part in zip("01", ARMS.values(), strict=True)]
    check(lettered, arm=None, control="0.csv")
    check(write(workbook(**dict(list(LOG.groupby("arm"))))), "Read 2 parts")
    for source, options, message in (
        (lettered, {}, "--control NAME; or, .* --arm"),
        (files[0], {}, "give --arm"),
        (files, {"occupied": "day"}, "order of arrival"),
    ):
        with pytest.raises(ValueError, match=message):
            analyze(source, outcome="booked", **options)


def test_arrow_tables_and_whatever_exports_one():
    table = pa.Table.from_pandas(LOG)

    class Exporter:
        def __arrow_c_stream__(self, requested_schema=None):
            views = table.set_column(1, "arm", pa.array(table["arm"].to_pylist(), pa.string_view()))
            return views.__arrow_c_stream__()

    for source in (
        table,
        table.to_batches()[0],
        table.to_reader(),
        Exporter(),
        [table[:9], LOG[9:]],
    ):
        check(source)


def test_polars():
    frame = polars.from_pandas(LOG.assign(time=TIMES))
    for source in (frame, frame.lazy(), frame.cast({"arm": polars.Categorical})):
        check(source, time="time")


def with_totals(by, label, how="sum", above=False):
    parts = []
    for _, part in LOG.groupby(by):
        total = pd.DataFrame([label(part.iloc[0]) | {"booked": part.booked.agg(how)}])
        parts += [total, part] if above else [part, total]
    return pd.concat(parts)[list(LOG)]


TOTALS = {
    "under each arm": with_totals("arm", lambda row: {"day": "Total", "arm": row.arm}),
    "above each arm": with_totals("arm", lambda row: {"day": "SUM", "arm": row.arm}, above=True),
    "Excel's": with_totals("arm", lambda row: {"arm": f"{row.arm} Total"}),
    "daily": with_totals("day", lambda row: {"day": f"{row.day} total"}),
    "day and arm": with_totals(["day", "arm"], lambda row: {"day": "Subtotal", "arm": row.arm}),
    "averages": with_totals("arm", lambda row: {"day": "Average", "arm": row.arm}, "mean"),
    "German": with_totals("arm", lambda row: {"day": "Summe:", "arm": row.arm}),
    "grand": pd.concat([LOG, pd.DataFrame([{"arm": "Grand Total", "booked": LOG.booked.sum()}])]),
    "stale": pd.concat([LOG, pd.DataFrame([{"day": "Total", "arm": "control", "booked": 7}])]),
}


@pytest.mark.parametrize("kind", TOTALS)
def test_totals_are_skipped_and_counted(write, kind):
    table = TOTALS[kind]
    says = f"Skipped {len(table) - 240} rows? holding a total"
    for source in (table, write(csv(table)), write(workbook(log=table.fillna("")), "book")):
        check(source, says)


def summed(*by):
    groups = LOG.assign(everyone=1).groupby(["everyone", *by], as_index=False)
    return groups.agg(visitors=("booked", "size"), booked=("booked", "sum")).drop(
        columns="everyone"
    )


@pytest.mark.parametrize("levels", [[["arm"]], [["arm"], []], [["day"], []]], ids=str)
@pytest.mark.parametrize("null", ["", "NULL"])
def test_the_subtotals_of_a_rollup_are_skipped_and_counted(write, levels, null):
    table = pd.concat([summed(*by) for by in [["day", "arm"], *levels]])
    table = table.sort_values([*levels[0], "day", "arm"])
    says = f"Skipped {len(table) - len(summed('day', 'arm'))} rows holding a total"
    check(write(csv(table, na_rep=null)), says, customers="visitors")


def test_a_missing_cell_makes_no_row_a_subtotal():
    for seed in range(30):
        spend = pd.Series(np.arange(240.0)).mask(
            np.random.default_rng(seed).random(240) < seed / 99
        )
        check(LOG.assign(visitors=1, spend=spend), customers="visitors")


@pytest.mark.parametrize("step", [1, -1])
def test_running_totals_are_warned_of(step):
    totals = (
        LOG.assign(visitors=1, hour=LOG.index // 24)
        .groupby(["hour", "arm"])[["visitors", "booked"]]
        .sum()
    )
    check(totals.reset_index(), customers="visitors")
    running = totals.groupby("arm").cumsum().reset_index()[::step]
    assert "running totals" in analyze(running, **COLUMNS, customers="visitors").warnings[0]


@pytest.mark.parametrize("step", [1, -1])
def test_exports_that_overlap_are_warned_of(write, step):
    table = LOG.assign(time=TIMES)
    check([write(csv(table[:150]), "a.csv"), write(csv(table[150:]), "b.csv")][::step])
    parts = [write(csv(table[:150]), "a.csv"), write(csv(table[100:]), "b.csv")][::step]
    assert "share a stretch of rows" in analyze(parts, **COLUMNS).warnings[0]


def test_a_customer_may_be_called_total(write):
    check(write(csv(LOG.assign(firm=np.resize(["Total", "Shell", "Sum Up", "BP", "Esso"], 240)))))
    check(write(csv(LOG.assign(note=["total"] + [""] * 239))))
    check(write(csv(LOG.replace({"treatment": "show total"}))))


@pytest.mark.parametrize("by", ["arm", ["day", "arm"]])
def test_a_total_with_no_word_is_warned_of(by):
    result = analyze(with_totals(by, lambda row: {"arm": row.arm}), **COLUMNS)
    assert "looks like a total" in result.warnings[0]


def test_a_total_among_words_is_warned_of():
    words = LOG.assign(day="Monday", booked=np.where(LOG.booked, "paid", "left"))
    words.loc[240] = "Total", "control", "51"
    assert "index 240 a total" in analyze(words, **COLUMNS, success="paid").warnings[0]


def test_repeated_headers(write):
    joined = csv(LOG[:99]) + b"\xef\xbb\xbf" + csv(LOG[99:200]) + csv(LOG[200:]).upper()
    check(write(joined), "Skipped 2 rows repeating the header")
    check(pd.read_csv(io.BytesIO(csv(LOG[:99]) + csv(LOG[99:]))), "Skipped 1 row repeating")
    with pytest.raises(ValueError, match="row 245: 'x'"):
        check(write(joined + b"\nday,control,x\n"))
    swapped = write(csv(LOG[:99]) + csv(LOG[99:][["day", "booked", "arm"]]))
    with pytest.raises(ValueError, match=r"row 101 repeats the header .* another order"):
        check(swapped, control="control", treatment="treatment")


@pytest.mark.parametrize("last", [21, 22, 90, 239])
@pytest.mark.parametrize("position", [0, 2, 3])
def test_rows_between_two_stray_quotes_are_not_lost(write, last, position):
    notes = ["ok"] * 240
    notes[20], notes[last] = '"late arrival', 'screen 13"'
    (table := LOG.copy()).insert(position, "note", notes)
    with pytest.raises(ValueError, match="row 22 opens a quotation mark"):
        check(write(csv(table, quoting=3)))


@pytest.mark.parametrize("role", ["outcome", "occupied", "time"])
@pytest.mark.parametrize("rows", [10, 400_000])
def test_a_cell_is_read_alike_in_a_small_file_and_a_large_one(tmp_path, role, rows):
    last = ",".join("0x10" if name == role else "1" for name in ("outcome", "occupied", "time"))
    text = "arm,outcome,occupied,time\n" + rows // 2 * "0,1,1,1\n1,0,1,1\n" + f"1,{last}\n"
    (path := tmp_path / "log.csv").write_text(text)
    with pytest.raises(ValueError, match=f"row {rows + 2:,}: '0x10' is not a number"):
        analyze(path, arm="arm", outcome="outcome", occupied="occupied", time="time")


@pytest.mark.parametrize("spelling", ["%d %b %Y %H:%M:%S", "%Y-%m-%d %H:%M:%S.000000001"])
def test_one_time_in_another_spelling_changes_no_other(write, spelling):
    time = TIMES.astype(str).mask(TIMES.index == 200, TIMES.dt.strftime(spelling))
    path = write(csv(LOG.assign(time=time, k=0)))
    log = logs.read(path, Columns(**COLUMNS, time="time", occupied="k"), Reading())
    expected = (TIMES - pd.Timestamp(0)) / pd.Timedelta(days=1)
    np.testing.assert_allclose(log.time, expected, rtol=0, atol=1e-9)


def test_hidden_rows_and_sheets(write):
    def hide(sheet):
        for row in range(5, 63):
            sheet.row_dimensions[row].hidden = True
        sheet.parent["old"].sheet_state = "hidden"

    check(write(workbook(hide, old=LOG[:50], log=LOG)), "58 rows hidden.*hidden sheet 'old'")


def test_merged_cells(write):
    def merge(sheet):
        sheet.merge_cells(f"B2:B{(last := len(ARMS['control']) + 1)}")
        sheet.merge_cells(f"B{last + 1}:B241")

    check(write(workbook(merge)), "merged cell above in 238 rows")
    with pytest.raises(ValueError, match="'booked', row 5: the cell is merged"):
        check(write(workbook(lambda sheet: sheet.merge_cells("C5:C6"))), missing="zero")


@pytest.mark.parametrize("cell", ["XFD5", "XFD1048576"])
def test_a_stray_cell_far_to_the_right(write, cell):
    check(write(workbook(lambda sheet: sheet.__setitem__(cell, "x"))), f"stray cell.*{cell}")


def test_formulas(write):
    def with_results(content, results):
        with zipfile.ZipFile(io.BytesIO(content)) as book:
            files = {name: book.read(name) for name in book.namelist()}
        return write(
            zipped({k: re.sub(rb"<f>(\d)</f><v ?(/>|></v>)", results, v) for k, v in files.items()})
        )

    formulas = workbook(log=LOG.assign(booked=LOG.booked.map("={}".format)))
    check(with_results(formulas, rb"<f>\1</f><v>\1</v>"))
    check(write(workbook(log=LOG.assign(other="=1+1"))))
    for results in (rb"<f>\1</f><v/>", rb"<f>\1</f>", rb"<f>\1</f><v>0</v>"):
        with pytest.raises(ValueError, match=r"'booked', row 2: .*formula that was never calc"):
            check(with_results(formulas, results), missing="zero")


def test_an_outcome_in_words(write):
    words = LOG.assign(booked=np.where(LOG.booked, "Booked", np.resize(["left", "none"], 240)))
    check(write(csv(words)), "'booked' as booked, and .*'left'.* as not", success="booked")
    parts = [write(csv(part[["booked"]]), name) for name, part in words.groupby("arm")]
    check(parts, arm=None, success="booked")
    for table, options, message in (
        (words, {}, "--success LABEL"),
        (words, {"success": "boked"}, "Did you mean 'Booked'"),
        (words.replace({"left": "NULL"}), {"success": "booked"}, "gives no outcome"),
        (words, {"success": "booked", "success_if_filled": True}, "not both"),
    ):
        with pytest.raises(ValueError, match=message):
            check(write(csv(table)), **options)


def test_an_outcome_that_is_filled_or_empty(write):
    table = LOG.assign(booked=TIMES.where(LOG.booked == 1))
    sparse = [{k: str(v) for k, v in r.items() if pd.notna(v)} for r in table.to_dict("records")]
    alone = [
        write(csv(part[["booked"]]).replace(b'""', b""), n) for n, part in table.groupby("arm")
    ]
    check(alone, arm=None, success_if_filled=True)
    check(table, success_if_filled=True)
    nulls = "NULL", "(null)", "[NULL]", "undefined"
    for content in (csv(table), *(csv(table, na_rep=null) for null in nulls), lines(sparse)):
        check(write(content), success_if_filled=True)
    zeros = analyze(LOG.assign(booked=LOG.booked[9:]), **COLUMNS, success_if_filled=True)
    assert "counts as booked" in zeros.warnings[0]


@pytest.mark.parametrize(
    ("spelling", "hours"),
    [
        ("%d-%b-%y %I.%M.%S.%f %p", 0),
        ("%d-%b-%Y %I.%M.%S.%f000 %p +01:00", 1),
        ("%d-%b-%y %I.%M.%S %p EUROPE/LONDON", 0),
        ("%d-%b-%y %I.%M.%S %p ASIA/KOLKATA", 5.5),
        ("%a %b %d %H:%M:%S %Y EDT", -4),
        ("%a %b %d %H:%M:%S %Y +0100", 1),
        ("%Y-%m-%d-%H.%M.%S.%f", 0),
        ("%b %d %Y %I:%M:%S:000%p", 0),
        ("%Y-%m-%d %H:%M:%S.%f0 -05:00", -5),
        ("%Y-%m-%d %H:%M:%S+02", 2),
        ("%Y-%m-%d %H:%M:%S.000 Z", 0),
        ("%Y-%m-%d %H:%M:%S,000", 0),
        ("%d/%b/%Y:%H:%M:%S +0000", 0),
        ("[%d/%b/%Y:%H:%M:%S -0700]", -7),
        ("[%a %b %d %H:%M:%S.%f %Y]", 0),
        ("%a %b %d %Y %H:%M:%S GMT+0100 (Central European Standard Time)", 1),
        ("%a %b %d %Y %H:%M:%S GMT+0530", 5.5),
        ("%m/%d/%Y, %I:%M:%S\u202f%p", 0),
        ("%a %b %d %H:%M:%S PST %Y", -8),
        ("%a %b %d %H:%M:%S +0000 %Y", 0),
        ("%Y-%m-%dT%H:%M:%S+01:00[Europe/Paris]", 1),
        ("%Y-%m-%d %H:%M:%S +0100 CET m=+0.25", 1),
        ("%Y%m%d%H%M%S", 0),
    ],
)
def test_times_as_programs_print_them(write, spelling, hours):
    table = LOG.assign(time=TIMES.dt.strftime(spelling), k=0).sample(frac=1, random_state=1)
    log = logs.read(write(csv(table)), Columns(**COLUMNS, time="time", occupied="k"), Reading())
    expected = (TIMES - pd.Timestamp(0)) / pd.Timedelta(days=1) - hours / 24
    assert log.dated
    np.testing.assert_allclose(log.time, expected, rtol=0, atol=1e-9)
    assert log.outcome.tolist() == LOG.booked.tolist()


def test_named_regions_decide_the_order_across_a_change_of_the_clocks(write):
    utc = (TIMES - pd.Timedelta(days=5)).dt.tz_localize("UTC")
    regions = np.resize(["America/New_York", "Asia/Tokyo"], 240)
    shown = [
        f"{t.tz_convert(r):%d-%b-%y %H.%M.%S} {r.upper()}"
        for t, r in zip(utc, regions, strict=True)
    ]
    log = logs.read(
        write(csv(LOG.assign(time=shown, k=0))),
        Columns(**COLUMNS, time="time", occupied="k"),
        Reading(),
    )
    np.testing.assert_allclose(np.diff(log.time), 23 / 1440, rtol=1e-6)
    assert log.outcome.tolist() == LOG.booked.tolist()


def test_json_with_several_lists_and_no_data_among_them_is_refused(write):
    text = b'{"data": 5, "x": [{"arm": 0, "booked": 1}], "y": [{"arm": 1, "booked": 0}]}'
    with pytest.raises(ValueError, match="several lists of records"):
        analyze(write(text, "log.json"), **COLUMNS)
