"""A study's usable samples, kept by recording, since rates and channels may differ."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ssvep_fast._errors import InputError, listing, warn
from ssvep_fast.decoding._bands import resample
from ssvep_fast.decoding._linalg import Floats
from ssvep_fast.io.eeg._names import match_channel
from ssvep_fast.spectral._bins import chunks, find_faults
from ssvep_fast.spectral._faults import ChannelFaults, Fault
from ssvep_fast.study._analysis import Analysis
from ssvep_fast.study._batch import Batch
from ssvep_fast.study._rules import flag
from ssvep_fast.study._trials import Rows

_RATE_HZ = 256
_HIGHEST_TARGET_HZ = 64
"""Recordings with no target above this lose nothing at `_RATE_HZ`."""


class TrialBlock(NamedTuple):
    """Trials that share a rate and channels."""

    rows: Rows
    """Where they are in the trial table."""
    data: Floats
    sfreq: float
    ch_names: tuple[str, ...]

    def take(self, rows: Rows) -> "TrialBlock":
        """Those of its trials that are among `rows`."""
        kept = np.isin(self.rows, rows)
        return self if kept.all() else self._replace(rows=self.rows[kept], data=self.data[kept])

    def conform(self, ch_names: Sequence[str], n_times: int) -> Floats:
        """The samples of these channels, resampled to `n_times`."""
        picks = [match_channel(name, self.ch_names) for name in ch_names]
        if lacking := [name for name, pick in zip(ch_names, picks, strict=True) if pick is None]:
            raise InputError(f"These trials lack {listing(lacking)}. Change `channels`.")
        data = self.data if tuple(ch_names) == self.ch_names else self.data[:, np.array(picks)]
        return data if data.shape[-1] == n_times else resample(data, n_times)


def merge(blocks: Sequence[TrialBlock]) -> TrialBlock:
    """One block in the table's order, of the channels that all have, at the lowest rate."""
    slowest = min(blocks, key=lambda block: block.sfreq)
    ch_names = tuple(
        name
        for name in slowest.ch_names
        if all(match_channel(name, block.ch_names) is not None for block in blocks)
    )
    if not ch_names:
        raise InputError("The recordings have no channel in common. Use a training-free decoder.")
    rows = np.concatenate([block.rows for block in blocks])
    data = np.concatenate([block.conform(ch_names, slowest.data.shape[-1]) for block in blocks])
    order = np.argsort(rows) if np.any(np.diff(rows) < 0) else slice(None)
    return TrialBlock(rows[order], data[order], slowest.sfreq, ch_names)


def read_block(
    trials: Batch, analysis: Analysis, n_jobs: int | None
) -> tuple[pl.DataFrame, TrialBlock]:
    """One recording's table, with each fault in `status`, and the trials that have none.

    They are re-referenced and filtered as `analysis` says. A high rate is lowered as they are
    read, so that memory holds only what a decoder uses.
    """
    unread = trials.faults(lambda own: own.check_window(analysis))
    table = flag(trials.table, [unread.get(row) for row in range(len(trials))])
    rows, n_times = trials.rows_without(unread), analysis.n_times(trials.sfreq)
    if not len(rows):
        return table, TrialBlock(rows, np.empty((0, 1, 1)), trials.sfreq, ())
    n_kept = n_times
    if trials.sfreq > 1.5 * _RATE_HZ and max(trials.targets, default=0) <= _HIGHEST_TARGET_HZ:
        n_kept = max(round(n_times * _RATE_HZ / trials.sfreq), 1)

    parts, faults = [], []
    for windows, _ in trials.windows(rows, analysis, n_times, n_jobs):
        for some in chunks(np.arange(len(windows)), len(windows.ch_names) * n_times):
            part = windows.take(some)
            samples = np.nan_to_num(part.to_array(), posinf=0, neginf=0)
            parts.append(samples if n_kept == n_times else resample(samples, n_kept))
            faults.append(find_faults(part, n_jobs))

    found = ChannelFaults.join(faults)
    names = np.array(found.names)
    alive = _alive_channels(found.kinds, names, trials.name)
    found = found.select(np.flatnonzero(alive).tolist())
    reasons = np.full(table.height, None, dtype=object)
    for trial, reason in found.statuses().items():
        reasons[rows[trial]] = reason
    sound = found.usable().all(axis=1)
    data, sfreq = np.concatenate(parts)[sound][:, alive], trials.sfreq * n_kept / n_times
    return flag(table, reasons.tolist()), TrialBlock(
        rows[sound], data, sfreq, tuple(names[alive].tolist())
    )


def _alive_channels(
    faults: NDArray[np.int8], names: NDArray[np.str_], source: str
) -> NDArray[np.bool_]:
    """One dead electrode should cost that channel, not every trial of the recording."""
    alive = np.isin(faults, (Fault.NONE, Fault.LARGE)).mean(axis=0) >= 0.5
    if not alive.any():
        return ~alive
    if not alive.all():
        warn(
            f"{source} is decoded without {listing(names[~alive])}: "
            "flat, clipped or NaN in most trials."
        )
    return alive
