"""Equations and tables that are too wide for a phone, on a small page with the book's scripts."""

import importlib.util
from pathlib import Path

import pytest

from . import audit, harness

PAGE = r"""<!doctype html>
<meta charset="utf-8">
<link rel="stylesheet" href="static/book.css">
<script defer src="static/fit-equations.js"></script>
<script defer src="static/fit-tables.js"></script>
<script defer src="mathjax/tex-chtml.js"></script>
<article class="bd-article" style="font-size: 20px">
<div class="math">\[\text{naive: } \sqrt N\,\frac{\mathsf{ADE}}{\sqrt{\text{naive variance}}},
\qquad \text{unbiased: } \sqrt N\,\frac{\mathsf{GTE}}{\sigma_{\mathrm{UB}}}.\]</div>
<div class="math">\[s(k) = \frac{t(k)\,s(k-1) + p(k)(1-p(k))u(k)^2}{1 + t(k)}
+ t(k)\,d(k-1)^2.\]</div>
<div class="math">\[\sum_k \pi_a(k)\,d(k)\,
\Bigl[q_a(k)\,d(k) + p_1(k)(1 - m_1) - p_0(k)(1 - m_0)\Bigr].\]</div>
<div class="math">\[\begin{aligned} S &= C_j(0,0) + C_j(1,1) - C_j(0,1) - C_j(1,0) + V(0) + V(1) \\
T &= 0 \end{aligned}\]</div>
<div style="overflow-x: auto"><table class="table">
<thead><tr><th><p>Name</p></th><th><p>Value of \(\rho\)</p></th><th><p>Error</p></th></tr></thead>
<tbody><tr><td>Control</td><td>0.123456789012345678901234</td><td>0.000123456789012345678901</td>
</tr></tbody></table></div>
</article>
"""
STATE = """() => ({
    symbols: [...document.querySelectorAll("div.math mjx-c")].map((symbol) => symbol.className),
    heights: [...document.querySelectorAll("div.math")].map((block) => block.offsetHeight),
    scales: [...document.querySelectorAll(".math mjx-math")].map((math) => math.style.fontSize),
    labels: [...document.querySelectorAll(".card-label")].filter((name) => name.offsetHeight)
        .map((name) => name.textContent),
})"""


@pytest.fixture
def tab(open_tab, tmp_path):
    package = Path(importlib.util.find_spec("sphinx-mathjax-offline").origin).parent
    (tmp_path / "mathjax").symlink_to(package / "static/mathjax")
    (tmp_path / "static").symlink_to(harness.ROOT / "book/_static")
    (tmp_path / "page.html").write_text(PAGE, encoding="utf-8")
    (tmp_path / "bare.html").write_text(PAGE.replace('src="static/fit', 'id="'), encoding="utf-8")
    with harness.serve(tmp_path) as site:
        yield open_tab(site)


def test_mathjax_marks_up_signs_spaces_and_brackets_as_the_script_assumes(tab, tmp_path):
    formula = r"\[a = (b + c) \qquad [d] \{e\}\]"
    page = f'<script defer src="mathjax/tex-chtml.js"></script><div class="math">{formula}</div>'
    (tmp_path / "one.html").write_text(f"<!doctype html>{page}", encoding="utf-8")
    tab.visit("one.html")
    assert tab.page.evaluate("MathJax.version").startswith("3.")
    for selector in (
        'mjx-math > mjx-mo[space="4"]:has(.mjx-c3D) + [space="4"]',  # a relation
        'mjx-math > mjx-mo[space="3"]:has(.mjx-c2B) + [space="3"]',  # a sum
        'mjx-math > mjx-mstyle > mjx-mspace[style*="width: 2em"]',
        *(f"mjx-math > mjx-mo > .mjx-c{ord(bracket):X}" for bracket in "()[]{}"),
    ):
        assert tab.page.locator(selector).count() == 1, selector


def test_everything_is_clipped_without_the_scripts_and_nothing_with_them(tab):
    assert len(audit.faults(tab, "bare.html")["clipped on a phone"]) == 5
    assert audit.faults(tab, "page.html") == {}


def test_fitting_keeps_every_symbol_and_is_undone_on_a_wider_screen(tab):
    tab.visit("page.html")
    states = []
    for size in (harness.LAPTOP, harness.PHONE, harness.LAPTOP):
        tab.page.set_viewport_size(size)
        tab.settle()
        states.append(tab.page.evaluate(STATE))
    before, phone, after = states
    assert phone["symbols"] == before["symbols"] != []
    assert all(tall > low for tall, low in zip(phone["heights"], before["heights"], strict=True))
    assert phone["labels"] == ["Name", "Value of ρ", "Error"]
    assert after == before


def test_two_formulas_side_by_side_are_broken_between_them(tab):
    tab.page.set_viewport_size(harness.PHONE)
    tab.visit("page.html")
    first, second = tab.page.locator("div.math").first.locator("mjx-math > mjx-part").all()
    assert [part.locator("mjx-mfrac").count() for part in (first, second)] == [1, 1]
    assert second.bounding_box()["y"] >= first.bounding_box()["y"] + first.bounding_box()["height"]
