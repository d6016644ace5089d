"""Give positions to channels whose file has none."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import ClassVar

from ssvep_fast.io.eeg._recording import Recording, known_positions
from ssvep_fast.preprocessing._signals import TrialFacts, TrialSignals
from ssvep_fast.preprocessing._step import RecordingContext, Step
from ssvep_fast.quality._positions import (
    Positions,
    is_montage_file,
    locate,
    place_channels,
    read_electrodes,
    read_montage,
)
from ssvep_fast.spectral._bands import Floats


@dataclass(frozen=True)
class Montage(Step):
    name: str
    """One of MNE's, or a file."""
    is_stored: ClassVar[bool] = True

    def on_recording(self, recording: Recording, origin: RecordingContext) -> Recording:
        files = [Path(self.name).absolute()] if is_montage_file(self.name) else []
        positions = self._positions(recording.ch_names, origin.name)
        return replace(recording, positions=positions, files=(*recording.files, *files))

    def on_trials(self, signals: TrialSignals) -> TrialSignals:
        if signals.recording is not None:
            return signals
        return replace(signals, positions=self._positions(signals.ch_names, signals.name))

    def _positions(self, names: Sequence[str], source: str) -> Positions:
        """Under the recording's own spelling. The montage's others may be missing channels."""
        montage = read_montage(self.name)
        return {
            **montage,
            **known_positions(names, place_channels(names, montage, source).tolist()),
        }

    def describe(self, signals: TrialSignals) -> str:
        return f"The electrodes' positions were taken from {Path(self.name).name}."


def electrode_points(names: Sequence[str], signals: TrialSignals, design: TrialFacts) -> Floats:
    """(n_channels, 3) in metres: by BIDS's electrodes.tsv, by the signals' own, or by name."""
    stated = read_electrodes(design.electrodes) if design.electrodes else {}
    return locate(names, stated or signals.positions)
