"""From windows to the few DFT bins that a score needs, and to the faults of their samples."""

from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ssvep_fast.spectral._bands import Segments
from ssvep_fast.spectral._faults import ChannelFaults, Fault
from ssvep_fast.spectral._welch_settings import make_taper
from ssvep_fast.spectral._windows import Windows
from ssvep_kernels import active
from ssvep_kernels.layout import Health

Coefficients = list[NDArray[np.complex128]]
"""For each band, (n_trials, n_segments, n_channels, n_bins): amplitude and phase, in volts."""

_CHUNK_VALUES = 2**21


class ReadBins(NamedTuple):
    """Some trials after one pass over their samples."""

    windows: Windows
    coefficients: Coefficients
    faults: ChannelFaults


def chunks(rows: NDArray[np.int64], values_per_row: int) -> Iterator[NDArray[np.int64]]:
    """Cut `rows` into parts whose working arrays are about 16 MB each."""
    size = max(_CHUNK_VALUES // max(values_per_row, 1), 1)
    return (rows[start : start + size] for start in range(0, len(rows), size))


def read_bins(
    windows: Windows,
    segments: Segments,
    taper: str,
    bins_hz: Sequence[NDArray[np.float64]],
    n_jobs: int | None,
) -> ReadBins:
    """Evaluate the trials' DFT, and find their faults."""
    coefficients, health = transform(windows, segments, taper, bins_hz, n_jobs)
    if segments.n_per_seg < windows.n_times:
        health = _inspect(windows, n_jobs)
    return ReadBins(windows, coefficients, _judge(windows, health))


def find_faults(windows: Windows, n_jobs: int | None = None) -> ChannelFaults:
    """The faults alone."""
    return _judge(windows, _inspect(windows, n_jobs))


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


def _judge(windows: Windows, health: Health) -> ChannelFaults:
    if windows.faults is None:
        faults = ChannelFaults.of(health, windows.sfreq, windows.ch_names)
    else:
        faults = windows.faults._replace(kinds=windows.faults.kinds.copy())
        # A channel that is its own reference has nothing left.
        faults.kinds[(faults.kinds == Fault.NONE) & (health.low == health.high)] = Fault.FLAT
    if not windows.limit_uv:
        return faults
    swing_uv = (health.high - health.low) * np.abs(windows.channels.scales) * 1e6
    faults.kinds[(faults.kinds == Fault.NONE) & (swing_uv > windows.limit_uv)] = Fault.LARGE
    return faults._replace(limit_uv=windows.limit_uv)
