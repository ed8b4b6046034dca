"""A market from the figures that a business has, and why some figures cannot all be true."""

import re
from dataclasses import replace
from datetime import timedelta
from typing import NoReturn

import numpy as np
from scipy.special import logit

from paperlib import _checks
from paperlib.market import MAX_LISTINGS, Market
from paperlib.practice import _quantities
from paperlib.practice._messages import counted, percent, quoted
from paperlib.practice._plan_sentences import CONTRADICTIONS
from paperlib.practice.booking_curves import HOURS, ROUNDING, STEEPNESS, Curve

# Each of these says how readily visitors book, and one is enough.
DEMAND = ("observed_conversion", "occupancy", "conversion")
# Dashboards round, so two figures agree if they are within this share of each other.
TOLERANCE = 0.05
# Do customers book ahead? "yes" is for bookings that can take several nights or slots.
BOOK_AHEAD = ("no", "one night", "yes")


class _BusinessMarket(Market):
    """A market that remembers its figures, so that `plan` knows that its curve was assumed."""

    # A slot keeps the figures out of vars(), which holds a market's four tables and no more.
    __slots__ = ("book_ahead", "curve", "terms")
    book_ahead: str | None
    curve: Curve
    terms: dict[str, float]

    def __repr__(self) -> str:
        return super().__repr__().removeprefix("_Business")


def business_market(
    listings: int,
    visitors_per_day: float,
    mean_stay: float | str | timedelta,
    conversion: float | None = None,
    lift: float | None = None,
    *,
    observed_conversion: float | None = None,
    occupancy: float | None = None,
    peak: float | None = None,
    book_ahead: str | bool | None = None,
) -> Market:
    """A market from five business figures, with one day as the unit of time.

    Give `observed_conversion`, `occupancy` or `conversion`. The booking curve is assumed to be the
    paper's logit, fitted to that figure as the book's page on scenarios describes.

    Parameters
    ----------
    listings
        K, the number of listings, each of which holds one booking at a time.
    visitors_per_day
        λ, counting those who do not book.
    mean_stay
        The mean time for which a booking holds its listing: a number of days, a `timedelta`, or
        text such as "90 minutes".
    conversion
        The chance that a control visitor books when every listing is free.
    lift
        Required. The treatment's relative change in the chance of booking, at every occupancy:
        0.05 is 5% more.
    observed_conversion
        Bookings divided by visitors, without the treatment.
    occupancy
        The mean share of listings booked, without the treatment. If `observed_conversion` is given
        too, the two must agree to within 5% of their size, and `occupancy` is the one matched.
    peak
        The busiest hour's visitors over the average hour's, counting all 24 hours of a typical
        day: from 1 to 24. Without it, demand is taken to be level.
    book_ahead
        "no" (or False) if each stay starts when it is booked; "one night" if customers book ahead,
        but every booking takes one night or one slot; otherwise "yes" (or True).

    Returns
    -------
    Market
        With rates per day, and curves of shape (K + 1,). Only `plan` and `report` heed `peak` and
        `book_ahead`.

    Notes
    -----
    The curve is the logit of Section 5.2. Fitting it to a dashboard, and rush hours, are ours.

    Examples
    --------
    >>> market = business_market(2, visitors_per_day=10, mean_stay=4, conversion=0.2, lift=0.05)
    >>> market.control.round(4).tolist(), market.treatment.round(4).tolist()
    ([0.2, 0.1111, 0.0], [0.21, 0.1167, 0.0])
    """
    listings = _checks.whole("listings", listings, 1, MAX_LISTINGS)
    visitors = _checks.positive("visitors_per_day", visitors_per_day)
    if isinstance(mean_stay, str):
        mean_stay = _quantities.days("mean_stay", mean_stay)
    elif isinstance(mean_stay, timedelta):
        mean_stay = mean_stay / timedelta(days=1)
    stay = _checks.positive("mean_stay", mean_stay)
    if not 1e-50 < visitors * stay < 1e50:
        _checks.refuse("visitors_per_day × mean_stay", visitors * stay, "be 1e-50 to 1e50")
    demand = _demand(observed_conversion, occupancy, conversion)
    if lift is None:
        raise ValueError("missing lift, the treatment's relative change in the chance of booking")
    lift = _checks.number("lift", lift)
    terms = {"listings": listings, "visitors_per_day": visitors, "mean_stay": stay, "lift": lift}
    terms |= demand
    ahead = None if book_ahead is None else booking_ahead(book_ahead)
    curve, booked = Curve(listings, visitors * stay, lift, stay=stay), np.arange(listings + 1.0)
    if peak is not None:
        terms["peak"] = _peak(peak)
        if ahead in (None, "no"):
            curve = replace(curve, peak=terms["peak"], lull=1 / terms["peak"])

    if conversion := demand.get("conversion"):
        if not 0 <= conversion * (1 + lift) <= 1:
            _checks.refuse("lift", lift, "keep conversion × (1 + lift) between 0 and 1")
        curve = replace(curve, log_odds=float(logit(conversion)))
        appeal = conversion * (listings - booked) / listings
        control = appeal / (1 - conversion + appeal)
    else:
        held = _held(terms, curve.with_brief_rush())
        if not curve.can_book(held):
            curve = curve.with_brief_rush()
        curve = curve.fitted(held, listings - held)
        control = curve.chance(booked)
    market = _BusinessMarket(visitors, booked / stay, control, np.minimum((1 + lift) * control, 1))
    market.curve, market.terms, market.book_ahead = curve, terms, ahead
    return market


def booking_ahead(answer: object) -> str:
    """Which of `BOOK_AHEAD` an answer means."""
    words = re.sub(r"[\s_-]+", " ", str(answer).strip().lower())
    synonyms = {"false": "no", "true": "yes", "one slot": "one night", "several nights": "yes"}
    if (meant := synonyms.get(words, words)) not in BOOK_AHEAD:
        raise ValueError(
            "book_ahead must be no (each stay starts when it is booked), one night (every booking "
            f"takes one night or one slot) or yes (some take several); got {quoted(answer)}"
        )
    return meant


def terms_of(market: Market) -> dict[str, float]:
    """The figures given to `business_market`, the stay in days. Other markets have none."""
    return dict(getattr(market, "terms", {}))


def book_ahead_of(market: Market) -> str | None:
    """The `book_ahead` given to `business_market`, if any."""
    return getattr(market, "book_ahead", None)


def rush_curve(market: Market) -> Curve | None:
    """The assumed curve of a `business_market` that has rush hours."""
    assumed: Curve | None = getattr(market, "curve", None)
    return assumed if assumed and assumed.peak > 1 else None


def plausible_curves(market: Market) -> dict[str, Curve]:
    """For a `business_market`, curves of each steepness that a dashboard could not tell apart.

    A peak does not say how long the rush lasts. So with one, the level curve is also tried with
    the briefest rush, and the steep curve with the longest. If the listings could not hold the
    day's bookings in one long rush, the steep curve is tried with the briefest too.
    """
    assumed: Curve | None = getattr(market, "curve", None)
    if assumed is None or min(counts := assumed.counts()) < 1e-150:
        return {}
    others = {name: replace(assumed, steepness=steepness) for name, steepness in STEEPNESS.items()}
    if assumed.peak > 1:
        others["level_brief_rush"] = others["level"].with_brief_rush()
        if (longest := others["steep"].with_long_rush()).can_book(counts[0]):
            others["steep_long_rush"] = longest
        else:
            others["steep_brief_rush"] = others["steep"].with_brief_rush()
    return {
        name: assumed if name == "logit" else curve.fitted(*counts)
        for name, curve in others.items()
    }


def _peak(given: float) -> float:
    peak = _checks.number("peak", given)
    if not 1 <= peak <= HOURS:
        rule = "the busiest hour's visitors divided by the average hour's"
        _checks.refuse("peak", given, f"be from 1 to {HOURS}, since it is {rule}")
    return peak


def _demand(*figures: float | None) -> dict[str, float]:
    given = {name: value for name, value in zip(DEMAND, figures, strict=True) if value is not None}
    if not given:
        raise ValueError(
            "missing observed_conversion, which is bookings divided by visitors. In its place you "
            "may give occupancy, the mean share of listings booked, or conversion, the chance of "
            "booking when every listing is free"
        )
    if "conversion" in given and len(given) > 1:
        raise ValueError(
            f"conversion cannot be given with {next(iter(given))}, from which it is worked out. It "
            "means the chance of booking when every listing is free, so leave it out. The figure "
            "on a dashboard, bookings divided by visitors, is observed_conversion"
        )
    if given.get("occupancy") == 1:
        raise ValueError(
            "occupancy must be under 100%, since a listing stands free until the next visitor "
            "books it. Give the mean over all hours and days, not the peak"
        )
    checked = {name: _checks.fraction(name, value) for name, value in given.items()}
    for name in checked.keys() - {"conversion"}:
        if checked[name] < 1e-50:
            _checks.refuse(name, checked[name], "be at least 1e-50")
    return checked


def _held(terms: dict[str, float], keenest: Curve) -> float:
    """The mean number of booked listings, if the figures can all be true.

    By Little's law it is bookings a day times the mean stay, whatever the booking curve.
    """
    listings, load, lift = keenest.listings, keenest.load, keenest.lift
    visitors, stay = terms["visitors_per_day"], terms["mean_stay"]
    observed, occupancy = terms.get("observed_conversion"), terms.get("occupancy")
    if lift < -1:
        _checks.refuse("lift", lift, "be at least -100%, at which no treated visitor books")
    stock, each = counted(listings, "listing"), _quantities.duration(stay)
    if observed:
        held = load * observed
        arithmetic = CONTRADICTIONS["arithmetic"].format(
            visitors=_amount(visitors),
            conversion=percent(observed),
            bookings=_amount(visitors * observed),
            stay=each,
            held=_amount(held),
        )
        if occupancy and abs(held / (occupancy * listings) - 1) > TOLERANCE:
            scale = occupancy * listings / held
            _contradict(
                arithmetic,
                f"That is {percent(held / listings)} of {stock}, but "
                f"occupancy is {percent(occupancy)}. They would agree with a mean_stay of "
                f"{_quantities.duration(stay * scale)}, or with {_amount(visitors * scale)} "
                "visitors a day. Check that both figures cover the same bookings and all 24 hours, "
                "or give only one of observed_conversion and occupancy",
            )
        if not occupancy and held >= listings * (1 - ROUNDING):
            reason = CONTRADICTIONS["no-room"].format(
                stock=stock,
                stay_field="mean_stay (a bare number is days)",
                **_at_most(listings, keenest),
            )
            _contradict(arithmetic, reason)
    if occupancy:
        held = occupancy * listings
        arithmetic = (
            f"{percent(occupancy)} occupancy of {stock} is {_amount(held)} booked on average, "
            f"which at {each} each takes {_amount(held / stay)} bookings a day"
        )
        if held >= load:
            _contradict(
                arithmetic,
                f"But there are only {_amount(visitors)} visitors a day. Check the unit of "
                "mean_stay, and that occupancy leaves out listings that are closed or booked "
                "through other channels",
            )
    if held > keenest.counts()[0] * (1 + ROUNDING):
        _contradict(arithmetic, _out_of_reach(held, keenest))
    return held


def _out_of_reach(held: float, keenest: Curve) -> str:
    """Why not even the keenest visitors could keep so many listings booked."""
    lift, listings = keenest.lift, keenest.listings
    most, unlifted = keenest.counts()[0], replace(keenest, lift=0).counts()[0]
    if held <= unlifted:
        return CONTRADICTIONS["no-room-for-lift"].format(
            lift=percent(lift), ceiling=percent(1 / (1 + lift)), **_at_most(most, keenest)
        )
    has_rush = keenest.peak > 1
    return CONTRADICTIONS["turned-away"].format(
        when="in the rush" if has_rush else "at random sometimes",
        stock=counted(listings, "listing"),
        occupancy=percent(unlifted / listings),
        fields="listings and peak" if has_rush else "listings",
        **_at_most(unlifted, keenest),
    )


def _at_most(booked: float, curve: Curve) -> dict[str, str]:
    """The bookings a day, and the conversion, that keep so many listings booked."""
    return {"bookings": _amount(booked / curve.stay), "conversion": percent(booked / curve.load)}


def _contradict(arithmetic: str, reason: str) -> NoReturn:
    raise ValueError(f"{CONTRADICTIONS['opening']}. {arithmetic}. {reason}")


def _amount(value: float) -> str:
    return f"{value:,.0f}" if 1e3 <= value < 1e12 else f"{value:.4g}"
