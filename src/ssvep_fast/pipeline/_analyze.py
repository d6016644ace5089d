"""The main job: from a study to a score for each trial."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Unpack

import polars as pl

from ssvep_fast._errors import naming
from ssvep_fast._fork import survives_fork
from ssvep_fast._keywords import StudyKeywords
from ssvep_fast._settings import takes
from ssvep_fast.pipeline._cells import describe_design, score_cells, with_scores
from ssvep_fast.pipeline._job import Job, Tables
from ssvep_fast.pipeline._result import Run
from ssvep_fast.pipeline._run import Execution, Progress, run_job, warn_of_failures
from ssvep_fast.spectral._advice import warn_about_design
from ssvep_fast.spectral._score import check_measure
from ssvep_fast.spectral._spectra import Spectra
from ssvep_fast.study._batch import Batch
from ssvep_fast.study._describe import Describable
from ssvep_fast.study._schema import STUDY_SETTINGS, Analysis
from ssvep_fast.study._trial_table import SCORED


@survives_fork
@takes(*STUDY_SETTINGS)
def analyze(
    study: Describable | pl.DataFrame,
    *,
    n_jobs: int | None = None,
    scheduler: Any = None,
    cache: str | Path | None = None,
    skip_broken: bool = False,
    progress: Progress | None = None,
    **settings: Unpack[StudyKeywords],
) -> pl.DataFrame:
    """Score every trial of a study. Recordings are streamed, so their size does not matter.

    Parameters
    ----------
    study
        A study file, a BIDS root, recordings (paths or a pattern), or a study tensor.
    n_jobs
        Threads; by default one for each core. Results do not depend on it.
    scheduler
        A Dask client, or a scheduler's address, to do the work on.
    cache
        A folder that keeps each recording's result until its files or settings change.
    skip_broken
        Warn of a recording that cannot be analysed and go on, rather than raise.
    progress
        Called with the number of recordings done, and their total.
    **settings
        Keys of the study file, which they override: `method="exact"`, `channels="all"`,
        `markers={2: 13}` and so on. A tensor takes those of `[analysis]`.

    Returns
    -------
    A row a trial. `snr` is a linear power ratio of the `channels`; where it is null, `status` gives
    the reason.

    Examples
    --------
    >>> import ssvep_fast as sf
    >>> study = sf.simulate_study("simulated", n_subjects=1)
    >>> trials = sf.analyze(study, method="exact", channels=["O1", "O2"])
    >>> trials.drop_nulls("snr")["snr"].mean() > 2  # noise alone gives about 1.2
    True
    """
    execution = Execution(n_jobs, scheduler, cache, skip_broken, progress)
    run, trials = run_analysis(study, settings, execution)
    warn_of_failures(run)
    return trials


@survives_fork
@takes(*STUDY_SETTINGS)
def mean_spectra(
    study: Describable | pl.DataFrame,
    *,
    n_jobs: int | None = None,
    **settings: Unpack[StudyKeywords],
) -> Spectra:
    """Each recording's mean spectra, SNR by channel and frequency-tagging measures.

    Parameters
    ----------
    study
        A study file, a BIDS root, recordings (paths or a pattern), or a study tensor.
    n_jobs
        Threads; by default one for each core.
    **settings
        Keys of the study file, which they override.

    Returns
    -------
    The tables `spectra`, `channels` and `tagging`, which the plots of `ssvep_fast.report` take.
    """
    return gather_spectra(run_analysis(study, settings, Execution(n_jobs), spectra=True)[0])


def gather_spectra(run: Run) -> Spectra:
    """The parts' spectra, stacked."""
    return Spectra(*(run.table(name) for name in Spectra._fields))


def run_analysis(
    study: Describable | pl.DataFrame,
    settings: Mapping[str, Any],
    execution: Execution,
    *,
    spectra: bool = False,
) -> tuple[Run, pl.DataFrame]:
    """`analyze`, and the run behind it; with `spectra`, that has the tables that a report needs."""
    run = run_job(_Analyze(spectra), study, settings, execution)
    designs: dict[float, list[tuple[float, int]]] = defaultdict(list)
    for part in run.parts:
        for _, frequency, _, _, sfreq, n_channels in part.tables["design"].iter_rows():
            designs[sfreq].append((frequency, n_channels))
    for sfreq, design in designs.items():
        frequencies, counts = zip(*design, strict=True)
        warn_about_design(
            run.analysis, sfreq, run.analysis.n_times(sfreq), frequencies, max(counts)
        )
    scores = run.scores()
    scores.columns = ["channels" if name == SCORED else name for name in scores.columns]
    return run, with_scores(run.trials.get_columns(), scores, 1)


@dataclass(frozen=True)
class _Analyze(Job):
    spectra: bool
    kind: ClassVar[str] = "analyze"

    def __call__(self, batch: Batch, n_jobs: int | None) -> Tables:
        analysis = batch.analysis
        n_times = analysis.n_times(batch.sfreq)
        design = describe_design(batch, analysis, sheet=0)
        with naming(batch.name):
            check_measure(analysis, batch.sfreq, n_times, batch.targets)
        faults = batch.faults(lambda trials: trials.check_window(analysis))
        sizes = [analysis.n_neighbors], [analysis.n_skip]
        scores = score_cells(batch, analysis, [(n_times, faults)], *sizes, n_jobs)
        tables = {"scores": scores, "design": design}
        if self.spectra:
            from ssvep_fast.pipeline._spectra import summarize

            tables |= summarize(batch, faults, scores["status"], n_jobs)
            maps = getattr(batch.members[0], "heat_maps", None)  # gaze keeps a recording alone
            tables |= {} if maps is None else {"heat_maps": maps}
        return tables

    def is_light(self, analysis: Analysis) -> bool:
        overlapping = analysis.n_overlap > 0
        return not (analysis.filters or overlapping or analysis.p_values == "control")
