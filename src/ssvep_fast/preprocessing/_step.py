"""What every step of preprocessing is: what it does, and its sentence for the methods.

A step is a frozen dataclass. What its result depends on are the settings that made it, which are
part of the cache's key.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ssvep_fast._settings import Settings
from ssvep_fast.io.eeg._recording import Recording
from ssvep_fast.preprocessing._signals import Request, TrialSignals
from ssvep_fast.spectral._bands import Floats
from ssvep_fast.spectral._bins import chunks
from ssvep_fast.spectral._faults import ChannelFaults
from ssvep_fast.spectral._windows import Windows
from ssvep_kernels import active


class RecordingContext(NamedTuple):
    """What the study knows of a recording, besides its file."""

    name: str
    subject: str | None
    bads: tuple[str, ...]
    """The channels that `[[overrides]]` calls bad."""
    reading: str
    """The settings that it was read with, as text."""
    cache: Path | None
    """Where a step may keep what took long to compute."""


class Step(ABC):
    """It acts on the whole recording before trials are found, or on the trials, or both."""

    is_light: ClassVar[bool] = True
    """Whether it takes about as long as reading the trials once."""
    is_stored: ClassVar[bool] = False
    """Whether `load_study` applies it, as it needs more than the trials' own samples. Otherwise it
    is applied when the loaded study is analysed."""
    reads_margins: ClassVar[bool] = False
    """Whether it uses the samples around a window where there are any. `load_study` then applies
    it too, with all the steps before it."""

    def on_recording(self, recording: Recording, context: RecordingContext) -> Recording:
        """The recording, changed in any way."""
        return recording

    def on_trials(self, signals: TrialSignals) -> TrialSignals:
        """The same trials, with other samples, channels, faults or columns."""
        return signals

    @abstractmethod
    def describe(self, signals: TrialSignals) -> str:
        """Its sentence for the methods, from the signals that it gave."""

    def needs(self, signals: TrialSignals) -> list[int]:
        """The channels that it reads, besides those that it is asked for."""
        return []

    def is_level(self, low_hz: Floats, high_hz: Floats, resolution_hz: float) -> NDArray[np.bool_]:
        """For each band, whether white noise is still white in it, as a p-value assumes."""
        return np.ones(low_hz.shape, bool)

    def advise(  # noqa: B027
        self, stimuli_hz: Sequence[float], scored_hz: Sequence[float], resolution_hz: float
    ) -> None:
        """Warn if it harms the response at these frequencies; `scored_hz` has the harmonics too."""


class StepSettings(Settings):
    """The settings of one step. `Preprocessing` inherits them all, and so lists the steps."""

    def steps(self) -> list[Step]:
        """Its own step if it is asked for, and then those of the next base."""
        return []


def steps_to_store(steps: Sequence[Step]) -> list[Step]:
    """Those that `load_study` applies."""
    last = max((place for place, step in enumerate(steps) if step.reads_margins), default=-1)
    return [step for place, step in enumerate(steps) if step.is_stored or place <= last]


def apply_steps(steps: Iterable[Step], signals: TrialSignals) -> TrialSignals:
    """Each step in turn, with a record of what it did."""
    for step in steps:
        if not step.is_stored and signals.as_stored is None:
            signals = replace(signals, as_stored=signals)
        signals = step.on_trials(signals)
        signals = replace(signals, done=(*signals.done, step.describe(signals)))
    return signals


def preprocessed(
    windows: Windows, steps: Iterable[Step], n_jobs: int | None = None
) -> Iterator[Windows]:
    """Trials that are already cut, after the steps: all their channels, a few trials at a time."""
    signals = apply_steps(steps, TrialSignals.of_windows(windows))
    picks = list(range(len(windows.ch_names)))
    return signals.cut(Request(np.arange(len(windows)), picks, 0, windows.n_times, n_jobs))


def in_chunks(signals: TrialSignals, request: Request, n_copied: int) -> Iterator[Windows]:
    """The requested windows, so few at a time that a copy of `n_copied` channels is small."""
    for windows in signals.cut(request):
        for rows in chunks(np.arange(len(windows)), n_copied * request.n_times):
            yield windows if len(rows) == len(windows) else windows.take(rows)


def with_copies(signals: TrialSignals, cut: Callable[[Request], Iterator[Windows]]) -> TrialSignals:
    """Signals whose windows are computed one by one, each from its own samples."""
    return replace(signals, cut=cut, are_views=False, are_nested=False)


def copy_windows(
    windows: Windows,
    n_jobs: int | None,
    *,
    minus: Floats | None = None,
    basis: Floats | None = None,
) -> Windows:
    """A copy in volts that remembers the faults of the stored samples.

    In the same pass it can subtract a signal, and project out a `basis`.
    """
    (picks, names, scales, offsets), n_times = windows.channels, windows.n_times
    data, health = active.prepare.prepare(
        *(windows.layout, windows.starts, picks, n_times, scales, offsets, minus),
        basis=np.empty((n_times, 0)) if basis is None else basis,
        n_jobs=n_jobs,
    )
    faults = windows.faults or ChannelFaults.of(health, windows.sfreq, names)
    return replace(Windows.of_array(data, windows.sfreq, names), faults=faults)
