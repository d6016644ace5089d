"""Score a study for every combination of window, neighbourhood, start, method and channels."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from operator import methodcaller
from pathlib import Path
from typing import Any, ClassVar, Unpack

import numpy as np
import polars as pl

from ssvep_fast._errors import InputError
from ssvep_fast._fork import survives_fork
from ssvep_fast._keywords import SweepKeywords
from ssvep_fast._settings import takes
from ssvep_fast.pipeline._cells import describe_design, score_cells, with_scores
from ssvep_fast.pipeline._grid import SweepGrid
from ssvep_fast.pipeline._job import Job, Tables
from ssvep_fast.pipeline._result import Run
from ssvep_fast.pipeline._run import Execution, Progress, run_job, warn_of_failures
from ssvep_fast.pipeline._settings import UNUSED
from ssvep_fast.pipeline._summary import summarize_sweep
from ssvep_fast.study._batch import Batch
from ssvep_fast.study._describe import Describable
from ssvep_fast.study._schema import STUDY_SETTINGS, Analysis
from ssvep_fast.study._spelling import respell

MOST_ROWS = 50_000_000
"""Cells × trials, for one recording."""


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
    tmins, methods, channel_sets
        Starts in seconds, SNR methods, and sets of channels. An axis that is left out keeps the
        study's own value.
    summary
        Return a row a cell instead: its mean SNR and 95 % interval over subjects, and what pure
        noise scores there. Choose by `mean_over_noise`: the mean alone rewards few neighbours.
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
    axes = {
        "windows": windows,
        "n_neighbors": n_neighbors,
        "n_skip": n_skip,
        "tmins": tmins,
        "methods": methods,
        "channel_sets": channel_sets,
    }
    execution = Execution(n_jobs, scheduler, cache, skip_broken, progress)
    run, grid, table = run_sweep(study, axes, settings, execution)
    warn_of_failures(run)
    return summarize_sweep(run, grid, table) if summary else table


def run_sweep(
    study: Describable | pl.DataFrame,
    axes: Mapping[str, Any],
    settings: Mapping[str, Any],
    execution: Execution,
) -> tuple[Run, SweepGrid, pl.DataFrame]:
    """`sweep`, with the run behind it and the grid that was used."""
    axes, settings = dict(axes), respell(settings)
    if axes.get("windows") is not None and axes.get("tmins") is None:
        axes["tmins"] = settings.pop("tmin", None)  # so that it may lie past the study's tmax
    grid = SweepGrid.parse({name: axis for name, axis in axes.items() if axis is not None})
    if grid.channel_sets:
        settings["channels"] = grid.channel_sets[0]  # as for analyze, they replace any override
    run = run_job(_Sweep(grid), study, settings, execution)
    grid, n_trials = grid.completed(run.analysis), run.trials.height
    trials = run.trials.drop("status")[np.tile(np.arange(n_trials, dtype=np.uint32), grid.n_cells)]
    cells = grid.cells()[np.repeat(np.arange(grid.n_cells, dtype=np.uint32), n_trials)]
    columns = [*trials.get_columns(), *cells.get_columns()]
    return run, grid, with_scores(columns, run.scores(grid.n_cells), grid.n_cells)


@dataclass(frozen=True)
class _Sweep(Job):
    grid: SweepGrid
    kind: ClassVar[str] = "sweep"

    def __call__(self, batch: Batch, n_jobs: int | None) -> Tables:
        grid = self.grid.completed(batch.analysis)
        if grid.n_cells * len(batch) > MOST_ROWS:
            raise InputError(
                f"{batch.name}: {grid.n_cells:,} cells for {len(batch):,} trials are more than the "
                f"limit of {MOST_ROWS:,} rows a recording. Use larger steps."
            )
        scores, designs = [], []
        for index, sheet in enumerate(grid.sheets(batch.analysis)):
            scores.append(_score_sheet(batch, sheet, grid, n_jobs))
            designs.append(describe_design(batch, sheet[0], sheet=index))
        for trials in batch.members:
            trials.warn_of_overlap(max(grid.tmins) + max(grid.windows))
        return {"scores": pl.concat(scores), "design": pl.concat(designs)}


def _score_sheet(
    batch: Batch, sheet: Sequence[Analysis], grid: SweepGrid, n_jobs: int | None
) -> pl.DataFrame:
    lengths = [analysis.n_times(batch.sfreq) for analysis in sheet]
    faults = [(n, batch.faults(methodcaller("faults", sheet[0], n))) for n in lengths]
    return score_cells(batch, sheet[0], faults, grid.n_neighbors, grid.n_skip, n_jobs)
