"""The sections on a table's factors, and the page of the `stats` command."""

from dataclasses import replace
from importlib.metadata import version

import polars as pl

from ssvep_fast.io.tables._table import match_column
from ssvep_fast.io.tables._trial_tables import DROPPED_FRAMES
from ssvep_fast.report._cell_plots import (
    MOST_PANELS,
    plot_combinations,
    plot_posthoc,
    plot_three_factors,
)
from ssvep_fast.report._extra_tests import extra_methods
from ssvep_fast.report._factor_plots import plot_factor
from ssvep_fast.report._findings import (
    MOST_PARTS_SHOWN,
    compared_factors,
    left_out_findings,
    statistics_findings,
)
from ssvep_fast.report._frame_plot import plot_dropped_frames
from ssvep_fast.report._interaction_plots import plot_between
from ssvep_fast.report._methods import statistics_methods
from ssvep_fast.report._model import add_model_section, model_legend
from ssvep_fast.report._page import Page
from ssvep_fast.report._test_tables import (
    is_reported,
    reported,
    show_means,
    show_pairs,
    show_ranks,
    show_reliability,
    show_terms,
    show_tests,
)
from ssvep_fast.report._words import and_list, counted, format_value, level_text, name_of
from ssvep_fast.stats._angles import circular_mean, is_phase
from ssvep_fast.stats._results import MOST_LEVELS
from ssvep_fast.stats._statistics import Statistics
from ssvep_fast.stats._trials import count_trials, row_noun, trial_numbers

_MOST_COMBINED_FACTORS = 4


def statistics_page(statistics: Statistics, *, source: str = "") -> Page:
    """Make the report of the `stats` command.

    Parameters
    ----------
    statistics
        The result of `stats.compare`.
    source
        Where the table came from, for the subtitle.

    Returns
    -------
    Page
        The report, to add to or to save.

    Examples
    --------
    >>> import numpy as np
    >>> import polars as pl
    >>> from ssvep_fast.report import statistics_page
    >>> from ssvep_fast.stats import compare
    >>> subject, size, _ = np.indices((6, 3, 10)).reshape(3, -1)
    >>> snr = 3 + size + np.random.default_rng(0).normal(size=180)
    >>> simulated = pl.DataFrame({"subject": subject, "size": size, "snr": snr})
    >>> statistics_page(compare(simulated, subject="subject")).save("size.html")
    """
    page = start_statistics_page(statistics, source)
    page.section("Methods")
    page.quote(methods_of(statistics))
    return page


def start_statistics_page(statistics: Statistics, source: str) -> Page:
    """All but the methods, which come last."""
    page = Page(f"Statistics of {name_of(statistics.value)}", source)
    trials, rows = statistics.trials, f"{row_noun(statistics.trials)}s"
    page.facts({f"{rows.capitalize()} used": f"{count_trials(trials, statistics.subject):,}"})
    if statistics.subject:
        page.facts({"Subjects": f"{trials[statistics.subject].drop_nulls().n_unique():,}"})
    values = pl.col(statistics.value)
    mean = trials.select(circular_mean(values) if is_phase(statistics.value) else values.mean())
    page.facts({"Factors": len(statistics.factors), "Mean": mean.item()})
    for finding in statistics_findings(statistics, brief=True) + left_out_findings(statistics):
        page.finding(*finding, lead=True)
    if not statistics.subject:
        page.notice(
            f"All {rows} are taken as independent. If they come from several people, name the "
            "subject column to get the repeated-measures test, which is the one that generalises."
        )
    page.section(f"{rows.capitalize()} left out")
    if statistics.left_out.is_empty():
        page.text(f"None: every {row_noun(trials)} with a stimulus was used.")
    else:
        noun = rows.capitalize() if trial_numbers(trials, statistics.subject) is None else "Rows"
        names = {"reason": "Reason", "n": noun, "left_out_of": "Left out of"}
        page.table(statistics.left_out.rename(names))
    add_statistics_sections(page, statistics)
    if not is_phase(statistics.value):
        add_dropped_frames(page, trials, statistics.value)
    return page


def methods_of(statistics: Statistics) -> str:
    """The paragraph on every test that was made."""
    if is_phase(statistics.value):
        return (
            "Phases were averaged as directions. Conditions were compared by MANOVA of their "
            "cosines and sines (Landler et al. 2022), followed by Hotelling's T² with Holm's "
            f"correction (pingouin {version('pingouin')})."
        )
    return " ".join([statistics_methods(statistics), *extra_methods(statistics)])


def add_statistics_sections(
    page: Page, statistics: Statistics, noise_level: float | None = None
) -> None:
    """Tests, plots and tables for each level of `by`, and then the comparison between them."""
    if statistics.trials.is_empty():
        return
    if statistics.factors or statistics.terms:
        _add_factors(page, statistics, noise_level)
    if statistics.ranks is not None and statistics.ranks.height:
        page.section("Tests by ranks")
        keys = statistics.ranks.columns[: 1 + bool(statistics.by)]
        caption = (
            "Pairs have Holm's correction. Effect sizes are Kendall's W, ε², and for a pair the "
            "rank-biserial correlation."
        )
        page.table(show_ranks(statistics.ranks, keys), caption)
    if statistics.reliability is not None:
        page.section("Test–retest reliability")
        keys = statistics.reliability.columns[: 3 + bool(statistics.by)]
        caption = "Of all trials, and of those at each level, with 95 % intervals."
        page.table(show_reliability(statistics.reliability, keys), caption)


def _add_factors(page: Page, statistics: Statistics, noise_level: float | None) -> None:
    parts = list(statistics.parts())
    if len(parts) > MOST_PARTS_SHOWN:
        page.section("Tests")
        page.text(
            f"{statistics.by} has {len(parts):,} values, too many to plot one by one. "
            "The tables written beside this page hold every result."
        )
        add_tests(page, statistics.anova, statistics.anova.columns[:2], _legend(statistics))
        if statistics.terms:
            terms = show_terms(statistics.model, statistics.model.columns[:2], statistics.terms)
            page.table(terms, model_legend(statistics))
    else:
        for part, trials in parts:
            suffix = f": {level_text(statistics.by, part)}" if statistics.by and part else ""
            # The model that was asked for comes first, and interactions after their factors.
            if statistics.formula:
                add_model_section(page, statistics, part, trials, suffix)
            if compared_factors(statistics):
                _add_part(page, statistics, part, trials, suffix, noise_level)
            if not statistics.formula:
                add_model_section(page, statistics, part, trials, suffix)
    if statistics.between.height:
        _add_between(page, statistics, len(parts))


def add_tests(page: Page, tests: pl.DataFrame, keys: list[str], caption: str = "") -> None:
    """The tests to report, and the pooled ones folded under them."""
    page.table(show_tests(reported(tests), keys), caption)
    pooled = tests.filter(~is_reported(tests), pl.col("unit") != "subject")
    if pooled.height:
        caption = "Pooled tests, which speak only of the people who were measured"
        page.table(show_tests(pooled, keys), caption, folded=True)


def _legend(statistics: Statistics) -> str:
    text = f"Intervals cover {100 - 100 * statistics.alpha:g} %. "
    if is_phase(statistics.value):
        return "Phases are tested by their cosines and sines, so their spread counts too."
    if "subject" not in reported(statistics.anova)["unit"]:
        noun = row_noun(statistics.trials)
        return text + f"η² is the share of the {noun}s' variance that the factor explains."
    return text + (
        "η² is the share of the variance of the subjects' means that the factor explains. For "
        "repeated measures that is the variance within subjects, and p follows from multiplying "
        "both df by ε."
    )


def _add_part(
    page: Page,
    statistics: Statistics,
    part: str | None,
    trials: pl.DataFrame,
    suffix: str,
    noise_level: float | None,
) -> None:
    value = name_of(statistics.value)
    page.section(f"Factors{suffix}")
    tests = statistics.rows(statistics.anova, part)
    add_tests(page, tests, ["factor"], _legend(statistics))
    varied = [f for f in statistics.factors if 1 < trials[f].drop_nulls().n_unique() <= MOST_LEVELS]
    for factor in varied:
        subject = None if factor == statistics.subject else statistics.subject
        figure = plot_factor(
            trials,
            factor,
            value=statistics.value,
            subject=subject,
            noise_level=noise_level,
            alpha=statistics.alpha,
        )
        marks = " Marks are subjects' means." if subject else ""
        boxes = f"Boxes span the middle half of the {row_noun(trials)}s."
        caption = f"{value} by {factor}{suffix}. {boxes}{marks}"
        if is_phase(statistics.value):
            caption = f"{value} by {factor}{suffix}. The longer a mean's line, the more they agree."
        page.figure(figure, caption, name=f"{factor}{suffix}")
    means = show_means(statistics.rows(statistics.descriptives, part), ["factor", "level"])
    page.table(means, "Mean, SD and count of each level", folded=True)
    _add_pairs(page, statistics, part)
    if len(varied) > 1:
        page.section(f"Combinations{suffix}")
        strongest = tests.filter(unit="trial").sort("effect_size", descending=True, nulls_last=True)
        ranked = [factor for factor in strongest["factor"] if factor in varied]
        _add_combinations(page, statistics, trials, ranked)
        _add_cell_tables(page, statistics, statistics.rows(statistics.cells, part))


def _add_pairs(page: Page, statistics: Statistics, part: str | None) -> None:
    pairs = statistics.rows(statistics.posthoc, part)
    if pairs.is_empty():
        return
    page.heading("Which levels differ")
    keys = [*statistics.anova.columns[: 1 + bool(statistics.by)], "unit"]
    answers = statistics.posthoc.join(
        reported(statistics.anova), keys, "semi", maintain_order="left"
    )
    if units := set(statistics.rows(answers, part)["unit"]):
        over = "over subjects" if units == {"subject"} else "that the table above has"
        caption = (
            f"p-values of each pair of levels in the tests {over}, corrected within the factor."
        )
        figure = plot_posthoc(replace(statistics, posthoc=answers), part=part)
        page.figure(figure, caption, name=f"pairs {part or ''}")
    page.table(show_pairs(pairs, ["factor"]), "Differences and effect sizes", folded=True)


def _add_combinations(
    page: Page, statistics: Statistics, trials: pl.DataFrame, ranked: list[str]
) -> None:
    """`ranked` has the strongest factors first, and those are drawn if there are too many."""
    value = name_of(statistics.value)
    factors = [factor for factor in statistics.factors if factor in ranked[:_MOST_COMBINED_FACTORS]]
    figure = plot_combinations(trials, factors, value=statistics.value)
    which = f", the {len(factors)} of {len(ranked)} factors with the largest pooled effects"
    which *= len(factors) < len(ranked)
    page.figure(figure, f"Mean {value} for each pair of {and_list(factors)}{which}.")
    # The factor with most levels makes the panels, unless they would be too many.
    sizes = {factor: trials[factor].drop_nulls().n_unique() for factor in ranked[:3]}
    three = sorted(sizes, key=lambda factor: (sizes[factor] > MOST_PANELS, -sizes[factor]))
    if len(three) == 3 and sizes[three[0]] <= MOST_PANELS:
        which = ", the three factors with the largest pooled effects" if len(ranked) > 3 else ""
        figure = plot_three_factors(trials, three, value=statistics.value)
        page.figure(figure, f"Mean {value} by {and_list(three)}{which}.", name="three factors")


def _add_cell_tables(page: Page, statistics: Statistics, cells: pl.DataFrame) -> None:
    first = cells.columns.index("combination") + 1
    keys = cells.columns[first : first + len(statistics.factors)]
    for (combination,), rows in cells.group_by("combination", maintain_order=True):
        page.table(show_means(rows, keys), f"Cells of {combination}", folded=True)


def _add_between(page: Page, statistics: Statistics, n_parts: int) -> None:
    page.section(f"Comparison by {statistics.by}")
    if n_parts <= 8:
        over = "subjects" if statistics.subject else "trials"
        caption = (
            f"Mean {name_of(statistics.value)} for each {statistics.by}, with its "
            f"{100 - 100 * statistics.alpha:g} % interval over {over}."
        )
        page.figure(plot_between(statistics), caption)
    keys = ["factor", "level"]
    caption = f"The effect of {statistics.by} at each shared level."
    add_tests(page, statistics.between, keys, caption)
    if statistics.between_posthoc.height:
        pairs = show_pairs(statistics.between_posthoc, keys)
        page.table(pairs, "Differences and effect sizes", folded=True)


def add_dropped_frames(page: Page, trials: pl.DataFrame, value: str) -> None:
    """A section, and a finding if any frame was dropped, where the trials count them."""
    names = (match_column(trials.columns, name) for name in DROPPED_FRAMES)
    column = next(filter(None, names), None)
    if column is None or not trials[column].dtype.is_numeric():
        return
    if (numbers := trial_numbers(trials)) is not None:
        trials = trials.with_columns(pl.col(value).mean().over(numbers)).filter(
            numbers.is_first_distinct()
        )
    counts = trials[column].cast(pl.Float64).drop_nans().drop_nulls()
    if counts.is_empty():
        return
    page.section("Dropped frames")
    dropped = counts.filter(counts > 0)
    if dropped.is_empty():
        page.text(f"No frame was dropped in {counted(len(counts), 'trial')}.")
        return
    text = (
        f"The display dropped frames in {len(dropped):,} of {counted(len(counts), 'trial')}: "
        f"a median of {format_value(dropped.median())} in those, "
        f"and at most {format_value(dropped.max())}."
    )
    page.finding(text, "caution", lead=True)
    page.text(f"{text} A dropped frame disturbs the flicker, which can weaken the response.")
    figure = plot_dropped_frames(trials, column=column, value=value)
    page.figure(figure, f"Dropped frames, and each trial's {name_of(value)} against them.")
