"""Random markets that are small enough to solve exactly, for trying to break the book's advice.

Customers come one after another, each with habits of their own, so demand need not be steady. The
state is a bit for each listing and night, and we carry its whole law from customer to customer.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from paperlib._checks import Floats, Ints

# Listings and nights. There are at most 2¹⁰ states.
SHAPES = ((1, 6), (2, 5), (2, 3), (3, 3))
MOST_CUSTOMERS = 8
LONGEST_STAY = 3


@dataclass(frozen=True)
class Customer:
    """One customer. The first index of each array is the arm.

    Attributes
    ----------
    check_in
        The first night wanted.
    lengths
        The chances of wanting 1, 2 or 3 nights. A stay ends early if the calendar does.
    odds
        The odds of booking, by the number of listings free on all of those nights.
    tastes
        By listing. The odds are multiplied by the mean taste for the free listings, and one of
        them is picked in proportion to its taste.
    """

    check_in: int
    lengths: Floats
    odds: Floats
    tastes: Floats


@dataclass(frozen=True)
class TinyMarket:
    """An empty calendar, its customers in order of arrival, and the share of them treated."""

    listings: int
    nights: int
    customers: list[Customer]
    allocation: float

    def effects(self) -> tuple[float, float]:
        """In expected bookings over all customers: what a launch adds, and the naive estimate."""
        # Three markets side by side: with nobody treated, the experiment, and with everybody.
        shares = np.array([0, self.allocation, 1])
        law = np.zeros((shares.size, 2 ** (self.listings * self.nights)))
        law[:, 0] = 1
        # Indexed [arm, market]: what customers would book in that arm, on finding that market.
        bookings = np.zeros((2, shares.size))
        weights = np.column_stack([1 - shares, shares])
        for customer in self.customers:
            sources, chances = self._choices(customer)
            bookings += chances.sum(axis=1) @ law.T
            # Indexed [market, choice, state]. A choice moves its chance to the state with its bits.
            moved = law[:, None] * np.tensordot(weights, chances, 1)
            arrived = moved.reshape(shares.size, -1).take(sources, axis=1)
            law += (arrived - moved).sum(axis=1)
        (nobody, control_arm, _), (_, treated_arm, everybody) = bookings
        return everybody - nobody, treated_arm - control_arm

    def _choices(self, customer: Customer) -> tuple[Ints, Floats]:
        """The `sources` of `_stays`, and each choice's chance, indexed [arm, choice, state]."""
        longest = customer.lengths.shape[1]
        is_free, free, sources = _stays(self.listings, self.nights, customer.check_in, longest)
        odds_for_each = customer.odds / np.maximum(np.arange(self.listings + 1), 1)
        # Indexed [arm, length, listing, state].
        appeal = is_free * customer.tastes[:, None, :, None] * odds_for_each[:, free]
        scale = customer.lengths[..., None, None] / (1 + appeal.sum(axis=2, keepdims=True))
        return sources, (scale * appeal).reshape(2, *sources.shape)


@cache
def _stays(listings: int, nights: int, check_in: int, longest: int) -> tuple[Floats, Ints, Ints]:
    """What each state offers a customer, whose choice is of a length of stay and a listing.

    Bit `listing × nights + night` of a state is set if that night of that listing is taken.

    Returns
    -------
    is_free
        1 if the stay is free and else 0, indexed [length, listing, state].
    free
        Its sum over the listings, which keeps that axis.
    sources
        By choice and state: the state with the stay's bits flipped, from which that choice leads
        here. It is given as a place in a flattened table with these same axes.
    """
    states = np.arange(2 ** (listings * nights))
    ends = np.minimum(check_in + 1 + np.arange(longest), nights)
    # The bits that each stay would take in the first listing, and then in each listing.
    first = 2**ends - 2**check_in
    bits = (first[:, None] << (nights * np.arange(listings)))[..., None]
    is_free = (states & bits) == 0
    flipped = (states ^ bits).reshape(-1, states.size)
    sources = flipped + states.size * np.arange(len(flipped))[:, None]
    return is_free.astype(float), is_free.sum(axis=1, keepdims=True), sources


@dataclass(frozen=True)
class Conditions:
    """What the random markets must meet. Whatever is False is left to chance.

    Attributes
    ----------
    start_at_once
        Customers come in the order of their check-ins.
    one_night
        Every stay is of one night.
    same_stays_for_everyone, same_stays_in_both_arms
        The chances of each length do not depend on who books, or on the arm.
    alike_listings
        No customer prefers one listing to another.
    scarcity_deters
        No customer is likelier to book when fewer listings are free.
    sign_consistent
        The treatment raises every chance of booking, or lowers every one.
    """

    start_at_once: bool = True
    one_night: bool = False
    same_stays_for_everyone: bool = True
    same_stays_in_both_arms: bool = True
    alike_listings: bool = True
    scarcity_deters: bool = True
    sign_consistent: bool = True


def random_tiny_market(rng: np.random.Generator, conditions: Conditions) -> TinyMarket:
    """A market that meets the conditions."""
    listings, nights = SHAPES[rng.integers(len(SHAPES))]
    # Few different check-ins make for more competition.
    check_ins = rng.integers(rng.integers(1, nights + 1), size=rng.integers(3, MOST_CUSTOMERS + 1))
    if conditions.start_at_once:
        check_ins.sort()
    lengths = _lengths(rng, conditions)
    arms = slice(None, None, rng.choice([1, -1]))  # Reversed, a helpful treatment is a harmful one.
    customers = []
    for check_in in check_ins.tolist():
        if not conditions.same_stays_for_everyone:
            lengths = _lengths(rng, conditions)
        odds, tastes = _odds(rng, listings, conditions), _tastes(rng, listings, conditions)
        customers.append(Customer(check_in, lengths[arms], odds[arms], tastes[arms]))
    return TinyMarket(listings, nights, customers, rng.uniform(0.1, 0.9))


def _lengths(rng: np.random.Generator, conditions: Conditions) -> Floats:
    if conditions.one_night:
        return np.ones((2, 1))
    # A small concentration often puts nearly all the chance on one length.
    lengths = rng.dirichlet(np.full(LONGEST_STAY, 0.2), 2)
    return lengths[[0, 0]] if conditions.same_stays_in_both_arms else lengths


def _odds(rng: np.random.Generator, listings: int, conditions: Conditions) -> Floats:
    control = rng.lognormal(1, 1.5, listings)
    # The treatment may matter much to one customer, and hardly at all to the next.
    log_factors = rng.normal(0, rng.lognormal(-1.5, 1.5), listings)
    if conditions.sign_consistent:
        log_factors = np.abs(log_factors)
    odds = np.array([control, control * np.exp(log_factors.clip(-5, 5))])
    if conditions.scarcity_deters:
        odds.sort(axis=1)  # If one arm's odds were all the higher, they still are.
    if not conditions.alike_listings:
        # A logit choice, in which the odds add up the tastes. So losing any listing lowers them.
        odds = odds[:, :1] * np.arange(1, listings + 1)
    # With no listing free, the odds are zero.
    return np.pad(odds, ((0, 0), (1, 0)))


def _tastes(rng: np.random.Generator, listings: int, conditions: Conditions) -> Floats:
    if conditions.alike_listings:
        return np.ones((2, listings))
    # The treatment raises every taste, and so stays sign-consistent.
    control = rng.lognormal(0, 3, listings)
    return np.array([control, control * (1 + rng.lognormal(-1, 2, listings))])
