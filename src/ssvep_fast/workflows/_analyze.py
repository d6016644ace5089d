"""The main job, on the user's study or on a simulated one."""

from dataclasses import replace
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING, Unpack

import numpy as np
import polars as pl

from ssvep_fast._errors import InputError, warn
from ssvep_fast._keywords import AnalyzeCommand, DemoCommand
from ssvep_fast._settings import Settings, setting, takes
from ssvep_fast.pipeline._analyze import run_analysis, trial_table
from ssvep_fast.pipeline._averages import Averages
from ssvep_fast.pipeline._noise import noise_by_row
from ssvep_fast.pipeline._result import Run
from ssvep_fast.pipeline._scoring import Scored
from ssvep_fast.report._average_words import count_averages, harmonics_found
from ssvep_fast.report._sample import absences, sample_table
from ssvep_fast.stats._trials import reasons_left_out, tally
from ssvep_fast.study._describe import Describable
from ssvep_fast.study._schema import STUDY_SETTINGS
from ssvep_fast.workflows._settings import ON_THE_RUNNER, Caller, Reporting
from ssvep_fast.workflows._tables import save_wide
from ssvep_fast.workflows._work import Results, Work, count_recordings, file_stems

if TYPE_CHECKING:
    from ssvep_fast.stats import Statistics

_MOST_LINES = 12
_SAME_LEVEL = 0.01
_TESTS = ("anova", "posthoc", "between", "between_posthoc", "model", "simple_effects")


class MneOutput(Settings, title="Output"):
    """What is also saved in MNE's format."""

    evoked: bool = setting(
        False, "Also save each subject's averages of all channels for MNE, in evoked/.", "--evoked"
    )


@takes(*STUDY_SETTINGS, MneOutput, *ON_THE_RUNNER)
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
    ['anova.csv', ..., 'trials.csv', 'trials.parquet', 'wide.csv']
    """
    with Work(analyze, settings) as work:
        trials = _analyze(work, study, work.take(MneOutput).evoked)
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


def _analyze(work: Work, study: Describable | pl.DataFrame, evoked: bool = False) -> pl.DataFrame:
    report = work.reporting.report
    scored = run_analysis(
        study, work.settings, work.execution, spectra=report, quality=report, averages=None
    )
    run, trials = scored.run, trial_table(scored)
    work.note_run(run)
    asked = run.statistics
    is_asked = asked.factors or asked.model is not None or asked.ranks or asked.retest
    levels = _region_levels(scored) if report or is_asked else {}
    statistics = _compare(run, trials, levels) if report or is_asked else None
    work.save({"trials": trials, **(statistics.tables() if statistics else {})})
    work.save({"trials": trials}, ".parquet")
    if statistics:
        conditions = [*filter(None, [statistics.by]), *statistics.factors]
        save_wide(work, statistics.trials, [statistics.value], conditions, statistics.subject)
    _summarize(work, run, trials)
    averages = Averages(scored) if run.analysis.averaged_by and trials["snr"].count() else None
    if averages:
        harmonics, scores = averages.harmonics(), averages.table()
        work.save({"averages": scores, "harmonics": harmonics})
        work.say(count_averages(scores), harmonics_found(harmonics, run.analysis))
    elif asked.outliers:
        warn("`outliers` is for the tests of amplitude and phase, which need `average_by`.")
    responses = None
    if (averages or run.analysis.coherence_with) and trials["snr"].count():
        from ssvep_fast.workflows._responses import save_responses

        responses = save_responses(work, run, averages)
    if report:
        from ssvep_fast.workflows._analysis_report import save_analysis_report

        save_analysis_report(work, study, scored, trials, statistics, levels, averages, responses)
    if evoked and trials["snr"].count():
        _save_evoked(work, study, run.kinds)
    return trials


def _save_evoked(work: Work, study: Describable | pl.DataFrame, kinds: set[str]) -> None:
    import mne

    from ssvep_fast.pipeline._to_mne import evoked_by_subject

    channels = "all" if kinds == {"eeg"} else sorted(kinds - {"eeg"})
    settings = work.settings | {"channels": channels}
    by_subject: dict[str, list[mne.Evoked]] = {}
    for subject, evoked in evoked_by_subject(study, settings, work.execution):
        by_subject.setdefault(subject, []).append(evoked)
    work.path("evoked").mkdir()
    for stem, evokeds in zip(file_stems(by_subject), by_subject.values(), strict=True):
        # A file has one list of channels.
        alike = mne.channels.equalize_channels(evokeds, verbose="error")
        mne.write_evokeds(work.path("evoked") / f"{stem}-ave.fif", alike, verbose="error")


def _region_levels(scored: Scored) -> dict[str, float]:
    """What noise scores in each region, if that differs."""
    regions = list(scored.run.analysis.regions)
    if len(regions) < 2 or scored.run.statistics.value != "snr":
        return {}
    by_row = pl.DataFrame(noise_by_row(scored.only(controls=False)), orient="row").fill_nan(None)
    levels = by_row.mean().to_numpy()[0]
    if not np.isfinite(levels).all() or np.ptp(levels) < _SAME_LEVEL * levels.mean():
        return {}
    return dict(zip(regions, levels.tolist(), strict=True))


def _compare(
    run: Run, trials: pl.DataFrame, region_levels: dict[str, float]
) -> "Statistics | None":
    from ssvep_fast.stats import compare

    if not trials["snr"].count():
        return None
    asked = run.statistics
    is_guessed = not (
        asked.factors or asked.model or "value" in (asked.value, asked.by, asked.subject)
    )
    if is_guessed and "trial_type" in trials.columns:
        trials = trials.drop("value", strict=False)  # an event's code is no condition of its own
    trials, asked = run.with_subjects(trials), asked.replace(subject=run.subject_column)
    statistics = compare(trials, **asked.of_one_value())
    if not region_levels:
        return statistics
    # The means stay as they were measured, and the tests compare what lies above the noise.
    offsets = pl.col("region").replace_strict(region_levels) - fmean(region_levels.values())
    asked = asked if asked.model else asked.replace(factors=statistics.factors)
    levelled = compare(trials.with_columns(pl.col("snr") - offsets), **asked.of_one_value())
    return replace(statistics, **{name: getattr(levelled, name) for name in _TESTS})


def _summarize(work: Work, run: Run, trials: pl.DataFrame) -> None:
    n_scored, n_shown, n_rest = tally(trials)
    rest = f", beside {n_rest} of rest," if n_rest else ""
    work.say(f"Scored {n_scored} of {n_shown} trials{rest} in {count_recordings(run)}.")
    keys = [
        name
        for name, asked in (("tag", run.analysis.tags), ("region", run.analysis.regions))
        if asked
    ]
    means = (
        trials.drop_nulls("snr").group_by(*keys, "frequency").agg(pl.col("snr").mean(), pl.len())
    )
    lines = (
        f"  {hz:>6g} Hz  mean SNR {snr:.2f}  ({', '.join([*names, f'{n} trials'])})"
        for *names, hz, snr, n in means.sort("frequency", *keys).rows()
    )
    work.say(*lines, most=_MOST_LINES)
    work.say(
        *(f"  {n} not scored: {why}" for why, n, _ in reasons_left_out(trials).rows()),
        most=_MOST_LINES,
    )
    if run.failures or n_scored < n_shown:
        sample = sample_table(run.with_subjects(trials), run.subject_column, run.failed)
        if missing := absences(sample):
            work.say(" ".join(missing))
