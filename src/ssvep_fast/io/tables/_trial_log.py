"""Trial logs: any table with a row a trial, and those of programs that write other rows too."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

import polars as pl

from ssvep_fast._errors import warn
from ssvep_fast.io.files._access import map_file
from ssvep_fast.io.tables._cells import typed
from ssvep_fast.io.tables._program_logs import (
    EVENT_TYPE,
    read_eprime_export,
    read_eprime_frames,
    read_presentation,
)
from ssvep_fast.io.tables._table import find_column, match_column, read_table

_LOOP_COUNTERS = (".thisn", ".thistrialn", ".thisrepn")
_EPRIME_FRAMES = re.compile(rb"\*\*\* (Header|LogFrame) Start \*\*\*")
_PRESENTATION = re.compile(rb"(?i)Event.?Type\W+Code\W+(.*\W)?Time\W+TTime")
_EPRIME_EXPORT = re.compile(rb"(?im)^\W*(STRING\W+(STRING|INTEGER)|ExperimentName\W+Subject)\b")


class TrialLog(NamedTuple):
    """The rows of a log that may be trials."""

    table: pl.DataFrame
    loop_column: str | None = None
    """The column that tells apart kinds of row, such as practice and test, if there are several."""

    def loop_sizes(self) -> dict[str, int]:
        """The number of rows of each kind."""
        if self.loop_column is None:
            return {}
        return dict(
            self.loops.to_frame().group_by(self.loop_column, maintain_order=True).len().rows()
        )

    @property
    def loops(self) -> pl.Series:
        return self.table[self.loop_column or ""].cast(pl.String).fill_null("")

    def describe_loops(self) -> str:
        """`practice (2 rows), trials (6 rows)`."""
        return ", ".join(f"{name} ({size} rows)" for name, size in self.loop_sizes().items())


def read_trial_log(
    path: str | Path, *, required: Sequence[str] = (), text: Collection[str] = ()
) -> pl.DataFrame:
    """Read a log as `read_table` does, keeping one row for each trial, of whichever loop."""
    log = read_log(Path(path), required=required, text=text)
    warn_of_loops(log, path)
    return log.table


def warn_of_loops(log: TrialLog, path: str | Path) -> None:
    """For a log all of whose rows are used. Only PsychoPy's does not show its loops by itself."""
    if len(log.loop_sizes()) > 1 and any(map(_is_loop_counter, log.table.columns)):
        warn(
            f"{path} has several PsychoPy loops, and the rows of each count as trials: "
            f"{log.describe_loops()}."
        )


def read_log(path: Path, *, required: Sequence[str] = (), text: Collection[str] = ()) -> TrialLog:
    """Tell by its start which program wrote a log, and keep the rows that may be trials."""
    content = map_file(path)
    start = content[:16_384].replace(b"\0", b"").replace(b"\r", b"\n")
    if _EPRIME_FRAMES.search(start[:200]):
        cells, loop_names = read_eprime_frames(path), ["Running", "Procedure"]
    elif b"ttime" in start[:2000].lower() and _PRESENTATION.search(start[:2000]):
        cells, loop_names = read_presentation(path), [EVENT_TYPE]
    elif _EPRIME_EXPORT.search(start[:400]):
        cells = read_eprime_export(path)
        loop_names = [name for name in cells.columns[::-1] if re.match(r"(?i)running\b", name)]
    else:
        return _of_table(read_table(path, required=required, text=text, content=content), required)
    cells = cells.rename({find_column(cells, name, path): name for name in required})
    table = typed(cells, path, text=text)
    columns = (match_column(table.columns, name, path) for name in loop_names)
    return TrialLog(table, next((c for c in columns if c and table[c].n_unique() > 1), None))


def _of_table(table: pl.DataFrame, required: Sequence[str]) -> TrialLog:
    """PsychoPy also writes a row for each routine outside the trial loops (instructions, goodbye)
    and for each turn of a loop around them (blocks). Those rows go, with the columns that only
    they fill.
    """
    loops = _innermost_loops(table)
    if not loops:
        # OpenSesame counts the runs of each item, and its templates note the practice block.
        is_opensesame = any(name.startswith(("count_", "opensesame_")) for name in table.columns)
        return TrialLog(table, match_column(table.columns, "practice") if is_opensesame else None)
    loop_column = None
    if len(loops) > 1:
        loop_column = "psychopy_loop" if match_column(table.columns, "loop") else "loop"
        names = (pl.when(rows).then(pl.lit(name)) for name, rows in loops.items())
        table = table.with_columns(pl.coalesce(names).alias(loop_column))
    trials = table.filter(pl.any_horizontal(*loops.values()))
    return TrialLog(
        trials.select(c for c in trials if c.count() or c.name in required), loop_column
    )


def _is_loop_counter(name: str) -> bool:
    return name.casefold().endswith(_LOOP_COUNTERS)


def _innermost_loops(table: pl.DataFrame) -> dict[str, pl.Series]:
    """For each loop with no other inside it, which rows it wrote."""
    loops = {
        column.name.rpartition(".")[0]: column.is_not_null()
        for column in table
        if _is_loop_counter(column.name) and column.count()
    }
    names = list(loops)

    def encloses(outer: str, inner: str) -> bool:
        # Loops that fill the same rows are nested too, and either serves.
        larger = (loops[outer].sum(), -names.index(outer)) > (
            loops[inner].sum(),
            -names.index(inner),
        )
        return larger and (loops[outer] & loops[inner]).any()

    return {a: rows for a, rows in loops.items() if not any(encloses(a, b) for b in loops)}
