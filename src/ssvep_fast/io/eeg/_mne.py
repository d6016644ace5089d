"""Conversion between MNE's objects and a `Recording`."""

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
from ssvep_fast.io.eeg._marks import Mark, add_triggers, breaks, with_marks
from ssvep_fast.io.eeg._recording import (
    Fetch,
    Recording,
    Span,
    Stored,
    known_positions,
    warn_of_projectors,
)
from ssvep_fast.io.files._access import reading_with_library
from ssvep_fast.io.files._limits import VALUES_IN_MEMORY, check_limit

# MNE's log level is one for the whole process, so threads take turns at changing it.
_QUIET = threading.RLock()
_IN_MEMORY = Path("<memory>")


@contextmanager
def through_mne(path: Path) -> Iterator[None]:
    """Silence MNE, and turn whatever it raises about `path` into an `InputError`."""
    with _QUIET, mne.use_log_level("critical"), reading_with_library(path):
        yield


def from_raw(raw: Any, path: Path | None = None, *, stim_channel: str | None = None) -> Recording:
    """View an `mne.io.Raw` as a recording, with events from annotations and stimulus channel."""
    on_disk = [Path(name) for name in raw.filenames if name]
    path = path or (on_disk[0] if on_disk else _IN_MEMORY)

    def fetch(picks: Sequence[int], start: int, stop: int) -> NDArray[np.float64]:
        if not len(picks) or start >= min(stop, raw.n_times):
            return np.empty((len(picks), max(min(stop, raw.n_times) - start, 0)))
        with reading_with_library(path):
            return raw.get_data(list(picks), start, stop)

    if any(not projector["active"] for projector in raw.info["projs"]):
        warn_of_projectors(path)
    recording = _describe(raw, path, int(raw.n_times), fetch)
    others = [file for file in on_disk if file.is_file() and file.resolve() != path.resolve()]
    recording = replace(recording, files=(path, *others), first_samp=int(raw.first_samp))
    marks = marks_of(raw.annotations, recording.sfreq, raw.first_time)
    return with_marks(recording, add_triggers(marks, recording, stim_channel))


def marks_of(annotations: Any, sfreq: float, start_s: float) -> list[Mark]:
    """MNE's annotations as marks; the data start at `start_s` on their clock."""
    rows = zip(annotations.onset, annotations.description, annotations.duration, strict=True)
    return [
        Mark(float((onset - start_s) * sfreq), str(label), float(np.nan_to_num(duration) * sfreq))
        for onset, label, duration in rows
        if np.isfinite(onset)
    ]


def from_mne_epochs(
    epochs: Any, path: Path = _IN_MEMORY, labels: Sequence[str] | None = None
) -> Recording:
    """Lay epochs end to end, with a break between them and an event at each time zero."""
    data = epochs.get_data(copy=False)
    n_epochs, n_channels, n_samples = data.shape
    if not n_epochs:
        raise InputError(f"{path} holds no epochs: all were dropped.")
    first = round(epochs.tmin * epochs.info["sfreq"])
    # Epochs that start after their time zero are padded back to it.
    lead_in = max(first, 0)
    length = lead_in + n_samples
    samples = np.full((n_channels, n_epochs, length), np.nan)
    samples[:, :, lead_in:] = data.transpose(1, 0, 2)
    stored = Stored(samples.reshape(n_channels, -1), np.ones(n_channels))
    starts = np.arange(n_epochs) * length
    recording = _describe(epochs, path, n_epochs * length, stored)
    data_file = [file for file in [path.with_suffix(".fdt")] if file.is_file()]
    padding = [Span(at, at + lead_in, "before the epoch") for at in starts.tolist() if lead_in]
    spans = (*breaks(starts[1:], "edge of the epoch"), *padding)
    recording = replace(recording, files=(path, *data_file), spans=spans)
    zeros = (starts + lead_in - first).tolist()
    if labels:
        return with_marks(recording, list(map(Mark, zeros, labels)))
    names = {code: str(name) for name, code in epochs.event_id.items()}
    codes = epochs.events[:, 2].tolist()
    marks = [Mark(zero, names[code]) for zero, code in zip(zeros, codes, strict=True)]
    return with_marks(recording, marks, _metadata(epochs.metadata, codes))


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


def to_raw(recording: Recording, data: NDArray[np.float64] | None = None) -> Any:
    """An `mne.io.RawArray` of the recording, or of `data` in place of its samples.

    Events become annotations, and spans become `BAD_` annotations.
    """
    sfreq, names = recording.sfreq, recording.ch_names
    check_limit(recording.path, len(names) * recording.n_times, VALUES_IN_MEMORY, "values")
    data = recording.read() if data is None else data
    durations = recording.durations or (0,) * len(recording.events)
    marks = [Mark(*event, n) for event, n in zip(recording.events, durations, strict=True)]
    for start, stop, reason in recording.spans:
        label = reason if reason.lower().startswith("bad") else f"BAD_{reason}"
        marks.append(Mark(start, label, stop - start))
    with through_mne(recording.path):
        info = mne.create_info(list(names), sfreq, list(recording.ch_types))
        info["bads"] = list(recording.bads)
        for channel in info["chs"]:
            channel["loc"][:3] = recording.positions.get(channel["ch_name"], np.nan)
        raw = mne.io.RawArray(data, info, first_samp=recording.first_samp)
        raw.set_meas_date(recording.meas_date)
        onsets_s, lengths_s = [m.onset / sfreq for m in marks], [m.duration / sfreq for m in marks]
        return raw.set_annotations(mne.Annotations(onsets_s, lengths_s, [m.label for m in marks]))
