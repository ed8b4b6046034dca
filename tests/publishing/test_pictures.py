"""Saving a figure."""

import re
import zlib
from io import BytesIO

from fontTools.ttLib import TTFont

from paperlib.publishing import pictures, plotting


def test_a_pdf_embeds_its_font_without_the_layout_tables(tmp_path):
    figure, (axes,) = plotting.panels()
    axes.set_axis_off()
    axes.set_title("AVATAR")
    pictures.save_pdf(figure, tmp_path / "figure.pdf")
    content = (tmp_path / "figure.pdf").read_bytes()
    stream = re.search(rb"/Length1.*?stream\n(.*?)endstream", content, re.DOTALL)[1]
    font = TTFont(BytesIO(zlib.decompress(stream)))
    assert {"A", "V", "T", "R"} <= set(font.getGlyphOrder())
    assert not {"GPOS", "GSUB", "MATH", "kern"} & set(font.keys())
