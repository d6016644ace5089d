"""XDF files, as LabRecorder writes them: one stream of EEG, and any number with markers."""

import logging
import re
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf

from ssvep_fast._errors import InputError, listing, warn
from ssvep_fast.io.eeg._marks import Mark, breaks, code_label, pulses, with_marks
from ssvep_fast.io.eeg._matrix import Hints, guess_volts, kind_of
from ssvep_fast.io.eeg._names import distinct_names, pick_channels
from ssvep_fast.io.eeg._recording import Recording, Stored
from ssvep_fast.io.eeg._units import volts_per
from ssvep_fast.io.files._access import read_start, reading_with_library
from ssvep_fast.io.files._limits import CHANNELS, VALUES_IN_MEMORY, check_limit

Stream = dict[str, Any]

_KINDS = {"eog": "eog", "ecg": "ecg", "emg": "emg", "eeg": "eeg", "": "eeg"} | dict.fromkeys(
    ("stim", "trigger", "trg", "marker", "markers"), "stim"
)

# With a handler, pyxdf's remarks no longer fall through to standard error.
logging.getLogger("pyxdf").addHandler(logging.NullHandler())


def read_xdf(path: Path, hints: Hints, wanted: str | None) -> Recording:
    """Read the EEG stream, or the one named `wanted`, with all clocks synchronised."""
    if not read_start(path).startswith((b"XDF:", b"\x1f\x8b")):
        raise InputError(f"{path} is not an XDF file, whatever its name. Is it the right file?")
    check_limit(path, path.stat().st_size, 8 * VALUES_IN_MEMORY, "bytes")
    claimed = re.findall(rb"<channel_count>(\d{1,18})", read_start(path, 1_000_000))
    check_limit(path, max(map(int, claimed), default=0), CHANNELS, "channels")
    with reading_with_library(path):
        streams = [s for s in pyxdf.load_xdf(path)[0] if len(s["time_stamps"])]
        eeg = _choose(streams, wanted, path)
        if not eeg.get("footer"):
            warn(f"{path} was not closed properly, so its last seconds may be missing.")
        values, sfreq = np.asarray(eeg["time_series"]).T, _rate(eeg, hints.sfreq, path)
        names, kinds, scales = _channels(eeg, hints, path)
        marks = [mark for s in streams if _holds_markers(s) for mark in _marks(s, eeg, sfreq)]
    for row in (row for row, kind in enumerate(kinds) if kind == "stim"):
        marks += pulses(np.nan_to_num(values[row]), path)
    gaps = np.flatnonzero(np.abs(np.diff(eeg["time_stamps"]) * sfreq - 1) > 1) + 1
    recording = Recording(
        path=path,
        files=(path,),
        sfreq=sfreq,
        ch_names=names,
        ch_types=tuple(kinds),
        n_times=values.shape[1],
        source=Stored(values, np.array(scales)),
        spans=breaks(gaps, "gap in the stream"),
    )
    return with_marks(recording, marks)


def _text(node: Any, key: str) -> str:
    """The text of an XML child, which pyxdf wraps in a list."""
    return str(((node or {}).get(key) or [""])[0] or "").strip()


def _holds_markers(stream: Stream) -> bool:
    info = stream["info"]
    irregular = float(_text(info, "nominal_srate")) == 0 and _text(info, "channel_count") == "1"
    named = "marker" in _text(info, "type").lower()
    return named or irregular or _text(info, "channel_format") == "string"


def _choose(streams: list[Stream], wanted: str | None, path: Path) -> Stream:
    signals = [stream for stream in streams if not _holds_markers(stream)]
    if wanted is None:
        fits = [s for s in signals if _text(s["info"], "type").upper() in ("EEG", "EXG")] or signals
    else:
        fits = [s for s in signals if wanted in (_text(s["info"], "name"), _id(s))]
    if len(fits) == 1:
        return fits[0]
    if not signals:
        raise InputError(f"{path} has no stream with samples. Was the amplifier's stream selected?")
    present = listing(f'"{_text(s["info"], "name")}" (number {_id(s)})' for s in signals)
    fault = f'has no one stream "{wanted}"' if wanted else "has several streams that may be the EEG"
    raise InputError(f"{path} {fault}: {present}. Name one with `stream`.")


def _id(stream: Stream) -> str:
    return str(stream["info"]["stream_id"])


def _rate(stream: Stream, given: float | None, path: Path) -> float:
    """The nominal rate. A stream's timestamps may refute it, and then the user can set another."""
    nominal, measured = (
        float(_text(stream["info"], "nominal_srate")),
        stream["info"]["effective_srate"],
    )
    times = stream["time_stamps"]
    if nominal > 0 and (times[-1] - times[0] < 10 or abs(measured / nominal - 1) < 0.005):
        return nominal
    if given is None and nominal <= 0:
        raise InputError(f"{path}: its EEG stream states no sampling rate. Give it with `sfreq`.")
    if given is None:
        warn(
            f"{path} states {nominal:g} Hz, but its samples arrived at {measured:.5g} Hz: some "
            "were lost, or the rate is wrong and every frequency with it. `sfreq` sets another."
        )
    return given or nominal


def _channels(
    stream: Stream, hints: Hints, path: Path
) -> tuple[tuple[str, ...], list[str], list[float]]:
    """Names, types, and volts for each unit."""
    values = np.asarray(stream["time_series"]).T
    listed = ((stream["info"].get("desc") or [None])[0] or {}).get("channels") or [None]
    nodes = (listed[0] or {}).get("channel") or []
    nodes = nodes if len(nodes) == len(values) else [None] * len(values)
    names = distinct_names(_text(node, "label") or str(i + 1) for i, node in enumerate(nodes))
    kinds = [_KINDS.get(_text(node, "type").lower(), "misc") for node in nodes]
    kinds = [
        kind_of(n).replace("time", "misc") if k == "eeg" else k
        for n, k in zip(names, kinds, strict=True)
    ]
    if hints.stim_channel:
        kinds[pick_channels(names, hints.stim_channel, path)[0]] = "stim"
    volts = guess_volts(values[kinds.index("eeg") if "eeg" in kinds else 0], hints.unit)
    stated = [None if hints.unit else volts_per(_text(node, "unit")) for node in nodes]
    return (
        names,
        kinds,
        [1.0 if k in ("stim", "misc") else v or volts for k, v in zip(kinds, stated, strict=True)],
    )


def _marks(stream: Stream, eeg: Stream, sfreq: float) -> list[Mark]:
    """Each marker at the EEG sample nearest in time."""
    times, sample_times = stream["time_stamps"], np.maximum.accumulate(eeg["time_stamps"])
    inside = np.interp(times, sample_times, np.arange(len(sample_times)))
    onsets = inside + (times - times.clip(sample_times[0], sample_times[-1])) * sfreq
    codes = [row[0] for row in stream["time_series"]]
    if float(_text(stream["info"], "nominal_srate")) > 0 and not isinstance(codes[0], str):
        marks = pulses(np.nan_to_num(codes), "A marker stream")  # sampled, so mostly zeros
        return [Mark(float(onsets[int(mark.onset)]), mark.label) for mark in marks]
    pairs = zip(onsets.tolist(), codes, strict=True)
    return [
        Mark(onset, code_label(code)) for onset, code in pairs if code != "" and abs(onset) < 1e15
    ]
