"""The default analysis of `Epochs`, as a competent user of MNE would write it."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np
from numpy.typing import NDArray

from ssvep_fast.timing._mne_script import Floats, score, spectrum


def epochs_of(
    path: Path,
    hertz: Mapping[int, float],
    channels: Sequence[str] | str,
    *,
    preload: bool = False,
    band: tuple[float, float] | None = None,
) -> Floats:
    """`read_raw`, `Epochs` of the chosen channels, and one batch of spectra.

    With `band`, the recording first gets the average reference, and the chosen channels that band.
    """
    with mne.use_log_level("error"):
        raw = mne.io.read_raw(path, preload=preload or band is not None)
        events = _events(raw)
        if band:
            raw.set_eeg_reference("average")
        raw.pick("eeg" if channels == "all" else list(channels))
        if band:
            raw.filter(*band)
        sfreq = raw.info["sfreq"]
        epochs = mne.Epochs(raw, events, tmin=0.5, tmax=4 - 1 / sfreq, baseline=None, preload=True)
    frequencies = np.array([hertz[code] for code in epochs.events[:, 2]])
    data = epochs.get_data(copy=False)
    return score(*spectrum(data, sfreq), frequencies)


def _events(raw: Any) -> NDArray[np.int64]:
    if "stim" in raw:
        return mne.find_events(raw)
    return mne.events_from_annotations(raw, lambda label: int(label[-1]), regexp=r".*\d$")[0]
