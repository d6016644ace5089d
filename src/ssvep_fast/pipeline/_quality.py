"""What the report needs of each recording's quality, whether or not it was repaired."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import polars as pl

from ssvep_fast._errors import InputError
from ssvep_fast.pipeline._cells import Sheet
from ssvep_fast.pipeline._job import Tables, located
from ssvep_fast.pipeline._result import MEMBER, Run
from ssvep_fast.preprocessing._checking import CheckedTrials
from ssvep_fast.quality._channels import OK
from ssvep_fast.study._batch import OWNER, Batch
from ssvep_fast.study._trials import Rows, Trials

SAVED = ("channel_quality", "quality")


@dataclass(frozen=True)
class Quality:
    """What a job adds for a report. Repair has already made the tables that are saved."""

    def __call__(
        self, batch: Batch, scored: Sequence[tuple[Sheet, Rows]], n_jobs: int | None
    ) -> Tables:
        parts: dict[str, list[pl.DataFrame]] = defaultdict(list)
        rows, damaged = [], []
        for owner, trials in enumerate(batch.members):
            if not (checked := trials.signals.checked or _check(trials)):
                continue
            findings, tables = checked.findings, {}
            if not findings.is_repaired:
                tables["channel_quality"] = findings.channel_table()
                tables["quality"] = findings.recording_table()
            if findings.verdict != OK:
                tables["traces"] = findings.trace_table()
            for name, table in tables.items():
                parts[name].append(table.with_columns(pl.lit(owner, pl.UInt32).alias(OWNER)))
            # With tags or controls a trial has several rows, of which the first stands for it.
            shown = ~batch.is_control[batch.owners == owner]
            numbers = batch.picked[owner][shown] if batch.picked else np.arange(len(trials))
            rows.append(batch.edges[owner] + np.searchsorted(numbers, checked.rows))
            damaged.append(findings.damaged)
        if rows:
            parts["damage"] = [
                located(batch, np.concatenate(rows), damaged=np.concatenate(damaged))
            ]
        return {name: pl.concat(tables) for name, tables in parts.items()}


def _check(trials: Trials) -> CheckedTrials | None:
    """A check that nobody asked for must not cost a recording its scores."""
    with suppress(InputError):
        if trials.kinds(trials.analysis.channels) != ["eeg"]:
            return None
        return trials.analysis.checking.check(trials.signals.as_stored or trials.signals)
    return None


def quality_tables(run: Run) -> Tables:
    """Those that are saved, with each recording's subject. Empty if nothing was checked."""
    tables = {name: run.table(name, member=True) for name in SAVED}
    if not tables["quality"].height:
        return {}
    if (subject := run.subject_column) and subject not in tables["quality"].columns:
        subjects = run.trials[subject].gather(np.unique(run.members, return_index=True)[1])
        for table in tables.values():
            if subject not in table.columns:
                table.insert_column(1, subjects.gather(table[MEMBER]))
    return {name: table.drop(MEMBER) for name, table in tables.items()}
