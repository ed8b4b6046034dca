"""What depends on the repository's address: launch buttons, install lines and downloads."""

import json
import re
from pathlib import Path

import nbformat
from docutils import nodes
from sphinx.application import Sphinx
from sphinx.config import Config

from paperlib.publishing import install_cell
from paperlib.publishing.web import AFTER_OTHERS
from paperlib.publishing.web.folding import is_code_cell

_PLACEHOLDER = re.compile(r'"paperlib(\[[\w,]+\])? @ git\+https://github\.com/OWNER/NAME"')


def _requirement(address: str, extras: str) -> str:
    return f'"paperlib{extras} @ git+{address}"' if address else f'".{extras}"'


def _add_buttons(app: Sphinx, config: Config) -> None:
    theme = config.html_theme_options
    address = config.paperlib_repository
    theme.update(repository_url=address, use_repository_button=bool(address), launch_buttons={})
    if address:
        theme["launch_buttons"] = {
            "notebook_interface": "jupyterlab",
            "binderhub_url": "https://mybinder.org",
            "colab_url": "https://colab.research.google.com",
        }


def _fill_in_commands(app: Sphinx, doctree: nodes.document) -> None:
    """A page writes OWNER/NAME in an install command, and the reader sees one that works."""
    address = app.config.paperlib_repository
    for block in doctree.findall(nodes.literal_block):
        if _PLACEHOLDER.search(text := block.astext()):
            text = _PLACEHOLDER.sub(lambda found: _requirement(address, found[1] or ""), text)
            text = text if address else f"# In the top folder of a copy of the repository:\n{text}"
            block.rawsource, block[:] = text, [nodes.Text(text)]


def _say_how_to_install(app: Sphinx, doctree: nodes.document) -> None:
    """Readers arrive at the practice pages by link, with nothing installed."""
    section = doctree.next_node(nodes.section)
    if not (section and app.env.docname.startswith("book/practice/")):
        return
    address = app.config.paperlib_repository
    where = "" if address else " from the top folder of a clone of this book’s repository"
    command = f"pip install {_requirement(address, '[data]')}"
    note = nodes.container(
        "",
        nodes.paragraph(
            "", f"To run the code, you need Python 3.11 or later. Install paperlib{where}:"
        ),
        nodes.literal_block(command, command, language="sh"),
        classes=["install"],
    )
    # At the end of the introduction, since the page's question should be read first.
    ends = (n for n, node in enumerate(section) if is_code_cell(node) or node.tagname == "section")
    section.insert(next(ends, len(section)), note)


def _prepare_downloads(app: Sphinx, error: Exception | None) -> None:
    """Give each notebook the address, and wrap each source in a script for download.js."""
    if error or app.builder.format != "html":
        return
    for path in list(Path(app.outdir, "_sources").rglob("*")):
        if path.suffix not in (".ipynb", ".md"):
            continue
        text = path.read_text(encoding="utf-8")
        if path.suffix == ".ipynb" and (address := app.config.paperlib_repository):
            text = _with_address(text, address)
            path.write_text(text, encoding="utf-8")
        script = f"document.currentScript.content = {json.dumps(text)};\n"
        path.with_name(f"{path.name}.js").write_text(script, encoding="utf-8")


def _with_address(text: str, address: str) -> str:
    notebook = nbformat.reads(text, as_version=nbformat.NO_CONVERT)
    install_cell.set_address(notebook, address)
    return nbformat.writes(notebook) + "\n"


def setup(app: Sphinx) -> None:
    app.add_config_value("paperlib_repository", "", "env")
    app.connect("config-inited", _add_buttons, priority=AFTER_OTHERS)
    app.connect("doctree-read", _fill_in_commands)
    app.connect("doctree-read", _say_how_to_install)
    app.connect("build-finished", _prepare_downloads)
