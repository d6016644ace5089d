"""What the runner asks of a job, and what it keeps of the outcome."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
import polars as pl

from ssvep_fast.study._batch import Batch

Tables = dict[str, pl.DataFrame]

OWNER = "_owner"
"""The column of a job's tables that says which member of the batch a row belongs to."""


class Job(ABC):
    """A function of a batch of trials. Its `repr` holds every setting: the cache is keyed on it."""

    kind: ClassVar[str]
    alone: ClassVar[bool] = False
    """Whether it takes one recording at a time. Then its tables need no `OWNER`."""

    @abstractmethod
    def __call__(self, batch: Batch, n_jobs: int | None) -> Tables: ...

    def is_light(self, analysis: Any) -> bool:
        """Whether its arithmetic takes about as long as reading the trials once."""
        return False


@dataclass
class Receipt:
    """What became of one recording."""

    index: int
    """Its place in the study."""
    name: str
    n_trials: int = 0
    warnings: list[str] = field(default_factory=list)
    facts: dict[str, Any] = field(default_factory=dict)
    """What the rest of the run needs to know of the file, as JSON values."""
    error: str | None = None
    cached: bool = False


@dataclass
class Part:
    """A batch's outcome: the job's tables, and the trial table as "trials". Or one failure."""

    receipts: list[Receipt]
    tables: Tables = field(default_factory=dict)

    def owners(self, name: str) -> np.ndarray:
        """For each row of a table, its place among `receipts`."""
        table = self.tables[name]
        if name == "trials":
            return np.repeat(np.arange(len(self.receipts)), [r.n_trials for r in self.receipts])
        return table[OWNER].to_numpy() if OWNER in table.columns else np.zeros(len(table), int)

    def keep(self, members: Sequence[int]) -> "Part":
        """The share of some recordings."""
        if len(members) == len(self.receipts):
            return self
        numbers = np.full(len(self.receipts), -1)
        numbers[list(members)] = range(len(members))
        tables = {}
        for name, table in self.tables.items():
            owners = numbers[self.owners(name)]
            tables[name] = table.filter(owners >= 0)
            if OWNER in table.columns:
                renumbered = pl.Series(OWNER, owners[owners >= 0], table[OWNER].dtype)
                tables[name] = tables[name].with_columns(renumbered)
        return Part([self.receipts[member] for member in members], tables)
