"""Check the arguments of `welch_psd`, and turn them into segments, a taper and a band."""

import bisect
import math
import numbers
from collections.abc import Hashable
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ssvep_fast._errors import InputError

MOST_FFT_POINTS = 2**27


def check_segments(
    n_times: int, n_fft: int, n_per_seg: int | None, n_overlap: int
) -> tuple[int, int, int]:
    """The transform's length, and the length and overlap of segments, by MNE's rules."""
    n_fft, n_overlap = _whole("n_fft", n_fft), _whole("n_overlap", n_overlap, least=None)
    if n_fft > MOST_FFT_POINTS:
        raise InputError(f"n_fft is {n_fft:,}, and the limit is {MOST_FFT_POINTS:,}.")
    if n_per_seg is None and n_fft > n_times:
        raise InputError(
            f"n_fft is {n_fft}, but the signals have only {n_times} samples. "
            f"Use n_fft={n_times}, or add n_per_seg={n_times} to pad with zeros."
        )
    length = n_fft if n_per_seg is None else min(_whole("n_per_seg", n_per_seg), n_fft, n_times)
    if n_overlap >= length:
        raise InputError(
            f"n_overlap is {n_overlap}, but a segment has only {length} samples. "
            f"Use at most n_overlap={length - 1}; half a segment is usual."
        )
    return n_fft, length, n_overlap


def find_band(sfreq: float, n_fft: int, fmin: float, fmax: float) -> range:
    """The bins k of a one-sided spectrum with fmin ≤ k·sfreq/n_fft ≤ fmax."""
    for name, value in {"sfreq": sfreq, "fmin": fmin, "fmax": fmax}.items():
        if not isinstance(value, numbers.Real) or math.isnan(value):
            raise InputError(f"{name} must be a number of Hz, not {value!r}.")
    if not 0 < sfreq < math.inf:
        raise InputError(f"sfreq must be a positive number of Hz, not {sfreq}.")
    every, spacing = range(n_fft // 2 + 1), float(sfreq) / n_fft
    # Compare the very products that are returned as frequencies, so that edges round as in MNE.
    first = bisect.bisect_left(every, float(fmin), key=lambda k: k * spacing)
    stop = bisect.bisect_right(every, float(fmax), key=lambda k: k * spacing)
    if first >= stop:
        raise InputError(
            f"No frequency lies between fmin={fmin:g} and fmax={fmax:g}: the bins run from 0 to "
            f"{every[-1] * spacing:g} Hz, {spacing:g} Hz apart. Widen the band, or raise n_fft."
        )
    return range(first, stop)


def is_named(window: Any) -> bool:
    """Whether a window is a recipe for any length, such as "hann" or ("tukey", 0.25)."""
    return isinstance(window, str | tuple)


def make_taper(window: Any, length: int) -> NDArray[np.float64]:
    """The periodic window that SciPy knows by this name, or the given weights."""
    try:
        taper = _named_taper(window, length) if is_named(window) else np.asarray(window, float)
    except (ValueError, TypeError) as error:
        raise InputError(
            f'Cannot use window={window!r}: {str(error).rstrip(".")}. Use "boxcar", "hann", '
            '"hamming", another window of scipy.signal.get_window, or an array of weights.'
        ) from error
    if taper.shape != (length,):
        raise InputError(
            f"The window has shape {taper.shape}, but a segment has {length} samples. "
            "Give one weight for each sample of a segment."
        )
    if not is_named(window) and not (np.isfinite(taper).all() and taper.any()):
        raise InputError("The window's weights must be finite, and not all zero.")
    return taper


@lru_cache(maxsize=16)
def _named_taper(window: Hashable, length: int) -> NDArray[np.float64]:
    if window == "boxcar":
        taper = np.ones(length)
    else:
        from scipy.signal import get_window  # slow to import, and the default analysis needs none

        taper = np.asarray(get_window(window, length), np.float64)
    taper.flags.writeable = False
    return taper


def _whole(name: str, value: Any, least: int | None = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{name} must be an integer number of samples, not {value!r}.")
    if least is not None and value < least:
        raise InputError(f"{name} must be at least {least}, not {value}.")
    return int(value)
