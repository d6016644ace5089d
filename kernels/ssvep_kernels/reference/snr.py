"""Each bin against its neighbours, in plain NumPy."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray


def snr_spectrum(
    psd: NDArray[Any], n_neighbors: int, n_skip: int, n_jobs: int | None = None
) -> NDArray[Any]:
    """Each bin over the mean of its neighbours, along the last axis; NaN where a side is short."""
    reach, n_bins = n_neighbors + n_skip, psd.shape[-1]
    snr = np.full(psd.shape, np.nan, np.float32 if psd.dtype == np.float32 else np.float64)
    if n_bins > 2 * reach:
        total = np.zeros((*psd.shape[:-1], n_bins - 2 * reach))
        for distance in range(n_skip + 1, reach + 1):
            total += psd[..., reach - distance : n_bins - reach - distance]
            total += psd[..., reach + distance : n_bins - reach + distance]
        with np.errstate(all="ignore"):
            snr[..., reach:-reach] = psd[..., reach:-reach] / (total / (2 * n_neighbors))
    return snr


def neighbor_means(
    values: NDArray[np.float64],
    reach: int,
    n_neighbors: NDArray[np.int64],
    n_skip: NDArray[np.int64],
    trim: bool,
    n_jobs: int | None = None,
) -> NDArray[np.float64]:
    """For each size, the neighbours' mean around all bins but the outer `reach` on each side."""
    around = sliding_window_view(values, 2 * reach + 1, axis=-1)
    distances = np.abs(np.arange(-reach, reach + 1))
    means = []
    for count, skip in zip(n_neighbors, n_skip, strict=True):
        neighbors = around[..., (distances > skip) & (distances <= skip + count)]
        if trim:
            spoilt = np.isnan(neighbors).any(axis=-1, keepdims=True)
            neighbors = np.where(spoilt, np.nan, np.sort(neighbors, axis=-1)[..., 1:-1])
        means.append(neighbors.mean(axis=-1))
    return np.stack(means)


def probe_snr(
    coefficients: NDArray[np.complex128],
    reach: int,
    n_neighbors: NDArray[np.int64],
    n_skip: NDArray[np.int64],
    trim: bool,
    bins: NDArray[np.int64],
    weights: NDArray[np.float64],
    span: int,
    n_jobs: int | None = None,
) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """The highest of several weighted sums of the channels' mean SNR, and which one that is."""
    with np.errstate(all="ignore"):
        power = (coefficients.real**2 + coefficients.imag**2).sum(axis=1)
        noise = neighbor_means(power, reach, n_neighbors, n_skip, trim)
        snr = (power[..., reach:-reach] / noise).mean(axis=2)
        probes = (sliding_window_view(snr, span, axis=-1)[..., bins] * weights).sum(axis=-1)
    return probes.max(axis=-1), probes.argmax(axis=-1)
