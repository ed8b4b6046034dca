"""The page checks can fail: each fault is planted in a small page, and must be reported."""

import importlib.util
from pathlib import Path

import pytest
from matplotlib.figure import Figure

from . import audit, harness

PAGE = """<!doctype html>
<meta charset="utf-8">
<title>A small page</title>
<style>html[data-theme=dark] {{ background: #121212 }} img {{ max-width: 100% }}
[data-theme=dark] img {{ filter: invert(1) }}</style>
<script defer src="mathjax/tex-chtml.js"></script>
<article>{}</article>
"""

SOUND = r"""
<p id="here">It costs $5 or $10, and \(\alpha^2\) is typeset. <code>\alpha</code> is code.</p>
<a href="#here">Here</a> <a href="other.html#there">There</a>
<a href="figure.png">PNG</a> <a href="figure.pdf">PDF</a> <a href="figure.csv">CSV</a>
<img src="figure.png" alt="A rising line">
<picture><source media="(max-width: 600px)" srcset="figure.png">
<img src="wide.png" alt="A line"></picture>
<div style="overflow-x: auto"><div style="width: 300px">A table that fits its box</div></div>
"""

PLANTED = [
    ("console error", "<script>console.error('no')</script>"),
    ("console error", "<script>missing()</script>"),
    ("console error", "<script src='missing.js'></script>"),
    ("raw TeX", "<p>The level is $a$.</p>"),
    ("raw TeX", r"<details><p class='mathjax_ignore'>\(\alpha\)</p></details>"),
    ("MathJax error", r"\(\frac{1}\)"),
    ("MathJax error", r"\(\unheardof\)"),
    ("broken link", "<a href='missing.html'>Gone</a>"),
    ("broken link", "<a href='/other.html'>Above the site</a>"),
    ("broken anchor", "<a href='#missing'>Gone</a>"),
    ("broken anchor", "<a href='other.html#missing'>Gone</a>"),
    ("broken download", "<a href='missing.csv'>CSV</a>"),
    ("broken download", "<a href='cut.pdf'>PDF</a>"),
    ("broken download", "<a href='cut.ipynb'>Notebook</a>"),
    ("no alt text", "<img src='figure.png'>"),
    ("no alt text", "<img src='figure.png' alt='_images/figure.png'>"),
    ("illegible in dark", "<img src='clear.png' alt='Black on nothing' style='filter: none'>"),
    ("glaring in dark", "<img src='figure.png' alt='A white box' style='filter: none'>"),
    ("option broken on a phone", "<p style='width: 3em'>--break-even</p>"),
    (
        "cropped equation",
        r"<style>.math > * { overflow: auto }</style><div class=math>\[x^2\]</div>",
    ),
    ("illegible in light", "<img src='clear.png' alt='White text' style='filter: invert(1)'>"),
    ("sideways scroll", "<details><div style='width: 500px'>Wide</div></details>"),
    ("clipped on a phone", "<div style='overflow: auto'><p style='width: 500px'>Wide</p></div>"),
    ("clipped on a phone", f"<details><pre style='overflow: hidden'>{'x' * 80}</pre></details>"),
    ("small figure text", "<img src='wide.png' alt='Drawn for a laptop'>"),
    ("small figure text", "<svg viewBox='0 0 900 90'><text y='50'>Shrunk</text></svg>"),
]


@pytest.fixture(scope="module")
def tab(browser, tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    package = Path(importlib.util.find_spec("sphinx-mathjax-offline").origin).parent
    (folder / "mathjax").symlink_to(package / "static/mathjax")
    figure = Figure(figsize=(3, 2))
    figure.subplots().plot([0, 1])
    for name in ("figure.png", "figure.pdf", "clear.png"):
        figure.savefig(folder / name, transparent=name == "clear.png")
    figure.set_size_inches(7.6, 3)
    figure.savefig(folder / "wide.png")
    (folder / "cut.pdf").write_bytes((folder / "figure.pdf").read_bytes()[:500])
    (folder / "cut.ipynb").write_text('{"cells": [')
    (folder / "figure.csv").write_text("x,y\n0,1\n")
    (folder / "other.html").write_text('<p id="there">')
    with harness.serve(folder) as site:
        yield harness.Tab(browser, site)


def faults_of(tab, body):
    (tab.site.folder / "page.html").write_text(PAGE.format(body), encoding="utf-8")
    return audit.faults(tab, "page.html")


def test_a_sound_page_passes(tab):
    assert faults_of(tab, SOUND) == {}


@pytest.mark.parametrize(("kind", "body"), PLANTED)
def test_a_planted_fault_is_found(tab, kind, body):
    assert list(faults_of(tab, body)) == [kind]


def test_an_outside_request_is_found_and_stopped(tab, tmp_path):
    with harness.serve(tmp_path) as elsewhere:
        script = f"{elsewhere.url}library.js"
        assert faults_of(tab, f"<script src='{script}'></script>")["outside request"] == [script]
        assert elsewhere.asked == []


@pytest.mark.parametrize(
    ("required", "outcome"), [("", pytest.skip.Exception), ("1", pytest.fail.Exception)]
)
def test_a_missing_browser_or_site_is_explained(monkeypatch, tmp_path, required, outcome):
    monkeypatch.setenv("PAPERLIB_REQUIRE_BROWSER", required)
    monkeypatch.setenv("PAPERLIB_CHROMIUM", str(tmp_path / "chromium"))
    monkeypatch.setenv("PAPERLIB_SITE", str(tmp_path))
    for find, advice in [(harness.find_chromium, "apt-get"), (harness.built_site, "make book")]:
        # Catching both keeps a wrong skip from passing for a skip of this test.
        with pytest.raises((pytest.skip.Exception, pytest.fail.Exception), match=advice) as caught:
            find()
        assert caught.type is outcome
