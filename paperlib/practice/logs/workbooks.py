"""Reading workbooks. Calamine gives the values; `sheet_xml` adds what it cannot see."""

import io
import zipfile
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from paperlib.practice._messages import listed, quoted
from paperlib.practice.findings import Finding
from paperlib.practice.logs import ceilings, sheet_xml
from paperlib.practice.logs.sheet_xml import Formula, Sheet
from paperlib.practice.logs.tables import JOIN_FIRST, PADDING, Request, Rows, Table, fold

# More cells than this, far to the right, are no accident.
_MOST_STRAYS = 100
# All that an Excel sheet can have, whatever a merged range claims.
_SHEET_ROWS = 2**20
# So many rows are turned into text at a time.
_BLOCK_ROWS = 50_000
_ENCRYPTED = "EncryptedPackage".encode("utf-16-le")


def read(data: bytes, request: Request) -> list[Table]:
    """The sheet that has the wanted columns, or one sheet for each arm."""
    try:
        stored = sheet_xml.sheets(data)
    except (KeyError, *sheet_xml.ERRORS) as error:
        raise _unreadable(data, error) from None
    try:
        tables = _tables(data, stored, request)
    except (CalamineError, *sheet_xml.ERRORS) as error:
        raise _unreadable(data, error) from None
    if len(tables) > 1 and "arm" in request.wanted:
        # Several sheets make one log only if each holds one arm, and no two hold the same.
        arms = [frozenset(table.columns["arm"].unique().to_pylist()) for table in tables.values()]
        if any(len(labels) != 1 for labels in arms) or len(set(arms)) < len(arms):
            raise ValueError(
                f"the sheets {listed(list(tables))} all have the columns; choose with --sheet"
            )
    return list(tables.values())


def _unreadable(data: bytes, error: Exception) -> ValueError:
    if _ENCRYPTED in data or "password" in str(error):
        return ValueError("the workbook is encrypted; save it without its password")
    if "limit" in str(error).lower():
        return ValueError("a sheet spans too many cells; delete any stray cell far from the table")
    return ValueError(f"the file is not a workbook that can be read ({error})")


def _tables(data: bytes, stored: dict[str, Sheet], request: Request) -> dict[str, Table]:
    data, strays = _without_strays(data, stored)
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets, hidden = _fitting(book, request)
    tables = {}
    for name, sheet in sheets.items():
        try:
            tables[name] = table = _table(sheet, stored.get(name), request)
        except ValueError as error:
            is_alone = len(book.sheet_names) == 1
            raise ValueError(error if is_alone else f"sheet {quoted(name)}: {error}") from None
        table.origin = (name,) if len(sheets) > 1 else ()
        table.notes += strays.get(name, []) + hidden
    return tables


def _without_strays(
    data: bytes, stored: dict[str, Sheet]
) -> tuple[bytes, dict[str, list[Finding]]]:
    """Calamine holds a sheet as a rectangle, which one cell far to the right makes enormous."""
    notes, changed = {}, {}
    for name, sheet in stored.items():
        cells = sheet_xml.far_cells(sheet.xml)
        if 0 < len(cells) <= _MOST_STRAYS:
            changed[sheet.path] = sheet_xml.without(sheet.xml, cells)
            notes[name] = [Finding("stray-cells", count=len(cells), place=cells[0].name)]
    if not changed:
        return data, notes
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(out, "w") as new:
        for path in old.namelist():
            new.writestr(path, changed.get(path) or old.read(path))
    return out.getvalue(), notes


def _fitting(book: CalamineWorkbook, request: Request) -> tuple[dict[str, Any], list[Finding]]:
    """The sheets to read, by name, and a note of each hidden one that is passed over."""
    every = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    given = request.reading.sheet
    names = [sheet.name for sheet in every if given is None or fold(sheet.name) == fold(given)]
    if not names:
        raise ValueError(f"no sheet {quoted(given)}; the sheets are {listed(book.sheet_names)}")
    sheets = {name: _opened(book, name) for name in names}
    headers = {}
    for name, sheet in sheets.items():
        top = sheet.to_python(skip_empty_area=False, nrows=ceilings.HEADER_WITHIN)
        _, headers[name] = request.header_row(map(_text, top))
    scores = {name: request.score(header) for name, header in headers.items()}
    fitting = [name for name in names if scores[name] == len(request.required)]
    if not fitting and request.fits(cell for row in headers.values() for cell in row):
        raise ValueError(f"none of the sheets {listed(names)} has all the columns. {JOIN_FIRST}")
    hidden = [s.name for s in every if s.name in fitting and s.visible != SheetVisibleEnum.Visible]
    # A hidden sheet is passed over only in favour of a visible one.
    if len(hidden) == len(fitting):
        hidden = []
    chosen = [name for name in fitting if name not in hidden]
    if not chosen:
        # Reading the nearest sheet leads to a refusal that names the missing column.
        chosen = [max(names, key=lambda name: scores[name])]
    notes = [Finding("hidden-sheet", name=name) for name in hidden]
    return {name: sheets[name] for name in chosen}, notes


def _opened(book: CalamineWorkbook, name: str) -> Any:
    sheet = book.get_sheet_by_name(name)
    if sheet.end:
        rows, columns = (last + 1 for last in sheet.end)
        if rows * columns > ceilings.SHEET_CELLS:
            raise ValueError(
                f"sheet {quoted(name)} reaches row {rows:,} and column {columns:,}, and may span "
                f"at most {ceilings.SHEET_CELLS:,} cells; delete any stray cell far from the table"
            )
    return sheet


def _text(row: Iterable[Any]) -> list[str]:
    return [str(c).removesuffix(".0") if isinstance(c, float) else str(c) for c in row]


def _table(sheet: Any, stored: Sheet | None, request: Request) -> Table:
    cells = sheet.to_python(skip_empty_area=False)
    at, header = request.header_row(map(_text, cells[: ceilings.HEADER_WITHIN]))
    request.check_header(header, len(cells))
    rows = Rows([*map(_text, cells[:at]), header], request)
    hidden: list[int] = []
    if stored:
        needed = {i: header[i] for role, i in rows.found.items() if role not in request.optional}
        hidden, formulas = sheet_xml.hidden_rows_and_formulas(stored.xml, needed)
        _check_formulas([f for f in formulas if f.row >= rows.first], needed, stored.is_stale)
    merged = _fill_merged(cells, sheet.merged_cell_ranges or [], at, rows)
    hidden_cells = [cells[number - 1] for number in hidden if rows.first <= number <= len(cells)]
    for first in range(at + 1, len(cells), _BLOCK_ROWS):
        rows.add_cells([_text(row) for row in cells[first : first + _BLOCK_ROWS]])
    table = rows.table()
    table.tallies["merged-cells"] = merged
    table.tallies["hidden-rows"] = sum(not _is_blank(row) for row in hidden_cells)
    if not stored:
        table.notes.append(Finding("hidden-rows-unknown"))
    return table


def _is_blank(row: list[Any]) -> bool:
    return not any(cell.strip(PADDING) for cell in _text(row))


def _fill_merged(cells: list[list[Any]], ranges: list[Any], header_at: int, rows: Rows) -> int:
    """Copy each merged cell down its range. Return how many rows gain a wanted value by that."""
    filled: set[int] = set()
    for (top, left), (bottom, _) in ranges:
        if not (header_at < top < min(bottom, len(cells)) and left < rows.width):
            continue
        if left in (rows.found["outcome"], rows.found.get("customers")):
            heading = _text(cells[header_at])[left]
            raise ValueError(
                f"column {quoted(heading)}, row {top + 1:,}: the cell is merged with "
                "those below it, so it is unclear whose value it is; give each row its own"
            )
        # The merged cell may be all that its last rows have.
        while len(cells) < min(bottom + 1, _SHEET_ROWS):
            cells.append([""] * rows.width)
        for row in cells[top + 1 : bottom + 1]:
            row[left] = cells[top][left]
        if left in rows.found.values():
            filled.update(range(top + 1, bottom + 1))
    return len(filled)


def _check_formulas(formulas: list[Formula], headings: dict[int, str], is_stale: bool) -> None:
    """A program that writes a formula stores no result for it, or else a 0."""
    by_column = defaultdict(list)
    for formula in formulas:
        by_column[formula.column].append(formula)
    for column, found in by_column.items():
        if is_stale and all(formula.result == "0" for formula in found):
            unset = found
        else:
            # Once it has been calculated, a formula that gives text may well give none.
            unset = [f for f in found if not f.result and (is_stale or not f.gives_text)]
        if unset:
            raise ValueError(
                f"column {quoted(headings[column])}, row {unset[0].row:,}: the cell is a formula "
                "that was never calculated. Open the workbook in a spreadsheet program and save "
                "it again"
            )
