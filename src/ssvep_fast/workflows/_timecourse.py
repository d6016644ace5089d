"""The response over time, and where conditions differ in it."""

from typing import Any, Unpack

import polars as pl

from ssvep_fast._errors import InputError, warn
from ssvep_fast._keywords import TimecourseCommand
from ssvep_fast._settings import takes
from ssvep_fast.io.tables._table import find_column
from ssvep_fast.pipeline._noise import mean_noise_level
from ssvep_fast.pipeline._result import Run
from ssvep_fast.pipeline._settings import UNUSED, Sliding
from ssvep_fast.pipeline._timecourse import first_window, run_timecourse
from ssvep_fast.study._describe import Describable
from ssvep_fast.study._schema import STUDY_SETTINGS
from ssvep_fast.workflows._settings import ON_THE_RUNNER
from ssvep_fast.workflows._work import Results, Work, count_recordings


@takes(Sliding, *STUDY_SETTINGS, *ON_THE_RUNNER, without=UNUSED["timecourse"])
def timecourse(study: Describable | pl.DataFrame, **settings: Unpack[TimecourseCommand]) -> Results:
    """Follow the response through the trial, and test where conditions differ.

    Each of the `factors` gets a cluster test over time, and so does the noise level: that of
    the rest trials, or without any, of simulated white noise.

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
    from ssvep_fast.stats._clusters import find_clusters, stack_clusters

    with Work(timecourse, settings) as work:
        sliding = work.take(Sliding)
        run, table, rest = run_timecourse(study, sliding, work.settings, work.execution, rest=True)
        if not table["snr"].count():
            raise InputError(f"No trial has a score. The first: {table['status'][0]}")
        work.note_run(run, sliding=sliding.model_dump())
        work.save({"timecourse": table}, ".parquet")
        asked = run.statistics.replace(subject=run.subject_column)
        shown = table.drop_nulls("snr")
        shown = shown if asked.subject else shown.with_columns(subject=pl.lit("all"))
        noise = rest[asked.value].mean() if asked.value in rest.columns else None
        if noise is None and asked.value == "snr":
            noise = mean_noise_level(run, first_window(run.analysis, sliding))
        comparisons = _comparisons(run, shown, noise)
        tests = [
            find_clusters(shown, **own, subject=asked.subject or "subject") for own in comparisons
        ]
        clusters = stack_clusters(tests)
        work.save({"clusters": clusters})
        n_times = table["time"].n_unique()
        work.say(
            f"{n_times} positions of a window of {sliding.window:g} s, in {count_recordings(run)}."
        )
        work.say(*(f"- {text}" for text, _ in cluster_findings(clusters, asked.alpha)), most=20)
        if work.reporting.report:
            from ssvep_fast.report._timecourse import timecourse_page

            page = timecourse_page(
                table,
                clusters,
                comparisons,
                settings=run.analysis,
                statistics=asked,
                window=sliding.window,
                source=run.title,
            )
            work.save_report(page)
    return work.results


def _comparisons(run: Run, table: pl.DataFrame, noise: Any) -> list[dict[str, Any]]:
    """Each factor, apart for each tag and region; then the score against the noise level."""
    from ssvep_fast.stats._design import guess_factors
    from ssvep_fast.stats._trials import row_factors

    asked, first = run.statistics, table.filter(time=table["time"][0]).drop("time")
    apart = row_factors(first)
    factors = [find_column(table, name, "The trial table") for name in asked.factors or ()]
    if not factors:
        guessed = [*apart, *guess_factors(first, [run.subject_column])]
        factors = [
            name for name in dict.fromkeys(guessed) if name != "frequency" or "tag" not in apart
        ]
    shared = {"value": asked.value, "alpha": asked.alpha}
    found = [shared | {"factor": name, "by": [n for n in apart if n != name]} for name in factors]
    if noise is not None:
        found.append(shared | {"baseline": noise, "by": apart})
    if not found:
        warn(f"There is no factor to test over time, and no noise level for {asked.value}.")
    return found
