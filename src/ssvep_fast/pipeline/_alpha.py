"""The job that finds each recording's alpha frequency."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ssvep_fast._errors import InputError
from ssvep_fast.alpha._estimate import AlphaEstimate, estimate_alpha
from ssvep_fast.alpha._peaks import Curves
from ssvep_fast.alpha._settings import AlphaSettings
from ssvep_fast.cleaning._recordings import clean_recording
from ssvep_fast.pipeline._job import RecordingJob, Tables, pack, unpack
from ssvep_fast.pipeline._result import Run
from ssvep_fast.study._recorded import RecordedTrials

_LEVELS = ("summary", "regions", "channels")


@dataclass(frozen=True)
class AlphaJob(RecordingJob):
    settings: AlphaSettings
    kind: ClassVar[str] = "alpha"

    def apply(self, whole: RecordedTrials) -> Tables:
        recording, cleaning = whole.recording, whole.source.clean
        found = estimate_alpha(
            clean_recording(recording, cleaning) if cleaning else recording,
            self.settings.replace(channels=whole.named_channels),
        )
        curves = np.array(list(found.curves.values()))
        spectra = pack(freqs=found.freqs, names=list(found.curves), curves=curves)
        return {level: getattr(found, level) for level in _LEVELS} | {"spectra": spectra}

    def estimates(self, run: Run) -> dict[str, AlphaEstimate | InputError]:
        """For each recording, in order: its estimate, or why it has none."""
        found: dict[str, AlphaEstimate | InputError] = {}
        for part in run.parts:
            name, tables = part.receipts[0].name, part.tables
            if "spectra" not in tables:
                found[name] = InputError(tables["trials"]["status"][0])
                continue
            freqs, names, rows = unpack(tables["spectra"])
            curves = {channel: Curves(*own) for channel, own in zip(names, rows, strict=True)}
            summary, regions, channels = (tables[level] for level in _LEVELS)
            found[name] = AlphaEstimate(summary, regions, channels, self.settings, freqs, curves)
        found |= {receipt.name: InputError(receipt.error) for receipt in run.failures}
        return {source.name: found[source.name] for source in run.sources}
