"""The opening of an analysis: does it help, by how much, and what could overturn that."""

from paperlib.practice import advice
from paperlib.practice._messages import figure, quoted
from paperlib.practice.findings import Finding
from paperlib.practice.results import LogResult
from paperlib.practice.words import doubts
from paperlib.practice.words.doubts import Undermines
from paperlib.practice.words.launches import VERBS
from paperlib.practice.words.templates import level, with_interval

_MOST_DOUBTS = 2
_AT_ONCE = "if stays start at once"


def paragraphs(result: LogResult[str], findings: list[Finding]) -> list[str]:
    """Two short paragraphs. `findings` are those of the result's warnings."""
    shown = advice.relevant_warnings(result, findings)
    ranked = doubts.ranked([findings[i] for i in shown], [result.warnings[i] for i in shown])
    grave = [doubt for _, doubt in ranked if doubt.undermines < Undermines.NOTHING]
    if not grave:
        return [_answer(result, is_doubted=False), _unchecked(result)]

    shorts = list(dict.fromkeys(doubt.short for doubt in grave))
    named = shorts[:_MOST_DOUBTS]
    # The reason for saying nothing of a launch is never crowded out.
    withheld = [doubt.short for code, doubt in ranked if code == result.launch.withheld]
    if withheld and withheld[0] not in named:
        named[-1] = withheld[0]
    more = ", and name other doubts" if len(shorts) > len(named) else ""
    reasons = f"{' '.join(named)} The warnings say what to do{more}."
    if grave[0].undermines == Undermines.RESULT:
        return [f"Do not act on this result yet. {reasons}", _at_face_value(result)]
    return [_answer(result, is_doubted=True), reasons]


def _measured(result: LogResult[str]) -> str:
    """What the test measured, in percent if control's mean allows that."""
    what = "the booking rate" if result.binary else f"mean {quoted(result.columns['outcome'])}"
    if result.lift:
        size = with_interval(result.lift, result.alpha)
    else:
        ends = (result.naive.estimate, *result.naive.interval(result.alpha))
        estimate, low, high = (figure(end, "+") for end in ends)
        size = f"{estimate} ({level(result.alpha)} {low} to {high})"
    return f"{what} of the treated differed from control's by {size}"


def _at_face_value(result: LogResult[str]) -> str:
    chance = ", which could be chance" if result.decision == "inconclusive" else ""
    return f"Taken at face value, {_measured(result)}{chance}."


def _answer(result: LogResult[str], is_doubted: bool) -> str:
    launch, decision = result.launch, result.decision
    test = f"In the test, {_measured(result)}"
    if launch.withheld:
        shows = "which could be chance"
        if decision != "inconclusive":
            shows = "which shows only that the change does something"
        return f"This log cannot say whether a launch would help. {test}, {shows}."
    if advice.naive_misleads(result):
        return f"{_by_estimate_alone(result, is_doubted)} {test}, but that is no guide to a launch."
    if decision == "inconclusive":
        return f"The test does not show whether the change helps. {test}, which could be chance."
    verb = VERBS[decision]
    if not result.binary:
        return f"The change {verb}s the outcome in the test: {_measured(result)}."

    opening = f"A launch {'may' if is_doubted else 'should'} {verb} bookings"
    if launch.lift is None:
        return f"{opening}, {_AT_ONCE}. {test}. Expect a launch to change it by that or less."
    size = with_interval(launch.lift, result.alpha)
    way = advice.direction(launch.lift)
    if way not in (None, decision):
        return (
            f"It is not clear that a launch would help. {test}, but a launch is estimated at "
            f"{size}, {_AT_ONCE}."
        )
    if way is None:
        return (
            f"{opening}, but perhaps by next to nothing: the estimate is {size}, {_AT_ONCE}. "
            f"{test}."
        )
    return f"{opening}: the estimate is {size}, {_AT_ONCE}. {test}{_why_smaller(result)}."


def _why_smaller(result: LogResult[str]) -> str:
    assert result.launch.estimate is not None
    if abs(result.launch.estimate) < abs(result.naive.estimate):
        return ", which overstates a launch because the arms compete for listings"
    return ""


def _by_estimate_alone(result: LogResult[str], is_doubted: bool) -> str:
    """The answer where the naive test need not have the sign of a launch."""
    found = result.launch.lift
    if found is None:
        return (
            "This log cannot say whether a launch would help: the change helps at some "
            "occupancies and hurts at others."
        )
    estimate = f"the estimate is {with_interval(found, result.alpha)}, {_AT_ONCE}."
    if way := advice.direction(found):
        return f"A launch {'may' if is_doubted else 'should'} {VERBS[way]} bookings: {estimate}"
    return f"It is not clear that a launch would help: {estimate}"


def _unchecked(result: LogResult[str]) -> str:
    """With no warning to give, what this log could not rule out."""
    misleads = advice.naive_misleads(result)
    if misleads and result.launch.lift is None:
        return "To decide, give whole markets to one arm, or log what an estimate needs."
    if result.decision == "inconclusive" and not misleads:
        return (
            "That is no proof of no effect. If a change at either end of the interval would "
            "matter, plan a larger test."
        )
    if not result.binary:
        return (
            "If the arms compete for listings, a launch may change it by less, or even the other "
            "way. This log cannot check that."
        )
    return (
        "Two things that this log cannot rule out could overturn that: customers who book ahead "
        "for several nights, and a change that alters who books, what, or for how long."
    )
