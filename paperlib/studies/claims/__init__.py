"""A live check of the paper's statements, figures and conjectures, and of our own additions."""

from paperlib.studies.claims import (
    additions,
    appendices,
    conjectures,
    examples_and_figures,
    section_5,
    sections_3_and_4,
)
from paperlib.studies.claims.base import Claim, Reproduction, Verdict

GROUPS: dict[str, list[Claim]] = {
    "The model and false positives": sections_3_and_4.CLAIMS,
    "Power": section_5.CLAIMS,
    "Examples, figures and quoted numbers": examples_and_figures.CLAIMS,
    "The appendices": appendices.CLAIMS,
    "Conjectures": conjectures.CLAIMS,
    "Our additions": additions.CLAIMS,
}

__all__ = ["GROUPS", "Claim", "Reproduction", "Verdict"]
