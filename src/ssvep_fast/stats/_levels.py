"""The levels of a factor: their labels, and an order that does not depend on the rows."""

import math
from collections.abc import Iterator

import polars as pl

from ssvep_fast._errors import InputError
from ssvep_fast.io.files._patterns import natural_key


def label(value: object) -> str:
    """A level as text, in which 13 and 13.0 are the same level."""
    if isinstance(value, float):
        return f"{value + 0:.12g}"
    return str(value).lower() if isinstance(value, bool) else str(value)


def as_levels(column: pl.Series) -> pl.Series:
    """An Enum of the labels that occur: numbers by size, words in natural order, NaN as null."""
    if column.dtype.is_nested() or column.dtype == pl.Object:
        raise InputError(f'Column "{column.name}" cannot be a factor: it needs one value a row.')
    if column.dtype.is_float():
        # Through text, so that a float32 8.2 is not called 8.19999980927.
        column = column.cast(pl.String).cast(pl.Float64).fill_nan(None)
    elif not column.dtype.is_integer():
        column = column.cast(pl.String).str.normalize("NFC")
    values = column.drop_nulls().unique()
    labels = [label(value) for value in values]
    levels = pl.Enum(sorted(set(labels), key=_order))
    texts = column.replace_strict(values, pl.Series(labels, dtype=pl.String), default=None)
    return texts.cast(pl.String).cast(levels)


def levels_of(column: pl.Series) -> list[str]:
    """The labels that occur in an Enum column, in order."""
    return column.drop_nulls().unique().sort().to_list()


def split_by(table: pl.DataFrame, column: str | None) -> Iterator[tuple[str | None, pl.DataFrame]]:
    """Each level of an Enum column with its rows; without a column, `None` with all rows."""
    if column is None:
        yield None, table
        return
    parts = table.partition_by(column, as_dict=True)
    for level in levels_of(table[column]):
        yield level, parts[(level,)]


def as_number(text: str) -> float | None:
    """The finite number that a label spells, if it does."""
    try:
        number = float(text)
    except ValueError:
        return None
    return number if math.isfinite(number) else None


def _order(text: str) -> tuple[bool, float, list[tuple[str, int]], str]:
    number = as_number(text)
    return number is None, number or 0.0, natural_key(text), text
