"""One recording's share of a run: what is asked of it, and what comes back."""

from dataclasses import dataclass, field
from typing import Any, ClassVar, Protocol

import polars as pl

from ssvep_fast.study._trials import Trials


class Task(Protocol):
    """Work on one recording. Its `repr` holds every setting, as the cache is keyed on it."""

    kind: ClassVar[str]

    def __call__(self, trials: Trials, n_jobs: int | None) -> dict[str, pl.DataFrame]: ...


@dataclass
class Part:
    """The outcome for one recording: its tables, or else an error."""

    name: str
    tables: dict[str, pl.DataFrame] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    facts: dict[str, Any] = field(default_factory=dict)
    """What the rest of the run needs to know of the file, as JSON values."""
    error: str | None = None
    cached: bool = False
