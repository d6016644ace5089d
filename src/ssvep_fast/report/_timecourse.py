"""The report of `timecourse`."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import polars as pl

from ssvep_fast._errors import InputError
from ssvep_fast.report._analysis import add_left_out, in_brief
from ssvep_fast.report._cluster_words import cluster_findings
from ssvep_fast.report._course_plots import plot_time_courses
from ssvep_fast.report._methods import analysis_methods, sample_methods
from ssvep_fast.report._page import Page
from ssvep_fast.report._words import counted, name_of
from ssvep_fast.study._analysis import Analysis
from ssvep_fast.study._schema import Factors


def timecourse_page(
    table: pl.DataFrame,
    clusters: pl.DataFrame,
    comparisons: Sequence[dict[str, Any]],
    *,
    settings: Analysis,
    statistics: Factors,
    window: float,
    source: str = "",
) -> Page:
    """`comparisons` are the arguments that each call of `find_clusters` had."""
    page = Page("Time course", " · ".join(filter(None, [source, in_brief(settings)])))
    times, subject = table["time"].unique().sort(), statistics.subject
    trials = table.filter(time=times[0])
    page.facts({"Subjects": trials[subject].n_unique()} if subject else {})
    page.facts({"Window": f"{window:g} s", "Positions": len(times)})
    for finding in cluster_findings(clusters, statistics.alpha):
        page.finding(*finding, lead=True)
    page.section("Over time")
    for own in comparisons:
        caption = (
            f"Mean {name_of(statistics.value)} at the centre of each window of {window:g} s, with "
            f"its interval over {'subjects' if subject else 'trials'}. Significant clusters are "
            "shaded."
        )
        with suppress(InputError):  # too many lines to draw; clusters.csv has them all
            page.figure(plot_time_courses(table, clusters, **own, subject=subject), caption)
    page.text(
        f"A window blurs a change over {window:g} s. And a cluster shows that there is a "
        "difference, but not where it begins or ends."
    )
    page.table(clusters, "Every cluster", folded=True)
    add_left_out(page, trials)
    page.section("Methods")
    step = f"{times[1] - times[0]:g} s" if len(times) > 1 else "none"
    page.quote(
        f"{sample_methods(trials, subject)} {analysis_methods(settings, (), None, window)} The "
        f"window took {counted(len(times), 'position')}, in steps of {step}. Subjects' mean time "
        "courses were compared by cluster-based permutation tests (Maris and Oostenveld, 2007) in "
        "MNE-Python, with a cluster-forming threshold of p < 0.05."
    )
    return page
