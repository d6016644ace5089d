"""Trials in a recording on disk: open it, and read only their samples."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl

from ssvep_fast._errors import InputError, listing, warn
from ssvep_fast.io.eeg._names import pick_channels
from ssvep_fast.io.eeg._recording import Recording, Stored
from ssvep_fast.spectral._quality import find_faults
from ssvep_fast.spectral._windows import Reference, Windows
from ssvep_fast.study._rules import apply_exclusions, flag
from ssvep_fast.study._schema import Analysis
from ssvep_fast.study._sources import Source
from ssvep_fast.study._trial_table import build_table, match_markers
from ssvep_fast.study._trials import Rows, Trials

CHUNK_BYTES = 32 * 2**20
"""The most samples that are held at once, of a recording that cannot be memory-mapped."""
_LONGEST_TRIGGER_S = 1.0


@dataclass(frozen=True, eq=False)
class RecordedTrials(Trials):
    """The trials of one `Source`."""

    recording: Recording
    onsets: Rows
    """In samples."""
    duration_s: float
    """How long the file says that a stimulus lasts (the median), or 0."""
    markers: tuple[str, ...]
    """Those of the study's markers that this recording has."""
    files: tuple[Path, ...]
    """Everything that was read."""
    dead: tuple[str, ...] = ()
    """Channels that the study keeps out of every choice."""
    uncleaned: Recording | None = None
    heat_maps: pl.DataFrame | None = None

    def pick(self, channels: Sequence[str]) -> list[int]:
        names = self.recording.ch_names
        picks = [i for i in pick_channels(self.recording, channels) if names[i] not in self.dead]
        if not picks:
            raise InputError(
                f"{self.name}: [[overrides]] marks every chosen channel as bad "
                f"({listing(self.dead)}). Give that recording other channels."
            )
        if bad := [names[i] for i in picks if names[i] in self.recording.bads]:
            warn(f"{self.name} marks {listing(bad)} as bad. It is used, as it was named.")
        return picks

    def faults(self, analysis: Analysis, n_times: int) -> list[str | None]:
        starts = self.onsets + round(analysis.tmin * self.sfreq)
        stops = starts + n_times
        # After a break between marker and window, the samples are another trial's.
        firsts, lasts = np.minimum(starts, self.onsets), np.maximum(stops, self.onsets + 1)
        reasons = np.full(len(starts), None, dtype=object)
        for span in reversed(self.recording.spans):
            low, high = (firsts, lasts) if span.start == span.stop else (starts, stops)
            reasons[(low < span.stop) & (span.start < high)] = span.reason
        reasons[stops > self.recording.n_times] = "the window ends after the recording"
        reasons[starts < 0] = "the window starts before the recording"
        if self.uncleaned is not None:  # cleaning mixes channels, which hides a dead one
            rows = np.flatnonzero(~reasons.astype(bool))
            raw = cut_windows(
                self.uncleaned, starts[rows], n_times, self.pick(analysis.channels), []
            )
            reasons[rows] = [fault for windows in raw for fault in find_faults(windows)]
        return reasons.tolist()

    def warn_of_overlap(self, tmax: float) -> None:
        super().warn_of_overlap(tmax)
        if _LONGEST_TRIGGER_S < self.duration_s < 0.98 * tmax:  # a display may lose a few frames
            warn(
                f"The window ends {tmax:g} s after its marker, but the events last only "
                f"{self.duration_s:.2g} s. Set tmax to the end of the stimulus."
            )

    def extent(self) -> str:
        first, last = self.onsets.min() / self.sfreq, self.onsets.max() / self.sfreq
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

    def describe(stored: Stored, blocks: Rows, starts: Rows, channels: Sequence[int]) -> Windows:
        def select(wanted: list[int]) -> Reference:
            rows = np.array([channels.index(pick) for pick in wanted], dtype=np.int64)
            return Reference(
                rows, stored.scales[rows], tuple(recording.ch_names[i] for i in wanted)
            )

        rows, scales, names = select(picks)
        against = select(reference) if reference else None
        return Windows(
            stored.samples, blocks, starts, rows, scales, n_times, recording.sfreq, names, against
        )

    if not len(starts):
        return
    if isinstance(recording.source, Stored):
        whole = recording.source._replace(samples=recording.source.samples[None])
        yield describe(whole, np.zeros_like(starts), starts, range(len(recording.ch_names)))
        return
    needed = sorted({*picks, *reference})
    per_chunk = max(1, CHUNK_BYTES // (8 * len(needed) * max(n_times, 1)))
    for first in range(0, len(starts), per_chunk):
        chunk = starts[first : first + per_chunk]
        samples = np.empty((len(chunk), len(needed), n_times))
        for trial, start in zip(samples, chunk.tolist(), strict=True):
            trial[:] = recording.read(needed, start, start + n_times)
        blocks = np.arange(len(chunk), dtype=np.int64)
        yield describe(Stored(samples, np.ones(len(needed))), blocks, np.zeros_like(blocks), needed)


def open_trials(source: Source) -> RecordedTrials:
    """Open a recording, and join its markers, log and gaze. No EEG is read, except to clean it."""
    entry, recording = source.entry, source.open()
    markers = match_markers(source, recording)
    table, rows = build_table(source, recording, markers)
    dead = pick_channels(recording, source.bads) if source.bads else []
    stimuli = np.array(rows)[table["frequency"].is_not_null().to_numpy()]
    durations = [recording.durations[i] for i in stimuli] if recording.durations else []
    trials = RecordedTrials(
        name=source.name,
        table=table,
        sfreq=recording.sfreq,
        analysis=source.analysis,
        recording=recording,
        onsets=np.array([recording.events[i].sample for i in rows], dtype=np.int64),
        duration_s=float(np.median(durations or 0)) / recording.sfreq,
        markers=tuple(markers.values()),
        files=(*recording.files, *(Path(file) for file in (entry.log, entry.gaze) if file)),
        dead=tuple(recording.ch_names[i] for i in dead),
    )
    trials = _with_cleaning(_with_gaze(trials, source), source)
    table = apply_exclusions(trials.table, source.exclude)
    if "gaze_exclusion" in table.columns and entry.gaze:
        table = flag(table, table["gaze_exclusion"]).drop("gaze_exclusion")
    return replace(trials, table=table)


def _with_gaze(trials: RecordedTrials, source: Source) -> RecordedTrials:
    if not source.entry.gaze:
        return trials
    from ssvep_fast.gaze import trial_gaze

    gaze = trial_gaze(Path(source.entry.gaze), trials.table, source.gaze)
    logged = {name: f"log_{name}" for name in gaze.table.columns if name in trials.table.columns}
    table = trials.table.rename(logged).hstack(gaze.table)
    return replace(trials, table=table, heat_maps=gaze.heat_maps)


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
