"""Chosen bins of windows' DFTs, and the health of their samples, in plain NumPy."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def dft_bins(
    samples: NDArray[Any],
    blocks: NDArray[np.int64],
    starts: NDArray[np.int64],
    picks: NDArray[np.int64],
    n_times: int,
    cycles: NDArray[np.float64],
    taper: NDArray[np.float64] | None = None,
) -> NDArray[np.complex128]:
    """Σ taper[n]·(x[n] − mean x)·exp(−2πi·cycles·n), as (n_windows, n_picks, n_bins)."""
    angles = 2 * np.pi * np.outer(np.arange(n_times), cycles)
    weights = np.ones(n_times) if taper is None else taper
    basis = np.hstack([np.cos(angles), -np.sin(angles)]) * weights[:, None]
    parts = np.empty((len(starts), len(picks), 2 * len(cycles)))
    for i, (block, start) in enumerate(zip(blocks, starts, strict=True)):
        window = samples[block, picks, start : start + n_times].astype(np.float64)
        parts[i] = (window - window.mean(axis=-1, keepdims=True)) @ basis
    return parts[..., : len(cycles)] + 1j * parts[..., len(cycles) :]


def is_clipped(signal: NDArray[Any]) -> bool:
    """Whether samples pile up at the top or the bottom of a signal, or sit at its type's limit."""
    values = signal.astype(np.float64)
    if np.ptp(values) == 0:
        return False
    whole = np.iinfo(signal.dtype) if signal.dtype.kind == "i" else None
    for extreme in values.min(), values.max():
        hits = (values == extreme).sum()
        levels = np.round(np.abs(values - extreme) / np.ptp(values) * 1e6)
        beside = np.unique(levels, return_counts=True)[1][1:4].sum()
        at_limit = whole is not None and extreme in (whole.min, whole.max)
        if (hits >= 3 and at_limit) or (hits >= 10 and hits > 3 * beside):
            return True
    return False


def longest_hold(signal: NDArray[Any]) -> int:
    """The longest run of equal samples, or 0 if that is under 256."""
    changes = np.flatnonzero(signal[1:] != signal[:-1])
    longest = int(np.diff(np.r_[-1, changes, len(signal) - 1]).max())
    return longest if longest >= 256 else 0
