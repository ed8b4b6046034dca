"""Ours: tests of how customers were split between the arms, in all and by another column."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import betainc, chdtrc

from paperlib._checks import Floats, Ints
from paperlib.practice import other_columns
from paperlib.practice.comparison import Rows
from paperlib.practice.design import Design
from paperlib.practice.other_columns import Grouping
from paperlib.practice.periods import Stretch
from paperlib.practice.results import CHECK_LEVEL, SampleRatio

if TYPE_CHECKING:
    from paperlib.practice.logs import Log

# The nearest splits to an even one that are commonly planned.
_PLANNED = (0.4, 0.6)
# A group expects at least this many of the smaller arm, as the χ² law needs.
_LEAST_EXPECTED = 10
# A value whose odds of treatment are this far from the log's goes with an arm, as its settings do.
_ONE_SIDED = 20


@dataclass(frozen=True)
class ByColumn:
    """A column's two values with the `lowest` and `highest` treated shares, and those shares.

    `within` has the sampled rows, set up to compare the arms within the column's values.
    """

    column: str
    lowest: tuple[str, float]
    highest: tuple[str, float]
    pvalue: float
    within: Rows


def binomial_pvalue(rest: int, treated: int, share: float) -> float:
    """Twice the binomial law's smaller tail, in a form that takes totals of any size."""
    tails = betainc(rest, treated + 1, 1 - share), betainc(treated, rest + 1, share)
    return min(1.0, 2 * float(min(tails)))


def sample_ratio(
    planned: float, assigned: tuple[int, int], others: tuple[int, ...], shares: tuple[Stretch, ...]
) -> SampleRatio:
    """Test the planned share, in whichever of its possible meanings fits the log best.

    It may be the share of the "two" arms, of those in the "last" stretch, or of "all" the arms.
    """
    control, treated = assigned
    meanings = {"two": (control, treated)}
    if last := _last_shared(shares):
        meanings = {"last": (last.control, last.treatment)} | meanings
    if others:
        meanings["all"] = (control + sum(others), treated)
    tests = [
        SampleRatio(planned, sizes[1] / sum(sizes), binomial_pvalue(*sizes, planned), among)
        for among, sizes in meanings.items()
    ]
    # A fault that starts late can leave the whole log's share in order. So after a single change,
    # a last stretch that fails is reported whatever the whole log shows.
    if last and len(shares) == 2 and tests[0].pvalue < CHECK_LEVEL and not others:
        return tests[0]
    return max(tests, key=lambda test: (test.pvalue, -abs(test.share - planned)))


def near_half(assigned: tuple[int, int], shares: tuple[Stretch, ...]) -> tuple[float, float]:
    """The treated share, and the test that it is a half; or 1 if it seems not meant to be.

    If the share changed, this concerns its last stretch, and only if the first was even.
    """
    first = last = Stretch(*assigned)
    if shares:
        first, last = shares[0], shares[-1]

    def fits(part: Stretch, share: float) -> bool:
        return binomial_pvalue(part.control, part.treatment, share) >= CHECK_LEVEL

    is_near = _PLANNED[0] < last.share < _PLANNED[1] and not any(fits(last, p) for p in _PLANNED)
    if not is_near or (shares and not fits(first, 0.5)):
        return last.share, 1.0
    return last.share, binomial_pvalue(last.control, last.treatment, 0.5)


def by_column(log: "Log", rows: Rows, design: Design) -> ByColumn | None:
    """The column by which the split differs most clearly, with Bonferroni's p-value."""
    groupings = [
        each
        for each in other_columns.groupings(log.sample, design.totals)
        if each.heading != log.headings.get("time")
    ]
    if not groupings:
        return None
    sample = rows.where(log.sampled())
    used = np.flatnonzero(sample.arm >= 0)
    if sample.unit is not None:
        # Each unit was assigned once, so only its first row counts.
        used = used[np.unique(sample.unit[used], return_index=True)[1]]
    tossed = sample.where(used)
    if design.units:
        tossed = replace(tossed, customers=None)
    if log.sample.share < 1 and _is_cut_by_arm(log.sample.arm):
        return None
    tests = [(_test(each, each.codes[used], tossed), each) for each in groupings]
    (pvalue, ends), found = min(tests, key=lambda pair: pair[0][0])
    if not ends:
        return None
    lowest, highest = (
        (str(found.cells[int(np.argmax(found.codes == code))].as_py() if code else ""), share)
        for code, share in ends
    )
    within = replace(sample, period=_crossed(found.codes, sample.period))
    return ByColumn(found.heading, lowest, highest, min(1.0, len(tests) * pvalue), within)


def _last_shared(shares: tuple[Stretch, ...]) -> Stretch | None:
    """The last stretch with both arms. One that is all but one arm holds only the change itself."""
    shared = [part for part in shares if min(part.control, part.treatment) >= _LEAST_EXPECTED]
    return shared[-1] if shared else None


def _is_cut_by_arm(arm: Any) -> bool:
    """Whether the rows come in long runs of one arm, of which a sample holds arbitrary parts."""
    smaller_arm = min(np.count_nonzero(arm), np.count_nonzero(arm == 0))
    return bool(np.count_nonzero(np.diff(arm)) < smaller_arm / 2)


def _crossed(codes: Any, others: Any) -> Ints:
    """A code for each pair of a code and a value of `others` that occurs."""
    if others is None:
        return codes.astype(np.int64)
    return np.unique(others * (codes.max() + 1) + codes, return_inverse=True)[1]


def _test(grouping: Grouping, codes: Any, rows: Rows) -> tuple[float, list[tuple[int, float]]]:
    """The p-value of one share for all values; and the codes with the extreme shares, with those.

    A column that follows the outcome differs between the arms if the outcome does. So the split
    must also differ among customers with the same outcome.
    """
    weights = np.ones(codes.size) if rows.customers is None else 1.0 * rows.customers
    sizes, treated = np.bincount(codes, weights), np.bincount(codes, weights * rows.arm)
    overall = treated.sum() / max(sizes.sum(), 1)
    is_tested = sizes * min(overall, 1 - overall) >= _LEAST_EXPECTED
    # A value's odds of treatment over the log's, kept as a fraction since either part may be 0.
    above, below = treated * (1 - overall), (sizes - treated) * overall
    is_mixed = (above < _ONE_SIDED * below) & (below < _ONE_SIDED * above)
    booked = rows.outcome > rows.outcome.min()
    if not grouping.is_trait:
        # A step of the funnel has a value at which nobody books.
        bookings = np.bincount(codes, booked)
        expected = np.bincount(codes) * booked.mean()
        if ((bookings == 0) & (expected >= _LEAST_EXPECTED)).any():
            return 1.0, []
        is_tested &= is_mixed
    if is_tested.sum() < 2 or not (is_tested & is_mixed).any():
        return 1.0, []
    kept = is_tested[codes]
    strata = [np.zeros(codes.size, np.int64) if rows.period is None else rows.period]
    if rows.customers is None:
        strata.append(2 * strata[0] + booked)
    pvalue = max(_pearson(codes[kept], rows.arm[kept], weights[kept], s[kept]) for s in strata)
    tested = np.flatnonzero(is_tested)
    shares = treated[tested] / sizes[tested]
    return pvalue, [(int(tested[i]), float(shares[i])) for i in (shares.argmin(), shares.argmax())]


def _pearson(codes: Any, arm: Any, weights: Floats, stratum: Ints) -> float:
    """Pearson's χ² test of one share for all codes, where each stratum may have its own."""
    shares = np.bincount(stratum, weights * arm) / np.maximum(np.bincount(stratum, weights), 1)
    chance = shares[stratum]
    excess = np.bincount(codes, weights * (arm - chance))
    variance = np.bincount(codes, weights * chance * (1 - chance))
    varies = variance > 0
    if varies.sum() < 2:
        return 1.0
    return float(chdtrc(varies.sum() - 1, (excess[varies] ** 2 / variance[varies]).sum()))
