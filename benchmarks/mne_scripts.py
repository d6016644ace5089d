"""The default analysis, as a competent user of MNE would write it: the baselines of whole jobs.

This file imports nothing of ours, so that it can be timed as a process:
`python mne_scripts.py FOLDER OUT.csv` analyses exoskeleton recordings.
"""

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne.time_frequency import psd_array_welch
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

Floats = NDArray[np.float64]

EXOSKELETON_HZ = {2: 13.0, 3: 21.0, 4: 17.0}
_PROBES_HZ = np.array([-0.15, 0, 0.15])


def neighbours(count: int = 3, skip: int = 1) -> Floats:
    return np.r_[np.ones(count), np.zeros(2 * skip + 1), np.ones(count)] / (2 * count)


def spectrum(
    data: Floats, sfreq: float, fmin: float = 1, fmax: float = 90
) -> tuple[Floats, Floats]:
    return psd_array_welch(
        data, sfreq, fmin, fmax, n_fft=data.shape[-1], window="boxcar", verbose="error"
    )


def score(psd: Floats, freqs: Floats, frequencies: Floats, count: int = 3, skip: int = 1) -> Floats:
    """Each trial's SNR from a batch of spectra, with no loop over trials or channels."""
    kernel, reach = neighbours(count, skip), count + skip
    noise = sliding_window_view(psd, len(kernel), -1) @ kernel
    snr = (psd[..., reach:-reach] / noise).mean(axis=1)
    # Weighting two enclosing bins by 1/distance is linear interpolation.
    places = (frequencies[:, None] + _PROBES_HZ - freqs[reach]) / (freqs[1] - freqs[0])
    below, share = np.divmod(places, 1)
    low, high = (
        np.take_along_axis(
            snr,
            below.astype(int) + i,
            1,
        )
        for i in (0, 1)
    )
    return np.where(below[:, 0] >= 0, (low + share * (high - low)).max(axis=1), np.nan)


def exoskeleton(folder: Path) -> Floats:
    """For each file: read O1 and O2, slice the trials, and take one batch of spectra."""
    scores, kernel = [], neighbours()
    for file in sorted(folder.glob("subject*/*_raw.fif")):
        samples = mne.io.read_raw_fif(file, verbose="error").get_data(["O1", "O2"])
        events = mne.read_events(str(file).replace("_raw.fif", "-eve.fif"), verbose="error")
        events = events[np.isin(events[:, 2], list(EXOSKELETON_HZ))]
        psd, freqs = spectrum(
            np.stack([samples[:, at + 128 : at + 1024] for at in events[:, 0]]), 256
        )
        for (first, second), code in zip(psd, events[:, 2], strict=True):
            snr = first / np.convolve(first, kernel, "same")
            snr += second / np.convolve(second, kernel, "same")
            scores.append(np.interp(EXOSKELETON_HZ[code] + _PROBES_HZ, freqs, snr).max() / 2)
    return np.array(scores)


def epochs_of(
    path: Path,
    hertz: Mapping[int, float],
    channels: Sequence[str] | str,
    *,
    preload: bool = False,
    band: tuple[float, float] | None = None,
    each_window: bool = False,
) -> Floats:
    """`read_raw`, `Epochs` of the chosen channels, and one batch of spectra.

    With `band`, the recording first gets the average reference, and the chosen channels that band.
    `each_window` filters the epochs with SciPy instead, as ssvep-fast defines it.
    """
    with mne.use_log_level("error"):
        raw = mne.io.read_raw(path, preload=preload or band is not None)
        events = _events(raw)
        if band:
            raw.set_eeg_reference("average")
        raw.pick("eeg" if channels == "all" else list(channels))
        if band and not each_window:
            raw.filter(*band)
        sfreq = raw.info["sfreq"]
        epochs = mne.Epochs(raw, events, tmin=0.5, tmax=4 - 1 / sfreq, baseline=None, preload=True)
    frequencies = np.array([hertz[code] for code in epochs.events[:, 2]])
    data = epochs.get_data(copy=False)
    if band and each_window:
        from scipy.signal import butter, sosfiltfilt

        edges = zip(band, ("highpass", "lowpass"), strict=True)
        sections = np.vstack([butter(4, hz, kind, fs=sfreq, output="sos") for hz, kind in edges])
        data = sosfiltfilt(sections, data, padlen=round(3 * sfreq / band[0]))
    return score(*spectrum(data, sfreq), frequencies)


def _events(raw: Any) -> NDArray[np.int64]:
    if "stim" in raw:
        return mne.find_events(raw)
    return mne.events_from_annotations(raw, lambda label: int(label[-1]), regexp=r".*\d$")[0]


if __name__ == "__main__":
    np.savetxt(sys.argv[2], exoskeleton(Path(sys.argv[1])), header="snr", comments="")
