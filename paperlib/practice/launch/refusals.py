"""How any step of a replay declines to go on."""

from typing import Any, NoReturn

from paperlib.practice.findings import Finding

# A z-score that chance passes once in a thousand logs.
RARE = 3.29


class Unsupported(Exception):
    """The log cannot support an estimate, for the reason in `finding`."""

    def __init__(self, finding: Finding) -> None:
        super().__init__(finding)
        self.finding = finding


def decline(code: str, **figures: Any) -> NoReturn:
    raise Unsupported(Finding(code, **figures))
