"""Trials in a recording on disk: open it, and read only their samples."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from statistics import median

import numpy as np
import polars as pl

from ssvep_fast._errors import InputError, listing, warn
from ssvep_fast.io.eeg._names import pick_channels
from ssvep_fast.io.eeg._recording import (
    CUT_SHORT,
    CUT_TRIALS,
    UNKNOWN,
    Recording,
    Span,
    Stored,
    spans_of,
)
from ssvep_fast.io.files._text import assuming
from ssvep_fast.spectral._quality import find_faults
from ssvep_fast.spectral._windows import Channels, Windows
from ssvep_fast.study._analysis import Analysis
from ssvep_fast.study._batch import Batch
from ssvep_fast.study._rules import apply_exclusions, flag
from ssvep_fast.study._sources import Source
from ssvep_fast.study._trial_table import (
    Columns,
    add_columns,
    build_columns,
    column_types,
    match_markers,
    to_frame,
    with_lone_trial,
)
from ssvep_fast.study._trials import Faults, Rows, Trials, span_faults
from ssvep_kernels.layout import Layout

CHUNK_BYTES = 32 * 2**20
"""The most samples that are held at once, of a recording that cannot be memory-mapped."""
_LONGEST_TRIGGER_S = 1.0
_MOST_DRIFT_CYCLES = 0.15  # which costs 4 % of the amplitude


@dataclass(frozen=True, eq=False, kw_only=True)
class RecordedTrials(Trials):
    """The trials of one `Source`."""

    source: Source
    recording: Recording
    columns: Columns
    """Its rows of the trial table, but for `status`."""
    onsets: Rows
    """In samples, in order; `UNKNOWN` where they are."""
    duration_s: float = 0.0
    """How long the file says that a stimulus lasts (the median), or 0."""
    markers: tuple[str, ...] = ()
    """Those of the study's markers that this recording has."""
    files: tuple[Path, ...]
    """Everything that was read."""
    dead: tuple[str, ...] = ()
    """Channels that the study keeps out of every choice."""
    uncleaned: Recording | None = None
    heat_maps: pl.DataFrame | None = None
    looked_away: pl.Series | None = None
    """Why the gaze excludes each trial, if it does."""
    _picks: dict[tuple[str, ...], list[int]] = field(default_factory=dict, init=False)

    @property
    def form(self) -> Hashable:
        """Equal for recordings that can share a batch."""
        alone = self.source.entry.gaze and self.name
        return (
            self.sfreq,
            self.analysis.channels,
            self.analysis.mains,
            column_types(self.columns),
            alone,
        )

    @property
    def in_place(self) -> bool:
        return isinstance(self.recording.source, Stored)

    def pick(self, channels: Sequence[str]) -> list[int]:
        if known := self._picks.get(tuple(channels)):
            return known
        names = self.recording.ch_names
        picks = [i for i in pick_channels(self.recording, channels) if names[i] not in self.dead]
        if not picks:
            raise InputError(
                f"{self.name}: [[overrides]] marks every chosen channel as bad "
                f"({listing(self.dead)}). Give that recording other channels."
            )
        if bad := [names[i] for i in picks if names[i] in self.recording.bads]:
            self.warn(f"{self.name} marks {listing(bad)} as bad. It is used, as it was named.")
        self._picks[tuple(channels)] = picks
        return picks

    def names(self, channels: Sequence[str]) -> list[str]:
        return [self.recording.ch_names[pick] for pick in self.pick(channels)]

    @property
    def named_channels(self) -> list[str] | None:
        """Those that the study chose for this recording, if it chose any."""
        named = self.analysis.named_channels
        return self.names(named) if named else None

    def faults(self, analysis: Analysis, n_times: int) -> Faults:
        starts = self.onsets + round(analysis.tmin * self.sfreq)
        stops, recording = starts + n_times, self.recording
        reasons: Faults = {}
        if recording.spans or starts.min() < 0 or stops.max() > recording.n_times:
            spans: Sequence[Span] = recording.spans
            if recording.span_channels:
                used = [*self.pick(analysis.channels), *self.pick_reference(analysis)]
                spans = spans_of(recording, used)
            reasons = span_faults(spans, self.onsets, starts, stops)
            for hit, reason in (
                (stops > recording.n_times, "the window ends after the recording"),
                (starts < 0, "the window starts before the recording"),
                (self.onsets == UNKNOWN, "the onset is unknown"),
            ):
                reasons |= dict.fromkeys(np.flatnonzero(hit).tolist(), reason)
        if self.uncleaned is not None:  # cleaning mixes channels, which hides a dead one
            rows = np.delete(np.arange(len(self)), list(reasons))
            picks = self.pick(analysis.channels)
            for windows in cut_windows(self.uncleaned, starts[rows], n_times, picks, []):
                reasons |= {int(rows[i]): fault for i, fault in find_faults(windows).items()}
                rows = rows[len(windows) :]
        return reasons

    def warn_of_overlap(self, tmax: float) -> None:
        super().warn_of_overlap(tmax)
        if _LONGEST_TRIGGER_S < self.duration_s < 0.98 * tmax:  # a display may lose a few frames
            self.warn(
                f"The window ends {tmax:g} s after its marker, but the events last only "
                f"{self.duration_s:.2g} s. Set tmax to the end of the stimulus."
            )

    def check_window(self, analysis: Analysis) -> Faults:
        faults = super().check_window(analysis)
        if measured := self.recording.measured_sfreq:
            highest = max(filter(None, self.columns["frequency"]), default=0) * analysis.harmonics
            cycles = abs(measured / self.sfreq - 1) * highest * (analysis.tmax - analysis.tmin)
            if cycles > _MOST_DRIFT_CYCLES:
                self.warn(
                    f"{self.name} is read at {self.sfreq:g} Hz, but its timestamps give "
                    f"{measured:g} Hz. In this window that moves {highest:g} Hz by {cycles:.2f} "
                    "bins. If the timestamps are right, set `sfreq`."
                )
        return faults

    def remedy(self) -> str:
        cut = self.recording.notes.get(CUT_SHORT)
        if cut and self.onsets.max() + self.analysis.tmax * self.sfreq > self.recording.n_times:
            return f"It was cut short: {cut}. Copy it again from the recording computer."
        return super().remedy()

    def extent(self) -> str:
        if cut := self.recording.notes.get(CUT_TRIALS):
            return f"It holds trials that are already cut: {cut}."
        if np.isnan(self.onsets_s).all():
            return "No onset is known."
        first, last = np.nanmin(self.onsets_s), np.nanmax(self.onsets_s)
        breaks = [span.start for span in self.recording.spans if span.start == span.stop]
        pieces = np.diff([0, *sorted(breaks), self.recording.n_times]) / self.sfreq
        longest = f", in pieces of at most {pieces.max():g} s" if breaks else ""
        return (
            f"The recording lasts {pieces.sum():g} s{longest}, "
            f"with markers from {first:g} to {last:g} s."
        )

    def windows(self, rows: Rows, analysis: Analysis, n_times: int) -> Iterator[Windows]:
        picks, reference = self.pick(analysis.channels), self.pick_reference(analysis)
        starts = self.onsets[rows] + round(analysis.tmin * self.sfreq)
        return cut_windows(self.recording, starts, n_times, picks, reference)


def cut_windows(
    recording: Recording, starts: Rows, n_times: int, picks: list[int], reference: list[int]
) -> Iterator[Windows]:
    """Views of a mapped recording, or else copies of a few trials at a time."""

    def describe(stored: Stored, starts: Rows, held: Callable[[int], int]) -> Windows:
        def select(wanted: list[int]) -> Channels:
            rows, names = list(map(held, wanted)), [recording.ch_names[i] for i in wanted]
            return Channels.of(rows, names, len(starts), stored.scales[rows], stored.offsets[rows])

        against = select(reference) if reference else None
        return Windows(stored.layout, starts, n_times, recording.sfreq, select(picks), against)

    source, needed = recording.source, sorted({*picks, *reference})
    if not len(starts):
        return
    if isinstance(source, Stored) and not any(pick in needed for pick in source.coded):
        yield describe(source, starts, int)
        return
    per_chunk = max(1, CHUNK_BYTES // (8 * len(needed) * max(n_times, 1)))
    for first in range(0, len(starts), per_chunk):
        chunk = starts[first : first + per_chunk]
        samples = np.empty((len(chunk), len(needed), n_times))
        for trial, start in zip(samples, chunk.tolist(), strict=True):
            trial[:] = recording.read(needed, start, start + n_times)
        copy = Stored(Layout.of_array(samples), np.ones(len(needed)))
        yield describe(copy, np.arange(len(chunk)) * n_times, needed.index)


def open_trials(source: Source) -> RecordedTrials:
    """Open a recording, and join its markers, log and gaze. No EEG is read, except to clean it."""
    entry, recording = source.entry, with_lone_trial(source, source.open())
    markers = match_markers(source, recording)
    columns, rows = build_columns(source, recording, markers)
    stimuli = [row for row, hz in zip(rows, columns["frequency"], strict=True) if hz is not None]
    durations = [recording.durations[i] for i in stimuli] if recording.durations else []
    onsets = np.array([recording.events[i].sample for i in rows], dtype=np.int64)
    trials = RecordedTrials(
        name=source.name,
        sfreq=recording.sfreq,
        analysis=source.analysis,
        onsets_s=np.where(onsets == UNKNOWN, np.nan, onsets / recording.sfreq),
        source=source,
        recording=recording,
        columns=columns,
        onsets=onsets,
        duration_s=median(durations or [0]) / recording.sfreq,
        markers=tuple(markers.values()),
        files=(
            *recording.files,
            *source.sidecars,
            *map(Path, filter(None, (entry.log, entry.gaze))),
        ),
        dead=_dead_channels(source, recording),
    )
    return _with_cleaning(_with_gaze(trials, source), source)


def open_whole(source: Source, recording: Recording | None = None) -> RecordedTrials:
    """A recording as one trial, with the channels marked bad that the study calls so."""
    recording = recording or source.open()
    dead = _dead_channels(source, recording)
    own = {**source.fields, **source.entry.columns, "recording": source.name, "frequency": None}
    columns: Columns = {name: [value] for name, value in own.items() if name != "status"}
    add_columns(columns, {name: [value] for name, value in source.participant.items()})
    cleaning = (source.clean.filter, source.clean.spans) if source.clean else ()
    return RecordedTrials(
        name=source.name,
        sfreq=recording.sfreq,
        analysis=source.analysis,
        onsets_s=np.zeros(1),
        source=source,
        recording=replace(recording, bads=(*recording.bads, *dead)),
        columns=columns,
        onsets=np.zeros(1, np.int64),
        files=(*recording.files, *source.sidecars, *filter(None, cleaning)),
        dead=dead,
    )


def _dead_channels(source: Source, recording: Recording) -> tuple[str, ...]:
    picks = pick_channels(recording, source.bads) if source.bads else []
    return tuple(recording.ch_names[pick] for pick in picks)


def make_batch(members: Sequence[RecordedTrials]) -> Batch:
    """Recordings of one `form` as a batch, with the trials marked that the study leaves out."""
    table = to_frame([trials.columns for trials in members])
    table = apply_exclusions(table, members[0].source.exclude)
    looked_away = members[0].looked_away
    return Batch(members, table if looked_away is None else flag(table, looked_away))


def _with_gaze(trials: RecordedTrials, source: Source) -> RecordedTrials:
    if not source.entry.gaze:
        return trials
    from ssvep_fast.gaze import trial_gaze

    with assuming(source.entry.encoding):
        gaze = trial_gaze(Path(source.entry.gaze), to_frame([trials.columns]), source.gaze)
    measured = gaze.table.to_dict()
    columns = {f"log_{n}" if n in measured else n: column for n, column in trials.columns.items()}
    looked_away = measured.pop("gaze_exclusion", None)
    return replace(
        trials, columns=columns | measured, heat_maps=gaze.heat_maps, looked_away=looked_away
    )


def _with_cleaning(trials: RecordedTrials, source: Source) -> RecordedTrials:
    if source.clean is None:
        return trials
    from ssvep_fast.cleaning import clean_recording

    if source.clean.rank is None and source.clean.filter is None:
        warn(
            "The Wiener filter takes part of a weak response too, which lowers its SNR. "
            'In [clean], rank = "auto" spares most of it.'
        )
    marked = replace(trials.recording, bads=(*trials.recording.bads, *trials.dead))
    cleaned = clean_recording(marked, source.clean)
    files = tuple(dict.fromkeys((*trials.files, *cleaned.files)))
    return replace(trials, recording=cleaned, uncleaned=trials.recording, files=files)
