"""Power and SNR spectra for each stimulus frequency."""

from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from ssvep_fast._errors import InputError
from ssvep_fast.report._figure_data import attach_data
from ssvep_fast.report._style import BLUE, GREY, INK, ORANGE, RED, new_panels
from ssvep_fast.report._words import counted
from ssvep_fast.scoring._units import AmplitudeUnit, shared_unit
from ssvep_fast.stats._angles import circular_mean, is_phase

MOST_SPECTRA = 8

_MOST_HARMONICS_MARKED = 12


def mean_over_trials(table: pl.DataFrame, keys: list[str], columns: list[str]) -> pl.DataFrame:
    """Merge rows that are means of `n_trials` each, such as those of several recordings."""
    means = []
    for name in columns:
        value = pl.when(pl.col(name).is_finite()).then(name)
        weight = pl.col("n_trials").filter(value.is_not_null()).sum()
        mean = (value * pl.col("n_trials")).sum() / weight
        if is_phase(name):
            mean = pl.when(weight > 0).then(circular_mean(value, pl.col("n_trials")))
        means.append(mean.fill_nan(None).alias(name))
    return table.group_by(keys).agg(*means, pl.col("n_trials").sum()).sort(keys, nulls_last=True)


def shown_frequencies(table: pl.DataFrame, most: int) -> list[float]:
    """The stimulus frequencies, or `most` of them, evenly spread."""
    every = table["frequency"].drop_nulls().unique().sort()
    if every.is_empty():
        raise InputError("There is nothing to plot: no row has a stimulus frequency.")
    return every.gather(
        np.unique(np.linspace(0, len(every) - 1, most).round().astype(int))
    ).to_list()


def plot_spectra(spectra: pl.DataFrame, *, evoked: bool = False) -> Figure:
    """Draw PSD and SNR against frequency, with each stimulus's harmonics marked.

    Parameters
    ----------
    spectra
        The `spectra` of `mean_spectra`: `frequency` (null for rest), `bin_hz`, `psd` (V²/Hz), `snr`
        and `n_trials`. Rows of several recordings are averaged, weighted by their trials. For MEG,
        `ch_type` says that `psd` is in T²/Hz or (T/m)²/Hz.
    evoked
        Also draw `evoked_psd` and `evoked_snr`, the spectra of the averaged trials.

    Returns
    -------
    A row of two panels for each stimulus frequency, or for eight that are evenly spread among them.
    """
    frequencies = shown_frequencies(spectra, MOST_SPECTRA)
    columns = ["psd", "snr", *(["evoked_psd", "evoked_snr"] if evoked else [])]
    means = mean_over_trials(_on_one_grid(spectra), ["frequency", "bin_hz"], columns)
    unit = shared_unit(set(spectra.get_column("ch_type", default=["eeg"])))
    rest = means.filter(pl.col("frequency").is_null())
    height = 2.6 if len(frequencies) == 1 else 1.85
    figure, panels = new_panels(2 * len(frequencies), columns=2, height=height, sharex=True)
    for column in (panels[::2], panels[1::2]):
        for ax in column[:-1]:
            ax.sharey(column[-1])
            ax.tick_params(labelbottom=False)
        column[-1].set_xlabel("Frequency (Hz)")
    for frequency, power, ratio in zip(frequencies, panels[::2], panels[1::2], strict=True):
        own = means.filter(frequency=frequency)
        _draw_pair(power, ratio, own, rest, evoked, unit)
        title = f"{frequency:g} Hz stimulus, {counted(own['n_trials'][0], 'trial')}"
        power.set_title(title, loc="left", pad=8)
        for ax in (power, ratio):
            _mark_harmonics(ax, frequency, own["bin_hz"].to_numpy())
    _fit_to_response(panels[-1], means.drop_nulls("frequency"), evoked)
    handles, labels = panels[1].get_legend_handles_labels()
    options = {"frameon": False, "fontsize": 8.5, "ncols": len(labels)}
    figure.legend(handles, labels, loc="outside upper right", **options)
    return attach_data(figure, means.filter(pl.col("frequency").is_in(frequencies).fill_null(True)))


def _fit_to_response(ax: Axes, means: pl.DataFrame, evoked: bool) -> None:
    """Let mains hum run off the top, and give evoked peaks, often ten times taller, a log scale."""
    hum = pl.any_horizontal(
        ((pl.col("bin_hz") + 1.5) % mains < 3) & ((pl.col("frequency") + 1.5) % mains > 3)
        for mains in (50, 60)
    )
    highest = pl.max_horizontal(pl.selectors.ends_with("snr")).max()
    top = max(means.filter(~hum).select(highest).item() or 0, 2)
    if evoked:
        ax.set(yscale="log", ylim=(0.5, 1.6 * top))
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 3) if top < 100 else (1,)))
    else:
        ax.set_ylim(0, 1.2 * top)


def _on_one_grid(spectra: pl.DataFrame) -> pl.DataFrame:
    """Recordings at other rates have other bins: move each to the nearest of the coarsest grid."""
    spacing = pl.col("bin_hz").unique().sort().diff().median()
    if "recording" in spectra.columns:
        step = spectra.group_by("recording").agg(spacing).select(pl.col("bin_hz").max()).item()
    else:
        step = spectra.select(spacing).item()
    return spectra.with_columns((pl.col("bin_hz") / step).round() * step) if step else spectra


def _draw_pair(
    power: Axes,
    ratio: Axes,
    own: pl.DataFrame,
    rest: pl.DataFrame,
    evoked: bool,
    unit: AmplitudeUnit,
) -> None:
    series = [(rest, "", "#b3bcc5", "rest")] if rest.height else []
    series += [(own, "evoked_", ORANGE, "spectrum of the mean")] if evoked else []
    series += [(own, "", BLUE, "mean of the spectra")]
    for table, prefix, colour, label in series:
        psd, snr = (
            table[prefix + "psd"].to_numpy() * unit.per_si**2,
            table[prefix + "snr"].to_numpy(),
        )
        power.plot(table["bin_hz"], np.where(psd > 0, psd, np.nan), color=colour, linewidth=0.9)
        ratio.plot(table["bin_hz"], snr, color=colour, linewidth=0.9, label=label)
    # Peaks take few bins, so the median bin shows what noise gives with any taper and kernel.
    if (floor := own.select(pl.col("snr").median()).item()) is not None:
        ratio.axhline(floor, color=INK, linestyle=(0, (4, 3)), linewidth=0.7, label="noise level")
    if (own["psd"] > 0).any():
        power.set_yscale("log")
        power.yaxis.set_major_locator(LogLocator(numticks=5))
    squared = f"({unit.symbol})²" if "/" in unit.symbol else f"{unit.symbol}²"
    power.set_ylabel(f"PSD ({squared}/Hz)")
    ratio.set_ylabel("SNR (ratio)")
    for ax in (power, ratio):
        ax.margins(x=0, y=0.14)


def _mark_harmonics(ax: Axes, frequency: float, bins_hz: np.ndarray) -> None:
    harmonics = frequency * np.arange(1, _MOST_HARMONICS_MARKED + 1)
    harmonics = harmonics[(harmonics >= bins_hz[0]) & (harmonics <= bins_hz[-1])]
    full_height = ax.get_xaxis_transform()
    ax.vlines(harmonics, 0, 1, GREY, ":", transform=full_height, linewidth=0.5, zorder=0)
    marks: dict[str, Any] = {"color": RED, "markersize": 4, "clip_on": False, "scaley": False}
    ax.plot(
        harmonics, np.ones(len(harmonics)), "v", transform=full_height, label="harmonics", **marks
    )
