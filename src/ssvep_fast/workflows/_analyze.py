"""The main job, on the user's study or on a simulated one."""

from pathlib import Path
from typing import TYPE_CHECKING, Unpack

import polars as pl

from ssvep_fast._errors import InputError
from ssvep_fast._keywords import AnalyzeCommand, DemoCommand
from ssvep_fast._settings import setting, takes
from ssvep_fast.pipeline._analyze import gather_spectra, run_analysis
from ssvep_fast.pipeline._result import Run
from ssvep_fast.pipeline._summary import mean_noise_level, subject_column
from ssvep_fast.study._describe import Describable
from ssvep_fast.study._schema import STUDY_SETTINGS
from ssvep_fast.workflows._settings import ON_THE_RUNNER, Caller, Reporting
from ssvep_fast.workflows._work import Results, Work, count_recordings

if TYPE_CHECKING:
    from ssvep_fast.stats import Statistics

_MOST_LINES = 12


@takes(*STUDY_SETTINGS, *ON_THE_RUNNER)
def analyze(study: Describable | pl.DataFrame, **settings: Unpack[AnalyzeCommand]) -> Results:
    """Measure each trial's SNR, compare the conditions, and write a report.

    Parameters
    ----------
    study
        A study file, a BIDS root, recordings (paths, or a pattern with {name}), or a saved tensor.
    **settings
        Those below, which are the flags of the command.

    Returns
    -------
    The table "trials", and those of the statistics and spectra.

    Examples
    --------
    >>> import ssvep_fast as sf
    >>> study = sf.simulate_study("simulated", n_subjects=1)
    >>> sf.workflows.analyze(study, method="exact", report=False, out="results").files
    ['anova.csv', ..., 'run.json', 'trials.csv', 'trials.parquet']
    """
    with Work(analyze, settings) as work:
        trials = _analyze(work, study)
    if not trials["snr"].count():
        raise InputError(
            f"No trial has a score. The status column of {work.out / 'trials.csv'} says why."
        )
    return work.results


class Demo(Caller):
    """The study to simulate, and where it goes."""

    out: Path = setting(Path("demo"), "The folder for the study and its results.", "--out DIR")
    n_subjects: int = setting(6, "How many to simulate.", "--subjects N", ge=1)
    seed: int = setting(0, "The same seed gives the same study.", "--seed N", ge=0)


@takes(Demo, Reporting)
def demo(**settings: Unpack[DemoCommand]) -> Results:
    """Simulate a small study as real files, in the subfolder study, and analyse it.

    Parameters
    ----------
    **settings
        Those below, which are the flags of the command.

    Returns
    -------
    As `analyze` does.
    """
    from ssvep_fast.simulate._study import PLANTED, simulate_study

    with Work(demo, settings, "analyze") as work:
        n_subjects, seed = work.output.n_subjects, work.output.seed
        study = simulate_study(
            work.out / "study", n_subjects=n_subjects, seed=seed, progress=work.progress
        )
        work.say(f"Simulated {n_subjects} subjects; the study file is {study}.", PLANTED)
        _analyze(work, study)
    return work.results


def _analyze(work: Work, study: Describable | pl.DataFrame) -> pl.DataFrame:
    report = work.reporting.report
    run, trials = run_analysis(study, work.settings, work.execution, spectra=report)
    work.note_run(run)
    is_asked = run.statistics.factors or run.statistics.model is not None
    statistics = _compare(run, trials) if report or is_asked else None
    work.save({"trials": trials, **(statistics.tables() if statistics else {})})
    work.save({"trials": trials}, ".parquet")
    if report:
        _report(work, run, trials, statistics)

    work.say(
        f"Scored {trials['snr'].count()} of {trials.height} trials in {count_recordings(run)}."
    )
    means = trials.drop_nulls("snr").group_by("frequency").agg(pl.col("snr").mean(), pl.len())
    line = "  {:>6g} Hz  mean SNR {:.2f}  ({} trials)"
    work.say(*(line.format(*row) for row in means.sort("frequency").rows()), most=_MOST_LINES)
    left_out = trials.filter(pl.col("snr").is_null())["status"].value_counts(sort=True)
    work.say(*(f"  {n} not scored: {why}" for why, n in left_out.rows()), most=_MOST_LINES)
    return trials


def _compare(run: Run, trials: pl.DataFrame) -> "Statistics | None":
    from ssvep_fast.stats import compare

    if not trials["snr"].count():
        return None
    return compare(trials, **dict(run.statistics.replace(subject=subject_column(run, trials))))


def _report(work: Work, run: Run, trials: pl.DataFrame, statistics: "Statistics | None") -> None:
    from ssvep_fast.report._analysis import analysis_page

    spectra, heat_maps = gather_spectra(run), run.table("heat_maps")
    work.save({"spectra": spectra.spectra}, ".parquet")
    work.save({"channels": spectra.channels, "tagging": spectra.tagging})
    page = analysis_page(
        trials,
        settings=run.analysis,
        spectra=spectra,
        statistics=statistics,
        noise_level=mean_noise_level(run),
        positions={name: (x, y, z) for _, name, x, y, z in run.table("positions").iter_rows()},
        sfreqs=sorted(set(run.table("design")["sfreq"])),
        source=run.title,
        clean=run.study.clean if run.study else None,
        heat_maps=heat_maps if heat_maps.height else None,
    )
    work.save_report(page)
