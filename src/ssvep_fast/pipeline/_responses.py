"""What `analyze` adds for amplitude and phase: the coefficients of the trials that it scored."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from ssvep_fast._errors import InputError
from ssvep_fast.pipeline._cells import Sheet
from ssvep_fast.pipeline._coefficients import coefficient_rows
from ssvep_fast.pipeline._job import ROW, Tables
from ssvep_fast.pipeline._result import Run
from ssvep_fast.study._batch import Batch
from ssvep_fast.study._rules import OK
from ssvep_fast.study._trials import Rows

REFERENCE = "the reference"
"""What `channel` says in the rows of `coherence_with`."""


@dataclass(frozen=True)
class TrialCoefficients:
    """The table "coefficients", of each region's channels and of the reference for coherence."""

    def __call__(
        self, batch: Batch, scored: Sequence[tuple[Sheet, Rows]], n_jobs: int | None
    ) -> Tables:
        tables = []
        for sheet, rows in scored:
            parts = coefficient_rows(batch, rows, sheet.analysis, n_jobs)
            if sheet.analysis.coherence_with:
                parts += _of_reference(batch, sheet, rows, n_jobs)
            tables += [part.with_columns(region=pl.lit(sheet.region, pl.String)) for part in parts]
        return (
            {"coefficients": pl.concat(tables).filter(status=OK).drop("status")} if tables else {}
        )


def _of_reference(batch: Batch, sheet: Sheet, rows: Rows, n_jobs: int | None) -> list[pl.DataFrame]:
    """A photodiode may clip, and still has its phase."""
    analysis = sheet.analysis.replace(channels=[sheet.analysis.coherence_with])
    members = [replace(trials, signals=trials.reference_signals) for trials in batch.members]
    for trials in members:
        try:
            trials.pick(analysis.channels)
        except InputError as error:
            raise InputError(f"For `coherence_with`: {error}") from None
    parts = coefficient_rows(batch.with_members(members), rows, analysis, n_jobs, as_it_is=True)
    return [part.with_columns(channel=pl.lit(REFERENCE)) for part in parts]


def trial_coefficients(run: Run, columns: Sequence[str]) -> pl.DataFrame:
    """That table for the whole study, after `columns` and the keys of each trial."""
    values = run.table("coefficients").drop("recording").sort(ROW, maintain_order=True)
    rows = values[ROW].to_numpy()
    trials = run.with_subjects(run.trials)
    # The parts of a split window differ in their onset, and the tags of one trial do not.
    onsets = (
        trials["onset"]
        if run.analysis.split and "onset" in trials.columns
        else np.zeros(len(trials))
    )
    keys = trials.select(columns).with_columns(trial=run.trial_numbers, onset=onsets)
    values = values.drop(ROW, *([] if run.analysis.regions else ["region"]))
    return keys.drop(values.columns, strict=False)[rows].hstack(values)
