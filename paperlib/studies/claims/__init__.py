"""A live check of the paper's statements and conjectures, and of our own additions and advice."""

from paperlib.studies.claims import (
    additions,
    advice,
    appendices,
    conjectures,
    dated,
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
    "Our additions": additions.CLAIMS + dated.CLAIMS,
    "Our advice": advice.CLAIMS,
}

__all__ = ["GROUPS", "Claim", "Reproduction", "Verdict"]
