"""Remove mains hum from each window by regression."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, ClassVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from ssvep_fast._errors import in_hertz, warn
from ssvep_fast._settings import setting
from ssvep_fast.preprocessing._filter import check_below_nyquist
from ssvep_fast.preprocessing._signals import Request, TrialSignals
from ssvep_fast.preprocessing._step import Step, StepSettings, copy_windows, in_chunks, with_copies
from ssvep_fast.spectral._bands import Floats
from ssvep_fast.spectral._windows import Windows

_NOTCH_MULTIPLES = 5
_REACH_BINS = 5  # a response that is nearer to the hum loses over 2 % of its amplitude


class NotchSettings(StepSettings):
    notch: Annotated[float, Field(gt=0)] | None = setting(
        None, "Remove sines at the first five multiples of this, in Hz."
    )

    def steps(self) -> list[Step]:
        later = super().steps()
        return [Notch(self.notch), *later] if self.notch else later


@dataclass(frozen=True)
class Notch(Step):
    hz: float
    is_light: ClassVar[bool] = False

    def on_trials(self, signals: TrialSignals) -> TrialSignals:
        check_below_nyquist(signals, notch=self.hz)

        def cut(request: Request) -> Iterator[Windows]:
            basis = _hum_basis(self.hz / signals.sfreq, request.n_times)
            for windows in in_chunks(signals, request, len(request.picks)):
                yield copy_windows(windows, request.n_jobs, basis=basis)

        return with_copies(signals, cut)

    def describe(self, signals: TrialSignals) -> str:
        return f"Each window was cleared of {self.hz:g} Hz hum and its multiples by regression."

    def is_level(self, low_hz: Floats, high_hz: Floats, resolution_hz: float) -> NDArray[np.bool_]:
        width_hz = 2 * resolution_hz
        return (low_hz - width_hz) // self.hz == (high_hz + width_hz) // self.hz

    def advise(
        self, stimuli_hz: Sequence[float], scored_hz: Sequence[float], resolution_hz: float
    ) -> None:
        hums_hz = self.hz * np.arange(1, _NOTCH_MULTIPLES + 1)
        reach_hz = _REACH_BINS * resolution_hz
        if hit := [hz for hz in scored_hz if np.abs(hums_hz - hz).min() < reach_hz]:
            warn(
                f"With notch = {self.hz:g} Hz, the score at {in_hertz(hit)} is not the response "
                "alone."
            )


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
