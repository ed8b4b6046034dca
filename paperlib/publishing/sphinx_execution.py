"""A Sphinx extension that decides where a page's outputs come from.

Under a plain `jupyter-book build`, it executes the chapters as `paperlib book` would, and again
whenever the library has changed. Under `paperlib book`, it waits for each chapter to be executed.
"""

import hashlib
import os
import shutil
import stat
import sys
import tempfile
from contextlib import closing
from importlib import metadata
from pathlib import Path
from typing import Any

import nbformat
from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.environment import BuildEnvironment
from sphinx.errors import SphinxError

import paperlib
from paperlib.publishing import chapters, files, ownership
from paperlib.publishing.web import FIRST, LAST

LIBRARY = Path(paperlib.__file__).parent
_BEHIND_THE_NUMBERS = ("numpy", "scipy", "numba", "pandas", "sympy", "matplotlib")


class _Failed(SphinxError):
    category = "A chapter failed"


def fingerprint(library: Path) -> str:
    """A value that changes with any file of the library, or with the versions that it runs on."""
    versions = [sys.version, *map(metadata.version, _BEHIND_THE_NUMBERS)]
    total = hashlib.sha256(repr(versions).encode())
    for name in files.sources(library):
        total.update(name.as_posix().encode())
        total.update(hashlib.sha256((library / name).read_bytes()).digest())
    return total.hexdigest()


class _PlainBuild:
    """Executes the chapters under `jupyter-book build`. Its methods are in the order of a build.

    It takes over from MyST-NB, which uses whichever kernel is registered, one page at a time.
    """

    def __init__(self) -> None:
        self.active = False
        self.executed: dict[Path, str] = {}  # each chapter's notebook, as JSON with its outputs
        self.foreign: set[str] = set()  # the reader's own files in `_build`

    def take_over(self, app: Sphinx, config: Config) -> None:
        # `paperlib book` has switched execution off, since it executes the chapters itself.
        self.active = config.nb_execution_mode == "force"
        if self.active:
            config.nb_execution_mode = "off"
            # Sphinx reads every page again when this differs from the last build's.
            config.paperlib_fingerprint = fingerprint(LIBRARY)
            self.foreign = ownership.foreign(Path(app.outdir).parent, ownership.SITE)

    def execute(self, app: Sphinx, env: BuildEnvironment, pages: list[str]) -> None:
        sources = [Path(env.doc2path(page)) for page in pages]
        paths = [path for path in sources if path.suffix == ".ipynb"]
        if not (self.active and paths):
            return
        # The figures of a run that fails must not mix with those of the pages that stay.
        with tempfile.TemporaryDirectory() as folder:
            try:
                with closing(chapters.execute_all(paths, Path(folder))) as results:
                    self.executed = {path: nbformat.writes(notebook) for path, notebook in results}
            except RuntimeError as error:
                raise _Failed(str(error)) from None
            # copytree gives its target the mode of this folder, which is private.
            shutil.copymode(Path(app.outdir).parent, folder)
            shutil.copytree(folder, Path(app.outdir).parent, dirs_exist_ok=True)

    def supply(self, app: Sphinx, page: str, source: list[str]) -> None:
        """Have Sphinx read the executed notebook. It passes a page's text in a list of one."""
        source[0] = self.executed.get(Path(app.env.doc2path(page)), source[0])

    def offer_downloads(self, app: Sphinx, error: Exception | None) -> None:
        """Let the download buttons give the notebooks as executed, with their figures."""
        for path, text in self.executed.items():
            copy = Path(app.outdir, "_sources", path.relative_to(app.srcdir))
            if copy.is_file():
                copy.write_text(text + "\n", encoding="utf-8")

    def record_ownership(self, app: Sphinx, error: Exception | None) -> None:
        """List the files that this build wrote, so that `paperlib book` may replace them."""
        if self.active:
            ownership.claim(Path(app.outdir).parent, ownership.SITE, but=self.foreign)


class _AwaitedPages:
    """Under `paperlib book`, reads each of `paperlib_awaited` once `rendering` has announced it."""

    def __init__(self) -> None:
        self.arrived: set[str] = set()

    def order(self, app: Sphinx, env: BuildEnvironment, pages: list[str]) -> None:
        """Read first the pages that need no waiting, and then the chapters as they were started."""
        awaited = app.config.paperlib_awaited
        at_hand = [page for page in pages if page not in awaited]
        pages[:] = at_hand + [page for page in awaited if page in pages]

    def wait(self, app: Sphinx, page: str, source: list[str]) -> None:
        if page not in app.config.paperlib_awaited:
            return
        while page not in self.arrived:
            line = sys.stdin.readline()
            if not line:
                # The build has gone. An exception would only make Sphinx print a report.
                os._exit(1)
            self.arrived.add(line.strip())
        # Sphinx read the file before it called us, perhaps before the outputs were in it.
        source[0] = Path(app.env.doc2path(page)).read_text(encoding="utf-8")


def _link_to_the_full_site(app: Sphinx, doctree: nodes.document) -> None:
    """A preview has only some pages. Its links to the others lead to the last full build."""
    if not app.config.paperlib_preview:
        return
    preview_site = "../" * app.env.docname.count("/")
    full_site = f"{preview_site}../../html"  # from _build/preview/html to _build/html
    for link in list(doctree.findall(addnodes.pending_xref)):
        page, anchor = link["reftarget"], link.get("reftargetid")
        if link.get("refdomain") == "doc" and page not in app.env.found_docs:
            address = f"{full_site}/{page}.html"
            if anchor:
                address += f"#{anchor}"
            words = link.children if link.astext() else [nodes.Text(page)]
            link.replace_self(nodes.reference("", "", *words, refuri=address))


def _make_writable(app: Sphinx, error: Exception | None) -> None:
    """Files copied from a read-only install keep its modes, which would stop the next build."""
    for path in Path(app.outdir).rglob("*"):
        mode = path.lstat().st_mode
        if not path.is_symlink() and not mode & stat.S_IWUSR:
            path.chmod(mode | stat.S_IWUSR)


def setup(app: Sphinx) -> dict[str, Any]:
    app.add_config_value("paperlib_fingerprint", "", "env")
    app.add_config_value("paperlib_awaited", [], "")
    app.add_config_value("paperlib_preview", False, "env")
    plain, awaited = _PlainBuild(), _AwaitedPages()
    app.connect("config-inited", plain.take_over)
    app.connect("env-before-read-docs", plain.execute)
    app.connect("env-before-read-docs", awaited.order)
    app.connect("source-read", plain.supply, priority=FIRST)
    app.connect("source-read", awaited.wait, priority=FIRST)
    app.connect("doctree-read", _link_to_the_full_site)
    app.connect("build-finished", plain.offer_downloads, priority=FIRST)
    app.connect("build-finished", _make_writable, priority=LAST)
    app.connect("build-finished", plain.record_ownership, priority=LAST)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
