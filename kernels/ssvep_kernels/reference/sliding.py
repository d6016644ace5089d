"""DFT bins of a window at many positions, in plain NumPy."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray


def sliding_dft(
    signals: NDArray[np.float64],
    starts: NDArray[np.int64],
    n_times: int,
    cycles: NDArray[np.float64],
    n_jobs: int | None = None,
) -> NDArray[np.complex128]:
    """Σ (x[n] − mean x)·exp(−2πi·cycles·n) as (n_starts, n_signals, n_bins)."""
    windows = sliding_window_view(signals, n_times, axis=1).swapaxes(0, 1)[starts]
    windows -= windows.mean(axis=2, keepdims=True)
    waves = np.exp(-2j * np.pi * np.outer(np.arange(n_times), cycles))
    products = windows.reshape(-1, n_times) @ waves.view(np.float64)
    return products.view(np.complex128).reshape(len(starts), len(signals), len(cycles))
