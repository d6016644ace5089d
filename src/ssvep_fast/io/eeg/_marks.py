"""Sort a file's marks into events and unusable spans, and find marks in a stimulus channel."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ssvep_fast._errors import warn
from ssvep_fast.io.eeg._names import pick_channels
from ssvep_fast.io.eeg._recording import Event, Recording, Span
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
    spans, kept = set(recording.spans), []
    for index in sorted(range(len(marks)), key=lambda i: marks[i].onset):
        onset, label, duration = marks[index]
        if _BREAK.match(label):
            # EEGLAB puts a boundary between two samples; its duration is that of what was cut.
            sample = int(np.ceil(onset - 0.25))
            if 0 < sample < recording.n_times:
                spans.add(Span(sample, sample, label.rstrip("/")))
        elif _BAD.match(label):
            spans.add(Span(round(onset), round(onset + max(duration, 0)), label.rstrip("/")))
        else:
            kept.append(index)
    return replace(
        recording,
        events=tuple(Event(round(marks[i].onset), marks[i].label) for i in kept),
        durations=tuple(round(marks[i].duration) for i in kept),
        spans=tuple(sorted(spans)),
        event_table=None if table is None or not table.width else table[kept],
    )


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
    noted = {(round(mark.onset) + lag, mark.label) for mark in marks for lag in (-1, 0, 1)}
    return marks + [m for m in _trigger_marks(recording, stim_channel) if m[:2] not in noted]


def _trigger_marks(recording: Recording, stim_channel: str | None) -> list[Mark]:
    """Where the stimulus channel steps up, as `mne.find_events` has it."""
    kinds = dict(zip(recording.ch_names, recording.ch_types, strict=True))
    names = [name for name in ("STI101", "STI 014", *kinds) if kinds.get(name) == "stim"]
    if not names and not stim_channel:
        return []
    values = recording.read(pick_channels(recording, stim_channel or names[0]))[0]
    values = np.abs(np.nan_to_num(values))
    # Codes in a channel that claims to hold microvolts have been scaled to volts.
    values = values * 1e6 if values.max() < 0.5 else values
    codes = values.clip(0, 2**53).round().astype(np.int64)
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
