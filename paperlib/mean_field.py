"""Ours: the rate γ of Theorem 5.3, from the large deviations of the stationary law."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from scipy.integrate import quad
from scipy.optimize import brentq, minimize_scalar

from paperlib import _checks

Curve = Callable[[float], float]

_EDGE = 1e-12


@dataclass(frozen=True)
class MeanField:
    """The limit of Theorem 5.3, in which a market is described by its booked share s.

    Parameters
    ----------
    load
        λ̄, customers per listing and unit of time.
    release
        The function τ̄(s): releases per listing and unit of time.
    control, treatment
        The functions p̄₀(s) and p̄₁(s): the chance of booking.

    Examples
    --------
    >>> round(MeanField.logit().log_growth_rate(), 8)
    0.00033473
    """

    load: float
    release: Curve
    control: Curve
    treatment: Curve

    @classmethod
    def logit(
        cls,
        load: float = 1.5,
        value: float = 0.5,
        effect: float = 0.05,
        outside_option: float = 1.0,
    ) -> "MeanField":
        """The limit of `logit_market` under the "mean_field" reading.

        Parameters
        ----------
        load, value, effect, outside_option
            As in `logit_market`.

        Returns
        -------
        MeanField
            Its limit as K grows.
        """
        load, value = _checks.positive("load", load), _checks.positive("value", value)
        _checks.positive("value + effect", value + _checks.number("effect", effect))
        _checks.positive("outside_option", outside_option)

        def booking(v: float) -> Curve:
            return lambda s: (1 - s) * v / (outside_option + (1 - s) * v)

        return cls(load, lambda s: s, booking(value), booking(value + effect))

    def equilibrium(self, allocation: float) -> float:
        """The booked share at which bookings and releases balance.

        Parameters
        ----------
        allocation
            a, the share of customers treated, from 0 to 1.

        Returns
        -------
        float
            A share of the listings, between 0 and 1.
        """
        _checks.probabilities("allocation", allocation)
        return float(brentq(self._slope, _EDGE, 1 - _EDGE, args=(allocation,), xtol=1e-15))

    def rate(self, allocation: float, share: float) -> float:
        """I_a(s): the stationary law gives a booked share s a chance of about exp(-K I_a(s)).

        Parameters
        ----------
        allocation, share
            a, from 0 to 1; and s, strictly between them.

        Returns
        -------
        float
            The rate per listing, which is 0 at the `equilibrium`.
        """
        start = self.equilibrium(allocation)
        return float(quad(self._slope, start, share, args=(allocation,), epsabs=1e-14)[0])

    def log_growth_rate(self, allocation: float = 0.5) -> float:
        """log γ, the largest I_a(s) - 2 I_z(s) over both arms z and all shares s.

        Parameters
        ----------
        allocation
            a, strictly between 0 and 1.

        Returns
        -------
        float
            The rise in log σ²_UB with each further listing, in a large market.
        """
        allocation = _checks.fraction("allocation", allocation)

        def loss(share: float, z: int) -> float:
            return 2 * self.rate(z, share) - self.rate(allocation, share)

        # The exponent need not be concave, so a grid finds the peak that the search refines.
        cells = 50
        best = []
        for z in (0, 1):
            cell = min(range(1, cells), key=lambda i: loss(i / cells, z))
            bounds = (cell - 1) / cells, (cell + 1) / cells
            found = minimize_scalar(loss, bounds=bounds, args=(z,), options={"xatol": 1e-10})
            best.append(-float(found.fun))
        return max(best)

    def _slope(self, share: float, allocation: float) -> float:
        booking = (1 - allocation) * self.control(share) + allocation * self.treatment(share)
        return math.log(self.release(share) / (self.load * booking))
