"""Ratings: the tests of `compare` for each item within each category, and correlations."""

import itertools
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from ssvep_fast._errors import InputError
from ssvep_fast.io.tables._ratings import KEYS, read_ratings
from ssvep_fast.io.tables._table import find_column, numbers
from ssvep_fast.stats._describe import describe, subject_means
from ssvep_fast.stats._design import SOURCE, check_alpha, checked_levels
from ssvep_fast.stats._independent import compare_groups
from ssvep_fast.stats._levels import levels_of
from ssvep_fast.stats._repeated import compare_subjects
from ssvep_fast.stats._results import MOST_LEVELS, Floats, Keyed, tabulate

_CORRELATION_SCHEMA: dict[str, Any] = {
    **dict.fromkeys(("item_a", "item_b"), pl.String),
    **dict.fromkeys(("r", "ci_low", "ci_high", "p"), pl.Float64),
    "n": pl.Int64,
    "status": pl.String,
}


@dataclass(frozen=True, eq=False)
class RatingStatistics:
    """The result of `compare_ratings`. A test that could not be made has its reason in `status`.

    Attributes
    ----------
    alpha
        The significance level. Intervals cover 1 − `alpha`.
    ratings
        A row for each rating, in the order of the file; null where there was no answer.
    descriptives
        Count, mean, SD, median and interval of each category, level and item.
    anova
        For each category and item, the tests of the pooled ratings and over subjects.
    posthoc
        The tests of each pair of levels.
    correlations
        Pearson's r of each pair of items, with its interval.
    """

    alpha: float
    ratings: pl.DataFrame = field(repr=False)
    descriptives: pl.DataFrame = field(repr=False)
    anova: pl.DataFrame
    posthoc: pl.DataFrame = field(repr=False)
    correlations: pl.DataFrame

    def tables(self) -> dict[str, pl.DataFrame]:
        """Every table.

        Returns
        -------
        dict
            Each table under the name of its file, without `.csv`.
        """
        names = ("ratings", "descriptives", "anova", "posthoc", "correlations")
        return {name: getattr(self, name) for name in names}


def compare_ratings(
    ratings: pl.DataFrame | str | Path, *, alpha: float = 0.05, drop_incomplete: bool = False
) -> RatingStatistics:
    """Test whether each item's rating depends on the level within a category, such as colour.

    Items are also correlated, over all pairs of subject and level.

    Parameters
    ----------
    ratings
        A file of 1–5 ratings in the long or the wide layout, or a table with the columns `subject`,
        `category`, `level`, `item` and `rating`.
    alpha
        The significance level. Intervals cover 1 − `alpha`.
    drop_incomplete
        Leave a subject who lacks a level out of that repeated-measures test, which is otherwise
        skipped.

    Returns
    -------
    RatingStatistics
        The tables.

    Examples
    --------
    >>> import numpy as np
    >>> import polars as pl
    >>> from ssvep_fast.stats import compare_ratings
    >>> subject, level = np.indices((8, 2)).reshape(2, -1)
    >>> rating = 1 + 2 * level + np.random.default_rng(0).integers(3, size=16)
    >>> simulated = pl.DataFrame({"subject": subject, "level": level, "rating": rating})
    >>> simulated = simulated.with_columns(category=pl.lit("size"), item=pl.lit("comfort"))
    >>> compare_ratings(simulated).anova.select("test", pl.col("p") < 0.05).rows()
    [('anova', True), ('rm_anova', True)]
    """
    check_alpha(alpha)
    table = ratings if isinstance(ratings, pl.DataFrame) else read_ratings(ratings)
    table = pl.DataFrame(
        {key: checked_levels(table[find_column(table, key, SOURCE)]) for key in KEYS}
        | {"rating": numbers(table, "rating", SOURCE).fill_nan(None)}
    )
    if table["item"].n_unique() > MOST_LEVELS:
        raise InputError(f"There are more than {MOST_LEVELS} items. Analyse them in parts.")
    answered = table.drop_nulls().rename({"rating": "value"}).sort("category", "item")
    outcomes: Keyed = [
        ({"category": category, "item": item}, outcome)
        for (category, item), sample in answered.group_by("category", "item", maintain_order=True)
        for outcome in (
            compare_groups(sample, "rating", alpha),
            *compare_subjects(sample, alpha, drop_incomplete),
        )
    ]
    anova, posthoc = tabulate(outcomes, ["category", "item"])
    as_text = pl.selectors.enum().cast(pl.String)
    descriptives = describe(answered.drop("subject"), ["category", "level", "item"], alpha)
    return RatingStatistics(
        alpha=alpha,
        ratings=table.with_columns(as_text),
        descriptives=descriptives.with_columns(as_text),
        anova=anova,
        posthoc=posthoc,
        correlations=_correlations(answered, alpha),
    )


def _correlations(answered: pl.DataFrame, alpha: float) -> pl.DataFrame:
    means = subject_means(answered, ["item", "category", "level"])
    items = means.partition_by("item", as_dict=True)
    rows = []
    for a, b in itertools.combinations(levels_of(means["item"]), 2):
        both = items[(a,)].join(
            items[(b,)], ["category", "level", "subject"], maintain_order="left"
        )
        x, y = both.select("value", "value_right").to_numpy().T
        rows.append({"item_a": a, "item_b": b, "n": both.height} | _pearson(x, y, alpha))
    return pl.DataFrame(rows, _CORRELATION_SCHEMA)


def _pearson(x: Floats, y: Floats, alpha: float) -> dict[str, Any]:
    if len(x) < 4:
        return {"status": "skipped: fewer than four pairs of ratings"}
    if np.ptp(x) == 0 or np.ptp(y) == 0:
        return {"status": "skipped: one item's ratings are constant"}
    from scipy import stats  # slow to import, and every report imports this module

    result = stats.pearsonr(x, y)
    low, high = result.confidence_interval(1 - alpha)
    return {
        "r": result.statistic,
        "ci_low": low,
        "ci_high": high,
        "p": result.pvalue,
        "status": "ok",
    }
