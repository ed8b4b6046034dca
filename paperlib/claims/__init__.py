"""A live check of every statement, figure and quoted number of the paper."""

from paperlib.claims import appendices, conjectures, figures, model, power
from paperlib.claims.base import Claim, Finding

GROUPS: dict[str, list[Claim]] = {
    "The model and false positives": model.CLAIMS,
    "Power": power.CLAIMS,
    "Examples, figures and quoted numbers": figures.CLAIMS,
    "The appendices": appendices.CLAIMS,
    "Conjectures": conjectures.CLAIMS,
}

__all__ = ["GROUPS", "Claim", "Finding"]
