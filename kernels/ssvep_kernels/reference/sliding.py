"""DFT bins of a window at many positions, in plain NumPy."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ssvep_kernels.layout import Layout
from ssvep_kernels.reference.bins import cut

Indices = NDArray[np.int64]


def sliding_dft(
    layout: Layout,
    starts: Indices,
    picks: Indices,
    gains: NDArray[np.float64],
    offsets: Indices,
    n_times: int,
    cycles: NDArray[np.float64],
    n_jobs: int | None = None,
) -> NDArray[np.complex128]:
    """gain·Σ (x[n] − mean x)·exp(−2πi·cycles·n) as (n_starts, n_offsets, n_picks, n_bins)."""
    signals = cut(layout, starts + offsets.min(), picks, int(np.ptp(offsets)) + n_times)
    every = sliding_window_view(signals * gains[..., None], n_times, axis=2).swapaxes(1, 2)
    windows = every[np.arange(len(starts))[:, None], offsets - offsets.min()]
    windows -= windows.mean(axis=3, keepdims=True)
    waves = np.exp(-2j * np.pi * np.outer(np.arange(n_times), cycles))
    products = windows.reshape(-1, n_times) @ waves.view(np.float64)
    return products.view(np.complex128).reshape(*windows.shape[:3], len(cycles))
