"""How the commands that take tables of trials read them, and hand them on."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from ssvep_fast._errors import InputError
from ssvep_fast._settings import Settings, setting
from ssvep_fast.workflows._work import Work


class RowChoice(Settings, title="Statistics"):
    """Which rows of the tables are used."""

    exclude: dict[str, Any] = setting(
        dict,
        "Leave out the rows with this value, or with one of several.",
        "--exclude COL=VALUE...",
    )
    select: dict[str, Any] = setting(
        dict,
        "Keep only the rows with this value, or with one of several, as in channel=Oz.",
        "--select COL=VALUE...",
    )


class TableSource(NamedTuple):
    """The selected rows, their one or two columns of values, and where they came from."""

    table: pl.DataFrame
    values: tuple[str, ...]
    patterns: list[str]


def read_tables(
    work: Work,
    tables: str | Path | Sequence[str | Path],
    value: str,
    columns: Iterable[str | None],
    rows: RowChoice,
) -> TableSource:
    """The named columns, and those that tell trials, subjects, channels and harmonics apart."""
    from ssvep_fast.io.tables._table import match_column, read_table
    from ssvep_fast.io.tables._trial_tables import DROPPED_FRAMES, find_tables, read_trial_tables
    from ssvep_fast.stats._complex_rows import COEFFICIENT_KEYS, value_columns
    from ssvep_fast.stats._design import keep_rows
    from ssvep_fast.stats._trials import STRUCTURE

    patterns = list(map(str, [tables] if isinstance(tables, str | Path) else tables))
    files = find_tables(patterns)
    work.inputs += files
    is_one = "," not in value or match_column(read_table(next(iter(files))).columns, value)
    values = (value,) if is_one else value_columns(value)
    required = [*values[1:], *filter(None, columns), *rows.exclude, *rows.select]
    optional = [*STRUCTURE, *DROPPED_FRAMES, *(COEFFICIENT_KEYS if values[1:] else ())]
    table = keep_rows(read_trial_tables(files, values[0], required, optional), rows.select)
    if table.is_empty():
        raise InputError("No row has all the values of `select`. Name fewer.")
    return TableSource(table, values, patterns)


def save_wide(
    work: Work,
    table: pl.DataFrame,
    values: Sequence[str],
    conditions: Sequence[str],
    subject: str | None,
    name: str = "wide",
) -> None:
    """A row a subject, if subjects are named and their cells fit into a spreadsheet."""
    from ssvep_fast.stats._wide import to_wide

    if subject:
        with suppress(InputError):
            work.save({name: to_wide(table, value=values, factors=conditions, subject=subject)})
