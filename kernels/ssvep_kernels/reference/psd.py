"""Welch's power spectral density, around NumPy's FFT."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray


def welch(
    data: NDArray[Any],
    sfreq: float,
    taper: NDArray[np.float64],
    n_fft: int,
    step: int,
    bins: range,
    *,
    remove_dc: bool = True,
    average: str | None = "mean",
    output: str = "power",
    n_jobs: int | None = None,
) -> NDArray[Any]:
    """One-sided density of (..., n_times) as (..., bins), or (..., bins, segments) unaveraged."""
    segments = sliding_window_view(np.asarray(data, np.float64), len(taper), -1)[..., ::step, :]
    if remove_dc:
        segments = segments - segments.mean(-1, keepdims=True)
    values = np.fft.rfft(segments * taper, n_fft)[..., bins.start : bins.stop]
    values = values / np.sqrt(sfreq * np.sum(taper**2))
    if output == "power":
        unpaired = 2 * np.asarray(bins) % n_fft == 0
        values = np.abs(values) ** 2 * np.where(unpaired, 1, 2)
    if average == "mean":
        return values.mean(-2)
    if average == "median":
        n_odd = (values.shape[-2] - 1) // 2 * 2 + 1
        return np.median(values, -2) / sum((-1) ** (i + 1) / i for i in range(1, n_odd + 1))
    return values.swapaxes(-1, -2)
