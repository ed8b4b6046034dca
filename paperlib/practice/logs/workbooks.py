"""Reading workbooks. Calamine gives the values; what it cannot see is looked up in the XML."""

import io
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterable
from itertools import islice
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from paperlib.practice._messages import listed, quoted
from paperlib.practice.findings import Finding
from paperlib.practice.logs import ceilings
from paperlib.practice.logs.tables import JOIN_FIRST, PADDING, Request, Rows, Table, fold

_CELL = rb'<(?:\w+:)?c\b[^>]*?\br="(%s)(\d+)"[^>]*(?<!/)>'
_FAR = re.compile(_CELL % b"[A-Z]{3}" + rb".*?</(?:\w+:)?c>", re.DOTALL)
_FORMULA = re.compile(
    _CELL % b"[A-Z]+" + rb"\s*<(?:\w+:)?f\b[^>]*(?:/>|>[^<]*</[^>]*>)\s*(?:<(?:\w+:)?v>([^<]*))?"
)
_HIDDEN = re.compile(rb'<(?:\w+:)?row\b[^>]*\bhidden="(?:1|true)"[^>]*')


def read(data: bytes, request: Request) -> list[Table]:
    """The sheet that has the wanted columns, or one sheet for each arm."""
    try:
        xml, is_stale = _sheets_xml(data)
        data, strays = _without_strays(data, xml)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets, hidden = _fitting(book, request)
    except (CalamineError, KeyError, ElementTree.ParseError) as error:
        problem = f"the file is not a workbook that can be read ({error})"
        if "EncryptedPackage".encode("utf-16-le") in data or "password" in str(error):
            problem = "the workbook is encrypted; save it without its password"
        elif "limit" in str(error).lower():
            problem = "a sheet spans too many cells; delete any stray cell far from the table"
        raise ValueError(problem) from None
    tables = []
    for name, sheet in sheets.items():
        try:
            table = _table(sheet, xml[name][1] if name in xml else None, is_stale, request)
        except ValueError as error:
            is_alone = len(book.sheet_names) == 1
            raise ValueError(error if is_alone else f"sheet {quoted(name)}: {error}") from None
        table.origin = (name,) if len(sheets) > 1 else ()
        table.notes += strays.get(name, []) + hidden
        tables.append(table)
    if len(tables) > 1 and "arm" in request.wanted:
        arms = [frozenset(table.columns["arm"].unique().to_pylist()) for table in tables]
        if any(len(labels) != 1 for labels in arms) or len(set(arms)) < len(arms):
            raise ValueError(
                f"the sheets {listed(list(sheets))} all have the columns; choose with --sheet"
            )
    return tables


def _sheets_xml(data: bytes) -> tuple[dict[str, tuple[str, bytes]], bool]:
    """Each xlsx sheet's path and XML, and whether its writer left the formulas to be calculated."""
    if not data.startswith(b"PK"):
        return {}, False
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(member.file_size for member in archive.infolist())
        ceilings.check_bytes(size, ceilings.WHOLE, "a workbook")
        if "xl/workbook.xml" not in archive.namelist():
            return {}, False
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        targets = {link.get("Id"): link.get("Target", "") for link in links}
        book, found = archive.read("xl/workbook.xml"), {}
        for sheet in ElementTree.fromstring(book).iterfind(".//{*}sheet"):
            target = targets[next((v for k, v in sheet.items() if k.endswith("}id")), "")]
            path = target[1:] if target.startswith("/") else f"xl/{target}"
            found[sheet.get("name", "")] = path, archive.read(path)
    return found, bool(re.search(rb'fullCalcOnLoad="(1|true)"', book))


def _without_strays(
    data: bytes, xml: dict[str, tuple[str, bytes]]
) -> tuple[bytes, dict[str, list[Finding]]]:
    """Calamine holds a sheet as a rectangle, which one cell far to the right makes enormous."""
    notes, changed = {}, {}
    for name, (path, text) in xml.items():
        if not re.search(rb' r="[A-Z]{3}', text):
            continue
        cells = list(islice(_FAR.finditer(text), 101))
        if 0 < len(cells) <= 100 and b' r="ZZ' not in text:
            changed[path] = _FAR.sub(b"", text)
            first = (cells[0][1] + cells[0][2]).decode()
            notes[name] = [Finding("stray-cells", count=len(cells), place=first)]
    if not changed:
        return data, notes
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(out := io.BytesIO(), "w") as new:
        for path in old.namelist():
            new.writestr(path, changed.get(path) or old.read(path))
    return out.getvalue(), notes


def _fitting(book: CalamineWorkbook, request: Request) -> tuple[dict[str, Any], list[Finding]]:
    every = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [s.name for s in every if request.sheet is None or fold(s.name) == fold(request.sheet)]
    if not names:
        raise ValueError(
            f"no sheet {quoted(request.sheet)}; the sheets are {listed(book.sheet_names)}"
        )
    sheets, headers = {}, {}
    for name in names:
        sheets[name] = sheet = book.get_sheet_by_name(name)
        if sheet.end and (sheet.end[0] + 1) * (sheet.end[1] + 1) > ceilings.SHEET_CELLS:
            raise ValueError(
                f"sheet {quoted(name)} reaches row {sheet.end[0] + 1:,} and column "
                f"{sheet.end[1] + 1:,}, and may span at most {ceilings.SHEET_CELLS:,} cells; "
                "delete any stray cell far from the table"
            )
        top = sheet.to_python(False, nrows=ceilings.HEADER_WITHIN)
        headers[name] = request.header_row(map(_text, top))[1]
    scores = {name: request.score(header) for name, header in headers.items()}
    fitting = [name for name in names if scores[name] == len(request.required)]
    if not fitting and request.fits(cell for row in headers.values() for cell in row):
        raise ValueError(f"none of the sheets {listed(names)} has all the columns. {JOIN_FIRST}")
    hidden = [s.name for s in every if s.name in fitting and s.visible != SheetVisibleEnum.Visible]
    if len(hidden) == len(fitting):
        hidden = []
    chosen = [name for name in fitting if name not in hidden] or [
        max(names, key=scores.__getitem__)
    ]
    notes = [Finding("hidden-sheet", name=name) for name in hidden]
    return {name: sheets[name] for name in chosen}, notes


def _text(row: Iterable[Any]) -> list[str]:
    return [str(c).removesuffix(".0") if isinstance(c, float) else str(c) for c in row]


def _table(sheet: Any, xml: bytes | None, is_stale: bool, request: Request) -> Table:
    cells = sheet.to_python(False)
    at, header = request.header_row(map(_text, cells[: ceilings.HEADER_WITHIN]))
    request.check_header(header, len(cells))
    rows = Rows([*map(_text, cells[:at]), header], request)
    roles = {i: role for role, i in rows.found.items() if role not in request.optional}
    if xml:
        _check_formulas(xml, is_stale, {i: header[i] for i in roles}, at + 1)
    filled: set[int] = set()
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        if at < top < min(bottom, len(cells)) and left < rows.width:
            if left in (rows.found["outcome"], rows.found.get("customers")):
                raise ValueError(
                    f"column {quoted(header[left])}, row {top + 1:,}: the cell is merged with "
                    "those below it, so it is unclear whose value it is; give each row its own"
                )
            # The merged cell may be all that its last rows have.
            cells += [[""] * rows.width for _ in range(len(cells), min(bottom + 1, 2**20))]
            for row in range(top + 1, min(bottom + 1, len(cells))):
                cells[row][left] = cells[top][left]
            if left in rows.found.values():
                filled.update(range(top + 1, bottom + 1))
    for first in range(at + 1, len(cells), 50_000):
        rows.add_cells([_text(row) for row in cells[first : first + 50_000]])
    table = rows.table()
    table.tallies["merged-cells"] = len(filled)
    if xml is None:
        table.notes.append(Finding("hidden-rows-unknown"))
    else:
        numbers = [int(n) for tag in _HIDDEN.findall(xml) for n in re.findall(rb' r="(\d+)"', tag)]
        below = (cells[n - 1] for n in numbers if at + 1 < n <= len(cells))
        table.tallies["hidden-rows"] = sum(
            any(c.strip(PADDING) for c in _text(row)) for row in below
        )
    return table


def _check_formulas(xml: bytes, is_stale: bool, headings: dict[int, str], header_row: int) -> None:
    """A program that writes a formula stores no result for it, or else a 0."""
    if not re.search(rb"[<:]f[ >/]", xml):
        return
    results = defaultdict(list)
    for cell in _FORMULA.finditer(xml):
        letters = enumerate(reversed(cell[1]))
        column = sum((letter - ord("A") + 1) * 26**power for power, letter in letters) - 1
        if column in headings and int(cell[2]) > header_row:
            is_empty_text = b't="str"' in cell[0] and not is_stale
            results[column].append((int(cell[2]), cell[3] or is_empty_text))
    for column, found in results.items():
        is_unset = is_stale and all(value == b"0" for _, value in found)
        for row, _ in (pair for pair in found if is_unset or not pair[1]):
            raise ValueError(
                f"column {quoted(headings[column])}, row {row:,}: the cell is a formula that was "
                "never calculated. Open the workbook in a spreadsheet program and save it again"
            )
