"""SNR after whitening across channels, in plain NumPy."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray


def spatial_snr(
    coefficients: NDArray[np.complex128],
    reach: int,
    n_neighbors: NDArray[np.int64],
    n_skip: NDArray[np.int64],
    ridge: float,
    n_jobs: int | None = None,
) -> NDArray[np.float64]:
    """zᴴK⁻¹z / channels: (trials, segments, channels, bins) to (sizes, trials, bins − 2·reach)."""
    _, n_segments, n_channels, _ = coefficients.shape
    around = sliding_window_view(coefficients, 2 * reach + 1, axis=-1).transpose(0, 3, 2, 1, 4)
    signal = around[..., reach]
    distances = np.abs(np.arange(-reach, reach + 1))
    values = []
    for count, skip in zip(n_neighbors, n_skip, strict=True):
        noise = around[..., (distances > skip) & (distances <= skip + count)]
        noise = noise.reshape(*noise.shape[:3], -1)
        covariance = (noise @ noise.conj().swapaxes(-1, -2)).real / noise.shape[-1]
        level = np.trace(covariance, axis1=-2, axis2=-1) / n_channels
        covariance += ridge * level[..., None, None] * np.eye(n_channels)
        void = ~(level > 0) | ~np.isfinite(level)
        covariance[void] = np.eye(n_channels)
        whitened = np.linalg.solve(covariance, signal)
        whitened[void] = np.nan
        values.append((signal.conj() * whitened).real.sum(axis=(-1, -2)))
    return np.stack(values) / (n_channels * n_segments)
