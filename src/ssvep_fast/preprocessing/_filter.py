"""High-pass, low-pass and notch filters.

Each window is treated alone. So a trial scores the same from its file, from a study tensor and
in a sweep, and a fault beside it cannot ring into it.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from ssvep_fast._errors import InputError, and_list, in_hertz, warn
from ssvep_fast._settings import setting
from ssvep_fast.preprocessing._signals import Request, TrialSignals
from ssvep_fast.preprocessing._step import Step, StepSettings, copy_windows, in_chunks, with_copies
from ssvep_fast.spectral._bands import Floats, at_mains
from ssvep_fast.spectral._windows import Windows

_NOTCH_MULTIPLES = 5
_ORDER = 4

_Hertz = Annotated[float, Field(gt=0)]


class FilterSettings(StepSettings):
    l_freq: _Hertz | None = setting(None, "The edge of a high-pass filter, in Hz.")
    h_freq: _Hertz | None = setting(None, "The edge of a low-pass filter, in Hz.")
    notch: _Hertz | None = setting(None, "Remove sines at the first five multiples of this, in Hz.")

    @model_validator(mode="after")
    def _refuse_empty_pass_band(self) -> Self:
        if self.l_freq and self.h_freq and self.l_freq >= self.h_freq:
            raise ValueError(
                f"l_freq = {self.l_freq:g} Hz must be below h_freq = {self.h_freq:g} Hz. "
                "To remove a band, use notch."
            )
        return self

    def steps(self) -> list[Step]:
        later, edges = super().steps(), (self.l_freq, self.h_freq, self.notch)
        return [Filter(*edges), *later] if any(edges) else later


@dataclass(frozen=True)
class Filter(Step):
    l_freq: float | None
    h_freq: float | None
    notch: float | None
    is_light: ClassVar[bool] = False

    def on_trials(self, signals: TrialSignals) -> TrialSignals:
        sfreq = signals.sfreq
        for name, hz in vars(self).items():
            if hz and hz >= sfreq / 2:
                raise InputError(
                    f"{signals.name}: {name} = {hz:g} Hz must be below Nyquist, {sfreq / 2:g} Hz."
                )
        edges = [(hz, high) for hz, high in ((self.l_freq, True), (self.h_freq, False)) if hz]
        sections = [row for hz, high in edges for row in butterworth(hz / sfreq, high)]
        three_periods = round(3 * sfreq / edges[0][0]) if edges else 0

        def cut(request: Request) -> Iterator[Windows]:
            basis = _hum_basis(self.notch / sfreq, request.n_times) if self.notch else None
            n_padded = min(three_periods, request.n_times - 1)
            for windows in in_chunks(signals, request, len(request.picks)):
                yield copy_windows(
                    windows, request.n_jobs, basis=basis, sections=sections, n_padded=n_padded
                )

        return with_copies(signals, cut)

    def describe(self, signals: TrialSignals) -> str:
        actions = []
        if self.notch:
            actions.append(f"cleared of {self.notch:g} Hz hum and its multiples by regression")
        edges = (("high", self.l_freq), ("low", self.h_freq))
        if passes := [f"{side}-pass filtered at {hz:g} Hz" for side, hz in edges if hz]:
            actions.append(f"{and_list(passes)} (fourth-order Butterworth, forward and backward)")
        return f"Each window was {and_list(actions)}."

    def is_level(self, low_hz: Floats, high_hz: Floats, resolution_hz: float) -> NDArray[np.bool_]:
        """The Butterworth filters are level, to about 1 %, from an octave inside their edges."""
        level = (low_hz >= 2 * (self.l_freq or 0)) & (high_hz <= (self.h_freq or np.inf) / 2)
        if self.notch:
            width_hz = 2 * resolution_hz
            level &= (low_hz - width_hz) // self.notch == (high_hz + width_hz) // self.notch
        return level

    def advise(
        self, stimuli_hz: Sequence[float], scored_hz: Sequence[float], resolution_hz: float
    ) -> None:
        if hit := [hz for hz in scored_hz if at_mains(hz, self.notch or 0, resolution_hz)]:
            warn(
                f"With notch = {self.notch:g} Hz, the score at {in_hertz(hit)} is not the response "
                "alone."
            )
        low_hz, high_hz = self.l_freq or 0, self.h_freq or np.inf
        if lost := [hz for hz in stimuli_hz if not low_hz < hz < high_hz]:
            warn(f"The filter removes the response at {in_hertz(lost)}. Change l_freq or h_freq.")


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
