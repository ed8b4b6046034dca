"""What `web` assumes of MyST-NB's nodes, beyond what MyST-NB documents."""

import nbformat
from docutils import nodes
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output
from sphinx.application import Sphinx
from sphinx.util.docutils import docutils_namespace

from paperlib.publishing.web.folding import is_code_cell


def test_a_code_cell_has_the_attributes_that_we_read_and_set(tmp_path):
    prompts = {"code_prompt_show": "Open", "code_prompt_hide": "Shut"}
    metadata = {"tags": ["hide-input"], "mystnb": prompts}
    code = new_code_cell("x = 1", metadata=metadata, outputs=[new_output("stream", text="1")])
    notebook = new_notebook(cells=[new_markdown_cell("# One"), code])
    notebook.metadata.language_info = {"name": "python"}
    nbformat.write(notebook, tmp_path / "index.ipynb")
    settings = {"extensions": ["myst_nb"], "nb_execution_mode": "off"}
    output = tmp_path / "_build"
    # Sphinx registers its nodes with docutils for the whole process, unless this undoes it.
    with docutils_namespace():
        app = Sphinx(
            tmp_path, None, output / "dummy", output / "trees", "dummy", settings, status=None
        )
        app.build()

    (cell,) = app.env.get_doctree("index").findall(is_code_cell)
    assert cell["cell_metadata"]["tags"] == ["hide-input"]
    assert "tag_hide-input" in cell["classes"]
    assert (cell["hide_mode"], cell["prompt_show"], cell["prompt_hide"]) == (
        "input",
        "Open",
        "Shut",
    )
    assert [part["nb_element"] for part in cell] == ["cell_code_source", "cell_code_output"]
    assert cell[0].next_node(nodes.literal_block).astext() == "x = 1"
