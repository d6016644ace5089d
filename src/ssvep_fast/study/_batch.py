"""What a job works on: the trials of some recordings that share a rate and settings.

Polars and the kernels cost by the call, so they are called for a batch and not for a recording.
No result depends on which recordings are batched together.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ssvep_fast.spectral._windows import Windows
from ssvep_fast.study._analysis import Analysis
from ssvep_fast.study._rules import OK
from ssvep_fast.study._trials import Faults, Rows, Trials

OWNER = "_owner"
"""The column of a job's tables that says which member of the batch a row belongs to."""
TRIAL = "_trial"

_FEW_VALUES = 2**15
"""Copies of more samples than this are worth a call of the kernels on their own."""


class Batch:
    """`table` has the members' trials, one member after another, with `frequency` and `status`."""

    def __init__(
        self,
        members: Sequence[Trials],
        table: pl.DataFrame,
        picked: Sequence[Rows] = (),
        beside: Sequence[tuple[float, ...]] = (),
        is_control: NDArray[np.bool_] | None = None,
        shifts: Rows | None = None,
    ) -> None:
        self.members, self.table = members, table
        self.shifts = shifts
        """For each row of a split window, the samples from the window's start to its part's."""
        self.picked = picked
        """For each member, the trial of each of its rows. Empty while each has one row."""
        self.beside = beside
        """For each row, the frequencies of its trial's tags. Empty without tags."""
        self.is_control = np.zeros(table.height, bool) if is_control is None else is_control
        self.name, self.sfreq, self.analysis = (
            members[0].name,
            members[0].sfreq,
            members[0].analysis,
        )
        if shifts is not None:
            self.analysis = self.analysis.first_part
        counts = [len(own) for own in picked or members]
        self.edges = list(accumulate(counts, initial=0))
        self.owners: NDArray[np.uint32] = np.repeat(
            np.arange(len(members), dtype=np.uint32), counts
        )
        """Each trial's member."""
        self.frequencies: NDArray[np.float64] = table["frequency"].to_numpy().astype(np.float64)
        """Hz for each trial; NaN for rest."""
        statuses = enumerate(table["status"].to_list())
        self.left_out: Faults = {row: status for row, status in statuses if status != OK}
        """The trials that are not scored whatever the window, as when the study excludes them."""
        scored = self.frequencies.copy()
        scored[list(self.left_out)] = scored[self.is_control] = np.nan
        self.stimuli = [
            [hz for hz in scored[a:b].tolist() if hz == hz] for a, b in pairwise(self.edges)
        ]
        """For each member, the frequency of each trial that is to be scored."""
        self.targets = sorted(set().union(*self.stimuli))

    def __len__(self) -> int:
        return self.edges[-1]

    def only(self, member: int) -> "Batch":
        """One of the recordings alone."""
        return Batch(
            [self.members[member]], self.table[self.edges[member] : self.edges[member + 1]]
        )

    def repeat(
        self,
        rows: Rows,
        table: pl.DataFrame,
        beside: Sequence[tuple[float, ...]],
        is_control: NDArray[np.bool_] | None = None,
    ) -> "Batch":
        """A batch whose `table` describes these rows. They may repeat, in the members' order."""
        edges = np.searchsorted(self.owners[rows], range(1, len(self.members)))
        picked = np.split(self._trials()[rows], edges)
        shifts = None if self.shifts is None else self.shifts[rows]
        return Batch(self.members, table, picked, beside, is_control, shifts)

    def with_members(self, members: Sequence[Trials], shifts: Rows | None = None) -> "Batch":
        """The same rows, cut from other signals or at other places."""
        shifts = self.shifts if shifts is None else shifts
        return Batch(members, self.table, self.picked, self.beside, self.is_control, shifts)

    def _trials(self) -> Rows:
        return np.concatenate(self.picked or [np.arange(len(own)) for own in self.members])

    def numbered_table(self) -> pl.DataFrame:
        """`table`. Where trials repeat, it says which of which member each row is."""
        numbers: dict[str, Any] = {OWNER: self.owners, TRIAL: self._trials()} if self.picked else {}
        return self.table.with_columns(**numbers) if numbers else self.table

    def faults(self, find: Callable[[Trials], Faults]) -> Faults:
        """`left_out`, and whatever else `find` finds in each member."""
        found: Iterable[tuple[int, Faults]] = zip(self.edges, map(find, self.members), strict=False)
        if self.picked:
            found = (
                (
                    first,
                    {row: own[trial] for row, trial in enumerate(trials.tolist()) if trial in own},
                )
                for (first, own), trials in zip(found, self.picked, strict=True)
            )
        return {
            first + row: why for first, own in found for row, why in own.items()
        } | self.left_out

    def rows_without(self, faults: Faults) -> Rows:
        """The rows of all other trials."""
        return np.delete(np.arange(len(self)), list(faults))

    def windows(
        self, rows: Rows, analysis: Analysis, n_times: int, n_jobs: int | None = None
    ) -> Iterator[tuple[Windows, Rows]]:
        """The trials `rows`, which ascend, in as few `Windows` as will do; each with its rows."""
        alike: dict[Hashable, list[tuple[Windows, Rows]]] = defaultdict(list)
        bounds, n_copied = np.searchsorted(rows, self.edges).tolist(), 0
        for member, (at, stop) in enumerate(pairwise(bounds)):
            trials, wanted = self.members[member], rows[at:stop] - self.edges[member]
            wanted = self.picked[member][wanted] if self.picked else wanted
            for windows in trials.windows(wanted, analysis, n_times, n_jobs) if at < stop else ():
                chunk = rows[at : at + len(windows)]
                if self.shifts is not None:
                    starts = windows.starts + self.shifts[chunk]
                    windows = replace(windows, starts=starts, n_times=n_times)
                alike[windows.form].append((windows, chunk))
                at += len(windows)
                if not trials.signals.are_views:
                    n_copied += len(windows) * len(windows.ch_names) * (n_times + trials.n_beyond)
                if n_copied > _FEW_VALUES:
                    yield from map(_join, alike.values())
                    alike, n_copied = defaultdict(list), 0
        yield from map(_join, alike.values())


def _join(parts: Sequence[tuple[Windows, Rows]]) -> tuple[Windows, Rows]:
    windows, rows = zip(*parts, strict=True)
    return Windows.join(windows), np.concatenate(rows)


def make_batch(members: Sequence[Trials]) -> Batch:
    """Recordings of one `form` as a batch, with the columns that their steps add."""
    table = members[0].tabulate(members)
    for name in members[0].signals.columns:
        table = table.rename({name: f"log_{name}"}, strict=False)
        column = pl.concat([trials.signals.columns[name] for trials in members])
        table.insert_column(table.get_column_index("status"), column.alias(name))
    return Batch(members, table)
