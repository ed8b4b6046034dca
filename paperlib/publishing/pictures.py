"""A figure as PNG and PDF. A quarter of a build goes into these, so nothing is done twice."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image, PngImagePlugin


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
    canvas.draw()
    drawing = Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba())
    if to_rgba(canvas.figure.get_facecolor())[3] < 1 or not canvas.figure.get_frameon():
        drawing = Image.alpha_composite(Image.new("RGBA", drawing.size, "white"), drawing)
    sizes = [float(text.get_fontsize()) for text in canvas.figure.findobj(Text) if text.get_text()]
    notes = PngImagePlugin.PngInfo()
    notes.add_text("Smallest type", f"{min(sizes, default=10):g}")
    options = {"pnginfo": notes, "dpi": (canvas.figure.dpi,) * 2, "compress_level": 3}
    drawing.convert("RGB").save(file := io.BytesIO(), "png", **options)
    return file.getvalue()


def save_pdf(figure: Figure, path: Path) -> None:
    """A PDF places each glyph itself, so its fonts can lose their tables for layout unread.

    Trimming them to the glyphs in use, as is the default, takes a quarter of a figure's time.
    """
    from fontTools import subset

    def load_glyphs(*arguments: Any, **options: Any) -> Any:
        font = load_whole(*arguments, **options)
        for table in {"GDEF", "GPOS", "GSUB", "MATH", "kern"}.intersection(font.keys()):
            del font[table]
        return font

    load_whole, subset.load_font = subset.load_font, load_glyphs
    try:
        figure.savefig(path, metadata={"CreationDate": None})
    finally:
        subset.load_font = load_whole
