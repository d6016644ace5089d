"""Trials as windows into samples that stay where they are."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ssvep_fast.spectral._faults import ChannelFaults
from ssvep_kernels.layout import Layout


class Channels(NamedTuple):
    """Some channels of a layout. In window i, `value * scales[i] + offsets[i]` is volts."""

    picks: NDArray[np.int64]
    names: tuple[str, ...]
    scales: NDArray[np.float64]
    offsets: NDArray[np.float64]

    @classmethod
    def of(
        cls,
        picks: Sequence[int],
        names: Sequence[str],
        n_windows: int,
        scales: NDArray[np.float64] | float = 1.0,
        offsets: NDArray[np.float64] | float = 0.0,
    ) -> Self:
        """With one calibration for all windows."""
        calibration = np.empty((2, n_windows, len(picks)))
        calibration[0], calibration[1] = scales, offsets
        return cls(np.array(picks, np.int64), tuple(names), calibration[0], calibration[1])

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        scales = np.concatenate([part.scales for part in parts])
        return cls(*parts[0][:2], scales, np.concatenate([part.offsets for part in parts]))

    def take(self, rows: NDArray[np.int64]) -> "Channels":
        return Channels(*self[:2], self.scales.take(rows, axis=0), self.offsets.take(rows, axis=0))


@dataclass(frozen=True, eq=False)
class Windows:
    """Trial i is `n_times` samples of `channels`, from sample `starts[i]` of the layout."""

    layout: Layout
    starts: NDArray[np.int64]
    n_times: int
    sfreq: float
    channels: Channels
    faults: ChannelFaults | None = None
    """Those of the stored samples, once a step has replaced these by a copy that hides them."""
    limit_uv: float | None = None
    """The peak-to-peak size above which a channel has a fault."""

    @classmethod
    def of_array(cls, data: NDArray[Any], sfreq: float, ch_names: tuple[str, ...] = ()) -> Self:
        """Every trial and channel of a (n_trials, n_channels, n_times) array."""
        n_trials, n_channels, n_times = data.shape
        names = ch_names or tuple(f"channel {i + 1}" for i in range(n_channels))
        channels = Channels.of(range(n_channels), names, n_trials)
        return cls(Layout.of_array(data), np.arange(n_trials) * n_times, n_times, sfreq, channels)

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """The windows of several recordings of one `form`, so that they are scored together."""
        first = parts[0]
        if len(parts) == 1:
            return first
        layouts = list(dict.fromkeys(part.layout for part in parts))  # a tensor's share one
        ends = accumulate((layout.n_times for layout in layouts), initial=0)
        shifts = dict(zip(layouts, ends, strict=False))
        return cls(
            Layout.join(layouts),
            np.concatenate([part.starts + shifts[part.layout] for part in parts]),
            first.n_times,
            first.sfreq,
            Channels.join([part.channels for part in parts]),
            first.faults and ChannelFaults.join([part.faults for part in parts if part.faults]),
            first.limit_uv,
        )

    @property
    def form(self) -> Hashable:
        """Equal for windows of one rate and length that can be joined."""
        judged = self.faults and self.faults.shared_names, self.limit_uv
        return self.layout.form, self.channels.picks.tobytes(), self.ch_names, judged

    @property
    def ch_names(self) -> tuple[str, ...]:
        return self.channels.names

    def __len__(self) -> int:
        return len(self.starts)

    def take(self, rows: NDArray[np.int64], n_times: int | None = None) -> "Windows":
        """Some of the trials, or the start of each, without copying their samples."""
        length = self.n_times if n_times is None else n_times
        channels, faults = self.channels.take(rows), self.faults and self.faults.take(rows)
        place = self.layout, self.starts[rows], length
        return Windows(*place, self.sfreq, channels, faults, self.limit_uv)

    def select(self, channels: Sequence[int]) -> "Windows":
        """Some of the channels, by their places among `ch_names`."""
        picks, names, scales, offsets = self.channels
        places = list(channels)
        named = tuple(names[place] for place in places)
        chosen = Channels(picks[places], named, scales.take(places, 1), offsets.take(places, 1))
        return replace(self, channels=chosen, faults=self.faults and self.faults.select(places))

    def slide(self, offsets: NDArray[np.int64], n_times: int) -> "Windows":
        """Each trial in turn, at every one of these offsets."""
        each = self.take(np.repeat(np.arange(len(self)), len(offsets)), n_times)
        return replace(each, starts=np.add.outer(self.starts, offsets).ravel())

    def to_array(self) -> NDArray[np.float64]:
        """Copy the trials out, as (n_trials, n_channels, n_times) in volts."""
        data = np.empty((len(self), len(self.ch_names), self.n_times))
        for trial, out in enumerate(data):
            self.read_into(trial, out)
        return data

    def read_into(self, trial: int, out: NDArray[np.float64]) -> None:
        """Write one trial, in volts, into an array of (n_channels, n_times)."""
        (picks, _, scales, offsets), start = self.channels, int(self.starts[trial])
        stored = self.layout.values(picks.tolist(), start, start + self.n_times)
        np.multiply(stored, scales[trial, :, None], out=out)
        if offsets[trial].any():
            out += offsets[trial, :, None]
