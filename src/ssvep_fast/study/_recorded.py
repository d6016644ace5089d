"""Trials in a recording on disk: open it, and read only their samples."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from statistics import median
from typing import Self

import numpy as np
import polars as pl

from ssvep_fast._errors import InputError, listing
from ssvep_fast.io.eeg._names import match_channel, pick_channels
from ssvep_fast.io.eeg._recording import (
    CUT_SHORT,
    CUT_TRIALS,
    UNKNOWN,
    Recording,
)
from ssvep_fast.io.files._text import assuming
from ssvep_fast.preprocessing._cutting import recorded_signals
from ssvep_fast.preprocessing._repair import advice_on_missing
from ssvep_fast.preprocessing._signals import TrialFacts
from ssvep_fast.preprocessing._step import Step, apply_steps
from ssvep_fast.study._analysis import Analysis
from ssvep_fast.study._rules import apply_exclusions, flag
from ssvep_fast.study._sources import Source
from ssvep_fast.study._trial_table import (
    Columns,
    add_columns,
    column_types,
    list_trials,
    to_frame,
)
from ssvep_fast.study._trials import Faults, Rows, Trials, design_of, every_channel_bad

RETIMED = "The stimulus onsets were taken from a photodiode."
_LONGEST_TRIGGER_S = 1.0
_MOST_DRIFT_CYCLES = 0.15  # which costs 4 % of the amplitude


@dataclass(frozen=True, eq=False, kw_only=True)
class RecordedTrials(Trials):
    """The trials of one `Source`."""

    source: Source
    recording: Recording
    """As the user's own functions left it, and before any other step."""
    columns: Columns
    """Its rows of the trial table, but for `status`."""
    onsets: Rows
    """In samples, in order; `UNKNOWN` where they are."""
    duration_s: float = 0.0
    """How long the file says that a stimulus lasts (the median), or 0."""
    markers: tuple[str, ...] = ()
    """Those of the study's markers that this recording has."""
    heat_maps: pl.DataFrame | None = None
    looked_away: pl.Series | None = None
    """Why the gaze excludes each trial, if it does."""

    @property
    def form(self) -> Hashable:
        alone = self.source.entry.gaze and self.name
        settings = self.analysis.channels, self.analysis.mains
        return self.sfreq, *settings, column_types(self.columns), *self.signals.columns, alone

    @classmethod
    def tabulate(cls, members: Sequence[Self]) -> pl.DataFrame:
        table = to_frame([trials.columns for trials in members])
        table = apply_exclusions(table, members[0].source.exclude)
        looked_away = members[0].looked_away
        return table if looked_away is None else flag(table, looked_away)

    @property
    def named_channels(self) -> list[str] | None:
        """Those that the study chose for this recording, if it chose any."""
        named = self.analysis.named_channels
        return self.names(named) if named else None

    def warn_of_overlap(self, tmax: float) -> None:
        super().warn_of_overlap(tmax)
        if _LONGEST_TRIGGER_S < self.duration_s < 0.98 * tmax:  # a display may lose a few frames
            self.warn(
                f"The window ends {tmax:g} s after its marker, but the events last only "
                f"{self.duration_s:.2g} s. Set tmax to the end of the stimulus."
            )

    def check_window(self, analysis: Analysis, *, in_any_channel: bool = False) -> Faults:
        faults = super().check_window(analysis, in_any_channel=in_any_channel)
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


def open_trials(source: Source, steps: Sequence[Step] | None = None) -> RecordedTrials:
    """Open a recording, join its markers, log and gaze, and set up its steps, or only these."""
    entry, listed = source.entry, list_trials(source, source.open())
    recording, columns = listed.recording, listed.columns
    pairs = zip(listed.trials, columns["frequency"], strict=True)
    durations = [trial.duration for trial, hz in pairs if hz is not None]
    onsets = np.array([trial.onset for trial in listed.trials], dtype=np.int64)
    dead, warnings = _dead_channels(source, recording), list[str]()
    marked = replace(recording, bads=(*recording.bads, *dead)) if dead else recording
    pick = _picker(source.name, recording, dead, warnings, not source.analysis.repair)
    signals = recorded_signals(source.name, marked, onsets, pick, listed.faults)
    signals = replace(signals, design=partial(_design, source, columns, dead), dead=dead)
    signals = apply_steps(source.steps if steps is None else steps, signals)
    if entry.photodiode is not None or entry.photodiode_file:
        signals = replace(signals, done=(RETIMED, *signals.done))
    companions = [Path(file) for file in (entry.log, entry.gaze, source.electrodes) if file]
    trials = RecordedTrials(
        signals=signals,
        analysis=source.analysis,
        onsets_s=np.where(onsets == UNKNOWN, np.nan, onsets / recording.sfreq),
        source=source,
        recording=recording,
        columns=columns,
        onsets=onsets,
        duration_s=median(durations or [0]) / recording.sfreq,
        markers=listed.markers,
        files=(*(signals.recording or recording).files, *companions),
        warnings=warnings,
    )
    return _with_gaze(trials, source)


def open_whole(source: Source, recording: Recording | None = None) -> RecordedTrials:
    """A recording as one trial, with the channels marked bad that the study calls so."""
    recording = recording or source.open()
    dead, warnings = _dead_channels(source, recording), list[str]()
    own = {**source.fields, **source.entry.columns, "recording": source.name, "frequency": None}
    columns: Columns = {name: [value] for name, value in own.items() if name != "status"}
    add_columns(columns, {name: [value] for name, value in source.participant.items()})
    cleaning = (source.clean.filter, source.clean.spans) if source.clean else ()
    marked, onsets = replace(recording, bads=(*recording.bads, *dead)), np.zeros(1, np.int64)
    pick = _picker(source.name, marked, dead, warnings)
    return RecordedTrials(
        signals=replace(recorded_signals(source.name, marked, onsets, pick), dead=dead),
        analysis=source.analysis,
        onsets_s=np.zeros(1),
        source=source,
        recording=marked,
        columns=columns,
        onsets=onsets,
        files=(*recording.files, *filter(None, cleaning)),
        warnings=warnings,
    )


def _design(source: Source, columns: Columns, dead: Sequence[str]) -> TrialFacts:
    """A rule about the gaze, which is joined later, does not count here."""
    rules = [rule for rule in source.exclude if rule.where.keys() <= columns.keys()]
    needed = columns if rules or source.analysis.tags else {"frequency": columns["frequency"]}
    table = apply_exclusions(to_frame([needed]), rules)
    if beyond := [number for number in source.keep_trials if number > table.height]:
        raise InputError(
            f"{source.name} has {table.height} trials, but [[overrides]] lists {listing(beyond)} "
            'under "keep_trials". Give numbers from the column trial.'
        )
    overruled = {"bads": dead, "goods": source.goods, "kept_trials": source.keep_trials}
    return design_of(table, source.analysis, source.name, electrodes=source.electrodes, **overruled)


def _dead_channels(source: Source, recording: Recording) -> tuple[str, ...]:
    """Those that the study calls bad, unless the user's own functions have dealt with them."""
    if source.analysis.preprocess and source.bads:
        picks = [match_channel(name, recording.bads) for name in source.bads]
        return tuple(recording.bads[pick] for pick in picks if pick is not None)
    return source.bads_in(recording)


def _picker(
    name: str,
    recording: Recording,
    dead: Sequence[str],
    warnings: list[str],
    could_repair: bool = False,
) -> Callable[[Sequence[str]], list[int]]:
    known: dict[tuple[str, ...], list[int]] = {}

    def pick(channels: Sequence[str]) -> list[int]:
        if picks := known.get(tuple(channels)):
            return picks
        names = recording.ch_names
        try:
            picks = [i for i in pick_channels(recording, channels) if names[i] not in dead]
        except InputError as error:
            if could_repair and (advice := advice_on_missing(channels, names)):
                raise InputError(f"{error}{advice}") from None
            raise
        if not picks:
            raise every_channel_bad(name, dead)
        if bad := [names[i] for i in picks if names[i] in recording.bads]:
            warnings.append(f"{name} marks {listing(bad)} as bad. It is used, as it was named.")
        known[tuple(channels)] = picks
        return picks

    return pick


def _with_gaze(trials: RecordedTrials, source: Source) -> RecordedTrials:
    if not source.entry.gaze:
        return trials
    from ssvep_fast.gaze import trial_gaze

    path, window = Path(source.entry.gaze), (source.analysis.tmin, source.analysis.tmax)
    with assuming(source.entry.encoding):
        gaze = trial_gaze(path, to_frame([trials.columns]), source.gaze, eeg_window=window)
    measured = gaze.table.to_dict()
    columns = {f"log_{n}" if n in measured else n: column for n, column in trials.columns.items()}
    looked_away = measured.pop("gaze_exclusion", None)
    return replace(
        trials, columns=columns | measured, heat_maps=gaze.heat_maps, looked_away=looked_away
    )
