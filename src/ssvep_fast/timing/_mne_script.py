"""The default analysis, as a competent user of MNE would write it. It uses nothing of ours."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import mne
import numpy as np
from mne.time_frequency import psd_array_welch
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_PROBES_HZ = np.array([-0.15, 0, 0.15])
_MOST_VALUES = 2**24
_BATCH_BYTES = 4_000_000


def read_windows(
    path: Path, channels: Sequence[str], starts: Sequence[int], n_times: int
) -> Floats:
    """(n_trials, n_channels, n_times). One read for all trials is fastest, while it is small."""
    raw = mne.io.read_raw(path, verbose="error")
    first, stop, picks = min(starts), max(starts) + n_times, list(channels)
    if (stop - first) * len(picks) > _MOST_VALUES:
        return np.stack([raw.get_data(picks, at, at + n_times, verbose="error") for at in starts])
    samples = raw.get_data(picks, first, stop, verbose="error")
    return np.stack([samples[:, at - first : at - first + n_times] for at in starts])


def spectrum(
    data: Floats, sfreq: float, fmin: float = 1, fmax: float = 90
) -> tuple[Floats, Floats]:
    """The periodogram of each signal, and its frequencies."""
    return psd_array_welch(
        data, sfreq, fmin, fmax, n_fft=data.shape[-1], window="boxcar", verbose="error"
    )


def spectrum_in_batches(data: Floats, sfreq: float, *band: float) -> tuple[Floats, Floats]:
    """Above 10 MB, MNE takes one signal at a time, which is many times slower."""
    batches = np.array_split(data, min(data.nbytes // _BATCH_BYTES + 1, len(data)))
    psds, freqs = zip(*(spectrum(batch, sfreq, *band) for batch in batches), strict=True)
    return np.concatenate(psds), freqs[0]


def ratios(psd: Floats, count: int = 3, skip: int = 1) -> Floats:
    """The SNR of each bin that has all its neighbours."""
    kernel = np.r_[np.ones(count), np.zeros(2 * skip + 1), np.ones(count)] / (2 * count)
    noise = sliding_window_view(psd, len(kernel), -1) @ kernel
    return psd[..., count + skip : -count - skip] / noise


def score(psd: Floats, freqs: Floats, frequencies: Floats, count: int = 3, skip: int = 1) -> Floats:
    """Each trial's SNR from a batch of spectra, with no loop over trials or channels."""
    if len(freqs) <= 2 * (count + skip):
        return np.full(len(psd), np.nan)
    snr = ratios(psd, count, skip).mean(axis=1)
    # Weighting two enclosing bins by 1/distance is linear interpolation.
    places = (frequencies[:, None] + _PROBES_HZ - freqs[count + skip]) / (freqs[1] - freqs[0])
    below, share = np.divmod(places, 1)
    last = snr.shape[1] - 1
    low, high = (np.take_along_axis(snr, (below.astype(int) + i).clip(0, last), 1) for i in (0, 1))
    fits = (below[:, 0] >= 0) & (places[:, -1] <= last)
    return np.where(fits, (low + share * (high - low)).max(axis=1), np.nan)


def sweep(
    data: Floats,
    sfreq: float,
    frequencies: Floats,
    lengths: Iterable[int],
    sizes: Sequence[tuple[int, int]],
) -> Floats:
    """The scores for each length and each (count, skip), from one narrow spectrum a length."""
    cells, reach = [], max(map(sum, sizes)) + 2
    for n_times in lengths:
        margin = reach * sfreq / n_times + _PROBES_HZ[-1]
        band = max(frequencies.min() - margin, 1e-9), frequencies.max() + margin
        psd, freqs = spectrum_in_batches(data[..., :n_times], sfreq, *band)
        cells += [score(psd, freqs, frequencies, *size) for size in sizes]
    return np.concatenate(cells)
