"""Recordings and labels in MATLAB and NumPy files."""

import zipfile
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ssvep_fast._errors import InputError, choices, listing
from ssvep_fast.io.eeg._clock import Clock, read_clock, settle_rate
from ssvep_fast.io.eeg._contents import Contents, Hints
from ssvep_fast.io.eeg._cut import arrange, as_trials, count_along, end_to_end
from ssvep_fast.io.eeg._marks import code_label
from ssvep_fast.io.eeg._matrix import matrix_contents, time_last
from ssvep_fast.io.eeg._names import count_named, distinct_names
from ssvep_fast.io.eeg._recording import Recording, Span
from ssvep_fast.io.eeg.formats._mat5 import load_mat
from ssvep_fast.io.files._access import map_array, map_file, read_start, reading_with_library
from ssvep_fast.io.files._damage import check_surplus
from ssvep_fast.io.files._limits import VALUES_IN_MEMORY, check_limit

_RATE_NAMES = {"fs", "sfreq", "srate", "fsample", "samplingrate", "samplerate", "samplingfrequency"}
_LABEL_NAMES = {"chnames", "channels", "channelnames", "chanlabels", "labels", "label", "clab"}
_NPY = b"\x93NUMPY"
_TRIAL_AXES = ("trial", "channel", "time")
_FIELDTRIP = {"trial", "time", "label"}


def read_array(path: Path, hints: Hints) -> Contents:
    """Read the file's samples, with the rate and channel names if it has variables for them."""
    variables, wanted = _load(path), hints.variable
    structs = {name.rpartition(".")[0] for name in variables}
    fieldtrip = [s for s in structs if all(f"{s}.{field}" in variables for field in _FIELDTRIP)]
    if fieldtrip and wanted in (None, *fieldtrip):
        return _read_fieldtrip(path, variables, wanted or min(fieldtrip), hints)
    name = _choose(variables, wanted, path)
    array = variables[name]
    if hints.axes and array.ndim < len(hints.axes) and path.suffix.lower() == ".mat":
        array = array.reshape(_stored_shape(path, name) or array.shape)
    if hints.axes or array.squeeze().ndim > 2:
        values = arrange(array, hints.axes, f"{path}: {name}")
    else:
        values = time_last(np.atleast_2d(array.squeeze()), path)
    rates = [v for v in _beside(name, variables, _RATE_NAMES) if _is_real(v) and v.size == 1]
    lists = _beside(name, variables, _LABEL_NAMES)
    fitting = [v.ravel() for v in lists if v.dtype.kind == "U" and v.size == values.shape[-2]]
    # For trials, "labels" may as well be their classes, which repeat.
    fitting = [v for v in fitting if values.ndim == 2 or len(set(v)) == len(v)]
    names = [str(label).strip() for label in fitting[0]] if fitting else None
    sfreq = float(rates[0].item()) if rates else None
    if values.ndim == 2:
        return matrix_contents(path, values, names, hints, sfreq=sfreq)
    return _cut_contents(path, values, names, settle_rate(path, sfreq, hints.sfreq, Clock()), hints)


def _cut_contents(
    path: Path, trials: NDArray[Any], names: list[str] | None, sfreq: float, hints: Hints
) -> Contents:
    source, n_channels = end_to_end(trials), trials.shape[-2]
    recording = Recording(
        path=path,
        files=(path,),
        sfreq=sfreq,
        ch_names=distinct_names(names or map(str, range(1, n_channels + 1))),
        ch_types=("eeg",) * n_channels,
        n_times=source.layout.n_times,
        source=source,
    )
    labels, table = count_along(hints.axes or (), trials.shape)
    return Contents(*as_trials(recording, labels, hints.epoch_tmin or 0), table=table, is_cut=True)


def _stored_shape(path: Path, name: str) -> tuple[int, ...] | None:
    """A MAT variable's shape with its axes of length 1, which pymatreader removes."""
    import h5py
    from scipy.io import whosmat

    with reading_with_library(path):
        if not h5py.is_hdf5(path):
            return next((shape for own, shape, _ in whosmat(path) if own == name), None)
        with h5py.File(path) as file:
            stored = file.get(name.replace(".", "/"))
            return stored.shape[::-1] if stored and stored.dtype.kind in "iuf" else None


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
    # The cells of an array that was stacked are no rivals to it.
    sizes = {name: n for name, n in sizes.items() if name.rpartition(".")[0] not in sizes}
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
        (name.startswith(struct + dot), len(struct), key)
        for key in variables
        for struct, dot, field in [key.rpartition(".")]
        if field.lower().replace("_", "") in meanings
        # A struct beside it describes it, unless that has samples of its own.
        if name.startswith(struct + dot) or not _has_rival(struct, name, variables)
    ]
    return [variables[key] for *_, key in sorted(found, reverse=True)]


def _has_rival(struct: str, name: str, variables: dict[str, NDArray[Any]]) -> bool:
    inside = (value for key, value in variables.items() if key.startswith(f"{struct}."))
    return any(20 * value.size >= variables[name].size for value in inside)


def _load(path: Path) -> dict[str, NDArray[Any]]:
    """Every array, by a name such as `session.train`. A `.npy` file is memory-mapped."""
    with reading_with_library(path):
        if path.suffix.lower() == ".mat":
            return dict(_flatten(load_mat(path)))
        if read_start(path).startswith(_NPY):
            return {"the array": map_npy(path)}
        with zipfile.ZipFile(path) as archive:
            n_bytes = sum(member.file_size for member in archive.infolist())
        check_limit(path, n_bytes, 8 * VALUES_IN_MEMORY, "bytes when unpacked")
        with np.load(path) as arrays:
            return {name: np.asarray(arrays[name]) for name in arrays}


def map_npy(path: Path) -> NDArray[Any]:
    """The array of a `.npy` file, which stays on disk."""
    stored = np.load(path, mmap_mode="r")  # for its header
    content, n_stated = map_file(path), stored.offset + stored.nbytes
    if content[n_stated : n_stated + len(_NPY)] != _NPY:  # else more arrays were saved behind it
        check_surplus(path, content, n_stated)
    return map_array(
        path, stored.dtype, stored.offset, stored.shape, is_fortran=np.isfortran(stored)
    )


def _flatten(struct: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, NDArray[Any]]]:
    for key, value in struct.items():
        if key.startswith("__"):
            continue
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{key}.")
        elif isinstance(value, list) and not all(np.isscalar(item) for item in value):
            kinds = {
                (item.shape, item.dtype) if isinstance(item, np.ndarray) else None for item in value
            }
            alike = len(kinds) == 1 and None not in kinds  # a cell for each trial
            yield prefix + key, np.stack(value) if alike else np.empty(len(value), dtype=object)
            yield from _flatten(
                {str(i + 1): item for i, item in enumerate(value)}, f"{prefix}{key}."
            )
        else:
            yield prefix + key, np.asarray(value)


def _read_fieldtrip(
    path: Path, variables: dict[str, NDArray[Any]], struct: str, hints: Hints
) -> Contents:
    """A FieldTrip struct has its channels in rows, and a time for each sample of each trial."""
    trial, times = variables[f"{struct}.trial"], variables[f"{struct}.time"]
    names = [str(label) for label in variables[f"{struct}.label"].ravel()]
    is_regular = _is_real(trial) and _is_real(times) and trial.size == len(names) * times.size
    if is_regular and times.squeeze().ndim == 1:
        values = np.vstack([trial.reshape(len(names), -1), times.ravel()])
        return matrix_contents(path, values, [*names, "time (s)"], hints)
    if is_regular and times.ndim == 2 and np.allclose(times, times[0]):
        sfreq = settle_rate(path, None, None, read_clock(times[0].astype(np.float64), 1.0))
        cut = hints._replace(axes=_TRIAL_AXES, epoch_tmin=float(times[0, 0]))
        contents = _cut_contents(path, trial.reshape(len(times), len(names), -1), names, sfreq, cut)
    else:
        cells = (_cells(variables, f"{struct}.{field}") for field in ("trial", "time"))
        contents = _unequal_trials(path, list(zip(*cells, strict=False)), names, hints)
    codes = variables.get(f"{struct}.trialinfo", np.empty(0))
    if not (_is_real(codes) and codes.shape[:1] == (len(contents.marks),) and codes.size):
        return contents
    columns = [list(map(code_label, column)) for column in codes.reshape(len(codes), -1).T]
    labels = next((c for c in columns if count_named(set(c), hints.markers)), columns[0])
    pairs = zip(contents.marks, labels, strict=True)
    return contents._replace(marks=[mark._replace(label=label) for mark, label in pairs])


def _cells(variables: dict[str, NDArray[Any]], name: str) -> list[NDArray[Any]]:
    return [variables.get(f"{name}.{i + 1}", np.empty(0)) for i in range(len(variables[name]))]


def _unequal_trials(
    path: Path, trials: list[tuple[NDArray[Any], NDArray[Any]]], names: list[str], hints: Hints
) -> Contents:
    """Pad (samples, times) to common times. No window may reach into the padding."""
    if not trials or not all(
        _is_real(samples) and times.ndim == 1 and 1 < len(times) == samples.size / len(names)
        for samples, times in trials
    ):
        raise InputError(
            f"{path} holds FieldTrip trials that do not fit their times. Save it again."
        )
    longest = max((times for _, times in trials), key=len).astype(np.float64)
    sfreq = settle_rate(path, None, None, read_clock(longest, 1.0))
    if not all(abs(times[0]) * sfreq < len(longest) for _, times in trials):
        raise InputError(
            f"{path} holds FieldTrip trials whose times do not count from their own onsets. "
            "Shift them, as ft_redefinetrial does with cfg.offset."
        )
    firsts = [round(times[0] * sfreq) for _, times in trials]
    earliest = min(*firsts, 0)
    places = [
        (first - earliest, len(times)) for first, (_, times) in zip(firsts, trials, strict=True)
    ]
    length = max(map(sum, places))
    check_limit(path, len(trials) * len(names) * length, VALUES_IN_MEMORY, "values")
    padded, spans = np.full((len(trials), len(names), length), np.nan), []
    for index, ((samples, _), (start, n_times)) in enumerate(zip(trials, places, strict=True)):
        padded[index, :, start : start + n_times] = samples.reshape(len(names), -1)
        at = index * length
        spans += [Span(at, at + start, "before the epoch")] * bool(start)
        spans += [Span(at + start + n_times, at + length, "after the epoch")] * (
            start + n_times < length
        )
    cut = hints._replace(axes=_TRIAL_AXES, epoch_tmin=earliest / sfreq)
    contents = _cut_contents(path, padded, names, sfreq, cut)
    recording = contents.recording
    return contents._replace(recording=replace(recording, spans=(*recording.spans, *spans)))
