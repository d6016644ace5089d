"""Recordings and labels in MATLAB and NumPy files."""

import zipfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ssvep_fast._errors import InputError, choices, listing
from ssvep_fast.io.eeg._matrix import Hints, matrix_recording, time_last
from ssvep_fast.io.eeg._recording import Recording
from ssvep_fast.io.files._access import read_start, reading_with_library
from ssvep_fast.io.files._limits import VALUES_IN_MEMORY, check_limit

_RATE_NAMES = {"fs", "sfreq", "srate", "fsample", "samplingrate", "samplerate", "samplingfrequency"}
_LABEL_NAMES = {"chnames", "channels", "channelnames", "chanlabels", "labels", "label", "clab"}
_FIELDTRIP = {"trial", "time", "label"}


def read_array(path: Path, hints: Hints, variable: str | None) -> Recording:
    """Read the file's matrix, with the rate and channel names if it has variables for them."""
    variables = _load(path)
    structs = {name.rpartition(".")[0] for name in variables}
    fieldtrip = [s for s in structs if all(f"{s}.{field}" in variables for field in _FIELDTRIP)]
    if fieldtrip and variable in (None, *fieldtrip):
        return _read_fieldtrip(path, variables, variable or min(fieldtrip), hints)
    name = _choose(variables, variable, path)
    matrix = np.atleast_2d(variables[name].squeeze())
    if matrix.ndim > 2:
        raise InputError(
            f"{path}: {name} has the shape {matrix.shape}, but a recording is channels × samples. "
            "For trials that are already cut, make mne.EpochsArray of them and use from_epochs."
        )
    values = time_last(matrix, path)
    rates = [v for v in _beside(name, variables, _RATE_NAMES) if _is_real(v) and v.size == 1]
    names = [
        [str(label).strip() for label in value.ravel()]
        for value in _beside(name, variables, _LABEL_NAMES)
        if value.dtype.kind == "U" and value.size == len(values)
    ]
    sfreq = float(rates[0].item()) if rates else None
    return matrix_recording(path, values, names[0] if names else None, hints, sfreq=sfreq)


def read_vector(path: Path) -> NDArray[Any]:
    """The one row or column of labels in a file."""
    vectors = {n: v for n, v in _load(path).items() if v.squeeze().ndim == 1 and _is_real(v)}
    if len(vectors) > 1:
        vectors = {n: v for n, v in vectors.items() if np.all(v == np.round(v))} or vectors
    if len(vectors) != 1:
        raise InputError(
            f"{path} must hold one row or column of numbers, a label for each sample. "
            f"It has: {listing(vectors)}."
        )
    return np.nan_to_num(vectors.popitem()[1].ravel())


def _is_real(value: NDArray[Any]) -> bool:
    return value.dtype.kind in "iuf"


def _choose(variables: dict[str, NDArray[Any]], wanted: str | None, path: Path) -> str:
    """The variable asked for, or else the only one of its size."""
    sizes = {name: v.size for name, v in variables.items() if _is_real(v) and v.size > 1}
    if wanted is not None:
        fits = [name for name in sizes if wanted in (name, name.rpartition(".")[2])]
        if len(fits) != 1 and wanted not in fits:
            raise InputError(f'{path} has no one matrix "{wanted}". {choices(wanted, sizes)}')
        return wanted if wanted in fits else fits[0]
    matrices = {name: n for name, n in sizes.items() if variables[name].squeeze().ndim > 1} or sizes
    large = [name for name, size in matrices.items() if 20 * size >= max(matrices.values())]
    if not large:
        raise InputError(f"{path} holds no matrix of real numbers. It has: {listing(variables)}.")
    if len(large) > 1:
        shapes = listing(f"{name} {variables[name].shape}" for name in large)
        raise InputError(f"{path} holds several matrices: {shapes}. Name one with `variable`.")
    return large[0]


def _beside(
    name: str, variables: dict[str, NDArray[Any]], meanings: set[str]
) -> list[NDArray[Any]]:
    """The variables with these names, in the struct of `name` or around it, nearest first."""
    found = [
        (len(struct), key)
        for key in variables
        for struct, dot, field in [key.rpartition(".")]
        if name.startswith(struct + dot) and field.lower().replace("_", "") in meanings
    ]
    return [variables[key] for _, key in sorted(found, reverse=True)]


def _load(path: Path) -> dict[str, NDArray[Any]]:
    """Every array, by a name such as `session.train`. A `.npy` file is memory-mapped."""
    with reading_with_library(path):
        if path.suffix.lower() == ".mat":
            from pymatreader import read_mat

            return dict(_flatten(read_mat(str(path))))
        if read_start(path).startswith(b"\x93NUMPY"):
            return {"the array": np.asarray(np.load(path, mmap_mode="r"))}
        with zipfile.ZipFile(path) as archive:
            n_bytes = sum(member.file_size for member in archive.infolist())
        check_limit(path, n_bytes, 8 * VALUES_IN_MEMORY, "bytes when unpacked")
        with np.load(path) as arrays:
            return {name: np.asarray(arrays[name]) for name in arrays}


def _flatten(struct: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, NDArray[Any]]]:
    for key, value in struct.items():
        if key.startswith("__"):
            continue
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{key}.")
        elif isinstance(value, list) and not all(np.isscalar(item) for item in value):
            yield prefix + key, np.empty(len(value), dtype=object)
            yield from _flatten(
                {str(i + 1): item for i, item in enumerate(value)}, f"{prefix}{key}."
            )
        else:
            yield prefix + key, np.asarray(value)


def _read_fieldtrip(
    path: Path, variables: dict[str, NDArray[Any]], struct: str, hints: Hints
) -> Recording:
    """A FieldTrip struct has its channels in rows, and a time for each sample."""
    trial, times = variables[f"{struct}.trial"], variables[f"{struct}.time"]
    names = [str(label) for label in variables[f"{struct}.label"].ravel()]
    if not (_is_real(trial) and _is_real(times)) or trial.size != len(names) * times.size:
        raise InputError(
            f"{path} holds FieldTrip trials, not one continuous recording. Read it with "
            "mne.read_epochs_fieldtrip, and use from_epochs or save it as -epo.fif."
        )
    values = np.vstack([trial.reshape(len(names), -1), times.ravel()])
    return matrix_recording(path, values, [*names, "time (s)"], hints)
