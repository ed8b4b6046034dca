"""Boxes for block quotes, an anchor for each numbered statement, and links from its mentions."""

import re
from collections.abc import Iterator
from itertools import groupby
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.transforms.post_transforms import SphinxPostTransform
from sphinx.util.nodes import make_refnode

_KINDS = "Theorem|Proposition|Corollary|Lemma|Assumption|Definition|Example"
_NUMBER = r"[1-9A-Z]\.\d+(?!\.?\d)"
_PLURALS = "Theorems|Propositions|Corollaries|Lemmas|Assumptions|Definitions|Examples"
_MENTION = re.compile(
    rf"\b(?:({_KINDS})\s+{_NUMBER}"
    rf"|({_PLURALS})\s+{_NUMBER}(?:(?:,?\s+(?:and|or|to)\s+|,\s+|–){_NUMBER})*)"
)

# A block quote that opens with these words in bold is styled as this kind of callout.
_CALLOUTS = {
    rf"{_KINDS}|{_PLURALS}|Conjecture": "paper",
    r"Our addition": "ours",
    r"Where we differ": "differs",
    r"Exercise": "exercise",
}
_NOT_PROSE = (nodes.reference, nodes.literal, nodes.FixedTextElement, nodes.math, nodes.raw)


def mentions(text: str) -> Iterator[tuple[int, int, str]]:
    """Each statement that the text names: where its words start and end, and its label.

    Examples
    --------
    >>> list(mentions("By Theorems 3.1 and A.2"))
    [(3, 15, 'Theorem 3.1'), (20, 23, 'Theorem A.2')]
    """
    for match in _MENTION.finditer(text):
        singular, plural = match.groups()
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


def _anchor(app: Sphinx, box: nodes.Element, lead: str) -> None:
    # Sphinx keeps a page's metadata between builds, and forgets it when the page changes.
    anchors = app.env.metadata[app.env.docname].setdefault("statements", {})
    # A remark in brackets may mention a statement that the box does not hold.
    for _, _, label in mentions(lead.partition("(")[0]):
        anchors[label] = nodes.make_id(label)
        box["ids"].append(anchors[label])
        # Search drops the digits from a query, unless it matches a main entry of the index.
        box += addnodes.index(entries=[("single", label, anchors[label], "main", None)])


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
        self._visit(self.document)

    def _visit(self, element: nodes.Element) -> None:
        children: list[nodes.Node] = []
        # A line break in the source splits a sentence into several nodes, perhaps inside a name.
        for is_text, run in groupby(element.children, lambda node: isinstance(node, nodes.Text)):
            if is_text:
                children += self._linked("".join(map(str, run)))
                continue
            for child in run:
                if self._is_bare_link(child):
                    children += self._linked(child.astext())
                    continue
                if isinstance(child, nodes.Element) and not isinstance(child, _NOT_PROSE):
                    self._visit(child)
                children.append(child)
        element[:] = children

    def _is_bare_link(self, node: nodes.Node) -> bool:
        """Whether this link within the book has only a statement's name for its text.

        Markdown can point no closer than the statement's section, so we point it afresh.
        """
        return (
            isinstance(node, nodes.reference)
            and "://" not in node.get("refuri", "")
            and bool(_MENTION.fullmatch(node.astext()))
            and all(label in self.places for _, _, label in mentions(node.astext()))
        )

    def _linked(self, text: str) -> list[nodes.Node]:
        parts: list[nodes.Node] = []
        done = 0
        for start, end, label in mentions(text):
            if label in self.places:
                words = nodes.Text(text[start:end])
                link = make_refnode(self.app.builder, self.env.docname, *self.places[label], words)
                link["classes"].append("statement")
                parts += [nodes.Text(text[done:start]), link]
                done = end
        return [*parts, nodes.Text(text[done:])]


def setup(app: Sphinx) -> None:
    app.connect("doctree-read", _mark_callouts)
    app.add_post_transform(_LinkMentions)
