"""One recording's trials, from a file or from a study tensor."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from ssvep_fast._errors import InputError, listing
from ssvep_fast.io.eeg._names import match_channel
from ssvep_fast.preprocessing._signals import Faults as Faults
from ssvep_fast.preprocessing._signals import Request, TrialFacts, TrialSignals
from ssvep_fast.preprocessing._signals import Rows as Rows
from ssvep_fast.spectral._windows import Windows
from ssvep_fast.study._analysis import Analysis
from ssvep_fast.study._rules import OK
from ssvep_fast.study._tags import tag_frequencies


@dataclass(frozen=True, eq=False, kw_only=True)
class Trials(ABC):
    """What the study knows of them, around their `signals`. Their table belongs to a `Batch`."""

    signals: TrialSignals
    """After every step."""
    n_beyond: int = 0
    """Samples past the end of every window that are cut and checked with it. A split window's
    parts are taken from one piece, so that a filter sees no edge between them."""
    analysis: Analysis
    """The study's settings, as they apply to this recording."""
    onsets_s: NDArray[np.float64]
    """NaN where a trial's onset is unknown."""
    files: tuple[Path, ...] = ()
    """Everything that was read."""
    warnings: list[str] = field(default_factory=list)
    """What holds for this recording, and not for others in its batch."""

    def __len__(self) -> int:
        return len(self.onsets_s)

    @property
    def name(self) -> str:
        return self.signals.name

    @property
    def dead(self) -> tuple[str, ...]:
        """Channels that are kept out of every choice."""
        return self.signals.dead

    @property
    def sfreq(self) -> float:
        return self.signals.sfreq

    @property
    @abstractmethod
    def form(self) -> Hashable:
        """Equal for recordings that can share a batch."""

    @classmethod
    @abstractmethod
    def tabulate(cls, members: Sequence[Self]) -> pl.DataFrame:
        """The rows of recordings of one `form`, with a `status` for those that are left out."""

    def pick(self, channels: Sequence[str]) -> list[int]:
        """Indices of channels by name; "all" is the good EEG channels."""
        return self.signals.pick(channels)

    def names(self, channels: Sequence[str]) -> list[str]:
        """What the recording calls the channels that `pick` chooses."""
        return [self.signals.ch_names[pick] for pick in self.pick(channels)]

    def kinds(self, channels: Sequence[str]) -> list[str]:
        """Those of the channels that `pick` chooses: "eeg", "mag" or "grad"."""
        return (
            sorted(self.signals.kinds(self.pick(channels))) if self.signals.meg_types else ["eeg"]
        )

    @property
    def reference_signals(self) -> TrialSignals:
        """Where `coherence_with` is read. Unless it is scored too, it gets neither the EEG's
        reference, which would mix EEG into it, nor its limit of size."""
        early, name = self.signals.as_stored or self.signals, str(self.analysis.coherence_with)
        is_scored = match_channel(name, self.names(self.analysis.channels)) is not None
        return self.signals if is_scored else early

    def are_dead(self, channels: Sequence[str]) -> bool:
        """Whether the study calls every one of these channels bad."""
        return bool(self.dead) and None not in [match_channel(c, self.dead) for c in channels]

    def faults(self, analysis: Analysis, n_times: int) -> Faults:
        """Where `n_times` samples from `analysis.tmin` cannot be used."""
        first = round(analysis.tmin * self.sfreq)
        return self.signals.faults(self.pick(analysis.channels), first, n_times + self.n_beyond)

    def windows(
        self, rows: Rows, analysis: Analysis, n_times: int, n_jobs: int | None = None
    ) -> Iterator[Windows]:
        """The trials `rows` from `analysis.tmin` on, in order, in chunks of bounded size."""
        first = round(analysis.tmin * self.sfreq)
        picks = self.pick(analysis.channels)
        if self.signals.meg_types and self.signals.kinds(picks) != {"eeg"}:
            analysis.refuse_steps_for_eeg()
        return self.signals.cut(Request(rows, picks, first, n_times + self.n_beyond, n_jobs))

    @abstractmethod
    def extent(self) -> str:
        """A sentence on how much data there is around the trials."""

    def remedy(self) -> str:
        """What to do if the window fits no trial."""
        return "Change tmin and tmax."

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def check_window(self, analysis: Analysis, *, in_any_channel: bool = False) -> Faults:
        """`faults` for the analysis window, which must fit at least one trial.

        With `in_any_channel`, the faults of single channels do not count.
        """
        picks = [] if in_any_channel else self.pick(analysis.channels)
        first, n_times = round(analysis.tmin * self.sfreq), analysis.n_times(self.sfreq)
        faults = self.signals.faults(picks, first, n_times + self.n_beyond)
        tmax = analysis.tmax + self.n_beyond / self.sfreq
        if faults and len(faults) == len(self):
            if picks and len(self.signals.faults([], first, n_times)) < len(self):
                raise InputError(
                    f"{self.name}: none of the {len(faults)} trials can be scored in these "
                    f"channels (the first: {faults[0]}). Use `repair`, or choose other `channels`."
                )
            raise InputError(
                f"{self.name}: the window from {analysis.tmin:g} to {tmax:g} s fits none "
                f"of the {len(faults)} trials (the first: {faults[0]}). {self.extent()} "
                f"{self.remedy()}"
            )
        self.warn_of_overlap(tmax)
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


def design_of(table: pl.DataFrame, analysis: Analysis, name: str, **stated: Any) -> TrialFacts:
    """From a recording's rows, with their `status`."""
    tags = analysis.tags
    hertz = tag_frequencies(table, tags, name) if tags else table["frequency"].to_numpy()
    shown = {hz for hz in np.ravel(hertz).tolist() if hz and hz > 0}
    left_out = (table["status"] != OK).arg_true().to_list()
    return TrialFacts(sorted(shown.union(filter(None, [analysis.base]))), left_out, **stated)


def every_channel_bad(recording: str, dead: Sequence[str]) -> InputError:
    return InputError(
        f"{recording}: [[overrides]] marks every chosen channel as bad ({listing(dead)}). "
        "Give that recording other channels."
    )
