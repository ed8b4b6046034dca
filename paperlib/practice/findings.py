"""What reading, checking and deciding return in place of sentences."""

from dataclasses import dataclass
from typing import Any, TypeVar


@dataclass(frozen=True, init=False)
class Finding:
    """Something that was found or decided. `words.sentence` says it in English.

    Attributes
    ----------
    code
        Its kind, such as "sample-ratio". A warning's code stays the same between releases.
    figures
        The numbers and names that go with it.
    """

    code: str
    figures: dict[str, Any]

    def __init__(self, code: str, /, **figures: Any) -> None:
        vars(self).update(code=code, figures=figures)


# A result holds findings when it is decided, and sentences in their place once it is worded.
Text = TypeVar("Text", Finding, str)
