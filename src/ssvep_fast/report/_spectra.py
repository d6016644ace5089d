"""The sections of an analysis on spectra, harmonics and the scalp."""

from contextlib import suppress
from typing import NamedTuple

import polars as pl

from ssvep_fast._errors import InputError
from ssvep_fast.report._cluster_words import cluster_findings
from ssvep_fast.report._page import Page
from ssvep_fast.report._response import phase_locking
from ssvep_fast.report._scalp import MOST_MAPS, Positions, locate, plot_scalp
from ssvep_fast.report._spectrum_plots import MOST_SPECTRA, mean_over_trials, plot_spectra
from ssvep_fast.report._words import and_list, harmonics_text
from ssvep_fast.scoring._spectra import Spectra
from ssvep_fast.scoring._units import AmplitudeUnit


class ScalpTables(NamedTuple):
    """What is drawn on the head, besides each channel's SNR."""

    conditions: list[str]
    """The columns whose levels get a map each."""
    evoked: pl.DataFrame | None = None
    patterns: pl.DataFrame | None = None
    clusters: pl.DataFrame | None = None
    evoked_column: str = ""


def add_spectra_sections(
    page: Page,
    spectra: Spectra,
    positions: Positions | None,
    scalp: ScalpTables | None,
    unit: AmplitudeUnit,
    is_retimed: bool,
    harmonics: int,
) -> None:
    """Spectra, and scalp maps where the channels' places are known."""
    n_frequencies = spectra.spectra["frequency"].drop_nulls().n_unique()
    if not n_frequencies:
        return
    page.section("Spectra")
    evoked, locking = phase_locking(spectra.tagging)
    caption = (
        "Power (left) and SNR (right), averaged over trials and channels. Triangles mark the "
        "stimulus frequency and its harmonics. The noise level here is the median of all bins. "
        "Mains hum may run off the top."
    )
    if evoked:
        caption += " The spectrum of each recording's mean trial keeps what is phase-locked."
    page.figure(
        plot_spectra(spectra.spectra, evoked=evoked), caption + _part(MOST_SPECTRA, n_frequencies)
    )
    if is_retimed:
        locking += (
            " The onsets were taken from a photodiode, which lines up the flicker's phase. So this "
            "is locking to the light: the flicker may have started in any phase after the marker."
        )
    page.text(locking)
    if spectra.tagging.height:
        locked = 100.0 * (pl.col("t2circ_p") < 0.05)
        _add_tagging(page, spectra.tagging.with_columns(locked=locked), unit)
    channels = spectra.channels.drop_nulls("frequency")
    _add_scalp(page, channels, positions, scalp or ScalpTables([]), harmonics)


def _part(most: int, count: int, noun: str = "frequencies") -> str:
    return f" {most} of the {count} {noun} are shown." if count > most else ""


def _add_tagging(page: Page, tagging: pl.DataFrame, unit: AmplitudeUnit) -> None:
    labels = {
        unit.column("amplitude"): f"Amplitude ({unit.symbol})",
        unit.column("evoked_amplitude"): f"Evoked ({unit.symbol})",
        unit.column("evoked_baseline_subtracted"): f"Above baseline ({unit.symbol})",
        "evoked_z": "z",
        "itc": "ITC",
        "locked": "T²circ p < 0.05 (%)",
    }
    means = mean_over_trials(tagging, ["frequency", "harmonic"], list(labels))
    names = {"frequency": "Stimulus (Hz)", "harmonic": "Harmonic"} | labels
    caption = "Amplitude and phase locking at each harmonic, averaged over recordings and channels"
    page.table(means.drop("n_trials").rename(names), caption, folded=True)


def _add_scalp(
    page: Page,
    channels: pl.DataFrame,
    positions: Positions | None,
    scalp: ScalpTables,
    harmonics: int,
) -> None:
    means = mean_over_trials(channels, ["channel"], ["snr"]).drop_nulls()
    if means.height < 2:
        return
    page.section("Channels")
    ranked = means.sort("snr", "channel", descending=[True, False])
    best = and_list(f"{name} ({snr:.2f})" for name, snr, _ in ranked.head(4).iter_rows())
    page.text(f"Taken one channel at a time, SNR is highest at {best}.")
    places = locate(means["channel"], positions)
    if places:
        _add_maps(page, channels, positions, scalp, harmonics)
    if unplaced := [name for name in means["channel"] if name not in places]:
        missing = f"No position is known for {and_list(unplaced)}."
        page.text(
            missing
            if places
            else "There is no scalp map: the channels have neither positions nor 10-05 names."
        )
    if scalp.clusters is not None:
        for text, _ in cluster_findings(scalp.clusters):
            page.text(f"Over the channels: {text}")
        page.table(scalp.clusters, "Clusters of neighbouring channels", folded=True)
    table = ranked.rename({"channel": "Channel", "snr": "Mean SNR", "n_trials": "Trials"})
    page.table(table, "SNR of each channel", max_rows=512, folded=True)


def _add_maps(
    page: Page,
    channels: pl.DataFrame,
    positions: Positions | None,
    scalp: ScalpTables,
    harmonics: int,
) -> None:
    maps = {
        "scalp": (
            channels,
            "snr",
            scalp.conditions,
            "SNR of each channel, seen from above, with the back of the head at the bottom.",
        ),
        "evoked": (
            scalp.evoked,
            scalp.evoked_column,
            scalp.conditions,
            "Amplitude of each recording's average above the neighbouring bins, "
            f"{harmonics_text(harmonics)}.",
        ),
        "patterns": (
            scalp.patterns,
            "pattern",
            ["region"] if scalp.patterns is not None and "region" in scalp.patterns else [],
            "The learned filters' scalp patterns at the fundamental: the mean over subjects, "
            "each scaled to a peak of 1.",
        ),
    }
    for name, (table, value, by, caption) in maps.items():
        if table is not None and table.height:
            with suppress(InputError):  # none of its channels has a position
                figure = plot_scalp(table, positions=positions, value=value, by=by)
                count = table.drop_nulls("frequency").n_unique([*by, "frequency"])
                page.figure(figure, caption + _part(MOST_MAPS, count, "maps"), name=name)
