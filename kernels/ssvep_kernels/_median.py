"""Medians over segments, eight bins at a time."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ssvep_kernels import _simd as simd
from ssvep_kernels._jit import kernel
from ssvep_kernels._simd import LANES
from ssvep_kernels._threads import run_chunks

_MOST_SORTED_ROWS = 1024  # a network has n·log²n steps, so beyond this NumPy's selection wins


def median_of_rows(values: NDArray[np.float64], n_jobs: int | None) -> NDArray[np.float64]:
    """The median of non-negative (signals, rows, bins) over rows; NaN where one is not finite."""
    n_signals, n_rows, n_bins = values.shape
    if n_rows > _MOST_SORTED_ROWS or n_bins < LANES:
        return np.where(np.isfinite(values.max(axis=1)), np.median(values, axis=1), np.nan)
    medians, network = np.empty((n_signals, n_bins)), _median_network(n_rows)

    def work(first: int, stop: int) -> None:
        _medians(values, network, simd.aligned_empty(n_rows, LANES), first, stop, medians)

    run_chunks(work, n_signals, n_jobs, grain=2**17 // (n_rows * n_bins) + 1)
    return medians


@lru_cache(maxsize=16)
def _median_network(n: int) -> NDArray[np.int64]:
    """The exchanges of Batcher's merge sort (Knuth, algorithm 5.2.2M) that reach the middle."""
    top = 1 << (n - 1).bit_length() >> 1
    pairs = []
    for p in (top >> shift for shift in range(top.bit_length())):
        q, r, d = top, 0, p
        while d > 0:
            pairs += [(i, i + d) for i in range(n - d) if i & p == r]
            q, r, d = q // 2, p, q - p
    needed, kept = {(n - 1) // 2, n // 2}, []
    for pair in reversed(pairs):
        if not needed.isdisjoint(pair):
            needed.update(pair)
            kept.append(pair)
    return np.array(kept[::-1], np.int64).reshape(-1, 2) * LANES


@kernel
def _medians(
    values: NDArray[np.float64],
    network: NDArray[np.int64],
    column: NDArray[np.float64],
    first: int,
    stop: int,
    out: NDArray[np.float64],
) -> None:
    _, n_rows, n_bins = values.shape
    for signal in range(first, stop):
        for start in range(0, n_bins, LANES):
            k = start if start + LANES <= n_bins else n_bins - LANES
            poison = simd.splat(0.0)  # zero, or NaN in a lane that met NaN or infinity
            for row in range(n_rows):
                value = simd.load(values, (signal * n_rows + row) * n_bins + k)
                simd.store(column, row * LANES, value)
                poison += value * 0.0
            for i in range(len(network)):
                low, high = network[i, 0], network[i, 1]
                a, b = simd.load(column, low), simd.load(column, high)
                simd.store(column, low, simd.minimum(a, b))
                simd.store(column, high, simd.maximum(a, b))
            a, b = (
                simd.load(column, (n_rows - 1) // 2 * LANES),
                simd.load(column, n_rows // 2 * LANES),
            )
            simd.store(out, signal * n_bins + k, (a + b) * 0.5 + poison)
