"""The rows that are scored: one for each trial, part and tag, and controls."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from ssvep_fast._errors import InputError
from ssvep_fast.study._batch import Batch
from ssvep_fast.study._tags import tag_frequencies
from ssvep_fast.study._trial_table import HEAD

CONTROL = "_control"
"""In a control row, the frequency that its trial did show, or 0 for rest. Otherwise null."""

_SAME_HZ = 0.01


def with_split(batch: Batch) -> Batch:
    """A row for each trial and part of its window, with the part's level and its own onset."""
    analysis, sfreq = batch.analysis, batch.sfreq
    if not analysis.split:
        return batch
    ((name, levels),) = analysis.split.items()
    if name in (*HEAD, "status") or (name in batch.table.columns and batch.table[name].count()):
        raise InputError(
            f'{batch.name}: the trials already have a column "{name}". Give `split` another name.'
        )
    starts = np.round((analysis.tmin + analysis.part_s * np.arange(len(levels))) * sfreq)
    last = analysis.n_times(sfreq) - analysis.first_part.n_times(sfreq)
    shifts = np.tile(np.minimum(starts - starts[0], last).astype(np.int64), len(batch))
    rows = np.repeat(np.arange(len(batch)), len(levels))
    table = batch.table.drop(name, strict=False)[rows]
    table.insert_column(
        table.get_column_index("frequency") + 1, pl.Series(name, levels * len(batch))
    )
    if "onset" in table.columns and table["onset"].dtype.is_numeric():
        table = table.with_columns(pl.col("onset") + pl.Series(shifts / sfreq))
    members = [replace(trials, n_beyond=last) for trials in batch.members]
    return batch.repeat(rows, table, ()).with_members(members, shifts)


def with_tags(batch: Batch) -> Batch:
    """A row for each trial and tag, at the tag's frequency."""
    tags, table = batch.analysis.tags, batch.table
    if not tags:
        return batch
    hertz = tag_frequencies(table, tags, batch.name)
    rows = np.repeat(np.arange(len(batch)), len(tags))
    own = {"tag": pl.Series(list(tags) * len(batch))}
    if table["frequency"].count():
        own["stimulus_frequency"] = table["frequency"].gather(rows)
    table = table.rename({name: f"log_{name}" for name in own if name in table.columns})[rows]
    for place, (name, column) in enumerate(own.items(), table.get_column_index("frequency") + 1):
        table.insert_column(place, column.alias(name))
    table = table.with_columns(frequency=pl.Series(hertz.ravel(), nan_to_null=True))
    shown = [tuple(sorted({hz for hz in row if hz > 0})) for row in hertz.tolist()]
    return batch.repeat(rows, table, [shown[row] for row in rows.tolist()])


def with_controls(batch: Batch, at: Sequence[float], *, flicker_too: bool) -> Batch:
    """Rest trials also get a row at each of their recording's frequencies, and at those of `at`.

    With `flicker_too`, a recording without rest lends its trials of other frequencies.
    """
    extra: list[tuple[int, float, float]] = []
    n_tags, hertz = len(batch.analysis.tags) or 1, batch.frequencies.tolist()
    for stimuli, first, stop in zip(batch.stimuli, batch.edges, batch.edges[1:], strict=False):
        usable = [row for row in range(first, stop, n_tags) if row not in batch.left_out]
        shown = {row: [hz for hz in hertz[row : row + n_tags] if hz > 0] for row in usable}
        lenders = [row for row in usable if not shown[row]] or (usable if flicker_too else [])
        extra += [
            (row, target, next(iter(shown[row]), 0.0))
            for target in sorted({*stimuli, *at})
            for row in lenders
            if not any(share_a_line(target, hz, 1) for hz in shown[row])
        ]
    if not extra:
        return batch
    lent, targets, origins = map(np.array, zip(*extra, strict=True))
    rows = np.concatenate([np.arange(len(batch)), lent])
    order = np.argsort(batch.owners[rows], kind="stable")
    own = {
        "frequency": (batch.frequencies, targets),
        CONTROL: (np.full(len(batch), np.nan), origins),
    }
    columns = [pl.Series(n, np.concatenate(v)[order], nan_to_null=True) for n, v in own.items()]
    beside = [batch.beside[row] for row in rows[order].tolist()] if batch.beside else []
    table = batch.table[rows[order]].with_columns(columns)
    return batch.repeat(rows[order], table, beside, order >= len(batch))


def share_a_line(first: float, second: float, harmonics: int) -> bool:
    """Whether one frequency is a multiple of the other, or their first harmonics meet."""
    low, high = sorted((first, second))
    orders = range(1, harmonics + 1)
    if abs(high - low * round(high / low)) < _SAME_HZ:
        return True
    return any(abs(i * low - k * high) < _SAME_HZ for i in orders for k in orders)
