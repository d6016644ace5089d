"""The frames that the display dropped."""

import numpy as np
import polars as pl
from matplotlib.figure import Figure

from ssvep_fast.io.tables._table import numbers
from ssvep_fast.report._factor_plots import add_side_legend, use_log_scale_if_skewed
from ssvep_fast.report._style import (
    BLUE,
    RED,
    new_panels,
)
from ssvep_fast.report._words import axis_label
from ssvep_fast.stats._design import SOURCE


def plot_dropped_frames(
    trials: pl.DataFrame, *, column: str = "dropped_frame_count", value: str = "snr"
) -> Figure:
    """Draw how many frames the trials dropped, and the value against that number.

    Parameters
    ----------
    trials
        A table of trials.
    column
        The column that counts a trial's dropped frames.
    value
        The measured column.

    Returns
    -------
    matplotlib.figure.Figure
        Two panels: the counts, then the trials with their medians.
    """
    figure, (counts, scores) = new_panels(2)
    dropped = numbers(trials, column, SOURCE).fill_nan(None)
    tally = dropped.drop_nulls().alias("frames").value_counts()
    counts.bar(tally["frames"], tally["count"], width=0.8, color=BLUE, edgecolor=BLUE, lw=0.5)
    counts.set_ylabel("Trials")
    both = pl.DataFrame({"frames": dropped, "value": numbers(trials, value, SOURCE)})
    both = both.drop_nulls().filter(pl.col("value").is_finite())
    if both.height:
        jitter = np.random.default_rng(0).uniform(-0.3, 0.3, both.height)
        step = 1 + both.height // 20_000
        dots = (both["frames"].to_numpy() + jitter)[::step], both["value"][::step]
        scores.scatter(*dots, s=7, color=BLUE, alpha=0.3, linewidths=0)
        medians = both.group_by("frames").median().sort("frames")
        scores.plot(*medians, "_", color=RED, markersize=11, markeredgewidth=2, label="median")
        use_log_scale_if_skewed(scores, both["value"])
        add_side_legend(scores)
    scores.set_ylabel(axis_label(value))
    for ax in (counts, scores):
        ax.set_xlabel("Dropped frames in a trial")
        ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    return figure
