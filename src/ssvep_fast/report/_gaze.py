"""Where participants looked, and whether SNR depends on it."""

import math

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from ssvep_fast._errors import InputError
from ssvep_fast.gaze._metrics import CELL_PX, REACH_PX
from ssvep_fast.report._page import Page
from ssvep_fast.report._style import BLUE, INK, ORANGE, RED, SEQUENTIAL, add_colorbar, new_panels
from ssvep_fast.stimuli._raster import rasterize

_MOST_PANELS = 12
_LEAST_REACH_PX = 150
_SHARES = 1e-3, 100  # per cent of the time
_N_BINS = 8
_AXES = {
    "gaze_distance": "Mean distance from the target (px)",
    "gaze_on_target": "Share of samples on the shape",
    "gaze_valid": "Share of valid samples",
}


def add_gaze_section(
    page: Page, trials: pl.DataFrame, heat_maps: pl.DataFrame | None = None
) -> None:
    """Add the section, if the trials have gaze."""
    if "gaze_valid" not in trials.columns or not trials["gaze_valid"].count():
        return
    tracked = trials.drop_nulls("gaze_valid")
    page.section("Gaze")
    page.text(_summary(tracked))
    if heat_maps is not None and heat_maps["dx"].count():
        page.figure(
            plot_gaze_heat_maps(heat_maps),
            "Where the eyes were, relative to the target, in all trials with gaze. The cross is "
            "its centre, and the line the edge of its shape, where that is known.",
            name="gaze_heat_maps",
        )
    if "snr" in trials.columns and len(tracked.drop_nulls(["snr", "gaze_distance"])) > 2:
        page.figure(
            plot_snr_against_gaze(tracked),
            "Each dot is a trial with an SNR, so excluded trials are not shown. The line joins "
            "medians. ρ is Spearman's correlation over the pooled trials, and is not a test.",
            name="snr_against_gaze",
        )
    keys = [name for name in ("subject", "recording", "session") if name in tracked.columns]
    keys = [name for name in keys if tracked[name].count()][:1]
    means = tracked.group_by(keys or pl.lit("all").alias("Group"), maintain_order=True).agg(
        pl.len().alias("Trials"),
        (100 * pl.col("gaze_valid").mean()).alias("Valid (%)"),
        (100 * pl.col("gaze_on_target").mean()).alias("On the shape (%)"),
        pl.col("gaze_distance").mean().alias("Distance (px)"),
        *(pl.col(f"gaze_{n}").mean().alias(n.title()) for n in ("fixations", "saccades", "blinks")),
    )
    page.table(means, "Gaze: means over trials.")


def gaze_page(name: str, trials: pl.DataFrame, heat_maps: pl.DataFrame) -> Page:
    """The report of one eye-tracker file."""
    page = Page("Gaze", name)
    page.facts({"Trials": len(trials), "Samples": f"{trials['gaze_samples'].sum():,}"})
    for reason, count in trials["gaze_exclusion"].drop_nulls().value_counts(sort=True).iter_rows():
        page.finding(f"{count} of {len(trials)} trials would be excluded: {reason}.", "caution")
    add_gaze_section(page, trials, heat_maps)
    return page


def plot_gaze_heat_maps(heat_maps: pl.DataFrame) -> Figure:
    """Plot where the eyes were, relative to the target and its outline.

    A cloud that is tight but off centre suggests a drift of the tracker's calibration.

    Parameters
    ----------
    heat_maps
        `TrialGaze.heat_maps`, or several of them stacked.

    Returns
    -------
    A figure with a panel for each shape and size, in per cent of the time on a log scale.
    """
    if not heat_maps["dx"].count():
        raise InputError(f"No gaze is within {REACH_PX} pixels of its target. Check the target.")
    keys = ["shape", "pixel_surface"]
    if heat_maps.n_unique(keys) > _MOST_PANELS:
        heat_maps = heat_maps.with_columns(pixel_surface=None)
    groups = heat_maps.sort(keys).partition_by(keys, as_dict=True)
    reach = _reach(heat_maps)
    columns = 4 if len(groups) in (4, 7, 8) or len(groups) > 9 else 3
    figure, axes = new_panels(
        len(groups),
        columns=columns,
        width=min(1.6 + 3.2 * len(groups), 9.2),
        height=3.4 if len(groups) < 3 else 8.1 / columns,
        sharex=True,
        sharey=True,
    )
    edges = np.arange(-REACH_PX - CELL_PX / 2, REACH_PX + CELL_PX, CELL_PX)
    for index, (ax, ((shape, area), cells)) in enumerate(zip(axes, groups.items(), strict=True)):
        near = cells.drop_nulls("dx")
        seconds, *_ = np.histogram2d(
            near["dy"], near["dx"], [edges, edges], weights=near["seconds"]
        )
        share = 100 * seconds / float(cells["seconds"].sum())
        image = ax.imshow(
            np.ma.masked_equal(share, 0),
            extent=(edges[0], edges[-1], edges[-1], edges[0]),
            cmap=SEQUENTIAL,
            norm=LogNorm(*_SHARES),
            interpolation="nearest",
        )
        _draw_target(ax, shape, area)
        ax.set(xlim=(-reach, reach), ylim=(reach, -reach))
        ax.set_xlabel("Right of the target (px)" if index >= len(axes) - columns else "")
        ax.set_ylabel("" if index % columns else "Below the target (px)")
        within = abs(edges[:-1] + CELL_PX / 2) <= reach
        if (unseen := 100 - share[np.ix_(within, within)].sum()) >= 0.5:
            ax.text(0.02, 0.02, f"{unseen:.0f} % farther out", transform=ax.transAxes, fontsize=8)
    add_colorbar(image, axes, f"Time in a cell of {CELL_PX} × {CELL_PX} px (%)")
    return figure


def plot_snr_against_gaze(trials: pl.DataFrame) -> Figure:
    """Plot each trial's SNR against its gaze distance, its share on the shape and its valid share.

    Use it to choose a threshold for exclusion. Spearman's ρ pools the trials of all subjects, so it
    describes and does not test.

    Parameters
    ----------
    trials
        From `analyze`, for a study with gaze.

    Returns
    -------
    A figure with a panel for each measure, a dot for each trial, and a line through the medians.
    """
    shown = {
        name: trials.filter(pl.col("snr") > 0).select(name, "snr").drop_nulls()
        for name in _AXES
        if {name, "snr"} <= set(trials.columns)
    }
    shown = {name: points for name, points in shown.items() if len(points)}
    if not shown:
        raise InputError("No trial has both an SNR and gaze. Add gaze to the study file.")
    figure, axes = new_panels(len(shown), height=3.0, sharey=True)
    for ax, (name, points) in zip(axes, shown.items(), strict=True):
        ax.scatter(points[name], points["snr"], s=9, color=BLUE, alpha=0.35, linewidths=0)
        place = (pl.col(name) - pl.col(name).min()) / (pl.col(name).max() - pl.col(name).min())
        bins = points.group_by((place * (_N_BINS - 1)).round().alias("bin"))
        medians = bins.agg(pl.all().median(), pl.len()).filter(pl.col("len") >= 3).sort(name)
        ax.plot(medians[name], medians["snr"], "o-", color=ORANGE, markersize=4, mec=INK, mew=0.5)
        rho = points.select(pl.corr(name, "snr", method="spearman")).item()
        ax.set_title("no variation" if rho is None or math.isnan(rho) else f"ρ = {rho:.2f}")
        ax.set(xlabel=_AXES[name], yscale="log")
    axes[0].set_ylabel("SNR (power ratio)")
    return figure


def _summary(tracked: pl.DataFrame) -> str:
    valid, distance, on_target = tracked.select(
        pl.col("gaze_valid").mean(),
        pl.col("gaze_distance").median(),
        pl.col("gaze_on_target").mean(),
    ).row(0)
    text = (
        f"{tracked['gaze_distance'].count():,} of {len(tracked):,} tracked trials have gaze, and "
        f"{100 * valid:.1f} % of a trial's samples are valid."
    )
    if distance is not None:
        text += f" In the median trial the eyes were {distance:.0f} px from the target's centre."
    if on_target is not None:
        text += f" On average, {100 * on_target:.1f} % of the valid samples were on the shape."
    return text


def _reach(heat_maps: pl.DataFrame) -> float:
    """Half the width of a panel: enough for the largest shape and for nearly all of the gaze."""
    near = heat_maps.drop_nulls("dx")
    offsets = np.maximum(near["dx"].abs(), near["dy"].abs())
    most = np.quantile(offsets, 0.99, weights=near["seconds"].to_numpy(), method="inverted_cdf")
    largest = math.sqrt(heat_maps["pixel_surface"].cast(pl.Float64).fill_null(0).to_numpy().max())
    return float(np.clip(max(most + 2 * CELL_PX, largest), _LEAST_REACH_PX, REACH_PX))


def _draw_target(ax: Axes, shape: str | None, area: float | None) -> None:
    ax.plot(0, 0, "+", color=RED, markersize=7)
    if not shape or not area:
        ax.set_title(shape or "Shape not known")
        return
    ax.set_title(f"{shape}, {area:,.0f} px")
    reach = min(math.ceil(math.sqrt(area)), REACH_PX)
    mask = rasterize(shape, area, size=(2 * reach + 1, 2 * reach + 1))
    rows = np.flatnonzero(mask.any(axis=1))
    left, right = mask[rows].argmax(axis=1), 2 * reach - mask[rows, ::-1].argmax(axis=1)
    x, y = np.r_[left, right[::-1], left[0]], np.r_[rows, rows[::-1], rows[0]]
    ax.plot(x - reach, y - reach, color=RED, linewidth=1.2)
