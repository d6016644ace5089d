"""Reject the trials in which a channel swings too far."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated

from pydantic import Field

from ssvep_fast._settings import setting
from ssvep_fast.preprocessing._signals import Request, TrialSignals
from ssvep_fast.preprocessing._step import Step, StepSettings
from ssvep_fast.spectral._windows import Windows


class RejectSettings(StepSettings):
    reject_uv: Annotated[float, Field(gt=0)] | None = setting(
        None, "Reject a trial above this peak-to-peak size, after filtering.", "--reject-uv UV"
    )

    def steps(self) -> list[Step]:
        later = super().steps()
        return [Reject(self.reject_uv), *later] if self.reject_uv else later


@dataclass(frozen=True)
class Reject(Step):
    limit_uv: float

    def on_trials(self, signals: TrialSignals) -> TrialSignals:
        """It only sets the limit. The pass that transforms a window also finds its extremes."""

        def cut(request: Request) -> Iterator[Windows]:
            return (replace(windows, limit_uv=self.limit_uv) for windows in signals.cut(request))

        return replace(signals, cut=cut)

    def describe(self, signals: TrialSignals) -> str:
        return f"Trials above {self.limit_uv:g} µV peak to peak were rejected."
