"""High-pass and low-pass filters, which give what MNE's give on the whole recording.

A FIR filter's output depends only on the samples within its reach. So it is enough to read those
around each window, and the result does not depend on where a window starts or ends.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from ssvep_fast._errors import InputError, and_list, in_hertz, naming, warn
from ssvep_fast._settings import setting
from ssvep_fast.preprocessing._margins import filter_windows
from ssvep_fast.preprocessing._signals import Request, TrialSignals
from ssvep_fast.preprocessing._step import Step, StepSettings, with_copies
from ssvep_fast.spectral._bands import Floats
from ssvep_fast.spectral._bins import chunks
from ssvep_fast.spectral._windows import Windows

_HAMMING_CYCLES = 3.3  # a Hamming-windowed filter's length, in periods of its transition band
_MOST_TAPS = 2**21

_Hertz = Annotated[float, Field(gt=0)]


class FilterSettings(StepSettings):
    l_freq: _Hertz | None = setting(None, "Where a high-pass filter's pass band starts, in Hz.")
    h_freq: _Hertz | None = setting(None, "Where a low-pass filter's pass band ends, in Hz.")

    @model_validator(mode="after")
    def _refuse_empty_pass_band(self) -> Self:
        if self.l_freq and self.h_freq and self.l_freq >= self.h_freq:
            raise ValueError(
                f"l_freq = {self.l_freq:g} Hz must be below h_freq = {self.h_freq:g} Hz. "
                "To remove a band, use notch."
            )
        return self

    def steps(self) -> list[Step]:
        later, edges = super().steps(), (self.l_freq, self.h_freq)
        return [Filter(*edges), *later] if any(edges) else later


@dataclass(frozen=True)
class Filter(Step):
    l_freq: float | None
    h_freq: float | None
    is_light: ClassVar[bool] = False
    reads_margins: ClassVar[bool] = True

    def on_trials(self, signals: TrialSignals) -> TrialSignals:
        check_below_nyquist(signals, l_freq=self.l_freq, h_freq=self.h_freq)
        with naming(signals.name):
            taps = design_filter(signals.sfreq, self.l_freq, self.h_freq)

        def cut(request: Request) -> Iterator[Windows]:
            longest = max(request.n_times, len(taps) // 2)
            for rows in chunks(request.rows, len(request.picks) * longest):
                yield filter_windows(signals, request._replace(rows=rows), taps)

        return with_copies(signals, cut)

    def describe(self, signals: TrialSignals) -> str:
        edges = (("high", self.l_freq), ("low", self.h_freq))
        passes = [f"{side}-pass filtered at {hz:g} Hz" for side, hz in edges if hz]
        n_taps = len(design_filter(signals.sfreq, self.l_freq, self.h_freq))
        return (
            f"The data were {and_list(passes)} (the edges of the pass band) with MNE-Python's "
            "default design: a zero-phase, Hamming-windowed FIR filter of "
            f"{n_taps / signals.sfreq:.2g} s. Where the data ended within its reach, they were "
            "extended by linear prediction."
        )

    def is_level(self, low_hz: Floats, high_hz: Floats, resolution_hz: float) -> NDArray[np.bool_]:
        """The pass band is level, but a window blurs its edges."""
        above = self.l_freq + resolution_hz if self.l_freq else 0
        return (low_hz >= above) & (high_hz <= (self.h_freq or np.inf) - resolution_hz)

    def advise(
        self, stimuli_hz: Sequence[float], scored_hz: Sequence[float], resolution_hz: float
    ) -> None:
        low_hz, high_hz = self.l_freq or 0, self.h_freq or np.inf
        if lost := [hz for hz in stimuli_hz if not low_hz <= hz <= high_hz]:
            warn(f"The filter removes the response at {in_hertz(lost)}. Change l_freq or h_freq.")


def check_below_nyquist(signals: TrialSignals, **settings: float | None) -> None:
    for name, hz in settings.items():
        if hz and hz >= signals.sfreq / 2:
            raise InputError(
                f"{signals.name}: {name} = {hz:g} Hz must be below Nyquist, {signals.sfreq / 2:g} "
                "Hz."
            )


@lru_cache(maxsize=16)
def design_filter(sfreq: float, l_freq: float | None, h_freq: float | None) -> Floats:
    """The taps of `mne.filter.create_filter` with its defaults, whose import takes a second.

    A transition band lies outside the pass band. It is a quarter of its edge's frequency wide, but
    at least 2 Hz where there is room. A high-pass is what a low-pass leaves.
    """
    passed, removed = np.ones(1), np.zeros(1)
    if h_freq:
        width_hz = min(max(h_freq / 4, 2), sfreq / 2 - h_freq)
        passed = _low_pass((h_freq + width_hz / 2) / sfreq, width_hz / sfreq)
    if l_freq:
        width_hz = min(max(l_freq / 4, 2), l_freq)
        removed = _low_pass((l_freq - width_hz / 2) / sfreq, width_hz / sfreq)
    n_taps = max(len(passed), len(removed), 3)
    return np.pad(passed, (n_taps - len(passed)) // 2) - np.pad(
        removed, (n_taps - len(removed)) // 2
    )


def _low_pass(cutoff: float, width: float) -> Floats:
    """A windowed sinc with a gain of 1 at 0 Hz. The arguments are in cycles a sample."""
    if _HAMMING_CYCLES / width > _MOST_TAPS:
        raise InputError(
            f"The filter would need {_HAMMING_CYCLES / width:,.0f} samples, and the limit is "
            f"{_MOST_TAPS:,}. Move l_freq away from 0 Hz, or h_freq away from Nyquist."
        )
    n_taps = round(_HAMMING_CYCLES / width) | 1
    taps = np.sinc(2 * cutoff * (np.arange(n_taps) - n_taps // 2)) * np.hamming(n_taps)
    return taps / taps.sum()
