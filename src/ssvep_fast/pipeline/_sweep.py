"""Score a study for every combination of window, neighbourhood, method, channels and more."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import polars as pl

from ssvep_fast._errors import InputError, collect_warnings, warn
from ssvep_fast._fork import survives_fork
from ssvep_fast._keywords import SweepKeywords
from ssvep_fast._settings import takes
from ssvep_fast.pipeline._grid import SweepGrid
from ssvep_fast.pipeline._job import Receipt
from ssvep_fast.pipeline._result import Run
from ssvep_fast.pipeline._run import Execution, OpenStudy, Progress, warn_of_failures
from ssvep_fast.pipeline._score_job import ScoreJob
from ssvep_fast.pipeline._scoring import Scored, run_scoring, score_in_slices
from ssvep_fast.pipeline._settings import UNUSED, Judging
from ssvep_fast.pipeline._verdict import Judge, SweepSummary
from ssvep_fast.scoring._grid import optional_columns
from ssvep_fast.study._describe import Describable
from ssvep_fast.study._schema import STUDY_SETTINGS
from ssvep_fast.study._sources import step_cache
from ssvep_fast.study._spelling import respell
from ssvep_fast.study._trial_table import CELL

_PART_ROWS, _PART_CELLS = 250_000, 64
"""A part of a large grid has this many rows; or, as each part opens every file, this many cells."""
_MOST_HELD_ROWS = 1_500_000
"""The other rows of a part wait on disk."""
_SLICE_ROWS = 50_000


@survives_fork
@takes(*STUDY_SETTINGS, without=UNUSED["sweep"])
def sweep(
    study: Describable | pl.DataFrame,
    windows: Iterable[float] | float | None = None,
    n_neighbors: Iterable[int] | int | None = None,
    n_skip: Iterable[int] | int | None = None,
    *,
    tmins: Iterable[float] | None = None,
    methods: Iterable[Any] | None = None,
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
        analysis = self._study.analysis
        self.grid, self.cells = asked, asked.cells(analysis)
        optional = {"harmonics": asked.harmonics, "taper": asked.tapers}
        swept = [name for name, axis in optional.items() if len(axis) > 1]
        self._names = [*CELL, *swept, *self.cells.region_column]
        sheets = replace(self.cells, regions=(), tapers=(), tmins=()).sheets(analysis)
        columns = {name for sheet in sheets for name in optional_columns(sheet.analysis)}
        self._job = ScoreJob("sweep", self.cells, is_lenient=True, columns=tuple(sorted(columns)))

    def table(self) -> pl.DataFrame:
        """Every row, at once."""
        scored = run_scoring(self._job, self._study, self._execution)
        self.run = scored.run
        return scored.by_cell(self._names, 0, len(self.cells))

    def judge(
        self, judging: Judging, write: Callable[[pl.DataFrame], object] | None = None
    ) -> SweepSummary:
        """Score the grid part by part. `write` gets the rows, in order, a slice at a time."""
        judge = Judge(judging.contrast, self._names)

        def use(scored: Scored) -> None:
            judge.add(scored)
            if write:
                shown = scored.only(controls=False)
                step = max(_SLICE_ROWS // shown.rows.height, 1)
                for first in range(0, shown.n_cells, step):
                    write(shown.by_cell(self._names, first, min(first + step, shown.n_cells)))

        # Rows that are not written take a fraction of the memory.
        self._in_parts(use, _PART_ROWS * (1 if write else 3))
        return judge.conclude()

    def _in_parts(self, use: Callable[[Scored], None], most_rows: int) -> None:
        study, progress, n_done = self._study, self._execution.progress, 0
        said: list[str] = []
        failures: dict[int, Receipt] = {}

        def most_cells() -> int:
            n_rows = 2 * study.n_trials * (len(study.analysis.tags) or 1)  # with the controls
            return max(most_rows // n_rows, _PART_CELLS)

        def count(done: int, total: int) -> None:
            if progress:
                progress(int((n_done * total + len(cells) * done) / len(self.cells)), total)

        try:
            with step_cache(self._execution.cache, study.analysis) as folder:
                execution = replace(self._execution, progress=count, step_cache=folder)
                for index, cells in enumerate(self.cells.parts(most_cells)):
                    job = replace(self._job, cells=cells, controls="any", label=str(index or ""))
                    with collect_warnings(said):
                        for scored in score_in_slices(job, study, execution, _MOST_HELD_ROWS):
                            use(scored)
                            run = scored.run
                            del scored  # before the next slice is gathered
                    failures |= {receipt.index: receipt for receipt in run.failures}
                    self.run = replace(run, failures=list(failures.values()))
                    n_done += len(cells)
                    del run
        finally:
            for message in said:
                warn(message)
