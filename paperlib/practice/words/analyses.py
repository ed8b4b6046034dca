"""An analysis in words: its advice, its conditions and its tables."""

import math

from paperlib.estimators import Estimate
from paperlib.practice._messages import figure, p_value, percent
from paperlib.practice.occupancy import LEAST_PER_ARM, Bin
from paperlib.practice.results import LogResult
from paperlib.practice.words import launches
from paperlib.practice.words.summary import Section
from paperlib.practice.words.templates import Wordings, level

ESTIMATORS = {"plug_in": "Plug-in", "lstd": "LSTD", "dq": "DQ"}
_SIGN = "A sign-consistent treatment never helps at one occupancy and hurts at another."


def _inconclusive(interval: tuple[float, float], binary: bool) -> str:
    low, high = (figure(end, "+") for end in interval)
    return (
        "The naive test finds no difference, which does not show that there is none: the data "
        f"allow a difference between the arms from {low} to {high}."
    ) + binary * (
        " If the treatment is sign-consistent, a launch would have a smaller effect than the true "
        "difference, and a debiased test is usually less able to find it."
    )


def _bookings_differ(decision: str, estimate: float) -> str:
    return (
        f"The treatment arm's outcome is significantly {decision}. If the treatment is "
        f"sign-consistent, a launch would {launches.VERBS[decision]} bookings, and you need no "
        f"correction for interference to decide that. Do not quote {figure(estimate, '+')} as the "
        "effect of a launch: where the arms compete for listings, it overstates the effect."
    )


def _means_differ(decision: str) -> str:
    return (
        f"The treatment arm's mean is significantly {decision}, so the treatment does something: "
        "interference does not explain that away. If the arms compete for listings, a launch may "
        f"not {launches.VERBS[decision]} the mean by as much, or at all."
    )


def _sign_unchecked(checkable: bool) -> str:
    remedy = " Give --occupied to check, or --time and --stay." * checkable
    return f"{_SIGN} Without occupancy, this log cannot check that.{remedy}"


SENTENCES: Wordings = {
    # Advice
    "see-warnings": "Look into the warnings before you act on this.",
    "stays-mislead": "Do not decide on the naive test. The treatment changes how long a booking "
    "holds its listing, which affects later customers and leaves no trace in the difference "
    "between the arms.",
    "sign-changes": "Do not decide on the naive test. The treatment helps at some occupancies and "
    "hurts at others, so the difference between the arms need not have the sign that a launch "
    "would have. Consider treating customers only at the occupancies where it helps.",
    "inconclusive": _inconclusive,
    "bookings-differ": _bookings_differ,
    "means-differ": _means_differ,
    # Conditions
    "independent-rows": "The test assumes that each row is a different customer, randomised "
    "separately, and that you test once, at the end.",
    "independent-units": "The test assumes that units were randomised separately, and that you "
    "test once, at the end. It compares means per row, so it also assumes that the treatment does "
    "not change how often a unit returns. The paper has a new customer at each arrival, and its "
    "results on interference are not proved for returning ones.",
    "counted-once": "The test assumes that the totals count each customer once, that customers "
    "were randomised separately, and that you test once, at the end.",
    "sign-unchecked": _sign_unchecked,
    "sign-unproved": f"{_SIGN} No log can prove that: a change of sign that is small, or inside "
    "one bin, or at occupancies that were rarely seen, would be missed. Ask whether the treatment "
    "reacts to occupancy, as pricing and ranking may.",
    "other-outcome": "The paper's result on A/A tests holds for any outcome. Its results on the "
    "sign and the size of a launch's effect are for bookings, and may not carry over to this one.",
    "model-assumed": "What is said of a launch assumes the paper's model: an outcome of 1 is a "
    "booking, listings are alike, and the chance of booking falls as they fill.",
    "shifted-demand": "A treatment that moves demand between listings, as a new ranking does, is "
    "outside that model. It can mislead the test with no sign of trouble in the log.",
    "ratio-unchecked": "The arms' sizes were not checked; give --allocation for that.",
}


def sections(
    result: LogResult[str], advice: list[str], conditions: list[str]
) -> dict[str, Section]:
    alpha, naive = result.alpha, result.naive
    interval = level(alpha)
    given = [("Outcome", result.columns["outcome"])]
    given += zip(("Control", "Treatment"), result.labels, strict=True)
    # The means need enough digits to show the difference between them.
    largest = max(*map(abs, result.means), math.sqrt(naive.variance))
    digits = min(3 + int(math.log10(largest / math.sqrt(naive.variance))), 15)
    units = result.design.units
    rows_repeat = units and not result.design.totals
    assigned = (units.control, units.treatment) if units else result.sizes
    arms = [["Arm", "Rows" if rows_repeat else "Customers", "Mean outcome"]] + [
        [name, f"{size:,}", f"{mean:#,.{digits}g}".rstrip(".")]
        for name, size, mean in zip(
            ("Control", "Treatment"), result.sizes, result.means, strict=True
        )
    ]
    notes = list(result.notes)
    if result.allocation is not None:
        notes.append(
            f"Sample ratio check: {assigned[1] / sum(assigned):.2%} treated against "
            f"{result.allocation:.2%} planned, {p_value(result.sample_ratio_pvalue)}."
        )
    verb = "does not reject" if result.decision == "inconclusive" else "rejects"
    test = (
        f"Treatment minus control is {_with_interval(naive, alpha)}. The statistic is "
        f"{naive.statistic:.2f} and {p_value(naive.pvalue)}, so at the {percent(alpha)} level the "
        f"test {verb} the hypothesis of no effect."
    )
    found = (
        {"warnings": Section("Warnings", result.warnings, quotes=True)} if result.warnings else {}
    )
    found |= {
        "advice": Section("Advice", advice, quotes=True),
        "log": Section("The log", notes, arms, given, quotes=True),
        "test": Section("The naive test", [test]),
    }
    if result.launch.method:
        found["launch"] = launches.section(result)
    if result.sign_test is not None:
        rows = [["Booked listings", "Customers", "Effect", interval]] + [
            [span(part), f"{part.n_control + part.n_treatment:,}", *_cells(part.effect, alpha)]
            for part in result.bins
        ]
        found["occupancy"] = Section("The effect by occupancy", [_sign_verdict(result)], rows)
    if "occupied" in result.columns:
        found["debiased"] = _debiased_section(result, interval)
    return found | {"conditions": Section("Conditions", conditions)}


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
        f"No change of sign was found (Gail-Simon test, {p_value(p)}). That is not proof of "
        "sign-consistency: the intervals show what the data still allow."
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
            caution = "Do not use these estimates: the market is not steady."
        elif result.launch.method == "plug_in":
            caution = "These estimates assume steady demand, which this log does not contradict."
        else:
            caution = (
                "These estimates hold only if demand is steady, and can otherwise have the wrong "
                "sign. Few markets are steady, so report "
                + ("the estimate from replay." if result.launch.method else "none of them.")
            )
        lines.append(
            f"{caution} Plug-in fits the paper's model and solves it. LSTD (least-squares temporal "
            "differences) assumes less, and is noisier. DQ (differences in Q's) corrects only to "
            "first order, so some bias remains."
        )
    title = "Steady-state estimates of a launch's effect"
    return Section(title, lines, rows if rows[1:] else [])
