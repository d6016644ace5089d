"""The sections of an analysis on spectra, harmonics and the scalp."""

import polars as pl

from ssvep_fast.report._page import Page
from ssvep_fast.report._scalp import MOST_MAPS, Positions, locate, plot_scalp
from ssvep_fast.report._spectrum_plots import MOST_SPECTRA, mean_over_trials, plot_spectra
from ssvep_fast.report._words import and_list
from ssvep_fast.spectral._spectra import Spectra

# Of the independent tests of phase locking, 5 % are significant by chance.
_PHASE_LOCKED_SHARE = 0.25
_TAGGING_NAMES = {
    "amplitude_uv": "Amplitude (µV)",
    "evoked_amplitude_uv": "Evoked (µV)",
    "evoked_baseline_subtracted_uv": "Above baseline (µV)",
    "evoked_z": "z",
    "itc": "ITC",
    "locked": "T²circ p < 0.05 (%)",
}


def add_spectra_sections(page: Page, spectra: Spectra, positions: Positions | None) -> None:
    """Spectra, and scalp maps where the channels' places are known."""
    n_frequencies = spectra.spectra["frequency"].drop_nulls().n_unique()
    if not n_frequencies:
        return
    page.section("Spectra")
    tagging = spectra.tagging.with_columns(locked=100.0 * (pl.col("t2circ_p") < 0.05))
    share = tagging.filter(harmonic=1).select(pl.col("locked").mean() / 100).item()
    evoked = (share or 0) > _PHASE_LOCKED_SHARE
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
    if tagging.height:
        _add_tagging(page, tagging, evoked)
    _add_scalp(page, spectra.channels.drop_nulls("frequency"), positions, n_frequencies)


def _part(most: int, n_frequencies: int) -> str:
    return f" {most} of the {n_frequencies} frequencies are shown." if n_frequencies > most else ""


def _add_tagging(page: Page, tagging: pl.DataFrame, evoked: bool) -> None:
    if not evoked:
        page.text(
            "The T²circ test finds little phase locking between trials, so averaging them would "
            "cancel the response, and the spectrum of the mean trial is not drawn."
        )
    means = mean_over_trials(tagging, ["frequency", "harmonic"], list(_TAGGING_NAMES))
    names = {"frequency": "Stimulus (Hz)", "harmonic": "Harmonic"} | _TAGGING_NAMES
    caption = "Amplitude and phase locking at each harmonic, averaged over recordings and channels"
    page.table(means.drop("n_trials").rename(names), caption, folded=True)


def _add_scalp(
    page: Page, channels: pl.DataFrame, positions: Positions | None, n_frequencies: int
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
        caption = "SNR of each channel, seen from above, with the back of the head at the bottom."
        if unplaced := [name for name in means["channel"] if name not in places]:
            caption += f" No position is known for {and_list(unplaced)}."
        figure = plot_scalp(channels, positions=positions)
        page.figure(figure, caption + _part(MOST_MAPS, n_frequencies), name="scalp")
    else:
        page.text("There is no scalp map: the channels have neither positions nor 10-05 names.")
    table = ranked.rename({"channel": "Channel", "snr": "Mean SNR", "n_trials": "Trials"})
    page.table(table, "SNR of each channel", max_rows=512, folded=True)
