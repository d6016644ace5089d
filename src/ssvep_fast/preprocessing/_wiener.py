"""Remove blinks and movement with a multichannel Wiener filter: the study's `[clean]`."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from ssvep_fast._errors import warn
from ssvep_fast.cleaning._settings import CleanSettings
from ssvep_fast.preprocessing._cutting import recorded_signals
from ssvep_fast.preprocessing._signals import Faults, Request, TrialSignals
from ssvep_fast.preprocessing._step import Step
from ssvep_fast.spectral._bins import find_faults


@dataclass(frozen=True)
class Wiener(Step):
    settings: CleanSettings
    is_light: ClassVar[bool] = False
    is_stored: ClassVar[bool] = True

    def on_trials(self, signals: TrialSignals) -> TrialSignals:
        from ssvep_fast.cleaning import clean_recording

        assert signals.recording is not None
        assert signals.onsets is not None
        if self.settings.rank is None and self.settings.filter is None:
            warn(
                "The Wiener filter takes part of a weak response too, which lowers its SNR. "
                'In [clean], rank = "auto" spares most of it.'
            )
        recording = clean_recording(signals.recording, self.settings)
        cleaned = recorded_signals(signals.name, recording, signals.onsets, signals.pick)

        def faults(picks: list[int], first: int, n_times: int) -> Faults:
            """Cleaning mixes channels, which hides a dead one."""
            reasons = cleaned.faults(picks, first, n_times)
            rows = np.delete(np.arange(signals.n_trials), list(reasons))
            for windows in signals.cut(Request(rows, picks, first, n_times)) if picks else ():
                hidden = find_faults(windows).statuses()
                reasons |= {int(rows[trial]): fault for trial, fault in hidden.items()}
                rows = rows[len(windows) :]
            return reasons

        changes = {name: getattr(cleaned, name) for name in ("cut", "are_views", "recording")}
        return replace(signals, **changes, faults=faults)

    def describe(self, signals: TrialSignals) -> str:
        lags = f"on each recording, with lags of ±{self.settings.n_lags} samples"
        return (
            "Artefacts were removed by a multichannel Wiener filter (Somers et al., 2018), fitted "
            f"{'beforehand' if self.settings.filter else lags}."
        )
