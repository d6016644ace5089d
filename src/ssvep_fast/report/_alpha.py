"""The page and figures of `alpha`."""

from collections.abc import Mapping

import numpy as np
import polars as pl
from matplotlib.figure import Figure

from ssvep_fast._errors import InputError
from ssvep_fast.alpha._estimate import AlphaEstimate
from ssvep_fast.alpha._settings import AlphaSettings
from ssvep_fast.alpha._tables import AlphaTables
from ssvep_fast.report._page import Page
from ssvep_fast.report._style import BLUE, GREY, INK, LIGHT, ORANGE, SKY, new_figure, new_panels

_MOST_RECORDINGS = 12
_MOST_CHANNELS = 8
_MOST_ROWS = 40
_SHOWN_HZ = (3, 20)
_HEADERS = {
    "paf": "PAF (Hz)",
    "cog": "CoG (Hz)",
    "n_peaks": "peaks",
    "n_bands": "bands",
    "n_recordings": "recordings",
    "n_with_paf": "with a PAF",
    "n_with_cog": "with a CoG",
    "n_segments": "segments",
    "q": "Q",
}


def alpha_page(
    tables: AlphaTables,
    estimates: Mapping[str, AlphaEstimate | InputError],
    *,
    cleaned: bool = False,
) -> Page:
    """Every level's table, and the spectra that the estimates came from."""
    done = {name: each for name, each in estimates.items() if isinstance(each, AlphaEstimate)}
    page, recordings = Page("Individual alpha frequency"), tables.recordings
    counts = {"With a PAF": recordings["paf"].count(), "With a CoG": recordings["cog"].count()}
    page.facts({"Recordings": recordings.height, **counts})
    _add_findings(page, tables)
    page.section("Estimates")
    page.figure(
        plot_alpha_estimates(tables), "Each recording's estimates, over its channels' peaks."
    )
    for level in ("subjects", "recordings", "regions", "channels"):
        if (table := getattr(tables, level)).height:
            folded = level in ("regions", "channels")
            brief = table.drop("band_low", "band_high", "n_channels", strict=False)
            page.table(brief.rename(_HEADERS, strict=False), level.capitalize(), folded=folded)
    page.section("Spectra")
    if len(done) > _MOST_RECORDINGS:
        page.text(f"These are the first {_MOST_RECORDINGS} of {len(done)} recordings.")
    for name, estimate in list(done.items())[:_MOST_RECORDINGS]:
        if estimate.curves:
            many = len(estimate.curves) > _MOST_CHANNELS
            which = f" These {_MOST_CHANNELS} channels have the most alpha power." if many else ""
            caption = f"{name}. Shading marks the search band.{which}"
            page.figure(plot_alpha_spectra(estimate), caption, name=name)
    page.section("Methods")
    page.quote(_method(next(iter(done.values())).settings, cleaned))
    return page


def plot_alpha_estimates(tables: AlphaTables) -> Figure:
    """Plot each recording's PAF and CoG over its channels' peaks.

    Peaks that lie far apart mean that no one frequency describes the recording.

    Parameters
    ----------
    tables
        From `alpha.alpha_tables`.

    Returns
    -------
    A figure with a row for each recording, or with histograms if there are over 40.
    """
    recordings = tables.recordings
    if recordings.height > _MOST_ROWS:
        figure, ax = new_figure()
        for column, colour in (("paf", BLUE), ("cog", ORANGE)):
            values = recordings[column].drop_nulls().to_numpy()
            ax.hist(values, "auto", histtype="step", color=colour, label=_HEADERS[column][:3])
        ax.set_ylabel("Recordings")
    else:
        figure, ax = new_figure(width=8, height=1.2 + 0.3 * recordings.height)
        names = recordings["recording"].to_list()
        peaks = tables.channels.drop_nulls("paf")
        rows = [names.index(name) for name in peaks["recording"]]
        ax.plot(peaks["paf"], rows, "|", color=GREY, markersize=12, label="a channel's peak")
        for column, mark, colour in (("paf", "o", BLUE), ("cog", "D", ORANGE)):
            values, label = recordings[column].to_numpy(), _HEADERS[column][:3]
            ax.plot(values, range(len(names)), mark, color=colour, label=label)
        ax.set_yticks(range(len(names)), [n if len(n) < 40 else f"…{n[-38:]}" for n in names])
        ax.set_ylim(len(names) - 0.5, -0.5)
    ax.set_xlabel("Frequency (Hz)")
    ax.legend(ncols=3, loc="lower right", bbox_to_anchor=(1, 1))
    return figure


def plot_alpha_spectra(estimate: AlphaEstimate, *, channels: list[str] | None = None) -> Figure:
    """Plot channels' spectra with their smoothed version, noise floor and peak.

    Trust a peak that stands well above the floor, inside the shaded search band.

    Parameters
    ----------
    estimate
        From `alpha.estimate_alpha`.
    channels
        By default, the 8 with the most power in the search band.

    Returns
    -------
    A figure with a panel for each channel, titled with its peak or the reason that it has none.
    """
    freqs, (low, high) = estimate.freqs, estimate.settings.band
    names = channels or _strongest(estimate)
    if not names or set(names) - set(estimate.curves):
        raise InputError(f"Choose channels that have a spectrum: {', '.join(estimate.curves)}.")
    shown = (freqs >= min(_SHOWN_HZ[0], low - 1)) & (freqs <= max(_SHOWN_HZ[1], high + 1))
    columns = 3 if len(names) in (5, 6) else 4
    figure, panels = new_panels(len(names), columns=columns, height=2.1, sharex=True)
    for index, (ax, name) in enumerate(zip(panels, names, strict=True)):
        curves = estimate.curves[name]
        paf, status = estimate.channels.filter(channel=name).select("paf", "status").row(0)
        ax.axvspan(low, high, color=LIGHT, linewidth=0)
        ax.plot(freqs[shown], curves.power[shown], color=SKY, linewidth=0.7, label="spectrum")
        ax.plot(freqs[shown], curves.smooth[shown], color=BLUE, linewidth=1.4, label="smoothed")
        ax.plot(freqs[shown], curves.floor[shown], "--", color=ORANGE, label="noise floor")
        if paf is not None:
            ax.plot(paf, np.interp(paf, freqs, curves.smooth), "v", color=INK, markersize=5)
        verdict = (
            f"{paf:.2f} Hz" if paf else status.split(":")[0].removeprefix("highest maximum is ")
        )
        ax.set_title(f"{name}: {verdict}", fontsize=9)
        ax.set_ylim(bottom=0)
        if index % columns == 0:
            ax.set_ylabel("Power / mean")
        if index >= len(names) - columns:
            ax.set_xlabel("Frequency (Hz)")
    handles = panels[0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside upper right", ncols=3, frameon=False, fontsize=8.5)
    return figure


def _strongest(estimate: AlphaEstimate) -> list[str]:
    """In the recording's own order."""
    low, high = estimate.settings.band
    band = (estimate.freqs >= low) & (estimate.freqs <= high)
    power = {name: curves.power[band].sum() for name, curves in estimate.curves.items()}
    best = sorted(power, key=power.__getitem__)[-_MOST_CHANNELS:]
    return [name for name in power if name in best]


def _add_findings(page: Page, tables: AlphaTables) -> None:
    level, table = (
        ("subject", tables.subjects) if tables.subjects.height else ("recording", tables.recordings)
    )
    for column, words in (("paf", "peak alpha frequency"), ("cog", "centre of gravity")):
        values = table[column].drop_nulls().to_numpy()
        if len(values) == 1:
            name = table.drop_nulls(column)[level][0]
            page.finding(f"The {words} of {level} {name} is {values[0]:.2f} Hz.")
        elif len(values):
            page.finding(
                f"The {words} averages {values.mean():.2f} Hz over {len(values)} {level}s, "
                f"from {values.min():.2f} to {values.max():.2f} Hz."
            )
    lacking = tables.recordings.filter(pl.col("status") != "ok").select("recording", "status")
    for name, status in lacking.head(5).iter_rows():
        page.finding(f"{name} lacks an estimate: {status.rstrip('.')}.", "caution")
    if lacking.height > 5:
        page.finding(
            f"{lacking.height - 5} more recordings lack one; the table says why.", "caution"
        )


def _method(settings: AlphaSettings, cleaned: bool) -> str:
    cleaning = "Artefacts were removed with a multichannel Wiener filter (Somers et al. 2018). "
    return (cleaning if cleaned else "") + (
        "Individual alpha frequency was estimated following Corcoran et al. (2018). Welch spectra "
        "(Hamming window, 4 s rounded up to a power of two, 50 % overlap, "
        f"1–{settings.fmax:g} Hz) were divided by "
        f"their mean and smoothed with a Savitzky–Golay filter ({settings.width} bins, order "
        f"{settings.order}). The highest maximum from {settings.band[0]:g} to {settings.band[1]:g} "
        "Hz counted as a channel's peak if it exceeded a log-linear fit of the spectrum by one "
        "prediction error, and if 80 % of it exceeded any other. Peak frequency (weighted by peak "
        f"quality) and centre of gravity were averaged where at least {settings.n_needed} "
        "channels contributed. Recordings were weighted by their share of contributing channels."
    )
