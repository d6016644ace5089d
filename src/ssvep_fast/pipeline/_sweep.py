"""Score a study for every combination of window, neighbourhood, start, method and channels."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import polars as pl

from ssvep_fast._errors import InputError
from ssvep_fast._fork import survives_fork
from ssvep_fast.pipeline._cells import describe_design, score_cells
from ssvep_fast.pipeline._grid import Grid
from ssvep_fast.pipeline._run import Execution, Progress, Run, run_task, warn_of_failures
from ssvep_fast.pipeline._summary import summarize_sweep
from ssvep_fast.spectral._significance import false_discovery
from ssvep_fast.study._describe import Describable
from ssvep_fast.study._schema import Analysis
from ssvep_fast.study._spelling import respell
from ssvep_fast.study._trials import Trials

MOST_ROWS = 50_000_000
"""Cells × trials, for one recording."""


@survives_fork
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
    **settings: Any,
) -> pl.DataFrame:
    """`analyze` for every cell of a grid, with one spectrum a window for all neighbourhoods.

    Parameters
    ----------
    windows
        Lengths in seconds. Each runs from `tmin`.
    n_neighbors, n_skip, tmins, methods, channel_sets
        The other axes. One that is left out keeps the study's own value.
    summary
        Return a row a cell instead: its mean SNR and 95 % interval over subjects, and what pure
        noise scores there. Choose by `mean_over_noise`: the mean alone rewards few neighbours.

    The other parameters are those of `analyze`.

    Returns
    -------
    A row for each cell and trial. An impossible cell is null, with its reason in `status`.
    """
    axes = {
        "windows": windows,
        "n_neighbors": n_neighbors,
        "n_skip": n_skip,
        "tmins": tmins,
        "methods": methods,
        "channel_sets": channel_sets,
    }
    how = Execution(n_jobs, scheduler, cache, skip_broken, progress)
    run, grid, table = run_sweep(study, axes, settings, how)
    warn_of_failures(run)
    return summarize_sweep(run, grid, table) if summary else table


def run_sweep(
    study: Describable | pl.DataFrame,
    axes: Mapping[str, Any],
    settings: Mapping[str, Any],
    how: Execution,
) -> tuple[Run, Grid, pl.DataFrame]:
    """`sweep`, with the run behind it and the grid that was used."""
    axes, settings = dict(axes), respell(settings)
    if axes.get("windows") is not None and axes.get("tmins") is None:
        axes["tmins"] = settings.pop("tmin", None)  # so that it may lie past the study's tmax
    grid = Grid.parse({name: axis for name, axis in axes.items() if axis is not None})
    if grid.channel_sets:
        settings["channels"] = grid.channel_sets[0]  # as for analyze, they replace any override
    run = run_task(_Sweep(grid), study, settings, how)
    table = run.trials(grid.n_cells)
    adjusted = table["p"].alias("p_fdr")
    if adjusted.count():
        n_trials = table.height // grid.n_cells
        cells = (table["p"].slice(i * n_trials, n_trials) for i in range(grid.n_cells))
        adjusted = pl.concat([false_discovery(p) for p in cells], rechunk=True)
    return (
        run,
        grid.completed(run.analysis),
        table.insert_column(table.get_column_index("p") + 1, adjusted),
    )


@dataclass(frozen=True)
class _Sweep:
    grid: Grid
    kind: ClassVar[str] = "sweep"

    def __call__(self, trials: Trials, n_jobs: int | None) -> dict[str, pl.DataFrame]:
        grid, n_trials = self.grid.completed(trials.analysis), trials.table.height
        if grid.n_cells * n_trials > MOST_ROWS:
            raise InputError(
                f"{trials.name}: {grid.n_cells:,} cells for {n_trials:,} trials are more than the "
                f"limit of {MOST_ROWS:,} rows a recording. Use larger steps."
            )
        scores, designs = [], []
        for index, sheet in enumerate(grid.sheets(trials.analysis)):
            scores.append(_score_sheet(trials, sheet, grid, n_jobs))
            designs.append(describe_design(trials, sheet[0], sheet=index))
        trials.warn_of_overlap(max(grid.tmins) + max(grid.windows))
        repeated = trials.table.drop("status")[np.tile(np.arange(n_trials), grid.n_cells)]
        cells = grid.cells()[np.repeat(np.arange(grid.n_cells), n_trials)]
        table = repeated.hstack(cells).hstack(pl.concat(scores))
        return {"trials": table, "design": pl.concat(designs)}


def _score_sheet(
    trials: Trials, sheet: Sequence[Analysis], grid: Grid, n_jobs: int | None
) -> pl.DataFrame:
    lengths = [analysis.n_times(trials.sfreq) for analysis in sheet]
    faults = [(n_times, trials.faults(sheet[0], n_times)) for n_times in lengths]
    return score_cells(trials, sheet[0], faults, grid.n_neighbors, grid.n_skip, n_jobs)
