"""Every format that MNE reads, and conversion between its objects and a `Recording`."""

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

from ssvep_fast._errors import InputError, warn
from ssvep_fast.io._edf import check_edf
from ssvep_fast.io._limits import VALUES_IN_MEMORY, check_limit
from ssvep_fast.io._marks import Mark, breaks, runs, with_marks
from ssvep_fast.io._names import pick_channels
from ssvep_fast.io._recording import Fetch, Recording, Stored
from ssvep_fast.io._text import blaming, read_start, require_file

# MNE's log level is one for the whole process, so threads take turns at changing it.
_QUIET = threading.RLock()
_IN_MEMORY = Path("<memory>")


@contextmanager
def through_mne(path: Path) -> Iterator[None]:
    """Silence MNE, and turn whatever it raises about `path` into an `InputError`."""
    with _QUIET, mne.use_log_level("critical"), blaming(path):
        yield


def read_with_mne(path: Path, stim_channel: str | None = None) -> Recording:
    """Open a continuous or epoched recording, leaving its samples on disk where MNE can."""
    suffix = path.suffix.lower()
    layout = check_edf(path) if suffix in (".edf", ".bdf") else None
    with through_mne(path):
        opened = _open(path)
        if isinstance(opened, mne.BaseEpochs):
            return from_mne_epochs(opened, path)
        # MNE resamples slower channels piece by piece, with artefacts at each piece's edges.
        if layout and layout.mixed_rates:
            check_limit(path, opened.n_times * len(opened.ch_names), VALUES_IN_MEMORY, "values")
            opened.load_data()
        recording = from_raw(opened, path, stim_channel=stim_channel)
        recording.read([0], recording.n_times - 1)  # a cut file fails now, not amid the analysis
    return recording


def _open(path: Path) -> Any:
    name = path.name.lower()
    if name.endswith(".raw"):
        return mne.io.read_raw_egi(path)
    if name.endswith((".fif", ".fif.gz")):
        return _open_fif(path)
    try:
        return mne.io.read_raw(path)
    except (TypeError, RuntimeError, ValueError) as error:
        if str(error).startswith("Unsupported file type"):
            raise InputError(
                f"{path} is in no known format of recording. These are read: .vhdr, .fif, .edf, "
                ".bdf, .gdf, .set, .xdf, .csv, .txt, .mat, .npy, and all that mne.io.read_raw knows."
            ) from None
        if not name.endswith(".set") or "trials" not in str(error):
            raise
    return mne.read_epochs_eeglab(path)


def _open_fif(path: Path) -> Any:
    if not read_start(path).startswith((b"\0\0\0d", b"\x1f\x8b")):
        raise InputError(f"{path} is not a FIF file, whatever its name. Is it the right file?")
    try:
        return mne.io.read_raw_fif(path, allow_maxshield="yes")
    except ValueError:
        kind = mne.what(path)
        if kind == "epochs":
            return mne.read_epochs(path)
        if kind in ("raw", "unknown"):
            raise
    remedy = "Give it with --events, beside its recording." if kind == "events" else ""
    raise InputError(
        f"{path} holds {kind}, not a recording. {remedy or 'Give raw data or epochs.'}"
    )


def from_raw(raw: Any, path: Path | None = None, *, stim_channel: str | None = None) -> Recording:
    """View an `mne.io.Raw` as a recording, with events from annotations and stimulus channel."""
    on_disk = [Path(name) for name in raw.filenames if name]
    path = path or (on_disk[0] if on_disk else _IN_MEMORY)

    def fetch(picks: Sequence[int], start: int, stop: int) -> NDArray[np.float64]:
        if not len(picks) or start >= min(stop, raw.n_times):
            return np.empty((len(picks), max(min(stop, raw.n_times) - start, 0)))
        with blaming(path):
            return raw.get_data(list(picks), start, stop)

    if any(not projector["active"] for projector in raw.info["projs"]):
        warn(f"{path} has projectors that were not applied. Its samples are used as stored.")
    recording = _describe(raw, path, int(raw.n_times), fetch)
    others = [file for file in on_disk if file.is_file() and file.resolve() != path.resolve()]
    recording = replace(recording, files=(path, *others), first_samp=int(raw.first_samp))
    marks = annotation_marks(raw.annotations, recording.sfreq, raw.first_time)
    # Converters often keep each trigger as an annotation too.
    noted = {(round(mark.onset) + lag, mark.label) for mark in marks for lag in (-1, 0, 1)}
    marks += [m for m in _trigger_marks(recording, stim_channel) if m[:2] not in noted]
    return with_marks(recording, marks)


def annotation_marks(annotations: Any, sfreq: float, start_s: float) -> list[Mark]:
    """MNE's annotations as marks; the data start at `start_s` on their clock."""
    rows = zip(annotations.onset, annotations.description, annotations.duration, strict=True)
    return [
        Mark(float((onset - start_s) * sfreq), str(label), float(np.nan_to_num(duration) * sfreq))
        for onset, label, duration in rows
        if np.isfinite(onset)
    ]


def _trigger_marks(recording: Recording, stim_channel: str | None) -> list[Mark]:
    """Where the stimulus channel steps up, as `mne.find_events` has it."""
    kinds = dict(zip(recording.ch_names, recording.ch_types, strict=True))
    names = [name for name in ("STI101", "STI 014", *kinds) if kinds.get(name) == "stim"]
    if not names and not stim_channel:
        return []
    values = recording.read(pick_channels(recording, stim_channel or names[0]))[0]
    codes = np.abs(np.nan_to_num(values)).round().astype(np.int64)
    if recording.path.suffix.lower() == ".bdf":
        # BioSemi reports the amplifier's state above bit 16, and unwired inputs 9-16 read high.
        codes &= 0xFF if np.all(codes & 0xFF00 == 0xFF00) else 0xFFFF
    steps = runs(codes, recording.path)
    marks = [m for m in steps[1:] if codes[int(m.onset)] > codes[int(m.onset) - 1]]
    if np.median(codes) == 0 and any(mark.label == steps[0].label for mark in marks):
        warn(
            f"{recording.path} starts while trigger {steps[0].label} is on. "
            "Its onset is unknown, so it does not count as a marker."
        )
    return marks


def from_mne_epochs(epochs: Any, path: Path = _IN_MEMORY) -> Recording:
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
    recording = replace(
        recording, files=(path, *data_file), spans=breaks(starts[1:], "edge of the epoch")
    )
    labels = {code: str(name) for name, code in epochs.event_id.items()}
    codes = epochs.events[:, 2].tolist()
    marks = [Mark(int(s) + lead_in - first, labels[c]) for s, c in zip(starts, codes, strict=True)]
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
    places = {channel["ch_name"]: channel["loc"][:3] for channel in opened.info["chs"]}
    return Recording(
        path=path,
        files=(path,),
        sfreq=float(opened.info["sfreq"]),
        ch_names=tuple(map(str, opened.ch_names)),
        ch_types=tuple(opened.get_channel_types()),
        n_times=n_times,
        source=source,
        bads=tuple(opened.info["bads"]),
        positions={
            name: (float(xyz[0]), float(xyz[1]), float(xyz[2]))
            for name, xyz in places.items()
            if np.isfinite(xyz).all() and xyz.any()
        },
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


def read_mne_marks(path: Path, recording: Recording) -> list[Mark]:
    """The marks in a file that MNE wrote: events in FIF, or annotations in FIF or text."""
    with through_mne(require_file(path)):
        if read_start(path).startswith((b"\0\0\0d", b"\x1f\x8b")) and mne.what(path) == "events":
            events = mne.read_events(path).tolist()
            return [Mark(sample - recording.first_samp, str(code)) for sample, _, code in events]
        annotations = mne.read_annotations(path)
    start_s = 0.0
    if annotations.orig_time is not None:
        if recording.meas_date is None:
            raise InputError(
                f"{path} gives clock times, but when {recording.path.name} started is unknown. "
                "Give the onsets in seconds from its start."
            )
        start_s = (recording.meas_date - annotations.orig_time).total_seconds()
        start_s += recording.first_samp / recording.sfreq
    return annotation_marks(annotations, recording.sfreq, start_s)
