"""Run the job that scores, and put its rows, cells and scores together."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
import polars as pl

from ssvep_fast._errors import collect_warnings
from ssvep_fast.pipeline._cells import Cells
from ssvep_fast.pipeline._learned import finish_learning
from ssvep_fast.pipeline._result import Run
from ssvep_fast.pipeline._rows import CONTROL
from ssvep_fast.pipeline._run import Execution, OpenStudy
from ssvep_fast.pipeline._score_job import ScoreJob
from ssvep_fast.scoring._grid import as_table, in_decibels
from ssvep_fast.scoring._significance import false_discovery
from ssvep_fast.study._trials import Rows

_SLICE_VALUES = 2**18
_Indexed = TypeVar("_Indexed", pl.DataFrame, pl.Series)


class Scored(NamedTuple):
    """A study's rows and cells. The score of row r in cell c has the key c · n_rows + r."""

    run: Run
    cells: Cells
    rows: pl.DataFrame
    scores: pl.DataFrame
    places: Rows
    """Where each of `rows` is in `run.trials`, which holds the controls too."""
    held: slice
    """Which of the cells `scores` has: all, unless they are too many. They count from 0 here."""

    @property
    def n_cells(self) -> int:
        return self.held.stop - self.held.start

    def cell_table(self, names: Sequence[str]) -> pl.DataFrame:
        """A row for each cell that is held, with these of the columns that name it."""
        return self.cells.table(self.run.analysis, names)[self.held] if names else pl.DataFrame()

    def only(self, *, controls: bool) -> "Scored":
        """The control rows, or the others. No score is copied."""
        if CONTROL not in self.rows.columns:
            return self._replace(rows=self.rows[:0], places=self.places[:0]) if controls else self
        kept = (self.rows[CONTROL].is_not_null() == controls).to_numpy()
        return self._replace(rows=self.rows.filter(kept).drop(CONTROL), places=self.places[kept])

    def values(self, column: str) -> np.ndarray:
        """A column of the scores, as (n_cells, n_rows)."""
        if column == "snr_db":
            return in_decibels(self.values("snr"))
        scores, n_rows = self.scores[column], self.run.trials.height
        values = np.empty((self.n_cells, len(self.places)))
        step = max(_SLICE_VALUES // n_rows, 1)  # as each slice is copied to fill in its nulls
        for first in range(0, self.n_cells, step):
            cells = scores.slice(first * n_rows, step * n_rows).to_numpy().reshape(-1, n_rows)
            values[first : first + step] = cells[:, self.places]
        return values

    def keys(self, cells: Rows, rows: Rows) -> Rows:
        """Those of the scores of these pairs of a cell and a row."""
        return cells * self.run.trials.height + self.places[rows]

    def by_trial(self, names: Sequence[str]) -> pl.DataFrame:
        """The table in which each row's cells are together. `names` are the cells' columns."""
        return next(self.slices_by_trial(names))

    def slices_by_trial(
        self, names: Sequence[str], most_rows: int | None = None
    ) -> Iterator[pl.DataFrame]:
        """That table, a few trials at a time. `p_fdr` is adjusted over all of it."""
        n_cells, cells = self.n_cells, self.cell_table(names)
        p_fdr = self.scores["p"].alias("p_fdr")
        if p_fdr.count():
            p_fdr = false_discovery(pl.Series(self.values("p").T.ravel(), nan_to_null=True))
        step = max(most_rows // n_cells if most_rows else self.rows.height, 1)
        for first in range(0, max(self.rows.height, 1), step):
            count = min(step, self.rows.height - first)
            row, cell = np.indices((count, n_cells)).reshape(2, -1)
            adjusted = p_fdr[first * n_cells : (first + count) * n_cells]
            scores = _gather(self.scores, self.keys(cell, first + row))
            yield self._join(cells, cell, first + row, scores, adjusted)

    def by_cell(self, names: Sequence[str], first: int, stop: int) -> pl.DataFrame:
        """Every row, for each cell from `first` to `stop`. `p_fdr` is adjusted within a cell."""
        n_rows, n_cells = self.rows.height, stop - first
        cell, row = np.indices((n_cells, n_rows), np.uint32).reshape(2, -1)
        if n_rows == self.run.trials.height:
            scores = self.scores[first * n_rows : stop * n_rows]
        else:
            scores = self.scores[self.keys(first + cell.astype(np.int64), row.astype(np.int64))]
        cells = self.cell_table(names)[first:stop]
        return self._join(cells, cell, row, scores, false_discovery(scores["p"], n_cells))

    def _join(
        self, cells: pl.DataFrame, cell: Any, row: Any, scores: pl.DataFrame, p_fdr: pl.Series
    ) -> pl.DataFrame:
        named = cells[cell].get_columns() if cells.width else []
        rows = _gather(self.rows, row).get_columns()
        return with_scores([*rows, *named], self.run.in_unit(as_table(scores)), p_fdr)


def _gather(values: _Indexed, keys: Rows) -> _Indexed:
    """A run of keys needs no copy."""
    if len(keys) and int(keys[-1]) - int(keys[0]) == len(keys) - 1 and (np.diff(keys) == 1).all():
        return values.slice(int(keys[0]), len(keys))
    return values[keys]


def run_scoring(job: ScoreJob, study: OpenStudy, execution: Execution) -> Scored:
    """Run the job, and finish what needs all of a subject's recordings."""
    return next(score_in_slices(job, study, execution, None))


def score_in_slices(
    job: ScoreJob, study: OpenStudy, execution: Execution, most_rows: int | None
) -> Iterator[Scored]:
    """The same, with a few cells at a time in memory. The recordings are read once."""
    run = study.run(job, execution)
    if job.controls != "none" and not job.at and (targets := _lacking(run, job)):
        with collect_warnings():  # they have been given
            run = study.run(replace(job, at=targets, label=f"{job.label}+"), execution)
    n_cells, places = len(job.cells), np.arange(run.trials.height)
    step = max(most_rows // len(places), 1) if most_rows else n_cells
    for first in range(0, n_cells, step):
        held = slice(first, min(first + step, n_cells))
        scores = finish_learning(run, run.scores(held, n_cells), held)
        yield Scored(run, job.cells, run.trials, scores, places, held)
        del scores  # before the next are gathered


def _lacking(run: Run, job: ScoreJob) -> tuple[float, ...]:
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


def with_scores(
    columns: Sequence[pl.Series], scores: pl.DataFrame, p_fdr: pl.Series
) -> pl.DataFrame:
    """The trials' own columns and their scores, with `p_fdr` after `p`."""
    results = scores.get_columns()
    results.insert(scores.get_column_index("p") + 1, p_fdr)
    named: dict[str, pl.Series] = {}
    for column in reversed([*(column for column in columns if column.name != "status"), *results]):
        name = f"log_{column.name}" if column.name in named else column.name
        named[name] = column.alias(name) if name != column.name else column
    return pl.DataFrame(list(reversed(named.values())))
