"""The look that all plots share, and their way into SVG. Importing this needs matplotlib."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Callable
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

BEFORE, AFTER, ACCENT, PALE = "#6b7280", "#1666b0", "#c2560c", "#bcd4ea"
WIDTH_INCHES = 9.6

_STYLE: dict[str, Any] = {
    # The viewer's fonts draw the text, so any script shows, and can be searched.
    "svg.fonttype": "none",
    # A `$` in a phone or a speaker is not the start of a formula.
    "text.parse_math": False,
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
}


def panels(figure: Figure, height: float, rows: int = 1, columns: int = 1) -> list[Axes]:
    figure.set_size_inches(WIDTH_INCHES, height)
    return list(figure.subplots(rows, columns, squeeze=False).flat)


def say_only(figure: Figure, message: str) -> None:
    """Stand in for a plot that has no data."""
    figure.set_size_inches(WIDTH_INCHES, 0.6)
    figure.text(0.5, 0.5, message, ha="center", va="center", color=BEFORE)


def as_svg(name: str, draw: Callable[[Figure], None]) -> str:
    """An `svg` element that serves as a file and inside a page; the same bytes on each run."""
    style: list[Any] = ["default", _STYLE | {"svg.hashsalt": name}]
    with matplotlib.style.context(style), warnings.catch_warnings():
        # matplotlib's own font only measures the text.
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        figure, stream = Figure(layout="constrained"), io.StringIO()
        draw(figure)
        metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        figure.savefig(stream, format="svg", metadata=metadata)
    svg = stream.getvalue()
    # Every figure names its groups alike, and a page may hold an id only once.
    return re.sub(r'<g id="[^"]*"', "<g", svg[svg.index("<svg") :])
