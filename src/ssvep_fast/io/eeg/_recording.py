"""What every reader returns: one recording, whatever its format."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import polars as pl


class Event(NamedTuple):
    """A marker, at a sample counted from the start of the data."""

    sample: int
    label: str


class Span(NamedTuple):
    """Samples `start:stop` are unusable. With `start == stop`, a break lies before that sample."""

    start: int
    stop: int
    reason: str


class Stored(NamedTuple):
    """Samples as they lie in memory or in a mapped file: `samples[c] * scales[c]` is volts."""

    samples: NDArray[Any]
    """(n_channels, n_times) of native int16, int32, float32 or float64, with any strides."""
    scales: NDArray[np.float64]


Fetch = Callable[[Sequence[int], int, int], NDArray[np.float64]]
"""(picks, start, stop) -> volts of shape (len(picks), stop - start)."""


@dataclass(frozen=True, eq=False)
class Recording:
    """Channels, markers and samples of one file. Samples are read on demand."""

    path: Path
    files: tuple[Path, ...]
    """Every file that the result depends on, `path` included."""
    sfreq: float
    ch_names: tuple[str, ...]
    ch_types: tuple[str, ...]
    """MNE's words: "eeg", "eog", "stim", "misc" and so on."""
    n_times: int
    source: Stored | Fetch = field(repr=False)
    events: tuple[Event, ...] = field(default=(), repr=False)
    spans: tuple[Span, ...] = field(default=(), repr=False)
    bads: tuple[str, ...] = ()
    first_samp: int = 0
    """The number that the file's own event lists give to its first sample."""
    positions: Mapping[str, tuple[float, float, float]] = field(default_factory=dict, repr=False)
    """Head coordinates in metres, for the channels whose position the file states."""
    durations: tuple[int, ...] = field(default=(), repr=False)
    """Samples that each event lasts; empty if the file states none."""
    event_table: "pl.DataFrame | None" = field(default=None, repr=False)
    """More columns, row for row with `events`: those of a BIDS events.tsv, or epochs' metadata."""
    meas_date: datetime | None = None
    """When sample 0 of the file's own numbering was taken, for annotations in clock time."""

    def read(
        self, picks: Sequence[int] | None = None, start: int = 0, stop: int | None = None
    ) -> NDArray[np.float64]:
        """Volts of shape (n_picks, n_times), for samples `start:stop`."""
        rows = list(range(len(self.ch_names)) if picks is None else picks)
        stop = self.n_times if stop is None else stop
        if isinstance(self.source, Stored):
            return self.source.samples[rows, start:stop] * self.source.scales[rows, None]
        return self.source(rows, start, stop)
