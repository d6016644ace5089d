"""How the response changes within a trial."""

from collections.abc import Mapping
from dataclasses import dataclass
from operator import methodcaller
from pathlib import Path
from typing import Any, ClassVar, Unpack

import numpy as np
import polars as pl

from ssvep_fast._errors import InputError, naming
from ssvep_fast._fork import survives_fork
from ssvep_fast._keywords import TimecourseKeywords
from ssvep_fast._settings import takes
from ssvep_fast.pipeline._cells import MOST_ROWS, describe_design, fill_grid, warn_of_design
from ssvep_fast.pipeline._job import Tables
from ssvep_fast.pipeline._result import Run
from ssvep_fast.pipeline._run import Execution, OpenStudy, Progress, warn_of_failures
from ssvep_fast.pipeline._scoring import Scoring, run_scoring
from ssvep_fast.pipeline._settings import UNUSED, Sliding
from ssvep_fast.spectral._course import SlidingGrid
from ssvep_fast.spectral._score import check_measure
from ssvep_fast.study._analysis import Analysis
from ssvep_fast.study._batch import Batch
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
    run, table, _ = run_timecourse(study, Sliding(window=window, step=step), settings, execution)
    warn_of_failures(run)
    return table


def run_timecourse(
    study: Describable | pl.DataFrame,
    sliding: Sliding,
    settings: Mapping[str, Any],
    execution: Execution,
    *,
    rest: bool = False,
) -> tuple[Run, pl.DataFrame, pl.DataFrame]:
    """The run, `timecourse`'s table, and if asked the same of rest at the stimulus frequencies."""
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
    job = _Timecourse(sliding, n_positions, analysis.tmin, controls="rest" if rest else "none")
    times = analysis.tmin + sliding.window / 2 + sliding.step * np.arange(n_positions)
    cells = pl.DataFrame({"time": times.round(9)})
    if analysis.regions:
        cells = pl.DataFrame({"region": list(analysis.regions)}).join(
            cells, how="cross", maintain_order="left_right"
        )
    scored = run_scoring(job, opened, execution, cells.height)
    warn_of_design(scored.run, first_window(analysis, sliding))
    shown, resting = (scored.only(controls=each).by_trial(cells) for each in (False, True))
    return scored.run, shown.rename({SCORED: "channels"}), resting


def first_window(analysis: Analysis, sliding: Sliding) -> Analysis:
    """The analysis of the first position alone."""
    return analysis.replace(tmax=analysis.tmin + sliding.window)


@dataclass(frozen=True)
class _Timecourse(Scoring):
    sliding: Sliding
    n_positions: int
    tmin: float
    kind: ClassVar[str] = "timecourse"

    def score(self, batch: Batch, n_jobs: int | None) -> Tables:
        sfreq, whole = batch.sfreq, batch.analysis
        n_times, n_span = round(self.sliding.window * sfreq), whole.n_times(sfreq)
        starts = np.round((self.tmin + self.sliding.step * np.arange(self.n_positions)) * sfreq)
        offsets = np.minimum(starts.astype(np.int64) - round(self.tmin * sfreq), n_span - n_times)
        with naming(batch.name):
            check_measure(whole, sfreq, n_times, batch.targets)
        tables: Tables = {}
        scores, designs = [], []
        for index, analysis in enumerate(whole.by_region()):
            faults = batch.faults(methodcaller("check_window", analysis))
            grid = SlidingGrid(analysis, n_times, offsets, len(batch))
            tables |= fill_grid(
                grid, batch, analysis, [(n_span, faults)], index * self.n_positions, n_jobs
            )
            scores.append(tables["scores"])
            designs.append(describe_design(batch, analysis, sheet=index))
        return tables | {"scores": pl.concat(scores), "design": pl.concat(designs)}

    def is_light(self, analysis: Analysis) -> bool:
        return self.n_positions <= 100 and analysis.is_light
