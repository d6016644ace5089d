"""Remove blinks and movement with a multichannel Wiener filter: the study's `[clean]`."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from ssvep_fast._errors import InputError, warn
from ssvep_fast.cleaning._settings import CleanSettings
from ssvep_fast.preprocessing._cutting import recorded_signals
from ssvep_fast.preprocessing._signals import Faults, Request, TrialSignals
from ssvep_fast.preprocessing._step import Step
from ssvep_fast.spectral._bins import find_faults

_MOST_LOSS, _N_MEASURED, _MEASURED_S = 0.1, 12, 2.0


@dataclass(frozen=True)
class Wiener(Step):
    settings: CleanSettings
    channels: tuple[str, ...] = field(default=("all",), repr=False)
    """Those that are scored, in which its loss is measured."""
    is_light: ClassVar[bool] = False
    is_stored: ClassVar[bool] = True

    def on_trials(self, signals: TrialSignals) -> TrialSignals:
        from ssvep_fast.cleaning import clean_recording

        assert signals.recording is not None
        assert signals.onsets is not None
        recording = clean_recording(signals.recording, self.settings)
        cleaned = recorded_signals(signals.name, recording, signals.onsets, signals.pick)

        def faults(picks: list[int], first: int, n_times: int) -> Faults:
            """Cleaning mixes channels, which hides a dead one."""
            reasons = cleaned.faults(picks, first, n_times) | signals.faults([], first, n_times)
            rows = np.delete(np.arange(signals.n_trials), list(reasons))
            for windows in signals.cut(Request(rows, picks, first, n_times)) if picks else ():
                hidden = find_faults(windows).statuses()
                reasons |= {int(rows[trial]): fault for trial, fault in hidden.items()}
                rows = rows[len(windows) :]
            return reasons

        self._warn_of_loss(signals, cleaned)
        changes = {name: getattr(cleaned, name) for name in ("cut", "are_views", "recording")}
        return replace(signals, **changes, faults=faults)

    def _warn_of_loss(self, before: TrialSignals, after: TrialSignals) -> None:
        if self.settings.rank is None and self.settings.filter is None:
            warn(
                "The Wiener filter takes part of a weak response too: at the default rank, 15 % of "
                'its amplitude or more. In [clean], rank = "auto" spares most of it.'
            )
        if (loss := _loss(before, after, self.channels)) > _MOST_LOSS:
            warn(
                f"{before.name}: the Wiener filter takes {loss:.0%} of the amplitude at the "
                "stimulus frequencies. Compare the result without it, or with `repair` instead."
            )

    def describe(self, signals: TrialSignals) -> str:
        lags = f"on each recording, with lags of ±{self.settings.n_lags} samples"
        return (
            "Artefacts were removed by a multichannel Wiener filter (Somers et al., 2018), fitted "
            f"{'beforehand' if self.settings.filter else lags}."
        )


def _loss(before: TrialSignals, after: TrialSignals, channels: Sequence[str]) -> float:
    """The share of the stimulus frequencies' amplitude that goes, in the median of a few trials."""
    n_times, hertz = round(_MEASURED_S * before.sfreq), np.array(before.design().frequencies_hz)
    rows = np.delete(np.arange(before.n_trials), list(before.faults([], 0, n_times)))
    try:
        picks = before.pick(channels)
    except InputError:  # the job tells of that, or repair makes up for it
        return 0.0
    if not (len(rows) and len(hertz)):
        return 0.0
    request = Request(rows[:: -(-len(rows) // _N_MEASURED)], picks, 0, n_times)
    waves = np.exp(-2j * np.pi * np.outer(np.arange(n_times), hertz) / before.sfreq)
    waves *= np.hanning(n_times)[:, None]
    waves -= waves.mean(axis=0)
    given, left = (
        np.concatenate([windows.to_array() @ waves for windows in signals.cut(request)])
        for signals in (before, after)
    )
    power = (abs(given) ** 2).sum(axis=(1, 2))
    kept = (left * given.conj()).real.sum(axis=(1, 2))
    usable = (power > 0) & np.isfinite(kept)
    return 1 - float(np.median(kept[usable] / power[usable])) if usable.any() else 0.0
