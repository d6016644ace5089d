"""Welch's spectrum of stretches of a continuous recording, read a few segments at a time."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ssvep_fast.io.eeg._recording import Recording
from ssvep_fast.spectral._welch import welch_psd

_BATCH_VALUES = 2**22


class MeanSpectrum(NamedTuple):
    """Each channel's mean over its usable segments; NaN for a channel that has none."""

    psd: NDArray[np.float64]
    """(n_channels, n_freqs), in V²/Hz."""
    freqs: NDArray[np.float64]
    n_segments: NDArray[np.int64]


def segment_starts(stretches: Iterable[tuple[int, int]], n_fft: int) -> list[int]:
    """Where the half-overlapping segments start that lie wholly within a (start, stop)."""
    return [at for start, stop in stretches for at in range(start, stop - n_fft + 1, n_fft // 2)]


def mean_spectrum(
    recording: Recording,
    picks: Sequence[int],
    starts: Sequence[int],
    n_fft: int,
    band: tuple[float, float],
) -> MeanSpectrum:
    """Average Hamming-tapered segments (at least one), but not a channel's flat or NaN ones."""
    size = max(1, _BATCH_VALUES // (len(picks) * n_fft))
    sums, counts = [], []
    for first in range(0, len(starts), size):
        batch = [recording.read(picks, at, at + n_fft) for at in starts[first : first + size]]
        segments = np.array(batch)
        usable = np.isfinite(segments).all(axis=-1) & (segments != segments[..., :1]).any(axis=-1)
        segments[~usable] = 0
        psd, freqs = welch_psd(segments, recording.sfreq, *band, n_fft=n_fft, window="hamming")
        sums.append(psd.sum(axis=0))
        counts.append(usable.sum(axis=0))
    count = np.sum(counts, axis=0)
    return MeanSpectrum(
        np.sum(sums, axis=0) / np.where(count, count, np.nan)[:, None], freqs, count
    )
