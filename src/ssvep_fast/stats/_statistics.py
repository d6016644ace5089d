"""The result of `compare`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import polars as pl

from ssvep_fast.stats._levels import split_by
from ssvep_fast.stats._model import MODEL_SCHEMA, SIMPLE_SCHEMA


@dataclass(frozen=True, eq=False)
class Statistics:
    """The result of `compare`. A test that could not be made has its reason in `status`.

    Attributes
    ----------
    value
        The measured column.
    factors
        The factors that were tested, as the table spells them.
    by
        The column whose levels were analysed apart, if any. It leads the tables of results.
    subject
        The column that tells people apart, if the tests over subjects were made.
    alpha
        The significance level. Intervals cover 1 − `alpha`.
    trials
        The rows that were used, with the levels as ordered text.
    descriptives
        Count, mean, SD, median and interval of each level, over trials and over subjects.
    anova
        The tests of one factor at a time.
    posthoc
        The tests of each pair of a factor's levels.
    cells
        As `descriptives`, for each combination of three factors, or of the only two.
    between
        The effect of `by` at each level of a factor.
    between_posthoc
        The tests of each pair of levels of `by`, at each level of a factor.
    left_out
        How many rows each reason took, and from which tests. Rest trials are not among them.
    model
        A test of each term of `formula`; without one, of the interactions of `factors`.
    simple_effects
        For each significant interaction, each variable's effect at each level of the others.
    formula
        The `model` that was asked for, if any.
    terms
        The columns that make up each `term` of `model`.
    ranks
        If they were asked for, each factor's tests by ranks.
    reliability
        If it was asked for, the agreement of the subjects' means between sessions.
    """

    value: str
    factors: tuple[str, ...]
    by: str | None
    subject: str | None
    alpha: float
    trials: pl.DataFrame = field(repr=False)
    descriptives: pl.DataFrame = field(repr=False)
    anova: pl.DataFrame
    posthoc: pl.DataFrame = field(repr=False)
    cells: pl.DataFrame = field(repr=False)
    between: pl.DataFrame = field(repr=False)
    between_posthoc: pl.DataFrame = field(repr=False)
    left_out: pl.DataFrame = field(repr=False)
    model: pl.DataFrame = field(default_factory=lambda: pl.DataFrame(schema=MODEL_SCHEMA))
    simple_effects: pl.DataFrame = field(
        default_factory=lambda: pl.DataFrame(schema=SIMPLE_SCHEMA), repr=False
    )
    formula: str | None = None
    terms: Mapping[str, tuple[str, ...]] = field(default_factory=dict, repr=False)
    ranks: pl.DataFrame | None = field(default=None, repr=False)
    reliability: pl.DataFrame | None = field(default=None, repr=False)

    def tables(self) -> dict[str, pl.DataFrame]:
        """Every table that applies.

        Returns
        -------
        dict
            Each table under the name of its file, without `.csv`.
        """
        names = ["descriptives", "anova", "posthoc", "cells", "left_out"]
        names += ["between", "between_posthoc"] if self.by else []
        names += ["model", "simple_effects"] if self.model.height else []
        names += [name for name in ("ranks", "reliability") if getattr(self, name) is not None]
        return {name: getattr(self, name) for name in names}

    def parts(self) -> Iterator[tuple[str | None, pl.DataFrame]]:
        """Split the trials as they were analysed.

        Returns
        -------
        iterator
            Each level of `by` with its trials; without `by`, `None` with all of them.
        """
        return split_by(self.trials, self.by)

    def rows(self, table: pl.DataFrame, part: str | None) -> pl.DataFrame:
        """Pick one level of `by` from a table of results.

        Parameters
        ----------
        table
            One of the tables that start with the column `by`.
        part
            The level, as `parts` gives it.

        Returns
        -------
        polars.DataFrame
            That level's rows without the first column; for `None`, the whole table.
        """
        return table if part is None else table.filter(pl.nth(0) == part).drop(table.columns[0])
