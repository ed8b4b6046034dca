"""One self-contained web page, from the outputs of the report chapter."""

import html
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from paperlib.practice.words.summary import literal
from paperlib.publishing.wrapping import whole_options

BACKGROUND = (
    "The two arms share one stock of listings, so a booking in one can displace a booking in "
    "the other. That is interference. The *naive test* is the usual A/B test, which ignores it."
)
# A figure's narrow version is for windows up to this wide. Its resolution suits a phone's screen.
_PHONE, _PHONE_DPI = "(max-width: 30rem)", 200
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


def show_with_phone_version(figure: Any, **details: Any) -> None:
    """Like `notebook.show`, after a narrow version that `render` offers to phones in its place."""
    from paperlib.publishing import notebook, pictures, plotting

    with pictures.laid_out(plotting.for_phones(figure), _PHONE_DPI) as canvas:
        notebook.display({"image/png": pictures.png(canvas)}, metadata={"phone": True}, raw=True)
    notebook.show(figure, **details)


def render(notebook: Any, title: str) -> str:
    """The notebook's Markdown and image outputs as a page. Its code and prose are left out.

    A cell tagged "verdict" is set in a box, and one tagged "hide-output" is folded under its title.
    """
    from markdown_it import MarkdownIt

    markdown = MarkdownIt("commonmark", {"html": False}).enable("table")
    markdown.disable(["link", "image", "autolink", "reference"])
    parts = []
    for cell in notebook.cells:
        part = "\n".join(_outputs(cell.get("outputs", []), markdown))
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
        body=whole_options(body.replace("</table>", "</table></div>")),
    )


def _outputs(outputs: list[Any], markdown: Any) -> Iterator[str]:
    narrow = ""
    for output in outputs:
        data, metadata = output.get("data", {}), output.get("metadata", {})
        address = f"data:image/png;base64,{data.get('image/png', '').strip()}"
        if "phone" in metadata:
            narrow = f'<source media="{_PHONE}" srcset="{address}">'
        elif "image/png" in data:
            alt = html.escape(metadata["image/png"]["alt"])
            yield f'<figure><picture>{narrow}<img alt="{alt}" src="{address}"></picture>'
            narrow = ""
        elif "figure" in metadata:
            caption = markdown.renderInline(data["text/markdown"])
            yield f"<figcaption>{caption}</figcaption></figure>"
        else:
            yield _prose(data.get("text/markdown", ""), markdown)


def _prose(text: str, markdown: Any) -> str:
    # A summary's titles are bold lines, so that they fit under any heading in a notebook.
    lines = [
        f"## {line[2:-2]}" if line.startswith("**") and line.endswith("**") else line
        for line in text.split("\n")
    ]
    return markdown.render("\n".join(lines))
