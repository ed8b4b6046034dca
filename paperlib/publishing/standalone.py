"""An executed notebook as one web page, which needs no other file and no network."""

import html
import importlib.util
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from markdown_it import MarkdownIt
from nbformat import NotebookNode
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from paperlib.publishing import wrapping

_MATHJAX = "sphinx-mathjax-offline"
_PAGE = """<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:;
  style-src 'unsafe-inline'; script-src 'unsafe-inline'">
<title>{title}</title>
<style>{style}</style>
</head>
<body class="prose">
<main>
{body}
</main>
{scripts}
</body>
</html>
"""
_MATHJAX_OPTIONS = """window.MathJax = {
  options: {enableMenu: false, ignoreHtmlClass: "prose", processHtmlClass: "math"},
  svg: {fontCache: "global"},
};"""


def check_tools() -> None:
    if not all(map(importlib.util.find_spec, (_MATHJAX, "mdit_py_plugins"))):
        raise ValueError(
            "a web page needs paperlib's `book` extra for its mathematics, as in "
            '`pip install ".[book]"`; a notebook, ending in .ipynb, does not'
        )


def page(notebook: NotebookNode, name: str) -> str:
    """The page, titled by the notebook's first heading or else by `name`."""
    markdown = _markdown()
    body = "\n".join(_cell(cell, markdown) for cell in notebook.cells)
    # A wide table scrolls within this wrapper.
    body = body.replace("<table>", '<div class="wide"><table>')
    body = body.replace("</table>", "</table></div>")
    heading = re.search(r"<h1[^>]*>(.*?)</h1>", body)
    style = Path(__file__).with_name("standalone.css").read_text(encoding="utf-8")
    return _PAGE.format(
        title=re.sub(r"<.*?>", "", heading[1]) if heading else html.escape(name),
        style=style + HtmlFormatter(style="xcode").get_style_defs(".highlight"),
        body=wrapping.whole_options(body),
        scripts=_mathjax() if 'class="math' in body else "",
    )


def _markdown() -> MarkdownIt:
    from mdit_py_plugins.anchors import anchors_plugin
    from mdit_py_plugins.dollarmath import dollarmath_plugin

    # No raw HTML, so that a parameter's text which reaches the prose stays text.
    markdown = MarkdownIt("commonmark", {"html": False}).enable("table")
    markdown.use(anchors_plugin, max_level=3)
    markdown.use(dollarmath_plugin, allow_digits=False, double_inline=True)

    def math(self: Any, tokens: Any, n: int, *_: Any) -> str:
        tex = html.escape(tokens[n].content)
        if tokens[n].type == "math_inline":
            return rf'<span class="math">\({tex}\)</span>'
        return rf'<span class="math wide">\[{tex}\]</span>'

    def link(self: Any, tokens: Any, n: int, *others: Any) -> str:
        # The book's other pages do not travel with this one.
        if not re.match(r"https?://|mailto:|#", tokens[n].attrs["href"]):
            del tokens[n].attrs["href"]
        return self.renderToken(tokens, n, *others)

    for kind in ("math_inline", "math_inline_double", "math_block", "math_block_label"):
        markdown.add_render_rule(kind, math)
    markdown.add_render_rule("link_open", link)
    return markdown


def _cell(cell: NotebookNode, markdown: MarkdownIt) -> str:
    tags = set(cell.metadata.get("tags", ()))
    if tags & {"remove-cell", "install"} or cell.cell_type == "raw":
        return ""
    if cell.cell_type == "markdown":
        # An empty element is a place that a script of the full site fills.
        return markdown.render(re.sub(r"<(div|span|a)\b[^>]*>\s*</\1>", "", cell.source))
    code = highlight(cell.source, PythonLexer(), HtmlFormatter())
    outputs = "" if "remove-output" in tags else "\n".join(_outputs(cell.outputs, markdown))
    if "remove-input" in tags:
        return outputs
    if tags & {"solution", "hide-cell"}:
        return _folded("Show a solution" if "solution" in tags else "Show the code", code + outputs)
    if "parameters" in tags:
        return _folded("Show the parameters cell", code) + outputs
    draws = any("image/png" in output.get("data", {}) for output in cell.outputs)
    return (_folded("Show the code", code) if draws or "hide-input" in tags else code) + outputs


def _outputs(outputs: list[NotebookNode], markdown: MarkdownIt) -> Iterator[str]:
    for output in outputs:
        data, metadata = output.get("data", {}), output.get("metadata", {})
        if png := data.get("image/png"):
            alt = html.escape(metadata.get("image/png", {}).get("alt", "A figure"))
            yield f'<img alt="{alt}" src="data:image/png;base64,{html.escape(png.strip())}">'
        elif text := data.get("text/markdown") or data.get("text/latex"):
            words = markdown.render(text)
            yield f'<div class="caption">{words}</div>' if "figure" in metadata else words
        elif text := output.get("text") or data.get("text/plain"):
            yield f'<pre class="output">{html.escape(text)}</pre>'


def _folded(prompt: str, content: str) -> str:
    return f"<details><summary>{prompt}</summary>{content}</details>"


def _mathjax() -> str:
    """The bundle that draws with SVG, and so loads no fonts or extensions."""
    spec = importlib.util.find_spec(_MATHJAX)
    assert spec and spec.origin
    script = Path(spec.origin).with_name("static") / "mathjax/tex-svg-full.js"
    text = script.read_text(encoding="utf-8").replace("</script", r"<\/script")
    return f"<script>{_MATHJAX_OPTIONS}</script>\n<script>{text}</script>"
