"""The response over the head."""

import contextlib
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Ellipse, Polygon
from scipy.interpolate import RBFInterpolator
from scipy.spatial import ConvexHull

from ssvep_fast._errors import InputError, listing
from ssvep_fast.io.eeg._names import pick_channels
from ssvep_fast.quality._positions import Positions as Positions
from ssvep_fast.quality._positions import montage_positions
from ssvep_fast.report._figure_data import attach_data
from ssvep_fast.report._heatmap import shorten
from ssvep_fast.report._spectrum_plots import mean_over_trials, shown_frequencies
from ssvep_fast.report._style import (
    CYCLIC,
    GREY,
    INK,
    PAGE_WIDTH_IN,
    SEQUENTIAL,
    add_colorbar,
    new_panels,
)
from ssvep_fast.report._words import format_value, level_text
from ssvep_fast.scoring._units import UNITS
from ssvep_fast.stats._angles import is_phase

MOST_MAPS = 12

# In head coordinates, whose origin lies between the ears, the scalp is a sphere around this point.
_HEAD_CENTRE_M = (0.0, 0.015, 0.04)
# The circle through Fpz, T7 and Oz, as a share of the drawn head's radius.
_EQUATOR = 0.8
_MARGIN = 0.13
_FEWEST_INTERPOLATED = 6
_LABELS = {"snr": "SNR (power ratio)", "pattern": "Pattern", "coherence": "Coherence"}
_LABELS |= {unit.column("summed"): f"Above baseline ({unit.symbol})" for unit in UNITS.values()}


def locate(channels: Iterable[str], positions: Positions | None) -> dict[str, np.ndarray]:
    """Places on the drawn head: the stated ones, unless standard 10-05 names place more."""
    names = list(channels)
    known = positions or {}
    stated = {n: known[n] for n in names if n in known and np.linalg.norm(known[n]) > 0}
    standard = {} if len(stated) == len(names) else _by_name(names)
    chosen = standard if len(standard) > len(stated) else stated
    points = np.array(list(chosen.values()), dtype=float)
    return dict(zip(chosen, _project(points), strict=True)) if chosen else {}


def _by_name(names: list[str]) -> dict[str, tuple[float, float, float]]:
    montage = montage_positions()
    labels, found = list(montage), {}
    for name in names:
        with contextlib.suppress(InputError):  # not a standard name
            found[name] = montage[
                name if name in montage else labels[pick_channels(labels, [name])[0]]
            ]
    return found


def _project(points: np.ndarray) -> np.ndarray:
    """Azimuthal equidistant projection: the distance from the middle is the angle from the top."""
    radii = np.linalg.norm(points, axis=1)
    on_a_sphere = len(points) > 2 and np.ptp(radii) < 0.005 * radii.mean()
    x, y, z = (points if on_a_sphere else points - _HEAD_CENTRE_M).T
    radius = _EQUATOR * np.arctan2(np.hypot(x, y), z) / (np.pi / 2)
    azimuth = np.arctan2(y, x)
    return np.column_stack([radius * np.cos(azimuth), radius * np.sin(azimuth)])


def plot_scalp(
    channels: pl.DataFrame,
    *,
    positions: Positions | None = None,
    value: str = "snr",
    by: Sequence[str] = (),
) -> Figure:
    """Draw each channel's value on the whole head, nose up. Far from the electrodes is blank.

    Parameters
    ----------
    channels
        A table with `channel` and the value, such as the `channels` of `mean_spectra`. Rows of
        several recordings are averaged, weighted by any `n_trials`.
    positions
        Head coordinates in metres, by channel. Without them, standard 10-05 names are used.
    value
        The column to draw. Phases are averaged on the circle, and drawn as dots.
    by
        Columns, such as `condition`, whose levels get a map each.

    Returns
    -------
    A map for each stimulus frequency and level, or for twelve that are evenly spread among them.
    """
    hertz = ["frequency"] if "frequency" in channels.columns else []
    if hertz:
        channels = channels.with_columns(pl.col(hertz).cast(pl.String).cast(pl.Float64))
        shown_frequencies(channels, MOST_MAPS)
    if "n_trials" not in channels.columns:
        channels = channels.with_columns(n_trials=1)
    names, keys = channels["channel"].cast(pl.String).unique().sort(), [*by, *hertz]
    places = locate(names, positions)
    means = mean_over_trials(channels, [*keys, "channel"], [value]).drop_nulls([*hertz, value])
    placed = means.filter(pl.col("channel").cast(pl.String).is_in(list(places)))
    maps = placed.partition_by(keys, maintain_order=True) if keys else [placed]
    if placed.is_empty():
        raise InputError(f"No position is known for {listing(names)}. Give `positions`.")
    maps = [
        maps[i] for i in np.unique(np.linspace(0, len(maps) - 1, MOST_MAPS).round().astype(int))
    ]
    means = pl.concat(maps)
    low, high = np.percentile(means[value].to_numpy(), [0, 100])
    low, high = (0, 1) if value == "coherence" else (low, high)
    scale = ScalarMappable(Normalize(low, high if high > low else low + 0.01), SEQUENTIAL)
    if is_phase(value):
        scale = ScalarMappable(Normalize(-180, 180), CYCLIC)
    width = min(PAGE_WIDTH_IN, 1 + 2.8 * len(maps))
    figure, panels = new_panels(len(maps), columns=4, width=width, height=2.5)
    for ax, own in zip(panels, maps, strict=True):
        _draw_map(ax, np.array([places[n] for n in own["channel"]]), own[value].to_numpy(), scale)
        _frame(ax, places)
        shown = [name for name in by if own[name][0] is not None]
        levels = ", ".join(level_text(name, format_value(own[name][0])) for name in shown)
        frequency = f"{own['frequency'][0]:g} Hz" if hertz else ""
        ax.set_title(f"{shorten(levels, 24)}\n{frequency}".strip())
    add_colorbar(scale, panels, _LABELS.get(value, value))
    return attach_data(figure, means)


def _draw_map(ax: Axes, xy: np.ndarray, values: np.ndarray, scale: Any) -> None:
    _draw_head(ax)
    dots: dict[str, Any] = {"edgecolors": INK, "linewidths": 0.4, "zorder": 3}
    # Between −170° and 170°, interpolation would draw phases that no channel has.
    if len(np.unique(xy, axis=0)) < _FEWEST_INTERPOLATED or scale.cmap.name == CYCLIC:
        size = min(110, 3500 / len(xy))
        ax.scatter(xy[:, 0], xy[:, 1], s=size, c=values, cmap=scale.cmap, norm=scale.norm, **dots)
    else:
        _fill_around_electrodes(ax, xy, values, scale.norm)
        ax.scatter(xy[:, 0], xy[:, 1], s=min(10, 300 / len(xy)), color="white", **dots)


def _frame(ax: Axes, places: dict[str, np.ndarray]) -> None:
    """Show the whole head, and name the electrodes if they are few."""
    xy = np.array(list(places.values()))
    extent = max(1.18, 1.5 * _MARGIN + np.abs(xy).max())
    ax.set(xlim=(-extent, extent), ylim=(-extent, extent))
    if len(xy) < _FEWEST_INTERPOLATED:
        for name, (x, y) in places.items():
            ax.text(x, y + 0.13, shorten(name, 7), ha="center", fontsize=8, color=INK)


def _fill_around_electrodes(ax: Axes, xy: np.ndarray, snr: np.ndarray, norm: Normalize) -> None:
    """Interpolate linear radial functions, within a margin around the electrodes' convex hull."""
    xy, place = np.unique(xy, axis=0, return_inverse=True)  # gradiometers come in pairs
    snr = np.bincount(place.ravel(), snr) / np.bincount(place.ravel())
    angles = np.linspace(0, 2 * np.pi, 48, endpoint=False)
    rim = (xy[:, None] + _MARGIN * np.column_stack([np.cos(angles), np.sin(angles)])).reshape(-1, 2)
    x, y = np.meshgrid(*np.linspace(rim.min(axis=0), rim.max(axis=0), 40).T)
    field = RBFInterpolator(xy, snr, kernel="linear")(np.column_stack([x.flat, y.flat]))
    # Never show a response that no electrode had.
    field = np.clip(field, snr.min(), snr.max()).reshape(x.shape)
    levels = norm.inverse(np.linspace(-1e-6, 1 + 1e-6, 17))
    filled = ax.contourf(x, y, field, levels=levels, cmap=SEQUENTIAL, norm=norm)
    filled.set(edgecolor="face", linewidth=0.3)
    filled.set_clip_path(Polygon(rim[ConvexHull(rim).vertices], transform=ax.transData))


def _draw_head(ax: Axes) -> None:
    outline: dict[str, Any] = {
        "edgecolor": GREY,
        "facecolor": "#f5f7f9",
        "linewidth": 1,
        "zorder": 0,
    }
    ax.fill([-0.14, 0, 0.14], [0.97, 1.14, 0.97], **outline)
    for side in (-1, 1):
        ax.add_patch(Ellipse((side, 0), 0.17, 0.4, **outline))
    ax.add_patch(Circle((0, 0), 1, **outline))
    ax.set_aspect("equal")
    ax.set_axis_off()
