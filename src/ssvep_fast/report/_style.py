"""Figures in one style, made without pyplot, so that no window opens and nothing leaks."""

import io
import math
import re
import threading
import warnings
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.cm import ScalarMappable
from matplotlib.collections import Collection
from matplotlib.colorbar import Colorbar
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.legend import Legend
from matplotlib.text import Text
from matplotlib.ticker import LogFormatter, NullLocator

from ssvep_fast._errors import InputError
from ssvep_fast.io.files._output import atomic
from ssvep_fast.report._svg import compact_svg

# Okabe and Ito's colours, which stay apart under every common colour deficiency.
BLUE, ORANGE, GREEN, PURPLE = "#0072b2", "#e69f00", "#009e73", "#cc79a7"
RED, SKY = "#d55e00", "#56b4e9"
INK, GREY, LIGHT = "#1f2933", "#66727f", "#e3e7eb"
PALETTE = (BLUE, ORANGE, GREEN, PURPLE, RED, SKY, INK, GREY)
SEQUENTIAL, DIVERGING, CYCLIC = "viridis", "RdBu_r", "twilight"

PAGE_WIDTH_IN = 9.2
_FORMATS = ("svg", "png", "pdf")
_MOST_VECTOR_MARKS = 800
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_NOT_XML = re.compile(rb"[\x00-\x08\x0b\x0c\x0e-\x1f]")
_SVG_FONTS = re.compile(rb"'DejaVu Sans', 'Bitstream[^;\"]*sans-serif")
# Matplotlib reads its SVG options from one global table, and its font cache is shared.
_RENDERING = threading.Lock()


class _Axes(Axes):
    """Axes whose titles and legends default to the house style."""

    def set_title(self, label: str, *args: Any, **options: Any) -> Text:
        defaults: dict[str, Any] = {"fontsize": 10, "fontweight": "bold", "color": INK}
        return super().set_title(label, *args, **defaults | options)

    def legend(self, *args: Any, **options: Any) -> Legend:
        return super().legend(*args, **{"frameon": False, "fontsize": 8.5} | options)


class _Figure(Figure):
    """A figure whose labels are plain text: a condition called `$x$` is no formula."""

    is_laying_out = False
    """Saving draws twice, and the first time serves only the layout."""

    def draw(self, renderer: RendererBase) -> None:
        for axis in (axis for ax in self.axes for axis in (ax.xaxis, ax.yaxis)):
            if isinstance(axis.get_major_formatter(), LogFormatter):
                axis.set_major_formatter(_log_tick)
                axis.set_minor_locator(NullLocator())
        # Ticks are made on demand, so this cannot be done any earlier.
        for artist in self.findobj():
            if isinstance(artist, Text):
                artist.set_parse_math(False)
            elif isinstance(artist, Collection) and _count_marks(artist) > _MOST_VECTOR_MARKS:
                artist.set_rasterized(True)
        if self.is_laying_out and (engine := self.get_layout_engine()):
            self.is_laying_out = False
            engine.execute(self)
        else:
            super().draw(renderer)

    def _repr_svg_(self) -> str:
        return render(self, "svg").decode()


def _log_tick(value: float, _position: float) -> str:
    if 1e-3 <= abs(value) < 1e4:
        return f"{value:g}"
    digit, exponent = f"{value:.0e}".split("e")
    return f"{digit}·10".removeprefix("1·") + str(int(exponent)).translate(_SUPERSCRIPTS)


def _count_marks(collection: Any) -> int:
    return max(len(collection.get_offsets()), len(collection.get_paths()))


def colour(index: int) -> str:
    """The palette's colour for series `index`; they repeat after eight."""
    return PALETTE[index % len(PALETTE)]


def new_figure(*, width: float = 6.4, height: float = 3.4) -> tuple[Figure, Axes]:
    """A figure with one styled panel. Sizes are in inches."""
    figure, (ax,) = new_panels(1, width=width, height=height)
    return figure, ax


def new_panels(
    count: int,
    *,
    columns: int = 3,
    width: float = PAGE_WIDTH_IN,
    height: float = 2.8,
    sharex: bool = False,
    sharey: bool = False,
) -> tuple[Figure, list[Axes]]:
    """A figure with `count` styled panels, row by row. `height` is that of one row, in inches."""
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    layout = ConstrainedLayoutEngine(hspace=0.05, wspace=0.04)
    figure = _Figure(figsize=(width, height * rows), layout=layout, facecolor="white")
    grid = figure.add_gridspec(rows, columns)
    panels: list[Axes] = []
    for index in range(count):
        first = panels[0] if panels else None
        ax = figure.add_subplot(
            grid[divmod(index, columns)],
            axes_class=_Axes,
            sharex=first if sharex else None,
            sharey=first if sharey else None,
        )
        _dress(ax)
        panels.append(ax)
    return figure, panels


def _dress(ax: Axes) -> None:
    ax.set_prop_cycle(color=PALETTE)
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    ax.tick_params(which="both", color=GREY, labelcolor=INK, labelsize=8.5)
    ax.set_axisbelow(True)
    for axis in (ax.xaxis, ax.yaxis):
        axis.label.set(fontsize=9.5, color=INK)


def add_colorbar(image: ScalarMappable, axes: Axes | list[Axes], label: str) -> Colorbar:
    """A slim, labelled colour bar beside one panel or several."""
    panels = axes if isinstance(axes, list) else [axes]
    shrink = min(0.85, 3.2 / panels[0].figure.bbox.height * panels[0].figure.dpi)
    bar = panels[0].figure.colorbar(image, ax=panels, shrink=shrink, aspect=22, pad=0.02)
    bar.set_label(label, fontsize=9.5, color=INK)
    bar.ax.tick_params(color=GREY, labelcolor=INK, labelsize=8.5)
    bar.ax.spines[:].set_visible(False)
    return bar


def render(figure: Figure, file_format: str) -> bytes:
    """The bytes of a figure's file. In SVG, text stays text that an editor can change."""
    buffer = io.BytesIO()
    options: Any = {"svg.fonttype": "none", "svg.hashsalt": "ssvep-fast", "pdf.fonttype": 42}
    with _RENDERING, mpl.rc_context(options), warnings.catch_warnings():
        if isinstance(figure, _Figure):
            figure.is_laying_out = figure.get_layout_engine() is not None
        if file_format != "svg":
            figure.savefig(buffer, format=file_format, dpi=200)
            return buffer.getvalue()
        # The viewer draws the text, with fonts that Matplotlib does not have.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(buffer, format="svg", dpi=150, metadata={"Date": None})
    svg = _SVG_FONTS.sub(b"Helvetica, Arial, sans-serif", _NOT_XML.sub(b"", buffer.getvalue()))
    return compact_svg(svg)


def save_figure(figure: Figure, path: str | Path) -> None:
    """Write a figure to a file. Text in SVG and PDF stays editable.

    Parameters
    ----------
    figure
        Any Matplotlib figure.
    path
        The file, whose suffix says the format: .svg, .png or .pdf.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from ssvep_fast.report import save_figure
    >>> save_figure(Figure(), "empty.pdf")
    """
    path = Path(path)
    file_format = path.suffix.lower().removeprefix(".")
    if file_format not in _FORMATS:
        raise InputError(f"Cannot save a figure as {path}. End the name in .svg, .png or .pdf.")
    with atomic(path) as partial:
        partial.write_bytes(render(figure, file_format))
