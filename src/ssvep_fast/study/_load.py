"""Read a study's trials into one tensor."""

from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np
import polars as pl
from numpy.typing import DTypeLike, NDArray

from ssvep_fast._errors import InputError, warn
from ssvep_fast._fork import survives_fork
from ssvep_fast._keywords import StudyKeywords
from ssvep_fast._settings import takes
from ssvep_fast.io.eeg._names import match_channel
from ssvep_fast.io.files._tensor_file import read_tensor, tensor_file, write_tensor
from ssvep_fast.spectral._bins import chunks
from ssvep_fast.study._checks import Seen, check_study
from ssvep_fast.study._describe import Describable, StudyPaths, describe
from ssvep_fast.study._recorded import RecordedTrials, cut_windows, make_batch, open_trials
from ssvep_fast.study._rules import flag
from ssvep_fast.study._schema import STUDY_SETTINGS
from ssvep_fast.study._sources import list_sources
from ssvep_fast.study._tensor import allocate, eeg_array, layout_columns, with_eeg
from ssvep_fast.study._trial_table import combine

_MOST_KEPT_OPEN, _MOST_KEPT_BYTES = 32, 2**23


@survives_fork
@takes(*STUDY_SETTINGS)
def load_study(
    study: Describable, *, dtype: DTypeLike = np.float64, **settings: Unpack[StudyKeywords]
) -> pl.DataFrame:
    """Read every trial of a study into a frame whose `eeg` column is (channels, samples) volts.

    Parameters
    ----------
    study
        A study file, a BIDS root, recordings (paths or a pattern), or a file from `save_study`,
        which is memory-mapped.
    dtype
        float64 or float32. For float32, each window's mean is removed first, since a DC offset
        would take most of its digits.
    **settings
        Keys of the study file, which they override. `channels`, `tmin` and `tmax` say what is
        loaded; the rest travel with the frame as the defaults of `analyze` and `sweep`.

    Returns
    -------
    A row a trial. Channels line up by name. Where a recording lacks one, has a lower rate than the
    others, or ends within a trial, the samples are NaN; `ch_names`, `n_times` or `status` says so.

    Examples
    --------
    >>> import ssvep_fast as sf
    >>> study = sf.load_study(sf.simulate_study("simulated", n_subjects=1), tmax=2.5)
    >>> study.filter(frequency=13)["eeg"].to_numpy().shape[1:]  # O1 and O2, for 2 s at 250 Hz
    (2, 500)
    """
    if saved := tensor_file(study):
        if settings:
            raise InputError(f"{saved} loads as it was saved. Give the settings to analyze.")
        return with_eeg(*read_tensor(saved))
    if np.dtype(dtype) not in (np.float32, np.float64):
        raise InputError(f"dtype must be float64 or float32, not {np.dtype(dtype)}.")
    described = describe(study, **settings)
    sources = list_sources(described)

    # The tensor's shape is known only once every recording has been seen. Holding them all open
    # until then would exhaust file handles or memory, so all but a few small ones open twice.
    ch_names: list[str] = []
    kept: dict[int, RecordedTrials] = {}
    seen, n_trials, n_times = [], 0, 0
    for index, trials in enumerate(map(open_trials, sources)):
        if len(kept) < _MOST_KEPT_OPEN and trials.source.n_bytes <= _MOST_KEPT_BYTES:
            kept[index] = trials
        _place_channels(trials, ch_names)
        trials.check_window(trials.analysis)
        seen.append(Seen.of(trials))
        for message in trials.warnings:
            warn(message)
        n_trials += len(trials)
        n_times = max(n_times, trials.analysis.n_times(trials.sfreq), 1)

    eeg = allocate((n_trials, len(ch_names), n_times), dtype)
    tables: list[pl.DataFrame] = []
    for index, source in enumerate(sources):
        trials = kept.pop(index) if index in kept else open_trials(source)
        first = sum(table.height for table in tables)
        tables.append(_fill(eeg[first : first + len(trials)], trials, ch_names))
    table = combine(tables)
    check_study(described, sources, seen, table)
    layout = ("sfreq", "tmin", "n_times", "ch_names", "settings")
    return with_eeg(table.select(pl.exclude(layout), *layout), eeg)


@survives_fork
def save_study(study: pl.DataFrame, path: StudyPaths) -> None:
    """Save a study tensor as one file, which `load_study` memory-maps back.

    Parameters
    ----------
    study
        A frame from `load_study` or `from_epochs`.
    path
        The file, by convention an `.npz`. On Windows it cannot be the one that a loaded study maps.
    """
    if "eeg" not in study.columns:
        raise InputError('The frame has no column "eeg". Save other tables with write_parquet.')
    write_tensor(study.drop("eeg"), eeg_array(study), path)


def _place_channels(trials: RecordedTrials, ch_names: list[str]) -> dict[int, int]:
    """Where each channel to be loaded goes in the tensor. New names are added to `ch_names`."""
    picks = [*trials.pick(trials.analysis.channels), *trials.pick_reference(trials.analysis)]
    places: dict[int, int] = {}
    for pick in dict.fromkeys(picks):
        name = trials.recording.ch_names[pick]
        # Two names of this recording may look alike, as O1-A1 and O1-A2 do.
        free = [i for i in range(len(ch_names)) if i not in places.values()]
        place = _find(name, [ch_names[i] for i in free])
        places[pick] = len(ch_names) if place is None else free[place]
        if place is None:
            ch_names.append(name)
    return places


def _find(name: str, names: Sequence[str]) -> int | None:
    return names.index(name) if name in names else match_channel(name, names)


def _fill(eeg: NDArray[Any], trials: RecordedTrials, ch_names: list[str]) -> pl.DataFrame:
    """Copy one recording's trials into `eeg`, and return their rows."""
    analysis, recording = trials.analysis, trials.recording
    n_times = analysis.n_times(trials.sfreq)
    places = _place_channels(trials, ch_names)
    starts = trials.onsets + round(analysis.tmin * trials.sfreq)
    rows = np.flatnonzero((starts >= 0) & (starts + n_times <= recording.n_times))
    for windows in cut_windows(recording, starts[rows], n_times, list(places), []):
        for some in chunks(np.arange(len(windows)), len(places) * n_times):
            volts = windows.take(some).to_array()
            if eeg.dtype == np.float32:
                volts -= volts.mean(axis=-1, keepdims=True)
            eeg[rows[some, None], list(places.values()), :n_times] = volts
        rows = rows[len(windows) :]

    named = {pick: ch_names[place] for pick, place in places.items()}
    stored = analysis.model_dump(mode="json", exclude_defaults=True)
    stored |= {"tmin": analysis.tmin, "tmax": analysis.tmax}
    stored["channels"] = [named[pick] for pick in trials.pick(analysis.channels)]
    complete = analysis.all_channels or analysis.reference == ("average",)
    present = [name if place in places.values() else None for place, name in enumerate(ch_names)]
    cap = [named[pick] for pick in trials.pick(["all"])] if complete else None
    layout = layout_columns(trials.sfreq, analysis.tmin, n_times, present, stored, cap=cap)
    reasons = map(trials.faults(analysis, n_times).get, range(len(trials)))
    return flag(make_batch([trials]).table, list(reasons)).with_columns(layout)
