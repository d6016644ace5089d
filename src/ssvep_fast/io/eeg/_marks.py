"""Sort a file's marks into events and unusable spans, and find marks in a stimulus channel."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ssvep_fast._errors import warn
from ssvep_fast.io.eeg._names import pick_channels
from ssvep_fast.io.eeg._recording import Event, Recording, Span, Stored, UnfamiliarError
from ssvep_fast.io.files._limits import EVENTS, check_limit

if TYPE_CHECKING:
    import polars as pl

# BrainVision files written from MNE keep its annotations as comments.
_BAD = re.compile(r"bad|comment/bad[_ ]", re.IGNORECASE)
_BREAK = re.compile(r"new segment|(comment/|stimulus/)?(edge[ _])?boundary$|edge$", re.IGNORECASE)


class Mark(NamedTuple):
    """Anything that a file notes at a time. Both numbers are samples, and may be fractions."""

    onset: float
    label: str
    duration: float = 0


def with_marks(
    recording: Recording, marks: Sequence[Mark], table: "pl.DataFrame | None" = None
) -> Recording:
    """Replace the events by those among `marks`, in time order, and add the spans among them.

    `table` has a row for each mark, and keeps the rows of the events.
    """
    check_limit(recording.path, len(marks), EVENTS, "markers")
    if not (marks or recording.events or recording.spans):
        return recording
    spans, kept = set(recording.spans), []
    onsets = [mark.onset for mark in marks]
    unusual = {m for m in {mark.label for mark in marks} if _BREAK.match(m) or _BAD.match(m)}
    for index in sorted(range(len(marks)), key=onsets.__getitem__):
        onset, label, duration = marks[index]
        if label not in unusual:
            kept.append(index)
        elif _BREAK.match(label):
            # EEGLAB puts a boundary between two samples; its duration is that of what was cut.
            sample = math.ceil(onset - 0.25)
            if 0 < sample < recording.n_times:
                spans.add(Span(sample, sample, label.rstrip("/")))
        else:
            spans.add(Span(round(onset), round(onset + max(duration, 0)), label.rstrip("/")))
    return replace(
        recording,
        events=tuple([Event(round(onsets[i]), marks[i].label) for i in kept]),
        durations=tuple([round(marks[i].duration) for i in kept]),
        spans=tuple(sorted(spans)),
        event_table=None if table is None or not table.width else table[kept],
    )


def annotation_marks(
    onsets_s: ArrayLike, durations_s: ArrayLike, labels: Sequence[str], recording: Recording
) -> list[Mark]:
    """Annotations, timed from the first sample, as MNE keeps them: within the data, to 1 µs."""
    onsets_s, durations_s = np.asarray(onsets_s, float), np.nan_to_num(np.array(durations_s, float))
    if not len(labels) == len(onsets_s) == len(durations_s):
        raise UnfamiliarError
    sfreq, end_s = recording.sfreq, round(recording.n_times / recording.sfreq, 6)
    with np.errstate(all="ignore"):
        starts = np.round(onsets_s, 6)
        stops = starts + durations_s
        inside = (starts <= end_s) & (stops >= 0)
        cut = (starts < 0) | (stops > end_s)
        starts = np.maximum(starts, 0)
        lengths = np.where(cut, np.minimum(stops, end_s) - starts, durations_s)
        firsts, counts = (starts * sfreq).tolist(), (lengths * sfreq).tolist()
    order = np.lexsort((durations_s, onsets_s))
    return [Mark(firsts[i], labels[i], counts[i]) for i in order[inside[order]].tolist()]


def breaks(samples: Sequence[int] | NDArray[np.integer], reason: str) -> tuple[Span, ...]:
    """A break before each of `samples`."""
    return tuple(Span(int(sample), int(sample), reason) for sample in samples)


def code_label(code: Any) -> str:
    """`2.0` and `2` are both marker "2"."""
    if isinstance(code, str):
        return code
    return str(int(code)) if float(code).is_integer() else f"{code:.10g}"


def runs(codes: NDArray[Any], source: object) -> list[Mark]:
    """A mark for each run of equal codes, zeros included."""
    edges = np.flatnonzero(codes[1:] != codes[:-1]) + 1
    check_limit(source, len(edges), EVENTS, "changes of marker")
    bounds = [0, *edges.tolist(), len(codes)] if len(codes) else []
    return [Mark(start, code_label(codes[start]), stop - start) for start, stop in pairwise(bounds)]


def pulses(codes: NDArray[Any], source: object) -> list[Mark]:
    """A mark for each run of a marker column that is neither zero nor empty."""
    return [mark for mark in runs(codes, source) if mark.label not in ("0", "")]


def run_ends(labelled: Sequence[Mark]) -> tuple[Span, ...]:
    """Breaks between runs of per-sample labels, so that no trial reaches into the next."""
    return breaks([int(mark.onset) for mark in labelled[1:]], "end of the labelled run")


def add_triggers(marks: list[Mark], recording: Recording, stim_channel: str | None) -> list[Mark]:
    """`marks`, and those of the stimulus channel that a converter has not copied into them."""
    triggers = _trigger_marks(recording, stim_channel)
    noted = {(round(m.onset) + lag, m.label) for m in marks if triggers for lag in (-1, 0, 1)}
    return marks + [mark for mark in triggers if mark[:2] not in noted]


def _trigger_marks(recording: Recording, stim_channel: str | None) -> list[Mark]:
    """Where the stimulus channel steps up, as `mne.find_events` has it."""
    if "stim" not in recording.ch_types and not stim_channel:
        return []
    kinds = dict(zip(recording.ch_names, recording.ch_types, strict=True))
    names = [name for name in ("STI101", "STI 014", *kinds) if kinds.get(name) == "stim"]
    starts, values = _levels(recording, pick_channels(recording, stim_channel or names[0])[0])
    values = np.abs(np.nan_to_num(values))
    # Codes in a channel that claims to hold microvolts have been scaled to volts.
    values = values * 1e6 if values.max() < 0.5 else values
    codes = values.clip(0, 2**53).round().astype(np.int64)
    if recording.path.suffix.lower() == ".bdf":
        # BioSemi reports the amplifier's state above bit 16, and unwired inputs 9-16 read high.
        codes &= 0xFF if np.all(codes & 0xFF00 == 0xFF00) else 0xFFFF
    changed = _changes(codes)
    check_limit(recording.path, len(changed) - 1, EVENTS, "changes of marker")
    starts, codes = starts[changed], codes[changed]
    lengths = np.diff(starts, append=recording.n_times)
    rises = np.flatnonzero(np.diff(codes) > 0) + 1
    if 2 * lengths[codes == 0].sum() > recording.n_times and codes[0] in codes[rises]:
        warn(
            f"{recording.path} starts while trigger {codes[0]} is on. "
            "Its onset is unknown, so it does not count as a marker."
        )
    labels = map(str, codes[rises].tolist())
    return list(map(Mark, starts[rises].tolist(), labels, lengths[rises].tolist()))


def _levels(recording: Recording, pick: int) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """Where a channel takes each new value, and the value. Only these few are calibrated."""
    source = recording.source
    if not isinstance(source, Stored):
        values = recording.read([pick])[0]
        return (starts := _changes(values)), values[starts]
    stored = source.layout.values([pick], 0, recording.n_times)
    return (starts := _changes(stored[0])), source.to_volts(stored[:, starts], [pick])[0]


def _changes(values: NDArray[Any]) -> NDArray[np.intp]:
    """The first of each run of equal values."""
    return np.append(0, np.flatnonzero(values[1:] != values[:-1]) + 1)
