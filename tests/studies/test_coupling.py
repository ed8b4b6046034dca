"""Appendix B's coupling, by going through every pair of states, every draw and every coin."""

from itertools import combinations_with_replacement, pairwise, product

import numpy as np
import pytest

from paperlib import Market
from paperlib.finite_sample import dominates, seen_laws
from paperlib.scenarios import three_listings
from paperlib.studies import coupling

MARKETS = {
    "three listings": three_listings(),
    "a sure booking when empty": Market(0.7, [0, 2, 2], [0.6, 0.2, 0], [1, 0.2, 0]),
    "releases that slow down": Market(
        2, [0, 3, 1, 0.5, 4], [0.9, 0.5, 0.4, 0.1, 0], [0.9, 0.8, 0.4, 0.3, 0]
    ),
    "one listing": Market(1, [0, 1], [0.3, 0], [0.9, 0]),
}
each_market = pytest.mark.parametrize("market", MARKETS.values(), ids=MARKETS)


def joint_law(market, states, arms):
    """The chance of each (lower, upper) pair that the next customer finds."""
    curves = [(market.control, market.treatment)[arm] for arm in arms]
    stop = coupling.stop_chances(market)
    joint = np.zeros((stop.size, stop.size))
    for low, high in pairwise(np.unique([0, 1, *market.control, *market.treatment])):
        left = [
            coupling.after_customer(k, p, (low + high) / 2)
            for k, p in zip(states, curves, strict=True)
        ]
        assert left[0] <= left[1]
        for coins in product([False, True], repeat=market.listings):
            stops = [True, *coins]
            found = tuple(coupling.after_releases(k, stops) for k in left)
            joint[found] += (high - low) * np.where(stops, stop, 1 - stop).prod()
    return joint


def ordered_cases(market):
    states = combinations_with_replacement(range(market.listings + 1), 2)
    return product(states, [(0, 0), (0, 1), (1, 1)])


@each_market
def test_each_market_follows_the_model_and_the_lower_never_passes_the_upper(market):
    for states, arms in ordered_cases(market):
        joint = joint_law(market, states, arms)
        assert not np.tril(joint, -1).any()
        for law, state, arm in zip((joint.sum(1), joint.sum(0)), states, arms, strict=True):
            assert law == pytest.approx(seen_laws(market, [arm, arm], start=state)[1], abs=1e-14)


@each_market
def test_dominance_is_strict_just_when_the_markets_start_apart_or_the_arms_part_them(market):
    for (lower, upper), arms in ordered_cases(market):
        joint = joint_law(market, (lower, upper), arms)
        parted = arms == (0, 1) and market.treatment[upper] > market.control[upper]
        assert dominates(joint.sum(0), joint.sum(1)) == (lower < upper or parted)


def test_the_one_exception_is_a_single_listing_that_is_sure_to_be_booked():
    joint = joint_law(Market(1, [0, 1], [0.3, 0], [1, 0]), (0, 1), (1, 1))
    assert np.trace(joint) == pytest.approx(1)
