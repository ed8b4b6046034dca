"""Putting links into a page's sentences."""

from collections.abc import Callable, Iterable
from itertools import groupby

from docutils import nodes

NOT_PROSE = (nodes.reference, nodes.literal, nodes.FixedTextElement, nodes.math, nodes.raw)

# Where a link's words start and end in a text, and the link, which has no words yet.
Link = tuple[int, int, nodes.reference]


def add_links(
    element: nodes.Element,
    links_in: Callable[[str], Iterable[Link]],
    skip: tuple[type, ...] = NOT_PROSE,
) -> None:
    """Give each text within the element the links that `links_in` finds there, in reading order."""
    children: list[nodes.Node] = []
    # A line break in the source splits a sentence into several nodes, perhaps inside a name.
    for is_text, run in groupby(element.children, lambda node: isinstance(node, nodes.Text)):
        if is_text:
            text = "".join(map(str, run))
            children += with_links(text, links_in(text))
            continue
        for child in run:
            if isinstance(child, nodes.Element) and not isinstance(child, skip):
                add_links(child, links_in, skip)
            children.append(child)
    element[:] = children


def with_links(text: str, links: Iterable[Link]) -> list[nodes.Node]:
    parts: list[nodes.Node] = []
    done = 0
    for start, end, link in links:
        link += nodes.Text(text[start:end])
        parts += [nodes.Text(text[done:start]), link]
        done = end
    return [*parts, nodes.Text(text[done:])]
