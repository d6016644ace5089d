"""The rules that every format shares: from what a file holds to a `Recording`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ssvep_fast._errors import InputError, listing, warn
from ssvep_fast.io.eeg._channels import Witnesses, decide_types, find_named
from ssvep_fast.io.eeg._contents import Contents, Hints, Mark
from ssvep_fast.io.eeg._events import by_value, read_event_file, read_label_file
from ssvep_fast.io.eeg._lines import join_halves, join_lines
from ssvep_fast.io.eeg._marks import breaks, invalid_spans, split_at_pauses, unpack_json, with_marks
from ssvep_fast.io.eeg._names import count_named, is_named, match_channel, pick_channels
from ssvep_fast.io.eeg._recording import GAP, LOST, Recording, Span
from ssvep_fast.io.eeg._triggers import Decoded, Levels, decode, split_status
from ssvep_fast.io.eeg._units import in_volts

if TYPE_CHECKING:
    from ssvep_fast.io.eeg._photodiode import Photodiode

Names = Sequence[str] | Mapping[str, str]

_MOST_CHANGES = 0.25  # for each sample; a further trigger input with more is an analog one


def interpret(
    contents: Contents,
    hints: Hints,
    *,
    events: Path | None = None,
    labels: Path | None = None,
    ch_names: Names | None = None,
    photodiode: "Photodiode | None" = None,
) -> Recording:
    """Decide what is EEG and in which unit, where time is broken, and what the events are."""
    stated, units = contents.recording, tuple(contents.units)
    names = _new_names(stated, ch_names, units) if ch_names else stated.ch_names
    kinds = decide_types(names, stated.ch_types, units)
    trigger = _find(hints.stim_channel, stated, names) if hints.stim_channel else None
    sensor = (
        _find(photodiode.channel, stated, names) if photodiode and not photodiode.file else None
    )
    if trigger is not None or sensor is not None:
        kinds = tuple({trigger: "stim", sensor: "misc"}.get(i, k) for i, k in enumerate(kinds))
    source, unit = in_volts(contents, kinds, hints.unit)
    spans, inputs = _amplifier_spans(contents)
    notes = {**stated.notes, "Unit": unit}
    files = (*stated.files, *filter(None, (events, labels)))
    decided: dict[str, Any] = {"source": source, "ch_types": kinds, "spans": spans, "notes": notes}
    recording = replace(stated, files=files, **decided)
    marks, table = contents.marks, contents.table
    if events or labels:
        recording = with_marks(recording, marks, None, hints.markers)  # its own spans stay
    if events:
        marks, table = read_event_file(events, recording, contents.stamps)
    elif labels:
        recording, marks, table = read_label_file(labels, recording, contents)
    elif not contents.is_cut:
        picks = _trigger_channels(contents, kinds, hints, trigger)
        marks = [*marks, *_triggers(contents, picks, inputs, spans, hints, notes)]
    marks = marks if table is not None else join_halves(marks, hints.markers, stated.path)
    marks, table = unpack_json(marks, table, hints.markers)
    marks = by_value(marks, table, hints.markers, stated.path)
    if photodiode:
        lit = photodiode.apply(
            contents, sensor, Contents(recording, marks, table=table), hints.markers
        )
        recording, marks, table = lit.recording, lit.marks, lit.table
    recording = with_marks(recording, marks, table, hints.markers)
    timed = contents.is_cut or events or labels or photodiode
    if (hints.epoch_tmin is not None or hints.axes) and not timed:
        recording = _as_one_trial(recording, hints)
    return recording if names is stated.ch_names else _renamed(recording, names)


def _find(wanted: str, recording: Recording, names: Sequence[str]) -> int:
    """A channel by its name in the file, or else by the one that it was given."""
    found = match_channel(wanted, recording.ch_names, recording.path)
    return pick_channels(names, [wanted], recording.path)[0] if found is None else found


def _amplifier_spans(contents: Contents) -> tuple[tuple[Span, ...], dict[int, Levels]]:
    """With what a counter and status bits show; and the trigger inputs that were read for it."""
    recording = contents.recording
    spans, inputs = recording.spans, {}
    counter, status, validity = Witnesses() if contents.is_cut else find_named(recording.ch_names)
    if validity is not None:
        spans += invalid_spans(_stored_values(contents, validity).round())
    if counter is not None:
        from ssvep_fast.io.eeg._clock import find_skips

        spans += breaks(find_skips(_stored_values(contents, counter)), LOST)
    if status is not None and contents.columns is None:
        is_bdf = recording.path.suffix.lower() == ".bdf"
        levels = Levels.of(recording, status, all_bits=is_bdf)
        if is_bdf or levels.values.min() >= 2**17:  # as converted from BDF with all its bits
            levels, paused = split_status(levels)
            spans += paused
        inputs[status] = levels
    return spans, inputs


def _stored_values(contents: Contents, pick: int) -> NDArray[np.float64]:
    return contents.recording.read([pick])[0] / (contents.applied[pick] if contents.applied else 1)


def _trigger_channels(
    contents: Contents, kinds: tuple[str, ...], hints: Hints, chosen: int | None
) -> Sequence[int]:
    """Every column of markers, or every trigger input that no other sums up."""
    stated = contents.recording
    if "stim" not in kinds:
        return []
    picks = [i for i, kind in enumerate(kinds) if kind == "stim"] if chosen is None else [chosen]
    if (
        contents.columns is not None
    ):  # the other columns of codes have given their marks, or give none
        return [i for i in picks if i in contents.columns or stated.ch_types[i] != "stim"]
    if chosen is not None:
        return picks
    if inputs := [i for i in picks if stated.ch_types[i] == "stim"]:
        names = stated.ch_names
        sums = [i for name in ("STI101", "STI 014") for i in inputs if names[i] == name][:1]
        others = [i for i in inputs if i not in sums]
        if sums:  # Neuromag's other channels are its single lines, and the system's own signals
            others = [
                i for i in others if names[i][:3] != "STI" or is_named(names[i], hints.markers)
            ]
        return sums + others
    # A channel that is only called a trigger mostly repeats the file's markers.
    marked = with_marks(stated, contents.marks, None, hints.markers).events
    labels = {event.label for event in marked}
    return [] if (count_named(labels, hints.markers) if hints.markers else labels) else picks


def _triggers(
    contents: Contents,
    picks: Sequence[int],
    inputs: Mapping[int, Levels],
    spans: Sequence[Span],
    hints: Hints,
    notes: dict[str, str],
) -> list[Mark]:
    """The marks of these channels that a converter has not copied into the file's own."""
    recording, written = contents.recording, contents.columns is not None
    lines: dict[str, Decoded] = {}
    for pick in picks:
        levels, name = inputs.get(pick) or Levels.of(recording, pick), recording.ch_names[pick]
        is_analog = len(levels.starts) > _MOST_CHANGES * levels.n_times
        if not (is_analog and lines and not written):
            lines[name] = decode(levels, hints, f"{recording.path}: {name}", written=written)
    if lines:
        notes["Trigger"] = "; ".join(f"{name}: {line.note}" for name, line in lines.items())
    marks = join_lines({name: line.marks for name, line in lines.items()}, hints.markers)
    if hints.trigger_mask is not None and not picks:
        warn(f"{recording.path} has no trigger channel for `trigger_mask`. See `stim_channel`.")
    if marks and contents.marks:
        timed = (mark for mark in contents.marks if mark.onset == mark.onset)
        noted = {(round(mark.onset) + lag, mark.label) for mark in timed for lag in (-1, 0, 1)}
        marks = [mark for mark in marks if mark[:2] not in noted]
    if written and (trials := split_at_pauses(marks, spans, recording.n_times)):
        return trials
    # A code that is on right after a loss may have begun in it, so its trial spans the break.
    if losses := {span.start for span in spans if span.reason in (GAP, LOST)}:
        marks = [m._replace(onset=m.onset - (m.onset in losses and m.duration > 1)) for m in marks]
    return marks


def _as_one_trial(recording: Recording, hints: Hints) -> Recording:
    """With `epoch_tmin`, a file is a trial if it has no markers but those of its start and end."""
    from ssvep_fast.io.eeg._cut import UNMARKED, as_trials

    labels = {event.label for event in recording.events}
    if count_named(labels, hints.markers) or len(recording.events) > 2 * (
        hints.epoch_tmin is not None
    ):
        if hints.epoch_tmin:
            warn(f"{recording.path} has the markers of its trials, so `epoch_tmin` is not used.")
        return recording
    return with_marks(*as_trials(recording, [UNMARKED], hints.epoch_tmin or 0))


def _new_names(recording: Recording, given: Names, units: tuple[str, ...]) -> tuple[str, ...]:
    old = recording.ch_names
    kinds = decide_types(old, recording.ch_types, units)
    eeg, stated = (
        [name for name, kind in zip(old, types, strict=True) if kind == "eeg"]
        for types in (kinds, recording.ch_types)
    )
    if isinstance(given, Mapping):
        targets = [old[pick] for pick in pick_channels(recording, list(given))]
        new = dict(zip(targets, given.values(), strict=True))
    elif fits := [names for names in (old, eeg, stated) if len(names) == len(given)]:
        new = dict(zip(fits[0], given, strict=True))
    else:
        raise InputError(
            f"{len(given)} channel names were given, but {recording.path} has {len(old)} "
            f"channels, {len(eeg)} of them EEG: {listing(old)}. Give a name for each."
        )
    names = tuple(new.get(name, name) for name in old)
    if len(set(names)) < len(names):
        raise InputError(f"{recording.path} would have a name twice: {listing(names)}. Change one.")
    return names


def _renamed(recording: Recording, names: tuple[str, ...]) -> Recording:
    new = dict(zip(recording.ch_names, names, strict=True))
    limited = recording.span_channels.items()
    return replace(
        recording,
        ch_names=names,
        bads=tuple(new[name] for name in recording.bads),
        positions={new[name]: xyz for name, xyz in recording.positions.items()},
        channel_sfreq={new[name]: hz for name, hz in recording.channel_sfreq.items()},
        span_channels={span: tuple(new[name] for name in own) for span, own in limited},
    )
