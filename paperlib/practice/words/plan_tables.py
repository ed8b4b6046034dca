"""The sections of a plan's summary, with their tables."""

import math

from paperlib.practice._messages import counted, figure, percent
from paperlib.practice._plan_sentences import CURVE_NAMES, TEST_NAMES
from paperlib.practice._quantities import count, duration, run_length
from paperlib.practice.forecast import PRECISION, Forecast
from paperlib.practice.words.summary import Section

_SIGNS = {
    "positive": "is sign-consistent: it never lowers the chance of booking",
    "negative": "is sign-consistent: it never raises the chance of booking",
    "null": "is sign-consistent, trivially: it changes nothing, so this is an A/A test",
    "sign-inconsistent": "is not sign-consistent: it helps at some occupancies and hurts at others",
}


def _bias(excess: float) -> str:
    """An overstatement, in which rounding error must not show as a tiny percentage."""
    return percent(round(excess, 3) + 0.0)  # adding 0.0 turns -0.0 into 0.0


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
    if "conversion" in terms and free != observed:
        text += (
            f"Check this: the conversion that you gave, {free}, is read as the chance of booking "
            "when every listing is free. If it is what your dashboard shows, give it as "
            "observed_conversion."
        )
    if "occupancy" in terms and percent(terms.get("observed_conversion", rate)) != observed:
        text += (
            f"You gave an observed_conversion of {percent(terms['observed_conversion'])}, which "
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
        "'Odds kept' is what remains of a visitor's odds of booking when free listings halve. The "
        "curves are our choice, so their range is not a confidence interval."
    )
    return Section("Other curves that fit the same figures", [about], rows)


def _timed(plan: Forecast[str], table: list[list[str]]) -> list[list[str]]:
    """The table, without its column of times if the market has none."""
    time = table[0].index("Time")
    return table if plan.time_unit else [row[:time] + row[time + 1 :] for row in table]


def _market(plan: Forecast[str]) -> Section:
    market = plan.market
    size, rate = counted(market.listings, "listing"), f"{market.arrival_rate:,.10g}"
    if plan.time_unit:
        size += f" and {rate} customer{'' if rate == '1' else 's'} a day"
    sentences = [f"{size}, with {percent(plan.allocation)} treated."]
    if not plan._terms:
        sentences.append(
            f"Without the treatment, {percent(plan.limits.rho_control)} book and occupancy is "
            f"{percent(plan.occupancy_control)}. The treatment {_SIGNS[market.sign]}."
        )
    given = [("Scenario", plan.name)] if plan.name else []
    return Section("The market", [" ".join(sentences + _figures(plan)), *plan.notes], given=given)


def _effects(plan: Forecast[str]) -> Section:
    base = plan.limits.rho_control
    rows = [["Effect", "Bookings per customer", "Relative"]]
    for label, effect in (("Of a launch (GTE)", plan.gte), ("Between the arms (ADE)", plan.ade)):
        if not math.isnan(effect):
            relative = percent(effect / base, "+") if base and effect else "-"
            rows.append([label, figure(effect, "+"), relative])
    if not math.isnan(plan.overstatement):
        bias = figure(plan.ade - plan.gte, "+")
        rows.append(["Overstatement (ADE / GTE - 1)", bias, percent(plan.overstatement, "+")])
    return Section("The effects", table=rows)


def _sizes(plan: Forecast[str]) -> Section:
    needed = {label: plan.customers[test] for test, label in TEST_NAMES.items()}
    if not plan._terms:
        needed[f"At that bound, size within {percent(PRECISION)}"] = plan.customers_for_size
    rows = [["Test", "Customers", "Time"]]
    for label, customers in needed.items():
        if math.isinf(customers):
            rows.append([label, "never", "-"])
        elif not math.isnan(customers):
            rows.append([label, count(customers), run_length(customers / plan.market.arrival_rate)])
    notes = []
    if not math.isnan(plan.customers["unbiased"]):
        notes.append(
            "A real estimator may not reach the ideal unbiased test, which is the paper's, or the "
            "plug-in bound, which is ours for a fit of this model."
        )
    aim = "tell the arms apart" if math.isnan(plan.gte) else "find the sign of GTE"
    title = f"To {aim} with {percent(plan.power)} power, at the {percent(plan.alpha)} level"
    return Section(title, notes, _timed(plan, rows))


def _false_positives(plan: Forecast[str]) -> Section:
    rows = [["Customers", "Time", "Naive test rejects"]] + [
        [f"{n:,}", run_length(n / plan.market.arrival_rate), percent(share)]
        for n, share in plan.false_positive_rates.items()
    ]
    title = f"The real false positive rate, at the {percent(plan.alpha)} level"
    if plan.gte:
        title += ", if GTE counts as 0"
    return Section(title, table=_timed(plan, rows))


def sections(plan: Forecast[str], advice: list[str], conditions: list[str]) -> dict[str, Section]:
    found = {
        "advice": Section("Advice", advice),
        "market": _market(plan),
        "effects": _effects(plan),
    }
    if plan.booking_curves:
        found["curves"] = _curves(plan)
    if plan.gte:
        found["sizes"] = _sizes(plan)
    if plan.false_positive_rates:
        found["false_positives"] = _false_positives(plan)
    return found | {"conditions": Section("Conditions", conditions)}
