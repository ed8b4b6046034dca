"""What the book adds to Jupyter Book.

Chapters use plain Markdown only, so that they also read well in Jupyter. This extension gives
that Markdown its form on the web and in the PDF. Its parts are in `web`.
"""

import shutil
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx

from paperlib.publishing import provenance
from paperlib.publishing.web import folding, images, pdf, repository, scripts, statements
from paperlib.publishing.web.images import Renderer

# MyST-NB finds `Renderer` here, through an entry point in pyproject.toml.
__all__ = ["Renderer", "setup"]


def _add_build_record(app: Sphinx, page: str, source: list[str]) -> None:
    if "% build record" in source[0]:
        source[0] = source[0].replace("% build record", provenance.describe())


def _copy_claims(app: Sphinx, error: Exception | None) -> None:
    claims = Path(app.outdir).parent / "claims.json"
    if not error and app.builder.format == "html" and claims.is_file():
        shutil.copy(claims, app.outdir)


def setup(app: Sphinx) -> dict[str, Any]:
    for part in (folding, images, pdf, repository, scripts, statements):
        part.setup(app)
    app.connect("source-read", _add_build_record)
    app.connect("build-finished", _copy_claims)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
