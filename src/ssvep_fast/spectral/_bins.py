"""From windows to the few DFT bins that a score needs, and to the faults of their samples."""

from collections.abc import Iterator, Sequence
from enum import IntEnum
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ssvep_fast._errors import listing
from ssvep_fast.spectral._measure import Measure
from ssvep_fast.spectral._plan import Segments
from ssvep_fast.spectral._prepare import prepare
from ssvep_fast.spectral._welch_settings import make_taper
from ssvep_fast.spectral._windows import Windows
from ssvep_kernels import active
from ssvep_kernels.layout import Health

Coefficients = list[NDArray[np.complex128]]
"""For each band, (n_trials, n_segments, n_channels, n_bins): amplitude and phase, in volts."""

_CHUNK_VALUES = 2**21
_DROPOUT_S = 0.5


class Fault(IntEnum):
    """What is wrong with one channel in one trial."""

    NONE = 0
    NAN = 1
    FLAT = 2
    CLIPPED = 3
    LARGE = 4


class ReadBins(NamedTuple):
    """Some trials after one pass over their samples."""

    windows: Windows
    """Re-referenced and filtered."""
    coefficients: Coefficients
    faults: NDArray[np.int8]
    """(n_trials, n_channels + n_reference_channels) of `Fault`."""
    ch_names: tuple[str, ...]
    """A name for each column of `faults`."""

    def usable(self) -> NDArray[np.bool_]:
        """(n_trials, n_channels): neither that channel nor the reference has a fault."""
        own, reference = np.split(self.faults, [len(self.windows.ch_names)], axis=1)
        return (own == Fault.NONE) & ~reference.any(axis=1, keepdims=True)

    def statuses(self, measure: Measure) -> dict[int, str]:
        """The faults in words, for the trials that have any."""
        if not self.faults.any():
            return {}
        phrases = {
            Fault.NAN: "NaN in",
            Fault.FLAT: "flat channel",
            Fault.CLIPPED: "clipped channel",
            Fault.LARGE: f"amplitude over {measure.reject_uv or 0:g} µV in",
        }
        names = np.array(self.ch_names)
        return {
            int(trial): "; ".join(
                f"{phrase} {listing(names[self.faults[trial] == fault], most=4)}"
                for fault, phrase in phrases.items()
                if fault in self.faults[trial]
            )
            for trial in np.flatnonzero(self.faults.any(axis=1))
        }


def chunks(rows: NDArray[np.int64], values_per_row: int) -> Iterator[NDArray[np.int64]]:
    """Cut `rows` into parts whose working arrays are about 16 MB each."""
    size = max(_CHUNK_VALUES // max(values_per_row, 1), 1)
    return (rows[start : start + size] for start in range(0, len(rows), size))


class Ready(NamedTuple):
    """Trials after preprocessing, with the faults of the samples that they were made from."""

    windows: Windows
    faults: NDArray[np.int8] | None = None
    """As in `ReadBins`. `None` without preprocessing: the transform then finds them."""
    ch_names: tuple[str, ...] = ()

    def take(self, rows: NDArray[np.int64], n_times: int | None = None) -> "Ready":
        faults = None if self.faults is None else self.faults[rows]
        return Ready(self.windows.take(rows, n_times), faults, self.ch_names)


def make_ready(windows: Windows, measure: Measure, n_jobs: int | None) -> Ready:
    """Re-reference and filter a copy, if the measure says so."""
    if not measure.prepares:
        return Ready(windows)
    prepared, stored, borrowed = prepare(windows, measure, n_jobs)
    faults, ch_names = _classify(stored, windows.sfreq), windows.ch_names
    if borrowed and windows.reference:
        more = _classify(borrowed, windows.sfreq)
        more[more == Fault.FLAT] = Fault.NONE  # as the recording's own reference is
        faults = np.hstack([faults, more])
        ch_names += tuple(f"{name} (reference)" for name in windows.reference.names)
    return Ready(prepared, faults, ch_names)


def read_bins(
    trials: Windows | Ready,
    measure: Measure,
    segments: Segments,
    bins_hz: Sequence[NDArray[np.float64]],
    n_jobs: int | None,
) -> ReadBins:
    """Prepare the trials unless they are ready, evaluate their DFT, and find their faults."""
    ready = trials if isinstance(trials, Ready) else make_ready(trials, measure, n_jobs)
    windows, faults, ch_names = ready
    coefficients, health = transform(windows, segments, measure.taper, bins_hz, n_jobs)
    if segments.n_per_seg < windows.n_times:
        health = _inspect(windows, n_jobs)
    if faults is None:
        own = faults = _classify(health, windows.sfreq)
    else:  # a channel that is its own reference has nothing left
        own = faults[:, : len(windows.ch_names)]
        own[(own == Fault.NONE) & (health.low == health.high)] = Fault.FLAT
    if measure.reject_uv:
        swing_uv = (health.high - health.low) * np.abs(windows.channels.scales) * 1e6
        own[(own == Fault.NONE) & (swing_uv > measure.reject_uv)] = Fault.LARGE
    return ReadBins(windows, coefficients, faults, ch_names or windows.ch_names)


def transform(
    windows: Windows,
    segments: Segments,
    taper: str,
    bins_hz: Sequence[NDArray[np.float64]],
    n_jobs: int | None,
) -> tuple[Coefficients, Health]:
    """2·Σ w[n]·(x[n] − mean x)·exp(−2πi·f·n/sfreq) / Σw of each segment, and its health."""
    n_segments, n_per_seg = len(segments.starts), segments.n_per_seg
    weights = None if taper == "boxcar" else make_taper(taper, n_per_seg)
    starts = np.add.outer(windows.starts, segments.starts) if n_segments > 1 else windows.starts
    cycles = np.concatenate(bins_hz) / windows.sfreq
    picks, _, scales, _ = windows.channels
    flat, health = active.bins.dft_bins(
        windows.layout, starts.ravel(), picks, n_per_seg, cycles, weights, n_jobs
    )
    whole = flat.reshape(len(windows), n_segments, *flat.shape[1:])
    parts = whole.view(np.float64)  # a complex product would cost more, and warn of infinities
    parts *= (2 / (n_per_seg if weights is None else weights.sum()) * scales)[:, None, :, None]
    return by_band(whole, bins_hz), health


def by_band(values: NDArray[np.complex128], bins_hz: Sequence[NDArray[np.float64]]) -> Coefficients:
    """Cut apart the bands that lie side by side along the last axis."""
    edges = accumulate(map(len, bins_hz), initial=0)
    return [values[..., first:stop] for first, stop in pairwise(edges)]


def _inspect(windows: Windows, n_jobs: int | None) -> Health:
    return transform(windows, Segments.whole(windows.n_times), "boxcar", [np.empty(0)], n_jobs)[1]


def _classify(health: Health, sfreq: float) -> NDArray[np.int8]:
    # Resampling or filtering leaves a constant channel with a ripple of rounding errors.
    varies = health.high - health.low > 1e-12 * np.abs(health.high)
    faults = np.zeros(health.low.shape, np.int8)
    if varies.all() and not (health.held.any() or health.clipped.any()):
        return faults
    faults[health.held >= _DROPOUT_S * sfreq] = Fault.FLAT
    faults[health.clipped] = Fault.CLIPPED
    faults[~varies] = Fault.FLAT
    faults[np.isnan(health.low)] = Fault.NAN
    return faults
