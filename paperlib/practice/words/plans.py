"""A plan's advice and its conditions, in words."""

import math
from functools import partial

from paperlib.practice._messages import figure, percent
from paperlib.practice._quantities import count, run_length
from paperlib.practice.forecast import PRECISION
from paperlib.practice.words.templates import Wordings

# A test's customers, and its days if they are known.
Needs = tuple[float, float | None]

_REPLAY = "replay (paperlib analyze with --time and --stay)"
_WHOLE_MARKETS = "give whole markets to one arm, and test with each market as one unit"
_DEBIAS = "Use a debiased estimate, such as replay. An ideal one needs {unbiased}."
_VERDICTS = {
    "naive": "If your market fits the paper's model, decide by the naive test. It points the "
    "right way and needs {naive}{rival}.",
    "unbiased-sooner": "In the paper's model the naive test is valid, but not the quickest here. "
    "It needs {naive}, and an ideal unbiased test {unbiased}. A real debiased estimator may need "
    "more than the ideal, so simulate one before you switch.",
    "unprotected": "Do not rely on the naive test alone. With exactly these figures it points the "
    "right way and needs {naive}. But the treatment's gains and losses offset each other, and "
    "other figures could turn the test the wrong way. Check it against a debiased estimate, for "
    "which an ideal test needs {unbiased}.",
    "wrong-sign": "Do not use the naive test: it points the wrong way. A launch would {move} "
    "bookings, yet the longer the experiment runs, the more surely it says the opposite. "
    + _DEBIAS,
    "blind": "Do not use the naive test: a launch would change bookings, but the two arms book at "
    "{almost}the same rate, so the test misses it. " + _DEBIAS,
    "false-positive": "Do not use the naive test. A launch would {idle}. Yet the arms differ, so "
    "the test's false positive rate climbs to 100% as the experiment grows. Use a debiased "
    "estimate, whose test is aimed at the effect of a launch.",
    "negligible-gain": "Do not expect more or fewer bookings from this treatment. A launch would "
    "{idle}. A long enough naive test will be significant, but only because one arm takes bookings "
    "from the other.",
    "no-effect": "There is nothing to find: to within rounding error, the arms book at the same "
    "rate and a launch would change nothing. Any significant result would be a false positive.",
}


def _needs(needs: Needs) -> str:
    customers, days = needs
    if math.isinf(customers):
        return "more customers than can be counted"
    said = "1 customer" if customers == 1 else f"{count(customers)} customers"
    return said if days is None else f"{said} ({run_length(days)})"


def _verdict(template: str, naive: Needs, unbiased: Needs, gte: float, ade: float) -> str:
    idle = "leave bookings unchanged, to within rounding error"
    if gte:
        idle = (
            f"change bookings by only {figure(gte, '+')} per customer, under 1% of the difference "
            "between the arms"
        )
    words = {"idle": idle, "move": "raise" if gte > 0 else "lower", "almost": "almost " * bool(ade)}
    if math.isnan(unbiased[0]):
        return template.format(naive=_needs(naive), rival="", **words)
    rival = f", where an ideal unbiased test needs {_needs(unbiased)}"
    return template.format(naive=_needs(naive), unbiased=_needs(unbiased), rival=rival, **words)


def _papers_model(consistent: bool, asked: bool) -> str:
    rest = "and listings are alike"
    if consistent:
        rest = "listings are alike; and the treatment is sign-consistent"
    sentences = [
        "This is for the paper's model: each stay starts when it is booked; "
        f"its length has nothing to do with who books, when, or the arm; {rest}. Otherwise, "
        f"{_WHOLE_MARKETS}."
    ]
    if not asked:
        sentences.append(
            "Do customers book ahead? We find that this can reverse the sign, unless every booking "
            "takes one night. Answer with book_ahead."
        )
    return " ".join(sentences)


def _books_ahead(naive: Needs, several: bool) -> str:
    reason = "this treatment helps at some occupancies and hurts at others"
    if several:
        reason = "early bookers can take long stays and displace several short ones"
    return (
        f"Do not decide by the naive test. It needs {_needs(naive)} to show that the change does "
        f"something, but a launch could move bookings either way, because {reason}. The paper's "
        "model and replay do not cover booking ahead. Give whole markets (cities, properties) to "
        "one arm, wait until the nights being sold have been on sale only under the experiment, "
        "and test with each market as one unit. Alternating periods does not work, because they "
        "compete for the same nights."
    )


def _one_night(naive: Needs) -> str:
    return (
        "If every booking takes one night or one slot, decide by the naive test. It needs "
        f"{_needs(naive)}. A launch brings between zero and the true difference between the arms. "
        "Neither this plan nor replay can say where, since both need stays that start at once."
    )


def _launch(ends: list[float]) -> str:
    low, high = (percent(end, "+") if end else "0%" for end in sorted(ends, key=abs))
    return low if low == high else f"{low} to {high}"


def _rests_on_curve(launch: list[float]) -> str:
    return (
        "That rests on the booking curve assumed here. Over the plausible curves that fit your "
        f"figures, a launch would change bookings by {_launch(launch)}. To measure it, use "
        f"{_REPLAY}."
    )


def _biased_by_range(launch: list[float], measured: float, assumed: float, rush: bool) -> str:
    length = ", and how long the rush lasts" if rush else ""
    return (
        f"Do not quote the naive estimate, about {percent(measured, '+')}, as the effect of a "
        f"launch. A launch would change bookings by {_launch(launch)} ({percent(assumed, '+')} as "
        f"assumed here), depending on how fast conversion falls as listings fill{length}. Weigh "
        "any cost against that range."
    )


def _measure_size(needs: Needs) -> str:
    customers, days = needs
    return (
        f"To measure a launch's effect to within {percent(PRECISION)} of its size, {_REPLAY} needs "
        f"roughly {_needs((float(f'{customers:.2g}'), days))}, and often more."
    )


def _biased(gte: float, ade: float, excess: float) -> str:
    return (
        "Do not quote the naive estimate as the effect of a launch: it "
        f"{'over' if excess > 0 else 'under'}states that effect by {percent(abs(excess))}. Weigh "
        f"any cost against {figure(gte, '+')} bookings per customer, not {figure(ade, '+')}."
    )


def _plug_in_sooner(needs: Needs) -> str:
    return f"The plug-in estimator could be quicker, with {_needs(needs)} at best."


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
        f"Rush hours are our addition. We assume {24 * days:.2g} in every 24 hours at {peak:.3g} "
        f"times the average rate, and the rest at {lull:.2g} times it."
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
    # Advice
    **{verdict: partial(_verdict, template) for verdict, template in _VERDICTS.items()},
    "papers-model": _papers_model,
    "books-ahead": _books_ahead,
    "one-night": _one_night,
    "one-night-conditions": "That is our extension of the paper, and it keeps the paper's other "
    "conditions: listings are alike, and the treatment is sign-consistent. If one fails, or to "
    f"measure a launch, {_WHOLE_MARKETS}. First wait until the nights being sold have been on sale "
    "only under the experiment.",
    "rests-on-curve": _rests_on_curve,
    "hardly-biased": "Interference hardly biases the estimate: it is within 1% of the truth.",
    "biased-by-range": _biased_by_range,
    "biased": _biased,
    "measure-size": _measure_size,
    "level-demand": "This plan assumes level demand. With stays this short, rush hours can shrink "
    "a launch's effect. Give peak, the busiest hour's visitors over the average hour's.",
    "plug-in-sooner": _plug_in_sooner,
    "over-a-year": "The {test} test would take over a year.",
    "very-short": "This experiment is so short that long-run formulas are rough. Run it for at "
    "least a few mean stays, and until each arm has some dozens of bookings.",
    # Conditions
    "large-sample": _large_sample,
    "assumed-rush": _assumed_rush,
    "no-calendar": _no_calendar,
    "assumed-curve": _assumed_curve,
    "given-curves": "Doubt sign-consistency if the treatment reacts to occupancy, as pricing and "
    "ranking may.",
    "outside-assumptions": _outside,
}
