"""Step 1: the searches that each check-in date gets in all, of which a log sees only a part."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from paperlib._checks import Floats, Ints
from paperlib.counts import add_up
from paperlib.practice.ahead.searches import WEEK, Column, Grid, quantile

TINY = 1e-12
# Searches with like leads, and the same weekday of check-in, share a law of nights.
_LEAD_GROUPS = 24
# A log links each date only to those on sale with it, so volumes and leads settle slowly.
_SWEEPS = 200
# A date's usual volume is a mean over its neighbours, whose weight falls by e in this many days.
# One such mean flattens a season, and each further one, of the ratio that is left, restores more.
_NEIGHBOURHOOD, _SMOOTHINGS = 10, 5
# Even dates that seem alike may differ by this share.
_LEAST_SCATTER = 0.01


class Scene(NamedTuple):
    """Drawn searches, in order of arrival."""

    date: Ints
    lead: Ints
    nights: Ints


@dataclass(frozen=True)
class Demand:
    """Searches for date d at lead l are Poisson, with mean volume[d] · profile[d % 7, l]: (C1).

    Attributes
    ----------
    profile
        By weekday of check-in, the share of searches at each lead.
    seen
        For each date, the share of its searches that fall within the log.
    shape, rate
        Each date's volume has this gamma posterior.
    counts, fitted
        The log's searches by day and lead, and their means under the model.
    group
        The group of each lead.
    nights, first, size
        The logged nights, sorted by group and weekday; and where each such stratum is among them.
    """

    profile: Floats
    seen: Floats
    shape: Floats
    rate: Floats
    counts: Floats
    fitted: Floats
    group: Ints
    nights: Column
    first: Ints
    size: Ints

    @property
    def volume(self) -> Floats:
        return self.shape / self.rate

    def draw(self, kept: Floats, rng: np.random.Generator) -> Scene:
        """All the searches for the first dates, thinned to the share `kept[date, lead]`."""
        dates, leads = kept.shape
        volume = rng.gamma(self.shape[:dates]) / self.rate[:dates]
        means = volume[:, None] * self.profile[np.arange(dates) % WEEK] * kept
        cell = np.repeat(np.arange(kept.size), rng.poisson(means.ravel()))
        date, lead = np.divmod(cell, leads)
        order = np.argsort(date - lead + rng.random(cell.size))
        date, lead = date[order], lead[order]
        stratum = WEEK * self.group[lead] + date % WEEK
        donor = self.first[stratum] + (self.size[stratum] * rng.random(cell.size)).astype(np.int64)
        return Scene(date, lead, self.nights[donor].astype(np.int64))


def fit(grid: Grid, nights: Column) -> Demand:
    """Fit volumes and a profile of leads to the searches, by iterative proportional fitting."""
    days, leads, dates = grid.days, grid.leads, grid.dates
    cell = grid.day.astype(np.int64) * leads + grid.lead
    counts = np.bincount(cell, minlength=days * leads).reshape(days, leads).astype(float)
    date = grid.margin + np.add.outer(np.arange(days), np.arange(leads))
    by_date, by_lead = add_up(date.ravel(), counts.ravel(), dates), counts.sum(axis=0)
    open_share = _open_share(counts.sum(axis=1))[:, None]

    volume = np.full(dates, by_lead.sum() / open_share.sum())
    usual = volume[0]
    for _ in range(_SWEEPS):
        profile = by_lead / (open_share * volume[date]).sum(axis=0)
        profile /= profile.sum()
        seen = np.convolve(open_share[:, 0], profile)
        seen = np.pad(seen, (grid.margin, dates - grid.margin - seen.size))
        # One imagined search holds a date that the log barely saw near the usual volume.
        volume = (by_date + 1) / (seen + 1 / usual)

    # Weekends may be booked further ahead than weekdays.
    group = _lead_groups(by_lead)
    stratum, strata = (WEEK * group + date % WEEK).ravel(), WEEK * (group[-1] + 1)
    expected = add_up(stratum, (open_share * volume[date] * profile).ravel(), strata)
    ratio = (add_up(stratum, counts.ravel(), strata) + 1) / (expected + 1)
    by_weekday = profile * ratio.reshape(-1, WEEK).T[:, group]
    by_weekday /= by_weekday.sum(axis=1, keepdims=True)
    exposure = open_share * by_weekday[date % WEEK, np.arange(leads)]
    seen = add_up(date.ravel(), exposure.ravel(), dates)

    shape, rate = _shrink(by_date, seen)
    fitted = exposure * (by_date / (seen + TINY))[date]
    return Demand(
        by_weekday, seen, shape, rate, counts, fitted, group, *_strata(grid, nights, group)
    )


def _open_share(by_day: Floats) -> Floats:
    """The share of each day that was logged. The first and the last may be parts of days."""
    share = (by_day > 0).astype(float)
    typical = np.median(by_day[by_day > 0])
    share[[0, -1]] = np.minimum(by_day[[0, -1]] / typical, 1)
    return share


def _lead_groups(by_lead: Floats) -> Ints:
    """For each lead, one of a few groups of about equal size, none of them empty."""
    ends = np.unique(quantile(by_lead, np.arange(1, _LEAD_GROUPS + 1) / _LEAD_GROUPS))
    return np.searchsorted(ends, np.arange(by_lead.size))


def _shrink(count: Floats, seen: Floats) -> tuple[Floats, Floats]:
    """Each date's gamma posterior, from a prior about its weekday's and its neighbours' volume."""
    date = np.arange(count.size)
    weekday = (add_up(date % WEEK, count) / (add_up(date % WEEK, seen) + TINY) + TINY)[date % WEEK]
    near = np.exp(-np.abs(np.subtract.outer(date, date)) / _NEIGHBOURHOOD)
    usual = weekday
    for _ in range(_SMOOTHINGS):
        usual = usual * (near @ count) / (near @ (seen * usual)) + TINY
    # The counts' variance is mean + scatter · mean², of which the first term is Poisson noise.
    mean = usual * seen
    scatter = ((count - mean) ** 2 - mean).sum() / (mean**2).sum()
    strength = 1 / max(scatter, _LEAST_SCATTER**2)
    return strength + count, strength / usual + seen


def _strata(grid: Grid, nights: Column, group: Ints) -> tuple[Column, Ints, Ints]:
    stratum = WEEK * group.astype(np.int16)[grid.lead] + grid.date % WEEK
    size = np.bincount(stratum, minlength=WEEK * (group[-1] + 1)).reshape(-1, WEEK)
    first = (np.cumsum(size) - size.ravel()).reshape(size.shape)
    # An empty stratum borrows from all the weekdays of its group.
    first = np.where(size > 0, first, first[:, :1])
    size = np.where(size > 0, size, size.sum(axis=1, keepdims=True))
    return nights[np.argsort(stratum, kind="stable")], first.ravel(), size.ravel()
