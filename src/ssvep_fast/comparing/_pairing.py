"""Find each row of a table in the other one, a bounded number of rows at a time."""

import pickle
import posixpath
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, NamedTuple

import polars as pl

from ssvep_fast._errors import InputError
from ssvep_fast.io.files._access import read_start
from ssvep_fast.io.files._output import writing
from ssvep_fast.io.tables._table import read_table

BATCH_ROWS = 2**17
PLACE = "\0place"
"""A row's number in its file. No column of a user has such a name."""

OWNERS = ("recording", "trial")
AXES = (
    *("subject", "tag", "region", "time", "decoder", "method", "tmin", "window", "n_neighbors"),
    *("n_skip", "harmonics", "taper", "category", "item", "factor", "interaction", "term", "at"),
    *("comparison", "level", "level_a", "level_b", "unit", "test", "frequency", "harmonic"),
    *("bin_hz", "channel"),
)
"""Columns that tell rows apart wherever they stand."""
_FIRST_RESULTS = {"n", "n_trials", "snr", "mean", "statistic", "df1", "start", "p", "auc", "status"}
"""Any column that stands before these may tell rows apart too, such as a factor of the user's."""
_KEY_DIGITS = 9
_MOST_PARTS = 200  # each is an open file


@dataclass
class StoredTable:
    """A file of results. Parquet is read only as far as it is asked for."""

    rows: pl.LazyFrame
    schema: pl.Schema
    height: int
    path: Path

    @classmethod
    def open(cls, path: Path) -> "StoredTable":
        if path.suffix.lower() != ".parquet" and read_start(path, 4) != b"PAR1":
            table = read_table(path)
            return cls(table.lazy(), table.schema, table.height, path)
        stored = cls(
            pl.scan_parquet(path, glob=False, hive_partitioning=False), pl.Schema(), 0, path
        )
        stored.schema = stored.collect(stored.rows.head(0)).schema
        stored.height = stored.collect(stored.rows.select(pl.len())).item()
        return stored

    def collect(self, query: pl.LazyFrame) -> pl.DataFrame:
        try:
            return query.collect(engine="streaming")
        except (pl.exceptions.PolarsError, OSError) as error:
            cause = str(error).partition("\n")[0].rstrip(".")
            raise InputError(
                f"{self.path} cannot be read: {cause}. Copy or make it again."
            ) from None

    def batch(self, first: int) -> pl.DataFrame:
        return self.collect(self.rows.slice(first, BATCH_ROWS)).with_row_index(PLACE, first)

    def sample(self, owners: Sequence[str]) -> pl.DataFrame:
        """The first rows and, of a long table, the first trial's: these show every axis."""
        head = self.batch(0).drop(PLACE)
        if self.height <= BATCH_ROWS or not owners:
            return head
        same = (pl.col(name).eq_missing(head[name][0]) for name in owners)
        return head.vstack(self.collect(self.rows.slice(BATCH_ROWS).filter(*same).head(BATCH_ROWS)))


def forget_folders(old: StoredTable, new: StoredTable) -> tuple[str, str] | None:
    """Recordings are named from where the command ran. If only that differs, drop and return it."""
    if not all(table.schema.get("recording") == pl.String for table in (old, new)):
        return None
    column = pl.col("recording")
    names = [set(t.collect(t.rows.select(column.drop_nulls().unique()))[:, 0]) for t in (old, new)]
    if names[0] & names[1] or not all(names):
        return None
    folders = list(map(_common_folder, names))
    rests = [{n.removeprefix(f) for n in own} for own, f in zip(names, folders, strict=True)]
    if rests[0] != rests[1]:
        return None
    for table, folder in zip((old, new), folders, strict=True):
        table.rows = table.rows.with_columns(column.str.strip_prefix(folder))
    return folders[0], folders[1]


def _common_folder(names: set[str]) -> str:
    with suppress(ValueError):  # some are absolute, and some are not
        return posixpath.join(posixpath.commonpath(map(posixpath.dirname, names)), "")
    return ""


def find_keys(old: StoredTable, new: StoredTable, columns: Sequence[str]) -> tuple[list[str], bool]:
    """The columns that name a row: its recording and trial, and as few others as it takes.

    A column that is not needed stays out, so that a change in it shows as such, and not as one
    row lost and another gained. The second value says whether they tell all rows apart.
    """
    keys = [name for name in OWNERS if name in columns]
    samples = [table.sample(keys) for table in (old, new)]
    leading = columns[: next((i for i, n in enumerate(columns) if n in _FIRST_RESULTS), None)]
    others = [name for name in leading if not any(_is_measured(s[name]) for s in samples)]

    def n_distinct(names: list[str]) -> int:
        return sum(s.select(names).n_unique() if names else min(s.height, 1) for s in samples)

    found, n_rows = n_distinct(keys), sum(sample.height for sample in samples)
    for name in dict.fromkeys((*(axis for axis in AXES if axis in columns), *others)):
        if found < n_rows and name not in keys and (finer := n_distinct([*keys, name])) > found:
            keys, found = [*keys, name], finer
    return keys, found == n_rows


def _is_measured(column: pl.Series) -> bool:
    """The levels of a design are round numbers."""
    if not column.dtype.is_float():
        return column.dtype.is_nested()
    return not column.round_sig_figs(6).equals(column.round_sig_figs(_KEY_DIGITS))


class Paired(NamedTuple):
    """Rows of two tables side by side, and those that only one has."""

    old: pl.DataFrame
    new: pl.DataFrame
    lost: pl.DataFrame
    gained: pl.DataFrame


def pair_rows(old: StoredTable, new: StoredTable, keys: Sequence[str]) -> Iterator[Paired]:
    """In step while both have the same order. Rows that share their keys are paired in order."""
    names = [_as_key(name, old.schema[name], new.schema[name]) for name in keys]
    first = 0
    while first < max(old.height, new.height):
        ours, theirs = old.batch(first), new.batch(first)
        if ours.height != theirs.height or not ours.select(names).equals(theirs.select(names)):
            break
        yield Paired(ours, theirs, ours[:0], theirs[:0])
        first += BATCH_ROWS
    else:
        return
    for ours, theirs in _regroup(old, new, first, names):
        yield _match(ours, theirs, names)


def _as_key(name: str, old: pl.DataType, new: pl.DataType) -> pl.Expr:
    """One spelling for both sides, whatever type their files gave the column."""
    column = pl.col(name)
    if old.is_integer() and new.is_integer():
        return column.cast(pl.Int64)
    if old.is_numeric() or new.is_numeric():
        number = column.cast(pl.Float64, strict=False).round_sig_figs(_KEY_DIGITS)
        if old.is_numeric() and new.is_numeric():
            return number
        return pl.coalesce(number.cast(pl.String), column.cast(pl.String))
    return column.cast(pl.String)


def _regroup(
    old: StoredTable, new: StoredTable, first: int, names: list[pl.Expr]
) -> Iterator[list[pl.DataFrame]]:
    """The rows from `first` on, in parts that each hold all the rows of some keys."""
    n_parts = min(-(-(max(old.height, new.height) - first) // BATCH_ROWS), _MOST_PARTS)
    if n_parts == 1:
        yield [old.batch(first), new.batch(first)]
        return
    part = pl.struct(names).hash() % n_parts if names else pl.col(PLACE) % n_parts
    with TemporaryDirectory(prefix="ssvep-compare-") as folder, ExitStack() as stack:
        stack.enter_context(writing(Path(folder)))
        files = [stack.enter_context(Path(folder, str(i)).open("w+b")) for i in range(n_parts)]
        for side, table in enumerate((old, new)):
            for start in range(first, table.height, BATCH_ROWS):
                for (index,), rows in table.batch(start).group_by(part.alias("\0part")):
                    pickle.dump((side, rows), files[index])
        empty = [table.batch(0).clear() for table in (old, new)]
        yield from (_read_back(file, empty) for file in files)


def _read_back(file: IO[bytes], empty: list[pl.DataFrame]) -> list[pl.DataFrame]:
    sides = [[rows] for rows in empty]
    file.seek(0)
    with suppress(EOFError):
        while True:
            side, rows = pickle.load(file)
            sides[side].append(rows)
    return [pl.concat(own, rechunk=True) for own in sides]


def _match(old: pl.DataFrame, new: pl.DataFrame, names: list[pl.Expr]) -> Paired:
    def numbered(rows: pl.DataFrame, side: str) -> pl.DataFrame:
        keys = rows.select(*(n.alias(str(i)) for i, n in enumerate(names)), PLACE).drop(PLACE)
        order = pl.int_range(rows.height, eager=True)
        repeat = pl.int_range(pl.len()).over(keys.columns) if names else order
        return keys.with_columns(repeat=repeat).with_columns(order.alias(side))

    left, right = numbered(old, "old"), numbered(new, "new")
    both = left.join(right, left.columns[:-1], "full", nulls_equal=True)
    found = both.drop_nulls(["old", "new"])
    lost, gained = (
        both["old"].filter(both["new"].is_null()),
        both["new"].filter(both["old"].is_null()),
    )
    return Paired(old[found["old"]], new[found["new"]], old[lost], new[gained])
