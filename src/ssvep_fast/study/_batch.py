"""What a job works on: the trials of some recordings that share a rate and settings.

Polars and the kernels cost by the call, so they are called for a batch and not for a recording.
No result depends on which recordings are batched together.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from itertools import accumulate, pairwise

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ssvep_fast.spectral._windows import Windows
from ssvep_fast.study._rules import OK
from ssvep_fast.study._schema import Analysis
from ssvep_fast.study._trials import Faults, Rows, Trials


class Batch:
    """`table` has the members' trials, one member after another, with `frequency` and `status`."""

    def __init__(self, members: Sequence[Trials], table: pl.DataFrame) -> None:
        self.members, self.table = members, table
        self.name, self.sfreq, self.analysis = (
            members[0].name,
            members[0].sfreq,
            members[0].analysis,
        )
        self.edges = list(accumulate(map(len, members), initial=0))
        self.owners: NDArray[np.uint32] = np.repeat(
            np.arange(len(members), dtype=np.uint32), list(map(len, members))
        )
        """Each trial's member."""
        self.frequencies: NDArray[np.float64] = table["frequency"].to_numpy().astype(np.float64)
        """Hz for each trial; NaN for rest."""
        statuses = enumerate(table["status"].to_list())
        self.left_out: Faults = {row: status for row, status in statuses if status != OK}
        """The trials that are not scored whatever the window, as when the study excludes them."""
        scored = self.frequencies.copy()
        scored[list(self.left_out)] = np.nan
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

    def faults(self, find: Callable[[Trials], Faults]) -> Faults:
        """`left_out`, and whatever else `find` finds in each member."""
        found = zip(self.edges, map(find, self.members), strict=False)
        return {
            first + row: why for first, own in found for row, why in own.items()
        } | self.left_out

    def rows_without(self, faults: Faults) -> Rows:
        """The rows of all other trials."""
        return np.delete(np.arange(len(self)), list(faults))

    def windows(
        self, rows: Rows, analysis: Analysis, n_times: int
    ) -> Iterator[tuple[Windows, Rows]]:
        """The trials `rows`, which ascend, in as few `Windows` as will do; each with its rows."""
        alike: dict[Hashable, list[tuple[Windows, Rows]]] = defaultdict(list)
        bounds = np.searchsorted(rows, self.edges).tolist()
        for trials, first, (at, stop) in zip(
            self.members, self.edges, pairwise(bounds), strict=False
        ):
            for windows in trials.windows(rows[at:stop] - first, analysis, n_times):
                own = rows[at : (at := at + len(windows))]
                if trials.in_place:
                    alike[windows.form].append((windows, own))
                else:
                    yield windows, own
        for group in alike.values():
            yield Windows.join([part for part, _ in group]), np.concatenate([r for _, r in group])
