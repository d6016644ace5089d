"""The 8-bit level of every frame of many flickering targets."""

import numpy as np
from numpy.typing import NDArray

from ssvep_kernels._jit import helper, kernel
from ssvep_kernels.codes import SINE, SQUARE_WAVE

# A frame that falls exactly on a half level or on an edge must not be decided by rounding
# error, or the cycles of one clip would differ.
_TIE_LEVELS = 1e-6
_TIE_CYCLES = 1e-9
_ANCHOR_FRAMES = 256  # the rotation restarts this often, which bounds its drift near 1e-14

Floats = NDArray[np.float64]


def frame_levels(waves: Floats, n_frames: int, gamma: float) -> NDArray[np.uint8]:
    """round(255 · (½ + ½ · depth · w)^(1/gamma)) for each wave w in −1…1: (n_waves, n_frames).

    A row of `waves` (n_waves, 5) is: kind, cycles a frame, phase in cycles, depth, duty cycle.
    """
    levels = np.empty((len(waves), n_frames), np.uint8)
    _fill_levels(np.array(waves, np.float64, order="C"), 1 / float(gamma), levels)
    return levels


@kernel
def _fill_levels(waves: Floats, exponent: float, levels: NDArray[np.uint8]) -> None:
    wave = np.empty(_ANCHOR_FRAMES)
    for i in range(len(waves)):
        kind, step, phase, depth, duty = waves[i]
        for start in range(0, levels.shape[1], _ANCHOR_FRAMES):
            out = levels[i, start : start + _ANCHOR_FRAMES]
            if kind == SINE:
                _rotate(wave[: len(out)], (phase + start * step) % 1, step)
            else:
                for j in range(len(out)):
                    cycles = phase + (start + j) * step
                    cycles -= np.floor(cycles + _TIE_CYCLES)
                    square = 1.0 if cycles + _TIE_CYCLES < duty else -1.0
                    wave[j] = square if kind == SQUARE_WAVE else 2 * cycles - 1
            _quantize(wave, depth, exponent, out)


@helper
def _rotate(wave: Floats, phase: float, step: float) -> None:
    """A sine by repeated rotation: one complex product a frame in place of a call to sin."""
    point, turn = np.exp(2j * np.pi * phase), np.exp(2j * np.pi * step)
    for j in range(len(wave)):
        wave[j] = point.imag
        point *= turn


@helper
def _quantize(wave: Floats, depth: float, exponent: float, out: NDArray[np.uint8]) -> None:
    for j in range(len(out)):
        wave[j] = max(0.5 + 0.5 * depth * wave[j], 0.0)
    if exponent != 1:
        for j in range(len(out)):
            wave[j] **= exponent
    for j in range(len(out)):
        out[j] = int(255 * wave[j] + (0.5 + _TIE_LEVELS))
