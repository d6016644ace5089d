"""EDF, EDF+ and BDF recordings (Kemp and Olivan 2003; BioSemi's 24-bit variant)."""

import re
from contextlib import suppress
from datetime import UTC, datetime
from itertools import accumulate
from pathlib import Path

import numpy as np

from ssvep_fast._errors import InputError, warn
from ssvep_fast.io.eeg._marks import Mark, add_triggers, annotation_marks, with_marks
from ssvep_fast.io.eeg._names import distinct_names
from ssvep_fast.io.eeg._recording import Recording, Stored, UnfamiliarError
from ssvep_fast.io.files._access import Content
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
_VOLTS = {b"uV": 1e-6, b"\xb5V": 1e-6, b"\x83\xcaV": 1e-6, b"mV": 1e-3}  # µ in Latin-1, Shift JIS
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_TIME = r"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14"
_ANNOTATED = re.compile(_TIME + r"(\x14*[^\x00\x14][^\x00]*)\x14\x00")


class _EdfHeader:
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
        if self.n_records < self.n_stated:
            warn(
                f"{path} holds {self.n_records:,} of its {self.n_stated:,} records, so it was cut "
                "short. The trials after its end are lost, with their markers."
            )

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


def read_edf(path: Path, content: Content, stim_channel: str | None) -> Recording:
    """Map a recording whose channels all have one rate."""
    header = _EdfHeader(path, content)
    labels = [label.strip().decode("latin-1") for label in header.column("label")]
    notes = [i for i, label in enumerate(labels) if label in ("EDF Annotations", "BDF Annotations")]
    if notes and content[195:197] == b"+D":
        _refuse_pauses(path, header, notes[0])
    signals = [i for i in range(len(labels)) if i not in notes]
    (length,) = {header.sizes[signal] for signal in signals}
    if int(header.text(184, 8)) != header.n_bytes or not header.record_s > 0:
        raise UnfamiliarError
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
    marks = _annotations(b"".join(header.notes(signal).tobytes() for signal in notes), recording)
    return with_marks(recording, add_triggers(marks, recording, stim_channel))


def _calibration(
    header: _EdfHeader, signals: list[int], triggers: list[int]
) -> tuple[np.ndarray, np.ndarray]:
    """Volts in a step and volts at zero, for each channel."""
    names = ("physical_min", "physical_max", "digital_min", "digital_max")
    cells = [column[signal] for column in map(header.column, names) for signal in signals]
    low, high, least, most = ranges = np.array(list(map(float, cells))).reshape(4, -1)
    if not np.isfinite(ranges).all():
        raise UnfamiliarError
    scales = np.where(high == low, 1, high - low) / np.where(most == least, 1, most - least)
    offsets, units = low - least * scales, header.column("unit")
    volts = np.array([_VOLTS.get(units[signal].strip(), 1.0) for signal in signals])
    volts[triggers] = 1
    if header.is_bdf:
        scales[triggers], offsets[triggers] = 1, 0
    return scales * volts, offsets * volts


def _date(header: _EdfHeader) -> datetime | None:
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


def _annotations(content: bytes, recording: Recording) -> list[Mark]:
    """The time-stamped annotation lists. The first has no text, and says when the samples start."""
    # Most lists only give their record's time, which ends in two separators.
    head, lists = content[:64].decode("latin-1"), filter(None, content.split(b"\x14\0"))
    content = b"\x14\0".join(
        [each.lstrip(b"\0") for each in lists if each[-1] != 0x14 or each.count(0x14) > 1] + [b""]
    )
    try:
        text = content.decode()
    except UnicodeDecodeError:
        text = content.decode("latin-1")
    first = re.match(_TIME + r"\x14", head)
    rows, shared = [], set()
    for onset, duration, labels in _ANNOTATED.findall(text):
        for label in filter(None, labels.split("\x14")):
            # MNE writes an annotation once for each of its channels, as "text@@name".
            bare, _, channel = label.partition("@@")
            if channel in recording.ch_names and channel:
                if (onset, duration, bare) in shared:
                    continue
                shared.add((onset, duration, label := bare))
            rows.append((float(onset), float(duration or 0), label))
    if not rows:
        return []
    onsets, durations, names = zip(*rows, strict=True)
    start_s = float(first[1]) if first else 0
    return annotation_marks(np.array(onsets) - start_s, durations, names, recording)


def _refuse_pauses(path: Path, header: _EdfHeader, signal: int) -> None:
    """Each record of an EDF+D file starts with its time. Most such files have no real pause."""
    times_s = []
    for record in (0, header.n_records - 1):
        stamp = re.match(rb"[+-]\d+(\.\d+)?", header.notes(signal)[record].tobytes())
        times_s.append(float(stamp[0]) if stamp else record * header.record_s)
    paused_s = times_s[1] - times_s[0] - (header.n_records - 1) * header.record_s
    if paused_s > 0.002:
        raise InputError(
            f"{path} is discontinuous (EDF+D), with {paused_s:g} s of pauses that would shift its "
            "markers. Split it into continuous files, as EDFbrowser's EDF+D converter does."
        )
