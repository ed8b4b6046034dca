"""The effect of a launch in words: what to report, why to doubt it, or why there is none."""

from paperlib.practice._messages import figure, percent, quoted
from paperlib.practice.findings import Finding
from paperlib.practice.results import Launch, LogResult, Range, Replay
from paperlib.practice.words.summary import Section
from paperlib.practice.words.templates import Wordings, fill, length, level, lift, with_interval

Ends = tuple[float, float]

VERBS = {"higher": "raise", "lower": "lower"}
# As a share of an interval's width.
_UNSEEN = 0.01
# A smaller change in stays than this would round to nothing.
_LEAST_CHANGE = 0.001
_OPEN_STAYS = (
    "The log has {count:counted booking} with no end, open for over twice as long as any other "
    "stay lasted. The first is {place}. "
)
_CONTRADICTION = (
    "The occupancy does not follow the stays: it averages {logged:figure}, and the stays imply "
    "{implied:figure}. Check --stay-unit or the time zone of the stays' ends, that the log "
    "has every booking, and that a stay begins when it is booked."
)


def _no_time(occupied: bool) -> str:
    return (
        "The log's times were not read, and demand that changes with time cannot be allowed for "
        f"without them. Give --time, and{' if possible' if occupied else ''} --stay or --until."
    )


def _misfit(miss: float) -> str:
    return (
        f"The replayed market makes {percent(abs(miss))} {'more' if miss > 0 else 'fewer'} "
        "bookings than the log did, so the model does not describe this market."
    )


def _longer(change: float) -> str:
    return f"{abs(change):.0%} {'longer' if change > 0 else 'shorter'}"


def _stays_differ(change: float, certain: bool) -> str:
    return (
        f"Treated customers' stays are {_longer(change)}. The paper's treatments change only the "
        "chance of booking, so its guarantees for the naive test do not apply. "
    ) + (
        "Any estimate of a launch allows for the difference."
        if certain
        else "The difference could yet be a fluke, so the estimate of a launch takes the stays to "
        "be alike, and its interval allows for either."
    )


def _stays_follow_occupancy(change: float) -> str:
    return (
        f"Stays that begin when the market is busy are {_longer(change)} than others. Listings may "
        "not be alike, or stays may change with the season. The estimate of a launch allows for "
        "neither, so its interval may be too narrow."
    )


def _check_in(column: str, lead: float | None) -> str:
    seen = "looks like a check-in date or the days until one"
    if lead is not None:
        seen = f"could be a check-in date: it lies {length(lead)} after the visit on average"
    return (
        f"Column {quoted(column)} {seen}. Where customers book ahead, early bookers can take long "
        "stays and displace several short ones, so a change that wins the test can lose bookings. "
        "To estimate a launch, give the check-in as --check-in, with --available and --listings. "
        "If the column says nothing of when stays start, drop it from the log and run again."
    )


def _stay_unit(column: str, mean: float, unit: str | None) -> str:
    said = f"Column {quoted(column)} was read as days, so stays average {length(mean)}."
    if unit:
        return f"{said} They seem to be in {unit}; if so, give --stay-unit {unit}."
    return (
        f"{said} That is long beside the log. If they are in hours, minutes or seconds, say which "
        "with --stay-unit; if they are in days, give --stay-unit days."
    )


def _bound(lift_bound: Ends) -> str:
    return (
        f"Allowing for chance, its lift then lies between {lift(lift_bound[0])} and "
        f"{lift(lift_bound[1])}, with stays that start at once."
    )


def _no_estimate(obstacle: Finding) -> str:
    why = fill(SENTENCES[obstacle.code], **obstacle.figures)
    return f"A launch cannot be estimated. {why}"


def _size(found: Range, alpha: float, daily: float) -> str:
    return f"{with_interval(found, alpha)}, or {figure(daily, '+')} bookings a day"


def _decide(way: str | None, lift: Range, alpha: float, daily: float) -> str:
    conditions = (
        "stays start at once, listings are alike, and the length of a stay has nothing to do with "
        "who books or when"
    )
    if way:
        verdict = f"A launch would {VERBS[way]} bookings if {conditions}."
    else:
        verdict = f"Its sign is not settled, even if {conditions}."
    return (
        f"Decide on the estimate of a launch's effect, which is {_size(lift, alpha, daily)}. "
        f"{verdict} The estimate and these conditions are ours."
    )


def _report(against: str | None, lift: Range, alpha: float, daily: float) -> str:
    said = (
        f"For a launch, report {_size(lift, alpha, daily)}. This estimate is ours. It needs stays "
        "that start at once, and every other condition except sign-consistency."
    )
    if against == "inconclusive":
        said += (
            " That interval leaves out 0, but it rests on more assumptions than the naive test, so "
            "it should not overrule it."
        )
    elif against:
        said += (
            " That contradicts the naive test, so the treatment may not be sign-consistent. Do not "
            "launch on the naive test alone."
        )
    return said


def _payback(pays: str, needed: float, estimated: bool) -> str:
    target = f"the break-even lift of {percent(needed, '+')}"
    if pays == "unsettled":
        why = f"that takes an estimate, to compare with {target}"
        if estimated:
            why = f"{target} lies within the interval, which assumes that stays start at once"
        return f"This log does not settle whether a launch would pay for its cost: {why}."
    verb, side = ("pay", "above") if pays == "yes" else ("not pay", "below")
    return (
        f"If stays start at once and the other conditions hold, a launch would {verb} for its "
        f"cost: the whole {'interval' if estimated else 'bound'} lies {side} {target}."
    )


SENTENCES: Wordings = {
    # Why there is no estimate
    "not-bookings": "The outcome is not booked-or-not, and the model describes only bookings.",
    "totals": "The rows are totals, and a replay needs a row for each customer.",
    "no-time": _no_time,
    "no-stays": "Nothing shows how long a booking holds its listing. Give --stay or --until, or "
    "else --occupied.",
    "by-period": "Arms were not assigned at random, in a fixed share, to each customer.",
    "time-unit": "Read as days, the times span {days:figure} of them. Give the times as dates, as "
    "Unix times, or in days like the stays.",
    "few-bookings": "Each arm needs {least} customers who booked, and as many who did not.",
    "one-time": "Every row has the same time.",
    "no-lengths": "Every stay has a length of 0.",
    "inexact-occupancy": "The occupancy is not the exact count that each customer found: it is "
    "missing in some rows, or rises without a booking. Give --stay or --until, from which "
    "occupancy can be worked out.",
    "few-falls": "Occupancy falls by only {falls} in all, which is too little to show how long "
    "stays last. Give --stay or --until.",
    "sudden-falls": "Many stays end at a fixed hour, and occupancy alone does not show which "
    "bookings they were. Give --stay or --until.",
    "uneven-falls": "Occupancy does not fall in proportion to the listings booked, as it would if "
    "each stay ended by itself. Give --stay or --until.",
    "coarse-times": "The times are rounded to {tick:length}, which is too coarse to work out "
    "occupancy from stays of about {stay:length}. Give finer times, or --occupied.",
    "short-log": "The log covers {days:length}, and its stays are so long that much of the market "
    "is still held by bookings from before it began. Give --occupied, or a longer log.",
    "missing-stays": _OPEN_STAYS + "Those are probably missing values, and there are too many to "
    "ignore. Fill them in, or give --occupied without the stays.",
    "stays-contradict": _CONTRADICTION,
    "other-occupancy": _CONTRADICTION,
    "booked-ahead": "About as many stays end each day as any other, more evenly than chance "
    "allows. Customers seem to compete for future dates, and the replay assumes that a stay begins "
    "when it is booked.",
    "rising-curve": "Customers book more readily when the market is fuller. Either demand changes "
    "in ways that the fit cannot follow, or a full market attracts them.",
    "no-fit": "The fit of the chance of booking did not converge, so it cannot be trusted.",
    "misfit": _misfit,
    # Why to doubt one
    "long-open-stays": _OPEN_STAYS + "Each was taken to hold its listing to the end of the log.",
    "occupancy-rebuilt": "The logged occupancy is not exact, so the estimate of a launch uses the "
    "occupancy that the stays imply.",
    "stays-differ": _stays_differ,
    "stays-follow-occupancy": _stays_follow_occupancy,
    "hidden-demand": "The odds of booking swing by at least {size:.0%} for reasons that the log "
    "does not show, such as weather, promotions or listings that are not alike. The estimate of a "
    "launch allows for swings in demand, but not for unlike listings. If listings differ much, "
    "analyse each kind or place separately.",
    # Why to say nothing of a launch, and what was assumed in place of that
    "check-in-column": _check_in,
    "later-column": "Column {column:quoted} lies {lead:length} after the visit on average, and was "
    "not taken for a check-in date. If it is one, customers book ahead, and what is said of a "
    "launch does not apply.",
    "stay-unit": _stay_unit,
    "stays-in-days": "Read {column:quoted} as days; see --stay-unit.",
    "ends-shifted": "Nearly every stay lasts a little over {hours:g} h, so the ends in "
    "{column:quoted} may be in a time zone that far ahead of the starts. The stays would then "
    "imply {factor:.0f} times the true occupancy. Write both in one zone, or with their offsets. "
    "If the stays are right, give their lengths with --stay.",
    # Advice and its conditions
    "bound": _bound,
    "no-estimate": _no_estimate,
    "decide-on-launch": _decide,
    "report-launch": _report,
    "fading": "That is for a launch's first {days:length}. About {share:.0%} of it comes only "
    "once, as occupancy moves to its new level, so the lasting effect is smaller.",
    "payback": _payback,
    "replay-assumes": "The estimate is for these days, and needs every booking of one market.",
}


def section(result: LogResult[str]) -> Section:
    launch, naive = result.launch, result.naive.estimate
    assert launch.lift and launch.interval and launch.estimate is not None
    rows = [["Effect", "Naive", "Launch", level(result.alpha)]]
    for name, scale in (("Bookings a customer", 1), ("Bookings a day", launch.customers_a_day)):
        effects = naive, launch.estimate, *launch.interval
        measured, estimated, low, high = (figure(scale * effect, "+") for effect in effects)
        rows.append([name, measured, estimated, f"{low} to {high}"])
    replay, naive_lift = launch.replay, naive / result.baseline
    lifts = {
        "Relative lift": (naive_lift, launch.lift),
        "Lift if stays may differ": (naive_lift, replay.any_stays if replay else None),
        "Lift in nights": (result.naive_nights and result.naive_nights.estimate, launch.nights),
        "Lift in revenue": (result.naive_revenue and result.naive_revenue.estimate, launch.revenue),
    }
    for name, (tested, found) in lifts.items():
        if found:
            measured = "-" if tested is None else lift(tested)
            rows.append([name, measured, lift(found.estimate), _ends(found)])
    paragraphs = [_method(launch), *_past_the_bound(result)]
    if replay:
        paragraphs += [_other_stays(launch, replay), *_earnings(replay)]
    return Section("What a launch would deliver, if stays start at once", paragraphs, rows)


def _ends(found: Range) -> str:
    return f"{lift(found.low)} to {lift(found.high)}"


def _rounded_ends(found: Range) -> str:
    return f"{found.low:+z.1%} to {found.high:+z.1%}"


def _cancelling(replay: Replay, than: str = "") -> str:
    """A clause on the change in stays that would leave a launch with no effect on bookings."""
    is_gain = replay.lift.estimate > 0
    effect = f"the {'gain' if is_gain else 'loss'} in bookings"
    if (change := replay.cancelling_change) is None:
        return f"even stays {'twice' if is_gain else 'half'} as long would not cancel {effect}"
    size = f"{abs(change):.1%}" if abs(change) >= _LEAST_CHANGE else f"under {_LEAST_CHANGE:.1%}"
    way = "longer" if is_gain else "shorter"
    return f"treated stays {size} {way}{than} would cancel {effect}"


def _other_stays(launch: Launch, replay: Replay) -> str:
    """How the estimate depends on the arms' stays, and what the log shows of them."""
    if (differ := launch.findings.get("stays-differ")) and differ.figures["certain"]:
        cancelling = _cancelling(replay, " than they were")
        return f"Each arm is replayed with its own stays, and {cancelling}."
    said = f"The estimate takes the arms' stays to be alike, and {_cancelling(replay)}."
    if replay.any_stays is None:
        return f"{said} Without logged stays, no interval can allow for such a change."
    if change := replay.stay_change:
        said += f" The log puts the change in stays at {_rounded_ends(change)}."
    return f"{said} If the treatment could alter stays, use the wider interval."


def _earnings(replay: Replay) -> list[str]:
    """What the lifts in nights and revenue allow for."""
    sentences = []
    if replay.nights:
        sentences.append("Nights are the time booked, with each arm's own stays.")
    if replay.revenue:
        sentences.append("Revenue allows for prices that differ by arm, time and occupancy.")
        if replay.any_stays is None:
            sentences.append("It takes any difference in what the arms paid to be one of price.")
    return [" ".join(sentences)] if sentences else []


def if_stays_differ(replay: Replay, unsettled: str) -> str:
    """For the verdict: the "sign" or the "break-even" is `unsettled` by the wider interval."""
    assert replay.any_stays
    ends = _rounded_ends(replay.any_stays)
    said = f"If the treatment can alter stays, the lift in bookings could be {ends}"
    if unsettled == "sign":
        return f"{said}, so its sign is not settled: {_cancelling(replay)}."
    return f"{said}, which does not settle the break-even."


def _past_the_bound(result: LogResult[str]) -> list[str]:
    """Why the interval holds values that Theorem 5.2 rules out, if it does."""
    launch = result.launch
    if not (launch.bound and launch.interval):
        return []
    (least, most), (low, high) = launch.bound, launch.interval
    # An excess too small to show in the table needs no explanation.
    if max(least - low, high - most) <= _UNSEEN * (high - low):
        return []
    return [
        f"The interval reaches past the paper's bound, which runs from {figure(least, '+')} to "
        f"{figure(most, '+')} bookings a customer. The bound needs a sign-consistent treatment. "
        "The estimate does not assume one, and has the added error of a fitted booking curve. If "
        "the paper's conditions hold, you may disregard the part outside the bound."
    ]


def _method(launch: Launch) -> str:
    if (replay := launch.replay) is None:
        return (
            "Bookings do not end independently here, so the log cannot be replayed. Its demand "
            "passes our tests for steadiness, so this is the plug-in estimate."
        )
    stay = length(replay.stay)
    source = {
        "logged": f"Stays average {stay}.",
        "stays": f"Stays average {stay}, and give the occupancy after the log's first days.",
        "falls": f"The falls in occupancy show stays of {stay} on average. That assumes that each "
        "booking is as likely to end as any other, whatever its age or arm. Give --stay or --until "
        "to do without that assumption.",
    }[replay.source]
    return (
        "We fitted the chance of booking by arm, occupancy and time, and replayed the log's "
        f"{length(replay.days)} of arrivals with everybody treated and with nobody. {source}"
    )
