"""The report of `timecourse`."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import polars as pl

from ssvep_fast._errors import InputError
from ssvep_fast.pipeline._result import Done
from ssvep_fast.pipeline._settings import Sliding
from ssvep_fast.report._analysis import in_brief
from ssvep_fast.report._cluster_words import cluster_findings
from ssvep_fast.report._course_plots import plot_time_courses
from ssvep_fast.report._left_out import add_left_out
from ssvep_fast.report._methods import analysis_methods, sample_methods
from ssvep_fast.report._page import Page
from ssvep_fast.report._sample import sample_table
from ssvep_fast.report._words import counted, name_of
from ssvep_fast.study._schema import Factors


def timecourse_page(
    trials: pl.DataFrame,
    clusters: pl.DataFrame,
    courses: Sequence[tuple[pl.DataFrame, dict[str, Any]]],
    *,
    done: Done,
    statistics: Factors,
    sliding: Sliding,
    n_positions: int,
    noise_sentence: str,
    source: str = "",
) -> Page:
    """`trials` are the rows of one time, and `courses` the arguments of each figure."""
    page = Page("Time course", " · ".join(filter(None, [source, in_brief(done)])))
    subject, window = statistics.subject, sliding.window
    page.facts({"Subjects": trials[subject].n_unique()} if subject else {})
    page.facts({"Window": f"{window:g} s", "Positions": n_positions})
    for finding in cluster_findings(clusters, statistics.alpha):
        page.finding(*finding, lead=True)
    page.section("Over time")
    for table, options in courses:
        what = (
            f"by {options['factor']}" if options["factor"] else "against the noise level (dashed)"
        )
        caption = (
            f"Mean {name_of(statistics.value)} {what}, at the centre of each window of "
            f"{window:g} s, with its interval over {'subjects' if subject else 'trials'}. "
            "Significant clusters are shaded."
        )
        with suppress(InputError):  # too many lines to draw; clusters.csv has them all
            page.figure(plot_time_courses(table, clusters, **options), caption)
    page.text(
        f"A window blurs a change over {window:g} s. And a cluster shows that there is a "
        "difference, but not where it begins or ends."
    )
    page.table(clusters, "Every cluster", folded=True)
    sample = sample_table(trials, subject, done.failed)
    add_left_out(page, trials, sample)
    page.section("Methods")
    step = f"{sliding.step:g} s" if n_positions > 1 else "none"
    sentences = [
        sample_methods(trials, sample),
        analysis_methods(done, None, window),
        f"The window took {counted(n_positions, 'position')}, in steps of {step}.",
    ]
    if not clusters["status"].str.starts_with("skipped").all():
        sentences += [
            "Subjects' mean time courses were compared by cluster-based permutation tests (Maris "
            "and Oostenveld, 2007), with a cluster-forming threshold of p < 0.05.",
            noise_sentence,
        ]
    page.quote(" ".join(sentences).strip())
    return page
