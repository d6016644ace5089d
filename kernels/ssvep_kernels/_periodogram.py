"""Sums of periodograms over runs of segments: the compiled part of Welch's method."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ssvep_kernels import _simd as simd
from ssvep_kernels._fourier.band import MARGIN, Floats, Scratch, transform_band
from ssvep_kernels._fourier.plan import FourierPlan
from ssvep_kernels._fourier.rows import read_only
from ssvep_kernels._jit import helper, kernel
from ssvep_kernels._simd import LANES


class SignalArrays(NamedTuple):
    """Signals where they lie. One of the two arrays is empty, so both types share one kernel."""

    doubles: NDArray[np.float64]
    singles: NDArray[np.float32]
    starts: NDArray[np.int64]
    address: int
    item_bytes: int
    pace: int
    """Bytes between prefetches, so that the next segment arrives as this one is done."""


class Segmenting(NamedTuple):
    """How a signal is cut and weighted. Its segments are summed in `n_runs` equal runs."""

    n_segments: int
    step: int
    n_runs: int
    taper: Floats
    remove_dc: bool
    is_boxcar: bool
    """No taper and no padding, so that float64 can be transformed where it lies."""
    as_complex: bool
    scales: Floats
    """A factor for each bin."""


@kernel
def sum_runs(
    signals: SignalArrays,
    segments: Segmenting,
    plan: FourierPlan,
    scratch: Scratch,
    copy: Floats,
    first: int,
    stop: int,
    out: Floats,
) -> None:
    """Fill rows `first` to `stop` of `out`, a row for each run of each signal.

    `copy` has room for `plan.n_samples`, and is zero after the segment.
    """
    n_runs, n_segments = segments.n_runs, segments.n_segments
    for row in range(first, stop):
        signal, run = row // n_runs, row % n_runs
        opening = run * n_segments // n_runs
        for segment in range(opening, (run + 1) * n_segments // n_runs):
            start = signals.starts[signal] + segment * segments.step
            upcoming = start + segments.step
            if segment + 1 == n_segments and signal + 1 < len(signals.starts):
                upcoming = signals.starts[signal + 1]
            ahead = signals.address + upcoming * signals.item_bytes
            samples, at = read_only(copy), 0
            if len(signals.singles):
                _copy_segment(signals.singles, start, segments, copy)
            elif segments.is_boxcar:
                samples, at = signals.doubles, start
            else:
                _copy_segment(signals.doubles, start, segments, copy)
            # Without a taper the mean moves only bin 0, whose scale is then zero. Taking off any
            # one sample is enough to keep a large offset from costing digits.
            level = samples[at] if segments.is_boxcar and segments.remove_dc else 0.0
            transform_band(plan, samples, at, level, scratch, ahead, signals.pace)
            _accumulate(scratch, segments, segment > opening, out, row)


@helper
def _copy_segment(samples: NDArray[Any], start: int, segments: Segmenting, copy: Floats) -> None:
    """Convert to float64 and, unless the taper is flat, remove the mean and apply the taper."""
    taper, mean = segments.taper, 0.0
    whole = len(taper) // LANES * LANES
    if segments.is_boxcar:
        for i in range(0, whole, LANES):
            simd.store(copy, i, simd.load(samples, start + i))
    else:
        mean = _mean(samples, start, len(taper)) if segments.remove_dc else 0.0
        for i in range(0, whole, LANES):
            simd.store(copy, i, (simd.load(samples, start + i) - mean) * simd.load(taper, i))
    for i in range(whole, len(taper)):
        copy[i] = (samples[start + i] - mean) * taper[i]


@helper
def _mean(samples: NDArray[Any], start: int, n: int) -> float:
    """Summed as differences from the first sample, so that a flat signal gives exactly zero."""
    level = samples[start] + 0.0
    whole = n // (2 * LANES) * (2 * LANES)
    even = odd = simd.splat(0.0)
    for i in range(start, start + whole, 2 * LANES):
        even += simd.load(samples, i) - level
        odd += simd.load(samples, i + LANES) - level
    total = simd.total(even + odd)
    for i in range(start + whole, start + n):
        total += samples[i] - level
    return level + total / n


@helper
def _accumulate(scratch: Scratch, segments: Segmenting, add: bool, out: Floats, row: int) -> None:
    """Write the scaled band to `out[row]`, or add it."""
    scales = segments.scales
    n_bins = len(scales)
    if segments.as_complex:
        for i in range(n_bins):
            real, imag = scratch.real[MARGIN + i] * scales[i], scratch.imag[MARGIN + i] * scales[i]
            out[row, 2 * i] = out[row, 2 * i] + real if add else real
            out[row, 2 * i + 1] = out[row, 2 * i + 1] + imag if add else imag
        return
    whole = n_bins // LANES * LANES
    for i in range(0, whole, LANES):
        reals, imags = simd.load(scratch.real, MARGIN + i), simd.load(scratch.imag, MARGIN + i)
        powers, at = (reals * reals + imags * imags) * simd.load(scales, i), row * n_bins + i
        simd.store(out, at, simd.load(out, at) + powers if add else powers)
    for i in range(whole, n_bins):
        real, imag = scratch.real[MARGIN + i], scratch.imag[MARGIN + i]
        power = (real * real + imag * imag) * scales[i]
        out[row, i] = out[row, i] + power if add else power
