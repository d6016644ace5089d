"""Each bin against its neighbours, in plain NumPy."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray


def snr_spectrum(psd: NDArray[Any], n_neighbors: int, n_skip: int) -> NDArray[Any]:
    """Each bin over the mean of its neighbours, along the last axis; NaN where a side is short."""
    reach, n_bins = n_neighbors + n_skip, psd.shape[-1]
    snr = np.full(psd.shape, np.nan, psd.dtype)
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
