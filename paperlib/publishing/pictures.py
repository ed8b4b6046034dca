"""A figure as a PNG or a PDF. Drawing takes much of a build's time, so nothing is done twice."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from fontTools import subset
from matplotlib import rcParams
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image, PngImagePlugin

# Pillow's usual level, 6, takes longer and makes files only a little smaller.
_COMPRESSION = 3
# A font's rules for placing and joining letters. A PDF has each letter in its place already.
_LAYOUT_TABLES = {"GDEF", "GPOS", "GSUB", "MATH", "kern"}


@contextmanager
def laid_out(figure: Figure, dpi: int) -> Iterator[FigureCanvasAgg]:
    """Lay the figure out on a canvas for `png`, and afterwards put it back as it was.

    With a layout engine, every save would draw it twice. On one canvas, each text is measured once.
    """
    engine, canvas, usual = figure.get_layout_engine(), figure.canvas, figure.dpi
    try:
        ours = FigureCanvasAgg(figure)
        figure.set_dpi(dpi)
        if engine:
            engine.execute(figure)
        figure.set_layout_engine(None)
        yield ours
    finally:
        figure.set_dpi(usual)
        figure.set_canvas(canvas)
        figure.set_layout_engine(engine)


def png(canvas: FigureCanvasAgg) -> bytes:
    """The picture on white. It notes its smallest type, by which the site's tests judge it."""
    figure = canvas.figure
    canvas.draw()
    drawing = Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba())
    *_, opacity = to_rgba(figure.get_facecolor())
    if opacity < 1 or not figure.get_frameon():
        drawing = Image.alpha_composite(Image.new("RGBA", drawing.size, "white"), drawing)
    sizes = [float(text.get_fontsize()) for text in figure.findobj(Text) if text.get_text()]
    notes = PngImagePlugin.PngInfo()
    notes.add_text("Smallest type", f"{min(sizes, default=rcParams['font.size']):g}")
    file = io.BytesIO()
    drawing.convert("RGB").save(
        file, "png", pnginfo=notes, dpi=(figure.dpi, figure.dpi), compress_level=_COMPRESSION
    )
    return file.getvalue()


def save_pdf(figure: Figure, path: Path) -> None:
    """Save with fonts embedded, but without their layout tables, which take long to cut down."""
    load_whole = subset.load_font

    def load_glyphs(*arguments: Any, **options: Any) -> Any:
        font = load_whole(*arguments, **options)
        for table in _LAYOUT_TABLES.intersection(font.keys()):
            del font[table]
        return font

    # matplotlib passes no options on to fontTools, so we stand in for its loader for a moment.
    subset.load_font = load_glyphs
    try:
        # With no date in it, the same figure makes the same file.
        figure.savefig(path, metadata={"CreationDate": None})
    finally:
        subset.load_font = load_whole
