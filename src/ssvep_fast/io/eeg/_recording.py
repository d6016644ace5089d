"""What every reader returns: one recording, whatever its format."""

import math
import struct
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ssvep_fast._errors import InputError, warn
from ssvep_fast.io.files._mapping import require_whole
from ssvep_kernels.layout import Layout

if TYPE_CHECKING:
    import polars as pl

_TRIPPED = (
    ValueError,
    TypeError,
    LookupError,
    ArithmeticError,
    RecursionError,
    struct.error,
    zlib.error,
)


UNKNOWN = -(2**53)
"""The sample of an event whose onset is unknown."""
GAP, LOST = "gap in the timestamps", "lost samples"
"""Reasons for a break at which time went by unrecorded."""
PAUSED = "the recording was paused"
CUT_SHORT, CUT_TRIALS = "Cut short", "Trials"
"""The topics of the notes on a file that lacks its end, and on one of trials that are cut."""


class Event(NamedTuple):
    """A marker, at a sample counted from the start of the data."""

    sample: int
    label: str


class Span(NamedTuple):
    """Samples `start:stop` are unusable. With `start == stop`, a break lies before that sample."""

    start: int
    stop: int
    reason: str


class Stored:
    """Samples as they lie in memory or in a mapped file: `value * scale + offset` is volts.

    `samples` is a layout, or an array of (n_channels, n_times) with any strides. Of the `coded`
    channels only the 17 lowest bits count, as BioSemi reports the amplifier's state above them.
    """

    def __init__(
        self,
        samples: Layout | NDArray[Any],
        scales: NDArray[np.float64],
        offsets: NDArray[np.float64] | None = None,
        coded: Sequence[int] = (),
    ) -> None:
        self.layout = samples if isinstance(samples, Layout) else Layout.of_array(samples[None])
        self.scales, self.coded = scales, coded
        self.offsets = np.zeros(len(scales)) if offsets is None else offsets

    def to_volts(self, values: NDArray[Any], picks: Sequence[int]) -> NDArray[np.float64]:
        """Calibrate stored values of shape (n_picks, n_times)."""
        volts = values * self.scales[picks, None]
        volts += self.offsets[picks, None]
        for row in (row for row, pick in enumerate(picks) if pick in self.coded):
            volts[row] = volts[row].astype(np.int64) & (2**17 - 1)
        return volts


class UnfamiliarError(Exception):
    """A file holds something that its direct reader does not fully understand, so MNE gets it."""


@contextmanager
def unless_unfamiliar() -> Iterator[None]:
    """End the block quietly if a direct reader gives up, or trips over a damaged header.

    MNE then either reads the file, or says what is wrong with it.
    """
    try:
        yield
    except InputError:
        raise
    except (UnfamiliarError, *_TRIPPED):
        return


Fetch = Callable[[Sequence[int], int, int], NDArray[np.float64]]
"""(picks, start, stop) -> volts of shape (len(picks), stop - start)."""


@dataclass(frozen=True, eq=False)
class Recording:
    """Channels, markers and samples of one file. Samples are read on demand.

    `read_recording` and `from_raw` make one. Trials that are already cut lie end to end in it.

    Attributes
    ----------
    path
        The file that was opened.
    files
        Every file that the result depends on, `path` included.
    sfreq
        The sampling rate in Hz.
    ch_names
        The channels, in the file's order.
    ch_types
        What each one holds, in MNE's words: "eeg", "eog", "stim", "misc" and so on.
    n_times
        The samples in a channel.
    source
        Where the samples are. Use `read` to get them.
    events
        `(sample, label)` of each marker, in order. If its onset is unknown, `sample` is -2**53.
    spans
        `(start, stop, reason)` of samples that are unusable. With `start == stop`, time is broken
        before that sample.
    bads
        The channels that are marked bad.
    first_samp
        The number that the file's own event lists give to its first sample.
    positions
        Head coordinates in metres, for the channels whose position the file states.
    durations
        The samples that each event lasts; empty if the file states none.
    event_table
        More columns, row for row with `events`: those of a BIDS events.tsv, or epochs' metadata.
    meas_date
        When sample 0 of the file's own numbering was taken.
    span_channels
        For each of the `spans` that voids only some channels, their names.
    measured_sfreq
        The rate in Hz that the timestamps give, if there are any and they tell it from `sfreq`.
    notes
        What was decided in reading, in words, by topic: the unit, the trigger and so on.
    drop_log
        Of MNE's epochs: for each event that they were cut from, why it has no epoch, or "".
    selection
        Of MNE's epochs: each one's index in `drop_log`.
    channel_sfreq
        The rate in Hz of each channel that was recorded more slowly than `sfreq`, and resampled.
    """

    path: Path
    files: tuple[Path, ...]
    sfreq: float
    ch_names: tuple[str, ...]
    ch_types: tuple[str, ...]
    n_times: int
    source: Stored | Fetch = field(repr=False)
    events: tuple[Event, ...] = field(default=(), repr=False)
    spans: tuple[Span, ...] = field(default=(), repr=False)
    bads: tuple[str, ...] = ()
    first_samp: int = 0
    positions: Mapping[str, tuple[float, float, float]] = field(default_factory=dict, repr=False)
    durations: tuple[int, ...] = field(default=(), repr=False)
    event_table: "pl.DataFrame | None" = field(default=None, repr=False)
    meas_date: datetime | None = None
    span_channels: Mapping[Span, tuple[str, ...]] = field(default_factory=dict, repr=False)
    measured_sfreq: float | None = field(default=None, repr=False)
    notes: Mapping[str, str] = field(default_factory=dict, repr=False)
    drop_log: tuple[str, ...] = field(default=(), repr=False)
    selection: tuple[int, ...] = field(default=(), repr=False)
    channel_sfreq: Mapping[str, float] = field(default_factory=dict, repr=False)

    def read(
        self, picks: Sequence[int] | None = None, start: int = 0, stop: int | None = None
    ) -> NDArray[np.float64]:
        """Read some samples of some channels.

        Parameters
        ----------
        picks
            Indices into `ch_names`; by default all.
        start, stop
            The first sample, and the one after the last; by default the whole recording.

        Returns
        -------
        Volts, of shape (n_picks, n_times).
        """
        rows = list(range(len(self.ch_names)) if picks is None else picks)
        stop = self.n_times if stop is None else stop
        if not isinstance(self.source, Stored):
            return self.source(rows, start, stop)
        start, stop, _ = slice(start, stop).indices(self.n_times)
        values = self.source.layout.values(rows, start, max(start, stop))
        require_whole(self.files)
        return self.source.to_volts(values, rows)


def spans_of(recording: Recording, picks: Iterable[int]) -> Sequence[Span]:
    """The spans that void any of these channels."""
    if not (limited := recording.span_channels):
        return recording.spans
    names = {recording.ch_names[pick] for pick in picks}
    return [s for s in recording.spans if s not in limited or names.intersection(limited[s])]


def known_positions(
    names: Iterable[str], places: Iterable[Sequence[float]]
) -> dict[str, tuple[float, float, float]]:
    """The places that are stated: formats give NaN or the origin to the others."""
    return {
        name: (x, y, z)
        for name, (x, y, z) in zip(names, places, strict=True)
        if (x or y or z) and math.isfinite(x + y + z)
    }


def warn_of_active_shielding(path: Path) -> None:
    """For a FIF file that was recorded with MaxShield, and has not been through MaxFilter."""
    warn(
        f"{path} was recorded with internal active shielding (MaxShield), which distorts its MEG "
        "channels until MaxFilter or Maxwell filtering is applied. Its EEG is not affected."
    )


def warn_of_projectors(path: Path) -> None:
    """For a FIF file with projectors that are not active."""
    warn(f"{path} has projectors that were not applied. Its samples are used as stored.")
