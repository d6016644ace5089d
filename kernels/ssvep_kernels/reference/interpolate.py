"""Values between bins, in plain NumPy."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def idw(
    values: NDArray[Any],
    freqs: NDArray[np.float64],
    targets: NDArray[np.float64],
    power: float,
    n_bins: int,
    n_jobs: int | None = None,
) -> NDArray[np.float64]:
    """Inverse-distance weighting along the last axis: (..., n_freqs) to (..., n_targets)."""
    spacing = (freqs[-1] - freqs[0]) / max(len(freqs) - 1, 1)
    columns = []
    for target in targets:
        distances = np.abs(freqs - target)
        if distances.min() <= 1e-9 * spacing or len(freqs) == 1:
            columns.append(values[..., distances.argmin()].astype(np.float64))
            continue
        ranks = distances + np.where(freqs > target, 1e-9 * spacing, 0)  # a tie goes downward
        above = np.searchsorted(freqs, target)
        ranks[above - 1 : above + 1] = -1
        chosen = np.argsort(ranks, kind="stable")[:n_bins]
        weights = distances[chosen] ** -power
        columns.append((values[..., chosen] * weights).sum(axis=-1) / weights.sum())
    return np.stack(columns, axis=-1)


def fit_peak(
    power: NDArray[np.float64], offset: float, log: bool, n_jobs: int | None = None
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The height and place of each three-bin parabola's top, within half a bin of `offset`."""
    heights = np.log(np.maximum(power, np.finfo(float).tiny)) if log else power
    left, middle, right = heights[..., :-2], heights[..., 1:-1], heights[..., 2:]
    a, b = (left + right) / 2 - middle, (right - left) / 2
    with np.errstate(all="ignore"):
        vertex = np.where(a < 0, np.clip(-b / (2 * a), offset - 0.5, offset + 0.5), offset)
    places = np.stack(np.broadcast_arrays(vertex, offset - 0.5, offset + 0.5))
    tops = a * places**2 + b * places + middle
    top = tops.max(axis=0)
    place = np.take_along_axis(places, tops.argmax(axis=0)[None], axis=0)[0]
    return (np.exp(top) if log else top), np.where(np.isnan(top), np.nan, place)
