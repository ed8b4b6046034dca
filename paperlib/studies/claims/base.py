"""What a claim is, how its status follows from a run, and the cases that checks share."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from paperlib.market import Market
from paperlib.monte_carlo import MARGIN
from paperlib.scenarios import READINGS

SYMBOLIC, EXACT, MONTE_CARLO = "symbolic", "exact numerics", "Monte Carlo"

# The three kinds of row, and the statuses of each. Any row can also end in `FAILED`.
STATEMENT, CONJECTURE, ADDITION = "statement", "conjecture", "addition"
REPRODUCED, READING, DIFFERS = "reproduced", "reproduced under a stated reading", "differs"
SUPPORTED, COUNTEREXAMPLE, OPEN = "supported", "counterexample", "open"
CONFIRMED = "confirmed"
FAILED = "check failed"


@dataclass(frozen=True)
class Reproduction:
    """What a check found, in Markdown, and whether the claim held: as printed, or as we read it.

    `routes_agree` says whether the numbers behind it came out the same by an independent route.
    If they did not, the fault is ours, and the row says nothing of the paper.
    """

    value: str
    as_printed: object
    as_read: object = False
    routes_agree: object = True

    @property
    def status(self) -> str:
        if not self.routes_agree:
            return FAILED
        return REPRODUCED if self.as_printed else READING if self.as_read else DIFFERS


@dataclass(frozen=True)
class Verdict:
    """Like a `Reproduction`, for a conjecture. It is open unless every case held or one failed."""

    value: str
    supported: object
    refuted: object
    routes_agree: object = True

    @property
    def status(self) -> str:
        if not self.routes_agree:
            return FAILED
        return COUNTEREXAMPLE if self.refuted else SUPPORTED if self.supported else OPEN


Check = Callable[[int], Reproduction | Verdict]


@dataclass(frozen=True)
class Claim:
    """One row of the claims page. `check` takes a seed; `link` is relative to the book's folder."""

    id: str
    statement: str
    evidence: str
    link: str
    check: Check
    kind: str = STATEMENT

    def run(self, seed: int) -> dict[str, str]:
        finding = self.check(seed)
        status = finding.status
        if self.kind == ADDITION:
            status = CONFIRMED if status == REPRODUCED else FAILED
        return {
            "id": self.id,
            "kind": self.kind,
            "claim": self.statement,
            "value": finding.value,
            "evidence": self.evidence,
            "status": status,
            "link": self.link,
        }


class Claims(list[Claim]):
    """A group of rows of one kind."""

    def __init__(self, kind: str = STATEMENT) -> None:
        self.kind = kind

    def add(self, id: str, statement: str, evidence: str, link: str) -> Callable[[Check], Check]:
        """A decorator that lists a check."""

        def register(check: Check) -> Check:
            self.append(Claim(id, statement, evidence, link, check, self.kind))
            return check

        return register


def agrees(measured: tuple[float, float], target: float) -> bool:
    """Whether a Monte Carlo (value, standard error) is consistent with `target`."""
    value, error = measured
    return bool(abs(value - target) <= MARGIN * error)


def close(found: ArrayLike, expected: ArrayLike, tolerance: float = 1e-8) -> bool:
    """Whether two exact routes agree, to a relative `tolerance` or else to rounding."""
    return bool(np.allclose(found, expected, rtol=tolerance, atol=1e-12))


def random_market(rng: np.random.Generator, listings: int) -> Market:
    """A random market that meets Assumptions 3.1 and 3.2, with a positive treatment."""
    curves = np.sort(rng.uniform(0.05, 0.95, (2, listings)), axis=1)[:, ::-1]
    control, treatment = np.pad(np.sort(curves, axis=0), ((0, 0), (0, 1)))
    rates = np.pad(np.sort(rng.uniform(0.2, 1, listings)), (1, 0))
    return Market(rng.uniform(0.5, 3), rates, control, treatment)


@cache
def random_markets(seed: int) -> list[Market]:
    """100 markets of 1 to 6 listings that meet both assumptions; every other one is negative.

    Strict inequalities are likeliest to fail at the edge of their hypotheses. So a fifth of the
    markets have a flat τ, a fifth arms that tie in some states, a fifth an effect in one state
    only, and a fifth both a flat τ and an effect in one state.
    """
    rng, markets = np.random.default_rng(seed), []
    for i in range(100):
        market = random_market(rng, int(rng.integers(1, 7)))
        rates, control, treatment = market.release_rates, market.control, market.treatment
        if i % 5 in (1, 4):
            rates = np.minimum(rates, rates[1])
        if i % 5 > 1:
            moved = np.arange(control.size) == rng.integers(market.listings)
            if i % 5 == 2:
                moved[:-1] |= rng.random(market.listings) < 0.5
            # Halfway to the state before, so that the curve still falls.
            treatment = np.where(moved, (control + np.append(1, control[:-1])) / 2, control)
        curves = (treatment, control) if i % 2 else (control, treatment)
        markets.append(Market(market.arrival_rate, rates, *curves))
    return markets


def direction(market: Market) -> int:
    return 1 if market.sign == "positive" else -1


def by_reading(
    holds: Callable[[str], object], routes_agree: bool, detail: str = ""
) -> Reproduction:
    """A claim about the logit market is reproduced outright only if every reading bears it out."""
    good = [reading for reading in READINGS if holds(reading)]
    names = " and ".join(f"`{reading}`" for reading in good)
    if len(good) == len(READINGS):
        summary = "Holds under all three readings."
    else:
        summary = f"Holds under {names} only." if good else "Holds under no reading."
    return Reproduction(
        f"{summary} {detail}".strip(), len(good) == len(READINGS), good, routes_agree
    )
