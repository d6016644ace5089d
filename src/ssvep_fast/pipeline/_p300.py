"""The job that cuts each recording's flashes into epochs."""

from dataclasses import dataclass
from typing import ClassVar, cast

import numpy as np
import polars as pl

from ssvep_fast._errors import InputError, listing, warn
from ssvep_fast.cleaning._recordings import same_rate
from ssvep_fast.io.eeg._names import shared_channels
from ssvep_fast.p300._epochs import Cutter, Epochs, cut_epochs
from ssvep_fast.p300._flashes import read_speller_mat
from ssvep_fast.p300._settings import P300Settings
from ssvep_fast.pipeline._job import RecordingJob, Tables, pack, unpack
from ssvep_fast.pipeline._result import Run
from ssvep_fast.study._batch import Batch
from ssvep_fast.study._recorded import RecordedTrials, open_whole
from ssvep_fast.study._rules import apply_exclusions
from ssvep_fast.study._sources import Source


def is_speller_mat(source: Source) -> bool:
    """A MAT file that comes with a file of markers is a plain matrix, not the speller's."""
    return source.path.suffix.lower() == ".mat" and not (source.entry.events or source.entry.labels)


@dataclass(frozen=True)
class P300Job(RecordingJob):
    settings: P300Settings
    """Channels that are named here are a saved model's, and no study can change them."""
    kind: ClassVar[str] = "p300"

    def open(self, source: Source) -> RecordedTrials:
        parts = read_speller_mat(source.path) if is_speller_mat(source) else {}
        return open_whole(source, next(iter(parts.values()), None))

    def __call__(self, batch: Batch, n_jobs: int | None) -> Tables:
        """An excluded recording is cut too, so that its flashes keep their rows."""
        return self.apply(cast(RecordedTrials, batch.members[0]))

    def apply(self, whole: RecordedTrials) -> Tables:
        source, runs = whole.source, {whole.name: whole.recording}
        if is_speller_mat(source):
            parts = read_speller_mat(source.path).items()
            runs = {f"{whole.name}:{n}": open_whole(source, r).recording for n, r in parts}
        channels = self.settings.channels or whole.named_channels
        epochs = cut_epochs(
            runs, self.settings.replace(channels=channels, reject_uv=whole.analysis.reject_uv)
        )
        taken = (*epochs.flashes.columns, "frequency")
        own = {name: pl.lit(cell[0]) for name, cell in whole.columns.items() if name not in taken}
        flashes = epochs.flashes.with_columns(trial=pl.int_range(1, pl.len() + 1), **own)
        samples = {name: getattr(epochs, name) for name in ("data", "unfiltered", "ch_names")}
        return {
            "trials": apply_exclusions(flashes, source.exclude),
            "samples": pack(**samples, sfreq=whole.sfreq),
        }

    def epochs(self, run: Run) -> Epochs:
        """Those of all recordings, in the channels that all have."""
        data, unfiltered, ch_names, rates = zip(
            *(unpack(part.tables["samples"]) for part in run.parts), strict=True
        )
        for receipt, sfreq in zip(run.recordings, rates, strict=True):
            if not same_rate(sfreq, rates[0]):
                raise InputError(
                    f"{receipt.name} is sampled at {sfreq:g} Hz, and the first recording at "
                    f"{rates[0]:g} Hz. Resample them to one rate, or analyse them apart."
                )
        shared, picks = shared_channels(ch_names)
        if not shared:
            raise InputError("The recordings have no channel in common. Analyse them apart.")
        if lost := [name for name in ch_names[0] if name not in shared]:
            warn(f"{listing(lost)} is bad or absent in some recordings, and is left out of all.")

        def join(arrays: tuple[np.ndarray, ...]) -> np.ndarray:
            # Rates that come from timestamps differ a little, and so may an epoch's length.
            n_times = min(array.shape[-1] for array in arrays)
            return np.concatenate(
                [a[:, own, :n_times] for a, own in zip(arrays, picks, strict=True)]
            )

        flashes = pl.concat([part.tables["trials"] for part in run.parts], how="diagonal_relaxed")
        cutter = Cutter(min(rates), self.settings.duration, self.settings.band)
        return Epochs(flashes, join(data), join(unfiltered), shared, cutter)
