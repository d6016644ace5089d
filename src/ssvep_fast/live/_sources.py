"""Where samples come from: what every source offers, a replayed recording, and real-time pacing."""

import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ssvep_fast.io.eeg._names import pick_channels
from ssvep_fast.io.eeg._recording import Recording
from ssvep_fast.live._speller import View


class StreamLostError(ConnectionError):
    """The stream stalled or vanished. What came before is still good."""


class Chunk(NamedTuple):
    """Consecutive samples, perhaps none."""

    samples: NDArray[np.float64]
    """Volts, (n_channels, n_times); NaN where samples are missing."""
    times: NDArray[np.float64]
    """Seconds. A source that runs in real time uses the clock of `time.perf_counter`."""


class EegSupply(ABC):
    """A supply of EEG."""

    name: str
    sfreq: float
    ch_names: tuple[str, ...]

    @abstractmethod
    def read(self, most: int) -> Chunk | None:
        """Take the next samples, without waiting for any.

        Parameters
        ----------
        most
            The most to take.

        Returns
        -------
        `samples` in volts, of shape (n_channels, n_times) and NaN where missing, with their `times`
        in seconds. None when there will be no more.
        """

    def react(self, shown: View | str, when: float) -> None:  # noqa: B027
        """Learn what is on screen. Only a simulated user has to be told.

        Parameters
        ----------
        shown
            The speller's view, or a marker such as "p300/7".
        when
            The moment at which it was shown, on the clock of `read`.
        """

    def markers(self) -> list[tuple[float, str]]:
        """Take the markers that have come since this was last asked.

        Returns
        -------
        Each one's time, on the clock of `read`, and its text. A simulated user has none.
        """
        return []

    def discard(self) -> None:  # noqa: B027
        """Drop what piled up before the session began. Only a stream does not wait to be read."""


class Replay(EegSupply):
    """A recording as a supply for `run_speller`, as fast as it is read.

    Marked artefacts stay in, as they would live. A break in time is a NaN.

    Parameters
    ----------
    recording
        From `read_recording` or `from_raw`.
    channels
        By default, its good EEG channels.

    Attributes
    ----------
    sfreq, ch_names
        The sampling rate in Hz, and the channels that `read` gives.
    """

    def __init__(self, recording: Recording, *, channels: Sequence[str] | None = None) -> None:
        self._recording = recording
        self._picks = pick_channels(recording, channels)
        self._position = 0
        self._events = deque(sorted(recording.events))
        self.name = f"a replay of {recording.path}"
        self.sfreq = recording.sfreq
        self.ch_names = tuple(recording.ch_names[pick] for pick in self._picks)

    def read(self, most: int) -> Chunk | None:
        start, stop = self._position, min(self._position + most, self._recording.n_times)
        if start == self._recording.n_times:
            return None
        self._position = stop
        samples = np.array(self._recording.read(self._picks, start, stop))
        for span in self._recording.spans:
            # Marked artefacts stay in, as they would live; a break in time does not.
            if span.start == span.stop and max(start, 1) <= span.start < stop:
                samples[:, span.start - start] = np.nan
        return Chunk(samples, np.arange(start, stop) / self.sfreq)

    def markers(self) -> list[tuple[float, str]]:
        passed = []
        while self._events and self._events[0].sample < self._position:
            event = self._events.popleft()
            passed.append((event.sample / self.sfreq, event.label))
        return passed


class Paced(EegSupply):
    """A replay or a simulated user, held to real time from the first read."""

    def __init__(self, source: EegSupply) -> None:
        self._source = source
        self._started: float | None = None
        self._n_given = 0
        self.name, self.sfreq, self.ch_names = source.name, source.sfreq, source.ch_names

    def read(self, most: int) -> Chunk | None:
        started = self._start()
        due = min(most, int((time.perf_counter() - started) * self.sfreq) - self._n_given)
        if due <= 0:
            return Chunk(np.empty((len(self.ch_names), 0)), np.empty(0))
        chunk = self._source.read(due)
        if chunk is None:
            return None
        self._n_given += len(chunk.times)
        return Chunk(chunk.samples, started + chunk.times)

    def react(self, shown: View | str, when: float) -> None:
        self._source.react(shown, when - self._start())

    def _start(self) -> float:
        if self._started is None:
            self._started = time.perf_counter()
        return self._started
