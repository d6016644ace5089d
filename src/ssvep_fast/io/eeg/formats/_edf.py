"""EDF, EDF+ and BDF recordings (Kemp and Olivan 2003; BioSemi's 24-bit variant)."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from itertools import accumulate
from pathlib import Path

import numpy as np

from ssvep_fast._errors import InputError, warn
from ssvep_fast.io.eeg._contents import Contents, Mark
from ssvep_fast.io.eeg._marks import annotation_marks, breaks
from ssvep_fast.io.eeg._names import distinct_names
from ssvep_fast.io.eeg._recording import CUT_SHORT, PAUSED, Recording, Stored, UnfamiliarError
from ssvep_fast.io.files._access import Content
from ssvep_fast.io.files._damage import check_surplus, damaged, refuse_text_transfer
from ssvep_kernels.layout import Blocks, Layout

_BLOCK = 256  # bytes of the general header, and of each signal's
_FIELDS = {
    "label": (0, 16),
    "unit": (96, 8),
    "physical_min": (104, 8),
    "physical_max": (112, 8),
    "digital_min": (120, 8),
    "digital_max": (128, 8),
    "n_samples": (216, 8),
}
"""A signal's fields: bytes before each in the headers of one signal, and its width."""
_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
_LEAST_PAUSE_S = 0.002
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_TIME = r"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14"
_RECORD_TIME = rb"[+-]\d+(\.\d+)?"
_ANNOTATED = re.compile(_TIME + r"(\x14*[^\x00\x14][^\x00]*)\x14\x00")


class EdfHeader:
    """The fields that place the samples. Whatever is wrong with them, MNE would misread too."""

    def __init__(self, path: Path, content: Content) -> None:
        self.content, self.is_bdf = content, content[:8] == b"\xffBIOSEMI"
        if self.is_bdf != (path.suffix.lower() == ".bdf") and (self.is_bdf or content[:2] == b"0 "):
            kind = "BDF" if self.is_bdf else "EDF"
            raise InputError(f"{path} is in {kind} format. Rename it to .{kind.lower()}.")
        try:
            self.n_stated, self.record_s = int(self.text(236, 8)), float(self.text(244, 8))
            self.n_signals = int(self.text(252, 4))
            self.sizes = [int(size) for size in self.column("n_samples")]
            if min(self.sizes) < 0 or not sum(self.sizes):
                raise ValueError
        except ValueError:
            raise InputError(
                f"{path} has no valid {path.suffix[1:].upper()} header: it is damaged, cut short "
                "or another kind of file. Copy or export it again."
            ) from None
        self.width, self.n_bytes = 3 if self.is_bdf else 2, _BLOCK * (self.n_signals + 1)
        self.places = [0, *accumulate(self.sizes)]
        self.record_bytes = self.width * self.places[-1]
        self.n_records = (len(content) - self.n_bytes) // self.record_bytes
        if self.n_records < 1:
            raise InputError(f"{path} holds no samples: it was cut short. Copy it again.")
        self.labels = [label.strip().decode("latin-1") for label in self.column("label")]
        self.annotations = [i for i, label in enumerate(self.labels) if label in _ANNOTATIONS]
        self.signals = [i for i in range(self.n_signals) if i not in self.annotations]

    def text(self, start: int, width: int) -> str:
        return self.content[start : start + width].decode("latin-1").partition("\0")[0]

    def column(self, name: str) -> list[bytes]:
        """One field of every signal. Some programs pad with zero bytes in place of spaces."""
        before, width = _FIELDS[name]
        start = _BLOCK + before * self.n_signals
        content = self.content[start : start + width * self.n_signals]
        content = content.replace(b",", b".") if name.endswith(("min", "max")) else content
        cells = np.frombuffer(content, f"S{width}", self.n_signals).tolist()
        return [cell.partition(b"\0")[0] for cell in cells] if b"\0" in content else cells

    def notes(self, signal: int) -> np.ndarray:
        """The bytes of a signal of annotations, a row for each record."""
        shape = (self.n_records, self.width * self.sizes[signal])
        offset = self.n_bytes + self.width * self.places[signal]
        return np.ndarray(shape, np.uint8, self.content, offset, (self.record_bytes, 1))


def read_edf(path: Path, content: Content) -> Contents:
    """Map a recording whose channels all have one rate."""
    header = EdfHeader(path, content)
    labels, signals = header.labels, header.signals
    (length,) = {header.sizes[signal] for signal in signals}
    if int(header.text(184, 8)) != header.n_bytes or not header.record_s > 0:
        raise UnfamiliarError
    check_length(header, path)
    names = distinct_names(labels[signal] for signal in signals)
    folded = [name.lower() for name in names]
    triggers = [folded.index(name) for name in ("status", "trigger") if name in folded]
    records = Blocks(
        np.frombuffer(content, np.uint8),
        header.n_bytes,
        header.n_records,
        length,
        header.record_bytes,
    )
    layout = Layout(f"<i{header.width}", tuple(header.places[i] for i in signals), 1, (records,))
    recording = Recording(
        path=path,
        files=(path,),
        sfreq=length / header.record_s,
        ch_names=names,
        ch_types=tuple("stim" if i in triggers else "eeg" for i in range(len(names))),
        n_times=layout.n_times,
        source=Stored(layout, *_calibration(header, signals, triggers), coded=triggers),
        meas_date=_date(header),
    )
    return describe_edf(header, recording)


def describe_edf(header: EdfHeader, recording: Recording) -> Contents:
    """Add units, annotations and pauses to the samples, whoever has read those."""
    if header.n_records < header.n_stated:
        note = f"holds {header.n_records:,} of its {header.n_stated:,} records"
        recording = replace(recording, notes={CUT_SHORT: f"it {note}"})
        warn(
            f"{recording.path} {note}, so it was cut short. The trials after its end are lost, "
            "with their markers."
        )
    cells, kinds = header.column("unit"), recording.ch_types
    pairs = zip(header.signals, kinds, strict=True)
    units = ["" if kind == "stim" else cells[signal].decode("latin-1") for signal, kind in pairs]
    pauses = _pauses(header) if header.annotations and header.content[195:197] == b"+D" else {}
    marks = _annotations(header, recording, pauses)
    if not pauses:
        return Contents(recording, marks, units)
    resumed = [round(record * header.record_s * recording.sfreq) for record in pauses]

    def stamps() -> np.ndarray:
        paused_s = np.zeros(recording.n_times)
        paused_s[resumed] = list(pauses.values())
        return np.arange(recording.n_times) / recording.sfreq + paused_s.cumsum()

    paused = replace(recording, spans=breaks(resumed, PAUSED))
    return Contents(paused, marks, units, stamps=stamps)


def check_length(header: EdfHeader, path: Path) -> None:
    """A file that is not whole records may have gained or lost its bytes anywhere."""
    stated_start = header.text(184, 8).strip()
    start = int(stated_start) if stated_start.isdecimal() else header.n_bytes
    n_stated = start + header.n_stated * header.record_bytes
    if len(header.content) == n_stated:
        return
    refuse_text_transfer(path, header.content, header.n_bytes)
    if header.n_stated > 0:
        check_surplus(path, header.content, n_stated, header.record_bytes, "records")
    if header.annotations:
        first, last = (row.tobytes() for row in header.notes(header.annotations[0])[[0, -1]])
        if re.match(_RECORD_TIME, first) and not re.match(_RECORD_TIME, last):
            raise damaged(path, "bytes are missing inside it, so its later samples are shifted")


def read_edf_events(content: Content, sfreq: float) -> list[Mark]:
    """The annotations of a file without samples, which Neuracle times from the first sample."""
    return [
        Mark(float(onset) * sfreq, label, float(duration or 0) * sfreq)
        for onset, duration, labels in _ANNOTATED.findall(_as_text(content[_BLOCK:]))
        for label in filter(None, labels.split("\x14"))
    ]


def _as_text(content: bytes) -> str:
    try:
        return content.decode()
    except UnicodeDecodeError:
        return content.decode("latin-1")


def _calibration(
    header: EdfHeader, signals: list[int], triggers: list[int]
) -> tuple[np.ndarray, np.ndarray]:
    """The size of a step and the value at zero, in each channel's unit."""
    names = ("physical_min", "physical_max", "digital_min", "digital_max")
    cells = [column[signal] for column in map(header.column, names) for signal in signals]
    low, high, least, most = ranges = np.array(list(map(float, cells))).reshape(4, -1)
    if not np.isfinite(ranges).all():
        raise UnfamiliarError
    scales = np.where(high == low, 1, high - low) / np.where(most == least, 1, most - least)
    offsets = low - least * scales
    if header.is_bdf:
        scales[triggers], offsets[triggers] = 1, 0
    return scales, offsets


def _date(header: EdfHeader) -> datetime | None:
    """EDF+ gives the year in full. The older field has two digits, for 1985 to 2084."""
    with suppress(ValueError, OverflowError):
        if full := re.fullmatch(r"\S+ (\d+)-(\w{3})-(\d{4})( \S+){3} *", header.text(88, 80)):
            day, month, year = int(full[1]), _MONTHS.index(full[2].upper()) + 1, int(full[3])
        else:
            day, month, year = map(int, header.text(168, 8).split("."))
            year += 2000 if year < 85 else 1900
        clock = re.fullmatch(r" *(\d+)\. *(\d+)\. *(\d+) *", header.text(176, 8))
        hour, minute, second = map(int, clock.groups()) if clock else (0, 0, 0)
        return datetime(year, month, day, hour, minute, second, tzinfo=UTC)
    return None


def _annotations(header: EdfHeader, recording: Recording, pauses: dict[int, float]) -> list[Mark]:
    """The time-stamped annotation lists. The first has no text, and says when the samples start."""
    content = b"".join(header.notes(signal).tobytes() for signal in header.annotations)
    # Most lists only give their record's time, which ends in two separators.
    head, lists = content[:64].decode("latin-1"), filter(None, content.split(b"\x14\0"))
    content = b"\x14\0".join(
        [each.lstrip(b"\0") for each in lists if each[-1] != 0x14 or each.count(0x14) > 1] + [b""]
    )
    first = re.match(_TIME + r"\x14", head)
    rows, shared = [], dict[tuple[str, str, str], list[str]]()
    for onset, duration, labels in _ANNOTATED.findall(_as_text(content)):
        for label in filter(None, labels.split("\x14")):
            # MNE writes an annotation once for each of its channels, as "text@@name".
            bare, _, channel = label.partition("@@")
            channels: list[str] = []
            if channel and channel in recording.ch_names:
                channels = shared.setdefault((onset, duration, label := bare), channels)
                channels.append(channel)
            if len(channels) < 2:
                rows.append((float(onset), float(duration or 0), label, channels))
    if not rows:
        return []
    onsets, durations, names, about = zip(*rows, strict=True)
    times_s = np.array(onsets) - (float(first[1]) if first else 0)
    for record, paused_s in pauses.items():
        # What was noted during a pause goes before it, so that its trial spans the break.
        at_s, step_s = record * header.record_s, 1 / recording.sfreq
        later = times_s > at_s - step_s / 2
        times_s[later] = np.maximum(times_s[later] - paused_s, at_s - step_s)
    return annotation_marks(times_s, durations, names, recording, about)


def _pauses(header: EdfHeader) -> dict[int, float]:
    """The seconds that went by before a record. In EDF+D, each starts with its time."""
    notes = header.notes(header.annotations[0])

    def lag_s(record: int) -> float:
        stamp = re.match(_RECORD_TIME, notes[record].tobytes())
        return float(stamp[0]) - record * header.record_s if stamp else np.nan

    if not lag_s(header.n_records - 1) - lag_s(0) > _LEAST_PAUSE_S:  # as in most such files
        return {}
    steps = np.diff(np.fmax.accumulate(list(map(lag_s, range(header.n_records)))))
    return {int(i) + 1: float(steps[i]) for i in np.flatnonzero(steps > _LEAST_PAUSE_S)}
