"""Every kind of finding has one sentence, and every warning a documented code."""

import ast
import inspect
import json
import re
import string
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from paperlib import practice
from paperlib.cli import main
from paperlib.practice import analyze, calendar_launch, checks, inference, words
from paperlib.practice.launch import decision
from paperlib.practice.words.doubts import DOUBTS
from paperlib.publishing.chapters import ROOT

FOLDER = Path(practice.__file__).parent
SOURCES = [p.read_text(encoding="utf-8") for p in FOLDER.rglob("*.py") if p.parent.name != "words"]
CALLS = [
    node
    for source in SOURCES
    for node in ast.walk(ast.parse(source))
    if isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("Finding", "decline")
]


def figures_needed(wording):
    if callable(wording):
        return set(inspect.signature(wording).parameters)
    return {name for _, name, _, _ in string.Formatter().parse(wording) if name}


def test_each_finding_brings_the_figures_that_its_sentence_needs():
    checked = [call for call in CALLS if isinstance(call.args[0], ast.Constant)]
    assert len(checked) > 80
    for call in checked:
        given, needed = {k.arg for k in call.keywords}, words.SENTENCES[call.args[0].value]
        # Figures that are passed with ** cannot be seen here.
        assert None in given or given == figures_needed(needed), call.args[0].value


def test_each_sentence_is_used_and_stands_once():
    assert [code for code in words.SENTENCES if f'"{code}"' not in " ".join(SOURCES)] == []
    assert sum(len(part.SENTENCES) for part in words.PARTS) == len(words.SENTENCES)


def test_the_json_page_lists_the_codes_of_the_warnings():
    made = re.findall(r'(?:warnings|findings)\.append\(\s*Finding\(\s*"(.*?)"', " ".join(SOURCES))
    made += re.findall(r'Finding\("(.*?)"', "".join(map(inspect.getsource, checks.CHECKS)))
    page = (ROOT / "book/reference/json.md").read_text(encoding="utf-8")
    table = page.partition("## Warning codes")[2].partition("\n## ")[0]
    listed = re.findall(r"`(.*?)`", " ".join(re.findall(r"(?m)^\| (`.*?) \|", table)))
    assert sorted(listed) == sorted({*made, *inference._FAULTS, *DOUBTS})


def test_the_json_page_lists_the_reasons_for_no_estimate():
    made = re.findall(r'decline\("(.*?)"', " ".join(SOURCES))
    made += re.findall(r'(?:Finding\(|else )"(.*?)"', inspect.getsource(decision._replay))
    made += re.findall(r'Finding\("(.*?)"', inspect.getsource(calendar_launch))
    page = (ROOT / "book/reference/json.md").read_text(encoding="utf-8")
    table = page.partition("| Why there is no estimate |")[2].partition("\n\n")[0]
    assert {*re.findall(r"`(.*?)`", table), *inference._FAULTS} == set(made)


def test_a_script_can_test_a_warning_by_its_code(tmp_path, capsys):
    log = pd.DataFrame({"arm": np.arange(900) % 3 // 2, "booked": np.arange(900) % 200 == 2})
    log.to_csv(path := tmp_path / "log.csv", index=False)
    options = ["--arm", "arm", "--outcome", "booked", "--allocation", "0.5", "--json"]
    assert main(["analyze", str(path), *options]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["warning_codes"] == ["sample-ratio", "rare-outcome"]
    found = analyze(log, arm="arm", outcome="booked", allocation=0.5).findings
    assert [words.sentence(each) for each in found] == printed["warnings"]
    assert found[0].figures["share"] == pytest.approx(1 / 3)


def test_a_users_braces_are_not_taken_for_a_template():
    said = words.sentence(practice.Finding("hidden-sheet", name="{name.__class__}"))
    assert said == "Did not read the hidden sheet '{name.__class__}'."
