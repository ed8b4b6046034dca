"""Checks of what the book derives about booking ahead, and about stays that change."""

import numpy as np

from paperlib.extensions import DatedMarket, fill_calendar
from paperlib.monte_carlo import mean_and_error
from paperlib.publishing.notebook import num, pm
from paperlib.studies import dated_algebra
from paperlib.studies.changed_stays import longer_stays
from paperlib.studies.claims.base import (
    ADDITION,
    EXACT,
    MONTE_CARLO,
    Claims,
    Reproduction,
    agrees,
)
from paperlib.studies.dated_algebra import DELTA, X

CLAIMS = Claims(ADDITION)
_AHEAD = "beyond/ahead.ipynb"


@CLAIMS.add(
    "One room",
    "With stays of several nights, raising every chance of booking can lower bookings, or nights, "
    "while the naive estimate is positive.",
    MONTE_CARLO,
    f"{_AHEAD}#one-room",
)
def one_room(seed: int) -> Reproduction:
    rng, said = np.random.default_rng(seed), []
    sign_is_wrong = routes_agree = True
    chances = {"before": 0.8, "after": 0.9}
    examples = {"bookings": dated_algebra.LONG_STAY_FIRST, "nights": dated_algebra.SHORT_STAY_FIRST}
    for measure, customers in examples.items():
        steps = dated_algebra.one_room(customers, measure, **chances)
        exact = {name: float(steps[name]) for name in ("before", "after", "naive")}
        for name, chance in chances.items():
            routes_agree &= agrees(_simulated(customers, measure, chance, rng), exact[name])
        sign_is_wrong &= exact["after"] < exact["before"] and exact["naive"] > 0
        said.append(
            f"{measure.capitalize()} go from {num(exact['before'])} to {num(exact['after'])}, and "
            f"the naive estimate is {num(exact['naive'])}."
        )
    return Reproduction(" ".join(said), sign_is_wrong, routes_agree=routes_agree)


def _simulated(
    customers: list[dated_algebra.Customer], measure: str, chance: float, rng: np.random.Generator
) -> tuple[float, float]:
    """Copies of a one-room example, side by side in one long calendar."""
    copies, apart = 10_000, 4
    first, nights = np.transpose([(min(wanted), len(wanted)) for wanted, _ in customers])
    check_in = np.add.outer(apart * np.arange(copies), first)
    filled = fill_calendar(
        1, check_in.ravel(), np.tile(nights, copies), chance / (1 - chance), rng=rng
    )
    worth = nights if measure == "nights" else np.ones_like(nights)
    return mean_and_error(filled.booked.reshape(copies, -1) @ worth)


@CLAIMS.add(
    "One-night share",
    "With one-night stays in a large market, a launch delivers this share of a small naive lift: "
    "the chance of booking at a night's final occupancy, over the mean chance.",
    MONTE_CARLO,
    f"{_AHEAD}#how-much-a-launch-delivers",
)
def one_night_share(seed: int) -> Reproduction:
    # With odds this small, the chance of booking is all but proportional to the free listings.
    odds, lift, listings, searches = 0.01, 0.02, 200, 36_000
    market = DatedMarket(listings, searches, [0, 1], 1, odds, (1 + lift) * odds)
    launch = market.launch(days=10, runs=20, rng=seed)
    delivered, error = launch.lift()
    share = delivered / lift, error / lift
    derived = float(dated_algebra.one_night_share()["proportional"].subs(X, launch.occupancy))
    return Reproduction(
        f"The formula gives {num(derived, 2)}, and simulation {pm(*share)}.",
        agrees(share, derived),
    )


@CLAIMS.add(
    "Cancelling stays",
    r"In a large market that is a share $x$ full, stays longer by $\delta(1-x)/((1+\delta)x)$ "
    r"cancel a lift of $\delta$ in the odds of booking.",
    EXACT,
    f"{_AHEAD}#stays-that-change-with-no-booking-ahead",
)
def cancelling_stays(seed: int) -> Reproduction:
    # The formula is for chances proportional to the free listings. It holds for such odds too,
    # since the chance stays the same exactly when the odds do.
    formula = dated_algebra.cancelling_stays()["proportional"]
    listings, shares_left = 40, []
    for occupancy, lift in ((0.5, 0.1), (0.9, 0.2), (0.7, -0.3)):
        longer = float(formula.subs({X: occupancy, DELTA: lift}))
        lifts = (
            longer_stays(listings, occupancy, lift, by).lifts()["launch"] for by in (0, longer)
        )
        uncancelled, cancelled = lifts
        shares_left.append(abs(cancelled / uncancelled))
    return Reproduction(
        f"In {len(shares_left)} markets of {listings} listings, at most {max(shares_left):.1%} "
        "of the effect is left.",
        # The formula is a limit, whose error falls as one over the listings.
        max(shares_left) < 1 / listings,
    )
