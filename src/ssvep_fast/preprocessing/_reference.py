"""Subtract the mean of some channels from every channel."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from pydantic import field_validator

from ssvep_fast._errors import InputError, and_list, listing
from ssvep_fast._settings import as_names, setting
from ssvep_fast.preprocessing._laplacian import Laplacian
from ssvep_fast.preprocessing._mixture import Mixture
from ssvep_fast.preprocessing._signals import Faults, Request, Rows, TrialSignals
from ssvep_fast.preprocessing._step import Step, StepSettings, copy_windows, in_chunks, with_copies
from ssvep_fast.spectral._bands import Floats
from ssvep_fast.spectral._faults import ChannelFaults, Fault, is_only_flat
from ssvep_fast.spectral._windows import Windows
from ssvep_kernels import active


class ReferenceSettings(StepSettings):
    reference: tuple[str, ...] = setting(
        (),
        "Channels whose mean is subtracted, average for all good EEG, or csd for the Laplacian.",
        "--reference A,B",
    )

    @field_validator("reference", mode="before")
    @classmethod
    def _split_reference(cls, names: Any) -> Any:
        names = () if names is None else as_names(names)
        return ("csd",) if [str(name).casefold() for name in names] == ["csd"] else names

    @property
    def is_referenced_to_cap(self) -> bool:
        """Whether the reference takes every good EEG channel."""
        return self.reference in (("average",), ("csd",))

    def steps(self) -> list[Step]:
        later = super().steps()
        if self.reference == ("csd",):
            return [Laplacian(), *later]
        return [Reference(self.reference), *later] if self.reference else later


@dataclass(frozen=True)
class Reference(Step):
    channels: tuple[str, ...]

    @property
    def is_average(self) -> bool:
        return self.channels == ("average",)

    def needs(self, signals: TrialSignals) -> list[int]:
        if self.is_average and not signals.has_cap:
            raise InputError(
                "The average reference needs every EEG channel, but the study was loaded with "
                f'{listing(signals.ch_names)}. Load it with reference="average".'
            )
        return signals.pick(["all"] if self.is_average else self.channels)

    def on_trials(self, signals: TrialSignals) -> TrialSignals:
        against = self.needs(signals)

        def faults(picks: list[int], first: int, n_times: int) -> Faults:
            borrowed = signals.faults(against, first, n_times).items()
            harmful = {row: reason for row, reason in borrowed if not is_only_flat(reason)}
            return harmful | signals.faults(picks, first, n_times)

        if isinstance(signals.cut, Mixture):
            matrix = np.eye(len(signals.ch_names))
            matrix[:, against] -= 1 / len(against)
            return replace(signals, cut=signals.cut.then(matrix), faults=faults)
        return replace(with_copies(signals, Rereferenced(signals, against)), faults=faults)

    def describe(self, signals: TrialSignals) -> str:
        if self.is_average:
            return "The EEG was re-referenced to the common average of its good channels."
        names = [signals.ch_names[pick] for pick in self.needs(signals)]
        mean = "the mean of " if len(names) > 1 else ""
        return f"The EEG was re-referenced to {mean}{and_list(names, 64)}."


class Subtraction(NamedTuple):
    """Windows, and the reference that has yet to be taken off them."""

    windows: Windows
    minus: Floats | None = None
    """(n_windows, n_times) in volts."""
    reference_faults: ChannelFaults | None = None

    def take(self, trials: Rows) -> "Subtraction":
        minus = None if self.minus is None else self.minus[trials]
        faults = self.reference_faults and self.reference_faults.take(trials)
        return Subtraction(self.windows.take(trials), minus, faults)

    def with_reference(self, faults: ChannelFaults) -> ChannelFaults:
        """The faults of the windows' channels, and those that they get from the reference."""
        if self.reference_faults is None:
            return faults
        kinds, names = self.reference_faults[:2]
        kinds = np.where(kinds == Fault.FLAT, 0, kinds)  # as the recording's own reference is
        return faults._replace(
            shared_kinds=np.hstack([faults.shared_kinds, kinds]),
            shared_names=(*faults.shared_names, *(f"{name} (reference)" for name in names)),
        )


@dataclass(frozen=True, eq=False)
class Rereferenced:
    """The `cut` of `source`, less the mean of some channels."""

    source: TrialSignals
    against: list[int]

    def __call__(self, request: Request) -> Iterator[Windows]:
        for pending in self.pending(request):
            copy = copy_windows(pending.windows, request.n_jobs, minus=pending.minus)
            assert copy.faults is not None
            yield replace(copy, faults=pending.with_reference(copy.faults))

    def pending(self, request: Request, *, is_judged: bool = True) -> Iterator[Subtraction]:
        """For a step that reads the windows anyway, and can subtract in the same pass."""
        picks = list(dict.fromkeys([*request.picks, *self.against]))
        wanted, places = range(len(request.picks)), [picks.index(pick) for pick in self.against]
        for windows in in_chunks(self.source, request._replace(picks=picks), len(wanted)):
            yield _with_mean(
                windows.select(wanted), windows.select(places), is_judged, request.n_jobs
            )


def _with_mean(
    windows: Windows, reference: Windows, is_judged: bool, n_jobs: int | None
) -> Subtraction:
    picks, names, scales, offsets = reference.channels
    centred = windows.channels.offsets - offsets.mean(axis=1, keepdims=True)
    windows = replace(windows, channels=windows.channels._replace(offsets=centred))
    place = reference.layout, reference.starts, picks, reference.n_times
    if not is_judged:
        return Subtraction(
            windows, active.prepare.mix_unjudged(*place, scales / len(picks), n_jobs)
        )
    mean, health = active.prepare.mix_channels(*place, scales / len(picks), n_jobs)
    return Subtraction(
        windows, mean, reference.faults or ChannelFaults.of(health, reference.sfreq, names)
    )
