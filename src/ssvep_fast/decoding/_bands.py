"""Filtering and resampling on the discrete cosine transform.

Scaling its coefficients is a zero-phase filter of the trial mirrored at both ends. The transform
is orthonormal, so correlations can be taken there: one transform serves a whole filter bank,
and nothing is transformed back.
"""

from collections.abc import Sequence
from functools import lru_cache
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

    def power(self, n_times: int) -> Floats:
        """The squared gain of every coefficient."""
        power = np.zeros(n_times)
        power[self.bins] = self.gains**2
        return power


def cosine_transform(data: Floats) -> Floats:
    """The orthonormal DCT-II over time, without the mean."""
    return fft.dct(centre(data), norm="ortho", overwrite_x=True)


def filter_in_time(data: Floats, bank: Sequence[Band]) -> tuple[Floats, ...]:
    """The trials in each band, as samples that fall to zero at both ends.

    That is the sine transform's doing, which mirrors a trial through its end points as `filtfilt`
    does. A delayed copy can then be continued with zeros without a step.
    """
    n_times = data.shape[-1]
    ramp = np.linspace(0, 1, n_times)
    level = data[..., [0, -1]].reshape(-1, 2) @ np.array([1 - ramp, ramp])
    level = np.subtract(data, level.reshape(data.shape), out=level.reshape(data.shape))
    coefficients = fft.dst(level, overwrite_x=True)
    # The sine transform's first coefficient is at the frequency of the cosine transform's second.
    gains = (np.roll(np.sqrt(band.power(n_times)), -1) for band in bank)
    return tuple(fft.idst(coefficients * gain, overwrite_x=True) for gain in gains)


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
    8 Hz of Nyquist or of the top is left out. The list is cached, so do not change it.
    """
    return _filter_bank(float(frequencies.min()), float(frequencies.max()), sfreq, n_times, n_bands)


@lru_cache(maxsize=16)
def _filter_bank(
    lowest: float, highest: float, sfreq: float, n_times: int, n_bands: int
) -> list[Band]:
    top = max(_BANK_TOP_HZ, highest + _BANK_STEP_HZ)
    lows = _BANK_START_HZ + _BANK_STEP_HZ * np.arange(1, n_bands)
    first = min(_BANK_START_HZ, 0.75 * lowest)
    fitting = [first, *lows[lows + _BANK_STEP_HZ <= min(top, sfreq / 2)]]
    return [
        band_pass((low, top), sfreq, n_times, weight=n**-1.25 + 0.25)
        for n, low in enumerate(fitting, start=1)
    ]
