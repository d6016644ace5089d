"""What the pipeline works on: one recording's trials, from a file or from a study tensor."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ssvep_fast._errors import InputError, warn
from ssvep_fast.spectral._windows import Windows
from ssvep_fast.study._rules import OK
from ssvep_fast.study._schema import Analysis

Rows = NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Trials(ABC):
    """A table of trials, and the means to cut any window out of each."""

    name: str
    table: pl.DataFrame
    """With `frequency`, and a `status` for whatever holds regardless of the window."""
    sfreq: float
    analysis: Analysis
    """The study's settings, as they apply to this recording."""

    @abstractmethod
    def pick(self, channels: Sequence[str]) -> list[int]:
        """Indices of channels by name; "all" is the good EEG channels."""

    @abstractmethod
    def faults(self, analysis: Analysis, n_times: int) -> list[str | None]:
        """For each trial, why `n_times` samples from `analysis.tmin` cannot be used, if so."""

    @abstractmethod
    def windows(self, rows: Rows, analysis: Analysis, n_times: int) -> Iterator[Windows]:
        """The trials `rows` from `analysis.tmin` on, in order, in chunks of bounded size."""

    def pick_reference(self, analysis: Analysis) -> list[int]:
        """The channels whose mean is subtracted; none without re-referencing."""
        if not analysis.reference:
            return []
        return self.pick(["all"] if analysis.reference == ("average",) else analysis.reference)

    @property
    def frequencies(self) -> NDArray[np.float64]:
        """Hz for each trial; NaN for rest."""
        return self.table["frequency"].cast(pl.Float64).to_numpy()

    @property
    def targets(self) -> list[float]:
        """The distinct stimulus frequencies of the trials that are to be scored."""
        scored = self.table.filter(pl.col("status") == OK)["frequency"].cast(pl.Float64)
        return scored.drop_nulls().drop_nans().unique().sort().to_list()

    def check_window(self, analysis: Analysis) -> list[str | None]:
        """`faults` for the analysis window, which must fit at least one trial."""
        faults = self.faults(analysis, analysis.n_times(self.sfreq))
        if faults and all(faults):
            raise InputError(
                f"{self.name}: the window from {analysis.tmin:g} to {analysis.tmax:g} s fits none "
                f"of the {len(faults)} trials (the first: {faults[0]}). {self.extent()} "
                "Change tmin and tmax."
            )
        self.warn_of_overlap(analysis.tmax)
        return faults

    def warn_of_overlap(self, tmax: float) -> None:
        """A window that outlasts its stimulus gives a wrong score that looks like any other."""
        if "onset" not in self.table.columns or not self.table["onset"].dtype.is_numeric():
            return
        gaps = self.table["onset"].unique().sort().diff()
        # An EpochsArray without events numbers its epochs as if they were one sample apart.
        if ((gaps > 1.5 / self.sfreq) & (gaps < tmax - 1 / self.sfreq)).any():
            warn(
                f"The window ends {tmax:g} s after its marker, which for some trials is after "
                "the next one has begun. Set tmax to the end of the stimulus."
            )

    @abstractmethod
    def extent(self) -> str:
        """A sentence on how much data there is around the trials."""


def usable_rows(table: pl.DataFrame) -> Rows:
    """Indices of the rows whose status is ok."""
    return (table["status"] == OK).arg_true().to_numpy().astype(np.int64)
