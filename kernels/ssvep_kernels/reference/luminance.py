"""Frame levels, straight from the formula."""

import numpy as np
from numpy.typing import NDArray


def frame_levels(waves: NDArray[np.float64], n_frames: int, gamma: float) -> NDArray[np.uint8]:
    """See `ssvep_kernels.luminance.frame_levels`."""
    kind, step, phase, depth, duty = waves.T[:, :, None]
    cycles = phase + step * np.arange(n_frames)
    wave = np.sin(2 * np.pi * cycles)
    if kind.any():
        within = cycles - np.floor(cycles + 1e-9)
        square = np.where(within + 1e-9 < duty, 1.0, -1.0)
        wave = np.select([kind == 1, kind == 2], [square, 2 * within - 1], wave)
    light = np.maximum(0.5 + 0.5 * depth * wave, 0) ** (1 / gamma)
    return np.rint(255 * light + 1e-6).astype(np.uint8)
