"""The section on the averages of trials."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ssvep_fast._errors import InputError, collect_warnings
from ssvep_fast.report._average_words import count_averages, harmonics_found
from ssvep_fast.report._cell_plots import MOST_PANELS
from ssvep_fast.report._factor_plots import plot_factor
from ssvep_fast.report._figure_data import attach_data
from ssvep_fast.report._findings import extremes, statistics_findings
from ssvep_fast.report._heatmap import shorten
from ssvep_fast.report._interaction_plots import plot_interaction
from ssvep_fast.report._page import Page
from ssvep_fast.report._style import BLUE, GREY, colour, new_panels
from ssvep_fast.report._words import (
    Finding,
    and_list,
    format_value,
    harmonics_text,
    level_text,
    p_equals,
)
from ssvep_fast.scoring._units import AmplitudeUnit
from ssvep_fast.stats._compare import compare
from ssvep_fast.stats._statistics import Statistics
from ssvep_fast.study._analysis import Analysis

_MOST_MARKED = 12
_VALUES = ("bin_hz", "amplitude_snr", "tags", "n_averages")


class AverageTables(NamedTuple):
    """The averages' scores, mean spectra and harmonics; and the columns that keep them apart."""

    averages: pl.DataFrame
    spectra: pl.DataFrame
    harmonics: pl.DataFrame
    levels: list[str]
    unit: AmplitudeUnit


def _scored(tables: AverageTables) -> pl.DataFrame:
    return tables.averages.drop_nulls(tables.unit.column("baseline_subtracted"))


def _conditions(tables: AverageTables, settings: Analysis) -> list[str]:
    return [*tables.levels, *["region"] * bool(settings.regions)]


def _factors(tables: AverageTables, settings: Analysis) -> list[str]:
    scored = _scored(tables)
    return [
        name
        for name in _conditions(tables, settings)
        if scored[name].n_unique() > 1 and not (name == "frequency" and settings.tags)
    ]


def compare_averages(
    tables: AverageTables, settings: Analysis, subject: str, alpha: float
) -> Statistics | None:
    """The tests of their amplitudes above baseline, if there are conditions to compare."""
    if not (factors := _factors(tables, settings)):
        return None
    value = tables.unit.column("baseline_subtracted")
    with suppress(InputError), collect_warnings():  # too many factors to test
        return compare(_scored(tables), value=value, factors=factors, subject=subject, alpha=alpha)
    return None


def average_findings(statistics: Statistics | None, settings: Analysis) -> list[Finding]:
    """The factors' effects on the averages, as one finding. Their section says the rest."""
    tests = statistics.anova.filter(unit="subject", status="ok").to_dicts() if statistics else []
    if not (statistics and tests):
        return []
    claims = []
    for test in tests:
        factor, evidence = test["factor"], f"{test['n']:,} subjects, {p_equals(test['p'])}"
        if test["p"] < statistics.alpha:
            described = statistics.descriptives.filter(factor=factor)
            ends = extremes(described, factor, "subject_mean", statistics.value)
            claims.append(f"depends on {factor} ({evidence}): it is {ends}")
        else:
            claims.append(f"shows no overall effect of {factor} ({evidence})")
    text = (
        f"In the subjects' averages, the amplitude {'. It '.join(claims)}. These amplitudes are "
        f"above baseline, {harmonics_text(settings.harmonics)}."
    )
    return [(text, "effect" if any(test["p"] < statistics.alpha for test in tests) else "plain")]


def add_averages_section(
    page: Page,
    tables: AverageTables,
    settings: Analysis,
    subject: str | None,
    statistics: Statistics | None,
) -> None:
    """Their spectra, their amplitudes by condition, and the harmonics that stand out."""
    summed, scored = tables.unit.column("baseline_subtracted"), _scored(tables)
    page.section("Averages")
    page.text(f"{count_averages(tables.averages)} {harmonics_found(tables.harmonics, settings)}")
    caption = "Amplitude spectra of the averages, as means over subjects and channels."
    if (n_spectra := len(_split_spectra(tables.spectra, tables.unit))) > MOST_PANELS:
        caption += f" {MOST_PANELS} of the {n_spectra} conditions are shown, evenly spread."
    page.figure(
        plot_average_spectra(tables.spectra, settings, tables.unit), caption, name="average spectra"
    )
    _add_amplitudes(page, tables, settings, subject)
    if statistics:
        page.items(text[0].upper() + text[1:] for text, _ in statistics_findings(statistics))
    named = _conditions(tables, settings)
    means = pl.col(summed, "amplitude_snr", "z", "snr").mean()
    table = scored.group_by(named, maintain_order=True).agg(means, averages=pl.len()).sort(named)
    names = {
        summed: f"Above baseline ({tables.unit.symbol})",
        "amplitude_snr": "Amplitude SNR",
        "snr": "SNR",
    }
    page.table(table.rename(names), "Means over subjects")
    caption = (
        "z at each harmonic of the grand average. Those that are counted form an unbroken run."
    )
    shown = tables.harmonics.filter(pl.col("counted").shift(3, fill_value=True).over("frequency"))
    page.table(shown, caption, folded=True)


def _add_amplitudes(
    page: Page, tables: AverageTables, settings: Analysis, subject: str | None
) -> None:
    value, scored = tables.unit.column("baseline_subtracted"), _scored(tables)
    # The factor with most levels runs along the axis, which has room for any number.
    factors = sorted(_factors(tables, settings), key=lambda name: -scored[name].n_unique())
    caption = f"Amplitude above the neighbouring bins, {harmonics_text(settings.harmonics)}."
    if factors[3:]:
        caption += f" It is averaged over {and_list(factors[3:])}."
    try:
        if factors[1:]:
            page.figure(
                plot_interaction(scored, factors[:3], value=value, subject=subject), caption
            )
        elif factors:
            page.figure(plot_factor(scored, factors[0], value=value, subject=subject), caption)
    except InputError:
        page.text("The conditions are too many to draw their amplitudes. The table has them.")


def _split_spectra(spectra: pl.DataFrame, unit: AmplitudeUnit) -> list[pl.DataFrame]:
    keys = spectra.drop(*_VALUES, unit.column("amplitude")).columns
    return spectra.partition_by(keys, maintain_order=True)


def plot_average_spectra(spectra: pl.DataFrame, settings: Analysis, unit: AmplitudeUnit) -> Figure:
    """A panel for each condition, with the tags, the base rate and their harmonics marked."""
    amplitude, parts = unit.column("amplitude"), _split_spectra(spectra, unit)
    varied = [column.name for column in spectra.drop(*_VALUES, amplitude) if column.n_unique() > 1]
    spread = np.linspace(0, len(parts) - 1, min(len(parts), MOST_PANELS)).round().astype(int)
    parts = [parts[index] for index in spread]
    columns = 1 if len(parts) <= 4 else 2
    figure, panels = new_panels(
        len(parts), columns=columns, height=2.6 if len(parts) == 1 else 1.8, sharex=True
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
        ax.set_title(shorten(title, 90 // columns), loc="left", pad=8)
        ax.set_ylabel(f"Amplitude ({unit.symbol})")
        ax.margins(x=0)
    for ax in panels[:-1]:
        ax.sharey(panels[-1])
    for ax in panels[-columns:]:
        ax.set_xlabel("Frequency (Hz)")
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
    return attach_data(figure, spectra.drop("tags"))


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
