"""Monte Carlo experiments on a market, event by event, with no approximation of its dynamics."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from paperlib import _checks, monte_carlo
from paperlib._checks import Floats, Ints
from paperlib.counts import pack, unpack
from paperlib.estimators import Estimate, naive_from_counts
from paperlib.limits import steady_state
from paperlib.market import Market
from paperlib.monte_carlo import Key, Report, Seed, Streams

if TYPE_CHECKING:
    import pandas as pd

MAX_LOG_ROWS = 50_000_000

Start = str | int | ArrayLike

_DRAWS = 2**53
LANES = 64
_EVENTS_PER_CALL = 2**19
_CUSTOMERS_PER_TASK, _CUSTOMERS_PER_REMOTE_TASK = 1e7, 5e8
_TARGET_COST = 100  # Recording a sample size takes about as long as this many customers.


def simulate(
    market: Market,
    customers: ArrayLike,
    runs: int,
    allocation: float = 0.5,
    *,
    start: Start = "control",
    rng: Seed = None,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Estimate:
    """Run many independent experiments and apply the naive test to each.

    A run's outcomes depend only on `rng` and the run's index: not on the workers, the number of
    other runs, or the other sample sizes asked for.

    Parameters
    ----------
    market
        The `Market`.
    customers
        One sample size N, or several in any order. Each run is one experiment, read at every N.
    runs
        The number of experiments.
    allocation
        a, each customer's chance of being treated.
    start
        What the first customer sees: the steady state of "control" (Assumption 5.1),
        "treatment" or the "experiment"; a number of booked listings; or a law of shape (K + 1,).
    rng
        A seed or a numpy `Generator`, which then moves on. None gives new results each time.
    workers
        Threads to use; by default one per core.
    executor
        Any `concurrent.futures.Executor`, such as a Dask client's, to use in place of threads.
    progress
        Whether work longer than a second shows a bar. By default it does at a terminal or in a
        live notebook.

    Returns
    -------
    Estimate
        In bookings per customer, as arrays of shape (runs, number of sample sizes), even for one
        size. A value is NaN where an arm has too few customers to define it.

    Notes
    -----
    The experiment is that of Section 3.2, and the test that of Section 3.4.

    Examples
    --------
    >>> from paperlib.scenarios import example_6_1
    >>> runs = simulate(example_6_1(), customers=[100, 5_000], runs=2_000, rng=1)
    >>> runs.statistic.shape
    (2000, 2)
    >>> int(runs.rejects(alpha=0.05)[:, 1].sum())  # theory expects 240, give or take 15
    231
    """
    targets, order = np.unique(sample_sizes(customers), return_inverse=True)
    longest = int(targets[-1])
    runs = monte_carlo.check_size(runs, longest, order.size)
    sampler = Sampler.of(market, allocation, start, rng)
    # A task should outlast its overhead, which is larger on a cluster, yet leave no core idle.
    task = _CUSTOMERS_PER_REMOTE_TASK if executor else _CUSTOMERS_PER_TASK
    wanted = max(task / (longest + _TARGET_COST * targets.size), runs / monte_carlo.MOST_CHUNKS)
    share = math.ceil(runs / monte_carlo.thread_count(workers))
    chunk = min(LANES * math.ceil(wanted / LANES), share)
    work = partial(_run, sampler, targets)
    parts = monte_carlo.in_chunks(
        work, runs, longest, chunk=chunk, workers=workers, executor=executor, progress=progress
    )
    return Estimate(
        np.concatenate([part.estimate[:, order] for part in parts]),
        np.concatenate([part.variance[:, order] for part in parts]),
    )


def simulate_log(
    market: Market,
    customers: int,
    allocation: float = 0.5,
    *,
    start: Start = "control",
    rng: Seed = None,
) -> "pd.DataFrame":
    """One experiment's log, with a row per customer in order of arrival.

    Parameters
    ----------
    market, allocation, start, rng
        As in `simulate`. The log is the first run that it makes with the same arguments.
    customers
        N, the number of rows.

    Returns
    -------
    DataFrame
        The columns are `time` (in the market's unit, from 0 at the first arrival), `occupied`
        (booked listings that the customer found), `arm` (1 if treated) and `booked` (0 or 1).

    Notes
    -----
    `arm` and `booked` are the Z_i and Y_i of Section 3.2.

    Examples
    --------
    >>> from paperlib.scenarios import three_listings
    >>> log = simulate_log(three_listings(), customers=100_000, rng=1)
    >>> log.columns.tolist()
    ['time', 'occupied', 'arm', 'booked']
    >>> round(len(log) / float(log.time.max()), 1)  # customers arrive at rate 3
    3.0
    """
    customers = _checks.whole("customers", customers, 1, MAX_LOG_ROWS)
    sampler = Sampler.of(market, allocation, start, rng)

    import pandas as pd

    return pd.DataFrame(log_columns(market, sampler, customers), copy=False)


def log_columns(market: Market, sampler: "Sampler", customers: int) -> dict[str, np.ndarray]:
    """The columns of `simulate_log`."""
    clock = monte_carlo.generator(sampler.key, 0)
    event_rates = market.arrival_rate + market.release_rates
    time, levels_found = np.zeros(customers), np.empty(customers, np.int64)
    arms, bookings = np.empty((2, customers), np.int8)
    for end, piece in sampler.paths(range(1), np.array([customers])):
        occupied, booked, arm = unpack(piece)
        rows = slice(end - piece.size, end)
        levels_found[rows], bookings[rows], arms[rows] = occupied, booked, arm
        # Between two arrivals, the market waits once at each level that it passes through.
        left, found = (occupied + booked)[:-1], occupied[1:]
        waits = left - found + 1
        ends = waits.cumsum()
        levels = np.repeat(found + ends - 1, waits) - np.arange(waits.sum())
        elapsed = (clock.standard_exponential(levels.size) / event_rates[levels]).cumsum()
        time[end - found.size : end] = time[end - piece.size] + elapsed[ends - 1]
    return {"time": time, "occupied": levels_found, "arm": arms, "booked": bookings}


def sample_sizes(
    customers: ArrayLike, name: str = "customers", most: int = monte_carlo.MAX_CUSTOMERS
) -> Ints:
    """`customers`, one number or several, as a checked vector."""
    sizes = np.atleast_1d(_checks.array(name, customers))
    if sizes.ndim != 1 or sizes.size == 0:
        _checks.refuse(name, customers, "be a number or a flat, non-empty sequence")
    valid = (sizes >= 1) & (sizes <= most) & (sizes % 1 == 0)
    _checks.every(name, sizes, valid, f"be a whole number from 1 to {most:,}")
    return sizes.astype(np.int64)


def start_law(start: Start, states: int, steady: Callable[[float], Floats], share: float) -> Floats:
    """The law of the first state, given the `steady` state at any allocation."""
    if isinstance(start, str):
        shares = {"control": 0.0, "treatment": 1.0, "experiment": share}
        _checks.choice("start", start, shares)
        return steady(shares[start])
    if np.ndim(start) == 0:
        state = _checks.whole("start", start, 0, states - 1)
        return np.where(np.arange(states) == state, 1.0, 0.0)
    return _checks.distribution("start", start, states)


def first_law(market: Market, allocation: float, start: Start) -> Floats:
    """The law of the number of booked listings that the first customer finds."""
    return start_law(start, market.listings + 1, partial(steady_state, market), allocation)


@dataclass(frozen=True)
class Sampler:
    """All that a worker needs; `_kernels.advance` describes the table."""

    table: Ints
    treated_from: int
    start_cdf: Floats
    key: Key

    @classmethod
    def of(cls, market: Market, allocation: float, start: Start, rng: Seed) -> "Sampler":
        _checks.instance("market", market, Market)
        allocation = _checks.fraction("allocation", allocation)
        cdf = first_law(market, allocation, start).cumsum()
        treated_from = min(max(round(_DRAWS * (1 - allocation)), 1), _DRAWS - 1)
        release_first = market.release_rates / (market.release_rates + market.arrival_rate)
        if release_first.max() > 1 - 1e-9:
            raise ValueError("to simulate, release_rates must be at most 1e9 times arrival_rate")
        # Equation (9) of the methods page, on a scale of 2⁵³.
        table = np.empty((market.listings + 1, 2, 2), np.int64)
        parts = (0, treated_from, market.control), (treated_from, _DRAWS, market.treatment)
        for z, (low, high, booking) in enumerate(parts):
            table[:, z, 0] = low + np.floor((high - low) * release_first)
            table[:, z, 1] = high - np.rint((high - table[:, z, 0]) * booking)
        return cls(table.reshape(-1, 2), treated_from, cdf / cdf[-1], monte_carlo.new_key(rng))

    def first_customers(self, runs: range) -> tuple[Streams, Ints]:
        """Each run's random stream and lane, just after its first customer has chosen."""
        streams, (state_draw, arm_draw, booking_draw, event) = monte_carlo.streams(self.key, runs)
        occupied = np.searchsorted(self.start_cdf, state_draw, side="right")
        treated, pending = _DRAWS * arm_draw >= self.treated_from, (_DRAWS * event).astype(np.int64)
        low, high = self.table[2 * occupied + treated].T
        end = np.where(treated, _DRAWS, self.treated_from)
        booked = booking_draw < (end - high) / (end - low)
        row = 2 * (occupied + booked) + np.where(pending >= self.treated_from, 1, 0)
        counts = [~treated, ~treated & booked, treated, treated & booked]
        # The last row is an empty tally that is already due, so that `advance` starts a fresh one.
        due = np.full_like(row, -(2**63))
        return streams, np.array([pending, row, np.zeros_like(row), *counts, due])

    def paths(self, runs: range, targets: Ints) -> Iterator[tuple[int, Ints]]:
        """Each run's customers as `counts.pack` codes them, in pieces that end at each target.

        Each piece comes with the run's number of customers so far, and begins with the last
        customer of the piece before.
        """
        from paperlib._kernels import COUNTS, ROW, TALLY, walk

        for stream, lane in zip(*(x.T.copy() for x in self.first_customers(runs)), strict=True):
            # The lane has counted one customer, and its row has the occupancy that she left.
            _, control_booked, treated, treated_booked = lane[COUNTS:TALLY]
            booked, left = control_booked + treated_booked, lane[ROW] // 2
            seen, last = 1, pack(left - booked, booked, treated)
            for target in targets.tolist():
                while True:
                    codes = np.empty(min(target - seen, _EVENTS_PER_CALL) + 1, np.int64)
                    codes[0] = last
                    walk(self.table, self.treated_from, stream, lane, codes[1:])
                    seen, last = seen + codes.size - 1, codes[-1]
                    yield seen, codes
                    if seen == target:
                        break


def _run(sampler: Sampler, targets: Ints, runs: range, report: Report) -> Estimate:
    return naive_from_counts(*np.moveaxis(arm_counts(sampler, targets, runs, report), -1, 0))


def arm_counts(sampler: Sampler, targets: Ints, runs: range, report: Report) -> Ints:
    """Control's customers and bookings, then treatment's, by run and target."""
    from paperlib._kernels import IN_CONTROL, IN_TREATMENT, advance

    move_on = partial(advance, sampler.table, sampler.treated_from, targets)
    streams, lanes = sampler.first_customers(runs)
    counts = np.empty((len(runs), targets.size, 4), np.int64)
    for first in range(0, len(runs), LANES):
        block = slice(first, first + LANES)
        own_streams, own_lanes = streams[:, block].copy(), lanes[:, block].copy()
        finished, reported = False, 0
        while not finished:
            finished = move_on(own_streams, own_lanes, counts[block], _EVENTS_PER_CALL)
            seen = own_lanes[IN_CONTROL] + own_lanes[IN_TREATMENT]
            done = int(np.minimum(seen, targets[-1]).sum())
            report(done - reported)
            reported = done
    return counts
