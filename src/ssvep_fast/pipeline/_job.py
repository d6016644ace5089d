"""What the runner asks of a job, and what it keeps of the outcome."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, cast

import numpy as np
import polars as pl

from ssvep_fast.study._batch import OWNER, Batch
from ssvep_fast.study._recorded import RecordedTrials, open_trials, open_whole
from ssvep_fast.study._sources import Source

Tables = dict[str, pl.DataFrame]

ROW = "_row"


@dataclass(frozen=True, kw_only=True)
class Job(ABC):
    """A function of a batch of trials. Its `repr` holds every setting: the cache is keyed on it."""

    kind: ClassVar[str]
    alone: ClassVar[bool] = False
    """Whether it takes one recording at a time. Then its tables need no `OWNER`."""
    bulky: ClassVar[tuple[str, ...]] = ()
    """The tables that may wait on disk, as they are used once and a part at a time."""
    label: str = ""
    """Tells apart the jobs of one run, so that the cache keeps them all."""

    @property
    def name(self) -> str:
        """What its files in the cache are called."""
        return self.kind + self.label

    def open(self, source: Source) -> RecordedTrials:
        """A recording, as this job takes it."""
        return open_trials(source)

    @abstractmethod
    def __call__(self, batch: Batch, n_jobs: int | None) -> Tables: ...

    def is_light(self, analysis: Any) -> bool:
        """Whether its arithmetic takes about as long as reading the trials once."""
        return False


class RecordingJob(Job):
    """A function of one whole recording, which is skipped if the study excludes that."""

    alone: ClassVar[bool] = True

    def open(self, source: Source) -> RecordedTrials:
        return open_whole(source)

    def __call__(self, batch: Batch, n_jobs: int | None) -> Tables:
        return {} if batch.left_out else self.apply(cast(RecordedTrials, batch.members[0]))

    @abstractmethod
    def apply(self, whole: RecordedTrials) -> Tables: ...


def located(batch: Batch, rows: np.ndarray, **columns: Any) -> pl.DataFrame:
    """A table about these rows of the batch, which `Run.located` finds again in the study's."""
    owners = batch.owners[rows]
    places = {OWNER: owners, ROW: rows - np.array(batch.edges)[owners]}
    return pl.DataFrame(
        [
            pl.Series(name, [v]).new_from_index(0, len(rows))
            if isinstance(v, str)
            else pl.Series(name, v)
            for name, v in (places | columns).items()
        ]
    )


def pack(**values: Any) -> pl.DataFrame:
    """Arrays, sequences of names and scalars as a table of one row, which the cache can hold."""
    cells = {n: v[None] if isinstance(v, np.ndarray) and v.size else [v] for n, v in values.items()}
    return pl.DataFrame([pl.Series(name, cell) for name, cell in cells.items()])


def unpack(table: pl.DataFrame) -> list[Any]:
    """What `pack` was given, in order."""
    cells = (c.to_numpy()[0] if c.dtype == pl.Array else c[0] for c in table)
    return [tuple(cell) if isinstance(cell, pl.Series) else cell for cell in cells]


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
        if name == "trials" and OWNER not in table.columns:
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
