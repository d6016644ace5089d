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
        _mean_rows(rows, start, stop, int(reach), sizes, bool(trim), np.empty(len(n_skip)), out)

    run_chunks(work, len(rows), n_jobs, grain=100_000 // max(out.shape[2] * len(out), 1) + 1)
    return out.reshape(len(out), *values.shape[:-1], out.shape[2])


def probe_snr(
    power: Floats,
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

    `power` is (n_trials, n_channels, n_bins). Probe i is Σ weights[i]·SNR[bins[i]], where bins
    count from `reach` and stay below `span`. Bins to spare give further places, one bin apart:
    both results are (n_sizes, n_trials, n_places).
    """
    shape = (len(n_skip), len(power), power.shape[2] - 2 * reach - span + 1)
    if shape[2] < 1 or bins.shape != weights.shape or not 0 <= bins.min() <= bins.max() < span:
        raise IndexError("a probe lies outside the bins")
    best, which = np.empty(shape), np.empty(shape, np.int64)
    values, sizes = read_only(power, np.float64), order_sizes(reach, n_neighbors, n_skip)
    probes = read_only(bins, np.int64), read_only(weights, np.float64)

    def work(start: int, stop: int) -> None:
        room = np.empty((power.shape[2] - 2 * reach + 1, len(n_skip)))
        _probe(values, start, stop, int(reach), sizes, bool(trim), *probes, room, best, which)

    run_chunks(work, len(power), n_jobs, grain=100_000 // max(power[:1].size * len(n_skip), 1) + 1)
    return best, which


@kernel
def _snr_rows(psd: NDArray[Any], n_neighbors: int, n_skip: int, out: NDArray[Any]) -> None:
    n_bins, reach = psd.shape[1], n_neighbors + n_skip
    n_inner = n_bins - 2 * reach
    for row in range(len(psd)):
        if n_inner >= simd.LANES:
            for k in range(0, n_inner, simd.LANES):
                at = row * n_bins + reach + min(k, n_inner - simd.LANES)  # the last one overlaps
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
    means: Floats,
    out: Floats,
) -> None:
    for row in range(start, stop):
        for k in range(out.shape[2]):
            _means_around(values[row], reach + k, sizes, trim, means)
            for size in range(len(means)):
                out[size, row, k] = means[size]


@kernel
def _probe(
    power: Floats,
    start: int,
    stop: int,
    reach: int,
    sizes: Indices,
    trim: bool,
    bins: Indices,
    weights: Floats,
    room: Floats,
    best: Floats,
    which: Indices,
) -> None:
    n_channels, n_inner, means = power.shape[1], len(room) - 1, room[-1]
    for trial in range(start, stop):
        for k in range(n_inner):
            for channel in range(n_channels):
                _means_around(power[trial, channel], reach + k, sizes, trim, means)
                signal = power[trial, channel, reach + k]
                for size in range(len(means)):
                    room[k, size] = signal / means[size] + (room[k, size] if channel else 0.0)
        for size in range(len(means)):
            for place in range(best.shape[2]):
                top, winner = 0.0, 0
                for probe in range(len(bins)):
                    value = 0.0
                    for i in range(bins.shape[1]):
                        value += weights[probe, i] * room[place + bins[probe, i], size]
                    if probe == 0 or value > top or value != value:
                        top, winner = value, probe
                best[size, trial, place], which[size, trial, place] = top / n_channels, winner


@helper
def _means_around(values: Floats, k: int, sizes: Indices, trim: bool, means: Floats) -> None:
    skip, distance, total, low, high = -1, 0, 0.0, 0.0, 0.0
    for i in range(len(sizes)):
        count = sizes[i, 1]
        if sizes[i, 2] != skip:
            skip = distance = sizes[i, 2]
            total = 0.0
        while distance < skip + count:
            distance += 1
            a, b = values[np.uint64(k - distance)], values[np.uint64(k + distance)]
            if not trim or a + b != a + b:
                total += a + b
                continue
            a, b = (a, b) if a < b else (b, a)
            if distance == skip + 1:
                low, high = a, b
            else:  # of these four, the outer two wait and the inner two are added
                total += (a if a > low else low) + (b if b < high else high)
                low, high = a if a < low else low, b if b > high else high
        means[np.uint64(sizes[i, 0])] = total / (2 * (count - trim))
