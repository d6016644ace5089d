"""Many tables of trials, named by paths or patterns, as one table."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import polars as pl

from ssvep_fast._errors import InputError, warn
from ssvep_fast.io._patterns import expand
from ssvep_fast.io._tables import match_column, numbers, read_table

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
    return pl.concat(tables, how="diagonal_relaxed")


def _read(
    path: Path, fields: dict[str, str], value: str, required: Sequence[str], optional: Sequence[str]
) -> pl.DataFrame:
    from_path = {
        name: fields[field] for name in required if (field := match_column(list(fields), name))
    }
    in_file = [name for name in (value, *required) if name not in from_path]
    table = read_table(path, required=in_file)
    if table.is_empty():
        raise InputError(f"{path} has column names, but no trials. Leave it out.")
    for name in from_path:
        if (own := match_column(table.columns, name, path)) and table[own].n_unique() > 1:
            raise InputError(
                f'{path} has a column "{own}" with several values, but the pattern gives all its '
                f'rows {name} = "{from_path[name]}". Rename the field in the pattern.'
            )
    found = {name: match_column(table.columns, name, path) for name in optional}
    extras = [table[own].alias(name) for name, own in found.items() if own and own not in in_file]
    chosen = table.select(table[name] for name in in_file).with_columns(
        numbers(table, value, path),
        *extras,
        *(pl.lit(text).alias(name) for name, text in from_path.items()),
    )
    # An empty column is read as text, and would turn the other files' numbers into text too.
    return chosen.with_columns(pl.lit(None).alias(c.name) for c in chosen if c.count() == 0)
