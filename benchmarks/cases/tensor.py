"""From one simulated recording to the study tensor, against MNE's epochs."""

from typing import Any

import ssvep_fast as sf
from benchmarks import Bench, Race, Rival, case, close_to
from benchmarks._recordings import HERTZ, write_recording

_SFREQ = 2500


@case()
def fif(bench: Bench) -> Race:
    """`load_study` of 100 trials × 64 channels × 8750 samples, from FIF."""
    return _load("fif", bench)


@case()
def brainvision(bench: Bench) -> Race:
    """The same from BrainVision of float32."""
    return _load("brainvision", bench)


@case()
def edf(bench: Bench) -> Race:
    """The same from EDF+."""
    return _load("edf", bench)


def _load(kind: str, bench: Bench) -> Race:
    import mne

    path = write_recording(kind, bench.folder, bench.size(100, 4), _SFREQ)

    def epochs() -> Any:
        with mne.use_log_level("error"):
            raw = mne.io.read_raw(path)
            events, _ = mne.events_from_annotations(raw, regexp=r".*\d$")
            window = {"tmin": 0.5, "tmax": 4 - 1 / _SFREQ, "baseline": None}
            return mne.Epochs(raw, events, **window).get_data(copy=False)

    return Race(
        lambda: sf.load_study(path, markers=HERTZ, channels="all")["eeg"].to_numpy(),
        [Rival("MNE's Epochs.get_data", epochs, 2, close_to(1e-5))],
    )
