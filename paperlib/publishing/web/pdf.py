"""What the PDF needs that the web pages do not."""

import os
from pathlib import Path

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.config import Config

from paperlib.publishing.web import AFTER_OTHERS
from paperlib.publishing.web.folding import is_code_cell

# A table with more characters across than this must wrap its cells.
_LINE_LENGTH = 80
# Code is set wider, and this also allows for the cells' margins.
_CODE_LINE_LENGTH = 55
# A column's share of the page grows more slowly than its longest text, so that short columns stay
# whole. The padding is in characters.
_PADDING, _GROWTH = 4, 0.6
# Sphinx takes the shares as whole numbers.
_RESOLUTION = 10
# With more columns than this, a sentence in one of them would have a few words to a line.
_MOST_COLUMNS_OF_PROSE = 3


def _configure(app: Sphinx, config: Config) -> None:
    # Jupyter Book's own document class needs a gigabyte of fonts, for one that we do not use.
    config.latex_theme = "manual"


def _add_static_picture(app: Sphinx, page: str, source: list[str]) -> None:
    if app.builder.format == "latex" and "% static picture" in source[0]:
        figures = Path(os.path.relpath(app.config.paperlib_figures, app.srcdir)).as_posix()
        source[0] = source[0].replace("% static picture", f"![](/{figures}/interference.pdf)")


def _fit_to_print(app: Sphinx, doctree: nodes.document) -> None:
    """Paper cannot fold or scroll: print the solutions, and let wordy tables wrap and break."""
    if app.builder.format != "latex":
        return
    for cell in doctree.findall(is_code_cell):
        cell["classes"] = [name for name in cell["classes"] if name != "tag_hide-cell"]
    for table in list(doctree.findall(nodes.table)):
        rows = [[len(entry.astext()) for entry in row] for row in table.findall(nodes.row)]
        widths = [max(column) for column in zip(*rows, strict=True)]
        if len(widths) > _MOST_COLUMNS_OF_PROSE and max(widths) > _LINE_LENGTH:
            table.replace_self(_as_entries(table))
        elif sum(widths) > _LINE_LENGTH:
            table["classes"] += ["longtable", "colwidths-given"]
            _share_the_page(table, widths)


def _share_the_page(table: nodes.table, widths: list[int]) -> None:
    shares = [_RESOLUTION * (width + _PADDING) ** _GROWTH for width in widths]
    columns = zip(*(row.children for row in table.findall(nodes.row)), strict=True)
    for spec, share, cells in zip(table.findall(nodes.colspec), shares, columns, strict=True):
        # A word of code is not broken at its hyphens, so its column must have room for it.
        code = " ".join(text.astext() for cell in cells for text in cell.findall(nodes.literal))
        longest = max((len(word) for word in code.split() if "-" in word), default=0)
        spec["colwidth"] = round(max(share, sum(shares) * longest / _CODE_LINE_LENGTH))


def _as_entries(table: nodes.table) -> nodes.definition_list:
    """Each row under the words of its first cell, with a labelled paragraph for each other cell."""
    headings, *rows = table.findall(nodes.row)
    entries = nodes.definition_list()
    for first, *others in rows:
        details = nodes.definition()
        for heading, cell in zip(headings[1:], others, strict=True):
            if cell.astext():
                label = nodes.emphasis("", "", *_words(heading.deepcopy()), nodes.Text(": "))
                details += nodes.paragraph("", "", label, *_words(cell))
        entries += nodes.definition_list_item("", nodes.term("", "", *_words(first)), details)
    return entries


def _words(cell: nodes.Element) -> list[nodes.Node]:
    return [part for paragraph in cell.children for part in paragraph.children]


def setup(app: Sphinx) -> None:
    app.add_config_value("paperlib_figures", "_build/figures", "env")
    app.connect("config-inited", _configure, priority=AFTER_OTHERS)
    app.connect("source-read", _add_static_picture)
    app.connect("doctree-read", _fit_to_print)
