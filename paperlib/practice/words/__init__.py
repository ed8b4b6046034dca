"""Results in; sentences, tables, figures and pages out. Warnings and advice come decided.

`reading`, `checks`, `launches`, `analyses` and `plans` each word some kinds of `Finding`, as a
template or as a function of its figures. `launches`, `analyses` and `plan_tables` lay out a
summary's sections. `verdicts` opens an analysis, with the warnings that `doubts` ranks gravest.
"""

from paperlib.practice.findings import Finding
from paperlib.practice.words import analyses, checks, launches, plans, reading
from paperlib.practice.words.templates import Wordings, fill

SENTENCES: Wordings = {
    code: wording
    for part in (reading, checks, launches, analyses, plans)
    for code, wording in part.SENTENCES.items()
}


def sentence(finding: Finding) -> str:
    """A finding in English, as the terminal, the notebook and the page all show it."""
    return fill(SENTENCES[finding.code], **finding.figures)
