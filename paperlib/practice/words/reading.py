"""What reading a file skipped, assumed or doubted."""

from paperlib.practice.words.templates import Wordings

SENTENCES: Wordings = {
    # Files
    "several-parts": "Read {count:,} parts as one log: {names:listed 4}.",
    "other-files": "Skipped {count:counted other file}: {names:listed 3}.",
    "copied-parts": "The parts {first:quoted} and {second:quoted} look like copies of each other. "
    "If so, their customers are counted twice; remove one.",
    "overlapping-parts": "The parts {first:quoted} and {second:quoted} share a stretch of rows, as "
    "exports do whose dates overlap. Those customers are counted twice; remove the repeats.",
    "guessed-encoding": "The file is not valid UTF-8, and was read as {encoding} where possible. "
    "If a label looks wrong, give --encoding.",
    "scenario-encoding": "The file is not valid UTF-8. If the name looks wrong, save it as UTF-8.",
    # Workbooks
    "hidden-sheet": "Did not read the hidden sheet {name:quoted}.",
    "hidden-rows": "Included {count:counted row} hidden in the sheet, by hand or by a filter. "
    "Delete any that are unwanted.",
    "hidden-rows-unknown": "Any hidden rows were read like the others.",
    "merged-cells": "Took a value from a merged cell above in {count:counted row}.",
    "stray-cells": "Ignored {count:counted stray cell} far to the right of the table. The first "
    "is {place}.",
    # Rows
    "title-rows": "Skipped {count:counted row} above the header.",
    "blank-rows": "Skipped {count:counted row} with nothing in any cell.",
    "short-rows": "Took the last cells as empty in {count:counted row} shorter than the header.",
    "row-names": "The header is one cell short, so each row's first cell is its name.",
    "repeated-headers": "Skipped {count:counted row} repeating the header.",
    "total-rows": "Skipped {count:counted row} holding a total or a subtotal. The first is "
    "{place}.",
    "doubtful-total": "The log calls {place} a total, but it is not the sum of the rows near it, "
    "so it was counted as a customer. If it is a total, remove it.",
    "unmarked-total": "The outcome in {place} is the sum of other rows, so it looks like a total. "
    "It was counted as a customer; remove any totals from the log.",
    "rows-without": "Left out {count:counted row} with no {what}.",
    "other-arms": "Left out {count:counted row} in other arms.",
    # Outcomes
    "missing-as-zero": "Counted {count:counted missing outcome} as 0.",
    "success-label": "Counted {success:quoted} as booked, and {others:listed 6} as not.",
    "filled-with-no": "The outcome is 0, false or no in {count:counted row}, which "
    "--success-if-filled counts as booked. If they did not book, empty those cells. The first is "
    "{place}.",
    "one-booking-totals": "No row has more than one booking. If an outcome of 1 means that all of "
    "a row's customers booked, give --success 1.",
    "running-totals": "In both arms, the customers and the bookings only grow from row to row. If "
    "these are running totals, customers are counted many times over; keep only each arm's latest "
    "row.",
    # Times and stays
    "year-first": "Read the numbers in {column:quoted} as dates, with the year first.",
    "unix-times": "Read {column:quoted} as Unix times, in {unit}.",
    "no-dates": "The times have no date, so they were taken to fall on one day.",
    "dotted-dates": "Dates with dots were read day first; --date-order changes that.",
    "tied-times": "The time repeats in {count:counted row}. Rows that share a time {way} their "
    "order in the log.",
    "rows-without-time": "Kept {count:counted row} with no time.",
    "times-unused": "The times were not used, and the test does not need them: {reason}.",
    "one-zone": "Only {column:quoted} gives a time zone, so the starts and the ends of stays were "
    "both taken to be in it.",
    "far-ends": "Took {count:,} of the ends, far in the future, for stays still open.",
    "same-day-ends": "An end with no time of day is the start of that day, so {count:,} of the "
    "stays, which end on the day of their booking, have no length.",
    "stays-without-booking": "Ignored the stay in {count:counted row} with no booking.",
    # Searches and revenue
    "night-begun": "In {count:counted row}, the search was made after midnight for the night that "
    "had just begun. The day was taken to last until then.",
    "revenue-as-zero": "Counted the missing revenue of {count:counted booking} as 0.",
}
