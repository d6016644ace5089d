"""The response over the head."""

import contextlib
import functools
from collections.abc import Iterable, Mapping

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Ellipse
from matplotlib.tri import CubicTriInterpolator, Triangulation, UniformTriRefiner

from ssvep_fast._errors import InputError, listing
from ssvep_fast.io._names import pick_channels
from ssvep_fast.report._spectrum_plots import mean_over_trials, shown_frequencies
from ssvep_fast.report._style import GREY, INK, PAGE_WIDTH_IN, SEQUENTIAL, add_colorbar, new_panels

Positions = Mapping[str, tuple[float, float, float]]

MOST_MAPS = 8

# In head coordinates, whose origin lies between the ears, the scalp is a sphere around this point.
_HEAD_CENTRE_M = (0.0, 0.015, 0.04)
# The circle through Fpz, T7 and Oz, as a share of the drawn head's radius.
_EQUATOR = 0.8
_MOST_NAMED_CHANNELS = 3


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
    montage = _standard_positions()
    labels, found = list(montage), {}
    for name in names:
        with contextlib.suppress(InputError):  # not a standard name
            found[name] = montage[
                name if name in montage else labels[pick_channels(labels, [name])[0]]
            ]
    return found


@functools.cache
def _standard_positions() -> Positions:
    from mne import channels, transforms

    # MNE 1.13 renamed the montage.
    name = "colin27_1005" if "colin27_1005" in channels.get_builtin_montages() else "standard_1005"
    montage = channels.make_standard_montage(name)
    to_head = channels.compute_native_head_t(montage)
    places = montage.get_positions()["ch_pos"]
    return {label: tuple(transforms.apply_trans(to_head, xyz)) for label, xyz in places.items()}


def _project(points: np.ndarray) -> np.ndarray:
    """Azimuthal equidistant projection: the distance from the middle is the angle from the top."""
    radii = np.linalg.norm(points, axis=1)
    on_a_sphere = len(points) > 2 and np.ptp(radii) < 0.005 * radii.mean()
    x, y, z = (points if on_a_sphere else points - _HEAD_CENTRE_M).T
    radius = _EQUATOR * np.arctan2(np.hypot(x, y), z) / (np.pi / 2)
    azimuth = np.arctan2(y, x)
    return np.column_stack([radius * np.cos(azimuth), radius * np.sin(azimuth)])


def plot_scalp(channels: pl.DataFrame, *, positions: Positions | None = None) -> Figure:
    """Each channel's SNR on the head, nose up, for each stimulus frequency.

    `channels` has `frequency`, `channel`, `snr` and `n_trials`. `positions` are head coordinates
    in metres; without them, standard 10-05 names are used. Nothing is drawn beyond the electrodes.
    """
    frequencies = shown_frequencies(channels, MOST_MAPS)
    names = channels["channel"].unique().sort()
    places = locate(names, positions)
    means = mean_over_trials(channels, ["frequency", "channel"], ["snr"]).drop_nulls()
    means = means.filter(
        pl.col("channel").is_in(list(places)), pl.col("frequency").is_in(frequencies)
    )
    if means.is_empty():
        raise InputError(f"No position is known for {listing(names)}. Give `positions`.")
    norm = Normalize(*np.percentile(means["snr"].to_numpy(), [0, 100]))
    width = min(PAGE_WIDTH_IN, 1 + 2.6 * len(frequencies))
    figure, panels = new_panels(len(frequencies), columns=4, width=width, height=2.5)
    for ax, frequency in zip(panels, frequencies, strict=True):
        own = means.filter(frequency=frequency)
        dots = _draw_map(ax, {name: places[name] for name in own["channel"]}, own["snr"], norm)
        ax.set_title(f"{frequency:g} Hz")
    add_colorbar(dots, panels, "SNR (power ratio)")
    return figure


def _draw_map(
    ax: Axes, places: dict[str, np.ndarray], values: pl.Series, norm: Normalize
) -> PathCollection:
    xy, snr = np.array(list(places.values())).reshape(-1, 2), values.to_numpy()
    _draw_head(ax, max(1.18, 0.08 + np.abs(xy).max(initial=0)))
    _fill_between_electrodes(ax, xy, snr, norm)
    size = 42 if len(xy) <= 16 else max(4, 450 / len(xy))
    style = {"cmap": SEQUENTIAL, "norm": norm, "edgecolors": INK, "linewidths": 0.4, "zorder": 3}
    if len(xy) <= _MOST_NAMED_CHANNELS:
        for name, (x, y) in places.items():
            ax.text(x, y + 0.12, name, ha="center", fontsize=8, color=INK)
    return ax.scatter(*xy.T, c=snr, s=size, **style)


def _fill_between_electrodes(ax: Axes, xy: np.ndarray, snr: np.ndarray, norm: Normalize) -> None:
    xy, first = np.unique(xy, axis=0, return_index=True)
    if len(xy) < 4 or np.linalg.matrix_rank(xy - xy[0], tol=0.05) < 2 or norm.vmin == norm.vmax:
        return
    mesh = Triangulation(*xy.T)
    smooth = CubicTriInterpolator(mesh, snr[first], kind="geom")
    fine, field = UniformTriRefiner(mesh).refine_field(snr[first], smooth, subdiv=2)
    # A cubic overshoots, and would show a response that no electrode had.
    field = np.clip(np.ma.filled(field, snr.min()), snr.min(), snr.max())
    levels = np.linspace(norm.vmin, norm.vmax, 17)
    filled = ax.tricontourf(fine, field, levels=levels, cmap=SEQUENTIAL, norm=norm)
    filled.set(edgecolor="face", linewidth=0.3)


def _draw_head(ax: Axes, extent: float) -> None:
    outline = {"edgecolor": GREY, "facecolor": "#f5f7f9", "linewidth": 1, "zorder": 0}
    ax.fill([-0.14, 0, 0.14], [0.97, 1.14, 0.97], **outline)
    for side in (-1, 1):
        ax.add_patch(Ellipse((side, 0), 0.17, 0.4, **outline))
    ax.add_patch(Circle((0, 0), 1, **outline))
    ax.set(xlim=(-extent, extent), ylim=(-extent, extent), aspect="equal")
    ax.set_axis_off()
