"""Effects, variances and bounds of an experiment on a market, exactly and in O(K).

Numbered equations are those of the book's methods page.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from paperlib import _checks
from paperlib._checks import Floats
from paperlib.birth_death import BirthDeath, log, log_sum
from paperlib.market import Market
from paperlib.power import NormalTest, exp


@dataclass(frozen=True, eq=False)
class Limits:
    """What an experiment's estimates tend to as the number of customers N grows.

    Effects are in outcomes per customer, and variances are multiplied by N. Power comes from the
    central limit theorem, so it is approximate at small N.

    Attributes
    ----------
    rho_control, rho_treatment
        ρ₀ and ρ₁, the mean outcome if nobody, or everybody, is treated.
    ade
        The average direct effect, which the difference in means tends to (Theorem 3.1).
    naive_variance
        The limit of N times the naive variance estimate (Theorem 3.2).
    true_variance
        N times the variance of the difference in means, with every covariance (Theorem 3.1).
    log_unbiased_bound
        log σ²_UB (Theorem A.4), which stays finite when the bound itself overflows.
    """

    rho_control: float
    rho_treatment: float
    ade: float
    naive_variance: float
    true_variance: float
    log_unbiased_bound: float

    @property
    def gte(self) -> float:
        """The global treatment effect, ρ₁ - ρ₀. It is 0 if they differ only by rounding."""
        if math.isclose(self.rho_treatment, self.rho_control, rel_tol=2e-15):
            return 0.0
        return self.rho_treatment - self.rho_control

    @property
    def unbiased_bound(self) -> float:
        """σ²_UB, the least variance of an estimator that is unbiased whatever the two chains."""
        return exp(self.log_unbiased_bound)

    def naive_power(
        self, n: ArrayLike, alpha: float = 0.05, *, alternative: str = "two-sided"
    ) -> Any:
        """The chance that the naive test rejects; a false positive probability if GTE = 0.

        Parameters
        ----------
        n
            The customers in both arms together: a number, or an array of any shape.
        alpha
            The level of the test.
        alternative
            "two-sided", "greater" or "less".

        Returns
        -------
        float or array
            A probability, in the shape of `n`. It follows from Theorems 3.1 and 3.2.
        """
        return self._naive.power(n, alpha, alternative)

    def unbiased_power(
        self, n: ArrayLike, alpha: float = 0.05, *, alternative: str = "two-sided"
    ) -> Any:
        """The chance that a test based on an unbiased estimator at the bound rejects.

        Parameters
        ----------
        n, alpha, alternative
            As in `naive_power`.

        Returns
        -------
        float or array
            A probability, in the shape of `n` (Section 5.2).
        """
        return self._unbiased.power(n, alpha, alternative)

    def naive_log_fnp(
        self, n: ArrayLike, alpha: float = 0.05, *, alternative: str = "two-sided"
    ) -> Any:
        """The natural log of the naive test's false negative probability.

        Parameters
        ----------
        n, alpha, alternative
            As in `naive_power`.

        Returns
        -------
        float or array
            log(1 - power), in the shape of `n`. It stays accurate when the power rounds to 1.
        """
        return self._naive.log_fnp(n, alpha, alternative)

    def unbiased_log_fnp(
        self, n: ArrayLike, alpha: float = 0.05, *, alternative: str = "two-sided"
    ) -> Any:
        """The natural log of the unbiased test's false negative probability.

        Parameters
        ----------
        n, alpha, alternative
            As in `naive_power`.

        Returns
        -------
        float or array
            log(1 - power), in the shape of `n`, as Figure 2 draws it.
        """
        return self._unbiased.log_fnp(n, alpha, alternative)

    def naive_sample_size(
        self, power: float = 0.8, alpha: float = 0.05, *, alternative: str = "two-sided"
    ) -> float:
        """The fewest customers with which the naive test has a given power.

        Parameters
        ----------
        power
            The chance of rejecting that is wanted, strictly between 0 and 1.
        alpha, alternative
            As in `naive_power`.

        Returns
        -------
        float
            A whole number of customers, in both arms together; inf if no number is enough.
        """
        return self._naive.sample_size(power, alpha, alternative)

    def unbiased_sample_size(
        self, power: float = 0.8, alpha: float = 0.05, *, alternative: str = "two-sided"
    ) -> float:
        """The fewest customers with which the unbiased test has a given power.

        Parameters
        ----------
        power, alpha, alternative
            As in `naive_sample_size`.

        Returns
        -------
        float
            A whole number of customers, or inf.
        """
        return self._unbiased.sample_size(power, alpha, alternative)

    @property
    def _naive(self) -> NormalTest:
        if self.naive_variance == 0:
            return NormalTest(0.0, math.nan)
        drift = self.ade / math.sqrt(self.naive_variance)
        return NormalTest(drift, math.sqrt(self.true_variance / self.naive_variance))

    @property
    def _unbiased(self) -> NormalTest:
        return NormalTest.calibrated(self.gte, self.log_unbiased_bound)


@dataclass(frozen=True, eq=False)
class Asymptotics(Limits):
    """The `Limits` of an experiment on a market, and the bound that the market's form allows.

    Attributes
    ----------
    log_structured_bound
        The log of `plug_in_bound`.
    """

    log_structured_bound: float

    @property
    def plug_in_bound(self) -> float:
        """Our plug-in bound, the least variance if the estimator knows the birth-death form."""
        return exp(self.log_structured_bound)

    def plug_in_power(
        self, n: ArrayLike, alpha: float = 0.05, *, alternative: str = "two-sided"
    ) -> Any:
        """Ours: the chance that a test based on an estimator at the plug-in bound rejects.

        Parameters
        ----------
        n, alpha, alternative
            As in `naive_power`.

        Returns
        -------
        float or array
            A probability, in the shape of `n`.
        """
        return self._plug_in.power(n, alpha, alternative)

    def plug_in_sample_size(
        self, power: float = 0.8, alpha: float = 0.05, *, alternative: str = "two-sided"
    ) -> float:
        """Ours: the fewest customers with which a test at the plug-in bound has a given power.

        Parameters
        ----------
        power, alpha, alternative
            As in `naive_sample_size`.

        Returns
        -------
        float
            A whole number of customers, or inf.
        """
        return self._plug_in.sample_size(power, alpha, alternative)

    @property
    def _plug_in(self) -> NormalTest:
        return NormalTest.calibrated(self.gte, self.log_structured_bound)

    # The names under which these were released.
    structured_bound = plug_in_bound
    structured_power, structured_sample_size = plug_in_power, plug_in_sample_size


def steady_state(market: Market, allocation: float) -> Floats:
    """π_a, the long-run law of the number of booked listings.

    Parameters
    ----------
    market
        The `Market`.
    allocation
        a, the share of customers treated: 0 gives global control, and 1 global treatment.

    Returns
    -------
    array
        The chance of 0, 1, …, K booked listings, of shape (K + 1,). Arriving customers find the
        same law.

    Notes
    -----
    Section 3.1 defines π₀ and π₁, and Section 3.2 π_a.

    Examples
    --------
    >>> steady_state(Market(1.0, [0, 1], [0.25, 0], [1, 0]), allocation=0).round(12).tolist()
    [0.8, 0.2]
    """
    _checks.instance("market", market, Market)
    chain = BirthDeath(market.booking(allocation), market.releases_per_arrival)
    return np.pad(chain.law, (0, market.listings - chain.top))


def asymptotics(market: Market, allocation: float = 0.5) -> Asymptotics:
    """The large-sample behaviour of an experiment, exactly and in time linear in K.

    Parameters
    ----------
    market
        The `Market`.
    allocation
        a, the share of customers treated, strictly between 0 and 1.

    Returns
    -------
    Asymptotics
        The effects, in bookings per customer; the variances and bounds, each multiplied by N; and
        methods for each test's power and sample size.

    Notes
    -----
    Theorems 3.1 and 3.2 give the limits of the naive test, and Theorem A.4 the unbiased bound.

    Examples
    --------
    >>> from paperlib.scenarios import logit_market
    >>> limit = asymptotics(logit_market(200, "mean_field"))
    >>> round(limit.gte, 6), round(limit.ade, 6)
    (0.012277, 0.017748)
    >>> limit.naive_sample_size(power=0.8) < limit.unbiased_sample_size(power=0.8)
    True
    """
    _checks.instance("market", market, Market)
    allocation = _checks.fraction("allocation", allocation)
    down = market.releases_per_arrival
    experiment = BirthDeath(market.booking(allocation), down)
    control = _Arm(market.control, 1 - allocation, down, experiment)
    treatment = _Arm(market.treatment, allocation, down, experiment)
    lift = market.treatment - market.control
    naive = control.naive_variance + treatment.naive_variance
    covariances = _covariance_sum(experiment, lift, treatment.surprise - control.surprise)
    log_release_terms = _log_release_terms(experiment, control, treatment)
    log_plug_in_terms = np.array([control.log_plug_in, treatment.log_plug_in, log_release_terms])
    return Asymptotics(
        rho_control=control.rho,
        rho_treatment=treatment.rho,
        ade=experiment.mean(lift),
        naive_variance=naive,
        true_variance=naive + 2 * covariances,
        log_unbiased_bound=float(np.logaddexp(control.log_unbiased, treatment.log_unbiased)),
        log_structured_bound=log_sum(log_plug_in_terms),
    )


class _Arm:
    """One arm's share of each variance."""

    def __init__(self, booking: Floats, share: float, down: Floats, experiment: BirthDeath) -> None:
        seen = experiment.mean(booking)
        self.naive_variance = seen * (1 - seen) / share
        self.surprise = booking * (1 - seen)

        chain = BirthDeath(booking, down)
        top, p = chain.top, chain.up
        self.rho = chain.mean(p)
        # Equation (3) gives the value's steps d(k), and equation (4) the net worth u(k) = 1 + d(k).
        self.flux = chain.flux(p)
        log_flow = chain.log_law[:-1] + chain.log_up
        log_net_gain = chain.flux(down)[1] - log_flow
        log_variance = chain.log_step_variance(self.flux[1] - log_flow, log_net_gain)

        log_weight = 2 * chain.log_law - experiment.log_law[: top + 1] - np.log(share)
        log_pass = log(1 - p)
        q = experiment.up[: top + 1]
        # Equation (7), which is Theorem A.4. If q(k) = 1 then p(k) = 1, and no customer passes.
        passed = 2 * log_pass - np.log(np.where(q < 1, 1 - q, 1)) + log_variance
        booked = 2 * chain.log_up - experiment.log_up[:top] + log_variance[1:]
        self.log_unbiased = np.logaddexp(
            log_sum(log_weight + passed), log_sum(log_weight[:-1] + booked)
        )
        # The first sum of equation (8).
        log_terms = log_weight[:-1] + chain.log_up + log_pass[:-1] + 2 * log_net_gain
        self.log_plug_in = log_sum(log_terms)


def _covariance_sum(experiment: BirthDeath, lift: Floats, surprise: Floats) -> float:
    """Σ_{j>1} C_j(0,0) + C_j(1,1) - C_j(0,1) - C_j(1,0), by equation (5)."""
    sign, log_flux = experiment.flux(lift)
    log_ratio = log_flux - experiment.log_up
    through_state = exp(log_sum(log_flux + log_ratio - experiment.log_law[:-1]))
    through_booking = -(sign * np.exp(log_ratio) * surprise[: experiment.top]).sum()
    return through_state + float(through_booking)


def _log_release_terms(experiment: BirthDeath, control: _Arm, treatment: _Arm) -> float:
    """The second sum of equation (8), which comes from estimating the shared τ(k)/λ."""
    signs, logs = np.zeros((2, experiment.top)), np.full((2, experiment.top), -np.inf)
    for z, (sign, log_flux) in enumerate((control.flux, treatment.flux)):
        signs[z, : sign.size], logs[z, : sign.size] = sign, log_flux
    scale = np.maximum(logs.max(axis=0), -1e300)
    scaled = signs * np.exp(logs - scale)
    log_gap = scale + log(np.abs(scaled[1] - scaled[0]))
    return log_sum(2 * log_gap + np.log1p(1 / experiment.down[1:]) - experiment.log_law[1:])
