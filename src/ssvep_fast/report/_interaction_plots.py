"""Means over subjects across one factor, with a line for each level of another."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from ssvep_fast._errors import InputError
from ssvep_fast.report._cell_plots import MOST_PANELS
from ssvep_fast.report._factor_plots import (
    MARKERS,
    add_side_legend,
    as_matrix,
    mean_and_interval,
    sample_of,
    shown_means,
    side_by_side,
)
from ssvep_fast.report._figure_data import attach_data
from ssvep_fast.report._heatmap import label_columns, shorten
from ssvep_fast.report._style import INK, LIGHT, PAGE_WIDTH_IN, PALETTE, colour, new_panels
from ssvep_fast.report._words import axis_label, level_text
from ssvep_fast.stats._clusters import split_parts
from ssvep_fast.stats._describe import describe, subject_means
from ssvep_fast.stats._levels import levels_of
from ssvep_fast.stats._statistics import Statistics

MOST_LINES = len(PALETTE)


def plot_interaction(
    trials: pl.DataFrame,
    factors: Sequence[str],
    *,
    value: str = "snr",
    subject: str | None = None,
    alpha: float = 0.05,
) -> Figure:
    """Draw the cell means of two or more factors, with their intervals and each subject's points.

    Parameters
    ----------
    trials
        A table of trials.
    factors
        The first runs along the axis, the second has a line for each of up to 8 levels, and any
        others make up to 12 panels.
    value
        The measured column.
    subject
        The column that tells people apart. Without it, means and intervals are over trials.
    alpha
        Intervals cover 1 − `alpha`.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each combination of the factors after the second.

    Examples
    --------
    >>> import numpy as np
    >>> import polars as pl
    >>> from ssvep_fast.report import plot_interaction, save_figure
    >>> subject, cue, _ = np.indices((12, 2, 10)).reshape(3, -1)
    >>> snr = 4 + (subject % 2 == cue) + np.random.default_rng(0).normal(size=240)
    >>> simulated = pl.DataFrame(dict(subject=subject, group=subject % 2, cue=cue, snr=snr))
    >>> save_figure(plot_interaction(simulated, ["cue", "group"], subject="subject"), "cue.svg")
    """
    if isinstance(factors, str) or len(factors) < 2:
        raise InputError("An interaction needs at least two factors.")
    across, lines, *outer = factors
    parts = {f"part {i}": name for i, name in enumerate(outer)}
    keys = parts | {"point": across, "level": lines}
    sample = sample_of(trials, value, **keys, subject=subject).drop_nulls(list(keys))
    points, levels = levels_of(sample["point"]), levels_of(sample["level"])
    figure, panels = new_line_panels(sample, outer, width=max(4.6, 0.45 * len(points)))
    shifts, room = side_by_side(len(levels))
    for ax, rows in panels:
        for i, level in enumerate(levels):
            own, x = rows.filter(level=level), np.arange(len(points)) + shifts[i]
            if "subject" in own.columns:
                _draw_subjects(ax, own, points, x, room, colour(i))
            table = mean_intervals(own, ["point"], alpha)
            mean, low, high = table.select("mean", "ci_low", "ci_high").to_numpy().T
            style: dict[str, Any] = {"marker": MARKERS[i], "mec": INK, "mew": 0.5, "capsize": 3}
            ax.errorbar(
                x[[points.index(point) for point in table["point"]]],
                mean,
                np.array([mean - low, high - mean]),
                color=colour(i),
                label=shorten(level_text(lines, level), 20),
                zorder=3,
                **style,
            )
        label_columns(ax, points)
        ax.set(xlabel=axis_label(across), xlim=(-0.5, len(points) - 0.5))
    finish_line_panels(figure, value)
    return attach_data(figure, shown_means(sample, keys, alpha))


def _draw_subjects(
    ax: Axes, sample: pl.DataFrame, points: list[str], x: np.ndarray, room: float, shade: str
) -> None:
    means = subject_means(sample, ["point"])
    if names := levels_of(means["subject"]):
        y = as_matrix(means, "subject", "point", "value", names, points)
        at = x + room * np.linspace(-0.3, 0.3, len(names))[:, None]
        opacity = max(0.05, min(0.6, 2.2 / len(names) ** 0.5))
        lines = LineCollection(list(np.stack([at, y], axis=-1)), colors=shade, linewidths=0.6)
        ax.add_collection(lines).set(alpha=opacity / 2, rasterized=len(names) > 200)
        ax.scatter(at, y, s=11, color=shade, alpha=opacity, linewidths=0)


def plot_between(statistics: Statistics) -> Figure:
    """Draw the means of the levels of `by` side by side, with their intervals.

    Parameters
    ----------
    statistics
        A result of `stats.compare` that has `by` and factors.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each factor.
    """
    by, subject = statistics.by, statistics.subject
    if by is None or not statistics.factors:
        raise InputError("There is nothing to plot: these statistics need factors and `by`.")
    count = len(statistics.factors)
    figure, panels = new_panels(
        count, columns=4, width=min(PAGE_WIDTH_IN, 2.5 + 3 * count), sharey=True
    )
    parts = levels_of(statistics.trials[by])
    for ax, factor in zip(panels, statistics.factors, strict=True):
        levels = levels_of(statistics.trials[factor])
        for i, (part, shift) in enumerate(zip(parts, side_by_side(len(parts))[0], strict=True)):
            rows = statistics.rows(statistics.descriptives, part).filter(factor=factor)
            mean, low, high = mean_and_interval(rows, by_subject=subject is not None)
            x = np.array([levels.index(level) for level in rows["level"]]) + shift
            style: dict[str, Any] = {
                "fmt": MARKERS[i % 8],
                "color": colour(i),
                "markersize": 5,
                "linewidth": 1.2,
            }
            label = shorten(level_text(by, part), 20)
            ax.errorbar(x, mean, np.array([mean - low, high - mean]), label=label, **style)
        label_columns(ax, levels)
        ax.set(xlabel=axis_label(factor), xlim=(-0.6, len(levels) - 0.4))
        ax.grid(axis="y", color=LIGHT, linewidth=0.6)
    for ax in panels[::4]:
        ax.set_ylabel(axis_label(statistics.value))
    add_side_legend(panels[:4][-1])
    return attach_data(figure, statistics.descriptives)


def mean_intervals(sample: pl.DataFrame, keys: list[str], alpha: float) -> pl.DataFrame:
    """The mean and its interval in each cell: over subjects, if they are named."""
    units = subject_means(sample, keys).drop("subject") if "subject" in sample.columns else sample
    return describe(units, keys, alpha).select(*keys, "n", "mean", "ci_low", "ci_high")


def new_line_panels(
    sample: pl.DataFrame, outer: Sequence[str], width: float
) -> tuple[Figure, list[tuple[Axes, pl.DataFrame]]]:
    """A titled panel for each combination of the sample's first columns, which are `outer`."""
    if sample.is_empty():
        raise InputError("There is nothing to plot: no row has a value and all of its levels.")
    parts = list(itertools.islice(split_parts(sample, len(outer)), MOST_PANELS + 1))
    if len(parts) > MOST_PANELS or sample["level"].n_unique() > MOST_LINES:
        raise InputError(
            f"A plot holds up to {MOST_LINES} lines and {MOST_PANELS} panels. Filter the table."
        )
    columns = 1 if width > 7 else 2 if len(parts) in (2, 4) else min(3, len(parts))
    width = min(PAGE_WIDTH_IN, width * columns**0.8)
    figure, panels = new_panels(len(parts), columns=columns, width=width, height=3.2, sharey=True)
    for ax, (key, _) in zip(panels, parts, strict=True):
        title = ", ".join(level_text(name, level) for name, level in zip(outer, key, strict=True))
        ax.set_title(shorten(title, 36), loc="left")
    return figure, [(ax, rows) for ax, (_, rows) in zip(panels, parts, strict=True)]


def finish_line_panels(figure: Figure, value: str) -> None:
    """Grid lines, the value's label, and one legend above all panels."""
    for ax in figure.axes:
        ax.grid(axis="y", color=LIGHT, linewidth=0.6)
        if (spec := ax.get_subplotspec()) and spec.is_first_col():
            ax.set_ylabel(axis_label(value))
    handles, labels = figure.axes[0].get_legend_handles_labels()
    if labels:
        options = {"frameon": False, "fontsize": 8.5, "ncols": min(3, len(labels))}
        figure.legend(handles, labels, loc="outside upper left", **options)
