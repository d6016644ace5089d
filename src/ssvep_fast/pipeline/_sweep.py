"""Score a study for every combination of window, neighbourhood, method, channels and more."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from operator import methodcaller
from pathlib import Path
from typing import Any, ClassVar, Unpack

import numpy as np
import polars as pl

from ssvep_fast._errors import InputError, collect_warnings, warn
from ssvep_fast._fork import survives_fork
from ssvep_fast._keywords import SweepKeywords
from ssvep_fast._settings import takes
from ssvep_fast.pipeline._cells import MOST_ROWS, describe_design, fill_grid
from ssvep_fast.pipeline._grid import SweepGrid
from ssvep_fast.pipeline._job import Receipt, Tables
from ssvep_fast.pipeline._result import Run
from ssvep_fast.pipeline._run import Execution, OpenStudy, Progress, warn_of_failures
from ssvep_fast.pipeline._scoring import Scored, Scoring, run_scoring, with_scores
from ssvep_fast.pipeline._settings import UNUSED, Judging
from ssvep_fast.pipeline._verdict import Judge, SweepSummary
from ssvep_fast.spectral._grid import ScoreGrid
from ssvep_fast.study._batch import Batch
from ssvep_fast.study._describe import Describable
from ssvep_fast.study._schema import STUDY_SETTINGS
from ssvep_fast.study._spelling import respell

_PART_ROWS, _PART_CELLS = 250_000, 64
"""A part of a large grid has this many rows; or, as each part opens every file, this many cells."""
_SLICE_ROWS = 100_000


@survives_fork
@takes(*STUDY_SETTINGS, without=UNUSED["sweep"])
def sweep(
    study: Describable | pl.DataFrame,
    windows: Iterable[float] | float | None = None,
    n_neighbors: Iterable[int] | int | None = None,
    n_skip: Iterable[int] | int | None = None,
    *,
    tmins: Iterable[float] | None = None,
    methods: Iterable[str] | None = None,
    channel_sets: Iterable[Sequence[str] | str] | None = None,
    summary: bool = False,
    n_jobs: int | None = None,
    scheduler: Any = None,
    cache: str | Path | None = None,
    skip_broken: bool = False,
    progress: Progress | None = None,
    harmonics: Iterable[int] | int | None = None,
    tapers: Iterable[str] | None = None,
    contrast: str | Mapping[str, Sequence[Any]] | None = None,
    **settings: Unpack[SweepKeywords],
) -> pl.DataFrame:
    """`analyze` for every cell of a grid, with one spectrum a window for all neighbourhoods.

    Parameters
    ----------
    study
        A study file, a BIDS root, recordings (paths or a pattern), or a study tensor.
    windows
        Lengths in seconds. Each runs from `tmin`.
    n_neighbors, n_skip
        Noise bins on each side, and bins left out before them.
    tmins, methods, channel_sets, harmonics, tapers
        The other axes. One that is left out keeps the study's own value.
    summary
        Return a row a cell instead, for which the rows are never held at once. Choose by `auc`,
        the area under the ROC curve against rest. `workflows.sweep` also makes the choice.
    contrast
        For the summary: a column and two of its values, as in "condition=a,b", whose effect size
        each cell then gets.
    n_jobs, scheduler, cache, skip_broken, progress
        How the work is done, as for `analyze`.
    **settings
        Keys of the study file, which they override.

    Returns
    -------
    A row for each cell and trial. An impossible cell is null, with its reason in `status`.

    Examples
    --------
    >>> import ssvep_fast as sf
    >>> study = sf.simulate_study("simulated", n_subjects=2)
    >>> sf.sweep(study, windows=[1, 2, 3], n_neighbors=[2, 3], summary=True).height
    6
    """
    axes = {"windows": windows, "n_neighbors": n_neighbors, "n_skip": n_skip, "tmins": tmins}
    others = {
        "methods": methods,
        "channel_sets": channel_sets,
        "harmonics": harmonics,
        "tapers": tapers,
    }
    execution = Execution(n_jobs, scheduler, cache, skip_broken, progress)
    work = GridSearch(study, {**axes, **others}, settings, execution)
    if summary:
        result = work.judge(Judging.parse({"contrast": contrast or {}})).summary
    elif contrast:
        raise InputError("`contrast` is a column of the summary. Set `summary` too.")
    else:
        result = work.table()
    warn_of_failures(work.run)
    return result


class GridSearch:
    """A grid on a study. After any of its methods, `run` is what the runner did last."""

    run: Run

    def __init__(
        self,
        study: Describable | pl.DataFrame,
        axes: Mapping[str, Any],
        settings: Mapping[str, Any],
        execution: Execution,
    ) -> None:
        axes, settings = dict(axes), respell(settings)
        if axes.get("windows") is not None and axes.get("tmins") is None:
            axes["tmins"] = settings.pop("tmin", None)  # so that it may lie past the study's tmax
        if isinstance(settings.get("taper"), list):
            axes["tapers"] = settings.pop("taper")
        asked = SweepGrid.parse({name: axis for name, axis in axes.items() if axis is not None})
        if asked.channel_sets:
            settings["channels"] = asked.channel_sets[
                0
            ]  # as for analyze, they replace any override
        if len(asked.harmonics) == 1:
            settings["harmonics"] = asked.harmonics[0]
        self._study, self._execution = OpenStudy(study, settings, "sweep"), execution
        self._asked, self.grid = asked, asked.completed(self._study.analysis)
        needs = {
            "evidence": "matched" in self.grid.methods,
            "n_harmonics": max(self.grid.harmonics) > 1,
        }
        self._columns = tuple(name for name, is_needed in needs.items() if is_needed)

    def table(self) -> pl.DataFrame:
        """Every row, at once."""
        scored = run_scoring(
            _Sweep(self._asked, self._columns), self._study, self._execution, self.grid.n_cells
        )
        self.run = scored.run
        return _rows(scored, self.grid.cells(), 0, scored.n_cells)

    def judge(
        self, judging: Judging, write: Callable[[pl.DataFrame], object] | None = None
    ) -> SweepSummary:
        """Score the grid part by part. `write` gets the rows, in order, a slice at a time."""
        judge = Judge(judging.contrast)
        # Rows that are not written take a fraction of the memory.
        for scored, grid in self._parts(_PART_ROWS * (1 if write else 3)):
            judge.add(scored, grid)
            own, cells = scored.only(controls=False) if write else scored, grid.cells()
            step = max(_SLICE_ROWS // own.rows.height, 1)
            for first in range(0, own.n_cells, step):
                if write:
                    write(_rows(own, cells, first, min(first + step, own.n_cells)))
        return judge.conclude(cells.columns)

    def _parts(self, most_rows: int) -> Iterator[tuple[Scored, SweepGrid]]:
        study, progress, n_done = self._study, self._execution.progress, 0
        said: list[str] = []
        failures: dict[int, Receipt] = {}

        def most_cells() -> int:
            n_rows = 2 * study.n_trials * (len(study.analysis.tags) or 1)  # with the controls
            return max(most_rows // n_rows, _PART_CELLS)

        def count(done: int, total: int) -> None:
            if progress:
                progress(int((n_done * total + grid.n_cells * done) / self.grid.n_cells), total)

        try:
            for index, grid in enumerate(self.grid.parts(most_cells)):
                # An axis that was not asked for stays open, so that an override's channels hold.
                open_axes = {
                    n: () for n, axis in self._asked if not axis and len(getattr(self.grid, n)) == 1
                }
                job = _Sweep(
                    grid.model_copy(update=open_axes),
                    self._columns,
                    controls="any",
                    label=str(index or ""),
                )
                with collect_warnings(said):
                    scored = run_scoring(
                        job, study, replace(self._execution, progress=count), grid.n_cells
                    )
                failures |= {receipt.index: receipt for receipt in scored.run.failures}
                self.run, n_done = (
                    replace(scored.run, failures=list(failures.values())),
                    n_done + grid.n_cells,
                )
                yield scored, grid
        finally:
            for message in said:
                warn(message)


def _rows(scored: Scored, cells: pl.DataFrame, first: int, stop: int) -> pl.DataFrame:
    """Every trial, for each of the cells from `first` to `stop` in turn."""
    n_rows, n_cells = scored.rows.height, stop - first
    trials = scored.rows.drop("status")[np.tile(np.arange(n_rows, dtype=np.uint32), n_cells)]
    named = cells[np.repeat(np.arange(first, stop, dtype=np.uint32), n_rows)]
    scores = scored.scores[first * n_rows : stop * n_rows]
    return with_scores([*trials.get_columns(), *named.get_columns()], scores, n_cells)


@dataclass(frozen=True)
class _Sweep(Scoring):
    grid: SweepGrid
    columns: tuple[str, ...]
    """The optional ones that any cell of the whole sweep has."""
    kind: ClassVar[str] = "sweep"

    def score(self, batch: Batch, n_jobs: int | None) -> Tables:
        grid = self.grid.completed(batch.analysis)
        if grid.n_cells * len(batch) > MOST_ROWS:
            raise InputError(
                f"{batch.name}: {grid.n_cells:,} cells for {len(batch):,} trials are more than the "
                f"limit of {MOST_ROWS:,} rows a recording. Use larger steps, or the summary."
            )
        tables: Tables = {}
        scores, designs = [], []
        for index, sheet in enumerate(grid.sheets(batch.analysis)):
            lengths = [analysis.n_times(batch.sfreq) for analysis in sheet]
            faults = [(n, batch.faults(methodcaller("faults", sheet[0], n))) for n in lengths]
            cells = ScoreGrid(
                sheet[0], lengths, grid.n_neighbors, grid.n_skip, len(batch), self.columns
            )
            tables |= fill_grid(
                cells, batch, sheet[0], faults, index * grid.n_cells // grid.n_sheets, n_jobs
            )
            scores.append(tables["scores"])
            designs.append(describe_design(batch, sheet[0], sheet=index))
        for trials in batch.members:
            trials.warn_of_overlap(max(grid.tmins) + max(grid.windows))
        return tables | {"scores": pl.concat(scores), "design": pl.concat(designs)}
