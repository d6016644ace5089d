"""Values between bins: inverse-distance weighting, and three-point peak fits."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ssvep_kernels._jit import kernel
from ssvep_kernels._rows import as_rows, read_only
from ssvep_kernels._threads import run_chunks

Floats = NDArray[np.float64]

_TINY = float(np.finfo(np.float64).tiny)


def idw(
    values: NDArray[Any],
    freqs: Floats,
    targets: Floats,
    power: float,
    n_bins: int,
    n_jobs: int | None = None,
) -> Floats:
    """Σ value/distance^power / Σ 1/distance^power: (..., n_freqs) to (..., n_targets).

    The bins are the two around each target, then the next nearest, up to `n_bins`.
    A target on a bin gives that bin. `freqs` ascend, and span the targets.
    """
    rows = as_rows(values)
    if not 0 < len(freqs) == rows.shape[1]:
        raise IndexError("there must be one frequency for each bin")
    out = np.empty((len(rows), len(targets)))
    axes = (read_only(freqs, np.float64), read_only(targets, np.float64))

    def work(start: int, stop: int) -> None:
        weights = np.empty(min(n_bins, len(freqs)))
        _idw_rows(rows[start:stop], *axes, float(power), weights, out[start:stop])

    run_chunks(work, len(rows), n_jobs, grain=50_000 // max(len(targets), 1) + 1)
    return out.reshape(*values.shape[:-1], len(targets))


def fit_peak(
    power: Floats, offset: float, log: bool, n_jobs: int | None = None
) -> tuple[Floats, Floats]:
    """The top of the parabola through each inner bin and its two neighbours, (..., n_bins − 2).

    Returns the height and the place, in bins from the middle one. The top is sought within half
    a bin of `offset`, since a parabola through noise may have none. `log` fits a Gaussian.
    """
    rows = as_rows(power)
    out = np.empty((2, len(rows), rows.shape[1] - 2))

    def work(start: int, stop: int) -> None:
        _fit_rows(
            rows[start:stop], float(offset), bool(log), out[0, start:stop], out[1, start:stop]
        )

    run_chunks(work, len(rows), n_jobs, grain=20_000 // rows.shape[1] + 1)
    height, place = out.reshape(2, *power.shape[:-1], out.shape[2])
    return height, place


@kernel
def _idw_rows(
    values: NDArray[Any], freqs: Floats, targets: Floats, power: float, weights: Floats, out: Floats
) -> None:
    last = len(freqs) - 1
    rounding = 1e-9 * (freqs[last] - freqs[0]) / max(last, 1)
    for column in range(len(targets)):
        target = targets[column]
        low, high = 0, last
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if freqs[middle] <= target else (low, middle)
        nearest = min(target - freqs[low], freqs[high] - target)
        if nearest <= rounding:
            low = high = low if target - freqs[low] <= rounding else high
            weights[0] = total = 1.0
        else:
            while high - low + 1 < len(weights):
                down = target - freqs[low - 1] if low > 0 else np.inf
                up = freqs[high + 1] - target if high < last else np.inf
                low, high = (low - 1, high) if down <= up + rounding else (low, high + 1)
            total = 0.0
            for k in range(low, high + 1):
                weights[k - low] = (nearest / abs(freqs[k] - target)) ** power
                total += weights[k - low]
        for row in range(len(values)):
            weighted = 0.0
            for k in range(high - low + 1):
                weighted += weights[k] * values[row, low + k]
            out[row, column] = weighted / total


@kernel
def _fit_rows(power: Floats, offset: float, log: bool, heights: Floats, places: Floats) -> None:
    for row in range(len(power)):
        left = middle = right = 0.0
        for k in range(power.shape[1]):
            left, middle, right = middle, right, power[row, k]
            if log:
                right = np.log(_TINY if right < _TINY else right)
            if k < 2:
                continue
            curve, slope = (left + right) / 2 - middle, (right - left) / 2
            if curve < 0:
                place = min(max(-slope / (2 * curve), offset - 0.5), offset + 0.5)
            else:
                place = offset + 0.5 if slope + 2 * curve * offset > 0 else offset - 0.5
            top = middle + place * (slope + place * curve)
            heights[row, k - 2] = np.exp(top) if log else top
            places[row, k - 2] = np.nan if np.isnan(top) else place
