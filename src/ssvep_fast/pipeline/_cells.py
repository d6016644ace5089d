"""Score a batch's trials for a grid of lengths and neighbourhoods.

An analysis is the grid of one cell, so it cannot differ from that cell of a sweep.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from ssvep_fast.pipeline._job import OWNER
from ssvep_fast.spectral._grid import ScoreGrid
from ssvep_fast.spectral._significance import false_discovery
from ssvep_fast.study._batch import Batch
from ssvep_fast.study._schema import Analysis
from ssvep_fast.study._trial_table import SCORED
from ssvep_fast.study._trials import Faults, Rows

_DESIGN = {
    OWNER: pl.UInt32,
    "frequency": pl.Float64,
    "n_trials": pl.Int64,
    "sheet": pl.Int64,
    "sfreq": pl.Float64,
    "n_channels": pl.Int64,
}


def score_cells(
    batch: Batch,
    analysis: Analysis,
    faults: Sequence[tuple[int, Faults]],
    n_neighbors: Sequence[int],
    n_skip: Sequence[int],
    n_jobs: int | None,
) -> pl.DataFrame:
    """The score columns for each length, `n_neighbors`, `n_skip` and trial, nested in that order.

    `faults` pairs each length with the trials that cannot be read for so long. They keep their
    rows and their reasons.
    """
    lengths = [length for length, _ in faults]
    grid = ScoreGrid(analysis, lengths, n_neighbors, n_skip, len(batch))
    for page, (_, own) in enumerate(faults):
        grid.refuse(page, own)
    for targets, pages, rows in _alike(batch, [own for _, own in faults]):
        for windows, chunk in batch.windows(rows, analysis, max(lengths[page] for page in pages)):
            grid.score(windows, batch.frequencies[chunk], chunk, pages, targets, n_jobs)
    owners = np.tile(batch.owners, len(lengths) * len(n_neighbors) * len(n_skip))
    names = pl.Series(SCORED, [",".join(own.names(analysis.channels)) for own in batch.members])
    return pl.DataFrame([*grid.columns(), names.gather(owners), pl.Series(OWNER, owners)])


def _alike(
    batch: Batch, faults: Sequence[Faults]
) -> Iterator[tuple[tuple[float, ...], tuple[int, ...], Rows]]:
    """Groups of trials whose recordings have the same targets, and that fit the same lengths."""
    targets = [tuple(sorted(set(stimuli))) for stimuli in batch.stimuli]
    faulty, every_page = set().union(*faults), tuple(range(len(faults)))
    groups: dict[tuple[tuple[float, ...], tuple[int, ...]], list[int]] = defaultdict(list)
    for own, first, stop in zip(targets, batch.edges, batch.edges[1:], strict=False):
        groups[own, every_page] += [row for row in range(first, stop) if row not in faulty]
    for row in faulty:
        pages = tuple(page for page in every_page if row not in faults[page])
        groups[targets[batch.owners[row]], pages].append(row)
    for (own, pages), rows in groups.items():
        if pages and rows:
            yield own, pages, np.array(sorted(rows))


def describe_design(batch: Batch, analysis: Analysis, sheet: int) -> pl.DataFrame:
    """What the noise level of one sheet of a grid depends on: a row a recording and frequency."""
    rows = [
        (owner, frequency, n_trials, sheet, batch.sfreq, n_channels)
        for owner, trials in enumerate(batch.members)
        for n_channels in [len(trials.pick(analysis.channels))]
        for frequency, n_trials in Counter(batch.stimuli[owner]).items()
    ]
    return pl.DataFrame(rows, _DESIGN, orient="row")


def with_scores(columns: Sequence[pl.Series], scores: pl.DataFrame, n_cells: int) -> pl.DataFrame:
    """The trials' own columns and their scores, with `p_fdr` adjusted within each cell."""
    p, n_trials = scores["p"], scores.height // n_cells
    cells = [p.slice(i * n_trials, n_trials) for i in range(n_cells)] if p.count() else [p]
    results = scores.get_columns()
    results.insert(
        scores.get_column_index("p") + 1, pl.concat(map(false_discovery, cells)).rechunk()
    )
    return pl.DataFrame([*(column for column in columns if column.name != "status"), *results])
