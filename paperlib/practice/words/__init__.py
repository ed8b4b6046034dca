"""Results in; sentences, tables, figures and pages out. Warnings and advice come decided.

Each module in `PARTS` words some kinds of `Finding`, as a template or as a function of its figures.
`launches`, `calendars`, `analyses` and `plan_tables` lay out a summary's sections. `verdicts` opens
an analysis, with the lifts as `measures` compares them and the warnings as `doubts` ranks them.
"""

from paperlib.practice.findings import Finding
from paperlib.practice.words import (
    analyses,
    calendar_checks,
    calendars,
    checks,
    launches,
    plans,
    reading,
)
from paperlib.practice.words.templates import Wordings, fill

PARTS = reading, checks, launches, calendars, calendar_checks, analyses, plans
SENTENCES: Wordings = {code: wording for part in PARTS for code, wording in part.SENTENCES.items()}


def sentence(finding: Finding) -> str:
    """A finding in English, as the terminal, the notebook and the page all show it."""
    return fill(SENTENCES[finding.code], **finding.figures)
