"""The code can be checked against the account of its method."""

import re

from paperlib.publishing.chapters import ROOT


def test_the_code_cites_every_equation_of_the_method_and_no_other():
    page = (ROOT / "book/_static/replay-method.md").read_text(encoding="utf-8")
    numbered = [int(number) for number in re.findall(r"\\text\{\(R(\d+)\)\}", page)]
    assert numbered == list(range(1, page.count("$$") // 2 + 1))
    files = ROOT.glob("paperlib/practice/launch/*.py")
    code = " ".join(path.read_text(encoding="utf-8") for path in files)
    assert set(map(int, re.findall(r"\(R(\d+)\)", code))) == set(numbered)
