"""What passes between a reader and the rules that all readers share."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from ssvep_fast.io.eeg._recording import Recording

if TYPE_CHECKING:
    import numpy as np
    import polars as pl
    from numpy.typing import NDArray


class Hints(NamedTuple):
    """What the user says about a file. These are arguments of `read_recording`."""

    sfreq: float | None = None
    unit: str | None = None
    stim_channel: str | None = None
    trigger_mask: int | None = None
    markers: tuple[str, ...] = ()
    stream: str | None = None
    variable: str | None = None
    axes: tuple[str, ...] | None = None
    epoch_tmin: float | None = None
    is_eeg: bool = True
    """False for the file of a photodiode."""


class Mark(NamedTuple):
    """Anything that a file notes at a time. Both numbers are samples, and may be fractions."""

    onset: float
    """NaN if it is unknown."""
    label: str
    duration: float = 0
    channels: tuple[str, ...] = ()
    """Those that it is about; none means all."""


class Contents(NamedTuple):
    """A file as it describes itself, before anything is decided about it."""

    recording: Recording
    """Without events. Its channels have the types that are stated, or else "eeg"."""
    marks: Sequence[Mark] = ()
    units: Sequence[str] = ()
    """Of each channel's samples, as spelled; none if the format has no place for them."""
    applied: Sequence[float] = ()
    """What each channel has been multiplied by already, as MNE does to make volts."""
    table: "pl.DataFrame | None" = None
    """More columns, with a row for each mark."""
    columns: Sequence[int] | None = None
    """Channels into which a program wrote markers. `None`: look for a trigger input."""
    is_cut: bool = False
    """Whether it holds trials that are already cut, with a mark for each."""
    stamps: "Callable[[], NDArray[np.float64]] | None" = None
    """Gives each sample's time in seconds on the file's own clock, if it has one."""
