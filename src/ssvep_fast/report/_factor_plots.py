"""A value against the levels of one factor, with every subject in view."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.cbook import boxplot_stats
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from ssvep_fast._errors import InputError
from ssvep_fast.io.tables._table import find_column, numbers
from ssvep_fast.report._figure_data import attach_data
from ssvep_fast.report._heatmap import label_columns, shorten
from ssvep_fast.report._plane_plots import draw_phases
from ssvep_fast.report._style import (
    BLUE,
    GREY,
    INK,
    LIGHT,
    PAGE_WIDTH_IN,
    colour,
    new_figure,
    new_panels,
)
from ssvep_fast.report._words import axis_label
from ssvep_fast.stats._angles import CIRCULAR, is_phase, mark_phases
from ssvep_fast.stats._describe import describe, subject_means
from ssvep_fast.stats._design import SOURCE
from ssvep_fast.stats._levels import as_levels, levels_of
from ssvep_fast.stats._results import with_names
from ssvep_fast.stats._trials import one_row_a_trial, row_noun, trial_numbers

MARKERS = "osD^vPX*"
_FILL = "#d5e6f2"
_MOST_NAMED_SUBJECTS = 8
_MOST_LISTED_SUBJECTS = 40
_MOST_OUTLIERS = 300


def sample_of(trials: pl.DataFrame, value: str, **keys: str | None) -> pl.DataFrame:
    """The finite values as `value`, beside the columns `keys` as levels under the keys' names.

    The rows of one trial that agree in the keys are averaged.
    """
    levels = {
        key: as_levels(trials[find_column(trials, name, SOURCE)])
        for key, name in keys.items()
        if name
    }
    sample = pl.DataFrame(levels | {"value": numbers(trials, value, SOURCE)})
    sample = mark_phases(sample, value)
    usable = sample["value"].is_finite().fill_null(False)
    trial = trial_numbers(trials)
    sample = one_row_a_trial(sample.filter(usable), None if trial is None else trial.filter(usable))
    sample = sample.drop_nulls(list(levels)[:1])
    if sample.is_empty():
        raise InputError(f'There is nothing to plot: no row has a value of "{value}" and a level.')
    return sample


def shown_means(sample: pl.DataFrame, keys: Mapping[str, str], alpha: float) -> pl.DataFrame:
    """A figure's data: each cell's summary, then each subject's mean. `keys` gives their names."""
    tables = [describe(sample, list(keys), alpha).drop("sd_population", "status")]
    if "subject" in sample.columns:
        tables.append(subject_means(sample, list(keys)).rename({"value": "mean"}))
    table = pl.concat(tables, how="diagonal").drop(CIRCULAR, strict=False)
    first = pl.selectors.by_name(*keys, "subject", require_all=False)
    return with_names(table.select(first, ~first), keys)


def plot_factor(
    trials: pl.DataFrame,
    factor: str,
    *,
    value: str = "snr",
    subject: str | None = None,
    noise_level: float | None = None,
    alpha: float = 0.05,
) -> Figure:
    """Draw box plots of the trials and bars of the means, with each subject marked in both.

    Parameters
    ----------
    trials
        A table of trials.
    factor
        The column whose levels run along the axis.
    value
        The measured column.
    subject
        The column that tells people apart. Without it, means and intervals are over trials.
    noise_level
        What noise scores, to be marked with a dashed line.
    alpha
        Intervals cover 1 − `alpha`.

    Returns
    -------
    matplotlib.figure.Figure
        Two panels: the boxes, then the bars. Phases, such as `phase_deg`, are drawn on a circle.

    Examples
    --------
    >>> import numpy as np
    >>> import polars as pl
    >>> from ssvep_fast.report import plot_factor, save_figure
    >>> subject, size, _ = np.indices((6, 3, 10)).reshape(3, -1)
    >>> snr = 3 + size + np.random.default_rng(0).normal(size=180)
    >>> simulated = pl.DataFrame({"subject": subject, "size": size, "snr": snr})
    >>> save_figure(plot_factor(simulated, "size", subject="subject"), "size.svg")
    """
    sample = sample_of(trials, value, level=factor, subject=subject)
    if is_phase(value):
        data = shown_means(sample, {"level": factor}, alpha)
        return attach_data(draw_phases(sample, factor, alpha), data)
    levels = levels_of(sample["level"])
    by_subject = "subject" in sample.columns and sample["subject"].drop_nulls().n_unique() > 1
    figure, (boxes, bars) = new_panels(2, columns=1 if len(levels) > 12 else 2, height=3.1)
    quartiles = _draw_boxes(boxes, sample)
    _draw_bars(bars, sample, by_subject, alpha)
    rows = f"{row_noun(trials)}s"
    boxes.set_title(rows.capitalize(), loc="left")
    over = "subjects" if by_subject else rows
    bars.set_title(f"Mean and {100 - 100 * alpha:g} % interval over {over}", loc="left")
    if by_subject:
        _draw_subjects(boxes, bars, sample, levels)
    for ax in (boxes, bars):
        draw_noise_level(ax, noise_level)
        label_columns(ax, levels)
        ax.set(xlabel=axis_label(factor), ylabel=axis_label(value), xlim=(-0.6, len(levels) - 0.4))
        ax.grid(axis="y", color=LIGHT, linewidth=0.6)
    add_side_legend(bars)
    data = shown_means(sample, {"level": factor}, alpha)
    blank = quartiles.clear(data.height - len(levels))
    return attach_data(figure, data.with_columns(pl.concat([quartiles, blank])))


def add_side_legend(ax: Axes) -> None:
    """Put the legend to the right of the panel, if anything in it has a label."""
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper left", bbox_to_anchor=(1.01, 1), handlelength=1.6, borderaxespad=0)


def draw_noise_level(ax: Axes, noise_level: float | None, label: str = "noise level") -> None:
    """A dashed line at what pure noise scores."""
    if noise_level is not None:
        ax.axhline(noise_level, color=INK, linestyle=(0, (4, 3)), linewidth=0.9, label=label)


def use_log_scale_if_skewed(ax: Axes, values: pl.Series) -> None:
    """Power ratios have a long tail, which would flatten everything else."""
    lowest, low, middle, high = np.percentile(values.to_numpy(), [0, 1, 50, 100])
    if lowest > 0 and high > 6 * middle:
        ax.set_yscale("log")
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 3) if high < 1e4 * low else (1,)))
        # Values near 0 would take most of the axis.
        ax.set_ylim(max(lowest / 1.3, low / 3), 1.3 * high)


def _draw_boxes(ax: Axes, sample: pl.DataFrame) -> pl.DataFrame:
    """Return the ends of the boxes and whiskers."""
    groups = sample.group_by("level").agg("value").sort("level")["value"]
    boxes = boxplot_stats([group.to_numpy() for group in groups])
    for box in boxes:
        # From the largest down, so that thinning keeps the extreme.
        step = 1 + len(box["fliers"]) * len(boxes) // (4 * _MOST_OUTLIERS)
        box["fliers"] = np.sort(box["fliers"])[::-step]
    line = {"color": GREY, "linewidth": 0.9}
    ax.bxp(
        boxes,
        positions=range(len(boxes)),
        widths=0.6,
        patch_artist=True,
        showcaps=False,
        manage_ticks=False,
        boxprops={"zorder": 1, "facecolor": _FILL, "edgecolor": GREY, "linewidth": 0.9},
        whiskerprops=line,
        medianprops={"color": INK, "linewidth": 1.6},
        flierprops={"marker": ".", "markersize": 4, "mec": "none", "mfc": GREY, "alpha": 0.5},
    )
    use_log_scale_if_skewed(ax, sample["value"])
    ends = {"whisker_low": "whislo", "box_low": "q1", "box_high": "q3", "whisker_high": "whishi"}
    return pl.DataFrame({name: [box[end] for box in boxes] for name, end in ends.items()})


def _draw_bars(ax: Axes, sample: pl.DataFrame, by_subject: bool, alpha: float) -> None:
    mean, low, high = mean_and_interval(describe(sample, ["level"], alpha), by_subject)
    x = np.arange(len(mean))
    ax.bar(x, mean, width=0.6, color=_FILL)
    ax.errorbar(
        x, mean, np.array([mean - low, high - mean]), fmt="none", color=INK, capsize=3, zorder=4
    )


def mean_and_interval(table: pl.DataFrame, by_subject: bool) -> np.ndarray:
    """(3, n_rows) of a table from `describe`: the means, and their lower and upper limits."""
    prefix = "subject_" if by_subject else ""
    return table.select(prefix + name for name in ("mean", "ci_low", "ci_high")).to_numpy().T


def _draw_subjects(boxes: Axes, bars: Axes, sample: pl.DataFrame, levels: list[str]) -> None:
    """Each subject's mean: a mark on the boxes, and a line across the bars."""
    means = subject_means(sample, ["level"])
    names = levels_of(means["subject"])
    y = as_matrix(means, "subject", "level", "value", names, levels)
    x = np.arange(len(levels)) + np.linspace(-0.22, 0.22, len(names))[:, None]
    if len(names) > _MOST_NAMED_SUBJECTS:
        opacity = max(0.04, min(0.6, 2.2 / len(names) ** 0.5))
        lines = LineCollection(list(np.stack([x, y], axis=-1)), colors=BLUE, linewidths=0.6)
        bars.add_collection(lines).set(alpha=opacity * 0.6, rasterized=len(names) > 200)
        for ax in (boxes, bars):
            ax.scatter(x, y, s=9, color=BLUE, alpha=opacity, linewidths=0, zorder=1.5)
        bars.plot([], [], ".-", color=BLUE, linewidth=0.6, label="a subject")
        return
    for i, name in enumerate(names):
        mark: dict[str, Any] = {
            "color": colour(i),
            "marker": MARKERS[i],
            "markersize": 5,
            "zorder": 3,
        }
        mark |= {"markeredgecolor": INK, "markeredgewidth": 0.3}
        boxes.plot(x[i], y[i], linestyle="none", **mark)
        bars.plot(x[i], y[i], linewidth=0.8, label=shorten(f"subject {name}", 20), **mark)


def as_matrix(
    table: pl.DataFrame, row: str, column: str, value: str, rows: list[str], columns: list[str]
) -> np.ndarray:
    """`value` at each of `rows` and `columns`, with NaN where the table has none."""
    cells = {(i, j): x for i, j, x in table.select(table[row], table[column], value).iter_rows()}
    return np.array([[cells.get((i, j)) for j in columns] for i in rows], dtype=float)


def plot_subjects(
    trials: pl.DataFrame,
    *,
    value: str = "snr",
    subject: str = "subject",
    noise_level: float | None = None,
    alpha: float = 0.05,
) -> Figure:
    """Draw each subject's mean, with its interval over trials.

    Parameters
    ----------
    trials
        A table of trials.
    value
        The measured column.
    subject
        The column that tells people apart. More than 40 are ranked instead of named.
    noise_level
        What noise scores, to be marked with a dashed line.
    alpha
        Intervals cover 1 − `alpha`.

    Returns
    -------
    matplotlib.figure.Figure
        One panel.
    """
    table = shown_means(sample_of(trials, value, level=subject), {"level": subject}, alpha)
    crowd = table.height > _MOST_LISTED_SUBJECTS
    table = table.sort("mean") if crowd else table
    mean, low, high = mean_and_interval(table, by_subject=False)
    x = np.arange(table.height) + crowd
    figure, ax = new_figure(width=min(PAGE_WIDTH_IN, 5 + 0.7 * table.height), height=2.6)
    ax.vlines(x, low, high, color=_FILL if crowd else BLUE, linewidth=1.2)
    ax.plot(x, mean, "o", color=BLUE, markersize=2 if crowd else 6)
    draw_noise_level(ax, noise_level)
    if not crowd:
        label_columns(ax, table[:, 0].to_list())
        ax.set_xlim(-0.6, table.height - 0.4)
    use_log_scale_if_skewed(ax, pl.Series(np.append(mean, noise_level or mean[0])))
    ax.set(xlabel=f"{subject}, by rank" if crowd else subject, ylabel=axis_label(value))
    ax.grid(axis="y", color=LIGHT, linewidth=0.6)
    add_side_legend(ax)
    return attach_data(figure, table)


def side_by_side(count: int) -> tuple[np.ndarray, float]:
    """Offsets that put `count` marks next to each other at one tick, and the room that each has."""
    width = min(0.28, 0.8 / count)
    return (np.arange(count) - (count - 1) / 2) * width, width
