"""The opening of an analysis: does it help, by how much, and what could overturn that."""

from dataclasses import dataclass

from paperlib.practice import advice
from paperlib.practice._messages import figure, quoted
from paperlib.practice.findings import Finding
from paperlib.practice.results import LogResult, Range
from paperlib.practice.words import calendars, doubts, measures
from paperlib.practice.words.doubts import Undermines
from paperlib.practice.words.launches import VERBS, if_stays_differ
from paperlib.practice.words.templates import level, with_interval

_MOST_DOUBTS = 2
_AT_ONCE = "if stays start at once"
_CANNOT_SAY = "This log cannot say whether a launch would help."
_UNCLEAR = "It is not clear what a launch would do to bookings"
_SIGN_CHANGES = "The treatment helps at some occupancies and hurts at others."


@dataclass(frozen=True)
class Ranked:
    """A warning, with what it puts in doubt and its short form."""

    code: str
    sentence: str
    undermines: Undermines
    short: str


def gravest_first(result: LogResult[str], findings: list[Finding]) -> list[Ranked]:
    """The warnings that bear on what is shown. `findings` are those of the result's warnings."""
    ranked = []
    for i in advice.relevant_warnings(result, findings):
        doubt = doubts.of(findings[i], result.warnings[i])
        ranked.append(Ranked(findings[i].code, result.warnings[i], doubt.undermines, doubt.short))
    places = {code: place for place, code in enumerate(doubts.DOUBTS)}
    return sorted(ranked, key=lambda each: (each.undermines, places.get(each.code, len(places))))


def paragraphs(result: LogResult[str], findings: list[Finding]) -> list[str]:
    """Two or three short paragraphs: the answer, and what could overturn it."""
    ranked = gravest_first(result, findings)
    grave = [doubt for doubt in ranked if doubt.undermines < Undermines.NOTHING]
    changes_sign = result.sign_changes and not result.launch.withheld
    if not grave:
        doubt = _SIGN_CHANGES if changes_sign else _unchecked(result)
        return [*_opening(result, is_doubted=changes_sign), doubt]

    shorts = list(dict.fromkeys(doubt.short for doubt in grave))
    named = shorts[:_MOST_DOUBTS]
    # The reason for setting the test aside is never crowded out.
    decisive = [doubt.short for doubt in ranked if doubt.code == result.launch.withheld]
    if changes_sign:
        decisive = [_SIGN_CHANGES]
    if decisive and decisive[0] not in named:
        named = [named[0], decisive[0]]
    more = ", and name other doubts" if set(shorts) - set(named) else ""
    reasons = f"{' '.join(named)} The warnings say more{more}."
    if grave[0].undermines == Undermines.RESULT:
        halt = f"Do not act on this result yet. {reasons}"
        if result.launch.calendar:
            answer, test = _opening(result, is_doubted=True)
            return [halt, f"Taken at face value, the log says this. {answer}", test]
        at_face_value = f"Taken at face value, the test {_measured(result)}."
        if result.books_ahead:
            at_face_value += f" {calendars.NO_GUIDE}"
        return [halt, at_face_value + _how_compared(result)]
    return [*_opening(result, is_doubted=True), reasons]


def _opening(result: LogResult[str], is_doubted: bool) -> list[str]:
    if result.launch.calendar:
        test = measures.against_the_test(result.measures, result.alpha)
        return [calendars.answer(result, is_doubted), test + _how_compared(result)]
    answer = _answer(result, is_doubted) + _how_compared(result)
    if result.launch.revenue and not result.launch.withheld:
        return [_on_revenue(result, result.launch.revenue, is_doubted), answer]
    return [answer]


def _how_compared(result: LogResult[str]) -> str:
    """The arms' plain means can point the other way, which a reader of the verdict must know."""
    if any(found.code == "within-periods" for found in result.corrections):
        return " The treated share changed, so the arms were compared within periods."
    return ""


def _size(result: LogResult[str]) -> str:
    """The naive estimate with its interval, in percent if control's mean allows that."""
    if result.lift:
        return with_interval(result.lift, result.alpha)
    ends = (result.naive.estimate, *result.naive.interval(result.alpha))
    estimate, low, high = (figure(end, "+") for end in ends)
    return f"{estimate} a customer ({level(result.alpha)} {low} to {high})"


def _measured(result: LogResult[str]) -> str:
    what = "bookings" if result.binary else quoted(result.columns["outcome"])
    chance = ", which could be chance" if result.decision == "inconclusive" else ""
    said = f"measured a change in {what} of {_size(result)}{chance}"
    # With an estimate of a launch's revenue, the naive lift is set beside that.
    if result.naive_revenue and not _estimates_revenue(result):
        said += f", and in revenue of {with_interval(result.naive_revenue, result.alpha)}"
    return said


def _estimates_revenue(result: LogResult[str]) -> bool:
    return result.launch.revenue is not None and not result.launch.withheld


def _answer(result: LogResult[str], is_doubted: bool) -> str:
    launch = result.launch
    if launch.withheld or result.books_ahead:
        # A cause that is also a warning is named with the other doubts.
        is_untold = result.books_ahead and launch.unavailable not in result.warnings
        why = f" {launch.unavailable}" if is_untold else ""
        said = f"{_CANNOT_SAY}{why} The test {_measured(result)}."
        if result.decision != "inconclusive":
            said += " That shows only that the treatment does something."
        return said
    on_bookings = _on_outcome(result, is_doubted)
    if launch.replay and (unsettled := advice.unsettled_by_stays(result)):
        on_bookings += f" {if_stays_differ(launch.replay, unsettled)}"
    if "revenue" in result.columns and launch.revenue is None:
        return f"{on_bookings} This log cannot say what a launch would do to revenue."
    return on_bookings


def _on_revenue(result: LogResult[str], lift: Range, is_doubted: bool) -> str:
    revenue = [measure for measure in result.measures if measure.name == "revenue"]
    opening = measures.launch_would(revenue, is_doubted).removesuffix(".")
    sentences = [f"{opening}: {_estimate(lift, result.alpha)}."]
    if result.launch.break_even is not None:
        sentences.append(measures.pays(result.launch))
    return " ".join(filter(None, [*sentences, measures.against_the_test(revenue, result.alpha)]))


def _on_outcome(result: LogResult[str], is_doubted: bool) -> str:
    """The answer for the outcome itself, where stays are taken to start at once."""
    launch, decision = result.launch, result.decision
    if advice.naive_misleads(result):
        said = _by_estimate_alone(result, is_doubted)
        return f"{said} The test is no guide here. It {_measured(result)}."
    if decision == "inconclusive":
        does = "changes bookings" if launch.revenue else "helps"
        return f"The test does not show whether the treatment {does}. It {_measured(result)}."
    if not result.binary:
        outcome = quoted(result.columns["outcome"])
        changed = "seems to have changed" if is_doubted else "changed"
        return f"In the test, the treatment {changed} {outcome} by {_size(result)}."

    opening = _launch_would(decision, is_doubted)
    if launch.lift is None and launch.bound is None:
        return f"{opening}, {_AT_ONCE}. The test measured {_size(result)}."
    if launch.lift is None:
        limit = f"The test measured {_size(result)}, and a launch would change them by no more."
        return f"{opening}, {_AT_ONCE}. {limit}"
    estimate, test = _estimate(launch.lift, result.alpha), f"The test measured {_size(result)}"
    way = advice.direction(launch.lift)
    if way is None:
        return f"{opening}, but perhaps by next to nothing: {estimate}. {test}."
    if way != decision:
        return f"{_UNCLEAR}: {estimate}. {test}, which points the other way."
    if result.lift and abs(launch.lift.estimate) < abs(result.lift.estimate):
        test += ", which overstates a launch"
    return f"{opening}: {estimate}. {test}."


def _launch_would(way: str, is_doubted: bool) -> str:
    return f"A launch {'may' if is_doubted else 'should'} {VERBS[way]} bookings"


def _estimate(lift: Range, alpha: float) -> str:
    return f"we estimate {with_interval(lift, alpha)}, {_AT_ONCE}"


def _by_estimate_alone(result: LogResult[str], is_doubted: bool) -> str:
    """The answer where the naive test need not have the sign of a launch."""
    lift = result.launch.lift
    if lift is None:
        return _CANNOT_SAY
    way = advice.direction(lift)
    return (
        f"{_launch_would(way, is_doubted) if way else _UNCLEAR}: {_estimate(lift, result.alpha)}."
    )


def _unchecked(result: LogResult[str]) -> str:
    """With no warning to give, what could still overturn the answer."""
    if result.books_ahead:
        return calendars.UNCHECKED if result.launch.calendar else calendars.NO_GUIDE
    if result.decision == "inconclusive" and not result.launch.revenue:
        return "If a change at either end of that interval would matter, run a larger test."
    if not result.binary:
        return (
            "If the arms compete for listings, a launch may change it by less, or even the other "
            "way."
        )
    treatment = "changes who books, which listing, or for how long"
    if result.sign_test is None:
        treatment = f"depends on occupancy or {treatment}"
    return (
        "This could be overturned if customers book ahead for several nights, or if the treatment "
        f"{treatment}."
    )
