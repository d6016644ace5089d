"""The `where` of `[[exclude]]` and `[[overrides]]`: which rows it means."""

from collections.abc import Sequence

import polars as pl

from ssvep_fast._errors import InputError, choices, listing, warn
from ssvep_fast.io.tables._table import match_column
from ssvep_fast.study._recording_set import Value, Where
from ssvep_fast.study._schema import Exclusion

OK = "ok"


def select(table: pl.DataFrame, where: Where) -> pl.Series:
    """Which rows have one of its values in every column of `where`. 3 fits "03" and 3.0."""
    fits = pl.repeat(True, table.height, eager=True)
    for name, values in where.items():
        column = match_column(table.columns, name)
        if column is None:
            return fits & False
        texts, wanted = _texts(table[column]), _texts(pl.Series([_text(v) for v in values]))
        same_number = _numbers(texts).is_in(_numbers(wanted).drop_nulls().to_list())
        fits &= (texts.is_in(wanted.to_list()) | same_number).fill_null(False)
    return fits


def _text(value: Value) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def _texts(column: pl.Series) -> pl.Series:
    return column.cast(pl.String).str.normalize("NFC").str.strip_chars().str.to_lowercase()


def _numbers(texts: pl.Series) -> pl.Series:
    return texts.replace({"true": "1", "false": "0"}).cast(pl.Float64, strict=False)


def spell(where: Where) -> str:
    """`block = 1 and shape = circle, square`."""
    return " and ".join(f"{name} = {listing(map(_text, values))}" for name, values in where.items())


def check_reach(table: pl.DataFrame, where: Where, rule: str) -> None:
    """Refuse a rule that names an unknown column, and warn of one that fits no row."""
    for name in where:
        if match_column(table.columns, name) is None:
            raise InputError(f'{rule} names the column "{name}". {choices(name, table.columns)}')
    if not select(table, where).any():
        columns = [table[match_column(table.columns, name) or name] for name in where]
        present = "; ".join(
            f"{c.name} has {listing(c.unique(maintain_order=True))}" for c in columns
        )
        warn(f"{rule} where {spell(where)} fits nothing: {present}.")


def flag(table: pl.DataFrame, reasons: pl.Series | Sequence[str | None]) -> pl.DataFrame:
    """Set the `status` of each row that is still ok to its reason, where it has one."""
    reason = pl.Series(reasons, dtype=pl.String).fill_null(OK)
    return table.with_columns(
        reason.zip_with(table["status"] == OK, table["status"]).alias("status")
    )


def apply_exclusions(table: pl.DataFrame, exclusions: Sequence[Exclusion]) -> pl.DataFrame:
    """Mark the trials that the study leaves out."""
    for exclusion in exclusions:
        reason = f"excluded: {exclusion.reason or spell(exclusion.where)}"
        table = flag(table, [reason if fits else None for fits in select(table, exclusion.where)])
    return table
