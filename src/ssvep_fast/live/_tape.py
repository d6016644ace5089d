"""Keep a source's samples, and find the sample at which something was shown."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

from ssvep_fast.io.eeg._recording import Event, Recording, Span, Stored
from ssvep_fast.live._sources import Chunk, EegSupply, StreamLostError

_NEAR_S = 2.0
_JITTER_MEMORY_S = 8.0
_SHORTEST_LOSS_S = 0.005
_LONGEST_PADDING_S = 3600.0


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

    def since(self, bookmark: int) -> Chunk:
        """The samples from a bookmark on."""
        samples: Any = np.hstack([self._samples[0], *self._samples[bookmark:]])
        return Chunk(samples, np.hstack([self._times[0], *self._times[bookmark:]]))

    def cut(
        self, moments: Sequence[float], since: int = 0
    ) -> tuple[NDArray[np.floating], NDArray[np.int64]]:
        """The samples from a bookmark on, and the index among them of each moment."""
        samples, times = self.since(since)
        return samples, nearest_samples(times, moments, self.source.sfreq)

    def recording(
        self, markers: Sequence[tuple[float, str]], path: Path, *, every_marker: bool = False
    ) -> Recording:
        """Everything so far, with those of the (time, label) markers that fall inside it.

        For `every_marker`, NaN stands for the samples that had not come when the session ended.
        """
        (samples, times), sfreq = self.since(0), self.source.sfreq
        places = nearest_samples(times, [when for when, _ in markers], sfreq)
        if every_marker and (lacking := places.max() + 1 - len(times)) > 0:
            padding = (0, 0), (0, min(lacking, round(_LONGEST_PADDING_S * sfreq)))
            samples = np.pad(samples, padding, constant_values=np.nan)
        breaks = (Span(at, at, "lost samples") for at in find_losses(times, sfreq).tolist())
        count, n_times = samples.shape
        events = [Event(int(at), label) for at, (_, label) in zip(places, markers, strict=True)]
        return Recording(
            path=path,
            files=(path,),
            sfreq=sfreq,
            ch_names=self.source.ch_names,
            ch_types=("eeg",) * count,
            n_times=n_times,
            source=Stored(samples, np.ones(count)),
            events=tuple(event for event in events if 0 <= event.sample < n_times),
            spans=tuple(breaks),
        )


def find_losses(times: NDArray[np.float64], sfreq: float) -> NDArray[np.intp]:
    """The samples before which others were lost.

    A stamp that is merely late is made up for by the next ones, and a loss is not. So a loss is a
    step forward of over twice the most by which the stamps nearby fall back.
    """
    starts = times - np.arange(len(times)) / sfreq
    reach = round(sfreq / 2)
    highest = maximum_filter1d(starts, 2 * reach + 1, origin=reach, mode="nearest")
    jitter = maximum_filter1d(highest - starts, round(2 * _JITTER_MEMORY_S * sfreq), mode="nearest")
    return np.flatnonzero(np.diff(starts) > 2 * jitter[1:] + _SHORTEST_LOSS_S) + 1


def nearest_samples(
    times: NDArray[np.float64], moments: Sequence[float], sfreq: float
) -> NDArray[np.int64]:
    """The sample at each moment, by the median of the stamps nearby: single ones jitter."""
    starts = times - np.arange(len(times)) / sfreq
    reach = round(_NEAR_S * sfreq)
    near = np.searchsorted(np.maximum.accumulate(times), moments).clip(max=len(times) - 1)
    # Stamps beyond a loss would shift the median.
    edges = np.r_[0, find_losses(times, sfreq), len(times)]
    stretch = np.searchsorted(edges, near, side="right")
    firsts = np.maximum(near - reach, edges[stretch - 1])
    stops = np.minimum(near + reach, edges[stretch])
    origins = [np.median(starts[first:stop]) for first, stop in zip(firsts, stops, strict=True)]
    return np.rint((np.array(moments) - origins) * sfreq).astype(np.int64)
