"""An analysis in words: its advice, its conditions and its tables."""

import math
import sys

from paperlib.estimators import Estimate
from paperlib.practice._messages import figure, p_value, percent
from paperlib.practice.advice import shows_steady_state
from paperlib.practice.findings import Finding
from paperlib.practice.occupancy import LEAST_PER_ARM, Bin
from paperlib.practice.results import LogResult
from paperlib.practice.words import calendars, launches, verdicts
from paperlib.practice.words.summary import Section
from paperlib.practice.words.templates import Wordings, level

ESTIMATORS = {"plug_in": "Plug-in", "lstd": "LSTD", "dq": "Fitted DQ"}
_LEAST_DIGITS = 3
_CONDITIONS = (
    "stays start at once; their length is unrelated to who books, when, or the arm; listings are "
    "alike; a fuller market makes nobody keener; and the treatment is sign-consistent, never "
    "helping at one occupancy and hurting at another. These are the paper's conditions. We add "
    "that customers may book ahead if every booking takes one night or one slot, on a fixed date."
)
_WHOLE_MARKETS = "give whole markets to each arm, and count each market as one unit"
_WAIT = "the nights being sold have been on sale only under the experiment"


def _inconclusive(binary: bool) -> str:
    said = "The naive test finds no difference, which does not show that there is none."
    if binary:
        said += f" A launch's effect is no larger than the arms' true difference if {_CONDITIONS}"
    return said


def _bookings_differ(decision: str) -> str:
    return f"A launch would {launches.VERBS[decision]} bookings if all of these hold: {_CONDITIONS}"


def _remedy(conditional: bool) -> str:
    when = "If a condition fails" if conditional else "To measure a launch"
    return f"{when}, {_WHOLE_MARKETS}. If customers book ahead, wait until {_WAIT}."


def _withheld(priced: bool) -> str:
    cost = ", nor on whether it would pay for its cost" if priced else ""
    return f"We give no verdict on a launch{cost}. Do not quote the test's lift as its effect."


def _sign_unchecked(checkable: bool) -> str:
    remedy = "; give --occupied, or --time and --stay" if checkable else ""
    return f"Sign-consistency was not checked{remedy}."


SENTENCES: Wordings = {
    # Advice
    "see-warnings": "Look into the warnings before you act on this. What follows takes the test at "
    "face value.",
    "stays-mislead": "Do not decide on the naive test. The treatment changes how long a booking "
    "holds its listing, which affects later customers in both arms alike.",
    "sign-changes": "Do not decide on the naive test. The treatment helps at some occupancies and "
    "hurts at others, so the test need not have the sign of a launch. Consider treating customers "
    "only at the occupancies where it helps.",
    "inconclusive": _inconclusive,
    "bookings-differ": _bookings_differ,
    "means-differ": "The treatment does something: interference does not explain that away. The "
    "paper's results on a launch's sign and size are for bookings, and may not carry over to this "
    "outcome.",
    "remedy": _remedy,
    "withheld": _withheld,
    "ahead-remedy": "The paper's results need stays that start at once. To estimate a launch where "
    "customers book ahead, give --check-in, --available and --listings, with --time and the "
    "nights that every search wanted. Without those, we know one case in which the test still has "
    "the sign of a launch: every booking takes one night or one slot on a fixed date, listings are "
    "alike, a fuller night makes nobody keener, and the treatment never helps at one occupancy and "
    f"hurts at another. Otherwise, {_WHOLE_MARKETS}, once {_WAIT}. Alternating periods does not "
    "work, because they compete for the same nights.",
    "reread-stays": "The estimate of a launch rests on the stays, which seem to have been misread. "
    "Settle that as the warning says, and run again.",
    # Conditions
    "independent-rows": "The test assumes a new, separately randomised customer in each row, and "
    "that you test once, at the end.",
    "independent-units": "The test assumes that units were randomised separately, and that you "
    "test once, at the end. It compares means per row, so it also assumes that the treatment does "
    "not change how often a unit returns. The paper has a new customer at each arrival, and its "
    "results on interference are not proved for returning ones.",
    "counted-once": "The test assumes that the totals count each customer once, that customers "
    "were randomised separately, and that you test once, at the end.",
    "sign-unchecked": _sign_unchecked,
    "sign-unproved": "Ask whether the treatment reacts to occupancy, as pricing may: a log can "
    "miss a change of sign.",
    "shifted-demand": "Moving demand between listings, as a new ranking does, can mislead the test "
    "and leave no trace.",
    "ratio-unchecked": "The arms' sizes were not checked; give --allocation.",
}


def sections(
    result: LogResult[str], findings: list[Finding], advice: list[str], conditions: list[str]
) -> dict[str, Section]:
    alpha, interval = result.alpha, level(result.alpha)
    found = {"verdict": Section("Verdict", verdicts.paragraphs(result, findings), quotes=True)}
    if warnings := [each.sentence for each in verdicts.gravest_first(result, findings)]:
        found["warnings"] = Section("Warnings", warnings, quotes=True)
    found |= {
        "advice": Section("Advice", advice, quotes=True),
        "log": _log_section(result),
        "test": _test_section(result),
    }
    is_withheld = bool(result.launch.withheld)
    if result.launch.calendar:
        found["launch"] = calendars.section(result)
    elif result.launch.method and not is_withheld:
        found["launch"] = launches.section(result)
    # An occupancy that was worked out from the stays is as doubtful as they are.
    if result.sign_test is not None and ("occupied" in result.columns or not is_withheld):
        rows = [["Booked listings", "Customers", "Effect", interval]] + [
            [span(part), f"{part.n_control + part.n_treatment:,}", *_cells(part.effect, alpha)]
            for part in result.bins
        ]
        found["occupancy"] = Section("The effect by occupancy", [_sign_verdict(result)], rows)
    if "occupied" in result.columns and not is_withheld:
        found["debiased"] = _debiased_section(result, interval)
    return found | {"conditions": Section("Conditions", conditions)}


def _log_section(result: LogResult[str]) -> Section:
    given = [("Outcome", result.columns["outcome"])]
    given += zip(("Control", "Treatment"), result.labels, strict=True)
    # The means need enough digits to show the difference between them.
    error = math.sqrt(result.naive.variance)
    largest = max(*map(abs, result.means), error)
    digits = min(_LEAST_DIGITS + int(math.log10(largest / error)), sys.float_info.dig)
    units = result.design.units
    rows_repeat = units and not result.design.totals
    arms = [["Arm", "Rows" if rows_repeat else "Customers", "Mean outcome"]] + [
        [name, f"{size:,}", f"{mean:#,.{digits}g}".rstrip(".")]
        for name, size, mean in zip(
            ("Control", "Treatment"), result.sizes, result.means, strict=True
        )
    ]
    notes = list(result.notes)
    if ratio := result.sample_ratio:
        among = {"two": "", "all": " of all arms", "last": " in the last stretch"}[ratio.among]
        notes.append(
            f"Sample ratio check: {ratio.share:.2%}{among} treated against "
            f"{ratio.planned:.2%} planned, {p_value(ratio.pvalue)}."
        )
    return Section("The log", notes, arms, given, quotes=True)


def _test_section(result: LogResult[str]) -> Section:
    alpha, naive = result.alpha, result.naive
    verb = "does not reject" if result.decision == "inconclusive" else "rejects"
    test = (
        f"Treatment minus control is {_with_interval(naive, alpha)}. The statistic is "
        f"{naive.statistic:.2f} and {p_value(naive.pvalue)}, so at the {percent(alpha)} level the "
        f"test {verb} the hypothesis of no effect."
    )
    if result.corrections:
        test += " These figures include the correction above."
    return Section("The naive test", [test])


def span(part: Bin) -> str:
    return f"{part.low:,}" if part.low == part.high else f"{part.low:,} to {part.high:,}"


def _cells(test: Estimate, alpha: float) -> list[str]:
    low, high = test.interval(alpha)
    ends = f"{figure(low, '+')} to {figure(high, '+')}" if test.variance > 0 else "-"
    return [figure(test.estimate, "+"), ends]


def _with_interval(test: Estimate, alpha: float) -> str:
    estimate, ends = _cells(test, alpha)
    return f"{estimate} ({level(alpha)} {ends})"


def _sign_verdict(result: LogResult[str]) -> str:
    assert result.sign_test is not None
    p = result.sign_test.pvalue
    if math.isnan(p):
        return (
            "A change of sign cannot be tested. That takes two ranges of occupancy, each with "
            f"about {LEAST_PER_ARM} customers in each arm, of whom some book and some do not."
        )
    if result.sign_changes:
        return f"The effect changes sign with occupancy (Gail-Simon test, {p_value(p)})."
    return (
        f"No change of sign was found (Gail-Simon test, {p_value(p)}), which is not proof of "
        "sign-consistency."
    )


def _debiased_section(result: LogResult[str], interval: str) -> Section:
    rows = [["Estimator", "Effect", interval]] + [
        [ESTIMATORS[name], *_cells(test, result.alpha)] for name, test in result.debiased.items()
    ]
    reasons: dict[str, list[str]] = {}
    for name, reason in result.unavailable.items():
        reasons.setdefault(reason, []).append(ESTIMATORS[name])
    lines = [f"Not available ({', '.join(names)}): {why}." for why, names in reasons.items()]
    if result.debiased:
        if result.unsteady:
            caution = "Do not use them: the market is not steady."
        elif result.launch.method == "plug_in":
            caution = "This log does not contradict steady demand."
        else:
            instead = "the estimate from replay" if result.launch.method else "none of them"
            caution = (
                "Few markets are steady, and they can otherwise have the wrong sign, so report "
                f"{instead}."
            )
        lines.append(
            f"These estimates assume steady demand. {caution} "
            "Plug-in fits the paper's model and solves it. LSTD (least-squares temporal "
            "differences) assumes less, and is noisier. Fitted DQ (differences in Q's) corrects "
            "only to first order."
        )
    title = "Steady-state estimates of a launch, if stays start at once"
    return Section(title, lines, rows if rows[1:] else [], aside=not shows_steady_state(result))
