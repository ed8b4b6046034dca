"""Two types of listing, between which customers of one or more types choose by a logit."""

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
MAX_CUSTOMER_TYPES = 100

# The mean-field iteration slows down only where demand almost exactly fills the market.
_MOST_STEPS = 100_000

Values = tuple[float, float] | tuple[tuple[float, float], ...]


@dataclass(frozen=True, eq=False)
class TwoTypes:
    """A market with two types of listing, and exponential stays whose mean is the unit of time.

    A customer who finds f₀ and f₁ listings free books type g with probability
    f_g v_g / (E + f₀v₀ + f₁v₁), where v holds the values for her type and arm, and E is the outside
    option. This is the multinomial logit.

    Parameters
    ----------
    listings
        The number of each type, at most 200.
    arrival_rate, outside_option
        λ, for all customers together, and E.
    control, treatment
        Each arm's positive values (v₀, v₁). With several types of customer, one such pair for each.
    customer_shares
        Each type's share of the customers, for at most 100 types. The shares sum to 1.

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
    control: Values
    treatment: Values
    customer_shares: tuple[float, ...] = (1.0,)

    def __post_init__(self) -> None:
        for name in ("arrival_rate", "outside_option"):
            vars(self)[name] = _checks.positive(name, getattr(self, name))
        sizes = _checks.array("listings", self.listings, 1).tolist()
        if len(sizes) != 2:
            _checks.refuse("listings", sizes, "have one entry for each of the two types")
        vars(self)["listings"] = tuple(
            _checks.whole("listings", size, 1, MAX_OF_A_TYPE) for size in sizes
        )
        types = _checks.array("customer_shares", self.customer_shares, 1).size
        _checks.whole("the number of customer_shares", types, 1, MAX_CUSTOMER_TYPES)
        shares = _checks.distribution("customer_shares", self.customer_shares, types)
        vars(self)["customer_shares"] = tuple(shares.tolist())
        for name in ("control", "treatment"):
            vars(self)[name] = _checked_values(name, getattr(self, name), types)

    @cached_property
    def choices(self) -> Floats:
        """The chance of booking each type, indexed [booked of type 0, of type 1, arm, type].

        It is the average over the types of customer, which is all that moves the market.
        """
        return np.array(self.customer_shares) @ self.choices_by_customer

    @cached_property
    def choices_by_customer(self) -> Floats:
        """Like `choices`, with an axis for the customer's type before the last one."""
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
        total = np.append(np.zeros(len(rates) - 1), 1)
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
        shares, mix = (0.0, _checks.fraction("allocation", allocation), 1.0), self.customer_shares
        chances = [np.array(mix) @ self._choose(self._mean_field_free(a)) for a in shares]
        return _effects([by_arm.sum(axis=-1) for by_arm in chances])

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

    def _mean_field_free(self, allocation: float) -> Floats:
        # To the market, each arm's customers of each type are a group of their own.
        rates = self.arrival_rate * np.outer([1 - allocation, allocation], self.customer_shares)
        values = self._values.reshape(-1, 2)
        return mean_field_free(self.listings, rates.ravel(), values, self.outside_option)

    def _choose(self, free: Floats) -> Floats:
        """Chances of booking, indexed [..., arm, customer's type, listing's type]."""
        appeal = free[..., None, None, :] * self._values
        return appeal / (self.outside_option + appeal.sum(axis=-1, keepdims=True))

    @cached_property
    def _values(self) -> Floats:
        return np.stack([np.reshape(arm, (-1, 2)) for arm in (self.control, self.treatment)])

    @property
    def _stride(self) -> int:
        return self.listings[1] + 1

    @cached_property
    def _releases(self) -> Any:
        """The generator of the releases alone, on states numbered row by row."""
        first, second = np.indices(self.choices.shape[:2], float).reshape(2, -1)
        flows = [first[self._stride :], second[1:], -first - second]
        return diags_array(flows, offsets=[-self._stride, -1, 0])


def mean_field_free(
    listings: tuple[int, int], arrival_rates: Floats, values: Floats, outside_option: Floats | float
) -> Floats:
    """The free listings of each type at which bookings balance releases, of shape (..., 2).

    The customers come in groups, so `arrival_rates` has shape (..., groups) and `values` has shape
    (..., groups, 2). Any leading axes run through separate markets.

    The balance is free = listings / (1 + demand for each free listing). Every group's demand for
    one listing falls as more of either type are free, so the right side rises with both entries of
    `free`. From an empty market the iteration therefore falls to a solution. There is only one,
    since scaling `free` up scales the right side up by less.
    """
    free = np.array(listings, float)
    for _ in range(_MOST_STEPS):
        options = np.expand_dims(outside_option, -1) + np.einsum("...cg,...g->...c", values, free)
        demand = np.einsum("...c,...cg->...g", arrival_rates / options, values)
        free, previous = listings / (1 + demand), free
        if not (free < previous * (1 - 1e-14)).any():
            return free
    raise ValueError("the mean-field limit does not settle: demand just fills the market")


def _checked_values(name: str, given: Any, customer_types: int) -> Values:
    """One arm's values as tuples, nested as they were given."""
    values = _checks.array(name, given)
    if values.ndim not in (1, 2) or values.shape[-1] != 2:
        _checks.refuse(name, given, "have one entry for each of the two types of listing")
    pairs = tuple(
        (_checks.positive(name, first), _checks.positive(name, second))
        for first, second in values.reshape(-1, 2)
    )
    if len(pairs) != customer_types:
        rule = f"have as many pairs of values as there are customer_shares, {customer_types}"
        _checks.refuse(name, given, rule)
    return pairs[0] if values.ndim == 1 else pairs


def _effects(rates: list[Floats]) -> tuple[float, float]:
    """GTE and ADE, from both arms' booking rates when nobody, some and everybody is treated."""
    return float(rates[2][1] - rates[0][0]), float(rates[1][1] - rates[1][0])
