"""Hand a recording to MNE code, and take back what that has made of it."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from ssvep_fast._errors import warn
from ssvep_fast.io.eeg._contents import Mark
from ssvep_fast.io.eeg._marks import is_span, with_marks
from ssvep_fast.io.eeg._recording import UNKNOWN, Event, Recording, Stored, known_positions
from ssvep_fast.preprocessing._step import RecordingContext
from ssvep_fast.spectral._bands import Floats

_SAME_TIME_S = 2e-6  # MNE keeps annotations to the microsecond


class Outcome(NamedTuple):
    """A `Raw` as an array and JSON values, so that it can be stored."""

    samples: Floats
    facts: dict[str, Any]


def as_raw(recording: Recording, context: RecordingContext) -> Any:
    """A loaded copy that says which recording it is, with its bad channels and positions."""
    import mne

    from ssvep_fast.io.eeg._mne import to_raw
    from ssvep_fast.io.eeg.formats._mne_objects import through_mne

    bads = tuple(dict.fromkeys((*recording.bads, *context.bads)))
    raw = to_raw(replace(recording, bads=bads))
    with through_mne(recording.path):
        if info := _info_in_file(recording):
            info["bads"], annotations = list(bads), raw.annotations
            raw = mne.io.RawArray(raw._data, info, first_samp=recording.first_samp)
            raw.annotations.append(
                annotations.onset,
                annotations.duration,
                annotations.description,
                annotations.ch_names,
            )
        elif places := _electrodes(recording):
            montage = mne.channels.make_dig_montage(places, coord_frame="head")
            raw.set_montage(montage, on_missing="ignore")
        raw.info["description"] = context.name
        if context.subject:
            raw.info["subject_info"] = {"his_id": context.subject}
        if recording.path.exists():
            raw.filenames = [recording.path]
    return raw


def _electrodes(recording: Recording) -> dict[str, Any]:
    kinds = dict(zip(recording.ch_names, recording.ch_types, strict=True))
    return {name: xyz for name, xyz in recording.positions.items() if kinds.get(name) == "eeg"}


def _info_in_file(recording: Recording) -> Any:
    """A FIF file holds what only MNE has a use for: projectors, coils and the head's shape."""
    import mne

    if recording.path.name.lower().endswith((".fif", ".fif.gz")):
        with suppress(OSError, ValueError, RuntimeError):
            info = mne.io.read_info(recording.path)
            stated = tuple(info.ch_names), tuple(info.get_channel_types()), info["sfreq"]
            if stated == (recording.ch_names, recording.ch_types, recording.sfreq):
                return info
    return None


def outcome_of(raw: Any, given: Any) -> Outcome:
    """`given` are the annotations that the code received."""
    places = (channel["loc"][:3].tolist() for channel in raw.info["chs"])
    kinds = ["eeg" if kind == "csd" else kind for kind in raw.get_channel_types()]
    first_s, stop_s = raw.first_time, raw.first_time + raw.n_times / raw.info["sfreq"]
    before, after = (_rows(annotations) for annotations in (given, raw.annotations))
    facts = {
        "sfreq": float(raw.info["sfreq"]),
        "first_samp": int(raw.first_samp),
        "ch_names": list(map(str, raw.ch_names)),
        "ch_types": kinds,
        "bads": list(map(str, raw.info["bads"])),
        "positions": known_positions(raw.ch_names, places),
        "has_idle_projectors": not all(projector["active"] for projector in raw.info["projs"]),
        "annotations": after,
        "has_new_markers": not _same_markers(before, after, first_s, stop_s),
    }
    return Outcome(raw.get_data(), facts)


def _rows(annotations: Any) -> list[list[Any]]:
    columns = annotations.onset, annotations.description, annotations.duration
    rows = zip(*(column.tolist() for column in columns), annotations.ch_names, strict=True)
    return [[onset, label, seconds, list(names)] for onset, label, seconds, names in rows]


def _same_markers(before: list[Any], after: list[Any], first_s: float, stop_s: float) -> bool:
    """Within what is left of the recording. Cropping drops those outside, or moves them to it."""

    def inside(rows: list[Any]) -> list[tuple[float, str]]:
        low_s, high_s = first_s + 1e-3, stop_s - 1e-3
        return sorted((s, name) for s, name, *_ in rows if low_s < s < high_s and not is_span(name))

    old, new = inside(before), inside(after)
    return len(old) == len(new) and all(
        a[1] == b[1] and abs(a[0] - b[0]) < _SAME_TIME_S for a, b in zip(old, new, strict=True)
    )


def with_outcome(recording: Recording, outcome: Outcome) -> Recording:
    """The recording with the new samples, channels and bad spans.

    Its events keep their rows and their times, also where they were cropped away, so that no trial
    vanishes. Only if the code has changed the markers do its annotations take their place.
    """
    samples, facts = outcome
    sfreq, first = facts["sfreq"], facts["first_samp"]
    if facts["has_idle_projectors"]:
        warn(
            "`preprocess` leaves projectors that were not applied, and so have no effect. To use "
            "them, call raw.apply_proj() in it."
        )
    ratio = sfreq / recording.sfreq
    changed = replace(
        recording,
        sfreq=sfreq,
        first_samp=first,
        ch_names=tuple(facts["ch_names"]),
        ch_types=tuple(facts["ch_types"]),
        bads=tuple(facts["bads"]),
        positions={name: tuple(xyz) for name, xyz in facts["positions"].items()},
        n_times=samples.shape[1],
        source=Stored(samples, np.ones(len(samples))),
        spans=(),
        span_channels={},
        measured_sfreq=recording.measured_sfreq and recording.measured_sfreq * ratio,
    )
    reasons = {f"BAD_{span.reason}": span.reason for span in recording.spans}
    marks = [
        Mark(onset_s * sfreq - first, label, seconds * sfreq, tuple(names))
        for onset_s, label, seconds, names in facts["annotations"]
    ]
    changed = with_marks(changed, marks)
    spans = {
        span: span._replace(reason=reasons.get(span.reason, span.reason)) for span in changed.spans
    }
    changed = replace(
        changed,
        spans=tuple(spans.values()),
        span_channels={spans[span]: names for span, names in changed.span_channels.items()},
    )

    def moved(sample: int) -> int:
        at = round((sample + recording.first_samp) * ratio) - first
        return UNKNOWN if sample == UNKNOWN else at

    events = tuple(Event(moved(sample), label) for sample, label in recording.events)
    if facts["has_new_markers"]:
        return replace(changed, event_table=_rows_of(changed.events, events, recording.event_table))
    durations = tuple(round(length * ratio) for length in recording.durations)
    return replace(changed, events=events, durations=durations, event_table=recording.event_table)


def _rows_of(
    new: tuple[Event, ...], old: tuple[Event, ...], table: pl.DataFrame | None
) -> pl.DataFrame | None:
    """Markers that were only shifted keep their rows. Otherwise a row stays with its time."""
    if table is None or [event.label for event in new] == [event.label for event in old]:
        return table
    rows: dict[int, list[int]] = defaultdict(list)
    for row, event in enumerate(old):
        rows[event.sample].append(row)

    def row_of(event: Event) -> int | None:
        near = [row for shift in (0, -1, 1) for row in rows[event.sample + shift]]
        return next(iter([row for row in near if old[row].label == event.label] or near), None)

    return table.select(pl.all().gather(pl.Series(map(row_of, new), dtype=pl.UInt32)))
