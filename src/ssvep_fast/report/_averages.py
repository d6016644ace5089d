"""The section on the averages of trials."""

from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ssvep_fast._errors import InputError, collect_warnings
from ssvep_fast.report._factor_plots import plot_factor
from ssvep_fast.report._figure_data import attach_data
from ssvep_fast.report._findings import statistics_findings
from ssvep_fast.report._heatmap import shorten
from ssvep_fast.report._interaction_plots import plot_interaction
from ssvep_fast.report._page import Page
from ssvep_fast.report._style import BLUE, GREY, colour, new_panels
from ssvep_fast.report._words import counted, format_value, level_text
from ssvep_fast.scoring._units import AmplitudeUnit
from ssvep_fast.stats._compare import compare
from ssvep_fast.study._analysis import Analysis

_MOST_PANELS = 8
_MOST_MARKED = 12
_VALUES = ("bin_hz", "amplitude_snr", "tags", "n_averages")


class AverageTables(NamedTuple):
    """The averages' scores, mean spectra and harmonics; and the columns that keep them apart."""

    averages: pl.DataFrame
    spectra: pl.DataFrame
    harmonics: pl.DataFrame
    levels: list[str]
    unit: AmplitudeUnit


def add_averages_section(
    page: Page, tables: AverageTables, settings: Analysis, subject: str | None
) -> None:
    """Their spectra, their summed amplitudes by condition, and the harmonics that stand out."""
    summed = tables.unit.column("baseline_subtracted")
    scored = tables.averages.drop_nulls(summed)
    page.section("Averages")
    low, high = scored["n_trials"].min(), scored["n_trials"].max()
    counts = f"{low!r}" if low == high else f"{low!r} to {high!r}"
    page.text(
        f"There are {counted(scored.height, 'average')}, each of {counts} trials of one subject."
    )
    caption = "Amplitude spectra of the averages, as means over subjects and channels."
    page.figure(
        plot_average_spectra(tables.spectra, settings, tables.unit), caption, name="average spectra"
    )

    named = [*tables.levels, *["region"] * bool(settings.regions)]
    factors = [
        n for n in named if scored[n].n_unique() > 1 and not (n == "frequency" and settings.tags)
    ]
    caption = "Amplitude above the neighbouring bins, summed over harmonics."
    with suppress(InputError), collect_warnings():  # too many levels to draw or test
        if len(factors) > 1:
            page.figure(
                plot_interaction(scored, factors[:3], value=summed, subject=subject), caption
            )
        elif factors:
            figure = plot_factor(scored, factors[0], value=summed, subject=subject)
            figure.axes[0].set_title("Averages", loc="left")
            page.figure(figure, caption)
        if factors and subject:
            tests = compare(scored, value=summed, factors=factors, subject=subject)
            if scored[subject].n_unique() > 1:  # the pooled test would take averages for trials
                tests = replace(tests, anova=tests.anova.filter(unit="subject"))
            for text, tone in statistics_findings(tests):
                page.finding(f"Of the averages: {text}", tone)
    means = pl.col(summed, "amplitude_snr", "z", "snr").mean()
    table = scored.group_by(named, maintain_order=True).agg(means, averages=pl.len()).sort(named)
    names = {
        summed: f"Summed above baseline ({tables.unit.symbol})",
        "amplitude_snr": "Amplitude SNR",
        "snr": "SNR",
    }
    page.table(table.rename(names), "Means over subjects")
    caption = (
        "z at each harmonic of the grand average. Those that are counted form an unbroken run."
    )
    shown = tables.harmonics.filter(pl.col("counted").shift(3, fill_value=True).over("frequency"))
    page.table(shown, caption, folded=True)


def plot_average_spectra(spectra: pl.DataFrame, settings: Analysis, unit: AmplitudeUnit) -> Figure:
    """A panel for each condition, with the tags, the base rate and their harmonics marked."""
    amplitude = unit.column("amplitude")
    keys = [name for name in spectra.columns if name not in (*_VALUES, amplitude)]
    varied = [name for name in keys if spectra[name].n_unique() > 1]
    parts = spectra.partition_by(keys, maintain_order=True)[:_MOST_PANELS]
    figure, panels = new_panels(
        len(parts), columns=1, height=2.6 if len(parts) == 1 else 1.8, sharex=True
    )
    every = sorted(
        {hz for part in parts for hz in part["tags"][0].to_list() or part["frequency"][:1]}
    )
    top_hz = 1.15 * max(every[-1] * max(settings.harmonics, 2), 2 * (settings.base or 0))
    for ax, part in zip(panels, parts, strict=True):
        own = part.filter(pl.col("bin_hz") <= top_hz)
        ax.plot(own["bin_hz"], own[amplitude], color=BLUE, linewidth=0.9)
        _mark(ax, own, every, settings)
        title = ", ".join(level_text(name, format_value(part[name][0])) for name in varied)
        ax.set_title(shorten(title, 70), loc="left", pad=8)
        ax.set_ylabel(f"Amplitude ({unit.symbol})")
        ax.margins(x=0)
    for ax in panels[:-1]:
        ax.sharey(panels[-1])
    panels[-1].set_xlabel("Frequency (Hz)")
    shown = pl.concat(parts).filter(pl.col("bin_hz") <= top_hz)
    panels[-1].set_ylim(0, 1.15 * shown[amplitude].to_numpy().max(initial=1e-9))
    marks = {
        label: handle
        for ax in panels
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    figure.legend(
        marks.values(), marks, loc="outside upper right", frameon=False, fontsize=8.5, ncols=4
    )
    return attach_data(figure, pl.concat(parts).drop("tags"))


def _mark(ax: Axes, own: pl.DataFrame, every: list[float], settings: Analysis) -> None:
    if own.is_empty():
        return
    tags, (low, high) = own["tags"][0].to_list() or [own["frequency"][0]], own["bin_hz"][[0, -1]]
    lines = [
        (hz, f"{hz:g} Hz", colour(1 + every.index(hz)), max(settings.harmonics, 2)) for hz in tags
    ]
    base = settings.base if settings.base not in tags else None
    for hz, name, ink, count in [*lines, *([(base, "base", GREY, _MOST_MARKED)] if base else [])]:
        places = hz * np.arange(1, count + 1)
        if base and name != "base":
            places = places[np.abs(places / base - (places / base).round()) > 0.02]
        places = places[(places >= low) & (places <= high)]
        style: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "color": ink}
        ax.vlines(places, 0, 1, linestyles=":", linewidth=0.6, zorder=0, **style)
        label = f"{name} and harmonics"
        ax.plot(
            places,
            np.ones(len(places)),
            "v",
            markersize=4,
            clip_on=False,
            scaley=False,
            label=label,
            **style,
        )
