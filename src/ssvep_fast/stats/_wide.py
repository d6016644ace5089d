"""A table with a row for each subject, as JASP and SPSS want it."""

import re
import unicodedata
from collections.abc import Sequence

import polars as pl

from ssvep_fast._errors import InputError
from ssvep_fast._settings import as_names
from ssvep_fast.io.tables._table import find_column, numbers
from ssvep_fast.stats._angles import circular_mean, is_phase
from ssvep_fast.stats._design import SOURCE
from ssvep_fast.stats._levels import as_levels

MOST_COLUMNS = 16_000
_LONGEST_NAME = 58
"""SPSS takes 64 characters. The rest is room for a number that tells two alike names apart."""


def to_wide(
    table: pl.DataFrame,
    *,
    value: str | Sequence[str] = "snr",
    factors: Sequence[str] = (),
    subject: str = "subject",
) -> pl.DataFrame:
    """Give each subject one row, with a column for their mean in each cell.

    Parameters
    ----------
    table
        A table of trials, or of averages.
    value
        The measured column, or several. Phases are averaged on the circle.
    factors
        The conditions. One that is constant in each subject, such as a group, stays a column.
    subject
        The column that tells people apart.

    Returns
    -------
    polars.DataFrame
        Columns are named as in `snr_cue_valid`, with only the characters that SPSS allows. A cell
        that a subject lacks is null.

    Examples
    --------
    >>> import polars as pl
    >>> from ssvep_fast.stats import to_wide
    >>> trials = pl.DataFrame({"subject": [1, 1, 2, 2], "hz": [7.5, 12] * 2, "snr": [3, 4, 5, 6]})
    >>> to_wide(trials, factors=["hz"]).columns
    ['subject', 'snr_hz_7_5', 'snr_hz_12']
    """
    values = [value] if isinstance(value, str) and value in table.columns else as_names(value)
    subject = find_column(table, subject, SOURCE)
    named = dict.fromkeys(find_column(table, name, SOURCE) for name in as_names(factors))
    factors = [name for name in named if name != subject]
    rows = pl.DataFrame([as_levels(table[name]) for name in (subject, *factors)])
    known = rows.drop_nulls(subject)
    is_constant = {
        name: known.select(subject, name).drop_nulls().unique()[subject].is_unique().all()
        for name in factors
    }
    between = [name for name in factors if is_constant[name]]
    within = [name for name in factors if not is_constant[name]]
    wide = known.group_by(subject).agg(pl.col(between).drop_nulls().first()).sort(subject)
    names, columns = list(wide.columns), [column.cast(pl.String) for column in wide]
    for name in values:
        measured = numbers(table, name, SOURCE)
        sample = (
            rows.select(subject, *within).with_columns(measured.alias("the value")).drop_nulls()
        )
        ordered = pl.col("the value").sort()
        mean = circular_mean(ordered) if is_phase(measured.name) else ordered.mean()
        means = sample.filter(pl.col("the value").is_finite()).group_by(subject, *within).agg(mean)
        cells = means.sort(within).partition_by(within, as_dict=True) if within else {(): means}
        if len(names) + len(cells) > MOST_COLUMNS:
            raise InputError(
                f"A wide table would have over {MOST_COLUMNS:,} columns. Name fewer factors."
            )
        for levels, cell in cells.items():
            labels = (f"{factor}_{level}" for factor, level in zip(within, levels, strict=True))
            names.append("_".join([measured.name, *labels]))
            columns.append(
                wide.select(subject).join(cell, subject, "left", maintain_order="left")["the value"]
            )
    return pl.DataFrame(dict(zip(_spss_names(names), columns, strict=True)))


def _spss_names(names: list[str]) -> list[str]:
    """Letters, digits and underscores, from a letter on, and distinct whatever their case."""
    taken: dict[str, str] = {}
    for name in names:
        signed = re.sub(r"_-(?=\d)", "_minus", unicodedata.normalize("NFKD", name))
        plain = re.sub(r"[\W_]+", "_", re.sub(r"[\u0300-\u036f]", "", signed)).strip("_")
        plain = (plain if plain[:1].isalpha() else f"x{plain}")[:_LONGEST_NAME].rstrip("_")
        distinct, count = plain, 1
        while distinct.casefold() in taken:
            count += 1
            distinct = f"{plain}_{count}"
        taken[distinct.casefold()] = distinct
    return list(taken.values())
