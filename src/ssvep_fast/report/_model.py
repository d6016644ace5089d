"""The section on a model, or on the interactions of the factors."""

import math

import polars as pl

from ssvep_fast.report._cell_plots import MOST_PANELS
from ssvep_fast.report._interaction_plots import MOST_LINES, plot_interaction
from ssvep_fast.report._model_words import ModelWords
from ssvep_fast.report._page import Page
from ssvep_fast.report._test_tables import show_terms
from ssvep_fast.report._words import and_list, name_of
from ssvep_fast.stats._statistics import Statistics

_MOST_PLOTS = 4


def add_model_section(
    page: Page, statistics: Statistics, part: str | None, trials: pl.DataFrame, suffix: str
) -> None:
    """The table of terms, plots of the interactions, and the simple effects."""
    words = ModelWords(statistics, part)
    if not words.tests:
        return
    page.section(f"{'Model' if statistics.formula else 'Interactions'}{suffix}")
    for text, _ in words.asides():
        page.text(text)
    tests = statistics.rows(statistics.model, part)
    page.table(show_terms(tests, ["term"], statistics.terms), model_legend(statistics))
    wanted = _worth_plotting(words, trials)
    if len(wanted) > _MOST_PLOTS:
        page.text(f"The {_MOST_PLOTS} clearest of {len(wanted)} interactions are drawn.")
    for factors in wanted[:_MOST_PLOTS]:
        subject = statistics.subject if tests["unit"][0] == "subject" else None
        figure = plot_interaction(
            trials, factors, value=statistics.value, subject=subject, alpha=statistics.alpha
        )
        caption = (
            f"Mean {name_of(statistics.value)} by {and_list(factors)}{suffix}, with its "
            f"{100 - 100 * statistics.alpha:g} % interval over "
            + ("subjects. Each small dot is a subject's mean." if subject else "trials.")
        )
        page.figure(figure, caption, name=f"{' '.join(factors)}{suffix}")
    if words.simple.height:
        caption = "Simple effects: each variable of an interaction, at each level of the others"
        shown = show_terms(words.simple, ["interaction", "term", "at"], statistics.terms)
        page.table(shown, caption, folded=not statistics.formula or words.simple.height > 12)


def model_legend(statistics: Statistics) -> str:
    """The caption of a table of terms."""
    what = statistics.formula or "Each term is tested in the largest design that has all its cells"
    return (
        f"{what}. Where ε is below 1, p follows from multiplying both df by it. Holm p is "
        "corrected for the number of interactions. The interval of partial η² covers "
        f"{100 - 100 * statistics.alpha:g} %."
    )


def _worth_plotting(words: ModelWords, trials: pl.DataFrame) -> list[list[str]]:
    """The interactions that show; the strongest pair if none does; or all of the user's model."""
    sizes = {name: trials[name].drop_nulls().n_unique() for name in words.varied}
    fitting = []
    for term, row in sorted(words.made.items(), key=lambda item: item[1]["p"]):
        if len(term) < 2 or not sizes.keys() >= set(term):
            continue
        # The factor with most levels runs along the axis; among equals, one that joins the dots.
        kinds = {name: words.tests.get((name,), {}).get("kind") for name in term}
        across, *others = sorted(term, key=lambda name: (-sizes[name], kinds[name] == "between"))
        if (
            sizes[others[0]] <= MOST_LINES
            and math.prod(map(sizes.__getitem__, others[1:])) <= MOST_PANELS
        ):
            fitting.append(([across, *others], row[words.sure] < words.alpha))
    wanted = [factors for factors, shows in fitting if shows or words.statistics.formula]
    return wanted or [factors for factors, _ in fitting if len(factors) == 2][:1]
