import io
from itertools import pairwise

import numpy as np
import pytest
from PIL import Image

from paperlib.publishing import drawn, notebook, pictures, plotting


def grid():
    figure, panels = plotting.panels(2, 2, sharex=True, sharey=True)
    for n, axes in enumerate(panels):
        plotting.points(axes, [1, 2], [n, n + 1], [0.1, 0.1], "naive", "Simulated")
    panels[0].set(title="Small", ylabel="Power")
    panels[1].set(title="Large")
    panels[2].set(xlabel="Customers", ylabel="Bias")
    panels[3].set(xlabel="Days")
    plotting.legend(figure)
    return figure


def test_each_stacked_panel_has_its_data_and_the_labels_of_its_row_and_column():
    narrow = plotting.for_phones(grid())
    narrow.draw_without_rendering()
    assert [(a.get_title("left"), a.get_xlabel(), a.get_ylabel()) for a in narrow.axes] == [
        ("Small", "Customers", "Power"),
        ("Large", "Days", "Power"),
        ("Small", "Customers", "Bias"),
        ("Large", "Days", "Bias"),
    ]
    assert [axes.lines[0].get_ydata()[0] for axes in narrow.axes] == [0, 1, 2, 3]
    assert all(axes.get_xticklabels() and axes.get_yticklabels() for axes in narrow.axes)
    boxes = [part.get_tightbbox() for part in (*narrow.legends, *narrow.axes)]
    assert all(above.y0 >= below.y1 for above, below in pairwise(boxes))
    assert all(box.x0 >= 0 and box.x1 <= narrow.bbox.x1 for box in boxes)


def test_twin_axes_and_colour_bars_stay_with_their_panel():
    figure, (left, right) = plotting.panels(1, 2)
    left.twinx().plot([1, 2])
    figure.colorbar(right.imshow(np.eye(2), aspect="auto"))
    narrow = plotting.for_phones(figure)
    narrow.draw_without_rendering()
    top, bottom, twin, bar = (axes.get_position() for axes in narrow.axes)
    assert twin.bounds == top.bounds
    assert bottom.x1 < bar.x0
    assert bar.y1 < top.y0


def test_showing_saves_a_narrow_version_and_leaves_the_figure_as_it_was(tmp_path, monkeypatch):
    monkeypatch.setenv("PAPERLIB_OUTPUT", str(tmp_path))
    monkeypatch.delenv("PAPERLIB_DRAWN")
    figure = grid()
    figure.axes[0].text(1, 1, "Note", size=7)
    before, engine = drawn.describe(figure), figure.get_layout_engine()
    canvas, dpi = figure.canvas, figure.dpi
    notebook.show(figure, "demo", {"x": [1]}, alt="Four panels", caption="Four.")
    assert drawn.describe(figure).equals(before)
    assert figure.get_layout_engine() is engine
    assert (figure.canvas, figure.dpi) == (canvas, dpi)
    with Image.open(tmp_path / "figures/phone/demo.png") as narrow:
        assert narrow.height > 2 * narrow.width
        assert narrow.info["Smallest type"] == "7"


@pytest.mark.parametrize("paper", ["white", "none", (1, 0, 0, 0.5)])
def test_a_picture_is_what_matplotlib_would_save_seen_on_white(paper):
    figure = grid()
    figure.set_facecolor(paper)
    with pictures.laid_out(figure, 120) as canvas:
        ours = np.asarray(Image.open(io.BytesIO(pictures.png(canvas))), float)
        figure.savefig(file := io.BytesIO(), format="png", dpi=120)
    colour, cover = np.split(np.asarray(Image.open(file), float), [3], axis=-1)
    np.testing.assert_allclose(ours, 255 + (colour - 255) * cover / 255, atol=1)


def test_a_figure_that_holds_a_nameless_function_can_be_narrowed():
    figure = grid()
    figure.axes[0].xaxis.set_major_formatter(lambda value, _: f"day {value:g}")
    narrow = plotting.for_phones(figure)
    assert narrow.axes[0].get_xticklabels()[0].get_text().startswith("day ")
