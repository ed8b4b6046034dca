"""Ours: what the columns that the user did not name seem to hold, judged on the log's sample.

The limits here are rules of thumb. `tests/clean_logs.py` counts the false alarms that they give.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import bdtr

from paperlib.practice._messages import spelled_out

if TYPE_CHECKING:
    from paperlib.practice.logs.log import Sample

_IDENTIFIER = re.compile(
    r"\b(ids?|uu?id|guid|key|hash|cookie|token|e ?mail|ip|\w*(user|visitor|client|session)id)\b"
    r"|^(user|visitor|customer|client|member|account|session|guest|person|subject|participant"
    r"|respondent|household|unit|cluster)( ?(name|no|nr|number|code|ref))?$"
)
# Hashing sorts separate customers into buckets, and each bucket into an arm.
_BUCKET = re.compile(r"bucket|slot|shard|partition|segment|\bmod\b")
_MEASURE = re.compile(
    r"price|amount|revenue|spend|cost|fee|value|score|age\b|count|time|date|sec|\bms\b|occup|total"
)
_PEOPLE = re.compile(
    r"((n|num|no|nb|number|count|total|unique|daily|distinct|of|sum) )*(n|count|cnt|size|total|freq"
    r"|sample size|traffic|reach|exposed|trials|visitors|users|customers|participants|subjects"
    r"|uniques|people|recipients|(visitor|user|customer) (count|cnt))"
)
_EVENTS = re.compile(r"sessions|visits|views|impressions|exposures|clicks|sent|searches|requests")
_DATE = r"^\d{4}[-/.]\d\d?|^\d\d?[-/. ]\w+[-/. ]\d\d|^[A-Za-z]{3,9},? .*\d{4}"
# Dates, clock times, decimals and small numbers; but not Google Analytics' 542953941.1723670969.
_MEASURED = rf"{_DATE}|^-?\d{{0,5}}[.,:]\d|^-?\d+[.,:]\d{{1,9}}\b|^\d\d?$"
_ISO_DATE = r"^\d{4}-\d\d-\d\d"
_DIGITS = r"^[\d,. ]+$"
_CALENDAR = re.compile(r"\b(date|day|week|month|hour|period|dt|ds)\b")
# What a customer is or where they came from, which a treatment cannot change.
_TRAIT = re.compile(
    r"\b(country|region|state|city|market|geo|locale|language|lang|device|platform|browser|os"
    r"|mobile|channel|source|medium|referrer|campaign|segment|cohort|tier|gender|sex|age|store"
    r"|site|weekday|new|returning|member|logged|type)\b"
)
# What a customer was shown or went on to do, which it can.
_CONSEQUENCE = re.compile(
    r"\b(variant|variation|treat|arm|creative|coupon|promo|discount|shown|seen|saw|expos|rank"
    r"|position|listing|item|product|room|page|view|click|scroll|search|cart|basket|checkout|step"
    r"|stage|funnel|book|order|purchas|convers|convert|pay|paid|cancel|refund|status|night|stay"
    r"|exit|bounce|retention|churn|rating|error|event|action|outcome|result|sessions|visits|last)"
)
_DEED = re.compile(r"\w{3}ed\b")
# A column with more values names things, and with more numbers it measures or counts something.
_MOST_GROUPS, _MOST_NUMBERS = 400, 10
# A column's kind is judged on its first cells, and a tenth of them may be blank or of another kind.
_CELLS_JUDGED, _NEARLY_ALL = 1_000, 0.9

# A few values that follow the arm are its settings, such as the prices it shows. An identifier has
# more: 8 if it is named like one, and else one for every 200 rows, but from 20 to 100.
_LEAST_IF_NAMED, _ROWS_A_VALUE, _LEAST_IF_UNNAMED = 8, 200, (20, 100)
# It is filled in this share of the rows, and this share are repeats. Fewer could hardly matter.
_LEAST_FILLED, _LEAST_REPEATS = 0.2, 0.01
# Some visitors do get both arms, but at most this share of the number that chance would give.
_MOST_MIXED = 0.4
# Any column may be tested, so one that is not named like an identifier needs more evidence.
_LEVEL_IF_NAMED, _LEVEL_IF_UNNAMED = 1e-4, 1e-7

# In a file sorted by group and arm, at least this share of the groups show a change of arm.
_GROUPS_WITH_BOTH_ARMS = 0.4
# Totals have at least this many days with one row for each arm, which hold this share of the rows.
_LEAST_PAIRS, _PAIRED_ROWS = 3, 0.8
# One customer may be a party of several, so a count shows a crowd only from a median of 10, or of 3
# if no outcome exceeds it. One customer may have many clicks, so events need 50 times as many.
_CROWD, _CROWD_IF_BOUND, _EVENTS_A_CUSTOMER = 10, 3, 50


@dataclass(frozen=True)
class Repeats:
    """A column that looks like an identifier: its `values` fill more `rows`, each in one arm."""

    column: str
    rows: int
    values: int


@dataclass(frozen=True)
class Grouping:
    """A column's `cells`, with a code for each. It `is_trait` if its name says so."""

    heading: str
    cells: Any
    codes: NDArray[np.int32]
    is_trait: bool


def _share_like(column: Any, pattern: str) -> float:
    """The share of a column's first filled cells that match."""
    from paperlib.practice.logs import cells

    known = column.drop_null()[:_CELLS_JUDGED]
    return float(cells.matches(known, pattern).mean()) if len(known) else 0.0


def _codes(column: Any) -> NDArray[np.int32]:
    """A number from 0 for each value, and -1 for a blank."""
    from paperlib.practice.logs import cells

    return cells.identifiers(cells.Column("", column, str, []))


def _by_arm(sample: "Sample", heading: str) -> tuple[NDArray[np.int64], ...]:
    """How many rows of control, and of treatment, have each of a column's values."""
    codes = 1 + _codes(sample.columns[heading])
    size = int(codes.max(initial=0)) + 1
    counts = [np.bincount(codes[sample.arm == z], minlength=size)[1:] for z in (0, 1)]
    return tuple(count[counts[0] + counts[1] > 0] for count in counts)


def repeats(sample: "Sample") -> Repeats | None:
    """The likeliest identifier whose values repeat, and keep to one arm more than by chance."""
    found = []
    for heading, column in sample.columns.items():
        is_named = bool(_IDENTIFIER.search(words := spelled_out(heading)))
        if _BUCKET.search(words):
            continue
        if not is_named and (_MEASURE.search(words) or _share_like(column, _MEASURED) > 0.5):
            continue
        control, treated = _by_arm(sample, heading)
        rows, values = int(control.sum() + treated.sum()), control.size
        least = _LEAST_IF_NAMED if is_named else np.clip(rows / _ROWS_A_VALUE, *_LEAST_IF_UNNAMED)
        if values < least or rows < _LEAST_FILLED * sample.arm.size:
            continue
        # A sample misses some of a visitor's other rows, and so shows fewer repeats than the log.
        if rows - values < _LEAST_REPEATS * rows * sample.share:
            continue
        if _keep_to_one_arm(control, treated, _LEVEL_IF_NAMED if is_named else _LEVEL_IF_UNNAMED):
            # Sessions nest within visitors, and the larger unit is the one to give.
            found.append(((not is_named, values), Repeats(heading, rows, values)))
    return min(found, key=lambda pair: pair[0])[1] if found else None


def _keep_to_one_arm(control: NDArray[np.int64], treated: NDArray[np.int64], level: float) -> bool:
    """Whether far fewer repeated values have both arms than if each row's arm were drawn afresh."""
    size = control + treated
    share, repeated = treated.sum() / size.sum(), size > 1
    by_chance = np.mean(1 - share ** size[repeated] - (1 - share) ** size[repeated])
    mixed, groups = int(np.count_nonzero(control * treated)), int(repeated.sum())
    # One value that fills an arm's rows is a placeholder, so each arm needs two of its own.
    in_each = min(np.count_nonzero(repeated & (other == 0)) for other in (control, treated))
    if in_each < 2 or mixed > _MOST_MIXED * by_chance * groups:
        return False
    return bool(bdtr(mixed, groups, by_chance) < level)


def first_rows(sample: "Sample", heading: str) -> NDArray[np.intp]:
    """The row in which each of a column's values first appears, in the file's order."""
    return np.sort(np.unique(_codes(sample.columns[heading]), return_index=True)[1])


def sorted_by_arm(sample: "Sample") -> bool:
    """Whether the export sorted the rows by arm, throughout or within another column's groups."""
    steps = np.diff(sample.arm)
    stretches = 1 + np.count_nonzero(steps)
    # A column of times that is in order, and finer than the stretches, shows that it did not.
    for column in sample.columns.values():
        if _share_like(column, _ISO_DATE) > _NEARLY_ALL:
            text = column.drop_null().to_numpy()
            is_fine = np.count_nonzero(text[1:] != text[:-1]) > 2 * stretches
            is_in_order = (text[1:] >= text[:-1]).all() or (text[1:] <= text[:-1]).all()
            if is_fine and is_in_order:
                return False
    if stretches == 2:
        return True
    for column in sample.columns.values():
        codes = _codes(column)
        changes = codes[1:] != codes[:-1]
        within = steps[~changes & (steps != 0)]
        # Within each group the arm changes once, and always the same way.
        is_common = within.size > max(1, _GROUPS_WITH_BOTH_ARMS * changes.sum())
        if is_common and abs(within.mean()) > _NEARLY_ALL:
            return True
    return False


def seem_totals(sample: "Sample") -> tuple[bool, str | None]:
    """Whether rows look like totals, and the column that would count their customers.

    They do if each day has one row for each arm. They also do if a column is named like a count
    and holds crowds, unless an identifier shows that most rows are separate customers.
    """
    outcome = sample.outcome
    if not outcome.size:
        return False, None
    are_keyed = any(_is_key(sample, heading) for heading in sample.columns)
    has_customers = any(
        _IDENTIFIER.search(spelled_out(heading))
        and _by_arm(sample, heading)[0].size > outcome.size / 2
        for heading in sample.columns
    )
    is_count = (outcome == np.floor(outcome)).all()
    candidates = []
    for heading, counts in _counts(sample):
        words = spelled_out(heading)
        of_people = bool(_PEOPLE.fullmatch(words))
        is_named = of_people or bool(_EVENTS.search(words))
        is_bound = is_count and (counts >= outcome).all()
        crowd = _CROWD_IF_BOUND if is_bound else _CROWD
        if not of_people:
            crowd *= _EVENTS_A_CUSTOMER
        counts_each_day = are_keyed and (is_bound or is_named)
        counts_crowds = is_named and np.median(counts) >= crowd and not has_customers
        if counts_each_day or counts_crowds:
            candidates.append((of_people, is_named, float(counts.sum()), heading))
    if not candidates:
        return are_keyed, None
    # A count of people comes before one of events, and then the larger count comes first.
    *_, heading = max(candidates)
    return True, heading


def _counts(sample: "Sample") -> Iterator[tuple[str, NDArray[Any]]]:
    """The columns of whole numbers. A blank gets its row's outcome, the least that it could be."""
    from paperlib.practice.logs import cells

    for heading, column in sample.columns.items():
        if _IDENTIFIER.search(spelled_out(heading)) or _share_like(column, _DIGITS) < _NEARLY_ALL:
            continue
        try:
            values, absent = cells.numbers(cells.Column("", column, str, []), "point")
        except ValueError:
            continue
        if (values == np.floor(values)).all() and (~absent).mean() > _NEARLY_ALL:
            yield heading, np.where(absent, np.maximum(sample.outcome, 0), values)


def _is_key(sample: "Sample", heading: str) -> bool:
    """Whether a column of days or hours has just one row of each arm for each of them."""
    if not _is_calendar(sample, heading):
        return False
    control, treated = _by_arm(sample, heading)
    pairs = np.count_nonzero((control == 1) & (treated == 1))
    return bool(pairs >= _LEAST_PAIRS and 2 * pairs > _PAIRED_ROWS * sample.arm.size)


def _is_calendar(sample: "Sample", heading: str) -> bool:
    is_named = _CALENDAR.search(spelled_out(heading))
    return bool(is_named or _share_like(sample.columns[heading], _DATE) >= _NEARLY_ALL)


def shared_column(sample: "Sample", dated: bool) -> NDArray[np.int32] | None:
    """The codes of the finest column whose values the arms mostly share; of dates, if `dated`."""
    shared = {}
    for heading in sample.columns:
        if (
            not dated
            or _is_calendar(sample, heading)
            or spelled_out(heading) in ("time", "timestamp")
        ):
            control, treated = _by_arm(sample, heading)
            if 2 * (both := np.count_nonzero(control * treated)) >= max(control.size, _LEAST_PAIRS):
                shared[heading] = both
    return _codes(sample.columns[max(shared, key=shared.__getitem__)]) if shared else None


def groupings(sample: "Sample", totals: bool) -> Iterator[Grouping]:
    """The columns that sort customers into groups, except those named like a consequence."""
    import pyarrow.compute as pc

    for heading, column in sample.columns.items():
        words = spelled_out(heading)
        is_trait = bool(_TRAIT.search(words) or _CALENDAR.search(words))
        is_dated = _share_like(column, _ISO_DATE) >= _NEARLY_ALL
        is_doubtful = any(kind.search(words) for kind in (_BUCKET, _DEED, _MEASURE))
        if _CONSEQUENCE.search(words) or (is_doubtful and not (is_trait or is_dated)):
            continue
        if is_dated:
            column = pc.utf8_slice_codeunits(column.cast("string"), 0, len("2026-03-14"))
        is_count = not is_trait and _share_like(column, r"^-?[\d.,]+$") >= _NEARLY_ALL
        most = _MOST_NUMBERS if is_count and not totals else _MOST_GROUPS
        # The first cells rule out most columns with too many values, and save coding them whole.
        if len(pc.unique(column[: 2 * most].cast("string"))) <= most:
            codes = 1 + _codes(column)
            if codes.max(initial=0) <= most:
                yield Grouping(heading, column, codes, is_trait)
