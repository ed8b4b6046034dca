"""The scripts that pages load, all of them from the site itself."""

import importlib.util
import json
import shutil
import tomllib
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx

from paperlib.publishing.web import LAST

_ON_EVERY_PAGE = ("download.js", "fit-tables.js", "fit-equations.js", "movable.js", "sidebar.js")
_ON_ONE_PAGE = {"book/claims": "claims.js", "search": "search.js"}


def _add_own(app: Sphinx, page: str, *_: Any) -> None:
    if page in _ON_ONE_PAGE:
        app.add_js_file(_ON_ONE_PAGE[page], loading_method="defer")


def _drop_thebe(app: Sphinx, page: str, template: str, context: dict[str, Any], _: Any) -> None:
    """Live cells would need a server, and their script logs an error on every page."""
    for key in ("script_files", "css_files"):
        context[key][:] = [
            file for file in context[key] if "thebe" not in f"{file.filename} {file.attributes}"
        ]


def _copy_libraries(app: Sphinx, error: Exception | None) -> None:
    if error or app.builder.format != "html":
        return
    site = Path(app.outdir)
    mathjax = _package_folder("sphinx-mathjax-offline") / "static/mathjax"
    shutil.copytree(mathjax, site / "_static/mathjax", dirs_exist_ok=True, ignore=_unused_mathjax)
    shutil.copy(_package_folder("plotly") / "package_data/plotly.min.js", site / "_static")
    write_plan_sentences(site / "_static")


def write_plan_sentences(folder: Path) -> None:
    """Give pages the planner's sentences as a script, since on file:// they can fetch no data."""
    source = _package_folder("paperlib") / "practice/plan_sentences.toml"
    sentences = json.dumps(tomllib.loads(source.read_text(encoding="utf-8")))
    script = f"(globalThis.Explorer ??= {{}}).sentences = {sentences};\n"
    (folder / "plan-sentences.js").write_text(script, encoding="utf-8")


def _unused_mathjax(folder: str, names: list[str]) -> list[str]:
    """The package has a dozen bundles of MathJax, and pages load one."""
    bundles = [name for name in names if name.endswith(".js") and name != "tex-chtml.js"]
    return bundles if Path(folder).name == "mathjax" else []


def _package_folder(name: str) -> Path:
    spec = importlib.util.find_spec(name)
    assert spec and spec.origin
    return Path(spec.origin).parent


def setup(app: Sphinx) -> None:
    for name in _ON_EVERY_PAGE:
        app.add_js_file(name, loading_method="defer")
    app.connect("html-page-context", _add_own)
    app.connect("html-page-context", _drop_thebe, priority=LAST)
    app.connect("build-finished", _copy_libraries)
