"""The result of `compare_complex`."""

from dataclasses import dataclass, field

import polars as pl

from ssvep_fast.stats._levels import as_levels


@dataclass(frozen=True, eq=False)
class ComplexStatistics:
    """The result of `compare_complex`. Every table starts with the columns `by`.

    Attributes
    ----------
    value
        The columns of the real and the imaginary part.
    factors
        The factors that were tested.
    by
        The columns whose levels were analysed apart.
    subject
        The column that tells people apart. Without one, the trials are the units.
    alpha
        The significance level. Intervals cover 1 − `alpha`.
    outlier_distance
        The Mahalanobis distance beyond which a subject was left out, if any.
    means
        What was tested: each `unit`'s mean `real` and `imag` in each cell.
    descriptives
        Each level's coherent amplitude and phase with their intervals, its mean amplitude, its
        test against 0 and its condition index.
    cells
        The same for each combination of all factors.
    anova
        ANOVA²circ of each factor and interaction, and a MANOVA where a scatter is elongated.
        `preferred` marks the one to report.
    posthoc
        T²circ of each pair of levels, and Hotelling's T² likewise. `differs_in` says whether a
        difference lies in amplitude or in phase.
    outliers
        The subjects who were left out, with their largest distance.
    locking
        `is_locked`: whether the trials agree in phase. It is null for a table of averages whose
        means do not differ from 0. `hertz` is the response's frequency, if the table says.
    left_out
        How many rows each reason took.
    """

    value: tuple[str, ...]
    factors: tuple[str, ...]
    by: tuple[str, ...]
    subject: str | None
    alpha: float
    outlier_distance: float | None
    means: pl.DataFrame = field(repr=False)
    descriptives: pl.DataFrame = field(repr=False)
    cells: pl.DataFrame = field(repr=False)
    anova: pl.DataFrame
    posthoc: pl.DataFrame = field(repr=False)
    outliers: pl.DataFrame = field(repr=False)
    locking: pl.DataFrame = field(repr=False)
    left_out: pl.DataFrame = field(repr=False)

    def tables(self) -> dict[str, pl.DataFrame]:
        """Every table that applies.

        Returns
        -------
        dict
            Each table under the name of its file, without `.csv`.
        """
        names = ["descriptives", "anova", "posthoc", "left_out"]
        names += ["cells"] if len(self.factors) > 1 else []
        names += ["outliers"] if self.outlier_distance else []
        return {name: getattr(self, name) for name in names}


def without_outliers(table: pl.DataFrame, result: ComplexStatistics) -> pl.DataFrame:
    """The rows of the table that gave `result`, less those of the subjects that it left out."""
    if not (result.subject and result.outliers.height):
        return table
    keys = [*result.by, result.subject]
    labels = pl.DataFrame([as_levels(table[name]).cast(pl.String) for name in keys])
    outliers = result.outliers.drop("distance")
    unwanted = labels.with_row_index("row number").join(
        outliers, left_on=keys, right_on=outliers.columns
    )
    return table.remove(pl.int_range(pl.len()).is_in(unwanted["row number"].to_list()))
