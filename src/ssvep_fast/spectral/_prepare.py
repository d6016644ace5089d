"""Re-referencing and filtering, before the measure.

Each window is treated alone. So a trial scores the same from its file, from a study tensor and
in a sweep, and a fault beside it cannot ring into it.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ssvep_fast._errors import InputError
from ssvep_fast.spectral._measure import Measure
from ssvep_fast.spectral._windows import Windows
from ssvep_kernels import active
from ssvep_kernels.layout import Health

_NOTCH_MULTIPLES = 5
_ORDER = 4


def prepare(
    windows: Windows, measure: Measure, n_jobs: int | None = None
) -> tuple[Windows, Health, Health | None]:
    """A re-referenced and filtered copy, and the health of its channels and of its reference."""
    (picks, names, scales, offsets), n_times = windows.channels, windows.n_times
    place = windows.layout, windows.starts
    mean, borrowed = None, None
    if measure.reference:
        if (against := windows.reference) is None:
            raise InputError(
                f"reference = {', '.join(measure.reference)} needs channels that these trials do "
                "not hold. Load the study with them."
            )
        weights = against.scales / len(against.picks)
        mean, borrowed = active.prepare.mix_channels(
            *place, against.picks, n_times, weights, n_jobs
        )
        offsets = offsets - against.offsets.mean(axis=1, keepdims=True)
    edges = [(hz, high) for hz, high in ((measure.l_freq, True), (measure.h_freq, False)) if hz]
    sections = [row for hz, high in edges for row in butterworth(hz / windows.sfreq, high)]
    three_periods = round(3 * windows.sfreq / edges[0][0]) if edges else 0
    data, health = active.prepare.prepare(
        *(*place, picks, n_times, scales, offsets, mean),
        basis=_hum_basis((measure.notch or math.inf) / windows.sfreq, n_times),
        sections=np.array(sections).reshape(-1, 5),
        n_padded=min(three_periods, n_times - 1),
        n_jobs=n_jobs,
    )
    return Windows.of_array(data, windows.sfreq, names), health, borrowed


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


def butterworth(cycles: float, highpass: bool) -> list[list[float]]:
    """The sections (b0, b1, b2, a1, a2) of an order-4 filter with its edge at `cycles` a sample.

    This is `scipy.signal.butter`'s filter, whose import would take longer than most analyses.
    """
    warped, sections = math.tan(math.pi * cycles), []
    for pole in range(_ORDER // 2):
        damping = 2 * math.cos(math.pi * (2 * pole + 1) / (2 * _ORDER)) * warped
        norm = 1 + damping + warped**2
        gain, middle = (1 / norm, -2) if highpass else (warped**2 / norm, 2)
        feedback = 2 * (warped**2 - 1) / norm, (1 - damping + warped**2) / norm
        sections.append([gain, middle * gain, gain, *feedback])
    return sections
