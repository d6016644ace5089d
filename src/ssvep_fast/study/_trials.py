"""One recording's trials, from a file or from a study tensor."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ssvep_fast._errors import InputError
from ssvep_fast.io.eeg._recording import Span
from ssvep_fast.spectral._windows import Windows
from ssvep_fast.study._analysis import Analysis

Rows = NDArray[np.int64]
Faults = dict[int, str]
"""For each trial that cannot be used, by its row: the reason."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Trials(ABC):
    """The means to cut any window out of each trial. Their table belongs to their `Batch`."""

    name: str
    sfreq: float
    analysis: Analysis
    """The study's settings, as they apply to this recording."""
    onsets_s: NDArray[np.float64]
    """NaN where a trial's onset is unknown."""
    warnings: list[str] = field(default_factory=list)
    """What holds for this recording, and not for others in its batch."""

    def __len__(self) -> int:
        return len(self.onsets_s)

    @property
    def in_place(self) -> bool:
        """Whether `windows` are views, which cost no memory."""
        return True

    @abstractmethod
    def pick(self, channels: Sequence[str]) -> list[int]:
        """Indices of channels by name; "all" is the good EEG channels."""

    @abstractmethod
    def names(self, channels: Sequence[str]) -> list[str]:
        """What the recording calls the channels that `pick` chooses."""

    @abstractmethod
    def faults(self, analysis: Analysis, n_times: int) -> Faults:
        """Where `n_times` samples from `analysis.tmin` cannot be used."""

    @abstractmethod
    def windows(self, rows: Rows, analysis: Analysis, n_times: int) -> Iterator[Windows]:
        """The trials `rows` from `analysis.tmin` on, in order, in chunks of bounded size."""

    @abstractmethod
    def extent(self) -> str:
        """A sentence on how much data there is around the trials."""

    def remedy(self) -> str:
        """What to do if the window fits no trial."""
        return "Change tmin and tmax."

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def pick_reference(self, analysis: Analysis) -> list[int]:
        """The channels whose mean is subtracted; none without re-referencing."""
        if not analysis.reference:
            return []
        return self.pick(["all"] if analysis.reference == ("average",) else analysis.reference)

    def check_window(self, analysis: Analysis) -> Faults:
        """`faults` for the analysis window, which must fit at least one trial."""
        faults = self.faults(analysis, analysis.n_times(self.sfreq))
        if faults and len(faults) == len(self):
            raise InputError(
                f"{self.name}: the window from {analysis.tmin:g} to {analysis.tmax:g} s fits none "
                f"of the {len(faults)} trials (the first: {faults[0]}). {self.extent()} "
                f"{self.remedy()}"
            )
        self.warn_of_overlap(analysis.tmax)
        return faults

    def warn_of_overlap(self, tmax: float) -> None:
        """A window that outlasts its stimulus gives a wrong score that looks like any other."""
        onsets = np.sort(self.onsets_s)
        gaps = onsets[1:] - onsets[:-1]
        # An EpochsArray without events numbers its epochs as if they were one sample apart.
        if ((gaps > 1.5 / self.sfreq) & (gaps < tmax - 1 / self.sfreq)).any():
            self.warn(
                f"The window ends {tmax:g} s after its marker, which for some trials is after "
                "the next one has begun. Set tmax to the end of the stimulus."
            )


def span_faults(spans: Sequence[Span], onsets: Rows, starts: Rows, stops: Rows) -> Faults:
    """The first span that each window touches."""
    if not spans:
        return {}
    # After a break between marker and window, the samples are another trial's.
    firsts, lasts = np.minimum(starts, onsets), np.maximum(stops, onsets + 1)
    begins, ends = np.array([span[:2] for span in spans]).T
    earliest = np.full(len(starts), len(spans))
    for kind, low, high in ((begins == ends, firsts, lasts), (begins != ends, starts, stops)):
        if len(own := np.flatnonzero(kind)):
            own = own[np.argsort(begins[own], kind="stable")]
            after = np.searchsorted(np.maximum.accumulate(ends[own]), low, side="right")
            found = own[after.clip(max=len(own) - 1)]
            hit = (after < len(own)) & (begins[found] < high)
            earliest = np.minimum(earliest, np.where(hit, found, len(spans)))
    return {row: spans[i].reason for row, i in enumerate(earliest.tolist()) if i < len(spans)}
