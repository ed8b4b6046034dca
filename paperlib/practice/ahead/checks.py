"""What a log can show against the calendar replay's assumptions."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.ndimage import uniform_filter1d

from paperlib.counts import add_up
from paperlib.practice.ahead.demand import TINY, Demand
from paperlib.practice.ahead.guests import Guests, level_of
from paperlib.practice.ahead.searches import MAX_DAYS, WEEK, Grid, Searches, quantile
from paperlib.practice.findings import Finding
from paperlib.practice.launch.refusals import RARE, decline

# The regressions have some forty terms, and need this many in each arm who booked and who did not.
_LEAST_BOOKINGS = 50
# If so many bookings took the last listing, some later searches must have found none.
_MANY_TOOK_THE_LAST = 20
# A count is capped if this share of searches have the highest one, and it is this many times as
# common as any other. In a calendar, only the whole number of listings piles up like that.
_PILE, _PILE_OVER_NEXT = 0.1, 5
# Counts that rise by this share of their falls are more than slips of logging. Above the second
# share they jump up about as much as down, which cancellations do not explain.
_RISES, _JUMPS = 0.05, 0.75
# The counts may miss the logged bookings by this share, and by so many nights, as slips of logging.
_UNACCOUNTED, _SLIPS = 0.03, 10
# Ties tell if this many listings are free, and as many are not. So many rows and pairs are enough.
_TELLING_COUNT, _ROWS_FOR_POOLING, _LEAST_PAIRS = 20, 1_000_000, 200
# Stays of different lengths tie less often than this with separate listings, and more if pooled.
_SEPARATE_TIES, _POOLED_TIES = 0.2, 0.45
# Searches may rise or fall by this share where nothing is free. The z-score is a strict one, since
# leads that differ a little by season move it too.
_RESPONSE, _RESPONSE_Z_SCORE, _SWEEPS = 0.1, 4, 50
# With fewer listings, a day's own searches sell it out, which would pass for a response.
_LISTINGS_FOR_RESPONSE = 20
# Prices may be this much higher for the tenth of bookings that found least than for the top tenth.
_PRICE_RISE, _TENTHS = 0.03, np.array([0.1, 0.9])
# Four weeks with this many times the searches of four others are another season.
_SEASON, _SEASON_DAYS = 2, 28
# The check-ins that the lifts are about hold this middle share of the log's weight.
_MIDDLE = 0.9


def require_support(searches: Searches, listings: int) -> None:
    """Decline a log that is too small, too long, or plainly not what the method needs."""
    days = searches.time[-1] - searches.time[0]
    if not WEEK - 1 <= days <= MAX_DAYS:
        decline("calendar-span", days=days, least=WEEK, most=MAX_DAYS)
    booked, could = searches.booked > 0, searches.available > 0
    for arm in (0, 1):
        member = searches.arm == arm
        outcomes = np.count_nonzero(member & booked), np.count_nonzero(member & could & ~booked)
        if min(outcomes) < _LEAST_BOOKINGS:
            decline("few-bookings", least=_LEAST_BOOKINGS)
    if searches.revenue is not None and not searches.revenue[booked & (searches.arm >= 0)].any():
        decline("no-revenue")
    counts = np.bincount(searches.available)
    top = counts.size - 1
    piled = counts[top] > max(_PILE * counts.sum(), _PILE_OVER_NEXT * counts[1:top].max(initial=0))
    if piled and top < listings:
        decline("capped-counts", cap=top, share=counts[top] / counts.sum(), listings=listings)
    took_the_last = np.count_nonzero(booked & (searches.available == 1))
    if counts[0] == 0 and took_the_last >= _MANY_TOOK_THE_LAST:
        decline("no-empty-searches", count=int(took_the_last))


def rises(searches: Searches, grid: Grid) -> Iterator[Finding]:
    """In one market with no cancellations, the count for the same nights can only fall."""
    rows = np.flatnonzero(searches.nights == np.bincount(searches.nights).argmax())
    rows = rows[np.argsort(grid.date[rows], kind="stable")]
    step = np.diff(searches.available[rows].astype(np.int64))
    # Two searches with the same time may be in the wrong order.
    step *= (np.diff(grid.date[rows]) == 0) & (np.diff(searches.time[rows]) > 0)
    ratio = step[step > 0].sum() / max(-step[step < 0].sum(), 1)
    if ratio > _RISES:
        place = searches.place(int(rows[1:][step == step.max()].min()))
        if ratio > _JUMPS:
            decline("several-markets", place=place)
        yield Finding("availability-rises", ratio=ratio, place=place)


def accounts(searches: Searches, grid: Grid) -> Iterator[Finding]:
    """Whether the logged bookings are what takes listings off the market.

    A search for one night sees how full that night is. Between the first such search and the last,
    the count must fall by exactly the logged bookings that hold the night.
    """
    single = np.flatnonzero(searches.nights == 1)
    size = grid.dates + int(searches.nights.max())
    first, last = np.full(size, grid.date.size), np.full(size, -1)
    np.minimum.at(first, grid.date[single], single)
    np.maximum.at(last, grid.date[single], single)
    seen = last >= 0
    fall = int(searches.available[first[seen]].sum() - searches.available[last[seen]].sum())

    rows, sold = np.flatnonzero(searches.booked), 0
    for later in range(int(searches.nights.max())):
        rows = rows[searches.nights[rows] > later]
        night = grid.date[rows] + later
        sold += int(np.count_nonzero((first[night] <= rows) & (rows < last[night])))
    if abs(fall - sold) > _SLIPS + _UNACCOUNTED * sold:
        yield Finding("counts-disagree", fall=fall, sold=sold)


def pooling(searches: Searches, grid: Grid, listings: int, pooled: bool) -> Iterator[Finding]:
    """Whether the counts behave as `pooled` says.

    A pooled count is that of the stay's fullest night, so a longer stay from the same check-in
    often finds just as many rooms. Among many separate listings, some are always lost.
    """
    rows = np.argsort(grid.date[:_ROWS_FOR_POOLING], kind="stable")
    found, nights = searches.available[rows], searches.nights[rows]
    telling = (found >= _TELLING_COUNT) & (listings - found >= _TELLING_COUNT)
    pairs = (np.diff(grid.date[rows]) == 0) & telling[1:] & telling[:-1]
    tied, same_stay = np.diff(found) == 0, np.diff(nights) == 0
    like, unlike = tied[pairs & same_stay], tied[pairs & ~same_stay]
    if min(like.sum(), unlike.size) < _LEAST_PAIRS:
        return
    # A booking between two searches also breaks a tie, as it does for those with the same stay.
    ratio = unlike.mean() / like.mean()
    if ratio < _SEPARATE_TIES if pooled else ratio > _POOLED_TIES:
        yield Finding("other-pooling", pooled=pooled)


def response(
    searches: Searches, grid: Grid, demand: Demand, listings: int, pooled: bool
) -> Iterator[Finding]:
    """Whether more searches come, or fewer, when the dates around them are sold out.

    We regress the residual counts on the scarcity that searches met over a week of dates, within
    dates and within leads. A hotel is scarce only when it has no room.
    """
    if listings < _LISTINGS_FOR_RESPONSE:
        return
    share_found = np.arange(listings + 1) / listings
    offer = np.ceil(share_found) if pooled else share_found
    counts, fitted = demand.counts, demand.fitted
    cell = grid.day.astype(np.int64) * grid.leads + grid.lead
    missing = add_up(cell, (1 - offer)[searches.available], counts.size).reshape(counts.shape)
    scarcity = uniform_filter1d(missing, WEEK) / (uniform_filter1d(counts, WEEK).clip(0) + TINY)
    scarcity = scarcity.clip(0, 1)
    date = np.add.outer(np.arange(grid.days), np.arange(grid.leads))
    by_date = add_up(date.ravel(), fitted.ravel()) + TINY
    for _ in range(_SWEEPS):
        scarcity -= (fitted * scarcity).sum(axis=0) / (fitted.sum(axis=0) + TINY)
        scarcity -= (add_up(date.ravel(), (fitted * scarcity).ravel()) / by_date)[date]
    # The error allows for any dependence among the searches for one date.
    scores = add_up(date.ravel(), (scarcity * (counts - fitted)).ravel())
    z_score = scores.sum() / (np.linalg.norm(scores - scores.mean()) + TINY)
    slope = scores.sum() / ((fitted * scarcity**2).sum() + 1)
    if abs(z_score) > _RESPONSE_Z_SCORE and abs(slope) > _RESPONSE:
        yield Finding("searches-respond", slope=slope)


def pricing(searches: Searches, draws: Sequence[Guests]) -> Iterator[Finding]:
    """Whether the fitted price of a night rises as the listings run out."""
    few, many = level_of(quantile(np.bincount(searches.available[searches.booked > 0]), _TENTHS))
    by_level = [guests.pays.found.mean(axis=0) for guests in draws if guests.pays]
    rise = np.array([prices[few] - prices[many] for prices in by_level])
    if rise.size and rise.mean() > max(_PRICE_RISE, RARE * rise.std()):
        yield Finding("prices-follow", rise=np.expm1(rise.mean()))


def season(grid: Grid, demand: Demand) -> Iterator[Finding]:
    """Whether the dates on sale differ so much that the lifts belong to them alone."""
    first, last = quantile(demand.seen, np.array([1 - _MIDDLE, 1 + _MIDDLE]) / 2)
    if last - first >= 2 * _SEASON_DAYS:
        volume = np.convolve(demand.volume[first:last], np.ones(_SEASON_DAYS), "valid")
        if (ratio := volume.max() / volume.min()) > _SEASON:
            days = {"first": int(first - grid.margin), "last": int(last - grid.margin)}
            yield Finding("season", ratio=ratio, **days)
