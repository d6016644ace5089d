"""The analysis, for a grid of settings."""

from typing import Unpack

import polars as pl

from ssvep_fast._errors import InputError
from ssvep_fast._keywords import SweepCommand
from ssvep_fast._settings import takes
from ssvep_fast.pipeline._grid import SweepGrid
from ssvep_fast.pipeline._settings import UNUSED
from ssvep_fast.pipeline._summary import summarize_sweep
from ssvep_fast.pipeline._sweep import run_sweep
from ssvep_fast.study._describe import Describable
from ssvep_fast.study._schema import STUDY_SETTINGS
from ssvep_fast.workflows._settings import ON_THE_RUNNER
from ssvep_fast.workflows._work import Results, Work, count_recordings


@takes(SweepGrid, *STUDY_SETTINGS, *ON_THE_RUNNER, without=UNUSED["sweep"])
def sweep(study: Describable | pl.DataFrame, **settings: Unpack[SweepCommand]) -> Results:
    """Score a study for every combination of settings.

    Parameters
    ----------
    study
        A study file, a BIDS root, recordings (paths, or a pattern with {name}), or a saved tensor.
    **settings
        Those below, which are the flags of the command.

    Returns
    -------
    The tables "sweep", a row for each cell and trial, and "summary", a row a cell.
    """
    with Work(sweep, settings) as work:
        run, grid, table = run_sweep(study, work.pop(SweepGrid), work.settings, work.execution)
        summary = summarize_sweep(run, grid, table)
        if not summary["mean"].count():
            first = summary["status"][0]
            raise InputError(f"No cell of the sweep has a score. In the first: {first}")
        work.note_run(run, grid=grid.model_dump(mode="json"))
        work.save({"sweep": table}, ".parquet")
        work.save({"summary": summary})
        if work.reporting.report:
            from ssvep_fast.report._sweep import sweep_page

            work.save_report(sweep_page(summary, source=run.title))
        work.say(f"{grid.n_cells} cells for {run.trials.height} trials in {count_recordings(run)}.")
        if n_empty := summary["mean"].null_count():
            work.say(f"{n_empty} cells have no score; summary.csv gives each one's reason.")
        for best in summary.drop_nulls("mean_over_noise").top_k(1, by="mean_over_noise").to_dicts():
            work.say(
                "Highest above noise: {method} on {channels}, {window:g} s from {tmin:g} s, "
                "{n_neighbors} neighbours, skip {n_skip}: mean SNR {mean:.2f}, "
                "where noise scores {noise:.2f}.".format(**best)
            )
    return work.results
