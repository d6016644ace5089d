"""Draft a study file from what a recording, and the files beside it, reveal."""

import json
import math
import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import NamedTuple

from ssvep_fast._errors import InputError, collect_warnings
from ssvep_fast.io.eeg._names import MEG_TYPES, electrodes
from ssvep_fast.io.eeg._recording import UNKNOWN, Event, Recording
from ssvep_fast.io.tables._table import match_column
from ssvep_fast.io.tables._trial_log import read_trial_log
from ssvep_fast.study._analysis import Analysis
from ssvep_fast.study._recording_set import TrialSettings
from ssvep_fast.study._schema import FORMAT
from ssvep_fast.study._scheme import apply_scheme
from ssvep_fast.study._scheme_signs import Sign, draft_scheme

_MOST_MARKERS = 60
_LARGEST_LOG_BYTES = 10_000_000


class Log(NamedTuple):
    """A trial log that has a row for each occurrence of one marker."""

    path: Path
    marker: str
    frequency_column: str


def find_event_file(path: Path) -> Path | None:
    """The file beside a recording that is named as MNE names its events."""
    stem = re.sub(r"[-_](raw|eeg)$", "", path.stem)
    endings = ("-eve.fif", "_eve.fif", "-eve.txt", ".eve", "-annot.fif", "_events.tsv")
    named = (path.with_name(name + ending) for name in (path.stem, stem) for ending in endings)
    return next((file for file in named if file.is_file()), None)


def find_log(recording: Recording) -> Log | None:
    """A table of the recording's name, with one frequency column and as many rows as one marker."""
    counts = Counter(event.label for event in recording.events)
    for suffix in (".txt", ".csv", ".tsv", ".xlsx"):
        path = recording.path.with_suffix(suffix)
        if (
            path in recording.files
            or not path.is_file()
            or path.stat().st_size > _LARGEST_LOG_BYTES
        ):
            continue
        try:
            log = read_trial_log(path)
        except InputError:  # notes, then, rather than a log
            continue
        columns = [name for name in log.columns if "freq" in name.lower()]
        markers = [label for label, count in counts.items() if count == log.height]
        if len(columns) == len(markers) == 1:
            return Log(path, markers[0], columns[0])
    return None


def draft_study(
    recording: Recording, entry: Mapping[str, object], labels: Sequence[str], log: Log | None = None
) -> str:
    """The text of a study file whose `[[recordings]]` table starts with `entry`.

    No frequency is made up: until the user gives one, `analyze` refuses the draft.
    """
    conditions, signs = ([], []) if log else draft_scheme(recording, Analysis().tmax)
    tmin_s, tmax_s = _window(*_under_scheme(recording, conditions, signs))
    taken = {label for sign in signs if isinstance(sign.value, tuple) for label in sign.value}
    labels = [label for label in labels if label not in taken]
    lines = [
        f"format = {FORMAT}",
        "",
        "[[recordings]]",
        "# Paths start from this file. Write {subject} in them to take in every subject.",
        *(f"{key} = {_toml(value)}" for key, value in entry.items() if value is not None),
        *map(_sign_line, signs),
        *_marker_lines(recording, labels, log),
        "",
        "[analysis]",
        f"channels = {_toml(_channels(recording))}",
        f"tmin = {tmin_s}  # seconds after the marker",
        f"tmax = {tmax_s}  # no later than the end of the stimulus",
    ]
    return "\n".join(lines) + "\n"


def _sign_line(sign: Sign) -> str:
    key, value, evidence = sign
    shortest = value[0] if isinstance(value, tuple) and len(value) == 1 else value
    return f"{key} = {_toml(shortest)}  # check this: {evidence}"


def _marker_lines(recording: Recording, labels: Sequence[str], log: Log | None) -> list[str]:
    if log:
        lines = [f"markers = {_toml([log.marker])}  # one for each row of the log"]
        if log.frequency_column.lower() != "frequency":
            lines.append(f'rename = {{ {_toml(log.frequency_column)} = "frequency" }}')
        return lines
    if not labels:
        return [
            "# The recording has no markers. Name a file that has them, and inspect it again:",
            '# events = "onsets.csv"  # or labels = "labels.csv", with a label for each sample',
            '# photodiode = "name"  # a channel with a light sensor',
            "# epoch_tmin = 0  # if the file is one trial: the time of its first sample",
        ]
    table = recording.event_table
    if table is not None and (column := match_column(table.columns, "frequency", recording.path)):
        pairs = zip(recording.events, table[column], strict=True)
        if flickering := list(dict.fromkeys(event.label for event, hertz in pairs if hertz)):
            return [f"markers = {_toml(flickering)}  # their events state the frequency"]
    lines = [
        "",
        "[recordings.markers]",
        '# For each marker that starts a trial, remove the # and put its Hz, or "rest", for the ?',
    ]
    for label in labels[:_MOST_MARKERS]:
        named = re.fullmatch(r"(?i)(?:.*[/_ ])?([1-9][0-9]*(?:\.[0-9]+)?) ?Hz", label)
        lines.append(f"{_toml(label)} = {named[1]}" if named else f"# {_toml(label)} = ?")
    return lines


def _channels(recording: Recording) -> list[str] | str:
    """O1 and O2; else whatever lies over the visual cortex; else all of a kind."""
    rows = zip(recording.ch_names, electrodes(recording.ch_names), recording.ch_types, strict=True)
    good = {name: own for name, own, kind in rows if kind == "eeg" and name not in recording.bads}
    for regex in ("o[12]", r"(o|po|i)[\dz]+"):
        if names := [name for name in good if re.fullmatch(regex, good[name])]:
            return names
    sensors = [kind for kind in MEG_TYPES if kind in recording.ch_types]
    return sensors[0] if sensors and not good else "all"


def _under_scheme(
    recording: Recording, conditions: Sequence[str], signs: Sequence[Sign]
) -> tuple[Recording, float]:
    """The recording with the starts of its trials as events, and the seconds that they last."""
    if not signs:
        return recording, math.inf
    scheme = TrialSettings.parse({sign.setting: sign.value for sign in signs})
    try:
        with collect_warnings():
            trials = [
                trial for trial in apply_scheme(recording, conditions, scheme) if not trial.fault
            ]
    except InputError:  # analyze will explain it
        return recording, math.inf
    lengths = [trial.end - trial.onset if trial.end else trial.duration for trial in trials]
    length_s = median(lengths or [0]) / recording.sfreq
    events = tuple(Event(trial.onset, trial.label) for trial in trials)
    return replace(recording, events=events), length_s if length_s > 0.1 else math.inf


def _window(recording: Recording, longest_s: float) -> tuple[float, float]:
    """The default window, shortened to end before most breaks, and before a marker comes again."""
    default = Analysis()
    ends = [*sorted(s.start for s in recording.spans if s.start == s.stop), recording.n_times]
    inside = [event.sample for event in recording.events if 0 <= event.sample < recording.n_times]
    rooms = sorted(ends[bisect_right(ends, sample)] - sample for sample in inside)
    room_s = rooms[len(rooms) // 2] / recording.sfreq if rooms else default.tmax
    room_s = min(room_s, longest_s, max(least_intervals(recording).values(), default=room_s))
    if room_s >= default.tmax:
        return default.tmin, default.tmax
    return default.tmin if room_s >= 2 else 0.0, max(int(room_s * 100), 1) / 100


def least_intervals(recording: Recording) -> dict[str, float]:
    """For each marker that repeats, the fewest seconds between two of them."""
    last: dict[str, int] = {}
    least_s: dict[str, float] = {}
    for sample, label in (event for event in recording.events if event.sample != UNKNOWN):
        if label in last:
            interval_s = (sample - last[label]) / recording.sfreq
            least_s[label] = min(least_s.get(label, interval_s), interval_s)
        last[label] = sample
    return least_s


def _toml(value: object) -> str:
    """JSON's strings, numbers and lists are TOML's too."""
    if isinstance(value, Mapping):
        return f"{{ {', '.join(f'{_toml(k)} = {_toml(v)}' for k, v in value.items())} }}"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
