"""Tell artefact samples from clean ones: by marked spans, the calibration protocol, or blinks."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from ssvep_fast._errors import InputError, listing, warn
from ssvep_fast.cleaning._pieces import reader
from ssvep_fast.cleaning._protocol import protocol_tasks
from ssvep_fast.cleaning._settings import CleanSettings
from ssvep_fast.io.eeg._names import match_marker, pick_channels
from ssvep_fast.io.eeg._recording import Recording, Span
from ssvep_fast.io.tables._table import numbers, read_table

# Where blinks are largest, best first.
_BLINK_SITES = ("fpz", "fp1", "fp2", "veog", "afz", "af7", "af8", "af3", "af4", "eog")
_BLINK_BAND_HZ = (1.0, 10.0)
_BLINK_GAP_S = 0.5
# Twenty blinks a minute, with the default margin, cover about a quarter of the time.
_MOST_BLINKING = 0.6
# A marker that lasts no longer than this is an instant, not a span.
_LONGEST_TRIGGER_S = 0.1
_CHUNK_SAMPLES = 2**16


class Marks(NamedTuple):
    """Two boolean masks of shape (n_times,). A sample may be in neither."""

    artefact: NDArray[np.bool_]
    clean: NDArray[np.bool_]
    source: str
    """How they were found, in words."""


def find_artefacts(recording: Recording, settings: CleanSettings | None = None) -> Marks:
    """Mark a recording as `settings` say. Spans that it calls unusable are in neither mask."""
    settings = settings or CleanSettings()
    tasks = protocol_tasks(recording.events, recording.sfreq)
    if settings.spans is not None or settings.marker is not None:
        artefact = _mask(_marked_spans(recording, settings), recording.n_times)
        marks = Marks(artefact, ~artefact, "marked spans")
    elif settings.artefacts == "protocol" or (settings.artefacts == "auto" and tasks):
        marks = _protocol_marks(recording, tasks)
    else:
        marks = _blink_marks(recording, settings)
    bad = (span for span in recording.spans if not is_marked_artefact(span, settings))
    widened = ((span.start - settings.n_lags, span.stop + settings.n_lags) for span in bad)
    unusable = _mask(widened, recording.n_times)
    return Marks(marks.artefact & ~unusable, marks.clean & ~unusable, marks.source)


def is_marked_artefact(span: Span, settings: CleanSettings) -> bool:
    """Whether `span` is one of the BAD_ annotations that `settings.marker` names."""
    if settings.marker is None or span.stop == span.start:
        return False
    return match_marker(settings.marker, [span.reason]) is not None


def detect_blinks(
    recording: Recording, *, channel: str | None = None, threshold_uv: float = 100.0
) -> NDArray[np.float64]:
    """Find blinks as the peaks of one channel, filtered to 1–10 Hz.

    Of peaks within 0.5 s of each other, the largest counts.

    Parameters
    ----------
    recording
        From `read_recording` or `from_raw`.
    channel
        By default, the good channel nearest the eyes.
    threshold_uv
        A blink's least size in µV, of either sign. Blinks are smaller far from the eyes and under a
        frontal reference, so look at the signal.

    Returns
    -------
    The peaks' times in seconds, of shape (n_blinks,).
    """
    read = reader(recording, [blink_pick(recording, channel)], *_BLINK_BAND_HZ)
    size = np.empty(recording.n_times)
    for start in range(0, recording.n_times, _CHUNK_SAMPLES):
        stop = min(start + _CHUNK_SAMPLES, recording.n_times)
        size[start:stop] = np.nan_to_num(np.abs(read(start, stop)[0]))
    gap = _BLINK_GAP_S * recording.sfreq
    return signal.find_peaks(size, height=threshold_uv * 1e-6, distance=gap)[0] / recording.sfreq


def blink_pick(recording: Recording, channel: str | None) -> int:
    """The index of `channel`, or of the good channel nearest the eyes."""
    if channel is not None:
        return pick_channels(recording, [channel])[0]
    for site in _BLINK_SITES:
        for index, name in enumerate(recording.ch_names):
            if site in name.casefold() and name not in recording.bads:
                return index
    raise InputError(
        f"{recording.path} has no channel near the eyes to find blinks on. Name one with "
        f"blink_channel, or mark the artefacts. Its channels: {listing(recording.ch_names)}."
    )


def _blink_marks(recording: Recording, settings: CleanSettings) -> Marks:
    channel = recording.ch_names[blink_pick(recording, settings.blink_channel)]
    times = detect_blinks(recording, channel=channel, threshold_uv=settings.blink_threshold_uv)
    if not times.size:
        raise InputError(
            f"{recording.path} has no blink above {settings.blink_threshold_uv:g} µV on {channel}. "
            "Lower the blink threshold, name another blink channel, or mark the artefacts."
        )
    samples = np.round(times * recording.sfreq).astype(int)
    artefact = _mask(_around(samples, settings.margin * recording.sfreq), recording.n_times)
    if artefact.mean() > _MOST_BLINKING:
        warn(
            f"{recording.path}: what passes for blinks on {channel} covers {artefact.mean():.0%} "
            "of the time, so the filter may remove ordinary EEG. Raise the blink threshold."
        )
    blinks = "1 blink" if times.size == 1 else f"{times.size} blinks"
    return Marks(artefact, ~artefact, f"{blinks} detected on {channel}")


def _protocol_marks(recording: Recording, tasks: list[tuple[int, int, str]]) -> Marks:
    still = [(start, stop) for start, stop, task in tasks if task == "still"]
    moving = [(start, stop) for start, stop, task in tasks if task != "still"]
    if not (still and moving):
        raise InputError(
            f"{recording.path} holds no whole calibration, which needs a calibration/still marker "
            "and one of calibration/blink, calibration/head and calibration/face. Its markers: "
            f"{listing(sorted({event.label for event in recording.events}))}."
        )
    artefact, clean = _mask(moving, recording.n_times), _mask(still, recording.n_times)
    return Marks(artefact, clean, f"{len(tasks)} tasks of the calibration protocol")


def _marked_spans(recording: Recording, settings: CleanSettings) -> list[tuple[int, int]]:
    spans = [] if settings.spans is None else _table_spans(settings.spans, recording)
    if settings.marker is None:
        return spans
    annotated = [span[:2] for span in recording.spans if is_marked_artefact(span, settings)]
    if annotated:
        return spans + annotated
    labels = sorted({event.label for event in recording.events})
    label = match_marker(settings.marker, labels, recording.path)
    if label is None:
        known = labels + sorted({span.reason for span in recording.spans})
        raise InputError(
            f'{recording.path} has no marker "{settings.marker}". It has: {listing(known)}.'
        )
    lengths = recording.durations or (0,) * len(recording.events)
    for (sample, name), length in zip(recording.events, lengths, strict=True):
        if name == label and length > _LONGEST_TRIGGER_S * recording.sfreq:
            spans.append((sample, sample + length))
        elif name == label:
            spans += _around([sample], settings.margin * recording.sfreq)
    return spans


def _table_spans(path: Path, recording: Recording) -> list[tuple[int, int]]:
    names = ("onset", "duration")
    table = read_table(path, required=names)
    columns = [numbers(table, name, path).fill_null(np.nan) for name in names]
    length = recording.n_times / recording.sfreq
    spans = []
    for row, (onset, duration) in enumerate(zip(*columns, strict=True), 1):
        if not (0 <= onset < length and 0 < duration <= length):
            raise InputError(
                f"{path}, span {row}: onset {onset:g} and duration {duration:g} do not lie in "
                f"{recording.path.name}, which lasts {length:g} s. Give both in seconds, counted "
                "from the first sample."
            )
        spans.append((round(onset * recording.sfreq), round((onset + duration) * recording.sfreq)))
    return spans


def _around(samples: Iterable[int], reach: float) -> list[tuple[int, int]]:
    return [(sample - round(reach), sample + round(reach) + 1) for sample in samples]


def _mask(spans: Iterable[tuple[int, int]], n_times: int) -> NDArray[np.bool_]:
    mask = np.zeros(n_times, dtype=bool)
    for start, stop in spans:
        mask[max(start, 0) : max(stop, 0)] = True
    return mask
