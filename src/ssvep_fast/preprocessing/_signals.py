"""One recording's trials as steps see them: channels, and the means to cut any window."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ssvep_fast.io.eeg._names import pick_channels
from ssvep_fast.io.eeg._recording import Recording
from ssvep_fast.spectral._windows import Windows

Rows = NDArray[np.int64]
Faults = dict[int, str]
"""For each trial that cannot be used, by its row: the reason."""


class Request(NamedTuple):
    """Some trials' windows, in some channels."""

    rows: Rows
    picks: list[int]
    """Places among the `ch_names` of the signals."""
    first: int
    """The sample at which a window starts, counted from its trial's onset."""
    n_times: int
    n_jobs: int | None = None


class TrialFacts(NamedTuple):
    """What the study knows of the trials, for a step that must decide something about them."""

    frequencies_hz: Sequence[float] = ()
    """Those of all trials together, so that no decision can follow a trial's condition."""
    left_out: Sequence[int] = ()
    """The rows that the study excludes."""
    bads: Sequence[str] = ()
    goods: Sequence[str] = ()
    kept_trials: Sequence[int] = ()
    """Numbered from 1. With `bads` and `goods`, they are the word of `[[overrides]]`."""
    electrodes: Path | None = None
    """A BIDS electrodes.tsv."""


@dataclass(frozen=True, eq=False, kw_only=True)
class TrialSignals:
    """Nothing is read until windows are cut. A step replaces whichever parts it changes."""

    name: str
    sfreq: float
    ch_names: tuple[str, ...]
    n_trials: int
    pick: Callable[[Sequence[str]], list[int]]
    """Finds channels by name. "all" is the good EEG channels."""
    cut: Callable[[Request], Iterator[Windows]]
    """Gives the trials in order, in chunks of bounded size."""
    faults: Callable[[list[int], int, int], Faults]
    """Says which trials cannot be cut, for the `picks`, `first` and `n_times` of a request."""
    margins: Callable[[int, int], tuple[Rows, Rows]]
    """Counts each trial's unbroken samples before and after the window of `first` and `n_times`."""
    are_views: bool = True
    """Whether windows cost no memory."""
    are_nested: bool = True
    """Whether the start of a window is the same as a shorter window, and has the same faults."""
    has_cap: bool = True
    """Whether it holds every good EEG channel of its recording."""
    positions: Mapping[str, tuple[float, float, float]] = field(default_factory=dict)
    meg_types: Mapping[str, str] = field(default_factory=dict)
    """The type of each channel that is not in volts: mag or grad."""
    recording: Recording | None = None
    """The continuous samples, which a loaded study no longer has."""
    onsets: Rows | None = None
    """The trials' samples in `recording`."""
    design: Callable[[], TrialFacts] = TrialFacts
    dead: tuple[str, ...] = ()
    """Channels that are kept out of every choice."""
    as_stored: "TrialSignals | None" = None
    """These before any reference or filter, if there is one."""
    checked: Any = None
    """What repair found, as a `CheckedTrials`."""
    done: tuple[str, ...] = ()
    """What has been done to them, as sentences for the methods."""
    columns: Mapping[str, pl.Series] = field(default_factory=dict)
    """What steps add to the trials' rows."""
    tables: Mapping[str, pl.DataFrame] = field(default_factory=dict)
    """What steps found. `Run.table` gives each for the whole study."""

    def kinds(self, picks: Sequence[int]) -> set[str]:
        """Of these channels: "mag", "grad", and "eeg" for whatever is in volts."""
        return {self.meg_types.get(self.ch_names[pick], "eeg") for pick in picks}

    @classmethod
    def of_windows(cls, windows: Windows, name: str = "The array") -> Self:
        """Trials that are already cut. Each one's onset is its first sample."""

        def cut(request: Request) -> Iterator[Windows]:
            trials = windows.take(request.rows).select(request.picks)
            yield trials.slide(np.array([request.first]), request.n_times)

        def faults(picks: list[int], first: int, n_times: int) -> Faults:
            fits = 0 <= first <= windows.n_times - n_times
            reason = "the window is outside the loaded samples"
            return {} if fits else dict.fromkeys(range(len(windows)), reason)

        def margins(first: int, n_times: int) -> tuple[Rows, Rows]:
            return margins_within(windows.n_times, len(windows), first, n_times)

        return cls(
            name=name,
            sfreq=windows.sfreq,
            ch_names=windows.ch_names,
            n_trials=len(windows),
            pick=lambda channels: pick_channels(windows.ch_names, channels, name),
            cut=cut,
            faults=faults,
            margins=margins,
        )


def margins_within(n_held: int, n_trials: int, start: int, n_times: int) -> tuple[Rows, Rows]:
    """The `margins` of trials that are cut to `n_held` samples, for a window from `start`."""
    return np.full(n_trials, start), np.full(n_trials, n_held - start - n_times)
