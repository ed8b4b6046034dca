"""What the book adds to Jupyter Book.

Chapters use plain Markdown only, so that they also read well in Jupyter. This extension gives
that Markdown its form on the web and in the PDF. Its parts are in `web`.
"""

import shutil
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment

from paperlib.monte_carlo import thread_count
from paperlib.publishing import provenance, wrapping
from paperlib.publishing.web import (
    code_links,
    folding,
    images,
    pdf,
    previews,
    repository,
    scripts,
    statements,
    terms,
)
from paperlib.publishing.web.images import Renderer

# MyST-NB finds `Renderer` here, through an entry point in pyproject.toml.
__all__ = ["Renderer", "setup"]

# With fewer, a process takes longer to start than it saves.
_PAGES_FOR_A_WRITER = 6


def _add_build_record(app: Sphinx, page: str, source: list[str]) -> None:
    if "% build record" in source[0]:
        source[0] = source[0].replace("% build record", provenance.describe())


def _keep_options_whole(
    app: Sphinx, page: str, template: str, context: dict[str, Any], _: Any
) -> None:
    if "body" in context:
        context["body"] = wrapping.whole_options(context["body"])


def _copy_claims(app: Sphinx, error: Exception | None) -> None:
    claims = Path(app.outdir).parent / "claims.json"
    if not error and app.builder.format == "html" and claims.is_file():
        shutil.copy(claims, app.outdir)


def _write_side_by_side(app: Sphinx, env: BuildEnvironment) -> None:
    """Use the cores that the chapters have left idle. Set sooner, this would split reading too."""
    if thread_count(None) > 1:
        # Sphinx prepares one writer's pages at a time, in a process that it counts too. With short
        # shares the first writer starts soon and the last ends soon, and few run at once.
        app.parallel = max(app.parallel, 1 + len(env.found_docs) // _PAGES_FOR_A_WRITER)


def setup(app: Sphinx) -> dict[str, Any]:
    for part in (
        code_links,
        folding,
        images,
        pdf,
        previews,
        repository,
        scripts,
        statements,
        terms,
    ):
        part.setup(app)
    app.connect("source-read", _add_build_record)
    app.connect("env-updated", _write_side_by_side)
    app.connect("html-page-context", _keep_options_whole)
    app.connect("build-finished", _copy_claims)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
