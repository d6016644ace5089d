"""The figures of the quality section."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from ssvep_fast.quality._channels import OK
from ssvep_fast.quality._losses import Loss
from ssvep_fast.report._figure_data import attach_data
from ssvep_fast.report._heatmap import label_columns, shorten
from ssvep_fast.report._style import (
    BLUE,
    GREEN,
    GREY,
    INK,
    LIGHT,
    ORANGE,
    PAGE_WIDTH_IN,
    PURPLE,
    RED,
    SKY,
    new_figure,
    new_panels,
)
from ssvep_fast.report._words import axis_label

MOST_ROWS, MOST_COLUMNS = 30, 68

_KINDS = {
    "flat, missing or marked": (INK, ("flat", "missing", "marked")),
    "unplugged": (PURPLE, ("unplugged",)),
    "noisy, clipped or mains": (RED, ("noisy", "clipped", "mains")),
    "drifting": (ORANGE, ("drifting",)),
    "inverted or gain": (GREEN, ("inverted", "gain")),
    "bridged": (SKY, ("bridged",)),
}
_MOST_DOTS = 200


def plot_quality_map(recordings: pl.DataFrame, channels: pl.DataFrame) -> Figure:
    """The first recordings by their channels. Above them, how often each fails in all of them."""
    faulty = pl.col("verdict") != OK
    columns = channels.group_by("channel", maintain_order=True).agg(
        share=faulty.mean(), is_scored=(pl.col("role") == "scored").any()
    )
    if columns.height > MOST_COLUMNS:
        commonest = columns.sort("is_scored", "share", descending=True, maintain_order=True)
        columns = columns.join(
            commonest.head(MOST_COLUMNS), "channel", "semi", maintain_order="left"
        )
    rows = recordings.head(MOST_ROWS)
    cells = (
        channels.select("recording", "channel", "score", "verdict")
        .join(rows.select("recording").with_row_index("y"), "recording")
        .join(columns.select("channel").with_row_index("x"), "channel")
        .sort("y", "x")
    )
    grid_height = 0.3 + 0.17 * rows.height
    figure, (top, corner, grid, side) = new_panels(4, columns=2, height=(grid_height + 1.7) / 2)
    layout = grid.get_gridspec()
    assert layout is not None
    layout.set_width_ratios([8, 1])
    layout.set_height_ratios([0.55, grid_height])
    corner.remove()
    _draw_cells(grid, cells)
    limits = {"xlim": (-0.6, columns.height - 0.4), "ylim": (rows.height - 0.4, -0.6)}
    grid.set(**limits)
    grid.spines[:].set_visible(False)
    grid.tick_params(length=0)
    grid.set_yticks(range(rows.height), [shorten(name, 26) for name in rows["label"]], size=8)
    names = [shorten(name, 10) for name in columns["channel"]]
    grid.set_xticks(range(columns.height), names, rotation=90, size=7 if len(names) > 40 else 8.5)
    for label, is_scored in zip(grid.get_xticklabels(), columns["is_scored"], strict=True):
        label.set_fontweight("bold" if is_scored else "normal")

    top.stairs(columns["share"], np.arange(columns.height + 1) - 0.5, fill=True, color=GREY)
    top.set(xlim=limits["xlim"], xticks=[], ylim=(0, max(columns["share"].to_numpy().max(), 0.05)))
    top.set_title(f"Faulty, of all {recordings.height:,} recordings", loc="left", fontsize=9)
    damaged = (rows["n_damaged"] / rows["n_trials"]).to_numpy()
    edges = np.arange(rows.height + 1) - 0.5
    side.stairs(damaged, edges, orientation="horizontal", fill=True, color=GREY)
    side.set(ylim=limits["ylim"], yticks=[], xlim=(0, max(damaged.max(), 0.1)))
    side.set_xlabel("Damaged\ntrials")
    for axis in (top.yaxis, side.xaxis):
        axis.set_major_locator(MaxNLocator(2))
        axis.set_major_formatter(PercentFormatter(1, decimals=0))
    if (cells["verdict"] != OK).any():
        figure.legend(loc="outside lower center", ncols=len(_KINDS), frameon=False, fontsize=8.5)
    return attach_data(figure, cells.drop("x", "y"))


def _draw_cells(ax: Axes, cells: pl.DataFrame) -> None:
    corners = 0.42 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    for label, (colour, verdicts) in ({"_sound": (LIGHT, (OK,))} | _KINDS).items():
        places = cells.filter(pl.col("verdict").is_in(verdicts)).select("x", "y").to_numpy()
        if len(places):
            squares = list(places[:, None] + corners)
            ax.add_collection(PolyCollection(squares, facecolor=colour, linewidth=0, label=label))


def plot_traces(traces: pl.DataFrame) -> Figure:
    """A panel for each row: `recorded` over `expected`, headed by `title` and `label`."""
    figure, panels = new_panels(
        traces.height, width=min(PAGE_WIDTH_IN, 4 * traces.height), height=1.55
    )
    for ax, row in zip(panels, traces.iter_rows(named=True), strict=True):
        seconds = np.linspace(0, row["seconds"], len(row["recorded"]), endpoint=False)
        ax.plot(seconds, row["recorded"], color=RED, linewidth=0.6, label="recorded")
        ax.plot(seconds, row["expected"], color=INK, linewidth=0.5, label="expected")
        ax.set_title(f"{shorten(row['title'], 30)}\n{row['label']}", loc="left", fontsize=8.5)
        ax.yaxis.set_major_locator(MaxNLocator(2))
        ax.xaxis.set_major_locator(MaxNLocator(4, integer=True))
        ax.margins(x=0)
    for ax in panels[::3]:
        ax.set_ylabel("µV")
    for ax in panels[-3:]:
        ax.set_xlabel("Time (s)")
    return figure


def plot_losses(losses: Sequence[tuple[str, Loss]]) -> Figure:
    """A panel for each kind of loss and factor: the subjects' shares, and their mean."""
    width = min(PAGE_WIDTH_IN, 3.4 * len(losses))
    figure, panels = new_panels(len(losses), width=width, height=2.4)
    tables = []
    for ax, (kind, loss) in zip(panels, losses, strict=True):
        levels = list(loss.means)
        dots = loss.shares.gather_every(1 + loss.shares.height // (_MOST_DOTS * len(levels)))
        places = dots["level"].replace_strict(levels, range(len(levels))).to_numpy()
        jitter = np.random.default_rng(0).uniform(-0.22, 0.22, len(places))
        colour = ORANGE if loss.differs else SKY
        ax.bar(range(len(levels)), list(loss.means.values()), 0.7, color=colour)
        ax.scatter(places + jitter, dots["share"], s=7, color=INK, alpha=0.5, lw=0, clip_on=False)
        ax.set(xlabel=axis_label(loss.factor), ylabel=kind.capitalize())
        ax.set_ylim(0, max(ax.get_ylim()[1], 0.1))
        ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
        label_columns(ax, levels)
        tables.append(loss.shares.with_columns(loss=pl.lit(kind), factor=pl.lit(loss.factor)))
    return attach_data(figure, pl.concat(tables))


def plot_repair_effect(means: pl.DataFrame, label: str) -> Figure:
    """`means` has `level`, `unit`, `without` and `with`: a line for each subject at each level.

    Both means are of the same subjects, those who have both values.
    """
    levels = means.partition_by("level", maintain_order=True)
    figure, ax = new_figure(width=min(PAGE_WIDTH_IN, 3 + 1.3 * len(levels)), height=3)
    for place, subjects in enumerate(levels):
        ends, paired = place + np.array([-0.22, 0.22]), subjects.drop_nulls()
        regained = subjects.filter(pl.col("without").is_null())["with"].head(_MOST_DOTS)
        ax.plot(np.full(len(regained), ends[1]), regained, "x", color=GREY, markersize=4)
        shown = paired.gather_every(1 + paired.height // _MOST_DOTS)
        broken = np.column_stack([shown["without"], shown["with"], np.full(shown.height, np.nan)])
        ax.plot(
            np.tile([*ends, np.nan], shown.height), broken.ravel(), color=GREY, lw=0.5, alpha=0.5
        )
        for end, column, colour in zip(ends, ("without", "with"), (ORANGE, BLUE), strict=True):
            name = f"{column} repair" if place == 0 else "_again"
            ax.plot(
                end, paired.select(pl.mean(column)).to_numpy()[0], "o", color=colour, label=name
            )
    ax.set(xlim=(-0.6, len(levels) - 0.4), ylabel=label)
    label_columns(ax, [subjects["level"][0] for subjects in levels])
    figure.legend(loc="outside upper right", ncols=2, frameon=False, fontsize=8.5)
    return attach_data(figure, means)
