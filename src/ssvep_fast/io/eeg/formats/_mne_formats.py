"""Open what no direct reader takes through MNE, and mend or name what its readers pass over."""

import math
import os
import re
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import mne
import numpy as np

from ssvep_fast._errors import InputError, warn
from ssvep_fast.io.eeg._channels import kind_of
from ssvep_fast.io.eeg._contents import Contents, Hints, Mark
from ssvep_fast.io.eeg._cut import EpochEvent
from ssvep_fast.io.eeg._marks import code_label
from ssvep_fast.io.eeg._recording import Recording, Stored
from ssvep_fast.io.eeg._units import UNIT_NAMES, volts_per
from ssvep_fast.io.eeg.formats._edf import EdfHeader, check_length, describe_edf
from ssvep_fast.io.eeg.formats._eeglab import map_fdt, up_to_the_cut
from ssvep_fast.io.eeg.formats._fif_tags import END_OF_MEASUREMENT, find_damage
from ssvep_fast.io.eeg.formats._mat5 import check_mat, load_mat
from ssvep_fast.io.eeg.formats._mne_objects import (
    epochs_contents,
    marks_of,
    raw_contents,
    through_mne,
)
from ssvep_fast.io.files._access import map_file, read_start, require_file
from ssvep_fast.io.files._damage import damaged
from ssvep_fast.io.files._limits import VALUES_IN_MEMORY, check_limit

_FIF_START = (b"\0\0\0d", b"\x1f\x8b")  # the file's ID tag, or gzip's


def read_with_mne(path: Path, hints: Hints) -> Contents:
    """Open a continuous or epoched recording, leaving its samples on disk where MNE can."""
    suffix = path.name.lower().removesuffix(".gz")[-4:]
    with through_mne(path):
        if suffix in (".edf", ".bdf"):
            return _read_edf(path, hints.stim_channel)
        opened = _OPENERS.get(suffix, _open_other)(path)
        if isinstance(opened, mne.BaseEpochs):
            events = _eeglab_events(path, opened) if suffix == ".set" else None
            contents = epochs_contents(opened, path, hints.markers, events)
            return _with_stored_units(contents, opened, suffix)
        contents = raw_contents(opened, path)
        recording = contents.recording
        if recording.files[-1].suffix.lower() == ".fdt":
            samples = map_fdt(recording.files[-1], len(recording.ch_names), recording.n_times)
            recording = replace(recording, source=Stored(samples, np.ones(len(samples))))
            return Contents(
                up_to_the_cut(recording, samples), contents.marks, ["µV"] * len(samples)
            )
        recording.read([0], recording.n_times - 1)  # a cut file fails now, not amid the analysis
        return _with_stored_units(contents, opened, suffix)


def _with_stored_units(contents: Contents, opened: Any, suffix: str) -> Contents:
    """The unit that MNE took the file to have, so that the user's `unit` can replace it."""
    if suffix == ".fif":
        return contents
    stated = getattr(opened, "_orig_units", None) or {}
    applied = [volts_per(stated.get(name, "")) or 1e-6 for name in opened.ch_names]
    if suffix == ".gdf":
        applied = [unit if unit in UNIT_NAMES else 1.0 for unit in opened._raw_extras[0]["units"]]
    return contents._replace(units=[UNIT_NAMES[volts] for volts in applied], applied=applied)


def _open_other(path: Path) -> Any:
    """Where makers share a suffix, `read_raw` tries each and hides why the right one failed."""
    suffix, start = path.suffix.lower(), b"" if path.is_dir() else read_start(path)
    if suffix == ".cnt":
        return (mne.io.read_raw_ant if start[:4] in (b"RIFF", b"RF64") else mne.io.read_raw_cnt)(
            path
        )
    if suffix == ".dat" and path.with_suffix(".dap").is_file():
        return mne.io.read_raw_curry(path)
    try:
        return mne.io.read_raw(path)
    except ValueError as error:
        if not str(error).startswith("Unsupported file type"):
            raise
    raise InputError(
        f"{path} is in no known format of recording. These are read: .vhdr, .fif, .edf, .bdf, "
        ".gdf, .set, .xdf, .csv, .txt, .easy, .mat, .npy, and all that mne.io.read_raw knows."
    )


def _read_edf(path: Path, stim_channel: str | None) -> Contents:
    """MNE brings the channels to one rate. All else is read as for any EDF file."""
    header = EdfHeader(path, map_file(path))
    check_length(header, path)
    # Codes must not be interpolated.
    coded = [name for name in header.labels if kind_of(name) == "stim" or name == stim_channel]
    raw = mne.io.read_raw(path, encoding="latin1", stim_channel=coded or "auto")
    # MNE resamples slower channels piece by piece, with artefacts at each piece's edges.
    check_limit(path, int(raw.n_times) * len(raw.ch_names), VALUES_IN_MEMORY, "values")
    recording = raw_contents(raw.load_data(), path).recording
    sizes = dict(zip(recording.ch_names, (header.sizes[i] for i in header.signals), strict=True))
    most = max(sizes.values())
    slower = {name: recording.sfreq * size / most for name, size in sizes.items() if size < most}
    contents = describe_edf(header, replace(recording, channel_sfreq=slower))
    return contents._replace(applied=raw._raw_extras[0]["units"].tolist())


def _open_eeglab(path: Path) -> Any:
    check_mat(path)
    try:
        return mne.io.read_raw_eeglab(path)
    except TypeError as error:
        if "number of trials" not in str(error):
            raise
    return mne.read_epochs_eeglab(path)


def _eeglab_events(path: Path, epochs: Any) -> list[EpochEvent]:
    """The events of each epoch, with their times.

    MNE names an epoch after all the events in it, so that the trials of one stimulus would have
    different markers with and without a response.
    """
    content = load_mat(path, ["EEG", "event"])
    events = content.get("EEG", content).get("event")
    events = events if isinstance(events, dict) else {}
    types, latencies = (np.ravel(np.array(events.get(k, []), object)) for k in ("type", "latency"))
    n_times, sfreq = len(epochs.times), epochs.info["sfreq"]
    within = []
    for kind, latency in zip(types, latencies, strict=False):
        epoch = math.floor((latency - 0.5) / n_times)  # latencies count from 1
        within.append(
            (epoch, (latency - 1 - epoch * n_times) / sfreq + epochs.tmin, code_label(kind))
        )
    return within


def _open_fif(path: Path) -> Any:
    if not read_start(path).startswith(_FIF_START):
        raise InputError(f"{path} is not a FIF file, whatever its name. Is it the right file?")
    _check_fif(path)
    try:
        raw = mne.io.read_raw_fif(path, allow_maxshield="yes")
        for later_part in raw.filenames[1:]:
            _check_fif(Path(later_part))
        return _without_lost_end(raw, path)
    except InputError:
        raise
    except ValueError as error:
        if "Split raw file" in str(error):
            raise
        kind = mne.what(path)
        if kind == "epochs":
            return mne.read_epochs(path)
        if kind in ("raw", "unknown"):
            raise
    remedy = "Give it with `events`, beside its recording." if kind == "events" else ""
    raise InputError(
        f"{path} holds {kind}, not a recording. {remedy or 'Give raw data or epochs.'}"
    )


def _check_fif(path: Path) -> None:
    """MNE stops at a broken tag, or passes over it, as if the samples had never been there."""
    content = map_file(path)
    if content[:2] != _FIF_START[1] and (fault := find_damage(content)):
        raise damaged(path, fault)


def _without_lost_end(raw: Any, path: Path) -> Any:
    """MNE opens a FIF file that lacks its end, and fails only on reading the last samples."""
    with Path(raw.filenames[-1]).open("rb") as file:
        file.seek(max(file.seek(0, os.SEEK_END) - 1_000_000, 0))
        if path.suffix == ".gz" or END_OF_MEASUREMENT.search(file.read()):
            return raw

    def is_lost(sample: int) -> bool:
        try:
            raw.get_data([0], sample, sample + 1)
        except (ValueError, AttributeError):
            return True
        return False

    end_s = (bisect_left(range(raw.n_times), True, key=is_lost) - 1) / raw.info["sfreq"]
    if end_s < 0:
        raise InputError(f"{path} holds no samples: it was cut short. Copy it again.")
    warn(f"{path} was cut short after {end_s:.1f} s. Later trials are lost, with their markers.")
    return raw.crop(0, end_s)


_OPENERS: dict[str, Callable[[Path], Any]] = {
    ".fif": _open_fif,
    ".set": _open_eeglab,
    ".raw": lambda path: mne.io.read_raw_egi(path),
}


def read_mne_marks(path: Path, recording: Recording) -> list[Mark]:
    """The marks in a file that MNE wrote: events in FIF, or annotations in FIF or text."""
    with through_mne(require_file(path)):
        if read_start(path).startswith(_FIF_START) and mne.what(path) == "events":
            events = mne.read_events(path).tolist()
            return [Mark(sample - recording.first_samp, str(code)) for sample, _, code in events]
        annotations = mne.read_annotations(path)
    # MNE does not read back the date of a text file if it falls on a whole second.
    dated = re.search(rb"# orig_time : ([\d-]+ [\d:]+)\s", read_start(path, 100))
    origin = datetime.fromisoformat(f"{dated[1].decode()}Z") if dated else annotations.orig_time
    if origin is None or (recording.meas_date is None and origin.year == 1970):  # as in a CSV file
        marks = marks_of(annotations, recording.sfreq, -origin.timestamp() if origin else 0)
        return _from_first_sample(marks, path, recording)
    if recording.meas_date is None:
        raise InputError(
            f"{path} gives clock times, but when {recording.path.name} started is unknown. "
            "Give the onsets in seconds from its start."
        )
    start_s = (recording.meas_date - origin).total_seconds()
    return marks_of(annotations, recording.sfreq, start_s + recording.first_samp / recording.sfreq)


def _from_first_sample(marks: list[Mark], path: Path, recording: Recording) -> list[Mark]:
    """Without a date, MNE saves a recording's annotations with `first_samp` in their onsets.

    It takes those that it is given to be without, and nothing in a file tells the two apart.
    """
    first = recording.first_samp
    if not first or recording.meas_date or any(mark.onset < first - 0.5 for mark in marks):
        return marks
    shifted = [mark._replace(onset=mark.onset - first) for mark in marks]
    own = {event.sample for event in recording.events}
    if own and own <= {round(mark.onset) for mark in marks}:
        return marks
    is_copy = own and own <= {round(mark.onset) for mark in shifted}
    if marks and not is_copy and all(mark.onset < recording.n_times for mark in marks):
        warn(
            f"{recording.path.name} has no date and was cropped (first_samp is {first}). The "
            f"onsets of {path} are taken to include those {first / recording.sfreq:g} s, as when "
            'MNE saves its annotations. If they do not, give them as a table with "onset".'
        )
    return shifted
