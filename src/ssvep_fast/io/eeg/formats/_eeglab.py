"""Continuous EEGLAB data sets, with their samples in the `.set` file or in a `.fdt` beside it."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ssvep_fast._errors import InputError, warn
from ssvep_fast.io.eeg._channels import stated_kind
from ssvep_fast.io.eeg._contents import Contents, Mark
from ssvep_fast.io.eeg._marks import annotation_marks
from ssvep_fast.io.eeg._recording import (
    CUT_SHORT,
    Recording,
    Stored,
    UnfamiliarError,
    known_positions,
)
from ssvep_fast.io.eeg.formats._mat5 import Matrix, read_variables
from ssvep_fast.io.files._access import Content, map_file
from ssvep_fast.io.files._damage import check_surplus, refuse_text_transfer

_FIELDS = ("nbchan", "pnts", "trials", "srate", "data", "chanlocs", "event")
_ELECTRODES = ("eeg", "seeg", "ecog", "dbs")
_TYPES = (*_ELECTRODES, "eog", "ecg", "emg", "stim", "misc", "resp", "bio", "gsr", "temperature")
_RARER_TYPES = ("meg", "ref_meg", "csd", "chpi", "exci", "ias", "syst", "dipole", "gof", "fnirs")


def read_eeglab(path: Path, content: Content) -> Contents:
    """Map a data set that was saved as one struct, or as a variable for each field."""
    fields = read_variables(content, (*_FIELDS, "EEG", "ALLEEG"))
    if "EEG" in fields:
        (fields,) = fields["EEG"].records(_FIELDS)
    n_channels, n_times, n_trials = (int(fields[name].value()) for name in _FIELDS[:3])
    channels = [
        {name: field.value() for name, field in record.items()}
        for record in fields["chanlocs"].records(("labels", "type", "X", "Y", "Z"))
    ]
    names = tuple(str(channel["labels"]) for channel in channels)
    unnamed = any(not isinstance(channel["labels"], str) for channel in channels)
    if n_trials != 1 or unnamed or "ALLEEG" in fields or not 0 < n_channels == len(set(names)):
        raise UnfamiliarError
    types, samples, files = tuple(map(_type_of, channels)), fields["data"].value(), [path]
    if isinstance(samples, str):
        files.append(_find_fdt(path, samples))
        samples = map_fdt(files[-1], n_channels, n_times)
    elif np.shape(samples) != (n_channels, n_times):
        raise UnfamiliarError
    recording = Recording(
        path=path,
        files=tuple(files),
        sfreq=float(fields["srate"].value()),
        ch_names=names,
        ch_types=types,
        n_times=n_times,
        source=Stored(samples, np.ones(len(names))),
        positions=_positions(channels, types),
    )
    marks = _events(fields["event"], recording) if "event" in fields else []
    return Contents(up_to_the_cut(recording, samples), marks, ("µV",) * len(names))


def up_to_the_cut(recording: Recording, samples: NDArray[Any]) -> Recording:
    """Shorten it only once the marks are read, so that those beyond the end keep their rows."""
    if (n_times := samples.shape[1]) == recording.n_times:
        return recording
    note = f"it holds {n_times:,} of its {recording.n_times:,} samples"
    return replace(recording, n_times=n_times, notes={CUT_SHORT: note})


def map_fdt(path: Path, n_channels: int, n_times: int) -> NDArray[np.float32]:
    """The samples of a `.fdt` file, which is multiplexed float32 in µV, as far as it goes."""
    content = map_file(path)
    if len(content) != 4 * n_channels * n_times:
        refuse_text_transfer(path, content)
        check_surplus(path, content, 4 * n_channels * n_times)
    n_present = min(len(content) // (4 * n_channels), n_times)
    if n_present < 1:
        raise InputError(f"{path} holds no samples. Copy it again.")
    if n_present < n_times:
        warn(
            f"{path} holds {n_present:,} of its {n_times:,} samples, so it was cut short. "
            "Only trials before its end can be analysed."
        )
    return np.ndarray((n_channels, n_present), "<f4", content, order="F")


def _find_fdt(path: Path, name: str) -> Path:
    """The file that is named, or else the one that was renamed together with the set."""
    for file in (path.parent / name, path.with_suffix(".fdt")):
        if name.endswith(".fdt") and file.is_file():
            return file
    raise UnfamiliarError


def _type_of(channel: dict[str, Any]) -> str:
    stated = channel.get("type")
    kind = stated.strip().lower() if isinstance(stated, str) else "eeg"
    if kind in _RARER_TYPES:
        raise UnfamiliarError
    return kind if kind in _TYPES else stated_kind(kind, otherwise="eeg")


def _positions(
    channels: list[dict[str, Any]], types: tuple[str, ...]
) -> dict[str, tuple[float, float, float]]:
    """EEGLAB's X points at the nose and Y at the left ear. The head's size tells the unit."""
    xyz = np.array([[channel.get(axis) for axis in "YXZ"] for channel in channels], float)
    radii = np.linalg.norm(xyz, axis=1)
    if np.isnan(radii).all():
        return {}
    radius = radii[~np.isnan(radii)].mean()
    metres = 1 if radius < 0.25 else 0.1 if radius < 2.5 else 0.01 if radius < 25 else 0.001
    xyz[[kind not in _ELECTRODES for kind in types]] = math.nan
    places = (xyz * [-metres, metres, metres]).tolist()
    return known_positions([channel["labels"] for channel in channels], places)


def _events(events: Matrix, recording: Recording) -> list[Mark]:
    labels, latencies, durations = [], [], []
    for event in events.records(("type", "latency", "duration")):
        labels.append(event["type"].value())
        latencies.append(float(event["latency"].value()))
        durations.append(float("duration" in event and (event["duration"].value() or 0)))
    if not all(isinstance(label, str | int | float) for label in labels):
        raise UnfamiliarError
    onsets = (np.array(latencies) - 1) / recording.sfreq  # latencies count from 1
    lengths = np.array(durations) / recording.sfreq
    return annotation_marks(onsets, lengths, list(map(str, labels)), recording)
