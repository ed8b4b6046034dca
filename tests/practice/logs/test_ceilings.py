"""A file past a limit is refused with the true cause, in little memory."""

import gzip
import io
import json
import re
import subprocess
import sys
import zipfile

import openpyxl
import pytest

from paperlib.practice import analyze
from paperlib.practice.logs import ceilings

HEADER, ROWS = b"arm,booked\n", b"control,0\ncontrol,1\nnew,1\nnew,0\n"
# The cap is on what the process may add, since its libraries reserve a great deal to start with.
CAPPED = """
import json, resource, sys
import pyarrow
from paperlib.practice import analyze
pyarrow.set_cpu_count(1)
analyze(sys.argv[1], arm="arm", outcome="booked")
for path in sys.argv[2:]:
    used = int(open("/proc/self/statm").read().split()[5]) * resource.getpagesize()
    cap = used + (60 if path.endswith("more than fits") else 500) * 10**6
    resource.setrlimit(resource.RLIMIT_DATA, (cap, resource.RLIM_INFINITY))
    try:
        print(json.dumps(str(analyze(path, arm="arm", outcome="booked").notes)))
    except ValueError as error:
        print(json.dumps(str(error)))
"""


def packed(start, filler, megabytes):
    """Gzip members may follow each other, so a huge file takes no time to make."""
    return gzip.compress(start) + gzip.compress(filler * (10**6 // len(filler))) * megabytes


def zipped(names, content=HEADER + ROWS, claimed=None):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name in names:
            archive.writestr(name, content)
            archive.getinfo(name).file_size = claimed or len(content)
    return buffer.getvalue()


def with_cell(name):
    book = openpyxl.Workbook()
    for line in (HEADER + ROWS * 2_000).decode().split():
        book.active.append(line.split(","))
    book.active[name] = "x"
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def nested(depth):
    return zipped(["log.zip"], nested(depth - 1)) if depth else HEADER + ROWS


CASES = {
    "more than fits": (lambda: packed(b"[{", b" ", 190), "memory"),
    "one enormous line": (lambda: packed(b"", b"a", 5_000), "row 1 is longer than"),
    "an enormous line, late": (lambda: packed(HEADER + 999 * ROWS, b"a", 5_000), "row 3,998 is lo"),
    "100 MB of commas": (lambda: packed(HEADER, b",", 100), "row 2 is longer than"),
    "5 MB of commas": (lambda: packed(b"", b",", 5), "row 1 has over 50,000 cells"),
    "5 MB of commas, late": (lambda: packed(HEADER + ROWS, b",", 5), "row 6 has over 50,000 cells"),
    "an endless quote": (lambda: packed(HEADER + b'new,"', b"a" * 99 + b"\n", 5_000), "not closed"),
    "a header too far down": (lambda: b"title\n" * 1_000 + HEADER + ROWS, "first 1,000 rows"),
    "a zip too large": (lambda: zipped(["log.csv"], claimed=10**11), "at most 20,000 MB"),
    "a workbook too large": (lambda: zipped(["[Content_Types].xml"], claimed=10**10), "1,000 MB"),
    "too many files": (lambda: zipped(f"{i}.csv" for i in range(20_001)), "at most 20,000 files"),
    "zips within zips": (lambda: nested(6), "packed more than 4 times"),
    "nested lists": (lambda: b"[" * 100_000, "nested more than 50"),
    "nested records": (lambda: (b'{"a":' * 60 + b"1" + b"}" * 60 + b"\n") * 2, "nested more than"),
    "an endless document": (lambda: packed(b"[{", b" ", 5_000), "at most 200 MB"),
    "a cell in XFD": (lambda: with_cell("XFD9"), "Ignored 1 stray cell"),
    "a cell far down": (lambda: with_cell("ZY1000000"), "stray cell far from the table"),
}


@pytest.fixture(scope="module")
def answers(tmp_path_factory):
    folder = tmp_path_factory.mktemp("limits")
    (folder / "small").write_bytes(HEADER + ROWS)
    for name, (make, _) in CASES.items():
        (folder / name).write_bytes(make())
    command = [sys.executable, "-c", CAPPED, *(folder / name for name in ["small", *CASES])]
    lines = subprocess.check_output(command, text=True).splitlines()
    return dict(zip(CASES, map(json.loads, lines), strict=True))


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory as Linux does")
@pytest.mark.parametrize("case", CASES)
def test_under_a_cap_on_memory(answers, case):
    assert re.search(CASES[case][1], answers[case])


def test_a_stream_is_refused_when_it_reaches_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(ceilings, "STREAM", 3_000_000)
    (path := tmp_path / "log.gz").write_bytes(packed(HEADER, ROWS, 5_000))
    with pytest.raises(ValueError, match="at most 3 MB when unpacked"):
        analyze(path, arm="arm", outcome="booked")


def test_only_an_encrypted_workbook_is_blamed_on_its_password(tmp_path):
    compound = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(600)
    for content, message in (
        (compound + "EncryptedPackage".encode("utf-16-le"), "without its password"),
        (compound, "not a workbook that can be read"),
    ):
        (path := tmp_path / "log.xlsx").write_bytes(content)
        with pytest.raises(ValueError, match=message):
            analyze(path, arm="arm", outcome="booked")
