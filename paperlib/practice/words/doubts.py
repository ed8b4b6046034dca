"""How grave each warning is, and its short form for the opening verdict.

A warning that `DOUBTS` does not list is taken to undermine the test's result. It ranks after those
that are listed as doing so, and its first sentence is its short form.
"""

import re
from dataclasses import dataclass
from enum import IntEnum

from paperlib.practice.findings import Finding
from paperlib.practice.words.summary import QUOTED
from paperlib.practice.words.templates import fill


class Undermines(IntEnum):
    """What a warning puts in doubt, gravest first."""

    RESULT = 0
    LAUNCH = 1
    NOTHING = 2


@dataclass(frozen=True)
class Doubt:
    """`short` is one whole sentence, a template that may use any of the warning's figures."""

    undermines: Undermines
    short: str = ""


_RESULT, _LAUNCH, _NOTHING = Undermines
_TWICE = "Some customers seem to be counted twice."
_TOTAL = "A row that looks like a total was counted as a customer."
_TOO_FEW = "An arm is so small that the test rests on both arms varying alike."
_NO_FIT = "The logged occupancy does not follow the stays."

# The gravest come first.
DOUBTS: dict[str, Doubt] = {
    "rows-are-totals": Doubt(_RESULT, "The rows look like totals, but were read as customers."),
    "running-totals": Doubt(_RESULT, "The rows look like running totals."),
    "one-booking-totals": Doubt(_RESULT, "The outcome may not count each row's bookings."),
    "filled-with-no": Doubt(_RESULT, "Outcomes such as 0 or no were counted as bookings."),
    "filled-with-words": Doubt(_RESULT, "Words that may not mean a booking were counted as one."),
    "booked-before": Doubt(_RESULT, "Some bookings are dated before the visit."),
    "sample-ratio": Doubt(_RESULT, "The arms' sizes do not fit the planned split."),
    "arms-by-period": Doubt(_RESULT, "Arms do not seem to have been drawn for each customer."),
    "repeating-identifier": Doubt(
        _RESULT, "Column {column:quoted} suggests that the same visitors were counted many times."
    ),
    "split-by-column": Doubt(_RESULT, "The split between the arms differs by {column:quoted}."),
    "uneven-split": Doubt(_RESULT, "The split is nearly even, but too far from even for chance."),
    "rows-per-unit": Doubt(
        _RESULT, "One arm's units have more rows, which distorts a mean per row."
    ),
    "decisive-value": Doubt(_RESULT, "One value, in {place}, decides the result."),
    "copied-parts": Doubt(_RESULT, _TWICE),
    "overlapping-parts": Doubt(_RESULT, _TWICE),
    "unmarked-total": Doubt(_RESULT, _TOTAL),
    "doubtful-total": Doubt(_RESULT, _TOTAL),
    "units-in-both-arms": Doubt(_RESULT, "Some units were seen in both arms."),
    "several-comparisons": Doubt(
        _RESULT, "This is one of {count:,} comparisons, and among so many it could be chance."
    ),
    "check-in-column": Doubt(
        _LAUNCH,
        "Column {column:quoted} suggests that customers book ahead, and then a change that wins "
        "the test can lose bookings.",
    ),
    "booked-ahead": Doubt(
        _LAUNCH,
        "Customers seem to book ahead, and then a change that wins the test can lose bookings.",
    ),
    "markets-by-column": Doubt(
        _LAUNCH, "Column {column:quoted} seems to split the log into several markets."
    ),
    "several-markets": Doubt(_LAUNCH, "The listings found jump about, as no one market's would."),
    "capped-counts": Doubt(_LAUNCH, "The count of listings found seems to stop at {cap:,}."),
    "no-empty-searches": Doubt(_LAUNCH, "The log seems to lack the searches that found nothing."),
    "calendar-misfit": Doubt(_LAUNCH, "The replayed availability is far from the log's."),
    "availability-differs": Doubt(_LAUNCH, "The replayed availability differs from the log's."),
    "other-pooling": Doubt(_LAUNCH, "The counts suggest that --pooled is set wrongly."),
    "counts-disagree": Doubt(_LAUNCH, "The listings found do not follow the logged bookings."),
    "availability-rises": Doubt(_LAUNCH, "Guests seem to cancel, which the estimate leaves out."),
    "searches-respond": Doubt(_LAUNCH, "Searchers seem to change their dates as nights sell out."),
    "prices-follow": Doubt(_LAUNCH, "Prices seem to follow occupancy."),
    "effect-by-date": Doubt(_LAUNCH, "The change seems to act on particular dates."),
    "stay-unit": Doubt(_LAUNCH, "The stays were read as days, but seem to be in a shorter unit."),
    "ends-shifted": Doubt(_LAUNCH, "The ends of stays seem to be in another time zone."),
    "stays-differ": Doubt(_LAUNCH, "The length of stays seems to differ between the arms."),
    "rising-curve": Doubt(_LAUNCH, "Customers book more readily when the market is fuller."),
    "stays-contradict": Doubt(_LAUNCH, _NO_FIT),
    "other-occupancy": Doubt(_LAUNCH, _NO_FIT),
    "stays-follow-occupancy": Doubt(_LAUNCH, "The length of stays changes with occupancy."),
    "hidden-demand": Doubt(_LAUNCH, "Bookings swing for reasons that the log does not show."),
    "occupancy-rises": Doubt(_LAUNCH, "Occupancy rises by more than the bookings explain."),
    "missing-stays": Doubt(_LAUNCH, "Many bookings have no end."),
    "long-open-stays": Doubt(_LAUNCH, "Some bookings have no end."),
    "few-units": Doubt(_LAUNCH, _TOO_FEW),
    "small-arm": Doubt(_LAUNCH, _TOO_FEW),
    "rare-outcome": Doubt(
        _LAUNCH, "The outcome is so rare that a few rows could change the result."
    ),
    "season": Doubt(_NOTHING),
    "one-of-several": Doubt(_NOTHING),
    "occupancy-rebuilt": Doubt(_NOTHING),
    "unsteady": Doubt(_NOTHING),
}


def of(finding: Finding, sentence: str) -> Doubt:
    """A warning's doubt, with its short form filled in. `sentence` is the warning in full."""
    doubt = DOUBTS.get(finding.code, Doubt(_RESULT))
    short = fill(doubt.short, **finding.figures) or _first_sentence(sentence)
    return Doubt(doubt.undermines, short)


def _first_sentence(text: str) -> str:
    """Up to the first full stop that is not in a user's quoted text."""
    # The pattern matches each quotation whole, and so steps over the stops inside it.
    stops = (match for match in re.finditer(rf"{QUOTED}|\.(?= )", text) if match[0] == ".")
    return next((text[: stop.end()] for stop in stops), text)
