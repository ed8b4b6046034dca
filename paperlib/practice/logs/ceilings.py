"""How large a log may be. Each limit is far above real use, and keeps a wrong file from hanging."""

ROWS = 50_000_000
# In one row of totals.
CUSTOMERS = 10**11
COLUMNS = 50_000
LABELS = 1_000
HEADER_WITHIN = 1_000
FILES = 20_000
ARCHIVE_DEPTH = 4
JSON_DEPTH = 50
# Characters in a line or a quoted cell.
LINE = 10_000_000
# Bytes, once unpacked: of a file that is read in blocks, and of one that has to be held whole.
STREAM = 20_000_000_000
WHOLE = 1_000_000_000
JSON_DOCUMENT = 200_000_000
SHEET_CELLS = 50_000_000


def check_rows(rows: int) -> None:
    if rows > ROWS:
        raise ValueError(f"a log may have at most {ROWS:,} rows, and this one has more")


def check_bytes(size: int, most: int, what: str) -> None:
    if size > most:
        raise ValueError(
            f"{what} may hold at most {most / 1e6:,.0f} MB when unpacked, and this one has more"
        )
