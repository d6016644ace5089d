"""What differs between two tables: columns, rows, values, statuses and conclusions."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import polars as pl

from ssvep_fast.comparing._differences import (
    ABSENT,
    PRESENT,
    Difference,
    FileDifferences,
    Kind,
    Tolerance,
    one_sided,
)
from ssvep_fast.comparing._pairing import (
    AXES,
    PLACE,
    StoredTable,
    find_keys,
    forget_folders,
    pair_rows,
)

_P_VALUE = re.compile(r"p|p_holm|p_fdr|effect_p")
_DIRECTIONS = ("difference", "estimate", "sign")
_VERDICTS = {"best", "recommended", "shortest_window", "highest", "lowest", "text"}
_CELL = {*AXES, "channels"}
"""In choice.csv, these are the answer."""
_NAMING = ("factor", "term", "test", "decoder", "reason")
"""A row's label has these even where they are the same in all rows."""
_OLD, _NEW = pl.col("old"), pl.col("new")
_SIZE = "\0size"


def compare_tables(
    name: str, paths: Sequence[Path], tolerance: Tolerance, alphas: Sequence[float]
) -> FileDifferences:
    """`alphas` are the two sides' levels of significance."""
    old, new = map(StoredTable.open, paths)
    found = FileDifferences(name, n_rows=0)
    for own, other in (old, new), (new, old):
        lacking = (n for n in own.schema if n not in other.schema and not tolerance.ignores(n))
        found.listed += [one_sided("column", column, in_old=own is old) for column in lacking]
    if folders := forget_folders(old, new):
        found.listed.append(
            Difference("input", None, "folder of recordings", *folders, fails=False)
        )
    shared = [n for n in old.schema if n in new.schema and not tolerance.ignores(n)]
    keys, are_enough = find_keys(old, new, shared)
    naming = [n for n in shared if n in keys or n in _NAMING]
    largest = _Largest(naming if are_enough else [*naming, PLACE], tolerance.n_listed)
    for ours, theirs, lost, gained in pair_rows(old, new, keys):
        found.n_rows = (found.n_rows or 0) + ours.height
        for column in shared:
            changes = _changes(ours[column], theirs[column], tolerance)
            largest.add(_kind(name, column), column, ours, changes)
        for column, changes in _conclusions(ours, theirs, shared, alphas):
            largest.add("conclusion", column, ours, changes)
        for rows, before, now in (lost, PRESENT, ABSENT), (gained, ABSENT, PRESENT):
            every = pl.DataFrame({"at": pl.int_range(rows.height, eager=True)})
            largest.add("row", None, rows, every.with_columns(old=pl.lit(before), new=pl.lit(now)))
    largest.move_to(found)
    return found


def _kind(file: str, column: str) -> Kind:
    if column in _VERDICTS or (Path(file).stem == "choice" and column in _CELL):
        return "conclusion"
    return "status" if column == "status" else "note" if column == "note" else "value"


def _changes(old: pl.Series, new: pl.Series, tolerance: Tolerance) -> pl.DataFrame:
    """The cells that differ: `at` which row, `old`, `new`, and for numbers their `_SIZE`."""
    if old.dtype == new.dtype and old.equals(new):
        return pl.DataFrame()
    cells = pl.DataFrame({"old": _plain(old), "new": _plain(new)}).with_row_index("at")
    a, b = (side.cast(pl.Float64, strict=False) for side in (_OLD, _NEW))
    larger = pl.max_horizontal(a.abs(), b.abs())
    if old.dtype.is_integer() and new.dtype.is_integer():  # counts and codes have no rounding
        agree = _OLD.eq_missing(_NEW)
    else:
        close = (a == b) | (larger.is_finite() & tolerance.allows(a, b, larger))
        agree = close.fill_null(_OLD.is_null() & _NEW.is_null())
        if pl.String in cells.dtypes:
            agree |= _OLD.cast(pl.String).eq_missing(_NEW.cast(pl.String))
    size = ((b - a).abs() / larger).fill_nan(None)
    return cells.filter(~agree).with_columns(size.alias(_SIZE))


def _plain(column: pl.Series) -> pl.Series:
    """Numbers or text, and null for whatever is missing."""
    if column.dtype.is_numeric():
        return column.fill_nan(None) if column.dtype.is_float() else column
    if column.dtype.is_nested() or column.dtype in (pl.Binary, pl.Duration):
        return pl.Series(list(map(repr, column.to_list())), dtype=pl.String)
    return column.cast(pl.String).replace("", None)


def _conclusions(
    old: pl.DataFrame, new: pl.DataFrame, columns: Sequence[str], alphas: Sequence[float]
) -> Iterator[tuple[str, pl.DataFrame]]:
    """Tests that cross the level of significance, however slightly, or that change direction."""
    if "trial" in columns:  # one trial's p is a measure, and no finding of the study
        return
    direction = next((name for name in _DIRECTIONS if name in columns), None)
    for name in filter(_P_VALUE.fullmatch, columns):
        verdicts = {
            side: _verdict(rows, name, direction, alpha)
            for side, rows, alpha in zip(("old", "new"), (old, new), alphas, strict=True)
        }
        yield name, pl.DataFrame(verdicts).with_row_index("at").filter(_OLD != _NEW)


def _verdict(rows: pl.DataFrame, name: str, direction: str | None, alpha: float) -> pl.Series:
    p = pl.col(name).cast(pl.Float64, strict=False).fill_nan(None)
    effect = pl.col(direction).cast(pl.Float64, strict=False) if direction else pl.lit(0.0)
    verdict = pl.coalesce(
        pl.when(p < alpha, effect > 0).then(pl.lit("significant and positive")),
        pl.when(p < alpha, effect < 0).then(pl.lit("significant and negative")),
        pl.when(p < alpha).then(pl.lit("significant")),
        pl.when(p >= alpha).then(pl.lit("not significant")),
        pl.lit("not tested"),
    )
    return rows.select(verdict).to_series()


class _Largest:
    """Counts the differences in each column, and keeps only the largest."""

    def __init__(self, naming: list[str], most: int) -> None:
        self._naming, self._most = naming, most
        self._kept: dict[tuple[Kind, str | None], pl.DataFrame] = {}
        self._counts: Counter[tuple[Kind, str | None]] = Counter()

    def add(self, kind: Kind, column: str | None, rows: pl.DataFrame, cells: pl.DataFrame) -> None:
        if cells.is_empty():
            return
        self._counts[kind, column] += cells.height
        sizes = pl.col(_SIZE) if _SIZE in cells.columns else pl.lit(None, pl.Float64).alias(_SIZE)
        cells = self._top(cells.with_columns(rows[PLACE].gather(cells["at"]), sizes))
        named = rows[cells["at"]].select(self._naming).iter_rows(named=True)
        labels = pl.Series("row", list(map(_label, named)) or [None] * cells.height, pl.String)
        cells = cells.select(labels, _OLD.cast(pl.String), _NEW.cast(pl.String), _SIZE, PLACE)
        self._kept[kind, column] = self._top(
            cells.vstack(self._kept.get((kind, column), cells[:0]))
        )

    def _top(self, cells: pl.DataFrame) -> pl.DataFrame:
        """A value that appears or goes counts as the largest change."""
        order = [pl.col(_SIZE).fill_null(float("inf")), PLACE]
        return cells.top_k(self._most, by=order, reverse=[False, True]).sort(
            order, descending=[True, False]
        )

    def move_to(self, found: FileDifferences) -> None:
        for (kind, column), cells in self._kept.items():
            # Rows that are left out change the `n` of the tests too, if they matter.
            fails = kind != "note" and Path(found.name).stem != "left_out"
            for row, old, new, size, _ in cells.iter_rows():
                found.listed.append(Difference(kind, row, column, old, new, size, fails))
            if more := self._counts[kind, column] - cells.height:
                found.unlisted[kind, column, fails] = more


def _label(values: dict[str, Any]) -> str:
    words = (
        f"row {v + 1}" if name == PLACE else f"{name} {f'{v:.9g}' if isinstance(v, float) else v}"
        for name, v in values.items()
        if v is not None
    )
    return ", ".join(words)
