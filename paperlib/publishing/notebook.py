"""How chapters show prose, tables and figures: alike in Jupyter, on the web and in the PDF."""

import inspect
import math
import os
import re
from pathlib import Path
from typing import Any, SupportsIndex

import pandas as pd
from IPython.display import display
from matplotlib.figure import Figure

from paperlib.publishing import drawn, pictures, plotting

_DPI, _PHONE_DPI = 170, 200
# A figure is shown at this size, whatever its own resolution.
_PIXELS_AN_INCH = 100
# `num` writes numbers out from 0.0001 up to a billion, and the others with a power of ten.
_POWERS_WRITTEN_OUT = range(-4, 9)
# A table's column is set to the right if each cell is empty, or is a number with no words.
_NUMERIC_CELL = re.compile(r"([−+\d∞—][^a-zA-Z]*)?")
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def say(text: str) -> None:
    """Show Markdown. With an f-string, this is how a computed number gets into the prose."""
    display({"text/markdown": inspect.cleandoc(text)}, raw=True)


def equations(rows: dict[str, Any]) -> None:
    """Show aligned equations, from each left side in TeX and right side as a sympy expression."""
    from sympy import latex

    body = r" \\[1ex] ".join(f"{left} &= {latex(right)}" for left, right in rows.items())
    say(rf"$$\begin{{aligned}} {body} \end{{aligned}}$$")


def table(rows: Any, digits: int = 4) -> None:
    """Show what `pandas.DataFrame` accepts as a table, without its index. Cells are Markdown."""
    frame = pd.DataFrame(rows, dtype=object)
    cells = frame.map(lambda cell: cell if isinstance(cell, str) else num(cell, digits))
    numeric = cells.map(lambda cell: bool(_NUMERIC_CELL.fullmatch(cell))).all()
    rules = ["--:" if right else ":--" for right in numeric]
    lines = [list(map(str, frame.columns)), rules, *cells.to_numpy().tolist()]
    say("\n".join(f"| {' | '.join(line)} |" for line in lines))


def show(figure: Figure, name: str, data: Any, *, alt: str, caption: str) -> None:
    """Show a figure with its alt text and Markdown caption.

    If `output_folder` is set, the figure is also saved there as `figures/<name>.pdf` and `.png`,
    and `data`, anything that `pandas.DataFrame` accepts, as `.csv`. A narrow version, which the
    site shows on phones, goes to `figures/phone/<name>.png`.
    """
    alt = " ".join(alt.split())
    details = {"width": round(_PIXELS_AN_INCH * figure.get_figwidth()), "alt": alt}
    with pictures.laid_out(figure, _DPI) as canvas:
        png = pictures.png(canvas)
        if records := os.environ.get("PAPERLIB_DRAWN"):
            # The tests set this, to compare the figure itself with a stored record.
            drawn.describe(figure).to_csv(Path(records, f"{name}.csv"), index=False)
        if output := output_folder():
            folder = output / "figures"
            folder.mkdir(parents=True, exist_ok=True)
            (folder / f"{name}.png").write_bytes(png)
            pd.DataFrame(data).to_csv(folder / f"{name}.csv", index=False, float_format="%.12g")
            # No record describes the other versions, which take most of the time.
            if not records:
                _save_other_versions(figure, folder, name)
            details["name"] = name
    display(
        {"image/png": png, "text/plain": f"<Figure: {alt}>"},
        metadata={"image/png": details},
        raw=True,
    )
    display({"text/markdown": " ".join(caption.split())}, metadata={"figure": name}, raw=True)


def _save_other_versions(figure: Figure, folder: Path, name: str) -> None:
    pictures.save_pdf(figure, folder / f"{name}.pdf")
    (folder / "phone").mkdir(exist_ok=True)
    with pictures.laid_out(plotting.for_phones(figure), _PHONE_DPI) as narrow:
        (folder / "phone" / f"{name}.png").write_bytes(pictures.png(narrow))


def output_folder() -> Path | None:
    """Where chapters save their files: the environment's `PAPERLIB_OUTPUT`, or else nowhere."""
    folder = os.environ.get("PAPERLIB_OUTPUT")
    return Path(folder) if folder else None


def num(value: Any, digits: int = 3) -> str:
    """A number for prose, to `digits` significant digits. Integers and large counts stay whole.

    Examples
    --------
    >>> num(0.012345), num(-7.01513e-6), num(24960.0), num(float("inf"))
    ('0.0123', '−7.02 × 10⁻⁶', '24,960', '∞')
    """
    if math.isnan(value):
        return "—"
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    if value == 0:
        return "0"
    mantissa, _, power = f"{value:.{digits - 1}e}".partition("e")
    if int(power) not in _POWERS_WRITTEN_OUT:
        text = f"{mantissa} × 10{str(int(power)).translate(_SUPERSCRIPTS)}"
    else:
        is_integer = isinstance(value, SupportsIndex)  # Python's, numpy's or sympy's
        decimals = 0 if is_integer else max(digits - 1 - int(power), 0)
        text = f"{value:,.{decimals}f}"
    return text.replace("-", "−")


def ratio(top: float, bottom: float) -> float:
    """`top / bottom`, or NaN if a reader's parameters make that undefined."""
    return top / bottom if bottom else math.nan


def pm(mean: float, error: float, *, percent: bool = False) -> str:
    """A Monte Carlo value with its standard error, both rounded as the error warrants.

    Examples
    --------
    >>> pm(0.11934, 0.00142), pm(0.11934, 0.0047, percent=True)
    ('0.1193 ± 0.0014', '11.9 ± 0.5%')
    """
    if not (math.isfinite(mean) and math.isfinite(error)):
        return "—"
    scale, unit = (100, "%") if percent else (1, "")
    # Enough decimals for the error to be at least 2 in the last place.
    decimals = max(-math.floor(math.log10(scale * error / 2)), 0) if error > 0 else 0
    text = f"{scale * mean:z,.{decimals}f} ± {scale * error:,.{decimals}f}{unit}"
    return text.replace("-", "−")
