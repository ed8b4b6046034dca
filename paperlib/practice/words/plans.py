"""A plan's advice and its conditions, in words. The advice's are in plan_sentences.toml."""

import math
from functools import partial

from paperlib.practice._messages import figure, percent
from paperlib.practice._plan_sentences import ADVICE, PHRASES, VERDICTS
from paperlib.practice._quantities import count, run_length
from paperlib.practice.booking_curves import HOURS
from paperlib.practice.forecast import PRECISION
from paperlib.practice.words.templates import Wordings

# A test's customers, and its days if they are known.
Needs = tuple[float, float | None]


def _needs(needs: Needs) -> str:
    customers, days = needs
    if math.isinf(customers):
        return PHRASES["countless"]
    said = "1 customer" if customers == 1 else f"{count(customers)} customers"
    return said if days is None else f"{said} ({run_length(days)})"


def _verdict(template: str, naive: Needs, unbiased: Needs, gte: float, ade: float) -> str:
    idle = PHRASES["slight-change"].format(gte=figure(gte, "+")) if gte else PHRASES["no-change"]
    texts = {
        "naive": _needs(naive),
        "rival": "",
        "idle": idle,
        "move": "raise" if gte > 0 else "lower",
        "same": "almost the same" if ade else "the same",
    }
    # With rush hours there is no unbiased bound.
    if not math.isnan(unbiased[0]):
        texts["unbiased"] = _needs(unbiased)
        texts["rival"] = PHRASES["rival"].format(**texts)
    return template.format(**texts)


def _papers_model(consistent: bool, asked: bool) -> str:
    rest = PHRASES["alike-and-consistent" if consistent else "alike"]
    sentences = [ADVICE["papers-model"].format(rest=rest)]
    if not asked:
        sentences.append(PHRASES["ask-ahead"].format(where="book_ahead"))
    return " ".join(sentences)


def _books_ahead(naive: Needs, several: bool) -> str:
    reason = PHRASES["long-stays" if several else "changes-sign"]
    return VERDICTS["books-ahead"].format(naive=_needs(naive), reason=reason)


def _one_night(naive: Needs) -> str:
    return VERDICTS["one-night"].format(naive=_needs(naive))


def _launch(ends: list[float]) -> str:
    low, high = (percent(end, "+") if end else "0%" for end in sorted(ends, key=abs))
    return low if low == high else f"{low} to {high}"


def _rests_on_curve(launch: list[float]) -> str:
    return ADVICE["rests-on-curve"].format(launch=_launch(launch))


def _biased_by_range(launch: list[float], measured: float, assumed: float, rush: bool) -> str:
    return ADVICE["biased-by-range"].format(
        measured=percent(measured, "+"),
        launch=_launch(launch),
        assumed=percent(assumed, "+"),
        rush=PHRASES["rush"] if rush else "",
    )


def _measure_size(needs: Needs) -> str:
    customers, days = needs
    roughly = _needs((float(f"{customers:.2g}"), days))
    return ADVICE["measure-size"].format(precision=percent(PRECISION), needs=roughly)


def _biased(gte: float, ade: float, excess: float) -> str:
    return ADVICE["biased"].format(
        misstates="overstates" if excess > 0 else "understates",
        excess=percent(abs(excess)),
        gte=figure(gte, "+"),
        ade=figure(ade, "+"),
    )


def _plug_in_sooner(needs: Needs) -> str:
    return ADVICE["plug-in-sooner"].format(needs=_needs(needs))


def _large_sample(timed: bool, level: bool) -> str:
    demand = "level demand" if level else "whole days"
    sentences = [
        f"The figures are for large samples, {demand}, each customer randomised separately, and "
        "one test at the end."
    ]
    if not timed:
        sentences.append("The plan counts customers only. For daily rates, set time_unit to day.")
    return " ".join(sentences)


def _assumed_rush(days: float, peak: float, lull: float) -> str:
    return (
        f"Rush hours are our addition. We assume {HOURS * days:.2g} in every 24 hours at "
        f"{peak:.3g} times the average rate, and the rest at {lull:.2g} times it."
    )


def _no_calendar(peaked: bool) -> str:
    sentences = [
        "The gap between the arms and the sample size follow from conversion and lift, so they "
        "roughly hold when customers book ahead. They are for large samples, each customer "
        "randomised separately, and one test at the end."
    ]
    if peaked:
        sentences.append("The peak is not used, since stays do not start when visitors come.")
    return " ".join(sentences)


def _assumed_curve(conversion: float, factor: float, capped: bool) -> str:
    formula = f"chance {conversion:.4g} f / ({1 - conversion:.4g} + {conversion:.4g} f)"
    if capped:
        formula = f"odds proportional to f, up to a chance of {percent(conversion)}"
    return (
        "We assume the paper's logit curve. With a share f of listings free, a control visitor "
        f"books with {formula}, and a treated visitor with {factor:g} times that chance. So "
        "sign-consistency is assumed, not found. The sample sizes are for this curve, and all but "
        "the naive test's depend on it strongly. Give measured curves as tables."
    )


def _outside(assumptions: list[str]) -> str:
    faults = {
        "3.1": "the chance of booking does not fall strictly as listings fill",
        "3.2": "the release rate sometimes falls as listings fill",
    }
    broken = " and ".join(f"{faults[number]} ({number})" for number in assumptions)
    return (
        f"This market is outside the paper's assumptions: {broken}. The figures are computed for "
        "it directly, but the paper's theorems do not vouch for similar ones."
    )


SENTENCES: Wordings = {
    # Advice. A function formats its finding's figures, and so takes the place of the plain entry.
    **ADVICE,
    **{verdict: partial(_verdict, template) for verdict, template in VERDICTS.items()},
    "books-ahead": _books_ahead,
    "one-night": _one_night,
    "papers-model": _papers_model,
    "rests-on-curve": _rests_on_curve,
    "biased-by-range": _biased_by_range,
    "biased": _biased,
    "measure-size": _measure_size,
    "plug-in-sooner": _plug_in_sooner,
    # Conditions
    "large-sample": _large_sample,
    "assumed-rush": _assumed_rush,
    "no-calendar": _no_calendar,
    "assumed-curve": _assumed_curve,
    "given-curves": "Doubt sign-consistency if the treatment reacts to occupancy, as pricing and "
    "ranking may.",
    "outside-assumptions": _outside,
}
