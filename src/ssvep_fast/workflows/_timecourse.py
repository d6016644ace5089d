"""The response over time, and where conditions differ in it."""

from typing import Unpack

import polars as pl

from ssvep_fast._errors import InputError
from ssvep_fast._keywords import TimecourseCommand
from ssvep_fast._settings import takes
from ssvep_fast.pipeline._settings import UNUSED, Sliding
from ssvep_fast.pipeline._timecourse import course_rows, first_position, run_timecourse
from ssvep_fast.study._describe import Describable
from ssvep_fast.study._schema import STUDY_SETTINGS
from ssvep_fast.workflows._settings import ON_THE_RUNNER
from ssvep_fast.workflows._work import Results, Work, count_recordings

_SLICE_ROWS = 50_000


@takes(Sliding, *STUDY_SETTINGS, *ON_THE_RUNNER, without=UNUSED["timecourse"])
def timecourse(study: Describable | pl.DataFrame, **settings: Unpack[TimecourseCommand]) -> Results:
    """Follow the response through the trial, and test where conditions differ.

    Each of the `factors` gets a cluster test over time, and so does each region's noise level:
    that of the subject's rest trials, or without any, of simulated white noise.

    Parameters
    ----------
    study
        A study file, a BIDS root, recordings (paths, or a pattern with {name}), or a saved tensor.
    **settings
        Those below, which are the flags of the command.

    Returns
    -------
    The tables "timecourse", a row for each trial and time, and "clusters".
    """
    from ssvep_fast.report._cluster_words import cluster_findings
    from ssvep_fast.stats._clusters import stack_clusters
    from ssvep_fast.workflows._course_tests import CourseTests

    with Work(timecourse, settings) as work:
        sliding = work.take(Sliding)
        scored = run_timecourse(study, sliding, work.settings, work.execution, rest=True)
        run, trials = scored.run, first_position(scored)
        if not trials["snr"].count():
            raise InputError(f"No trial has a score. The first: {trials['status'][0]}")
        work.note_run(run, sliding=sliding.model_dump())
        comparisons = CourseTests(scored, trials)
        work.save_slices("timecourse", map(comparisons.add, course_rows(scored, _SLICE_ROWS)))
        n_positions = len(scored.cells.shifts)
        del scored  # the tests and the figures need only the subjects' means
        clusters = stack_clusters(comparisons.test())
        work.save({"clusters": clusters})
        work.say(
            f"{n_positions} positions of a window of {sliding.window:g} s, in "
            f"{count_recordings(run)}."
        )
        alpha = run.statistics.alpha
        work.say(*(f"- {text}" for text, _ in cluster_findings(clusters, alpha)), most=20)
        if work.reporting.report:
            from ssvep_fast.report._timecourse import timecourse_page

            page = timecourse_page(
                run.with_subjects(trials),
                clusters,
                comparisons.courses(),
                done=run.done,
                statistics=run.statistics.replace(subject=run.subject_column),
                sliding=sliding,
                n_positions=n_positions,
                noise_sentence=comparisons.describe_noise(),
                source=run.title,
            )
            work.save_report(page)
    return work.results
