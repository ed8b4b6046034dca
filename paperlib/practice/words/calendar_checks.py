"""Why the calendar replay gives no estimate, or one to doubt."""

from paperlib.practice.words.templates import Wordings

_FOUND = (
    "Searches about {lead:length} ahead found {logged:.0%} of the listings free in the log, but "
    "{replayed:.0%} when we replayed the experiment. "
)
_CAUSES = (
    "The log may lack some searches or mix several markets, listings may be blocked, guests may "
    "cancel, or the dates on sale may span seasons that are booked at different leads."
)


def _disagree(fall: int, sold: int) -> str:
    if fall < sold:
        cause = (
            "Guests seem to cancel, or the log to mix several markets. The calendar replay then "
            "fills the market too soon, and understates a gain."
        )
    else:
        cause = (
            "Listings seem to go outside the log, as through another channel or a gap in logging, "
            "or some bookings take several rooms. The calendar replay then has too much room, and "
            "overstates a gain."
        )
    return (
        f"The log's bookings took {sold:,} nights between searches for one night, but the listings "
        f"that those searches found fell by {fall:,}. {cause}"
    )


def _other_pooling(pooled: bool) -> str:
    if pooled:
        return (
            "A longer stay from the same check-in nearly always finds fewer listings, as if a "
            "booking must keep one listing throughout. If so, leave out --pooled, since it can "
            "change even the sign of the estimate."
        )
    return (
        "A longer stay from the same check-in often finds just as many listings, as in a hotel "
        "where any room will do for any night. If so, give --pooled, since it can change even the "
        "sign of the estimate."
    )


def _respond(slope: float) -> str:
    if slope > 0:
        seen = "more searches come, as if people who find nothing try other dates"
    else:
        seen = "fewer searches are logged, as if people move to other dates first"
    return (
        f"When the dates around a check-in sell out, {seen}. The calendar replay takes the "
        "searches as given, so it misses what a launch would do to them."
    )


SENTENCES: Wordings = {
    # Why there is no estimate
    "calendar-span": "The log spans {days:length}, and the calendar replay needs from {least} to "
    "{most:,} days, so as to see every day of the week.",
    "no-revenue": "Every booking has a revenue of 0. Check that --revenue names the right column.",
    "searches-by-arm": "One arm's visitors search more often than the other's. The calendar replay "
    "takes a launch to leave the searches as they are, so it would mistake that for an effect.",
    "capped-counts": "{share:.0%} of searches found exactly {cap:,} listings and none found more, "
    "though --listings is {listings:,}. Either the count stops at one page of results, and hides "
    "how full the market is, or there are only {cap:,} listings. Log the whole count, or correct "
    "--listings.",
    "no-empty-searches": "{count:,} bookings took the last listing, yet no search found nothing. "
    "The log seems to leave such searches out. They are the demand that is turned away, so the "
    "calendar replay needs them.",
    "several-markets": "For the same nights, the listings found jump up about as often as they "
    "fall, most of all in {place}. In one market they can only fall, unless guests cancel. The log "
    "seems to mix cities, room types or search filters. Analyse each market separately, with its "
    "own --listings.",
    "calendar-misfit": _FOUND + "That is too far out to be a replay of this market. " + _CAUSES,
    # Why to doubt one
    "availability-differs": _FOUND + "The lifts depend on how full the market is. " + _CAUSES,
    "availability-rises": "For the same nights, the listings found rise by {ratio:.0%} as much as "
    "they fall, most of all in {place}. Guests seem to cancel, or listings to be added. The "
    "calendar replay keeps every booking, so it fills the market too soon, and can understate a "
    "gain by half in a busy hotel.",
    "counts-disagree": _disagree,
    "other-pooling": _other_pooling,
    "searches-respond": _respond,
    "prices-follow": "The price of a night is {rise:.0%} higher when few listings are left than "
    "when many are, for the same dates and lead. The calendar replay follows such prices only "
    "through the listings found, which can leave the lift in revenue too low.",
    "effect-by-date": "The treatment's effect on the {on} varies by about {spread:.0%} from one "
    "fortnight of check-ins to another, as with an offer for particular dates. The calendar replay "
    "spreads it over all dates, which can leave the lifts too high or too low.",
    "season": "The dates on sale span different seasons: the busiest four weeks get {ratio:.1f} "
    "times the searches of the quietest. The lifts are an average for check-ins from about {first} "
    "to {last} days after the log began, and another season would give others.",
}
