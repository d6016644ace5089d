"""Score one recording's trials for a grid of lengths and neighbourhoods.

An analysis is the grid of one cell, so it cannot differ from that cell of a sweep.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from ssvep_fast.spectral._grid import score_grid
from ssvep_fast.spectral._windows import Windows
from ssvep_fast.study._rules import OK
from ssvep_fast.study._schema import Analysis
from ssvep_fast.study._trials import Rows, Trials


def score_cells(
    trials: Trials,
    analysis: Analysis,
    faults: Sequence[tuple[int, Sequence[str | None]]],
    n_neighbors: Sequence[int],
    n_skip: Sequence[int],
    n_jobs: int | None,
) -> pl.DataFrame:
    """The score columns for each length, `n_neighbors`, `n_skip` and trial, nested in that order.

    `faults` pairs each length with `trials.faults` for it. Such a trial is not read, and neither
    is one whose `status` is not ok; either way it keeps its row and its reason.
    """
    lengths = np.array([length for length, _ in faults])
    standing = [None if status == OK else status for status in trials.table["status"]]
    reasons = [[a or b for a, b in zip(standing, own, strict=True)] for _, own in faults]
    readable = np.array([[reason is None for reason in row] for row in reasons], dtype=bool)
    frequencies, targets = trials.frequencies, trials.targets

    def score(windows: Windows, rows: Rows, lengths: Sequence[int]) -> pl.DataFrame:
        return score_grid(
            windows,
            frequencies[rows],
            analysis,
            lengths=lengths,
            n_neighbors=n_neighbors,
            n_skip=n_skip,
            targets=targets,
            n_jobs=n_jobs,
        ).drop("row", "n_times", "n_neighbors", "n_skip")

    # `places` says which row of the stacked scores each cell and trial gets; -1 is none.
    places = np.full((len(lengths), len(n_neighbors) * len(n_skip), len(standing)), -1)
    scores, n_scored = [], 0
    for fitting, rows in _alike(readable):
        for windows, chunk in chunks_of(trials, rows, analysis, int(lengths[fitting].max())):
            scores.append(score(windows, chunk, lengths[fitting].tolist()))
            indices = n_scored + np.arange(scores[-1].height)
            where = np.ix_(fitting, np.arange(places.shape[1]), chunk)
            places[where] = indices.reshape(len(fitting), -1, len(chunk))
            n_scored += scores[-1].height
    if not scores:  # the columns are needed all the same
        nothing = Windows.of_array(np.empty((0, 1, 2)), trials.sfreq)
        scores.append(score(nothing, np.arange(0), [2]))
    if len(scores) == 1 and n_scored == places.size:
        return scores[0]

    table = pl.concat(scores).select(pl.all().gather(pl.Series(places.ravel()).replace(-1, None)))
    cell_reasons = np.broadcast_to(
        np.arange(readable.size).reshape(len(lengths), 1, -1), places.shape
    )
    texts = pl.Series([reason for row in reasons for reason in row], dtype=pl.String)
    return table.with_columns(pl.col("status").fill_null(texts.gather(cell_reasons.ravel())))


def _alike(readable: np.ndarray) -> Iterator[tuple[Rows, Rows]]:
    """Groups of trials that fit the same lengths, as indices of those lengths and those trials."""
    patterns, groups = np.unique(readable, axis=1, return_inverse=True)
    for group, pattern in enumerate(patterns.T):
        if pattern.any():
            yield np.flatnonzero(pattern), np.flatnonzero(groups.ravel() == group)


def chunks_of(
    trials: Trials, rows: Rows, analysis: Analysis, n_times: int
) -> Iterator[tuple[Windows, Rows]]:
    """`trials.windows`, with the rows that each chunk holds."""
    first = 0
    for windows in trials.windows(rows, analysis, n_times):
        yield windows, rows[first : first + len(windows)]
        first += len(windows)


def describe_design(trials: Trials, analysis: Analysis, sheet: int) -> pl.DataFrame:
    """What the noise level of one sheet of a grid depends on: a row for each frequency."""
    scored = trials.table.filter(pl.col("status") == OK)
    return (
        scored.group_by(pl.col("frequency").cast(pl.Float64).fill_nan(None), maintain_order=True)
        .agg(n_trials=pl.len().cast(pl.Int64))
        .drop_nulls()
        .with_columns(
            sheet=sheet, sfreq=trials.sfreq, n_channels=len(trials.pick(analysis.channels))
        )
    )
