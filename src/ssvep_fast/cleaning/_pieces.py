"""Read the marked samples of a recording piece by piece, so that memory and time are bounded."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from ssvep_fast._errors import InputError
from ssvep_fast.io.eeg._recording import Recording

Read = Callable[[int, int], NDArray[np.float64]]
"""(start, stop) -> samples of shape (n_channels, stop - start)."""

PIECE_SAMPLES = 4096
# Of each class. More would cost time, and not change the covariances.
MAX_SAMPLES = 250_000


def runs(mask: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """(start, stop) of each run of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def pieces(read: Read, mask: NDArray[np.bool_], n_lags: int) -> Iterator[NDArray[np.float64]]:
    """Yield the masked samples with `n_lags` of context; an evenly spread choice, if many."""
    spans = [
        (start, min(start + PIECE_SAMPLES, stop))
        for first, stop in runs(mask)
        for start in range(first, stop, PIECE_SAMPLES)
    ]
    step = max(1.0, np.count_nonzero(mask) / MAX_SAMPLES)
    for index in np.arange(0, len(spans), step).astype(int):
        start, stop = spans[index]
        yield read_padded(read, start - n_lags, stop + n_lags, (0, len(mask)))


def read_padded(read: Read, start: int, stop: int, ends: tuple[int, int]) -> NDArray[np.float64]:
    """Samples `start:stop`, where those outside `ends` repeat the nearest one inside."""
    first, last = max(start, ends[0]), min(stop, ends[1])
    return np.pad(read(first, last), ((0, 0), (first - start, stop - last)), mode="edge")


def reader(
    recording: Recording,
    picks: Sequence[int],
    low: float | None = None,
    high: float | None = None,
) -> Read:
    """Read these channels; with `low` (and `high`) in Hz, through a zero-phase filter."""
    if low is None:
        return lambda start, stop: recording.read(picks, start, stop)
    if (high or low) >= recording.sfreq / 2:
        raise InputError(
            f"{recording.path} is sampled at {recording.sfreq:g} Hz, too slowly for a filter at "
            f"{high or low:g} Hz. Filters must stay below {recording.sfreq / 2:g} Hz."
        )
    band, kind = ((low, high), "bandpass") if high else (low, "highpass")
    sos = signal.butter(2, band, kind, fs=recording.sfreq, output="sos")
    settle = round(3 * recording.sfreq / low)

    def read(start: int, stop: int) -> NDArray[np.float64]:
        first, last = max(start - settle, 0), min(stop + settle, recording.n_times)
        samples = recording.read(picks, first, last)
        missing = ~np.isfinite(samples)
        filtered = signal.sosfiltfilt(sos, _bridged(samples, missing), padlen=0)
        return np.where(missing, np.nan, filtered)[:, start - first : stop - first]

    return read


def _bridged(samples: NDArray[np.float64], missing: NDArray[np.bool_]) -> NDArray[np.float64]:
    """Draw straight lines across gaps, or a recursive filter would spread them everywhere."""
    bridged = np.where(missing, 0.0, samples)
    for row, gaps in zip(bridged, missing, strict=True):
        if gaps.any() and not gaps.all():
            row[gaps] = np.interp(np.flatnonzero(gaps), np.flatnonzero(~gaps), row[~gaps])
    return bridged
