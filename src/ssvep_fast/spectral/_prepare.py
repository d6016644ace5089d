"""Re-referencing and filtering, before the measure.

Each window is treated alone. So a trial scores the same from its file, from a study tensor and
in a sweep, and a fault beside it cannot ring into it.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ssvep_fast._errors import InputError
from ssvep_fast.spectral._measure import Measure
from ssvep_fast.spectral._windows import Windows

_NOTCH_MULTIPLES = 5


def reference_of(windows: Windows, measure: Measure) -> Windows | None:
    """The same trials on the reference channels, if the measure re-references."""
    if not measure.reference:
        return None
    if windows.reference is None:
        raise InputError(
            f"reference = {', '.join(measure.reference)} needs channels that these trials do not "
            "hold. Load the study with them."
        )
    picks, scales, ch_names = windows.reference
    return replace(windows, picks=picks, scales=scales, ch_names=ch_names)


def prepare(windows: Windows, measure: Measure) -> Windows:
    """A re-referenced and filtered copy, or `windows` itself if there is nothing to do."""
    reference = reference_of(windows, measure)
    if reference is None and not measure.filters:
        return windows
    data = windows.to_array()
    with np.errstate(invalid="ignore"):  # a sample that is not finite is reported elsewhere
        if reference is not None:
            for i, trial in enumerate(data):
                trial -= reference.take(slice(i, i + 1)).to_array()[0].mean(axis=0)
        if measure.filters:
            data -= data.mean(axis=-1, keepdims=True)
        if measure.notch:
            basis = _hum_basis(measure.notch / windows.sfreq, windows.n_times)
            data -= (data @ basis) @ basis.T
        if measure.l_freq or measure.h_freq:
            data = _butterworth(data, windows.sfreq, measure.l_freq, measure.h_freq)
    return Windows.of_array(data, windows.sfreq, windows.ch_names)


@lru_cache(maxsize=2)
def _hum_basis(cycles: float, n_times: int) -> NDArray[np.float64]:
    """Orthonormal columns for a sine and its multiples, whose amplitude and phase may drift.

    A recursive notch would ring for a good part of a short window; a projection does not.
    """
    multiples = cycles * np.arange(1, _NOTCH_MULTIPLES + 1)
    angles = 2 * np.pi * np.outer(np.arange(n_times), multiples[multiples < 0.5])
    waves = np.hstack([np.cos(angles), np.sin(angles)])
    time = np.linspace(-1, 1, n_times)[:, None]
    return np.asarray(np.linalg.qr(np.hstack([waves, waves * time, waves * time**2])).Q, np.float64)


def _butterworth(
    data: NDArray[np.float64], sfreq: float, l_freq: float | None, h_freq: float | None
) -> NDArray[np.float64]:
    """Order 4 for each edge, forward and backward."""
    from scipy.signal import butter, sosfiltfilt

    edges = [(hz, kind) for hz, kind in ((l_freq, "highpass"), (h_freq, "lowpass")) if hz]
    sections = np.vstack([butter(4, hz, kind, fs=sfreq, output="sos") for hz, kind in edges])
    three_periods = round(3 * sfreq / edges[0][0])
    return sosfiltfilt(sections, data, padlen=min(three_periods, data.shape[-1] - 1))
