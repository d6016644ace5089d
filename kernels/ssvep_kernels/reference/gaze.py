"""Gaze speed and sums, in whole-array steps."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def filtered_speed(
    x: Floats, y: Floats, width: int, weights: Floats
) -> tuple[Floats, Floats, Floats]:
    """See `ssvep_kernels.gaze.filtered_speed`."""
    padded = np.pad(np.array([x, y], np.float32), [(0, 0), (width // 2, width // 2)], "edge")
    medians = np.partition(sliding_window_view(padded, width, axis=1), width // 2)[..., width // 2]
    steps = np.hypot(*np.diff(medians, prepend=medians[:, :1]).astype(float))
    speed = np.correlate(np.pad(steps, len(weights) // 2, "edge"), weights, "valid")
    return medians[0], medians[1], speed


def gaze_sums(
    x: Floats, y: Floats, centre: Floats, spans: NDArray[np.int32], cell: float, reach: int
) -> tuple[Floats, NDArray[np.intp]]:
    """See `ssvep_kernels.gaze.gaze_sums`."""
    x, y = np.array([x, y])[:, np.isfinite(x + y)]
    dx, dy = x - centre[0], y - centre[1]
    distance = np.hypot(dx, dy)
    off = distance > 0
    start, stop = np.pad(spans, [(1, 1), (0, 0)]).take(np.rint(y).astype(int) + 1, 0, mode="clip").T
    terms = [np.isfinite(x), dx, dx**2, dy, dy**2, distance, off]
    terms += (
        dx[off] / distance[off],
        dy[off] / distance[off],
        (start <= np.rint(x)) & (np.rint(x) < stop),
    )
    column, row = np.floor(np.array([dx, dy]) / cell + 0.5).astype(int)
    side = 2 * reach + 1
    cells = np.where(
        np.maximum(abs(column), abs(row)) <= reach, (row + reach) * side + column + reach, side**2
    )
    return np.array([term.sum() for term in terms]), np.bincount(cells, minlength=side**2 + 1)
