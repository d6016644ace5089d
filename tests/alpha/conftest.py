from pathlib import Path

import numpy as np
import pytest

from ssvep_fast.io.eeg._recording import Recording, Stored


@pytest.fixture(scope="session")
def resting():
    """`resting({10: 8})` simulates 1/f noise with a bump at 10 Hz that is 8 times its power."""

    def simulate(bumps, *, names=("O1", "O2", "POz", "PO3"), sfreq=256.0, seconds=300, seed=0):
        n_times = round(seconds * sfreq)
        freqs = np.fft.rfftfreq(n_times, 1 / sfreq)
        power = 1 / (freqs + 5)
        for centre, height in bumps.items():
            power = power + height / (centre + 5) * np.exp(-(((freqs - centre) / 0.6) ** 2))
        white = np.random.default_rng(seed).normal(size=(len(names), n_times))
        data = 5e-5 * np.fft.irfft(np.fft.rfft(white) * np.sqrt(power), n_times)
        path, source = Path("simulated.fif"), Stored(data, np.ones(len(names)))
        return Recording(path, (path,), sfreq, names, ("eeg",) * len(names), n_times, source)

    return simulate
