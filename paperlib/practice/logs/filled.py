"""What the cells hold that `success_if_filled` counts as bookings, if that leaves a doubt."""

import re
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from paperlib._checks import Floats
from paperlib.practice.findings import Finding
from paperlib.practice.logs import cells, times
from paperlib.practice.logs.cells import Column
from paperlib.practice.logs.tables import Mask

# More different words than this are names or codes, and not kinds of outcome.
_MOST_WORDS = 20
# It starts with a letter, and has no digit.
_WORD = r"^\pL\D*$"
# A zero, or a word such as "false".
_NO = rf"^(0+([.,]0*)?|{'|'.join(cells.NO)})$"
_FAILURE = re.compile(
    r"\b(cancel|refund|fail|declin|reject|abandon|expir|void|pending|error|denied|unpaid|chargeback"
    r"|incomplete|timeout|bounce|lost\b|returned|not?\b|noshow|storn|annul|anulad)"
)
# A time may have been cut to any of these, in days: a day, an hour, a minute or a second.
_ROUNDINGS = (1, 1 / 24, 1 / 1_440, 1 / 86_400)
# In days: what two servers' clocks may differ by, and the most that a time zone can.
_CLOCKS, _ZONES = 1 / 1_440, 14 / 24


@dataclass(frozen=True)
class Filled:
    """The doubts about the filled cells. The masks have an entry for each row of the log.

    Attributes
    ----------
    words
        How many cells hold each word, commonest first.
    failures, failed
        Those words that seem to say that there was no booking, and their rows.
    early
        The rows whose cell is a time before the row's own.
    """

    words: dict[str, int] = field(default_factory=dict)
    failures: list[str] = field(default_factory=list)
    failed: Mask | None = None
    early: Mask | None = None

    def reordered(self, order: np.ndarray) -> "Filled":
        failed, early = (None if m is None else m[order] for m in (self.failed, self.early))
        return replace(self, failed=failed, early=early)


@dataclass(frozen=True)
class Bookings:
    """The filled `rows` of a log; a `column` of just their cells; and its cleaned `text`."""

    rows: Mask
    column: Column
    text: pa.ChunkedArray

    @classmethod
    def of(cls, column: Column, rows: Mask) -> "Bookings | None":
        """None if the cells are lists or records, which have no text to doubt."""
        if pa.types.is_nested(column.cells.type):
            return None
        column = replace(column, cells=column.cells.filter(rows), notes=[])
        return cls(rows, column, cells.cleaned(column.text()))

    def warnings(self) -> list[Finding]:
        is_no = cells.matches(self.text, _NO)
        if not is_no.any():
            return []
        place = self.column.place(int(np.flatnonzero(self.rows)[is_no][0]))
        return [Finding("filled-with-no", count=np.count_nonzero(is_no), place=place)]

    def doubts(self, visits: times.Times | None, date_order: str | None) -> Filled:
        early = _dated_early(self.column, self.rows, visits, date_order) if visits else None
        return replace(_with_words(self.text, self.rows), early=early)


def _with_words(text: pa.ChunkedArray, rows: Mask) -> Filled:
    is_word = cells.matches(text, _WORD) & ~cells.among(text, cells.NO)
    if not is_word.any():
        return Filled()
    distinct, codes = cells.distinct(text.filter(is_word))
    counts = np.bincount(codes)
    commonest = np.argsort(-counts, kind="stable")[:_MOST_WORDS]
    words = dict(zip(distinct.take(commonest).to_pylist(), counts[commonest].tolist(), strict=True))
    failures = [word for word in words if _FAILURE.search(word.replace("_", " "))]
    # One word throughout is a tick, and words that seldom repeat are names.
    is_tick = counts.size == 1 and is_word.all()
    are_names = counts.size > _MOST_WORDS or counts.max() == 1
    if not failures and (is_tick or are_names or {*words} <= {*cells.YES}):
        return Filled()
    failed = np.zeros(rows.size, bool)
    failed[rows] = cells.among(text, failures) if failures else False
    return Filled(words, failures, failed)


def _dated_early(
    column: Column, rows: Mask, visits: times.Times, date_order: str | None
) -> Mask | None:
    """The `rows` whose cell in `column` is a time before the visit; None if they are not times."""
    try:
        booked = times.read(column, None, date_order or visits.date_order)
    except (ValueError, pa.ArrowException):
        return None
    if not (booked.per_day and visits.per_day) or booked.absent.all():
        return None
    when = booked.days()
    visited = np.where(visits.absent[rows], np.nan, visits.ticks[rows] / visits.per_day)
    # An order's number can look like a Unix time, but not like one near its visit.
    if booked.numeric and not (np.abs(when - visited) < 1).any():
        return None
    allowed = _rounding(when[~booked.absent]) + _CLOCKS
    if booked.zoned != visits.zoned:
        allowed += _ZONES
    early = np.zeros(rows.size, bool)
    early[rows] = when + allowed < visited
    return early


def _rounding(days: Floats) -> float:
    """The longest step of which all the times are multiples, to within a hundredth of a second."""
    for step in _ROUNDINGS:
        if (np.abs(days - (days / step).round() * step) < _ROUNDINGS[-1] / 100).all():
            return step
    return 0.0
