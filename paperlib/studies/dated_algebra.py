"""What can be derived in sympy about booking ahead, and about stays that change in length."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import sympy as sp

from paperlib.studies.symbolic import HALF, Steps

P, Q = sp.symbols("p q", positive=True)
X, DELTA = sp.symbols("x delta", positive=True)
CURVE = sp.Function("p", positive=True)

# A customer: the nights wanted, and the chance of booking if they are all free.
Customer = tuple[set[int], Any]

LONG_STAY_FIRST: list[Customer] = [({1, 2}, P), ({1}, Q), ({2}, Q)]
SHORT_STAY_FIRST: list[Customer] = [({2}, P), ({1, 2, 3}, Q)]


def chances_free(customers: Sequence[Customer]) -> list[Any]:
    """With one room: the chance that each customer in turn finds all of their nights free."""
    calendars: list[tuple[set[int], Any]] = [(set(), sp.S.One)]
    chances = []
    for wanted, books in customers:
        free = [(taken, weight) for taken, weight in calendars if not taken & wanted]
        blocked = [(taken, weight) for taken, weight in calendars if taken & wanted]
        chances.append(sp.factor(sum(weight for _, weight in free)))
        calendars = blocked
        for taken, weight in free:
            calendars += [(taken | wanted, weight * books), (taken, weight * (1 - books))]
    return chances


def one_room(customers: Sequence[Customer], measure: str, before: Any, after: Any) -> Steps:
    """Expected "bookings" or "nights", as both p and q move from `before` to `after`.

    The steps are the `total` in p and q; its values `before` and `after`; the `naive` estimate of
    their difference, from an even experiment; and the chance p = q at which the total `turns`.
    """
    worth = [len(wanted) if measure == "nights" else 1 for wanted, _ in customers]
    # What each customer would bring, on average, by booking whenever the room is free.
    on_offer = [each * free for each, free in zip(worth, chances_free(customers), strict=True)]
    total = sum(offer * books for offer, (_, books) in zip(on_offer, customers, strict=True))

    def at(expression: Any, chance: Any) -> Any:
        return sp.sympify(expression).subs({P: chance, Q: chance})

    (turns,) = sp.solve(sp.diff(at(total, P), P), P)
    return {
        "total": total,
        "before": at(total, before),
        "after": at(total, after),
        # Both arms find the room as the experiment leaves it, and differ only in their own chance.
        "naive": (after - before) * at(sum(on_offer), HALF * (before + after)),
        "turns": turns,
    }


@cache
def one_night_share() -> Steps:
    """The share of a small naive lift that a launch delivers, if every stay is of one night.

    A large market's night fills as dx/ds = (1 + δ) p(x), where x is the share of listings sold and
    s counts searches per listing. The steps are the `balance` that the final x meets after Λ
    searches; its `slope` in δ; the `share`; and that share if p is `proportional` to 1 − x.
    """
    searches, mean_chance = sp.symbols(r"\Lambda \bar{p}", positive=True)
    u = sp.Symbol("u", positive=True)
    needed = sp.Integral(1 / CURVE(u), (u, 0, X))
    balance = sp.Eq(needed, (1 + DELTA) * searches)
    gap = balance.lhs - balance.rhs
    slope = (-gap.diff(DELTA) / gap.diff(X)).doit()
    # The naive lift is δ, and the launch's is δ × slope / x.
    share = (slope / X).subs(searches, X / mean_chance)
    # Counted from the share 1 − x still free, the integral needs no absolute value.
    left = sp.Symbol("f", positive=True)
    searches_if_proportional = sp.integrate(1 / u, (u, left, 1)).subs(left, 1 - X)
    proportional = (slope / X).subs({CURVE(X): 1 - X, searches: searches_if_proportional})
    return {"balance": balance, "slope": slope, "share": share, "proportional": proportional}


@cache
def cancelling_stays() -> Steps:
    """The lengthening of stays that cancels a lift δ, in a large market with no booking ahead.

    By Little's law, occupancy is bookings times the mean stay. So if bookings stay the same and
    stays grow by the share ℓ, occupancy goes from x to (1 + ℓ)x. The steps are the `balance` that
    says that customers then book as often as before, and ℓ if p is `proportional` to 1 − x.
    """
    longer = sp.Symbol(r"\ell", real=True)
    balance = sp.Eq((1 + DELTA) * CURVE((1 + longer) * X), CURVE(X))
    (proportional,) = sp.solve(balance.replace(CURVE, lambda x: 1 - x), longer)
    return {"balance": balance, "proportional": proportional}
