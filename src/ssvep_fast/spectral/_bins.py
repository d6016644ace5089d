"""From windows to the few DFT bins that a score needs, and to the faults of their samples."""

from collections.abc import Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ssvep_fast._errors import listing
from ssvep_fast.spectral._measure import Measure
from ssvep_fast.spectral._plan import Segments
from ssvep_fast.spectral._prepare import prepare, reference_of
from ssvep_fast.spectral._welch_settings import make_taper
from ssvep_fast.spectral._windows import Windows
from ssvep_kernels.bins import Health, dft_bins

Coefficients = list[NDArray[np.complex128]]
"""For each comb, (n_trials, n_segments, n_channels, n_bins): amplitude and phase, in volts."""

_CHUNK_VALUES = 2**21
_DROPOUT_S = 0.5


class Fault(IntEnum):
    """What is wrong with one channel in one trial."""

    NONE = 0
    NAN = 1
    FLAT = 2
    CLIPPED = 3
    LARGE = 4


class Reading(NamedTuple):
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
        own, reference = np.split(self.faults, [len(self.windows.picks)], axis=1)
        return (own == Fault.NONE) & ~reference.any(axis=1, keepdims=True)

    def statuses(self, measure: Measure) -> dict[int, str]:
        """The faults in words, for the trials that have any."""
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


def read_bins(
    windows: Windows,
    measure: Measure,
    segments: Segments,
    bins_hz: Sequence[NDArray[np.float64]],
    n_jobs: int | None,
) -> Reading:
    """Prepare the trials, evaluate their DFT at `bins_hz`, and find their faults."""
    prepared = prepare(windows, measure)
    coefficients, health = transform(prepared, segments, measure.taper, bins_hz, n_jobs)
    if segments.n_per_seg < windows.n_times:
        health = _inspect(prepared, n_jobs)
    raw = health if prepared is windows else _inspect(windows, n_jobs)
    faults = _classify(raw, windows.sfreq)
    ch_names = windows.ch_names
    # A channel that is its own reference has nothing left.
    faults[(faults == Fault.NONE) & (health.low == health.high)] = Fault.FLAT
    if measure.reject_uv:
        swing_uv = (health.high - health.low) * np.abs(prepared.scales) * 1e6
        faults[(faults == Fault.NONE) & (swing_uv > measure.reject_uv)] = Fault.LARGE
    if (reference := reference_of(windows, measure)) is not None:
        borrowed = _classify(_inspect(reference, n_jobs), windows.sfreq)
        borrowed[borrowed == Fault.FLAT] = Fault.NONE  # as the recording's own reference is
        faults = np.hstack([faults, borrowed])
        ch_names += tuple(f"{name} (reference)" for name in reference.ch_names)
    return Reading(prepared, coefficients, faults, ch_names)


def transform(
    windows: Windows,
    segments: Segments,
    taper: str,
    bins_hz: Sequence[NDArray[np.float64]],
    n_jobs: int | None,
) -> tuple[Coefficients, Health]:
    """2·Σ w[n]·(x[n] − mean x)·exp(−2πi·f·n/sfreq) / Σw of each segment, and its health."""
    weights = make_taper(taper, segments.n_per_seg)
    flat, health = dft_bins(
        windows.samples,
        np.repeat(windows.blocks, len(segments.starts)),
        np.add.outer(windows.starts, segments.starts).ravel(),
        windows.picks,
        segments.n_per_seg,
        np.concatenate(bins_hz) / windows.sfreq,
        weights,
        n_jobs,
    )
    parts = flat.view(np.float64)  # a complex product would cost more, and warn of infinities
    parts *= (2 / weights.sum() * windows.scales)[:, None]
    whole = flat.reshape(len(windows), len(segments.starts), *flat.shape[1:])
    return np.split(
        whole, np.cumsum([len(bins) for bins in bins_hz[:-1]], dtype=int), axis=-1
    ), health


def _inspect(windows: Windows, n_jobs: int | None) -> Health:
    return transform(windows, Segments.whole(windows.n_times), "boxcar", [np.empty(0)], n_jobs)[1]


def _classify(health: Health, sfreq: float) -> NDArray[np.int8]:
    # Resampling or filtering leaves a constant channel with a ripple of rounding errors.
    constant = health.high - health.low <= 1e-12 * np.abs(health.high)
    faults = np.zeros(health.low.shape, np.int8)
    faults[health.held >= _DROPOUT_S * sfreq] = Fault.FLAT
    faults[health.clipped] = Fault.CLIPPED
    faults[constant] = Fault.FLAT
    faults[np.isnan(health.low)] = Fault.NAN
    return faults
