"""What calamine cannot tell of an xlsx sheet: hidden rows, formulas, and where a cell is stored.

Parsing a sheet takes longer than reading its values. Most sheets have none of these things, so a
search of the bytes first says whether there can be anything to find.
"""

import io
import re
import zipfile
from collections.abc import Collection
from dataclasses import dataclass
from string import ascii_uppercase, digits
from typing import NamedTuple
from xml.etree import ElementTree
from xml.parsers import expat

from paperlib.practice.logs import ceilings

ERRORS = ElementTree.ParseError, expat.ExpatError

_TRUE = ("1", "true")
_MAY_HAVE_FORMULA = re.compile(rb"[<:]f[ >/]")
_MAY_HAVE_HIDDEN_ROW = re.compile(rb'hidden="(1|true)"')
# A far column has three letters, and so is beyond the 702nd, ZZ.
_FAR_LETTERS = 3
_MAY_HAVE_FAR_CELL = re.compile(rb' r="[A-Z]{3}')
_REACHES_FAR_COLUMNS = b' r="ZZ'
# XML forbids these bytes, but some exports have them in their text, and calamine lets them pass.
_FORBIDDEN = bytes(set(range(ord(" "))) - set(b"\t\n\r"))
_FORBIDDEN_TO_SPACE = bytes.maketrans(_FORBIDDEN, b" " * len(_FORBIDDEN))


@dataclass(frozen=True)
class Sheet:
    """A sheet's path in the archive, its XML, and whether its formulas were left to calculate."""

    path: str
    xml: bytes
    is_stale: bool


@dataclass(slots=True)
class Formula:
    """A formula's place, with rows from 1 and columns from 0, and the result that is stored."""

    row: int
    column: int
    gives_text: bool
    result: str = ""


class FarCell(NamedTuple):
    """A cell's name, such as XFD1, and the range of its bytes in the XML."""

    name: str
    start: int
    stop: int


def sheets(data: bytes) -> dict[str, Sheet]:
    """By name, the sheets of an xlsx workbook. Other kinds of workbook have none."""
    if not data.startswith(b"PK"):
        return {}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        ceilings.check_bytes(size, ceilings.WHOLE, "a workbook")
        if "xl/workbook.xml" not in archive.namelist():
            return {}
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        targets = {link.get("Id"): link.get("Target", "") for link in links}
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        is_stale = any(c.get("fullCalcOnLoad") in _TRUE for c in book.iterfind("{*}calcPr"))
        found = {}
        for sheet in book.iterfind(".//{*}sheet"):
            link = next((value for name, value in sheet.items() if name.endswith("}id")), "")
            target = targets[link]
            path = target.removeprefix("/") if target.startswith("/") else f"xl/{target}"
            found[sheet.get("name", "")] = Sheet(path, archive.read(path), is_stale)
    return found


def hidden_rows_and_formulas(
    xml: bytes, columns: Collection[int]
) -> tuple[list[int], list[Formula]]:
    """The numbers of the hidden rows, and the formulas in these columns."""
    if not (_MAY_HAVE_HIDDEN_ROW.search(xml) or _MAY_HAVE_FORMULA.search(xml)):
        return [], []
    by_letters = {_letters(column): column for column in columns}
    parser = expat.ParserCreate()
    hidden: list[int] = []
    formulas: list[Formula] = []
    cell: dict[str, str] = {}
    formula: Formula | None = None

    def opened(tag: str, attributes: dict[str, str]) -> None:
        nonlocal cell, formula
        if ":" in tag:
            tag = tag.partition(":")[2]
        if tag == "c":
            cell, formula = attributes, None
        elif tag == "v" and formula:
            # These are set only within a result, since a call for every cell's text is slow.
            parser.CharacterDataHandler, parser.EndElementHandler = add_to_result, end_result
        elif tag == "f":
            name = cell.get("r", "")
            letters = name.rstrip(digits)
            if letters in by_letters:
                row = int(name.removeprefix(letters))
                formula = Formula(row, by_letters[letters], gives_text=cell.get("t") == "str")
                formulas.append(formula)
        elif tag == "extLst":
            # Rules for formats follow the last cell. They have formulas too, but not that cell's.
            cell, formula = {}, None
        elif tag == "row" and attributes.get("hidden") in _TRUE and "r" in attributes:
            hidden.append(int(attributes["r"]))

    def add_to_result(text: str) -> None:
        formulas[-1].result += text

    def end_result(tag: str) -> None:
        parser.CharacterDataHandler = parser.EndElementHandler = None

    parser.StartElementHandler = opened
    parser.Parse(xml.translate(_FORBIDDEN_TO_SPACE), True)
    return hidden, formulas


def far_cells(xml: bytes) -> list[FarCell]:
    """The cells in far columns, unless the table itself reaches that far."""
    if not _MAY_HAVE_FAR_CELL.search(xml) or _REACHES_FAR_COLUMNS in xml:
        return []
    parser = expat.ParserCreate()
    found: list[FarCell] = []
    name, start = "", 0

    def end_of_tag() -> int:
        return xml.index(b">", parser.CurrentByteIndex) + 1

    def opened(tag: str, attributes: dict[str, str]) -> None:
        nonlocal name, start
        if tag.rpartition(":")[2] == "c":
            name, start = attributes.get("r", ""), parser.CurrentByteIndex
            # A cell that is only a tag, as in <c r="XFD1"/>, has a format and no value.
            if len(name.rstrip(digits)) == _FAR_LETTERS and not xml.endswith(
                b"/>", 0, end_of_tag()
            ):
                parser.EndElementHandler = closed

    def closed(tag: str) -> None:
        if tag.rpartition(":")[2] == "c":
            found.append(FarCell(name, start, end_of_tag()))
            parser.EndElementHandler = None

    parser.StartElementHandler = opened
    parser.Parse(xml.translate(_FORBIDDEN_TO_SPACE), True)
    return found


def without(xml: bytes, cells: list[FarCell]) -> bytes:
    kept, start = [], 0
    for cell in cells:
        kept.append(xml[start : cell.start])
        start = cell.stop
    return b"".join([*kept, xml[start:]])


def _letters(column: int) -> str:
    """A for column 0, Z for column 25, and AA for column 26."""
    rounds, last = divmod(column, len(ascii_uppercase))
    return (_letters(rounds - 1) if rounds else "") + ascii_uppercase[last]
