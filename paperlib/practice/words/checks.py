"""What the checks of a log's design, sizes and occupancy found."""

from paperlib.practice._messages import counted, figure, listed, p_value, percent, quoted
from paperlib.practice.results import Reading
from paperlib.practice.words.templates import Wordings, level

# A share that changed more often than this is given by its range.
_MOST_SHARES = 5
_MOST_WORDS = 8


def _result(lead: str, other: Reading | None) -> str:
    """A sentence that gives another reading's result, after a `lead` such as "Without it"."""
    if other is None:
        return f"{lead}, too little is left for a test."
    estimate, low, high = (figure(end, "+") for end in (other.estimate, *other.interval))
    verdict = f"significantly {other.decision}"
    if other.decision == "inconclusive":
        verdict = "not significant"
    return (
        f"{lead}, treatment minus control is {estimate} ({level(other.alpha)} {low} to {high}), "
        f"which is {verdict}."
    )


def _repeats(column: str, rows: int, values: int, sampled: bool) -> str:
    which = "rows that were examined" if sampled else "rows"
    return (
        f"Column {quoted(column)} looks like an identifier that repeats: it has {values:,} values "
        f"in {rows:,} {which}, and they keep to one arm. The test "
        "takes every row for a new customer, so its p-value can be far too small. If arms were "
        "assigned by that column, give it as --unit."
    )


def _totals(column: str | None) -> str:
    return (
        "The rows look like totals, but each was read as one customer, which can even reverse the "
        "sign of the result. If the outcome counts bookings, give the column that counts customers "
        f"with --customers{f', probably {quoted(column)}' if column else ''}. Any other outcome "
        "needs a row for each customer."
    )


def _by_period(seen_in: str) -> str:
    seen = {
        "totals": "Nearly every time has the totals of just one arm, so arms were",
        "times": "Customers who arrive together share an arm far more often than chance allows, "
        "so arms seem to have been",
        "order": "Neighbouring rows share an arm far more often than chance allows. Either the "
        "treated share changed or the rows are not in order of arrival (for both, give --time), or "
        "arms were",
    }
    return (
        f"{seen[seen_in]} assigned by period or by group. The test then mistakes changes over time "
        "for an effect, and its p-value can be far too small. If periods were randomised, give a "
        "column that names each period as --unit."
    )


def _within_periods(shares: list[float], pvalue: float, is_clear: bool, pooled: float) -> str:
    course = f"between {min(shares):.0%} and {max(shares):.0%}"
    if len(shares) <= _MOST_SHARES:
        course = "from " + " to ".join(f"{share:.1%}" for share in shares)
    return (
        f"Correction: the treated share {'changed' if is_clear else 'may have changed'} during "
        f"the test, {course} ({p_value(pvalue)}). The arms were therefore compared within short "
        "periods, so that a good or a bad spell is not taken for an effect. The plain difference "
        f"between their means is {figure(pooled, '+')}. If nobody changed the share, find out "
        "whether one arm lost rows, which this does not repair."
    )


def _from_scatter(periods: int, factor: float, pvalue: float, by: str) -> str:
    pairs = {
        "time": "periods",
        "column": "groups of rows that another column names",
        "order": "pairs of rows, taken in order (give --time to pair them by period)",
    }
    return (
        f"Correction: over the {periods:,} {pairs[by]}, the difference between the arms has "
        f"{figure(factor)} times the variance that single bookings allow ({p_value(pvalue)}). The "
        "totals may count nights or repeat visits, or the effect may vary. The error was therefore "
        "taken from that scatter, as in a paired t-test."
    )


def _permutation(rare: bool) -> str:
    cause = "the outcome is rare" if rare else "the outcome is skewed and the arms differ in size"
    return (
        f"Correction: {cause}, so the normal law does not hold. The p-value and the interval come "
        "from a permutation test, and the interval need not be centred on the estimate."
    )


def _sample_ratio(of: str, planned: float, share: float, pvalue: float, among: str) -> str:
    whose = {"two": of, "all": f"the {of} of all arms", "last": f"the last stretch's {of}"}
    cause = "Assignment"
    if among == "last":
        cause = "Unless the share was still being changed, assignment"
    return (
        f"Sample ratio mismatch: {share:.2%} of {whose[among]} were treated, where {planned:.2%} "
        f"were meant to be ({p_value(pvalue)}). {cause} or logging is probably "
        "losing customers from one arm, which can bias every result."
    )


def _uneven_split(share: float, of: str, is_late: bool, pvalue: float) -> str:
    whose = f"the last stretch's {of}" if is_late else of
    return (
        f"The split is nearly even, but too far from even for chance: {share:.2%} of {whose} were "
        f"treated ({p_value(pvalue)}). If it was meant to be even, one arm is losing customers, "
        "which can bias every result. Give the planned share with --allocation."
    )


def _split_by_column(
    column: str,
    lowest: tuple[str, float],
    highest: tuple[str, float],
    pvalue: float,
    sampled: bool,
    other: Reading | None,
) -> str:
    low, high = (
        f"{percent(share)} where it is {quoted(value) if value else 'empty'}"
        for value, share in (lowest, highest)
    )
    lead = "Comparing the arms within each of its values"
    if sampled:
        lead += ", in the rows that were examined"
    return (
        f"The treated share differs by column {quoted(column)}: {low}, and {high} "
        f"({p_value(pvalue)}). If that column was settled before assignment, the arms hold "
        f"different kinds of customer, and that can pass for an effect. {_result(lead, other)} "
        "If the treatment can change that column, ignore this warning."
    )


def _rows_per_unit(means: list[float], pvalue: float, binary: bool, other: Reading | None) -> str:
    lead = "For the share of units that booked at all" if binary else "For each unit's total"
    return (
        f"A unit has {figure(means[1])} rows on average in treatment, and {figure(means[0])} in "
        f"control ({p_value(pvalue)}). The test compares means per row, so more rows can hide more "
        f"bookings. {_result(lead, other)} To decide on that, give one row for each unit."
    )


def _decisive_value(value: float, place: str, other: Reading) -> str:
    return (
        f"One value decides the result: the outcome of {figure(value)} in {place}, which is far "
        f"from all the others. {_result('Without it', other)} Check that it is real. If it is, the "
        "log is too short to show how often such values come."
    )


def _filled_with_words(words: dict[str, int], failures: list[str], other: Reading | None) -> str:
    shown = [f"{quoted(word)} ({counted(count, 'row')})" for word, count in words.items()]
    rest = " and others" if len(shown) > _MOST_WORDS else ""
    found = ", ".join(shown[:_MOST_WORDS]) + rest
    sentences = [f"--success-if-filled counted these words as bookings: {found}."]
    if failures:
        sentences.append(_result(f"Not counting {listed(failures)}", other))
    sentences.append("If only one word marks a booking, give --success WORD --missing zero.")
    return " ".join(sentences)


def _booked_before(counts: list[int], place: str, other: Reading | None) -> str:
    return (
        f"Found {counted(sum(counts), 'booking')} dated before the visit: {counts[0]:,} in control "
        f"and {counts[1]:,} in treatment. The first is {place}. The treatment cannot have caused "
        f"them. {_result('Not counting them as bookings', other)} Check that both columns are in "
        "one time zone, and join only the bookings that follow a visit."
    )


def _one_of_several(count: int, holds: bool) -> str:
    allowance = "The p-value and the interval do not allow for that."
    if holds:
        allowance = "It is still significant when Bonferroni's rule allows for that."
    return (
        f"With the other arms, this is one of {count:,} comparisons with one control. {allowance}"
    )


def _rises(count: int, rows: int, cause: str, place: str) -> str:
    causes = {
        "after": "It looks as if occupancy was recorded after each customer's own booking. That "
        "makes the bins depend on the outcome: subtract the outcome from it, and run again.",
        "reversed": "It looks as if the log runs newest first: give --time, or reverse the rows.",
        "": "The rows may be out of order (give --time), some bookings may be missing or take "
        "several listings, or occupancy may be refreshed only now and then.",
    }
    return (
        f"Occupancy rises by more than the bookings explain in {count:,} of {rows:,} rows, so it "
        f"is not the exact count that each customer found. {causes[cause]} The first is {place}."
    )


SENTENCES: Wordings = {
    "repeating-identifier": _repeats,
    "rows-are-totals": _totals,
    "arms-by-period": _by_period,
    "grouped-by-arm": "The rows are grouped by arm, so their order cannot show whether arms were "
    "assigned by period. Give --time to check that.",
    "units-in-both-arms": "Found {count:counted unit} in both arms, with {rows:,} rows. If each "
    "unit was meant to stay in one arm, assignment or logging is at fault, and the difference may "
    "be diluted. Leave them out with --both-arms drop.",
    "units-left-out": "Left out {count:counted unit} seen in both arms, with {rows:,} rows.",
    "clustered": "Control has {control:,} units and treatment {treatment:,}. The standard error is "
    "cluster-robust: it is {factor:.2f} times what separate customers would give.",
    "sample-ratio": _sample_ratio,
    "uneven-split": _uneven_split,
    "split-by-column": _split_by_column,
    "rows-per-unit": _rows_per_unit,
    "decisive-value": _decisive_value,
    "filled-with-words": _filled_with_words,
    "booked-before": _booked_before,
    "several-comparisons": "With the other arms, this is one of {count:,} comparisons with the "
    "same control, and the more you make, the likelier one is significant by chance. Allowing for "
    "that by Bonferroni's rule gives {pvalue:p}, which is not significant. If you chose this "
    "comparison before you saw the results, the test stands.",
    "one-of-several": _one_of_several,
    "few-units": "An arm has fewer than {least} units. The test allows for that, but has to assume "
    "that units vary about as much in one arm as in the other.",
    "rare-outcome": "An arm has fewer than 10 customers with one of the two outcomes. The test "
    "allows for that, but it can find only a large effect, and a few rows could change its result.",
    "small-arm": "An arm has fewer than 30 customers, or the same outcome throughout. The test "
    "has to assume that outcomes vary about as much in one arm as in the other.",
    "within-periods": _within_periods,
    "error-from-scatter": _from_scatter,
    "permutation-law": _permutation,
    "t-law": "Correction: the result rests on few {of}, so the p-value and the interval come from "
    "the t statistic's exact law for so few, and not from the normal law.",
    "occupancy-rises": _rises,
    "unsteady": "The market is not steady: at the same occupancy, bookings or releases per arrival "
    "change through the log ({pvalue:p}). Daily or weekly traffic and trends do this. The "
    "steady-state estimates then mistake busy times for the effect of bookings, and can have the "
    "wrong sign, so do not use them. The naive test and replay are not affected.",
    # Why there is no steady-state estimate. Each ends a sentence that names the estimators.
    "insufficient-data": "{reason}",
    "share-changed": "the treated share changed, so the market was not in one steady state",
    "rows-left-out": "rows were left out, and the estimate has to follow every customer in turn",
}
