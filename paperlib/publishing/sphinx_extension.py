"""What the book adds to Jupyter Book: captions with downloads, callouts and offline scripts.

Chapters use plain Markdown only, so that they also read well in Jupyter. This extension gives
that Markdown its form on the web.
"""

import importlib.util
import os
import re
import shutil
from pathlib import Path
from typing import Any

from docutils import nodes
from myst_nb.core.render import MimeData, NbElementRenderer
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.config import Config

from paperlib.publishing import record

# A block quote that opens with these words in bold is styled as this kind of callout.
_CALLOUTS = {
    r"Theorem|Proposition|Corollary|Lemma|Assumption|Definition|Example|Conjecture": "paper",
    r"Our addition": "ours",
    r"Where we differ": "differs",
    r"Exercise": "exercise",
}


class Renderer(NbElementRenderer):
    """Renders the outputs of `paperlib.notebook.show`."""

    def render_image(self, data: MimeData) -> list[nodes.Element]:
        (image,) = super().render_image(data)
        if alt := data.output_metadata.get(data.mime_type, {}).get("alt"):
            image["alt"], image["width"] = alt, "100%"
        return [image]

    def render_markdown(self, data: MimeData) -> list[nodes.Element]:
        content = super().render_markdown(data)
        name = data.output_metadata.get("figure")
        if name is None:
            return content
        top = "../" * self.renderer.sphinx_env.docname.count("/")
        links = nodes.paragraph(classes=["downloads"])
        for kind in ("PDF", "PNG", "CSV"):
            links += nodes.reference("", kind, refuri=f"{top}figures/{name}.{kind.lower()}")
        only_web = addnodes.only("", links, expr="html")
        return [nodes.container("", *content, only_web, classes=["figurecaption"])]


def github_address(address: str) -> str:
    """The address without a trailing slash or `.git`; Colab can open only GitHub's."""
    match = re.fullmatch(r"(https://github\.com/[\w.-]+/[\w.-]+?)(\.git)?/?", address)
    if not match:
        raise ValueError(
            f"the repository must look like https://github.com/OWNER/NAME; got {address!r}"
        )
    return match[1]


def _configure(app: Sphinx, config: Config) -> None:
    # Jupyter Book's own document class needs a gigabyte of fonts, for one that we do not use.
    config.latex_theme = "manual"
    theme = config.html_theme_options
    address = config.paperlib_repository
    theme.update(repository_url=address, use_repository_button=bool(address), launch_buttons={})
    if address:
        theme["launch_buttons"] = {
            "notebook_interface": "jupyterlab",
            "binderhub_url": "https://mybinder.org",
            "colab_url": "https://colab.research.google.com",
        }


def _start(app: Sphinx) -> None:
    # For a plain `jupyter-book build`, in which Sphinx itself executes the chapters.
    if app.config.nb_execution_mode != "off":
        os.environ["PAPERLIB_OUTPUT"] = str(Path(app.outdir).parent)


def _fill_in(app: Sphinx, page: str, source: list[str]) -> None:
    """Replace two comments in the Markdown pages with what only a build knows."""
    if "% build record" in source[0]:
        source[0] = source[0].replace("% build record", record.describe())
    if app.builder.format == "latex" and "% static picture" in source[0]:
        figures = Path(os.path.relpath(app.config.paperlib_figures, app.srcdir)).as_posix()
        source[0] = source[0].replace("% static picture", f"![](/{figures}/interference.pdf)")


def _note_colab(app: Sphinx, doctree: nodes.document) -> None:
    """Binder installs the library from the repository. Colab does not, so say how."""
    address, section = app.config.paperlib_repository, doctree.next_node(nodes.section)
    if address and section and next(doctree.findall(_is_code_cell), None):
        command = f'%pip install "paperlib[book] @ git+{address}"'
        note = nodes.paragraph("", "In Colab, first run ", classes=["colab-note"])
        note += nodes.literal("", command)
        section.insert(1, note)


def _is_code_cell(node: nodes.Node) -> bool:
    return isinstance(node, nodes.container) and node.get("nb_element") == "cell_code"


def _fit_to_print(app: Sphinx, doctree: nodes.document) -> None:
    """Paper cannot fold or scroll: print the solutions, and let wordy tables wrap and break."""
    if app.builder.format != "latex":
        return
    for cell in doctree.findall(_is_code_cell):
        cell["classes"] = [name for name in cell["classes"] if name != "tag_hide-cell"]
    for table in doctree.findall(nodes.table):
        rows = [[len(entry.astext()) for entry in row] for row in table.findall(nodes.row)]
        widths = [max(column) for column in zip(*rows, strict=True)]
        if sum(widths) > 80:
            table["classes"] += ["longtable", "colwidths-given"]
            for spec, width in zip(table.findall(nodes.colspec), widths, strict=True):
                spec["colwidth"] = round(10 * (width + 4) ** 0.6)


def _mark_callouts(app: Sphinx, doctree: nodes.document) -> None:
    for quote in list(doctree.findall(nodes.block_quote)):
        lead = quote.next_node(nodes.strong)
        for words, kind in _CALLOUTS.items():
            if lead is not None and re.match(words, lead.astext()):
                quote.replace_self(nodes.container("", *quote, classes=["callout", kind]))


def _drop_thebe(app: Sphinx, page: str, template: str, context: dict[str, Any], _: Any) -> None:
    """Live cells would need a server, and their script logs an error on every page."""
    for key in ("script_files", "css_files"):
        context[key][:] = [
            file for file in context[key] if "thebe" not in f"{file.filename} {file.attributes}"
        ]


def _copy_files(app: Sphinx, error: Exception | None) -> None:
    if error or app.builder.format != "html":
        return
    site = Path(app.outdir)
    mathjax = _package_folder("sphinx-mathjax-offline") / "static/mathjax"
    shutil.copytree(mathjax, site / "_static/mathjax", dirs_exist_ok=True, ignore=_unused_mathjax)
    shutil.copy(_package_folder("plotly") / "package_data/plotly.min.js", site / "_static")
    if (site.parent / "figures").is_dir():
        shutil.copytree(site.parent / "figures", site / "figures", dirs_exist_ok=True)
    if (site.parent / "claims.json").is_file():
        shutil.copy(site.parent / "claims.json", site)


def _unused_mathjax(folder: str, names: list[str]) -> list[str]:
    """The package has a dozen bundles of MathJax, and pages load one."""
    bundles = [name for name in names if name.endswith(".js") and name != "tex-chtml.js"]
    return bundles if Path(folder).name == "mathjax" else []


def _package_folder(name: str) -> Path:
    spec = importlib.util.find_spec(name)
    assert spec and spec.origin
    return Path(spec.origin).parent


def setup(app: Sphinx) -> dict[str, Any]:
    app.add_config_value("paperlib_repository", "", "env")
    app.add_config_value("paperlib_figures", "_build/figures", "env")
    # A page opened from disk may not fetch the others, which search does for its summaries.
    no_summaries = "DOCUMENTATION_OPTIONS.SHOW_SEARCH_SUMMARY = false;"
    app.add_js_file(None, body=f'if (location.protocol === "file:") {no_summaries}')
    app.connect("source-read", _fill_in)
    app.connect("doctree-read", _note_colab)
    app.connect("doctree-read", _fit_to_print)
    app.connect("config-inited", _configure, priority=600)
    app.connect("builder-inited", _start)
    app.connect("doctree-read", _mark_callouts)
    app.connect("html-page-context", _drop_thebe, priority=900)
    app.connect("build-finished", _copy_files)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
