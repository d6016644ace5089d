"""What `analyze`, `sweep` and `timecourse` share: a job that scores each row in many cells."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
import polars as pl

from ssvep_fast._errors import collect_warnings
from ssvep_fast.pipeline._job import Job, Tables
from ssvep_fast.pipeline._learned import finish_learning
from ssvep_fast.pipeline._result import Run
from ssvep_fast.pipeline._rows import CONTROL, with_controls, with_tags
from ssvep_fast.pipeline._run import Execution, OpenStudy
from ssvep_fast.spectral._significance import false_discovery
from ssvep_fast.study._batch import Batch


@dataclass(frozen=True, kw_only=True)
class Scoring(Job):
    """Its table "scores" holds every row of its table "trials", for each cell in turn."""

    controls: Literal["none", "rest", "any"] = "none"
    """Which trials are also scored at frequencies that they did not show."""
    at: tuple[float, ...] = ()
    """Frequencies for those, besides each recording's own."""

    def __call__(self, batch: Batch, n_jobs: int | None) -> Tables:
        batch = with_tags(batch)
        if self.controls != "none":
            batch = with_controls(batch, self.at, flicker_too=self.controls == "any")
        return {"trials": batch.numbered_table(), **self.score(batch, n_jobs)}

    @abstractmethod
    def score(self, batch: Batch, n_jobs: int | None) -> Tables: ...


class Scored(NamedTuple):
    """A study's rows, and their scores for each cell in turn."""

    run: Run
    rows: pl.DataFrame
    scores: pl.DataFrame
    n_cells: int

    def only(self, *, controls: bool) -> "Scored":
        """The control rows, or the others."""
        if CONTROL not in self.rows.columns:
            return (
                Scored(self.run, self.rows[:0], self.scores[:0], self.n_cells) if controls else self
            )
        kept = (self.rows[CONTROL].is_not_null() == controls).to_numpy()
        scores = self.scores.filter(np.tile(kept, self.n_cells))
        return Scored(self.run, self.rows.filter(kept).drop(CONTROL), scores, self.n_cells)

    def by_trial(self, cells: pl.DataFrame) -> pl.DataFrame:
        """A table in which each row's cells are together. The columns of `cells` name them."""
        if not cells.width:
            return with_scores(self.rows.get_columns(), self.scores, 1)
        row, cell = np.indices((self.rows.height, self.n_cells), np.uint32).reshape(2, -1)
        columns = [*self.rows[row].get_columns(), *cells[cell].get_columns()]
        return with_scores(columns, self.scores[cell * self.rows.height + row], 1)


def run_scoring(job: Scoring, study: OpenStudy, execution: Execution, n_cells: int) -> Scored:
    """Run the job, and finish what needs all of a subject's recordings."""
    run = study.run(job, execution)
    if job.controls != "none" and not job.at and (targets := _lacking(run, job)):
        with collect_warnings():  # they have been given
            run = study.run(replace(job, at=targets, label=f"{job.label}+"), execution)
    scores = finish_learning(run, run.scores(n_cells))
    return Scored(run, run.trials, scores, n_cells)


def _lacking(run: Run, job: Scoring) -> tuple[float, ...]:
    """Every frequency, if a recording with trials to lend lacks one that its subject has."""
    rows = run.trials
    if "recording" not in rows.columns or not run.subject_column:
        return ()
    hertz = pl.col("frequency")
    own = rows.filter(pl.col(CONTROL).is_null()) if CONTROL in rows.columns else rows
    own = own.select("recording", "frequency", who=run.subject_column).unique()
    lends = hertz.is_null().any().over("recording")
    if job.controls == "any":
        lends |= hertz.is_not_null().all().over("who")
    count = hertz.drop_nulls().n_unique()
    if own.select((lends & (count.over("recording") < count.over("who"))).any()).item():
        return tuple(own["frequency"].drop_nulls().unique().sort())
    return ()


def with_scores(columns: Sequence[pl.Series], scores: pl.DataFrame, n_cells: int) -> pl.DataFrame:
    """The trials' own columns and their scores, with `p_fdr` adjusted within each cell."""
    results = scores.get_columns()
    results.insert(scores.get_column_index("p") + 1, false_discovery(scores["p"], n_cells))
    named: dict[str, pl.Series] = {}
    for column in reversed([*(column for column in columns if column.name != "status"), *results]):
        name = f"log_{column.name}" if column.name in named else column.name
        named[name] = column.alias(name) if name != column.name else column
    return pl.DataFrame(list(reversed(named.values())))
