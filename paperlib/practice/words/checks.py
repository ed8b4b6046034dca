"""What the checks of a log's design, sizes and occupancy found."""

from paperlib.practice._messages import quoted
from paperlib.practice.words.templates import Wordings

_UNRELIABLE = (
    "so the p-value and the interval, which are large-sample approximations, are unreliable."
)


def _repeats(column: str, rows: int, values: int, sampled: bool) -> str:
    return (
        f"Column {quoted(column)} looks like an identifier that repeats: it has {values:,} values "
        f"in {rows:,} rows{' that were examined' * sampled}, and they keep to one arm. The test "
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
        "times": "Customers who arrive together share an arm far more often than chance allows. "
        "Either the share treated changed during the test, or arms were",
        "order": "Neighbouring rows share an arm far more often than chance allows. Either the "
        "rows are not in order of arrival (give --time), or arms were",
    }
    return (
        f"{seen[seen_in]} assigned by period or by group. The test then mistakes changes over time "
        "for an effect, and its p-value can be far too small. If periods were randomised, give a "
        "column that names each period as --unit."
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
    "sample-ratio": "Sample ratio mismatch: {share:.2%} of {of} were treated, where {planned:.2%} "
    "were meant to be ({pvalue:p}). Assignment or logging is probably losing customers from one "
    "arm, which can bias every result.",
    "few-units": "An arm has fewer than {least} units, " + _UNRELIABLE,
    "rare-outcome": "An arm has fewer than 10 customers with one of the two outcomes, "
    + _UNRELIABLE,
    "small-arm": "An arm has fewer than 30 customers, or the same outcome throughout, "
    + _UNRELIABLE,
    "occupancy-rises": _rises,
    "unsteady": "The market is not steady: at the same occupancy, bookings or releases per arrival "
    "change through the log ({pvalue:p}). Daily or weekly traffic and trends do this. The "
    "steady-state estimates then mistake busy times for the effect of bookings, and can have the "
    "wrong sign, so do not use them. The naive test and replay are not affected.",
    # Why there is no steady-state estimate. Each ends a sentence that names the estimators.
    "insufficient-data": "{reason}",
    "rows-left-out": "rows were left out, and the estimate has to follow every customer in turn",
}
