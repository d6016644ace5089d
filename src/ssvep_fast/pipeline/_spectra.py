"""What a report shows of each recording besides its scores: spectra, channels, phase locking."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from ssvep_fast._errors import InputError
from ssvep_fast.io.tables._table import match_column
from ssvep_fast.pipeline._averages import averaged_columns, group_rows
from ssvep_fast.pipeline._cells import Sheet
from ssvep_fast.pipeline._job import ROW, Tables, located
from ssvep_fast.pipeline._result import MEMBER, Run
from ssvep_fast.scoring._spectra import Group, channel_scores, phase_locking, summarize_spectra
from ssvep_fast.study._analysis import Analysis
from ssvep_fast.study._batch import OWNER, Batch
from ssvep_fast.study._trials import Rows

_POSITIONS = {OWNER: pl.UInt32, "channel": pl.String, **dict.fromkeys("xyz", pl.Float64)}


def condition_columns(table: pl.DataFrame, analysis: Analysis) -> list[str]:
    """Their levels are never averaged together: `average_by` or else `condition`, and `tag`."""
    stated = None if analysis.averaged_by else match_column(table.columns, "condition")
    return [
        *filter(None, [stated]),
        *(n for n in averaged_columns(table, analysis) if n != "frequency"),
    ]


@dataclass(frozen=True)
class Summaries:
    """What a job adds for a report."""

    subject: str | None

    def __call__(
        self, batch: Batch, scored: Sequence[tuple[Sheet, Rows]], n_jobs: int | None
    ) -> Tables:
        maps = getattr(batch.members[0], "heat_maps", None)  # gaze keeps a recording alone
        return _summarize(batch, self.subject, n_jobs) | (
            {} if maps is None else {"heat_maps": maps}
        )


def _summarize(batch: Batch, subject: str | None, n_jobs: int | None) -> Tables:
    """Tables of each recording's conditions, rest too. "channels" and "evoked" cover the cap."""
    analysis, table = batch.analysis, batch.table
    n_times, who = analysis.n_times(batch.sfreq), match_column(table.columns, subject or "subject")
    keys = [OWNER, "frequency", *condition_columns(table, analysis), *filter(None, [who])]
    units = group_rows(table.with_columns(pl.Series(OWNER, batch.owners)), keys).astype(np.uint32)
    firsts = np.unique(units, return_index=True)[1]

    def groups(chosen: Analysis, owners: list[int]) -> Iterator[Group]:
        def find(trials: Any) -> Any:
            return trials.faults(chosen, n_times) if trials in kept else {}

        kept = [batch.members[owner] for owner in owners]
        rows = batch.rows_without(batch.faults(find))
        scenes: dict[tuple[float, ...], list[int]] = defaultdict(list)
        for row in rows[np.isin(batch.owners[rows], owners) & ~batch.is_control[rows]].tolist():
            scenes[batch.beside[row] if batch.beside else ()].append(row)
        for beside, some in scenes.items():
            for windows, own in batch.windows(np.array(some), chosen, n_times, n_jobs):
                yield Group(windows, batch.frequencies[own], units[own], beside)

    everyone = list(range(len(batch.members)))
    tables = summarize_spectra(groups(analysis, everyone), analysis, n_jobs=n_jobs)._asdict()
    # A file may have no channel that is marked as EEG; then the chosen ones must do.
    kind = _kind_of(batch)
    cap, capped = analysis.replace(regions={}, channels="all" if kind == "eeg" else kind), []
    for owner, trials in enumerate(batch.members):
        with suppress(InputError):
            capped += [owner] if trials.pick(cap.channels) else []
    if analysis.channels != cap.channels:
        is_capped = np.isin(batch.owners[firsts], capped)[tables["channels"]["owner"].to_numpy()]
        others = tables["channels"].filter(~is_capped)
        tables["channels"] = others.vstack(channel_scores(groups(cap, capped), cap, n_jobs=n_jobs))
    if analysis.averaged_by:
        tables["evoked"] = phase_locking(groups(cap, capped), cap, n_jobs=n_jobs)
    for name, found in tables.items():
        own = located(batch, firsts[found["owner"].to_numpy()]).hstack(found.drop("owner"))
        tables[name] = own.sort(OWNER, "frequency", nulls_last=True, maintain_order=True)
    places = [
        (owner, name, *xyz)
        for owner, trials in enumerate(batch.members)
        for name, xyz in trials.signals.positions.items()
    ]
    return tables | {"positions": pl.DataFrame(places, _POSITIONS, orient="row")}


def _kind_of(batch: Batch) -> str:
    """That of the scored channels, whose cap or helmet is mapped."""
    for trials in batch.members:
        with suppress(InputError):  # all of them are bad in this recording
            return trials.kinds(trials.analysis.channels)[0]
    return "eeg"


def gather(run: Run, name: str) -> pl.DataFrame:
    """One of those tables for the whole study, with each row's subject and condition at its end."""
    return next(gather_slices(run, name, None))


def gather_slices(run: Run, name: str, most_rows: int | None) -> Iterator[pl.DataFrame]:
    """The same, a few recordings at a time."""
    wanted = [*filter(None, [run.subject_column]), *condition_columns(run.trials, run.analysis)]
    for table in run.slices(name, most_rows):
        more = run.trials.select(n for n in dict.fromkeys(wanted) if n not in table.columns)
        values = run.in_unit(table.drop(ROW, MEMBER))
        if name == "spectra" and run.unit.kind != "eeg":  # `psd` does not say that it is in T²/Hz
            values = values.with_columns(ch_type=pl.lit(run.unit.kind))
        yield values.hstack(more[table[ROW]]) if more.width else values
