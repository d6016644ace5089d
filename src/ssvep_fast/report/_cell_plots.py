"""Heat maps: the means of factor combinations, and the p-values of pairs of levels."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import BoundaryNorm, ListedColormap, Normalize
from matplotlib.figure import Figure

from ssvep_fast._errors import InputError
from ssvep_fast.report._factor_plots import as_matrix, sample_of
from ssvep_fast.report._figure_data import attach_data
from ssvep_fast.report._heatmap import draw_heatmap, shorten
from ssvep_fast.report._style import CYCLIC, PAGE_WIDTH_IN, add_colorbar, new_panels
from ssvep_fast.report._words import TEST_NAMES, axis_label, format_p, level_text
from ssvep_fast.stats._angles import is_phase, mean_value
from ssvep_fast.stats._levels import levels_of
from ssvep_fast.stats._results import with_names
from ssvep_fast.stats._statistics import Statistics

MOST_PANELS = 12

_EVIDENCE = ListedColormap(["#08457e", "#2f7fbf", "#9ccbec", "#e3e7eb"])


def plot_combinations(
    trials: pl.DataFrame, factors: Sequence[str], *, value: str = "snr"
) -> Figure:
    """Draw heat maps of the mean over trials, all on one colour scale.

    Parameters
    ----------
    trials
        A table of trials.
    factors
        Two or more columns.
    value
        The measured column.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each pair of `factors`.
    """
    pairs = list(itertools.combinations(factors, 2))
    if not pairs:
        raise InputError("Combinations need at least two factors.")
    samples = [sample_of(trials, value, column=a, row=b) for a, b in pairs]
    figure, panels = _draw_grids([_mean_grid(sample) for sample in samples], value, columns=3)
    for ax, (a, b) in zip(panels, pairs, strict=True):
        ax.set(xlabel=axis_label(a), ylabel=axis_label(b))
    tables = (
        _cell_means(sample, {"column": a, "row": b})
        for sample, (a, b) in zip(samples, pairs, strict=True)
    )
    return attach_data(
        figure, pl.concat(tables, how="diagonal").select(pl.exclude("n", "mean"), "n", "mean")
    )


def plot_three_factors(
    trials: pl.DataFrame, factors: Sequence[str], *, value: str = "snr"
) -> Figure:
    """Draw heat maps of the mean over trials in each cell of three factors.

    Parameters
    ----------
    trials
        A table of trials.
    factors
        Three columns: for the panels, for their columns, and for their rows.
    value
        The measured column.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each level of the first factor.
    """
    if len(factors) != 3:
        raise InputError(f"The three-factor view needs three factors, not {len(factors)}.")
    outer, across, down = factors
    sample = sample_of(trials, value, panel=outer, column=across, row=down)
    levels = levels_of(sample["panel"])
    grids = [_mean_grid(sample, pl.col("panel") == level) for level in levels]
    figure, panels = _draw_grids(grids, value, columns=4)
    for index, (ax, level) in enumerate(zip(panels, levels, strict=True)):
        ax.set_title(shorten(level_text(outer, level), 24))
        ax.set_xlabel(axis_label(across))
        if index % 4:
            ax.tick_params(labelleft=False)
        else:
            ax.set_ylabel(axis_label(down))
    return attach_data(figure, _cell_means(sample, {"panel": outer, "column": across, "row": down}))


def _cell_means(sample: pl.DataFrame, names: dict[str, str]) -> pl.DataFrame:
    means = sample.group_by(*names).agg(n=pl.len(), mean=mean_value(sample))
    return with_names(means.drop_nulls().sort(*names), names)


_Grid = tuple[np.ndarray, list[str], list[str]]


def _mean_grid(sample: pl.DataFrame, where: pl.Expr | bool = True) -> _Grid:
    rows, columns = levels_of(sample["row"]), levels_of(sample["column"])
    means = sample.filter(where).group_by("row", "column").agg(value=mean_value(sample))
    return as_matrix(means, "row", "column", "value", rows, columns), rows, columns


def _draw_grids(grids: list[_Grid], value: str, columns: int) -> tuple[Figure, list[Axes]]:
    means = np.ma.masked_invalid(np.concatenate([grid.ravel() for grid, _, _ in grids]))
    norm = Normalize(means.min(), means.max()) if means.count() else Normalize(0, 1)
    tallest = max(len(rows) for _, rows, _ in grids)
    figure, panels = new_panels(
        len(grids),
        columns=columns,
        width=min(PAGE_WIDTH_IN, 1.6 + 3.2 * len(grids)),
        height=min(4.5, max(2.2, 1.2 + 0.28 * tallest)),
    )
    colours: dict[str, Any] = {"norm": norm}
    if is_phase(value):
        colours = {"norm": Normalize(-180, 180), "cmap": CYCLIC}
    meshes = [draw_heatmap(ax, *grid, **colours) for ax, grid in zip(panels, grids, strict=True)]
    add_colorbar(meshes[0], panels, f"Mean {axis_label(value)}")
    return figure, panels


def plot_posthoc(statistics: Statistics, *, part: str | None = None) -> Figure:
    """Draw the corrected p-value of each pair of levels.

    Parameters
    ----------
    statistics
        The result of `stats.compare`.
    part
        A level of `by`, exactly when the statistics have `by`.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each factor: pooled trials below the diagonal, and subjects above it.
    """
    if (part is None) != (statistics.by is None):
        raise InputError("Give `part`, a level of `by`, exactly when the statistics have `by`.")
    pairs = statistics.rows(statistics.posthoc, part)
    factors = pairs["factor"].unique(maintain_order=True).to_list()
    if not factors:
        raise InputError("There is nothing to plot: every test was skipped.")
    described = statistics.rows(statistics.descriptives, part)
    levels = [described.filter(factor=factor)["level"].to_list() for factor in factors]
    side = min(4.2, max(2.5, 1 + 0.45 * max(map(len, levels))))
    columns = 2 if len(factors) == 4 or side > 3 else 3
    width = min(PAGE_WIDTH_IN, 1.4 + (side + 0.9) * min(columns, len(factors)))
    figure, panels = new_panels(len(factors), columns=columns, width=width, height=side)
    for ax, factor, names in zip(panels, factors, levels, strict=True):
        mesh = _draw_pairs(ax, pairs.filter(factor=factor), names, statistics.alpha)
        ax.set_title(shorten(axis_label(factor), 30))
    add_colorbar(mesh, panels, "Corrected p").ax.yaxis.set_major_formatter("{x:g}")
    return attach_data(figure, pairs.select("factor", "test", "level_a", "level_b", "p"))


def _draw_pairs(ax: Axes, pairs: pl.DataFrame, levels: list[str], alpha: float) -> QuadMesh:
    pooled, paired = pairs.filter(unit="trial"), pairs.filter(unit="subject")
    below = as_matrix(pooled, "level_b", "level_a", "p", levels, levels)
    p = np.fmin(below, as_matrix(paired, "level_a", "level_b", "p", levels, levels))
    texts = [["" if np.isnan(x) else format_p(float(x)) for x in row] for row in p]
    norm = BoundaryNorm([0, alpha / 50, alpha / 5, alpha, 1], _EVIDENCE.N, clip=True)
    sides = (("below", pooled), ("above", paired))
    named = [f"{side}: {TEST_NAMES[rows['test'][0]]}" for side, rows in sides if rows.height]
    ax.set_xlabel("\n".join(named) if named[1:] else TEST_NAMES[pairs["test"][0]], fontsize=8)
    return draw_heatmap(ax, p, levels, levels, texts, cmap=_EVIDENCE, norm=norm)
