"""One self-contained web page, from the outputs of the report chapter."""

import html
from pathlib import Path
from typing import Any

from paperlib.practice.words.summary import literal

BACKGROUND = (
    "The two arms share one stock of listings, so a booking in one can displace a booking in "
    "the other. That is interference. The *naive test* is the usual A/B test, which ignores it."
)
_PAGE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{title}</title>
<style>{style}</style>
</head>
<body>
<main>
<h1>Does interference matter for this experiment?</h1>
{body}
</main>
<footer>Made with paperlib, an independent companion to <cite>When Does Interference Matter?
Decision-Making in Platform Experiments</cite>, by Johari, Li, Murthy and Weintraub
(arXiv:2410.06580). The advice is paperlib's, not the authors'.</footer>
</body>
</html>
"""


def subtitle(name: str, is_log: bool) -> str:
    """The page's opening lines, in Markdown. A log's background comes after its verdict."""
    if is_log:
        return f"An analysis of {literal(name)}"
    return f"A plan for {literal(name)}\n\n{BACKGROUND}"


def render(notebook: Any, title: str) -> str:
    """The notebook's Markdown and image outputs as a page. Its code and prose are left out.

    A cell tagged "verdict" is set in a box, and one tagged "hide-output" is folded under its title.
    """
    from markdown_it import MarkdownIt

    markdown = MarkdownIt("commonmark", {"html": False}).enable("table")
    markdown.disable(["link", "image", "autolink", "reference"])
    parts = []
    for cell in notebook.cells:
        part = "\n".join(_output(output, markdown) for output in cell.get("outputs", []))
        tags = cell.metadata.get("tags", [])
        if part and "verdict" in tags:
            part = f'<section class="verdict">{part}</section>'
        elif part and "hide-output" in tags:
            heading, _, rest = part.removeprefix("<h2>").partition("</h2>")
            part = f"<details><summary>{heading}</summary>{rest}</details>"
        parts.append(part)
    body = "\n".join(filter(None, parts)).replace("<table>", '<div class="wide"><table>')
    return _PAGE.format(
        title=html.escape("".join(c if c.isprintable() else " " for c in title)),
        style=Path(__file__).with_name("page.css").read_text(encoding="utf-8"),
        body=body.replace("</table>", "</table></div>"),
    )


def _output(output: Any, markdown: Any) -> str:
    data, metadata = output.get("data", {}), output.get("metadata", {})
    if png := data.get("image/png"):
        alt = html.escape(metadata["image/png"]["alt"])
        return f'<figure><img alt="{alt}" src="data:image/png;base64,{png.strip()}">'
    if "figure" in metadata:
        return f"<figcaption>{markdown.renderInline(data['text/markdown'])}</figcaption></figure>"
    # A summary's titles are bold lines, so that they fit under any heading in a notebook.
    lines = [
        f"## {line[2:-2]}" if line.startswith("**") and line.endswith("**") else line
        for line in data.get("text/markdown", "").split("\n")
    ]
    return markdown.render("\n".join(lines))
