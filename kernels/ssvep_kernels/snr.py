"""Each bin against its neighbours.

Neighbours are always added, never taken off a running sum: beside a huge peak that would
leave only rounding error, and one NaN would spoil the rest of the spectrum.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ssvep_kernels import _simd as simd
from ssvep_kernels._jit import kernel
from ssvep_kernels._rows import as_rows, order_sizes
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
        _mean_rows(rows, start, stop, int(reach), *sizes, bool(trim), out)

    run_chunks(work, len(rows), n_jobs, grain=100_000 // max(out.shape[2] * len(out), 1) + 1)
    return out.reshape(len(out), *values.shape[:-1], out.shape[2])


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
    order: Indices,
    n_neighbors: Indices,
    n_skip: Indices,
    trim: bool,
    out: Floats,
) -> None:
    for row in range(start, stop):
        for k in range(out.shape[2]):
            skip, distance, total, low, high = -1, 0, 0.0, 0.0, 0.0
            for size in order:
                if n_skip[size] != skip:
                    skip = distance = n_skip[size]
                    total = 0.0
                while distance < skip + n_neighbors[size]:
                    distance += 1
                    a, b = values[row, reach + k - distance], values[row, reach + k + distance]
                    if not trim or np.isnan(a + b):
                        total += a + b
                    elif distance == skip + 1:
                        low, high = min(a, b), max(a, b)
                    else:  # of these four, the outer two wait and the inner two are added
                        total += max(min(a, b), low) + min(max(a, b), high)
                        low, high = min(min(a, b), low), max(max(a, b), high)
                out[size, row, k] = total / (2 * (n_neighbors[size] - trim))
