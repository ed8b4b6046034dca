"""The sentences that `paperlib plan` shares with the book's scripts."""

import json
import re

import pytest

from paperlib.practice import _plan_sentences as shared
from paperlib.publishing.chapters import ROOT
from paperlib.publishing.web.scripts import write_plan_sentences


@pytest.mark.parametrize(
    ("table", "module", "script"),
    [
        (shared.ADVICE, "plan_advice.py", "explorer-advice.js"),
        (shared.PHRASES, "words/plans.py", "explorer-advice.js"),
        (shared.CONTRADICTIONS, "business.py", "plan-market.js"),
    ],
)
def test_both_languages_use_every_sentence(table, module, script):
    for path in (ROOT / "paperlib/practice" / module, ROOT / "book/_static" / script):
        source = path.read_text(encoding="utf-8")
        unused = [key for key in table if not re.search(rf"""['".]{key}\b(?!-)""", source)]
        assert unused == [], path.name


def test_the_site_gets_the_sentences_that_python_reads(tmp_path):
    write_plan_sentences(tmp_path)
    script = (tmp_path / "plan-sentences.js").read_text(encoding="utf-8")
    tables = json.loads(script.partition(".sentences = ")[2].removesuffix(";\n"))
    assert (tables["advice"], tables["contradictions"]) == (shared.ADVICE, shared.CONTRADICTIONS)
