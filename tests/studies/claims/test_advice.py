import itertools
import re
from dataclasses import replace

import numpy as np
import plain_calendar
import pytest

from paperlib.publishing.chapters import ROOT
from paperlib.studies.claims import advice
from paperlib.studies.claims.base import REPRODUCED
from paperlib.studies.tiny_markets import Conditions, Customer, TinyMarket, random_tiny_market


def test_each_row_of_the_advice_table_is_a_claim():
    page = (ROOT / "book/trust.md").read_text(encoding="utf-8")
    body = page.partition("|:--|:--|:--|\n")[2].partition("\n\n")[0]
    rows = [re.match(r"\| \*\*(\d)\. ", row)[1] for row in body.splitlines()]
    assert [f"Advice {row}" for row in rows] == [claim.id for claim in advice.CLAIMS]


@pytest.mark.parametrize(
    ("trial", "confirmed"),
    [
        (lambda rng, dropped: dropped is None or rng.random() < 0.9, True),
        (lambda rng, dropped: None if rng.random() < 0.5 else dropped is None, True),
        (lambda rng, dropped: dropped != "wait", False),
        (lambda rng, dropped: rng.random() < 0.8, False),
        (lambda rng, dropped: None if dropped else True, False),
        (lambda rng, dropped: False if dropped else None, False),
    ],
    ids=["right", "often silent", "idle condition", "wrong", "never broken", "never tried"],
)
def test_a_search_confirms_only_advice_that_holds_and_needs_each_condition(trial, confirmed):
    found = advice.search(trial, ["wait", "one_night"], 40, seed=1)
    assert (found.status == REPRODUCED) == confirmed


@pytest.mark.parametrize("seed", range(5))
def test_a_tiny_market_agrees_with_listing_every_assignment(seed):
    rng, size, listings, share = np.random.default_rng(seed), 4, 1 + seed % 2, 0.3
    check_in, nights = rng.integers(2, size=size), rng.integers(1, 4, (2, size))
    odds = rng.uniform(0.5, 4, (2, size))
    curve, alike = np.linspace(0, 1, listings + 1), np.ones((2, listings))
    customers = [
        Customer(int(check_in[i]), np.eye(3)[nights[:, i] - 1], np.outer(odds[:, i], curve), alike)
        for i in range(size)
    ]

    def bookings(arms):
        own = (column[arms, range(size)] for column in (nights, odds))
        law = plain_calendar.by_enumeration(listings, check_in, *own)
        return np.array(list(law.values())) @ np.array(list(law))

    naive = 0
    for arms in map(np.array, itertools.product([0, 1], repeat=size)):
        chances = np.where(arms, share, 1 - share)
        naive += chances.prod() * bookings(arms) @ ((2 * arms - 1) / chances)
    launch = (bookings(np.ones(size, int)) - bookings(np.zeros(size, int))).sum()
    assert TinyMarket(listings, 4, customers, share).effects() == pytest.approx((launch, naive))


def test_tastes_give_a_logit_choice_between_listings():
    """The second customer will take only listing 0, which the first takes by her own taste."""
    one_night, by_free = np.ones((2, 1)), np.array([[0, 1, 2]] * 2)
    first = Customer(0, one_night, by_free, np.array([[1, 1], [6, 1]]))
    second = Customer(0, one_night, by_free, np.array([[3, 0], [3, 0]]))
    launch, naive = TinyMarket(2, 1, [first, second], 0.5).effects()
    assert naive == pytest.approx(7 / 8 - 2 / 3)
    assert launch == pytest.approx(naive - 3 / 4 * (6 / 8 - 1 / 3))


def chances_rise(customer):
    """The sign of the treatment's change in the odds, for each set of free listings."""
    listings = customer.tastes.shape[1]
    for free in map(np.array, itertools.product([False, True], repeat=listings)):
        if free.any():
            control, treated = customer.odds[:, free.sum()] * customer.tastes[:, free].mean(axis=1)
            yield np.sign(treated - control)


def scarcity_deters(customer):
    """Whether the odds of booking never rise, in either arm, when one more listing is taken."""
    listings = set(range(customer.tastes.shape[1]))

    def odds(free):
        return customer.odds[:, len(free)] * customer.tastes[:, list(free)].mean(axis=1)

    several = (set(f) for size in (2, 3) for f in itertools.combinations(listings, size))
    return all((odds(free - {taken}) <= odds(free)).all() for free in several for taken in free)


MEETS = {
    "start_at_once": lambda cs: all(a.check_in <= b.check_in for a, b in itertools.pairwise(cs)),
    "same_stays_for_everyone": lambda cs: all((c.lengths == cs[0].lengths).all() for c in cs),
    "same_stays_in_both_arms": lambda cs: all((c.lengths[0] == c.lengths[1]).all() for c in cs),
    "alike_listings": lambda cs: all(np.ptp(c.tastes, axis=1).max() == 0 for c in cs),
    "scarcity_deters": lambda cs: all(map(scarcity_deters, cs)),
    "sign_consistent": lambda cs: not {1, -1} <= {sign for c in cs for sign in chances_rise(c)},
}


@pytest.mark.parametrize("dropped", [None, *MEETS])
def test_dropping_one_condition_keeps_the_others(dropped):
    rng = np.random.default_rng(1)
    conditions = replace(Conditions(), **{dropped: False} if dropped else {})
    markets = [random_tiny_market(rng, conditions) for _ in range(60)]
    broken = {name for name, met in MEETS.items() for m in markets if not met(m.customers)}
    assert broken == {dropped} - {None}
