"""Subtract the mean of some channels from every channel."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pydantic import field_validator

from ssvep_fast._errors import InputError, and_list, listing
from ssvep_fast._settings import as_names, setting
from ssvep_fast.preprocessing._laplacian import Laplacian
from ssvep_fast.preprocessing._mixture import Mixture
from ssvep_fast.preprocessing._signals import Faults, Request, TrialSignals
from ssvep_fast.preprocessing._step import Step, StepSettings, copy_windows, in_chunks, with_copies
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

        def cut(request: Request) -> Iterator[Windows]:
            picks = list(dict.fromkeys([*request.picks, *against]))
            wanted, places = range(len(request.picks)), [picks.index(pick) for pick in against]
            for windows in in_chunks(signals, request._replace(picks=picks), len(wanted)):
                yield _subtract(windows.select(wanted), windows.select(places), request.n_jobs)

        def faults(picks: list[int], first: int, n_times: int) -> Faults:
            borrowed = signals.faults(against, first, n_times).items()
            harmful = {row: reason for row, reason in borrowed if not is_only_flat(reason)}
            return harmful | signals.faults(picks, first, n_times)

        if isinstance(signals.cut, Mixture):
            matrix = np.eye(len(signals.ch_names))
            matrix[:, against] -= 1 / len(against)
            return replace(signals, cut=signals.cut.then(matrix), faults=faults)
        return replace(with_copies(signals, cut), faults=faults)

    def describe(self, signals: TrialSignals) -> str:
        if self.is_average:
            return "The EEG was re-referenced to the common average of its good channels."
        names = [signals.ch_names[pick] for pick in self.needs(signals)]
        mean = "the mean of " if len(names) > 1 else ""
        return f"The EEG was re-referenced to {mean}{and_list(names, 64)}."


def _subtract(windows: Windows, reference: Windows, n_jobs: int | None) -> Windows:
    picks, names, scales, offsets = reference.channels
    mean, health = active.prepare.mix_channels(
        reference.layout, reference.starts, picks, reference.n_times, scales / len(picks), n_jobs
    )
    centred = windows.channels.offsets - offsets.mean(axis=1, keepdims=True)
    windows = replace(windows, channels=windows.channels._replace(offsets=centred))
    copy = copy_windows(windows, n_jobs, minus=mean)
    kinds = (reference.faults or ChannelFaults.of(health, reference.sfreq, names)).kinds
    kinds = np.where(kinds == Fault.FLAT, 0, kinds)  # as the recording's own reference is
    assert copy.faults is not None
    faults = copy.faults._replace(
        shared_kinds=np.hstack([copy.faults.shared_kinds, kinds]),
        shared_names=(*copy.faults.shared_names, *(f"{name} (reference)" for name in names)),
    )
    return replace(copy, faults=faults)
