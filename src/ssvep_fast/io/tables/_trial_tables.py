"""Many tables of trials, named by paths or patterns, as one table."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import polars as pl

from ssvep_fast._errors import InputError, warn
from ssvep_fast.io.files._patterns import expand
from ssvep_fast.io.tables._table import match_column, numbers, read_table

DROPPED_FRAMES = ("dropped_frame_count", "dropped_frames")


def find_tables(patterns: Iterable[str | Path]) -> dict[Path, dict[str, str]]:
    """Each file with the fields that its pattern matched. A file named twice counts once."""
    files: dict[Path, tuple[Path, dict[str, str]]] = {}
    for path, fields in (found for pattern in patterns for found in expand(pattern)):
        if path.resolve() in files:
            warn(f"{path} is named more than once. Its trials are counted once.")
        files.setdefault(path.resolve(), (path, fields))
    return dict(files.values())


def read_trial_tables(
    files: dict[Path, dict[str, str]],
    value: str,
    required: Sequence[str],
    optional: Sequence[str] = (),
) -> pl.DataFrame:
    """The column of numbers `value` and the other named columns, from all files.

    A pattern's fields count as columns. Each column gets the spelling that was asked for first.
    """
    names = [value]
    for name in required:
        names += [] if match_column(names, name) else [name]
    tables = [_read(path, fields, value, names[1:], optional) for path, fields in files.items()]
    return pl.concat(_spelled_alike(tables, names[1:]), how="diagonal_relaxed")


def _spelled_alike(tables: list[pl.DataFrame], names: Sequence[str]) -> list[pl.DataFrame]:
    """A word such as "rest" makes one file's column text. Its 10 and 7,5 are still 10.0 and 7.5."""
    mixed = [
        name
        for name in names
        if any(table[name].dtype == pl.String for table in tables)
        and any(table[name].dtype.is_numeric() for table in tables)
    ]
    texts = pl.selectors.by_name(mixed).cast(pl.String)
    plain = texts.str.replace(r"^(-?\d+),(\d+)$", "${1}.${2}").str.replace(r"^(-?\d+)\.0+$", "${1}")
    return [table.with_columns(plain) for table in tables]


def _read(
    path: Path, fields: dict[str, str], value: str, required: Sequence[str], optional: Sequence[str]
) -> pl.DataFrame:
    from_path = {
        name: fields[field] for name in required if (field := match_column(list(fields), name))
    }
    in_file = [name for name in (value, *required) if name not in from_path]
    try:
        table = read_table(path, required=in_file)
    except InputError as error:
        if lacking := [name for name in required if f'has no column "{name}"' in str(error)]:
            field = f"{{{lacking[0]}}}"
            hint = f"If the file's name holds it, give a quoted pattern with {field} in that place."
            raise InputError(f"{error} {hint}") from None
        raise
    if table.is_empty():
        raise InputError(f"{path} has column names, but no trials. Leave it out.")
    for name in from_path:
        if (own := match_column(table.columns, name, path)) and table[own].n_unique() > 1:
            raise InputError(
                f'{path} has a column "{own}" with several values, but the pattern gives all its '
                f'rows {name} = "{from_path[name]}". Rename the field in the pattern.'
            )
    wanted = [name for name in optional if not match_column([value, *required], name)]
    found = {name: match_column(table.columns, name, path) for name in wanted}
    extras = [table[own].alias(name) for name, own in found.items() if own and own not in in_file]
    unfound = (name for name in wanted if not found[name])
    from_path |= {name: fields[f] for name in unfound if (f := match_column(list(fields), name))}
    chosen = table.select(table[name] for name in in_file).with_columns(
        numbers(table, value, path),
        *extras,
        *(pl.lit(text).alias(name) for name, text in from_path.items()),
    )
    # An empty column is read as text, and would turn the other files' numbers into text too.
    return chosen.with_columns(pl.lit(None).alias(c.name) for c in chosen if c.count() == 0)
