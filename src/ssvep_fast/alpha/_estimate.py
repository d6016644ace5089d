"""A recording's alpha frequency: for each channel, each region, and the whole."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ssvep_fast._errors import InputError, listing, warn
from ssvep_fast.alpha._peaks import Curves, Peak, derive, find_peak, nearest_bin
from ssvep_fast.alpha._settings import FMIN_HZ, AlphaSettings
from ssvep_fast.io.eeg._names import match_channel, pick_channels
from ssvep_fast.io.eeg._recording import Recording, spans_of
from ssvep_fast.spectral._continuous import MeanSpectrum, mean_spectrum, segment_starts

_SEGMENT_S = 4
# Over the spectrum's last octave, EEG loses a factor of 2 to 8 in power.
_STEEPEST_FALL = 50
_FREQUENCIES = dict.fromkeys(("paf", "cog", "band_low", "band_high"), pl.Float64)
_COUNTS = dict.fromkeys(("n_channels", "n_peaks", "n_bands"), pl.Int64)
POOLED = pl.Schema({**_FREQUENCIES, **_COUNTS, "status": pl.String})
_CHANNEL = pl.Schema(
    {
        "channel": pl.String,
        **_FREQUENCIES,
        "q": pl.Float64,
        "n_segments": pl.Int64,
        "status": pl.String,
    }
)


@dataclass(frozen=True, eq=False)
class AlphaEstimate:
    """One recording's alpha frequency. Wherever a value is null, `status` says why.

    Attributes
    ----------
    summary
        One row: `paf`, `cog`, `band_low`, `band_high` (Hz), `n_channels`, `n_peaks`, `n_bands`.
    regions
        The same for each `region` of which the recording has a channel.
    channels
        The four frequencies for each `channel`, with its peak's quality `q` and `n_segments`.
    settings
        Those that were used.
    freqs
        The spectrum's bins in Hz, of shape (n_freqs,).
    curves
        For each channel with a spectrum: its `power` over the mean, its `smooth` version and the
        noise `floor`, each of shape (n_freqs,).
    """

    summary: pl.DataFrame
    regions: pl.DataFrame
    channels: pl.DataFrame
    settings: AlphaSettings
    freqs: NDArray[np.float64] = field(repr=False)
    curves: dict[str, Curves] = field(repr=False)

    @property
    def paf(self) -> float | None:
        """The peak alpha frequency in Hz, if enough channels have a peak."""
        return self.summary["paf"][0]

    @property
    def cog(self) -> float | None:
        """The centre of gravity in Hz, if enough channels have an alpha band."""
        return self.summary["cog"][0]


def estimate_alpha(recording: Recording, settings: AlphaSettings | None = None) -> AlphaEstimate:
    """Find the peak alpha frequency (PAF) and centre of gravity (CoG) (Corcoran et al. 2018).

    Each channel's Welch spectrum is smoothed by a Savitzky–Golay filter. Its highest maximum in the
    search band is its peak, if that clears a log-linear noise floor and leads the runner-up. PAF is
    the mean of the peaks, weighted by their quality Q. CoG is Σf·P/ΣP between the mean ends of the
    channels' alpha bands, averaged over the channels, and so exists for a split peak too.

    Record a minute or more of rest with the eyes closed. A flicker inside the search band is taken
    for alpha. The floor is no significance test, so look at the spectra with
    `report.plot_alpha_spectra`.

    Parameters
    ----------
    recording
        From `read_recording` or `from_raw`. Bad spans and breaks are left out.
    settings
        The band, smoothing, channels and regions; by default, those of Corcoran et al.

    Returns
    -------
    The estimates for the whole, for each region and for each channel.

    References
    ----------
    Corcoran et al. (2018), Psychophysiology 55, e13064.

    Examples
    --------
    >>> import mne
    >>> import numpy as np
    >>> import ssvep_fast as sf
    >>> from ssvep_fast.alpha import estimate_alpha
    >>> noise = np.random.default_rng(0).normal(0, 10e-6, (3, 60 * 256))
    >>> rhythm = 10e-6 * np.sin(2 * np.pi * 10.25 * np.arange(60 * 256) / 256)
    >>> info = mne.create_info(["O1", "Oz", "O2"], 256, "eeg")
    >>> recording = sf.from_raw(mne.io.RawArray(noise + rhythm, info, verbose=False))
    >>> round(estimate_alpha(recording).paf, 2)
    10.25
    """
    settings = settings or AlphaSettings()
    picks = pick_channels(recording, settings.channels)
    names = [recording.ch_names[pick] for pick in picks]
    psd, freqs, counts = _spectrum(recording, picks, settings)
    curves = {
        name: derive(row, freqs, settings)
        for name, row in zip(names, psd, strict=True)
        if (row > 0).all()
    }
    _warn_of_low_pass(recording, list(curves.values()), freqs)
    peaks = dict.fromkeys(names, Peak("flat or NaN throughout"))
    peaks |= {name: find_peak(each, freqs, settings.band) for name, each in curves.items()}

    def pool(members: Sequence[str], cmin: int) -> dict[str, Any]:
        usable = [name for name in members if name in curves]
        return _pool([peaks[n] for n in usable], [curves[n] for n in usable], freqs, cmin)

    whole, regions = pool(names, settings.n_needed), []
    for label, region in settings.regions.items():
        found = {name: match_channel(name, names, recording.path) for name in region.channels}
        if settings._has_own_regions and (lacking := [n for n in found if found[n] is None]):
            warn(
                f'{recording.path}: region "{label}" goes without {listing(lacking)}. '
                f"The channels in use are: {listing(names)}."
            )
        if members := [name for index, name in enumerate(names) if index in found.values()]:
            regions.append({"region": label, **pool(members, region.cmin)})
    channels = [
        {"channel": name, "cog": _centre(curves.get(name), freqs, whole), "n_segments": int(count)}
        | peaks[name]._asdict()
        for name, count in zip(names, counts, strict=True)
    ]
    return AlphaEstimate(
        summary=pl.DataFrame([whole], POOLED),
        regions=pl.DataFrame(regions, {"region": pl.String, **POOLED}),
        channels=pl.DataFrame(channels, _CHANNEL),
        settings=settings,
        freqs=freqs,
        curves=curves,
    )


def _spectrum(recording: Recording, picks: list[int], settings: AlphaSettings) -> MeanSpectrum:
    sfreq, length_s = recording.sfreq, recording.n_times / recording.sfreq
    if sfreq < 2 * settings.fmax:
        raise InputError(
            f"{recording.path} is sampled at {sfreq:g} Hz. The method fits the spectrum up to "
            f"{settings.fmax:g} Hz, so it needs a recording at {2 * settings.fmax:g} Hz or more, "
            "or a lower fmax."
        )
    if round((settings.tmax or 0) * sfreq) > recording.n_times:
        raise InputError(f"{recording.path} lasts {length_s:g} s. Choose a tmax up to that.")
    # A rate of 256.01 Hz, estimated from timestamps, must not double the segment.
    n_fft = 2 ** math.ceil(math.log2(_SEGMENT_S * round(sfreq)))
    starts = segment_starts(_stretches(recording, picks, settings), n_fft)
    if not starts:
        raise InputError(
            f"{recording.path} has no {n_fft / sfreq:.3g} s without a break or a bad span between "
            f"{settings.tmin:g} and {settings.tmax or length_s:g} s. Give a longer recording."
        )
    step = sfreq / n_fft
    band = (FMIN_HZ - step / 2, settings.fmax + step / 2)  # the bins nearest to both ends
    spectrum = mean_spectrum(recording, picks, starts, n_fft, band)
    if settings.width > len(spectrum.freqs):
        raise InputError(
            f"width must not exceed the spectrum's {len(spectrum.freqs)} bins. Try 11."
        )
    return spectrum


def _warn_of_low_pass(
    recording: Recording, curves: list[Curves], freqs: NDArray[np.float64]
) -> None:
    """A stop band tilts the fitted line, and lifts the floor above real peaks."""
    if not curves:
        return
    power, share = np.median([each.power for each in curves], axis=0), freqs / freqs[-1]
    middle, end = (np.median(power[abs(share - at) <= 0.05]) for at in (0.55, 0.97))
    if middle > _STEEPEST_FALL * end:
        warn(
            f"{recording.path} seems to be low-pass filtered below {freqs[-1]:.0f} Hz, which "
            "lifts the noise floor and hides peaks. Set fmax to the filter's edge."
        )


def _stretches(
    recording: Recording, picks: list[int], settings: AlphaSettings
) -> list[tuple[int, int]]:
    """(start, stop) of what lies between the bad spans and breaks. Some may be empty."""
    start = round(settings.tmin * recording.sfreq)
    stop = recording.n_times if settings.tmax is None else round(settings.tmax * recording.sfreq)
    stretches = []
    for span in sorted(spans_of(recording, picks)):
        stretches.append((start, min(span.start, stop)))
        start = max(start, span.stop)
    return [*stretches, (start, stop)]


def _pool(
    peaks: list[Peak], curves: list[Curves], freqs: NDArray[np.float64], cmin: int
) -> dict[str, Any]:
    """A row of `POOLED`, from the channels that have a spectrum."""
    found = np.array([(peak.paf, peak.q) for peak in peaks if peak.paf is not None])
    bands = np.array([(p.band_low, p.band_high) for p in peaks if p.band_low and p.band_high])
    row: dict[str, Any] = dict.fromkeys(_FREQUENCIES)
    row |= {"n_channels": len(peaks), "n_peaks": len(found), "n_bands": len(bands)}
    if len(found) >= cmin:
        row["paf"] = float(np.average(found[:, 0], weights=found[:, 1]))
    if len(bands) >= cmin:
        row["band_low"], row["band_high"] = (freqs[nearest_bin(freqs, f)] for f in bands.mean(0))
        row["cog"] = float(np.mean(np.array([_centre(each, freqs, row) for each in curves])))
    faults = [
        f"{len(have)} of {len(peaks)} channels with {what}, {cmin} needed"
        for what, have in (("a peak", found), ("an alpha band", bands))
        if len(have) < cmin
    ]
    return row | {"status": "; ".join(faults) or "ok"}


def _centre(
    curves: Curves | None, freqs: NDArray[np.float64], pooled: dict[str, Any]
) -> float | None:
    """One channel's centre of gravity within the pooled band."""
    if curves is None or pooled["band_low"] is None:
        return None
    inside = (freqs >= pooled["band_low"]) & (freqs <= pooled["band_high"])
    return float(np.average(freqs[inside], weights=curves.smooth[inside]))
