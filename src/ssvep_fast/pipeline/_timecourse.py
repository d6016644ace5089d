"""How the response changes within a trial."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import polars as pl

from ssvep_fast._errors import InputError
from ssvep_fast._fork import survives_fork
from ssvep_fast._keywords import TimecourseKeywords
from ssvep_fast._settings import takes
from ssvep_fast.pipeline._cells import Cells
from ssvep_fast.pipeline._noise import warn_of_design
from ssvep_fast.pipeline._run import Execution, OpenStudy, Progress, warn_of_failures
from ssvep_fast.pipeline._score_job import MOST_ROWS, ScoreJob
from ssvep_fast.pipeline._scoring import Scored, run_scoring
from ssvep_fast.pipeline._settings import UNUSED, Sliding
from ssvep_fast.pipeline._shared_noise import SharedNoise
from ssvep_fast.study._describe import Describable
from ssvep_fast.study._schema import STUDY_SETTINGS
from ssvep_fast.study._trial_table import SCORED


@survives_fork
@takes(*STUDY_SETTINGS, without=UNUSED["timecourse"])
def timecourse(
    study: Describable | pl.DataFrame,
    window: float = 1.0,
    step: float = 0.1,
    *,
    n_jobs: int | None = None,
    scheduler: Any = None,
    cache: str | Path | None = None,
    skip_broken: bool = False,
    progress: Progress | None = None,
    **settings: Unpack[TimecourseKeywords],
) -> pl.DataFrame:
    """Score every trial in a window that slides from `tmin` to `tmax`.

    A short window follows changes closely, but its bins are 1 / `window` Hz apart, and two tags
    must lie several bins apart. `ssvep_fast.stats.find_clusters` compares conditions over time.

    Parameters
    ----------
    study
        A study file, a BIDS root, recordings (paths or a pattern), or a study tensor.
    window, step
        The window's length, and how far it moves each time, in seconds.
    n_jobs, scheduler, cache, skip_broken, progress
        How the work is done, as for `analyze`.
    **settings
        Keys of the study file, which they override.

    Returns
    -------
    The table of `analyze`, with a row for each trial and `time`, which is the window's centre. A
    trial with a fault anywhere between `tmin` and `tmax` has no score at any time.

    Examples
    --------
    >>> import ssvep_fast as sf
    >>> study = sf.simulate_study("simulated", n_subjects=1)
    >>> sf.timecourse(study, window=1, step=0.5, tmin=0, tmax=3)["time"].unique().to_list()
    [0.5, 1.0, 1.5, 2.0, 2.5]
    """
    execution = Execution(n_jobs, scheduler, cache, skip_broken, progress)
    scored = run_timecourse(study, Sliding(window=window, step=step), settings, execution)
    warn_of_failures(scored.run)
    return next(course_rows(scored))


def run_timecourse(
    study: Describable | pl.DataFrame,
    sliding: Sliding,
    settings: Mapping[str, Any],
    execution: Execution,
    *,
    rest: bool = False,
) -> Scored:
    """With a cell for each region and time. `rest` adds what tells the level of noise."""
    opened = OpenStudy(study, settings, "timecourse")
    analysis = opened.analysis
    spare_s = round(analysis.tmax - analysis.tmin - sliding.window, 9)
    if spare_s < 0:
        raise InputError(
            f"A `window` of {sliding.window:g} s does not fit between `tmin` = {analysis.tmin:g} "
            f"and `tmax` = {analysis.tmax:g} s. Shorten it, or move those apart."
        )
    n_positions = int(spare_s / sliding.step + 1e-9) + 1
    if n_positions * opened.n_trials > MOST_ROWS:
        raise InputError(f"The window would have {n_positions:,} positions. Use a larger `step`.")
    shifts = tuple((sliding.step * np.arange(n_positions)).tolist())
    cells = Cells.of(analysis, windows=(sliding.window,), shifts=shifts)
    job = ScoreJob("timecourse", cells)
    job = replace(job, controls="rest", extras=(SharedNoise(),)) if rest else job
    scored = run_scoring(job, opened, execution)
    warn_of_design(scored)
    return scored


def course_rows(scored: Scored, most_rows: int | None = None) -> Iterator[pl.DataFrame]:
    """`timecourse`'s table, whole or in slices of whole trials."""
    names = [*scored.cells.region_column, "time"]
    for table in scored.only(controls=False).slices_by_trial(names, most_rows):
        yield table.rename({SCORED: "channels"})


def first_position(scored: Scored) -> pl.DataFrame:
    """That table's rows at the first time, without the column `time`."""
    shown, cells = scored.only(controls=False), scored.cells
    firsts = range(0, len(cells), cells.per_sheet)
    parts = [shown.by_cell(cells.region_column, first, first + 1) for first in firsts]
    return pl.concat(parts).rename({SCORED: "channels"})
