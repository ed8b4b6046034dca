"""Random markets for the property-based tests, and a Monte Carlo comparison."""

import numpy as np
from hypothesis import strategies as st

from paperlib import Market
from paperlib.studies.claims.base import random_market

allocations = st.floats(0.05, 0.95)


@st.composite
def any_markets(draw, edges=True):
    """Markets that may break both assumptions, and have probabilities of exactly 0 or 1."""
    size = draw(st.integers(1, 8))
    chance = st.floats(0.05, 0.95)
    if edges:
        chance = st.one_of(chance, chance, st.sampled_from([0.0, 1.0]))
    rates, control, treatment = (
        draw(st.lists(values, min_size=size, max_size=size))
        for values in (st.floats(0.3, 3), chance, chance)
    )
    return Market(draw(st.floats(0.3, 3)), [0, *rates], [*control, 0], [*treatment, 0])


@st.composite
def regular_markets(draw):
    """Markets that meet both assumptions, with a strictly positive or negative treatment."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    market = random_market(rng, draw(st.integers(1, 8)))
    return market.with_curves(market.treatment, market.control) if draw(st.booleans()) else market


def assert_agrees(measured, target):
    """A Monte Carlo (value, standard error) lies within four errors of `target`."""
    value, error = measured
    assert np.all(np.abs(value - target) <= 4 * error), f"{value} ± {error}, expected {target}"
