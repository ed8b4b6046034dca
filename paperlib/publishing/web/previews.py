"""The cards that previews.js shows beside a link, cut from the finished pages.

No extension does this offline. sphinx-hoverxref asks a Read the Docs server for each preview.
sphinx-tippy loads its two libraries from the web, and lets neither Escape close a preview nor a
tap open one without following the link.
"""

import json
import re
from collections.abc import Iterator
from html import unescape
from pathlib import Path

from sphinx.application import Sphinx

from paperlib.publishing.web import terms

_CARDS = "preview-cards.js"
_BIBLIOGRAPHY = "book/reference/bibliography"

_ID = re.compile(r'\sid="([^"]+)"')
_DIV = re.compile(r"<(/?)div\b[^>]*>")
_STATEMENT_OR_EQUATION = re.compile(r'<div class="(?:callout paper|math) [^>]*\sid="[^>]*>')
_TERM = re.compile(
    r'<section id="([^"]+)">\s*(?:<span [^>]*></span>)*<h3>(.*?)</h3>(.*?)</section>', re.DOTALL
)
_API_ENTRY = re.compile(
    r'<dt class="sig [^>]*\sid="([^"]+)">(.*?)</dt>\s*<dd>(<p>.*?</p>)?', re.DOTALL
)
_PARAGRAPH = re.compile(r"<p>.*?</p>", re.DOTALL)
_OUTSIDE_LINK = re.compile(r'href="(https?://[^"]+)"')
_TITLE = re.compile(r"<h1>(.*?)</h1>", re.DOTALL)
_PERMALINK = re.compile(r'<a class="headerlink".*?</a>')
_TAG = re.compile(r"<[^>]+>")


def cards(page: str, html: str) -> dict[str, dict[str, str]]:
    """A page's cards, by the address of the links that show them.

    Each has its `html`, and the `place` in the site and `title` of the page that it comes from.
    """
    _, _, article = html.partition("<article")
    article = _PERMALINK.sub("", article)
    heading = _TITLE.search(article)
    title = unescape(_TAG.sub("", heading[1])) if heading else page
    found = {}
    for anchor, content in _targets(page, article):
        place = f"{page}.html#{anchor}"
        found[place] = {"html": _ID.sub("", content), "place": place, "title": title}
    if page == _BIBLIOGRAPHY:
        # A chapter cites a work by linking straight to it.
        for entry in _PARAGRAPH.findall(article):
            for address in _OUTSIDE_LINK.findall(entry):
                found[unescape(address)] = {"html": entry, "place": f"{page}.html", "title": title}
    return found


def _targets(page: str, article: str) -> Iterator[tuple[str, str]]:
    """Each anchor that is worth a preview, with what to show for it."""
    for opening in _STATEMENT_OR_EQUATION.finditer(article):
        box = _whole_div(article, opening.start())
        # A box may hold two statements. It may also hold an equation, which has its own card.
        before_inner_divs, _, _ = box.removeprefix("<div").partition("<div")
        for anchor in _ID.findall(before_inner_divs):
            yield anchor, box
    for anchor, signature, summary in _API_ENTRY.findall(article):
        yield anchor, f'<p class="signature">{_TAG.sub("", signature).strip()}</p>{summary}'
    if page == terms.GLOSSARY:
        for anchor, term, meaning in _TERM.findall(article):
            yield anchor, f"<p><strong>{term}</strong></p>{meaning}"


def _whole_div(html: str, start: int) -> str:
    depth = 0
    for tag in _DIV.finditer(html, start):
        depth += -1 if tag[1] else 1
        if depth == 0:
            return html[start : tag.end()]
    raise ValueError(f"a <div> is never closed: {html[start:].splitlines()[0]}")


def _write(app: Sphinx, error: Exception | None) -> None:
    """Reading the files back also serves a second build, which writes only the changed pages."""
    if error or app.builder.name != "html":
        return
    site = Path(app.outdir)
    found: dict[str, dict[str, str]] = {}
    for page in sorted(app.env.found_docs):
        found |= cards(page, (site / f"{page}.html").read_text(encoding="utf-8"))
    # A script, since on file:// a page can fetch no data.
    script = f"globalThis.previewCards = {json.dumps(found)};\n"
    (site / "_static" / _CARDS).write_text(script, encoding="utf-8")


def setup(app: Sphinx) -> None:
    for name in (_CARDS, "previews.js"):
        app.add_js_file(name, loading_method="defer")
    app.connect("build-finished", _write)
