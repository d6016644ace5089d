"""Filtering and resampling on the discrete cosine transform.

Scaling its coefficients is a zero-phase filter of the trial mirrored at both ends. The transform
is orthonormal, so correlations can be taken there: one transform serves a whole filter bank,
and nothing is transformed back.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from ssvep_fast._errors import InputError
from ssvep_fast.decoding._linalg import Floats, centre

_ORDER = 4
_NEGLIGIBLE_GAIN = 1e-3
_BANK_START_HZ, _BANK_STEP_HZ, _BANK_TOP_HZ = 6.0, 8.0, 90.0


class Band(NamedTuple):
    """The coefficients that a filter passes, their gains, and its weight in a bank."""

    bins: slice
    gains: Floats
    weight: float

    def apply(self, coefficients: Floats) -> Floats:
        return coefficients[..., self.bins] * self.gains


def cosine_transform(data: Floats) -> Floats:
    """The orthonormal DCT-II over time, without the mean."""
    return fft.dct(centre(data), norm="ortho", overwrite_x=True)


def resample(data: Floats, n_times: int) -> Floats:
    """The same stretch of time in fewer samples, without its mean."""
    kept = cosine_transform(data)[..., :n_times]
    return fft.idct(kept, norm="ortho") * np.sqrt(n_times / data.shape[-1])


def band_pass(edges: Sequence[float], sfreq: float, n_times: int, weight: float = 1.0) -> Band:
    """The gain of Butterworth filters of order 4 at both edges (Hz), run forward and backward.

    An edge at 0 Hz, or from Nyquist up, is left open.
    """
    if edges[0] >= sfreq / 2:
        raise InputError(f"The band must start below {sfreq / 2:g} Hz, not at {edges[0]:g} Hz.")
    hertz = np.arange(1, n_times) * sfreq / (2 * n_times)
    gains = 1 / (1 + (edges[0] / hertz) ** (2 * _ORDER))
    if edges[1] < sfreq / 2:
        gains /= 1 + (hertz / edges[1]) ** (2 * _ORDER)
    first, last = np.flatnonzero(gains > _NEGLIGIBLE_GAIN * gains.max())[[0, -1]]
    return Band(slice(first + 1, last + 2), gains[first : last + 1], weight)


def filter_bank(frequencies: Floats, sfreq: float, n_times: int, n_bands: int) -> list[Band]:
    """Bands from 6, 14, 22, … to 90 Hz, the n-th weighted n^−1.25 + 0.25 (Chen et al. 2015).

    The outer edges move out where a target lies beyond them, and a band that would start within
    8 Hz of Nyquist or of the top is left out.
    """
    top = max(_BANK_TOP_HZ, frequencies.max() + _BANK_STEP_HZ)
    lows = _BANK_START_HZ + _BANK_STEP_HZ * np.arange(1, n_bands)
    first = min(_BANK_START_HZ, 0.75 * frequencies.min())
    fitting = [first, *lows[lows + _BANK_STEP_HZ <= min(top, sfreq / 2)]]
    return [
        band_pass((low, top), sfreq, n_times, weight=n**-1.25 + 0.25)
        for n, low in enumerate(fitting, start=1)
    ]
