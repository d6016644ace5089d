"""Each bin against its neighbours.

Neighbours are always added, never taken off a running sum: beside a huge peak that would
leave only rounding error, and one NaN would spoil the rest of the spectrum.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ssvep_kernels import _simd as simd
from ssvep_kernels._jit import helper, kernel
from ssvep_kernels._rows import as_rows, order_sizes, read_only
from ssvep_kernels._simd import LANES
from ssvep_kernels._threads import run_chunks

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]


def snr_spectrum(
    psd: NDArray[Any], n_neighbors: int, n_skip: int, n_jobs: int | None = None
) -> NDArray[Any]:
    """Each bin over the mean of its neighbours, along the last axis; NaN where a side is short.

    Sums are in float64. The result is float32 for float32, and float64 for anything else.
    """
    rows = as_rows(psd)
    out = np.empty(rows.shape, rows.dtype)

    def work(start: int, stop: int) -> None:
        _snr_rows(rows[start:stop], int(n_neighbors), int(n_skip), out[start:stop])

    run_chunks(work, len(rows), n_jobs, grain=200_000 // max(rows.shape[1], 1) + 1)
    return out.reshape(psd.shape)


def neighbor_means(
    values: Floats,
    reach: int,
    n_neighbors: Indices,
    n_skip: Indices,
    trim: bool,
    n_jobs: int | None = None,
) -> Floats:
    """(..., n_bins) to (n_sizes, ..., n_bins − 2·reach): the neighbours' mean, for each size.

    `trim` leaves out the largest and the smallest. Sizes with the same skip share one sum, which
    grows outward, so each gets the very number that it would get alone.
    """
    rows = as_rows(values)
    out = np.empty((len(n_skip), len(rows), rows.shape[1] - 2 * reach))
    sizes = order_sizes(reach, n_neighbors, n_skip)

    def work(start: int, stop: int) -> None:
        room = simd.aligned_zeros(rows.shape[1], LANES), simd.aligned_empty(len(n_skip), LANES)
        _mean_rows(rows, start, stop, int(reach), sizes, bool(trim), *room, out)

    run_chunks(work, len(rows), n_jobs, grain=100_000 // max(out.shape[2] * len(out), 1) + 1)
    return out.reshape(len(out), *values.shape[:-1], out.shape[2])


def probe_snr(
    coefficients: NDArray[np.complex128],
    reach: int,
    n_neighbors: Indices,
    n_skip: Indices,
    trim: bool,
    bins: Indices,
    weights: Floats,
    span: int,
    n_jobs: int | None = None,
) -> tuple[Floats, Indices]:
    """The highest of several probes of the channels' mean SNR, and which probe that is.

    `coefficients` is (n_trials, n_segments, n_channels, n_bins), and power is summed over segments.
    Probe i is Σ weights[i]·SNR[bins[i]], where bins count from `reach` and stay below `span`. Bins
    to spare give further places, one bin apart: both results are (n_sizes, n_trials, n_places).
    """
    n_trials, _, n_channels, n_bins = coefficients.shape
    shape = (len(n_skip), n_trials, n_bins - 2 * reach - span + 1)
    if shape[2] < 1 or bins.shape != weights.shape or not 0 <= bins.min() <= bins.max() < span:
        raise IndexError("a probe lies outside the bins")
    best, which = np.empty(shape), np.empty(shape, np.int64)
    parts = read_only(coefficients, np.complex128).view(np.float64)
    sizes = order_sizes(reach, n_neighbors, n_skip)
    probes = read_only(bins, np.int64), read_only(weights, np.float64)

    def work(start: int, stop: int) -> None:
        power = simd.aligned_empty(n_bins, LANES)
        room = simd.aligned_empty(n_bins - 2 * reach + 1, len(n_skip), LANES)
        _probe(parts, start, stop, int(reach), sizes, bool(trim), *probes, power, room, best, which)

    each = n_channels * (n_bins + (n_bins - 2 * reach) * len(n_skip))
    run_chunks(work, n_trials, n_jobs, grain=100_000 // max(each, 1) + LANES)
    return best, which


@kernel
def _snr_rows(psd: NDArray[Any], n_neighbors: int, n_skip: int, out: NDArray[Any]) -> None:
    n_bins, reach = psd.shape[1], n_neighbors + n_skip
    n_inner = n_bins - 2 * reach
    for row in range(len(psd)):
        if n_inner >= LANES:
            for k in range(0, n_inner, LANES):
                at = row * n_bins + reach + min(k, n_inner - LANES)  # the last one overlaps
                sums = simd.splat(0.0)
                for distance in range(n_skip + 1, reach + 1):
                    sums += simd.load(psd, at - distance) + simd.load(psd, at + distance)
                simd.store(out, at, simd.load(psd, at) / (sums * (0.5 / n_neighbors)))
        else:
            for k in range(reach, n_bins - reach):
                total = 0.0
                for distance in range(n_skip + 1, reach + 1):
                    total += np.float64(psd[row, k - distance]) + psd[row, k + distance]
                out[row, k] = psd[row, k] / (total * (0.5 / n_neighbors))
        for k in range(min(reach, n_bins)):
            out[row, k] = out[row, n_bins - 1 - k] = np.nan


@kernel
def _mean_rows(
    values: Floats,
    start: int,
    stop: int,
    reach: int,
    sizes: Indices,
    trim: bool,
    lanes: Floats,
    means: Floats,
    out: Floats,
) -> None:
    for first in range(start, stop, LANES):
        n_lanes = LANES if first + LANES < stop else stop - first
        for lane in range(n_lanes):
            for k in range(len(lanes)):
                lanes[k, lane] = values[first + lane, k]
        for k in range(out.shape[2]):
            _means_around(lanes, reach + k, sizes, trim, means)
            for size in range(len(means)):
                for lane in range(n_lanes):
                    out[size, first + lane, k] = means[size, lane]


@kernel
def _probe(
    parts: Floats,
    start: int,
    stop: int,
    reach: int,
    sizes: Indices,
    trim: bool,
    bins: Indices,
    weights: Floats,
    power: Floats,
    room: Floats,
    best: Floats,
    which: Indices,
) -> None:
    """Eight trials share a vector. `room` holds each bin's SNR for each size, and then scratch."""
    n_channels, n_inner, spare = parts.shape[2], len(room) - 1, room[-1]
    for first in range(start, stop, LANES):
        n_lanes = LANES if first + LANES < stop else stop - first
        for channel in range(n_channels):
            _square(parts, first, n_lanes, channel, power)
            for k in range(n_inner):
                _means_around(power, reach + k, sizes, trim, spare)
                signal = simd.load(power, (reach + k) * LANES)
                for size in range(len(sizes)):
                    at, snr = (
                        (k * len(sizes) + size) * LANES,
                        signal / simd.load(spare, size * LANES),
                    )
                    simd.store(room, at, snr + simd.load(room, at) if channel else snr)
        for size in range(len(sizes)):
            for place in range(best.shape[2]):
                top, winner = simd.splat(-np.inf), simd.splat(0.0)
                for probe in range(len(bins)):
                    value = simd.splat(0.0)
                    for i in range(bins.shape[1]):
                        at = ((place + bins[probe, i]) * len(sizes) + size) * LANES
                        value += weights[probe, i] * simd.load(room, at)
                    winner = simd.if_above(value, top, simd.splat(probe), winner)
                    top = simd.if_above(value, top, value, top)
                simd.store(power, 0, top / n_channels)
                simd.store(power, LANES, winner)
                for lane in range(n_lanes):
                    best[size, first + lane, place] = power[0, lane]
                    which[size, first + lane, place] = power[1, lane]


@helper
def _square(parts: Floats, first: int, n_lanes: int, channel: int, power: Floats) -> None:
    """Spare lanes repeat the last trial."""
    for lane in range(LANES):
        trial = first + (lane if lane < n_lanes else n_lanes - 1)
        for segment in range(parts.shape[1]):
            for k in range(len(power)):
                re, im = (
                    parts[trial, segment, channel, 2 * k],
                    parts[trial, segment, channel, 2 * k + 1],
                )
                power[k, lane] = re * re + im * im + (power[k, lane] if segment else 0.0)


@helper
def _means_around(values: Floats, k: int, sizes: Indices, trim: bool, means: Floats) -> None:
    """The rows of `values` and of `means` are vectors."""
    skip, distance = -1, 0
    total = low = high = simd.splat(0.0)
    for i in range(len(sizes)):
        count = sizes[i, 1]
        if sizes[i, 2] != skip:
            skip = distance = sizes[i, 2]
            total = simd.splat(0.0)
        while distance < skip + count:
            distance += 1
            a, b = (
                simd.load(values, (k - distance) * LANES),
                simd.load(values, (k + distance) * LANES),
            )
            if not trim:
                total += a + b
                continue
            total = simd.if_above(a + b, simd.splat(np.inf), a + b, total)  # NaN is never trimmed
            a, b = simd.minimum(a, b), simd.maximum(a, b)
            if distance == skip + 1:
                low, high = a, b
            else:  # of these four, the outer two wait and the inner two are added
                total += simd.maximum(a, low) + simd.minimum(b, high)
                low, high = simd.minimum(a, low), simd.maximum(b, high)
        simd.store(means, sizes[i, 0] * LANES, total / (2 * (count - trim)))
