"""The calendar replay in words: its verdict, its advice, its conditions and its table."""

from paperlib.practice._messages import figure
from paperlib.practice.results import LogResult, Range
from paperlib.practice.words import measures, templates
from paperlib.practice.words.summary import Section
from paperlib.practice.words.templates import Wordings, level, with_interval

UNCHECKED = (
    "This could be overturned if prices follow occupancy, if many guests cancel, or if searchers "
    "who find little free try other dates."
)
NO_GUIDE = "Where customers book ahead, a change that wins the test can lose bookings and revenue."


def _decide(significant: bool) -> str:
    shown = (
        " A significant test shows only that the treatment does something." if significant else ""
    )
    return (
        "Decide on the estimate of a launch, and not on the naive test. Customers book ahead, so a "
        "booking in either arm takes nights from later customers in both, and one long stay can "
        f"displace several short ones. The test need not even have the sign of a launch.{shown}"
    )


def _report(lift: Range, alpha: float, daily: float, has_revenue: bool) -> str:
    said = (
        f"For a launch, report a long-run change in bookings of {with_interval(lift, alpha)}, or "
        f"{figure(daily, '+')} a day."
    )
    if has_revenue:
        return f"{said} Report revenue beside it, since the two can move apart."
    return f"{said} Revenue can move the other way; to estimate it, give --revenue."


def _remedy(estimated: bool) -> str:
    when = "If a condition fails" if estimated else "To measure a launch without the replay"
    return (
        f"{when}, give whole markets, such as cities or properties, to each arm. Wait until the "
        "nights being sold have been on sale only under the experiment, and count each market as "
        "one unit. Alternating periods does not work, because they compete for the same nights."
    )


def _assumes(pooled: bool) -> str:
    stock = (
        "Rooms are pooled, so a stay can be sold if each of its nights has any room free."
        if pooled
        else "A booking holds one listing for all of its nights; for a hotel's rooms, give "
        "--pooled."
    )
    return (
        "The calendar replay is ours, and not the paper's. It assumes that the log has every "
        f"search and booking of one market, whose listings are interchangeable. {stock}"
    )


def _payback(pays: str, needed: float, on: str, estimated: bool) -> str:
    target = f"the break-even lift in {on} of {templates.lift(needed)}"
    if pays == "unsettled":
        why = f"that takes an estimate of a launch's {on}, to compare with {target}"
        if estimated:
            why = f"{target} lies within the interval"
        return f"This log does not settle whether a launch would pay for its cost: {why}."
    verb, side = ("pay", "above") if pays == "yes" else ("not pay", "below")
    return (
        f"If the estimate's conditions hold, a launch would {verb} for its cost: the whole "
        f"interval lies {side} {target}."
    )


SENTENCES: Wordings = {
    # Warnings
    "markets-by-column": "Column {column:quoted} seems to split the log into markets with listings "
    "of their own. Successive searches for the same nights find counts that differ by "
    "{between:figure} on average if that column differs, and by {within:figure} if it does not. "
    "The calendar replay needs one market. Analyse each value's rows separately, with its own "
    "--listings.",
    # Advice
    "doubt-calendar": "Look into the warnings before you act on this. What follows takes the "
    "estimate of a launch at face value.",
    "decide-on-calendar": _decide,
    "report-calendar": _report,
    "test-no-guide": "Customers book ahead, so the naive test need not have the sign of a launch. "
    "Do not decide on it, or quote its lift as a launch's effect.",
    "calendar-remedy": _remedy,
    "payback-on": _payback,
    "decide-on-revenue": "Decide on revenue by the estimate of a launch, and not by the test. "
    "Extra bookings displace others, but a change in price applies to them all, so the test's "
    "lift in revenue need not have the sign of a launch, even if every condition holds.",
    # Conditions
    "calendar-assumes": _assumes,
    "calendar-demand": "It also assumes that a launch would not change who searches or for which "
    "dates, though they would find more or fewer listings free; that the change is not "
    "aimed at particular dates; that prices do not follow occupancy; and that cancellations are "
    "few.",
    "calendar-long-run": "Its lifts are for the long run, once every night has been on sale only "
    "under the new policy, and for demand like that of the nights which the log covers. A busier "
    "or quieter season would give other lifts.",
}


def answer(result: LogResult[str], is_doubted: bool) -> str:
    """The verdict's first paragraph, for a log with an estimate."""
    found, alpha = result.measures, result.alpha
    sentences = [
        measures.launch_would(found, is_doubted),
        f"In the long run, we estimate {measures.sizes({m.name: m.launch for m in found}, alpha)}.",
    ]
    if result.launch.break_even is not None:
        sentences.append(measures.pays(result.launch))
    return " ".join(sentences)


def section(result: LogResult[str]) -> Section:
    calendar = result.launch.calendar
    assert calendar
    rows = [["Lift in", "Naive", "Launch", level(result.alpha)]]
    for measure in result.measures:
        if found := measure.launch:
            naive = _cell(measure.naive.estimate) if measure.naive else "-"
            ends = f"{_cell(found.low)} to {_cell(found.high)}"
            rows.append([measure.name.title(), naive, _cell(found.estimate), ends])
    before, after = calendar.occupancy
    method = (
        "We fitted the chance of booking by arm, dates and the listings found free. We then played "
        "searches like the log's through a calendar, with everybody treated and with nobody. That "
        "counts the sales which a booking displaces, even after the log ends. In the end "
        f"{before:.1%} of nights are sold with nobody treated, and {after:.1%} with everybody. The "
        "naive lifts compare the arms, for each search."
    )
    return Section("What a launch would deliver in the long run", [method], rows)


def _cell(share: float) -> str:
    return f"{100 * share:+z,.1f}%"
