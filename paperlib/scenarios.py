"""The paper's parameter sets, and a few markets of our own."""

import math

import numpy as np

from paperlib import _checks
from paperlib.market import MAX_LISTINGS, Market

READINGS = ("printed", "mean_field", "quoted")


def logit_market(
    listings: int = 200,
    reading: str = "printed",
    *,
    load: float = 1.5,
    value: float = 0.5,
    effect: float = 0.05,
    outside_option: float = 1.0,
) -> Market:
    """The logit market, in which each free listing adds to the odds of booking.

    A customer books with probability (K - k)v / (E + (K - k)v), where v is her arm's value.

    Parameters
    ----------
    listings
        K, the number of listings.
    reading
        With ε the `outside_option`, the paper's text supports three readings:

        - "printed": E = ε and τ(k) = k, the equations to the letter.
        - "mean_field": E = Kε and τ(k) = k, which meets the hypotheses of Theorem 5.3.
        - "quoted": E = Kε and τ(k) = K, which gives the booking rates that the paper quotes.
    load
        Customers per listing and unit of time, so that λ = K·`load`.
    value, effect
        v₀, a free listing's value in control; and δ, which treatment adds to it.
    outside_option
        ε, the value of not booking.

    Returns
    -------
    Market
        A sign-consistent market, with the sign of `effect`.

    Notes
    -----
    Section 5.2 and Appendix C. The defaults are the paper's.

    Examples
    --------
    >>> round(float(logit_market(200, "mean_field").control[0]), 6)
    0.333333
    """
    listings = _checks.whole("listings", listings, 1, MAX_LISTINGS)
    _checks.choice("reading", reading, READINGS)
    load, value = _checks.positive("load", load), _checks.positive("value", value)
    if value + _checks.number("effect", effect) < 0:
        _checks.refuse("effect", effect, f"be at least -value = {-value}")
    outside = _checks.positive("outside_option", outside_option)
    if reading != "printed":
        outside *= listings
    booked = np.arange(listings + 1.0)
    free = listings - booked
    rates = listings * np.sign(booked) if reading == "quoted" else booked
    control, treatment = (free * v / (outside + free * v) for v in (value, value + effect))
    return Market(listings * load, rates, control, treatment)


def step_market(listings: int, quiet: float, busy: float) -> Market:
    """A market with λ = τ(k) = 1, in which control customers book half the time.

    Parameters
    ----------
    listings
        K, at least 2.
    quiet, busy
        A treated customer's chance of booking while fewer than two listings are booked, and from
        then on.

    Returns
    -------
    Market
        It is sign-inconsistent if `quiet` and `busy` lie on opposite sides of ½.

    Notes
    -----
    This is the family of Examples 6.1 and 6.2.

    Examples
    --------
    >>> step_market(3, quiet=0.6, busy=0.1).treatment.tolist()
    [0.6, 0.6, 0.1, 0.0]
    """
    booked = np.arange(_checks.whole("listings", listings, 2, MAX_LISTINGS) + 1)
    control, treatment = np.where(booked < listings, 0.5, 0), np.where(booked < 2, quiet, busy)
    treatment[listings] = 0
    return Market(1.0, np.minimum(booked, 1), control, treatment)


def example_6_1(listings: int = 100) -> Market:
    """A sign-inconsistent treatment with GTE = 0 and ADE < 0.

    Parameters
    ----------
    listings
        K, at least 2.

    Returns
    -------
    Market
        The `step_market` with a `busy` of 0.1, and the `quiet` that makes GTE zero.

    Notes
    -----
    Example 6.1, in which the naive test's false positive rate tends to 1.

    Examples
    --------
    >>> round(float(example_6_1().treatment[0]), 12)
    0.6
    """
    listings = _checks.whole("listings", listings, 2, MAX_LISTINGS)
    a = (1 - 0.1 ** (listings - 1)) / 0.9
    b = (1 - 0.5 ** (listings + 1)) / 0.5
    return step_market(listings, (math.sqrt(1 + 4 * a * (b - 1)) - 1) / (2 * a), 0.1)


def example_6_2(listings: int = 30) -> Market:
    """A sign-inconsistent treatment with GTE > 0 and ADE close to 0.

    Parameters
    ----------
    listings
        K, at least 2.

    Returns
    -------
    Market
        The `step_market` with a `quiet` of 0.62 and a `busy` of 0.0745.

    Notes
    -----
    Example 6.2, in which the naive test gains almost no power from more customers.

    Examples
    --------
    >>> from paperlib import asymptotics
    >>> limit = asymptotics(example_6_2())
    >>> round(limit.gte, 4), round(abs(limit.ade), 4)
    (0.0087, 0.0)
    """
    return step_market(listings, 0.62, 0.0745)


def three_listings() -> Market:
    """A market small enough to follow by hand, with strong interference.

    Returns
    -------
    Market
        Three listings, three customers per mean stay, and a positive treatment.

    Notes
    -----
    Ours, to illustrate Section 3.

    Examples
    --------
    >>> three_listings().control.tolist()
    [0.8, 0.6, 0.4, 0.0]
    """
    return Market(3.0, [0, 1, 2, 3], [0.8, 0.6, 0.4, 0], [0.85, 0.7, 0.45, 0])


def two_listings() -> Market:
    """A positive treatment that the unbiased test finds sooner than the naive test.

    Returns
    -------
    Market
        Two listings, and a treatment that helps only when one is booked.

    Notes
    -----
    Ours. It shows that the naive test's higher power in Section 5.2 is not universal.

    Examples
    --------
    >>> from paperlib import asymptotics
    >>> limit = asymptotics(two_listings())
    >>> limit.unbiased_sample_size() < limit.naive_sample_size()
    True
    """
    return Market(1.0, [0, 1, 2], [0.3, 0.05, 0], [0.3, 0.1, 0])
