"""The passes over a trial's gaze samples: its filtered speed, and its sums around a target."""

import numpy as np
from numpy.typing import NDArray

from ssvep_kernels._jit import kernel

_UNROLLED = 16  # a window padded to this many leaves no slow, scalar tail

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]


def filtered_speed(
    x: Floats, y: Floats, width: int, weights: Floats
) -> tuple[Singles, Singles, Floats]:
    """Running medians of x and y, and their step from sample to sample, smoothed by `weights`.

    `width` and the number of weights are odd; each filter repeats the samples at the ends.
    The medians are float32, which holds a position to 0.0001 pixels. No sample may be NaN.
    """
    px, py = _running_median(x, width), _running_median(y, width)
    steps, speed = np.zeros(len(x) + len(weights) - 1), np.zeros(len(x))
    _smooth_steps(px, py, weights, steps, speed)
    return px, py, speed


@kernel
def _smooth_steps(px: Singles, py: Singles, weights: Floats, steps: Floats, speed: Floats) -> None:
    half, n_samples = len(weights) // 2, len(px)
    moves = steps[half + 1 :]
    for i in range(n_samples - 1):
        dx, dy = np.float64(px[i + 1] - px[i]), np.float64(py[i + 1] - py[i])
        moves[i] = np.sqrt(dx * dx + dy * dy)
    for i in range(half + n_samples, len(steps)):
        steps[i] = steps[i - 1]
    for lag in range(len(weights)):
        shifted, weight = steps[lag:], weights[lag]
        for i in range(n_samples):
            speed[i] += weight * shifted[i]


def _running_median(values: Floats, width: int) -> Singles:
    """Keep the window sorted, between sentinels, and swap one value a step without a branch.

    That is `width` comparisons a sample where a heap needs log(width), but they are vectorised
    and cannot be mispredicted. Two steps a turn let the buffers take turns without a swap.
    """
    half, n_samples = width // 2, len(values)
    padded = np.empty(n_samples + 2 * width + 1, np.float32)
    padded[:width], padded[width : -width - 1], padded[-width - 1 :] = values[0], values, values[-1]
    even = np.full(-(-width // _UNROLLED) * _UNROLLED + 2, np.float32(np.inf))
    even[0], even[1 : width + 1] = -np.inf, padded[0]
    medians = np.empty(n_samples + half + 1, np.float32)
    _slide_window(padded, int(width), even, even.copy(), medians)
    return medians[half : half + n_samples]


@kernel
def _slide_window(
    padded: Singles, width: int, even: Singles, odd: Singles, medians: Singles
) -> None:
    half = width // 2
    for i in range(0, len(medians) - 1, 2):
        _replace(even, odd, padded[i], padded[i + width])
        medians[i] = odd[half + 1]
        _replace(odd, even, padded[i + 1], padded[i + 1 + width])
        medians[i + 1] = even[half + 1]


@kernel  # as a helper it is inlined before it is vectorised, and runs six times slower
def _replace(window: Singles, out: Singles, old: np.float32, new: np.float32) -> None:
    for i in range(len(window) - 2):
        below, here, above = window[i], window[i + 1], window[i + 2]
        # This place and the one before it, once `old` is gone.
        low = below if below < old else here
        high = here if here < old else above
        low = low if low > new else new
        out[i + 1] = low if low < high else high


def gaze_sums(
    x: Floats, y: Floats, centre: Floats, spans: NDArray[np.int32], cell: float, reach: int
) -> tuple[Floats, NDArray[np.int32]]:
    """Sums over the samples that are not NaN, and their counts in cells around `centre` (x, y).

    The sums are of: 1, dx, dx², dy, dy², the distance d, [d > 0], dx/d, dy/d, and [the nearest
    pixel is within `spans` (height, 2)]. The counts are the rows of a grid with `reach` cells on
    each side of the middle one, and then one for all beyond it.
    """
    sums, counts = np.zeros(10), np.zeros((2 * reach + 1) ** 2 + 1, np.int32)
    _add_samples(x, y, centre, spans, cell, reach, sums, counts)
    return sums, counts


@kernel
def _add_samples(
    x: Floats,
    y: Floats,
    centre: Floats,
    spans: NDArray[np.int32],
    cell: float,
    reach: int,
    sums: Floats,
    counts: NDArray[np.int32],
) -> None:
    side = 2 * reach + 1
    for i in range(len(x)):
        dx, dy = x[i] - centre[0], y[i] - centre[1]
        distance = np.sqrt(dx * dx + dy * dy)
        if not distance < np.inf:
            continue
        scale = 1 / distance if distance else 0.0
        px, py = np.rint(x[i]), np.rint(y[i])
        is_on = 0 <= py < len(spans) and spans[int(py), 0] <= px < spans[int(py), 1]
        has_angle = 1.0 if distance else 0.0
        terms = 1.0, dx, dx * dx, dy, dy * dy, distance, has_angle, dx * scale, dy * scale
        for k in range(9):
            sums[k] += terms[k]
        sums[9] += is_on
        column, row = np.floor(dx / cell + 0.5) + reach, np.floor(dy / cell + 0.5) + reach
        counts[int(row * side + column) if 0 <= column < side and 0 <= row < side else -1] += 1
