"""The paper's model of a platform with limited inventory (Section 3.1)."""

from dataclasses import dataclass
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from paperlib import _checks
from paperlib._checks import Floats

MAX_LISTINGS = 10_000_000

Sign = Literal["positive", "negative", "null", "sign-inconsistent"]


@dataclass(frozen=True, init=False, eq=False)
class Market:
    """K identical listings, booked by arriving customers and released again later.

    Each sequence has K + 1 entries, indexed by the number k of booked listings. A market need
    not meet the paper's monotonicity assumptions; two properties say whether it does.

    Parameters
    ----------
    arrival_rate
        λ, customers per unit of time.
    release_rates
        τ(k), the rate at which some booked listing becomes free. It is 0 at k = 0 and positive
        elsewhere.
    control, treatment
        p₀(k) and p₁(k), the chance that an arriving customer books. Both are 0 at k = K.

    Notes
    -----
    Section 3.1. The unit of time is yours to choose, and must be the same in both rates.

    Examples
    --------
    >>> market = Market(3.0, [0, 1, 2, 3], [0.8, 0.6, 0.4, 0], [0.85, 0.7, 0.45, 0])
    >>> market.listings, market.sign, market.probabilities_decrease
    (3, 'positive', True)
    """

    arrival_rate: float
    release_rates: Floats
    control: Floats
    treatment: Floats

    def __init__(
        self,
        arrival_rate: float,
        release_rates: ArrayLike,
        control: ArrayLike,
        treatment: ArrayLike,
    ) -> None:
        arrival_rate = _checks.positive("arrival_rate", arrival_rate)
        rates = _release_rates(release_rates, arrival_rate)
        vars(self).update(
            arrival_rate=arrival_rate,
            release_rates=rates,
            control=_booking_curves("control", control, rates.shape),
            treatment=_booking_curves("treatment", treatment, rates.shape),
        )

    @classmethod
    def from_types(
        cls,
        arrival_rates: ArrayLike,
        release_rates: ArrayLike,
        control: ArrayLike,
        treatment: ArrayLike,
    ) -> Self:
        """Average customer types into one market, weighting each by its arrival rate.

        Parameters
        ----------
        arrival_rates
            Each type's customers per unit of time, of shape (types,).
        release_rates
            τ(k), of shape (K + 1,).
        control, treatment
            Each type's booking curve, of shape (types, K + 1).

        Returns
        -------
        Market
            It keeps only the averages, on which all of the paper's results depend (Section 3.1).

        Examples
        --------
        >>> market = Market.from_types([1, 3], [0, 1], [[0.8, 0], [0.4, 0]], [[0.6, 0], [0.6, 0]])
        >>> market.arrival_rate, market.control.round(12).tolist()
        (4.0, [0.5, 0.0])
        """
        rates = _checks.array("arrival_rates", arrival_rates, 1)
        if rates.size == 0:
            _checks.refuse("arrival_rates", arrival_rates, "list at least one customer type")
        _checks.every("arrival_rates", rates, rates > 0, "be positive")
        shape = (rates.size, _checks.array("release_rates", release_rates, 1).size)
        means = [
            np.average(_booking_curves(name, curves, shape), axis=0, weights=rates).clip(0, 1)
            for name, curves in (("control", control), ("treatment", treatment))
        ]
        # Opposite effects on two types can cancel. What rounding leaves of them is no effect.
        cancelled = np.isclose(means[1], means[0], rtol=4e-16 * rates.size, atol=0)
        return cls(rates.sum(), release_rates, means[0], np.where(cancelled, *means))

    @property
    def listings(self) -> int:
        """K, the number of listings."""
        return self.release_rates.size - 1

    @property
    def probabilities_decrease(self) -> bool:
        """Whether Assumption 3.1 holds, that both booking curves fall strictly with k."""
        return bool((np.diff([self.control, self.treatment]) < 0).all())

    @property
    def release_rates_increase(self) -> bool:
        """Whether Assumption 3.2 holds, that τ(k) never falls with k."""
        return bool((np.diff(self.release_rates) >= 0).all())

    @property
    def sign(self) -> Sign:
        """Whether the treatment raises or lowers the chance of booking (Definition 3.1).

        It is "positive" if it raises it in some state and lowers it in none, "negative" if the
        reverse, "null" if it does neither, and "sign-inconsistent" if it does both.
        """
        helps = (self.treatment > self.control).any()
        hurts = (self.treatment < self.control).any()
        if helps:
            return "sign-inconsistent" if hurts else "positive"
        return "negative" if hurts else "null"

    @property
    def releases_per_arrival(self) -> Floats:
        """τ(k)/λ. Rates matter to the customers' outcomes only through this ratio."""
        return self.release_rates / self.arrival_rate

    def with_curves(self, control: ArrayLike, treatment: ArrayLike) -> Self:
        """The same arrivals and releases with other booking curves, as for an A/A test.

        Parameters
        ----------
        control, treatment
            The new booking curves, each of shape (K + 1,).

        Returns
        -------
        Market
            A new market.
        """
        return type(self)(self.arrival_rate, self.release_rates, control, treatment)

    def booking(self, allocation: float) -> Floats:
        """q_a(k), the booking curve during an experiment (Section 3.2).

        Parameters
        ----------
        allocation
            a, the share of customers treated, from 0 to 1.

        Returns
        -------
        array
            The chance that a customer books, by booked listings, of shape (K + 1,).
        """
        if not 0 <= _checks.number("allocation", allocation) <= 1:
            _checks.refuse("allocation", allocation, "lie from 0 to 1")
        mixed = (1 - allocation) * self.control + allocation * self.treatment
        return np.where(self.control == self.treatment, self.control, mixed)


def _release_rates(values: ArrayLike, arrival_rate: float) -> Floats:
    name = "release_rates"
    rates = _checks.array(name, values, 1)
    if not 2 <= rates.size <= MAX_LISTINGS + 1:
        raise ValueError(
            f"{name} must have K + 1 entries, for K from 1 to {MAX_LISTINGS:,}; got {rates.size:,}"
        )
    if rates[0] != 0:
        _checks.refuse(f"{name}[0]", rates[0], "be 0, as an empty market has nothing to release")
    empty = np.arange(rates.size) == 0
    _checks.every(name, rates, empty | (rates > 0), "be positive, so that bookings end")
    in_range = (rates >= 1e-100 * arrival_rate) & (rates <= 1e100 * arrival_rate)
    _checks.every(name, rates, empty | in_range, "lie within a factor 1e100 of arrival_rate")
    return rates


def _booking_curves(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Floats:
    curves = _checks.probabilities(name, values, len(shape))
    if curves.shape != shape:
        rows = f", in one row for each of {shape[0]} customer types" if len(shape) == 2 else ""
        raise ValueError(
            f"{name} must have K + 1 = {shape[-1]} entries, like release_rates{rows}; "
            f"got {' × '.join(map(str, curves.shape))}"
        )
    full = np.arange(shape[-1]) == shape[-1] - 1
    _checks.every(name, curves, ~full | (curves == 0), "be 0, as a full market cannot be booked")
    return curves
