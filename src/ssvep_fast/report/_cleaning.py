"""The page and figures of `clean`."""

import numpy as np
import polars as pl
from matplotlib.figure import Figure

from ssvep_fast._errors import InputError
from ssvep_fast.cleaning._pieces import runs
from ssvep_fast.cleaning._quality import N_FOLDS, CleaningResult
from ssvep_fast.io.eeg._names import bare_channel, pick_channels
from ssvep_fast.report._page import Page
from ssvep_fast.report._style import BLUE, GREY, LIGHT, ORANGE, new_panels
from ssvep_fast.spectral._continuous import mean_spectrum, segment_starts

_N_SHOWN = 3
_MOST_SEGMENTS = 200
# Below 3 dB, at least half the power is at stake.
_POOR_DB = 3.0
_SAMPLES = {
    "fitted": "On the samples that it was fitted on",
    "held out": "On artefacts that were left out of the fit",
    "saved filter": "On this recording",
}


def cleaning_page(result: CleaningResult) -> Page:
    """Scores, the signal before and after, and what the filter costs the clean signal."""
    page, marks = Page("Artefact removal", result.recording.path.name), result.marks
    page.facts({"Channels": len(result.wiener.ch_names), "Lags": f"±{result.wiener.n_lags}"})
    if marks:
        masks = {"Artefact (s)": marks.artefact, "Clean (s)": marks.clean}
        page.facts({name: round(m.sum() / result.recording.sfreq) for name, m in masks.items()})
    for samples, ser_db, arr_db in result.scores.iter_rows():
        page.finding(
            f"{_SAMPLES[samples]}, the filter lowers the power of artefacts by {arr_db:.1f} dB "
            f"(ARR). What it takes from clean signal is {ser_db:.1f} dB below that signal (SER).",
            "caution" if min(ser_db, arr_db) < _POOR_DB else "plain",
        )
    if result.scores.is_empty():
        page.finding("No artefacts stood out, so SER and ARR were not measured.", "caution")
    page.section("Before and after")
    page.figure(
        plot_cleaning(result),
        "The channels with the largest artefacts, and one at the back of the head if there is one. "
        "Shading marks artefacts.",
    )
    if _clean_segments(result):
        page.section("Cost to the clean signal")
        page.figure(
            plot_cleaning_spectra(result),
            "Spectra of the samples without artefacts. Where the lines part, the filter changes "
            "brain signal: look at your stimulus frequencies.",
        )
    if not result.scores.is_empty():
        page.section("Scores")
        page.figure(plot_cleaning_scores(result), "Higher is better in both panels.")
        page.table(result.scores.rename({"ser_db": "SER (dB)", "arr_db": "ARR (dB)"}))
        page.section("Methods")
        page.quote(_method(result))
    return page


def plot_cleaning(
    result: CleaningResult, *, tmin: float | None = None, duration: float = 10
) -> Figure:
    """Plot a stretch of the signal before and after cleaning, with the artefacts shaded.

    Parameters
    ----------
    result
        From `cleaning.evaluate_cleaning`.
    tmin
        The start in seconds; by default, that of a stretch with much artefact.
    duration
        Seconds to show.

    Returns
    -------
    A figure in µV of the channels with the most artefact, and of an occipital one if there is one.
    """
    recording, sfreq = result.recording, result.recording.sfreq
    length = min(round(duration * sfreq), recording.n_times)
    start = _busiest(result, length) if tmin is None else round(tmin * sfreq)
    stop = min(start + length, recording.n_times)
    if not 0 <= start < stop:
        raise InputError(f"Choose a time within the recording's {recording.n_times / sfreq:g} s.")
    picks = _shown(result)
    before, after = (each.read(picks, start, stop) * 1e6 for each in (recording, result.cleaned))
    times = np.arange(start, stop) / sfreq
    figure, panels = new_panels(len(picks), columns=1, height=1.35, sharex=True)
    for ax, pick, *traces in zip(panels, picks, before, after, strict=True):
        for first, last in runs(result.marks.artefact[start:stop]) if result.marks else ():
            ax.axvspan(times[first], times[last - 1], color=LIGHT, linewidth=0)
        for trace, label, colour in zip(traces, ("before", "after"), (ORANGE, BLUE), strict=True):
            level = np.nanmedian(trace) if np.isfinite(trace).any() else 0
            ax.plot(times, trace - level, color=colour, linewidth=0.8, label=label)
        ax.set_ylabel(f"{recording.ch_names[pick]} (µV)")
        ax.margins(x=0)
    panels[0].legend(ncols=2, loc="lower right", bbox_to_anchor=(1, 1))
    panels[-1].set_xlabel("Time (s)")
    return figure


def plot_cleaning_spectra(result: CleaningResult) -> Figure:
    """Plot the spectra of the clean samples before and after cleaning, from 1 to 45 Hz.

    Where the lines part, the filter changes brain signal. Look at your stimulus frequencies.

    Parameters
    ----------
    result
        From `cleaning.evaluate_cleaning`, with 2 s of clean signal in one piece.

    Returns
    -------
    A figure in µV²/Hz, with a panel for each channel of `plot_cleaning`.
    """
    starts, picks, n_fft = _clean_segments(result), _shown(result), _n_fft(result)
    if not starts:
        raise InputError("A spectrum needs 2 s of clean signal in one piece, and there is none.")
    figure, panels = new_panels(len(picks), columns=4, height=2.6, sharey=True)
    versions = (result.recording, "before", ORANGE), (result.cleaned, "after", BLUE)
    for recording, label, colour in versions:
        psd, freqs, _ = mean_spectrum(recording, picks, starts, n_fft, (1, 45))
        for ax, pick, power in zip(panels, picks, psd * 1e12, strict=True):
            ax.semilogy(freqs, power, color=colour, linewidth=1.2, label=label)
            ax.set_title(recording.ch_names[pick])
            ax.set_xlabel("Frequency (Hz)")
    panels[0].set_ylabel("Power (µV²/Hz)")
    panels[-1].legend()
    return figure


def plot_cleaning_scores(result: CleaningResult) -> Figure:
    """Plot how much artefact each channel loses (ARR), and how much signal it keeps (SER).

    Higher is better in both. Held-out scores far below the fitted ones mean too few artefacts for
    so many channels and lags.

    Parameters
    ----------
    result
        From `cleaning.evaluate_cleaning`.

    Returns
    -------
    A figure with a panel for each ratio, in dB.
    """
    figure, panels = new_panels(2, columns=1, height=2.0, sharex=True)
    names = result.wiener.ch_names
    tables = result.channels.partition_by("samples", maintain_order=True)
    for ax, column in zip(panels, ("arr_db", "ser_db"), strict=True):
        for table, style in zip(tables, (("o", BLUE), ("s", ORANGE)), strict=False):
            label = table["samples"][0]
            ax.plot(table[column].to_numpy(), style[0], color=style[1], markersize=4, label=label)
        ax.axhline(0, color=GREY, linewidth=0.6)
        ax.set_ylabel(f"{column[:3].upper()} (dB)")
    every = -(-len(names) // 64)
    panels[0].tick_params(labelbottom=False)
    panels[1].set_xticks(range(0, len(names), every), names[::every], rotation=90)
    panels[0].legend(ncols=2, loc="lower right", bbox_to_anchor=(1, 1))
    return figure


def _shown(result: CleaningResult) -> list[int]:
    names = result.wiener.ch_names
    ranked = result.channels.head(len(names)).sort("weight", descending=True, nulls_last=True)
    shown = (ranked["channel"].to_list() or list(names))[:_N_SHOWN]
    shown += [name for name in names if bare_channel(name) in ("oz", "o1", "o2", "poz")][-1:]
    return pick_channels(result.recording, list(dict.fromkeys(shown)))


def _busiest(result: CleaningResult, length: int) -> int:
    """The start of the window with the most artefact, up to half of it: clean signal shows too."""
    if result.marks is None:
        return 0
    last = result.recording.n_times - length
    starts = [min(max(at - length // 10, 0), last) for at, _ in runs(result.marks.artefact)]
    counts = [min(result.marks.artefact[at : at + length].sum(), length / 2) for at in starts]
    return starts[int(np.argmax(counts))] if starts else 0


def _n_fft(result: CleaningResult) -> int:
    return round(2 * result.recording.sfreq)


def _clean_segments(result: CleaningResult) -> list[int]:
    starts = segment_starts(runs(result.marks.clean) if result.marks else [], _n_fft(result))
    return starts[:: 1 + len(starts) // _MOST_SEGMENTS]


def _method(result: CleaningResult) -> str:
    wiener, settings = result.wiener, result.settings
    source = result.marks.source if result.marks else ""
    fitted = "that was fitted beforehand" if settings.filter else f"fitted on {source}"
    text = (
        "Artefacts were removed with a multichannel Wiener filter (Somers, Francart and Bertrand "
        f"2018) of {len(wiener.ch_names)} channels and lags of up to ±{wiener.n_lags} samples, "
        f"{fitted}. "
    )
    if settings.rank == "auto":
        text += "It was limited to components above the chance level of Wachter (1980). "
    elif settings.rank:
        text += f"It was limited to the {settings.rank} strongest artefact components. "
    if settings.highpass:
        text += f"It was fitted and scored on a copy high-passed at {settings.highpass:g} Hz. "
    held_out = result.scores.filter(pl.col("samples") == "held out")
    how = f" in {N_FOLDS}-fold cross-validation" if held_out.height else ""
    _, ser_db, arr_db = result.scores.row(-1)
    return (
        f"{text}The signal-to-error ratio was {ser_db:.1f} dB and the artefact-to-residue ratio "
        f"{arr_db:.1f} dB{how}."
    )
