"""What MNE's `Raw`, `Epochs` and `Annotations` hold."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import mne
import numpy as np
import polars as pl
from numpy.typing import NDArray

from ssvep_fast._errors import InputError
from ssvep_fast.io.eeg._contents import Contents, Mark
from ssvep_fast.io.eeg._cut import UNMARKED, EpochEvent, as_trials, end_to_end, label_epochs
from ssvep_fast.io.eeg._names import count_named
from ssvep_fast.io.eeg._recording import (
    Fetch,
    Recording,
    Stored,
    known_positions,
    warn_of_active_shielding,
    warn_of_projectors,
)
from ssvep_fast.io.files._access import reading_with_library

# MNE's log level is one for the whole process, so threads take turns at changing it.
_QUIET = threading.RLock()
_IN_MEMORY = Path("<memory>")


@contextmanager
def through_mne(path: Path) -> Iterator[None]:
    """Silence MNE, and turn whatever it raises about `path` into an `InputError`."""
    with _QUIET, mne.use_log_level("critical"), reading_with_library(path):
        yield


def raw_contents(raw: Any, path: Path | None) -> Contents:
    """What an `mne.io.Raw` holds. Its samples are volts."""
    on_disk = [Path(name) for name in raw.filenames if name]
    path = path or (on_disk[0] if on_disk else _IN_MEMORY)

    def fetch(picks: Sequence[int], start: int, stop: int) -> NDArray[np.float64]:
        if not len(picks) or start >= min(stop, raw.n_times):
            return np.empty((len(picks), max(min(stop, raw.n_times) - start, 0)))
        with reading_with_library(path):
            return raw.get_data(list(picks), start, stop)

    if any(not projector["active"] for projector in raw.info["projs"]):
        warn_of_projectors(path)
    if raw.info.get("maxshield"):
        warn_of_active_shielding(path)
    recording = _describe(raw, path, int(raw.n_times), fetch)
    others = [file for file in on_disk if file.is_file() and file.resolve() != path.resolve()]
    recording = replace(recording, files=(path, *others), first_samp=int(raw.first_samp))
    marks = marks_of(raw.annotations, recording.sfreq, raw.first_time)
    return Contents(recording, marks, ("V",) * len(raw.ch_names))


def marks_of(annotations: Any, sfreq: float, start_s: float) -> list[Mark]:
    """MNE's annotations as marks; the data start at `start_s` on their clock."""
    onsets = ((annotations.onset - start_s) * sfreq).tolist()
    lengths = (np.nan_to_num(annotations.duration) * sfreq).tolist()
    rows = zip(onsets, annotations.description, lengths, annotations.ch_names, strict=True)
    return [
        Mark(onset, str(label), length, tuple(channels))
        for onset, label, length, channels in rows
        if np.isfinite(onset)
    ]


def epochs_contents(
    epochs: Any, path: Path, named: tuple[str, ...], events: Sequence[EpochEvent] | None = None
) -> Contents:
    """Epochs end to end, with a mark at each time zero. Their samples are volts.

    `events` are those within the epochs, where the file has others than MNE gives.
    """
    data = epochs.get_data(copy=False)
    if not len(data):
        raise InputError(f"{path} holds no epochs: all were dropped.")
    recording = _describe(epochs, path, len(data) * data.shape[-1], end_to_end(data))
    data_file = [file for file in [path.with_suffix(".fdt")] if file.is_file()]
    recording = replace(
        recording,
        files=(path, *data_file),
        drop_log=tuple(", ".join(reasons) for reasons in epochs.drop_log),
        selection=tuple(map(int, epochs.selection)),
    )
    names = {code: str(name) for name, code in epochs.event_id.items()}
    codes = epochs.events[:, 2].tolist()
    stated = [names[code] for code in codes]
    table = None if events else _metadata(epochs.metadata, codes)
    if not events:
        events = [(epoch, 0, label) for epoch, label in enumerate(stated)]
        if epochs.annotations and count_named({*stated, *map(str, codes)}, named) < len(named):
            within = enumerate(epochs.get_annotations_per_epoch())
            events += [(epoch, at, str(label)) for epoch, notes in within for at, _, label in notes]
    labels, notes = label_epochs(events, len(data), recording.sfreq, named)
    labels = [
        mne_label if label == UNMARKED else label
        for label, mne_label in zip(labels, stated, strict=True)
    ]
    cut = as_trials(replace(recording, notes=notes), labels, epochs.tmin)
    return Contents(*cut, ("V",) * data.shape[1], table=table, is_cut=True)


def _metadata(frame: Any, codes: list[int]) -> pl.DataFrame:
    """The epochs' metadata, and their event codes as `value`."""
    columns = {"value": pl.Series(codes)}
    for name in () if frame is None else frame.columns:
        cells = frame[name].astype(object).where(frame[name].notna(), None).tolist()
        column = pl.Series(cells, strict=False)
        if not column.dtype.is_nested() and column.dtype != pl.Object:
            columns[str(name)] = column
    return pl.DataFrame(columns)


def _describe(opened: Any, path: Path, n_times: int, source: Stored | Fetch) -> Recording:
    places = (channel["loc"][:3].tolist() for channel in opened.info["chs"])
    return Recording(
        path=path,
        files=(path,),
        sfreq=float(opened.info["sfreq"]),
        ch_names=tuple(map(str, opened.ch_names)),
        ch_types=tuple(opened.get_channel_types()),
        n_times=n_times,
        source=source,
        bads=tuple(opened.info["bads"]),
        positions=known_positions(opened.ch_names, places),
        meas_date=opened.info["meas_date"],
    )
