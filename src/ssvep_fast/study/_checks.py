"""Mistakes in a study that show only once all of its recordings have been opened."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import polars as pl

from ssvep_fast._errors import InputError, listing, warn
from ssvep_fast.io.tables._table import match_column
from ssvep_fast.study._recorded import RecordedTrials
from ssvep_fast.study._rules import check_reach, spell
from ssvep_fast.study._schema import Study, Where
from ssvep_fast.study._sources import Source
from ssvep_fast.study._trial_table import count_markers


class Seen(NamedTuple):
    """The markers of one recording."""

    wanted: Sequence[str]
    """Those of the study's that it has."""
    counts: str
    """All that it has, for a message."""

    @classmethod
    def of(cls, trials: RecordedTrials) -> Self:
        return cls(trials.markers, count_markers(e.label for e in trials.recording.events))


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
    for exclusion in study.exclude:
        check_reach(table, exclusion.where, "The rule to exclude trials")
        _warn_of_missed_recordings(table, exclusion.where, sources)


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
