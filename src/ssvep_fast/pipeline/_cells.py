"""Score a batch's trials for a grid of lengths and neighbourhoods.

An analysis is the grid of one cell, so it cannot differ from that cell of a sweep.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from ssvep_fast.pipeline._job import Tables
from ssvep_fast.pipeline._learned import hand_on
from ssvep_fast.pipeline._result import Run
from ssvep_fast.pipeline._rows import CONTROL
from ssvep_fast.spectral._advice import warn_about_design, warn_of_part_cycles
from ssvep_fast.spectral._grid import ScoreGrid
from ssvep_fast.study._analysis import Analysis
from ssvep_fast.study._batch import OWNER, Batch
from ssvep_fast.study._trial_table import SCORED
from ssvep_fast.study._trials import Faults, Rows

MOST_ROWS = 50_000_000
"""Cells × trials that are held at once."""

_DESIGN = {
    OWNER: pl.UInt32,
    "frequency": pl.Float64,
    "n_trials": pl.Int64,
    "sheet": pl.Int64,
    "sfreq": pl.Float64,
    "n_channels": pl.Int64,
}
_Scene = tuple[tuple[float, ...], tuple[float, ...]]
"""A row's recording's frequencies, and its own trial's tags."""


def fill_grid(
    grid: ScoreGrid,
    batch: Batch,
    analysis: Analysis,
    faults: Sequence[tuple[int, Faults]],
    first_cell: int,
    n_jobs: int | None,
) -> Tables:
    """The table "scores": every row of the batch for each of the grid's cells in turn.

    `faults` pairs each page's samples with the rows that cannot be read for so long. They keep
    their reasons. The other tables are the bins that a learned method hands on.
    """
    for page, (_, own) in enumerate(faults):
        grid.refuse(page, own)
    for (targets, beside), pages, rows in _alike(batch, [own for _, own in faults]):
        for windows, chunk in batch.windows(rows, analysis, max(faults[page][0] for page in pages)):
            grid.score(windows, batch.frequencies[chunk], chunk, pages, targets, n_jobs, beside)
    columns = grid.columns()
    owners = np.tile(batch.owners, len(columns[0]) // len(batch))
    names = pl.Series(SCORED, [",".join(own.names(analysis.channels)) for own in batch.members])
    scores = pl.DataFrame([*columns, names[owners], pl.Series(OWNER, owners)])
    return {"scores": scores} | hand_on(grid, batch, first_cell)


def _alike(
    batch: Batch, faults: Sequence[Faults]
) -> Iterator[tuple[_Scene, tuple[int, ...], Rows]]:
    """Groups of rows that have the same frequencies around them, and fit the same lengths."""
    targets = [tuple(sorted(set(stimuli))) for stimuli in batch.stimuli]
    odd, every_page = set().union(*faults), tuple(range(len(faults)))
    odd = set(range(len(batch))) if batch.beside else odd
    groups: dict[tuple[_Scene, tuple[int, ...]], list[int]] = defaultdict(list)
    for own, first, stop in zip(targets, batch.edges, batch.edges[1:], strict=False):
        groups[(own, ()), every_page] += [row for row in range(first, stop) if row not in odd]
    for row in odd:
        pages = tuple(page for page in every_page if row not in faults[page])
        scene = targets[batch.owners[row]], batch.beside[row] if batch.beside else ()
        groups[scene, pages].append(row)
    for (scene, pages), rows in groups.items():
        if pages and rows:
            yield scene, pages, np.array(sorted(rows))


def describe_design(batch: Batch, analysis: Analysis, sheet: int) -> pl.DataFrame:
    """What the noise level of one sheet of a grid depends on: a row a recording and frequency."""
    rows = [
        (owner, frequency, n_trials, sheet, batch.sfreq, n_channels)
        for owner, trials in enumerate(batch.members)
        for n_channels in [len(trials.pick(analysis.channels))]
        for frequency, n_trials in Counter(batch.stimuli[owner]).items()
    ]
    return pl.DataFrame(rows, _DESIGN, orient="row")


def warn_of_design(run: Run, analysis: Analysis, *, whole_cycles: bool = False) -> None:
    """Warn of whatever would bias this study's scores, at each of its sampling rates."""
    designs: dict[float, list[tuple[float, int]]] = defaultdict(list)
    for part in run.parts:
        for _, frequency, _, _, sfreq, n_channels in part.tables["design"].iter_rows():
            designs[sfreq].append((frequency, n_channels))
    scenes = []
    if analysis.tags:
        rows = run.trials.with_columns(_trial=run.trial_numbers).filter(pl.col("frequency") > 0)
        rows = rows.filter(pl.col(CONTROL).is_null()) if CONTROL in rows.columns else rows
        shown = rows.group_by("_trial").agg(pl.col("frequency").unique().sort())["frequency"]
        scenes = sorted(set(map(tuple, shown.to_list())))
    for sfreq, design in designs.items():
        frequencies, counts = zip(*design, strict=True)
        n_times = analysis.n_times(sfreq)
        warn_about_design(analysis, sfreq, n_times, frequencies, max(counts), scenes)
        if whole_cycles or analysis.base:
            warn_of_part_cycles(frequencies, analysis.tmin, analysis.tmax, sfreq)
