"""Sort a file's marks into events and unusable spans."""

import json
import math
import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike, NDArray

from ssvep_fast.io.eeg._contents import Mark
from ssvep_fast.io.eeg._names import count_named, is_named, match_channel
from ssvep_fast.io.eeg._recording import GAP, LOST, UNKNOWN, Event, Recording, Span, UnfamiliarError
from ssvep_fast.io.files._limits import EVENTS, check_limit

LABEL_COLUMNS = (
    *("trial_type", "value", "marker", "label", "description", "event", "event_id"),
    *("type", "code", "trigger", "condition", "name", "frequency"),
)
"""Where a table of events, or a marker in JSON, has the label: the first of these."""

# BrainVision files written from MNE keep its annotations as comments.
_BAD = re.compile(r"bad|comment/bad[_ ]", re.IGNORECASE)
_BREAK = re.compile(
    r"new segment|(comment/|stimulus/)?(edge[ _])?boundary$|edge$"
    r"|(.*/)?(impedance|amplifier (dis|re)connected)(/.*)?$",  # ANT stops recording for these
    re.IGNORECASE,
)
_BREAK_CODES = {".set": ("-99", "-99.0"), ".gdf": ("32766",)}
_JOINED_CODES = re.compile(r"[1-9]\d*(\s*[:;|,+ ]\s*[1-9]\d*)+")


def with_marks(
    recording: Recording,
    marks: Sequence[Mark],
    table: pl.DataFrame | None = None,
    named: tuple[str, ...] = (),
) -> Recording:
    """Replace the events by those among `marks`, in time order, and add the spans among them.

    `table` has a row for each mark, and keeps the rows of the events. A mark that is `named` is an
    event, whatever it looks like. One without an onset stays behind the mark before it.
    """
    check_limit(recording.path, len(marks), EVENTS, "markers")
    if not (marks or recording.events or recording.spans):
        return recording
    onsets, labels, durations, _ = zip(*marks, strict=True) if marks else ((),) * 4
    places: Sequence[float] = onsets
    if math.isnan(sum(onsets)):
        places = list(accumulate(onsets, lambda a, b: b if b == b else a, initial=-math.inf))[1:]
        onsets = tuple(onset if onset == onset else UNKNOWN for onset in onsets)
    kept, spans = sorted(range(len(marks)), key=places.__getitem__), dict[Span, list[Mark]]()
    suffix = recording.path.suffix.lower()
    if kinds := {label: kind for label in set(labels) if (kind := _kind(label, suffix, named))}:
        unusual = (i for i in kept if labels[i] in kinds)
        others = {i for i in unusual if kinds[labels[i]] != "word" or durations[i] > 1}
        kept = [index for index in kept if index not in others]
        for mark in (marks[index] for index in others if onsets[index] != UNKNOWN):
            if span := _span(mark, kinds[mark.label], recording.n_times):
                spans.setdefault(span, []).append(mark)
    return replace(
        recording,
        events=tuple(map(Event, [round(onsets[i]) for i in kept], [labels[i] for i in kept])),
        durations=tuple([round(durations[i]) for i in kept]),
        spans=tuple(sorted({*recording.spans, *spans})),
        span_channels=_span_channels(recording, spans),
        event_table=None if table is None or not table.width else table[kept],
    )


@lru_cache(maxsize=4096)
def _kind(label: str, suffix: str, named: tuple[str, ...]) -> str | None:
    """One of "break", "bad", and "word" for what only starts so, as "badge" and "badblink" do."""
    is_break = _BREAK.match(label) or label in _BREAK_CODES.get(suffix, ())
    if not (is_break or _BAD.match(label)) or is_named(label, named):
        return None
    return "break" if is_break else "word" if re.match("[Bb]ad[a-z]", label) else "bad"


def is_span(label: str) -> bool:
    """Whether a mark with this label is a bad span or a break, unless the user names it."""
    return _kind(label, "", ()) in ("bad", "break")


def _span(mark: Mark, kind: str, n_times: int) -> Span | None:
    onset, label, duration, _ = mark
    reason = label.rstrip("/") if re.search("[a-zA-Z]", label) else f"boundary ({label})"
    if kind != "break" or (duration > 1 and "impedance" in label.lower()):
        return Span(round(onset), round(onset + max(duration, 0)), reason)
    # EEGLAB puts a boundary between two samples; its duration is that of what was cut.
    sample = math.ceil(onset - 0.25)
    return Span(sample, sample, reason) if 0 < sample < n_times else None


def _span_channels(
    recording: Recording, spans: dict[Span, list[Mark]]
) -> dict[Span, tuple[str, ...]]:
    """A channel that cannot be found might be any, so its span voids all."""
    limited = dict(recording.span_channels)
    for span, marks in spans.items():
        if span.start < span.stop and span not in limited and all(m.channels for m in marks):
            picks = [match_channel(name, recording.ch_names) for m in marks for name in m.channels]
            if None not in picks:
                limited[span] = tuple(n for i, n in enumerate(recording.ch_names) if i in picks)
    return limited


def annotation_marks(
    onsets_s: ArrayLike,
    durations_s: ArrayLike,
    labels: Sequence[str],
    recording: Recording,
    channels: Sequence[Iterable[str]] = (),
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
    return [
        Mark(firsts[i], labels[i], counts[i], tuple(channels[i]) if channels else ())
        for i in order[inside[order]].tolist()
    ]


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


def run_ends(labelled: Sequence[Mark]) -> tuple[Span, ...]:
    """Breaks between runs of per-sample labels, so that no trial reaches into the next."""
    return breaks([int(mark.onset) for mark in labelled[1:]], "end of the labelled run")


def stretches(hit: NDArray[np.bool_]) -> list[list[int]]:
    """The start and stop of each run of true values."""
    return np.flatnonzero(np.diff(hit, prepend=False, append=False)).reshape(-1, 2).tolist()


def invalid_spans(validity: NDArray[Any]) -> tuple[Span, ...]:
    """Where a column of ones is 0. One that is mostly something else means something else."""
    if 2 * np.count_nonzero(validity == 1) < len(validity):
        return ()
    return tuple(Span(start, stop, "invalid samples") for start, stop in stretches(validity == 0))


def split_at_pauses(
    marks: Sequence[Mark], spans: Sequence[Span], n_times: int
) -> list[Mark] | None:
    """The runs of a column of codes as trials that were saved end to end, if they are such.

    Then most runs start where the timestamps jump, and two trials of one code make one run.
    """
    edges = sorted({0, *(span.start for span in spans if span.reason in (GAP, LOST))})
    n_after_pause = len({mark.onset for mark in marks}.intersection(edges))
    if len(edges) < 2 or 2 * n_after_pause <= len(marks):
        return None
    lengths = np.diff([*edges, n_times])
    if n_after_pause < 2 and np.ptp(lengths) > 0.1 * lengths.max():
        return None
    least, trials = 0.9 * np.median(lengths), []
    for mark in marks:
        start, stop = mark.onset, mark.onset + mark.duration
        for edge in edges[bisect_right(edges, start) : bisect_left(edges, stop)]:
            if min(edge - start, stop - edge) >= least:  # else samples were lost within a trial
                trials.append(mark._replace(onset=start, duration=edge - start))
                start = edge
        trials.append(mark._replace(onset=start, duration=stop - start))
    return trials


def split_cells(marks: Iterable[Mark], named: tuple[str, ...]) -> list[Mark]:
    """A mark for each of the markers that share a cell: `33025:32779`, `[1, 2]`, `go;left`."""

    @lru_cache
    def parts(cell: str) -> list[str]:
        if is_named(cell, named):
            return [cell]
        if isinstance(listed := _json(cell), list):
            return [_text(item) for item in listed]
        if _JOINED_CODES.fullmatch(cell):
            return re.findall(r"\d+", cell)
        words = [] if listed else [word.strip() for word in re.split("[;|,]", cell)]
        return words if count_named(words, named) else [cell]

    return [mark._replace(label=part) for mark in marks for part in parts(mark.label) if part]


def unpack_json(
    marks: Sequence[Mark], table: pl.DataFrame | None, named: tuple[str, ...]
) -> tuple[Sequence[Mark], pl.DataFrame | None]:
    """Label markers such as `{"event": "go", "hz": 13}` by one key, and make columns of all."""
    texts = {label for label in {mark.label for mark in marks} if label.startswith("{")}
    if not texts or count_named(texts, named):
        return marks, table
    parsed = {text: found for text in texts if isinstance(found := _json(text), dict)}
    rows = [parsed.get(mark.label, {}) for mark in marks]
    keys = list(dict.fromkeys(key for row in rows for key in row))
    usual = [key for name in LABEL_COLUMNS for key in keys if key.casefold() == name]

    def n_named(key: str) -> int:
        return count_named({_text(row[key]) for row in parsed.values() if key in row}, named)

    order = sorted(dict.fromkeys([*usual, *filter(n_named, keys)]), key=n_named, reverse=True)
    labelled = [
        mark._replace(label=next((_text(row[key]) for key in order if key in row), mark.label))
        for mark, row in zip(marks, rows, strict=True)
    ]
    taken = ["marker", *(() if table is None else table.columns)]
    columns = [_column(key, [row.get(key) for row in rows]) for key in keys if key not in taken]
    return labelled, pl.DataFrame([*(() if table is None else table), *columns])


def _json(text: str) -> Any:
    try:
        return json.loads(text.replace("\xa0", " ")) if text[:1] in ("{", "[") else None
    except (ValueError, RecursionError):
        return None


def _text(value: Any) -> str:
    plain = isinstance(value, str) or (isinstance(value, float) and math.isfinite(value))
    return code_label(value) if plain else json.dumps(value)


def _column(name: str, values: list[Any]) -> pl.Series:
    kinds = {type(value) for value in values if value is not None}
    if kinds <= {int, float} or kinds == {bool}:
        return pl.Series(name, values, pl.Float64 if float in kinds else None, strict=False)
    return pl.Series(name, [None if value is None else _text(value) for value in values], pl.String)
