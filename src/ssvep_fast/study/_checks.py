"""Mistakes in a study that show only once all of its recordings have been opened."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import polars as pl

from ssvep_fast._errors import InputError, listing, warn
from ssvep_fast.io.eeg._channels import left_out
from ssvep_fast.io.eeg._names import MEG_TYPES, count_markers, pick_channels
from ssvep_fast.io.eeg._units import describe_amplitude, odd_amplitude
from ssvep_fast.io.tables._table import match_column
from ssvep_fast.study._recorded import RecordedTrials
from ssvep_fast.study._recording_set import Where
from ssvep_fast.study._rules import check_reach, spell
from ssvep_fast.study._schema import Study
from ssvep_fast.study._sources import Source


class Seen(NamedTuple):
    """What one recording showed, as far as it matters for the whole study."""

    wanted: Sequence[str]
    """Those of the study's that it has."""
    counts: str
    """All that it has, for a message."""
    left_out: Sequence[str]
    """Its channels that are no EEG, if "all" or the average reference was asked for."""
    odd_volts: float | None
    """The size of its samples, if no EEG has that."""

    @classmethod
    def of(cls, trials: RecordedTrials) -> Self:
        recording, analysis = trials.recording, trials.analysis
        counts = count_markers(event.label for event in recording.events)
        takes_all = analysis.all_channels or analysis.is_referenced_to_cap
        others = left_out(recording.ch_names, recording.ch_types) if takes_all else []
        try:
            picks = pick_channels(recording, analysis.channels)
        except InputError:  # a job that needs these channels reports it
            picks = [i for i, kind in enumerate(recording.ch_types) if kind == "eeg"]
        picks = [pick for pick in picks if recording.ch_types[pick] not in MEG_TYPES]
        starts = (trials.onsets + round(analysis.tmin * trials.sfreq)).tolist()
        size_v = odd_amplitude(recording, picks, starts) if picks else None
        return cls(trials.markers, counts, others, size_v)


def check_study(
    study: Study, sources: Sequence[Source], seen: Sequence[Seen], table: pl.DataFrame
) -> None:
    """Refuse a marker that no recording has, and a rule on a column that none has.

    One recording may lack a marker, as when each holds a single condition.
    """
    found = {marker for own in seen for marker in own.wanted}
    for source, own in zip(sources, seen, strict=True):
        if absent := [m for m in source.entry.markers if m not in found]:
            quoted = listing(f'"{marker}"' for marker in absent)
            raise InputError(
                f"No recording has the marker {quoted}. "
                f"{source.name} has: {own.counts}. Correct or remove it."
            )
    check_amplitudes(sources, seen)
    for exclusion in study.exclude:
        check_reach(table, exclusion.where, "The rule to exclude trials")
        _warn_of_missed_recordings(table, exclusion.where, sources)


def check_amplitudes(sources: Sequence[Source], seen: Sequence[Seen]) -> None:
    """One warning for all recordings whose unit seems wrong."""
    odd = {s.name: own.odd_volts for s, own in zip(sources, seen, strict=True) if own.odd_volts}
    if odd:
        warn(describe_amplitude(listing(odd, 3), next(iter(odd.values()))))


def check_exclusions(study: Study, table: pl.DataFrame) -> None:
    """For whole recordings. A rule on a log's column is meant for commands that read the log."""
    for exclusion in study.exclude:
        try:
            check_reach(table, exclusion.where, "The rule to exclude")
        except InputError:
            warn(
                f"The rule to exclude where {spell(exclusion.where)} does not apply: here, a rule "
                f"can name {listing(table.drop('frequency', 'status', strict=False).columns)}."
            )


def _warn_of_missed_recordings(
    table: pl.DataFrame, where: Where, sources: Sequence[Source]
) -> None:
    """A log that names the rule's column otherwise than its fellows would keep those trials."""
    columns = [match_column(table.columns, name) or name for name in where]
    reached = set(table.drop_nulls(columns)["recording"].unique())
    patterns = {source.entry.path for source in sources if source.name in reached}
    if missed := [s.name for s in sources if s.entry.path in patterns and s.name not in reached]:
        warn(
            f"The rule to exclude trials where {spell(where)} cannot apply to "
            f"{listing(missed, 5)}, where {listing(columns)} is absent or empty. Check the logs."
        )
