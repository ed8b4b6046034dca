"""What a claim is, how its status follows from a run, and the cases that checks share."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from paperlib.market import Market
from paperlib.scenarios import READINGS, random_market

SYMBOLIC, EXACT, MONTE_CARLO = "symbolic", "exact numerics", "Monte Carlo"
REPRODUCED, READING, DIFFERS = "reproduced", "reproduced under a stated reading", "differs"

# A Monte Carlo value agrees with its target within this many standard errors.
TOLERANCE = 4


@dataclass(frozen=True)
class Finding:
    """What a check found, in Markdown, and whether the claim held: as printed, or as we read it."""

    value: str
    as_printed: object
    as_read: object = False

    @property
    def status(self) -> str:
        return REPRODUCED if self.as_printed else READING if self.as_read else DIFFERS


Check = Callable[[int], Finding]


@dataclass(frozen=True)
class Claim:
    """One statement of the paper. `check` takes a seed; `link` is relative to the book's folder."""

    id: str
    statement: str
    evidence: str
    link: str
    check: Check

    def run(self, seed: int) -> dict[str, str]:
        finding = self.check(seed)
        return {
            "id": self.id,
            "claim": self.statement,
            "value": finding.value,
            "evidence": self.evidence,
            "status": finding.status,
            "link": self.link,
        }


class Claims(list[Claim]):
    def add(self, id: str, statement: str, evidence: str, link: str) -> Callable[[Check], Check]:
        """A decorator that lists a check."""

        def register(check: Check) -> Check:
            self.append(Claim(id, statement, evidence, link, check))
            return check

        return register


def agrees(measured: tuple[float, float], target: float) -> bool:
    """Whether a Monte Carlo (value, standard error) is consistent with `target`."""
    value, error = measured
    return bool(abs(value - target) <= TOLERANCE * error)


@cache
def random_markets(seed: int) -> list[Market]:
    """100 markets of 1 to 6 listings that meet both assumptions; every other one is negative."""
    rng = np.random.default_rng(seed)
    markets = [random_market(rng, int(rng.integers(1, 7))) for _ in range(100)]
    markets[1::2] = [m.with_curves(m.treatment, m.control) for m in markets[1::2]]
    return markets


def direction(market: Market) -> int:
    return 1 if market.sign == "positive" else -1


def by_reading(holds: Callable[[str], object], detail: str = "") -> Finding:
    """A claim about the logit market is reproduced outright only if every reading bears it out."""
    good = [reading for reading in READINGS if holds(reading)]
    names = " and ".join(f"`{reading}`" for reading in good)
    if len(good) == len(READINGS):
        summary = "Holds under all three readings."
    else:
        summary = f"Holds under {names} only." if good else "Holds under no reading."
    return Finding(f"{summary} {detail}".strip(), len(good) == len(READINGS), good)
