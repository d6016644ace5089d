"""Chosen bins of windows' DFTs, and the health of their samples, in plain NumPy."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ssvep_kernels.layout import Health, Layout

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]

_MOST_VALUES = 2**20


def dft_bins(
    layout: Layout,
    starts: Indices,
    picks: Indices,
    n_times: int,
    cycles: Floats,
    taper: Floats | None = None,
    n_jobs: int | None = None,
) -> tuple[NDArray[np.complex128], Health]:
    """Σ taper[n]·(x[n] − mean x)·exp(−2πi·cycles·n), as (n_windows, n_picks, n_bins)."""
    waves = np.exp(-2j * np.pi * (np.outer(np.arange(n_times), cycles) % 1))
    basis = (waves if taper is None else waves * taper[:, None]).view(np.float64)
    sums, healths = [], []
    for some in np.array_split(starts, len(starts) * len(picks) * n_times // _MOST_VALUES + 1):
        data = cut(layout, some, picks, n_times)
        healths.append(health_of(data, layout.limit))
        with np.errstate(invalid="ignore"):
            data -= data[..., :1]
            sums.append((data - data.mean(axis=-1, keepdims=True)) @ basis)
    health = Health(*map(np.concatenate, zip(*healths, strict=True)))
    return np.concatenate(sums).view(np.complex128), health


def cut(layout: Layout, starts: Indices, picks: Indices, n_times: int) -> Floats:
    """(n_windows, n_picks, n_times), in stored units."""
    data = np.empty((len(starts), len(picks), n_times))
    for window, start in zip(data, starts.tolist(), strict=True):
        window[:] = layout.values(picks.tolist(), start, start + n_times)
    return data


def health_of(data: Floats, limit: float) -> Health:
    """Of each signal along the last axis. Only those that repeat values are looked at closely."""
    finite = np.isfinite(data).all(axis=-1)
    low, high = (np.where(finite, extreme(data, axis=-1), np.nan) for extreme in (np.min, np.max))
    hits = np.maximum(*((data == extreme[..., None]).sum(axis=-1) for extreme in (low, high)))
    clipped, held = np.zeros(low.shape, bool), np.zeros(low.shape, np.int64)
    for at in zip(*np.nonzero(hits >= 3), strict=True):
        clipped[at] = is_clipped(data[at], limit)
    for at in zip(*np.nonzero((data[..., 1:] == data[..., :-1]).sum(axis=-1) >= 255), strict=True):
        held[at] = longest_hold(data[at])
    return Health(low, high, clipped, held)


def is_clipped(values: Floats, limit: float) -> bool:
    """Whether samples pile up at the top or the bottom of a signal, or sit at its type's limit."""
    if np.ptp(values) == 0:
        return False
    for extreme, end in (values.min(), -limit - 1), (values.max(), limit):
        hits = (values == extreme).sum()
        levels = np.round(np.abs(values - extreme) / np.ptp(values) * 1e6)
        beside = np.unique(levels[levels > 0], return_counts=True)[1][:3].sum()
        if (hits >= 3 and extreme == end) or (hits >= 10 and hits > 3 * beside):
            return True
    return False


def longest_hold(signal: NDArray[Any]) -> int:
    """The longest run of equal samples, or 0 if that is under 256."""
    changes = np.flatnonzero(signal[1:] != signal[:-1])
    longest = int(np.diff(np.r_[-1, changes, len(signal) - 1]).max())
    return longest if longest >= 256 else 0
