"""A plan in words: its advice, its conditions and the tables of its summary."""

import math
from functools import partial

from paperlib.practice._messages import counted, figure, percent
from paperlib.practice._quantities import duration
from paperlib.practice.forecast import Forecast
from paperlib.practice.words.summary import Section
from paperlib.practice.words.templates import Wordings

# A test's customers, and its days if they are known.
Needs = tuple[float, float | None]
Ends = tuple[float, float]

_TESTS = {
    "naive": "Naive (the usual A/B test)",
    "unbiased": "Ideal unbiased",
    "structured": "Ideal plug-in",
}
_SIGNS = {
    "positive": "is sign-consistent: it raises the chance of booking and never lowers it",
    "negative": "is sign-consistent: it lowers the chance of booking and never raises it",
    "null": "is sign-consistent, trivially: it changes nothing, so this is an A/A test",
    "sign-inconsistent": "is not sign-consistent: it helps at some occupancies and hurts at others",
}
CURVE_NAMES = {
    "level": "Level until full",
    "gentle": "Gentle",
    "logit": "Logit (assumed)",
    "steep": "Steep",
}
_MEASURE = (
    "To measure the effect of a launch, run paperlib analyze on the experiment's log, with --time "
    "and --stay."
)
_DEBIAS = "Use a debiased estimate, such as replay. An ideal one needs {unbiased}."
_VERDICTS = {
    "naive": "Use the naive test to decide whether to launch. It points the right way and needs "
    "{naive}, where an ideal unbiased test needs {unbiased}.",
    "unbiased-sooner": "The naive test is a valid way to decide, but not the quickest here. It "
    "needs {naive}, and an ideal unbiased test {unbiased}. A real debiased estimator may need more "
    "than the ideal, so simulate one before you switch.",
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


def _count(customers: float) -> str:
    return f"{customers:,.0f}" if customers < 1e12 else f"{customers:.2g}"


def _needs(needs: Needs) -> str:
    customers, days = needs
    if math.isinf(customers):
        return "more customers than can be counted"
    said = f"{_count(customers)} customer{'s' * (customers != 1)}"
    return said if days is None else f"{said} ({figure(days)} days)"


def _verdict(template: str, naive: Needs, unbiased: Needs, gte: float, ade: float) -> str:
    idle = "leave bookings unchanged, to within rounding error"
    if gte:
        idle = (
            f"change bookings by only {figure(gte, '+')} per customer, under 1% of the difference "
            "between the arms"
        )
    words = {"idle": idle, "move": "raise" if gte > 0 else "lower", "almost": "almost " * bool(ade)}
    return template.format(naive=_needs(naive), unbiased=_needs(unbiased), **words)


def _bias(excess: float) -> str:
    """An overstatement, in which rounding error must not show as a tiny percentage."""
    return percent(round(excess, 3) + 0.0)


def _launch(ends: Ends) -> str:
    low, high = (figure(end, "+") for end in sorted(ends, key=abs))
    return low if low == high else f"{low} to {high}"


def _rests_on_curve(launch: Ends) -> str:
    return (
        "That rests on the booking curve assumed here. Over the plausible curves that fit your "
        f"figures, a launch would bring {_launch(launch)} bookings per customer. {_MEASURE}"
    )


def _biased_by_range(biases: Ends, launch: Ends, gte: float, ade: float, excess: float) -> str:
    return (
        "Do not quote the naive estimate as the effect of a launch: it overstates that effect by "
        f"{_bias(biases[0])} to {_bias(biases[1])}, depending on how fast conversion falls as "
        "listings fill, which your figures do not say. On the booking curve assumed here, the "
        f"estimate tends to {figure(ade, '+')} bookings per customer and a launch would bring "
        f"{figure(gte, '+')}, an overstatement of {_bias(excess)}. Over the plausible curves, a "
        f"launch would bring {_launch(launch)}. Weigh any cost of launching against that range. "
        f"{_MEASURE}"
    )


def _biased(gte: float, ade: float, excess: float) -> str:
    return (
        "Do not quote the naive estimate as the effect of a launch: it "
        f"{'over' if excess > 0 else 'under'}states that effect by {percent(abs(excess))}. It "
        f"tends to {figure(ade, '+')} bookings per customer, and a launch would bring "
        f"{figure(gte, '+')}. Weigh any cost of launching against the second figure."
    )


def _plug_in_sooner(needs: Needs) -> str:
    return (
        "The plug-in estimator, which relies on this model's form, could be quicker than the naive "
        f"test, with {_needs(needs)} at best."
    )


def _large_sample(timed: bool) -> str:
    return (
        "The figures hold for the paper's model: alike listings, steady demand, each customer "
        "randomised separately, and one test at the end. They are large-sample approximations."
    ) + (not timed) * (
        " The rates come with no unit of time, so the plan counts customers only. If they are "
        "daily rates, set time_unit to day."
    )


def _assumed_curve(conversion: float, factor: float, capped: bool) -> str:
    formula = f"chance {conversion:.4g} f / ({1 - conversion:.4g} + {conversion:.4g} f)"
    if capped:
        formula = f"odds proportional to f, up to a chance of {percent(conversion)}"
    return (
        "Business terms do not give a booking curve, so we assume the paper's logit. With a share "
        f"f of listings free, a control visitor books with {formula}, and a treated visitor with "
        f"{factor:g} times that chance. So sign-consistency is assumed here, not found. The sample "
        "sizes are for this curve, and those of the ideal tests depend on it strongly. If you have "
        "measured your curves, give them as tables."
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
    "rests-on-curve": _rests_on_curve,
    "hardly-biased": "Interference hardly biases the estimate: it is within 1% of the truth.",
    "biased-by-range": _biased_by_range,
    "biased": _biased,
    "plug-in-sooner": _plug_in_sooner,
    "over-a-year": "The {test} test would take over a year, so the experiment may not be "
    "practical. Half the effect takes about four times as long to find.",
    "very-short": "This experiment is so short that long-run formulas are rough. Run it for at "
    "least a few mean stays, and until each arm has some dozens of bookings.",
    # Conditions
    "large-sample": _large_sample,
    "assumed-curve": _assumed_curve,
    "given-curves": "Sign-consistency comes from the curves you gave. Doubt it if the treatment "
    "reacts to occupancy, as pricing and ranking may.",
    "outside-assumptions": _outside,
}


def _figures(plan: Forecast[str]) -> list[str]:
    """The business terms as they were read, and what follows from them, for the reader to check."""
    if not (terms := plan._terms):
        return []
    rate, free = plan.limits.rho_control, percent(plan.market.control[0])
    observed, occupancy = percent(rate), percent(plan.occupancy_control)
    text = (
        f"A stay lasts {duration(terms['mean_stay'])} on average, and the lift is "
        f"{percent(terms['lift'], '+')}. Without the treatment, your dashboard should show "
        f"{observed} conversion, {figure(rate * plan.market.arrival_rate)} bookings a day and "
        f"{occupancy} occupancy. "
    )
    if "conversion" not in terms:
        text += f"On the assumed curve, {free} would book if every listing were free."
    elif free != observed:
        text += (
            f"Check this: the conversion that you gave, {free}, is read as the chance of booking "
            "when every listing is free. If it is what your dashboard shows, give it as "
            "observed_conversion."
        )
    if "occupancy" in terms and percent(terms.get("observed_conversion", rate)) != observed:
        text += (
            f" You gave an observed_conversion of {percent(terms['observed_conversion'])}, which "
            "is close to that of your occupancy but not equal. The plan follows the occupancy."
        )
    return [text.strip()]


def _curves(plan: Forecast[str]) -> Section:
    rows = [["Booking curve", "Odds kept", "ADE", "GTE", "Overstatement"]]
    for name, row in plan.booking_curves.items():
        excess = "-" if math.isnan(row["overstatement"]) else _bias(row["overstatement"])
        effects = (figure(row[key], "+") for key in ("ade", "gte"))
        rows.append([CURVE_NAMES[name], f"{0.5 ** row['steepness']:.0%}", *effects, excess])
    about = (
        "Each curve gives the same observed conversion and occupancy. 'Odds kept' is what remains "
        "of a visitor's odds of booking when the number of free listings halves. The curves are "
        "our choice of what is plausible, so their range is not a confidence interval."
    )
    return Section("Other curves that fit the same figures", [about], rows)


def _timed(plan: Forecast[str], table: list[list[str]]) -> list[list[str]]:
    """The table, without its column of days if the market has none."""
    days = table[0].index("Days")
    return table if plan.time_unit else [row[:days] + row[days + 1 :] for row in table]


def sections(plan: Forecast[str], advice: list[str], conditions: list[str]) -> dict[str, Section]:
    market, base = plan.market, plan.limits.rho_control
    size, rate = counted(market.listings, "listing"), f"{market.arrival_rate:,.10g}"
    if plan.time_unit:
        size += f" and {rate} customer{'s' * (rate != '1')} a day"
    about = (
        f"{size}, with {percent(plan.allocation)} of customers treated. "
        f"Without the treatment {percent(base)} of customers book. During the experiment "
        f"{percent(plan.occupancy)} of listings are booked, on average. "
        f"The treatment {_SIGNS[market.sign]}."
    )
    effects = [["Effect", "Bookings per customer", "Relative"]]
    for label, effect in (("Of a launch (GTE)", plan.gte), ("Between the arms (ADE)", plan.ade)):
        relative = percent(effect / base, "+") if base and effect else "-"
        effects.append([label, figure(effect, "+"), relative])
    if not math.isnan(plan.overstatement):
        bias = figure(plan.ade - plan.gte, "+")
        effects.append(["Overstatement (ADE / GTE - 1)", bias, percent(plan.overstatement, "+")])
    given = [("Scenario", plan.name)] if plan.name else []
    sections = {
        "advice": Section("Advice", advice),
        "market": Section("The market", [about, *_figures(plan), *plan.notes], given=given),
        "effects": Section("The effects", table=effects),
    }
    if plan.booking_curves:
        sections["curves"] = _curves(plan)
    level = f"at the {percent(plan.alpha)} level"
    if plan.gte:
        sizes = [["Test", "Customers", "Days"]]
        for test, label in _TESTS.items():
            n, days = plan.customers[test], plan.days[test]
            sizes.append([label, *([_count(n), figure(days)] if n < math.inf else ["never", "-"])])
        bounds = (
            "The ideal tests are bounds, which a real estimator may not reach. The first is the "
            "paper's unbiased bound. The second is our addition, the plug-in bound, for an "
            "estimator that fits this model to the log and solves it."
        )
        title = f"To find the sign of GTE with {percent(plan.power)} power, {level}"
        sections["sizes"] = Section(title, [bounds], _timed(plan, sizes))
    if plan.false_positive_rates:
        rates = [["Customers", "Days", "Naive test rejects"]] + [
            [f"{n:,}", figure(n / market.arrival_rate), percent(share)]
            for n, share in plan.false_positive_rates.items()
        ]
        title = f"The real false positive rate, {level}" + ", if GTE counts as 0" * bool(plan.gte)
        sections["false_positives"] = Section(title, table=_timed(plan, rates))
    return sections | {"conditions": Section("Conditions", conditions)}
