"""Time courses of the mean over subjects, with their clusters."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl
from matplotlib.figure import Figure

from ssvep_fast._errors import InputError
from ssvep_fast.io.tables._table import find_column, match_column
from ssvep_fast.report._factor_plots import (
    draw_noise_level,
)
from ssvep_fast.report._figure_data import attach_data
from ssvep_fast.report._heatmap import shorten
from ssvep_fast.report._interaction_plots import finish_line_panels, mean_intervals, new_line_panels
from ssvep_fast.report._style import INK, LIGHT, colour
from ssvep_fast.report._words import level_text, p_equals
from ssvep_fast.stats._clusters import course_sample, split_parts
from ssvep_fast.stats._design import SOURCE
from ssvep_fast.stats._levels import as_levels, levels_of
from ssvep_fast.stats._results import with_names


def plot_time_courses(
    table: pl.DataFrame,
    clusters: pl.DataFrame | None = None,
    *,
    value: str = "snr",
    time: str = "time",
    factor: str | None = None,
    baseline: float | str | None = None,
    subject: str | None = "subject",
    by: str | Sequence[str] = (),
    alpha: float = 0.05,
) -> Figure:
    """Draw each level's mean over time, with its interval over subjects, and shade the clusters.

    Parameters
    ----------
    table
        A long table, with a row for each trial and time.
    clusters
        The result of `stats.find_clusters`, or several of them stacked. Those that test this
        `factor`, or without one a baseline, are shaded where p is below `alpha`.
    value
        The measured column.
    time
        The column of times, in seconds.
    factor
        The column whose levels, up to 8, get a line each.
    baseline
        A level to mark with a dashed line, such as what noise scores. Or the column that holds
        it, of which each panel shows its own mean.
    subject
        The column that tells people apart. With `None`, or with one subject, means and intervals
        are over the rows.
    by
        Columns whose combinations, up to 12, get a panel each.
    alpha
        Intervals cover 1 − `alpha`, at each time on its own.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each combination of `by`.

    Examples
    --------
    >>> import numpy as np
    >>> import polars as pl
    >>> from ssvep_fast.report import plot_time_courses, save_figure
    >>> from ssvep_fast.stats import find_clusters
    >>> subject, step = np.indices((10, 20)).reshape(2, -1)
    >>> snr = 1 + 2 * (step > 8) + np.random.default_rng(0).normal(size=200)
    >>> simulated = pl.DataFrame(dict(subject=subject, time=step / 5, snr=snr))
    >>> clusters = find_clusters(simulated, baseline=1)
    >>> save_figure(plot_time_courses(simulated, clusters, baseline=1), "course.svg")
    """
    outer = [find_column(table, name, SOURCE) for name in ([by] if isinstance(by, str) else by)]
    factor = find_column(table, factor, SOURCE) if factor else None
    sample = course_sample(table, value, time, factor, subject, outer)
    if not sample["point"].dtype.is_numeric():
        raise InputError(f'"{time}" must hold times, as numbers.')
    sample = sample if sample["subject"].n_unique() > 1 else sample.drop("subject")
    figure, panels = new_line_panels(sample, outer, width=4.6 if outer else 6.4)
    levels = levels_of(sample["level"])
    means = mean_intervals(sample, [*sample.columns[: len(outer)], "level", "point"], alpha)
    shaded = []
    for (ax, _), (key, rows) in zip(panels, split_parts(means, len(outer)), strict=True):
        for i, level in enumerate(levels):
            own = rows.filter(level=level).select("point", "mean", "ci_low", "ci_high")
            times, mean, low, high = own.to_numpy().T
            ax.fill_between(times, low, high, color=colour(i), alpha=0.2, linewidth=0)
            label = shorten(level_text(factor, level), 20) if factor else None
            ax.plot(times, mean, color=colour(i), marker="o" * (len(times) == 1), label=label)
        draw_noise_level(
            ax, _level(table, baseline, dict(zip(outer, key, strict=True))), "baseline"
        )
        p = pl.repeat(None, rows.height, dtype=pl.Float64, eager=True)
        step = min(np.diff(np.unique(rows["point"])), default=0.0)
        found = _significant(clusters, factor, dict(zip(outer, key, strict=True)), alpha)
        for index, (start, end, cluster_p) in enumerate(found):
            ax.axvspan(start - step / 2, end + step / 2, color=LIGHT, alpha=0.7, lw=0, zorder=0)
            place = ((start + end) / 2, 0.985 - 0.07 * (index % 2), p_equals(cluster_p))
            options: dict[str, Any] = {"ha": "center", "va": "top", "fontsize": 8.5, "color": INK}
            ax.text(*place, transform=ax.get_xaxis_transform(), in_layout=False, **options)
            p = p.set(rows["point"].is_between(start, end), cluster_p)
        shaded.append(rows.with_columns(cluster_p=p))
        ax.set_xlabel("Time (s)")
        ax.margins(x=0, y=0.12)
    finish_line_panels(figure, value)
    names = {f"part {i}": name for i, name in enumerate(outer)} | {"point": time}
    data = pl.concat(shaded) if factor else pl.concat(shaded).drop("level")
    return attach_data(figure, with_names(data, names | {"level": factor or ""}))


def _level(table: pl.DataFrame, baseline: float | str | None, part: dict[str, str]) -> Any:
    if not isinstance(baseline, str):
        return baseline
    for name, level in part.items():
        table = table.filter(as_levels(table[name]).cast(pl.String) == level)
    return table[find_column(table, baseline, SOURCE)].mean()


def _significant(
    clusters: pl.DataFrame | None, factor: str | None, part: dict[str, str], alpha: float
) -> list[tuple[float, float, float]]:
    if clusters is None:
        return []
    if not {"factor", "start", "end", "p"} <= set(clusters.columns):
        raise InputError("`clusters` must be a result of `find_clusters` over time.")
    for name, level in part.items():
        if column := match_column(clusters.columns, f"{name}_" if f"{name}_" in clusters else name):
            clusters = clusters.filter(as_levels(clusters[column]).cast(pl.String) == level)
    tested = clusters.filter(pl.col("factor").cast(pl.String).eq_missing(factor))
    return tested.filter(pl.col("p").cast(pl.Float64) < alpha).select("start", "end", "p").rows()
