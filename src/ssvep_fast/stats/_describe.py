"""Means, spreads and intervals of `value` in each group, over trials and over subjects."""

import math
from collections.abc import Sequence

import polars as pl
from scipy import special

from ssvep_fast.stats._angles import CIRCULAR, mean_value, summarize_phases

_MOST_EMPTY_CELLS = 10_000

# Sums run over sorted values, so that not even the last digit depends on the order of the rows.
_VALUE = pl.col("value").sort()


def subject_means(sample: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
    """Each `subject`'s mean `value` in each group."""
    groups = sample.drop_nulls("subject").group_by(*keys, "subject")
    marker = pl.selectors.by_name(CIRCULAR, require_all=False).first()
    return groups.agg(mean_value(sample).alias("value"), marker).sort(*keys, "subject")


def describe(sample: pl.DataFrame, keys: Sequence[str], alpha: float) -> pl.DataFrame:
    """A row a group. `sd` divides by n − 1 and `sd_population` by n; intervals are Student's."""
    table = _moments(sample, keys, alpha)
    if "subject" in sample.columns:
        over_subjects = _moments(subject_means(sample, keys), keys, alpha).select(
            *keys,
            pl.col("n").alias("n_subjects"),
            pl.col("mean", "sd", "ci_low", "ci_high").name.prefix("subject_"),
        )
        table = table.join(over_subjects, on=keys, how="left")
        table = table.with_columns(pl.col("n_subjects").fill_null(0))
    return table.sort(keys).with_columns(status=_status())


def describe_cells(sample: pl.DataFrame, keys: Sequence[str], alpha: float) -> pl.DataFrame:
    """`describe` for every combination of the keys' levels, the empty ones included."""
    table = describe(sample, keys, alpha)
    levels = [sample.select(key).unique() for key in keys]
    if math.prod(map(len, levels)) - table.height > _MOST_EMPTY_CELLS:
        return table
    grid = levels[0]
    for more in levels[1:]:
        grid = grid.join(more, how="cross")
    counts = pl.selectors.by_name("n", "n_subjects", require_all=False)
    filled = grid.join(table, on=keys, how="left").with_columns(counts.fill_null(0))
    return filled.sort(keys).with_columns(status=_status())


def _moments(sample: pl.DataFrame, keys: Sequence[str], alpha: float) -> pl.DataFrame:
    if CIRCULAR in sample.columns:
        return _circular_moments(sample, keys, alpha)
    table = sample.group_by(keys).agg(
        n=pl.len().cast(pl.Int64),
        mean=_VALUE.mean(),
        sd=_VALUE.std(),
        sd_population=_VALUE.std(ddof=0),
        median=_VALUE.median(),
    )
    t = pl.Series(special.stdtrit(table["n"].to_numpy() - 1, 1 - alpha / 2)).fill_nan(None)
    margin = t * table["sd"] / table["n"].sqrt()
    return table.with_columns(ci_low=table["mean"] - margin, ci_high=table["mean"] + margin)


def _circular_moments(sample: pl.DataFrame, keys: Sequence[str], alpha: float) -> pl.DataFrame:
    groups = sample.group_by(keys).agg(_VALUE, n=pl.len().cast(pl.Int64))
    summaries = [
        summarize_phases(
            phases.to_numpy(), special.stdtrit(n - 1, 1 - alpha / 2) if n > 1 else None
        )
        for phases, n in zip(groups["value"], groups["n"], strict=True)
    ]
    names = ("mean", "sd", "sd_population", "median", "ci_low", "ci_high")
    schema = dict.fromkeys((*names, "resultant_length", "rayleigh_p"), pl.Float64)
    return groups.drop("value").hstack(pl.DataFrame(summaries, schema))


def _status() -> pl.Expr:
    reasons = {0: "no values", 1: "one value, so no SD or interval"}
    return pl.col("n").replace_strict(reasons, default="ok", return_dtype=pl.String)
