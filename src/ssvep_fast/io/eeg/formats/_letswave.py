"""Letswave: a header in `.lw6`, and in a `.mat` beside it (epoch, channel, index, z, y, x)."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ssvep_fast._errors import InputError
from ssvep_fast.io.eeg._contents import Contents, Hints, Mark
from ssvep_fast.io.eeg._cut import as_trials, end_to_end, label_epochs
from ssvep_fast.io.eeg._marks import code_label
from ssvep_fast.io.eeg._names import distinct_names
from ssvep_fast.io.eeg._recording import Recording
from ssvep_fast.io.eeg.formats._mat5 import load_mat
from ssvep_fast.io.files._access import reading_with_library, sibling


def read_letswave(path: Path, hints: Hints) -> Contents:
    """Read either file of a pair: one epoch as a continuous recording, and several as trials."""
    header_path = path if path.suffix.lower() != ".mat" else path.with_suffix(".lw6")
    data_path = sibling(path, [".mat"])
    if data_path is None:
        raise InputError(f"{path} needs its data file, {path.stem}.mat. Put it beside the header.")
    with reading_with_library(header_path):
        header = load_mat(header_path)["header"]
        samples = _samples(header, header_path, data_path)
        names = distinct_names(map(str, _field(header["chanlocs"], "labels")))
        sfreq, start_s = float(f"{1 / header['xstep']:.10g}"), float(header["xstart"])
        fields = (_field(header.get("events"), name) for name in ("epoch", "latency", "code"))
        events = [
            (int(epoch) - 1, float(time_s), code_label(code).strip())
            for epoch, time_s, code in zip(*fields, strict=True)
        ]
    if len(names) != samples.shape[1]:
        raise InputError(
            f"{header_path} names {len(names)} channels, and has {samples.shape[1]}. Save it again."
        )
    source = end_to_end(samples)
    recording = Recording(
        path=path,
        files=(header_path, data_path),
        sfreq=sfreq,
        ch_names=names,
        ch_types=("eeg",) * len(names),
        n_times=source.layout.n_times,
        source=source,
    )
    if len(samples) == 1:
        return Contents(recording, [Mark((at - start_s) * sfreq, code) for _, at, code in events])
    labels, notes = label_epochs(events, len(samples), sfreq, hints.markers)
    return Contents(*as_trials(replace(recording, notes=notes), labels, start_s), is_cut=True)


def _samples(header: dict[str, Any], header_path: Path, data_path: Path) -> NDArray[Any]:
    """As (n_epochs, n_channels, n_times)."""
    kind, shape = header.get("filetype", "time_amplitude"), [int(n) for n in header["datasize"]]
    if kind != "time_amplitude" or max(shape[2:5]) > 1:
        raise InputError(
            f"{header_path} holds {kind} of the size {shape}, and not EEG over time. "
            "Give the data set from before that step."
        )
    data = np.asarray(load_mat(data_path).get("data", ()))
    if [n for n in data.shape if n != 1] != [n for n in shape if n != 1]:
        raise InputError(
            f"{data_path} has the size {list(data.shape)}, but {header_path.name} says {shape}. "
            "One is damaged, or they do not belong together."
        )
    return data.reshape(shape[0], shape[1], shape[5])


def _field(structs: Any, name: str) -> list[Any]:
    """One field of an array of structs, which comes as a plain value if there is one struct."""
    values = structs.get(name, []) if isinstance(structs, dict) else []
    return list(values) if isinstance(values, list) or np.ndim(values) else [values]
