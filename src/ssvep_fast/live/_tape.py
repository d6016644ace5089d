"""Keep a source's samples, and find the sample at which something was shown."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ssvep_fast.io.eeg._recording import Event, Recording, Stored
from ssvep_fast.live._sources import EegSupply, StreamLostError

_NEAR_S = 2.0


class Tape:
    """What a source has given so far, as float32 volts."""

    def __init__(self, source: EegSupply) -> None:
        self.source = source
        self._samples = [np.empty((len(source.ch_names), 0), np.float32)]
        self._times = [np.empty(0)]

    @property
    def n_chunks(self) -> int:
        """A bookmark for `cut`."""
        return len(self._times)

    @property
    def latest(self) -> float:
        """The time of the last sample."""
        return float(self._times[-1][-1]) if self.n_chunks > 1 else -np.inf

    def pull(self) -> None:
        """Take what has arrived."""
        chunk = self.source.read(round(self.source.sfreq))
        if chunk is None:
            raise StreamLostError(f"There are no more samples in {self.source.name}.")
        if len(chunk.times):
            self._samples.append(chunk.samples.astype(np.float32))
            self._times.append(chunk.times)

    def cut(
        self, moments: Sequence[float], since: int = 0
    ) -> tuple[NDArray[np.float32], NDArray[np.int64]]:
        """The samples from a bookmark on, and the index among them of each moment."""
        samples = np.concatenate(self._samples[since:], axis=1)
        times = np.concatenate(self._times[since:])
        return samples, nearest_samples(times, moments, self.source.sfreq)

    def recording(self, markers: Sequence[tuple[float, str]], path: Path) -> Recording:
        """Everything so far, with those of the (time, label) markers that fall inside it."""
        samples, places = self.cut([when for when, _ in markers])
        count, n_times = samples.shape
        events = [Event(int(at), label) for at, (_, label) in zip(places, markers, strict=True)]
        return Recording(
            path=path,
            files=(path,),
            sfreq=self.source.sfreq,
            ch_names=self.source.ch_names,
            ch_types=("eeg",) * count,
            n_times=n_times,
            source=Stored(samples, np.ones(count)),
            events=tuple(event for event in events if 0 <= event.sample < n_times),
        )


def nearest_samples(
    times: NDArray[np.float64], moments: Sequence[float], sfreq: float
) -> NDArray[np.int64]:
    """The sample at each moment, by the median of the stamps nearby: single ones jitter."""
    starts = times - np.arange(len(times)) / sfreq
    reach = round(_NEAR_S * sfreq)
    near = np.searchsorted(np.maximum.accumulate(times), moments)
    origins = [np.median(starts[max(0, at - reach) : at + reach]) for at in near]
    return np.rint((np.array(moments) - origins) * sfreq).astype(np.int64)
