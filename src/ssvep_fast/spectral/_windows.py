"""Trials as windows into samples that stay where they are."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray


class Reference(NamedTuple):
    """The channels of `Windows.samples` whose mean is to be subtracted."""

    picks: NDArray[np.int64]
    scales: NDArray[np.float64]
    ch_names: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Windows:
    """Trial i is `samples[blocks[i], picks, starts[i] : starts[i] + n_times] * scales[:, None]`.

    A mapped recording is one block with many starts; a study tensor is a block for each trial.
    """

    samples: NDArray[Any]
    """(n_blocks, n_channels, n_samples) of int16, int32, float32 or float64, with any strides."""
    blocks: NDArray[np.int64]
    starts: NDArray[np.int64]
    picks: NDArray[np.int64]
    scales: NDArray[np.float64]
    n_times: int
    sfreq: float
    ch_names: tuple[str, ...]
    """A name for each pick."""
    reference: Reference | None = None
    """Needed when the measure re-references. Only scoring applies it; `to_array` does not."""

    @classmethod
    def of_array(cls, data: NDArray[Any], sfreq: float, ch_names: tuple[str, ...] = ()) -> Self:
        """Every trial and channel of a (n_trials, n_channels, n_times) array."""
        n_trials, n_channels, n_times = data.shape
        return cls(
            samples=data,
            blocks=np.arange(n_trials, dtype=np.int64),
            starts=np.zeros(n_trials, dtype=np.int64),
            picks=np.arange(n_channels, dtype=np.int64),
            scales=np.ones(n_channels),
            n_times=n_times,
            sfreq=sfreq,
            ch_names=ch_names or tuple(f"channel {i + 1}" for i in range(n_channels)),
        )

    def __len__(self) -> int:
        return len(self.starts)

    def take(self, rows: NDArray[np.int64] | slice) -> Self:
        """Some of the trials, without copying their samples."""
        return replace(self, blocks=self.blocks[rows], starts=self.starts[rows])

    def to_array(self) -> NDArray[np.float64]:
        """Copy the trials out, as (n_trials, n_picks, n_times)."""
        data = np.empty((len(self), len(self.picks), self.n_times))
        for trial, block, start in zip(data, self.blocks, self.starts, strict=True):
            stored = self.samples[block, self.picks, start : start + self.n_times]
            np.multiply(stored, self.scales[:, None], out=trial)
        return data
