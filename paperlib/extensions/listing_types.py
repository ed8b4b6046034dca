"""Two types of listing, between which customers choose by a multinomial logit."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular
from scipy.sparse import diags_array, vstack
from scipy.sparse.linalg import spsolve

from paperlib import _checks
from paperlib._checks import Floats
from paperlib.chains import MAX_STATES, Chain, Experiment

MAX_OF_A_TYPE = 200


@dataclass(frozen=True, eq=False)
class TwoTypes:
    """A market with two types of listing, and exponential stays whose mean is the unit of time.

    A customer who finds f₀ and f₁ listings free books type g with probability
    f_g v_g / (E + f₀v₀ + f₁v₁), where v holds her arm's values and E is the outside option.

    Parameters
    ----------
    listings
        The number of each type, at most 200.
    arrival_rate, outside_option
        λ and E.
    control, treatment
        Each arm's positive values (v₀, v₁).

    Examples
    --------
    >>> market = TwoTypes((3, 3), 9.0, 6.0, control=(0.8, 0.2), treatment=(0.9, 0.3))
    >>> gte, ade = market.effects()
    >>> 0 < gte < ade
    True
    """

    listings: tuple[int, int]
    arrival_rate: float
    outside_option: float
    control: tuple[float, float]
    treatment: tuple[float, float]

    def __post_init__(self) -> None:
        for name in ("arrival_rate", "outside_option"):
            vars(self)[name] = _checks.positive(name, getattr(self, name))
        for name in ("listings", "control", "treatment"):
            pair = _checks.array(name, getattr(self, name), 1).tolist()
            if len(pair) != 2:
                _checks.refuse(name, pair, "have one entry for each of the two types")
            check = _checks.whole if name == "listings" else _checks.positive
            vars(self)[name] = tuple(check(name, entry) for entry in pair)
        _checks.whole("listings", max(self.listings), 1, MAX_OF_A_TYPE)

    @cached_property
    def choices(self) -> Floats:
        """The chance of booking each type, indexed [booked of type 0, of type 1, arm, type]."""
        booked = np.moveaxis(np.indices([size + 1 for size in self.listings]), 0, -1)
        return self._choose(np.array(self.listings, float) - booked)

    def steady_state(self, allocation: float) -> Floats:
        """The long-run law of the numbers booked of each type.

        Parameters
        ----------
        allocation
            a, the share of customers treated, from 0 to 1.

        Returns
        -------
        array
            Of shape (listings[0] + 1, listings[1] + 1).
        """
        share = _checks.probabilities("allocation", allocation, 0)
        rates = self.arrival_rate * (np.array([1 - share, share]) @ self.choices).reshape(-1, 2)
        flows = [rates[: -self._stride, 0], rates[:-1, 1], -rates.sum(axis=1)]
        balance = (diags_array(flows, offsets=[self._stride, 1, 0]) + self._releases).T.tocsr()
        # One balance equation is redundant, and makes way for the law's total.
        system = vstack([balance[:-1], np.ones((1, len(rates)))], format="csc")
        total = 1.0 * (np.arange(len(rates)) == len(rates) - 1)
        law = spsolve(system, total, permc_spec="MMD_AT_PLUS_A").clip(0)
        return law.reshape(self.choices.shape[:2]) / law.sum()

    def effects(self, allocation: float = 0.5) -> tuple[float, float]:
        """GTE and ADE, exactly.

        Parameters
        ----------
        allocation
            a, the share of customers treated, strictly between 0 and 1.

        Returns
        -------
        gte, ade
            In bookings per customer.
        """
        shares = 0.0, _checks.fraction("allocation", allocation), 1.0
        booking = self.choices.sum(axis=-1)
        return _effects([np.tensordot(self.steady_state(a), booking) for a in shares])

    def mean_field_effects(self, allocation: float = 0.5) -> tuple[float, float]:
        """The limits of GTE and ADE as listings, arrivals and outside option grow in proportion.

        Parameters
        ----------
        allocation
            a, the share of customers treated, strictly between 0 and 1.

        Returns
        -------
        gte, ade
            In bookings per customer.
        """
        rates = []
        for share in (0.0, _checks.fraction("allocation", allocation), 1.0):
            free, previous = np.array(self.listings, float), np.inf
            # Bookings balance releases. From an empty market the iteration falls to that point.
            for _ in range(100_000):
                if not (free < previous * (1 - 1e-14)).any():
                    break
                demand = self.arrival_rate * np.array([1 - share, share]) @ self._choose(free)
                free, previous = self.listings / (1 + demand / free), free
            else:
                raise ValueError(
                    "the mean-field limit does not settle: demand just fills the market"
                )
            rates.append(self._choose(free).sum(axis=-1))
        return _effects(rates)

    def experiment(self, allocation: float = 0.5) -> Experiment:
        """The experiment as two chains, whose `limits` hold every variance and the bound.

        As in Section A.4, the state is what the last customer found and did. The chains are
        dense, which allows 25 listings of each type.

        Parameters
        ----------
        allocation
            a, the share of customers treated, strictly between 0 and 1.

        Returns
        -------
        Experiment
            With a booking as its reward.
        """
        booking = self.choices.reshape(-1, 2, 2)
        acts = np.concatenate([1 - booking.sum(axis=-1, keepdims=True), booking], axis=-1)
        found, act = np.nonzero(acts[:, 0] > 0)
        if found.size > MAX_STATES:
            _checks.refuse(
                "listings", self.listings, f"give chains of at most {MAX_STATES:,} states"
            )
        left = found + np.array([0, self._stride, 1])[act]
        # The wait for the next customer is exponential, so the releases form a resolvent.
        waits = np.eye(len(acts)) - self._releases.toarray() / self.arrival_rate
        moves = solve_triangular(waits, np.eye(len(acts)), lower=True)[left][:, found]
        rewards = np.broadcast_to(act > 0, moves.shape)
        control, treatment = (Chain(moves * acts[found, z, act], rewards) for z in (0, 1))
        return Experiment(control, treatment, allocation)

    def _choose(self, free: Floats) -> Floats:
        appeal = free[..., None, :] * np.array([self.control, self.treatment])
        return appeal / (self.outside_option + appeal.sum(axis=-1, keepdims=True))

    @property
    def _stride(self) -> int:
        return self.listings[1] + 1

    @cached_property
    def _releases(self) -> Any:
        """The generator of the releases alone, on states numbered row by row."""
        first, second = np.indices(self.choices.shape[:2], float).reshape(2, -1)
        flows = [first[self._stride :], second[1:], -first - second]
        return diags_array(flows, offsets=[-self._stride, -1, 0])


def _effects(rates: list[Floats]) -> tuple[float, float]:
    """GTE and ADE, from both arms' booking rates when nobody, some and everybody is treated."""
    return float(rates[2][1] - rates[0][0]), float(rates[1][1] - rates[1][0])
