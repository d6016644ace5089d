"""The main job: from a study to a score for each trial."""

from collections.abc import Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any, Unpack

import polars as pl

from ssvep_fast._blas import ONE_BLAS_THREAD
from ssvep_fast._errors import warn
from ssvep_fast._fork import survives_fork
from ssvep_fast._keywords import StudyKeywords
from ssvep_fast._settings import takes
from ssvep_fast.pipeline._averages import Averages, Sums
from ssvep_fast.pipeline._cells import Cells
from ssvep_fast.pipeline._noise import warn_of_design
from ssvep_fast.pipeline._result import Run
from ssvep_fast.pipeline._run import Execution, OpenStudy, Progress, warn_of_failures
from ssvep_fast.pipeline._score_job import Extra, ScoreJob
from ssvep_fast.pipeline._scoring import Scored, run_scoring
from ssvep_fast.pipeline._shared_noise import SharedNoise
from ssvep_fast.scoring._spectra import Spectra
from ssvep_fast.scoring._units import describe_mixture
from ssvep_fast.study._describe import Describable
from ssvep_fast.study._schema import STUDY_SETTINGS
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

    References
    ----------
    The default measure: van Vliet (2023), MSc thesis, Delft University of Technology.
    `ress`: Cohen and Gulbinaite (2017), NeuroImage 147, 43–56.
    The splines of `repair`: Perrin et al. (1989), Electroencephalography and Clinical
    Neurophysiology 72, 184–187.

    Examples
    --------
    >>> import ssvep_fast as sf
    >>> study = sf.simulate_study("simulated", n_subjects=1)
    >>> trials = sf.analyze(study, method="exact", channels=["O1", "O2"])
    >>> trials.drop_nulls("snr")["snr"].mean() > 2  # noise alone gives about 1.2
    True
    """
    execution = Execution(n_jobs, scheduler, cache, skip_broken, progress)
    if settings.get("average_by"):
        warn("analyze returns the trials. For their averages, call ssvep_fast.average.")
    if asked := [name for name in ("curve", "coherence_with") if settings.get(name)]:
        warn(f"analyze returns the trials. For `{asked[0]}`, call ssvep_fast.workflows.analyze.")
    scored = run_analysis(study, settings, execution)
    warn_of_failures(scored.run)
    return trial_table(scored)


@survives_fork
@takes(*STUDY_SETTINGS)
def average(
    study: Describable | pl.DataFrame,
    *,
    n_jobs: int | None = None,
    **settings: Unpack[StudyKeywords],
) -> pl.DataFrame:
    """Average each subject's trials in time, and score the averages.

    That keeps a response that is phase-locked to the marker, and lowers the noise's amplitude by
    the square root of the number of trials. Use a window of whole cycles.

    Parameters
    ----------
    study
        A study file, a BIDS root, recordings (paths or a pattern), or a study tensor.
    n_jobs
        Threads; by default one for each core.
    **settings
        Keys of the study file, which they override. `average_by` names the columns whose levels
        are kept apart. Frequencies, tags and subjects always are.

    Returns
    -------
    A row an average, with `n_trials`, `snr` and every frequency-tagging measure.

    References
    ----------
    Liu-Shuang, Norcia and Rossion (2014), Neuropsychologia 52, 57–72.

    Examples
    --------
    >>> import ssvep_fast as sf
    >>> study = sf.simulate_study("simulated", n_subjects=2)
    >>> sf.average(study, average_by="color_mode", tmax=3.5).height  # 4 frequencies, 3 colours
    24
    """
    return _averages(study, settings, n_jobs).table()


@survives_fork
@takes(*STUDY_SETTINGS)
def count_harmonics(
    study: Describable | pl.DataFrame,
    threshold: float = 1.64,
    *,
    n_jobs: int | None = None,
    **settings: Unpack[StudyKeywords],
) -> dict[float, int]:
    """Fix `harmonics` once, on the grand average, before conditions are compared.

    The amplitude spectra of all subjects' averages and all `channels` are averaged. Harmonics count
    up to the last of an unbroken run with z above the threshold (Retter, Rossion and Schiltz 2021).
    The run starts at the first or second harmonic, and passes over multiples of `base` and `mains`.

    Parameters
    ----------
    study
        A study file, a BIDS root, recordings (paths or a pattern), or a study tensor.
    threshold
        The z that a harmonic must exceed.
    n_jobs
        Threads; by default one for each core.
    **settings
        Keys of the study file, as for `average`.

    Returns
    -------
    For each frequency, the number of that last harmonic; 0 if there is no such run.

    References
    ----------
    Retter, Rossion and Schiltz (2021), Journal of Cognitive Neuroscience, doi:10.1162/jocn_a_01763.
    """
    return last_harmonics(_averages(study, settings, n_jobs).harmonics(threshold))


def last_harmonics(table: pl.DataFrame) -> dict[float, int]:
    """From the table of `Averages.harmonics`."""
    last = pl.col("harmonic").filter("counted").max().fill_null(0)
    return dict(table.group_by("frequency", maintain_order=True).agg(last).iter_rows())


def _averages(
    study: Describable | pl.DataFrame, settings: Mapping[str, Any], n_jobs: int | None
) -> Averages:
    return Averages(run_analysis(study, settings, Execution(n_jobs), averages=True))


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

    References
    ----------
    T²circ: Victor and Mast (1991), Electroencephalography and Clinical Neurophysiology 78, 378–388.
    """
    return gather_spectra(run_analysis(study, settings, Execution(n_jobs), spectra=True).run)


def gather_spectra(run: Run) -> Spectra:
    """The parts' spectra, stacked."""
    from ssvep_fast.pipeline._spectra import gather

    return Spectra(*(gather(run, name) for name in Spectra._fields))


def run_analysis(
    study: Describable | pl.DataFrame,
    settings: Mapping[str, Any],
    execution: Execution,
    *,
    spectra: bool = False,
    quality: bool = False,
    averages: bool | None = False,
) -> Scored:
    """Score a study, with a cell for each region.

    `spectra` adds what a report needs, rest as a control included, and `quality` checks the
    recordings for it. `averages` adds the sums of trials; if it is `None`, only
    where the study has `average_by`, and then with the coefficients.
    """
    opened = OpenStudy(study, settings, "analyze")
    analysis, subject = opened.analysis, opened.statistics.subject
    extras: list[Extra] = []
    if sums := bool(analysis.averaged_by) if averages is None else averages:
        extras.append(Sums(subject))
    if averages is None and (sums or analysis.coherence_with):
        from ssvep_fast.pipeline._responses import TrialCoefficients

        extras.append(TrialCoefficients())
    if averages is None and len(analysis.regions) > 1:
        extras.append(SharedNoise())
    if spectra:
        from ssvep_fast.pipeline._spectra import Summaries

        extras.append(Summaries(subject))
    if quality:
        from ssvep_fast.pipeline._quality import Quality

        extras.append(Quality())
    controls: Any = "rest" if spectra else "none"
    job = ScoreJob(
        "analyze", Cells.in_parts(analysis), controls=controls, extras=tuple(extras), splits=True
    )
    with ONE_BLAS_THREAD if quality else nullcontext():
        scored = run_scoring(job, opened, execution)
    warn_of_design(scored, whole_cycles=sums, n_parts=analysis.n_parts)
    if len(scored.run.kinds) > 1:
        warn(
            f"{describe_mixture(scored.run.kinds)}. SNR has no unit, but spectra and amplitudes "
            "do, so the report has none. Analyse each kind on its own for those."
        )
    return scored


def trial_table(scored: Scored, *, controls: bool = False) -> pl.DataFrame:
    """A row for each trial, tag and region. Or the rest trials, scored at each frequency."""
    table = scored.only(controls=controls).by_trial(scored.cells.region_column)
    table.columns = ["channels" if name == SCORED else name for name in table.columns]
    return table
