"""The numbers behind a figure: the table that its plot attached, or else what its panels hold."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.collections import (
    FillBetweenPolyCollection,
    LineCollection,
    PathCollection,
    QuadMesh,
)
from matplotlib.container import BarContainer
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator

from ssvep_fast.report._words import format_value

_Marks = tuple[Any, str, Any, Any, Any]
"""An artist, the kind of its marks, their x and y, and the value that colours them, if any."""


def attach_data(figure: Figure, table: pl.DataFrame) -> Figure:
    """Say what a figure shows, in the columns that its reader would want."""
    figure.__dict__["shown_data"] = table
    return figure


def figure_data(figure: Figure) -> pl.DataFrame:
    """Without an attached table: a row for each point, bar and cell, with its panel and series."""
    if (attached := figure.__dict__.get("shown_data")) is not None:
        return attached
    panels = [ax for ax in figure.axes if ax.get_label() != "<colorbar>" and ax.name != "3d"]
    tables = [
        _table(ax, ax.get_title() or ax.get_title("left") or str(place), number, *marks)
        for place, ax in enumerate(panels, 1)
        for number, marks in enumerate(_marks(ax), 1)
    ]
    if not tables:
        return pl.DataFrame()
    table = pl.concat(tables, how="diagonal_relaxed")
    return table.select(column for column in table if column.count())


def _table(
    ax: Axes, panel: str, number: int, artist: Any, kind: str, x: Any, y: Any, value: Any
) -> pl.DataFrame:
    label = str(artist.get_label() or "_")
    columns = {"x": _floats(x), "y": _floats(y)}
    columns |= {} if value is None else {"value": _floats(value)}
    table = pl.DataFrame(columns, nan_to_null=True).drop_nulls()
    return table.select(
        pl.lit(panel).alias("panel"),
        pl.lit(str(number) if label.startswith("_") else label).alias("series"),
        pl.lit(kind).alias("mark"),
        *_along(ax, table["x"]),
        *_along(ax, table["y"]),
        pl.col("value") if value is not None else pl.lit(None, pl.Float64).alias("value"),
    )


def _floats(values: Any) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(values, dtype=float), np.nan).ravel()


def _along(ax: Axes, places: pl.Series) -> list[pl.Expr | pl.Series]:
    """What an axis measures, the places on it, and their names if its ticks are named."""
    is_x, names = places.name == "x", {}
    axis, shared = (
        (ax.xaxis, ax.get_shared_x_axes()) if is_x else (ax.yaxis, ax.get_shared_y_axes())
    )
    if isinstance(axis.get_major_locator(), FixedLocator) or axis.have_units():
        ticks = axis.get_majorticklocs()
        texts = axis.get_major_formatter().format_ticks(list(ticks))
        if np.array_equal(ticks, np.arange(len(ticks))):
            names = {float(tick): text.replace("\n", " ") for tick, text in enumerate(texts)}
        names = names if any(text != format_value(at) for at, text in names.items()) else {}
    level = places.round().replace_strict(names, default=None, return_dtype=pl.String)
    # Panels that share an axis label only one of them.
    labels = (a.get_xlabel() if is_x else a.get_ylabel() for a in (ax, *shared.get_siblings(ax)))
    title = pl.lit(next(filter(None, labels), None), pl.String)
    return [title.alias(f"{places.name}_axis"), places, level.alias(f"{places.name}_level")]


def _marks(ax: Axes) -> Iterator[_Marks]:
    """Guides that span a panel, such as a chance level, are not data."""
    for line in ax.lines:
        if line.get_transform() == ax.transData:
            x, y = np.transpose(line.get_xydata())
            yield line, "point", x, y, None
    for bars in ax.containers:
        if isinstance(bars, BarContainer) and len(bars):
            left, bottom, width, height = np.array([bar.get_bbox().bounds for bar in bars]).T
            if bars.orientation == "horizontal":
                yield bars, "bar", left + width, bottom + height / 2, None
            else:
                yield bars, "bar", left + width / 2, bottom + height, None
    for image in ax.images:
        grid: Any = np.ma.asarray(image.get_array())
        if grid.ndim == 2:
            left, right, bottom, top = image.get_extent()
            ends = (top, bottom) if image.origin == "upper" else (bottom, top)
            xs = np.linspace(left, right, 2 * grid.shape[1] + 1)[1::2]
            ys = np.linspace(*ends, 2 * grid.shape[0] + 1)[1::2]
            yield image, "cell", *np.meshgrid(xs, ys), grid
    for marks in ax.collections:
        if isinstance(marks, QuadMesh):
            corners, grid = np.asarray(marks.get_coordinates()), np.ma.asarray(marks.get_array())
            centres = (
                corners
                if grid.size * 2 == corners.size
                else (corners[1:, 1:] + corners[:-1, :-1]) / 2
            )
            if grid.size * 2 == centres.size:
                yield marks, "cell", centres[..., 0], centres[..., 1], grid
        elif isinstance(marks, PathCollection):
            offsets: Any = np.ma.asarray(marks.get_offsets())
            yield marks, "point", offsets[:, 0], offsets[:, 1], marks.get_array()
        elif (
            isinstance(marks, LineCollection | FillBetweenPolyCollection)
            and marks.get_transform() == ax.transData
            and marks.get_paths()
        ):
            vertices = np.concatenate([np.reshape(p.vertices, (-1, 2)) for p in marks.get_paths()])
            yield marks, "limit", vertices[:, 0], vertices[:, 1], None
