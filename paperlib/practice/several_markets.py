"""Ours: whether a column that was not named splits a log of searches into separate markets.

In one market, the count of listings free for given nights can only fall, unless somebody cancels.
So take pairs of successive searches for the same nights, made on the same day. If the count often
rises where a column changes, and much less where it does not, each value has listings of its own.
"""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from paperlib._checks import Floats
from paperlib.practice.findings import Finding

if TYPE_CHECKING:
    from paperlib.practice.logs import Log

# A column is judged if so many pairs share its value, and as many do not.
_LEAST_PAIRS = 20
# Between two markets the count rises about half the time. Within a day, cancellations are rarer.
_OFTEN = 0.15
# The mean rise between values must be this many times that within them. It is not far larger if
# another column splits the log too, as room types do cities.
_CLEARLY = 1.5
# Every column is tried, so the gap between the two must be so many standard errors.
_STANDARD_ERRORS = 5


def find(log: "Log") -> Finding | None:
    """A "markets-by-column" warning for the column that splits the log most clearly, if any."""
    from paperlib.practice.logs import cells

    assert log.available is not None
    if not log.sample.columns:
        return None
    rows = log.sampled()
    earlier, later = _pairs(log, rows)
    steps = (log.available[rows[later]] - log.available[rows[earlier]]).astype(float)
    if np.count_nonzero(steps > 0) < _OFTEN * _LEAST_PAIRS:
        return None
    found = []
    for heading, column in log.sample.columns.items():
        codes = cells.identifiers(cells.Column(heading, column, str, []))
        differ = codes[earlier] != codes[later]
        if score := _score(np.maximum(steps[differ], 0), np.maximum(steps[~differ], 0)):
            between, within = (float(np.abs(steps[pairs]).mean()) for pairs in (differ, ~differ))
            found.append((score, heading, between, within))
    if not found:
        return None
    _, heading, between, within = max(found)
    return Finding("markets-by-column", column=heading, between=between, within=within)


def _pairs(log: "Log", rows: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Among `rows`, the earlier and the later of each pair of searches."""
    assert log.time is not None and log.check_in is not None and log.nights is not None
    keys = np.array([log.nights[rows], log.check_in[rows], np.floor(log.time[rows])])
    # The log is in order of arrival, so its positions break the ties.
    order = np.lexsort((rows, *keys))
    is_pair = (np.diff(keys[:, order]) == 0).all(axis=0)
    return order[:-1][is_pair], order[1:][is_pair]


def _score(between: Floats, within: Floats) -> float:
    """By how many standard errors the rises between values pass those within; 0 if not clearly."""
    if min(between.size, within.size) < _LEAST_PAIRS or np.mean(between > 0) < _OFTEN:
        return 0.0
    gap = between.mean() - within.mean()
    error = np.sqrt(between.var() / between.size + within.var() / within.size)
    if between.mean() < _CLEARLY * within.mean() or gap < _STANDARD_ERRORS * error:
        return 0.0
    return float(gap / error) if error else np.inf
