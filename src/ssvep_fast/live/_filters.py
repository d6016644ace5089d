"""Causal filtering of a stream, block by block."""

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from ssvep_fast.cleaning._filter import BlockFilter, WienerFilter

_ORDER = 4
_NOTCH_HALF_WIDTH_HZ = 5.0


def design(sfreq: float, band: tuple[float, float], mains: float | None) -> NDArray[np.float64]:
    """Butterworth band-pass and notch, as second-order sections. Edges past Nyquist are dropped."""

    def butter(low: float, high: float, both: str, low_only: str) -> NDArray[np.float64]:
        edges, kind = ((low, high), both) if high < sfreq / 2 else (low, low_only)
        return signal.butter(_ORDER, edges, kind, fs=sfreq, output="sos")

    sections = [butter(*band, "bandpass", "highpass")]
    if mains and mains - _NOTCH_HALF_WIDTH_HZ < sfreq / 2:
        edges = mains - _NOTCH_HALF_WIDTH_HZ, mains + _NOTCH_HALF_WIDTH_HZ
        sections.append(butter(*edges, "bandstop", "lowpass"))
    return np.vstack(sections)


class StreamFilter:
    """The Wiener filter, if there is one, then band-pass and notch.

    Both are linear and the second treats all channels alike, so their order does not matter.
    """

    def __init__(self, sections: NDArray[np.float64], wiener: WienerFilter | None = None) -> None:
        self._sections = sections
        self._cleaner = BlockFilter(wiener) if wiener else None
        self._state: NDArray[np.float64] | None = None

    def process(self, block: NDArray[np.float64]) -> NDArray[np.float64]:
        """(n_channels, n_times) in and out."""
        if self._cleaner:
            block = self._cleaner.process(block)
        if self._state is None:
            # As if the first sample had always been there: an amplifier's offset would ring.
            self._state = signal.sosfilt_zi(self._sections)[:, None, :] * block[None, :, :1]
        filtered, self._state = signal.sosfilt(self._sections, block, zi=self._state)
        return filtered

    def reset(self) -> None:
        """Start afresh, as after a gap."""
        self._state = None
        if self._cleaner:
            self._cleaner.reset()
