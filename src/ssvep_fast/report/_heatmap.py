"""Grids of coloured cells, and axes of named levels, that stay readable at any size."""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from numpy.typing import ArrayLike

from ssvep_fast.report._style import INK, SEQUENTIAL

MOST_ROW_LETTERS = 32

_CHARACTERS_PER_INCH = 13
_LINES_PER_INCH = 6
_LUMA = (0.299, 0.587, 0.114, 0)


def draw_heatmap(
    ax: Axes,
    values: ArrayLike,
    rows: Sequence[str],
    columns: Sequence[str],
    texts: Sequence[Sequence[str]] | None = None,
    **options: Any,
) -> QuadMesh:
    """Draw (n_rows, n_columns) `values`, first row on top, with cell (i, j) centred on x=j, y=i.

    Cells show `texts`, or else their values, if there is room. NaN is grey. `options` are those of
    `pcolormesh`, such as `cmap`, `vmin` and `vmax`.
    """
    grid = np.ma.masked_invalid(np.asarray(values, dtype=float))
    edges = np.arange(len(columns) + 1) - 0.5, np.arange(len(rows) + 1) - 0.5
    gap = 0.8 if max(grid.shape) <= 20 else 0
    style: dict[str, Any] = {"cmap": SEQUENTIAL, "edgecolors": "white", "linewidth": gap}
    mesh = ax.pcolormesh(*edges, grid, **style | options)
    ax.set(facecolor="#f3f5f7", ylim=(len(rows) - 0.5, -0.5))
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)
    label_columns(ax, columns)
    label_rows(ax, rows)
    if texts is None:
        texts = [[_short(value) for value in row] for row in grid.filled(np.nan)]
    _write_cells(ax, mesh, grid, texts)
    return mesh


def label_columns(ax: Axes, labels: Sequence[str]) -> None:
    """Name x = 0, 1, …: wrapped, slanted, upright or thinned out, as the room demands."""
    width, _ = _size_inches(ax)
    room = max(1, int(width * _CHARACTERS_PER_INCH / max(len(labels), 1)))
    wrapped = [textwrap.wrap(label, room, break_long_words=False) for label in labels]
    if all(len(lines) <= 3 and all(len(line) <= room for line in lines) for lines in wrapped):
        ax.set_xticks(range(len(labels)), ["\n".join(lines) for lines in wrapped])
        return
    # Upright labels stand closest together, and never reach past the figure's left edge.
    is_crowded = len(labels) > width * _LINES_PER_INCH * 0.5
    step = math.ceil(len(labels) / (width * _LINES_PER_INCH * 1.15))
    shown = [shorten(label, MOST_ROW_LETTERS) for label in labels[::step]]
    style: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
    ax.set_xticks(range(0, len(labels), step), shown, **({"rotation": 90} if is_crowded else style))


def label_rows(ax: Axes, labels: Sequence[str]) -> None:
    """Name y = 0, 1, …, thinned out if they would touch."""
    step = max(1, math.ceil(len(labels) / (_size_inches(ax)[1] * _LINES_PER_INCH * 1.15)))
    ax.set_yticks(
        range(0, len(labels), step), [shorten(label, MOST_ROW_LETTERS) for label in labels[::step]]
    )


def shorten(text: str, most: int) -> str:
    """Cut the middle out of a long name, since names often differ only at their ends."""
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-((most - 1) // 2) :]}"


def _size_inches(ax: Axes) -> tuple[float, float]:
    """A panel's size before the layout is solved, which is near enough."""
    return ax.bbox.width / ax.figure.dpi, ax.bbox.height / ax.figure.dpi


def _short(value: float) -> str:
    if math.isnan(value):
        return ""
    return f"{value:.0f}" if 1000 <= abs(value) < 1e6 else f"{value:#.3g}".rstrip(".")


def _write_cells(
    ax: Axes, mesh: QuadMesh, grid: np.ma.MaskedArray, texts: Sequence[Sequence[str]]
) -> None:
    width, height = _size_inches(ax)
    longest = max((len(line) for row in texts for t in row for line in t.split("\n")), default=0)
    fitting_points = min(
        8.5, 72 * width / grid.shape[1] / (0.6 * longest + 0.4), 60 * height / grid.shape[0]
    )
    if fitting_points < 5.5:
        return
    dark = (mesh.to_rgba(grid) @ _LUMA < 0.5) & ~np.ma.getmaskarray(grid)
    for (i, j), is_dark in np.ndenumerate(dark):
        if texts[i][j]:
            style: dict[str, Any] = {
                "color": "white" if is_dark else INK,
                "fontsize": fitting_points,
            }
            ax.text(j, i, texts[i][j], ha="center", va="center", in_layout=False, **style)
