"""The outputs of `notebook.show`: a picture that suits the screen, and its caption."""

import re
import shutil
from pathlib import Path
from typing import Any

from docutils import nodes
from myst_nb.core.render import MimeData, NbElementRenderer
from sphinx import addnodes
from sphinx.application import Sphinx

_SAVED_FIGURE = re.compile(r'<img\s[^>]*?src="((?:\.\./)*figures)/([\w-]+)\.png"[^>]*>')
_CLOSE = "</picture>"
_STACKED = "On this screen, panels that would run from left to right run from top to bottom."

# book.css shows figures through this filter in dark mode. The first matrix adds 0.9 − 1.83 × luma
# to each channel, which makes white the page's own grey and black nearly white, and keeps each hue.
# That alone would turn orange to brown. The second keeps what a colour has beyond its blue, which
# for orange is all of it, and the lighter of the two is shown.
_DARK_FILTER = """<svg width="0" height="0" aria-hidden="true" style="position: absolute">
<filter id="dark-figure" x="0" y="0" width="1" height="1" color-interpolation-filters="sRGB">
<feColorMatrix result="turned" values="0.61 -1.31 -0.13 0 0.9  -0.39 -0.31 -0.13 0 0.9
  -0.39 -1.31 0.87 0 0.9  0 0 0 1 0"/>
<feColorMatrix in="SourceGraphic" values="1 0 -1 0 0  0 1 -1 0 0  0 0 0 0 0  0 0 0 1 0"/>
<feBlend in2="turned" mode="lighten"/>
</filter></svg>"""


class Renderer(NbElementRenderer):
    """Renders the outputs of `notebook.show`."""

    def render_image(self, data: MimeData) -> list[nodes.Element]:
        (image,) = super().render_image(data)
        metadata = data.output_metadata.get(data.mime_type, {})
        if alt := metadata.get("alt"):
            image["alt"], image["width"] = alt, "100%"
        if "name" not in metadata:
            return [image]
        # Sphinx would link a scaled image to its file, and a link may not stand in a <picture>.
        image["classes"].append("no-scaled-link")
        opening = _open_picture(self._folder(), metadata["name"])
        return [nodes.raw("", opening, format="html"), image, nodes.raw("", _CLOSE, format="html")]

    def render_markdown(self, data: MimeData) -> list[nodes.Element]:
        content = super().render_markdown(data)
        name = data.output_metadata.get("figure")
        if name is None:
            return content
        links = nodes.paragraph(classes=["downloads"])
        for kind in ("PDF", "PNG", "CSV"):
            links += nodes.reference("", kind, refuri=f"{self._folder()}/{name}.{kind.lower()}")
        only_web = addnodes.only("", links, expr="html")
        if names_a_panel(data.string):
            only_web.insert(0, nodes.paragraph("", _STACKED, classes=["phone-only"]))
        return [nodes.container("", *content, only_web, classes=["figurecaption"])]

    def _folder(self) -> str:
        return "../" * self.renderer.sphinx_env.docname.count("/") + "figures"


def names_a_panel(caption: str) -> bool:
    """Whether the caption points to a panel by its place, which a phone changes.

    Examples
    --------
    >>> [names_a_panel(words) for words in ("On the left", "With 5% (right)", "Left: laws")]
    [True, True, True]
    >>> names_a_panel("The level is about right, as customers left it")
    False
    """
    place = r"\bthe (left|right)\b|\b(left|right)([:)]| panel)|\b(row|column)s?\b"
    return bool(re.search(place, caption, re.IGNORECASE))


def _open_picture(folder: str, name: str) -> str:
    return f'<picture><source media="(max-width: 600px)" srcset="{folder}/phone/{name}.png">'


def _adapt_borrowed(app: Sphinx, doctree: nodes.document) -> None:
    """A Markdown page shows a chapter's figure with an <img>, which needs the same care."""
    for raw in doctree.findall(nodes.raw):
        if "<picture" not in (html := raw.astext()):
            html = _SAVED_FIGURE.sub(
                lambda img: _open_picture(*img.groups()) + img[0] + _CLOSE, html
            )
            raw[:] = [nodes.Text(html)]


def _add_dark_filter(
    app: Sphinx, page: str, template: str, context: dict[str, Any], _: Any
) -> None:
    if "<img" in context.get("body", ""):
        context["body"] += _DARK_FILTER


def _copy(app: Sphinx, error: Exception | None) -> None:
    site = Path(app.outdir)
    if not error and app.builder.format == "html" and (site.parent / "figures").is_dir():
        shutil.copytree(site.parent / "figures", site / "figures", dirs_exist_ok=True)


def setup(app: Sphinx) -> None:
    app.connect("doctree-read", _adapt_borrowed)
    app.connect("html-page-context", _add_dark_filter)
    app.connect("build-finished", _copy)
