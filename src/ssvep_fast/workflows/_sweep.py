"""The analysis, for a grid of settings."""

from contextlib import nullcontext
from typing import Unpack

import polars as pl

from ssvep_fast._errors import InputError, counted
from ssvep_fast._keywords import SweepCommand
from ssvep_fast._settings import Settings, setting, takes
from ssvep_fast.io.files._output import parquet_writer
from ssvep_fast.pipeline._grid import SweepGrid
from ssvep_fast.pipeline._settings import UNUSED, Judging
from ssvep_fast.pipeline._sweep import GridSearch
from ssvep_fast.pipeline._verdict import describe_choice
from ssvep_fast.study._describe import Describable
from ssvep_fast.study._schema import STUDY_SETTINGS
from ssvep_fast.workflows._settings import ON_THE_RUNNER
from ssvep_fast.workflows._work import Results, Work, count_recordings


class SweepOutput(Settings, title="Output"):
    """What a sweep writes."""

    summary_only: bool = setting(
        False, "Write no sweep.parquet, which has every trial.", "--summary-only"
    )


@takes(SweepGrid, Judging, SweepOutput, *STUDY_SETTINGS, *ON_THE_RUNNER, without=UNUSED["sweep"])
def sweep(study: Describable | pl.DataFrame, **settings: Unpack[SweepCommand]) -> Results:
    """Score a study for every combination of settings, and say which to use.

    Parameters
    ----------
    study
        A study file, a BIDS root, recordings (paths, or a pattern with {name}), or a saved tensor.
    **settings
        Those below, which are the flags of the command.

    Returns
    -------
    The tables "summary" (a row a cell), "choice" and "subjects". The rows of each cell and trial
    are only in sweep.parquet, as they may not fit in memory.
    """
    with Work(sweep, settings) as work:
        judging, is_brief = work.take(Judging), work.take(SweepOutput).summary_only
        job = GridSearch(study, work.pop(SweepGrid), work.settings, work.execution)
        with (
            nullcontext()
            if is_brief
            else parquet_writer(work.path("sweep.parquet"), "sweep") as write
        ):
            result = job.judge(judging, write)
        run, summary = job.run, result.summary
        if not summary["mean"].count():
            first = summary["status"][0]
            raise InputError(f"No cell of the sweep has a score. In the first: {first}")
        work.note_run(run, grid=job.grid.as_json(run.analysis))
        work.save(vars(result))
        if work.reporting.report:
            from ssvep_fast.report._sweep import sweep_page

            contrast = "".join(f"{name}, {a} − {b}," for name, (a, b) in judging.contrast.items())
            work.save_report(sweep_page(**vars(result), source=run.title, contrast=contrast))
        n_trials = sum(each.n_trials for each in run.recordings)
        cells = counted(len(job.cells), "cell")
        work.say(f"{cells} for {n_trials} trials in {count_recordings(run)}.")
        if n_empty := summary["mean"].null_count():
            work.say(f"{n_empty} cells have no score; summary.csv gives each one's reason.")
        work.say(describe_choice(result.choice.row(0, named=True)))
    return work.results
