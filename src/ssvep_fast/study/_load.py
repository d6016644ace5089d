"""Read a study's trials into one tensor."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import polars as pl
from numpy.typing import DTypeLike, NDArray

from ssvep_fast._errors import InputError, warn
from ssvep_fast._fork import survives_fork
from ssvep_fast._keywords import StudyKeywords
from ssvep_fast._settings import takes
from ssvep_fast._user_code import UserCode
from ssvep_fast.io.eeg._names import match_channel
from ssvep_fast.io.files._mapping import require_whole
from ssvep_fast.io.files._tensor_file import read_tensor, tensor_file, write_tensor
from ssvep_fast.preprocessing._signals import Faults, Request, Rows
from ssvep_fast.preprocessing._step import steps_to_store
from ssvep_fast.spectral._windows import Windows
from ssvep_fast.study._batch import make_batch
from ssvep_fast.study._checks import Seen, check_study
from ssvep_fast.study._describe import Describable, StudyPaths, describe, given_recordings
from ssvep_fast.study._recorded import RecordedTrials, open_trials
from ssvep_fast.study._rules import flag
from ssvep_fast.study._schema import STUDY_SETTINGS
from ssvep_fast.study._sources import Source, list_sources, step_cache
from ssvep_fast.study._tensor import (
    LAYOUT,
    Provenance,
    allocate,
    eeg_array,
    layout_columns,
    with_eeg,
)
from ssvep_fast.study._trial_table import combine
from ssvep_kernels import active
from ssvep_kernels._threads import run_chunks

_MOST_KEPT_OPEN, _MOST_KEPT_BYTES = 32, 2**23
_FEWEST_SHARED_VALUES, _FEWEST_KERNEL_VALUES = 2**18, 2**20


@survives_fork
@takes(*STUDY_SETTINGS)
def load_study(
    study: Describable,
    *,
    dtype: DTypeLike = np.float64,
    n_jobs: int | None = None,
    cache: str | Path | None = None,
    **settings: Unpack[StudyKeywords],
) -> pl.DataFrame:
    """Read every trial of a study into a frame whose `eeg` column is (channels, samples) volts.

    Parameters
    ----------
    study
        A study file, a BIDS root, recordings (paths, a pattern or objects), or a file from
        `save_study`, which is memory-mapped.
    dtype
        float64 or float32. For float32, each window's mean is removed first, since a DC offset
        would take most of its digits.
    n_jobs
        Threads; by default one for each core.
    cache
        A folder that keeps what `preprocess` made of each recording.
    **settings
        Keys of the study file, which they override. `channels`, `tmin` and `tmax` say what is
        loaded, and `preprocess` and `clean` are applied to it. The rest travel with the frame as
        the defaults of `analyze` and `sweep`.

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
    sources = list_sources(described, given_recordings(study))
    with step_cache(cache, described.analysis) as folder:
        sources = [replace(source, cache=folder) for source in sources]
        table, eeg, seen = _read(sources, dtype, n_jobs)
    check_study(described, sources, seen, table)
    return with_eeg(table.select(pl.exclude(LAYOUT), *LAYOUT), eeg)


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


def _read(
    sources: Sequence[Source], dtype: DTypeLike, n_jobs: int | None
) -> tuple[pl.DataFrame, NDArray[Any], list[Seen]]:
    # The tensor's shape is known only once every recording has been seen. Holding them all open
    # until then would exhaust file handles or memory, so the others open twice.
    ch_names: list[str] = []
    kept: dict[int, RecordedTrials] = {}
    seen, n_trials, n_times = [], 0, 0
    for index, trials in enumerate(map(_open, sources)):
        source = trials.source
        is_cheap = source.is_mapped or source.n_bytes <= _MOST_KEPT_BYTES
        if source.given or len(sources) == 1 or (is_cheap and len(kept) < _MOST_KEPT_OPEN):
            kept[index] = trials
        _place_channels(trials, ch_names)
        trials.check_window(trials.analysis, in_any_channel=bool(trials.analysis.regions))
        seen.append(Seen.of(trials))
        for message in trials.warnings:
            warn(message)
        n_trials += len(trials)
        n_times = max(n_times, trials.analysis.n_times(trials.sfreq), 1)

    eeg = allocate((n_trials, len(ch_names), n_times), dtype)
    tables, first = [], 0
    for index, source in enumerate(sources):
        trials = kept.pop(index) if index in kept else _open(source)
        places = _place_channels(trials, ch_names)
        hidden = _fill(eeg[first : first + len(trials)], trials, places, n_jobs)
        tables.append(_describe_rows(trials, places, ch_names, hidden))
        first += len(trials)
    return combine(tables), eeg, seen


def _open(source: Source) -> RecordedTrials:
    return open_trials(source, steps_to_store(source.steps))


def _picks(trials: RecordedTrials) -> list[int]:
    """The channels to be scored, and those that the study's reference reads."""
    later = [step for step in trials.source.steps if not step.is_stored]
    needed = [pick for step in later for pick in step.needs(trials.signals)]
    if reference := trials.analysis.coherence_with:
        needed += trials.reference_signals.pick([reference])
    return list(dict.fromkeys([*trials.pick(trials.analysis.channels), *needed]))


def _place_channels(trials: RecordedTrials, ch_names: list[str]) -> dict[int, int]:
    """Where each channel to be loaded goes in the tensor. New names are added to `ch_names`."""
    places: dict[int, int] = {}
    for pick in _picks(trials):
        name = trials.signals.ch_names[pick]
        # Two names of this recording may look alike, as O1-A1 and O1-A2 do.
        free = [i for i in range(len(ch_names)) if i not in places.values()]
        place = _find(name, [ch_names[i] for i in free])
        places[pick] = len(ch_names) if place is None else free[place]
        if place is None:
            ch_names.append(name)
    return places


def _find(name: str, names: Sequence[str]) -> int | None:
    return names.index(name) if name in names else match_channel(name, names)


def _fill(
    eeg: NDArray[Any], trials: RecordedTrials, places: dict[int, int], n_jobs: int | None
) -> dict[int, Faults]:
    """Copy one recording's trials into `eeg`. Returns, by pick, the faults that steps hide."""
    analysis, n_times = trials.analysis, trials.analysis.n_times(trials.sfreq)
    first, targets = round(analysis.tmin * trials.sfreq), list(places.values())
    starts = trials.onsets + first
    fits = (starts >= 0) & (starts + n_times <= trials.recording.n_times)
    eeg[~fits] = eeg[:, :, n_times:] = np.nan
    eeg[:, np.delete(np.arange(eeg.shape[1]), targets)] = np.nan
    if trials.kinds(analysis.channels) != ["eeg"]:
        analysis.refuse_steps_for_eeg()
    rows, hidden = np.flatnonzero(fits), dict[int, Faults]({pick: {} for pick in places})
    for windows in trials.signals.cut(Request(rows, list(places), first, n_times, n_jobs)):
        _copy(windows, eeg, rows, targets, n_jobs)
        if windows.faults and not windows.faults.usable().all():
            for channel, pick in enumerate(places):
                reasons = windows.faults.select([channel]).statuses()
                hidden[pick] |= {int(rows[trial]): why for trial, why in reasons.items()}
        rows = rows[len(windows) :]
    if analysis.coherence_with and (early := trials.reference_signals) is not trials.signals:
        rows, picks = np.flatnonzero(fits), early.pick([analysis.coherence_with])
        for windows in early.cut(Request(rows, picks, first, n_times, n_jobs)):
            _copy(windows, eeg, rows, [places[picks[0]]], n_jobs)
            rows = rows[len(windows) :]
    require_whole(trials.files)
    return hidden


def _copy(
    windows: Windows, eeg: NDArray[Any], rows: Rows, targets: list[int], n_jobs: int | None
) -> None:
    """Straight into their place, if that is one block of float64."""
    n_times = windows.n_times
    is_direct = eeg.dtype == np.float64 and targets == list(range(len(targets)))
    place = eeg[rows[0] : rows[len(windows) - 1] + 1]
    # The kernel sorts samples that are stored side by side four times as fast, once it has loaded.
    is_worth_it = windows.layout.step > 1 and place.size >= _FEWEST_KERNEL_VALUES
    if is_worth_it and is_direct and place.shape == (len(windows), len(targets), n_times):
        picks, _, scales, offsets = windows.channels
        signals = windows.layout, windows.starts, picks, n_times, scales, offsets
        active.prepare.prepare(*signals, None, np.empty((n_times, 0)), n_jobs, out=place)
        return

    def work(start: int, stop: int) -> None:
        for trial in range(start, stop):
            if is_direct:
                windows.read_into(trial, eeg[rows[trial], : len(targets), :n_times])
                continue
            volts = np.empty((len(targets), n_times))
            windows.read_into(trial, volts)
            if eeg.dtype == np.float32:
                volts -= volts.mean(axis=-1, keepdims=True)
            eeg[rows[trial], targets, :n_times] = volts

    grain = _FEWEST_SHARED_VALUES // max(len(targets) * n_times, 1) + 1
    run_chunks(work, len(windows), n_jobs, grain=grain)


def _describe_rows(
    trials: RecordedTrials, places: dict[int, int], ch_names: list[str], hidden: dict[int, Faults]
) -> pl.DataFrame:
    """The recording's rows, with the columns that say what `eeg` holds."""
    analysis, signals = trials.analysis, trials.signals
    first, n_times = round(analysis.tmin * trials.sfreq), analysis.n_times(trials.sfreq)
    named = {pick: ch_names[place] for pick, place in places.items()}
    provenance = _provenance(trials, named)
    present = [name if place in places.values() else None for place, name in enumerate(ch_names)]
    layout = layout_columns(trials.sfreq, analysis.tmin, n_times, present, provenance)

    # With regions, a channel's fault is no reason to give up the whole trial.
    whole = (
        signals.faults([], first, n_times) if analysis.regions else trials.faults(analysis, n_times)
    )
    table = flag(make_batch([trials]).table, [whole.get(row) for row in range(len(trials))])
    if signals.faults(list(places), first, n_times).keys() - whole.keys():
        hidden = {pick: hidden[pick] | signals.faults([pick], first, n_times) for pick in places}
    table = table.with_columns(layout)
    for row in sorted(set().union(*hidden.values()) - whole.keys()):
        faults = {named[pick]: reasons[row] for pick, reasons in hidden.items() if row in reasons}
        table[row, "settings"] = replace(provenance, faults=faults).to_json()
    return table


def _provenance(trials: RecordedTrials, named: dict[int, str]) -> Provenance:
    """`named` are the loaded channels, by pick, as the tensor spells them."""
    analysis, signals = trials.analysis, trials.signals
    stored = analysis.model_dump(
        mode="json", exclude_defaults=True, exclude={"preprocess", "montage"}
    )
    stored |= {"tmin": analysis.tmin, "tmax": analysis.tmax}
    stored["channels"] = [named[pick] for pick in trials.pick(analysis.channels)]
    if isinstance(analysis.method, UserCode) and analysis.method.file is None:
        warn(f"A frame cannot hold the measure {analysis.method.name}. Give it to analyze.")
        del stored["method"]
    is_whole = analysis.all_channels or analysis.is_referenced_to_cap
    places = {name: signals.positions.get(signals.ch_names[pick]) for pick, name in named.items()}
    return Provenance(
        analysis=stored,
        cap=[named[pick] for pick in trials.pick(["all"])] if is_whole else None,
        bads=trials.dead,
        positions={name: xyz for name, xyz in places.items() if xyz},
        applied=[repr(step) for step in steps_to_store(trials.source.steps)],
        meg_types={
            name: signals.meg_types[signals.ch_names[pick]]
            for pick, name in named.items()
            if signals.ch_names[pick] in signals.meg_types
        },
        done=signals.done,
    )
