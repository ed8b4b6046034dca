"""A sample of a log's rows, with the columns that the user did not name, for the checks."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from paperlib._checks import Floats
from paperlib.practice.logs import cells, times
from paperlib.practice.logs.tables import PADDING, Mask, Positions, Table

# So many rows with a booking, and as many without, show a column's pattern well enough.
_ROWS = 2_000
# A column may hold a few other words, such as "flexible", among its dates or numbers.
_MOSTLY = 0.8
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE_FORMS = (
    r"\d{4}[-/.]\d\d?[-/.]\d",  # 2026-03-14
    r"\d\d?[-/.] ?\d\d?[-/.] ?\d\d",  # 14/03/26
    rf"\d\d?[-/. ]+{_MONTH}[-/., ]+\d\d",  # 14 march 2026
    rf"{_MONTH}\.? +\d\d?\b.*\d{{4}}",  # march 14, 2026
)
# A bracket and a weekday may come first, and anything after.
_DATE = rf"^\W?([a-z]+,? )?({'|'.join(_DATE_FORMS)})"
_NUMBER = r"^-?\d+([.,]\d+)?(e\+?\d\d?)?$"


@dataclass(frozen=True)
class Sample:
    """Some of the compared rows, in the file's order, with the text of the columns not named.

    `filled_outcome` has the text of an outcome that only has to be filled, and so may be a date.
    `rows` has their positions in the file, and `share` is the part of the log that was sampled.
    The column of times counts as not named, so that the checks can read its text.
    """

    arm: NDArray[np.int8]
    outcome: NDArray[Any]
    columns: dict[str, pa.ChunkedArray]
    share: float
    time: Floats | None
    stay: Floats | None
    filled_outcome: dict[str, pa.ChunkedArray]
    rows: Positions

    @classmethod
    def of(cls, table: Table, by_role: dict[str, Any], if_filled: bool) -> Self:
        """The table's sampled rows, given the values that were read from all of its rows."""
        arm, outcome = by_role["arm"], by_role["outcome"]
        compared = arm[table.sampled] >= 0
        rows = table.sampled[compared]
        named = [heading for role, heading in table.headings.items() if role != "time"]
        others = {k: text.filter(compared) for k, text in table.sample.items() if k not in named}
        heading, filled = table.headings["outcome"], {}
        if if_filled and named.count(heading) == 1 and heading in table.sample:
            filled[heading] = table.sample[heading].filter(compared)
        time, stay = (by_role[r][rows] if r in by_role else None for r in ("time", "stay"))
        share = table.sampled.size / arm.size
        return cls(arm[rows], outcome[rows], others, share, time, stay, filled, rows)


@dataclass(frozen=True)
class Unnamed:
    """Rows of a log's sample, shuffled. Every missing value is NaN.

    Attributes
    ----------
    booked, time, stay
        Whether the outcome is above 0; and the time and the stay as the log has them.
    dates, numbers
        By heading, the columns of dates, in days since 1970, and those of other numbers.
    """

    booked: Mask
    time: Floats | None
    stay: Floats | None
    dates: dict[str, Floats]
    numbers: dict[str, Floats]


def unnamed(sample: Sample) -> Unnamed:
    """The sample's dates and numbers. Nobody asked for them, so no fault in them is refused."""
    booked = sample.outcome > 0
    shuffled = np.random.default_rng(0).permutation(booked.size)
    rows = np.concatenate([shuffled[booked[shuffled] == kind][:_ROWS] for kind in (True, False)])
    dates: dict[str, Floats] = {}
    numbers: dict[str, Floats] = {}
    for heading, column in (sample.columns | sample.filled_outcome).items():
        found = _values(column.take(rows))
        if found is not None:
            (numbers if found.per_day is None else dates)[heading] = found.days()
    time, stay = (None if values is None else values[rows] for values in (sample.time, sample.stay))
    return Unnamed(booked[rows], time, stay, dates, numbers)


def _values(text: pa.ChunkedArray) -> times.Times | None:
    text = pc.utf8_trim(text.cast(pa.string()), PADDING + "'")
    folded = cells.cleaned(text)
    filled = ~cells.is_absent(folded) & ~cells.matches(folded, "^0000-00-00")
    for pattern in (_DATE, _NUMBER):
        fits = filled & cells.matches(folded, pattern)
        if fits.sum() > _MOSTLY * filled.sum():
            column = cells.Column("", pc.if_else(fits, text, None), str, [])
            return _tightest_reading(column)
    return None


def _tightest_reading(column: cells.Column) -> times.Times | None:
    """If the day or the month could come first, the wrong order spreads days over months."""
    readings = []
    try:
        readings.append(times.read(column, None, None))
    except (ValueError, pa.ArrowException):
        for order in ("day", "month"):
            with suppress(ValueError, pa.ArrowException):
                readings.append(times.read(column, None, order))
    readings = [found for found in readings if not found.absent.all()]
    return min(readings, key=lambda found: np.nanstd(found.days()), default=None)
