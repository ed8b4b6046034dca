"""Links to the glossary, from the first mention of each term in each section of a page."""

import re
from collections.abc import Iterator
from functools import cache
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.transforms.post_transforms import SphinxPostTransform
from sphinx.util.nodes import make_refnode

from paperlib.publishing.web import prose

GLOSSARY = "book/reference/glossary"

# The book also uses these words in other senses, or so often that a link would only distract.
_EVERYDAY = {
    *("arm", "bias", "cluster", "law", "level", "lift", "listing", "load", "power", "replay"),
    *("sample size", "state", "stay"),
}
_BETWEEN_NAMES = re.compile(r" and |,? or |, | ?[()]")
# A term in italics or bold is being defined there, or is part of a headline.
_LEFT_ALONE = (
    *prose.NOT_PROSE,
    nodes.title,
    nodes.thead,
    nodes.emphasis,
    nodes.strong,
    addnodes.desc,
)


def names(heading: str) -> list[str]:
    """The words by which prose mentions the entry that has this heading.

    Examples
    --------
    >>> names("False positive probability (FPP) and level"), names("Sign-consistent treatment")
    (['false positive probability', 'fpp'], ['sign-consistent'])
    """
    parts = [part.removesuffix(" treatment") for part in _BETWEEN_NAMES.split(heading.lower())]
    return [part for part in parts if part and part not in _EVERYDAY]


def _collect(app: Sphinx, doctree: nodes.document) -> None:
    if app.env.docname != GLOSSARY or app.builder.format != "html":
        return
    anchors = app.env.metadata[GLOSSARY].setdefault("terms", {})
    for entry in list(doctree.findall(nodes.section)):
        if entry.next_node(nodes.section):
            continue
        anchor, heading = entry["ids"][0], entry[0].astext()
        anchors.update(dict.fromkeys(names(heading), anchor))
        # An entry gives its other names in italics, and a search for one should lead to it.
        others = [words.astext() for words in entry.findall(nodes.emphasis)]
        entry += addnodes.index(entries=[("single", name, anchor, "main", None) for name in others])


@cache
def _any_of(names: frozenset[str]) -> re.Pattern[str]:
    """A pattern with a group for the name, which may be in any case and in the plural."""
    longest_first = sorted(names, key=len, reverse=True)
    choices = "|".join(r"\s+".join(map(re.escape, name.split())) for name in longest_first)
    return re.compile(rf"(?<![\w-])({choices})s?(?![\w-])", re.IGNORECASE)


class _LinkTerms(SphinxPostTransform):
    default_priority = 160  # after the statements are linked
    formats = ("html",)

    def run(self, **options: Any) -> None:
        self.anchors = self.env.metadata.get(GLOSSARY, {}).get("terms", {})
        page = self.document.next_node(nodes.section)
        if not (self.anchors and page) or self.env.docname == GLOSSARY:
            return
        self.pattern = _any_of(frozenset(self.anchors))
        self.linked: set[str] = set()
        for part in page.children:
            if isinstance(part, nodes.section):
                self.linked.clear()
            if not isinstance(part, _LEFT_ALONE):
                prose.add_links(part, self._links_in, _LEFT_ALONE)

    def _links_in(self, text: str) -> Iterator[prose.Link]:
        for found in self.pattern.finditer(text):
            anchor = self.anchors[" ".join(found[1].lower().split())]
            if anchor not in self.linked:
                self.linked.add(anchor)
                link = make_refnode(self.app.builder, self.env.docname, GLOSSARY, anchor, [])
                link["classes"].append("term")
                yield found.start(), found.end(), link


def setup(app: Sphinx) -> None:
    app.connect("doctree-read", _collect)
    app.add_post_transform(_LinkTerms)
