"""The default analysis of the exoskeleton recordings, as a competent user of MNE would write it.

This file imports nothing of ours, so that it can be timed as a process:
`python mne_exoskeleton.py FOLDER OUT.csv`.
"""

import sys
from pathlib import Path

import mne
import numpy as np
from mne.time_frequency import psd_array_welch
from numpy.typing import NDArray

HERTZ = {2: 13.0, 3: 21.0, 4: 17.0}


def exoskeleton(folder: Path) -> NDArray[np.float64]:
    """For each file: read O1 and O2, slice the trials, and take one batch of spectra."""
    scores, kernel = [], np.array([1, 1, 1, 0, 0, 0, 1, 1, 1]) / 6
    probes = np.array([-0.15, 0, 0.15])
    for file in sorted(folder.glob("subject*/*_raw.fif")):
        samples = mne.io.read_raw_fif(file, verbose="error").get_data(["O1", "O2"])
        events = mne.read_events(str(file).replace("_raw.fif", "-eve.fif"), verbose="error")
        events = events[np.isin(events[:, 2], list(HERTZ))]
        data = np.stack([samples[:, at + 128 : at + 1024] for at in events[:, 0]])
        psd, freqs = psd_array_welch(data, 256, 1, 90, n_fft=896, window="boxcar", verbose="error")
        for (first, second), code in zip(psd, events[:, 2], strict=True):
            snr = first / np.convolve(first, kernel, "same")
            snr += second / np.convolve(second, kernel, "same")
            scores.append(np.interp(HERTZ[code] + probes, freqs, snr).max() / 2)
    return np.array(scores)


if __name__ == "__main__":
    np.savetxt(sys.argv[2], exoskeleton(Path(sys.argv[1])), header="snr", comments="")
