"""Boxes for block quotes, anchors for numbered statements and equations, and links to them."""

import re
from collections.abc import Iterator
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.transforms.post_transforms import SphinxPostTransform
from sphinx.util.nodes import make_refnode

from paperlib.publishing.web import prose

_KINDS = "Theorem|Proposition|Corollary|Lemma|Assumption|Definition|Example"
_NUMBER = r"[1-9A-Z]\.\d+(?!\.?\d)"
_PLURALS = "Theorems|Propositions|Corollaries|Lemmas|Assumptions|Definitions|Examples"
_MENTION = re.compile(
    rf"\b(?:({_KINDS})\s+{_NUMBER}"
    rf"|({_PLURALS})\s+{_NUMBER}(?:(?:,?\s+(?:and|or|to)\s+|,\s+|–){_NUMBER})*"
    rf"|[Ee]quation\s+\(({_NUMBER})\))"
)
# TeX's own way to number an equation, which Jupyter also understands.
_TAG = re.compile(rf"\\tag\{{({_NUMBER})\}}")

# A block quote that opens with these words in bold is styled as this kind of callout.
_CALLOUTS = {
    rf"{_KINDS}|{_PLURALS}|Conjecture": "paper",
    r"Our addition": "ours",
    r"Where we differ": "differs",
    r"Exercise": "exercise",
}


def mentions(text: str) -> Iterator[tuple[int, int, str]]:
    """Each statement or equation that is named: where its words start and end, and its label.

    Examples
    --------
    >>> list(mentions("By Theorems 3.1 and A.2"))
    [(3, 15, 'Theorem 3.1'), (20, 23, 'Theorem A.2')]
    """
    for match in _MENTION.finditer(text):
        singular, plural, equation = match.groups()
        if equation:
            yield match.start(), match.end(), f"Equation {equation}"
            continue
        kind = singular or plural.replace("ies", "y").removesuffix("s")
        first, *others = re.compile(_NUMBER).finditer(text, *match.span())
        # The first number's words begin at "Theorems", and each later one stands alone.
        yield match.start(), first.end(), f"{kind} {first[0]}"
        for number in others:
            yield number.start(), number.end(), f"{kind} {number[0]}"


def _mark_callouts(app: Sphinx, doctree: nodes.document) -> None:
    for quote in list(doctree.findall(nodes.block_quote)):
        lead = quote.next_node(nodes.strong)
        if lead is None or not quote.astext().startswith(lead.astext()):
            continue
        for words, kind in _CALLOUTS.items():
            if re.match(words, lead.astext()):
                box = nodes.container("", *quote, classes=["callout", kind])
                quote.replace_self(box)
                if _MENTION.match(lead.astext()) and app.builder.format == "html":
                    _anchor(app, box, lead.astext())


def _number_equations(app: Sphinx, doctree: nodes.document) -> None:
    for block in doctree.findall(nodes.math_block):
        if not (tag := _TAG.search(block.astext())):
            continue
        tex = _TAG.sub("", block.astext()).strip()
        if app.builder.format == "html":
            # Sphinx sets the number beside the formula, which a phone can then break into lines.
            block["number"] = tag[1]
            block["ids"].insert(0, _register(app, f"Equation {tag[1]}"))
        else:
            # Sphinx would put the tag inside a `split`, where LaTeX refuses it.
            tex, block["nowrap"] = rf"\begin{{equation*}}{tex}{tag[0]}\end{{equation*}}", True
        block[:] = [nodes.Text(tex)]


def _register(app: Sphinx, label: str) -> str:
    """Note that this page has the label, and return its anchor."""
    # Sphinx keeps a page's metadata between builds, and forgets it when the page changes.
    anchors = app.env.metadata[app.env.docname].setdefault("statements", {})
    anchors[label] = nodes.make_id(label)
    return anchors[label]


def _anchor(app: Sphinx, box: nodes.Element, lead: str) -> None:
    # A remark in brackets may mention a statement that the box does not hold.
    for _, _, label in mentions(lead.partition("(")[0]):
        anchor = _register(app, label)
        box["ids"].append(anchor)
        # Search drops the digits from a query, unless it matches a main entry of the index.
        box += addnodes.index(entries=[("single", label, anchor, "main", None)])


class _LinkMentions(SphinxPostTransform):
    """Runs once every page has been read, and the links written by hand have been resolved."""

    default_priority = 150  # Sphinx and MyST resolve links at about 10
    formats = ("html",)

    def run(self, **options: Any) -> None:
        self.places = {
            label: (page, anchor)
            for page, metadata in sorted(self.env.metadata.items())
            for label, anchor in metadata.get("statements", {}).items()
        }
        for link in list(self.document.findall(nodes.reference)):
            if self._is_bare_link(link):
                link.parent.replace(link, nodes.Text(link.astext()))
        prose.add_links(self.document, self._links_in)

    def _is_bare_link(self, node: nodes.reference) -> bool:
        """Whether this link within the book has only a statement's name for its text.

        Markdown can point no closer than the statement's section, so we point it afresh.
        """
        return (
            "://" not in node.get("refuri", "")
            and bool(_MENTION.fullmatch(node.astext()))
            and all(label in self.places for _, _, label in mentions(node.astext()))
        )

    def _links_in(self, text: str) -> Iterator[prose.Link]:
        for start, end, label in mentions(text):
            if label in self.places:
                link = make_refnode(self.app.builder, self.env.docname, *self.places[label], [])
                link["classes"].append("statement")
                yield start, end, link


def setup(app: Sphinx) -> None:
    app.connect("doctree-read", _mark_callouts)
    app.connect("doctree-read", _number_equations)
    app.add_post_transform(_LinkMentions)
