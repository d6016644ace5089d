"""Trial logs: any table with a row a trial, and PsychoPy's, which have other rows too."""

from collections.abc import Collection, Sequence
from pathlib import Path

import polars as pl

from ssvep_fast._errors import warn
from ssvep_fast.io.tables._table import read_table

_LOOP_COUNTERS = (".thisn", ".thistrialn", ".thisrepn")


def read_trial_log(
    path: str | Path, *, required: Sequence[str] = (), text: Collection[str] = ()
) -> pl.DataFrame:
    """Read a log as `read_table` does, keeping one row for each trial.

    PsychoPy also writes a row for each routine outside the trial loops (instructions, goodbye) and
    for each turn of a loop around them (blocks). Those rows go, and so do the columns that only
    they fill.
    """
    table = read_table(path, required=required, text=text)
    loops = _innermost_loops(table)
    if not loops:
        return table
    if len(loops) > 1:
        sizes = ", ".join(f"{name} ({rows.sum()} rows)" for name, rows in loops.items())
        warn(f"{path} has several PsychoPy loops, and the rows of each count as trials: {sizes}.")
    trials = table.filter(pl.any_horizontal(*loops.values()))
    return trials.select(c for c in trials if c.count() or c.name in required)


def _innermost_loops(table: pl.DataFrame) -> dict[str, pl.Series]:
    """For each loop with no other inside it, which rows it wrote."""
    loops = {
        column.name.rpartition(".")[0]: column.is_not_null()
        for column in table
        if column.name.casefold().endswith(_LOOP_COUNTERS) and column.count()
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
