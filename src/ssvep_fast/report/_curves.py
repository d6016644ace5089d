"""The response against a graded stimulus."""

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from ssvep_fast.report._figure_data import attach_data
from ssvep_fast.report._heatmap import shorten
from ssvep_fast.report._page import Page
from ssvep_fast.report._parts import ResultPart, parts_of
from ssvep_fast.report._style import BLUE, GREY, INK, PAGE_WIDTH_IN, RED, new_panels
from ssvep_fast.report._test_tables import show_curves
from ssvep_fast.report._words import axis_label, unit_of
from ssvep_fast.stats._curves import ResponseCurves
from ssvep_fast.stats._threshold import is_log_spaced

_MOST_PANELS = 12
_MOST_TICKS = 12


def plot_curves(curves: ResponseCurves) -> Figure:
    """Draw the response against the stimulus level, with its curve and threshold.

    Parameters
    ----------
    curves
        The result of `stats.fit_curves`.

    Returns
    -------
    matplotlib.figure.Figure
        A panel for each of the first twelve conditions. Levels are numbers on its axis, which is
        logarithmic if they are spaced by ratio. A curve that is not determined is dotted.
    """
    parts = parts_of(curves.curves, curves.by)[:_MOST_PANELS]
    width = min(PAGE_WIDTH_IN, 3.4 + 3 * len(parts))
    figure, panels = new_panels(len(parts), width=width, height=3.4, sharey=True)
    unit = f" ({unit_of(curves.value[0])})" * bool(unit_of(curves.value[0]))
    for ax, part in zip(panels, parts, strict=True):
        _draw_part(ax, curves, part)
        ax.set_title(shorten(part.title, 34), loc="left")
        ax.set_xlabel(axis_label(curves.level))
    for ax in panels[::3]:
        ax.set_ylabel(f"Amplitude{unit}" if curves.value[1:] else axis_label(curves.value[0]))
    # A few strong subjects would flatten the group's curve.
    amplitudes = curves.points["amplitude"].to_numpy()
    top = max(np.quantile(amplitudes, 0.95), curves.points["ci_high"].fill_null(0).to_numpy().max())
    top = top if curves.points["ci_high"].count() else amplitudes.max()
    panels[0].set_ylim(min(0, amplitudes.min()), 1.15 * top if top > 0 else None)
    marks = {
        label: handle
        for ax in panels
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    figure.legend(
        marks.values(), marks, loc="outside upper right", frameon=False, fontsize=8.5, ncols=5
    )
    return attach_data(figure, curves.points)


def _draw_part(ax: Axes, curves: ResponseCurves, part: ResultPart) -> None:
    fit, points = part.rows(curves.curves).row(0, named=True), part.rows(curves.points)
    lead, others = points.filter(subject=fit["subject"]), points.remove(subject=fit["subject"])
    subjects = others.partition_by("subject")
    for index, subject in enumerate(subjects):
        opacity, label = min(0.5, 1.3 / len(subjects) ** 0.5), None if index else "a subject"
        ax.plot(
            subject["level"], subject["amplitude"], color=GREY, lw=0.5, alpha=opacity, label=label
        )
    ax.vlines(
        lead["level"],
        lead["ci_low"].fill_null(np.nan),
        lead["ci_high"].fill_null(np.nan),
        INK,
        zorder=3,
    )
    ax.plot(
        lead["level"], lead["amplitude"], "o", color=INK, markersize=4.5, zorder=4, label="mean"
    )
    lines = part.rows(curves.lines)
    if (curve := lines.filter(line="curve")).height:
        style, label = ("-", "fit") if fit["status"] == "ok" else (":", "fit, not determined")
        ax.plot(curve["level"], curve["amplitude"], style, color=BLUE, linewidth=2, label=label)
    if (ramp := lines.filter(line="threshold")).height:
        ax.plot(ramp["level"], ramp["amplitude"], "--", color=RED, linewidth=1)
        ax.plot(fit["threshold"], 0, "^", color=RED, clip_on=False, zorder=5, label="threshold")
    levels = points["level"].unique().sort().to_numpy()
    if is_log_spaced(levels):
        # Linear below the first level, so that a blank has a place.
        ax.set_xscale("symlog", linthresh=levels[levels > 0][0], linscale=0.3)
        ax.xaxis.set_minor_locator(NullLocator())
        ticks = levels[:: -(-len(levels) // _MOST_TICKS)]
        ax.set_xticks(ticks, [f"{level:.3g}" for level in ticks])
        ax.autoscale(axis="x")


def add_curve_section(page: Page, curves: ResponseCurves) -> None:
    """The figure, the group's parameters, and each subject's."""
    page.section("Response curves")
    caption = (
        f"The response against {curves.level}. Bars are {100 - 100 * curves.alpha:g} % intervals "
        "over subjects. The dashed line extends the rising levels to the threshold. It follows "
        "their phase-locked part, which noise does not raise."
    )
    if (n_parts := len(parts_of(curves.curves, curves.by))) > _MOST_PANELS:
        caption += f" The first {_MOST_PANELS} of the {n_parts} conditions are shown."
    page.figure(plot_curves(curves), caption)
    keys = curves.curves.columns[: len(curves.by) + 1]
    is_first = pl.int_range(pl.len()).over(keys[:-1] or pl.lit(0)) == 0
    caption = "R = R_max·cⁿ / (cⁿ + c₅₀ⁿ) + baseline, with intervals"
    page.table(show_curves(curves.curves.filter(is_first), keys), caption)
    if (subjects := curves.curves.remove(is_first)).height:
        page.table(show_curves(subjects, keys), "Each subject's curve", folded=True)
