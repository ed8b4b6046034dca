"""Ours: three estimators that correct for interference, from the `Counts` of one log.

Each returns an `Estimate`, or raises `InsufficientData` where the log cannot support one. All
three assume steady demand. If traffic comes in waves they can have the wrong sign, and counts,
which forget the order of the rows, cannot show that; `practice.analyze` tests for it.

Arrays are indexed from their last axis, so that the same code serves a `counts.Batch` of logs.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dgbtrf, dgbtrs
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from paperlib import _checks
from paperlib._checks import Floats, Ints
from paperlib.counts import Counts, InsufficientData, add_up, split
from paperlib.estimators import Estimate

__all__ = ["Counts", "InsufficientData", "dq", "lstd", "plug_in"]

MAX_TABULAR_STATES = 4_000

# In each state, an arm is pulled toward the pooled data by as many customers as bring this many
# bookings. Without it, one rare state with no booking can swing the whole estimate.
_PSEUDO_BOOKINGS = 1.0
# A level is thinly seen if an arm's customers there would bring fewer bookings than this, at the
# overall booking rate. An estimate may put only a small share of its weight on such levels.
_THIN_BOOKINGS, _THIN_SHARE = 5.0, 0.1
_UNEXPLAINED_SHARE = 0.01
_TINY = 1e-9  # It stands in for a count of 0 in a divisor.
_SLOPE_STEP = 1e-5  # The change in the allocation, either way, over which a slope is taken.


def plug_in(counts: Counts) -> Estimate:
    """Fit the birth-death model to a log, and solve it for GTE.

    Parameters
    ----------
    counts
        From `Counts.from_log`. Demand must be steady, which `practice.analyze` tests for. A log
        that cannot support the estimate raises `InsufficientData`.

    Returns
    -------
    Estimate
        GTE, in bookings per customer, and its variance by the delta method.

    Notes
    -----
    Ours. It attains the plug-in bound, which lies below that of Theorem A.4 because the
    estimator knows the form of the model.

    Examples
    --------
    >>> from paperlib import simulate_log
    >>> from paperlib.scenarios import three_listings
    >>> log = simulate_log(three_listings(), customers=1_000_000, rng=1)
    >>> counts = Counts.from_log(log.occupied, log.arm, log.booked)
    >>> low, high = plug_in(counts).interval()
    >>> print(f"{low:.4f} to {high:.4f}")  # GTE is 0.0335; the difference in means tends to 0.0605
    0.0331 to 0.0350
    """
    fit = BirthDeathFit.of(counts)
    laws = fit.laws(np.array([0.0, 1.0]))
    for arm in (0, 1):
        _require_overlap(laws[..., arm, :], fit.customers[..., arm, :], counts)
    return fit.contrast(0, 1)


def dq(counts: Counts) -> Estimate:
    """Fitted DQ, which tends to dρ_a/da: nearer GTE than the naive limit, as a rule.

    Q(k, z) is the long-run worth of giving arm z to a customer who finds k booked listings, while
    the experiment goes on as before.

    Parameters
    ----------
    counts
        From `Counts.from_log`. Demand must be steady, which `practice.analyze` tests for. A log
        that cannot support the estimate raises `InsufficientData`.

    Returns
    -------
    Estimate
        The mean of Q(k, 1) - Q(k, 0), in bookings per customer. Its variance includes the error
        in Q.

    Notes
    -----
    Ours. DQ stands for differences in Q's. Section 5.2 means model-free DQ, which learns Q from
    the log alone; this one takes Q from the fitted birth-death model.

    Examples
    --------
    >>> from paperlib import scenarios, simulate_log
    >>> log = simulate_log(scenarios.three_listings(), customers=200_000, rng=1)
    >>> round(dq(Counts.from_log(log.occupied, log.arm, log.booked)).estimate, 3)  # GTE: 0.0335
    0.034
    """
    fit = BirthDeathFit.of(counts)
    law = fit.laws(fit.allocation[..., None])[..., 0, :]
    _require_overlap(law, fit.customers.min(axis=-2), counts)
    return fit.slope()


def lstd(counts: Counts) -> Estimate:
    """Tabular off-policy LSTD, which lets each arm be any chain on the states (occupied, booked).

    With one feature per state, LSTD's average reward is that of the empirical chain, which is how
    it is computed here.

    Parameters
    ----------
    counts
        From `Counts.from_log`. Demand must be steady, which `practice.analyze` tests for. A log
        that cannot support the estimate raises `InsufficientData`.

    Returns
    -------
    Estimate
        GTE, in bookings per customer, and its variance.

    Notes
    -----
    It attains σ²_UB, the bound of Theorem A.4.

    Examples
    --------
    >>> from paperlib import scenarios, simulate_log
    >>> log = simulate_log(scenarios.three_listings(), customers=200_000, rng=1)
    >>> round(lstd(Counts.from_log(log.occupied, log.arm, log.booked)).estimate, 3)  # GTE: 0.0335
    0.035
    """
    _require_variety(counts)
    states, origin, target, arm, times = _recurrent_steps(counts)
    level, booked = split(states)  # Levels are numbered on from one log of a batch to the next.
    log, earned = level // counts.levels, booked[target]
    pseudo = _PSEUDO_BOOKINGS * _total(counts.customers) / np.maximum(_total(counts.bookings), 1)
    pooled = times * (pseudo.ravel()[log] / add_up(origin, times, log.size))[origin]

    rates, variance = [], np.zeros(log[-1] + 1)
    for z in (0, 1):
        chain = EmpiricalChain(log, origin, target, np.where(arm == z, times, 0.0) + pooled)
        customers = counts.customers[..., z, :]
        by_level = add_up(level, chain.law, customers.size).reshape(customers.shape)
        _require_overlap(by_level, customers, counts)
        rate, errors = chain.evaluate(earned)
        variance += add_up(log, chain.law**2 / chain.visits * chain.expected(errors**2))
        rates.append(rate)
    return _estimate(*np.reshape([rates[1] - rates[0], variance], (2, *counts._shape)))


class EmpiricalChain:
    """The chain that takes each step in proportion to its weight. State s belongs to `log[s]`."""

    def __init__(self, log: Ints, origin: Ints, target: Ints, weights: Floats) -> None:
        self.log, self.origin, self.target = log, origin, target
        self.visits = add_up(origin, weights, log.size)
        self.chance = weights / self.visits[origin]
        # Adding 1 at each log's busiest state makes I - P regular. One factorisation then gives
        # both the stationary law and the values. It is banded, as occupancy moves in small steps.
        busiest = np.zeros(log.size)
        busiest[np.lexsort((-self.visits, log))[np.diff(log, prepend=-1) > 0]] = 1
        rise = target - origin
        up, down = rise.max(initial=0), -rise.min(initial=0)
        width, diagonal = 2 * up + down + 1, up + down
        band = add_up(origin * width + diagonal + rise, -self.chance, log.size * width)
        band[diagonal::width] += 1 + busiest
        band, pivots, _ = dgbtrf(band.reshape(-1, width).T, up, down, overwrite_ab=True)
        # A pivot that rounds to zero would spread NaN to the other logs of a batch.
        band[diagonal, band[diagonal] == 0] = 1e-16
        self._solve = partial(dgbtrs, band, up, down, ipiv=pivots)
        law = self._solve(busiest)[0]
        self.law = law / add_up(log, law)[log]

    def expected(self, gain: Floats | Ints) -> Floats:
        """The mean `gain` of a step from each state."""
        return add_up(self.origin, self.chance * gain, self.log.size)

    def evaluate(self, gain: Floats | Ints) -> tuple[Floats, Floats]:
        """Each log's long-run mean gain; and each step's, less that, plus its change in value."""
        ahead = self.expected(gain)
        rate = add_up(self.log, self.law * ahead)
        values = self._solve(ahead - rate[self.log], trans=1)[0]
        return rate, gain + values[self.target] - (rate[self.log] + values)[self.origin]

    def excess_visits(self, moved: Floats) -> Floats:
        """The visits that each state gains in all, if the chain's law is changed by `moved`."""
        visits = self._solve(moved)[0]
        return visits - self.law * add_up(self.log, visits)[self.log]


@dataclass(frozen=True)
class BirthDeathFit:
    """A birth-death model on consecutive levels, and how much data stands behind each part.

    `booking` and `customers` are by arm and level, and `backing` is `customers` with the
    pseudo-counts added. `down` is τ/λ, from the second level on. In a batch, `kept` marks the
    levels of each log's own model, and nobody books at the others.
    """

    booking: Floats
    down: Floats
    customers: Floats
    backing: Floats
    kept: Any = True

    @classmethod
    def of(cls, counts: Counts) -> "BirthDeathFit":
        _require_variety(counts)
        risen = counts._add_up(0, np.where(counts.drops < 0, counts.times, 0.0), 1)[..., 0]
        unexplained = risen / _total(counts.customers)
        counts._decline(
            unexplained > _UNEXPLAINED_SHARE,
            "occupancy rises by more than the bookings explain at {:.0%} of arrivals, so the "
            "birth-death model does not fit",
            unexplained,
        )
        # Keep the best-visited stretch of levels that the log crosses both up and down.
        booked, seen = counts.bookings.sum(axis=-2), counts.customers.sum(axis=-2)
        starts = np.ones(seen.shape, bool)
        starts[..., 1:] = (booked[..., :-1] == 0) | (counts.releases[..., 1:] == 0)
        kept = _main_class(starts.cumsum().reshape(seen.shape), seen, counts)
        span = slice(np.nonzero(kept)[-1].min(), np.nonzero(kept)[-1].max() + 1)
        kept, booked, seen = kept[..., span], booked[..., span], np.maximum(seen[..., span], _TINY)
        rising = kept & np.roll(kept, -1, axis=-1)
        rising[..., -1] = False
        customers = np.where(kept[..., None, :], counts.customers[..., span], 0.0)
        pseudo = np.where(rising, _PSEUDO_BOOKINGS * seen / np.maximum(booked, _TINY), _TINY)
        backing = customers + pseudo[..., None, :]
        bookings = counts.bookings[..., span] + _PSEUDO_BOOKINGS
        booking = np.where(rising[..., None, :], bookings / backing, 0.0)
        down = np.where(rising[..., :-1], (counts.releases[..., span] / seen)[..., 1:], np.inf)
        return cls(booking, down, customers, backing, kept[..., None, :])

    @property
    def allocation(self) -> Any:
        return self.customers[..., 1, :].sum(axis=-1) / _total(self.customers)

    def laws(self, allocations: Floats) -> Floats:
        """The stationary law at each allocation."""
        q = self._mix(allocations)
        logs, odds = np.zeros(q.shape), q[..., :-1] / self.down[..., None, :]
        np.cumsum(np.log(np.where(odds > 0, odds, 1)), axis=-1, out=logs[..., 1:])
        weights = self.kept * np.exp(logs - logs.max(axis=-1, keepdims=True))
        return weights / weights.sum(axis=-1, keepdims=True)

    def contrast(self, low: Any, high: Any) -> Estimate:
        """(ρ_high - ρ_low) / (high - low), with its variance by the delta method."""
        allocations = np.stack([low, high], axis=-1, dtype=np.float64)
        difference = (np.array([-1, 1]) / np.diff(allocations))[..., None, :]
        q, laws = self._mix(allocations), self.laws(allocations)
        rho = (laws * q).sum(axis=-1, keepdims=True)
        rising = q[..., :-1] > 0
        by_log_down = np.where(rising, (laws * (q - rho)).cumsum(axis=-1)[..., :-1], 0.0)
        by_q = laws[..., :-1] - by_log_down / np.where(rising, q[..., :-1], 1)
        by_booking = (np.stack([1 - allocations, allocations], axis=-2) * difference) @ by_q
        p = self.booking[..., :-1]
        noise = (1 + 1 / self.down) / np.maximum(self.customers.sum(axis=-2), _TINY)[..., 1:]
        variance = _total(by_booking**2 * p * (1 - p) / self.backing[..., :-1])
        variance += _total((difference @ by_log_down) ** 2 * noise[..., None, :])
        return _estimate(_total(difference @ rho), variance)

    def slope(self) -> Estimate:
        """dρ_a/da at the experiment's allocation, which is the mean of Q(k, 1) - Q(k, 0)."""
        a = self.allocation
        low, high = np.maximum(a - _SLOPE_STEP, a / 2), np.minimum(a + _SLOPE_STEP, (1 + a) / 2)
        return self.contrast(low, high)

    def _mix(self, allocations: Floats) -> Floats:
        return self.booking[..., :1, :] + allocations[..., None] * np.diff(self.booking, axis=-2)


def _total(table: Floats) -> Any:
    return table.sum(axis=(-2, -1))


def _estimate(value: Any, variance: Any) -> Estimate:
    return Estimate(value, variance) if np.ndim(value) else Estimate(float(value), float(variance))


def _main_class(label: Ints, visits: Floats, counts: Counts) -> NDArray[np.bool_]:
    """Which states are in the class with the most visits, if the log dwells in it."""
    totals = add_up(label.ravel(), visits.ravel())[label]
    members = label == np.take_along_axis(label, totals.argmax(axis=-1, keepdims=True), axis=-1)
    counts._decline(
        (members.sum(axis=-1) < 2) | (totals.max(axis=-1) < visits.sum(axis=-1) / 2),
        "occupancy does not move up and down within a steady range",
    )
    return members


def _recurrent_steps(counts: Counts) -> tuple[Ints, Ints, Ints, Ints, Floats]:
    """The states that the log keeps returning to, and the steps among them, renumbered."""
    (origin, target, arm), states = counts.columns, 2 * counts.levels
    visits = counts._add_up(origin, counts.times, states)
    origin, target = counts._index(origin, states), counts._index(target, states)
    starts = np.searchsorted(origin, np.arange(visits.size + 1))
    graph = csr_array((counts.times, target, starts), (visits.size, visits.size), copy=True)
    graph.sum_duplicates()
    _, label = connected_components(graph, connection="strong")
    members = _main_class(label.reshape(visits.shape), visits, counts)
    size = members.sum(axis=-1)
    reason = f"the log has {{:,}} states, and tabular LSTD takes {MAX_TABULAR_STATES:,}"
    counts._decline(size > MAX_TABULAR_STATES, reason, size)
    number, inside = members.cumsum() - 1, members.take(origin) & members.take(target)
    steps = number[origin], number[target], arm, counts.times
    return np.flatnonzero(members), *(column[inside] for column in steps)  # type: ignore[return-value]


def _require_variety(counts: Counts) -> None:
    _checks.instance("counts", counts, Counts, ", from Counts.from_log")
    for arm, name in enumerate(("control", "treatment")):
        bookings = counts.bookings[..., arm, :].sum(axis=-1)
        reason = f"the {name} arm has {{:.0f}} bookings, and needs {2 * _THIN_BOOKINGS:.0f}"
        counts._decline(bookings < 2 * _THIN_BOOKINGS, reason, bookings)
    levels = np.count_nonzero(counts.customers.sum(axis=-2), axis=-1)
    counts._decline(levels < 2, "every customer found the same occupancy")


def _require_overlap(law: Floats, customers: Floats, counts: Counts) -> None:
    rate = _total(counts.bookings) / _total(counts.customers)
    share = law.sum(axis=-1, where=customers * rate[..., None] < _THIN_BOOKINGS)
    counts._decline(
        share > _THIN_SHARE,
        "{:.0%} of the estimate would rest on occupancy levels that the log rarely visits; it "
        "needs a longer experiment",
        share,
    )
