"""Figures of a sweep's summary."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from ssvep_fast._errors import InputError, choices
from ssvep_fast.report._factor_plots import add_side_legend, as_matrix, draw_noise_level
from ssvep_fast.report._figure_data import attach_data
from ssvep_fast.report._heatmap import draw_heatmap, shorten
from ssvep_fast.report._style import (
    BLUE,
    GREY,
    INK,
    LIGHT,
    ORANGE,
    PAGE_WIDTH_IN,
    RED,
    add_colorbar,
    colour,
    new_figure,
    new_panels,
)
from ssvep_fast.report._words import counted, format_value

LABELS = {
    "auc": "AUC",
    "reliability": "Reliability",
    "effect_size": "Effect size (d_z)",
    "mean_over_noise": "Mean SNR / noise",
    "mean": "Mean SNR",
    "noise": "SNR of pure noise",
}
MOST_SERIES = 6
MOST_SKIPS = 9
MOST_CURVES = 60


def criterion(summary: pl.DataFrame) -> str:
    """The best column to rank by that the summary has."""
    return next(
        (n for n in ("auc", "mean_over_noise") if n in summary.columns and summary[n].count()),
        "mean",
    )


def ranked(summary: pl.DataFrame, value: str) -> pl.DataFrame:
    """The cells that have that value, best first."""
    first = [~pl.col("best")] if value == "auc" and "best" in summary.columns else []
    return summary.filter(pl.col(value).is_finite()).sort(
        *first, -pl.col(value), maintain_order=True
    )


def series_columns(summary: pl.DataFrame) -> list[str]:
    """The axes other than the window and the neighbourhood."""
    axes = ("method", "channels", "region", "harmonics", "taper", "tmin")
    return [name for name in axes if name in summary.columns]


def series_name(cell: Mapping[str, Any]) -> str:
    more = [counted(cell["harmonics"], "harmonic")] if "harmonics" in cell else []
    where = shorten(format_value(cell.get("region") or cell["channels"]), 24)
    names = cell["method"], where, *more, cell.get("taper")
    return ", ".join([*filter(None, names), f"from {cell['tmin']:g} s"])


def alike(summary: pl.DataFrame, cell: Mapping[str, Any], keys: list[str]) -> pl.DataFrame:
    return summary.filter(**{key: cell[key] for key in keys})


def plot_sweep(summary: pl.DataFrame, *, value: str = "mean_over_noise") -> Figure:
    """Draw heat maps over window length and neighbours, one for each `n_skip`.

    Parameters
    ----------
    summary
        A sweep's summary, of one method, set of channels and start.
    value
        "auc", "reliability", "effect_size", "mean_over_noise", "mean" or "noise".

    Returns
    -------
    A panel for each skip, or for the nine best. The highest cell is outlined. For "auc", dots mark
    the cells that a paired test cannot tell from the best.
    """
    if value not in LABELS or value not in summary.columns:
        raise InputError(f'A sweep has no "{value}" to plot. {choices(value, LABELS)}')
    if summary.n_unique(series_columns(summary)) > 1:
        raise InputError("Filter the summary to one method, set of channels and tmin first.")
    scored = summary.filter(pl.col(value).is_finite()).sort(value, descending=True)
    if scored.is_empty():
        raise InputError("There is nothing to plot: no cell has a score.")
    best = scored.row(0, named=True)
    windows, sizes = (summary[name].unique().sort().to_list() for name in ("window", "n_neighbors"))
    skips = scored["n_skip"].unique(maintain_order=True).head(MOST_SKIPS).sort()
    width = min(PAGE_WIDTH_IN, 2 + len(skips) * max(2.0, 0.5 * len(sizes)))
    height = min(5.0, max(2.2, 1.1 + 0.24 * len(windows)))
    figure, panels = new_panels(len(skips), width=width, height=height)
    norm = Normalize(scored[value][-1], scored[value][0])
    digits = 1 if len(sizes) * min(3, len(skips)) > 18 or best[value] >= 10 else 2
    for index, (ax, skip) in enumerate(zip(panels, skips, strict=True)):
        grid = as_matrix(scored.filter(n_skip=skip), "window", "n_neighbors", value, windows, sizes)
        texts = [["" if np.isnan(x) else _brief(x, value, digits) for x in row] for row in grid]
        mesh = draw_heatmap(
            ax, grid, [f"{w:g}" for w in windows], [*map(str, sizes)], texts, norm=norm
        )
        ax.set(
            title=f"Skip {skip}",
            xlabel="Neighbours a side",
            ylabel="" if index % 3 else "Window (s)",
        )
        ax.tick_params(labelleft=not index % 3)
        if value == "auc":
            close = scored.filter(pl.col("p_vs_best") >= 0.05, n_skip=skip)
            x, y = (
                np.searchsorted(sizes, close["n_neighbors"]),
                np.searchsorted(windows, close["window"]),
            )
            size = min(7.0, 400 / max(len(sizes), len(windows)) ** 1.5)
            ax.scatter(x + 0.36, y + 0.28, s=size, color=RED, linewidths=0, zorder=3)
        if skip == best["n_skip"]:
            corner = sizes.index(best["n_neighbors"]) - 0.5, windows.index(best["window"]) - 0.5
            ax.add_patch(Rectangle(corner, 1, 1, fill=False, color=RED, linewidth=2, clip_on=False))
    add_colorbar(mesh, panels, LABELS[value])
    return attach_data(
        figure,
        summary.filter(pl.col("n_skip").is_in(skips.to_list())).select(
            "window", "n_neighbors", "n_skip", value
        ),
    )


def _brief(x: float, value: str, digits: int) -> str:
    return f"{x:.2f}".removeprefix("0") if value in ("auc", "reliability") else f"{x:.{digits}f}"


def plot_sweep_windows(summary: pl.DataFrame, *, value: str = "mean_over_noise") -> Figure:
    """Draw a criterion against window length.

    Parameters
    ----------
    summary
        A sweep's summary.
    value
        The criterion, as for `plot_sweep`. "mean_over_noise" gets its 95 % interval.

    Returns
    -------
    A line for each of the six best combinations of method, channels and start, at its best kernel.
    """
    order, keys = ranked(summary, value), series_columns(summary)
    leaders = order.unique(keys, keep="first", maintain_order=True).head(MOST_SERIES)
    figure, ax = new_figure(width=PAGE_WIDTH_IN, height=3.3)
    for i, leader in enumerate(leaders.iter_rows(named=True)):
        cells = alike(order, leader, [*keys, "n_neighbors", "n_skip"]).sort("window")
        if value == "mean_over_noise":
            low, high = (cells[end].cast(float) / cells["noise"] for end in ("ci_low", "ci_high"))
            ax.fill_between(cells["window"], low, high, color=colour(i), alpha=0.12, linewidth=0)
        kernel = f"{counted(leader['n_neighbors'], 'neighbour')}, skip {leader['n_skip']}"
        style: dict[str, Any] = {"color": colour(i), "marker": "osD^vP"[i], "markersize": 4}
        label = f"{series_name(leader)}\n{kernel}"
        ax.plot(cells["window"], cells[value], label=label, **style)
    draw_noise_level(ax, {"mean_over_noise": 1.0, "auc": 0.5}.get(value))
    ax.set(xlabel="Window (s)", ylabel=LABELS[value])
    ax.grid(axis="y", color=LIGHT, linewidth=0.6)
    add_side_legend(ax)
    return figure


def plot_subject_curves(subjects: pl.DataFrame) -> Figure:
    """Each subject's AUC, or without one their mean SNR, against window length."""
    value = "auc" if subjects["auc"].count() else "mean"
    figure, ax = new_figure(width=PAGE_WIDTH_IN, height=3.3)
    curves = subjects.sort("window").partition_by("subject", maintain_order=True)
    for i, own in enumerate(curves[:MOST_CURVES]):
        named: dict[str, Any] = {"color": colour(i), "label": shorten(own["subject"][0], 20)}
        ax.plot(
            own["window"],
            own[value],
            linewidth=0.9,
            **(named if len(curves) <= 8 else {"color": GREY}),
        )
    means = subjects.group_by("window").agg(pl.col(value).mean()).sort("window")
    ax.plot(means["window"], means[value], color=INK, linewidth=2.4, label="mean")
    draw_noise_level(ax, 0.5 if value == "auc" else None, "chance")
    ax.set(xlabel="Window (s)", ylabel=LABELS[value])
    add_side_legend(ax)
    return attach_data(figure, subjects)


def plot_bin_grid(line: pl.DataFrame) -> Figure:
    """Of cells that differ only in their window: the score, above the distance from a bin."""
    figure, panels = new_panels(2, columns=1, height=1.7, sharex=True)
    for ax, name, ink in zip(panels, ("mean_over_noise", "off_bin"), (BLUE, ORANGE), strict=True):
        ax.plot(line["window"], line[name], color=ink, marker="o", markersize=3)
        ax.set_ylabel(LABELS.get(name, "Bins off the grid"))
    panels[1].set(xlabel="Window (s)", ylim=(-0.03, 0.53))
    return attach_data(figure, line.select("window", "mean_over_noise", "off_bin"))


def plot_contrast(cells: pl.DataFrame) -> Figure:
    """The cells' effect sizes in rising order, with those that are significant in colour."""
    order = cells.sort("effect_size").with_row_index("rank", 1)
    order = order.gather_every(-(-order.height // 2000))
    figure, ax = new_figure(width=PAGE_WIDTH_IN, height=2.8)
    for is_clear, ink, label in ((True, BLUE, "p < 0.05"), (False, GREY, "p ≥ 0.05")):
        own = order.filter((pl.col("effect_p") < 0.05) == is_clear)
        ax.scatter(own["rank"], own["effect_size"], s=9, color=ink, linewidths=0, label=label)
    draw_noise_level(ax, 0.0, "no effect")
    ax.set(xlabel="Cells, by effect size", ylabel=LABELS["effect_size"])
    add_side_legend(ax)
    return attach_data(figure, order)
