"""The report of `questionnaire`."""

import numpy as np
import polars as pl
from matplotlib import colormaps
from matplotlib.figure import Figure

from ssvep_fast._errors import InputError, choices
from ssvep_fast.report._factor_plots import add_side_legend, as_matrix, side_by_side
from ssvep_fast.report._figure_data import attach_data
from ssvep_fast.report._findings import rating_findings
from ssvep_fast.report._heatmap import draw_heatmap, label_columns, shorten
from ssvep_fast.report._methods import rating_methods
from ssvep_fast.report._page import Page
from ssvep_fast.report._statistics import add_tests
from ssvep_fast.report._style import (
    DIVERGING,
    INK,
    LIGHT,
    PAGE_WIDTH_IN,
    add_colorbar,
    new_figure,
)
from ssvep_fast.report._test_tables import show_means, show_pairs
from ssvep_fast.report._words import counted
from ssvep_fast.stats._questionnaire import RatingStatistics

_MOST_CATEGORIES_DRAWN = 20
_MOST_BARS_IN_A_GROUP = 8


def questionnaire_page(
    statistics: RatingStatistics, *, scale: tuple[float, float] = (1, 5), source: str = ""
) -> Page:
    """Make the report of the `questionnaire` command.

    Parameters
    ----------
    statistics
        The result of `stats.compare_ratings`.
    scale
        The lowest and the highest rating that could be given.
    source
        Where the ratings came from, for the subtitle.

    Returns
    -------
    Page
        The report, to add to or to save.

    Examples
    --------
    >>> import numpy as np
    >>> import polars as pl
    >>> from ssvep_fast.report import questionnaire_page
    >>> from ssvep_fast.stats import compare_ratings
    >>> subject, level = np.indices((8, 2)).reshape(2, -1)
    >>> rating = 1 + 2 * level + np.random.default_rng(0).integers(3, size=16)
    >>> simulated = pl.DataFrame({"subject": subject, "level": level, "rating": rating})
    >>> simulated = simulated.with_columns(category=pl.lit("size"), item=pl.lit("comfort"))
    >>> questionnaire_page(compare_ratings(simulated)).save("ratings.html")
    """
    page = Page("Questionnaire", source)
    answered = statistics.ratings.drop_nulls()
    page.facts({f"{key.capitalize()}s": answered[key].n_unique() for key in ("subject", "item")})
    page.facts({"Levels": answered.n_unique(["category", "level"]), "Ratings": answered.height})
    for finding in rating_findings(statistics):
        page.finding(*finding, lead=True)
    if unanswered := statistics.ratings.height - answered.height:
        page.notice(f"Left out for want of an answer: {counted(unanswered, 'question')}.")
    page.section("Overview")
    page.figure(plot_rating_means(statistics, scale=scale), "Mean rating of each level and item.")
    categories = _in_order(answered, "category")
    for category in categories[:_MOST_CATEGORIES_DRAWN]:
        _add_category(page, statistics, category, scale)
    if len(categories) > _MOST_CATEGORIES_DRAWN:
        page.notice(f"Only the first {_MOST_CATEGORIES_DRAWN} categories have a section here.")
    if statistics.correlations.height:
        page.section("Correlations")
        caption = (
            "Pearson's r between items, over all pairs of subject and level. A subject gives many "
            "pairs, so the p-values and intervals in the table are optimistic."
        )
        page.figure(plot_correlations(statistics), caption)
        page.table(statistics.correlations, "Correlations, with intervals", folded=True)
    page.section("Methods")
    page.quote(rating_methods(statistics))
    return page


def _in_order(ratings: pl.DataFrame, key: str) -> list[str]:
    """As the file has them: small, medium, large is not alphabetical."""
    return ratings[key].drop_nulls().unique(maintain_order=True).to_list()


def _add_category(
    page: Page, statistics: RatingStatistics, category: str, scale: tuple[float, float]
) -> None:
    page.section(category)
    described = statistics.descriptives.filter(category=category)
    if described["level"].n_unique() <= _MOST_BARS_IN_A_GROUP:
        caption = f"{category}: mean rating ± SD (n − 1). Each dot is a subject."
        page.figure(plot_ratings(statistics, category, scale=scale), caption)
    add_tests(page, statistics.anova.filter(category=category), ["item"])
    page.table(show_means(described, ["level", "item"]), "Means and SDs", folded=True)
    pairs = statistics.posthoc.filter(category=category)
    if pairs.height:
        page.table(show_pairs(pairs, ["item"]), "Differences and effect sizes", folded=True)


def plot_ratings(
    statistics: RatingStatistics, category: str, *, scale: tuple[float, float] = (1, 5)
) -> Figure:
    """Draw bars of the mean and SD of each item at each level, with a dot for each subject.

    Parameters
    ----------
    statistics
        The result of `stats.compare_ratings`.
    category
        The category whose levels are drawn, such as colour.
    scale
        The lowest and the highest rating that could be given.

    Returns
    -------
    matplotlib.figure.Figure
        One panel.
    """
    ratings = statistics.ratings.drop_nulls().filter(category=category)
    if ratings.is_empty():
        known = _in_order(statistics.ratings, "category")
        raise InputError(f'There are no ratings of "{category}". {choices(category, known)}')
    levels, items = _in_order(ratings, "level"), _in_order(ratings, "item")
    described = statistics.descriptives.filter(category=category)
    means, sds = (as_matrix(described, "level", "item", k, levels, items) for k in ("mean", "sd"))
    figure, ax = new_figure(width=PAGE_WIDTH_IN, height=2.9)
    shifts, width = side_by_side(len(levels))
    floor = scale[0] - (scale[1] - scale[0]) / 8
    # Shades of one hue, as levels are often colours themselves.
    shades = colormaps["Blues"](np.linspace(0.2, 0.68, len(levels)))
    for i, level in enumerate(levels):
        x = np.arange(len(items)) + shifts[i]
        style = {"color": shades[i], "label": shorten(level, 22)}
        ax.bar(x, means[i] - floor, 0.92 * width, bottom=floor, **style)
        ax.errorbar(x, means[i], sds[i], fmt="none", color=INK, linewidth=0.9)
        own = ratings.filter(level=level)
        # Spread by subject, since ratings tie.
        spread = own["subject"].rank("dense").to_numpy() / (own["subject"].n_unique() + 1) - 0.5
        at = x[[items.index(item) for item in own["item"]]] + 0.85 * width * spread
        ax.scatter(at, own["rating"], s=8, color=INK, alpha=0.8, linewidths=0, zorder=3)
    label_columns(ax, items)
    ax.set(ylabel=f"Rating ({scale[0]:g}–{scale[1]:g})", ylim=(floor, sum(scale) - floor))
    ax.locator_params(axis="y", integer=True)
    ax.grid(axis="y", color=LIGHT, linewidth=0.6)
    add_side_legend(ax)
    cells = described.select("level", "item", "n", "mean", "sd")
    return attach_data(figure, ratings.join(cells, ["level", "item"], maintain_order="left"))


def plot_rating_means(
    statistics: RatingStatistics, *, scale: tuple[float, float] = (1, 5)
) -> Figure:
    """Draw a heat map of the mean rating of every level and item.

    Parameters
    ----------
    statistics
        The result of `stats.compare_ratings`.
    scale
        The lowest and the highest rating that could be given.

    Returns
    -------
    matplotlib.figure.Figure
        One panel, with a row for each level.
    """
    name = pl.format("{}: {}", "category", "level").alias("name")
    ratings = statistics.ratings.drop_nulls().with_columns(name)
    rows, items = _in_order(ratings, "name"), _in_order(ratings, "item")
    means = as_matrix(
        statistics.descriptives.with_columns(name), "name", "item", "mean", rows, items
    )
    figure, ax = new_figure(width=PAGE_WIDTH_IN, height=min(9, max(2.4, 1 + 0.25 * len(rows))))
    mesh = draw_heatmap(ax, means, rows, items, vmin=scale[0], vmax=scale[1])
    add_colorbar(mesh, ax, f"Mean rating ({scale[0]:g}–{scale[1]:g})")
    return attach_data(figure, statistics.descriptives)


def plot_correlations(statistics: RatingStatistics) -> Figure:
    """Draw a heat map of Pearson's r between the items.

    Parameters
    ----------
    statistics
        The result of `stats.compare_ratings`.

    Returns
    -------
    matplotlib.figure.Figure
        One panel.
    """
    items = _in_order(statistics.ratings, "item")
    half = as_matrix(statistics.correlations, "item_a", "item_b", "r", items, items)
    r = np.fmin(half, half.T)
    figure, ax = new_figure(width=PAGE_WIDTH_IN, height=min(9, max(2.8, 1 + 0.4 * len(items))))
    texts = [["" if np.isnan(x) else f"{x:.2f}".replace("-", "−") for x in row] for row in r]
    mesh = draw_heatmap(ax, r, items, items, texts, cmap=DIVERGING, vmin=-1, vmax=1)
    add_colorbar(mesh, ax, "Pearson's r")
    return attach_data(figure, statistics.correlations)
