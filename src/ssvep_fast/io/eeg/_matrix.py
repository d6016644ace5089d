"""Make a recording of rows of numbers: tell the EEG from clock, counters and markers."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ssvep_fast._errors import InputError
from ssvep_fast.io.eeg._clock import Clock, read_clock
from ssvep_fast.io.eeg._marks import Mark, breaks, pulses, run_ends, runs, with_marks
from ssvep_fast.io.eeg._names import distinct_names, pick_channels
from ssvep_fast.io.eeg._recording import Recording, Stored
from ssvep_fast.io.eeg._units import settle_rate, volts_per
from ssvep_fast.io.files._limits import CHANNELS, check_limit

_KINDS_BY_NAME = {
    "time": r"(lsl|unix)?(time(stamp)?s?|t|seconds)(s|secs?|seconds|ms|us|µs|\d+hz)?",
    "stim": r"(marker|trigger|event|label|stim|stimulus|stimulation|sti|status|class|trig)s?"
    r"(channel|code|id|value|valueint)?\d*|condition|target",
    "misc": r"(sample|packet|package|frame)s?(index|number|num|id)?|index|column1|unnamed0|epoch"
    r"|(eeg)?(counter|interpolated|battery|timestamp|event|marker|cq|eq|mot|pow|hsi|ppg).*"
    r"|(acc|accel|accelerometer|gyro|gyroscope|mag)(channel)?[xyz\d]"
    r"|(delta|theta|alpha|beta|gamma|analog|digital|other|notused).*"
    r"|headbandon|validation.*|trial|block|subject|session|frequency",
    "eog": r"[hv]?eog.*",
    "ecg": r"e[ck]g.*",
    "emg": r"emg.*",
}
_UNIT_IN_NAME = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]$")
_MOST_CODES = 64
_SHORTEST_TRIAL_S = 0.5


class Hints(NamedTuple):
    """What the user says about a file that does not say it itself."""

    sfreq: float | None = None
    unit: str | None = None
    stim_channel: str | None = None


def kind_of(name: str) -> str:
    """The channel type that a column's name implies, or "time"."""
    folded = re.sub(r"[\W_]", "", name.lower())
    return next((k for k, regex in _KINDS_BY_NAME.items() if re.fullmatch(regex, folded)), "eeg")


def time_last(values: NDArray[Any], path: Path) -> NDArray[Any]:
    """Turn a matrix so that its long side, which is time, comes last."""
    values = values if values.shape[0] <= values.shape[1] else values.T
    require_length(values.shape, path)
    return values


def require_length(shape: tuple[int, ...], path: Path) -> None:
    """A recording has far more samples than channels."""
    n_channels, n_times = shape
    check_limit(path, n_channels, CHANNELS, "channels")
    if not n_channels or n_times < max(2 * n_channels, 32):
        raise InputError(
            f"{path} holds {n_channels} × {n_times} numbers, too few for a recording, or to tell "
            "channels from samples. A trial log goes in `log`, and a list of events in `events`."
        )


def matrix_recording(
    path: Path,
    values: NDArray[Any],
    names: Sequence[str] | None,
    hints: Hints,
    *,
    sfreq: float | None = None,
    marks: Sequence[Mark] = (),
) -> Recording:
    """A recording of (channels, samples) `values`; `sfreq` is the rate that the file states.

    Rows without `names` are numbered from 1, and their content tells what they are.
    """
    kinds = list(map(kind_of, names) if names else map(_kind_by_content, values))
    given = list(names or map(str, range(1, len(values) + 1)))
    clock = _clock(values, given, kinds)
    units = [(found := _UNIT_IN_NAME.search(name)) and volts_per(found[1]) for name in given]
    given = [_UNIT_IN_NAME.sub("", n) if unit else n for n, unit in zip(given, units, strict=True)]
    coded = [row for row, kind in enumerate(kinds) if kind == "stim"]
    if hints.stim_channel:
        coded = pick_channels(given, hints.stim_channel, path)
        kinds[coded[0]] = "stim"
    if "eeg" not in kinds:
        raise InputError(
            f"{path} holds no EEG, only times, counters or codes. A file with a label for each "
            "sample goes in `labels`, and a list of events in `events`, beside the recording."
        )
    volts = guess_volts(values[kinds.index("eeg")], hints.unit)
    scales = [
        u or (1 if k in ("time", "stim", "misc") else volts)
        for u, k in zip(units, kinds, strict=True)
    ]
    recording = Recording(
        path=path,
        files=(path,),
        sfreq=sfreq or settle_rate(path, hints.sfreq, clock.sfreq),
        ch_names=distinct_names(given),
        ch_types=tuple("misc" if kind == "time" else kind for kind in kinds),
        n_times=values.shape[1],
        source=Stored(values, np.array(scales, dtype=np.float64)),
        spans=breaks(clock.gaps, "gap in the timestamps"),
    )
    # Without names, a second row of codes could be anything: a flag, a button, a battery level.
    return _with_codes(recording, values, coded if names else coded[:1], list(marks))


def guess_volts(channel: NDArray[Any], unit: str | None) -> float:
    """Volts in one unit. Unless told, EEG that varies by less than 0.01 is in V, and else in µV."""
    if unit and (volts := volts_per(unit)):
        return volts
    sample = channel[:100_000].astype(np.float64)
    steps = np.abs(np.diff(sample[np.abs(sample) < 1e30]))
    steps = steps[steps > 0]
    return 1.0 if len(steps) and np.median(steps) < 0.01 else 1e-6


def _kind_by_content(row: NDArray[Any]) -> str:
    """A clock only rises; codes are a few whole numbers, which seldom change. EEG does neither."""
    for part in (row[:1000], row):  # the start rules out EEG, without reading all of it
        rises, changes = np.mean(part[1:] > part[:-1]), np.mean(part[1:] != part[:-1])
        if rises > 0.9 and np.mean(part[1:] < part[:-1]) < 0.01:
            kind = "time" if np.all(part[1:] >= part[:-1]) else "misc"
        elif changes < 0.25 and np.all(part == np.round(part)):
            kind = "stim"
        else:
            return "eeg"
    # A dead electrode is constant too, and must be found flat rather than passed over.
    return "eeg" if kind == "stim" and not 1 < len(np.unique(row)) <= _MOST_CODES else kind


def _clock(values: NDArray[Any], names: list[str], kinds: list[str]) -> Clock:
    """The first column of times that tells the rate, or else any that shows the gaps."""
    clocks = []
    for row in (row for row, kind in enumerate(kinds) if kind == "time"):
        unit = re.search(r"[\W_](s|sec|seconds|ms|us|µs)\W?$", names[row].lower())
        unit_s = {"ms": 1e-3, "us": 1e-6, "µs": 1e-6}.get(unit[1], 1.0) if unit else None
        clocks.append(read_clock(values[row].astype(np.float64), unit_s))
    return max(clocks, key=lambda clock: clock.sfreq is not None, default=Clock(None, []))


def _with_codes(
    recording: Recording, values: NDArray[Any], rows: list[int], marks: list[Mark]
) -> Recording:
    """Events from the marker rows. A row named "label" whose runs last is per-sample labels."""
    for row in rows:
        codes = np.nan_to_num(values[row])
        found = pulses(codes, recording.path)
        lasting = found and np.median([m.duration for m in found]) / recording.sfreq
        named = re.match(r"label|class|condition", recording.ch_names[row], re.IGNORECASE)
        if named and lasting and lasting >= _SHORTEST_TRIAL_S:
            found = runs(codes, recording.path)
            recording = replace(recording, spans=recording.spans + run_ends(found))
        marks += found
    return with_marks(recording, marks)
